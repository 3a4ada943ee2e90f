"""What a close may hold besides its triangles: lifetime claims, tax, and the impact of discounting."""

from collections.abc import Iterator

from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, share, totals, with_values
from statplan.reports.formats import INDEX, MONEY, PERCENT, RATE, YEARS, Format, layer, words
from statplan.reports.results import Results

VALUES = (Field("reserve", "Reserve", MONEY), Field("discounted", "Discounted", MONEY))
TENTHS = Format("number", 1)


def sections(run: Results) -> Iterator[Section]:
    if "lifetime_reserves" in run:
        intro = "Claimants who are paid for life are valued one by one, apart from the triangles."
        yield Section("Lifetime claims", [_claimants(run), _lifetime_sensitivity(run)], intro)
    yield Section("Effects of discounting", [_impact(run), _tax(run)])


def _claimants(run: Results) -> Tabulation:
    rows = run["lifetime_reserves"].sort_values("discounted", ascending=False, kind="stable")
    parts = ("medical", "indemnity", "retained", "ceded")
    fields = with_values(
        rows,
        Field("claim_id", "Claim"),
        Field("segment", "Segment"),
        Field("age", "Age", TENTHS),
        Field("life_expectancy", "Years to live", TENTHS),
        *VALUES,
        *(Field(part, words(part), MONEY) for part in parts),
    )
    note = (
        "Largest first. Medical and indemnity, and retained and ceded, are parts of the discounted reserve."
    )
    total = totals(rows, "claim_id", "reserve", "discounted", *parts)
    return Tabulation("Claimants", rows, fields, note, total, limit=10)


def _lifetime_sensitivity(run: Results) -> Tabulation:
    rows = in_order(run["lifetime_sensitivity"], "assumption", ["selected", "interest", "inflation"])
    rows["case"] = [_case(*case) for case in zip(rows["assumption"], rows["change"], strict=True)]
    rows["band"] = [layer(*band) for band in zip(rows["lower"], rows["upper"], strict=True)]
    bands = rows.sort_values("lower")["band"].unique().tolist()
    wide = rows.groupby(["case", "band"])["discounted"].sum().unstack().reindex(rows["case"].unique())
    fields = [Field("case", "Assumption"), Field("whole", "All layers", MONEY)]
    return Tabulation(
        "Discounted lifetime reserves under other assumptions",
        wide.assign(whole=wide.sum(axis=1)).reset_index(),
        [*fields, *(Field(band, band, MONEY) for band in bands if len(bands) > 1)],
        sheet="Lifetime assumptions",
    )


def _case(assumption: str, change: float) -> str:
    if assumption == "selected":
        return "As selected"
    if assumption == "mortality":
        return f"Death rates × {change:g}"
    name = "Medical inflation" if assumption == "inflation" else words(assumption)
    return f"{name} {RATE(abs(change))} {'higher' if change > 0 else 'lower'}"


def _impact(run: Results) -> Tabulation:
    rows = in_order(run["discount_impact"].sort_values("rate"), "basis", ["undiscounted", "selected"])
    names = {"undiscounted": "Undiscounted", "selected": "As discounted here"}
    rows["basis"] = [names.get(basis, f"Discounted at {basis}") for basis in rows["basis"]]
    fields = with_values(
        rows,
        Field("basis", "Basis"),
        Field("reserve", "Reserve", MONEY),
        Field("loss_ratio", "Loss ratio", PERCENT),
        Field("expense_ratio", "Expense ratio", PERCENT),
        Field("combined_ratio", "Combined ratio", PERCENT),
        Field("surplus", "Surplus, before tax", MONEY),
        Field("premium_to_surplus", "Premium to surplus", YEARS),
    )
    note = "Ratios are of the latest year." if any("ratio" in field.name for field in fields) else ""
    return Tabulation("The book on each basis", rows, fields, note, source="discount_impact")


def _tax(run: Results) -> Tabulation:
    years = run["tax_reserves"]
    rows = (
        years.groupby(["segment", "line", "source"])[["reserve", "discounted"]].sum(min_count=1).reset_index()
    )
    rows["source"] = rows["source"].map({"published": "Published", "estimate": "Estimate, not for a return"})
    fields = [Field("segment", "Segment"), Field("line", "Line for tax"), Field("source", "Factors")]
    return Tabulation(
        "Reserves discounted for US federal income tax",
        rows.assign(factor=share(rows["discounted"], rows["reserve"])).sort_values(
            "reserve", ascending=False
        ),
        [*fields, VALUES[0], Field("factor", "Average factor", INDEX), VALUES[1]],
        "A tax return must use the published factors. The workbook has each accident year.",
        totals(rows, "segment", "reserve", "discounted"),
        limit=LISTED,
        sheet="Tax by segment",
    )
