"""The movement since the last close: the roll-forward, and actual against expected."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.reports.charts import BLUE, GREY, Axis, Chart, bars, waterfall
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, share, totals, with_values
from statplan.reports.formats import DATE, MONEY, MOVEMENT, PERCENT, TEXT, words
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
INCURRED = {
    "expected_incurred": "Expected rise in incurred",
    "actual_incurred": "Actual rise",
    "difference_incurred": "Actual less expected",
}
UNDISCOUNTED = {
    "opening": "Opening",
    "current_year": "Incurred, current year",
    "prior_year_development": "Prior-year development",
    "paid_current_year": "Paid, current year",
    "paid_prior_years": "Paid, prior years",
    "transfers": "Entered or left",
    "closing": "Closing",
}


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
        [
            _waterfall(movements[list(ITEMS)].sum()),
            by_segment,
            _undiscounted(run, by_size),
            *_actual_against_expected(run, by_size),
            _claims(run),
        ],
        f"The last close is run {opening}.",
    )


def _undiscounted(run: Results, by_size: list[str]) -> Tabulation:
    rows = run["reserve_movement"].groupby("segment")[list(UNDISCOUNTED)].sum().reset_index()
    fields = [
        Field(item, label, MONEY if item in BALANCES else MOVEMENT) for item, label in UNDISCOUNTED.items()
    ]
    return Tabulation(
        "Undiscounted roll-forward",
        in_order(rows, "segment", by_size),
        [Field("segment", "Segment"), *fields],
        "Prior-year development above zero is adverse.",
        totals(rows, "segment", *UNDISCOUNTED),
        limit=LISTED,
    )


def _incurred(origins: pd.DataFrame) -> list[Tabulation]:
    rows = (
        origins.dropna(subset="difference_incurred")
        .groupby("segment", sort=False)[list(INCURRED)]
        .sum()
        .reset_index()
    )
    fields = [
        Field("segment", "Segment"),
        *(Field(name, label, MOVEMENT) for name, label in INCURRED.items()),
    ]
    title, total = "Incurred against expected", totals(rows, "segment", *INCURRED)
    return [Tabulation(title, rows, fields, total=total, limit=LISTED)] if len(rows) else []


def _claims(run: Results) -> Tabulation | None:
    if run["claims_moved_most"].empty:
        return None
    fields = [
        Field("claim_id", "Claim"),
        Field("segment", "Segment"),
        Field("accident_date", "Accident", DATE),
        Field("opening_incurred", "Incurred then", MONEY),
        Field("incurred", "Incurred now", MONEY),
        Field("change", "Change", MOVEMENT),
        Field("payments", "Paid since", MONEY),
    ]
    return Tabulation("Claims that moved most", run["claims_moved_most"], fields, source="claims_moved_most")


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
        "All segments, on the origins that had a reserve at the last close."
        + (" Salvage and expenses that are reserved by ratios are left out." * ("expense_ratios" in run)),
        wide=True,
        height=270,
    )
    return [
        chart,
        _comparison("Actual against expected", segments, [Field("segment", "Segment")]),
        *_incurred(origins),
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
    if by_origin:
        fields += with_values(
            rows, *(Field(name, f"{words(name.split('_')[0])}, incurred", MOVEMENT) for name in INCURRED)
        )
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
