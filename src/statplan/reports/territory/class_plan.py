"""What was done before the towns were compared: the class plan, and each coverage's full cost."""

from collections.abc import Iterator

import pandas as pd

from statplan.notes import listed
from statplan.reports.charts import BLUE, ORANGE, Axis, Chart, points, with_intervals
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, with_values
from statplan.reports.formats import COUNT, EXPOSURE, FACTOR, MONEY, NUMBER, PERCENT, TEXT, WHOLE, words
from statplan.reports.results import Results

MOST_CHARTS = 12
MOST_LEVELS = 30  # in a chart


def sections(run: Results, coverages: list[str]) -> Iterator[Section]:
    if "rating_relativities" in run:
        rows = in_order(run["rating_relativities"], "coverage", coverages)
        largest = rows[rows["coverage"] == rows["coverage"].iloc[0]]
        variables = dict(list(largest.groupby("variable", sort=False)))
        flattest = sorted(variables, key=lambda name: -_spread(variables[name]))[MOST_CHARTS:]
        charts = [_chart(levels) for name, levels in variables.items() if name not in flattest]
        intro = (
            "These relativities were fitted together with the town effect, so that neither is charged for "
            "the other. Each is against the level with the most exposure. Whiskers are two standard errors. "
            "A variable that shows no effect is held near 1, and its whiskers then understate the doubt."
        )
        if flattest:
            intro += f" The variables that vary least have no chart: {listed(flattest)}."
        yield Section("Class plan", [*charts, _relativities(rows)], intro)
    costs = in_order(run["coverage_costs"], "coverage", coverages)
    if "catastrophe_loads" in run or (costs[["excess_load", "to_ultimate", "trend_factor"]] != 1).any(
        axis=None
    ):
        intro = "Each coverage counts in a town's index by its statewide pure premium, after these factors."
        yield Section("Large losses, development and loads", [_costs(costs), _loads(run)], intro)


def _spread(levels: pd.DataFrame) -> float:
    """How far a variable moves the rate of the average exposure."""
    share = levels["exposure"] / levels["exposure"].sum()
    mean = (share * levels["relativity"]).sum()
    return float((share * (levels["relativity"] / mean - 1).abs()).sum())


def _chart(levels: pd.DataFrame) -> Chart:
    shown = levels.nlargest(MOST_LEVELS, "exposure").sort_values("position")
    labels = shown["level"].str.replace(r" to under .*", "", regex=True).str.slice(0, 24)
    labels = shown["level"] if labels.duplicated().any() else labels
    traces = [
        with_intervals(
            points(words(name), labels, shown[name], fill, shape),
            shown[name] - 2 * shown[f"{name}_std_error"],
            shown[name] + 2 * shown[f"{name}_std_error"],
        )
        for name, fill, shape in (("frequency", BLUE, "circle"), ("severity", ORANGE, "diamond"))
        if shown[name].notna().any()
    ]
    variable, coverage = levels[["variable", "coverage"]].iloc[0]
    return Chart(
        f"Relativities of {variable}" + ("" if coverage == "all" else f": {words(coverage)}"),
        traces or [points("Premium", labels, shown["relativity"])],
        Axis("From" if shown["lower"].notna().any() else "", TEXT),
        Axis("Relativity", FACTOR),
        f"The {MOST_LEVELS} largest of {len(levels)} levels are shown." if len(levels) > MOST_LEVELS else "",
    )


def _relativities(rows: pd.DataFrame) -> Tabulation:
    fields = with_values(
        rows,
        Field("coverage", "Coverage"),
        Field("variable", "Variable"),
        Field("level", "Level"),
        Field("exposure", "Exposure", EXPOSURE),
        Field("claims", "Claims", COUNT),
        Field("losses", "Losses", MONEY),
        Field("frequency", "Frequency", FACTOR),
        Field("frequency_std_error", "Standard error of frequency", FACTOR),
        Field("severity", "Severity", FACTOR),
        Field("severity_std_error", "Standard error of severity", FACTOR),
        Field("relativity", "Relativity", FACTOR),
    )
    return Tabulation("Class relativities", rows, fields, keys=3, limit=LISTED, source="rating_relativities")


def _costs(rows: pd.DataFrame) -> Tabulation:
    fields = with_values(
        rows,
        Field("coverage", "Coverage"),
        Field("year", "Year", WHOLE),
        Field("exposure", "Exposure", EXPOSURE),
        Field("losses", "Capped losses", MONEY),
        Field("excess_load", "Excess load", FACTOR),
        Field("to_ultimate", "To ultimate", FACTOR),
        Field("source", "Source of that"),
        Field("trend_factor", "Trend", FACTOR),
        Field("pure_premium", "Pure premium", NUMBER),
    )
    return Tabulation("Cost of each coverage", rows, fields, keys=2, source="coverage_costs")


def _loads(run: Results) -> Tabulation:
    fields = [
        Field("region", "Region"),
        Field("coverage", "Coverage"),
        Field("losses_removed", "Catastrophe losses", MONEY),
        Field("other_losses", "Other losses expected", MONEY),
        Field("indicated_load", "Indicated load", PERCENT),
        Field("load", "Selected load", PERCENT),
    ]
    return Tabulation(
        "Catastrophe loads", run["catastrophe_loads"], fields, keys=2, source="catastrophe_loads"
    )
