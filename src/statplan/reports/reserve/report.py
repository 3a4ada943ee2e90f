"""The report of a reserve close."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.excess import factor_tables
from statplan.reports.exhibits import LISTED, Body, Field, Tabulation, share, totals, with_values
from statplan.reports.formats import CHANGE, COUNT, DATE, MONEY, MOVEMENT, PERCENT, YEARS
from statplan.reports.reserve import (
    adjustments,
    discounting,
    evidence,
    history,
    movement,
    ranges,
    reinsurance,
    segments,
)
from statplan.reports.reserve.methods import methods_used
from statplan.reports.results import Results

AMOUNTS = (
    Field("premium", "Earned premium", MONEY),
    Field("paid", "Paid", MONEY),
    Field("incurred", "Incurred", MONEY),
    Field("ultimate", "Ultimate", MONEY),
    Field("ibnr", "IBNR", MONEY),
    Field("reserve", "Reserve", MONEY),
    Field("discounted", "Discounted", MONEY),
)


def describe(run: Results) -> Body:
    summary = run["reserve_summary"]
    # By size whatever the sign: a wild negative reserve must not hide at the foot of a long list.
    summary = summary.sort_values(["reserve", "ultimate"], key=abs, ascending=False, kind="stable")
    by_size = summary["segment"].tolist()
    sections = [
        *movement.sections(run, by_size),
        *history.sections(run),
        *discounting.sections(run, by_size),
        *ranges.sections(run, by_size),
        *reinsurance.sections(run),
        *adjustments.sections(run),
        *evidence.sections(run, by_size),
        *segments.sections(run, by_size, AMOUNTS),
    ]
    return Body(
        _answer(run, summary),
        sections,
        methods_used(run),
        [_by_segment(summary)],
        [_changes(run, summary)],
        ["excess"] if "layer_reserves" in run else [],
        ["development", "excess_development", "excess_fit_errors", *factor_tables.RESHAPED],
    )


def _answer(run: Results, summary: pd.DataFrame) -> str:
    whole = summary[["ultimate", "ibnr", "reserve", "discounted"]].sum(min_count=1)
    day = DATE(run.manifest.as_of)
    if pd.notna(whole["reserve"]):
        answer = (
            f"The reserve at {day} is {MONEY(whole['reserve'])}, or {MONEY(whole['discounted'])} when "
            f"discounted {discounting.basis(run)}."
        )
    elif pd.notna(whole["ultimate"]):
        return (
            f"Ultimate losses at {day} are {MONEY(whole['ultimate'])}, of which {MONEY(whole['ibnr'])} is "
            "IBNR. The data have no paid losses, so there is no reserve to discount."
        )
    else:
        return f"No reserve could be estimated at {day}. The warnings say why."
    negative = summary["reserve"][(summary["reserve"] < 0) & ~summary["segment"].str.endswith(" (salvage)")]
    if len(summary) > 1 and -negative.sum() > 0.01 * summary["reserve"].abs().sum():
        answer += (
            f" It is net of negative reserves of {MONEY(negative.sum())} in "
            f"{counted(len(negative), 'segment')}, which should be reviewed."
        )
    left_out = summary["origins_left_out"]
    if left_out.any():
        answer += (
            f" It leaves out {counted(left_out.sum(), 'origin')} that could not be estimated, in "
            f"{counted((left_out > 0).sum(), 'segment')}."
        )
    return answer


def _by_segment(summary: pd.DataFrame) -> Tabulation:
    rows = summary.assign(
        loss_ratio=share(summary["ultimate"], summary["premium"]),
        origins_left_out=summary["origins_left_out"].where(summary["origins_left_out"] > 0),
    )
    fields = with_values(
        rows,
        Field("segment", "Segment"),
        *AMOUNTS,
        Field("loss_ratio", "Loss ratio", PERCENT),
        Field("duration", "Duration, years", YEARS),
        Field("origins_left_out", "Origins left out", COUNT),
    )
    note = "Largest first, of either sign. The reserve is ultimate less paid; IBNR is ultimate less incurred."
    if rows["ibnr"].notna().any() and (rows["ibnr"].isna() & rows["ultimate"].notna()).any():
        note += " Segments that have no incurred amount are in neither its total nor that of IBNR."
    return Tabulation(
        "Reserves by segment",
        rows,
        fields,
        note,
        totals(rows, "segment", *(column.name for column in AMOUNTS), "origins_left_out"),
        limit=LISTED,
        source="reserve_summary",
    )


def _changes(run: Results, summary: pd.DataFrame) -> Tabulation | None:
    earlier = run.earlier("reserve_summary")
    if earlier is None:
        return None
    rows = summary.merge(earlier, on="segment", how="outer", suffixes=("", "_before"))
    amounts = ["reserve_before", "reserve", "discounted_before", "discounted"]
    rows["change"] = rows["discounted"].fillna(0) - rows["discounted_before"].fillna(0)
    if not rows["change"].any() and rows["reserve"].equals(rows["reserve_before"]):
        return None
    rows["relative"] = share(rows["change"], rows["discounted_before"])
    total = totals(rows, "segment", *amounts, "change")
    fields = [
        Field("segment", "Segment"),
        Field("reserve_before", "Reserve, previous run", MONEY),
        Field("reserve", "Reserve, this run", MONEY),
        Field("discounted_before", "Discounted, previous run", MONEY),
        Field("discounted", "Discounted, this run", MONEY),
        Field("change", "Change in discounted", MOVEMENT),
        Field("relative", "As a share", CHANGE),
    ]
    return Tabulation(
        "Reserves against the previous run",
        rows.sort_values("change", key=abs, ascending=False, kind="stable"),
        fields,
        "Largest change first.",
        total and total | {"relative": share(total["change"], total["discounted_before"])},
        limit=10,
        sheet="Against the previous run",
    )
