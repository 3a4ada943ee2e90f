"""Link ratios, their averages, the selected factors and the tail."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.notes import Note, listed
from statplan.reserving import gaps
from statplan.reserving.judgments import covers, ratios_of, segments_of
from statplan.reserving.patterns import Pattern
from statplan.reserving.tails import Tail, select_tail, still_growing
from statplan.reserving.triangles import Triangles
from statplan.reserving.typed_factors import (
    Factors,
    blend_benchmark,
    meet_to_ultimate,
    set_typed,
    typed_to_ultimate,
)
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import Benchmark, TypedFactor


@dataclass(frozen=True)
class Development:
    """One measure's factors. Interval k runs from `triangles.ages[k]` to the next age."""

    measure: str
    used: Mask  # [segment, origin, interval]: both cells are known and the ratio is not excluded
    simple: Mask  # [segment]: the average is simple, not by volume
    left_out: np.ndarray  # [segment, origin, interval]: why a known ratio is not used, else ""
    indicated: Array  # [segment, interval]: the average of all ratios, before any judgment
    selected: Array  # [segment, interval]: NaN if there is no estimate; 1 past the segment's last age
    last: Indices  # [segment]: position of the last age that the segment's link ratios reach
    tail: Array  # [segment]: all development after that age
    pattern: Pattern  # the selected factors and the tail, to ultimate
    choice: "Choice"
    tails: list[Tail]  # [segment]: what follows the choice's factors
    review: Callable[[], Iterator[Note]]

    @property
    def notes(self) -> list[Note]:
        """Written only when asked for, since they take longer than the factors."""
        return list(self.review())


@dataclass(frozen=True)
class Choice:
    """The selected factors, which typed ones may carry past the triangle's ages, and their reasons."""

    factors: Array  # [segment, interval]
    reasons: np.ndarray  # "" where the factor is the indicated one
    count: Indices  # [segment]: how many intervals it has


def average_factors(cumulative: Array, used: Mask, simple: Mask | bool = False) -> Array:
    """Age-to-age factors of [segment, origin, age] amounts, from the link ratios that are `used`.

    Zero is an amount. Where nothing grew from nothing the factor is 1; where something did, or the sign
    changed, there is no factor.
    """
    start, end = np.where(used, cumulative[..., :-1], 0.0), np.where(used, cumulative[..., 1:], 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = _over_origins(end) / _over_origins(start)
        if np.any(simple):
            plain = _over_origins(np.where(start != 0, end / start, 0)) / (start != 0).sum(axis=-2)
            factors = np.where(np.asarray(simple)[..., None], plain, factors)
    dormant = _over_origins(used) & ~_over_origins((start != 0) | (end != 0))
    return np.where(dormant, 1.0, np.where(np.isfinite(factors) & (factors > 0), factors, np.nan))


def usual_averages(cumulative: Array) -> dict[str, Array]:
    """The averages that an actuary sets side by side before selecting, with no judgment applied."""
    known = np.isfinite(cumulative[..., :-1] + cumulative[..., 1:])
    latest = {"all": known, "5": known & (_newness(known) <= 5), "3": known & (_newness(known) <= 3)}
    averages = {
        f"{kind}_{count}": average_factors(cumulative, used, kind == "simple")
        for kind in ("volume", "simple")
        for count, used in latest.items()
    }
    medial = latest["5"] & ~_extremes(cumulative, latest["5"])
    return averages | {"medial_5": average_factors(cumulative, medial, True)}


def _newness(known: Mask) -> Indices:
    """1 for the latest known ratio of each age, 2 for the one before, and so on."""
    return known[:, ::-1].cumsum(axis=1)[:, ::-1]


def _extremes(cumulative: Array, among: Mask) -> Mask:
    """The highest and lowest ratio of each age that has three or more."""
    ratios = link_ratios(cumulative)
    ranked = np.isfinite(ratios) & among
    rank = np.where(ranked, ratios, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    count = ranked.sum(axis=1, keepdims=True)
    return ranked & (count >= 3) & ((rank == 0) | (rank == count - 1))


def _over_origins(cells: np.ndarray) -> np.ndarray:
    """The sum down each column, or for a mask, any. On so short an axis, einsum is much the quickest."""
    return np.einsum("...ok->...k", cells)


def link_ratios(cumulative: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return cumulative[..., 1:] / cumulative[..., :-1]


def develop(
    triangles: Triangles, measure: str = "paid", settings: ReserveSettings | None = None
) -> Development:
    """Select the factors of every segment at once, honouring the judgments in `settings`."""
    settings = settings or ReserveSettings()
    cumulative = triangles.values[measure]
    known = np.isfinite(cumulative[..., :-1]) & np.isfinite(cumulative[..., 1:])
    options = _options(triangles, measure, settings)
    simple = options["average"] == "simple"
    used, left_out = _left_out(triangles, measure, known, options, settings)
    indicated = average_factors(cumulative, known, settings.average == "simple")
    unseen = gaps.unseen_intervals(cumulative, known)
    indicated = gaps.bridged(indicated, cumulative, unseen)
    last = ((_over_origins(known) | unseen) * np.arange(1, len(triangles.ages))).max(axis=1, initial=0)

    reasons = np.full(indicated.shape, "", dtype=object)
    own_average = simple != (settings.average == "simple")
    reasons[own_average] = options["average_reason"][own_average, None]
    for segment, interval in zip(*np.nonzero(_over_origins(known & ~used)), strict=True):
        reasons[segment, interval] = "; ".join(sorted(set(left_out[segment, :, interval]) - {""}))
    reasons[unseen] = gaps.REASON
    averaged = Choice(
        gaps.bridged(average_factors(cumulative, used, simple), cumulative, unseen), reasons, last
    )
    choice, tails = _judged(averaged, triangles, measure, options, settings)
    pattern = _pattern(triangles, choice, tails)
    intervals = np.arange(indicated.shape[1])
    selected = np.where(intervals < last[:, None], choice.factors[:, intervals], 1.0)
    tail = pattern.factors[np.arange(len(last)), last]
    review = partial(_notes, triangles, measure, used, simple, choice, tails)
    return Development(
        measure, used, simple, left_out, indicated, selected, last, tail, pattern, choice, tails, review
    )


def _judged(
    averaged: Choice,
    triangles: Triangles,
    measure: str,
    options: dict[str, np.ndarray],
    settings: ReserveSettings,
) -> tuple[Choice, list[Tail]]:
    """The averages after benchmarks and typed factors, and each segment's tail."""
    typed = [each for each in settings.factors if each.measure == measure]
    benchmarks = [each for each in settings.benchmarks if each.measure == measure]
    judged = (options["tail"] != "none") | (options["tail_reason"] != "")
    for judgment in (*typed, *benchmarks):
        judged |= segments_of(judgment, triangles)
    tails, count, chosen = [Tail()] * len(judged), averaged.count.copy(), {}
    for segment in np.flatnonzero(judged).tolist():
        name, own = triangles.segments[segment], slice(count[segment])
        values, why = averaged.factors[segment, own].copy(), list(averaged.reasons[segment, own])
        chosen[segment] = Factors(int(triangles.ages[0]), triangles.step, values, why)
        tails[segment] = _judge_segment(
            chosen[segment],
            [each for each in benchmarks if each.segment in (None, name)],
            [each for each in typed if each.segment in (None, name)],
            partial(select_tail, triangles, segment, measure, settings=settings),
            {key: column[segment] for key, column in options.items()},
        )
        count[segment] = len(chosen[segment].values)
    more = (0, 0), (0, max(count.max() - averaged.factors.shape[1], 0))
    factors, reasons = np.pad(averaged.factors, more), np.pad(averaged.reasons, more, constant_values="")
    for segment, each in chosen.items():
        factors[segment, : count[segment]], reasons[segment, : count[segment]] = each.values, each.reasons
    factors[np.arange(factors.shape[1]) >= count[:, None]] = 1.0
    return Choice(factors, reasons, count), tails


def _judge_segment(
    factors: Factors,
    benchmarks: list[Benchmark],
    typed: list[TypedFactor],
    tail_of: Callable[..., Tail],
    options: dict[str, Any],
) -> Tail:
    """Change `factors` by each judgment in turn, and give the tail. A later kind overrides an earlier one."""
    borrowed = [(each, blend_benchmark(factors, each), len(factors.values)) for each in benchmarks]
    set_typed(factors, typed)
    targets = typed_to_ultimate(factors, typed)
    factors.reach(max(targets, default=0))
    last = len(factors.values)
    if last in targets:
        tail = tail_of(factors, targets[last][0])._replace(reason=targets[last][1])
    else:
        tail = tail_of(factors, options["tail"], options["tail_from"])._replace(reason=options["tail_reason"])
        for benchmark, theirs, reached in borrowed:
            if theirs and reached == last and (options["tail"] == "none" or benchmark.weight < 1):
                own = theirs if tail.basis == "none" else tail.factors.prod()
                blended = tail_of(factors, own + benchmark.weight * (theirs - own))
                tail = blended._replace(basis="benchmark", reason=benchmark.reason)
        set_typed(factors, typed)  # a curve that attaches early does not replace them
    meet_to_ultimate(factors, targets, tail.factors.prod())
    return tail


def _options(triangles: Triangles, measure: str, settings: ReserveSettings) -> dict[str, np.ndarray]:
    """Each segment's average, latest, exclude_high_low and tail, with the reason for any of its own."""
    defaults = {
        key: getattr(settings, key) for key in ("average", "latest", "exclude_high_low", "tail", "tail_from")
    }
    if not covers(None, measure):
        defaults["tail"] = "none"
    options = {key: np.full(len(triangles.segments), value, dtype=object) for key, value in defaults.items()}
    options |= {f"{key}_reason": np.full(len(triangles.segments), "", dtype=object) for key in defaults}
    for choice in settings.development:
        if covers(choice.measure, measure):
            segments = segments_of(choice, triangles)
            for key, value in choice.model_dump(include=set(defaults), exclude_none=True).items():
                options[key][segments], options[f"{key}_reason"][segments] = value, choice.reason
    return options


def _left_out(
    triangles: Triangles, measure: str, known: Mask, options: dict[str, np.ndarray], settings: ReserveSettings
) -> tuple[Mask, np.ndarray]:
    """The ratios used, and why others are not: first the latest n, then exclusions, then high and low."""
    if not (settings.exclusions or options["latest"].any() or options["exclude_high_low"].any()):
        return known, np.broadcast_to(np.array("", dtype=object), known.shape)
    why = np.full(known.shape, "", dtype=object)
    for latest in set(options["latest"]) - {None}:
        older = known & (_newness(known) > latest) & (options["latest"] == latest)[:, None, None]
        why[older] = f"Only the latest {latest} are averaged"
    for exclusion in settings.exclusions:
        if covers(exclusion.measure, measure):
            why[known & ratios_of(exclusion, triangles)] = exclusion.reason
    if options["exclude_high_low"].any():
        trimmed = options["exclude_high_low"].astype(bool)[:, None, None]
        why[trimmed & _extremes(triangles.values[measure], why == "")] = "The highest and lowest are left out"
    return known & (why == ""), why


def _pattern(triangles: Triangles, choice: Choice, tails: list[Tail]) -> Pattern:
    ends = choice.count + [len(tail.factors) for tail in tails]
    factors = np.ones((len(tails), max(len(triangles.ages), ends.max() + 1, 2)))
    factors[:, : choice.factors.shape[1]] = choice.factors
    for segment in np.flatnonzero(ends > choice.count):
        factors[segment, choice.count[segment] : ends[segment]] = tails[segment].factors
    # A lone diagonal shows no development, which is not the same as showing that there is none.
    factors[choice.count == 0] = np.nan
    ages = triangles.ages[0] + triangles.step * np.arange(factors.shape[1])
    return Pattern(
        ages, factors[:, ::-1].cumprod(axis=1)[:, ::-1], triangles.origin_months, triangles.policy_months
    )


def _notes(
    triangles: Triangles, measure: str, used: Mask, simple: Mask, choice: Choice, tails: list[Tail]
) -> Iterator[Note]:
    start, end = triangles.values[measure][..., :-1], triangles.values[measure][..., 1:]
    name, held = measure.replace("_", " "), triangles.has(measure)
    all_zero = used.any(axis=1) & ~(used & ((start != 0) | (end != 0))).any(axis=1)
    base = np.where(used, start, 0)
    cancelled = np.abs(base.sum(axis=1)) < np.abs(base).sum(axis=1) / 2
    # A triangle that is valued from 15 months on has nothing at 3, and no use for a factor there.
    youngest = np.where(triangles.present, triangles.latest_age[measure], np.inf).min(axis=1, keepdims=True)
    needed = triangles.ages[0] + triangles.step * np.arange(1, choice.factors.shape[1] + 1) > youngest
    lacking = np.isnan(choice.factors) & needed
    findings = {
        f"No {name} factor from {{}} months: there is no ratio, or the amounts start at 0 or change sign. "
        "Origins that need one are not developed; type one in reserve.factors.": lacking,
        f"No origin has a {name} ratio from {{}} months, as when a valuation is missing. The factor comes "
        "from the growth of those that are known before and after the gap.": (choice.reasons == gaps.REASON)
        & np.isfinite(choice.factors),
        f"The {name} factor from {{}} months is indicated as 1, since every amount is 0.": all_zero,
        f"The {name} factor from {{}} months is unstable: negative amounts cancel over half of "
        "the total that it is divided by.": cancelled,
        f"The simple average of {name} ratios from {{}} months leaves out those that start at 0, "
        "which are infinite or undefined.": simple[:, None] & (used & (start == 0)).any(axis=1),
    }
    for message, intervals in findings.items():
        for segment in np.flatnonzero(intervals.any(axis=1) & held):
            ages = triangles.ages[0] + triangles.step * np.flatnonzero(intervals[segment])
            yield Note(triangles.segments[segment], message.format(listed(ages)))
    lone = (
        f"No origin has two successive {name} amounts, so there are no factors. Type them in reserve.factors."
    )
    for segment in np.flatnonzero(held):
        count, tail = choice.count[segment], tails[segment]
        caveat = tail.caveat if count else lone
        if not caveat and tail.basis == "none":
            caveat = still_growing(triangles, measure, choice.factors[segment, :count])
        if caveat:
            yield Note(triangles.segments[segment], caveat)
