"""The report of a territory review."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.exhibits import Body, Field, Method, Prose, Section, Tabulation, share, with_values
from statplan.reports.formats import CHANGE, COUNT, EXPOSURE, FACTOR, INDEX, PERCENT, WHOLE
from statplan.reports.results import Results
from statplan.reports.territory import class_plan, evidence, grouping, holdout, rates
from statplan.reports.territory.drawing import Atlas
from statplan.reports.territory.maps import index_map
from statplan.reports.territory.town_lookup import lookup, used_offset_model
from statplan.tables import OUTPUTS

CONGER = "Conger (1987), The Construction of Automobile Rating Territories in Massachusetts"
OWN = "statplan's own"
GROUPINGS = {
    "ladder": Method(
        "Ladder",
        "Places breakpoints between territories at fixed ratios of the index.",
        f"{CONGER}, section 4",
    ),
    "optimal": Method(
        "Optimal grouping", "Finds the breakpoints that make territories most homogeneous.", OWN
    ),
    "contiguous": Method(
        "Contiguous grouping", "Joins neighbouring towns of like index into territories.", OWN
    ),
}


def describe(run: Results) -> Body:
    towns = run["town_index"]
    towns["label"] = towns["name"].fillna(towns["town"])
    parameters = run["coverage_parameters"]
    weight = parameters["exposure"] * parameters["pure_premium"]
    coverages = parameters["coverage"][weight.sort_values(ascending=False, kind="stable").index].tolist()
    atlas = Atlas.of(towns, run["town_boundaries"])
    no_map = Prose("For maps, give the towns a latitude and longitude, or add towns.geojson.")
    calculations = run.tabulate("town_coverage", formats=_calculation_formats(), place="workbook")
    sections = [
        rates.section(run, coverages),
        *grouping.sections(run, towns, coverages, atlas),
        Section(
            "Look up a town",
            [lookup(run, towns, coverages, atlas), _ranking(towns), calculations],
            "Any town's whole calculation, line by line."
            + (" A click on a map finds it too." if atlas else ""),
        ),
        holdout.section(run, coverages),
        *class_plan.sections(run, coverages),
        *evidence.sections(run, towns, coverages),
    ]
    lead = [index_map(atlas, towns) if atlas else no_map, *_extremes(towns)]
    return Body(_answer(run, towns), sections, _methods(run), lead, _changes(run, towns))


def _answer(run: Results, towns: pd.DataFrame) -> str:
    territories, years = run["territories"], run["town_years"]["year"].dropna()
    period = "–".join(map(str, sorted({years.min(), years.max()}))) if len(years) else ""
    answer = (
        f"{f'On the experience of {period}, the' if period else 'The'} {counted(len(towns), 'town')} "
        f"{'forms' if len(towns) == 1 else 'form'} {counted(len(territories), 'territory', 'territories')}"
    )
    relativity, steps = territories["relativity"], towns["steps"].dropna()
    # The filing exhibit's relativities are against the base territory, so say what these are against.
    answer += f", rated from {FACTOR(relativity.min())} to {FACTOR(relativity.max())} times the average."
    if len(change := towns["premium_change"].dropna()):
        answer += f" Policyholders' premiums change by {CHANGE(change.min())} to {CHANGE(change.max())}."
    if len(steps) and not steps.any():
        answer += " No town moves from today's territory."
    elif len(steps):
        moved = share(towns["exposure"][towns["steps"].fillna(0) != 0].sum(), towns["exposure"].sum())
        answer += (
            f" Against today's territories, {(steps > 0).sum():,} move up and {(steps < 0).sum():,} down; "
            f"they hold {PERCENT(moved)} of the exposure."
        )
    return answer


def _calculation_formats() -> dict:
    volumes = ("exposure", "claims", "losses", "credibility_k")
    numbers = [column.name for column in OUTPUTS["town_coverage"].columns if column.kind == "number"]
    return {name: EXPOSURE if name.endswith(volumes) else INDEX for name in numbers}


def _ranking(towns: pd.DataFrame) -> Tabulation:
    fields = with_values(
        towns,
        Field("town", "Town"),
        Field("name", "Name"),
        Field("county", "County"),
        Field("exposure", "Exposure, latest year", EXPOSURE),
        Field("raw_index", "Observed index", INDEX),
        Field("weighted_index", "Weighted index", INDEX),
        Field("balance", "Balancing factor", INDEX),
        Field("final_index", "Final index", INDEX),
        Field("std_error", "Standard error", INDEX),
        Field("rank", "Rank", COUNT),
        Field("current_territory", "Today's territory"),
        Field("indicated_territory", "Indicated territory", WHOLE),
        Field("territory", "Territory", WHOLE),
        Field("steps", "Territories moved", COUNT),
        Field("held_by", "Held back by"),
        Field("current_relativity", "Average index of today's territory", INDEX),
        Field("uncapped_relativity", "Average index of its territory", INDEX),
        Field("indicated_change", "Indicated realignment", CHANGE),
        Field("rate_change", "Realignment alone", CHANGE),
        Field("relativity", "Relativity", INDEX),
        Field("premium_change", "Premium change", CHANGE),
        Field("misplaced_probability", "Chance that it belongs in another", PERCENT),
    )
    rows = towns.sort_values("rank")
    return Tabulation("Town index", rows, fields, "Lowest first.", place="workbook", source="town_index")


def _extremes(towns: pd.DataFrame) -> list[Tabulation]:
    ranked = towns.dropna(subset="final_index").sort_values("rank")
    fields = [
        Field("label", "Town"),
        Field("exposure", "Exposure", EXPOSURE),
        Field("final_index", "Final index", FACTOR),
        Field("territory", "Territory", WHOLE),
    ]
    count = min(5, (len(ranked) + 1) // 2)
    ends = {"The highest towns": ranked[::-1].head(count), "The lowest towns": ranked.head(count)}
    return [Tabulation(title, rows, fields, place="page", wide=False) for title, rows in ends.items()]


def _changes(run: Results, towns: pd.DataFrame) -> list[Tabulation | Prose]:
    earlier = run.earlier("town_index")
    if earlier is None:
        return []
    rows = towns.merge(earlier[["town", "final_index", "territory"]], on="town", suffixes=("", "_before"))
    rows["change"] = share(rows["final_index"], rows["final_index_before"]) - 1
    moved = (rows["territory"] != rows["territory_before"]).fillna(False)
    text = f"Of the {counted(len(rows), 'town')} in both runs, {moved.sum():,} changed territory."
    fields = [
        Field("town", "Code"),
        *with_values(rows, Field("name", "Town")),
        Field("final_index_before", "Index, previous run", INDEX),
        Field("final_index", "Index, this run", INDEX),
        Field("change", "Change", CHANGE),
        Field("territory_before", "Territory, previous run", WHOLE),
        Field("territory", "Territory, this run", WHOLE),
    ]
    rows = rows[moved | (rows["change"].abs() > 1e-9)].sort_values("change", key=abs, ascending=False)
    title = "Towns against the previous run"
    return [Prose(text), Tabulation(title, rows, fields, "Largest change in the index first.", limit=10)]


def _methods(run: Results) -> list[Method]:
    screen = Method(
        "Catastrophe screen",
        "Tests each town's monthly physical damage claims against its exposure, its level and the season.",
        f"{CONGER}, appendix A2; the test is {OWN}",
    )
    spatial = Method(
        "Spatial complement", "Adds to the regression what the neighbours' experience suggests.", OWN
    )
    plan = Method(
        "Class plan",
        "Fits the rating variables by a generalised linear model, with an effect for each town.",
        OWN,
    )
    offset = Method(
        "Offset model",
        "Weighs each town's claims and losses, over those expected from its class mix, against a regression, "
        "its neighbours and its other coverages. Variances are by likelihood.",
        OWN,
    )
    conger = [
        Method(
            "Frequency",
            "Weighs each town's observed frequency against a regression, by empirical Bayes credibility.",
            f"{CONGER}, appendix A2",
        ),
        *([spatial] if run.setting("territory.complement") == "spatial" else []),
        Method(
            "Severity",
            "Weighs the average claim of the town, its county and the whole book.",
            f"{CONGER}, appendix A3",
        ),
    ]
    return [
        *([screen] if "catastrophe_screen" in run else []),
        *([plan] if "rating_relativities" in run else []),
        *([offset] if used_offset_model(run) else conger),
        Method(
            "Final index",
            "Multiplies frequency by severity, takes out the class mix, and averages the coverages.",
            f"{CONGER}, appendix A4",
        ),
        GROUPINGS[run.setting("territory.grouping")],
        Method(
            "Homogeneity",
            "Measures how far towns lie from their territory's average.",
            f"{CONGER}, appendix B",
        ),
    ]
