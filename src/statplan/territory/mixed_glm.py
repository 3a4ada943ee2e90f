"""A multiplicative model of rating cells, fitted together with a credibility effect for each town.

Each variable's relativities are drawn towards 1, or towards the next band's, by as much as the data ask.
Cells may number millions, so they are taken in batches and no design matrix is built.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from statplan.arrays import Array, ratio
from statplan.territory.common import totals
from statplan.territory.town_effects import most_likely_variance, negative_binomial

Codes = NDArray[np.integer[Any]]
BATCH = 500_000
ROUNDS = 20
OPENING_ROUNDS = 2  # with towns left nearly free, so that the factors start from contrasts within towns
VARIANCES = (1e-6, 4.0)  # of a log relativity, or of the step from one band to the next


@dataclass(frozen=True)
class Factor:
    codes: Codes  # of each cell's level, from 0
    levels: int
    bands: int = 0  # the first so many levels are in order
    variance: float | None = None  # estimated, if not given

    @property
    def penalty(self) -> Array:
        if self.bands < 2:
            return np.eye(self.levels)
        steps = np.diff(np.eye(self.bands), axis=0)
        return block_diag(steps.T @ steps + 1 / self.bands**2, np.eye(self.levels - self.bands))


@dataclass(frozen=True)
class Fitted:
    """For each factor, the logs of its relativities and their covariance."""

    logs: list[Array]
    covariances: list[Array]


@dataclass(frozen=True)
class Model:
    """amount ≈ base × the factors' relativities × the town's effect."""

    amount: Array
    base: Array
    town: Codes
    factors: Sequence[Factor]
    gamma: bool = False  # amounts are costs of `base` claims; or else Poisson counts

    @property
    def blocks(self) -> list[slice]:
        ends = np.cumsum([factor.levels for factor in self.factors])
        return [slice(end - factor.levels, end) for factor, end in zip(self.factors, ends, strict=True)]

    def batches(self, logs: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Actual and expected, before the town's effect. For costs, both are in claims."""
        for start in range(0, len(self.town), BATCH):
            rows = slice(start, start + BATCH)
            parts = zip(self.factors, self.blocks, strict=True)
            mean = np.exp(sum(logs[block][factor.codes[rows]] for factor, block in parts))
            amount, base = self.amount[rows], self.base[rows]
            yield (rows, amount / mean, base) if self.gamma else (rows, amount, base * mean)


def fit_model(model: Model, town_variance: float | None = None) -> Fitted:
    """Newton's method, with the towns eliminated from each step. The first factor sets the level."""
    blocks, factors = model.blocks, model.factors
    logs = np.zeros(blocks[-1].stop)
    amount, base = (totals(factors[0].codes, one, factors[0].levels) for one in (model.amount, model.base))
    level = ratio(amount, base, 0)
    logs[blocks[0]] = np.log(level.clip(1e-9 * level.max()))
    variances = np.array([factor.variance or 0.1 for factor in factors])
    dispersion = _dispersion(model, logs, np.ones(int(model.town.max()) + 1))
    for number in range(ROUNDS):
        opening = number < OPENING_ROUNDS
        effect, shape = _town_effects(model, logs, dispersion, town_variance or (1.0 if opening else None))
        dispersion = _dispersion(model, logs, effect)
        score, information = _equations(model, logs, effect, shape, dispersion)
        before = logs
        logs, covariance, variances = _solve(model, before, score, information, variances)
        size = np.abs(logs - before).max()
        logs = before + (logs - before) / max(size / 1.5, 1)  # a full step from far off can overshoot
        if size < 1e-3 and not opening:
            break
    return Fitted([logs[block] for block in blocks], [covariance[block, block] for block in blocks])


def _dispersion(model: Model, logs: Array, effect: Array) -> float:
    if not model.gamma:
        return 1.0
    squares = sum(
        ((actual / effect[model.town[rows]] - claims) ** 2 / claims).sum()
        for rows, actual, claims in model.batches(logs)
    )
    return max(float(squares) / max(len(model.town) - len(logs), len(model.town) / 2), 1e-4)


def _town_effects(
    model: Model, logs: Array, dispersion: float, variance: float | None
) -> tuple[Array, float]:
    """Each town's Bühlmann estimate given the factors, and one over the variance between towns."""
    actual, expected = sums = np.zeros((2, int(model.town.max()) + 1))
    for rows, *amounts in model.batches(logs):
        sums += [totals(model.town[rows], amount, len(actual)) / dispersion for amount in amounts]
    actual, expected = actual.clip(0) * (expected > 0), expected.clip(0)
    variance = variance or most_likely_variance(lambda v: float(negative_binomial(actual, expected, v).sum()))
    return (actual + 1 / variance) / (expected + 1 / variance), 1 / variance


def _equations(
    model: Model, logs: Array, effect: Array, shape: float, dispersion: float
) -> tuple[Array, Array]:
    """The score and information of the factors, less what a change in the towns' effects would take up."""
    score, information = np.zeros(len(logs)), np.zeros((len(logs), len(logs)))
    with_towns, parts = (
        np.zeros((len(effect), len(logs))),
        list(zip(model.factors, model.blocks, strict=True)),
    )

    def table(row: Codes, rows: int, column: Codes, columns: int, weight: Array) -> Array:
        return totals(row * columns + column, weight, rows * columns).reshape(rows, columns)

    for rows, actual, expected in model.batches(logs):
        town = model.town[rows].astype(np.intp)
        if model.gamma:
            actual = actual / effect[town]
        else:
            expected = expected * effect[town]
        residual, weight = (actual - expected) / dispersion, expected.clip(0) / dispersion
        codes = [factor.codes[rows].astype(np.intp) for factor in model.factors]
        for at, (factor, block) in enumerate(parts):
            score[block] += totals(codes[at], residual, factor.levels)
            with_towns[:, block] += table(town, len(effect), codes[at], factor.levels, weight)
            for other_codes, (other, others) in zip(codes[:at], parts, strict=False):
                information[block, others] += table(
                    codes[at], factor.levels, other_codes, other.levels, weight
                )
    information += information.T + np.diag(with_towns.sum(axis=0))
    of_towns = with_towns[:, model.blocks[0]].sum(axis=1) + shape * (1 if model.gamma else effect)
    with_towns /= np.sqrt(of_towns)[:, None]
    return score, information - with_towns.T @ with_towns


def _solve(
    model: Model, logs: Array, score: Array, information: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """One Newton step, with each factor's variance by Fellner and Schall's update of the likelihood."""
    penalties = [factor.penalty for factor in model.factors]
    variances = variances.copy()
    for _ in range(30):
        penalty = block_diag(*(one / variance for one, variance in zip(penalties, variances, strict=True)))
        covariance = np.linalg.inv(information + penalty)
        solved = logs + covariance @ (score - penalty @ logs)
        before = variances.copy()
        for at, (factor, block) in enumerate(zip(model.factors, model.blocks, strict=True)):
            if factor.variance is None:
                freedom = factor.levels - (covariance[block, block] * penalty[block, block]).sum()
                squares = solved[block] @ penalties[at] @ solved[block]
                variances[at] = np.clip(squares / max(freedom, 1e-9), *VARIANCES)
        if np.allclose(variances, before, rtol=0.02, atol=1e-6):
            break
    return solved, covariance, variances
