"""The distribution of a risk's losses over its expected losses (Hewitt 1967, with Hachemeister's zeros)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, gammaincc, gammaln

from statplan.arrays import Array

LEAST_RANGE = 1.5  # of largest to smallest premium; over less, a slope would be mere noise


@dataclass(frozen=True)
class EntryRatios:
    """R is 0 with the chance `zero_mass`, and otherwise gamma with this shape. Its mean is 1."""

    shape: float
    zero_mass: float = 0.0

    @property
    def rate(self) -> float:
        return self.shape * (1 - self.zero_mass)

    def above(self, ratio: ArrayLike) -> Array:
        return (1 - self.zero_mass) * gammaincc(self.shape, self.rate * np.asarray(ratio))

    def charge(self, ratio: ArrayLike) -> Array:
        """E max(R − ratio, 0): formula 5.11."""
        ratio = np.asarray(ratio, float)
        return gammaincc(self.shape + 1, self.rate * ratio) - ratio * self.above(ratio)

    def savings(self, ratio: ArrayLike) -> Array:
        """E max(ratio − R, 0): formula 5.12."""
        ratio = np.asarray(ratio, float)
        return ratio * (1 - self.above(ratio)) - gammainc(self.shape + 1, self.rate * ratio)

    def partial_moment(self, power: float, decay: float, lower: float, upper: float) -> float:
        """The part of E R^power e^(−decay R), formula 2.231, that lies between two ratios."""
        shape, rate = self.shape + power, self.rate + decay
        whole = self.shape * np.log(self.rate) - shape * np.log(rate) + gammaln(shape) - gammaln(self.shape)
        inside = gammainc(shape, rate * upper) - gammainc(shape, rate * lower)
        return float((1 - self.zero_mass) * np.exp(whole) * inside)


@dataclass(frozen=True)
class SizeCurve:
    """log10 r = intercept + slope log10 P (formula 4.11), and the like for −ln(zero mass)."""

    intercept: float
    slope: float
    zero_intercept: float  # nan where no risk is free of losses
    zero_slope: float
    smallest: float  # the range of premium to which it was fitted
    largest: float

    @classmethod
    def fit(cls, premium: Array, shape: Array, zero_mass: Array | None = None) -> "SizeCurve":
        """Much the same size gives a constant shape, and zeros that thin out as with Poisson claims."""
        zero_line = np.nan, np.nan
        if zero_mass is not None and (seen := zero_mass > 0).any():
            zero_line = _log_line(premium[seen], -np.log(zero_mass[seen]), 1.0)
        return cls(*_log_line(premium, shape, 0.0), *zero_line, premium.min(), premium.max())

    def at(self, premium: float) -> EntryRatios:
        claims = 10**self.zero_intercept * premium**self.zero_slope
        zero_mass = 0.0 if np.isnan(self.zero_intercept) else float(np.exp(-claims))
        return EntryRatios(10**self.intercept * premium**self.slope, zero_mass)


def _log_line(premium: Array, values: Array, lone_slope: float) -> tuple[float, float]:
    x, y = np.log10(premium), np.log10(values)
    slope = np.polyfit(x, y, 1)[0] if premium.max() >= LEAST_RANGE * premium.min() else lone_slope
    return float(y.mean() - slope * x.mean()), float(slope)
