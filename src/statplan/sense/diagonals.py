"""How a triangle moves from one valuation to the next: too little, too much, or the wrong way."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from statplan.arrays import Array, Indices, Mask, ratio
from statplan.notes import Note
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import Triangles

JUMP, DOUBLED = 1.25, 1.8  # times the usual link ratio, for nearly every origin at once
WILD = 5.0  # times the usual link ratio, for one origin


@dataclass(frozen=True)
class Movements:
    """One measure's link ratios, as [segment, origin, interval]."""

    block: Triangles
    measure: str

    @cached_property
    def cells(self) -> Array:
        """The triangle. A latest amount that lies between two ages stands at the later one."""
        block, cells = self.block, self.block.values[self.measure]
        cells = np.concatenate([cells, np.full((*cells.shape[:2], 1), np.nan)], axis=2)
        column = -((block.ages[0] - block.latest_age[self.measure]) // block.step)
        known = np.isfinite(block.latest[self.measure]) & (column >= 0) & (column < cells.shape[2])
        cells[(*np.nonzero(known), column[known])] = block.latest[self.measure][known]
        return cells

    @cached_property
    def before(self) -> Array:
        return self.cells[..., :-1]

    @cached_property
    def change(self) -> Array:
        return np.diff(self.cells, axis=2)

    @cached_property
    def ratios(self) -> Array:
        return np.where(self.before > 0, ratio(self.cells[..., 1:], self.before, np.nan), np.nan)

    @cached_property
    def usual(self) -> Array:
        """[segment, 1, interval]: the median ratio. Where there is only one, the age before limits it."""
        usual = lower_median(self.ratios, axis=1)
        alone = np.isfinite(self.ratios).sum(axis=1) < 2
        for age in range(1, usual.shape[1]):
            usual[:, age] = np.where(alone[:, age], np.fmin(usual[:, age], usual[:, age - 1]), usual[:, age])
        return usual[:, None, :]

    @cached_property
    def months_ago(self) -> Indices:
        """[origin, interval]: from the end of the interval to the valuation date."""
        return np.maximum(self.block.current_age[:, None] - (self.block.ages + self.block.step), 0)

    def by_diagonal(self, values: Array | Mask) -> Array:
        """[segment, diagonal] sums, where diagonal n was valued n months ago."""
        sums = np.zeros((self.months_ago.max() + 1, len(values)))
        np.add.at(sums, self.months_ago, np.moveaxis(np.nan_to_num(values.astype(float)), 0, -1))
        return sums.T

    def day(self, months_ago: int) -> date:
        return month_end(month_number(self.block.valuation) - months_ago)

    def worst(self, found: Mask, amounts: Array) -> Iterator[tuple[str, tuple[Any, ...]]]:
        """Each segment that has a finding, and the position of its largest."""
        for segment in np.flatnonzero(found.reshape(len(found), -1).any(axis=1)):
            size = np.where(found[segment], np.abs(amounts[segment]), -1)
            yield self.block.segments[segment], (segment, *np.unravel_index(size.argmax(), size.shape))


def lower_median(values: Array, axis: int) -> Array:
    """Of those that are known; NaN if none is. It is always one of the values, and never a blend of two."""
    middle = np.maximum(np.isfinite(values).sum(axis=axis, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis).squeeze(axis)


def nothing_moved(moves: Movements) -> Iterator[Note]:
    known = np.isfinite(moves.ratios)
    moved = known & (np.abs(moves.ratios - 1) > 1e-9)
    others = known.sum(axis=1, keepdims=True) - 1
    chance = np.where(
        known, ratio(moved.sum(axis=1, keepdims=True), others, 0), 0
    )  # if this cell stood still
    growth = ratio(np.nansum(moves.change, axis=1), np.nansum(moves.before * moved, axis=1), 0)[:, None, :]
    missing = moves.by_diagonal(chance * growth * moves.before)
    cells, expected = moves.by_diagonal(known), moves.by_diagonal(chance)
    rest_moved = moved.sum(axis=(1, 2))[:, None] == known.sum(axis=(1, 2))[:, None] - cells
    still = (moves.by_diagonal(moved) == 0) & ((expected >= 2) | (rest_moved & (cells >= 2) & (expected > 0)))
    for segment, at in moves.worst(still, missing):
        message = (
            f"No origin's {moves.measure} moved in the period to {moves.day(at[1])}, where about "
            f"{missing[at]:,.0f} would be usual. If the valuation before was copied or dragged across, the "
            "factors and the reserve are wrong. Correct the file, or set `through` to the last real "
            "valuation."
        )
        yield Note(segment, message, "review", missing[at], "nothing_moved")


def everything_moved(moves: Movements) -> Iterator[Note]:
    cells = moves.by_diagonal(np.isfinite(moves.ratios))

    def beyond(times: float) -> Array:
        rose = moves.by_diagonal(moves.ratios > times * np.maximum(moves.usual, 1))
        return np.maximum(rose, moves.by_diagonal(moves.ratios < np.clip(moves.usual / times, 1 / times, 1)))

    expected = moves.by_diagonal(moves.before * moves.usual * np.isfinite(moves.ratios))
    found = moves.by_diagonal(moves.before * moves.ratios)
    # The first diagonals have few cells, all of them young, so there it takes more.
    shifted = (beyond(JUMP) >= np.maximum(0.8 * cells, 4)) | (beyond(DOUBLED) >= np.maximum(cells, 2))
    for segment, at in moves.worst(shifted, found - expected):
        message = (
            f"Nearly every origin's {moves.measure} jumped at {moves.day(at[1])}, to {found[at]:,.0f} where "
            f"about {expected[at]:,.0f} would be usual. The factors take that for development. Look for a "
            "doubled or missing file, or a change of units (`scale`). If it is real, exclude that diagonal "
            "in reserve.exclusions."
        )
        yield Note(segment, message, "review", found[at] - expected[at], "everything_moved")


def one_cell_jumped(moves: Movements) -> Iterator[Note]:
    """In a triangle that is otherwise steady, as a slipped decimal point or a lost figure would."""
    with np.errstate(divide="ignore", invalid="ignore"):
        departure = np.abs(np.log(np.maximum(moves.ratios / moves.usual, 1e-9)))
    wild = departure > np.log(WILD)
    tame = np.where(wild, 0, np.nan_to_num(departure))
    # Nothing else at that age, or later, strays by even half as much again.
    steady = np.maximum.accumulate(tame.max(axis=1)[:, ::-1], axis=1)[:, None, ::-1] < np.log(1.5)
    found = wild & steady & (wild.sum(axis=(1, 2), keepdims=True) <= 2)
    found &= np.isfinite(moves.ratios).sum(axis=(1, 2), keepdims=True) >= 6
    excess = moves.before * (moves.ratios - moves.usual)
    for segment, at in moves.worst(found, excess):
        age = moves.block.ages[at[2]]
        message = (
            f"{moves.measure.capitalize()} for {moves.block.origins[at[1]]} goes from "
            f"{moves.before[at]:,.0f} at {age} months to {moves.before[at] + moves.change[at]:,.0f} at the "
            f"next valuation, where the usual factor is {moves.usual[at[0], 0, at[2]]:.2f}. That one cell "
            "sways the reserve. Correct it, or if it is real consider reserve.exclusions."
        )
        yield Note(segment, message, "review", excess[at], "cell_jumped")


def often_falls(moves: Movements) -> Iterator[Note]:
    falls = moves.ratios < 0.97  # recoveries take a little off many years, and that is ordinary
    count, changes = falls.sum(axis=(1, 2)), np.isfinite(moves.ratios).sum(axis=(1, 2))
    amount = -np.where(falls, moves.change, 0).sum(axis=(1, 2))
    for at in np.flatnonzero((count >= 3) & (count >= 0.25 * changes)):
        message = (
            f"Paid to date falls at {count[at]} of {changes[at]} valuations, by {amount[at]:,.0f} in all. If "
            "these are each period's payments, the reserve is far too low: set cumulative = false under "
            "[inputs.triangles], or movements = true under [inputs.claims]."
        )
        yield Note(moves.block.segments[at], message, "review", amount[at], "paid_falls")


def never_slows(moves: Movements) -> Iterator[Note]:
    """Totals to date that are added up again grow by more at every age."""
    pace = np.diff(moves.change, axis=2)
    steps = np.isfinite(pace).sum(axis=(1, 2))
    faster = (pace >= -1e-9 * moves.before[..., 1:]) & (moves.change[..., 1:] > 0)
    long = np.isfinite(moves.change).any(axis=1).sum(axis=1) * moves.block.step >= 48
    latest = np.nansum(moves.block.latest[moves.measure], axis=1)
    for at in np.flatnonzero(long & (steps >= 6) & (faster.sum(axis=(1, 2)) >= 0.9 * steps)):
        message = (
            "Paid grows as fast at the oldest ages as at the youngest. If totals to date were added up a "
            "second time, the reserve is far too high: set cumulative = true under [inputs.triangles], or "
            "movements = false under [inputs.claims]. If it is real, the reserve needs a large tail."
        )
        yield Note(moves.block.segments[at], message, "review", latest[at], "paid_never_slows")


def valuation_missing(moves: Movements) -> Iterator[Note]:
    """A diagonal that is absent, between two that are there."""
    cells = moves.block.values[moves.measure]
    known = np.isfinite(cells)
    inside = np.maximum.accumulate(known, axis=2) & np.maximum.accumulate(known[..., ::-1], axis=2)[..., ::-1]

    def ending(flags: Mask) -> Array:
        return moves.by_diagonal(np.concatenate([flags[..., 1:], np.zeros_like(flags[..., :1])], axis=2))

    gaps = (ending(inside & ~known) > 0) & (ending(known) == 0)
    if moves.block.step < 12:  # years that were valued only at their ends, before quarterly closes began
        gaps &= gaps.sum(axis=1, keepdims=True) < 12 // moves.block.step - 1
    for segment, at in moves.worst(gaps, np.ones(gaps.shape)):
        message = (
            f"There is no valuation of {moves.measure} at {moves.day(at[1])}. The factors on either side of "
            "it rest on fewer origins, or on none. Add that valuation if it exists."
        )
        yield Note(segment, message, "review", name="valuation_missing")
