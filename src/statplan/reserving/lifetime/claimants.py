"""Lifetime claimants as at a valuation date, and the triangles without them."""

from datetime import date

import pandas as pd

from statplan.errors import InputError
from statplan.notes import Note, listed
from statplan.reserving.cells import dated_cells
from statplan.reserving.periods import Calendar, month_number

SEXES = {"m": "male", "f": "female"}


def standard_sex(sex: pd.Series) -> pd.Series:
    return sex.astype("str").str.lower().replace(SEXES).fillna("all")


def brought_forward(evaluations: pd.DataFrame, as_of: date) -> tuple[pd.DataFrame, list[Note]]:
    """Each claimant's latest evaluation, with the age and the years left that hold at `as_of`."""
    stale = _years(pd.Series([pd.Timestamp(as_of)]))[0] - _years(evaluations["valuation_date"])
    born = _years(evaluations["valuation_date"]) - _years(evaluations["birth_date"])
    closed = evaluations["status"].astype("str").str.lower() == "closed"
    claimants = evaluations.assign(
        age=born.fillna(evaluations["age"]) + stale,
        sex=standard_sex(evaluations["sex"]),
        years_left=(evaluations["years_left"] - stale).clip(0).mask(closed, 0),
        years_stale=stale,
    )
    in_claims = claimants["segments_found"] > 0
    undated = claimants["undated"]
    findings = {
        f"With no valuation_date, the age and amounts of {{}} are taken to be those at {as_of}.": undated,
        "{} is closed in `claims` but open in lifetime_claims, so it is still reserved.": ~closed
        & claimants["closed_in_claims"],
        "The policy limit of {} in `claims` is not applied to lifetime payments.": ~closed
        & claimants["limited"],
        "The evaluation of {} is from an earlier date. It is brought forward with inflation, and the "
        "claimant is taken to be alive. Give the status closed for one who has died.": ~closed & (stale > 0),
        "The evaluation of {} is more than a year old. Review it.": ~closed & (stale > 1),
        "The fixed remaining life of {} has run out, so there is no reserve.": ~closed
        & (claimants["years_left"] == 0),
        "Paid to date is not given for {}, and is taken as 0.": claimants["paid"].isna(),
        "Paid to date for {} is as of its last evaluation, and omits later payments.": ~closed
        & ~in_claims
        & (stale > 0),
        "Paid to date for {} differs in lifetime_claims and `claims`. The amount in `claims` is used.": (
            stale == 0
        )
        & ((claimants["paid"] - claimants["stated_paid"]).abs() > 0.5),
    }
    notes = [
        Note("lifetime_claims", message.format(listed(claimants["claim_id"][rows])))
        for message, rows in findings.items()
        if rows.any()
    ]
    return claimants, notes


def planned_payments(payments: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Rows of `lifetime_payments`, with each year's `start` in years from the valuation date."""
    return payments.assign(start=payments["year"].astype(float) - month_number(as_of) / 12)


def without_claims(triangles: pd.DataFrame, movements: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Rows of `triangles`, less the claims' paid and incurred at each valuation."""
    if set(triangles["segment"]) == {"all"}:
        movements = movements.assign(segment="all")
    cells = dated_cells(triangles, calendar)[["segment", "start", "origin_months", "month"]]
    pairs = cells.reset_index(names="row").merge(movements, on="segment", suffixes=("", "_moved"))
    pairs = pairs[(pairs["accident_month"] - pairs["start"]).between(1, pairs["origin_months"])]
    taken = pairs[pairs["month_moved"] <= pairs["month"]].groupby("row")[["paid", "incurred"]].sum()
    rest = triangles[["paid", "incurred"]] - taken.reindex(triangles.index, fill_value=0)
    short = taken.index[((rest.loc[taken.index] < -0.5) & (taken > 0)).any(axis=1)]
    strays = set(movements["claim_id"]) - set(pairs["claim_id"]) | set(
        pairs["claim_id"][pairs["row"].isin(short)]
    )
    if strays:
        raise InputError(
            f"reserve.lifetime.in_triangles is true, but {listed(sorted(strays))} cannot be subtracted from "
            "the triangles. Either they lack the claim's segment or origin, or a cell is smaller than the "
            "claim. Check those, and that both files are in the same units."
        )
    return triangles.assign(**rest)


def _years(dates: pd.Series) -> pd.Series:
    """Dates as years, with every month a twelfth, so that one quarter-end is 0.25 from the next."""
    return (dates.dt.year + (dates.dt.month - 1 + dates.dt.day / dates.dt.days_in_month) / 12).astype(float)
