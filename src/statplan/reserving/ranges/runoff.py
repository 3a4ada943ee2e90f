"""What is still to come of each origin, cell by cell: the ground that every range method works on.

Cell 0 runs from age 0 to the first age, cell k from age k − 1 to age k, and the last cell is the tail.
A method estimates weighted sums of the future cells. Weights of 1 give the reserve, discount factors give
its present value, and a back-test puts 0 on the cells that it cannot yet observe.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError
from statplan.reserving.development import Development
from statplan.reserving.discounting import Discounter
from statplan.reserving.triangles import Triangles


@dataclass(frozen=True)
class History:
    """One segment, cut to its own origins and ages so that no other segment can reach its result."""

    name: str
    rows: Indices  # its origins' positions in the Triangles
    origins: np.ndarray
    ages: Indices
    step: int
    origin_months: int
    current_age: Indices  # [origin]
    increments: Array  # [origin, cell]; 0 where `seen` is 0
    seen: Array  # [origin, cell]: the share of the cell that is known and not excluded
    ahead: Array  # [origin, cell]: the share that is still to come
    cumulative: Array  # [origin, age]
    used: Mask  # [origin, interval]
    factors: Array  # [interval], as selected
    latest: Array  # [origin]
    volume: Array  # [origin]: premium, or else exposure, of the whole origin; NaN unless above 0

    @property
    def amounts_seen(self) -> float:
        """The triangle's size, against which an absurd result shows."""
        return np.abs(self.latest).sum() + np.abs(self.increments).sum()


@dataclass(frozen=True)
class Runoff:
    triangles: Triangles
    development: Development

    @cached_property
    def live(self) -> Mask:
        """[segment, origin]: the origins that have an amount to develop."""
        return np.isfinite(self.triangles.latest[self.development.measure])

    @cached_property
    def latest(self) -> Array:
        return np.where(self.live, self.triangles.latest[self.development.measure], 0.0)

    @property
    def age(self) -> Indices:
        return self.triangles.latest_age[self.development.measure]

    @cached_property
    def last_age(self) -> Indices:
        return self.triangles.ages[self.development.last][:, None]

    @cached_property
    def factors(self) -> Array:
        """[segment, cell]: the growth across each whole cell. The first has none."""
        tail = self.development.tail
        return np.column_stack([np.ones_like(tail), self.development.selected, tail])

    @cached_property
    def ahead(self) -> Array:
        return self.share_after(self.age)

    def share_after(self, age: Indices) -> Array:
        """[segment, origin, cell]: the share of each cell that comes after a [segment, origin] age."""
        ages, pattern = self.triangles.ages, self.development.pattern
        # Ages are whole months, so the shares can be looked up. The last row serves for "none".
        months = np.arange(ages[-1] + 1)[:, None]
        table = np.clip((np.append(ages, 0) - months) / self.triangles.step, 0, 1)
        share = table.take(np.where(self.live, np.minimum(age, ages[-1]), ages[-1]), axis=0)
        for segment in np.flatnonzero(self.development.last < len(ages) - 1):
            share[segment, :, self.development.last[segment] + 1 :] = 0
        if (share[..., 0] > 0).any():
            passed = pattern.developed(age) / pattern.developed(ages[None, :1])
            passed = np.where(np.isfinite(passed), passed, (age / ages[0]) ** 2)
            share[..., 0] = np.where(share[..., 0] > 0, 1 - passed, 0)
        tail = self.development.tail[:, None]
        if (tailed := np.abs(tail - 1) > 0).any():
            rest = pattern.to_ultimate(np.maximum(age, self.last_age))
            share[..., -1] = np.where(
                self.live & tailed, (1 - 1 / rest) / np.where(tailed, 1 - 1 / tail, 1), 0
            )
        return share

    @cached_property
    def earned(self) -> Array:
        """[segment, origin]: the part of a whole origin's future amounts that is for accidents to date."""
        share, pattern = self.triangles.earned, self.development.pattern
        if (share == 1).all():
            return np.ones(self.live.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            part = (pattern.to_ultimate(self.age, share) - 1) / (pattern.to_ultimate(self.age) - 1)
        return np.where(np.isfinite(part) & (share < 1), part, share)

    def weights(self, discounter: Discounter | None = None) -> Array:
        """[segment, origin, cell]: what each cell counts for in the reserve, or in its present value."""
        shape = self.ahead.shape
        if discounter is None:
            return np.broadcast_to(self.earned[..., None], shape)
        pattern, last = self.development.pattern, self.development.last
        ages, place = np.unique(self.age, return_inverse=True)
        factors, months = _cell_discounts(pattern.ages, ages, self.triangles.step, discounter)
        paid = np.diff(1 / pattern.factors, prepend=0)
        paid = np.where(np.arange(paid.shape[1]) > last[:, None], np.nan_to_num(paid), 0)
        present, whole = (np.take_along_axis(paid @ x.T, place, axis=1) for x in (factors * months, months))
        weights = np.empty(shape)
        weights[..., :-1] = factors[place, : shape[-1] - 1]
        weights[..., -1] = np.divide(present, whole, out=np.ones_like(whole), where=whole != 0)
        return weights * self.earned[..., None]

    def history(self, segment: int) -> History:
        triangles, development = self.triangles, self.development
        rows, width = np.flatnonzero(self.live[segment]), development.last[segment] + 1
        if not rows.size or np.isnan(development.tail[segment]):
            raise MethodError(f"no origin has two successive {development.measure} amounts and a latest one")
        cumulative = triangles.values[development.measure][segment, rows, :width]
        ahead, latest = self.ahead[segment, rows, :width], self.latest[segment, rows]
        used = development.used[segment, rows, : width - 1]

        begun = (ahead > 0) & (ahead < 1)
        start = np.column_stack([np.zeros(len(rows)), cumulative[:, :-1]])
        increments = np.where(begun, latest[:, None], cumulative) - start
        excluded = np.isfinite(np.diff(cumulative)) & ~used
        # The first amount is the base of the first ratio, and goes with it.
        usable = np.isfinite(increments) & ~np.column_stack([excluded[:, :1].any(axis=1), excluded])

        premium, exposure = triangles.premium[segment, rows], triangles.exposure[segment, rows]
        volume = (premium if (premium > 0).any() else exposure) / triangles.earned[rows]
        return History(
            name=triangles.segments[segment],
            rows=rows,
            origins=np.array(triangles.origins)[rows],
            ages=triangles.ages[:width],
            step=triangles.step,
            origin_months=triangles.origin_months,
            current_age=triangles.current_age[rows],
            increments=np.where(usable, increments, 0),
            seen=np.where(usable, 1 - ahead, 0),
            ahead=ahead,
            cumulative=cumulative,
            used=used,
            factors=development.selected[segment, : width - 1],
            latest=latest,
            volume=np.where(volume > 0, volume, np.nan),
        )


def _cell_discounts(ends: Indices, ages: Indices, step: int, discounter: Discounter) -> tuple[Array, Indices]:
    """[age, cell]: the mean discount factor of each cell's months after that age, and how many they are.

    As in the cash flows, a payment falls in the middle of its period, and periods run from the valuation.
    """
    monthly = discounter((np.arange(ends[-1]) // step + 0.5) * step / 12)
    edges = np.maximum(np.append(0, ends) - ages[:, None], 0)
    months = np.diff(edges)
    return np.diff(np.append(0, monthly.cumsum())[edges]) / np.maximum(months, 1), months
