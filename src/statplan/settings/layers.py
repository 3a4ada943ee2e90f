"""A layer of each occurrence, as the excess study and the quarter close both declare it."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from statplan.settings.section import Section


class Layer(Section):
    """The part of each occurrence that lies between two amounts."""

    lower: float = Field(ge=0, description="Where the layer starts")
    upper: float | None = Field(
        None, gt=0, description="Where it ends, from the ground up; unlimited by default"
    )
    segment: str | None = Field(
        None, coerce_numbers_to_str=True, description="The segment; by default every one"
    )

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.top <= self.lower:
            raise ValueError("upper must be above lower: 400,000 excess of 100,000 has upper = 500000")
        return self

    @property
    def top(self) -> float:
        return self.upper or math.inf


class Estimation(Section):
    """How the ultimate losses of an excess layer are estimated."""

    method: Literal["bornhuetter_ferguson", "development", "chain_ladder"] = Field(
        "bornhuetter_ferguson",
        description="Add the unreported part of the layer's expected losses; or multiply those reported by "
        "the selected factor, or by the layer's own link ratios",
    )
    half_credibility: float = Field(
        100, gt=0, description="Occurrences at which the layer's own factor and the fitted one weigh alike"
    )
    increased_limits: dict[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]] = Field(
        {}, description="Factors by limit that give the expected losses: { 100000 = 1.0, 1000000 = 1.9 }"
    )

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        factors = [factor for _, factor in sorted(self.increased_limits.items())]
        if len(factors) == 1 or factors != sorted(set(factors)):
            raise ValueError("increased_limits needs two limits or more, with factors that rise")
        if factors and self.method != "bornhuetter_ferguson":
            raise ValueError(
                'increased_limits gives expected losses, so method must be "bornhuetter_ferguson"'
            )
        return self


class ReservedLayer(Estimation, Layer):
    """A layer that is developed and discounted on its own. Its bounds hold for every origin."""

    share: float | None = Field(
        None, ge=0, le=1, description="Share ceded; by default all, or none of a layer that starts at 0"
    )

    @property
    def ceded(self) -> float:
        return float(self.lower > 0) if self.share is None else self.share


def check_no_overlap(layers: list[ReservedLayer]) -> list[ReservedLayer]:
    for number, one in enumerate(layers):
        for other in layers[:number]:
            same_book = None in (one.segment, other.segment) or one.segment == other.segment
            if same_book and one.lower < other.top and other.lower < one.top:
                raise ValueError(
                    f"the layers from {other.lower:,.0f} and from {one.lower:,.0f} overlap, so a loss "
                    "would be counted twice; split them where they meet"
                )
    return layers
