"""Draws of what an account will pay, for the expected value of aggregate terms and for the ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from statplan.arrays import Array, ratio
from statplan.reinsurance.accounts import Account
from statplan.reserving.ranges.distributions import generator

DRAWS = 4000
LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
BETWEEN_YEARS = 0.3  # correlation of one segment's accident years, which share their development factors
UNMEASURED = 0.25  # standard error, as a share of the reserve, where the triangle gives none
LEVEL_ERROR = 0.2  # of unreported large losses, however many occurrences have been seen


@dataclass(frozen=True)
class LargeLosses:
    """A band's unreported losses, as slices of its width that occurrences may yet pass through."""

    widths: Array  # [slice]
    counts: Array  # [slice]: occurrences expected
    seen: float  # occurrences that the estimate rests on


@dataclass(frozen=True)
class Spread:
    """How an account's pieces vary: a band by its count of large losses, any other piece as a lognormal."""

    std_errors: dict[int, float]
    large: dict[int, LargeLosses]


def draw_segment(accounts: Sequence[tuple[Account, Spread]], correlation: float, seed: int) -> list[Account]:
    """One segment's accounts with their outcomes, in an order that gives `correlation` between segments."""
    segment = accounts[0][0].gross.segment
    shared = generator(seed, "treaties", segment)
    common, level, own = shared.standard_normal((3, DRAWS))
    drawn = [
        replace(account, outcomes=_outcomes(account, spread, common, level, seed))
        for account, spread in accounts
    ]
    market = generator(seed, "treaties").standard_normal(DRAWS)
    wanted = ranks(np.sqrt(correlation) * market + np.sqrt(1 - correlation) * own)
    order = np.argsort(np.sum([account.totals() for account in drawn], axis=0), kind="stable")[wanted]
    return [replace(account, outcomes=account.outcomes[:, order]) for account in drawn]


def ranks(values: Array) -> np.ndarray:
    return np.argsort(np.argsort(values, kind="stable"))


def _outcomes(account: Account, spread: Spread, common: Array, level: Array, seed: int) -> Array:
    rng = generator(seed, "treaties", account.gross.segment, account.gross.origin)
    means = account.expected.sum(axis=1)
    outcomes = np.ones((len(means), DRAWS))
    score = np.sqrt(BETWEEN_YEARS) * common + np.sqrt(1 - BETWEEN_YEARS) * rng.standard_normal(DRAWS)
    for piece, error in spread.std_errors.items():
        if means[piece] > 0:
            cv = UNMEASURED if np.isnan(error) else min(error / means[piece], 3)
            outcomes[piece] = _lognormal(cv, ndtri(LEVELS)[ranks(score)])
    for piece, unreported in _large_losses(spread.large, level, rng).items():
        mean = spread.large[piece].widths @ spread.large[piece].counts
        outcomes[piece] += mean / means[piece] * (ratio(unreported, unreported.mean(), 1) - 1)
    return outcomes


def _lognormal(cv: float, scores: Array) -> Array:
    draws = np.exp(np.sqrt(np.log1p(cv**2)) * scores)
    return draws / draws.mean()


def _large_losses(bands: dict[int, LargeLosses], level: Array, rng: np.random.Generator) -> dict[int, Array]:
    """One Poisson process serves all slices, so that an occurrence in a high slice is in the lower ones."""
    if not bands:
        return {}
    seen = max(band.seen for band in bands.values())
    frequency = _lognormal(np.sqrt(LEVEL_ERROR**2 + 1 / (seen + 2)), level)
    steps = np.unique(np.concatenate([band.counts for band in bands.values()]))
    passed = rng.poisson(np.diff(steps, prepend=0)[:, None] * frequency).cumsum(axis=0)
    return {piece: band.widths @ passed[np.searchsorted(steps, band.counts)] for piece, band in bands.items()}
