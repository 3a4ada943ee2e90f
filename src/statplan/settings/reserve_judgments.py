"""The judgments in [reserve]: each is a list of entries, with a reason."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from statplan.errors import suggest
from statplan.reserving.methods import POINT_METHODS
from statplan.settings.section import Judgment

TAILS = ("none", "inverse_power", "exponential", "bondy", "repeat_last")


def _check_method(choice: str | dict[str, float]) -> str | dict[str, float]:
    weights = as_weights(choice)
    for name in weights:
        if name not in POINT_METHODS:
            raise ValueError(f'unknown method "{name}". {suggest(name, POINT_METHODS)}')
    if min(weights.values(), default=0) < 0 or abs(sum(weights.values()) - 1) > 1e-6:
        raise ValueError(f"weights must be 0 or more and sum to 1; these sum to {sum(weights.values()):g}")
    return choice


def _check_tail(tail: float | str) -> float | str:
    if isinstance(tail, str) and tail not in TAILS:
        raise ValueError(f'"{tail}" is neither a number nor a known tail. {suggest(tail, TAILS)}')
    if not isinstance(tail, str) and tail <= 0.5:
        raise ValueError("a tail is a factor, and must be above 0.5: for 5% more development, write 1.05")
    return tail


def _calendar_period(period: object) -> str:
    label = f"{period:%Y-%m}" if isinstance(period, date) else str(period)
    if not re.fullmatch(r"\d{4}(Q[1-4]|-(0[1-9]|1[0-2]))?", label):
        raise ValueError('give a calendar year, quarter or month, such as 2020, "2020Q2" or "2020-06"')
    return label


def as_weights(choice: str | dict[str, float]) -> dict[str, float]:
    return {choice: 1.0} if isinstance(choice, str) else choice


Day = date  # for a field that is itself named date
Code = Annotated[str, BeforeValidator(lambda code: str(code) if type(code) is int else code)]
Codes = Annotated[list[Code], BeforeValidator(lambda codes: codes if isinstance(codes, list) else [codes])]
Method = Annotated[str | dict[str, float], AfterValidator(_check_method)]
Tail = Annotated[float | str, AfterValidator(_check_tail)]
Measure = Literal["paid", "incurred", "reported_claims"]
Average = Literal["volume", "simple"]


class SegmentJudgment(Judgment):
    segment: Code | None = Field(None, description="The segment; by default every one")


class OriginJudgment(SegmentJudgment):
    origin: Codes | None = Field(None, description="An origin, or a list of them; by default every one")


class AgedJudgment(OriginJudgment):
    min_age: int | None = Field(None, ge=1, description="Only origins at least this many months old")
    max_age: int | None = Field(None, ge=1, description="Only origins at most this many months old")

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.min_age and self.max_age and self.min_age > self.max_age:
            raise ValueError("min_age is above max_age")
        return self


class DevelopmentChoice(SegmentJudgment):
    """An average or tail for one segment or measure. A later entry overrides an earlier one."""

    measure: Measure | None = Field(None, description="The triangle; by default paid and incurred")
    average: Average | None = Field(None, description="As reserve.average")
    latest: int | None = Field(None, ge=1, description="As reserve.latest")
    exclude_high_low: bool | None = Field(None, description="As reserve.exclude_high_low")
    tail: Tail | None = Field(None, description="As reserve.tail")
    tail_from: int | None = Field(None, ge=1, description="As reserve.tail_from")


def _check_span(age: int | None, age_to: int | None) -> None:
    if age_to is not None and not (age and age < age_to):
        raise ValueError("age_to needs an age below it")


class Exclusion(OriginJudgment):
    """Link ratios that are left out of the averages, the standard errors and the simulations."""

    measure: Measure | None = Field(None, description="The triangle; by default paid and incurred")
    age: int | None = Field(None, ge=1, description="Age at which the ratio starts; by default every age")
    age_to: int | None = Field(None, description="Age at which the ratios end; by default the next age")
    diagonal: Annotated[str, BeforeValidator(_calendar_period)] | None = Field(
        None, description='Only the ratios that end in this calendar period: 2020, "2020Q2" or "2020-06"'
    )

    @model_validator(mode="after")
    def _names_a_ratio(self) -> Self:
        if self.origin is None and self.diagonal is None:
            raise ValueError("give the origin whose link ratio is excluded, or a diagonal")
        _check_span(self.age, self.age_to)
        return self


class TypedFactor(SegmentJudgment):
    """A selected factor from one age to another, or to ultimate."""

    measure: Measure = Field(
        "paid", description="The triangle. If left out, and only incurred methods are selected, incurred"
    )
    age: int = Field(ge=1, description="Age at which the factor starts, in months")
    age_to: int | None = Field(None, description="Age at which it ends; by default the next age")
    factor: float | None = Field(None, gt=0, description="The factor from age to age_to")
    to_ultimate: float | None = Field(None, gt=0, description="Or the factor from age to ultimate")

    @model_validator(mode="after")
    def _gives_one_factor(self) -> Self:
        if (self.factor is None) == (self.to_ultimate is None):
            raise ValueError("give exactly one of factor and to_ultimate")
        if self.to_ultimate and self.age_to:
            raise ValueError("a factor to ultimate has no age_to")
        _check_span(self.age, self.age_to)
        return self


class Benchmark(SegmentJudgment):
    """A development pattern from elsewhere. A later entry is weighed against the result of earlier ones."""

    measure: Measure = Field(description="The triangle")
    to_ultimate: dict[Annotated[int, Field(ge=1)], Annotated[float, Field(gt=0)]] = Field(
        min_length=2, description="Factors to ultimate by age in months: { 12 = 2.39, 24 = 1.4, 36 = 1.1 }"
    )
    weight: float = Field(1.0, gt=0, le=1, description="Its weight against the triangle's own factors")


class LossRatio(AgedJudgment):
    """Expected losses for some segments or origins. A later entry overrides an earlier one."""

    ratio: float | None = Field(
        None, ge=0, le=10, description="Expected ultimate losses over earned premium: 0.65"
    )
    loss_cost: float | None = Field(
        None, ge=0, description="Or expected ultimate losses per unit of exposure"
    )

    @model_validator(mode="after")
    def _gives_one_rate(self) -> Self:
        if (self.ratio is None) == (self.loss_cost is None):
            raise ValueError("give exactly one of ratio and loss_cost")
        return self


class LevelChange(SegmentJudgment):
    """A change in law or benefits that alters the cost of accidents from a date on."""

    date: Day = Field(description="First day at the new level")
    change: float = Field(gt=-1, le=1.5, description="As a fraction: 0.05 is a rise of 5%")


class RateChange(LevelChange):
    """An average change in rates."""

    reason: str = Field("Rate change", min_length=1, description="Printed in the report")
    applies_to: Literal["written", "earned"] = Field(
        "written", description="Policies written from the date, or all premium earned from it"
    )


class Selection(AgedJudgment):
    """A method, weights or amount for some segments, origins or ages. Later entries override earlier ones."""

    method: Method | None = Field(None, description="As reserve.method")
    ultimate: float | None = Field(None, description="A typed ultimate, for one origin")
    reserve: float | None = Field(None, description="A typed reserve, for one origin, at one date")
    as_of: date | None = Field(
        None, description="The one valuation date at which this applies; by default all"
    )

    @model_validator(mode="after")
    def _makes_one_choice(self) -> Self:
        if [self.method, self.ultimate, self.reserve].count(None) != 2:
            raise ValueError("give exactly one of method, ultimate and reserve")
        if self.method is None and len(self.origin or []) != 1:
            raise ValueError("a typed amount belongs to one origin; name it")
        return self
