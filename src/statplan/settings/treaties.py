"""The [[reserve.treaties]] settings."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from statplan.settings.layers import Estimation
from statplan.settings.reserve_judgments import Codes

Index = Annotated[float, Field(ge=0, lt=1)] | dict[int, Annotated[float, Field(gt=0)]]
ONLY_FOR_EXCESS = ("reinstatements", "reinstatement_premium", "index", "increased_limits")


class Treaty(Estimation):
    """A reinsurance treaty. It applies to what the treaties above it leave."""

    name: str | None = Field(
        None, min_length=1, description="Its name in the results; entries for different years may share one"
    )
    kind: Literal["excess", "quota_share", "aggregate"] = Field(
        "excess", description="Part of each occurrence, a share of all losses, or part of a year's total"
    )
    origin: Codes | None = Field(
        None, min_length=1, description="An accident year, or a list of them; by default all"
    )
    segment: Codes | None = Field(
        None, min_length=1, description="A segment, or a list of them; by default all"
    )
    lower: float = Field(0, ge=0, description="The retention: of each occurrence, or of the year's total")
    upper: float | None = Field(
        None, gt=0, description="Where cover ends, from the ground up; unlimited by default"
    )
    share: float = Field(1, ge=0, le=1, description="Share placed, as a fraction")
    aggregate_deductible: float = Field(
        0, ge=0, description="Kept from each year's losses to the treaty, before the share"
    )
    aggregate_limit: float | None = Field(
        None, gt=0, description="The most that it covers for each year, before the share"
    )
    of_premium: bool = Field(
        False, description="A year's aggregate amounts are multiples of its gross earned premium: 0.75"
    )
    reinstatements: int | None = Field(
        None, ge=0, description="Times that the limit is restored in a year; unlimited by default"
    )
    reinstatement_premium: list[Annotated[float, Field(ge=0)]] = Field(
        [], description="Premium for each full reinstatement in turn, before the share: [0, 150000]"
    )
    alae: Literal["included", "pro_rata", "excluded"] | None = Field(
        None,
        description="Allocated expense is added to the loss, shared pro rata, or not covered; by default "
        "as excess.alae for an excess treaty, and otherwise included",
    )
    index: Index | None = Field(
        None, description="Index clause: a yearly rate, or values by year, as { 2022 = 100, 2023 = 106 }"
    )
    indexed: Literal["both", "retention"] = Field(
        "both", description="The index raises both bounds, or the retention alone, keeping the layer's width"
    )
    same_subject: bool | None = Field(
        None, description="It applies to the same losses as the treaty above it, as layers of one tower do"
    )

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if self.upper is not None and self.upper <= self.lower:
            raise ValueError("upper must be above lower: 750,000 excess of 250,000 has upper = 1000000")
        bounded = bool(self.lower or self.upper)
        aggregated = bool(self.aggregate_deductible or self.aggregate_limit)
        if self.kind == "quota_share" and bounded:
            raise ValueError("a quota share has no lower or upper; for a cap on a year, give aggregate_limit")
        if self.kind == "excess" and not bounded and "lower" not in self.model_fields_set:
            raise ValueError('an excess treaty needs lower or upper; for a share, set kind = "quota_share"')
        if self.kind == "aggregate" and bounded == aggregated:
            raise ValueError(
                "an aggregate cover needs lower and upper, or else aggregate_deductible and aggregate_limit"
            )
        return self

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        for key in ONLY_FOR_EXCESS:
            if self.kind != "excess" and getattr(self, key) not in (None, [], {}):
                raise ValueError(f'{key} is for a treaty whose kind is "excess"')
        if odd := [year for year in self.origin or [] if not (len(year) == 4 and year.isdigit())]:
            raise ValueError(f'origin "{odd[0]}" is not an accident year; give years, as [2022, 2023]')
        if self.reinstatements is not None and (self.upper is None or self.of_premium):
            raise ValueError("reinstatements restore a layer's limit, so give upper, and not of_premium")
        if self.reinstatement_premium and len(self.reinstatement_premium) != self.reinstatements:
            raise ValueError("reinstatement_premium needs one amount for each of the reinstatements")
        if isinstance(self.index, dict) and len(self.index) < 2:
            raise ValueError("an index needs values for two years or more; or give a yearly rate")
        return self

    @property
    def top(self) -> float:
        return self.upper or math.inf


def check_names(treaties: list[Treaty]) -> list[Treaty]:
    """Entries of one name are one treaty's terms for different years or segments."""

    def meet(one: list[str] | None, other: list[str] | None) -> bool:
        return one is None or other is None or bool(set(one) & set(other))

    for number, one in enumerate(treaties):
        for other in treaties[:number]:
            same_name = one.name is not None and one.name == other.name
            if same_name and meet(one.origin, other.origin) and meet(one.segment, other.segment):
                raise ValueError(
                    f'two entries called "{one.name}" cover the same year and segment; '
                    "give them different origins, or different names"
                )
    return treaties
