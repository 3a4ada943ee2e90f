"""A file, or a sheet, in which a table's header has been found."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from statplan.readers import limits
from statplan.readers.account import FileAccount, Rejection
from statplan.readers.grid import Fault, Grid
from statplan.readers.mapping import Mapping, Wanted, map_headers

ROWS_BELOW = 20  # looked at, where the values under a header decide what it means
SCALED = re.compile(
    r"\b(thousands?|millions?)\b|(?<![\d.,])'?000'?s?\b|[$€£] ?[km]\b|\b[kt] ?(€|eur|usd)", re.I
)


@dataclass
class Page:
    grid: Grid
    header_line: int
    header: list[str]
    mapping: Mapping
    wanted: Wanted
    account: FileAccount
    rejections: list[Rejection] = field(default_factory=list)
    total_row: tuple[int, list[str]] | None = None  # the grand total below the data

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows of data, in long form."""
        rows = [cells for line, cells in self.grid.head if line > self.header_line]
        rows = [cells + [""] * (len(self.header) - len(cells)) for cells in rows]
        wide = self.mapping.wide
        return [long for cells in rows for long in wide.unfold(cells)] if wide else rows

    def reject(self, line: int, fault: Fault) -> None:
        if len(self.rejections) < limits.REJECTIONS_LISTED:
            self.rejections.append(Rejection(self.name, line, *fault))


def merit(page: Page) -> tuple[bool, int, int]:
    mapping = page.mapping
    return not mapping.problems, len(mapping.used), sum(map(bool, page.header))


def find_header(grid: Grid, wanted: Wanted) -> Page | None:
    """The row that best fits the table, whether or not it fits well enough."""
    rows = [(line, cells) for line, cells in grid.head if any(cells)]
    given = wanted.source.header_line if rows and rows[0][0] else None
    best: Page | None = None
    for position, (line, cells) in enumerate(rows if given else rows[: limits.HEADER_LINES]):
        if given and line != given:
            continue
        if best and not best.mapping.problems and len(best.header) >= sum(map(bool, cells)):
            break  # a wider row further down could still show that this was only a title
        above = [" ".join(filter(None, title)) for _, title in rows[:position]][::-1]
        below = [later for _, later in rows[position + 1 : position + 1 + ROWS_BELOW]]
        names = [] if grid.block else [grid.sheet, Path(grid.file).name]  # which cannot tell blocks apart
        mapping = map_headers(wanted, cells, below, [*above, *names])
        header = cells[: max(at + 1 for at, cell in enumerate(cells) if cell)]
        page = Page(grid, line, header, mapping, wanted, FileAccount(grid.name))
        if wanted.source.scale == 1 and (said := next(filter(SCALED.search, [*above, *header]), "")):
            mapping.notes.append(
                f'says "{said}". Its amounts were left as they stand; `scale` multiplies them.'
            )
        if (
            best is None
            or merit(page)[:2] > merit(best)[:2]
            or (not best.mapping.used and merit(page) > merit(best))
        ):
            best = page
        if line == 0:  # Parquet and a layout name their own columns
            break
    return best
