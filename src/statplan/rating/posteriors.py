"""Numerical pieces of a posterior: its nodes and weights, a mixture's quantile, and pooled variances."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import stdtr, stdtrit

from statplan.arrays import Array, ratio

STEPS = {1: 0.1, 2: 0.25, 3: 0.5}  # of the trapezium rule, by the number of dimensions
REACH = 25.0  # no log ratio goes further than this from its start
NEGLIGIBLE = 1e-7  # a node's weight


def quadrature(log_density: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """Nodes and weights for a density that takes many points at once, a row each.

    A trapezium rule runs along each principal axis of the mode, and widens away from it.
    """
    size = len(start)
    unit = np.eye(size)

    def downhill(point: Array) -> tuple[float, Array]:
        heights = -log_density(point + 1e-4 * np.vstack([np.zeros(size), unit, -unit]))
        return heights[0], (heights[1 : size + 1] - heights[size + 1 :]) / 2e-4

    bounds = list(zip(start - REACH, start + REACH, strict=True))
    mode = minimize(downhill, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-12}).x
    signs = np.array(list(product((1, -1), repeat=2)))
    corners = [a * one + b * other for one, other in product(unit, repeat=2) for a, b in signs]
    heights = log_density(mode + 0.05 * np.array(corners)).reshape(size, size, 4)
    curvatures, axes = np.linalg.eigh(-heights @ signs.prod(axis=1) / 0.1**2)
    axes = axes / np.sqrt(np.maximum(curvatures, 0.5))

    reach = round(3 / STEPS[size])
    grid = STEPS[size] * np.array(list(product(range(-reach, reach + 1), repeat=size)))
    nodes = np.clip(mode + np.sinh(grid) @ axes.T, start - REACH, start + REACH)
    with np.errstate(invalid="ignore", divide="ignore"):  # far out, rounding can leave no sum of squares
        heights = np.nan_to_num(log_density(nodes), nan=-np.inf, posinf=-np.inf)
    weights = np.exp(heights - heights.max()) * np.cosh(grid).prod(axis=1)
    kept = weights > NEGLIGIBLE * weights.sum()
    return nodes[kept], weights[kept] / weights[kept].sum()


def mixture_quantile(weights: Array, centres: Array, scales: Array, freedom: Array, level: float) -> Array:
    """For each column, the quantile of a weighted mixture of the rows' t distributions."""
    # A hundred equally likely nodes stand for the rest, to within a thousandth of a standard error or so.
    picked = np.searchsorted(np.cumsum(weights), (np.arange(100) + 0.5) / 100)
    rows, counts = np.unique(picked, return_counts=True)
    centres, scales, shares = centres[rows], scales[rows], counts / counts.sum()
    own = centres + scales * stdtrit(freedom, level)
    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(12):
        middle = (low + high) / 2
        below = shares @ stdtr(freedom, (middle - centres) / scales) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def moderated_variances(squares: Array, freedom: Array) -> tuple[Array, Array]:
    """Each class's variance relative to the typical one, and the degrees of freedom behind it.

    The variances are inverse gamma (Klugman, section 5.1), so a class's mean square is a multiple of
    Fisher's F. The multiple and the prior's degrees of freedom are fitted by likelihood.
    """
    freedom = np.where(squares > 0, freedom, 0)  # a class with no losses says nothing of its variance
    own = ratio(squares, freedom, 0)
    used = freedom > 0
    unit = np.median(own[used])

    def unlikelihood(point: Array) -> float:
        prior_freedom, typical = np.exp(point)
        return -stats.f.logpdf(own[used] / unit, freedom[used], prior_freedom, scale=typical).sum()

    found = minimize(unlikelihood, [np.log(5), 0], method="L-BFGS-B", bounds=[(0, np.log(1e3)), (-20, 20)])
    prior_freedom, typical = np.exp(found.x)
    pooled = prior_freedom + freedom
    return (prior_freedom + freedom * own / (unit * typical)) / pooled, pooled
