"""The [territory] settings."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from statplan.settings.section import Judgment, Section

Complement = Literal["regression", "spatial"]
Treatment = Literal["town", "county", "statewide"]
Step = Annotated[float, Field(ge=1.001)]


class Pin(Judgment):
    """A town placed by judgment. A pin overrides the grouping and the limits on movement."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    town: str = Field(description="The town's code")
    territory: int = Field(ge=1, description="The territory in which it is placed")


class Breakpoints(Judgment):
    """Selected breakpoints, in place of the ladder's."""

    at: list[Annotated[float, Field(gt=0)]] = Field(
        min_length=1, description="The index at which each territory after the first begins, rising"
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(lower >= upper for lower, upper in pairwise(self.at)):
            raise ValueError("each breakpoint must be above the one before")
        return self


class Limits(Section):
    """How far a town may move from today's territory."""

    rate_change: float | None = Field(
        None, ge=0, le=1, description="Largest change in a town's relativity, up or down; 0.1 is 10%"
    )
    increases_only: bool = Field(False, description="Apply `rate_change` to increases alone, as Conger did")
    steps: int | None = Field(None, ge=0, description="Most territories that a town may move")
    commissioner: bool = Field(
        False, description="The 1986 rule: a one-step move is not made, and a larger move becomes one step"
    )


class TerritorySettings(Section):
    """The territory review."""

    years: int = Field(4, ge=1, description="Length of the experience period, in years")
    last_year: int | None = Field(
        None, description="Last year of the period; by default the latest that ended by the valuation date"
    )
    segments: list[str] = Field(
        [], description="Segments of `exposures` and `claims` to review; by default all of them"
    )
    claim_cap: float | None = Field(
        None, gt=0, description="Basic limit: count no more than this of each claim in `claims`"
    )
    exposure_coverage: str | None = Field(
        None, description="Coverage whose exposure counts a town's cars; by default the most widely bought"
    )
    class_factors: Literal["given", "estimated", "class_experience", "none"] = Field(
        "given",
        description="Source of the class factors: the `class_factor` column (estimated, if it is absent and "
        "`class` is present); the claims of each class; the `class_experience` table; or none",
    )
    covariates: list[str] = Field([], description="Further columns of `towns` for the frequency regression")
    county_groups: dict[str, list[str]] = Field(
        {}, description="Counties pooled for severity, as the group's name = its counties"
    )
    catastrophe_coverages: list[str] = Field(
        ["comprehensive", "collision"], description="Physical damage coverages, screened for catastrophes"
    )
    catastrophe_significance: float = Field(
        0.01, gt=0, lt=1, description="Chance that the screen flags any month at all of a quiet book"
    )
    complement: Complement = Field(
        "regression",
        description="What a town's frequency is weighed against: the paper's model, or neighbours too",
    )
    severity: Treatment = Field(
        "town",
        description="Claim cost: two-layer credibility (1986), the county's (1984) or the state's (1982)",
    )
    severity_k: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]] = Field(
        (100, 2500), description="Least and greatest credibility constant for severity, in claims"
    )
    grouping: Literal["ladder", "optimal", "contiguous"] = Field(
        "ladder",
        description="Breakpoints at powers of a step, the most homogeneous ones, or connected territories",
    )
    ladder_step: Step = Field(1.06, description="Ratio of each breakpoint of the ladder to the one before")
    breakpoints: Breakpoints | None = Field(
        None, description="Selected breakpoints, in place of the ladder's"
    )
    territories: int = Field(
        16, ge=1, description='Number of territories, districts aside, for "optimal" and "contiguous"'
    )
    minimum_exposure: float | None = Field(
        None,
        ge=0,
        description='Least exposure of a territory in the latest year; by default none for "optimal", and '
        'a fifth of the average territory\'s for "contiguous"',
    )
    districts_apart: bool = Field(True, description="Give each district a territory of its own")
    pins: list[Pin] = Field([], description="Towns placed by judgment")
    limits: Limits = Field(default_factory=Limits)
    renumber_current: bool = Field(
        False, description="Today's territory numbers are on another scale: place each by its average index"
    )
    compare_steps: list[Step] = Field(
        [1.05, 1.055, 1.06, 1.065], description="Ladder steps whose homogeneity is shown side by side"
    )
    liability_coverages: list[str] | None = Field(
        None, description="Coverages of the liability basis; by default all but `catastrophe_coverages`"
    )
    boundary_key: str | None = Field(
        None,
        description="Property of towns.geojson that holds the town's code or name; by default it is found",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.breakpoints and self.grouping != "ladder":
            raise ValueError(f'breakpoints are selected, so grouping cannot be "{self.grouping}"')
        if self.severity_k[0] > self.severity_k[1]:
            raise ValueError("severity_k is the least value, then the greatest")
        pinned = [pin.town for pin in self.pins]
        if twice := sorted({town for town in pinned if pinned.count(town) > 1}):
            raise ValueError(f'town "{twice[0]}" is pinned twice')
        grouped = [county for counties in self.county_groups.values() for county in counties]
        if twice := sorted({county for county in grouped if grouped.count(county) > 1}):
            raise ValueError(f'county "{twice[0]}" is in county_groups twice')
        return self


# The keys that each step reads.
BOOK_KEYS = ("exposure_coverage", "covariates", "county_groups")
SCREEN_KEYS = ("catastrophe_coverages", "catastrophe_significance")
SEVERITY_KEYS = ("severity", "severity_k")
