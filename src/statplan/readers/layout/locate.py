"""Where in a file a table is: which sheets, and which blocks of them."""

from collections.abc import Iterator
from pathlib import Path

from statplan.errors import InputError
from statplan.readers.context import Context
from statplan.readers.formats.delimited import TextFile, delimited_grids
from statplan.readers.formats.fixed_width import fixed_grid
from statplan.readers.formats.grid import Grid, parquet_grid
from statplan.readers.formats.unpack import Unpacked, unpack
from statplan.readers.formats.workbook import sheet_grids
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, find_header, merit
from statplan.readers.layout.synonyms import plain
from statplan.readers.reading import listed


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
        return sheet_grids(file.name, file.path, context.source.sheet)
    text = TextFile(file.name, file.path, context.source.encoding)
    return (
        [fixed_grid(text, context.source.layout)]
        if context.source.layout
        else delimited_grids(text, context.source)
    )


def find_pages(context: Context, wanted: Wanted, file: Unpacked) -> list[Page]:
    candidates = [page for grid in grids_of(context, file) if (page := find_header(grid, wanted))]
    if not candidates:
        line = wanted.source.header_line
        where = f" at line {line:,}. Check `header_line`." if line else ". Export it again."
        raise InputError(f"{file.name} is empty{where}")
    if file.kind != "workbook":
        candidates = [max(candidates, key=merit)]
    candidates = [block for page in candidates for block in blocks_of(page)]
    fitting = [page for page in candidates if not page.mapping.problems]
    sheets = wanted.source.sheet
    named = file.kind == "workbook" and sheets not in (None, "*")
    if not fitting or (named and len(fitting) < len(candidates)):
        page = max((page for page in candidates if page.mapping.problems), key=merit)
        raise InputError(f"{page.name} {page.mapping.problems[0]}".rstrip())
    if sheets is None and len({page.grid.sheet for page in fitting}) > 1:
        fitting = _choose_sheets(wanted, file.name, fitting)
    if unread := [page.grid.sheet for page in candidates if not any(page is other for other in fitting)]:
        context.note(f"{file.name}: sheets not read as {wanted.table.name}: {listed(unread)}.")
    return fitting


def blocks_of(page: Page) -> list[Page]:
    split = page.wanted.rules.blocks
    return split(page) if split else [page]


def _choose_sheets(wanted: Wanted, name: str, pages: list[Page]) -> list[Page]:
    if titled := [page for page in pages if plain(page.grid.sheet) == plain(wanted.table.name)]:
        return titled
    if wanted.rules.belong_together and wanted.rules.belong_together(pages):
        return pages
    titles = list(dict.fromkeys(page.grid.sheet for page in pages))
    raise InputError(
        f"{name} has {len(titles)} sheets that could be {wanted.table.name}: {listed(titles)}. "
        f'Under [{wanted.key}], set sheet = "{titles[0]}", or a list, or "*" for them all.'
    )
