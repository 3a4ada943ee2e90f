"""Find the rectangles of a sheet that are laid out as triangles. What each one holds is decided later.

A block is a run of ages or valuations along one row, with a column of origins to its lower left. The sheet
is searched from the top, and the cells of a block are not searched again, so amounts are never taken for
headers. Rows and columns count from 0 here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile

from statplan.readers.layout.labels import (
    Label,
    development_label,
    is_dated_origin,
    is_numbered_origin,
    number_in,
    year_of,
)
from statplan.readers.layout.row_classifier import FOOTNOTE, TOTAL, TOTAL_OF
from statplan.readers.values.dates import is_prior, origin_number

LABEL_COLUMNS = 8  # searched for the origins, to the left of the ages
HEADER_DEPTH = 4  # rows from the ages down to the first origin
LONGEST_GAP = 8  # rows within one triangle that have no origin
TITLE_ROWS = 8
SMALLEST_STAIRCASE = 3
BESIDE_THE_AGES = ("premium", "exposure")  # may stand apart, to the right

Known = Callable[[str], str]  # the column of ours that a header means, or ""


class Sheet:
    """Cells by row and column, and which of them already belong to a block."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.rows = rows
        self.width = max(map(len, rows), default=0)
        self._taken: dict[int, list[range]] = {}

    def __getitem__(self, place: tuple[int, int]) -> str:
        row, column = place
        return (
            self.rows[row][column] if 0 <= row < len(self.rows) and 0 <= column < len(self.rows[row]) else ""
        )

    def transposed(self) -> "Sheet":
        return Sheet([[self[row, column] for row in range(len(self.rows))] for column in range(self.width)])

    def take(self, rows: range, columns: range) -> None:
        for row in rows:
            self._taken.setdefault(row, []).append(columns)

    def is_taken(self, row: int, column: int) -> bool:
        return any(column in columns for columns in self._taken.get(row, ()))

    def numbers(self, row: int, columns: range) -> int:
        return sum(number_in(self[row, column]) is not None for column in columns)

    def words(self, row: int, columns: range) -> list[int]:
        return [at for at in columns if self[row, at] and number_in(self[row, at]) is None]


@dataclass
class Block:
    header: int | None  # the row of its ages, if it has one
    rows: range  # from its first origin to its last
    labels: list[int]  # the columns to the left of its ages
    origin: int | None  # the one of those that holds the origins, if any does
    ages: range  # its columns of values, and any others that adjoin them
    own: range  # its columns, without any that it shares with the block to its left
    above: int  # the row over which its titles stand
    kind: str = "age"
    headers: dict[int, str] = field(default_factory=dict)  # of the columns that are not ages


def find_blocks(sheet: Sheet, known: Known) -> list[Block]:
    blocks: list[Block] = []
    for row, cells in enumerate(sheet.rows):
        beside: Block | None = None
        for column in range(1, len(cells)):
            adjoins = beside and column == beside.ages.stop
            if (
                (adjoins or number_in(cells[column - 1]) is None)
                and development_label(cells[column])
                and not sheet.is_taken(row, column)
                and (found := list(_blocks_under(sheet, row, column, beside, known)))
            ):
                blocks += found
                beside = found[0]
    return blocks


def _blocks_under(sheet: Sheet, row: int, column: int, beside: Block | None, known: Known) -> Iterator[Block]:
    """The block whose ages begin at this cell, and any below it that use the same header."""
    if not _is_run(sheet, row, column):
        return
    start = beside.ages.stop if beside else 0
    free = [at for at in range(max(start, column - LABEL_COLUMNS), column) if not sheet.is_taken(row, at)]
    origin, first = _find_origins(sheet, row, free, known)
    if shares := origin is None and beside is not None:
        assert beside
        origin, first = beside.origin, beside.rows.start
    if origin is None or TOTAL.fullmatch(sheet[row, origin]):
        return
    header = _best_header(sheet, range(row, first), column)
    label = development_label(sheet[header, column])
    dated = any(
        is_dated_origin(sheet[at, origin]) and not is_prior(sheet[at, origin]) for at in (first, first + 1)
    )
    is_origin = is_dated_origin if dated else is_numbered_origin
    ages = _extent(sheet, header, column, first, origin, known)
    if not label or not sum(sheet.numbers(at, ages) for at in range(first, first + HEADER_DEPTH)):
        return
    if label.kind == "date" and not _valued_after_origins(sheet, header, first, origin, ages):
        return
    if shares and beside:
        labels, own = beside.labels, range(start, ages.stop)
    else:
        left = origin
        while (
            left > start
            and not sheet.is_taken(row, left - 1)
            and _belongs(sheet, row, header, first, left - 1)
        ):
            left -= 1
        labels, own = list(range(left, column)), range(left, ages.stop)
    heading_rows = range(max(row - 2, 0), first)
    fixed = [*labels, *(at for at in ages if not development_label(sheet[header, at]))]
    headers = {at: _header_of(sheet, header, heading_rows, at, own, at == origin, known) for at in fixed}
    block = Block(header, range(first, first), labels, origin, ages, own, row, label.kind, headers)
    # A row with amounts just under the header is the first origin, however it is written.
    while first - 1 > header and sheet.numbers(first - 1, ages) and not _is_run(sheet, first - 1, column):
        first -= 1
    for number, rows in enumerate(_sections(sheet, block, is_origin)):
        rows = rows if number else range(first, rows.stop)
        sheet.take(range(rows.start if number else row, rows.stop), own)
        yield replace(block, rows=rows, above=rows.start if number else row)


def _is_run(sheet: Sheet, row: int, column: int) -> bool:
    """Whether labels of one kind follow one another from here, in order. One of them may be mistyped."""
    found = [development_label(sheet[row, at]) for at in range(column, column + 5)]
    if not (first := found[0]):
        return False
    labels = [first, *takewhile(lambda label: label != first, filter(None, found[1:]))]
    steps = [b.place - a.place for a, b in pairwise(labels) if a.kind == b.kind == first.kind]
    if first.kind == "date":
        return bool(steps) and abs(steps[0]) <= 1
    if first.kind == "interval":
        return True
    rising = first.place <= 60 and sum(step > 0 for step in steps) >= len(steps) / 2 > 0
    return (rising and steps[0] <= 60) or (len(steps) > 1 and set(steps) in ({-1}, {-3}, {-6}, {-12}))


def _find_origins(sheet: Sheet, row: int, columns: list[int], known: Known) -> tuple[int | None, int]:
    """The column of origins under this header, and their first row. A premium of 2000 is not one."""
    found = []
    for column in columns:
        if is_dated_origin(sheet[row, column]) or sheet[row, column].isdecimal():
            return None, 0  # this row is data
        below = range(row + 1, row + 1 + HEADER_DEPTH)
        named = any(known(sheet[at, column]) == "origin" for at in range(row - 2, row + 2))
        for dated, is_origin in ((True, is_dated_origin), (False, is_numbered_origin)):
            if (first := next((at for at in below if is_origin(sheet[at, column])), None)) is None:
                continue
            cells = list(takewhile(is_origin, (sheet[at, column] for at in range(first, first + 12))))
            places = [year_of(cell) if dated else origin_number(cell.lstrip("0")) or 0 for cell in cells]
            steady = sum(abs(b - a) % 98 == 1 or (dated and a == b) for a, b in pairwise(places))
            if (named or len(set(cells)) > (len(cells) > 1)) and (dated or steady > (len(cells) - 1) / 2):
                found.append((named, dated and (steady > 0 or len(cells) == 1), steady, -column, first))
    if not found:
        return None, 0
    *_, column, first = max(found)
    return -column, first


def _best_header(sheet: Sheet, rows: range, column: int) -> int:
    """Of several rows of labels, the one that says most: dates, then ages, then mere column numbers."""

    def says(row: int) -> tuple[bool, bool]:
        first, second = (development_label(sheet[row, at]) for at in (column, column + 1))
        return bool(first and first.kind == "date"), bool(first and second and second.place - first.place > 1)

    return max((row for row in rows if row == rows.start or _is_run(sheet, row, column)), key=says)


def _extent(sheet: Sheet, header: int, column: int, first: int, origin: int, known: Known) -> range:
    """The ages run on until they start again, the origins do, or a gap is followed by something else."""
    below = range(first, first + HEADER_DEPTH)
    origins = {sheet[row, origin] for row in range(first, first + 3 * HEADER_DEPTH)} - {""}
    start = last = development_label(sheet[header, column])
    assert start and last
    stop = column + 1
    for at in range(column + 1, sheet.width):
        text, cells = sheet[header, at], [sheet[row, at] for row in below if sheet[row, at]]
        gap, label = at - stop, development_label(text)
        if gap > 1 or sheet.is_taken(header, at) or known(text) == "origin":
            break
        if label:
            if label == start or (label.kind == "interval") != (start.kind == "interval"):
                break
            if gap and (label.kind != start.kind or label.place < last.place):
                break
            last = label
        elif not text and not cells:
            continue
        elif number_in(text) is not None and not development_label(sheet[header, at - 1]):
            break  # someone's workings
        elif (gap and known(text) not in BESIDE_THE_AGES) or (
            cells and sum(c in origins for c in cells) > len(cells) / 2
        ):
            break
        stop = at + 1
    return range(column, stop)


def _valued_after_origins(sheet: Sheet, header: int, first: int, origin: int, ages: range) -> bool:
    """With years both ways, only the empty corner shows which are the origins."""
    if not is_dated_origin(sheet[first, origin]):
        return False
    rows = takewhile(lambda row: is_dated_origin(sheet[row, origin]), range(first, len(sheet.rows)))
    lags = [
        label.place - year_of(sheet[row, origin])
        for row in rows
        for at in ages
        if (label := development_label(sheet[header, at])) and number_in(sheet[row, at])
    ]
    return sum(lag < 0 for lag in lags) <= sum(lag > 0 for lag in lags)


def _belongs(sheet: Sheet, top: int, header: int, first: int, column: int) -> bool:
    """Whether a column to the left of the origins is part of their table."""
    return bool(sheet[first, column]) and (
        any(sheet[row, column] for row in range(top - 2, first)) or number_in(sheet[first, column]) is None
    )


def _header_of(
    sheet: Sheet, header: int, rows: range, column: int, own: range, is_origin: bool, known: Known
) -> str:
    """A header may be written over two rows, or a row or two from the ages."""
    texts = {row: sheet[row, column] for row in rows if sheet.words(row, range(column, column + 1))}
    if not texts:
        return sheet[header, column]
    lowest = max(texts)
    joined = " ".join(dict.fromkeys(texts[row] for row in (lowest - 1, lowest) if row in texts))
    if known(joined) or joined.lower().startswith(("written", "unearned")):
        return joined
    among_headers = len(sheet.words(lowest, own)) > 2 and not is_origin
    if lowest >= header or among_headers or known(texts[lowest]) in ("origin", "segment", *BESIDE_THE_AGES):
        return texts[lowest]
    return ""


def _sections(sheet: Sheet, block: Block, is_origin: Callable[[str], bool]) -> Iterator[range]:
    """The rows of each triangle under one header. A new one starts where a gap is followed by old origins."""
    assert block.origin is not None and block.header is not None
    origin, ages = block.origin, block.ages
    header = [sheet[block.header, at] for at in ages]
    titles = {sheet[row, at] for row in range(block.above - TITLE_ROWS, block.header + 1) for at in block.own}
    start = stop = block.rows.start
    groups = group_columns(sheet, block)
    group = dict.fromkeys(groups, "")
    seen: set[tuple[str, ...]] = set()
    while True:
        later = range(stop, min(stop + LONGEST_GAP + 1, len(sheet.rows)))
        first = next((row for row in later if is_origin(sheet[row, origin])), None)
        if first is None or sheet.is_taken(first, ages.start):
            break
        rows = list(takewhile(lambda row: is_origin(sheet[row, origin]), range(first, len(sheet.rows))))
        keys = set()
        for row in rows:
            group |= {at: sheet[row, at] for at in groups if sheet[row, at]}
            keys.add((sheet[row, origin], *group.values()))
        gap = range(stop, first)
        repeats = [row for row in gap if [sheet[row, at] for at in ages] == header]
        headings = [row for row in gap if row not in repeats and not _is_total(sheet, row, block)]
        if any(len(sheet.words(row, ages)) > 1 or _is_run(sheet, row, ages.start) for row in headings):
            break
        words = [
            sheet[row, at]
            for row in headings
            if not sheet.numbers(row, ages)
            for at in sheet.words(row, block.own)
        ]
        retitled = any(text not in titles and not FOOTNOTE.match(text) for text in words)
        if repeats and (keys & seen or retitled):
            break  # it has a header of its own, which the search will come to
        if keys & seen:
            if max(sheet.numbers(row, ages) for row in rows) < 2:
                break
            yield range(start, _with_last_stair(sheet, stop, block))
            start, seen = first, set()
        elif seen and any(sheet.numbers(row, ages) for row in headings) and len(gap) > 1:
            break  # rows of averages end a triangle
        seen |= keys
        stop = rows[-1] + 1
    yield range(start, _with_last_stair(sheet, stop, block))


def group_columns(sheet: Sheet, block: Block) -> list[int]:
    """The label columns that name a group of origins, as a line of business does."""
    first = block.rows.start
    return [
        at
        for at in block.labels
        if at != block.origin
        and sheet[first, at]
        and (number_in(sheet[first, at]) is None or sheet[first + 1, at] in ("", sheet[first, at]))
    ]


def _is_total(sheet: Sheet, row: int, block: Block) -> bool:
    return any(TOTAL.fullmatch(sheet[row, at]) or TOTAL_OF.fullmatch(sheet[row, at]) for at in block.labels)


def _with_last_stair(sheet: Sheet, stop: int, block: Block) -> int:
    """A row that goes on with the staircase is an origin, however mistyped. Averages are longer."""
    while 0 < sheet.numbers(stop, block.ages) < sheet.numbers(stop - 1, block.ages):
        label = sheet[stop, block.origin or 0]
        if _is_total(sheet, stop, block) or sum(map(str.isalpha, label)) > 2:
            break
        stop += 1
    return stop


def find_staircases(sheet: Sheet) -> list[Block]:
    """Triangles that lack their origins, their ages or both: rows of numbers, each shorter than the last."""
    blocks = []
    for row, cells in enumerate(sheet.rows):
        for column in range(len(cells)):
            if sheet.is_taken(row, column) or number_in(sheet[row, column - 1]) is not None:
                continue
            lengths = list(takewhile(bool, (_run_length(sheet, at, column) for at in range(row, row + 3))))
            headed = len(lengths) > 1 and lengths[0] == lengths[1] and _is_run(sheet, row, column)
            first = row + headed
            if (step := _run_length(sheet, first, column) - _run_length(sheet, first + 1, column)) <= 0:
                continue
            width, stop = _run_length(sheet, first, column), first + 1
            while _run_length(sheet, stop, column) == width - step * (stop - first) > 0:
                stop += 1
            if stop - first < SMALLEST_STAIRCASE or width - step * (stop - first) > 1:
                continue
            years = [year_of(sheet[at, column]) for at in range(first, stop)]
            dated = not headed and all(years) and all(0 <= b - a <= 1 for a, b in pairwise(years))
            own = range(column, column + width)
            if sheet.is_taken(first, own[-1]):
                continue
            above = (at for at in range(first - 1, first - 3, -1) if _is_run(sheet, at, column + dated))
            header = next(above, None)
            top = first if header is None else header
            sheet.take(range(top, stop), own)
            origin = column if dated else None
            blocks.append(Block(header, range(first, stop), [column] * dated, origin, own[dated:], own, top))
    return blocks


def _run_length(sheet: Sheet, row: int, column: int) -> int:
    cells = (sheet[row, at] for at in range(column, sheet.width))
    return sum(1 for _ in takewhile(lambda cell: number_in(cell) is not None or is_dated_origin(cell), cells))


def labels_of(sheet: Sheet, block: Block) -> list[Label | None]:
    if block.header is None:
        return [Label("age", lag, str(lag)) for lag in range(1, len(block.ages) + 1)]
    return [development_label(sheet[block.header, at]) for at in block.ages]
