"""The territories: the ladder, who moves, and how other schemes compare."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.reports.charts import BLUE, NAVY, ORANGE, PALE, Axis, Chart, bars, points, thinned
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, share, totals, with_values
from statplan.reports.formats import CHANGE, COUNT, EXPOSURE, FACTOR, NUMBER, PERCENT, WHOLE, Format, words
from statplan.reports.results import Results
from statplan.reports.territory.drawing import Atlas
from statplan.reports.territory.maps import movers_map, territory_map

SCHEMES = {"current": "Today's", "indicated": "Indicated", "limited": "Final"}


def sections(
    run: Results, towns: pd.DataFrame, coverages: list[str], atlas: Atlas | None
) -> Iterator[Section]:
    territories = run["territories"]
    yield Section(
        "Territories",
        [
            territory_map(atlas, towns, territories) if atlas else None,
            _ladder(towns, territories),
            _territories(run, territories, coverages),
        ],
    )
    if towns["steps"].notna().any():
        yield Section("Movers", [movers_map(atlas, towns) if atlas else None, _movers(towns)])
    intro = "How alike the towns within each territory are, under this scheme and others."
    yield Section("Homogeneity", [*_side_by_side(_homogeneity(run)), _schemes(run)], intro)


def _ladder(towns: pd.DataFrame, territories: pd.DataFrame) -> Chart:
    shown, cut = thinned(towns.dropna(subset=["final_index", "territory"]), "final_index", "towns")
    rungs = territories[territories["lower"].notna() | territories["upper"].notna()]
    lower = (
        rungs["lower"].where(rungs["lower"] > 0).fillna(min(shown["final_index"].min(), rungs["upper"].min()))
    )
    upper = (
        rungs["upper"].where(np.isfinite(rungs["upper"])).fillna(max(shown["final_index"].max(), lower.max()))
    )
    # Towns are spread across their rung, lowest on the left, so that they do not hide each other.
    within = shown.groupby("territory")["final_index"]
    across = shown["territory"] + 0.56 * ((within.rank() - 0.5) / within.transform("count") - 0.5)
    held = (shown["territory"] != shown["indicated_territory"]).fillna(False)
    numbers = territories["territory"].tolist()
    traces = [
        bars("Between the breakpoints", rungs["territory"], upper - lower, PALE, base=lower)
        | {"hoverinfo": "skip"},
        points(
            "Town", across[~held], shown["final_index"][~held], BLUE, size=4, labels=shown["label"][~held]
        ),
        points(
            "Town held by a limit or pin",
            across[held],
            shown["final_index"][held],
            ORANGE,
            "diamond",
            5,
            shown["label"][held],
        ),
        points("Relativity", territories["territory"], territories["relativity"], NAVY, "line-ew-open", 18),
    ]
    return Chart(
        "The ladder",
        [trace for trace in traces if trace["x"]],
        Axis(
            "Territory",
            WHOLE,
            span=(numbers[0] - 0.7, numbers[-1] + 0.7),
            ticks=numbers[:: 1 + len(numbers) // 40],
        ),
        Axis("Final index, on a ratio scale", FACTOR, log=True),
        ("A district is a territory by itself. " if territories["district"].any() else "") + cut,
        wide=True,
        height=400,
        layout={"bargap": 0.15},
    )


def _territories(run: Results, territories: pd.DataFrame, coverages: list[str]) -> Tabulation:
    by_coverage = run["territory_coverage"].pivot(index="territory", columns="coverage", values="relativity")
    rows = territories.join(by_coverage.add_prefix("coverage "), on="territory")
    rows["share"] = share(rows["exposure"], rows["exposure"].sum())
    rows["name"] = rows["territory"].astype("str") + np.where(rows["district"], " (district)", "")
    fields = with_values(
        rows,
        Field("name", "Territory"),
        Field("lower", "Index from", FACTOR),
        Field("upper", "Index to", FACTOR),
        Field("towns", "Towns", COUNT),
        Field("exposure", "Exposure", EXPOSURE),
        Field("share", "Share", PERCENT),
        Field("relativity", "Relativity", FACTOR),
        *(Field(f"coverage {name}", words(name), FACTOR) for name in coverages if len(coverages) > 1),
    )
    note = (
        "Exposure is the latest year's. Relativities here are against the whole book; those to file are "
        "against the base territory."
    ) + (" The last columns are relativities by coverage." if len(coverages) > 1 else "")
    return Tabulation(
        "Territories and their relativities",
        rows,
        fields,
        note,
        totals(rows, "name", "towns", "exposure", "share"),
        pd.DataFrame({"relativity": "strong"}, rows.index),
        limit=60,
        sheet="Relativities",
    )


def _movers(towns: pd.DataFrame) -> Tabulation:
    moving = towns[(towns["steps"].fillna(0) != 0) | towns["held_by"].notna()]
    fields = with_values(
        moving,
        Field("town", "Code"),
        Field("name", "Town"),
        Field("exposure", "Exposure", EXPOSURE),
        Field("final_index", "Final index", FACTOR),
        Field("current_territory", "Today's territory", WHOLE),
        Field("indicated_territory", "Indicated territory", WHOLE),
        Field("territory", "Territory", WHOLE),
        Field("indicated_change", "Indicated realignment", CHANGE),
        Field("rate_change", "Realignment alone", CHANGE),
        Field("premium_change", "Premium change", CHANGE),
        Field("held_by", "Held back by"),
    )
    rows = moving.sort_values("rate_change", key=abs, ascending=False, kind="stable")
    note = (
        "Largest realignment first. That is the effect of the move alone, with today's territories re-rated."
    )
    return Tabulation("Towns that move, or are held back", rows, fields, note, limit=LISTED, sheet="Movers")


def _scheme_name(scheme: str) -> str:
    return SCHEMES.get(scheme, words(scheme))


def _homogeneity(run: Results) -> Tabulation:
    measures = run["homogeneity"]
    schemes = in_order(run["territory_schemes"], "scheme", list(SCHEMES))["scheme"].tolist()
    keys = ["measure", "basis", "description"]
    wide = (
        measures.pivot(index=keys, columns="scheme", values="value")
        .reindex(columns=schemes)
        .dropna(how="all")
    )
    rows = wide.reset_index()
    rows["format"] = [NUMBER.fitted(values) for values in wide.to_numpy(float)]
    rows["name"] = rows["measure"] + ". " + rows["description"]
    rivals = wide.loc[:, ~wide.columns.str.startswith("only_")]
    best = np.isclose(wide, rivals.min(axis=1).to_numpy()[:, None], rtol=1e-9, atol=0)
    return Tabulation(
        "Homogeneity of the schemes, side by side",
        rows,
        [
            Field("name", "Measure"),
            Field("basis", "Basis"),
            *(Field(s, _scheme_name(s), "format") for s in schemes),
        ],
        "Lower is better; each row's best is shaded. Measures are numbered as in Conger's Exhibit 13.",
        marks=pd.DataFrame(np.where(best, "low2", ""), columns=schemes, dtype=object),
        keys=2,
        sheet="Homogeneity",
        source="homogeneity",
    )


def _side_by_side(whole: Tabulation) -> list[Tabulation]:
    """The schemes with one limit alone would take the table off the page; the next exhibit has their cost."""
    fields = [column for column in whole.fields if not column.name.startswith("only_")]
    if len(fields) == len(whole.fields):
        return [whole]
    note = f"{whole.note} The workbook also has each limit alone."
    return [replace(whole, fields=fields, note=note, place="page"), replace(whole, place="workbook")]


def _schemes(run: Results) -> Tabulation:
    rows = in_order(run["territory_schemes"], "scheme", list(SCHEMES))
    fields = with_values(
        rows,
        Field("description", "Scheme"),
        Field("territories", "Territories", COUNT),
        Field("towns_up", "Towns up", COUNT),
        Field("towns_down", "Towns down", COUNT),
        Field("exposure_moved", "Exposure moved", PERCENT),
        Field("largest_increase", "Largest increase from realignment", CHANGE),
        Field("largest_decrease", "Largest decrease from realignment", CHANGE),
        Field("index_squared_difference", "Squared difference of index (measure 3)", NUMBER),
        Field("cost", "Increase over the indicated scheme", Format("number", signed=True, digits=4)),
    )
    return Tabulation(
        "Each scheme's moves and loss of homogeneity",
        rows,
        fields,
        sheet="Schemes",
        source="territory_schemes",
    )
