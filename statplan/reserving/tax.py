"""Discounting of unpaid losses for US federal income tax (26 U.S.C. §846)."""

import numpy as np

from statplan.arrays import Array

LAST_YEAR = 24  # after the accident year; whatever is still unpaid is treated as paid then


def statutory_payments(paid: Array, short_tail: bool) -> Array:
    """The share of losses treated as paid in the accident year and each of the 24 after it.

    `paid` is the cumulative share at the end of the accident year and those after it. Two values are read
    for a short-tail line and ten for a long-tail one; if there are fewer, the last one holds.
    """
    observed = 2 if short_tail else 10
    paid = np.maximum.accumulate(np.clip(paid[:observed], 0, 1))  # a recovery is not a payment
    paid = np.pad(paid, (0, observed - len(paid)), mode="edge")
    each_year = (1 - paid[-1]) / 2 if short_tail else (paid[9] - paid[6]) / 3
    later = np.minimum(paid[-1] + each_year * np.arange(1, LAST_YEAR + 1 - observed), 1)
    return np.diff(np.r_[0, paid, later, 1])


def tax_factors(payments: Array, rate: float) -> Array:
    """The factor for losses unpaid at the end of the accident year and each year after it.

    Payments fall at mid-year, and `rate` compounds half-yearly. Losses that outlast the pattern are taken
    to be half a year from payment.
    """
    years = np.arange(len(payments))
    wait = years - years[:, None] - 0.5  # [year ended, year of payment]
    future = np.where(wait > 0, payments, 0)
    unpaid, discounted = future.sum(axis=1), (future * (1 + rate / 2) ** (-2 * wait)).sum(axis=1)
    return np.divide(discounted, unpaid, out=np.full(len(years), 1 / (1 + rate / 2)), where=unpaid > 1e-12)
