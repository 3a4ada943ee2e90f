"""The rows of a `triangles` table, placed in time: their origins, their valuations and their grain."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Indices
from statplan.errors import MethodError
from statplan.reserving.periods import MONTHS_IN, Calendar, closes_month, month_end, month_number

MEASURES = ("paid", "incurred", "reported_claims", "closed_claims", "open_claims")
VOLUMES = ("premium", "exposure")
FISCAL = "If years do not begin in January, set reserve.fiscal_year_start and reserve.fiscal_year_named_by."


def dated_cells(frame: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """The rows with every amount, and with `start` and `month`: their origin and valuation as numbers."""
    if frame.empty:
        raise MethodError("The triangles have no rows.")
    cells = frame.reindex(columns=["age", *MEASURES, *VOLUMES]).astype(float)
    cells["segment"] = frame["segment"].astype(str) if "segment" in frame else "all"
    cells["and_prior"] = (
        frame.reindex(columns=["and_prior"])["and_prior"].astype("boolean").fillna(False).astype(bool)
    )
    codes, labels = pd.factorize(frame["origin"])
    spans = np.array([calendar.span(str(label)) for label in labels])
    cells["start"], cells["origin_months"] = spans[codes].T
    month = by_age = cells["start"] + cells["age"]
    if "valuation" in frame:
        valued = pd.to_datetime(frame["valuation"]).dt
        month = (12 * valued.year + valued.month).fillna(by_age)
    faults = {
        "has a row with no age, or one valued before the origin begins": ~(month > cells["start"]),
        "has a row whose age, in months, does not agree with its valuation": (month - by_age).abs() > 0,
    }
    for fault, rows in faults.items():
        if rows.any():
            raise MethodError(f"triangles: origin {frame['origin'][rows].iloc[0]} {fault}. {FISCAL}")
    cells["month"] = month.astype(int)
    if (twice := cells.duplicated(["segment", "start", "origin_months", "month"])).any():
        row = cells[twice].iloc[0]
        raise MethodError(
            f'triangles: segment "{row["segment"]}" has two rows for origin {frame["origin"][twice].iloc[0]} '
            f"at {month_end(row['month'])}. Under [inputs.triangles], name the column that tells them apart "
            "as columns.segment, or leave one out with `where` or `duplicates`."
        )
    return cells.drop(columns="age")


def valuation_month(cells: pd.DataFrame, as_of: date | None) -> int:
    """The month of `as_of`, which must be one at which losses were valued; by default the last such."""
    months = np.unique(cells["month"][cells[["paid", "incurred"]].notna().any(axis=1)])
    if not months.size:
        raise MethodError("The triangles hold no paid or incurred amount.")
    return int(months[-1]) if as_of is None else month_among(months, as_of, "triangles")


def month_among(months: Indices, as_of: date, table: str) -> int:
    now = month_number(as_of)
    if now not in months or not closes_month(as_of):
        nearest = np.sort(months[np.argsort(np.abs(months - now), kind="stable")[:2]])
        dates = " or ".join(str(month_end(month)) for month in nearest)
        raise MethodError(f"The {table} hold no valuation at {as_of}. Add it, or run as of {dates}.")
    return now


def with_grains(cells: pd.DataFrame, now: int, step: int | None) -> pd.DataFrame:
    """Add each segment's `step` between valuations, and the `lag` from the last on that grid to `now`.

    A grid is scored by the months that lie between its successive valuations. The finest grid within a
    fifth of the best wins, so years of December valuations outweigh one in June.
    """
    segment, names = pd.factorize(cells["segment"])
    if (mixed := cells["origin_months"].groupby(segment).nunique() > 1).any():
        raise MethodError(
            f'triangles: segment "{names[mixed.argmax()]}" mixes origins of different lengths. '
            "Under [inputs.triangles], set `periods.origin`, or give each kind its own segment with `derive`."
        )
    months_ago = now - cells["month"].to_numpy()
    valued = np.zeros((len(names), months_ago.max() + 1), dtype=bool)
    valued[segment, months_ago] = True
    sizes = [step] if step else sorted(MONTHS_IN.values())
    grids = np.array([(size, lag) for size in sizes for lag in range(size)])
    covered = np.column_stack(
        [size * (valued[:, lag::size][:, 1:] & valued[:, lag::size][:, :-1]).sum(1) for size, lag in grids]
    )
    chosen = (covered >= 0.8 * covered.max(axis=1, keepdims=True)).argmax(axis=1)
    cells = cells.assign(step=grids[chosen[segment], 0], lag=grids[chosen[segment], 1])
    no_history = (covered.max(axis=1) == 0)[segment]
    cells.loc[no_history, "step"] = step or cells["origin_months"][no_history]
    return cells


def joined_into_years(cells: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Yearly origins from shorter ones. A year's amount is known only when each of its parts is."""
    if ((cells["start"] - calendar.year_offset) % cells["origin_months"]).any():
        raise MethodError("These origins cannot be joined into a year that begins within one of them.")
    cells = cells.assign(year=cells["start"] - (cells["start"] - calendar.year_offset) % 12)
    key = ["segment", "year", "month", "step", "lag"]
    parts = cells[["segment", "year", "start"]].drop_duplicates()
    begun = cells[key].drop_duplicates().merge(parts).query("start < month").groupby(key).size()
    amounts = cells.sort_values("start").groupby(key)[[*MEASURES, *VOLUMES]]
    years = amounts.sum().where(amounts.count().eq(begun, axis=0))
    years["and_prior"] = cells.groupby(key)["and_prior"].any()
    years = years.reset_index().rename(columns={"year": "start"})
    part_year = years["start"] < years["segment"].map(cells.groupby("segment")["start"].min())
    return years.assign(origin_months=12, part_year=part_year)
