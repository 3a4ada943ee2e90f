"""A large text file with subtotals, gaps or Windows-1252 in it, made fit for DuckDB to read in one pass.

Arrays find the few lines that might not be data. Only those, and their neighbours, are classified one by one.
"""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from statplan.progress import reading_progress
from statplan.readers import limits
from statplan.readers.formats.grid import Tidied
from statplan.readers.layout.page import Page
from statplan.readers.layout.row_classifier import MAYBE_TOTAL, RowClassifier
from statplan.readers.reading import FileAccount

CHUNK = 1 << 22  # bytes read at a time
MOST_SUSPECTS = 500_000  # lines; with more, the whole file may as well be classified


class TooUntidy(Exception):
    """Only reading every row will do."""


def tidy_copy(page: Page, source: Path, target: Path) -> Tidied | None:
    """A UTF-8 copy, in which every line that is not data is left as a row of empty cells."""
    try:
        suspects, lines = _suspect_lines(page, source)
        rows = zip(
            suspects,
            csv.reader(suspects.values(), delimiter=page.grid.separator, skipinitialspace=True),
            strict=True,
        )
        grid = replace(page.grid, records=lambda: rows)
        part = replace(page, grid=grid, account=FileAccount(page.name), rejections=[], total_row=None)
        others = suspects.keys() - {line for line, _ in RowClassifier(part).rows()}
    except (TooUntidy, csv.Error):
        return None
    tidied = Tidied(target, page.grid.separator, rows=lines - len(others), total_row=part.total_row)
    tidied.set_aside.update(part.account.set_aside)
    if part.account.rejected:
        return None
    empty_row = (page.grid.separator * (len(page.header) - 1) + "\n").encode()
    blanked = np.array(sorted(others), np.intp)
    with target.open("wb") as stream:
        for first, chunk, ends in _chunks(page, source):
            done = 0
            for at in blanked[(first <= blanked) & (blanked < first + len(ends))] - first:
                stream.write(chunk[done : ends[at - 1] + 1 if at else 0] + empty_row)
                done = ends[at] + 1
            stream.write(chunk[done:])
    return tidied


def _chunks(page: Page, path: Path) -> Iterator[tuple[int, bytes, NDArray[np.intp]]]:
    """Whole lines below the header, as UTF-8: the number of the first, their bytes, and where each ends."""
    line = page.header_line + 1
    with path.open("rb") as stream:
        if any(
            b"\r" in stream.readline(4 * limits.LINE_CHARACTERS).rstrip(b"\r\n")
            for _ in range(page.header_line)
        ):
            raise TooUntidy
        while chunk := stream.read(CHUNK) + stream.readline(4 * limits.LINE_CHARACTERS):
            chunk = _as_utf8(page, chunk).replace(b"\r\n", b"\n")
            if any(odd in chunk for odd in (b"\r", b"\0", b"\x1a")):
                raise TooUntidy
            chunk += b"\n" * (not chunk.endswith(b"\n"))
            ends = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
            yield line, chunk, ends
            line += len(ends)


def _as_utf8(page: Page, chunk: bytes) -> bytes:
    declared = page.wanted.source.encoding
    if chunk.isascii():
        return chunk
    try:
        return chunk.decode(declared or "utf-8").encode()
    except UnicodeError:
        codes = np.frombuffer(chunk, np.uint8)
    # Bytes beyond ASCII that stand together may be UTF-8, or another script.
    high = np.flatnonzero(codes >= 0x80)
    pairs = high[:-1][np.diff(high) == 1]
    if declared or (np.diff(pairs) == 1).any() or ((codes[pairs] >= 0xC2) & (codes[pairs + 1] < 0xC0)).any():
        raise TooUntidy
    if not any("Windows-1252" in note for note in (*page.grid.notes, *page.mapping.notes)):
        page.mapping.notes.append(
            "is not UTF-8, and was read as Windows-1252. If accents look wrong, set `encoding`."
        )
    try:
        return chunk.decode("cp1252").encode()
    except UnicodeError:
        raise TooUntidy from None


def _suspect_lines(page: Page, path: Path) -> tuple[dict[int, str], int]:
    """The text of each line that might not be data, and of those beside it; and how many lines there are."""
    separator, width = ord(page.grid.separator), len(page.header)
    words = [word.encode() for word in (*MAYBE_TOTAL.pattern.split("|"), max(page.header, key=len).lower())]
    found: dict[int, str] = {}
    lines = 0
    for first, chunk, ends in _chunks(page, path):
        codes, starts = np.frombuffer(chunk, np.uint8), np.append(0, ends[:-1] + 1)
        is_separator = codes == separator
        suspect = np.diff(np.searchsorted(np.flatnonzero(is_separator), ends), prepend=0) < width - 1
        suspect |= np.isin(codes[starts], (separator, *b"-=_*#("))
        half_empty = np.ones(len(ends), bool)
        for back in range(1, max(width // 2, 1) + 1):
            half_empty &= is_separator[np.maximum(ends - back, 0)]
        suspect |= half_empty
        lowered = chunk.lower()
        for word in words:
            suspect[np.searchsorted(ends, list(_places(lowered, word)))] = True
        beside = suspect | np.roll(suspect, 1) | np.roll(suspect, -1)
        beside[:2] = beside[-1] = True
        for at in np.flatnonzero(beside).tolist():
            found[first + at] = text = chunk[starts[at] : ends[at]].decode()
            if text.count('"') % 2 or len(found) > MOST_SUSPECTS:
                raise TooUntidy
        reading_progress(page.name, lines, len(ends))
        lines += len(ends)
    return found, lines


def _places(text: bytes, word: bytes) -> Iterator[int]:
    at = -1
    while (at := text.find(word, at + 1)) >= 0:
        yield at
