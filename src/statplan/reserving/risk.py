"""The ranges of a quarter close, as tables."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.notes import Note
from statplan.reserving.development import develop
from statplan.reserving.discounting import Discounter
from statplan.reserving.point_methods import point_ultimates
from statplan.reserving.ranges.distributions import LEVELS
from statplan.reserving.ranges.mack import Mack
from statplan.reserving.ranges.margins import on_both_bases, quantile_rows, summarise
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.ranges.simulation import Exhibits, distribution
from statplan.reserving.selection import pay_out, select
from statplan.reserving.triangles import Triangles, triangles_of
from statplan.reserving.valuation import with_discounted
from statplan.settings.reserve import ReserveSettings


def assess_ranges(
    rows: pd.DataFrame,
    settings: ReserveSettings | None = None,
    discounter: Discounter | None = None,
    as_of: date | None = None,
    seed: int = 1,
) -> Exhibits:
    """The range tables of a close, from rows of `triangles`. With no `discounter`, the rate is 0."""
    settings, discounter = settings or ReserveSettings(), discounter or Discounter.at_rate(0)
    if not settings.ranges:
        return Exhibits({}, [])
    blocks, reserves = triangles_of(rows, as_of, settings), []
    for block in blocks:
        runoff = Runoff(block, develop(block, "paid", settings))
        ultimates = point_ultimates(runoff, settings, settings.uses("regression"))
        paid = pay_out(
            block, select(block, ultimates, settings), runoff.development.pattern, settings.runoff_years
        )
        flows = paid.cash_flows.assign(discount_factor=discounter(paid.cash_flows["years"]))
        reserves.append(with_discounted(paid.reserves, flows))
    drawn = simulate(blocks, settings, discounter, seed)
    moments, quantiles = drawn.tables.pop("range_moments"), drawn.tables.pop("range_quantiles")
    summary = summarise(moments, quantiles, pd.concat(reserves, ignore_index=True), settings.risk, seed)
    return Exhibits(drawn.tables | summary.tables, drawn.notes + summary.notes)


def simulate(
    blocks: list[Triangles], settings: ReserveSettings, discounter: Discounter, seed: int = 1
) -> Exhibits:
    """What each triangle has still to add, by each method: `range_moments` and `range_quantiles`."""
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    notes: list[Note] = []
    for runoff in _runoffs(blocks, settings):
        segments, measure = runoff.triangles.segments, runoff.development.measure
        weights = np.stack([runoff.weights(), runoff.weights(discounter)])
        notes += runoff.triangles.remarks(
            f"The ranges leave out {{}}, with no {measure} amount.", ~runoff.live
        )
        for method in settings.ranges:
            found, caveats = distribution(method, runoff, weights, settings, seed)
            notes += caveats
            moments = pd.DataFrame(
                {"segment": segments, "method": method, "measure": measure}
                | on_both_bases("mean", found.mean)
                | on_both_bases("std_error", found.std_error)
            )
            if method == "mack":
                moments = moments.assign(**_mack_exhibits(Mack(runoff, settings.risk), parts))
            parts["range_moments"].append(moments)
            parts["range_quantiles"].append(
                quantile_rows(found.quantiles, LEVELS, segment=segments).assign(method=method)
            )
    return Exhibits.stacked(parts, notes)


def _runoffs(blocks: list[Triangles], settings: ReserveSettings) -> Iterator[Runoff]:
    wanted = settings.risk.measure
    other = "incurred" if wanted == "paid" else "paid"
    for block in blocks:
        for measure, rows in ((wanted, block.has(wanted)), (other, block.has(other) & ~block.has(wanted))):
            if rows.any():
                part = block.take(rows)
                yield Runoff(part, develop(part, measure, settings))


def _mack_exhibits(mack: Mack, parts: dict[str, list[pd.DataFrame]]) -> dict[str, Array]:
    """Add Mack's own tables to `parts`, and give his extra columns of `reserve_risk`."""
    triangles, development = mack.runoff.triangles, mack.runoff.development
    errors, (one_year_by_origin, one_year) = mack.errors(), mack.one_year()
    by_origin = {
        "mean": errors.by_origin,
        "std_error": errors.std_error_by_origin,
        "process_error": np.sqrt(errors.process_by_origin),
        "parameter_error": np.sqrt(errors.parameter_by_origin),
        "one_year_error": one_year_by_origin,
    }
    known = mack.runoff.live & np.isfinite(errors.by_origin)
    parts["mack_origins"].append(
        triangles.by_origin(**{name: np.where(known, cells, np.nan) for name, cells in by_origin.items()})
    )
    segment, interval = np.nonzero(np.arange(len(triangles.ages)) <= development.last[:, None])
    tail = interval == development.last[segment]
    cell = np.where(tail, -1, interval + 1)
    intervals = {
        "segment": np.array(triangles.segments)[segment],
        "age_from": triangles.ages[interval],
        "age_to": np.where(tail, np.nan, triangles.ages[interval] + triangles.step),
        "factor": mack.runoff.factors[segment, cell],
        "std_error": np.sqrt(mack.factor_variance[segment, cell]),
        "sigma": np.sqrt(mack.sigma2[segment, cell]),
    }
    parts["mack_factors"].append(pd.DataFrame(intervals))
    whole = np.where(np.isnan(errors.mean + errors.std_error), np.nan, 1)
    return {
        "process_error": whole * np.sqrt(errors.process),
        "parameter_error": whole * np.sqrt(errors.parameter),
        "one_year_error": whole * one_year,
    }
