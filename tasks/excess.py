"""The excess study's steps, from observed factors to layers."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.data.pinto_gogol import library
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, SettingsError
from statplan.excess import exhibits
from statplan.excess.layer_basis import layer_basis
from statplan.excess.layers import develop_layers, increased_limits
from statplan.excess.limits import PolicyLimits
from statplan.excess.observed import Observed
from statplan.excess.pareto import limit_cautions, pareto_view
from statplan.excess.pattern import ExcessPattern, Origins
from statplan.excess.resampling import Resampler, factor_intervals
from statplan.excess.selection import cautions, select_patterns
from statplan.excess.trend import average_trend
from statplan.notes import Note
from statplan.reserving.periods import Calendar
from statplan.settings.excess import JUDGMENT_KEYS, RETENTIONS, ExcessSettings
from statplan.settings.layers import Layer
from statplan.store.artefacts import Artefact
from statplan.tasks.excess_segments import SegmentTables, by_segment, check_segments, limit_mixes, patterns_in


@dataclass(frozen=True)
class Experience:
    """The observed factors, and what lies behind them where that is known."""

    factors: Artefact
    triangles: Artefact | None = None
    cost_levels: Artefact | None = None
    samples: Artefact | None = None
    supplied: bool = False  # whether the factors are the user's own
    threshold: float | None = None  # of a listing of large losses; nothing is estimated below it


@dataclass(frozen=True)
class Use:
    """What the patterns are wanted for. A close says nothing of segments and layers that it does not cede."""

    for_treaties: bool = False
    segments: list[str] | None = None  # None is all

    def needs(self, segment: str) -> bool:
        return self.segments is None or segment in self.segments


@step("Fit the excess curves")
def fit_curves(work: Work, experience: Experience, settings: ExcessSettings, seed: int, use: Use) -> None:
    observed = _observed(work, experience, settings)
    selections = select_patterns(observed, settings, library())
    patterns = {segment: chosen.pattern for segment, chosen in selections.items() if chosen.pattern}
    intervals = _intervals(work, experience.samples, observed, patterns, settings, seed)
    tables = SegmentTables(
        "excess_development", "excess_curves", "excess_parameters", "excess_fit_errors", "excess_fit_summary"
    )
    for segment, chosen in selections.items():
        if use.needs(segment):
            work.note(*chosen.notes, *cautions(segment, chosen, observed[segment]))
        development = exhibits.development_table(observed[segment], chosen.pattern)
        if segment in intervals:
            development = development.merge(intervals[segment], how="left", on=["retention", "age_from"])
        tables.add("excess_development", segment, development)
        tables.add("excess_parameters", segment, exhibits.parameters_table(chosen))
        if chosen.pattern:
            tables.add("excess_curves", segment, exhibits.curves_table(chosen.pattern, chosen.fit))
        if chosen.pattern and chosen.fit:
            errors = exhibits.fit_errors(observed[segment], chosen.pattern, chosen.fit.highest)
            tables.add("excess_fit_errors", segment, errors)
            tables.add("excess_fit_summary", segment, exhibits.mean_errors(errors))
    tables.save(work)


@step("Develop the layers")
def layer_factors(
    work: Work,
    development: Artefact,
    curves: Artefact,
    experience: Experience,
    occurrences: Artefact | None,
    declared: list[Layer],
    settings: ExcessSettings,
    use: Use,
) -> None:
    factors, cells = by_segment(work, development), by_segment(work, experience.triangles)
    levels, mixes = by_segment(work, experience.cost_levels), limit_mixes(work, occurrences)
    check_segments({"excess.layers": settings.layers}, list(factors))
    tables = SegmentTables("layer_development", "excess_ratios", "paid_ratios")
    bases = [pd.DataFrame({"segment": pd.Series(dtype="str")})]
    for segment, pattern in patterns_in(work, curves):
        retentions = _retentions(factors[segment])
        basic = settings.basic_limit or retentions[:2][-1]
        layers = {
            (0, np.inf),
            (0, basic),
            *((lower, np.inf) for lower in (basic, *retentions)),
            *pairwise(retentions),
        }
        layers |= {
            (one.lower, one.top) for one in [*settings.layers, *declared] if one.segment in (None, segment)
        }
        if experience.threshold:
            layers = {(lower, upper) for lower, upper in layers if lower >= experience.threshold}

        basis = layer_basis(segment, pattern, cells[segment], settings, library())
        costs = levels[segment].set_index("origin")["relativity"] if segment in levels else pd.Series([1.0])
        limits = PolicyLimits.of(mixes[segment], costs, settings.policy_limits)
        developed = develop_layers(segment, basis.patterns, sorted(layers), limits.ceiling(settings.alae)[-1])
        if use.needs(segment):
            work.note(*basis.notes, *([] if use.for_treaties else developed.notes))
        tables.add("layer_development", segment, developed.table)
        tables.add("paid_ratios", segment, basis.paid_ratios)
        bases.append(basis.patterns.to_frame().assign(segment=segment, observed=basis.observed))
        if (ratio := basis.patterns.excess_ratio) and ratio.retentions[0] == 0 and not experience.threshold:
            limited = partial(limits.latest_shares, ratio, alae=settings.alae, observed=basis.observed)
            tables.add(
                "excess_ratios", segment, increased_limits(limited, np.union1d(retentions, basic), basic)
            )
    tables.save(work)
    work.save("layer_bases", pd.concat(bases))


@step("Compare with the Pareto")
def compare_pareto(
    work: Work,
    curves: Artefact,
    parameters: Artefact,
    triangles: Artefact,
    occurrences: Artefact | None,
    settings: ExcessSettings,
) -> None:
    cells, fits = by_segment(work, triangles), by_segment(work, parameters)
    tables = SegmentTables("pareto_shapes", "pareto_development", "policy_limit_effect")
    threshold = (
        settings.pareto_threshold or [retention for retention in settings.retentions if retention][:2][-1]
    )
    limits: dict[str, pd.Series] = {}
    if occurrences and not settings.policy_limits:
        counts = work.query("occurrence_limits", occurrences=occurrences, threshold=threshold).df()
        limits = {
            segment: rows.set_index("policy_limit")["weight"] for segment, rows in counts.groupby("segment")
        }
    for segment, pattern in patterns_in(work, curves):
        highest = fits[segment]["fit_to"].max()
        view = pareto_view(cells[segment], pattern, threshold, highest, settings.min_claims)
        if not view:
            lack = f"two retentions of {threshold:,.0f} or more, and enough occurrences above them"
            work.note(Note(segment, f"No Pareto is fitted: it needs {lack}."))
            continue
        tables.add("pareto_shapes", segment, view.shapes)
        tables.add("pareto_development", segment, view.development)
        weights = pd.Series(settings.policy_limits) if settings.policy_limits else limits.get(segment)
        if weights is not None:
            effect = view.limit_effect(pattern, weights)
            tables.add("policy_limit_effect", segment, effect)
            work.note(*limit_cautions(segment, effect, weights, highest))
    tables.save(work)


@step("Restate to the future cost level")
def restate(
    work: Work,
    development: Artefact,
    curves: Artefact,
    cost_levels: Artefact | None,
    settings: ExcessSettings,
) -> None:
    factors, levels = by_segment(work, development), by_segment(work, cost_levels)
    tables = SegmentTables("excess_restated")
    for segment, pattern in patterns_in(work, curves):
        rate = settings.restate_trend
        if rate is None:
            rate = average_trend(levels[segment]) if settings.trend == "observed" else float(settings.trend)
        if np.isnan(rate):
            raise SettingsError(
                f"The data show no trend for {segment}, so excess.restate_years needs restate_trend."
            )
        retentions = _retentions(factors[segment])
        tables.add(
            "excess_restated",
            segment,
            exhibits.restated_table(pattern, retentions, (1 + rate) ** settings.restate_years),
        )
        work.note(
            Note(
                segment, f"Retentions are restated {settings.restate_years:g} years on, at {rate:.2%} a year."
            )
        )
    tables.save(work)


@step("Sum up the study")
def sum_up_excess(work: Work, factors: Artefact) -> None:
    """The first age's factors to ultimate, for the segment with the most large occurrences."""
    development = by_segment(work, factors)
    fitted = {segment: rows for segment, rows in development.items() if rows["fitted"].notna().any()}
    work.headline("Segments fitted", len(fitted), "count")
    if len(fitted) < len(development):
        work.headline("Segments with no curve (see the notes)", len(development) - len(fitted), "count")
    if fitted:
        segment = max(fitted, key=lambda name: (fitted[name]["claims"] * fitted[name]["retention"]).sum())
        rows = fitted[segment].dropna(subset="to_ultimate")
        prefix = f"{segment}: " if len(development) > 1 else ""
        for row in rows[rows["age_from"] == rows["age_from"].min()].head(10).itertuples():
            losses = f"above {row.retention:,.0f}" if row.retention else "ground-up"
            work.headline(f"{prefix}{row.age_from} months to ultimate, {losses}", row.to_ultimate, "ratio")


def _retentions(factors: pd.DataFrame) -> Array:
    return np.unique(factors.query("retention > 0")["retention"])


def _observed(work: Work, experience: Experience, settings: ExcessSettings) -> dict[str, Observed]:
    factors, levels = by_segment(work, experience.factors), by_segment(work, experience.cost_levels)
    if not factors:
        raise InputError("excess_factors has no rows.")
    judgments = {f"excess.{key}": getattr(settings, key) for key in JUDGMENT_KEYS}
    check_segments(judgments, sorted({*factors, *levels}))
    for segment in sorted(levels.keys() - factors.keys()):
        work.note(Note(segment, "The segment has no observed factor, so no curve is fitted."))
    wanted = settings.retentions
    given = {retention for rows in factors.values() for retention in rows["retention"]}
    if experience.supplied and wanted == RETENTIONS and len(given.intersection(wanted)) < 2:
        wanted = []  # the default retentions may be in other units than the table
    if experience.threshold:
        wanted = [retention for retention in wanted if retention >= min(given)]
    observed = {}
    for segment, rows in factors.items():
        months = Calendar().span(levels[segment]["origin"].iloc[0])[1] if segment in levels else 12
        observed[segment] = Observed.from_frame(rows, Origins(months, settings.origin == "policy"), wanted)
    return observed


def _intervals(
    work: Work,
    samples: Artefact | None,
    observed: dict[str, Observed],
    patterns: dict[str, ExcessPattern],
    settings: ExcessSettings,
    seed: int,
) -> dict[str, pd.DataFrame]:
    """One segment at a time, to bound the memory, unless a pooled tail ties them together."""
    if samples is None:
        return {}
    rows = by_segment(work, samples)
    tables: dict[str, pd.DataFrame] = {}
    pooled = any(tail.pooled for tail in settings.tails)
    for batch in [list(patterns)] if pooled else [[segment] for segment in patterns]:
        resamplers = {segment: Resampler.from_frame(rows[segment], observed[segment]) for segment in batch}
        intervals = factor_intervals(resamplers, patterns, settings, library(), seed)
        work.note(*intervals.notes)
        tables |= intervals.tables
    return tables
