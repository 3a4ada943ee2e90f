"""The settings that say what the values of a triangle or a yield curve mean."""

from typing import Literal

from pydantic import Field

from statplan.settings.section import Section

Period = Literal["year", "half_year", "quarter", "month"]
Accumulating = Literal[
    "paid", "incurred", "case_reserve", "reported_claims", "closed_claims", "premium", "exposure"
]


class TriangleMeaning(Section):
    measure: str | None = Field(
        None, description="For a triangle whose title does not say what it holds: paid, incurred, …"
    )
    cumulative: bool | dict[Accumulating, bool] | None = Field(
        None, description="For triangles: false if the losses and counts are increments. Or column = false"
    )
    blank_increments: Literal["zero", "unknown"] | None = Field(
        None, description="For triangles of increments: what a blank cell means"
    )
    newest_premium: Literal["earned", "whole"] | None = Field(
        None,
        description="For triangles: whether an unfinished origin shows its premium earned so far, or all",
    )
    age_unit: Literal["months", "quarters", "half_years", "years"] | None = Field(
        None, description="Unit of ages or lags; found from the triangle's shape when it is not set"
    )
    periods: dict[Literal["origin", "valuation"], Period] = Field(
        {}, description="Origin or valuation = the period that a label such as 2023-01, 202302 or 7 names"
    )


class CurveMeaning(Section):
    rate_unit: Literal["percent", "fraction"] | None = Field(
        None, description="For yield_curve: whether 4.25% is written 4.25 or 0.0425"
    )
    basis: Literal["spot", "par", "continuous"] | None = Field(
        None,
        description="For yield_curve: effective annual spot rates, half-yearly par yields, or continuously "
        "compounded spot rates",
    )
