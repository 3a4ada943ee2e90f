"""Excess loss ratios (section 5) and paid-to-reported ratios (section 3)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from statplan.arrays import Array
from statplan.excess.pattern import ExcessPattern


@dataclass(frozen=True)
class ExcessRatios:
    """The paper's f(x): exponential between the retentions, and at the last such rate beyond them."""

    retentions: Array
    ratios: Array  # 1 at the first retention, which is 0 unless small losses are missing from the data

    @classmethod
    def falling(cls, ratios: pd.Series) -> Self:
        """From ratios by retention, less any that is not above 0 and below all before it."""
        ratios = ratios.sort_index()
        kept = ratios[(ratios > 0) & (ratios < ratios.cummin().shift(fill_value=np.inf))]
        return cls(kept.index.to_numpy(float), kept.to_numpy(float))

    def __call__(self, retention: ArrayLike) -> Array:
        retention, logs = np.asarray(retention, dtype=float), np.log(self.ratios)
        rate = (logs[-1] - logs[-2]) / (self.retentions[-1] - self.retentions[-2])
        beyond = rate * np.maximum(retention - self.retentions[-1], 0)
        return np.exp(np.interp(retention, self.retentions, logs, left=np.nan) + beyond)


def observed_excess_ratios(triangles: pd.DataFrame, pattern: ExcessPattern) -> pd.Series:
    """By retention, the mean over origins of ultimate excess losses to ultimate losses from the ground up.

    The paper does not give its weights. Ours are each origin's ground-up ultimate times the share of
    the excess that is reported by now, so that a young origin's large factor does not rule the mean.
    """
    latest = triangles.sort_values("age").groupby(["retention", "origin"], as_index=False).last()
    latest["factor"] = pattern.to_ultimate(latest["retention"], latest["age"])
    latest = latest.dropna(subset="factor")
    whole = latest[latest["retention"] == latest["retention"].min()].set_index("origin")
    latest["weight"] = latest["origin"].map(whole["reported"] * whole["factor"]) / latest["factor"]
    sums = latest.dropna(subset="weight").groupby("retention")[["reported", "weight"]].sum()
    return sums["reported"] / sums["weight"].where(sums["weight"] > 0)


def observed_paid_ratios(triangle: pd.DataFrame, min_claims: int) -> pd.Series:
    """Paid over reported at one retention, by age, for as long as each age has enough occurrences."""
    sums = triangle.groupby("age")[["claims", "paid", "reported"]].sum(min_count=1)
    enough = (sums["claims"] >= min_claims) & (sums["reported"] > 0) & sums["paid"].notna()
    run = enough & ~(enough.cummax() & ~enough).cummax()
    return (sums["paid"] / sums["reported"])[run]


def paid_to_reported(ratios: pd.Series, ages: Array, decay: float) -> Array:
    """The ratios at `ages`, the last of which is ultimate. They never fall, and stay within 0 and 1.

    Past the last known ratio, the share outstanding is multiplied by `decay` each year.
    """
    known, values = ratios.index.to_numpy(float), isotonic_regression(ratios.to_numpy(float)).x.clip(0, 1)
    within = np.interp(ages, np.append(0, known), np.append(0, values))
    extended = 1 - (1 - within) * decay ** (np.maximum(ages - known[-1], 0) / 12)
    return np.append(extended[:-1], 1.0)
