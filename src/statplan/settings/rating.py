"""The [rating] settings."""

from typing import TYPE_CHECKING, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from statplan.settings.section import Judgment, Section
from statplan.tables.rating_choices import (
    ENTRY_RATIOS,
    INTERVALS,
    ClassMethod,
    CountFit,
    Form,
    FormFit,
    Formula,
    GammaFit,
    PriorName,
    Split,
)

if TYPE_CHECKING:
    from statplan.rating.class_variances import Prior


class InverseGamma(Judgment):
    """A proper prior: the density of each variance x goes as x^(−shape) exp(−scale / x)."""

    within_shape: float = Field(gt=1, description="Klugman's ν₁, for the variance within classes")
    within_scale: float = Field(gt=0, description="His λ₁")
    between_shape: float = Field(gt=1, description="His ν₂, for the variance between classes")
    between_scale: float = Field(gt=0, description="His λ₂")


class ClassSettings(Section):
    """Class credibility."""

    selected: ClassMethod = Field("hierarchical_bayes", description="The method that gives the relativities")
    prior: PriorName = Field(
        "balanced", description="Prior for the variances: Klugman's 1, 2, 3 and 4, in that order"
    )
    inverse_gamma: InverseGamma | None = Field(None, description="The parameters of the inverse gamma prior")
    interval: float = Field(0.9, gt=0, lt=1, description="Probability inside the predictive intervals")

    @model_validator(mode="after")
    def _prior_is_whole(self) -> Self:
        if self.prior == "inverse_gamma" and not self.inverse_gamma:
            raise ValueError('prior = "inverse_gamma" needs the section [rating.classes.inverse_gamma]')
        return self

    def chosen_prior(self) -> "Prior":
        from statplan.rating.class_variances import Prior

        if self.prior == "inverse_gamma" and self.inverse_gamma:
            return Prior(self.prior, **self.inverse_gamma.model_dump(exclude={"reason"}))
        return Prior(self.prior)


class MeritSettings(Section):
    """Claim counts and merit rating."""

    selected: CountFit = Field(
        "likelihood", description="The fit of the negative binomial that gives the merit table"
    )
    years: int = Field(5, ge=1, le=50, description="Longest record in the merit table")
    claims: int = Field(4, ge=1, le=100, description="Most claims in the merit table")


class UnderwritingSettings(Section):
    """Underwriting value."""

    years: int = Field(3, ge=1, le=50, description="Years for which an applicant may be renewed")
    interest: float = Field(0.0, ge=0, lt=1, description="Yearly rate at which later profits are discounted")


class ExperienceSettings(Section):
    """Experience rating."""

    split: Split = Field(
        "single", description="Primary losses stop at the loss limit, or go on rising to five times it"
    )
    loss_limit: PositiveFloat | None = Field(
        None, description="Claims up to this are wholly primary; else the most efficient of loss_limits"
    )
    formula: Formula = Field(
        "optimal", description="Credibilities by Mahler's formulas 5.3 and 5.4, 6.2, 6.3 or 6.4"
    )
    form: Form | None = Field(
        None, description="A credibility form that sets the credibilities, in place of formula"
    )
    form_fit: FormFit | None = Field(
        None,
        description="Fit the form to the risks, or take it from credibility_forms, whose sizes are years or "
        "expected losses. Needed if observed_credibilities is supplied",
    )
    accident_limit: PositiveFloat | None = Field(
        None, description="The most counted of any claim; else no limit. Needed with risk_types"
    )
    claim_step: PositiveFloat | None = Field(
        None, description="With risk_types, claims are rounded up to this; else they are not rounded"
    )
    loss_limits: list[PositiveFloat] = Field(
        [], description="Loss limits to compare; else from a quarter of the mean claim to 25 times it"
    )
    sizes: list[PositiveFloat] = Field(
        [], description="Expected losses at which to compare plans; else those of 1 to 300 claims"
    )
    delay: float = Field(
        1.0,
        ge=0,
        le=10,
        description="For shifting parameters: years from the latest experience to the policy",
    )

    @model_validator(mode="after")
    def _steps_are_few(self) -> Self:
        if self.claim_step and self.accident_limit and self.accident_limit > 1e6 * self.claim_step:
            raise ValueError("claim_step must be at least a millionth of accident_limit")
        return self


class RetroSettings(Section):
    """Loss ratio distributions and insurance charges."""

    selected: GammaFit = Field(
        "moments_with_zeros", description="The fit that gives the charges; moments is Hewitt's own"
    )
    premium_bands: list[PositiveFloat] = Field(
        [], description="Premiums at which a new band starts; else up to 10 bands of 250 risks or more"
    )
    entry_ratios: list[NonNegativeFloat] = Field(
        list(ENTRY_RATIOS),
        min_length=1,
        description="Entry ratios in the table of charges",
    )
    intervals: list[PositiveFloat] = Field(
        list(INTERVALS),
        min_length=1,
        description="Loss ratios that bound the cells of the test of fit",
    )


class RatingSettings(Section):
    """The rating studies. Each runs when its inputs are present."""

    classes: ClassSettings = Field(default_factory=ClassSettings)
    merit: MeritSettings = Field(default_factory=MeritSettings)
    underwriting: UnderwritingSettings = Field(default_factory=UnderwritingSettings)
    experience: ExperienceSettings = Field(default_factory=ExperienceSettings)
    retro: RetroSettings = Field(default_factory=RetroSettings)
