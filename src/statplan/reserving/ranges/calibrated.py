"""The calibrated range: a Bayesian model of payments in which nothing about the future is held fixed.

The log of a block's expected payment is its volume, a smooth curve in age, and a sum of Gaussian
movements: loss ratios drift, settlement speeds up or slows down, inflation wanders. The triangle is
fitted on the scale of money, so zeros and recoveries are ordinary data.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.reserving.ranges.blocks import Blocks, block_months, gather
from statplan.reserving.ranges.runoff import History, Runoff
from statplan.settings.reserve import ReserveSettings

ROUNDS = 12
USUAL_FALL = 0.5  # of log payments, a year, once they have peaked
WIDEST = 3.5  # a block's log payment is held within this of its estimate, so that the moments exist
SPARSE = 0.1  # the share of periods with no payment, in origins' first three years
TOO_NARROW = (
    "Payments are sparse, so the calibrated range is probably too narrow: on such triangles its 90% range "
    "has held about three outcomes in four."
)


@dataclass(frozen=True)
class Prior:
    """How far things usually move: standard deviations on the log scale, for a year."""

    loss_ratio: float = 0.16  # a random walk from origin to origin
    speed_trend: float = 0.04  # a steady change in the speed of settlement
    origin_speed: float = 0.2  # one origin's own speed
    calendar_speed: float = 0.08  # a random walk in speed that reaches every open origin
    calendar_shock: float = 0.05  # a heavy or light year of payments
    persistence: float = 0.25  # a run of heavy or light payments within an origin
    inflation: float = 0.05  # a random walk about the past trend
    bend: float = 2.0  # of the payment curve, against log age
    decay: float = 0.5  # of the curve's yearly fall, about USUAL_FALL
    decay_from: float = 3.0  # the age, in years, from which it is expected to fall
    roughness: float = 0.25  # of each age about that curve
    evidence: float = 6.0  # degrees of freedom with which a segment is presumed as volatile as usual
    tail_weight: float = 5.0  # degrees of freedom of the Student's t that allows for misjudged variances
    power: float = 1.5  # noise variance grows as this power of the expected payment


USUAL = Prior()


class Calibrated:
    def __init__(self, history: History, prior: Prior = USUAL) -> None:
        young = history.current_age[0] < 48
        self.blocks = blocks = gather(history, block_months(history, 3 if young else 12))
        if (blocks.observed != 0).sum() < 3:
            raise MethodError("fewer than three payments are known")
        self.recovering = blocks.age >= _recoveries_from(blocks)
        self._sign = np.where(self.recovering, -1.0, 1.0)
        self._posterior = _fit(blocks, self._sign[: blocks.count] * blocks.observed, prior)

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        signed = self.blocks.weigh(weights) * self._sign[self.blocks.count :]
        return self._posterior.outcomes(signed, draws, random)

    def expected(self, weights: Array) -> Array:
        """The mean of each [sum, origin, cell] weighted sum."""
        return self.blocks.weigh(weights) * self._sign[self.blocks.count :] @ self._posterior.expected

    @property
    def sparseness(self) -> float:
        """The share of periods with no payment, in origins' first three years."""
        blocks = self.blocks
        young = blocks.observed[(blocks.age <= 3)[: blocks.count] & ~self.recovering[: blocks.count]]
        return (young <= 0).sum() / max(len(young), 1)

    def caveats(self) -> Iterator[str]:
        blocks = self.blocks
        if not blocks.has_volume:
            yield "There is no premium or exposure, so the calibrated range rests on payments and is wider."
        if blocks.unmeasured.any():
            yield "Some origins have no premium above 0; the calibrated range uses only their own payments."
        if self.recovering.any():
            start = 12 * blocks.age[self.recovering].min() - blocks.months
            yield f"The calibrated range expects net recoveries after {max(start, 0):.0f} months."
        if blocks.age.max() > (oldest := blocks.age[: blocks.count].max()) + 1:
            yield f"No business is older than {12 * oldest:.0f} months, so the calibrated range extrapolates."
        if self.sparseness > SPARSE:
            yield TOO_NARROW
        if len(np.unique(blocks.origin)) < 5:
            yield "With under five origins, the calibrated range rests mostly on its prior assumptions."


@dataclass(frozen=True)
class _Posterior:
    """The future blocks' expected payments are lognormal; actual payments scatter about them."""

    expected: Array
    root: Array  # Cholesky factor of the covariance of the logs
    noise: Array  # the variance of a payment that is as expected
    prior: Prior

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        freedom = self.prior.tail_weight
        scale = np.sqrt(freedom / np.maximum(random.chisquare(freedom, draws), freedom / 16))
        half = self.root @ random.standard_normal((len(self.root), (draws + 1) // 2))
        logs = np.concatenate([half, -half], axis=1)[:, :draws] * scale
        logs -= np.outer((self.root**2).sum(axis=1), scale**2 / 2)  # so that the mean stays as fitted
        np.minimum(logs, WIDEST, out=logs)
        means = (weights * self.expected) @ np.exp(logs)
        spread = np.sqrt((weights**2 * self.noise) @ np.exp(self.prior.power * logs)) * scale
        # The scatter is lognormal, moved down by its own spread: a thin book may pay nothing, or recover.
        base = np.abs(means) + spread
        variance = np.log1p((spread / np.where(base > 0, base, 1)) ** 2)
        return means + base * np.expm1(np.sqrt(variance) * random.standard_normal(draws) - variance / 2)


def _fit(blocks: Blocks, paid: Array, prior: Prior) -> _Posterior:
    """Penalised quasi-likelihood. Each round also updates the segment's noise and its volatility."""
    count, age = blocks.count, blocks.age
    unit = np.abs(paid).mean()
    paid = paid / unit
    offset = np.log(blocks.size) - USUAL_FALL * age
    offset += np.log(np.abs(paid).sum() / np.exp(offset[:count]).sum())
    fixed, moving = _covariances(blocks, prior)
    past_fixed, past_moving = fixed[:count, :count], moving[:count, :count]

    _, column = np.unique(age[:count], return_inverse=True)
    rate = np.bincount(column, np.maximum(paid, 0)) / np.bincount(column, blocks.size[:count])
    logs = np.log(blocks.size[:count] * (rate[column] + 0.003 * rate.sum()))
    lumpiness = np.sqrt(age)  # late payments are fewer and larger
    mean = np.exp(logs)
    dispersion = max(np.mean((paid - mean) ** 2 / (lumpiness[:count] * mean**prior.power)) / 2, 1e-6)
    volatility = 1.0
    for remaining in reversed(range(ROUNDS)):
        mean = np.exp(logs)
        working = logs + np.maximum(paid / mean - 1, -3) - offset[:count]
        noise = dispersion * lumpiness[:count] * mean ** (prior.power - 2)
        precision = np.linalg.inv(past_fixed + volatility * past_moving + np.diag(noise))
        pull = precision @ working
        if remaining:
            logs += np.clip(offset[:count] + working - noise * pull - logs, -1, 1)
            # Each variance becomes its sum of squares over its degrees of freedom (Schall 1991).
            dispersion = max(dispersion * (noise @ pull**2) / (noise @ precision.diagonal()), 1e-6)
            squares = volatility**2 * (pull @ past_moving @ pull)
            freedom = volatility * (precision * past_moving).sum()
            volatility = (squares + prior.evidence) / (freedom + prior.evidence)

    covariance = fixed + volatility * moving
    link = covariance[count:, :count]
    unknown = covariance[count:, count:] - link @ precision @ link.T
    expected = np.exp(offset[count:] + link @ pull)
    return _Posterior(
        unit * expected,
        np.linalg.cholesky(unknown + 1e-8 * np.eye(len(unknown))).astype(float),
        unit**2 * dispersion * lumpiness[count:] * expected**prior.power,
        prior,
    )


def _covariances(blocks: Blocks, prior: Prior) -> tuple[Array, Array]:
    """Prior covariances of the blocks' logs: the part that is fixed, and the part that a segment scales."""
    age, origin = blocks.age, blocks.origin
    calendar = origin + age
    same_origin, centred = _same(origin), origin - origin.min() / 2
    # Slower settlement moves payments from the early ages to the late ones, turning about two years.
    tilt = _slope(np.log(age / 2))
    fixed = (
        _curve(age, prior)
        + 1.5**2 * same_origin * _slope(blocks.unmeasured)
        + 0.1**2 * _slope(centred) * (not blocks.has_volume)  # growth that no premium shows
        + prior.roughness**2 * _same(age)
        + prior.inflation**2 * _walk(calendar)
    )
    moving = (
        prior.loss_ratio**2 * _walk(origin)
        + prior.speed_trend**2 * tilt * _slope(centred)
        + prior.origin_speed**2 * tilt * same_origin
        + prior.calendar_speed**2 * tilt * _walk(calendar - origin.min() / 2 - 1)
        + prior.calendar_shock**2 * _same(calendar)
        + prior.persistence**2 * same_origin * np.exp(-np.abs(age[:, None] - age) / 3)
    )
    return fixed, moving


def _curve(age: Array, prior: Prior) -> Array:
    """A smooth curve in log age, free in level and shape, but known to die away after its first years.

    That knowledge enters as one observation a year that the curve falls at the usual rate.
    """
    knots = np.arange(prior.decay_from, max(age.max(), prior.decay_from) + 1)
    ages = np.concatenate([age, knots])
    logs = np.log(ages / ages.min())
    free = 2.0**2 + 1.5**2 * _slope(np.log(ages)) + 0.3**2 * _slope(ages - 1) + prior.bend**2 * _bending(logs)
    link = np.diff(free[:, len(age) :], axis=1)
    falls = np.diff(link[len(age) :], axis=0) + prior.decay**2 * np.eye(len(knots) - 1)
    return free[: len(age), : len(age)] - link[: len(age)] @ np.linalg.solve(falls, link[: len(age)].T)


def _same(x: Array) -> Array:
    return (np.abs(x[:, None] - x) < 1e-9).astype(float)


def _slope(x: np.ndarray) -> Array:
    return np.outer(x, x).astype(float)


def _walk(time: Array) -> Array:
    """A random walk, both ways from time 0."""
    return (np.abs(time[:, None]) + np.abs(time) - np.abs(time[:, None] - time)) / 2


def _bending(x: Array) -> Array:
    """A curve whose slope is a random walk, as a smoothing spline supposes."""
    low, high = np.minimum.outer(x, x), np.maximum.outer(x, x)
    return low**2 * (3 * high - low) / 6


def _recoveries_from(blocks: Blocks) -> float:
    """The age from which the triangle mostly falls, as salvage makes it; infinite if it never does."""
    age, paid = blocks.age[: blocks.count], blocks.observed
    ages = np.unique(age)
    onward = age >= ages[:, None]
    falls, rises, net = onward @ (paid < 0).astype(int), onward @ (paid > 0).astype(int), onward @ paid
    candidates = (falls >= 3) & (falls >= 2 * rises) & (net < 0)
    return float(ages[np.where(candidates, net, 0).argmin()]) if candidates.any() else np.inf


def calibrated(runoff: Runoff, segment: int, settings: ReserveSettings) -> Calibrated:
    return Calibrated(runoff.history(segment))
