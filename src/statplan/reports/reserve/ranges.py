"""The range about the reserve."""

from collections.abc import Iterator

import pandas as pd

from statplan.reports.charts import Axis, Chart, Trace, colour, guide, line
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, share, with_values
from statplan.reports.formats import MONEY, MOVEMENT, PERCENT, Format, listed, words
from statplan.reports.results import Results
from statplan.reserving.methods import RANGE_METHODS

PERCENTILES = (5.0, 50.0, 75.0, 95.0, 99.5)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
METHODS = tuple(RANGE_METHODS)


def sections(run: Results, by_size: list[str]) -> Iterator[Section]:
    if "reserve_risk" not in run:
        return
    risk, ranges = run["reserve_risk"], run["reserve_ranges"]
    whole, whole_ranges = run["total_risk"].dropna(subset="mean"), run["total_ranges"]
    segments = in_order(in_order(risk, "method", METHODS), "segment", by_size)
    blocks: list[Chart | Tabulation | None] = []
    if len(whole):
        whole = in_order(whole, "method", METHODS)
        blocks += [
            _chart("Range of the reserve", whole, whole_ranges, "reserve", "selected"),
            _chart("Range of its present value", whole, whole_ranges, "discounted", "discounted_selected"),
            _table(
                "Range of the total",
                whole,
                whole_ranges,
                ["method"],
                _what_is_added(whole, bool(run.setting("reserve.risk.correlations"))),
            ),
            _margins(whole),
        ]
    if risk["segment"].nunique() > 1 or whole.empty:
        blocks.append(_allocation(segments))
        blocks.append(_table("Ranges by segment", segments, ranges, ["segment", "method"], "Undiscounted."))
    intro = "How far future payments may differ from the estimate, through chance and estimation error."
    if "lifetime_reserves" in run:
        intro += " Lifetime claims are left out."
    if "expense_ratios" in run:
        intro += " Salvage and expenses that are reserved by ratios are left out."
    yield Section("The range", [*blocks, _all_percentiles(ranges, by_size)], intro)


def _what_is_added(whole: pd.DataFrame, has_matrix: bool) -> str:
    note = "Undiscounted."
    if whole["segments"].max() > 1:
        note += f" Every two segments are taken to have a correlation of {whole['correlation'].iloc[0]:g}"
        note += ", except as listed under Judgments." if has_matrix else "."
    short = [f"{words(row.method)} {row.left_out:,}" for row in whole.itertuples() if row.left_out]
    if short:
        note += f" Segments with no range are left out: {listed(short)}."
    return note


def _chart(title: str, risk: pd.DataFrame, ranges: pd.DataFrame, amount: str, selected: str) -> Chart:
    traces: list[Trace] = []
    for method in risk["method"]:
        rows, series = ranges[ranges["method"] == method], METHODS.index(method)
        traces.append(
            line(
                words(method),
                rows[amount],
                rows["percentile"] / 100,
                colour(series),
                DASHES[series % len(DASHES)],
            )
        )
    if risk[selected].count():
        traces.append(guide([risk[selected].dropna().iloc[0]] * 2, [0, 1], "Selected"))
    # One method's wild tail must not flatten the rest: the axis is set by the middle halves.
    quartiles = ranges[amount][ranges["percentile"].between(25, 75)]
    reach = 2.5 * (quartiles.max() - quartiles.min())
    low = max(ranges[amount].min(), quartiles.min() - reach)
    high = min(ranges[amount].max(), quartiles.max() + reach)
    cut = (
        "The extreme percentiles lie off the chart."
        if high < ranges[amount].max() or low > ranges[amount].min()
        else ""
    )
    chance = Axis("Chance that it is enough", PERCENT, span=(0, 1.02))
    return Chart(title, traces, Axis("Amount", MONEY, span=(low, high) if high > low else None), chance, cut)


def _table(title: str, risk: pd.DataFrame, ranges: pd.DataFrame, keys: list[str], note: str) -> Tabulation:
    spread = ranges[ranges["percentile"].isin(PERCENTILES)].pivot(
        index=keys, columns="percentile", values="reserve"
    )
    rows = risk.join(spread, on=keys).assign(
        method=risk["method"].map(words), variation=share(risk["std_error"], risk["mean"])
    )
    fields = [
        *(Field(key, words(key)) for key in keys),
        Field("selected", "Selected", MONEY),
        Field("mean", "Mean", MONEY),
        Field("std_error", "Standard error", MONEY),
        Field("variation", "As a share of the mean", PERCENT),
        *with_values(rows, *(Field(level, f"{level:g}th", MONEY) for level in PERCENTILES)),
    ]
    note += " The last columns are percentiles."
    methods = rows["method"].nunique()
    return Tabulation(title, rows, fields, note, keys=len(keys), limit=LISTED // methods * methods)


def _margins(whole: pd.DataFrame) -> Tabulation:
    rows = whole.assign(method=whole["method"].map(words), chance=whole["selected_percentile"] / 100)
    level = Format("percent", 0 if round(rows["confidence"].iloc[0] * 100, 6) % 1 == 0 else 1)
    confidence = level(rows["confidence"].iloc[0])
    fields = with_values(
        rows,
        Field("method", "Method"),
        Field("chance", "Chance that the selected reserve is enough", PERCENT),
        Field("margin", f"Margin to reach {confidence}", MOVEMENT),
        Field("discounted_selected", "Selected, discounted", MONEY),
        Field("discounted_margin", f"Discounted margin to reach {confidence}", MOVEMENT),
    )
    return Tabulation("Risk margins", rows, fields)


def _allocation(segments: pd.DataFrame) -> Tabulation | None:
    rows = segments.dropna(subset="allocated_margin")
    if rows.empty:
        return None
    fields = with_values(
        rows,
        Field("segment", "Segment"),
        Field("method", "Method"),
        Field("margin", "Margin on its own", MOVEMENT),
        Field("allocated_margin", "Part of the total's", MOVEMENT),
        Field("discounted_allocated_margin", "That part, discounted", MOVEMENT),
    )
    note = "The total's margin is shared out by each segment's covariance with the total."
    return Tabulation(
        "Margin by segment", rows.assign(method=rows["method"].map(words)), fields, note, keys=2, limit=LISTED
    )


def _all_percentiles(ranges: pd.DataFrame, by_size: list[str]) -> Tabulation:
    keys = ["segment", "method"]
    bases = {"Undiscounted": "reserve", "Discounted": "discounted"}
    wide = {
        name: ranges.pivot(index=keys, columns="percentile", values=amount) for name, amount in bases.items()
    }
    rows = pd.concat(wide, names=["basis"]).dropna(how="all")
    fields = [Field(key, words(key)) for key in [*keys, "basis"]]
    fields += [Field(level, f"{level:g}%", MONEY) for level in rows.columns]
    rows = in_order(rows.reset_index(), "segment", by_size)
    note = "Each amount covers future payments with the probability at the head of its column."
    return Tabulation("Percentiles", rows, fields, note, keys=3, place="workbook", source="reserve_ranges")
