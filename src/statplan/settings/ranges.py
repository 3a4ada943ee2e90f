"""The [reserve.risk] and [reserve.regression] settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from statplan.errors import suggest
from statplan.reserving.methods import RANGE_METHODS
from statplan.settings.section import Judgment, Section


def _check_ranges(names: list[str]) -> list[str]:
    for name in names:
        if name not in RANGE_METHODS:
            raise ValueError(f'unknown range method "{name}". {suggest(name, RANGE_METHODS)}')
    return list(dict.fromkeys(names))


RangeMethods = Annotated[list[str], AfterValidator(_check_ranges)]


class TailError(Judgment):
    """The uncertainty of a tail factor, in Mack's terms. A later entry overrides an earlier one."""

    segment: str | None = Field(
        None, coerce_numbers_to_str=True, description="The segment; by default every one"
    )
    std_error: float = Field(ge=0, description="Standard error of the tail factor: 0.02")
    sigma: float = Field(ge=0, description="Mack's sigma of the tail, in the square root of the currency")


class Correlation(Judgment):
    """The correlation of every two of these segments. A later entry overrides an earlier one."""

    segments: list[Annotated[str, Field(coerce_numbers_to_str=True)]] = Field(
        min_length=2, description="Two or more"
    )
    correlation: float = Field(ge=-1, le=1, description="In place of reserve.risk.correlation")


class RiskSettings(Section):
    """How the methods in reserve.ranges are run and summed up."""

    measure: Literal["paid", "incurred"] = Field(
        "paid", description="The triangle that the ranges model; a segment that lacks it uses the other"
    )
    draws: int = Field(10_000, ge=500, le=200_000, description="Simulated outcomes of each segment")
    confidence: float = Field(0.75, ge=0.5, le=0.999, description="Level of the risk margin, as a fraction")
    correlation: float = Field(0.5, ge=0, le=1, description="Between every two segments, for the total")
    correlations: list[Correlation] = Field([], description="Entries of the correlation matrix that differ")
    centre: Literal["method", "selection"] = Field(
        "method", description="Leave each range about its own mean, or shift it to the selected reserve"
    )
    last_sigma: Literal["mack", "log_linear"] = Field(
        "mack", description="Mack's sigma where an age has one link ratio: his rule, or a line in logs"
    )
    tail_errors: list[TailError] = Field([], description="Typed errors of the tail; by default extrapolated")


class RegressionSettings(Section):
    """The regression of log payments. Terms left at "select" are chosen by the criterion."""

    origin: Literal["select", "level", "trend", "each"] = Field(
        "select", description="One level for all origins, a trend, or a level for each"
    )
    development: Literal["select", "curve", "curve_after_first", "each"] = Field(
        "select", description="A Hoerl curve, the same with the first age set free, or a level for each age"
    )
    calendar: Literal["select", "none", "trend", "recent_trend"] = Field(
        "select", description="No calendar term, a trend, or a trend over the latest third of the periods"
    )
    criterion: Literal["cp", "sp"] = Field("cp", description="Mallows' Cp, or Breiman and Freedman's Sp")
    robust: Literal["none", "inverse_square", "sine", "biweight"] = Field(
        "none", description="How outlying payments lose weight"
    )
    route: Literal["parametric", "jackknife", "bootstrap"] = Field(
        "bootstrap", description="The estimate of prediction error that gives the range"
    )
