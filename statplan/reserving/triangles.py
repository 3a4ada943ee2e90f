"""Triangles as arrays across segments: segment × origin × age, with NaN for what is unknown."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError
from statplan.reserving.periods import Calendar, closes_month, month_end, month_number

MEASURES = ("paid", "incurred", "reported_claims", "closed_claims")
VOLUMES = ("premium", "exposure")
CALENDAR_YEARS = Calendar()


@dataclass(frozen=True)
class Triangles:
    """Segments that share a grain, as they were known at one valuation date.

    `values` holds the cells on a regular grid of ages, from which factors are estimated. `latest` holds
    each origin's last known amount, which lies off that grid when a yearly triangle is valued in June.
    """

    segments: tuple[str, ...]
    origins: tuple[str, ...]  # consecutive; `present` says which a segment has
    ages: Indices  # months, `step` apart
    step: int
    origin_months: int  # 12, 3 or 1
    valuation: date
    current_age: Indices  # [origin], at the valuation date
    present: Mask  # [segment, origin]
    values: dict[str, Array]  # measure -> [segment, origin, age], cumulative; every one of MEASURES
    latest: dict[str, Array]  # measure -> [segment, origin]; NaN for a segment not valued at the date
    latest_age: dict[str, Indices]  # measure -> [segment, origin]; below current_age if the cell is stale
    premium: Array  # [segment, origin], earned by the valuation date
    exposure: Array

    @property
    def earned(self) -> Array:
        """The share of each origin's period that has passed."""
        return np.minimum(self.current_age / self.origin_months, 1.0)

    def has(self, measure: str) -> Mask:
        """Which segments hold the measure at the valuation date."""
        return np.isfinite(self.latest[measure]).any(axis=1)

    def take(self, rows: Indices | Mask) -> Self:
        """Some of the segments, on the same origins and ages."""
        return replace(
            self,
            segments=tuple(np.array(self.segments, dtype=object)[rows]),
            present=self.present[rows],
            values={measure: cells[rows] for measure, cells in self.values.items()},
            latest={measure: cells[rows] for measure, cells in self.latest.items()},
            latest_age={measure: cells[rows] for measure, cells in self.latest_age.items()},
            premium=self.premium[rows],
            exposure=self.exposure[rows],
        )

    def by_origin(self, **columns: np.ndarray | str | float) -> pd.DataFrame:
        """[segment, origin] arrays as a frame, with a row for each origin that a segment has."""
        segment, origin = np.nonzero(self.present)
        cells = {name: np.broadcast_to(x, self.present.shape)[self.present] for name, x in columns.items()}
        labels = {"segment": np.array(self.segments)[segment], "origin": np.array(self.origins)[origin]}
        return pd.DataFrame(labels | cells)

    def aligned(self, frame: pd.DataFrame, column: str) -> Array:
        """The inverse of `by_origin`: a column as a [segment, origin] array, NaN where it has no row."""
        segment = pd.Index(self.segments).get_indexer(frame["segment"])
        origin = pd.Index(self.origins).get_indexer(frame["origin"])
        ours = (segment >= 0) & (origin >= 0)
        cells = np.full(self.present.shape, np.nan)
        cells[segment[ours], origin[ours]] = frame[column].to_numpy(float, na_value=np.nan)[ours]
        return cells


def build_triangles(
    frame: pd.DataFrame,
    as_of: date | None = None,
    calendar: Calendar = CALENDAR_YEARS,
    step: int | None = None,
) -> list[Triangles]:
    """Arrays from rows of the `triangles` table, leaving out all that was valued after `as_of`.

    The list has one member unless segments differ in the length of their origins or the spacing of their
    ages. `step` is that spacing in months; by default, the finest that a segment's history supports.
    """
    cells = dated_cells(frame, calendar)
    if cells.empty:
        raise MethodError("The triangles have no rows.")
    now = _valuation_month(cells, as_of)
    cells = cells[cells["month"] <= now]
    segment, names = pd.factorize(cells["segment"], sort=True)
    lengths = cells["origin_months"].groupby(segment).agg(["min", "max"])
    if (mixed := names[(lengths["min"] != lengths["max"]).to_numpy()]).size:
        raise MethodError(f'Segment "{mixed[0]}" mixes years, quarters or months as origins. Use one kind.')
    grains = np.column_stack([lengths["min"], *_age_grids(cells, segment, now, step)])
    kinds, kind = np.unique(grains, axis=0, return_inverse=True)
    return [
        _arrays(cells[kind[segment] == number], now, calendar, *map(int, grain))
        for number, grain in enumerate(kinds)
    ]


def dated_cells(frame: pd.DataFrame, calendar: Calendar = CALENDAR_YEARS) -> pd.DataFrame:
    """The rows with every column, and with `start` and `month`: their origin and valuation as numbers."""
    cells = frame.reindex(columns=["age", *MEASURES, *VOLUMES]).astype(float)
    cells["segment"] = frame["segment"].astype(str) if "segment" in frame else "all"
    codes, labels = pd.factorize(frame["origin"])
    spans = np.array([calendar.span(str(label)) for label in labels], dtype=int).reshape(-1, 2)
    cells["start"], cells["origin_months"] = spans[codes].T
    month = cells["start"] + cells["age"]
    if "valuation" in frame:
        valued = pd.to_datetime(frame["valuation"]).dt
        month = (12 * valued.year + valued.month).fillna(month)
    if not (month > cells["start"]).all():
        origin = frame["origin"][~(month > cells["start"])].iloc[0]
        raise MethodError(f"Origin {origin} has a row with no age, or valued before the origin begins.")
    cells["month"] = month.astype(int)
    cells["age"] = cells["month"] - cells["start"]
    return cells


def _valuation_month(cells: pd.DataFrame, as_of: date | None) -> int:
    months = np.unique(cells["month"][cells[["paid", "incurred"]].notna().any(axis=1)])
    if not months.size:
        raise MethodError("The triangles hold no paid or incurred amount.")
    if as_of is None:
        return int(months[-1])
    now = month_number(as_of)
    if now not in months or not closes_month(as_of):
        nearest = np.sort(months[np.argsort(np.abs(months - now), kind="stable")[:2]])
        dates = " or ".join(str(month_end(month)) for month in nearest)
        raise MethodError(f"The triangles hold no valuation at {as_of}. Add it, or run as of {dates}.")
    return now


def _age_grids(cells: pd.DataFrame, segment: Indices, now: int, step: int | None) -> tuple[Indices, Indices]:
    """Each segment's spacing of valuations, and the month within that spacing at which they fall.

    A grid is scored by the months that lie between its successive valuations. The finest grid within a
    fifth of the best wins, so years of December valuations outweigh one in June.
    """
    months_ago = now - cells["month"].to_numpy()
    valued = np.zeros((segment.max() + 1, months_ago.max() + 13), dtype=bool)
    valued[segment, months_ago] = True
    grids = np.array([(size, lag) for size in ([step] if step else [1, 3, 6, 12]) for lag in range(size)])
    covered = np.column_stack(
        [size * (valued[:, lag::size][:, 1:] & valued[:, lag::size][:, :-1]).sum(1) for size, lag in grids]
    )
    chosen = (covered >= 0.8 * covered.max(axis=1, keepdims=True)).argmax(axis=1)
    chosen[covered.max(axis=1) == 0] = len(grids) - grids[-1, 0]  # no history: the coarsest, ending now
    return grids[chosen, 0], grids[chosen, 1]


def _arrays(
    cells: pd.DataFrame, now: int, calendar: Calendar, origin_months: int, step: int, lag: int
) -> Triangles:
    segment, names = pd.factorize(cells["segment"], sort=True)
    start, age = cells["start"].to_numpy(), cells["age"].to_numpy()
    starts = np.arange(start.min(), start.max() + 1, origin_months)
    origin = (start - starts[0]) // origin_months
    shape = (len(names), len(starts))
    if len(np.unique(np.ravel_multi_index((segment, origin, age), (*shape, age.max() + 1)))) < len(age):
        raise MethodError("The triangles have two rows for one segment, origin and age.")
    # Monthly origins valued yearly have ages a month apart, though no two of them make a link ratio.
    spacing = min(step, origin_months) if origin_months % step else step
    first = (now - lag - starts[0] - 1) % spacing + 1
    ages = np.arange(first, max(age.max(), first) + 1, spacing)
    on_grid = (age - first) % spacing == 0
    current_age = now - starts
    present = np.zeros(shape, dtype=bool)
    present[segment, origin] = True

    values, latest, latest_age = {}, {}, {}
    for name in (*MEASURES, *VOLUMES):
        amount = cells[name].to_numpy()
        values[name] = np.full((*shape, len(ages)), np.nan)
        values[name][segment[on_grid], origin[on_grid], (age[on_grid] - first) // spacing] = amount[on_grid]
        known = np.isfinite(amount)
        last_age = np.zeros(shape, dtype=np.intp)
        np.maximum.at(last_age, (segment[known], origin[known]), age[known])
        last = known & (age == last_age[segment, origin])
        latest[name] = np.full(shape, np.nan)
        latest[name][segment[last], origin[last]] = amount[last]
        if name in MEASURES:
            latest[name][~(last_age == current_age).any(axis=1)] = np.nan
        latest_age[name] = np.where(np.isfinite(latest[name]), last_age, current_age)
    return Triangles(
        segments=tuple(names),
        origins=tuple(calendar.label(int(month), origin_months) for month in starts),
        ages=ages,
        step=spacing,
        origin_months=origin_months,
        valuation=month_end(now),
        current_age=current_age,
        present=present,
        values={name: values[name] for name in MEASURES},
        latest={name: latest[name] for name in MEASURES},
        latest_age={name: latest_age[name] for name in MEASURES},
        premium=latest["premium"],
        exposure=latest["exposure"],
    )
