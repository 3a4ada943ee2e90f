"""Development beyond a triangle's last age: how much, and when.

Each function gives the age-to-age factors of the periods that follow the last age, for one segment.
"""

import numpy as np

from statplan.arrays import Array, Indices


def fit_curve(ages: Indices, factors: Array, later_ages: Indices, curve: str) -> Array | None:
    """Extend ln(f − 1) as a straight line in age ("exponential") or in ln(age) ("inverse_power").

    Factors of 1 or less have no logarithm and are left out. None if the rest do not decay.
    """
    usable = factors > 1
    if usable.sum() < 2:
        return None
    scale = np.log if curve == "inverse_power" else np.asarray
    slope, intercept = np.polyfit(scale(ages[usable]), np.log(factors[usable] - 1), 1)
    return 1 + np.exp(intercept + slope * scale(later_ages)) if slope < -1e-9 else None


def repeat_last_payment(tail: float, last_payment: float, periods: int, periods_a_year: int) -> Array:
    """D'Arcy (1987, section 4): the last payment recurs until the tail is spent or `periods` have passed.

    `last_payment` is that of one period, as a share of the amount to date. Where there is none to repeat,
    or the tail is a recovery, the tail falls evenly over the next year.
    """
    if tail > 1 and last_payment > 0:
        cumulative = np.minimum(1 + last_payment * np.arange(periods + 1), tail)
        cumulative[-1] = tail
        cumulative = cumulative[: np.argmax(cumulative >= tail) + 1]
    else:
        cumulative = np.linspace(1, tail, periods_a_year + 1)
    return cumulative[1:] / cumulative[:-1]
