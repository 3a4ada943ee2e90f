"""The close's gross results, gathered into the accident years on which treaties are written."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.reinsurance.accounts import AMOUNTS, Gross
from statplan.reserving.cells import dated_cells
from statplan.reserving.periods import Calendar, month_number

NO_CELLS = pd.DataFrame(columns=["origin", "age", "paid", "reported"], dtype=float).set_index(
    ["origin", "age"]
)


def accident_year(origin: str, calendar: Calendar) -> str:
    return calendar.label(calendar.span(origin)[0], 12)


def yearly_cells(triangles: pd.DataFrame | None, as_of: date, calendar: Calendar) -> dict[str, pd.DataFrame]:
    """Each segment's `paid` and `reported`, by accident year and age."""
    if triangles is None:
        return {}
    cells = dated_cells(triangles, calendar).rename(columns={"incurred": "reported"})
    cells = cells[cells["month"] <= month_number(as_of)]
    cells["origin"] = cells["start"].map({start: calendar.label(start, 12) for start in set(cells["start"])})
    cells["age"] = cells["month"] - cells["origin"].map(
        {y: calendar.span(y)[0] for y in set(cells["origin"])}
    )
    sums = cells.groupby(["segment", "origin", "age"])[["paid", "reported"]].sum(skipna=False)
    return {segment: rows.droplevel("segment") for segment, rows in sums.groupby("segment")}


def gross_segments(
    reserves: pd.DataFrame,
    flows: pd.DataFrame,
    cells: dict[str, pd.DataFrame],
    cost_levels: pd.DataFrame | None,
    as_of: date,
    calendar: Calendar,
) -> list[Gross]:
    """From the tables `reserves`, `cash_flows` and `cost_levels`."""
    year_of = {origin: accident_year(origin, calendar) for origin in set(reserves["origin"])}
    reserves = reserves.assign(
        origin=reserves["origin"].map(year_of),
        reported=reserves["incurred"],
        on_paid=reserves["method"].astype("str").str.fullmatch(r"paid_\w+").fillna(False),
    )
    grouped = reserves.groupby(["segment", "origin"])
    years = grouped[[*AMOUNTS, "premium"]].sum(skipna=False).assign(on_paid=grouped["on_paid"].all())
    years["age"] = [month_number(as_of) - calendar.span(origin)[0] for _, origin in years.index]
    years["relativity"] = (
        np.nan if cost_levels is None else cost_levels.set_index(years.index.names)["relativity"]
    )

    flows = _by_year(flows.assign(origin=flows["origin"].map(year_of)))
    by_segment = dict(iter(flows.groupby("segment")))
    return [
        Gross(
            segment,
            rows.droplevel("segment").assign(
                relativity=lambda own: own["relativity"].bfill().ffill().fillna(1)
            ),
            by_segment.get(segment, flows[:0]).drop(columns="segment"),
            cells.get(segment, NO_CELLS),
        )
        for segment, rows in years.groupby("segment")
    ]


def _by_year(flows: pd.DataFrame) -> pd.DataFrame:
    """Lifetime claims can have their own interest, so the discount factor is a weighted mean."""
    flows = flows[flows["amount"] != 0].assign(size=lambda rows: rows["amount"].abs())
    flows["discount_factor"] *= flows["size"]
    sums = dict.fromkeys(["amount", "discount_factor", "size"], "sum")
    flows = flows.groupby(["segment", "origin", "years"], as_index=False).agg({"pay_date": "first"} | sums)
    return flows.assign(discount_factor=flows["discount_factor"] / flows["size"]).drop(columns="size")
