"""A file, or a sheet, in which a table's header has been found."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from statplan.readers import limits
from statplan.readers.formats.areas import Area
from statplan.readers.formats.grid import EXACT, Fault, Grid
from statplan.readers.layout.mapping import Mapping, Wanted, map_headers
from statplan.readers.layout.tall_headers import Row, is_wording, joined_upwards
from statplan.readers.reading import FileAccount, Rejection, listed
from statplan.readers.values.cell import decimal_marks

ROWS_BELOW = 60  # looked at, where the values under a header decide what it means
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
    area: Area | None = None  # of a block that was found in a sheet
    bare: bool = False  # the block has neither origins nor ages
    sheet_lines: int = 0  # in the whole of that sheet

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
        if best and not given and _is_values(cells):
            if not best.mapping.problems and len(best.header) >= sum(map(bool, cells)):
                break
            continue
        pages = [_page(grid, wanted, rows, position, *tall) for tall in joined_upwards(rows[: position + 1])]
        if best and not best.mapping.problems:
            if fuller := [page for page in pages if merit(page)[:2] >= merit(best)[:2]]:
                best = max(fuller, key=merit)  # its headers go on in this line
                continue
            if len(best.header) >= sum(map(bool, cells)):
                break  # a wider row further down could still show that this was only a title
        alone = _page(grid, wanted, rows, position, 1, cells)
        if pages:
            _note_headings(alone, pages[0].header)
        page = max([alone, *pages], key=lambda page: merit(page)[:2])
        if (
            best is None
            or merit(page)[:2] > merit(best)[:2]
            or (not best.mapping.used and merit(page) > merit(best))
        ):
            best = page
        if line == 0:  # Parquet and a layout name their own columns
            break
    return best


def page_at(grid: Grid, wanted: Wanted, line: int, header: list[str]) -> Page:
    """The page whose header is known."""
    rows = [(at, cells) for at, cells in grid.head if any(cells)]
    return _page(grid, wanted, rows, [at for at, _ in rows].index(line), 1, header)


def _is_values(cells: list[str]) -> bool:
    """Amounts or rates, which no header holds. Ages, years and tenors are short, or in order."""
    numbers = [cell.lstrip(EXACT) for cell in cells if decimal_marks(cell)]
    try:
        values = [float(number) for number in numbers]
    except ValueError:
        return len(numbers) > 2
    return sum(later < earlier for earlier, later in pairwise(values)) > max(2, len(values) / 3) and any(
        value % 1 for value in values
    )


def _page(grid: Grid, wanted: Wanted, rows: list[Row], position: int, height: int, cells: list[str]) -> Page:
    """With `cells` as the headers, which fill `height` lines down to the row at `position`."""
    line = rows[position][0]
    above = [" ".join(filter(None, title)) for _, title in rows[: position + 1 - height]][::-1]
    below = [later for _, later in rows[position + 1 : position + 1 + ROWS_BELOW]]
    above += grid.titles
    names = [grid.sheet, Path(grid.file).name]
    mapping = map_headers(wanted, cells, below, [*above, *names])
    header = cells[: max(at + 1 for at, cell in enumerate(cells) if cell)]
    if height > 1:
        mapping.notes.append(f"has its headers over lines {line + 1 - height:,} to {line:,}.")
    units = below[0] if below and is_wording(below[0]) else []
    if wanted.source.scale == 1 and (said := next(filter(SCALED.search, [*above, *header, *units]), "")):
        mapping.notes.append(f'says "{said}". Its amounts were left as they stand; `scale` multiplies them.')
    return Page(grid, line, header, mapping, wanted, FileAccount(grid.name))


def _note_headings(page: Page, joined: list[str]) -> None:
    """A word above a header may change its meaning, as "Written" does that of "Exposure"."""
    if page.mapping.wide:
        return
    if headed := [joined[at] for at in sorted(page.mapping.used) if joined[at] != page.header[at]]:
        page.mapping.notes.append(
            f"was read by the headers of line {page.header_line:,} alone. With the line above they are "
            f"{listed(headed)}."
        )
