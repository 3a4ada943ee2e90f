"""Wide triangles that stand beside one another, each under its own title."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from statplan.readers import limits
from statplan.readers.formats.grid import Grid, Record
from statplan.readers.layout.mapping import MEASURES
from statplan.readers.layout.page import Page, find_header
from statplan.readers.layout.row_classifier import A_TOTAL, TOTAL
from statplan.readers.layout.stacked import by_title, holds_no_losses, one_of_each, unstack
from statplan.readers.layout.wide import age_label


def triangles_in(page: Page) -> list[Page]:
    """A page for each triangle that is to be read, beside or below the first. Most pages are one."""
    if not page.mapping.problems:
        return unstack(page)
    line, header = _first_row_of_ages(page)
    if not (starts := _starts(header)):
        return unstack(page)
    wanted, pages, unread = by_title(page.wanted), [], []
    for number, (start, stop) in enumerate(pairwise([0, *starts, None]), 1):
        grid = replace(_columns(page.grid, slice(start, stop), line), block=f"triangle {number}")
        found = find_header(grid, wanted)
        if number > 1 and not (found and found.mapping.has("origin")):
            grid = replace(_columns(page.grid, slice(start, stop), line, _ages(header)[0]), block=grid.block)
            found = find_header(grid, wanted)
        if holds_no_losses(grid):
            unread.append(grid.block)
        elif found:
            pages += unstack(found)
    keyed_alike = len({found.mapping.has("segment") for found in pages}) == 1
    if not (keyed_alike and one_of_each(pages) and all(map(_reads_its_ages, pages))):
        page.mapping.problems = [
            f"has {len(starts) + 1} triangles side by side at line {line:,}, and they are not one titled "
            "paid and one incurred, with like labels for their rows. Title them so, or give each a sheet."
        ]
        return [page]
    pages[0].mapping.notes += [
        f"stands beside {name}, whose title shows that it holds no losses. That was not read."
        for name in unread
    ]
    return [found for found in pages if found.mapping.problems][:1] or pages


def _reads_its_ages(page: Page) -> bool:
    """Whether the losses come from under the ages, and not from a column beside them."""
    wide, cells = page.mapping.wide, page.mapping.cells
    return wide is not None and all(cells[name] >= len(wide.fixed) for name in MEASURES if name in cells)


def _ages(header: list[str]) -> list[int]:
    """The columns that are headed by an age or a valuation."""
    return [at for at, cell in enumerate(header) if age_label(cell)]


def _first_row_of_ages(page: Page) -> tuple[int, list[str]]:
    given = page.wanted.source.header_line
    for line, cells in page.grid.head[: None if given else limits.HEADER_LINES]:
        if line == given or (not given and len(_ages(cells)) > 1):
            return line, cells
    return 0, []


def _starts(header: list[str]) -> list[int]:
    """The first column of each later triangle: where the header's first cell, or its first age, recurs."""
    ages = _ages(header)
    if len(ages) < 2 or ages[0] == 0:  # with no column ahead of the ages, this is a row of data
        return []
    corner = next(at for at, cell in enumerate(header) if cell)
    if corner < ages[0] and (
        again := [at for at in range(ages[1], len(header)) if header[at] == header[corner]]
    ):
        return again
    starts = []
    for before, at in pairwise(ages):
        if age_label(header[at]) == age_label(header[ages[0]]):
            # A column of totals between two triangles belongs with the left one, and a gap ends it.
            starts.append(next((gap for gap in range(before + 1, at) if not header[gap]), before + 1))
    return starts if all(start > ages[1] for start in starts) else []


def _columns(grid: Grid, own: slice, header_line: int, shared: int = 0) -> Grid:
    """Some of the columns, after the first `shared`, which label the rows of every triangle."""
    ahead_of_ages = min(_ages(dict(grid.head)[header_line][own]), default=0)

    def records() -> Iterator[Record]:
        for line, record in grid.records():
            if isinstance(record, list):
                unlabelled = line > header_line and not any(record[own][:ahead_of_ages])
                if unlabelled and TOTAL.fullmatch(next(filter(None, record), "")):
                    yield line, A_TOTAL  # as the first triangle's label says
                    continue
                labels = [""] * shared if line < header_line else record[:shared]  # the first one's title
                yield line, [*labels, *record[own]]
            else:
                yield line, record

    return replace(grid, records=records, path=None)
