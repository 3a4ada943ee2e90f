"""The [reserve.lifetime] settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from statplan.settings.section import Section

Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Shift = Annotated[float, Field(gt=-0.2, lt=0.2)]


def _from_year_one(rates: dict[int, float]) -> dict[int, float]:
    if min(rates, default=0) != 1:
        raise ValueError(
            "rates by year start at year 1, the year after the valuation: { 1 = 0.08, 11 = 0.07 }"
        )
    return dict(sorted(rates.items()))


def _by_year(rates: object) -> object:
    if isinstance(rates, list):
        return dict(enumerate(rates, start=1))
    return rates if isinstance(rates, dict) else {1: rates}


# Each rate holds from its year until the next that is named.
Rates = Annotated[
    dict[int, Rate],
    BeforeValidator(_by_year, json_schema_input_type=float | dict[int, float]),
    AfterValidator(_from_year_one),
]


class LifetimeSensitivity(Section):
    """The what-ifs shown beside the lifetime reserve."""

    interest: list[Shift] = Field([-0.01, 0.01], description="Shifts of every interest rate")
    inflation: list[Shift] = Field([-0.01, 0.01], description="Shifts of medical inflation")
    mortality: list[Annotated[float, Field(gt=0)]] = Field(
        [0.8, 1.25], description="Multiples of every claimant's death rates"
    )


class LifetimeSettings(Section):
    """Claimants who are paid for life, in `lifetime_claims`."""

    medical_inflation: Rates | None = Field(
        None,
        description="A yearly rate, 0.05; or rates from given years after the valuation on, "
        "{ 1 = 0.07, 11 = 0.05 }. Needed if any claimant has medical payments",
    )
    indemnity_inflation: Rates | None = Field(None, description="Likewise; by default indemnity is level")
    medical_interest: Rates | None = Field(None, description="Likewise; by default as reserve.discount")
    indemnity_interest: Rates | None = Field(None, description="Likewise; by default as reserve.discount")
    mortality: str | None = Field(
        None,
        description="us_1999_2001, us_1969_71, or a table of the `mortality` input; by default that input's "
        "only table, or without one us_1999_2001",
    )
    timing: Literal["mid_year", "year_end", "snader_appendix"] = Field(
        "mid_year",
        description="When each year's payments fall. snader_appendix, as in that paper's Appendix B, pays "
        "at mid-year only those who will live to the year's end",
    )
    in_triangles: bool | None = Field(
        None,
        description="Whether the claimants' amounts are in the triangles, and so must be taken out. "
        "Needed if `triangles` is supplied; true by default if they are built from `claims`",
    )
    sensitivity: LifetimeSensitivity = Field(default_factory=LifetimeSensitivity)
