"""A triangle's cells gathered into blocks of origins and calendar time, for the models with a log link.

Blocks bound the work on a monthly triangle, and let one model serve every grain. In a yearly triangle
of ordinary size each block is one cell.
"""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.reserving.ranges.runoff import History

MOST_PERIODS = 24


@dataclass(frozen=True)
class Blocks:
    """The observed blocks, then the future ones. Times are in years."""

    months: int  # the length of a block
    observed: Array  # [observed block]: the amounts
    origin: Array  # [block]: 0 for the newest, negative before it
    age: Array  # [block], at its end
    size: Array  # [block]: its volume, scaled down where it is only part of a block
    unmeasured: Mask  # [block]: an origin's volume is unknown and was filled in
    has_volume: bool
    label: Indices  # [block, 2]: its first origin, and that origin's last age in it, as positions
    _future: Indices  # [future cell]: its flat position, its block, and its share of that block
    _block: Indices
    _share: Array

    @property
    def count(self) -> int:
        """How many blocks are observed."""
        return len(self.observed)

    def weigh(self, weights: Array) -> Array:
        """[sum, origin, cell] weights as [sum, future block] weights."""
        cells = weights.reshape(len(weights), -1)[:, self._future] * self._share
        return np.array([np.bincount(self._block, row, len(self.age) - self.count) for row in cells])


def block_months(history: History, shortest: int) -> int:
    """The shortest block, of at least `shortest` months, that keeps the periods few enough."""
    span = max(history.current_age[0], history.ages[-1])
    least = max(shortest, history.step, history.origin_months, span / MOST_PERIODS)
    return next((months for months in (1, 3, 6) if months >= least), 12 * int(np.ceil(least / 12)))


def gather(history: History, months: int) -> Blocks:
    known = np.isfinite(history.volume)
    volume = np.where(known, history.volume, np.median(history.volume[known]) if known.any() else 1.0)
    active = (history.latest != 0) | history.increments.any(axis=1)
    # An origin with neither volume nor losses wrote nothing. Without volumes, only the earliest can be told.
    written = (known | active) if known.any() else np.maximum.accumulate(active)

    # Ages are counted from the last valuation on the grid, so that a block ends where a cell does.
    grid_age = history.current_age - (history.current_age - history.ages[0]) % history.step
    group = (grid_age - grid_age[-1]) // months
    oldest_in_group = grid_age[-1] + months - history.origin_months
    period = group[:, None] - (grid_age[:, None] - history.ages) // months
    rate = _rate_by_age(history, volume)
    shape = _shape_within_blocks(history, rate, months, grid_age[-1], period)
    seen, ahead = _split_cells(history, rate)
    weight = volume[:, None] * shape * written[:, None]

    width = period.max() - period.min() + 1
    key = (group.max() - group)[:, None] * width + period - period.min()
    past, future = np.flatnonzero(weight * seen), np.flatnonzero(weight * ahead)
    cells = np.concatenate([past, future])
    keys = np.concatenate([key.flat[past], key.flat[future] + key.max() + 1])
    _, first, block = np.unique(keys, return_index=True, return_inverse=True)
    sizes = weight.flat[cells] * np.concatenate([seen.flat[past], ahead.flat[future]])
    size = np.bincount(block, sizes).astype(float)
    observed = np.bincount(block[: len(past)], history.increments.flat[past]).astype(float)
    row, column = np.unravel_index(cells, key.shape)
    last_column = np.zeros(len(size), dtype=np.intp)
    np.maximum.at(last_column, block, column * (row == row[first][block]))
    return Blocks(
        months=months,
        observed=observed,
        origin=-group[row[first]] * months / 12,
        age=np.maximum(oldest_in_group + period.flat[cells[first]] * months, history.ages[0]) / 12,
        size=size,
        unmeasured=np.bincount(block, ~known[row] & known.any()) > 0,
        has_volume=bool(known.any()),
        label=np.column_stack([row[first], last_column]),
        _future=future,
        _block=block[len(past) :] - len(observed),
        _share=(sizes / size[block])[len(past) :],
    )


def _rate_by_age(history: History, volume: Array) -> Array:
    """[cell]: the triangle's own pattern of payments, kept above 0."""
    exposure = volume @ history.seen
    rate = np.abs(history.increments).sum(axis=0) / np.where(exposure > 0, exposure, np.inf)
    return rate + (1e-4 * rate.max() or 1.0)


def _split_cells(history: History, rate: Array) -> tuple[Array, Array]:
    """`seen` and `ahead`, allowing that where payments fall with age, a cell's early months hold more."""
    split = (history.ahead > 0) & (history.ahead < 1) & (np.arange(len(rate)) > 0)
    if not split.any():
        return history.seen, history.ahead
    growth = np.clip(np.gradient(np.log(rate)), -1.5, 1.5)
    passed = 1 - history.ahead
    passed = np.divide(np.expm1(growth * passed), np.expm1(growth), out=passed, where=split & (growth != 0))
    return passed * (history.seen > 0), 1 - passed


def _shape_within_blocks(history: History, rate: Array, months: int, newest: int, period: Indices) -> Array:
    """[origin, cell]: the share of a whole block that each cell holds."""
    # A block that the last age cuts short is measured against a whole one that goes on at the same rate.
    beyond = 2 * months // history.step
    ages = history.ages[0] + history.step * np.arange(len(rate) + beyond)
    places = newest + np.arange(0, months, history.origin_months)[:, None]
    periods = -((places - ages) // months)
    rates = np.broadcast_to(np.pad(rate, (0, beyond), mode="edge"), periods.shape)
    whole = np.bincount((periods - periods.min()).ravel(), rates.ravel()) / len(places)
    return rate / whole[period - periods.min()]
