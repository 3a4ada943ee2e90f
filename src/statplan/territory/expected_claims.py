"""What a town's claims would be in calm weather. Arrays run by town, year and month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.special import betainc

from statplan.arrays import Array, Mask, ratio
from statplan.territory.common import NO_EXPOSURE

SUSPECT = 1e-4  # a month as unlikely as this is kept out of the benchmark, flagged or not
PRIOR_CLAIMS = 2.0  # of statewide experience in each town's level, so that none is zero
PRIOR_COST_CLAIMS = 10.0  # likewise in its average claim
ROUNDS = 12


@dataclass(frozen=True)
class Benchmark:
    expected: Array
    variance: Array
    probability: Array  # of at least the claims observed
    calm: Mask  # the cells from which it was made


def calm_benchmark(exposure: Array, claims: Array, listed: Mask) -> Benchmark:
    """Expected claims by town, year and month, from the cells that no storm appears to have touched."""
    possible = (exposure > 0) & ~_stormy_for_the_state(exposure, claims)
    calm, clumping, weather = possible, 1.0, 0.0
    for _ in range(ROUNDS):
        expected, evidence = _expected(exposure, claims, calm)
        variance = expected * (clumping + expected * (weather + clumping / evidence))
        probability = upper_tail(claims, expected, variance)
        # A listed catastrophe can lift many small towns, each by too little to stand out alone.
        struck = ((claims - expected) * listed).sum(axis=0) > 3 * np.sqrt((variance * listed).sum(axis=0))
        before = calm, clumping, weather
        calm = possible & (probability > SUSPECT) & ~(listed & struck)
        clumping, weather = _dispersion(claims[calm], expected[calm], evidence[calm], variance[calm])
        if (calm == before[0]).all() and np.allclose((clumping, weather), before[1:], rtol=0.01, atol=1e-5):
            break
    return Benchmark(expected, variance, probability, calm)


def _stormy_for_the_state(exposure: Array, claims: Array) -> Mask:
    """Months far above the same month of other years, or with one year, above its other months."""
    counts, cars = claims.sum(axis=0), exposure.sum(axis=0)
    level = pd.DataFrame(np.log(ratio(counts + 0.5, cars)))
    level = level.sub(level.median(axis=1), axis=0)
    usual = np.array([level.drop(index=year).median().fillna(0) for year in level.index])
    surprise = level.to_numpy() - usual
    spread = np.maximum(1.48 * np.nanmedian(np.abs(surprise)), 1 / np.sqrt(counts + 0.5))
    return surprise > 4 * spread


def _expected(exposure: Array, claims: Array, calm: Mask) -> tuple[Array, Array]:
    """Exposure times season, year and the town's level; and the claims on which that level rests.

    The level against which a cell is held leaves the cell itself out.
    """
    cars, counts = exposure * calm, claims * calm
    level = np.ones((len(exposure), 1, 1))
    year = np.full(exposure.shape[1], (counts.sum() + 0.5) / max(cars.sum(), NO_EXPOSURE))
    for _ in range(4):
        state, state_claims = (cars * level).sum(axis=0), counts.sum(axis=0)
        base = (state * year[:, None]).sum(axis=0)
        season = (state_claims.sum(axis=0) + PRIOR_CLAIMS) / (base + PRIOR_CLAIMS)
        if (known := np.flatnonzero(base)).size:
            season = np.interp(np.arange(12), known, season[known], period=12)
        year = (state_claims.sum(axis=1) + PRIOR_CLAIMS) / (
            (state * season).sum(axis=1) + PRIOR_CLAIMS / year
        )
        rate = year[:, None] * season
        town_claims = counts.sum(axis=(1, 2), keepdims=True) + PRIOR_CLAIMS
        town_base = (cars * rate).sum(axis=(1, 2), keepdims=True) + PRIOR_CLAIMS
        level = town_claims / town_base
    evidence = town_claims - counts
    return exposure * rate * evidence / (town_base - cars * rate), evidence


def _dispersion(claims: Array, expected: Array, evidence: Array, variance: Array) -> tuple[float, float]:
    """φ ≥ 1 and α ≥ 0 in variance = φμ + αμ²: claims that come in clumps, and months of bad weather."""
    poisson = expected * (1 + expected / evidence)
    terms = np.array([poisson, expected**2, (claims - expected) ** 2 - poisson]) / np.sqrt(
        2 * variance**2 + variance
    )
    moments = np.einsum("ic,jc->ij", terms, terms)
    root = np.linalg.cholesky(moments[:2, :2] + 1e-9 * np.diag(moments.diagonal()[:2] + 1))
    (extra, weather), _ = nnls(root.T, np.linalg.solve(root, moments[:2, 2]))
    return 1 + extra, weather


def upper_tail(claims: Array, mean: Array, variance: Array) -> Array:
    """P(N ≥ claims) for a negative binomial, where claims are above the mean; else 1."""
    probability, high = np.ones(claims.shape), (claims > mean) & (mean > 0)
    excess = np.maximum(variance[high] / mean[high] - 1, 1e-12)
    probability[high] = betainc(claims[high], mean[high] / excess, excess / (1 + excess))
    return probability


def calm_cost(claims: Array, losses: Array, calm: Mask) -> Array:
    """The average claim of each town and year in calm months."""
    counts, costs = (claims * calm).sum(axis=2), (losses * calm).sum(axis=2)
    overall = float(ratio(costs.sum(), counts.sum(), 0))
    state = ratio(costs.sum(axis=0), counts.sum(axis=0), overall)
    prior = PRIOR_COST_CLAIMS * overall
    level = ratio(costs.sum(axis=1) + prior, (counts * state).sum(axis=1) + prior, 1)
    return (level[:, None] * state)[..., None]
