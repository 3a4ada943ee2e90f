"""The Pinto-Gogol fit: a line across the retentions in each interval, then curves across the intervals."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask
from statplan.errors import MethodError
from statplan.excess.curves import Curve, Parameter, fit_curve, paper_steps
from statplan.excess.observed import Observed
from statplan.excess.pattern import ExcessPattern, Origins
from statplan.notes import Note
from statplan.settings.excess import ExcessSettings, Selected

PAPER_SPAN = 25  # the paper fits 10,000 to 250,000
ABSURD = 10_000
PARTS = {
    "a": "the factors at the base retention (a)",
    "b": "their rise with the retention (b)",
    "ground_up": "the ground-up factors",
}


@dataclass(frozen=True)
class ExcessFit:
    pattern: ExcessPattern
    curves: dict[str, Curve]  # of a, b and ground_up
    indicated_a: Array  # each observed interval's own line, before any smoothing by age
    indicated_b: Array
    highest: float  # the highest retention fitted
    last_age: float  # where the data end and the tail begins
    notes: list[Note]


def fit_excess(factors: pd.DataFrame, settings: ExcessSettings | None = None) -> ExcessFit:
    """Fit one segment's `retention`, `age_from`, `age_to` and `factor`, or raise MethodError."""
    settings = settings or ExcessSettings()
    segments = factors["segment"].unique() if "segment" in factors else ["all"]
    if len(segments) > 1:
        raise MethodError("These factors belong to several segments. Fit one at a time.")
    observed = Observed.from_frame(factors, Origins(policy=settings.origin == "policy"))
    return fit_observed(observed, settings, segments[0])


def fit_observed(observed: Observed, settings: ExcessSettings, segment: str) -> ExcessFit:
    """From the first age at which there are factors enough, and none to ultimate is absurd."""
    in_range = fitted_range(observed.retentions, settings)
    usable = (observed.factors > 0) & ~(observed.claims < settings.min_claims)
    wanted = in_range[:, None] & (observed.ages[:-1] >= settings.first_age)
    starts = np.flatnonzero((usable & wanted).any(axis=0))
    if not len(starts):
        raise MethodError(
            f"At the retentions and ages to be fitted, no factor is above 0 and has {settings.min_claims} "
            "or more occurrences behind it. Choose lower retentions, or add [[excess.benchmarks]]."
        )
    said = _left_out(observed, wanted & ~usable, settings.min_claims)
    selected = settings.selected_for(segment)
    # Selected parameters count intervals from the first age, so with any the curves cannot start later.
    pinned = selected.a1 or selected.b1 is not None or selected.a_curve or selected.b_curve
    for first in starts[: 1 if pinned else max(len(starts) - 1, 1)]:
        fit = _fit(observed, usable, in_range, slice(first, starts[-1] + 1), settings, segment)
        with np.errstate(all="ignore"):
            logs = np.log(fit.pattern.to_ultimate(observed.shown[:, None], fit.pattern.ages))
        if (np.abs(logs) <= np.log(ABSURD)).all():
            if first > wanted.any(axis=0).argmax():
                why = f"give a factor above {ABSURD:,}" if first > starts[0] else "have too few occurrences"
                said.append(
                    f"The curves start at {observed.ages[first]:.0f} months, because earlier ages {why}."
                )
            return replace(fit, notes=[Note(segment, message) for message in said] + fit.notes)
    raise MethodError(
        f"A factor to ultimate would be above {ABSURD:,} or below 1/{ABSURD:,}. Check the observed factors."
    )


def _fit(
    observed: Observed, usable: Mask, in_range: Mask, intervals: slice, settings: ExcessSettings, segment: str
) -> ExcessFit:
    logs = np.log(np.where(usable, observed.factors, np.nan))[:, intervals]
    lowest, highest = observed.retentions[in_range & np.isfinite(logs).any(axis=1)][[0, -1]]
    base = settings.base_retention or lowest
    log_x = np.log(observed.retentions[in_range] / base)
    log_a, b = _lines(log_x, logs[in_range])
    months = observed.ages[1] - observed.ages[0]
    first_age, last_age = observed.ages[[intervals.start, intervals.stop]]
    ages = np.arange(first_age, max(settings.ultimate_age, last_age) + 1, months)
    count = len(ages) - 1

    selected = settings.selected_for(segment)
    curve_b = _select("b", fit_curve("b", b, count, months, np.log(highest / lowest)), selected)
    # A lone retention says nothing of the slope, so its factor is moved to the base along the curve of b.
    lone = log_x @ np.isfinite(logs[in_range])
    log_a = np.where(np.isnan(b), log_a - curve_b.steps[: len(b)] * lone, log_a)
    curves = {"a": _select("a", fit_curve("a", log_a, count, months), selected), "b": curve_b}
    if observed.retentions[0] == 0 and np.isfinite(logs[0, 0]):
        curves["ground_up"] = fit_curve("a", logs[0], count, months)

    ground_up = np.exp(curves["ground_up"].steps) if "ground_up" in curves else np.full(count, np.nan)
    pattern = ExcessPattern(
        ages, np.exp(curves["a"].steps), curves["b"].steps, base, lowest, ground_up, observed.origins
    )
    said = _fallbacks(curves, b, last_age)
    pattern, limited = _limit_tail(pattern, len(b), observed.shown[-1], settings.max_tail)
    notes = [Note(segment, message) for message in said + limited]
    return ExcessFit(pattern, curves, np.exp(log_a), b, highest, last_age, notes)


def fitted_range(retentions: Array, settings: ExcessSettings) -> Mask:
    chosen = retentions[(retentions > 0) & (retentions >= (settings.fit_from or 0))]
    if not len(chosen):
        return np.zeros(len(retentions), dtype=bool)
    highest = settings.fit_to or max(PAPER_SPAN * chosen[0], chosen[:3][-1])
    return (retentions >= chosen[0]) & (retentions <= highest)


def _lines(x: Array, y: Array) -> tuple[Array, Array]:
    """The least-squares line through the known values of each column. With one value the slope is NaN.

    The paper regresses cumulative log factors. A line is linear in y, so its steps are these, and a
    missing factor costs only its own interval.
    """
    known = np.isfinite(y)
    with np.errstate(invalid="ignore"):
        mean_x, mean_y = x @ known / known.sum(axis=0), np.nansum(y, axis=0) / known.sum(axis=0)
        offsets = np.where(known, x[:, None] - mean_x, 0)
        slope = np.nansum(offsets * (y - mean_y), axis=0) / (offsets**2).sum(axis=0)
    return mean_y - np.nan_to_num(slope) * mean_x, slope


def _select(parameter: Parameter, fitted: Curve, selected: Selected) -> Curve:
    """Selected values in place of fitted ones."""
    first, typed = selected.b1, selected.b_curve
    if parameter == "a":
        first, typed = selected.a1 and np.log(selected.a1), selected.a_curve
    start = fitted.steps[0] if first is None else first
    if typed:
        c, d = typed
        return Curve(paper_steps(parameter, start, c, d, len(fitted.steps)), "selected", c, d)
    return replace(fitted, steps=np.append(start, fitted.steps[1:]))


def _limit_tail(
    pattern: ExcessPattern, intervals: int, top: float, limit: float
) -> tuple[ExcessPattern, list[str]]:
    """Shrink the steps past the data until no tail factor is above `limit`, or below its inverse."""
    log_a, b, ground_up = np.log(pattern.a), pattern.b.copy(), np.log(pattern.ground_up)
    ends = log_a[intervals:].sum() + b[intervals:].sum() * np.log(
        np.array([pattern.lowest, top]) / pattern.base
    )
    said = []
    for name, tails, parts in (
        ("excess", ends, (log_a, b)),
        ("ground-up", [ground_up[intervals:].sum()], (ground_up,)),
    ):
        worst = max(tails, key=abs)
        if abs(worst) > np.log(limit):
            for steps in parts:
                steps[intervals:] *= np.log(limit) / abs(worst)
            said.append(
                f"The {name} tail from {pattern.ages[intervals]:.0f} months would reach a factor of "
                f"{np.exp(min(worst, 700)):.3g}. It is scaled back to excess.max_tail = {limit:g}."
            )
    return replace(pattern, a=np.exp(log_a), b=b, ground_up=np.exp(ground_up)), said


def _left_out(observed: Observed, dropped: Mask, min_claims: int) -> list[str]:
    said = []
    if observed.split:
        months = observed.ages[1] - observed.ages[0]
        said.append(
            f"The intervals differ in length, so each factor is spread over steps of {months:.0f} months."
        )
    if dropped.any():
        counts = [
            f"{count} at {retention:,.0f}"
            for retention, count in zip(observed.retentions, dropped.sum(axis=1), strict=True)
            if count
        ]
        said.append(
            f"Factors that are missing, are 0 or less, or rest on fewer than {min_claims} occurrences are "
            f"left out of the fit: {', '.join(counts)}."
        )
    return said


def _fallbacks(curves: dict[str, Curve], b: Array, last_age: float) -> list[str]:
    said, objections = [], defaultdict(list)
    for name, curve in sorted(curves.items()):
        if name == "b" and curve.form != "selected" and np.isnan(b).all():
            said.append(
                "No age interval has factors at two retentions, so every retention gets the same factors."
            )
        elif curve.form == "selected" and curve.d >= -1:
            said.append(
                f"The curve that you selected for {PARTS[name]} never levels off, so the factors to "
                "ultimate depend on where excess.ultimate_age stops it."
            )
        elif curve.objection:
            objections[curve.objection, curve.d > 0].append(PARTS[name])
    for (objection, has_tail), names in objections.items():
        tail = "a geometric tail" if has_tail else "no tail (there is too little data to fit one)"
        said.append(
            f"The Pinto-Gogol curve by age is not used for {' or '.join(names)}: {objection}. Each age "
            f"interval's own value is used, with {tail} after {last_age:.0f} months."
        )
    if np.isnan(b[0]) and np.isfinite(b).any():
        said.append(
            "The first age interval has a factor at only one retention, so that factor is used for all "
            "retentions. To vary it, give b1 in [[excess.selected]]."
        )
    if (total := curves["b"].steps.sum()) < 0:
        said.append(
            f"Higher retentions develop less than lower ones (b to ultimate is {total:.3f}). That is "
            "unusual, and may be noise in a small book."
        )
    return said
