"""How the index fares on claims that it was not fitted to."""

import pandas as pd

from statplan.reports.charts import BLUE, GREY, ORANGE, Axis, Chart, line
from statplan.reports.exhibits import Field, Section, Tabulation, with_values
from statplan.reports.formats import FACTOR, WHOLE, Format
from statplan.reports.results import Results

DEVIANCE = Format("number", 1)
HELD_OUT = {
    "statewide": "One rate for all",
    "current": "Today's rates",
    "raw": "Each town's own",
    "index": "The town index",
    "territories": "Indicated territories",
}
LAST_YEAR = {
    "statewide": "One frequency for all",
    "raw": "Each town's own",
    "regression": "Credibility against the regression",
    "spatial": "With neighbours too",
    "offset": "The offset model",
}


def section(run: Results, coverages: list[str]) -> Section:
    held, lift, past = run["territory_holdout"], run["territory_lift"], run["territory_backtest"]
    has_today = (held["method"] == "current").any()
    blocks = [
        _lift(lift[lift["chart"] == "lift"], "Lift", "predicted index", None),
        _lift(
            lift[lift["chart"] == "double_lift"],
            "Double lift against today's rates" if has_today else "Double lift against one rate for all",
            "predicted index over today's",
            "Today's rates" if has_today else "One rate for all",
        ),
        _scores("Deviance of the held-out claim counts", held, "deviance", HELD_OUT, coverages),
        _scores("Deviance of the held-out losses", held, "pure_premium_deviance", HELD_OUT, coverages),
    ]
    if len(past):
        title = f"How well each method predicted {past['year'].iloc[0]}"
        note = "Poisson deviance of the towns' claim counts, when fitted without that year."
        blocks.append(_scores(title, past, "deviance", LAST_YEAR, coverages, note))
    intro = (
        "The towns were ranked again on two thirds of the claims, drawn at random, and scored on the other "
        "third. The class factors were not refitted. Today's rates may have been set on these same claims."
    )
    return Section("Held-out claims", blocks, intro)


def _lift(rows: pd.DataFrame, title: str, order: str, today: str | None) -> Chart | None:
    if rows.empty:
        return None
    x = rows["position"]
    traces = [
        line("Held out", x, rows["actual"], ORANGE, symbol="diamond"),
        line("Predicted", x, rows["predicted"], BLUE, symbol="circle"),
        *([line(today, x, rows["current"], GREY, "dash", "square")] if today else []),
    ]
    return Chart(
        title,
        traces,
        Axis(f"Towns in groups, by {order}", WHOLE, ticks=x.tolist()),
        Axis(f"Index of {rows['basis'].iloc[0]}", FACTOR),
        "The better rates are those nearer to what was held out."
        if today
        else "Groups are of about equal size.",
    )


def _scores(
    title: str,
    scores: pd.DataFrame,
    column: str,
    labels: dict[str, str],
    coverages: list[str],
    note: str = "",
) -> Tabulation | None:
    if scores[column].isna().all():
        return None
    wide = scores.pivot(index="coverage", columns="method", values=column)
    wide = wide.reindex([name for name in coverages if name in wide.index])
    best = wide.eq(wide.min(axis=1), axis=0).reset_index(drop=True)
    rows = wide.reset_index()
    return Tabulation(
        title,
        rows,
        with_values(
            rows, Field("coverage", "Coverage"), *(Field(*method, DEVIANCE) for method in labels.items())
        ),
        f"{note} Lower is better, and the lowest is shaded.".strip(),
        marks=best.map(lambda lowest: "low2" if lowest else ""),
        place="page",
    )
