"""Credibility by likelihood: how far each town's true level lies from what is expected of it.

Actual and expected amounts are in units in which chance is Poisson. A town's level is gamma about its
complement, so its estimate is exactly Z × actual / expected + (1 − Z) × complement.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit, gammaln, xlogy

from statplan.arrays import Array, ratio
from statplan.territory.common import LOWEST_INDEX
from statplan.territory.spatial import Borrowed, Neighbourhood, borrow

# One town in 200 is taken to be an exception, with this much more variance. A town at five times the mean
# is then believed, and does not raise the credibility of all the rest.
EXCEPTIONS = 0.005
EXCEPTION_VARIANCE = 1.0
LOG_VARIANCES = np.arange(-14.0, 2.5)
SLOPE_VARIANCE = 0.3**2  # prior, for one standard deviation of a term
HIGHEST_CORRELATION = 0.9


@dataclass(frozen=True)
class Weighing:
    """Each town's experience against its complement."""

    actual: Array
    expected: Array
    complement: Array
    variance: Array  # of the true level about the complement, relative to it
    exceptions: float = 0.0  # the share of towns that are

    @property
    def mean(self) -> Array:
        return self.expected * self.complement

    @property
    def log_likelihood(self) -> float:
        return float(np.logaddexp(*self._likelihoods()).sum())

    @property
    def exception_probability(self) -> Array:
        ordinary, exceptional = self._likelihoods()
        return expit(exceptional - ordinary)

    @property
    def credibility(self) -> Array:
        chance = self.exception_probability
        return (1 - chance) * self._credibility(0) + chance * self._credibility(EXCEPTION_VARIANCE)

    @property
    def index(self) -> Array:
        return self._index(self.credibility)

    @property
    def squared_error(self) -> Array:
        chance, index, error = self.exception_probability, self.index, np.zeros(len(self.actual))
        for share, extra in ((1 - chance, 0), (chance, EXCEPTION_VARIANCE)):
            credibility = self._credibility(extra)
            level = self._index(credibility)
            within = (1 - credibility) * (self.variance + extra) * self.complement * level
            error += share * (within + (level - index) ** 2)
        return error

    def _credibility(self, extra: float) -> Array:
        signal = self.mean * (self.variance + extra)
        return signal / (signal + 1)

    def _index(self, credibility: Array) -> Array:
        return credibility * ratio(self.actual, self.expected, 0) + (1 - credibility) * self.complement

    def _likelihoods(self) -> tuple[Array, Array]:
        ordinary = negative_binomial(self.actual, self.mean, self.variance) + np.log1p(-self.exceptions)
        if not self.exceptions:
            return ordinary, np.full(len(ordinary), -np.inf)
        exceptional = negative_binomial(self.actual, self.mean, self.variance + EXCEPTION_VARIANCE)
        return ordinary, exceptional + np.log(self.exceptions)


@dataclass(frozen=True)
class Regressed:
    weighing: Weighing
    coefficients: Array
    covariance: Array
    between: float


def negative_binomial(actual: Array, mean: Array, variance: Array | float) -> Array:
    """Log likelihood of Poisson amounts whose means are gamma, less what depends on `actual` alone."""
    shape, signal = 1 / variance, mean * variance
    return (
        gammaln(actual + shape) - gammaln(shape) + xlogy(actual, signal) - (actual + shape) * np.log1p(signal)
    )


def most_likely_variance(log_likelihood: Callable[[float], float]) -> float:
    """Searched on ever finer grids, so that a second peak is seen and rounding error cannot move it."""
    candidates = LOG_VARIANCES
    for step in (0.2, 0.04, 0.0):
        best = candidates[np.argmax([log_likelihood(float(np.exp(value))) for value in candidates])]
        candidates = (best + step * np.arange(-3, 4)).clip(LOG_VARIANCES[0])
    return float(np.exp(best))


def regress(
    start: Weighing, design: Array | None = None, slope_variance: float = SLOPE_VARIANCE
) -> Regressed:
    """Multiply the complement by exp(design × coefficients), and add the most likely variance to its own.

    The first column of `design` is the intercept, which is all that there is by default.
    """
    design = np.ones((len(start.actual), 1)) if design is None else design
    seen = start.expected > 0
    spread = design[seen].std(axis=0)
    penalty = np.diag(np.r_[1e-9, spread[1:] ** 2 / slope_variance])
    coefficients, between = np.zeros(design.shape[1]), 1.0

    def at(variance: float) -> Weighing:
        complement = start.complement * np.exp(np.einsum("ti,i->t", design, coefficients))
        return replace(start, complement=complement, variance=start.variance + variance)

    def restricted_likelihood(variance: float) -> float:
        """Allows for the fitted mean, without which a few towns would seem more alike than they are."""
        weighing = at(variance)
        information = (weighing.mean / (1 + weighing.mean * weighing.variance)).sum()
        return weighing.log_likelihood - 0.5 * float(np.log(information))

    for last_round in (False, False, False, True):
        for _ in range(25):
            weighing = at(between)
            rest = 1 - weighing.credibility
            information = np.einsum("ti,t,tj->ij", design, rest * weighing.mean, design) + penalty
            score = np.einsum("ti,t->i", design, rest * (start.actual - weighing.mean))
            step = np.linalg.solve(information, score - penalty @ coefficients)
            size = np.abs(np.einsum("ti,i->t", design[seen], step)).max()
            coefficients = coefficients + step / max(size, 1)
            if size < (1e-10 if last_round else 1e-3):
                break
        if not last_round:
            between = most_likely_variance(restricted_likelihood)
    return Regressed(at(between), coefficients, np.linalg.inv(information), between)


def with_neighbours(regressed: Weighing, nearby: Neighbourhood) -> tuple[Weighing, Borrowed]:
    """Move each complement by what the other towns nearby suggest, without the town's own experience.

    Residuals are the working ones of a log link. They depend on the estimate, so a second pass refines them.
    """
    weighing, lent = regressed, None
    for _ in range(2):
        index = weighing.index
        fitted = weighing.expected * index
        residual = np.log(index / regressed.complement) + ratio(weighing.actual - fitted, fitted, 0)
        precision = fitted / (1 + fitted * weighing.exception_probability * EXCEPTION_VARIANCE)
        residual -= np.average(residual, weights=precision / (1 + precision * regressed.variance))
        lent = borrow(nearby, residual, precision, known=lent, decimals=2)
        unknown = (lent.variance - lent.own).clip(0)
        complement = regressed.complement * np.exp(lent.effect + unknown / 2)
        fit = regress(replace(regressed, complement=complement, variance=np.expm1(unknown)))
        weighing = fit.weighing
    assert lent is not None
    return weighing, replace(lent, own=fit.between)


def with_other_coverages(
    weighings: list[Weighing], chance_correlation: float | None
) -> tuple[list[Weighing], float]:
    """Move each complement by what the town's other coverages suggest. Also returns the correlation used.

    One accident can bring claims under several coverages, so chance is correlated too. Only the true levels'
    correlation beyond that of chance is used.
    """
    if len(weighings) < 2:
        return weighings, 0.0
    variance = np.array([one.variance for one in weighings])
    residual = np.array([ratio(one.actual, one.mean, 1) - 1 for one in weighings])
    precision = np.array(
        [one.mean / (1 + one.mean * one.exception_probability * EXCEPTION_VARIANCE) for one in weighings]
    )
    correlation = _correlation(residual, variance, precision, chance_correlation)
    loading = np.sqrt(correlation * variance)
    weight = precision / (1 + precision * (1 - correlation) * variance)
    evidence, information = loading * weight * residual, loading**2 * weight
    from_others = information.sum(axis=0) - information
    effect = loading * (evidence.sum(axis=0) - evidence) / (1 + from_others)
    left = variance * (1 - correlation * from_others / (1 + from_others))
    return [
        replace(one, complement=one.complement * (1 + moved).clip(LOWEST_INDEX), variance=rest)
        for one, moved, rest in zip(weighings, effect, left, strict=True)
    ], correlation


def _correlation(residual: Array, variance: Array, precision: Array, of_chance: float | None) -> float:
    """Large towns show how true levels go together, and small ones how chance does."""
    signal = precision * variance
    standard = (residual * np.sqrt(precision / (1 + signal))).clip(-6, 6)
    real, chance = np.sqrt(signal / (1 + signal)), np.sqrt((precision > 0) / (1 + signal))
    one, other = np.triu_indices(len(residual), 1)
    products, real, chance = ((values[one] * values[other]).ravel() for values in (standard, real, chance))
    if of_chance is None:
        (of_levels, of_chance), _ = nnls(np.c_[real, chance], products)
    else:
        # One more in the divisor draws it to 0 where the towns say little.
        of_levels = (real * (products - of_chance * chance)).sum() / ((real**2).sum() + 1)
    beyond = ratio(of_levels - of_chance, 1 - of_chance, 0)
    return float(beyond.clip(0, HIGHEST_CORRELATION))
