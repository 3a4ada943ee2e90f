"""Simulated ranges set beside the selected reserves: the risk margins, and the total across segments."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reserving.ranges.distributions import PERCENTILES, PUBLISHED, Distribution, add_up, covariances
from statplan.reserving.ranges.simulation import Exhibits
from statplan.settings.ranges import RiskSettings


def summarise(
    moments: pd.DataFrame,
    quantiles: pd.DataFrame,
    reserves: pd.DataFrame,
    settings: RiskSettings,
    seed: int = 1,
) -> Exhibits:
    """Set the simulated ranges beside `reserves`, and add them up."""
    held = _selected(reserves)
    for typed in settings.tail_errors:
        if typed.segment is not None and typed.segment not in held.index:
            unknown = f'there is no segment "{typed.segment}". {suggest(typed.segment, held.index)}'
            raise SettingsError(f"reserve.risk.tail_errors: {unknown}")
    parts, notes = defaultdict(list), []
    names, paid_known = held.index.to_numpy(), held["paid_known"].to_numpy()
    selected = held[["selected", "discounted"]].to_numpy().T
    if len(held) > 1:
        stated = f"The ranges are added at a correlation of {settings.correlation:g} between segments"
        stated += ", except as in reserve.risk.correlations." if settings.correlations else "."
        notes.append(Note("totals", stated))
    matrix = correlation_matrix(held.index, settings) if settings.correlations else None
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
        rows = rows.assign(**figures)
        parts["reserve_ranges"].append(_percentiles(ranges, segment=names).assign(method=method))

        # Reserves and IBNR are not added together.
        counted = np.isfinite(ranges.mean[0] + selected[0]) & (paid_known | ~paid_known.any())
        total = Distribution.unknown(2, 1)
        allocated = np.full(selected.shape, np.nan)
        if counted.any():
            added, between = (
                ranges[:, counted],
                settings.correlation if matrix is None else matrix[np.ix_(counted, counted)],
            )
            total[:, 0] = add_up(added, list(names[counted]), between, settings.draws, seed)
            for_risk, shares = total.at(settings.confidence) - total.mean, covariances(added, between)
            variance = shares.sum(axis=1, keepdims=True)
            shares = np.divide(
                shares, variance, out=np.full(shares.shape, 1 / counted.sum()), where=variance > 0
            )
            allocated[:, counted] = added.mean - selected[:, counted] + for_risk * shares
        parts["reserve_risk"].append(
            rows.assign(**on_both_bases("allocated_margin", allocated)).reset_index()
        )
        sums = [x[:, counted].sum(axis=1, keepdims=True) for x in (selected, shift)]
        scope = {"segments": counted.sum(), "left_out": (~counted).sum(), "correlation": settings.correlation}
        figures = _figures(total, sums[0], sums[1], settings.confidence)
        parts["total_risk"].append(pd.DataFrame({"method": [method]} | scope | figures))
        parts["total_ranges"].append(_percentiles(total, method=[method]))
        if not counted.all():
            lacking = f"{listed(names[~counted])}, where a range or an origin's reserve is missing"
            said = (
                f"The {method} total leaves out {lacking}."
                if counted.any()
                else f"There is no {method} total."
            )
            notes.append(Note("totals", said))
    return Exhibits.stacked(parts, [*notes, *_measure_notes(moments, held, settings)])


def correlation_matrix(segments: pd.Index, settings: RiskSettings) -> Array:
    matrix = np.full((len(segments), len(segments)), settings.correlation)
    for number, entry in enumerate(settings.correlations, 1):
        for name in entry.segments:
            if name not in segments:
                unknown = f'there is no segment "{name}". {suggest(name, segments)}'
                raise SettingsError(f"reserve.risk.correlations[{number}]: {unknown}")
        named = segments.isin(entry.segments)
        matrix[np.ix_(named, named)] = entry.correlation
    np.fill_diagonal(matrix, 1)
    if np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise SettingsError(
            "reserve.risk.correlations cannot all be true together: two segments that are each close to a "
            f"third must be close to each other. Pairs that are not listed have {settings.correlation:g} "
            "(reserve.risk.correlation). List those too, or move the entries nearer to that value."
        )
    return matrix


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
        on_both_bases("mean", ranges.mean)
        | on_both_bases("std_error", ranges.std_error)
        | on_both_bases("selected", selected)
        | on_both_bases("shift", shift)
        | on_both_bases("margin", ranges.at(confidence) - selected)
        | {"confidence": confidence, "selected_percentile": 100 * ranges[0].level_of(selected[0])}
    )


def on_both_bases(name: str, values: Array) -> dict[str, object]:
    """Two columns, from undiscounted and discounted values."""
    return {name: values[0], f"discounted_{name}": values[1]}


def _percentiles(ranges: Distribution, **labels: object) -> pd.DataFrame:
    return quantile_rows(ranges.quantiles[..., PUBLISHED], PERCENTILES, **labels).rename(
        columns={"level": "percentile"}
    )


def quantile_rows(quantiles: Array, levels: Array, **labels: object) -> pd.DataFrame:
    """[basis, row, level] amounts as a frame, with `labels` naming the rows."""
    named = {name: np.repeat(np.asarray(values), len(levels)) for name, values in labels.items()}
    amounts = {"reserve": quantiles[0].ravel(), "discounted": quantiles[1].ravel()}
    return pd.DataFrame(named | {"level": np.tile(levels, quantiles.shape[1])} | amounts)
