"""The [territory] settings."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from statplan.settings.section import Judgment, Section
from statplan.tables import INPUTS

NOT_RATED = {*INPUTS["experience"].names, *INPUTS["exposures"].names, "excess", "cap"}

Complement = Literal["regression", "spatial"]
Treatment = Literal["town", "county", "statewide"]
Positive = Annotated[float, Field(gt=0)]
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


class CoverageCost(Judgment):
    """Factors that bring a coverage to its ultimate, trended cost. They weigh it against other coverages."""

    coverage: str = Field(description="The coverage")
    to_ultimate: dict[int, Positive] = Field(
        {}, description="Accident year = its factor to ultimate. A year before the first one listed takes 1"
    )
    trend: float | None = Field(None, gt=-0.5, lt=0.5, description="Yearly trend in pure premium; 0.04 is 4%")


class CatastropheLoad(Section):
    """Catastrophe losses, put back as a load on each region's other losses."""

    region: str = Field("county", description='The column of `towns` that names the region, or "statewide"')
    years: float | None = Field(
        None, gt=0, description="Years over which the removed losses are spread; by default the period's"
    )
    selected: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {}, description="Region = its load, in place of the book's own; 0.3 adds 30% to its other losses"
    )
    reason: str | None = Field(None, min_length=1, description="Why, if loads are selected")

    @model_validator(mode="after")
    def _explained(self) -> Self:
        if self.selected and not self.reason:
            raise ValueError("loads are selected, so a `reason` is needed")
        return self


class SelectedRelativity(Judgment):
    """A territory's relativity, chosen by judgment. It overrides the cap on premium change."""

    territory: int = Field(ge=1, description="The territory, as this review numbers it")
    coverage: str | None = Field(None, description="The coverage; by default all of them")
    relativity: Positive = Field(description="Against the base territory")


class Limits(Section):
    """How far a town may move from today's territory and rates."""

    premium_change: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Largest change in what a town's policyholders pay for any coverage; 0.1 is 10%",
    )
    rate_change: float | None = Field(
        None, ge=0, le=1, description="Largest change in a town's relativity from realignment alone"
    )
    increases_only: bool = Field(
        False, description="Apply `premium_change` and `rate_change` to increases alone, as Conger did"
    )
    steps: int | None = Field(None, ge=0, description="Most territories that a town may move")
    commissioner: bool = Field(
        False, description="The 1986 rule: a one-step move is not made, and a larger move becomes one step"
    )


class TerritorySettings(Section):
    """The territory review."""

    model: Literal["conger", "offset"] = Field(
        "conger",
        description="Conger's 1987 method, or actual against class-expected experience (recommended)",
    )
    fall_back: bool = Field(
        True, description='Under "conger", use the offset model where Conger\'s plainly fails on the data'
    )
    years: int = Field(4, ge=1, description="Length of the experience period, in years")
    last_year: int | None = Field(
        None, description="Last year of the period; by default the latest that ended by the valuation date"
    )
    segments: list[str] = Field(
        [], description="Segments of `exposures` and `claims` to review; by default all of them"
    )
    claim_cap: float | None = Field(
        None,
        gt=0,
        description='Count no more than this of each claim. By default, none under "conger", and 30 times '
        'the coverage\'s average claim under "offset"',
    )
    exposure_coverage: str | None = Field(
        None, description="Coverage whose exposure counts a town's cars; by default the most widely bought"
    )
    class_factors: Literal["given", "estimated", "class_experience", "none"] = Field(
        "given",
        description="Source of the class factors: the `class_factor` column (estimated, if it is absent and "
        "`class` is present); the claims of each class; the `class_experience` table; or none",
    )
    rating_variables: list[str] = Field(
        [], description="Columns of `experience`, or of `exposures` and `claims`, to fit the class plan to"
    )
    rating_bands: dict[str, Annotated[list[float], Field(min_length=1)]] = Field(
        {}, description="A rating variable = the values at which its bands begin; by default they are found"
    )
    rating_categories: list[str] = Field(
        [], description="Rating variables whose numbers are only codes, with no order"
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
    catastrophe_load: CatastropheLoad | None = Field(None, description="Put catastrophes back, by region")
    costs: list[CoverageCost] = Field([], description="Development and trend, by coverage")
    trend_to: int | None = Field(
        None, ge=1800, le=2200, description="Year to which costs are trended; by default the period's last"
    )
    complement: Complement = Field(
        "regression",
        description='What a town is weighed against: a regression, or neighbours too. Under "offset" the '
        'default is "spatial"',
    )
    severity: Treatment = Field(
        "town",
        description="Claim cost: two-layer credibility (1986), the county's (1984) or the state's (1982)",
    )
    severity_k: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0)]] = Field(
        (100, 2500), description="Least and greatest credibility constant for Conger's severity, in claims"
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
    base_territory: int | None = Field(
        None, ge=1, description="Territory whose relativity is 1 in the rates to file; by default the largest"
    )
    selections: list[SelectedRelativity] = Field([], description="Relativities chosen by judgment")
    renumber_current: bool = Field(
        False, description="Today's territory numbers are on another scale: place each by its average index"
    )
    compare_steps: list[Step] = Field(
        [1.05, 1.055, 1.06, 1.065], description="Ladder steps whose homogeneity is shown side by side"
    )
    liability_coverages: list[str] | None = Field(
        None, description="Coverages of the liability basis; by default all but `catastrophe_coverages`"
    )
    boundaries: str | None = Field(
        None,
        description="A GeoJSON file, shapefile or GeoPackage; by default inputs/towns.geojson, .gpkg or .shp",
    )
    boundary_layer: str | None = Field(None, description="Layer of a GeoPackage that has several")
    boundary_key: str | None = Field(
        None,
        description="Property of the boundary file with the town's code or name; by default it is found",
    )

    @model_validator(mode="before")
    @classmethod
    def _neighbours_by_default(cls, given: Any) -> Any:
        offset = isinstance(given, dict) and given.get("model") == "offset"
        return {"complement": "spatial"} | given if offset else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        folded = [name.casefold() for name in self.rating_variables]
        for name in self.rating_variables:
            if folded.count(name.casefold()) > 1:
                raise ValueError(f'"{name}" is in rating_variables twice')
            if not name or name.startswith("_") or (name.casefold() in NOT_RATED and name != "class"):
                raise ValueError(
                    f'"{name}" cannot name a rating variable, since statplan has its own use for that name. '
                    f'Choose another, and map it under [inputs]: columns = {{ another = "{name}" }}'
                )
        for name in (*self.rating_bands, *self.rating_categories):
            if name not in self.rating_variables:
                raise ValueError(f'"{name}" has bands or categories, but is not in rating_variables')
        if self.rating_variables and self.class_factors in ("class_experience", "none"):
            raise ValueError(
                f'rating_variables fit the class factors, so those cannot be "{self.class_factors}"'
            )
        costed = [cost.coverage for cost in self.costs]
        if twice := sorted({name for name in costed if costed.count(name) > 1}):
            raise ValueError(f'coverage "{twice[0]}" is in costs twice')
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
CAP_KEYS = ("model", "claim_cap", "segments", "rating_variables")
PLAN_KEYS = ("rating_variables", "rating_bands", "rating_categories", "segments")
FREQUENCY_KEYS = ("model", "complement")
SEVERITY_KEYS = (*FREQUENCY_KEYS, "severity", "severity_k")
RANK_KEYS = ("model", "severity", "costs", "trend_to", "catastrophe_load", "catastrophe_coverages")
GROUPING_KEYS = (
    "grouping",
    "ladder_step",
    "breakpoints",
    "territories",
    "minimum_exposure",
    "districts_apart",
)
