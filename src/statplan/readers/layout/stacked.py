"""Wide triangles that stand one below another, as paid, incurred and their link ratios often do."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from statplan.readers.formats.grid import Aside, Grid, Record
from statplan.readers.layout.mapping import MEASURES, NOT_LOSSES, Wanted
from statplan.readers.layout.page import Page, find_header
from statplan.readers.values.cell import decimal_marks
from statplan.readers.values.dates import is_period

ANOTHER_BLOCK = Aside("in another block")


def unstack(page: Page) -> list[Page]:
    """A page for each block that is to be read. Most pages are one block, and come back as they are."""
    if len(starts := _starts(page)) == 1:
        return [page]
    grid, wanted = page.grid, page.wanted

    def block(number: int, unread: frozenset[int] = frozenset(), titled: bool = False) -> Grid:
        def records() -> Iterator[Record]:
            for line, record in grid.records():
                if (within := bisect_right(starts, line) - 1) == number:
                    yield line, record
                elif within in unread:
                    yield line, ANOTHER_BLOCK

        name = ", ".join(filter(None, [grid.block, f"block {number + 1}" * titled]))
        return replace(grid, records=records, path=None, block=name)

    everything = frozenset(range(len(starts)))
    if line := wanted.source.header_line:
        chosen = [bisect_right(starts, line) - 1]
    else:
        chosen = [number for number in sorted(everything) if not holds_no_losses(block(number))] or [0]
    unread = everything - set(chosen)
    if len(chosen) == 1:
        return [find_header(block(chosen[0], unread), wanted) or page]

    grids = [block(number, unread if number == chosen[0] else frozenset(), titled=True) for number in chosen]
    pages = [found for one in grids if (found := find_header(one, by_title(wanted)))]
    if one_of_each(pages):
        return [found for found in pages if found.mapping.problems][:1] or pages
    lines = [found.header_line for found in pages]
    page.mapping.unnamed_values = False
    page.mapping.problems = [
        f"holds {len(pages)} triangles, with headers at lines {', '.join(map(str, lines))}, and they are "
        f"not one titled paid and one incurred. Under [{wanted.key}], choose with header_line = {lines[0]}."
    ]
    return [page]


def by_title(wanted: Wanted) -> Wanted:
    """Among several blocks, only its own title can say what one holds."""
    return replace(wanted, source=wanted.source.model_copy(update={"measure": None}))


def one_of_each(pages: list[Page]) -> bool:
    measures = [name for page in pages for name in MEASURES if page.mapping.has(name)]
    return len(pages) == len(measures) == len(set(measures))


def _starts(page: Page) -> list[int]:
    """The first line of each block. One starts where an origin comes again under a new heading."""
    mapping, starts = page.mapping, [0]
    if not mapping.wide:
        return starts
    fixed = mapping.wide.fixed
    if (origin := mapping.cells.get("origin", len(fixed))) >= len(fixed):
        return starts
    labels = {origin, mapping.cells.get("segment", origin), *mapping.operands}
    telling = [at for number, at in enumerate(fixed) if number in labels]
    is_origin = cache(is_period)
    seen: set[tuple[str, ...]] = set()
    heading: list[tuple[int, list[str]]] = []
    headed_at = 0
    for line, record in page.grid.records():
        if not isinstance(record, list) or not any(record):
            continue
        cells = [*record, *[""] * len(page.header)]
        if not is_origin(cells[fixed[origin]]):
            heading.append((line, record))
            continue
        key = tuple(cells[at].strip() for at in telling)
        if seen and heading and sum(map(bool, heading[-1][1])) > 1:
            totals = [at + 1 for at, row in heading[:-1] if any(map(decimal_marks, row[1:]))]
            headed_at = max([heading[0][0], *totals])
        if key in seen and headed_at > starts[-1]:
            starts.append(headed_at)
            seen.clear()
        seen.add(key)
        heading = []
    return starts


def holds_no_losses(grid: Grid) -> bool:
    """Whether the header's first cell, or the title next above, says ratios, counts or the like."""
    rows = [list(filter(None, cells)) for _, cells in grid.head if any(cells)]
    first = next((at for at, cells in enumerate(rows) if len(cells) > 1 and is_period(cells[0])), 0)
    return any(NOT_LOSSES.search(cells[0]) for cells in rows[max(first - 2, 0) : first])
