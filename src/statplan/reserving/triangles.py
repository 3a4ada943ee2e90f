"""Triangles as arrays across segments: segment × origin × age, with NaN for what is unknown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError
from statplan.notes import Note, listed
from statplan.reserving.cells import (
    MEASURES,
    VOLUMES,
    dated_cells,
    joined_into_years,
    valuation_month,
    with_grains,
)
from statplan.reserving.earning import Cover, earned_share
from statplan.reserving.periods import MONTHS_IN, Calendar, month_end
from statplan.settings.reserve import ReserveSettings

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
    origin_months: int  # 12, 6, 3 or 1
    valuation: date
    current_age: Indices  # [origin], at the valuation date
    present: Mask  # [segment, origin]
    values: dict[str, Array]  # measure -> [segment, origin, age], cumulative; every one of MEASURES
    latest: dict[str, Array]  # measure -> [segment, origin]; NaN for a segment not valued at the date
    latest_age: dict[str, Indices]  # measure -> [segment, origin]; below current_age if the cell is stale
    premium: Array  # [segment, origin], earned by the valuation date
    exposure: Array
    notes: tuple[Note, ...] = ()
    origin_basis: str = "accident"
    policy_months: int = 0  # the term of a policy, where origins are policy periods
    and_prior: Mask | None = None  # [segment, origin]: it holds all earlier origins too, and gives no factors

    @property
    def earned(self) -> Array:
        """The share of each origin's cover that has run."""
        return self.earned_at(self.current_age)

    def earned_at(self, ages: np.ndarray) -> Array:
        return earned_share(ages, self.origin_months, self.policy_months)

    @property
    def written(self) -> Array:
        """The share of each origin's period that has passed."""
        return np.minimum(self.current_age / self.origin_months, 1.0)

    def has(self, measure: str) -> Mask:
        """Which segments hold the measure at the valuation date."""
        return np.isfinite(self.latest[measure]).sum(axis=1) > 0

    @property
    def valued(self) -> Mask:
        """[segment, origin]: the origins of the segments that hold losses at the valuation date."""
        return self.present & (self.has("paid") | self.has("incurred"))[:, None]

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
            and_prior=None if self.and_prior is None else self.and_prior[rows],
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

    def remarks(self, message: str, cells: Mask) -> Iterator[Note]:
        """A note for each segment with any of these [segment, origin] cells, whose origins fill the {}."""
        cells, origins = cells & self.present, np.array(self.origins)
        for segment in np.flatnonzero(cells.any(axis=1)):
            yield Note(self.segments[segment], message.format(listed(origins[cells[segment]])))


def calendar_of(settings: ReserveSettings) -> Calendar:
    return Calendar(settings.fiscal_year_start, settings.fiscal_year_named_by == "end")


def triangles_of(frame: pd.DataFrame, as_of: date | None, settings: ReserveSettings) -> list[Triangles]:
    """`build_triangles` on the calendar and grain of the settings."""
    step = MONTHS_IN[settings.valuation_grain] if settings.valuation_grain else None
    bases = frame.reindex(columns=["origin_basis"])["origin_basis"].astype(object).fillna("accident")
    if settings.origin_basis:
        bases[:] = settings.origin_basis
    cells = dated_cells(frame, calendar_of(settings))
    if bases.nunique() > 1 and (mixed := bases.groupby(cells["segment"]).nunique() > 1).any():
        raise MethodError(
            f'triangles: the origins of segment "{mixed.idxmax()}" are of several kinds, as accident and '
            "policy years. Give each kind its own segment, or set reserve.origin_basis if they are the same."
        )
    now = valuation_month(cells, as_of)
    return [
        block
        for basis, part in cells.groupby(bases.to_numpy())
        for block in _blocks(
            part,
            now,
            calendar_of(settings),
            step,
            Cover(str(basis), settings.policy_months, settings.premium_basis),
        )
    ]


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
    return _blocks(cells, valuation_month(cells, as_of), calendar, step, Cover())


def _blocks(
    cells: pd.DataFrame, now: int, calendar: Calendar, step: int | None, cover: Cover
) -> list[Triangles]:
    cells = with_grains(cells[cells["month"] <= now], now, step)
    # Origins that are shorter than the time between valuations are never of one age, so share no factors.
    joined = cells["origin_months"] % cells["step"] != 0
    if joined.any():
        cells = pd.concat([cells[~joined], joined_into_years(cells[joined], calendar).assign(joined=True)])
    return [
        _arrays(rows, now, calendar, cover) for _, rows in cells.groupby(["origin_months", "step", "lag"])
    ]


def _arrays(cells: pd.DataFrame, now: int, calendar: Calendar, cover: Cover) -> Triangles:
    origin_months, step, lag = map(int, cells[["origin_months", "step", "lag"]].iloc[0])
    segment, names = pd.factorize(cells["segment"], sort=True)
    start, age = cells["start"].to_numpy(), (cells["month"] - cells["start"]).to_numpy()
    starts = np.arange(start.min(), start.max() + 1, origin_months)
    origin = (start - starts[0]) // origin_months
    shape = (len(names), len(starts))
    first = (now - lag - starts[0] - 1) % step + 1
    ages = np.arange(first, max(age.max(), first) + 1, step)
    on_grid = (age - first) % step == 0
    current_age = now - starts
    present = np.zeros(shape, dtype=bool)
    present[segment, origin] = True

    values, latest, latest_age = {}, {}, {}
    for name in (*MEASURES, *VOLUMES):
        amount = cells[name].to_numpy()
        values[name] = np.full((*shape, len(ages)), np.nan)
        values[name][segment[on_grid], origin[on_grid], (age[on_grid] - first) // step] = amount[on_grid]
        known = np.isfinite(amount)
        last_age = np.zeros(shape, dtype=np.intp)
        np.maximum.at(last_age, (segment[known], origin[known]), age[known])
        last = known & (age == last_age[segment, origin])
        latest[name] = np.full(shape, np.nan)
        latest[name][segment[last], origin[last]] = amount[last]
        if name in MEASURES:
            latest[name][~(last_age == current_age).any(axis=1)] = np.nan
        latest_age[name] = np.where(np.isfinite(latest[name]), last_age, current_age)

    notes = []
    if "joined" in cells:
        message = "The origins are shorter than the time between valuations, so they were joined into years."
        notes += [Note(name, message) for name in cells.dropna(subset="joined")["segment"].unique()]
    and_prior, part_year = (np.zeros(shape, dtype=bool) for _ in range(2))
    for flags, column in ((and_prior, "and_prior"), (part_year, "part_year")):
        flagged = cells[column].eq(True).to_numpy() if column in cells else []
        flags[segment[flagged], origin[flagged]] = True
    _leave_out_of_factors(values, and_prior, part_year)
    for name in VOLUMES:
        latest[name][and_prior] = np.nan
    notes += [
        Note(
            name,
            "Its first year is only a part year, so its link ratios are used only where no other year has "
            "one.",
        )
        for name in names[part_year.any(axis=1)]
    ]
    earned = np.minimum(current_age / origin_months, 1)
    for name in VOLUMES:
        if cover.by_policy:
            notes += cover.earn(name, names, latest[name], values[name], ages, current_age, origin_months)
            continue
        whole = _stated_in_advance(values[name], ages, origin_months) & (earned[-1] < 1)
        latest[name][whole] *= earned
        message = (
            f"Each origin shows its whole {name} from its first valuation, so only the earned part is used."
        )
        notes += [Note(segment, message) for segment in names[whole]]
    return Triangles(
        segments=tuple(names),
        origins=tuple(calendar.label(int(month), origin_months) for month in starts),
        ages=ages,
        step=step,
        origin_months=origin_months,
        valuation=month_end(now),
        current_age=current_age,
        present=present,
        values={name: values[name] for name in MEASURES},
        latest={name: latest[name] for name in MEASURES},
        latest_age={name: latest_age[name] for name in MEASURES},
        premium=latest["premium"],
        exposure=latest["exposure"],
        notes=tuple(notes),
        origin_basis=cover.origin_basis,
        policy_months=cover.policy_months if cover.by_policy else 0,
        and_prior=and_prior if and_prior.any() else None,
    )


def _leave_out_of_factors(values: dict[str, Array], and_prior: Mask, part_year: Mask) -> None:
    """Neither is the age that its name says. A part year still shows the ages that no other has reached."""
    for cells in (values[name] for name in MEASURES):
        cells[and_prior] = np.nan
        for segment, origin in zip(*np.nonzero(part_year), strict=True):
            others = np.isfinite(np.delete(cells[segment], origin, axis=0)).any(axis=0)
            cells[segment, origin, : np.flatnonzero(others).max(initial=0)] = np.nan


def _stated_in_advance(volume: Array, ages: Indices, origin_months: int) -> Mask:
    """Segments whose past origins showed the same premium or exposure before they ended as after."""
    if not ages[0] < origin_months <= ages[-1]:
        return np.zeros(len(volume), dtype=bool)
    early, whole = volume[..., 0], volume[..., np.searchsorted(ages, origin_months)]
    comparable = np.isfinite(early) & (whole > 0)
    return comparable.any(axis=1) & (~comparable | (early == whole)).all(axis=1)
