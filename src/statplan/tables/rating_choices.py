"""The choices that the rating tables, settings and methods share."""

from typing import Literal

ClassMethod = Literal[
    "buhlmann_straub",
    "empirical_bayes",
    "hierarchical_bayes",
    "two_level",
    "linear_trend",
    "unequal_variances",
    "parameter_uncertainty",
    "cross_classified",
    "time_series",
]
PriorName = Literal["flat", "balanced", "fisher", "inverse_gamma"]
CountFit = Literal["moments", "likelihood"]
ClaimModel = Literal["gamma_poisson", "beta_bernoulli"]
Split = Literal["single", "multiple"]
Formula = Literal["optimal", "primary_only", "primary_capped", "buhlmann"]  # Mahler's 5.3–5.4, 6.2, 6.3, 6.4
GammaFit = Literal["moments", "moments_with_zeros", "likelihood_with_zeros"]
Form = Literal[
    "buhlmann",
    "parameter_uncertainty",
    "shifting_parameters",
    "risk_heterogeneity",
    "uncertainty_and_heterogeneity",
]
FormFit = Literal["own_experience", "observed_by_years", "observed_by_size"]

FORMS: dict[
    Form, tuple[str, ...]
] = {  # Mahler's credibility forms, and the parameters of each by his letters
    "buhlmann": ("k",),
    "parameter_uncertainty": ("k", "j"),
    "shifting_parameters": ("k", "rho"),
    "risk_heterogeneity": ("k", "i"),
    "uncertainty_and_heterogeneity": ("k", "j", "i"),
}
INTERVALS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1)  # Hewitt's Table 2
ENTRY_RATIOS = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 5)
