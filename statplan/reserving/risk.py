"""The ranges of a quarter close: each segment's, their total, and the margin over the selected reserve."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.notes import Note
from statplan.reserving.development import develop
from statplan.reserving.discounting import Discounter
from statplan.reserving.distributions import LEVELS, PERCENTILES, PUBLISHED, Distribution, add_up
from statplan.reserving.indications import indicate
from statplan.reserving.mack import Mack
from statplan.reserving.ranges import Exhibits, distribution
from statplan.reserving.regression_exhibits import Regressions
from statplan.reserving.runoff import Runoff
from statplan.reserving.selection import pay_out, select
from statplan.reserving.triangles import Triangles, listed, triangles_of
from statplan.reserving.valuation import with_discounted
from statplan.settings.ranges import RiskSettings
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
        ultimates = indicate(block, settings).ultimates
        if settings.uses("regression"):
            ultimates["regression"] = Regressions(runoff, settings.regression).ultimates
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
    parts, notes = defaultdict(list), []
    for runoff in _runoffs(blocks, settings):
        segments, measure = runoff.triangles.segments, runoff.development.measure
        weights = np.stack([runoff.weights(), runoff.weights(discounter)])
        for method in settings.ranges:
            found, caveats = distribution(method, runoff, weights, settings, seed)
            notes += caveats
            moments = pd.DataFrame(
                {"segment": segments, "method": method, "measure": measure}
                | _both("mean", found.mean)
                | _both("std_error", found.std_error)
            )
            if method == "mack":
                moments = moments.assign(**_mack_exhibits(Mack(runoff, settings.risk), parts))
            parts["range_moments"].append(moments)
            parts["range_quantiles"].append(
                _long(found.quantiles, LEVELS, segment=segments).assign(method=method)
            )
    return Exhibits.stacked(parts, notes)


def summarise(
    moments: pd.DataFrame,
    quantiles: pd.DataFrame,
    reserves: pd.DataFrame,
    settings: RiskSettings,
    seed: int = 1,
) -> Exhibits:
    """Set the simulated ranges beside `reserves`, and add them up."""
    held = _selected(reserves)
    parts, notes = defaultdict(list), []
    names, paid_known = held.index.to_numpy(), held["paid_known"].to_numpy()
    selected = held[["selected", "discounted"]].to_numpy().T
    for method, rows in moments.groupby("method"):
        rows = rows.set_index("segment").reindex(held.index).assign(method=method)
        ranges = _of_reserves(rows, quantiles[quantiles["method"] == method], held)
        shift = np.zeros_like(selected)
        if settings.centre == "selection":
            shift = selected - ranges.mean
            ranges = ranges.moved(shift)
            notes.append(Note(str(method), "Each range is shifted so that its mean is the selected reserve."))
        shift = np.where(np.isnan(ranges.mean), np.nan, shift)
        figures = _figures(ranges, selected, shift, settings.confidence)
        parts["reserve_risk"].append(rows.assign(**figures).reset_index())
        parts["reserve_ranges"].append(_percentiles(ranges, segment=names).assign(method=method))

        # Reserves and IBNR are not added together.
        counted = np.isfinite(ranges.mean[0] + selected[0]) & (paid_known | ~paid_known.any())
        total = Distribution.unknown(2, 1)
        if counted.any():
            total[:, 0] = add_up(
                ranges[:, counted], list(names[counted]), settings.correlation, settings.draws, seed
            )
        sums = [x[:, counted].sum(axis=1, keepdims=True) for x in (selected, shift)]
        scope = {"segments": counted.sum(), "left_out": (~counted).sum(), "correlation": settings.correlation}
        figures = _figures(total, sums[0], sums[1], settings.confidence)
        parts["total_risk"].append(pd.DataFrame({"method": [method]} | scope | figures))
        parts["total_ranges"].append(_percentiles(total, method=[method]))
        if not counted.all():
            lacking = f"{listed(names[~counted])}, for want of a range or of a whole selected reserve"
            notes.append(Note("totals", f"The {method} total leaves out {lacking}."))
    return Exhibits.stacked(parts, [*notes, *_measure_notes(moments, held, settings)])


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


def _selected(reserves: pd.DataFrame) -> pd.DataFrame:
    """By segment. A selection that leaves out an origin is not comparable with a range, and is NaN."""
    valued = reserves["paid"].notna() | reserves["incurred"].notna()
    paid_known = reserves["paid"].notna().groupby(reserves["segment"]).transform("any")
    origins = reserves.assign(
        selected=reserves["reserve"].where(paid_known, reserves["ibnr"]),
        case=reserves["incurred"] - reserves["paid"],
    )
    held = origins[valued].groupby("segment")[["selected", "discounted", "case"]].sum(skipna=False)
    paid_known = paid_known.groupby(reserves["segment"]).first()
    return held.reindex(paid_known.index).assign(paid_known=paid_known)


def _of_reserves(moments: pd.DataFrame, quantiles: pd.DataFrame, held: pd.DataFrame) -> Distribution:
    """By [basis, segment]. An incurred range takes on the case reserves, and the selection's discount."""
    grids = [quantiles.pivot(index="segment", columns="level", values=x) for x in ("reserve", "discounted")]
    found = Distribution(
        np.array(moments[["mean", "discounted_mean"]], dtype=float).T,
        np.array(moments[["std_error", "discounted_std_error"]], dtype=float).T,
        np.array([grid.reindex(held.index) for grid in grids]),
    )
    incurred = (moments["measure"] == "incurred").to_numpy()
    case = held["case"].where(held["paid_known"], 0).to_numpy()[incurred]
    discount = (held["discounted"] / held["selected"]).mask(held["discounted"] == 0, 1)
    found[0, incurred] = found[0, incurred].moved(case)
    found[1, incurred] = found[0, incurred].moved(0, discount.where(discount > 0).to_numpy()[incurred])
    return found


def _measure_notes(moments: pd.DataFrame, held: pd.DataFrame, settings: RiskSettings) -> Iterator[Note]:
    for segment, measure in moments[["segment", "measure"]].drop_duplicates().to_numpy():
        if measure == "paid" and settings.measure == "incurred":
            yield Note(segment, "There are no incurred amounts, so the ranges are of the paid triangle.")
        elif measure == "incurred" and held["paid_known"][segment]:
            yield Note(
                segment,
                "The ranges are of incurred development, plus the case reserves. They are discounted in the "
                "same proportion as the selected reserve.",
            )
        elif measure == "incurred":
            yield Note(
                segment, "There are no paid amounts, so the ranges are of IBNR, and are not discounted."
            )


def _figures(ranges: Distribution, selected: Array, shift: Array, confidence: float) -> dict[str, object]:
    return (
        _both("mean", ranges.mean)
        | _both("std_error", ranges.std_error)
        | _both("selected", selected)
        | _both("shift", shift)
        | _both("margin", ranges.at(confidence) - selected)
        | {"confidence": confidence, "selected_percentile": 100 * ranges[0].level_of(selected[0])}
    )


def _both(name: str, values: Array) -> dict[str, object]:
    return {name: values[0], f"discounted_{name}": values[1]}


def _percentiles(ranges: Distribution, **labels: object) -> pd.DataFrame:
    return _long(ranges.quantiles[..., PUBLISHED], PERCENTILES, **labels).rename(
        columns={"level": "percentile"}
    )


def _long(quantiles: Array, levels: Array, **labels: object) -> pd.DataFrame:
    """[basis, row, level] amounts as a frame, with `labels` naming the rows."""
    named = {name: np.repeat(np.asarray(values), len(levels)) for name, values in labels.items()}
    amounts = {"reserve": quantiles[0].ravel(), "discounted": quantiles[1].ravel()}
    return pd.DataFrame(named | {"level": np.tile(levels, quantiles.shape[1])} | amounts)
