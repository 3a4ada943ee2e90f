"""The rates to file, and what they do to policyholders' premiums."""

from dataclasses import replace

import pandas as pd

from statplan.reports.charts import BLUE, Axis, Chart, bars
from statplan.reports.exhibits import Block, Field, Section, Tabulation, in_order, share, totals, with_values
from statplan.reports.formats import (
    CHANGE,
    COUNT,
    EXPOSURE,
    FACTOR,
    INDEX,
    MONEY,
    PERCENT,
    TEXT,
    WHOLE,
    words,
)
from statplan.reports.results import Results

MOST_COVERAGES = 7  # with an exhibit of their own on the page


def section(run: Results, coverages: list[str]) -> Section:
    exhibit, balance = _exhibit(run, coverages), run["rate_balance"]
    blocks: list[Block | None] = [_bands_chart(run), _bands(run), exhibit]
    for coverage in coverages[:MOST_COVERAGES]:
        title = "Filing exhibit" + ("" if coverage == "all" else f": {words(coverage)}")
        blocks.append(_with_total(exhibit.part(title, coverage=coverage)))
    intro = (
        f"Relativities are against territory {balance['base_territory'].iloc[0]}. The off-balance adjusts "
        "the base rate so that each coverage brings in the same premium as today. rating_table.csv, beside "
        "this report, gives each town's territory and relativities."
    )
    return Section("Rates to file", [*blocks, _balance(balance, coverages)], intro)


def _exhibit(run: Results, coverages: list[str]) -> Tabulation:
    rows = in_order(run["territory_rates"], "coverage", coverages)
    fields = with_values(
        rows,
        Field("coverage", "Coverage"),
        Field("territory", "Territory", WHOLE),
        Field("exposure", "Exposure", EXPOSURE),
        Field("premium", "Premium", MONEY),
        Field("claims", "Claims", COUNT),
        Field("losses", "Losses", MONEY),
        Field("loss_ratio", "Loss ratio", PERCENT),
        Field("credibility", "Credibility", PERCENT),
        Field("current_relativity", "Current relativity", FACTOR),
        Field("indicated_relativity", "Indicated relativity", FACTOR),
        Field("selected_relativity", "Selected relativity", FACTOR),
        Field("premium_change", "Premium change", CHANGE),
    )
    note = (
        "Amounts are for the experience period. Losses are as reported, after any cap and without "
        "catastrophes. Credibility is the average of the territory's towns."
    )
    marks = pd.DataFrame({"selected_relativity": "strong"}, rows.index)
    return Tabulation(
        "Filing exhibit",
        rows,
        fields,
        note,
        {},
        marks,
        keys=2,
        limit=60,
        place="workbook",
        source="territory_rates",
    )


def _with_total(part: Tabulation) -> Tabulation:
    total = totals(part.rows, "territory", "exposure", "premium", "claims", "losses")
    if total:
        total["loss_ratio"] = float(share(total["losses"], total["premium"]))
    return replace(part, total=total)


def _balance(rows: pd.DataFrame, coverages: list[str]) -> Tabulation:
    fields = with_values(
        rows,
        Field("coverage", "Coverage"),
        Field("base_territory", "Base territory", WHOLE),
        Field("premium", "Premium, latest year", MONEY),
        Field("average_current", "Average current relativity", INDEX),
        Field("average_selected", "Average selected relativity", INDEX),
        Field("off_balance", "Off-balance", INDEX),
        Field("base_rate_factor", "Factor for the filed base rate", INDEX),
        Field("premium_change", "Premium change", CHANGE),
    )
    note = (
        "The off-balance multiplies the rate that the base territory's towns pay on average today."
        if rows["average_current"].notna().any()
        else "Today's relativities are not known, so the off-balance multiplies the statewide average rate."
    )
    return Tabulation(
        "Off-balance", in_order(rows, "coverage", coverages), fields, note, source="rate_balance"
    )


def _bands_chart(run: Results) -> Chart | None:
    if "premium_bands" not in run:
        return None
    rows = run["premium_bands"][::-1]
    trace = bars("", rows["share"], rows["band"], BLUE, sideways=True)
    return Chart(
        "Premium by size of change", [trace], Axis("Share of today's premium", PERCENT), Axis("", TEXT)
    )


def _bands(run: Results) -> Tabulation:
    rows = run["premium_bands"][::-1].query("towns > 0")
    fields = with_values(
        rows,
        Field("band", "Change"),
        Field("towns", "Towns", COUNT),
        Field("exposure", "Exposure", EXPOSURE),
        Field("premium", "Premium", MONEY),
        Field("share", "Share", PERCENT),
    )
    total = totals(rows, "band", "towns", "exposure", "premium", "share")
    note = "Each town's change for all coverages together, on the latest year."
    return Tabulation(
        "What policyholders would pay", rows, fields, note, total, wide=False, source="premium_bands"
    )
