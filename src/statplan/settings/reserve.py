"""The [reserve] settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from statplan.reserving.methods import GROWTH_METHODS, POINT_METHODS, RANGE_METHODS
from statplan.settings.adjustments import GrowthSettings, ImpactSettings, TaxSettings
from statplan.settings.expenses import RatioSettings, UnallocatedExpense
from statplan.settings.layers import ReservedLayer, check_no_overlap
from statplan.settings.lifetime import LifetimeSettings
from statplan.settings.ranges import RangeMethods, RegressionSettings, RiskSettings
from statplan.settings.reserve_judgments import (
    TAILS,
    Average,
    Benchmark,
    Code,
    DevelopmentChoice,
    Exclusion,
    LevelChange,
    LossRatio,
    Method,
    RateChange,
    Selection,
    Tail,
    TypedFactor,
    as_weights,
)
from statplan.settings.section import Section
from statplan.settings.treaties import Treaty, check_names


class DiscountSettings(Section):
    """A rate or a curve. One of them must be given."""

    rate: float | None = Field(None, gt=-0.1, lt=1, description="Effective rate a year, as a fraction: 0.05")
    curve: bool = Field(False, description="Use the last curve in `yield_curve` on or before the date")
    spread: float = Field(0.0, gt=-0.1, lt=0.2, description="Added to the rate or to every spot rate: 0.005")
    beyond: Literal["flat_spot", "flat_forward"] = Field(
        "flat_spot", description="Past the last tenor, the last spot rate or the last forward rate continues"
    )
    curve_days: int = Field(31, ge=0, description="A curve older than this many days stops the run")


class SensitivitySettings(Section):
    """The what-ifs shown beside the discounted reserve."""

    rates: list[Annotated[float, Field(gt=-0.2, lt=0.2)]] = Field(
        [-0.01, 0.01], description="Parallel shifts of the rate or curve"
    )
    timing: list[Annotated[float, Field(gt=-1)]] = Field(
        [-0.1, 0.1], description="Changes in the time to every payment: 0.1 is a tenth slower"
    )


class ReserveSettings(Section):
    """The quarter close."""

    method: Method = Field(
        "paid_chain_ladder",
        description=f"One of {', '.join(POINT_METHODS)}; or weights, as {{ paid_chain_ladder = 0.5, ... }}",
    )
    tail: Tail = Field("none", description=f"Paid and incurred tail: a factor, or {', '.join(TAILS)}")
    average: Average = Field("volume", description="How link ratios are averaged")
    latest: int | None = Field(None, ge=1, description="Average only this many of the latest link ratios")
    exclude_high_low: bool = Field(
        False, description="Leave out the highest and lowest link ratio of each age that has three or more"
    )
    tail_from: int | None = Field(
        None, ge=1, description="Age at which the tail attaches; by default the triangle's last age"
    )
    tail_fit_from: int = Field(0, ge=0, description="A tail curve is fitted to factors from this age on")
    tail_years: int = Field(100, ge=1, le=150, description="Years past the last age for which a curve runs")
    settled_by_year: int = Field(
        18, ge=1, le=150, description="Development year in which a repeated last payment ends, at the latest"
    )
    runoff_years: int = Field(
        1, ge=1, le=100, description="Years over which a reserve is paid where the paid pattern has ended"
    )
    expected_loss_ratio: float | None = Field(
        None, ge=0, le=10, description="For the loss ratio and Bornhuetter-Ferguson methods: 0.65"
    )
    expected_loss_cost: float | None = Field(
        None, ge=0, description="Or expected losses per unit of exposure, for the same methods"
    )
    expected_at: Code | None = Field(
        None,
        description=(
            "The origin at whose rate and cost level those two are stated; others are adjusted from it"
        ),
    )
    trend: float = Field(
        0.0, gt=-0.5, lt=1, description="Yearly trend in losses per unit of on-level premium or exposure"
    )
    decay: float = Field(
        1.0, gt=0, le=1, description="Weight that Cape Cod gives to an origin one year away; 1 pools them all"
    )
    severity_trend: float | None = Field(
        None, gt=-0.5, lt=1, description="Yearly trend in the average value of a claim; fitted by default"
    )
    origin_grain: Literal["year", "quarter", "month"] = Field(
        "year", description="Length of an origin, when triangles are built from `claims`"
    )
    origin_basis: Literal["accident", "policy", "underwriting", "report"] | None = Field(
        None, description="What puts a claim in an origin; by default what the file says, or else accident"
    )
    policy_months: int = Field(12, ge=1, le=120, description="Term of a policy, in months")
    premium_basis: Literal["earned", "written"] | None = Field(
        None, description="What a policy period's premium is; by default read from how it has grown"
    )
    valuation_grain: Literal["year", "half_year", "quarter", "month"] | None = Field(
        None, description="Spacing of the ages; by default the finest that the data support"
    )
    fiscal_year_start: int = Field(1, ge=1, le=12, description="Month in which a yearly origin begins")
    fiscal_year_named_by: Literal["start", "end"] = Field(
        "start", description="Whether July 2020 to June 2021 is the origin 2020 (start) or 2021 (end)"
    )
    include_alae: bool = Field(True, description="Triangles built from `claims` include allocated expense")
    by_coverage: bool = Field(False, description="Triangles built from `claims` split segments by coverage")
    development: list[DevelopmentChoice] = Field([], description="Averages and tails by segment or measure")
    exclusions: list[Exclusion] = Field([], description="Link ratios left out")
    factors: list[TypedFactor] = Field([], description="Typed factors, age to age or to ultimate")
    benchmarks: list[Benchmark] = Field([], description="Development patterns from elsewhere")
    loss_ratios: list[LossRatio] = Field([], description="Expected loss ratios by segment or origin")
    rate_changes: list[RateChange] = Field(
        [], description="The history that brings premium to the current rate level"
    )
    loss_changes: list[LevelChange] = Field([], description="Changes in law or benefits, beyond the trend")
    selections: list[Selection] = Field([], description="Methods, weights or amounts by segment or origin")
    ranges: RangeMethods = Field(
        ["mack", "calibrated"],
        description=f"Range methods: {', '.join(RANGE_METHODS)}; [] for none",
    )
    risk: RiskSettings = Field(default_factory=RiskSettings)
    regression: RegressionSettings = Field(default_factory=RegressionSettings)
    layers: Annotated[list[ReservedLayer], AfterValidator(check_no_overlap)] = Field(
        [], description="Layers of each occurrence, reserved from `claims` with the patterns of [excess]"
    )
    treaties: Annotated[list[Treaty], AfterValidator(check_names)] = Field(
        [], description="Reinsurance treaties, in order of inuring"
    )
    salvage: RatioSettings = Field(default_factory=RatioSettings)
    alae: RatioSettings = Field(default_factory=RatioSettings)
    ulae: list[UnallocatedExpense] = Field(
        [], description="Unallocated expense, which is added to the totals"
    )
    discount: DiscountSettings = Field(default_factory=DiscountSettings)
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
    growth: GrowthSettings = Field(default_factory=GrowthSettings)
    lifetime: LifetimeSettings = Field(default_factory=LifetimeSettings)
    tax: TaxSettings = Field(default_factory=TaxSettings)
    impact: ImpactSettings = Field(default_factory=ImpactSettings)

    @model_validator(mode="after")
    def _factors_follow_the_methods(self) -> Self:
        """A typed factor that names no measure goes to incurred, where paid would change no ultimate."""
        if any(factor.measure == "incurred" for factor in self.factors):
            return self
        for number, factor in enumerate(self.factors):
            used = {on for name in self.methods_of(factor.segment) for on in POINT_METHODS[name].measures}
            if "measure" not in factor.model_fields_set and "incurred" in used and "paid" not in used:
                moved: dict[str, Any] = dict(factor) | {"measure": "incurred"}
                self.factors[number] = TypedFactor.model_construct(factor.model_fields_set, **moved)
        return self

    def methods_of(self, segment: str | None = None) -> set[str]:
        """The methods that may have weight in a segment, or in any."""
        choices: list[str | dict[str, float]] = [self.method]
        for each in self.selections:
            if each.method and (segment is None or each.segment in (None, segment)):
                whole = each.segment in (None, segment) and not (
                    each.origin or each.min_age or each.max_age or each.as_of
                )
                choices = [each.method] if whole else [*choices, each.method]
        return {name for choice in choices for name, weight in as_weights(choice).items() if weight}

    def uses(self, method: str) -> bool:
        """Whether any selection gives weight to the method."""
        choices = [self.method, *(selection.method for selection in self.selections)]
        return any(as_weights(choice).get(method) for choice in choices if choice)

    def wants(self, method: str) -> bool:
        """Whether a method that is also a range is selected, or gives one."""
        return self.uses(method) or method in self.ranges

    def wants_growth(self) -> bool:
        """Whether the growth methods are selected or asked for."""
        return bool(self.growth.show or self.growth.origins or any(map(self.uses, GROWTH_METHODS)))


# What each stage reads, for `only`. Each stage needs those before it.
TRIANGLE_KEYS = (
    "valuation_grain",
    "fiscal_year_start",
    "fiscal_year_named_by",
    "origin_basis",
    "policy_months",
    "premium_basis",
)
DEVELOPMENT_KEYS = (
    *TRIANGLE_KEYS,
    *("average", "latest", "exclude_high_low", "development", "exclusions", "factors", "benchmarks"),
    *("tail", "tail_from", "tail_fit_from", "tail_years", "settled_by_year"),
)
LEVEL_KEYS = ("rate_changes", "loss_changes", "trend")
INDICATION_KEYS = (
    *DEVELOPMENT_KEYS,
    "expected_loss_ratio",
    "expected_loss_cost",
    "expected_at",
    "loss_ratios",
    *LEVEL_KEYS,
    "decay",
    "severity_trend",
)
SELECTION_KEYS = (*TRIANGLE_KEYS, "method", "selections", "runoff_years", "factors")
