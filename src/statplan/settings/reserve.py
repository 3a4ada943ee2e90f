"""The [reserve] settings."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from statplan.errors import suggest
from statplan.reserving.methods import GROWTH_METHODS, POINT_METHODS, RANGE_METHODS
from statplan.settings.adjustments import GrowthSettings, ImpactSettings, TaxSettings
from statplan.settings.layers import ReservedLayer, check_no_overlap
from statplan.settings.lifetime import LifetimeSettings
from statplan.settings.ranges import RangeMethods, RegressionSettings, RiskSettings
from statplan.settings.section import Judgment, Section

TAILS = ("none", "inverse_power", "exponential", "repeat_last")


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
    if not isinstance(tail, str) and tail <= 0:
        raise ValueError("a tail factor must be above 0, such as 1.05")
    return tail


def as_weights(choice: str | dict[str, float]) -> dict[str, float]:
    return {choice: 1.0} if isinstance(choice, str) else choice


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


class DevelopmentChoice(SegmentJudgment):
    """An average or tail for one segment or measure. A later entry overrides an earlier one."""

    measure: Measure | None = Field(None, description="The triangle; by default paid and incurred")
    average: Average | None = Field(None, description="As reserve.average")
    latest: int | None = Field(None, ge=1, description="As reserve.latest")
    exclude_high_low: bool | None = Field(None, description="As reserve.exclude_high_low")
    tail: Tail | None = Field(None, description="As reserve.tail")


class Exclusion(OriginJudgment):
    """Link ratios that are left out of the averages, the standard errors and the simulations."""

    measure: Measure | None = Field(None, description="The triangle; by default paid and incurred")
    age: int | None = Field(None, ge=1, description="Age at which the ratio starts; by default every age")

    @model_validator(mode="after")
    def _names_a_ratio(self) -> Self:
        if self.origin is None:
            raise ValueError("give the origin whose link ratio is excluded")
        return self


class TypedFactor(SegmentJudgment):
    """A selected age-to-age factor."""

    measure: Measure = Field("paid", description="The triangle")
    age: int = Field(ge=1, description="Age at which the factor starts, in months")
    factor: float = Field(gt=0, description="The factor from that age to the next")


class LossRatio(OriginJudgment):
    """An expected loss ratio for some segments or origins. A later entry overrides an earlier one."""

    ratio: float = Field(ge=0, le=10, description="Expected ultimate losses over earned premium: 0.65")


class Selection(OriginJudgment):
    """A method, weights or amount for some segments or origins. A later entry overrides an earlier one."""

    method: Method | None = Field(None, description="As reserve.method")
    ultimate: float | None = Field(None, description="A typed ultimate, for one origin")
    reserve: float | None = Field(None, description="A typed reserve, for one origin")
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
    trend: float = Field(
        0.0, gt=-0.5, lt=1, description="Yearly trend in Cape Cod's losses per unit of premium or exposure"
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
    factors: list[TypedFactor] = Field([], description="Typed age-to-age factors")
    loss_ratios: list[LossRatio] = Field([], description="Expected loss ratios by segment or origin")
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
    discount: DiscountSettings = Field(default_factory=DiscountSettings)
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)
    growth: GrowthSettings = Field(default_factory=GrowthSettings)
    lifetime: LifetimeSettings = Field(default_factory=LifetimeSettings)
    tax: TaxSettings = Field(default_factory=TaxSettings)
    impact: ImpactSettings = Field(default_factory=ImpactSettings)

    def uses(self, method: str) -> bool:
        """Whether any selection gives weight to the method."""
        choices = [self.method, *(selection.method for selection in self.selections)]
        return any(as_weights(choice).get(method) for choice in choices if choice)

    def wants_growth(self) -> bool:
        """Whether the growth methods are selected or asked for."""
        return bool(self.growth.show or self.growth.origins or any(map(self.uses, GROWTH_METHODS)))


# What each stage reads, for `only`. Each stage needs those before it.
TRIANGLE_KEYS = ("valuation_grain", "fiscal_year_start", "fiscal_year_named_by")
DEVELOPMENT_KEYS = (
    *TRIANGLE_KEYS,
    *("average", "latest", "exclude_high_low", "development", "exclusions", "factors"),
    *("tail", "tail_fit_from", "tail_years", "settled_by_year"),
)
INDICATION_KEYS = (
    *DEVELOPMENT_KEYS,
    "expected_loss_ratio",
    "loss_ratios",
    "trend",
    "decay",
    "severity_trend",
)
SELECTION_KEYS = (*TRIANGLE_KEYS, "method", "selections", "runoff_years")
