"""A declared layer's reserves, by its own patterns; and gross, split into ceded and retained."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.excess.layers import LayerPatterns, layer_name
from statplan.excess.pattern import LARGE
from statplan.reserving.discounting import Discounter
from statplan.reserving.patterns import Pattern
from statplan.reserving.payout import RUNOFF, spread
from statplan.settings.layers import ReservedLayer

AMOUNTS = ["paid", "ultimate", "reserve", "discounted"]


@dataclass(frozen=True)
class LayerReserve:
    reserves: pd.DataFrame  # one row for each origin
    cash_flows: pd.DataFrame
    remarks: list[str]


def layer_triangle(excess: pd.DataFrame, layer: ReservedLayer) -> pd.DataFrame:
    """The layer by origin and age, from one segment's triangles above its two bounds."""
    cells = excess.set_index(["origin", "age"])
    triangle = cells.loc[cells["retention"] == layer.lower, ["claims", "reported", "paid"]]
    if layer.upper:
        triangle[["reported", "paid"]] -= cells.loc[cells["retention"] == layer.upper, ["reported", "paid"]]
    return triangle


def reserve_layer(
    layer: ReservedLayer,
    triangle: pd.DataFrame,
    origins: pd.DataFrame,
    patterns: LayerPatterns | None,
    discounter: Discounter,
) -> LayerReserve:
    """`origins` holds each accident year's `age`, cost `relativity` and gross `ultimate`, by origin."""
    name = layer_name(layer.lower, layer.top)
    rows = origins[["age"]].join(triangle[["paid", "reported"]], on=["origin", "age"]).fillna(0.0)
    if not patterns or not patterns.excess_ratio or not patterns.paid_ratios:
        return _undeveloped(rows, name, "The segment has no pattern", triangle["claims"].any())
    if np.isnan(patterns.pattern.ground_up).any():
        return _undeveloped(rows, name, "excess_factors has no retention of 0", triangle["claims"].any())

    # A fixed layer lies higher among an old origin's smaller losses, and so develops more slowly there.
    lower, upper = (bound / origins[["relativity"]].to_numpy() for bound in (layer.lower, layer.top))
    ages, age = patterns.pattern.ages, origins["age"].to_numpy()
    wanted = np.column_stack([np.tile(ages, (len(age), 1)), age])  # the pattern's ages, then the origin's
    fitted, remarks = patterns.reported(lower, upper, wanted), []
    above_lower = patterns.pattern.to_ultimate(lower, wanted)
    if not (fitted > 0.9 * np.minimum(above_lower, 1)).all():  # as Levine found of primary layers
        fitted = above_lower
        remarks.append(
            f"The layer formula gives no factors for {name}, or ones far below 1, so it starts from those "
            "of all losses above its lower bound."
        )
    if age.min() < ages[0]:
        remarks.append(f"The curves are extrapolated back from {ages[0]:.0f} months to {age.min()}.")
    correction = _own_development(triangle, origins.index, fitted[:, :-1], ages, layer.half_credibility)
    earned = patterns.pattern.origins.earned(age)  # the gross reserve covers only accidents to date
    rows["fitted_to_ultimate"] = fitted[:, -1] * earned
    rows["to_ultimate"] = factor = rows["fitted_to_ultimate"] * np.interp(age, ages, correction)

    if layer.method == "development":
        rows["ultimate"] = rows["reported"] * factor
    else:
        expected = origins["ultimate"] * (patterns.excess_ratio(lower) - patterns.excess_ratio(upper))[:, 0]
        claims = triangle["claims"].groupby("origin").last().sum()
        known = expected.notna()
        level = _weighted(
            rows["reported"][known].sum(), (expected / factor).sum(), claims, layer.half_credibility
        )
        rows["expected"] = expected * level
        rows["ultimate"] = rows["reported"] + rows["expected"] * (1 - 1 / factor)
    rows["reserve"] = rows["ultimate"] - rows["paid"]

    paid_share = patterns.paid_ratio(layer.lower) / (fitted[:, :-1] * correction)
    shares, years, ran_off = _payout(paid_share, ages, age)
    rows["discounted"] = rows["reserve"] * (shares @ discounter(years))
    if (ran_off & (rows["reserve"].abs() > 0.5)).any():
        remarks.append(f"Where the paid pattern of {name} has ended, its reserve is paid within a year.")
    if (rows["to_ultimate"] < 0.98).any():
        remarks.append(f"The layer {name} has factors to ultimate below 1, down to {factor.min():.3f}.")
    if layer.method == "development" and factor.max() > LARGE:
        remarks.append(f"The layer {name} is projected by factors of up to {factor.max():,.0f}.")
    flows = pd.DataFrame(rows[["reserve"]].to_numpy() * shares, rows.index, pd.Index(years, name="years"))
    flows = flows.stack().rename("amount").reset_index().query("amount.abs() > 0")
    flows["discount_factor"] = discounter(flows["years"])
    return LayerReserve(_beside_ground_up(rows, patterns, discounter).reset_index(), flows, remarks)


def split_gross(gross: pd.DataFrame, layers: list[pd.DataFrame] | None) -> pd.DataFrame:
    """One segment's gross, ceded and retained amounts by origin; unknown if its `layers` are None."""
    ceded = pd.DataFrame(np.nan if layers is None else 0.0, gross.index, AMOUNTS)
    for rows in layers or []:
        if share := rows["share"].iloc[0]:
            ceded += share * rows.set_index("origin")[AMOUNTS]
    parts = {"gross": gross[AMOUNTS], "ceded": ceded, "retained": gross[AMOUNTS] - ceded}
    return pd.concat(parts, names=["part"]).reset_index()


def _weighted(actual: Array, expected: Array, claims: Array, half_credibility: float) -> Array:
    """Actual over expected, drawn towards 1 where it rests on few occurrences."""
    ratio = np.where(expected > 0, actual / np.where(expected > 0, expected, 1), 1)
    return 1 + claims / (claims + half_credibility) * (np.maximum(ratio, 0) - 1)


def _own_development(
    triangle: pd.DataFrame, origins: pd.Index, fitted: Array, ages: Array, half_credibility: float
) -> Array:
    """What the fitted factors to ultimate at `ages` are multiplied by, for the layer's own link ratios.

    A layer is a difference of two curves, and so magnifies their errors. A thick layer can correct them.
    """
    reported, claims = (
        triangle[name].unstack().reindex(index=origins, columns=ages).to_numpy(float)
        for name in ("reported", "claims")
    )
    seen = np.isfinite(reported[:, :-1] + reported[:, 1:])
    expected = reported[:, :-1] * fitted[:, :-1] / fitted[:, 1:]
    actual, expected, count = np.where(seen, [reported[:, 1:], expected, claims[:, :-1]], 0).sum(axis=1)
    links = _weighted(actual, expected, count, half_credibility)
    return np.append(np.cumprod(links[::-1])[::-1], 1)


def _payout(paid_share: Array, ages: Array, age: Array) -> tuple[Array, Array, Array]:
    """Each origin's reserve by future year, the middles of those years, and whether its pattern had ended."""
    with np.errstate(divide="ignore"):
        payout = spread(Pattern(ages.astype(int), 1 / paid_share, 12), age.astype(int)[:, None], step=12)
    return payout.shares[:, 0], payout.years, payout.rules[:, 0] == RUNOFF


def _beside_ground_up(rows: pd.DataFrame, patterns: LayerPatterns, discounter: Discounter) -> pd.DataFrame:
    """The reserve of one who developed and discounted the layer as if it were the whole book."""
    pattern, age = patterns.pattern, rows["age"].to_numpy()
    reserve = rows["reported"] * pattern.to_ultimate(0, age) * pattern.origins.earned(age) - rows["paid"]
    paid_share = patterns.paid_ratio(0) / pattern.to_ultimate(0, pattern.ages)
    shares, years, _ = _payout(np.tile(paid_share, (len(age), 1)), pattern.ages, age)
    discounted = reserve * (shares @ discounter(years))
    return rows.assign(
        ground_up_reserve=reserve, ground_up_discounted=discounted, missed=rows["discounted"] - discounted
    )


def _undeveloped(rows: pd.DataFrame, name: str, lack: str, reached: bool) -> LayerReserve:
    amount = np.nan if reached else 0.0
    outcome = "has no reserve. A benchmark would give one" if reached else "is nil, as nothing has reached it"
    rows = rows.assign(ultimate=amount, reserve=amount, discounted=amount, missed=amount)
    remark = f"{lack}, and the layer {name} {outcome}."
    return LayerReserve(rows.reset_index(), pd.DataFrame(), [remark])
