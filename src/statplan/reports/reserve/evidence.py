"""What supports the selections: diagnostics, the combined method's weights, levels, and expense ratios."""

from collections.abc import Iterator

from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, with_values
from statplan.reports.formats import CHANGE, COUNT, DATE, FACTOR, MONEY, PERCENT, WHOLE, words
from statplan.reports.reserve.triangles import KEYS
from statplan.reports.results import Results

RATIOS = {
    "paid_to_incurred": ("Paid to incurred", PERCENT),
    "average_case": ("Average case reserve", MONEY),
    "closure_rate": ("Closed to reported claims", PERCENT),
    "paid_severity": ("Paid per closed claim", MONEY),
    "incurred_severity": ("Incurred per reported claim", MONEY),
}
WEIGHTS = (
    Field("from_paid", "Reserve from paid", MONEY),
    Field("paid_weight", "Weight on paid", PERCENT),
    Field("from_incurred", "Reserve from incurred", MONEY),
    Field("incurred_weight", "Weight on incurred", PERCENT),
    Field("reserve", "Combined reserve", MONEY),
)
LEVELS = (
    Field("premium", "Earned premium", MONEY),
    Field("rate_factor", "On-level factor", FACTOR),
    Field("on_level_premium", "On-level premium", MONEY),
    Field("trend_factor", "Loss trend", FACTOR),
    Field("loss_factor", "Other changes in losses", FACTOR),
)
EXPENSES = (
    Field("kind", "Kind"),
    Field("to_date", "Ratio to date", PERCENT),
    Field("indicated", "Indicated ratio", PERCENT),
    Field("selected", "Selected ratio", PERCENT),
    Field("base", "Applied to", MONEY),
)
BY_ORIGIN = {
    "combined_weights": (
        "Weights of the combined method",
        WEIGHTS,
        "More weight goes to the source that has predicted better.",
    ),
    "on_level": ("Premium and losses on level", LEVELS, ""),
    "expense_ratios": ("Salvage and expense ratios", EXPENSES, ""),
}


def by_origin(run: Results, by_size: list[str]) -> list[Tabulation]:
    """Exhibits with a row for each segment and origin. The page shows each segment's part."""
    exhibits = []
    for table, (title, fields, note) in BY_ORIGIN.items():
        if table in run:
            rows = in_order(run[table], "segment", by_size)
            if "kind" in rows:
                rows = rows.assign(kind=rows["kind"].map(words))
            exhibits.append(
                Tabulation(
                    title,
                    rows,
                    with_values(rows, *KEYS, *fields),
                    note,
                    keys=2,
                    place="workbook",
                    source=table,
                )
            )
    cells = run["diagnostics"]
    for column, (title, style) in RATIOS.items():
        if len(known := cells.dropna(subset=column)):
            wide = known.pivot(index=["segment", "origin"], columns="age", values=column)
            ages = [*KEYS, *(Field(int(age), str(age), style) for age in wide.columns)]
            note = "By age in months. A drift down a column shows a change in claim handling or in costs."
            rows = in_order(wide.reset_index(), "segment", by_size)
            exhibits.append(
                Tabulation(title, rows, ages, note, keys=2, place="workbook", source="diagnostics", blank="")
            )
    return exhibits


def sections(run: Results, by_size: list[str]) -> Iterator[Section]:
    blocks = []
    if len(tests := run["diagnostic_tests"]):
        rows = in_order(tests, "segment", by_size).sort_values("significant", ascending=False, kind="stable")
        rows = rows.assign(
            test=rows["test"].map(words),
            finding=rows["significant"].map({True: "Has shifted", False: "No clear shift"}),
        )
        fields = [
            KEYS[0],
            Field("test", "Test"),
            Field("change", "Latest diagonal against earlier", CHANGE),
            Field("p_value", "P-value", FACTOR),
            Field("finding", "Finding"),
        ]
        blocks.append(
            Tabulation(
                "Changes in claim handling", rows, fields, keys=2, limit=LISTED, source="diagnostic_tests"
            )
        )
    if len(effects := run["calendar_effects"]):
        rows = in_order(effects.assign(measure=effects["measure"].map(words)), "segment", by_size)
        rows = rows.sort_values("valuation", ascending=False, kind="stable")  # the page may cut the list
        fields = [
            KEYS[0],
            Field("measure", "Triangle"),
            Field("valuation", "Diagonal", DATE),
            Field("actual", "Actual growth", MONEY),
            Field("expected", "Expected growth", MONEY),
            Field("high", "High ratios", COUNT),
            Field("low", "Low ratios", COUNT),
            Field("p_value", "P-value", FACTOR),
        ]
        note = (
            "Latest first. A diagonal whose link ratios are nearly all high, or all low, suggests an effect "
            "of that period."
        )
        blocks.append(
            Tabulation(
                "Calendar-year effects", rows, fields, note, keys=3, limit=LISTED, source="calendar_effects"
            )
        )
    if blocks:
        yield Section(
            "Diagnostics", blocks, "The triangles of ratios behind these tests are under each segment."
        )
    if "ulae_years" in run:
        rows = run["ulae_years"].fillna({"segment": "All"})
        rows = rows.assign(method=rows["method"].map(words))
        fields = with_values(
            rows,
            KEYS[0],
            Field("year", "Year", WHOLE),
            Field("method", "Method"),
            Field("expense", "Expense paid", MONEY),
            Field("paid", "Losses paid", MONEY),
            Field("incurred", "Losses incurred", MONEY),
            Field("ratio", "Ratio", PERCENT),
            Field("selected", "Selected ratio", PERCENT),
        )
        yield Section(
            "Unallocated expense",
            [Tabulation("Unallocated expense by year", rows, fields, keys=2, source="ulae_years")],
            "The ratio is expense over losses paid, or in Kittel's method over the average of paid and "
            "incurred. It is applied to IBNR and part of the case reserves, as shown under each segment.",
        )
