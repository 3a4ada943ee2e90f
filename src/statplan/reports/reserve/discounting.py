"""Cash flows, the curve, and the discounting exhibit that an auditor can trace."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.reports.charts import BLUE, ORANGE, SKY, STACKED, Axis, Chart, bars, line, points
from statplan.reports.exhibits import (
    FIRST_ROW,
    Block,
    Field,
    Section,
    Tabulation,
    in_order,
    share,
    totals,
    with_values,
)
from statplan.reports.formats import DATE, INDEX, MONEY, MOVEMENT, PERCENT, RATE, TEXT, WHOLE, Format
from statplan.reports.results import Results
from statplan.reserving.discounting import Discounter

CURVE_SHEET = "Curve"
YEARS_LISTED = 15  # later payments share a row
EXACT_RATE, EXACT_FACTOR = Format("percent", 4), Format("number", 6)


def basis(run: Results) -> str:
    """As it follows the word "discounted"."""
    first = run["discount_curve"].iloc[0]
    if pd.isna(first["date"]):
        return f"at {RATE(first['rate'])} a year"
    spread = f", with a spread of {RATE(first['spread'])}" if first["spread"] else ""
    return f"on the yield curve of {DATE(first['date'])}{spread}"


def sections(run: Results, by_size: list[str]) -> Iterator[Section]:
    if "cash_flows" not in run:
        return
    flows, curve = in_order(run["cash_flows"], "segment", by_size), run["discount_curve"]
    flows["present_value"] = flows["amount"] * flows["discount_factor"]
    yearly = _by_year(flows)
    blocks: list[Block | None] = [
        _payments_chart(yearly),
        _curve_chart(curve, flows["years"].max()),
        yearly,
        _sensitivity(run, by_size),
        _discounting(flows, curve),
        _curve(curve),
    ]
    intro = f"Each reserve is spread over its future payments, which are discounted {basis(run)}."
    yield Section("Cash flows and discounting", blocks, intro)


def _by_year(flows: pd.DataFrame) -> Tabulation:
    year = flows["pay_date"].dt.year
    last = year.min() + YEARS_LISTED
    rows = flows.groupby(year.clip(upper=last))[["amount", "present_value"]].sum()
    rows["year"] = [f"{each}+" if each == last < year.max() else str(each) for each in map(int, rows.index)]
    rows["discount"] = rows["amount"] - rows["present_value"]
    rows["paid"] = share(rows["amount"].cumsum(), rows["amount"].sum())
    rows["factor"] = share(rows["present_value"], rows["amount"])
    fields = [
        Field("year", "Year of payment"),
        Field("amount", "Expected payments", MONEY),
        Field("paid", "Share paid by year end", PERCENT),
        Field("factor", "Average discount factor", INDEX),
        Field("discount", "Discount", MONEY),
        Field("present_value", "Present value", MONEY),
    ]
    total = totals(rows, "year", "amount", "discount", "present_value")
    note = "All segments. The workbook's sheet “Discounting” has every payment, with live formulas."
    return Tabulation("Cash flows by year", rows, fields, note, total)


def _payments_chart(yearly: Tabulation) -> Chart:
    rows = yearly.rows
    traces = [
        bars("Present value", rows["year"], rows["present_value"], BLUE),
        bars("Discount", rows["year"], rows["discount"], ORANGE),
    ]
    return Chart(
        "Expected payments",
        traces,
        Axis("Year of payment", TEXT, every=1 + len(rows) // 11),
        Axis("Paid", MONEY),
        layout=STACKED,
    )


def _curve_chart(curve: pd.DataFrame, horizon: float) -> Chart:
    years = np.linspace(0, max(horizon, 1), 200)
    rates = Discounter.from_frame(curve).rate(years)
    quoted = curve[curve["quoted"].notna() & (curve["tenor"] <= years[-1])]
    traces = [line("Rate used", years, rates)]
    if len(quoted):
        traces.append(points("As quoted", quoted["tenor"], quoted["quoted"], SKY, "diamond", 8))
    level = (min(rates[0], 0) - 0.002, max(1.5 * rates[0], 0.01)) if np.ptp(rates) == 0 else None
    return Chart(
        "Discount rates",
        traces,
        Axis("Years from the valuation date", WHOLE),
        Axis("Effective rate a year", RATE, span=level),
        "Out to the last expected payment.",
    )


def _sensitivity(run: Results, by_size: list[str]) -> Tabulation | None:
    if "reserve_sensitivity" not in run:
        return None
    scenarios = run["reserve_sensitivity"]
    scenarios["label"] = [
        f"Rates {RATE(abs(change))} {'higher' if change > 0 else 'lower'}"
        if scenario == "rate"
        else f"Paid {abs(change) * 100:g}% {'later' if change > 0 else 'sooner'}"
        for scenario, change in zip(scenarios["scenario"], scenarios["change"], strict=True)
    ]
    labels = scenarios["label"].unique().tolist()
    rows = scenarios.groupby(["segment", "label"])["difference"].first().unstack().reset_index()
    rows = in_order(rows.merge(run["reserve_summary"][["segment", "discounted"]]), "segment", by_size)
    fields = [Field("segment", "Segment"), Field("discounted", "Discounted reserve", MONEY)]
    return Tabulation(
        "Sensitivity of the discounted reserve",
        rows,
        [*fields, *(Field(label, label, MOVEMENT) for label in labels)],
        "The change when every rate moves by so many points, or the time to each payment by that share.",
        totals(rows, "segment", "discounted", *labels),
        limit=10,
        sheet="Sensitivity",
        source="reserve_sensitivity",
    )


def _curve(curve: pd.DataFrame) -> Tabulation:
    """The formulas of `_rate_formula` read columns A to E."""
    rise = curve["spot"].diff().shift(-1) / curve["tenor"].diff().shift(-1)
    rows = curve.assign(slope=rise.fillna(0))
    slopes = [
        f"(B{row + 1}-B{row})/(A{row + 1}-A{row})" for row in range(FIRST_ROW, FIRST_ROW + len(rows) - 1)
    ]
    fields = [
        Field("tenor", "Tenor, years", INDEX),
        Field("spot", "Spot rate", EXACT_RATE),
        Field("spread", "Spread", EXACT_RATE),
        Field("rate", "Rate used", EXACT_RATE, "{spot}+{spread}"),
        Field("slope", "Rise a year, to the next tenor", EXACT_RATE, "slope_formula"),
        Field("discount_factor", "Discount factor", EXACT_FACTOR, "(1+{rate})^-{tenor}"),
        *with_values(
            rows, Field("quoted", "As quoted", EXACT_RATE), Field("date", "Date of the curve", DATE)
        ),
    ]
    return Tabulation(
        "Discount rates",
        rows.assign(slope_formula=[*slopes, ""]),
        fields,
        "Effective annual rates. Change a spot rate or spread here, and the sheet “Discounting” follows.",
        place="workbook",
        sheet=CURVE_SHEET,
        source="discount_curve",
    )


def _rate_formula(curve: pd.DataFrame, years: pd.Series) -> np.ndarray:
    """Each payment's rate from the sheet of the curve, by the rules of `Discounter.rate`."""
    first, last = FIRST_ROW, FIRST_ROW + len(curve) - 1

    def cell(column: str, row: int) -> str:
        return f"{CURVE_SHEET}!${column}${row}"

    def below(column: str) -> str:
        """Its value at the last tenor that is not after the payment."""
        return f"LOOKUP({{years}},{cell('A', first)}:$A${last},{cell(column, first)}:${column}${last})"

    between = f"{below('D')}+({{years}}-{below('A')})*{below('E')}"
    beyond = cell("D", last)
    if curve["beyond"].iloc[0] == "flat_forward" and len(curve) > 1:
        before, end = (f"(1+{cell('B', row)})^{cell('A', row)}" for row in (last - 1, last))
        periods = f"({{years}}-{cell('A', last)})/({cell('A', last)}-{cell('A', last - 1)})"
        beyond = f"({end}*({end}/{before})^({periods}))^(1/{{years}})-1+{cell('C', last)}"
    cases = [years < curve["tenor"].iloc[0], years > curve["tenor"].iloc[-1]]
    return np.select(cases, [cell("D", first), beyond], between if len(curve) > 1 else beyond)


def _discounting(flows: pd.DataFrame, curve: pd.DataFrame) -> Tabulation:
    years, factor, discounter = flows["years"], flows["discount_factor"], Discounter.from_frame(curve)
    on_curve = np.isclose(factor, discounter(years), rtol=1e-12, atol=0)
    own_rate = factor ** -share(1, years) - 1
    rows = flows.assign(
        rate=own_rate.mask(on_curve, discounter.rate(years)),
        rate_formula=np.where(on_curve, _rate_formula(curve, years), ""),
    )
    fields = [
        Field("segment", "Segment"),
        Field("origin", "Origin"),
        Field("pay_date", "Date of payment", DATE),
        Field("years", "Years from the valuation date", INDEX),
        Field("amount", "Expected payment", MONEY),
        Field("rate", "Rate a year", EXACT_RATE, "rate_formula"),
        Field("discount_factor", "Discount factor", EXACT_FACTOR, "(1+{rate})^-{years}"),
        Field("present_value", "Present value", MONEY, "{amount}*{discount_factor}"),
    ]
    note = f"Rates are read from the sheet “{CURVE_SHEET}”; factors, present values and totals are formulas."
    if not on_curve.all():
        note += " A rate that is typed is that of a lifetime claim, which has its own interest."
    total = totals(rows, "segment", "amount", "present_value")
    return Tabulation("Discounting", rows, fields, note, total, keys=2, place="workbook", source="cash_flows")
