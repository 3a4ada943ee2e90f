"""The totals and footnotes that end a large text file, taken off so that the rest can go straight through."""

import csv
import os
import shutil
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from statplan.readers.formats.grid import Tidied
from statplan.readers.layout.page import Page
from statplan.readers.layout.row_classifier import RowClassifier
from statplan.readers.reading import FileAccount

LAST_BYTES, LAST_LINES = 1 << 16, 50  # that are looked at


@dataclass
class Footer:
    size: int = 0  # in bytes
    set_aside: dict[str, int] = field(default_factory=dict)
    total_row: tuple[int, list[str]] | None = None  # its line is counted from the last of the data

    def cut_off(self, path: Path, copy: Path) -> Path:
        """The file without its footer. DuckDB cannot be told to stop short."""
        if not self.size:
            return path
        shutil.copyfile(path, copy)
        os.truncate(copy, path.stat().st_size - self.size)
        return copy

    def account(self, body: Path, header_line: int, rows: int, empty: int) -> Tidied:
        """Of a file with so many rows of data, and empty lines after them, before this footer."""
        total_row = self.total_row and (header_line + rows + self.total_row[0], self.total_row[1])
        set_aside = Counter(self.set_aside) + Counter(empty=empty)
        return Tidied(body, "", rows=rows, set_aside=set_aside, total_row=total_row)


def find_footer(page: Page, path: Path) -> Footer:
    """Classify the last lines. A footer is totals and footnotes that follow plain data."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - LAST_BYTES, 0))
        lines = stream.read().splitlines(keepends=True)[max(page.header_line, 1) :][-LAST_LINES:]
    if any(line.count(b'"') % 2 for line in lines):
        return Footer()
    try:
        texts = [line.decode() for line in lines]
        rows = list(csv.reader(texts, delimiter=page.grid.separator, skipinitialspace=True))
    except (UnicodeError, csv.Error):
        return Footer()
    grid = replace(page.grid, records=lambda: enumerate(rows, 1))
    last = replace(page, grid=grid, header_line=0, account=FileAccount(page.name), rejections=[])
    data = [line for line, _ in RowClassifier(last).rows()]
    rest = lines[len(data) :]
    if not data or data[-1] != len(data) or last.account.rejected or not b"".join(rest).strip():
        return Footer()
    total_row = last.total_row and (last.total_row[0] - len(data), last.total_row[1])
    return Footer(sum(map(len, rest)), last.account.set_aside, total_row)
