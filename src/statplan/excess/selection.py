"""The pattern selected for each segment: its fit, weighted to a benchmark, with its tail calibrated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from statplan.errors import MethodError
from statplan.excess.benchmarks import Library, TailTarget, blend, calibrate_tail, restated
from statplan.excess.fit import ExcessFit, fit_observed
from statplan.excess.observed import Observed
from statplan.excess.pattern import LARGE, ExcessPattern
from statplan.notes import Note
from statplan.settings.excess import Benchmark, ExcessSettings, Tail, last_for


@dataclass(frozen=True)
class Selection:
    pattern: ExcessPattern | None  # None where nothing could be fitted
    fit: ExcessFit | None
    credibility: float  # the weight of the fit
    notes: list[Note]


def select_patterns(
    segments: Mapping[str, Observed], settings: ExcessSettings, library: Library
) -> dict[str, Selection]:
    chosen = {name: _weighted(name, observed, settings, library) for name, observed in segments.items()}
    pool = [selection.pattern for selection in chosen.values() if selection.pattern]
    for name, selection in chosen.items():
        if tail := last_for(name, settings.tails):
            chosen[name] = _calibrated(name, selection, tail, library, pool if tail.pooled else [])
    return chosen


def cautions(segment: str, selection: Selection, observed: Observed) -> list[Note]:
    """What a reader should know before relying on the factors at the retentions shown."""
    pattern, fit = selection.pattern, selection.fit
    if not pattern:
        return []
    said = []
    factors = pattern.to_ultimate(observed.shown[:, None], pattern.ages).max(axis=1)
    if (large := factors > LARGE).any():
        said.append(
            f"A factor to ultimate is above {LARGE} at retentions of "
            f"{observed.shown[large][0]:,.0f} and more, and reaches {factors.max():,.0f}. So little is "
            "reported at that age that a projection from it is unreliable."
        )
    if fit:
        tail = pattern.to_ultimate(fit.highest, fit.last_age)
        said.append(
            f"The fit uses retentions of {pattern.lowest:,.0f} to {fit.highest:,.0f} and ages up to "
            f"{fit.last_age:.0f} months; all else is extrapolated. "
            f"The tail factor at {fit.highest:,.0f} is {tail:.3f}."
        )
    return [Note(segment, message) for message in said]


def _weighted(segment: str, observed: Observed, settings: ExcessSettings, library: Library) -> Selection:
    try:
        fit = fit_observed(observed, settings, segment)
        selection = Selection(fit.pattern, fit, 1.0, fit.notes)
    except MethodError as error:
        selection = Selection(None, None, 0.0, [Note(segment, f"No curve is fitted. {error}")])
    choice = last_for(segment, settings.benchmarks)
    if not choice:
        return selection

    own, line = selection.pattern, library.lines[choice.line].pattern
    ages = (
        own.ages
        if own
        else np.arange(observed.ages[0], max(settings.ultimate_age, observed.ages[0] + 12) + 1, 12)
    )
    pattern = restated(line, ages, observed.origins, choice.cost_index)
    credibility, basis = (
        _credibility(choice, observed, own) if own else (0.0, "since no curve could be fitted to it")
    )
    said = [f'The book has a weight of {credibility:.0%}, {basis}, against the benchmark "{choice.line}".']
    if observed.origins.maturity(ages[0]) < line.origins.maturity(line.ages[0]) - 1e-9:
        said.append(
            f"The benchmark starts later than {ages[0]:.0f} months, so it is extrapolated back to that age."
        )
    notes = selection.notes + [Note(segment, message) for message in said]
    return Selection(blend(own, pattern, credibility) if own else pattern, selection.fit, credibility, notes)


def _credibility(choice: Benchmark, observed: Observed, own: ExcessPattern) -> tuple[float, str]:
    if choice.credibility is not None:
        return choice.credibility, "as selected"
    counts = observed.claims[observed.retentions == own.lowest]
    if np.isnan(counts).all():
        raise MethodError(
            "excess.benchmarks: the factors carry no counts of occurrences, from which to find their weight. "
            "Give credibility, or a `claims` column in excess_factors."
        )
    count = np.nanmax(counts)
    credibility = min(1.0, float(np.sqrt(count / choice.full_credibility)))
    return credibility, f"for {count:,.0f} occurrences above {own.lowest:,.0f}"


def _calibrated(
    segment: str, selection: Selection, tail: Tail, library: Library, pool: list[ExcessPattern]
) -> Selection:
    if not (pattern := selection.pattern):
        return selection
    if isinstance(tail.to_ultimate, str):
        target = library.tails[tail.to_ultimate]
    else:
        ages, factors = np.array(sorted(tail.to_ultimate.items()), dtype=float).T
        target = TailTarget(ages, factors, pattern.origins)
    start = tail.from_age or (selection.fit.last_age if selection.fit else pattern.ages[0])
    if calibrated := calibrate_tail(pattern, target, tail.retention, start, pool):
        before, after = (one.to_ultimate(tail.retention, start) for one in (pattern, calibrated))
        said = (
            f"Calibration moves the factor from {start:.0f} months to ultimate, at {tail.retention:,.0f}, "
            f"from {before:.3f} to {after:.3f}."
        )
    else:
        said = f"excess.tails is not applied: it gives no factor for a fitted age from {start:.0f} months on."
    return replace(selection, pattern=calibrated or pattern, notes=[*selection.notes, Note(segment, said)])
