"""The [excess] settings."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from statplan.settings.layers import Layer
from statplan.settings.reserve_judgments import SegmentJudgment
from statplan.settings.section import Section

RETENTIONS = [10_000.0, 25_000.0, 50_000.0, 100_000.0, 250_000.0, 500_000.0, 1_000_000.0]


def _check_trend(trend: object) -> object:
    if trend != "observed" and not (isinstance(trend, int | float) and -0.5 < trend < 1):
        raise ValueError('give "observed", or an annual rate as a fraction, such as 0.06')
    return trend


Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Age = Annotated[int, Field(ge=1)]
Retentions = Annotated[
    list[Annotated[float, Field(ge=0)]], Field(min_length=1), AfterValidator(lambda typed: sorted(set(typed)))
]
Coefficients = Annotated[list[float], Field(min_length=2, max_length=2)]


class Selected(SegmentJudgment):
    """Parameters that replace fitted ones."""

    a1: Positive | None = Field(None, description="The first interval's factor at the base retention")
    b1: float | None = Field(None, gt=-1, lt=1, description="The first interval's exponent of retention")
    a_curve: Coefficients | None = Field(None, description="[c, d] in A(n) / A(n-1) - 1 = c n^d")
    b_curve: Coefficients | None = Field(None, description="[c, d] in B(n) / B(n-1) - 1 = c n^d")
    excess_ratios: dict[Positive, Annotated[float, Field(gt=0, lt=1)]] | None = Field(
        None, description="Share of ultimate losses above each retention: { 50000 = 0.484, 100000 = 0.372 }"
    )
    paid_ratios: dict[Age, Share] | None = Field(
        None, description="Paid over reported excess losses at each age: { 27 = 0.16, 39 = 0.32 }"
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        for curve in (self.a_curve, self.b_curve):
            if curve and not (-20 < curve[1] < 0 and curve[0] * 2 ** curve[1] > -1):
                raise ValueError("a curve [c, d] must fall away (d below 0) and give factors above 0")
        ratios = [ratio for _, ratio in sorted((self.excess_ratios or {}).items())]
        if ratios != sorted(set(ratios), reverse=True):
            raise ValueError("excess_ratios must fall as the retention rises")
        return self


class Benchmark(SegmentJudgment):
    """One of Pinto and Gogol's liability lines, to which the book's own pattern is credibility-weighted."""

    line: Literal["olt", "mc", "products", "auto"] = Field(
        description="Owners, landlords and tenants; manufacturers and contractors; products; or auto"
    )
    cost_index: Positive = Field(
        1.0, description="The book's amount that matches one dollar of the benchmark, which is at 1982 costs"
    )
    credibility: Share | None = Field(None, description="Weight of the book; by default by its occurrences")
    full_credibility: Positive = Field(
        1082, description="Occurrences above the lowest fitted retention that earn full weight"
    )


class Tail(SegmentJudgment):
    """A pattern to which late development at one retention is calibrated."""

    to_ultimate: Literal["raa", "raa_auto"] | dict[Age, Positive] = Field(
        "raa",
        description='"raa" (general liability), "raa_auto", or factors by age: { 96 = 1.4, 120 = 1.25 }',
    )
    retention: Positive = Field(250_000, description="The retention for which that pattern stands")
    from_age: Age | None = Field(None, description="Where calibration starts; by default where the data end")
    pooled: bool = Field(
        False, description="The pattern stands for the average of all segments, as in the paper, not for each"
    )

    @model_validator(mode="after")
    def _has_a_pattern(self) -> Self:
        if not self.to_ultimate:
            raise ValueError("to_ultimate needs at least one age")
        return self


class ExcessSettings(Section):
    """The excess study."""

    retentions: Retentions = Field(RETENTIONS, description="Retentions, at the latest origin's cost level")
    alae: Literal["included", "pro_rata", "excluded"] = Field(
        "included", description="Allocated expense is added to the loss, shared pro rata, or left out"
    )
    trend: Annotated[float | Literal["observed"], BeforeValidator(_check_trend)] = Field(
        "observed",
        description='Deflates retentions for earlier origins: "observed", or an annual rate; 0 for none',
    )
    origin: Literal["accident", "policy"] = Field(
        "accident", description="Whether origins are accident or policy years"
    )
    fiscal_year_start: int | None = Field(
        None, ge=1, le=12, description="Month in which a yearly origin begins; by default as in [reserve]"
    )
    fit_from: Positive | None = Field(
        None, description="Lowest retention fitted; by default the lowest above 0"
    )
    fit_to: Positive | None = Field(
        None,
        description="Highest retention fitted; by default 25 times the lowest, or the third if that is more",
    )
    first_age: int = Field(
        0, ge=0, description="Intervals that start before this age are left out of the fit"
    )
    base_retention: Positive | None = Field(
        None, description="Retention at which the factor is a; by default the lowest fitted"
    )
    min_claims: int = Field(
        5, ge=0, description="A factor that rests on fewer occurrences is left out of the fit"
    )
    ultimate_age: int = Field(363, ge=12, le=1200, description="Age in months at which development ends")
    max_tail: float = Field(3.0, ge=1, description="Limit on the extrapolated tail factor at any retention")
    paid_retention: Positive | None = Field(
        None, description="Retention whose paid-to-reported ratios serve for all; by default each has its own"
    )
    paid_decay: float = Field(
        0.67, ge=0, lt=1, description="Past the data, the outstanding share is multiplied by this each year"
    )
    pareto_threshold: Positive | None = Field(
        None, description="Retention above which the Pareto is fitted; by default the second"
    )
    basic_limit: Positive | None = Field(
        None, description="Limit whose increased limits factor is 1; by default the second retention"
    )
    layers: list[Layer] = Field([], description="Layers to show, besides those between the retentions")
    limits: Annotated[list[Positive], AfterValidator(lambda typed: sorted(set(typed)))] = Field(
        [],
        description="Limits or deductibles at which limited losses are developed, at the latest cost level",
    )
    restate_years: float = Field(
        0.0, ge=0, le=50, description="Also state the factors at the cost level of this many years later"
    )
    restate_trend: float | None = Field(
        None, gt=-0.5, lt=1, description="Annual trend over those years; by default that of the past"
    )
    policy_limits: dict[Positive, Positive] = Field(
        {},
        description="Premium at each policy limit: { 300000 = 0.2, 500000 = 0.8 }; by default from `claims`",
    )
    resamples: int = Field(500, ge=0, le=100_000, description="Resamples behind the intervals; 0 for none")
    confidence: float = Field(0.9, ge=0.5, lt=1, description="Probability that an interval is meant to cover")
    selected: list[Selected] = Field([], description="Selected parameters")
    benchmarks: list[Benchmark] = Field([], description="Benchmarks for thin books")
    tails: list[Tail] = Field([], description="Calibrations of the tail")

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if not self.retentions[-1]:
            raise ValueError("retentions needs one above 0")
        if self.fit_from and self.fit_to and self.fit_to < self.fit_from:
            raise ValueError("fit_to is below fit_from")
        return self

    def selected_for(self, segment: str) -> Selected:
        """The segment's selections as one. A later entry overrides an earlier one, key by key."""
        merged = Selected(reason="none")
        for entry in self.selected:
            if entry.segment in (None, segment):
                merged = merged.model_copy(update=entry.model_dump(exclude_none=True))
        return merged


J = TypeVar("J", bound=SegmentJudgment)


def last_for(segment: str, judgments: Sequence[J]) -> J | None:
    return next((entry for entry in reversed(judgments) if entry.segment in (None, segment)), None)


# What the choice of a pattern and that of the layers' ratios read, for `only`.
FIT_KEYS = ("fit_from", "fit_to", "first_age", "base_retention", "min_claims", "ultimate_age", "max_tail")
JUDGMENT_KEYS = ("selected", "benchmarks", "tails")
PATTERN_KEYS = ("retentions", "origin", *FIT_KEYS, *JUDGMENT_KEYS, "resamples", "confidence")
BASIS_KEYS = ("selected", "benchmarks", "min_claims", "paid_retention", "paid_decay")
