"""A layer's reserves by accident year, from its own reported and paid patterns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.excess.layers import LayerPatterns
from statplan.excess.pattern import LARGE
from statplan.reserving.discounting import Discounter
from statplan.reserving.patterns import Pattern
from statplan.reserving.payout import spread
from statplan.settings.layers import Estimation


@dataclass(frozen=True)
class LayerReserve:
    reserves: pd.DataFrame  # one row for each origin
    payout: Array  # [origin, year]: shares of the reserve
    remarks: list[str]  # each with a {} for the layer's name


def reserve_layer(
    lower: float,
    upper: float,
    estimation: Estimation,
    triangle: pd.DataFrame,
    origins: pd.DataFrame,
    patterns: LayerPatterns,
    discounter: Discounter,
) -> LayerReserve:
    """`origins` holds each year's `age`, cost `relativity`, `expected` losses, and whether it `can_pay`."""
    rows = _latest(triangle, origins)
    # A fixed layer lies higher among an old origin's smaller losses, and so develops more slowly there.
    bounds = [bound / origins[["relativity"]].to_numpy() for bound in (lower, upper)]
    ages, age = patterns.pattern.ages, origins["age"].to_numpy()
    wanted = np.column_stack([np.tile(ages, (len(age), 1)), age])  # the pattern's ages, then the origin's
    fitted, remarks = patterns.reported(bounds[0], bounds[1], wanted), []
    above_lower = patterns.pattern.to_ultimate(bounds[0], wanted)
    if not (fitted > 0.9 * np.minimum(above_lower, 1)).all():  # as Levine found of primary layers
        fitted = above_lower
        remarks.append(
            "For the layer {}, the layer formula gives no factors, or factors far below 1. The factors of "
            "all losses above its lower bound are used instead."
        )
    if age.min() < ages[0]:
        remarks.append(f"The excess curves are extrapolated back from {ages[0]:.0f} months to {age.min()}.")
    half_credibility = 1e-9 if estimation.method == "chain_ladder" else estimation.half_credibility
    correction = _own_development(triangle, origins.index, fitted[:, :-1], ages, half_credibility)
    earned = patterns.pattern.origins.earned(age)  # the gross reserve covers only accidents to date
    rows["fitted_to_ultimate"] = fitted[:, -1] * earned
    rows["to_ultimate"] = factor = rows["fitted_to_ultimate"] * np.interp(age, ages, correction)

    if estimation.method == "bornhuetter_ferguson":
        expected, claims = origins["expected"], triangle["claims"].groupby("origin").last().sum()
        actual = rows["reported"][expected.notna()].sum()
        rows["expected"] = expected * _weighted(actual, (expected / factor).sum(), claims, half_credibility)
        ultimate = rows["reported"] + rows["expected"] * (1 - 1 / factor)
    else:
        ultimate = rows["reported"] * factor
        if factor.max() > LARGE:
            remarks.append(f"The layer {{}} is projected by factors of up to {factor.max():,.0f}.")
    if (factor[origins["can_pay"]] < 0.98).any():
        remarks.append(
            "The layer {} has factors to ultimate below 1, so it holds less than its case reserves."
        )
    payout = _payout(patterns.paid_ratio(lower) / (fitted[:, :-1] * correction), ages, age)
    rows = _beside_ground_up(_reserved(rows, ultimate, origins, payout, discounter), patterns, discounter)
    return LayerReserve(rows.reset_index(), payout, remarks)


def undeveloped_layer(
    triangle: pd.DataFrame, origins: pd.DataFrame, reported: Array, paid: Array, discounter: Discounter
) -> LayerReserve:
    """A layer with no pattern of its own takes the ground-up one.

    `reported` is each origin's share of ultimate now, and `paid` its share now and at each later year.
    """
    rows = _latest(triangle, origins)
    rows["to_ultimate"] = factor = np.maximum(np.minimum(rows["age"] / 12, 1) / reported, 1)
    ultimate = rows["reported"] * factor
    if "expected" in origins:
        rows["expected"] = origins["expected"]
        ultimate = rows["reported"] + rows["expected"] * (1 - 1 / factor)
    payments = np.diff(paid).clip(0)
    payments[payments.sum(axis=1) == 0, 0] = 1
    payout = ratio(payments, payments.sum(axis=1, keepdims=True))
    return LayerReserve(_reserved(rows, ultimate, origins, payout, discounter).reset_index(), payout, [])


def mid_years(payout: Array) -> Array:
    return np.arange(0.5, payout.shape[-1], dtype=float)


def _latest(triangle: pd.DataFrame, origins: pd.DataFrame) -> pd.DataFrame:
    return origins[["age"]].join(triangle[["paid", "reported"]].groupby("origin").last()).fillna(0.0)


def _reserved(
    rows: pd.DataFrame, ultimate: pd.Series, origins: pd.DataFrame, payout: Array, discounter: Discounter
) -> pd.DataFrame:
    """A layer's reserve is never negative, and is 0 once nothing more can be paid in it."""
    reserve = (ultimate - rows["paid"]).clip(lower=0).where(origins["can_pay"], 0.0)
    discounted = reserve * (payout @ discounter(mid_years(payout)))
    return rows.assign(ultimate=rows["paid"] + reserve, reserve=reserve, discounted=discounted)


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


def _payout(paid_share: Array, ages: Array, age: Array) -> Array:
    """Each origin's reserve by future year. A fitted share that falls is held level."""
    rising = np.maximum.accumulate(paid_share.clip(0, 1), axis=1)
    with np.errstate(divide="ignore"):
        return spread(Pattern(ages.astype(int), 1 / rising, 12), age.astype(int)[:, None], step=12).shares[
            :, 0
        ]


def _beside_ground_up(rows: pd.DataFrame, patterns: LayerPatterns, discounter: Discounter) -> pd.DataFrame:
    """The reserve of one who developed and discounted the layer as if it were the whole book."""
    pattern, age = patterns.pattern, rows["age"].to_numpy()
    reserve = rows["reported"] * pattern.to_ultimate(0, age) * pattern.origins.earned(age) - rows["paid"]
    paid_share = patterns.paid_ratio(0) / pattern.to_ultimate(0, pattern.ages)
    payout = _payout(np.tile(paid_share, (len(age), 1)), pattern.ages, age)
    discounted = reserve * (payout @ discounter(mid_years(payout)))
    return rows.assign(ground_up_reserve=reserve, ground_up_discounted=discounted)
