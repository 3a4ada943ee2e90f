"""A projection of lifetime claims, as rows of the published tables."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.reserving.lifetime.projection import Projection
from statplan.reserving.periods import date_after
from statplan.reserving.valuation import ORIGIN


def claimant_rows(projection: Projection, bands: pd.DataFrame) -> pd.DataFrame:
    claimants = projection.claimants
    medical, indemnity = (projection.scheduled * projection.factors * projection.probability).sum(axis=-1)
    ceded = claimants["claim_id"].map(
        (bands["discounted"] * bands["ceded_share"]).groupby(bands["claim_id"]).sum()
    )
    rows = claimants[
        [*ORIGIN, "claim_id", "occurrence_id", "age", "sex", "mortality_multiple", "paid"]
    ].assign(
        mortality_table=claimants["mortality_table"].where(claimants["years_left"].isna()),
        life_expectancy=projection.life_expectancy,
        reserve=projection.expected.sum(axis=1),
        discounted=medical + indemnity,
        medical=medical,
        indemnity=indemnity,
        retained=medical + indemnity - ceded,
        ceded=ceded,
    )
    return rows.sort_values(["segment", "claim_id"])


def schedule_rows(projection: Projection) -> pd.DataFrame:
    cells = claimant, year = np.nonzero(projection.expected)
    rows = (
        projection.claimants[["segment", "claim_id"]]
        .iloc[claimant]
        .assign(
            years=projection.years[year],
            medical=projection.scheduled[0][cells],
            indemnity=projection.scheduled[1][cells],
            probability=projection.probability[cells],
            medical_factor=projection.factors[0, 0, year],
            indemnity_factor=projection.factors[1, 0, year],
            reserve=projection.expected[cells],
            discounted=projection.discounted[cells],
        )
    )
    return rows.sort_values(["segment", "claim_id", "years"])


def band_rows(bands: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """The bands' totals for each segment and `keys`. Shares that differ by accident year are averaged."""
    groups = bands.assign(ceded=bands["ceded_share"] * bands["discounted"]).groupby(
        ["segment", *keys, "lower", "upper"]
    )
    rows, shares = groups[["reserve", "discounted", "ceded"]].sum(), groups["ceded_share"]
    mean = rows.pop("ceded") / rows["discounted"].where(shares.nunique() > 1)
    return (
        rows.assign(ceded_share=mean.fillna(shares.max())).reset_index().replace({"upper": {np.inf: np.nan}})
    )


def reserve_rows(projection: Projection) -> pd.DataFrame:
    """The valuation stands as the claim's case reserve, so there is no IBNR."""
    rows = projection.claimants.assign(
        reserve=projection.expected.sum(axis=1), discounted=projection.discounted.sum(axis=1)
    )
    rows = rows.groupby([*ORIGIN, "origin_age"], as_index=False)[["paid", "reserve", "discounted"]].sum()
    ultimate = rows["paid"] + rows["reserve"]
    rows = rows.assign(ultimate=ultimate, incurred=ultimate, ibnr=0.0, method="lifetime", payout="lifetime")
    return rows.rename(columns={"origin_age": "age"})


def cash_flow_rows(projection: Projection, valuation: date) -> pd.DataFrame:
    """Where the streams have different interest, a row's discount factor is their weighted mean."""
    cells = claimant, year = np.nonzero(projection.expected)
    rows = (
        projection.claimants[ORIGIN]
        .iloc[claimant]
        .assign(
            years=projection.years[year],
            amount=projection.expected[cells],
            present=projection.discounted[cells],
        )
    )
    rows = rows.groupby([*ORIGIN, "years"], as_index=False).sum()
    dates = {years: pd.Timestamp(date_after(valuation, years)) for years in projection.years}
    factor = rows.pop("present") / rows["amount"]
    return rows.assign(pay_date=pd.to_datetime(rows["years"].map(dates)), discount_factor=factor)
