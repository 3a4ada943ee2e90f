"""Ultimates by origin over the approved closes that came before this one."""

from collections.abc import Iterator

import pandas as pd

from statplan.notes import listed
from statplan.reports.charts import Axis, Chart, colour, line, symbol
from statplan.reports.exhibits import Field, Section, Tabulation, totals
from statplan.reports.formats import MONEY, MOVEMENT, TEXT
from statplan.reports.results import Results
from statplan.store.workspace import Workspace

CLOSES = 8  # with this one
CHARTED = 8  # origins: the latest, whose ultimates still move


def sections(run: Results) -> Iterator[Section]:
    now = run.manifest.as_of
    approved = Workspace(run.manifest.root).approved("reserve")
    earlier = [close for close in approved if now and close.as_of and close.as_of < now][1 - CLOSES :]
    sound = [
        close for close in earlier if "reserves" in close.tables and not close.tables["reserves"].fault()
    ]
    if not sound or "reserves" not in run:
        return
    closes = {str(close.as_of): close.read("reserves") for close in sound} | {str(now): run["reserves"]}
    ultimates = pd.DataFrame(
        {day: rows.groupby("origin")["ultimate"].sum(min_count=1) for day, rows in closes.items()}
    ).sort_index()
    intro = f"The earlier closes are the approved runs {listed(close.id for close in sound)}."
    if len({frozenset(rows["segment"]) for rows in closes.values()}) > 1:
        intro += " They do not all have the same segments as this run, which explains part of the changes."
    yield Section("Ultimates over the last closes", [_chart(ultimates), _table(ultimates)], intro)


def _chart(ultimates: pd.DataFrame) -> Chart:
    latest = ultimates.tail(CHARTED)
    return Chart(
        "Ultimate losses by origin, close by close",
        [
            line(str(origin), latest.columns, amounts, colour(series), symbol=symbol(series))
            for series, (origin, amounts) in enumerate(latest.iterrows())
        ],
        Axis("Close", TEXT),
        Axis("Ultimate", MONEY),
        f"All segments, for the latest {len(latest)} origins. A line that keeps rising shows an origin that "
        "was under-reserved, or one that is still being earned.",
        wide=True,
        height=330,
    )


def _table(ultimates: pd.DataFrame) -> Tabulation:
    days = list(ultimates.columns)
    rows = (
        ultimates.assign(change=ultimates[days[-1]] - ultimates[days[-2]]).rename_axis("origin").reset_index()
    )
    return Tabulation(
        "Ultimates by close",
        rows,
        [
            Field("origin", "Origin"),
            *(Field(day, day, MONEY) for day in days),
            Field("change", "Change since the last close", MOVEMENT),
        ],
        "Undiscounted, for all segments. The last date is this run. The change leaves out a new origin.",
        totals(rows, "origin", *days, "change"),
    )
