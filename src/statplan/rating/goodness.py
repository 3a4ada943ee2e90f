"""Pearson's test of fit, for claim counts and loss ratios alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from statplan.arrays import Array

SMALLEST_CELL = 5.0
SIGNIFICANCE = 0.01


class FitTest(NamedTuple):
    chi_square: float
    degrees_of_freedom: float
    p_value: float

    @property
    def fails(self) -> bool:
        return self.p_value < SIGNIFICANCE

    def __str__(self) -> str:
        return f"χ² {self.chi_square:,.1f} on {self.degrees_of_freedom:.0f} degrees of freedom"


NO_TEST = FitTest(np.nan, np.nan, np.nan)


def chi_square_test(observed: Array, expected: Array, parameters: int) -> FitTest:
    """Neighbouring cells are pooled, from the top down, until each expects five.

    One degree of freedom goes for each parameter that was estimated. If none is left there is no test.
    """
    starts, pooled = [], 0.0
    for cell in reversed(range(len(expected))):
        pooled += expected[cell]
        if pooled >= SMALLEST_CELL:
            starts.append(cell)
            pooled = 0.0
    freedom = len(starts) - 1 - parameters
    if freedom < 1:
        return NO_TEST
    starts = [0, *reversed(starts[:-1])]
    observed, expected = np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return FitTest(statistic, freedom, float(chdtrc(freedom, statistic)))
