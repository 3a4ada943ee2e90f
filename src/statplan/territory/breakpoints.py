"""Territories as intervals of the town index: Conger's ladder, and the most homogeneous breakpoints."""

import numpy as np

from statplan.arrays import Array, Indices
from statplan.errors import MethodError

LADDER_REACH = 7 * np.log(1.06)  # the paper's ladder runs from 1.06^−7 to 1.06^7


def ladder(step: float = 1.06, index: Array | None = None) -> Array:
    """Breakpoints at the powers of `step`, over the paper's span, and on until each `index` has a rung."""
    rungs = max(round(LADDER_REACH / np.log(step)), 1)
    powers = np.log([1.0] if index is None or not len(index) else index) / np.log(step)
    return step ** np.arange(
        min(-rungs, np.floor(powers.min()) + 1), max(rungs, np.floor(powers.max())) + 1.0
    )


def assign(index: Array, breakpoints: Array) -> Indices:
    """Territories from 1. An index on a breakpoint goes to the territory that begins there."""
    return 1 + np.searchsorted(breakpoints, index, side="right")


def optimal_breakpoints(
    index: Array, exposure: Array, territories: int, minimum_exposure: float = 0
) -> Array:
    """The breakpoints with the least exposure-weighted squared difference of index from territory average.

    Exact, by dynamic programming. There are fewer territories only if there are fewer distinct indices.
    """
    values, position = np.unique(index[exposure > 0], return_inverse=True)
    weight = np.bincount(position, exposure[exposure > 0])
    centred = values - np.average(values, weights=weight)
    volume, total = np.r_[0, weight.cumsum()], np.r_[0, (weight * centred).cumsum()]
    ends = np.arange(len(volume))
    # For a territory that ends at each place, the latest place at which it can start.
    enough = volume.searchsorted(volume - minimum_exposure * (1 - 1e-12), side="right") - 1
    latest_start = np.minimum(enough, ends - 1)

    # Least squares within territories is most squares between them.
    best = np.where(latest_start >= 0, total**2 / np.where(volume > 0, volume, 1), -np.inf)
    starts = []
    for _ in range(min(territories, len(values)) - 1):
        best, start = _add_territory(best, volume, total, latest_start)
        starts.append(start)
    if best[-1] == -np.inf:
        raise MethodError(
            f"Towns with exposure of {volume[-1]:,.0f} cannot form {territories} territories of at least "
            f"{minimum_exposure:,.0f} each. Lower territory.territories or territory.minimum_exposure."
        )
    cuts = [len(values)]
    for start in reversed(starts):
        cuts.append(start[cuts[-1]])
    at = np.array(cuts[:0:-1], np.intp)
    return np.maximum((values[at - 1] + values[at]) / 2, np.nextafter(values[at - 1], np.inf))


def _add_territory(
    before: Array, volume: Array, total: Array, latest_start: Indices
) -> tuple[Array, Indices]:
    """For each end, the best score with one more territory, and where that territory starts.

    The best start never falls as the end rises. So each round solves the middle end of every open range of
    ends, and that bounds the starts on either side of it.
    """
    best, start = np.full(len(before), -np.inf), np.zeros(len(before), np.intp)
    first_start = np.isinf(before).sum()
    ranges = np.array(
        [[latest_start.searchsorted(first_start), len(before) - 1, first_start, len(before) - 1]]
    )
    while len(ranges := ranges[ranges[:, 0] <= ranges[:, 1]]):
        first, last, lowest, highest = ranges.T
        end = (first + last) // 2
        counts = np.minimum(highest, latest_start[end]) - lowest + 1
        offsets, owner = counts.cumsum() - counts, np.repeat(np.arange(len(end)), counts)
        i, j = lowest[owner] + np.arange(len(owner)) - offsets[owner], end[owner]
        score = before[i] + (total[j] - total[i]) ** 2 / np.maximum(volume[j] - volume[i], 1e-300)
        best[end] = np.maximum.reduceat(score, offsets)
        start[end] = np.minimum.reduceat(np.where(score == best[j], i, len(before)), offsets)
        ranges = np.r_[np.c_[first, end - 1, lowest, start[end]], np.c_[end + 1, last, start[end], highest]]
    return best, start
