"""Wide layouts, in which ages, valuations, tenors or periods run across the headers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from statplan.readers.layout.synonyms import DEVELOPMENT, names_in, plain
from statplan.readers.values.cell import Style, Unreadable, decimal_marks, narrow, read_tenor
from statplan.readers.values.dates import is_period

if TYPE_CHECKING:
    from statplan.readers.layout.mapping import Wanted

Labels = tuple[str, ...]  # the age, tenor or pair of ages that a header gives
Parts = tuple[str, Labels]  # a header's stem, which names the values under it, and its labels

VALUE = "value"  # the header given to values whose own headers are only labels
NUMBERED = re.compile(
    r"(?P<stem>\D*?)[\s._-]*(?P<label>\d+|\d{4}[-/.Q\d]+)(?:[.,]0+)?[\s_-]*(?P<unit>m|mos?|mths?|months?|q|y|yrs?|years?)?\.?",
    re.IGNORECASE,
)
NEARLY_A_LABEL = re.compile(
    r"(?:[a-z]{3,9}[ _])?(?:\S{0,2}\d[\d/.-]*\S{0,2}|[oil])(?: ?m[a-z]*)?|", re.IGNORECASE
)
SHORTEST_RUN = 5  # of labels, in which one that is out of step shows
AGE_WORDS = names_in(f"{DEVELOPMENT}, lag, age, x, d, m, q, y, month, months, year, cy, as of, as at") | {""}


@dataclass(frozen=True)
class Wide:
    fixed: list[int]  # positions of the columns that stay
    headers: list[str]  # of the long form: those that stay, those that ran across, and the values'
    blocks: dict[tuple[str, ...], list[int | None]]  # for each label, the position of each value
    wording: str  # the headers that ran across, which may name the unit of an age
    skips_blanks: bool = False  # a label with nothing under it gives no row

    @property
    def spans(self) -> list[list[int]]:
        """For each value, the positions that hold it, from left to right."""
        return [
            sorted(at for at in positions if at is not None)
            for positions in zip(*self.blocks.values(), strict=True)
        ]

    def strays(self, rows: list[list[str]]) -> Iterator[int]:
        """Columns that stay, though they look like one more of a value's: a mistyped label, most likely."""

        def numbers(at: int) -> int:
            return sum(bool(decimal_marks(cells[at])) for cells in rows)

        for first, last in ((span[0], span[-1]) for span in self.spans):
            for number, at in enumerate(self.fixed):
                if first < at < last and (self.headers[number] or numbers(at)):
                    yield at
                elif at in (first - 1, last + 1) and numbers(at):
                    next_stair = at > last and numbers(at) == numbers(last) - 1 < len(rows) / 2
                    ageless = (cells for cells in rows if not any(cells[first : last + 1]))
                    first_stair = at < first and any(decimal_marks(cells[at]) for cells in ageless)
                    if next_stair or first_stair or NEARLY_A_LABEL.fullmatch(self.headers[number]):
                        yield at

    def out_of_step(self) -> Iterator[int]:
        """The one column, if there is one, whose label breaks an even run such as 12, 24, 63, 48, 60."""
        labels = {at: label for (label, *_), positions in self.blocks.items() for at in positions}
        for span in self.spans:
            if len(span) < SHORTEST_RUN or not all(labels[at].isdigit() for at in span):
                continue
            ages = [int(labels[at]) for at in span]
            [(step, _)] = Counter(later - age for age, later in pairwise(ages)).most_common(1)
            starts = [age - step * number for number, age in enumerate(ages)]
            [(start, agreeing)] = Counter(starts).most_common(1)
            odd = next((number for number, found in enumerate(starts) if found != start), 0)
            early_look = odd == 0 and 2 * ages[0] <= ages[1] == step and ages[0] % 3 == 0  # 6, 12, 24, 36
            if agreeing == len(ages) - 1 and not early_look:
                yield span[odd]

    def likely_age(self, at: int) -> int:
        """What the two nearest other ages suggest for this column."""
        ages = {
            positions[0]: int(label)
            for (label, *_), positions in self.blocks.items()
            if label.isdigit() and positions[0] not in (None, at)
        }
        nearest = sorted((place for place in ages if place is not None), key=lambda place: abs(place - at))
        if len(nearest) < 2:
            return 12
        one, other = nearest[:2]
        return round(ages[one] + (at - one) * (ages[other] - ages[one]) / (other - one))

    def unfold(self, cells: list[str]) -> Iterator[list[str]]:
        """Long rows, up to the last label that has anything under it."""
        blocks = [
            (labels, ["" if at is None else cells[at] for at in positions])
            for labels, positions in self.blocks.items()
        ]
        while blocks and not any(blocks[-1][1]):
            blocks.pop()
        for labels, values in blocks:
            if any(values) or not self.skips_blanks:
                yield [*(cells[at] for at in self.fixed), *labels, *values]


@dataclass(frozen=True)
class WideLayout:
    """What may run across a table's headers."""

    split: Callable[[str], Parts | None]
    columns: Callable[[list[Labels]], list[str]]  # ours, for the labels that were found
    ragged: bool = True  # a row may stop short of the last header
    evenly_spaced: bool = False  # so that a label out of sequence is a slip
    known_stems: bool = False  # the "Paid" of "Paid 12" must name one of our columns
    skips_blanks: bool = False  # as in `Wide`; its labels are also too plain to be mistyped


def find_wide(wanted: "Wanted", headers: list[str]) -> Wide | None:
    """The wide layout that these headers show, if any."""
    rules, across = wanted.rules, wanted.source.across
    layout = rules.wide
    if across and (not layout or (layout.skips_blanks and across not in layout.columns([]))):
        layout = WideLayout(numbered, lambda _: [across])
    if not layout:
        return None
    found = {at: parts for at, header in enumerate(map(narrow, headers)) if (parts := layout.split(header))}
    if layout.known_stems:
        found = {
            at: (stem, labels)
            for at, (stem, labels) in found.items()
            if stem == VALUE or any(rules.means(stem, column) for column in wanted.table.columns)
        }
    stems = [stem for stem, _ in found.values()]
    found = {
        at: (stem, labels)
        for at, (stem, labels) in found.items()
        if stem in (VALUE, rules.rate) or stems.count(stem) > 1 or layout.skips_blanks
    }
    if not found or len(set(found.values())) < len(found):
        return None
    stems = list(dict.fromkeys(stem for stem, _ in found.values()))
    blocks: dict[tuple[str, ...], list[int | None]] = {}
    for position, (stem, labels) in found.items():
        blocks.setdefault(labels, [None] * len(stems))[stems.index(stem)] = position
    blocks = dict(sorted(blocks.items(), key=lambda block: _rank(block[0][0])))
    names = layout.columns(list(blocks))
    names = [across] if across and len(names) == 1 else names
    fixed = [position for position in range(len(headers)) if position not in found]
    wording = " ".join(headers[position] for position in found)
    return Wide(fixed, [*(headers[at] for at in fixed), *names, *stems], blocks, wording, layout.skips_blanks)


def numbered(header: str) -> Parts | None:
    """Split a header such as 12, 2020, "Dev 3" or "Paid 24m"."""
    if is_period(header):
        return VALUE, (header,)
    if match := NUMBERED.fullmatch(header):
        return VALUE if plain(match["stem"]) in AGE_WORDS else match["stem"], (match["label"],)
    return None


def _rank(label: str) -> float:
    """Ages, years and tenors are put in order. Dates stay in the file's."""
    try:
        return float(label) if label.isdigit() else read_tenor(label, Style())
    except Unreadable:
        return 0
