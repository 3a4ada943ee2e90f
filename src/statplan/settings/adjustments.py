"""The [reserve.tax], [reserve.impact] and [reserve.growth] settings."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from statplan.settings.section import Judgment, Section

Text = Annotated[str, Field(coerce_numbers_to_str=True)]
TaxRate = Annotated[float, Field(ge=0, lt=0.3)]
Quarters = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=4, max_length=4)]


class TaxSettings(Section):
    """Discounting for US federal income tax. It runs if there is a `tax_factors` input or a rate here."""

    rate: TaxRate | dict[int, TaxRate] | None = Field(
        None,
        description="Estimate factors from the book's own paid pattern at this §846 rate, compounded "
        "half-yearly: 0.0312. Or rates from given accident years on: { 2018 = 0.0312, 2019 = 0.031 }",
    )
    short_tail: list[Text] = Field([], description="Lines whose estimates follow the short-tail rule")
    lines: dict[str, Text] = Field({}, description="Segment = its line, where their names differ")


class ImpactSettings(Section):
    """What discounting does to the loss ratio, the combined ratio and surplus."""

    surplus: float | None = Field(None, description="Surplus with reserves undiscounted, in the data's units")
    written_premium: float | None = Field(None, ge=0, description="Net written premium for the year")
    expense_ratio: float | None = Field(None, ge=0, le=2, description="Underwriting expense ratio: 0.28")
    rates: list[Annotated[float, Field(gt=-0.1, lt=1)]] = Field(
        [], description="Other rates to show beside the run's own: [0.05, 0.1]"
    )


class OriginExposure(Judgment):
    """How one origin's exposure is spread, in place of what the data show."""

    segment: Text | None = Field(None, description="The segment; by default every one")
    origin: Text = Field(description="The origin")
    growth: float | None = Field(None, gt=-1, description="Yearly growth within it, for McClenahan's method")
    quarters: Quarters | None = Field(
        None, description="Expected losses by quarter, in any unit, for Gogol's"
    )

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.growth is None and not sum(self.quarters or []):
            raise ValueError("give growth, or four quarters that are not all 0")
        return self


class GrowthSettings(Section):
    """Development allowing for how exposure is spread over each accident year."""

    show: bool = Field(False, description="Give these methods' indications even if none of them is selected")
    decay: float | None = Field(
        None, gt=0, lt=1, description="McClenahan's a; by default from the oldest origin"
    )
    printed_formula: bool = Field(False, description="Solve for a without the divisor that Gogol supplied")
    pattern_quarters: Quarters | None = Field(
        None, description="Losses by quarter behind the selected factors; by default those of the history"
    )
    origins: list[OriginExposure] = Field([], description="Typed growth or quarters")
