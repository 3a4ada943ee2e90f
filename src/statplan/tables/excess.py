"""Tables of the excess study."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

RETENTION = Column("retention", "money", "Retention, at the latest origin's cost level; 0 is ground-up")
AGE = Column("age", "integer", "Months from the start of the origin")
AGES = (Column("age_from", "integer", "Earlier age, in months"), Column("age_to", "integer", "Later age"))
CLAIMS = Column("claims", "number", "Occurrences above the retention")
LIMIT = Column("limit", "money", "Limit on each occurrence, at the latest origin's cost level")
BOUNDS = (
    Column("lower", "money", "Where the layer starts"),
    Column("upper", "money", "Where it ends; blank if unlimited"),
)

INPUTS = (
    Table(
        "size_of_loss",
        "a size interval at a valuation; built from `claims` if absent",
        (
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin", required=True, minimum=1),
            Column("lower", "money", "Lower end of the interval", required=True, minimum=0),
            Column("upper", "money", "Upper end; blank for the top interval", minimum=0),
            Column("claims", "number", "Occurrences in the interval", required=True, minimum=0),
            Column("losses", "money", "Their reported losses, from the ground up", required=True),
            Column("alae", "money", "Their allocated expense"),
            SEGMENT,
        ),
        key=("segment", "origin", "age", "lower"),
    ),
    Table(
        "excess_factors",
        "an observed factor; built from `size_of_loss` if absent",
        (
            Column("retention", "money", "Retention", required=True, minimum=0),
            Column("age_from", "integer", "Earlier age, in months", required=True, minimum=1),
            Column("age_to", "integer", "Later age, in months", required=True, minimum=1),
            Column("factor", "number", "Age-to-age factor of losses above the retention", required=True),
            Column("claims", "number", "Occurrences above the retention at the earlier age", minimum=0),
            SEGMENT,
        ),
        key=("segment", "retention", "age_from"),
    ),
)

OUTPUTS = (
    Table(
        "cost_levels",
        "an origin",
        (SEGMENT, ORIGIN, Column("relativity", "number", "Average cost, as a share of the latest origin's")),
        key=("segment", "origin"),
    ),
    Table(
        "excess_triangles",
        "a retention and origin at an age",
        (
            SEGMENT,
            RETENTION,
            ORIGIN,
            AGE,
            Column("deflated", "money", "The retention as applied to this origin"),
            CLAIMS,
            Column("reported", "money", "Paid and case reserves above it"),
            Column("paid", "money", "Paid above it; known only from `claims`"),
        ),
        key=("segment", "retention", "origin", "age"),
    ),
    Table(
        "excess_development",
        "a retention and interval",
        (
            SEGMENT,
            RETENTION,
            *AGES,
            Column("observed", "number", "Dollar-weighted age-to-age factor of reported excess losses"),
            Column("fitted", "number", "Age-to-age factor from the selected curves"),
            Column("to_ultimate", "number", "Fitted factor from age_from to ultimate"),
            Column("claims", "number", "Occurrences behind the observed factor"),
            Column("fitted_low", "number", "Lower end of the resampled interval for fitted"),
            Column("fitted_high", "number", "Its upper end"),
            Column("to_ultimate_low", "number", "Lower end of the resampled interval for to_ultimate"),
            Column("to_ultimate_high", "number", "Its upper end"),
        ),
        key=("segment", "retention", "age_from"),
    ),
    Table(
        "excess_curves",
        "an interval, in which the factor is a * (retention / base_retention)^b",
        (
            SEGMENT,
            *AGES,
            Column("a", "number", "Selected factor at the base retention"),
            Column("b", "number", "Selected exponent"),
            Column("indicated_a", "number", "a from this interval's observed factors alone"),
            Column("indicated_b", "number", "b from them"),
            Column("ground_up", "number", "Fitted factor with no retention"),
            Column("base_retention", "money", "Retention at which the factor is a"),
            Column("lowest_retention", "money", "Below this, factors lie between the curve and ground_up"),
            Column("origin_months", "integer", "Length of an origin"),
            Column("policy_year", "boolean", "Whether origins are policy periods"),
        ),
        key=("segment", "age_from"),
    ),
    Table(
        "excess_parameters",
        "a curve by age",
        (
            SEGMENT,
            Column("parameter", "text", "What the curve smooths", values=("a", "b", "ground_up")),
            Column(
                "form",
                "text",
                "inverse_power or selected: growth of c * n^d; unsmoothed: as observed, then c * d^n",
                values=("inverse_power", "selected", "unsmoothed"),
            ),
            Column("c", "number", "The curve's level"),
            Column("d", "number", "Its decay"),
            Column("fit_from", "money", "Lowest retention fitted"),
            Column("fit_to", "money", "Highest retention fitted"),
            Column("last_age", "integer", "Age at which the data end"),
            Column("credibility", "number", "Weight of this fit against a benchmark"),
        ),
        key=("segment", "parameter"),
    ),
    Table(
        "excess_fit_errors",
        "a retention, from an age to its last observed age",
        (
            SEGMENT,
            RETENTION,
            *AGES,
            Column("observed", "number", "Observed cumulative factor"),
            Column("fitted", "number", "Fitted cumulative factor"),
            Column("error", "number", "Fitted over observed, less 1"),
            Column("in_fit", "boolean", "Whether the retention is in the fitted range"),
        ),
        key=("segment", "retention", "age_from"),
    ),
    Table(
        "excess_fit_summary",
        "a mean of `excess_fit_errors`",
        (
            SEGMENT,
            Column("retentions", "text", "Retentions averaged", values=("one", "fitted", "all")),
            Column("retention", "money", "The retention, where there is one"),
            Column("age_from", "integer", "The age; blank for all"),
            Column("mean_error", "number", "Mean error, as a fraction"),
            Column("mean_absolute_error", "number", "Mean of its size"),
        ),
        key=("segment", "retentions", "retention", "age_from"),
    ),
    Table(
        "excess_restated",
        "a retention at a future cost level, and an age",
        (
            SEGMENT,
            Column("retention", "money", "Retention, at the future cost level"),
            AGE,
            Column("cost_factor", "number", "Future costs over those of the latest origin"),
            Column("equivalent_retention", "money", "The retention at the latest origin's cost level"),
            Column("to_ultimate", "number", "Factor to ultimate"),
        ),
        key=("segment", "retention", "age"),
    ),
    Table(
        "excess_ratios",
        "a retention, or limit",
        (
            SEGMENT,
            RETENTION,
            Column(
                "excess_ratio", "number", "Share of ultimate losses above it, under the latest policy limits"
            ),
            Column("basic_limit", "money", "Basic limit"),
            Column(
                "increased_limits_factor", "number", "Losses within it, over those within the basic limit"
            ),
        ),
        key=("segment", "retention"),
    ),
    Table(
        "paid_ratios",
        "a retention and age",
        (
            SEGMENT,
            RETENTION,
            AGE,
            Column("observed", "number", "Paid over reported excess losses"),
            Column("selected", "number", "The ratio used"),
        ),
        key=("segment", "retention", "age"),
    ),
    Table(
        "layer_development",
        "a layer and age",
        (
            SEGMENT,
            *BOUNDS,
            AGE,
            Column("basis", "text", "The losses developed", values=("reported", "paid")),
            Column("to_ultimate", "number", "Factor to ultimate"),
            Column("factor", "number", "Factor to the next age"),
        ),
        key=("segment", "lower", "upper", "basis", "age"),
    ),
    Table(
        "limited_development",
        "a limit and age; 1 / unlimited = R / limited + (1 - R) / excess, where R is ultimate_share_within",
        (
            SEGMENT,
            LIMIT,
            AGE,
            Column(
                "factor", "number", "Observed factor of limited losses to the next age; at the last, the tail"
            ),
            Column("limited", "number", "Factor to ultimate of reported losses within the limit"),
            Column("excess", "number", "The same for losses above it; blank while none are reported"),
            Column("unlimited", "number", "The same for all losses"),
            Column("share_within", "number", "Share of reported losses within the limit at this age"),
            Column("ultimate_share_within", "number", "That share at ultimate"),
        ),
        key=("segment", "limit", "age"),
    ),
    Table(
        "limited_losses",
        "an origin's losses within a limit",
        (
            SEGMENT,
            LIMIT,
            ORIGIN,
            AGE,
            Column("reported", "money", "Paid and case reserves within the limit"),
            Column("to_ultimate", "number", "Factor to ultimate; it includes accidents yet to happen"),
            Column("ultimate", "money", "Ultimate losses within the limit"),
            Column("unlimited_ultimate", "money", "Ultimate of all losses, by the unlimited factors"),
        ),
        key=("segment", "limit", "origin"),
    ),
    Table(
        "pareto_shapes",
        "an age",
        (
            SEGMENT,
            AGE,
            Column("threshold", "money", "Lower bound of the tail"),
            Column("claims", "number", "Occurrences above it"),
            Column("shape", "number", "The single-parameter Pareto's q"),
        ),
        key=("segment", "age"),
    ),
    Table(
        "pareto_development",
        "a retention and interval",
        (
            SEGMENT,
            RETENTION,
            *AGES,
            Column("shape_from", "number", "q at the earlier age, of the origins seen at both"),
            Column("shape_to", "number", "q at the later age"),
            Column("implied", "number", "Factor that the two imply, from that observed at the threshold"),
            Column("fitted", "number", "Factor from the selected curves"),
        ),
        key=("segment", "retention", "age_from"),
    ),
    Table(
        "policy_limit_effect",
        "a retention",
        (
            SEGMENT,
            RETENTION,
            AGE,
            Column("shape", "number", "Pareto q at that age"),
            Column("ultimate_shape", "number", "q at ultimate"),
            Column("unlimited", "number", "Pareto factor to ultimate with no limit; blank if q is 1 or less"),
            Column("limited", "number", "The same under the book's policy limits"),
            Column("effect", "number", "Limited over unlimited"),
        ),
        key=("segment", "retention"),
    ),
)
