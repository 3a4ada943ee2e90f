"""The life of each simulated claim: reported, reserved, paid, settled and sometimes reopened."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from statplan.arrays import Array, Indices
from statplan.data.coverages import Coverage

YEAR = 365.25
REOPENED = 0.03


def simulate_claims(
    rng: Generator, coverage: Coverage, occurrences: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The claims of these occurrences, and their balances at each quarter-end by which they had moved.

    An occurrence needs `accident_date` and `severity`, its size relative to the coverage's. Its other
    columns pass to its claims. The `claim` of a balance is a row number of the first table.
    """
    occurrence = np.repeat(
        np.arange(len(occurrences)), 1 + rng.poisson(coverage.more_claimants, len(occurrences))
    )
    count = len(occurrence)
    claims = occurrences.iloc[occurrence].reset_index(drop=True)
    accident = claims["accident_date"].to_numpy("datetime64[D]")

    # Delays depend on size at constant prices, so that every origin develops alike.
    size = coverage.scale * rng.pareto(coverage.shape, count) + 1
    bulk = np.clip(size / coverage.median, 0.1, 100)
    level = claims.pop("severity").to_numpy() * coverage.cost_level(1970 + accident.astype(float) / YEAR)
    size *= level
    limit = rng.choice(coverage.limits, len(occurrences))[occurrence]
    ceiling = limit * size / np.bincount(occurrence, size)[occurrence]  # the claim's share of the limit
    ultimate = np.floor(np.minimum(size, ceiling) * (rng.random(count) >= coverage.nil))
    alae = np.round(coverage.alae * np.minimum(size, ceiling) * bulk**-0.12 * rng.gamma(3, 1 / 3, count))

    report = accident + _days(rng.exponential(coverage.report_years * bulk**0.15))
    duration = rng.gamma(3, coverage.settle_years / 3 * bulk**0.3)
    settle = report + _days(duration)
    reopened = (rng.random(count) < REOPENED) & (ultimate > 0)
    reopen = settle + _days(0.1 + rng.exponential(coverage.settle_years / 2, count))
    reclose = reopen + _days(rng.exponential(coverage.settle_years / 2, count))
    first_share = np.where(reopened, rng.uniform(0.6, 0.95, count), 1)  # paid by the first settlement

    # While a claim is open its estimate closes in on the truth; the larger it is, the lower it starts.
    claim, progress = _revisions(rng, duration)
    shortfall = np.where(bulk > 1, 0.1 * coverage.settle_years + 0.2, 0.3) * np.log(bulk) + 0.03
    error = rng.normal(0, 0.3, count)[claim] + rng.normal(0, 0.12, len(claim)) - shortfall[claim]
    estimate = np.minimum((size * first_share)[claim] * np.exp(error * (1 - progress)), ceiling[claim])
    paid = np.floor(0.45 * progress**2 * (ultimate * first_share)[claim])
    alae_paid = np.round(0.8 * progress * (alae * first_share)[claim])
    alae_estimate = (alae * first_share)[claim] * np.exp(error * (1 - progress))

    every, again = np.arange(count), np.flatnonzero(reopened)
    settled, settled_alae = np.floor(ultimate * first_share), np.round(alae * first_share)
    events = (
        _balances(
            claim, report[claim] + _days(progress * duration[claim]), paid, alae_paid, estimate, alae_estimate
        ),
        _balances(every, settle, settled, settled_alae),
        _balances(again, reopen[again], settled[again], settled_alae[again], ultimate[again], alae[again]),
        _balances(again, reclose[again], ultimate[again], alae[again]),
    )
    claims = claims.assign(
        occurrence=occurrence,
        policy_date=accident - _days(rng.random(len(occurrences)) * 0.999)[occurrence],
        report_date=report,
        settlement_date=np.where(reopened, reclose, settle),
        limit=np.where(np.isfinite(limit), limit, np.nan),
        ultimate=ultimate,
        ultimate_alae=alae,
    )
    return claims, _last_of_each_quarter(pd.concat(events, ignore_index=True))


def _days(years: Array) -> np.ndarray:
    return (years * YEAR).astype("timedelta64[D]")


def _revisions(rng: Generator, duration: Array) -> tuple[Indices, Array]:
    """Each claim's report and later revisions, in order, as shares of the way to its settlement."""
    counts = 1 + rng.poisson(1.3 * duration)
    claim = np.repeat(np.arange(len(duration)), counts)
    progress = rng.random(len(claim))
    progress[counts.cumsum() - counts] = 0
    return claim, progress[np.lexsort((progress, claim))]


def _balances(
    claim: Indices,
    day: np.ndarray,
    paid: Array,
    alae_paid: Array,
    estimate: Array | None = None,
    alae_estimate: Array | None = None,
) -> pd.DataFrame:
    """A claim with no estimate is closed."""
    month = day.astype("datetime64[M]").astype(int)
    return pd.DataFrame(
        {
            "claim": claim,
            "valuation_date": (month - month % 3 + 3).astype("datetime64[M]") - np.timedelta64(1, "D"),
            "paid": paid,
            "case_reserve": 0.0 if estimate is None else np.floor(np.maximum(estimate - paid, 0)),
            "alae_paid": alae_paid,
            "alae_reserve": 0.0
            if alae_estimate is None
            else np.floor(np.maximum(alae_estimate - alae_paid, 0)),
            "open": np.full(len(claim), estimate is not None),
        }
    )


def _last_of_each_quarter(events: pd.DataFrame) -> pd.DataFrame:
    return events.sort_values("claim", kind="stable").drop_duplicates(
        ["claim", "valuation_date"], keep="last"
    )
