"""Where in a file a table is: which sheets, and which blocks of them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.formats.areas import TO_THE_END, Area, areas_of, cropped, lettered, letters, with_header
from statplan.readers.formats.byte_records import RecordFile
from statplan.readers.formats.delimited import TextFile, delimited_grids
from statplan.readers.formats.fixed_width import fixed_grid
from statplan.readers.formats.grid import Grid, parquet_grid
from statplan.readers.formats.unpack import Unpacked, unpack
from statplan.readers.formats.workbook import sheet_grids
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, find_header, merit
from statplan.readers.layout.synonyms import plain
from statplan.readers.question import Choice, Question, about, ask, quoted
from statplan.readers.reading import listed
from statplan.readers.values.cell import decimal_marks
from statplan.readers.values.dates import is_period

SHEETS_OFFERED = 6


def unpack_all(context: Context, files: list[Path]) -> Iterator[Unpacked]:
    for path in files:
        name = (
            path.relative_to(context.workspace) if path.is_relative_to(context.workspace) else path
        ).as_posix()
        yield from unpack(name, path, context.scratch)


def grids_of(context: Context, file: Unpacked) -> list[Grid]:
    """One grid for each sheet of a workbook, or for each separator that a text file might use."""
    if file.kind == "parquet":
        return [parquet_grid(context.db, file.name, file.path)]
    if file.kind == "workbook":
        named = [area.sheet for area in areas_of(context.source, context.key)]
        return sheet_grids(file.name, file.path, named if named and all(named) else context.source.sheet)
    return delimited_grids(TextFile(file.name, file.path, context.source.encoding), context.source)


def find_pages(context: Context, wanted: Wanted, file: Unpacked) -> list[Page]:
    if wanted.layout:
        records = RecordFile(
            file.name, file.path, wanted.source.encoding, wanted.layout.record_length, wanted.key
        )
        grids = [fixed_grid(records, wanted.layout, context.scratch_file(".txt"))]
    else:
        grids = grids_of(context, file)
    candidates = candidates_in(grids, wanted)
    if not candidates:
        line = wanted.source.header_line
        where = f" at line {line:,}. Check `header_line`." if line else ". Export it again."
        raise InputError(f"{file.name} is empty{' there. Check `range`.' if wanted.source.range else where}")
    for page, step in product(candidates, wanted.rules.with_values):
        if not page.mapping.problems:
            step(page)
    chosen = (wanted.rules.choose or choose_sheets)(candidates)
    for page in chosen:
        if page.mapping.problems:
            problem = page.mapping.problems[0] if page.mapping.used else _no_header(page)
            raise InputError(about(page.name, problem))
    read = {page.grid.sheet for page in chosen}
    if unread := [
        sheet for sheet in dict.fromkeys(page.grid.sheet for page in candidates) if sheet not in read
    ]:
        context.note(f"{file.name}: sheets not read as {wanted.table.name}: {listed(unread)}.")
    return chosen


def candidates_in(grids: list[Grid], wanted: Wanted) -> list[Page]:
    """Whatever might be the table, in each sheet; or in a text file, as its best separator cuts it."""
    areas = areas_of(wanted.source, wanted.key)
    find = wanted.rules.blocks or partial(pages_of, areas=areas)
    pages = [page for grid in grids for page in find(grid, wanted)]
    best = max(pages, key=merit, default=None)
    return [page for page in pages if best and page.grid.separator == best.grid.separator]


def pages_of(grid: Grid, wanted: Wanted, areas: list[Area]) -> list[Page]:
    """One for the whole sheet or file, or one for each of the ranges that are named."""
    parts = [(cropped(grid, area), area.left) for area in areas if area.is_on(grid)]
    found = (
        find_header(lettered(part, left) if wanted.source.header_line == 0 else part, wanted)
        for part, left in (parts if areas else [(grid, grid.left())])
    )
    return [_keep_first_row(page) for page in found if page]


def _keep_first_row(page: Page) -> Page:
    """A file with no header can be mapped by naming the cells of its first row, which is still data."""
    mapping, table = page.mapping, page.wanted.table
    named = [name for name in page.wanted.source.columns if name in mapping.cells and name in table.names]
    values = [mapping.headers[mapping.cells[name]] for name in named if table[name].kind != "text"]
    if mapping.problems or mapping.wide or not page.header_line or not values:
        return page
    counting = page.header in ([str(first + at) for at in range(len(page.header))] for first in (0, 1))
    if counting or all(map(is_period, values)) or not all(decimal_marks(v) or is_period(v) for v in values):
        return page
    if page.header_line > page.grid.head[0][0]:
        last = Area(page.header_line, page.grid.left(), TO_THE_END, page.grid.left() + len(page.header) - 1)
        mapping.problems.append(
            f"has values, not headers, at line {page.header_line:,}. Under [{page.wanted.key}], set "
            f'header_line = 0 and range = "{last}", and give the letters of the columns in `columns`.'
        )
        return page
    mapping.notes.append("has no header: its first row, whose cells `columns` names, was read as data too.")
    names = [letters(at) for at in range(len(page.header))]
    return replace(page, grid=with_header(page.grid, names), header=names, header_line=0)


def _no_header(page: Page) -> str:
    problem, key = page.mapping.problems[0], page.wanted.key
    if page.wanted.source.header_line is not None or isinstance(problem, Question):
        return problem
    if len(page.grid.head) > limits.HEADER_LINES:
        problem += (
            f" Only the first {limits.HEADER_LINES} lines are searched for the header: if it is lower, "
            "set `header_line`."
        )
    return f"{problem} If there is no header, set header_line = 0 under [{key}]: the columns are then A, B, …"


def sheets_named(wanted: Wanted) -> bool:
    return wanted.source.sheet is not None or any(area.sheet for area in areas_of(wanted.source, wanted.key))


def choose_sheets(pages: list[Page]) -> list[Page]:
    """The pages to read. If one of them has a problem, reading stops with it."""
    wanted = pages[0].wanted
    fitting = [page for page in pages if not page.mapping.problems]
    if not fitting:
        return [max(pages, key=merit)]
    if sheets_named(wanted) or not pages[0].grid.sheet:
        return fitting if wanted.source.sheet == "*" else pages
    titles = list(dict.fromkeys(page.grid.sheet for page in fitting))
    titled = [page for page in fitting if plain(page.grid.sheet) == plain(wanted.table.name)]
    if titled or len(titles) == 1:
        return titled or fitting
    raise InputError(
        ask(
            f"{pages[0].grid.file} has {len(titles)} sheets that could be {wanted.table.name}: "
            f"{listed(titles)}.",
            wanted.key,
            *(Choice(f"sheet = {quoted(title)}") for title in titles[:SHEETS_OFFERED]),
            Choice('sheet = "*"', "for them all"),
        )
    )
