"""How alike the towns of each territory are (Conger 1987, Appendix B and Exhibit 13)."""

import numpy as np

from statplan.arrays import Array, Indices, ratio
from statplan.territory.limits import relativities

ERROR_INTERVAL = 0.01
MEASURES = {
    "1": "Pure premium, squared difference",
    "2": "Pure premium, squared percentage difference, weighted by credibility",
    "2a": "Pure premium, squared percentage difference",
    "3": "Index, squared difference",
    "4": "Pure premium, maximum difference",
    "5": "Pure premium, maximum percentage difference, weighted by credibility",
    "5a": "Pure premium, maximum percentage difference",
    "6": "Index, maximum difference",
    "7": "Index, entropy of the errors",
}


def index_measures(territory: Indices, index: Array, exposure: Array) -> dict[str, float]:
    """Measures 3, 6 and 7. `exposure` is the latest year's."""
    error = index - relativities(territory, index, exposure)[territory]
    interval = np.unique(np.floor((error / ERROR_INTERVAL).round(9)), return_inverse=True)[1]
    shares = np.bincount(interval, exposure) / exposure.sum()
    return {
        "3": _average(error**2, exposure),
        "6": _average_maximum(np.abs(error), territory, exposure),
        "7": float((shares[shares > 0] * np.log(1 / shares[shares > 0])).sum()),
    }


def pure_premium_measures(
    territory: Indices, losses: Array, earned: Array, exposure: Array, credibility: Array
) -> dict[str, float]:
    """Measures 1, 2, 2a, 4, 5 and 5a, from losses and `earned` exposure with a row for each coverage.

    A pure premium is the sum of the coverages'. A town that lacks a coverage takes its territory's figure
    for it, and one with no losses has no percentage difference.
    """
    pooled = np.array(
        [
            ratio(np.bincount(territory, cost), np.bincount(territory, cars), 0)
            for cost, cars in zip(losses, earned, strict=True)
        ]
    )[:, territory]
    own = np.where(earned > 0, ratio(losses, earned), pooled).sum(axis=0)
    difference = np.abs(own - pooled.sum(axis=0))
    share, counted = ratio(difference, own, 0), exposure * (own > 0)
    return {
        "1": _average(difference**2, exposure),
        "2": _average(credibility * share**2, counted),
        "2a": _average(share**2, counted),
        "4": _average_maximum(difference, territory, exposure),
        "5": _average_maximum(credibility * share, territory, counted),
        "5a": _average_maximum(share, territory, counted),
    }


def _average(values: Array, exposure: Array) -> float:
    return float(ratio((values * exposure).sum(), exposure.sum()))


def _average_maximum(values: Array, territory: Indices, exposure: Array) -> float:
    largest = np.zeros(territory.max() + 1)
    np.maximum.at(largest, territory[exposure > 0], values[exposure > 0])
    return _average(largest[territory], exposure)
