"""Delimited text, in whatever encoding, line ending and separator it was saved."""

import codecs
import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.formats.grid import SAMPLE_ROWS, Fault, Grid, Record
from statplan.settings.inputs import Format

SEPARATORS = ",;\t| "
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_UTF8 = re.compile("[\udc80-\udcff]")  # as the surrogateescape handler leaves such bytes
OTHER_SCRIPT = re.compile("[^\x00-\x7f]{4}|[^\x00-\x7f]{3}(?![A-Za-z])")  # too dense for Western words
CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
UNTERMINATED = "ends without a line ending. Many files do, but so does one that was cut short."
END = "\x03"  # put after the last line, where only a quote that is left open can swallow it


class TextFile:
    def __init__(self, name: str, path: Path, encoding: str | None) -> None:
        self.name, self.path, self.declared = name, path, encoding
        with path.open("rb") as stream:
            head = stream.read(1 << 16)
            stream.seek(max(path.stat().st_size - 4, 0))
            self.unterminated = not stream.read().rstrip(b"\0\x1a \t").endswith((b"\n", b"\r"))
        marked = next((found for mark, found in MARKS.items() if head.startswith(mark)), None)
        self.encoding = marked or encoding or _unmarked(head)
        if self.encoding == "utf-8" and len(CONTROL.findall(head.replace(b"\0", b""))) > 4 + len(head) / 50:
            raise InputError(f"{name} is binary, not a table. Save it as CSV, a workbook or Parquet.")
        self.notes = [UNTERMINATED] * (self.unterminated and b"\n" in head)

    def lines(self) -> Iterator[str]:
        utf8 = self.encoding == "utf-8"
        errors = "surrogateescape" if utf8 and not self.declared else "strict"
        number = 0
        try:
            with self.path.open(encoding=self.encoding, errors=errors, newline="") as stream:
                for number, line in enumerate(
                    iter(partial(stream.readline, limits.LINE_CHARACTERS + 1), ""), 1
                ):
                    if len(line) > limits.LINE_CHARACTERS:
                        raise InputError(
                            f"{self.name}, line {number:,} is longer than the limit of "
                            f"{limits.LINE_CHARACTERS:,} characters. Is this a table, with line endings?"
                        )
                    if not line.isascii():
                        line = self._mend(line, number).removeprefix("\ufeff")
                    yield line.replace("\0", "").replace("\x1a", "")  # padding, and DOS's end of file
        except UnicodeError:
            raise InputError(
                f"{self.name} is cut short, or is not {self.encoding} text, after line {number:,}. "
                "Export it again, or set `encoding`."
            ) from None

    def _mend(self, line: str, number: int) -> str:
        """Read bytes that are not UTF-8 as Windows-1252, unless they look like another script."""
        if not NOT_UTF8.search(line):
            return line
        mended = NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), line)
        if "\ufffd" in mended or OTHER_SCRIPT.search(mended):
            raise InputError(
                f"{self.name}, line {number:,} is neither UTF-8 nor Windows-1252 text. "
                'Set its `encoding`, such as "cp1251", or save it again as CSV UTF-8.'
            )
        if not any("Windows-1252" in note for note in self.notes):
            self.notes.append(
                f"is not UTF-8 at line {number:,}, and was read as Windows-1252. "
                "If accents look wrong, set `encoding`."
            )
        return mended


def _unmarked(head: bytes) -> str:
    """UTF-16 without its mark shows itself by a zero beside each Latin letter."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def delimited_grids(file: TextFile, source: Format) -> list[Grid]:
    """The file as each likely separator would cut it. The one that shows our headers is then chosen."""
    head = "".join(
        islice(file.lines(), SAMPLE_ROWS if source.header_line or source.range else limits.HEADER_LINES)
    )
    if not head.strip():
        raise InputError(f"{file.name} is empty. Export it again.")
    hint = re.match(r'"?sep=(.)"?\s*$', head.partition("\n")[0])
    given = source.separator or (hint and hint[1])
    separators = given or [mark for mark in SEPARATORS[:-1] if mark in head] or ", "
    path = file.path if "a,\n".encode(file.encoding) == b"a,\n" else None
    return [
        Grid(
            file.name,
            partial(_records, file, mark),
            separator=mark,
            path=path,
            notes=file.notes,
            unterminated=file.unterminated,
        )
        for mark in separators
    ]


def _records(file: TextFile, separator: str) -> Iterator[Record]:
    reader = csv.reader(chain(file.lines(), [END]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [END]:
                return
            if cells and cells[-1].endswith(END):
                break
            swallowed = reader.line_num > line and any(
                _holds_rows(cell, separator, len(cells)) for cell in cells
            )
            if swallowed:
                yield (
                    line,
                    Fault("", separator.join(cells), "has a stray quote, which takes in the next lines"),
                )
            else:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass  # a field grew past the limit of a line
    yield (
        line,
        Fault("", '"', "opens a quote that is never closed: the file is cut short, or the quote is stray"),
    )


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return ("\n" in cell or "\r" in cell) and cell.count(separator) >= max(width - 1, 1)
