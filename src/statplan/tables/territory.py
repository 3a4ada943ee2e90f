"""Tables of the territory review, up to each town's index by coverage."""

from statplan.tables.book import CLASS_MIX, EXPOSURE, MONTH, PREMIUM
from statplan.tables.schema import COVERAGE, TOWN, Column, Table, year

INPUTS = (
    Table(
        "experience",
        "any cell, down to one policy; built from `exposures` and `claims` if absent",
        (
            TOWN,
            EXPOSURE,
            Column("claims", "number", "Number of claims", required=True),
            Column("losses", "money", "Incurred losses"),
            year("year", "Accident year"),
            MONTH,
            COVERAGE,
            *CLASS_MIX,
            PREMIUM,
            Column("catastrophe", "text", "Serial number of the catastrophe to which these claims are coded"),
        ),
    ),
    Table(
        "towns",
        "a town",
        (
            TOWN,
            Column("name", "text", "Name of the town"),
            Column("county", "text", "County", default="all"),
            Column("road_miles", "number", "Miles of road", minimum=0),
            Column("density", "number", "Traffic or population density", minimum=0),
            Column("district", "boolean", "True for a district that is set apart, as Boston's are"),
            Column("territory", "text", "Today's territory"),
            Column("relativity", "number", "Today's filed relativity, for all coverages", minimum=0),
            Column("latitude", "number", "Degrees north", minimum=-90, maximum=90),
            Column("longitude", "number", "Degrees east", minimum=-180, maximum=180),
        ),
        key=("town",),
        extra_columns=True,
    ),
    Table(
        "current_relativities",
        "one of today's territories, or a coverage in it",
        (
            Column("territory", "text", "Today's territory, as in `towns`", required=True),
            COVERAGE,
            Column("relativity", "number", "Today's filed relativity", required=True, minimum=0),
        ),
        key=("territory", "coverage"),
    ),
    Table(
        "catastrophes",
        "an event, or an event in a county",
        (
            Column("serial", "text", "Serial number of the catastrophe", required=True),
            Column("start", "date", "First day", required=True),
            Column("end", "date", "Last day", required=True),
            Column("county", "text", "County struck", default="all"),
        ),
        key=("serial", "county"),
    ),
)


def numbers(**meanings: str) -> tuple[Column, ...]:
    return tuple(Column(name, "number", meaning) for name, meaning in meanings.items())


YEAR = year("year", "Accident year; blank if the data have none")
COUNTY_GROUP = Column("county", "text", "County, or its group")

OUTPUTS = (
    Table(
        "catastrophe_screen",
        "a flagged town, coverage and month",
        (
            TOWN,
            COVERAGE,
            YEAR,
            MONTH,
            *numbers(
                claims="Claims in the month",
                expected="Claims that the town's exposure, its own level and the season predict",
            ),
            Column("serial", "text", "The listed catastrophe that matches in time and place"),
            Column("action", "text", "What was done", values=("removed", "review")),
            Column(
                "found_by",
                "text",
                "The count was unusual alone, or together with those of the other struck towns; or the "
                "claims were coded to the serial",
                values=("count", "together", "code"),
            ),
            *numbers(
                probability="Chance of so many claims in this one month, in calm weather",
                claims_removed="Claims taken out of the review",
                losses_removed="Losses taken out of the review",
            ),
        ),
    ),
    Table(
        "class_factors",
        "a class whose factor the review estimated or looked up",
        (
            COVERAGE,
            Column("class", "text", "Rating class"),
            *numbers(
                exposure="Exposure in the experience period and the year before it",
                claims="Claims in those years, where they carry a class",
                class_factor="Relativity used",
            ),
        ),
        key=("coverage", "class"),
    ),
    Table(
        "town_years",
        "a town, coverage and year of the experience period, after the catastrophe screen",
        (
            TOWN,
            COVERAGE,
            YEAR,
            *numbers(
                exposure="Earned exposure",
                claims="Number of claims",
                losses="Incurred losses",
                class_factor="Average class factor",
                symbol_factor="Average age and symbol factor",
                state_frequency="Statewide claims for each unit of exposure",
                state_severity="Statewide average claim",
                actual_frequency="Claims over exposure, over the state's",
                actual_severity="Average claim over the state's, over the town's relative symbol factor",
            ),
        ),
        key=("town", "coverage", "year"),
    ),
    Table(
        "frequency_model",
        "a term of a coverage's frequency regression",
        (
            COVERAGE,
            Column("term", "text", "intercept, density or its log, class_factor, district, or a covariate"),
            *numbers(coefficient="Its coefficient, before balancing", std_error="Standard error of that"),
        ),
        key=("coverage", "term"),
    ),
    Table(
        "frequency_terms",
        "a term of the frequency regression in a town",
        (
            TOWN,
            COVERAGE,
            Column("term", "text", "As in `frequency_model`"),
            *numbers(value="The town's value", contribution="Value times coefficient"),
        ),
        key=("town", "coverage", "term"),
    ),
    Table(
        "neighbour_weights",
        "one of the five neighbours of most weight in a town's spatial complement",
        (
            TOWN,
            COVERAGE,
            Column("neighbour", "text", "The neighbour; where small towns are pooled, the largest of them"),
            Column("towns", "integer", "Towns in that pool"),
            *numbers(
                distance="Distance in km",
                weight="Weight given to its residual",
                residual="Its actual frequency over its regression frequency, less 1; under the offset "
                "model, on a log scale",
                contribution="Its part of `neighbour_effect`: both, times the town's regression frequency",
            ),
        ),
        key=("town", "coverage", "neighbour"),
    ),
    Table(
        "coverage_parameters",
        "a coverage's statewide figures",
        (
            COVERAGE,
            *numbers(
                exposure="Exposure in the experience period",
                claims="Claims in the period",
                pure_premium="Losses over exposure, with the factors of `coverage_costs` and any catastrophe "
                "load; claims over exposure if the data have no losses",
                within_variance="τ²: variance of a town's yearly frequency index, for one unit of exposure",
                between_variance="σ²: variance of towns about the regression; if spatial, the "
                "relative variance that neighbours do not have in common",
                spatial_variance="Relative variance about the regression that neighbours have in common",
                spatial_range="Distance in km over which that correlation falls to 1/e",
                dispersion="Offset model: variance of a claim count over its mean; 1 is Poisson",
                frequency_share="Offset model: the power of a given class factor that acts on frequency",
                coverage_correlation="Offset model: correlation of a town's true frequencies between "
                "coverages, beyond that of chance",
                model_balance="Divisor that brings the regression to a statewide 1",
                severity_variance="s²: variance of one claim's relative cost",
                severity_k="Credibility constant k, in claims, for counties against the state",
                severity_mean="Credibility-weighted statewide relative severity",
                net_balance="Divisor that brings the net index to a statewide 1",
            ),
        ),
        key=("coverage",),
    ),
    Table(
        "county_severity",
        "a county group and coverage",
        (
            COUNTY_GROUP,
            COVERAGE,
            *numbers(
                claims="Claims in the experience period",
                variance="s² of the county, after the limits on each town's",
                k="Credibility constant, in claims, for the county's towns",
                weighted_severity="Credibility-weighted mean of its towns' relative severities",
                credibility="Weight of that mean against the state's",
                severity="Estimated relative severity of the county",
            ),
        ),
        key=("county", "coverage"),
    ),
    Table(
        "town_coverage",
        "a town and coverage, with each line of its calculation in order",
        (
            TOWN,
            COVERAGE,
            *numbers(
                exposure="Exposure in the experience period",
                claims="Claims in the period, after the catastrophe screen",
                class_factor="Average class factor",
                expected_claims="Offset model: claims expected from its exposure and class mix in each year",
                frequency_class_factor="Offset model: its class factor for frequency, over the state's",
                actual_frequency="Observed frequency index, statewide 1",
                regression_frequency="The sum of `frequency_terms` over `model_balance`, or its floor. "
                "Offset model: e to that sum, times `frequency_class_factor`",
                neighbour_effect="What the neighbours' experience adds to that, if spatial",
                coverage_effect="Offset model: what the town's other coverages add",
                model_frequency="The complement: regression plus those effects",
                frequency_variance="Offset model: relative variance of its true index about the complement",
                exception_probability="Offset model: chance that it is one of the few towns that vary more",
                credibility_k="Exposure at which the town would be half credible",
                credibility="Exposure over exposure plus that constant",
                frequency_index="Credibility times actual, plus the rest times model",
                frequency_std_error="Standard error of the frequency index",
                symbol_factor="Average age and symbol factor, over the state's",
                losses="Offset model: losses in the period, after the cap and the catastrophe screen",
                expected_losses="Offset model: those expected on its claims, from its class and symbol mix",
                severity_class_factor="Offset model: its class factor for severity, over the state's",
                actual_severity="Observed relative severity, net of the symbol factor",
                county_severity="The complement: estimated relative severity of the county, or under the "
                "offset model of the neighbours at this town's class mix",
                severity_credibility_k="Offset model: claims at which its severity would be half credible",
                severity_credibility="Weight of the town's own severity",
                severity_index="Credibility times actual, plus the rest times the county's",
                severity_std_error="Standard error of the severity index",
                catastrophe_load="Catastrophe losses put back, as a share of its region's other losses",
                pure_premium_index="Frequency index times severity index, times 1 plus any such load",
                net_index="That over the class factor, over `net_balance`",
                latest_exposure="Exposure in the latest year",
                weight="Share of the coverage in the town's latest exposure times statewide pure premium",
            ),
        ),
        key=("town", "coverage"),
    ),
    Table(
        "severity_comparison",
        "a town's final index under each treatment of severity, as in Conger's Exhibit 4",
        (
            TOWN,
            *numbers(
                statewide_method="With the state's average claim (1982)",
                county_method="With the county's (1984)",
                town_method="With two-layer credibility (1986)",
            ),
        ),
        key=("town",),
    ),
    Table(
        "territory_backtest",
        "a method's score on the last year, when fitted without it",
        (
            COVERAGE,
            Column(
                "method", "text", "Method", values=("statewide", "raw", "regression", "spatial", "offset")
            ),
            year("year", "The year held out"),
            *numbers(
                deviance="Poisson deviance of the towns' claim counts; lower is better",
                frequency_error="Root mean squared error of the frequency index, weighted by exposure",
                pure_premium_error="The same for the pure premium index",
            ),
        ),
        key=("coverage", "method"),
    ),
)
