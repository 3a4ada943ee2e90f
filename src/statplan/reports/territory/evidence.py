"""What the index rests on: the frequency model, credibility, and the catastrophe screen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.notes import counted
from statplan.reports.charts import (
    BLUE,
    ORANGE,
    Axis,
    Chart,
    colour,
    guide,
    points,
    symbol,
    thinned,
)
from statplan.reports.exhibits import (
    LISTED,
    Block,
    Field,
    Prose,
    Section,
    Tabulation,
    in_order,
    totals,
    with_values,
)
from statplan.reports.formats import COUNT, EXPOSURE, FACTOR, MONEY, NUMBER, PERCENT, Format, words
from statplan.reports.results import Results
from statplan.reports.territory.town_lookup import used_offset_model

MOST_COVERAGES = 7  # in the charts
COEFFICIENT = Format("number", 4, digits=4)


def sections(run: Results, towns: pd.DataFrame, coverages: list[str]) -> Iterator[Section]:
    names = towns[["town", "label"]]
    rows = run["town_coverage"].merge(names)
    rows = rows[rows["exposure"] > 0]
    charted = {name: rows[rows["coverage"] == name] for name in coverages[:MOST_COVERAGES]}
    intro = (
        "The more exposure a town has, the more its own frequency counts against the model's. "
        "Each dot is a town, and a larger dot a larger town."
    )
    if len(coverages) > MOST_COVERAGES:
        intro += f" The charts show the {MOST_COVERAGES} largest of {len(coverages)} coverages."
    yield Section(
        "Frequency and credibility",
        [
            *(_actual_against_model(name, part) for name, part in charted.items()),
            _credibility(charted),
            _parameters(run, coverages),
            _regression(run, coverages),
        ],
        intro,
    )
    yield _catastrophes(run, names)


def _actual_against_model(coverage: str, rows: pd.DataFrame) -> Chart:
    shown, cut = thinned(rows, "exposure", "towns")
    sizes = 3 + 13 * np.sqrt(shown["exposure"] / shown["exposure"].max())
    ends = [shown["model_frequency"].min(), shown["model_frequency"].max()]
    x, y = shown["model_frequency"], shown["actual_frequency"]
    return Chart(
        "Actual against model" + ("" if coverage == "all" else f": {words(coverage)}"),
        [points("", x, y, size=sizes, labels=shown["label"], opacity=0.45), guide(ends, ends)],
        Axis("Model frequency index", FACTOR),
        Axis("Observed frequency index", FACTOR),
        cut,
    )


def _credibility(coverages: dict[str, pd.DataFrame]) -> Chart:
    traces, cut = [], ""
    for series, (name, rows) in enumerate(coverages.items()):
        shown, cut = thinned(rows, "exposure", "towns")
        style = (colour(series), symbol(series), 4, shown["label"], 0.7)
        traces.append(points(words(name), shown["exposure"], shown["credibility"], *style))
    return Chart(
        "Credibility against size",
        traces,
        Axis("Exposure in the period, on a ratio scale", EXPOSURE, log=True),
        Axis("Credibility of frequency", PERCENT, span=(-0.02, 1.02)),
        cut,
        wide=len(coverages) % 2 == 0,
    )


def _parameters(run: Results, coverages: list[str]) -> Tabulation:
    rows = in_order(run["coverage_parameters"], "coverage", coverages)
    fields = with_values(
        rows,
        Field("coverage", "Coverage"),
        Field("exposure", "Exposure", EXPOSURE),
        Field("claims", "Claims", COUNT),
        Field("pure_premium", "Pure premium", NUMBER),
        Field("within_variance", "Variance within a town, τ²", NUMBER),
        Field("between_variance", "Variance between towns, σ²", NUMBER),
        Field("spatial_variance", "Variance shared with neighbours", NUMBER),
        Field("spatial_range", "Range of that sharing, km", NUMBER),
        Field("frequency_share", "Share of the class factor in frequency", PERCENT),
        Field("coverage_correlation", "Correlation of coverages", FACTOR),
        Field("severity_k", "Claims for a county's half credibility", COUNT),
    )
    return Tabulation("Credibility parameters", rows, fields)


def _regression(run: Results, coverages: list[str]) -> Tabulation:
    model = run["frequency_model"]
    terms = sorted(model["term"].unique(), key=lambda term: term != "intercept")
    rows = model.pivot(index="coverage", columns="term", values="coefficient").reindex(coverages)
    rows = rows.add_prefix("term ").reset_index()
    fields = [
        Field("coverage", "Coverage"),
        *(Field(f"term {term}", words(term), COEFFICIENT) for term in terms),
    ]
    scale = "On a log scale" if used_offset_model(run) else "Before balancing"
    note = f"{scale}. The workbook's sheet “Frequency model” has their standard errors."
    return Tabulation("Coefficients of the frequency model", rows, fields, note, place="page")


def _catastrophes(run: Results, names: pd.DataFrame) -> Section:
    if "catastrophe_screen" not in run:
        screened = run["validation"]["check"].eq("catastrophe_screen").any()
        none = (
            "No month was flagged." if screened else "The data could not be screened; the warnings say why."
        )
        return Section("Catastrophes", [Prose(none)])
    flags = run["catastrophe_screen"].merge(names, how="left")
    flags["when"] = flags["year"].astype("str") + "-" + flags["month"].astype("str").str.zfill(2)
    removed = flags["action"] == "removed"
    flags = flags.assign(removed=removed, excess=flags["claims"] - flags["expected"])
    flags = flags.sort_values(["removed", "excess"], ascending=[True, False], kind="stable")
    amounts = ["claims", "claims_removed", "losses_removed"]
    events = (
        flags.groupby(["when", "serial", "action"], dropna=False)
        .agg(towns=("town", "nunique"), **{name: (name, "sum") for name in amounts})
        .reset_index()
    )
    figures = [
        Field("claims", "Claims", COUNT),
        Field("expected", "Expected", Format("number", 1)),
        Field("claims_removed", "Claims removed", Format("number", 1)),
        Field("losses_removed", "Losses removed", MONEY),
    ]
    event = [Field("when", "Month"), Field("serial", "Catastrophe"), Field("action", "Action")]
    place = [Field("town", "Code"), Field("label", "Town"), Field("coverage", "Coverage")]
    unusual = flags[(flags["found_by"] != "code") & (flags["expected"] > 0)]
    intro = (
        "A month is flagged when a town has unusually many claims, or claims coded to a catastrophe. "
        f"Of {counted(len(flags), 'flag')}, {removed.sum():,} match a listed catastrophe, whose claims are "
        f"removed; {(~removed).sum():,} match none, and are left in for review."
    )
    blocks: list[Block | None] = [
        _flags_chart(unusual) if len(unusual) else None,
        Tabulation(
            "Flags by month",
            events,
            [*event, Field("towns", "Towns", COUNT), *with_values(events, *figures)],
            "",
            totals(events, "when", *amounts),
            limit=LISTED,
        ),
        Tabulation(
            "Flagged towns",
            flags,
            [*place, *event, Field("found_by", "Found by"), *figures],
            "Those for review first, then by claims above the expected.",
            limit=12,
        ),
    ]
    return Section("Catastrophes", blocks, intro)


def _flags_chart(flags: pd.DataFrame) -> Chart:
    shown, cut = thinned(flags, "claims", "flags")
    labels = shown["label"] + ", " + shown["coverage"] + ", " + shown["when"]
    kinds = (
        ("Removed", shown["removed"], BLUE, "circle"),
        ("For review", ~shown["removed"], ORANGE, "diamond"),
    )
    traces = [
        points(name, shown["expected"][rows], shown["claims"][rows], fill, shape, 8, labels[rows], 0.75)
        for name, rows, fill, shape in kinds
    ]
    ends = [shown["expected"].min(), shown["expected"].max()]
    return Chart(
        "Unusual months, against what was expected",
        [*(trace for trace in traces if trace["x"]), guide(ends, ends, "As expected")],
        Axis("Claims expected in the month, on a ratio scale", NUMBER, log=True),
        Axis("Claims, on a ratio scale", NUMBER, log=True),
        cut,
        wide=True,
        height=290,
    )
