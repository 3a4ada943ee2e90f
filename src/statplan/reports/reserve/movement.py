"""The movement since the last close: the roll-forward, and actual against expected."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.reports.charts import BLUE, GREY, Axis, Chart, bars, waterfall
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, share, totals
from statplan.reports.formats import MONEY, MOVEMENT, PERCENT, TEXT
from statplan.reports.results import Results

ITEMS = {
    "opening": "Opening",
    "payments": "Payments",
    "unwind": "Unwind of discount",
    "experience": "Experience",
    "assumptions": "Assumptions",
    "rates": "Discount rates",
    "new_business": "New business",
    "closing": "Closing",
}
BALANCES = ("opening", "closing")
COMPARED = ("opening_reserve", "expected", "actual", "difference", "opening_ultimate", "ultimate")


def sections(run: Results, by_size: list[str]) -> Iterator[Section]:
    if "roll_forward" not in run:
        return
    movements = run["roll_forward"].pivot(index="segment", columns="item", values="amount")
    movements = in_order(movements.reindex(columns=list(ITEMS)).reset_index(), "segment", by_size)
    fields = [Field(item, label, MONEY if item in BALANCES else MOVEMENT) for item, label in ITEMS.items()]
    by_segment = Tabulation(
        "Roll-forward by segment",
        movements,
        [Field("segment", "Segment"), *fields],
        "Discounted amounts. The opening reserve and the movements add up to the closing reserve.",
        totals(movements, "segment", *ITEMS),
        limit=LISTED,
        source="roll_forward",
    )
    opening = run.manifest.earlier_runs.get("reserve")
    yield Section(
        "Movement since the last close",
        [_waterfall(movements[list(ITEMS)].sum()), by_segment, *_actual_against_expected(run, by_size)],
        f"The last close is run {opening}.",
    )


def _waterfall(amounts: pd.Series) -> Chart:
    balance, movement = MONEY.fitted(amounts), MOVEMENT.fitted(amounts)
    texts = [(balance if item in BALANCES else movement)(amount) for item, amount in amounts.items()]
    levels = np.append(amounts.iloc[:-1].cumsum(), amounts["closing"])
    low, high, room = levels.min(), levels.max(), np.ptp(levels) or 1
    floor = low - 0.6 * room if low > 2 * room else min(low - 0.15 * room * (low < 0), 0)
    return Chart(
        "Roll-forward of the discounted reserve",
        [waterfall(list(ITEMS.values()), amounts.tolist(), texts)],
        Axis("", TEXT),
        Axis("Discounted reserve", MONEY, span=(floor, high + 0.15 * room)),
        "All segments."
        + (" The axis does not start at zero, so that the movements show." if floor > 0 else ""),
        wide=True,
        height=330,
    )


def _actual_against_expected(run: Results, by_size: list[str]) -> list[Tabulation | Chart]:
    if "actual_vs_expected" not in run:
        return []
    origins = in_order(run["actual_vs_expected"], "segment", by_size)
    segments = origins.groupby("segment", sort=False)[list(COMPARED)].sum().reset_index()
    together = origins.groupby("origin")[["expected", "actual"]].sum()
    chart = Chart(
        "Payments since the last close, actual against expected",
        [
            bars("Expected", together.index, together["expected"], GREY),
            bars("Actual", together.index, together["actual"], BLUE),
        ],
        Axis("Origin", TEXT, every=1 + len(together) // 17),
        Axis("Paid", MONEY),
        "All segments, on the origins that had a reserve at the last close.",
        wide=True,
        height=270,
    )
    return [
        chart,
        _comparison("Actual against expected", segments, [Field("segment", "Segment")]),
        _comparison(
            "Actual against expected, by origin",
            origins,
            [Field("segment", "Segment"), Field("origin", "Origin")],
        ),
    ]


def _comparison(title: str, rows: pd.DataFrame, keys: list[Field]) -> Tabulation:
    def derived(amounts: pd.DataFrame | dict) -> dict:
        change = amounts["ultimate"] - amounts["opening_ultimate"]
        return {"ratio": share(amounts["actual"], amounts["expected"]), "change": change}

    total, by_origin = totals(rows, "segment", *COMPARED), len(keys) > 1
    fields = [
        *keys,
        Field("opening_reserve", "Opening reserve", MONEY),
        Field("expected", "Expected payments", MONEY),
        Field("actual", "Actual payments", MONEY),
        Field("difference", "Actual less expected", MOVEMENT),
        Field("ratio", "Actual over expected", PERCENT),
        Field("opening_ultimate", "Ultimate then", MONEY),
        Field("ultimate", "Ultimate now", MONEY),
        Field("change", "Change in ultimate", MOVEMENT),
    ]
    return Tabulation(
        title,
        rows.assign(**derived(rows)),
        fields,
        "Undiscounted amounts. The ultimate of an origin in progress also rises as more of it is earned.",
        total and total | derived(total),
        keys=len(keys),
        limit=LISTED,
        place="workbook" if by_origin else "both",
        sheet="Actual by origin" if by_origin else "",
        source="actual_vs_expected",
    )
