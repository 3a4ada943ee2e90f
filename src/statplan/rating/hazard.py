"""Poisson claims from risks whose own frequencies follow a gamma distribution (Dropkin 1959, Bailey 1960)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betainc, betaln, digamma, gammainc, gammaln, pdtrc, xlogy

from statplan.arrays import Array

POISSON_SHAPE = 1e6  # beyond this, risks differ by under 0.1% and are taken to be alike


@dataclass(frozen=True)
class Hazard:
    """The mean frequency is Dropkin's r / a. An infinite shape r is the Poisson: all risks are alike."""

    frequency: float
    shape: float = np.inf

    @classmethod
    def from_claim_free_discount(cls, frequency: float, discount: float, years: float = 1) -> Self:
        """Bailey's inversion of discount = n / (a + n)."""
        return cls(frequency, frequency * years * (1 - discount) / discount)

    @property
    def is_poisson(self) -> bool:
        return bool(np.isinf(self.shape))

    @property
    def rate(self) -> float:
        """Dropkin's a: the exposure at which a risk's own record is half credible."""
        return np.inf if self.is_poisson else self.shape / self.frequency

    def credibility(self, exposure: ArrayLike) -> Array:
        """Also the discount for a record free of claims."""
        return np.asarray(exposure) / (self.rate + np.asarray(exposure))

    def modification(self, claims: ArrayLike, exposure: ArrayLike) -> Array:
        """Expected frequency after this record, relative to the mean."""
        return (1 + np.asarray(claims) / self.shape) / (1 + np.asarray(exposure) / self.rate)

    def share_below(self, frequency: float) -> float:
        """The share of risks whose own frequency is below this one."""
        if self.is_poisson:
            return np.nan if np.isnan(frequency) else float(self.frequency < frequency)
        return float(gammainc(self.shape, self.rate * frequency))

    def log_probability(self, claims: Array, exposure: Array) -> Array:
        mean = self.frequency * exposure
        if self.is_poisson:
            return xlogy(claims, mean) - mean - gammaln(claims + 1)
        ways = -np.log(self.shape + claims) - betaln(self.shape, claims + 1)
        odds = mean / self.shape
        return ways + xlogy(claims, odds) - (self.shape + claims) * np.log1p(odds)

    def chance_of_more(self, claims: ArrayLike, exposure: ArrayLike) -> Array:
        mean = self.frequency * np.asarray(exposure)
        if self.is_poisson:
            return pdtrc(claims, mean)
        return betainc(np.asarray(claims) + 1, self.shape, mean / (mean + self.shape))


def fit_poisson(claims: Array, exposure: Array, risks: Array) -> Hazard:
    """By moments and by likelihood alike. Each row stands for `risks` risks with that record."""
    return Hazard(float(risks @ claims / (risks @ exposure)))


def fit_by_moments(claims: Array, exposure: Array, risks: Array) -> Hazard:
    """Solve Σ (n − μ)² = Σ (μ + μ² / r). Without over-dispersion the answer is the Poisson."""
    poisson = fit_poisson(claims, exposure, risks)
    mean = poisson.frequency * exposure
    surplus = risks @ ((claims - mean) ** 2 - mean)
    if surplus * POISSON_SHAPE <= risks @ mean**2:
        return poisson
    return Hazard(poisson.frequency, float(risks @ mean**2 / surplus))


def fit_by_likelihood(claims: Array, exposure: Array, risks: Array) -> Hazard:
    """The highest peak of the profile likelihood of the shape, or else the Poisson."""
    poisson = fit_poisson(claims, exposure, risks)
    if poisson.frequency == 0:
        return poisson
    counts, count = np.unique(claims, return_inverse=True)
    with_count = np.bincount(count, risks)

    def profile(log_shape: float) -> Hazard:
        shape = np.exp(log_shape)

        def score(log_ratio: float) -> float:
            mean = poisson.frequency * np.exp(log_ratio) * exposure
            return risks @ ((claims - mean) / (shape + mean))

        return Hazard(poisson.frequency * np.exp(brentq(score, -30, 30)), shape)

    def slope(log_shape: float) -> float:
        hazard = profile(log_shape)
        rising = with_count @ (digamma(hazard.shape + counts) - digamma(hazard.shape))
        return rising - risks @ np.log1p(exposure / hazard.rate)

    # With unequal exposures there can be a peak even where the moments show no over-dispersion.
    grid = np.linspace(np.log(1e-9), np.log(POISSON_SHAPE), 16)
    rising = np.array([slope(point) > 0 for point in grid])
    peaks = [profile(brentq(slope, *grid[n : n + 2])) for n in np.flatnonzero(rising[:-1] & ~rising[1:])]
    return max([poisson, *peaks], key=lambda hazard: risks @ hazard.log_probability(claims, exposure))
