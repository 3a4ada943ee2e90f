"""Link ratios, their averages, the selected factors and the tail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.notes import Note
from statplan.reserving.judgments import covers, ratios_of, segments_of
from statplan.reserving.patterns import Pattern
from statplan.reserving.tails import select_tail
from statplan.reserving.triangles import Triangles, listed
from statplan.settings.reserve import ReserveSettings


@dataclass(frozen=True)
class Development:
    """One measure's factors. Interval k runs from `triangles.ages[k]` to the next age."""

    measure: str
    used: Mask  # [segment, origin, interval]: both cells are known and the ratio is not excluded
    simple: Mask  # [segment]: the average is simple, not by volume
    indicated: Array  # [segment, interval]: the average of all ratios, before any judgment
    selected: Array  # [segment, interval]: NaN if there is no estimate; 1 past the segment's last age
    last: Indices  # [segment]: position of the last age, to which the tail attaches
    tail: Array  # [segment]
    pattern: Pattern  # the selected factors and the tail, to ultimate
    left_out: np.ndarray  # [segment, origin, interval]: why a known ratio is not used, else ""
    reasons: np.ndarray  # [segment, interval]: why the selected factor differs from the indicated, else ""
    tail_basis: list[str]  # [segment]
    notes: list[Note]


def average_factors(cumulative: Array, used: Mask, simple: Mask | bool = False) -> Array:
    """Age-to-age factors of [segment, origin, age] amounts, from the link ratios that are `used`.

    Zero is an amount. Where nothing grew from nothing the factor is 1; where something did, or the sign
    changed, there is no factor.
    """
    start, end = np.where(used, cumulative[..., :-1], 0), np.where(used, cumulative[..., 1:], 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_volume = end.sum(axis=-2) / start.sum(axis=-2)
        plain = np.where(start != 0, end / start, 0).sum(axis=-2) / (start != 0).sum(axis=-2)
    factors = np.where(np.asarray(simple)[..., None], plain, by_volume)
    dormant = used.any(axis=-2) & ~start.any(axis=-2) & ~end.any(axis=-2)
    return np.where(dormant, 1.0, np.where(np.isfinite(factors) & (factors > 0), factors, np.nan))


def link_ratios(cumulative: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return cumulative[..., 1:] / cumulative[..., :-1]


def develop(
    triangles: Triangles, measure: str = "paid", settings: ReserveSettings | None = None
) -> Development:
    """Select the factors of every segment at once, honouring the judgments in `settings`."""
    settings = settings or ReserveSettings()
    cumulative, starts = triangles.values[measure], triangles.ages[:-1]
    known = np.isfinite(cumulative[..., :-1]) & np.isfinite(cumulative[..., 1:])
    choices = _choices(triangles, measure, settings)
    simple = choices["average"] == "simple"
    left_out = _left_out(triangles, measure, known, choices, settings)
    used = known & (left_out == "")
    indicated = average_factors(cumulative, known, settings.average == "simple")
    selected = average_factors(cumulative, used, simple)

    reasons = np.full(selected.shape, "", dtype=object)
    own_average = simple != (settings.average == "simple")
    reasons[own_average] = choices["average_reason"][own_average, None]
    for segment, interval in zip(*np.nonzero((known & ~used).any(axis=1)), strict=True):
        reasons[segment, interval] = "; ".join(sorted(set(left_out[segment, :, interval]) - {""}))
    estimated = known.any(axis=1)
    for typed in settings.factors:
        if typed.measure == measure:
            cells = np.outer(segments_of(typed, triangles), starts == typed.age)
            selected[cells], reasons[cells], estimated[cells] = typed.factor, typed.reason, True

    last = (estimated * np.arange(1, len(triangles.ages))).max(axis=1, initial=0)
    selected[np.arange(len(starts)) >= last[:, None]] = 1.0
    notes = list(_notes(triangles, measure, used, simple, selected, last))
    tails = [
        select_tail(triangles, segment, measure, selected[segment, : last[segment]], choice, settings)
        for segment, choice in enumerate(choices["tail"])
    ]
    for name, held, found in zip(triangles.segments, triangles.has(measure), tails, strict=True):
        if held and found.caveat:
            notes.append(Note(name, found.caveat))
    # A lone diagonal shows no development, which is not the same as showing that there is none.
    blind = (last == 0) & np.array([isinstance(choice, str) for choice in choices["tail"]])
    pattern = _pattern(triangles, selected, last, [found.factors for found in tails], blind)
    tail = pattern.factors[np.arange(len(last)), last]
    tail_basis = [
        "; ".join(filter(None, [found.basis, why]))
        for found, why in zip(tails, choices["tail_reason"], strict=True)
    ]
    return Development(
        measure, used, simple, indicated, selected, last, tail, pattern, left_out, reasons, tail_basis, notes
    )


def _choices(triangles: Triangles, measure: str, settings: ReserveSettings) -> dict[str, np.ndarray]:
    """Each segment's average, latest, exclude_high_low and tail, with the reason for any of its own."""
    defaults = {key: getattr(settings, key) for key in ("average", "latest", "exclude_high_low", "tail")}
    if not covers(None, measure):
        defaults["tail"] = "none"
    choices = {key: np.full(len(triangles.segments), value, dtype=object) for key, value in defaults.items()}
    choices |= {f"{key}_reason": np.full(len(triangles.segments), "", dtype=object) for key in defaults}
    for choice in settings.development:
        if covers(choice.measure, measure):
            segments = segments_of(choice, triangles)
            for key, value in choice.model_dump(include=set(defaults), exclude_none=True).items():
                choices[key][segments], choices[f"{key}_reason"][segments] = value, choice.reason
    return choices


def _left_out(
    triangles: Triangles, measure: str, known: Mask, choices: dict[str, np.ndarray], settings: ReserveSettings
) -> np.ndarray:
    """Why each ratio is not used: first the latest n are kept, then exclusions, then high and low go."""
    why = np.full(known.shape, "", dtype=object)
    newness = known[:, ::-1].cumsum(axis=1)[:, ::-1]
    for latest in set(choices["latest"]) - {None}:
        older = known & (newness > latest) & (choices["latest"] == latest)[:, None, None]
        why[older] = f"Only the latest {latest} are averaged"
    for exclusion in settings.exclusions:
        if covers(exclusion.measure, measure):
            why[known & ratios_of(exclusion, triangles)] = exclusion.reason
    if choices["exclude_high_low"].any():
        ratios = link_ratios(triangles.values[measure])
        ranked = np.isfinite(ratios) & (why == "")
        rank = np.where(ranked, ratios, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
        count = ranked.sum(axis=1, keepdims=True)
        trimmed = ranked & (count >= 3) & choices["exclude_high_low"].astype(bool)[:, None, None]
        why[trimmed & ((rank == 0) | (rank == count - 1))] = "The highest and lowest are left out"
    return why


def _pattern(
    triangles: Triangles, selected: Array, last: Indices, tails: list[Array], blind: Mask
) -> Pattern:
    width = (
        max(1, selected.shape[1], *(start + len(tail) for start, tail in zip(last, tails, strict=True))) + 1
    )
    factors = np.ones((len(selected), width))
    factors[:, : selected.shape[1]] = selected
    for segment, tail in enumerate(tails):
        factors[segment, last[segment] : last[segment] + len(tail)] = tail
    factors[blind] = np.nan
    ages = triangles.ages[0] + triangles.step * np.arange(width)
    return Pattern(ages, factors[:, ::-1].cumprod(axis=1)[:, ::-1], triangles.origin_months)


def _notes(
    triangles: Triangles, measure: str, used: Mask, simple: Mask, selected: Array, last: Indices
) -> Iterator[Note]:
    start, end = triangles.values[measure][..., :-1], triangles.values[measure][..., 1:]
    name = measure.replace("_", " ")
    findings = {
        f"No {name} factor from {{}} months: no ratio is left, or the amounts start at 0 or change sign. "
        "Origins that need one are not developed; type one in reserve.factors.": np.isnan(selected),
        f"The {name} factor from {{}} months is taken as 1, since every amount is 0.": used.any(axis=1)
        & ~(used & ((start != 0) | (end != 0))).any(axis=1)
        & (selected == 1),
        f"The simple average of {name} ratios from {{}} months leaves out those that start at 0, "
        "which are infinite or undefined.": simple[:, None] & (used & (start == 0)).any(axis=1),
    }
    held = triangles.has(measure)
    for message, intervals in findings.items():
        for segment in np.flatnonzero(intervals.any(axis=1) & held):
            ages = triangles.ages[:-1][intervals[segment]]
            yield Note(triangles.segments[segment], message.format(listed(ages)))
    for segment in np.flatnonzero((last == 0) & held):
        yield Note(triangles.segments[segment], f"No origin has two successive {name} amounts to develop.")
