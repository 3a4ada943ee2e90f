"""Tables of the territory review: the class plan, what was done to costs, and the hold-out test."""

from statplan.tables.schema import COVERAGE, TOWN, Column, Table
from statplan.tables.territory import YEAR, numbers

INPUTS: tuple[Table, ...] = ()
OUTPUTS = (
    Table(
        "rating_relativities",
        "a level of a rating variable. Relativities are against the level with the most exposure",
        (
            COVERAGE,
            Column("variable", "text", "The rating variable"),
            Column("position", "integer", "Place of the level among the variable's"),
            Column("level", "text", "A category, a value, or a band of values"),
            *numbers(
                lower="For a number, the value at which the band begins",
                exposure="Exposure in the experience period and the year before it",
                claims="Claims in those years",
                losses="Their losses, after any cap",
                frequency="Fitted relativity of claim frequency",
                frequency_std_error="Its standard error",
                severity="Fitted relativity of the average claim",
                severity_std_error="Its standard error",
                relativity="Frequency times severity; or the relativity of premium, if fitted to that",
            ),
        ),
        key=("coverage", "variable", "position"),
    ),
    Table(
        "large_losses",
        "a claim or record whose losses were capped, in the experience period or the year before it",
        (
            TOWN,
            COVERAGE,
            YEAR,
            *numbers(
                claims="Claims in the record",
                losses="Its losses before the cap",
                cap="The cap on each claim",
                excess="Losses taken out",
            ),
        ),
    ),
    Table(
        "coverage_costs",
        "a coverage and year, with the factors that weigh it against other coverages",
        (
            COVERAGE,
            YEAR,
            *numbers(
                exposure="Earned exposure",
                losses="Losses, after any cap and the catastrophe screen",
                excess_load="Factor that spreads the coverage's capped losses back over all towns",
                to_ultimate="Development factor",
                trend_factor="Trend to the year `trend_to`",
                pure_premium="Losses times the three factors, over exposure",
            ),
            Column("source", "text", "Of the development factor", values=("selected", "observed", "none")),
        ),
        key=("coverage", "year"),
    ),
    Table(
        "catastrophe_loads",
        "a region and coverage",
        (
            Column("region", "text", "The region"),
            COVERAGE,
            *numbers(
                losses_removed="Catastrophe losses taken out of the experience period",
                other_losses="Other losses that the model expects of the region in the period",
                indicated_load="The one over the other, spread over `catastrophe_load.years`",
                load="The load used",
            ),
        ),
        key=("region", "coverage"),
    ),
    Table(
        "territory_holdout",
        "a method's score on a third of the claims, when fitted to the other two thirds",
        (
            COVERAGE,
            Column(
                "method",
                "text",
                "One rate for all towns, today's rates, each town's own experience, the selected model's "
                "index, or the territories that it indicates",
                values=("statewide", "current", "raw", "index", "territories"),
            ),
            *numbers(
                claims="Claims held out",
                deviance="Poisson deviance of the towns' claim counts; lower is better",
                pure_premium_deviance="The same for their losses, where claims are known one by one",
            ),
        ),
        key=("coverage", "method"),
    ),
    Table(
        "territory_lift",
        "a group of towns in a lift chart of the held-out claims. Each index is net of class, statewide 1",
        (
            Column(
                "chart",
                "text",
                "lift sorts the towns by predicted index; double_lift by that over today's relativity",
                values=("lift", "double_lift"),
            ),
            Column("position", "integer", "1 is the lowest group"),
            Column("basis", "text", "What is measured", values=("losses", "claims")),
            Column("towns", "integer", "Towns in the group"),
            *numbers(
                claims="Claims held out",
                actual="Index of the held-out experience",
                predicted="Index fitted without it",
                current="Index of today's rates",
            ),
        ),
        key=("chart", "position"),
    ),
)
