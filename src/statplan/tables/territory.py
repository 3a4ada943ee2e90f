"""Tables of the territory review."""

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
            Column("latitude", "number", "Degrees north", minimum=-90, maximum=90),
            Column("longitude", "number", "Degrees east", minimum=-180, maximum=180),
        ),
        key=("town",),
        extra_columns=True,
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


def _numbers(**meanings: str) -> tuple[Column, ...]:
    return tuple(Column(name, "number", meaning) for name, meaning in meanings.items())


YEAR = year("year", "Accident year; blank if the data have none")
TERRITORY = Column("territory", "integer", "Territory, after limits and pins")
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
            *_numbers(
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
            *_numbers(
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
            *_numbers(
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
            *_numbers(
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
            Column("term", "text", "intercept, density, class_factor, district, or a column of `towns`"),
            *_numbers(coefficient="Its coefficient, before balancing", std_error="Standard error of that"),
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
            *_numbers(value="The town's value", contribution="Value times coefficient"),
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
            *_numbers(
                distance="Distance in km",
                weight="Weight given to its residual",
                residual="Its actual frequency over its regression frequency, less 1",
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
            *_numbers(
                exposure="Exposure in the experience period",
                claims="Claims in the period",
                pure_premium="Losses over exposure; claims over exposure if the data have no losses",
                within_variance="τ²: variance of a town's yearly frequency index, for one unit of exposure",
                between_variance="σ²: variance of towns about the regression; if spatial, the "
                "relative variance that neighbours do not have in common",
                spatial_variance="Relative variance about the regression that neighbours have in common",
                spatial_range="Distance in km over which that correlation falls to 1/e",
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
            *_numbers(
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
            *_numbers(
                exposure="Exposure in the experience period",
                claims="Claims in the period, after the catastrophe screen",
                class_factor="Average class factor",
                actual_frequency="Observed frequency index, statewide 1",
                regression_frequency="The sum of `frequency_terms` over `model_balance`, or its floor",
                neighbour_effect="What the neighbours' experience adds to that, if spatial",
                model_frequency="The complement: regression plus neighbour effect",
                credibility_k="Exposure at which the town would be half credible",
                credibility="Exposure over exposure plus that constant",
                frequency_index="Credibility times actual, plus the rest times model",
                frequency_std_error="Standard error of the frequency index",
                symbol_factor="Average age and symbol factor, over the state's",
                actual_severity="Observed relative severity, net of that factor",
                county_severity="Estimated relative severity of the county",
                severity_credibility="Weight of the town's own severity",
                severity_index="Credibility times actual, plus the rest times the county's",
                severity_std_error="Standard error of the severity index",
                pure_premium_index="Frequency index times severity index",
                net_index="That over the class factor, over `net_balance`",
                latest_exposure="Exposure in the latest year",
                weight="Share of the coverage in the town's latest exposure times statewide pure premium",
            ),
        ),
        key=("town", "coverage"),
    ),
    Table(
        "town_index",
        "a town",
        (
            TOWN,
            Column("name", "text", "Name of the town"),
            COUNTY_GROUP,
            Column("district", "boolean", "True for a district"),
            *_numbers(
                latitude="Degrees north, from `towns` or else the middle of the boundary",
                longitude="Degrees east, likewise",
                exposure="Exposure in the latest year",
                raw_index="Observed losses over those that its exposure and mix predict, statewide 1",
                weighted_index="The net indices of `town_coverage`, averaged by their weights",
                balance="Divisor that brings the final index to a statewide 1",
                final_index="Weighted index over balance",
                std_error="Standard error of the final index",
            ),
            Column("rank", "integer", "1 is the lowest final index"),
            Column("current_territory", "text", "Today's territory"),
            Column("indicated_territory", "integer", "Territory that the grouping gives"),
            TERRITORY,
            Column("steps", "integer", "Territories moved from today's; up is positive"),
            Column("held_by", "text", "The limits, or the pin, that kept it from the indicated territory"),
            *_numbers(
                current_relativity="Average final index of today's territory",
                relativity="Relativity of its territory",
                indicated_change="Change from the current relativity, had there been no limits or pins",
                rate_change="Change from the current relativity",
                misplaced_probability="Chance that its true index belongs in another territory",
            ),
        ),
        key=("town",),
    ),
    Table(
        "territories",
        "a territory",
        (
            TERRITORY,
            Column("district", "boolean", "True for a district's own territory"),
            Column("towns", "integer", "Number of towns"),
            *_numbers(
                lower="Breakpoint at which it begins",
                upper="Breakpoint at which the next begins",
                exposure="Exposure in the latest year",
                lowest_index="Lowest final index of its towns",
                highest_index="Highest final index of its towns",
                relativity="Average final index; these average 1 over the latest year's exposure",
            ),
        ),
        key=("territory",),
    ),
    Table(
        "territory_coverage",
        "a territory and coverage",
        (
            TERRITORY,
            COVERAGE,
            *_numbers(
                exposure="Exposure in the latest year",
                rated_exposure="That times the class and symbol factors",
                relativity="Average net index; these average 1 over rated exposure",
            ),
        ),
        key=("territory", "coverage"),
    ),
    Table(
        "territory_schemes",
        "a way of grouping the towns, with who moves under it and what it costs",
        (
            Column("scheme", "text", "As in `homogeneity`"),
            Column("description", "text", "What the scheme is", wording=True),
            Column("territories", "integer", "Territories that have a town"),
            Column("towns_up", "integer", "Towns that move to a higher territory than today's"),
            Column("towns_down", "integer", "Towns that move to a lower one"),
            *_numbers(
                exposure_moved="Share of the latest year's exposure that moves",
                largest_increase="Largest rise in a town's relativity",
                largest_decrease="Largest fall, as a negative number",
                index_squared_difference="Homogeneity measure 3",
                cost="That less the indicated scheme's",
            ),
        ),
        key=("scheme",),
    ),
    Table(
        "homogeneity",
        "a measure of a scheme",
        (
            Column(
                "scheme",
                "text",
                "current, indicated or limited (the final one); each limit alone, as only_steps; each "
                "ladder step, as ladder_1.05; each other severity treatment, as severity_county",
            ),
            Column("measure", "text", "Its number in Conger's Exhibit 13: 1, 2, 2a, 3, 4, 5, 5a, 6 or 7"),
            Column(
                "basis",
                "text",
                "Pure premium measured; measures 3, 6 and 7 are of the final index",
                values=("liability", "package", "index"),
            ),
            Column("description", "text", "What is measured", wording=True),
            *_numbers(value="Nearer 0 is more homogeneous"),
        ),
        key=("scheme", "measure", "basis"),
    ),
    Table(
        "severity_comparison",
        "a town's final index under each treatment of severity, as in Conger's Exhibit 4",
        (
            TOWN,
            *_numbers(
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
            Column("method", "text", "Method", values=("statewide", "raw", "regression", "spatial")),
            year("year", "The year held out"),
            *_numbers(
                deviance="Poisson deviance of the towns' claim counts; lower is better",
                frequency_error="Root mean squared error of the frequency index, weighted by exposure",
                pure_premium_error="The same for the pure premium index",
            ),
        ),
        key=("coverage", "method"),
    ),
    Table(
        "town_boundaries",
        "a town's outline, from towns.geojson",
        (
            TOWN,
            Column("geometry", "text", "A GeoJSON Polygon or MultiPolygon, in longitude and latitude"),
            *_numbers(latitude="Degrees north of its middle", longitude="Degrees east of its middle"),
        ),
        key=("town",),
    ),
    Table(
        "town_neighbours",
        "two towns that count as adjacent for contiguous territories; each pair appears once",
        (
            TOWN,
            Column("neighbour", "text", "The other town"),
            Column(
                "link",
                "text",
                "A shared border; nearness, where there are no boundaries; or an island's shortest crossing",
                values=("border", "nearby", "island"),
            ),
        ),
        key=("town", "neighbour"),
    ),
)
