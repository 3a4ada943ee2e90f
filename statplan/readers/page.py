"""A file, or a sheet, in which a table's header has been found."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.account import FileAccount, Rejection, listed
from statplan.readers.fixed import fixed_grid
from statplan.readers.grid import Fault, Grid, parquet_grid
from statplan.readers.job import Job
from statplan.readers.mapping import Mapping, Wanted, map_headers
from statplan.readers.synonyms import plain
from statplan.readers.text import TextFile, delimited_grids
from statplan.readers.unpack import Unpacked, unpack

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


def unpack_all(job: Job, files: list[Path]) -> Iterator[Unpacked]:
    for path in files:
        name = (path.relative_to(job.workspace) if path.is_relative_to(job.workspace) else path).as_posix()
        yield from unpack(name, path, job.scratch)


def grids_of(job: Job, file: Unpacked) -> list[Grid]:
    """A workbook's sheets, or the ways in which text might be cut."""
    if file.kind == "parquet":
        return [parquet_grid(job.db, file.name, file.path)]
    if file.kind == "workbook":
        from statplan.readers.workbook import sheet_grids  # its library is slow to import

        return sheet_grids(file.name, file.path, job.source.sheet)
    text = TextFile(file.name, file.path, job.source.encoding)
    return [fixed_grid(text, job.source.layout)] if job.source.layout else delimited_grids(text, job.source)


def find_pages(job: Job, wanted: Wanted, file: Unpacked) -> list[Page]:
    """Where in a file the table is."""
    candidates = [page for grid in grids_of(job, file) if (page := find_header(grid, wanted))]
    if not candidates:
        line = wanted.source.header_line
        where = f" at line {line:,}. Check `header_line`." if line else ". Export it again."
        raise InputError(f"{file.name} is empty{where}")
    fitting = [page for page in candidates if not page.mapping.problems]
    sheets = wanted.source.sheet
    named = file.kind == "workbook" and sheets not in (None, "*")
    if not fitting or (named and len(fitting) < len(candidates)):
        page = max((page for page in candidates if page.mapping.problems), key=merit)
        raise InputError(f"{page.name} {page.mapping.problems[0]}".rstrip())
    if file.kind != "workbook":
        return [max(fitting, key=merit)]
    if sheets is None and len(fitting) > 1:
        fitting = _choose_sheets(wanted, file.name, fitting)
    if unread := [page.grid.sheet for page in candidates if not any(page is other for other in fitting)]:
        job.note(f"{file.name}: sheets not read as {wanted.table.name}: {listed(unread)}.")
    return fitting


def _choose_sheets(wanted: Wanted, name: str, pages: list[Page]) -> list[Page]:
    if titled := [page for page in pages if plain(page.grid.sheet) == plain(wanted.table.name)]:
        return titled
    measures = [measure for page in pages for measure in ("paid", "incurred") if page.mapping.has(measure)]
    if wanted.table.name == "triangles" and sorted(measures) == ["incurred", "paid"]:
        return pages
    titles = [page.grid.sheet for page in pages]
    raise InputError(
        f"{name} has {len(pages)} sheets that could be {wanted.table.name}: {listed(titles)}. "
        f'Under [{wanted.key}], set sheet = "{titles[0]}", or a list, or "*" for them all.'
    )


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
        mapping = map_headers(wanted, cells, below, [*above, grid.sheet, Path(grid.file).name])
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
