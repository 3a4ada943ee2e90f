"""The curves through a and b by age, which smooth them and carry them into the tail.

Each works on steps that add up over the intervals: log a, or b.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from statplan.arrays import Array

Parameter = Literal["a", "b"]
TOLERANCE = 0.05  # how far the paper's curve may stray from the cumulative log factors that it smooths
LONGEST_TAIL = 2  # beyond this, most of the ultimate would rest on the curve's form and not on data
POWERS = np.linspace(-10, -0.05, 200)  # the d that are tried, where logs cannot be taken
DECAYS = np.linspace(0.02, 0.8, 40)  # what a step may be of the one a year before


@dataclass(frozen=True)
class Curve:
    steps: Array
    form: str  # inverse_power, selected or unsmoothed
    c: float
    d: float
    objection: str = ""  # why the paper's curve was not used


def paper_steps(parameter: Parameter, first: float, c: float, d: float, count: int) -> Array:
    """The steps for which the cumulative A or B grows by 1 + c·n^d in the n-th interval."""
    growth = 1 + c * np.arange(2, count + 1, dtype=float) ** d
    if parameter == "a":
        return np.append(first, np.log(growth))
    return np.diff(first * np.append(1, np.cumprod(growth)), prepend=0)


def fit_curve(parameter: Parameter, steps: Array, count: int, months: float, reach: float = 1.0) -> Curve:
    """`count` steps from those observed: by the paper's curve where that is sound, and else as they are.

    `reach` turns a step into a log factor at the highest fitted retention. A missing step is NaN.
    """
    totals = np.cumsum(steps)
    if len(steps) < 3 or np.isnan(steps).any():
        return _unsmoothed(steps, count, months, "there are not three age intervals in a row")
    if parameter == "b" and (totals[:-1] <= 0).any():
        return _unsmoothed(steps, count, months, "development does not rise with the retention")
    growth = np.expm1(steps[1:]) if parameter == "a" else steps[1:] / totals[:-1]
    n = np.arange(2.0, len(steps) + 1)
    if (growth > 0).all():  # the paper's fit, in logs
        log_c, d, error = _line(np.log(n), np.log(growth))
        c, worse = np.exp(log_c), error > 2 * _line(n, np.log(growth))[2] + 1e-9
    else:  # one factor of 1 or less has no log, so both curves are fitted to the growth itself
        best, c, error = _best_shape(n ** POWERS[:, None], growth)
        d = POWERS[best]
        if c <= 0:
            return _unsmoothed(steps, count, months, "the later age intervals show no growth")
        rivals = np.linspace(0, 1, 201)[:, None] ** (n - 2)
        worse = len(growth) < 3 or error >= _best_shape(rivals, growth)[2]
    smooth = paper_steps(parameter, steps[0], c, d, count if d < -1 else len(steps))
    miss = reach * np.abs(np.cumsum(smooth[: len(steps)]) - totals).max()
    if d >= -1:
        objection = "the factor to ultimate would be infinite"
    elif worse:
        objection = "a geometric curve fits the data better"
    elif miss > TOLERANCE:
        objection = f"it misses an observed cumulative factor by {np.expm1(miss):.0%}"
    elif (tail := reach * smooth[len(steps) :].sum()) > np.log(LONGEST_TAIL):
        objection = f"its tail alone is a factor of {np.exp(min(tail, 700)):.3g}"
    else:
        return Curve(smooth, "inverse_power", float(c), float(d))
    return _unsmoothed(steps, count, months, f"with the fitted [c, d] = [{c:.5g}, {d:.5g}], {objection}")


def _line(x: np.ndarray, y: Array) -> tuple[float, float, float]:
    """The intercept, slope and sum of squared errors of a least-squares line."""
    slope = (x - x.mean()) @ y / ((x - x.mean()) ** 2).sum()
    intercept = y.mean() - slope * x.mean()
    return intercept, slope, ((y - intercept - slope * x) ** 2).sum()


def _best_shape(shapes: Array, values: Array) -> tuple[int, float, float]:
    """The row of `shapes` that best fits the values, its multiplier, and its squared error."""
    levels = shapes @ values / (shapes**2).sum(axis=1)
    errors = ((levels[:, None] * shapes - values) ** 2).sum(axis=1)
    best = int(errors.argmin())
    return best, levels[best], errors[best]


def _unsmoothed(steps: Array, count: int, months: float, objection: str) -> Curve:
    """The steps as they are. Gaps and the tail come from c·d^n, by least squares on steps of either sign."""
    n = np.arange(1, count + 1)
    used = np.flatnonzero(np.isfinite(steps))
    used = used[1:] if len(used) > 2 else used  # the first interval seldom follows the later decay
    c, d = 0.0, 0.0
    if len(used) > 1:
        decays = DECAYS ** (months / 12)
        best, level, _ = _best_shape(decays[:, None] ** (n[used] - n[used[0]]), steps[used])
        c, d = level / decays[best] ** n[used[0]], decays[best]
    known = np.append(steps, np.full(count - len(steps), np.nan))
    filled = np.where(n > used[0], c * d**n, 0) if len(used) else 0
    return Curve(np.where(np.isnan(known), filled, known), "unsmoothed", float(c), float(d), objection)
