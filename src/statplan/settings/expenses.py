"""The [reserve.salvage], [reserve.alae] and [[reserve.ulae]] settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from statplan.settings.reserve_judgments import AgedJudgment, Average, Code
from statplan.settings.section import Section


class TypedRatio(AgedJudgment):
    """A selected ultimate ratio to losses. A later entry overrides an earlier one."""

    ratio: float = Field(ge=0, le=10, description="Ultimate amount over ultimate losses: 0.345")


class RatioSettings(Section):
    """An amount that is reserved by developing its ratio to paid losses."""

    include: bool = Field(
        False, description="Reserve it, and put it in the totals. Paid losses must not hold it"
    )
    average: Average = Field("simple", description="How the ratio's link ratios are averaged")
    latest: int | None = Field(None, ge=1, description="As reserve.latest")
    exclude_high_low: bool = Field(False, description="As reserve.exclude_high_low")
    tail: float = Field(1.0, gt=0.5, description="Growth in the ratio after the last age")
    ratios: list[TypedRatio] = Field([], description="Typed ultimate ratios, by segment, origin or age")


class UnallocatedExpense(Section):
    """Unallocated expense, for one segment or the whole book. A later entry overrides an earlier one."""

    segment: Code | None = Field(None, description="The segment; by default all, with one ratio")
    method: Literal["paid_to_paid", "kittel"] = Field(
        "paid_to_paid", description="Expense over paid losses, or over the average of paid and incurred"
    )
    paid: dict[int, Annotated[float, Field(ge=0)]] = Field(
        {}, description="Expense paid by calendar or fiscal year: { 2023 = 410000, 2024 = 450000 }"
    )
    ratio: float | None = Field(None, ge=0, le=1, description="A selected ratio, in place of that of `paid`")
    opening_share: float = Field(
        0.5, ge=0, le=1, description="Share of a claim's expense that is spent on opening it"
    )

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if self.ratio is None and not self.paid:
            raise ValueError("give the expense paid in one or more years, or a ratio")
        return self
