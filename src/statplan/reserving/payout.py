"""When a reserve will be paid. The paid pattern only spreads it (D'Arcy 1987, section 3)."""

from dataclasses import dataclass, replace

import numpy as np

from statplan.arrays import Array, Indices
from statplan.reserving.patterns import Pattern

PATTERN, PAYMENTS_ONLY, RUNOFF = "pattern", "payments_only", "runoff"


@dataclass(frozen=True)
class Payout:
    shares: Array  # [segment, origin, period]; each origin's sum to 1
    years: Array  # [period], from the valuation date to the middle of the period
    rules: np.ndarray  # [segment, origin]


def spread(pattern: Pattern, ages: Indices, step: int, runoff_years: int = 1) -> Payout:
    """The share of each [segment, origin] reserve, held at `ages`, that falls in each `step` months."""
    months = max(pattern.ages[-1] - ages.min(), 12 * runoff_years)
    elapsed = step * np.arange(np.ceil(months / step) + 1)
    paid, rules = paid_by(pattern, ages, ages[..., None] + elapsed, runoff_years)
    return Payout(np.diff(paid), (elapsed[1:] - step / 2) / 12, rules)


def paid_by(
    pattern: Pattern, ages: Indices, later: np.ndarray, runoff_years: int
) -> tuple[Array, np.ndarray]:
    """The share of the reserve held at `ages` that is paid by each of the `later` ages, and by which rule.

    A remainder of zero or less cannot be divided by, and one that is the small difference of payments
    and recoveries would magnify both. So recoveries are followed only while they are smaller than the
    remainder; failing that the payments alone are, and where there are none the reserve runs off evenly.
    """
    shares = np.nan_to_num(1 / pattern.factors)  # an age with no factor is one at which nothing was paid
    payments = np.maximum(np.diff(shares, prepend=0), 0).cumsum(axis=1)
    gross = np.maximum(payments[:, -1:], 1)
    with np.errstate(divide="ignore"):
        net, rising = replace(pattern, factors=1 / shares), replace(pattern, factors=gross / payments)

    def run_down(basis: Pattern) -> tuple[Array, Array]:
        done = basis.developed(ages)
        left = 1 / basis.factors[:, -1:] - done
        return left, (basis.developed(later) - done[..., None]) / np.where(left > 0, left, 1)[..., None]

    (net_left, net_paid), (rising_left, rising_paid) = run_down(net), run_down(rising)
    recoveries = gross * rising_left - net_left
    follows = [(net_left > 1e-12) & (recoveries < net_left), rising_left > 1e-12]
    evenly = np.minimum((later - ages[..., None]) / (12 * runoff_years), 1)
    paid = np.select([rule[..., None] for rule in follows], [net_paid, rising_paid], evenly)
    return paid, np.select(follows, [PATTERN, PAYMENTS_ONLY], RUNOFF)
