"""The report of a back-test: the ranking of methods, and how true the ranges were."""

import numpy as np
import pandas as pd

from statplan.notes import counted
from statplan.reports.charts import (
    GREY,
    Axis,
    Chart,
    band,
    bars,
    colour,
    guide,
    line,
    points,
    symbol,
    thinned,
)
from statplan.reports.exhibits import Body, Field, Method, Section, Tabulation, with_values
from statplan.reports.formats import CHANGE, COUNT, DATE, FACTOR, MONEY, PERCENT, RATE, TEXT, listed, words
from statplan.reports.reserve.methods import described
from statplan.reports.results import Results

WIDTHS = (50, 80, 90, 98)
FEW_CASES = 30
BACKTEST = Method(
    "Back-test",
    "Refits each method on the data known at an earlier date, and scores it against later payments.",
    "Meyers (2019), Stochastic Loss Reserving Using Bayesian MCMC Models, second edition",
)


def describe(run: Results) -> Body:
    scores = run["backtest_scores"].sort_values("rank", kind="stable")
    results = run["backtest_results"]
    estimates, ranges = scores[scores["kind"] == "point"], scores[scores["kind"] == "range"]
    outcomes = results[results["kind"] == "range"].dropna(subset="percentile")
    calibration = [
        _calibration(score, outcomes["percentile"][outcomes["method"] == score["method"]])
        for _, score in ranges[ranges["cases"] > 0].iterrows()
    ]
    sections = [
        Section("Ranking of the methods", [_point_ranking(estimates), *_forecasts(results, estimates)]),
        Section(
            "Calibration of the ranges",
            [_range_ranking(ranges), *calibration],
            "Outcomes fall evenly over a correct range's percentiles, so its plot follows the diagonal. "
            "A range that is too narrow lies above the diagonal on the left, and below it on the right.",
        ),
    ]
    methods = [BACKTEST, *described(set(scores["method"]))]
    lead = [_ranking_chart(estimates), _coverage_chart(ranges)]
    return Body(_answer(results, estimates, ranges), sections, methods, lead, settings=["reserve"])


def _answer(results: pd.DataFrame, estimates: pd.DataFrame, ranges: pd.DataFrame) -> str:
    cases = len(results[["as_of", "segment"]].drop_duplicates())
    dates = listed(map(DATE, results["as_of"].drop_duplicates().sort_values()), 3)
    answer = f"Refitted at {dates}, on {counted(cases, 'case')}."
    if len(ranked := estimates.dropna(subset="relative_loss")):
        answer += f" {words(ranked['method'].iloc[0])} had the smallest error relative to premium."
    if len(ranked := ranges.dropna(subset="coverage_90")):
        best = ranked.iloc[0]
        answer += (
            f" The best range was “{words(best['method'])}”, with {PERCENT(best['coverage_90'])} of "
            "outcomes inside its 90% interval."
        )
    return answer + (" With so few cases, the ranking may be chance." if cases < FEW_CASES else "")


def _ranking_chart(estimates: pd.DataFrame) -> Chart | None:
    rows = estimates.dropna(subset="relative_loss")
    if rows.empty:
        return None
    names = rows["method"].map(words)
    losses, furthest = rows["relative_loss"], min(rows["relative_loss"].max(), 4)
    return Chart(
        "Error of each method",
        [bars("", losses, names, sideways=True), guide([1, 1], [names.iloc[0], names.iloc[-1]])],
        Axis("Absolute error, over the paid chain ladder's", FACTOR, span=(0, 1.05 * max(furthest, 1))),
        Axis("", TEXT),
        "Shorter is better." + (" A bar that reaches the edge runs on." if losses.max() > furthest else ""),
        height=max(310, 80 + 24 * len(rows)),
    )


def _coverage_chart(ranges: pd.DataFrame) -> Chart | None:
    rows = ranges.dropna(subset="coverage_90")
    if rows.empty:
        return None
    meant = np.array(WIDTHS) / 100
    traces = [
        line(
            words(row["method"]),
            meant,
            [row[f"coverage_{width}"] for width in WIDTHS],
            colour(series),
            symbol=symbol(series),
        )
        for series, (_, row) in enumerate(rows.iterrows())
    ]
    return Chart(
        "How often each range held the outcome",
        [*traces, guide(meant, meant)],
        Axis("Width of the central interval", PERCENT, ticks=meant.tolist()),
        Axis("Outcomes inside it", PERCENT, span=(0, 1.03)),
        "A range of the right width follows the dashed line.",
    )


def _ranking(title: str, scores: pd.DataFrame, note: str, *figures: Field) -> Tabulation:
    rows = scores.assign(method=scores["method"].map(words))
    counts = (Field("cases", "Cases", COUNT), Field("left_out", "No forecast", COUNT))
    fields = with_values(rows, Field("method", "Method"), Field("rank", "Rank", COUNT), *counts, *figures)
    return Tabulation(title, rows, fields, note)


def _point_ranking(estimates: pd.DataFrame) -> Tabulation:
    return _ranking(
        "Point estimates",
        estimates,
        "Errors are shares of premium, or of paid losses where there is none. The rank is by absolute "
        "error over the paid chain ladder's, on the cases that both have. The bias is of all forecasts "
        "added up, so large segments weigh most; above zero is an overestimate.",
        Field("relative_loss", "Relative error", FACTOR),
        Field("mean_absolute_error", "Mean absolute error", RATE),
        Field("median_absolute_error", "Median absolute error", RATE),
        Field("root_mean_square_error", "Root mean square error", RATE),
        Field("total_bias", "Bias of the total", CHANGE),
    )


def _range_ranking(ranges: pd.DataFrame) -> Tabulation:
    return _ranking(
        "Ranges",
        ranges,
        "Ranked by pinball loss over Mack's, which rewards a range that is both narrow and true. The "
        "distance is Kolmogorov and Smirnov's; a true range exceeds the limit about one time in 20.",
        Field("relative_loss", "Relative loss", FACTOR),
        *(Field(f"coverage_{width}", f"Inside {width}%", PERCENT) for width in WIDTHS),
        Field("ks_distance", "Distance from uniform", FACTOR),
        Field("ks_critical", "Limit at 5%", FACTOR),
    )


def _calibration(score: pd.Series, percentiles: pd.Series) -> Chart:
    ranked = pd.DataFrame({"found": np.sort(percentiles) / 100})
    ranked["even"] = (ranked.index + 1) / len(ranked)
    shown, cut = thinned(ranked, "even", "outcomes")
    ends, limit = np.array([0, 1]), score["ks_critical"]
    curve = line("", [0, *shown["found"], 1], [0, *shown["even"], 1])
    curve["line"]["shape"] = "hv"
    inside = "inside" if score["ks_distance"] <= limit else "outside"
    return Chart(
        f"Calibration plot: {words(score['method'])}",
        [band("", ends, ends - limit, ends + limit, GREY), guide(ends, ends), curve],
        Axis("Percentile of the range", PERCENT, span=(-0.01, 1.01)),
        Axis("Outcomes at or below it", PERCENT, span=(-0.01, 1.01)),
        f"{counted(len(ranked), 'outcome')}; {inside} the band that holds a true range 19 times in 20. {cut}",
        height=340,
    )


def _forecasts(results: pd.DataFrame, estimates: pd.DataFrame) -> list[Chart]:
    """The best method beside the one that the others are measured by."""
    charts = []
    for method in list(dict.fromkeys([*estimates["method"][:1], "paid_chain_ladder", *estimates["method"]]))[
        :2
    ]:
        rows = results[(results["kind"] == "point") & (results["method"] == method)].dropna(
            subset="predicted"
        )
        positive = rows[(rows["predicted"] > 0) & (rows["actual"] > 0)]
        if positive.empty:
            continue
        shown, cut = thinned(positive, "actual", "cases")
        if len(positive) < len(rows):
            cut += f" Not shown: {counted(len(rows) - len(positive), 'case')} with an amount of 0 or less."
        ends = [shown["actual"].min(), shown["actual"].max()]
        charts.append(
            Chart(
                f"Forecast against outcome: {words(method)}",
                [
                    points(
                        "", shown["predicted"], shown["actual"], size=6, labels=shown["segment"], opacity=0.55
                    ),
                    guide(ends, ends),
                ],
                Axis("Forecast payments", MONEY, log=True),
                Axis("Actual payments", MONEY, log=True),
                f"Both axes are logarithmic. {cut}",
                height=340,
            )
        )
    return charts
