"""Discount factors from a rate or a yield curve."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array
from statplan.errors import MethodError


@dataclass(frozen=True)
class Discounter:
    """Called with years from the valuation date, in an array of any shape, it gives discount factors.

    Spot rates are linear between tenors and level before the first. Past the last, either the spot rate
    or the last forward rate stays level.
    """

    tenors: Array
    spot: Array  # effective a year
    spread: float = 0.0
    beyond: str = "flat_spot"

    @classmethod
    def at_rate(cls, rate: float) -> Self:
        return cls(np.array([1.0]), np.array([rate]))

    @classmethod
    def from_frame(cls, curve: pd.DataFrame) -> Self:
        """From a run's `discount_curve` table."""
        curve = curve.sort_values("tenor")
        tenors, spot = curve["tenor"].to_numpy(float), curve["spot"].to_numpy(float)
        return cls(tenors, spot, float(curve["spread"].iloc[0]), curve["beyond"].iloc[0])

    def __call__(self, years: ArrayLike) -> Array:
        return (1 + self.rate(years)) ** -np.asarray(years, dtype=float)

    def rate(self, years: ArrayLike) -> Array:
        years = np.asarray(years, dtype=float)
        spot = np.interp(years, self.tenors, self.spot)
        if self.beyond == "flat_forward" and len(self.tenors) > 1:
            growth = self.tenors[-2:] * np.log1p(self.spot[-2:])
            forward = (growth[1] - growth[0]) / (self.tenors[-1] - self.tenors[-2])
            late = np.maximum(years, self.tenors[-1])
            extended = np.expm1((growth[1] + forward * (late - self.tenors[-1])) / late)
            spot = np.where(years > self.tenors[-1], extended, spot)
        return spot + self.spread

    def shifted(self, change: float) -> Self:
        return replace(self, spread=self.spread + change)

    def to_frame(self) -> pd.DataFrame:
        curve = {"tenor": self.tenors, "spot": self.spot, "spread": self.spread, "beyond": self.beyond}
        return pd.DataFrame(curve | {"rate": self.rate(self.tenors), "discount_factor": self(self.tenors)})


def par_to_spot(tenors: Array, par: Array) -> tuple[Array, Array]:
    """Effective annual spot rates from the par yields of bonds with half-yearly coupons.

    Yields are interpolated linearly to every half year, and each bond in turn is priced at par.
    A tenor under six months has no coupon, so its yield is only compounded.
    """
    half_years = np.arange(1, max(np.ceil(2 * tenors[-1]), 1) + 1) / 2
    factors, annuity = np.empty(len(half_years)), 0.0
    for number, coupon in enumerate(np.interp(half_years, tenors, par) / 2):
        factors[number] = (1 - coupon * annuity) / (1 + coupon)
        annuity += factors[number]
    if (factors <= 0).any():
        raise MethodError("These par yields imply a discount factor of zero or less. Check yield_curve.")
    bills = (tenors > 0) & (tenors < 0.5)
    spot = np.concatenate([(1 + par[bills] / 2) ** 2, factors ** (-1 / half_years)]) - 1
    return np.concatenate([tenors[bills], half_years]), spot


def curve_on(yield_curve: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """The rows of the last curve dated on or before `as_of`, by tenor."""
    quoted = yield_curve.dropna(subset="rate")
    dates = pd.to_datetime(quoted["date"])
    known = dates[dates <= pd.Timestamp(as_of)]
    if known.empty:
        raise MethodError(f"yield_curve has no curve on or before {as_of}. Add the curve of that date.")
    return quoted[dates == known.max()].sort_values("tenor")


def curve_discounter(curve: pd.DataFrame, spread: float = 0.0, beyond: str = "flat_spot") -> Discounter:
    """From one date's rows of `yield_curve`, as `curve_on` gives them."""
    tenors, rates = curve["tenor"].to_numpy(float), curve["rate"].to_numpy(float)
    bases = set(curve["basis"].fillna("spot")) if "basis" in curve else {"spot"}
    if len(bases) > 1:
        raise MethodError("One date of yield_curve mixes par yields and spot rates. Give one kind.")
    if bases == {"par"}:
        tenors, rates = par_to_spot(tenors, rates)
    return Discounter(tenors, rates, spread, beyond)
