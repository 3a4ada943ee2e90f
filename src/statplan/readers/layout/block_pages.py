"""Each block of a sheet as a page of its own, with one row of headers and its titles."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from statplan.readers.formats.areas import Area, areas_of, letters
from statplan.readers.formats.grid import SAMPLE_ROWS, Aside, Fault, Grid, Record
from statplan.readers.layout.blocks import (
    TITLE_ROWS,
    Block,
    Known,
    Sheet,
    find_blocks,
    find_staircases,
    group_columns,
    labels_of,
)
from statplan.readers.layout.labels import is_dated_origin, is_numbered_origin, number_in
from statplan.readers.layout.locate import pages_of
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, page_at
from statplan.readers.layout.synonyms import plain
from statplan.readers.layout.wide import VALUE

BESIDE = ("origin", "segment", "premium", "exposure")  # the columns that may stand beside the ages
MARGIN = 4  # columns
MENTIONED = "named in the settings"
HEADING = Aside("a footnote or heading")


def triangle_pages(grid: Grid, wanted: Wanted) -> list[Page]:
    """Every triangle in a sheet or a file, or in the ranges of it that are named."""
    areas = areas_of(wanted.source, wanted.key)
    if not areas:
        return _pages_in(grid, wanted, None)
    named = [(area, replace(wanted, holds=area.holds)) for area in areas if area.is_on(grid)]
    return [page for area, one in named for page in _pages_in(grid, one, area)]


def _pages_in(grid: Grid, wanted: Wanted, area: Area | None) -> list[Page]:
    """Wide triangles are sought first, then a long table, and only then the less likely layouts."""
    source, known = wanted.source, _knower(wanted)
    plainly = cache(lambda: pages_of(grid, wanted, [area] if area else []))
    if source.across or wanted.layout:
        return plainly()
    is_small = len(grid.head) < SAMPLE_ROWS
    whole = cache(lambda: _sheet(grid, iter(grid.head) if is_small else grid.records()))

    def search(find: Callable[[Sheet], list[Block]], transposed: bool = False) -> list[Page]:
        def blocks_in(sheet: Sheet) -> list[Block]:
            return find(sheet.transposed() if transposed else Sheet(sheet.rows))

        found = everywhere = blocks_in(whole())
        if area:  # a range that `init` listed; or whatever is inside it; or values whose labels are outside
            found = [block for block in everywhere if _area(block, transposed)[:4] == area[:4]]
            found = found or blocks_in(_masked(whole(), area))
            found = found or [block for block in everywhere if _lies_in(block, transposed, area)]
        if line := source.header_line:
            found = [block for block in found if block.above < line <= block.rows.start]
        if found and grid.separator and any(isinstance(record, Fault) for _, record in grid.records()):
            return plainly()  # which rejects the broken line
        named = transposed or len(everywhere) > 1
        return [_page(grid, wanted, whole(), block, named, transposed) for block in found]

    labelled = partial(find_blocks, known=known)
    # A long file of any size is ruled out by its first rows.
    if (is_small or labelled(_sheet(grid, iter(grid.head)))) and (pages := search(labelled)):
        return pages
    fits = [page for page in plainly() if not page.mapping.missing or page.mapping.unnamed_values]
    if (
        source.header_line
        or not is_small
        or any(not page.mapping.wide or VALUE not in page.mapping.headers for page in fits)
    ):
        return plainly()
    return search(labelled, transposed=True) or fits or search(find_staircases) or plainly()


def _lies_in(block: Block, transposed: bool, area: Area) -> bool:
    values = _area(replace(block, own=block.ages, above=block.rows.start), transposed)
    return (
        area.top <= values.top
        and values.bottom <= area.bottom
        and area.left <= values.left
        and values.right <= area.right
    )


def _knower(wanted: Wanted) -> Known:
    source = wanted.source
    ours = {plain(header): name for name, header in source.columns.items() if header}
    ours = dict.fromkeys(map(plain, wanted.mentioned), MENTIONED) | ours

    @cache
    def known(header: str) -> str:
        header = source.rename.get(header, header)
        means = (column.name for column in wanted.table.columns if wanted.rules.means(header, column))
        return (ours.get(plain(header)) or next(means, "")) if header else ""

    return known


def _sheet(grid: Grid, records: Iterator[Record]) -> Sheet:
    rows: list[list[str]] = []
    margin = [""] * grid.left()
    for line, record in records:
        if isinstance(record, list):
            rows += [[] for _ in range(line - _first_line(grid) - len(rows))]
            rows.append([*margin, *(cell.strip() for cell in record)])
    return Sheet(rows)


def _first_line(grid: Grid) -> int:
    """Parquet's column names are its line 0."""
    return min(grid.head[0][0], 1) if grid.head else 1


def _masked(sheet: Sheet, area: Area) -> Sheet:
    return Sheet(
        [
            [*[""] * area.left, *cells[area.left : area.right + 1]] if area.top <= line <= area.bottom else []
            for line, cells in enumerate(sheet.rows, 1)
        ]
    )


def _page(
    grid: Grid, wanted: Wanted, whole: Sheet, block: Block, named: bool, transposed: bool = False
) -> Page:
    sheet, known = whole.transposed() if transposed else whole, _knower(wanted)
    headers = dict(block.headers)
    if block.header is not None:  # a column that the settings name is read, wherever it stands
        named_too = {plain(text) for text in (*wanted.mentioned, *wanted.source.columns.values()) if text}
        named_too -= set(map(plain, headers.values()))
        headers |= {at: text for at, text in enumerate(sheet.rows[block.header]) if plain(text) in named_too}
    corner = headers.get(block.origin, "") if block.origin is not None else ""
    labels = labels_of(sheet, block)
    is_factors = block.kind == "interval" and bool(labels[0] and labels[0].place)
    headers |= {at: label.header for at, label in zip(block.ages, labels, strict=True) if label}
    for at, text in headers.items():
        cell = (
            f"{letters(block.header or 0)}{at + 1}"
            if transposed
            else f"{letters(at)}{(block.header or 0) + 1}"
        )
        if cell in wanted.source.rename:
            headers[at] = wanted.source.rename[cell]
        elif known(text) not in ("", MENTIONED, *BESIDE) and text not in wanted.source.columns.values():
            headers[at] = f"{text} beside the triangle"  # such as the latest diagonal, headed Paid
    if block.origin is not None and known(corner) not in ("origin", MENTIONED):
        headers[block.origin] = "origin" if "origin" not in wanted.settled else corner
    columns = sorted(headers)
    header = ["origin"] * (block.origin is None) + [headers[at] for at in columns]
    first_line = 1 if transposed else _first_line(grid)
    header_line = block.rows.start - 1 + first_line

    area = _area(block, transposed)
    titles = _titles(whole, block, area, transposed)
    titles = ["link ratios"] * is_factors + [corner] * (known(corner) != "origin" and bool(corner)) + titles
    rows = [
        (header_line, header),
        *((row + first_line, cells) for row, cells in _rows(grid, sheet, block, columns)),
    ]
    name = f"{area}, transposed: its lines are columns" if transposed else str(area) * named
    view = replace(grid, records=lambda: iter(rows), path=None, titles=titles, block=name)
    page = page_at(view, wanted, header_line, header)
    page.area, page.bare = (
        area._replace(sheet=grid.sheet * grid.among_sheets),
        block.header is None and block.origin is None,
    )
    page.sheet_lines = 0 if transposed else len(whole.rows)
    return page


def _rows(grid: Grid, sheet: Sheet, block: Block, columns: list[int]) -> Iterator[Record]:
    """By row of the sheet."""
    first, second = block.rows.start, block.rows.start + 1
    sparse = [at for at in group_columns(sheet, block) if at < (block.origin or 0) and not sheet[second, at]]
    carried = {at: sheet[first, at] for at in sparse}  # a pivot table names each group once
    header = [sheet[block.header, at] for at in block.ages] if block.header is not None else None
    # In a text file, a value in the next column means that a separator has split a number.
    overflow = [block.ages.stop] * (
        not grid.sheet and block.header is not None and not any(sheet.rows[block.header][block.ages.stop :])
    )
    for number, row in enumerate(block.rows, 1):
        cells = sheet.rows[row]
        is_origin = block.origin is None or is_dated_origin(sheet[row, block.origin])
        if (
            not is_origin
            and any(cells)
            and (not sheet.numbers(row, block.ages) or [sheet[row, at] for at in block.ages] == header)
        ):
            yield row, HEADING
            continue
        carried |= {at: sheet[row, at] for at in sparse if sheet[row, at] and sheet[row, block.origin or 0]}
        filled = bool(sheet[row, block.origin or 0])
        values = [cells[at] or carried.get(at, "") * filled for at in columns if at < len(cells)]
        values += [cells[at] for at in overflow if sheet[row, at]]
        yield row, [str(number)] * (block.origin is None) + values


def _area(block: Block, transposed: bool) -> Area:
    """With the headers, unless they belong to a block further up."""
    top = min(block.above, block.rows.start)
    rows, columns = (top, block.rows.stop - 1), (block.own.start, block.own.stop - 1)
    rows, columns = (columns, rows) if transposed else (rows, columns)
    return Area(rows[0] + 1, columns[0], rows[1] + 1, columns[1])


def _titles(whole: Sheet, block: Block, area: Area, transposed: bool) -> list[str]:
    """The lines of words over a block, nearest first, as far up as the block above."""
    left = area.left
    start = block.ages.start if transposed else min(block.above, block.rows.start)
    # A title may begin in the margin, as far left as the next block's numbers.
    first = start if transposed else block.rows.start
    while left and number_in(whole[first, left - 1]) is None and area.left - left < MARGIN:
        left -= 1
    columns = range(left, area.right + 1)
    headers = set() if transposed else {*block.headers.values()}
    titles = []
    for row in range(start - 1, max(start - 1 - TITLE_ROWS, -1), -1):
        if transposed and row == block.origin:
            continue
        if whole.numbers(row, range(area.left, area.right + 1)) > 1:
            label = whole[row, block.origin or area.left]
            if transposed or block.origin is None or is_dated_origin(label) or is_numbered_origin(label):
                break
            continue  # totals, averages or workings
        texts = [whole[row, at] for at in columns if whole[row, at]]
        words = [
            text
            for text in texts
            if not any(re.search(rf"(^| ){re.escape(text)}( |$)", header) for header in headers)
        ]
        titles += [" ".join(dict.fromkeys(words))] * bool(words)
    return titles
