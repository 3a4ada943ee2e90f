"""What a reviewer must know about a programme, and about how it fitted the gross reserves."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reinsurance.accounts import Account, Gross
from statplan.reinsurance.outcomes import UNMEASURED, Spread
from statplan.reinsurance.terms import Terms, in_force
from statplan.tables.lifetime import SUFFIX

MATERIAL = 0.02  # of a segment's gross reserve
INDEX_YEARS = 10  # how long after the accident a tower's indexed bounds are compared


class Findings:
    """Gathered over one segment's accident years, so that each is said once."""

    def __init__(self, gross: Gross) -> None:
        self._gross = gross
        self._shortfalls: dict[str, float] = {}
        self._undeveloped: dict[str, float] = {}

    def add_shortfall(self, origin: str, amount: float) -> None:
        if amount > 0.5:
            self._shortfalls[origin] = amount

    def add_undeveloped(self, layer: str, reserve: float) -> None:
        self._undeveloped[layer] = reserve

    def notes(self) -> Iterator[Note]:
        segment, reserve = self._gross.segment, self._gross.origins["reserve"].abs().sum()
        if amount := sum(self._shortfalls.values()):
            yield Note(
                segment,
                f"The selected gross reserve cannot bear the ceded estimate for {listed(self._shortfalls)}. "
                f"The ceded reserve is cut by {amount:,.0f}, so that the retained one is not negative. The "
                "gross selection may lack a tail, or ignore case reserves: see reserve.tail and "
                "reserve.method.",
                "review" if amount > MATERIAL * reserve else "info",
                amount,
                "ceded_above_gross",
            )
        if reached := {name: amount for name, amount in self._undeveloped.items() if amount > 0.5}:
            yield Note(
                segment,
                f"No excess pattern could be fitted, so the layer {listed(reached, 3)} is developed with the "
                "ground-up factors, which are usually too low for it. Supply excess_factors, or "
                "earlier valuations of the claims; if large claims are few, add [[excess.benchmarks]].",
                "review",
                sum(reached.values()),
                "layer_without_pattern",
            )
        if nil := [name for name in self._undeveloped if name not in reached]:
            yield Note(
                segment,
                f"No excess pattern could be fitted, and the layer {listed(nil, 3)} has no open loss, so it "
                "has no reserve. To provide for unreported losses, give the treaty increased_limits.",
            )


def programme_notes(programme: Sequence[Terms], book: Sequence[Gross]) -> Iterator[Note]:
    years = {(gross.segment.removesuffix(SUFFIX), origin) for gross in book for origin in gross.origins.index}
    segments = sorted({segment for segment, _ in years})
    for terms in programme:
        if unknown := [name for name in terms.segments or [] if name not in segments]:
            raise SettingsError(
                f'Reinsurance "{terms.name}": no segment is called "{unknown[0]}". '
                f"{suggest(unknown[0], segments)}"
            )
        covered = sorted({segment for segment, origin in years if terms.covers(segment, origin)})
        if not covered:
            message = (
                f"It covers {listed(terms.origins or [])}, which the data do not hold. Check its origin."
            )
            yield Note(terms.name, message, "review", name="judgment_unused")
        elif terms.aggregated and len(covered) > 1:
            message = (
                f"Its aggregate terms are shared by the segments {listed(covered)}. For separate terms, "
                "give each segment its own entry."
            )
            yield Note(terms.name, message)
        if terms.kind == "aggregate" and 0 < terms.deductible < 3 and not terms.of_premium:
            message = f"It starts at an amount of {terms.deductible:g}. For a ratio, set of_premium = true."
            yield Note(terms.name, message, "review", name="retention_like_a_ratio")
    pairs = (pair for year in sorted(years) for pair in pairwise(in_force(programme, *year)))
    for above, terms in dict.fromkeys(pairs):
        if terms.same_subject is None and terms.kind == above.kind and _start(terms) == _end(above):
            yield Note(
                terms.name,
                f'It starts where "{above.name}" ends, but applies only to what that treaty leaves, so it '
                "recovers less than a second layer would. If they are layers of one tower, set "
                "same_subject = true; if not, set it to false.",
                "review",
                name="tower_not_declared",
            )
    overlaps = (pair for year in sorted(years) for pair in _indexed_overlaps(programme, *year))
    for low, high in dict.fromkeys(overlaps):
        yield Note(
            high.name,
            f'The index clause of "{low.name}" lifts that layer into this one, so the same losses are '
            "recovered from both, and the ceded amounts are too high. Give the layers of a tower the same "
            "index.",
            "review",
            name="tower_overlaps",
        )


def _indexed_overlaps(programme: Sequence[Terms], segment: str, origin: str) -> Iterator[tuple[Terms, Terms]]:
    """Layers of one tower that are apart as written, but cede a loss twice once they are indexed."""
    years = np.arange(INDEX_YEARS + 1)
    for above, terms in pairwise(in_force(programme, segment, origin)):
        low, high = sorted((above, terms), key=_start)
        if low.index and terms.beside(above) and low.share + high.share > 1 + 1e-9:
            top = low.bounds(low.index_after(origin, years))[1]
            bottom = high.bounds(high.index_after(origin, years))[0]
            if (top > bottom * (1 + 1e-9)).any():
                yield low, high


def spread_notes(accounts: Sequence[tuple[Account, Spread]]) -> Iterator[Note]:
    """Where an aggregate term's expected value rests on an assumed standard error."""
    guessed = [
        account.gross
        for account, spread in accounts
        if any(terms.aggregated and not terms.per_occurrence for terms in account.programme)
        and account.gross.to_come > 0
        and np.isnan(list(spread.std_errors.values())).any()
    ]
    if guessed:
        yield Note(
            guessed[0].segment,
            f"The triangle gives no standard error for {listed(year.origin for year in guessed)}. "
            f"To value the aggregate terms, it is taken to be {UNMEASURED:.0%} of the reserve.",
        )


def _start(terms: Terms) -> float:
    return terms.lower if terms.per_occurrence else terms.deductible


def _end(terms: Terms) -> float:
    return terms.upper if terms.per_occurrence else terms.deductible + terms.limit
