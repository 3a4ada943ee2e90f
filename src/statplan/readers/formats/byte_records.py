"""A fixed-width file as arrays of bytes, one row to a record, whatever its encoding and line ends."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.formats.delimited import MARKS
from statplan.readers.question import Choice, ask

Bytes = NDArray[np.uint8]

CHUNK = 1 << 22  # bytes read at a time
SPACE = ord(" ")
NOTHING = 0x7F  # holds the place of a character's further bytes
EBCDIC_DIGITS_AND_SPACE = bytes([0x40, *range(0xF0, 0xFA)])
BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")


@dataclass
class Batch:
    first_line: int
    text: Bytes  # [record, position], in the file's `alphabet`, and filled out with spaces
    raw: Bytes  # as it was written, for packed decimals
    lengths: NDArray[np.intp]


class RecordFile:
    """Every character becomes one byte: ASCII as it is, and any other by its place in `alphabet`."""

    def __init__(self, name: str, path: Path, encoding: str | None, length: int | None, key: str) -> None:
        self.name, self.path, self.length, self.key = name, path, length, key
        self.notes: list[str] = []
        self.alphabet = [chr(code) if code != NOTHING else "" for code in range(128)]
        with path.open("rb") as stream:
            self._head = stream.read(1 << 17)
        marked = next((found for mark, found in MARKS.items() if self._head.startswith(mark)), None)
        self.encoding = marked or encoding or self._detect()

    def batches(self, width: int, packed: bool) -> Iterator[Batch]:
        """`width` is how far the fields reach. Packed bytes may look like line ends, so none is sought."""
        if packed and not self.length:
            raise InputError(f"{self.name} has packed decimals. Under [{self.key}], set record_length.")
        chunks = self._chunks(keep_raw=packed)
        first = next(chunks, b"")
        start = first if packed else first.rstrip(b"\r\n\x1a")
        if packed or not (b"\n" in start or b"\r" in start):
            if self.length and (packed or len(start) > self.length):
                return self._by_length(chain([first], chunks), self.length, packed)
            if not self.length and len(start) >= 2 * width:
                raise InputError(self._ask_for_length(width, len(start)))
        return self._by_line(chain([first], chunks), width)

    def _detect(self) -> str:
        if len(self._head.translate(None, EBCDIC_DIGITS_AND_SPACE)) < 0.6 * len(self._head):
            self.notes.append("was read as EBCDIC (cp037). If it is another code page, set `encoding`.")
            return "cp037"
        return "utf-8"

    def _byte_for(self, char: str) -> int:
        if char == "\x85":  # EBCDIC's own line end
            return ord("\n")
        if char.isascii():
            return ord(char) if char >= " " or char in "\r\n\x1a" else SPACE  # NUL is filler, and counts
        if char not in self.alphabet:
            if len(self.alphabet) == 256:
                raise InputError(f"{self.name} has more than 128 characters beyond ASCII. Check `encoding`.")
            self.alphabet.append(char)
        return self.alphabet.index(char)

    def _table(self, encoding: str) -> bytes:
        return bytes(map(self._byte_for, bytes(range(256)).decode(encoding, "replace")))

    def _chunks(self, keep_raw: bool) -> Iterator[bytes]:
        single_bytes = not self.encoding.startswith("utf") and len(
            bytes(range(256)).decode(self.encoding, "replace")
        ) == 256  # fmt: skip
        with self.path.open("rb") as stream:
            chunks = iter(partial(stream.read, CHUNK), b"")
            if keep_raw:
                yield from chunks
            elif single_bytes:
                table = self._table(self.encoding)
                yield from (chunk.translate(table) for chunk in chunks)
            elif self.encoding == "utf-8":
                stream.seek(len(codecs.BOM_UTF8) * self._head.startswith(codecs.BOM_UTF8))
                yield from (self._from_utf8(chunk + stream.readline(CHUNK)) for chunk in chunks)
            else:
                try:
                    yield from map(self._from_text, codecs.iterdecode(chunks, self.encoding))
                except UnicodeError:
                    raise InputError(f"{self.name} is not {self.encoding} text. Set `encoding`.") from None

    def _from_text(self, text: str, every_byte: bool = False) -> bytes:
        def placed(char: re.Match[str]) -> str:
            return chr(self._byte_for(char[0])) + chr(NOTHING) * (len(char[0].encode()) - 1) * every_byte

        return BEYOND_ASCII.sub(placed, text.replace("\x85", "\n")).encode("latin-1")

    def _from_utf8(self, chunk: bytes) -> bytes:
        """Some programs pad a field to so many bytes, and others to so many characters. The lengths tell."""
        if chunk.isascii():
            return chunk
        try:
            lines = chunk.decode().replace("\x85", "\n").split("\n")
        except UnicodeError:
            if not self.notes:
                self.notes.append("is not UTF-8, and was read as Windows-1252. If not, set `encoding`.")
            return chunk.translate(self._table("cp1252"))
        plain = Counter(len(line.rstrip("\r")) for line in lines if line and line.isascii())
        usual = self.length or max(plain, key=plain.__getitem__, default=0)
        sizes = (len(line.rstrip("\r").encode()) for line in lines if not line.isascii())
        return self._from_text("\n".join(lines), all(usual and size % usual == 0 for size in sizes))

    def _by_line(self, chunks: Iterator[bytes], width: int) -> Iterator[Batch]:
        line, rest = 1, b""
        for chunk in chain(chunks, [b""]):
            text = rest + chunk
            held = b"\r" if chunk and text.endswith(b"\r") else b""  # its \n may begin the next chunk
            if b"\r" in text:
                text = text[: len(text) - len(held)].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            lines = text.split(b"\n")
            rest = lines.pop() + held
            if not chunk and rest.strip(b"\x1a\0"):
                lines.append(rest.rstrip(b"\x1a"))
            lengths = np.fromiter(map(len, lines), np.intp, len(lines))
            if max(longest := lengths.max(initial=0), len(rest)) > limits.LINE_CHARACTERS:
                raise InputError(
                    f"{self.name} has a line longer than the limit of {limits.LINE_CHARACTERS:,} characters. "
                    f"If its records have no line ends, set record_length under [{self.key}]."
                )
            size = max(longest, width)
            for at in range(0, len(lines), step := max(4 * CHUNK // size, 1)):
                rows = np.array(lines[at : at + step], f"S{size}").view(np.uint8).reshape(-1, size)
                yield Batch(line + at, np.maximum(rows, SPACE), rows, lengths[at : at + step])
            line += len(lines)

    def _by_length(self, chunks: Iterator[bytes], length: int, packed: bool) -> Iterator[Batch]:
        table = self._table("cp1252" if self.encoding == "utf-8" else self.encoding) if packed else None
        stride = length
        for ending in (b"\r\n", b"\n") if table else ():
            head, size = self._head.translate(table), length + len(ending)
            if len(head) >= size and all(
                head.startswith(ending, at) for at in range(length, len(head) - 1, size)
            ):
                stride = size
                break
        line, rest = 1, b""
        for chunk in chunks:
            data = rest + chunk
            whole = len(data) // stride * stride
            rest = data[whole:]
            raw, text = (
                np.frombuffer(part, np.uint8, whole).reshape(-1, stride)[:, :length]
                for part in (data, data.translate(table))
            )
            yield Batch(line, np.maximum(text, SPACE), raw, np.full(len(raw), length))
            line += len(raw)
        if len(rest) == length:  # the last record lacks its line end
            raw, text = (np.frombuffer(part, np.uint8)[None] for part in (rest, rest.translate(table)))
            yield Batch(line, np.maximum(text, SPACE), raw, np.array([length]))
        elif rest.translate(table).strip(b"\r\n\x1a\0 "):
            raise InputError(
                f"{self.name} ends {len(rest):,} bytes into record {line:,}, so it is cut short, or its "
                f"records are not {length:,} bytes long. Copy it again, or correct record_length."
            )

    def _ask_for_length(self, width: int, seen: int) -> str:
        size = seen if seen < CHUNK // 2 else self.path.stat().st_size
        lengths = [length for length in range(width, min(size, 5000) + 1) if size % length == 0][:3] or [
            width
        ]
        finding = f"{self.name} has no line ends, so it does not show where a record ends."
        return ask(finding, self.key, *(Choice(f"record_length = {length}") for length in lengths))
