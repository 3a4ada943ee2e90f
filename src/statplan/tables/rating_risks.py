"""Tables of experience rating."""

from typing import get_args

from statplan.tables.rating_choices import FORMS, Formula, Split
from statplan.tables.rating_classes import CLASS, CLASS_OR_ALL, PERIOD
from statplan.tables.schema import Column, Table

RISK = Column("risk", "text", "Insured", required=True)
ANY_PERIOD = Column("period", "integer", PERIOD.meaning, default="1")
FORM = Column("form", "text", "Mahler's formula 2.1, 2.2, 2.3, 2.5 or 2.6", values=tuple(FORMS))
SIZE = Column("size", "number", "Years of experience, or size of risk", required=True, minimum=0)
PLAN = (
    Column("split", "text", "How a claim's primary part is found", values=get_args(Split)),
    Column("loss_limit", "money", "Claims up to this are wholly primary"),
)
WEIGHTS = (
    Column("primary_credibility", "number", "Weight on primary losses, Zp; it may exceed 1"),
    Column("excess_credibility", "number", "Weight on excess losses, Ze; it may be negative"),
)

INPUTS = (
    Table(
        "observed_credibilities",
        "a class and size; measured from claim_counts if absent",
        (
            CLASS,
            SIZE,
            Column("credibility", "number", "Credibility observed at that size", required=True, maximum=1),
        ),
        key=("class", "size"),
    ),
    Table(
        "risk_experience",
        "a risk in a period, with or without claims",
        (
            RISK,
            ANY_PERIOD,
            Column(
                "expected_losses", "money", "Losses expected at its class's rates", required=True, minimum=0
            ),
        ),
        key=("risk", "period"),
    ),
    Table(
        "risk_claims",
        "a claim of a risk in risk_experience",
        (RISK, ANY_PERIOD, Column("amount", "money", "Incurred loss", required=True, minimum=0)),
    ),
    Table(
        "risk_types",
        "a kind of risk in an assumed class, used in place of variances estimated from the risks",
        (
            Column("type", "text", "Name of the kind", required=True),
            Column("share", "number", "Its weight in the class", default="1", minimum=0),
            Column("frequency", "number", "Expected claims for a unit of size", required=True, minimum=0),
            Column(
                "counts",
                "text",
                "Distribution of claim counts",
                default="poisson",
                values=("poisson", "binomial"),
            ),
            Column(
                "severity",
                "text",
                "Distribution of claim sizes",
                required=True,
                values=("pareto", "weibull", "lognormal"),
            ),
            Column(
                "scale",
                "money",
                "Scale of the shifted Pareto or Weibull; median of the lognormal",
                required=True,
                minimum=0,
            ),
            Column(
                "shape",
                "number",
                "Shape of the Pareto or Weibull; σ of the lognormal",
                required=True,
                minimum=0,
            ),
        ),
        key=("type",),
    ),
)

OUTPUTS = (
    Table(
        "credibility_forms",
        "a form fitted to a class's observed credibilities",
        (
            CLASS_OR_ALL,
            FORM,
            Column("k", "number", "K, from process variance"),
            Column("j", "number", "J, from parameter uncertainty"),
            Column("i", "number", "I, from risk heterogeneity"),
            Column("rho", "number", "Correlation of a risk's true means a year apart"),
            Column("maximum", "number", "Credibility of unlimited experience"),
            Column("error", "number", "Root of the squared errors over (sizes less parameters)"),
            Column("smallest", "number", "The smallest size observed"),
            Column("largest", "number", "The largest size observed"),
        ),
        key=("class", "form"),
    ),
    Table(
        "credibility_curves",
        "a class, form and size",
        (
            CLASS_OR_ALL,
            FORM,
            SIZE,
            Column("observed", "number", "Observed credibility"),
            Column("fitted", "number", "Credibility by the form"),
        ),
        key=("class", "form", "size"),
    ),
    Table(
        "plan_structure",
        "the variances under one way of splitting claims, for a unit of expected losses",
        (
            *PLAN,
            Column("primary_share", "number", "Share of expected losses that is primary"),
            Column("process_primary", "number", "Process variance of primary losses; it grows as the size"),
            Column("process_excess", "number", "Process variance of excess losses"),
            Column("process_covariance", "number", "Their process covariance"),
            Column(
                "between_primary",
                "number",
                "Variance of true mean primary losses; it grows as the size squared",
            ),
            Column("between_excess", "number", "Variance of true mean excess losses"),
            Column("between_covariance", "number", "Covariance of those means"),
        ),
        key=("split", "loss_limit"),
    ),
    Table(
        "plan_efficiency",
        "an experience rating plan at a size of risk",
        (
            *PLAN,
            Column(
                "formula",
                "text",
                "How the credibilities are set",
                values=get_args(Formula),
            ),
            Column("size", "money", "Expected losses of the whole experience period"),
            *WEIGHTS,
            Column("efficiency", "number", "Share of the variance between risks that the plan removes"),
            Column("selected", "boolean", "Whether this is the plan that gives the modifications"),
        ),
        key=("split", "loss_limit", "formula", "size"),
    ),
    Table(
        "experience_modifications",
        "a risk",
        (
            RISK,
            Column("claims", "integer", "Its claims"),
            Column(
                "expected_primary", "money", "Expected primary losses, after any scaling to the book's claims"
            ),
            Column("expected_excess", "money", "Expected excess losses, likewise"),
            Column("actual_primary", "money", "Primary losses"),
            Column("actual_excess", "money", "Excess losses, up to the accident limit"),
            *WEIGHTS,
            Column("modification", "number", "Factor on its class rate"),
        ),
        key=("risk",),
    ),
    Table(
        "plan_tests",
        "an experience rating plan, made without the latest period and judged by it",
        (
            *PLAN,
            Column(
                "formula", "text", "How the credibilities are set; blank for a form", values=get_args(Formula)
            ),
            FORM,
            Column("period", "integer", "The period held out"),
            Column(
                "error_removed", "number", "Share of the squared error of manual rates that the plan removes"
            ),
            Column("std_error", "number", "Of the difference between that share and the selected plan's"),
            Column(
                "quintile_spread", "number", "Root mean square of modified_ratio less 1, over the quintiles"
            ),
            Column("selected", "boolean", "Whether this is the plan that gives the modifications"),
        ),
        key=("split", "loss_limit", "formula", "form"),
    ),
    Table(
        "plan_quintiles",
        "a fifth of the risks, by the selected plan's modification, in the period held out",
        (
            Column("quintile", "integer", "1 for the lowest modifications; risks that tie stay together"),
            Column("risks", "integer", "Risks in it"),
            Column("expected", "money", "Expected losses at manual rates, scaled to the period's total"),
            Column("modification", "number", "Their mean modification, balanced to 1 over all risks"),
            Column("manual_ratio", "number", "Actual over expected losses"),
            Column("modified_ratio", "number", "Actual over modified expected losses; 1 under a sound plan"),
        ),
        key=("quintile",),
    ),
)
