"""A range as a table of quantiles, and what can be read from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from statistics import NormalDist
from typing import Self

import numpy as np

from statplan.arrays import Array

PERCENTILES = np.append(np.arange(1.0, 100), 99.5)  # those that are published
LEVELS = np.concatenate([[0.0001, 0.001, 0.002, 0.005], PERCENTILES / 100, [0.998, 0.999, 0.9999]])
PUBLISHED = slice(4, 104)
SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


@dataclass
class Distribution:
    """Arrays of any one shape, such as [sum, segment]. `quantiles` has one more axis, for LEVELS."""

    mean: Array
    std_error: Array
    quantiles: Array

    @classmethod
    def unknown(cls, *shape: int) -> Self:
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.full((*shape, len(LEVELS)), np.nan))

    @classmethod
    def of_draws(cls, draws: Array) -> Self:
        ordered, place = np.sort(draws), LEVELS * (draws.shape[-1] - 1)
        below, above = ordered[..., np.floor(place).astype(int)], ordered[..., np.ceil(place).astype(int)]
        return cls(draws.mean(axis=-1), draws.std(axis=-1), below + place % 1 * (above - below))

    @classmethod
    def of_moments(cls, mean: Array, std_error: Array) -> Self:
        return cls(np.where(np.isnan(std_error), np.nan, mean), std_error, lognormal(mean, std_error, SCORES))

    def __getitem__(self, where: object) -> Self:
        return type(self)(*(part[where] for part in vars(self).values()))

    def __setitem__(self, where: object, other: Self) -> None:
        for part, value in zip(vars(self).values(), vars(other).values(), strict=True):
            part[where] = value

    def moved(self, shift: Array | float, scale: Array | float = 1.0) -> Self:
        """The distribution of (amount + shift) × scale, for a scale above 0."""
        quantiles = (self.quantiles + np.expand_dims(shift, -1)) * np.expand_dims(scale, -1)
        return type(self)((self.mean + shift) * scale, self.std_error * scale, quantiles)

    def at(self, level: float) -> Array:
        share = [np.interp(NormalDist().inv_cdf(level), SCORES, unit) for unit in np.eye(len(LEVELS))]
        return self.quantiles @ np.array(share)

    def level_of(self, amounts: Array) -> Array:
        """The chance of an outcome below each amount, counting a tie as half. One-dimensional."""
        levels = np.full(len(amounts), np.nan)
        for row in np.flatnonzero(np.isfinite(amounts + self.mean)):
            quantiles, amount = self.quantiles[row], amounts[row]
            tied = np.abs(quantiles - amount) <= 1e-9 * abs(amount)
            levels[row] = LEVELS[tied].mean() if tied.any() else np.interp(amount, quantiles, LEVELS, 0, 1)
        return levels


def lognormal(mean: Array, std_error: Array, scores: Array) -> Array:
    """The amounts at normal `scores` of lognormals with these moments; normal where a mean is not above 0."""
    mean, std_error = mean[..., None], std_error[..., None]
    variance = np.log1p((std_error / np.where(mean > 0, mean, 1)) ** 2)
    return np.where(
        mean > 0, mean * np.exp(np.sqrt(variance) * scores - variance / 2), mean + std_error * scores
    )


def add_up(
    parts: Distribution, names: list[str], matrix: Array | float, draws: int, seed: int
) -> Distribution:
    """The [sum] total of [sum, segment] distributions, joined by a Gaussian copula."""
    if len(names) == 1:
        return parts[:, 0]
    outcomes = np.zeros((len(parts.mean), draws))
    for segment, scores in enumerate(_correlated_scores(names, matrix, draws, seed)):
        outcomes += [np.interp(scores, SCORES, quantiles) for quantiles in parts.quantiles[:, segment]]
    variance = np.maximum(covariances(parts, matrix).sum(axis=1), 0)
    return Distribution(parts.mean.sum(axis=1), np.sqrt(variance), Distribution.of_draws(outcomes).quantiles)


def covariances(parts: Distribution, matrix: Array | float) -> Array:
    """[sum, segment]: each segment's covariance with the total. They add up to its variance."""
    errors = parts.std_error
    if isinstance(matrix, np.ndarray):
        return errors * (errors @ matrix)
    return errors * (matrix * errors.sum(axis=1, keepdims=True) + (1 - matrix) * errors)


def _correlated_scores(names: list[str], matrix: Array | float, draws: int, seed: int) -> Iterable[Array]:
    own = (generator(seed, "total", name).standard_normal(draws) for name in names)
    if not isinstance(matrix, np.ndarray):  # one common factor does it, a segment at a time
        common = np.sqrt(matrix) * generator(seed, "total").standard_normal(draws)
        return (common + np.sqrt(1 - matrix) * scores for scores in own)
    roots, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(roots, 0))) @ axes.T @ np.array(list(own))


def generator(seed: int, *names: str) -> np.random.Generator:
    """Draws that depend on the seed and these names alone, and so not on other segments or on batching."""
    return np.random.default_rng([seed, int.from_bytes(sha256("\0".join(names).encode()).digest()[:16])])
