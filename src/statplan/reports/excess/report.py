"""The report of an excess development study."""

import pandas as pd

from statplan.notes import counted
from statplan.reports.excess import factor_charts, factor_tables
from statplan.reports.exhibits import (
    IN_FULL,
    LISTED,
    Block,
    Body,
    Field,
    Method,
    Prose,
    Section,
    Tabulation,
    in_order,
    share,
)
from statplan.reports.formats import CHANGE, FACTOR, MONEY, WHOLE, layer
from statplan.reports.results import Results

PAPER = "Pinto and Gogol (1987), An Analysis of Excess Loss Development"
AGES_SHOWN = 12
METHODS = {
    "excess_triangles": Method(
        "Excess triangles",
        "Takes the losses above each retention, deflated to each origin's cost level.",
        PAPER,
    ),
    "excess_curves": Method(
        "Curves",
        "Fits each age-to-age factor as a power of the retention, and smooths and extends the fit by age.",
        PAPER,
    ),
    "excess_fit_errors": Method(
        "Fit errors", "Compares fitted and observed cumulative factors.", f"Levine's discussion of {PAPER}"
    ),
    "layer_development": Method(
        "Layer and paid factors",
        "Takes a layer as the difference of two excess amounts, and paid losses as a share of reported.",
        PAPER,
    ),
    "pareto_development": Method(
        "Pareto check",
        "Derives the factors again from how the tail of the claim sizes changes with age.",
        PAPER,
    ),
}


def describe(run: Results) -> Body:
    factors = run["excess_development"]
    sizes = (
        factors.assign(claims=factors["claims"] * factors["retention"])
        .groupby("segment")
        .agg(fitted=("fitted", "count"), claims=("claims", "sum"))
    )
    by_size = (
        sizes.assign(fitted=sizes["fitted"] > 0)
        .sort_values(["fitted", "claims"], ascending=False)
        .index.tolist()
    )
    fitted = in_order(factors.dropna(subset="to_ultimate"), "segment", by_size)
    first = fitted[fitted["age_from"] == fitted.groupby("segment")["age_from"].transform("min")]
    tables = factor_tables.by_age(run, by_size)
    sections = [Section("Factors", [*tables.values()])]
    for segment in by_size[:IN_FULL]:
        cut = (
            f"The {IN_FULL} largest of {len(by_size):,} segments follow in full; the workbook has them all."
            if len(by_size) > IN_FULL and segment == by_size[0]
            else ""
        )
        title = "Development by retention" if by_size == ["all"] else f"Segment: {segment}"
        sections.append(Section(title, _in_full(run, segment, tables), cut))
    methods = [method for table, method in METHODS.items() if table in run]
    lead = (
        [factor_charts.to_ultimate(fitted[fitted["segment"] == by_size[0]], run), _summary(first)]
        if len(first)
        else []
    )
    return Body(
        _answer(run, first, len(by_size)),
        sections,
        methods,
        lead,
        [_changes(run, first)],
        reshaped=factor_tables.RESHAPED,
    )


def _answer(run: Results, first: pd.DataFrame, segments: int) -> str:
    if first.empty:
        return "No curve could be fitted. The observed factors are below, and the warnings say why."
    rows = first[first["segment"] == first["segment"].iloc[0]]
    curves = run["excess_parameters"]
    # The answer quotes no retention that lies beyond the data fitted.
    highest = curves["fit_to"][curves["segment"] == rows["segment"].iloc[0]].max()
    rows = rows.head(max((~(rows["retention"] > highest)).sum(), 2))
    low, high = rows.iloc[0], rows.iloc[-1]

    def losses(row: pd.Series) -> str:
        return f"above {MONEY(row['retention'])}" if row["retention"] else "from the ground up"

    where = "From" if low["segment"] == "all" else f"In {low['segment']}, from"
    answer = (
        f"{where} {low['age_from']} months to ultimate, reported losses {losses(low)} develop by a factor of "
    )
    answer += FACTOR(low["to_ultimate"])
    answer += f", and those {losses(high)} by {FACTOR(high['to_ultimate'])}." if len(rows) > 1 else "."
    if unfitted := segments - first["segment"].nunique():
        answer += f" No curve could be fitted for {counted(unfitted, 'other segment')}."
    return answer


def _summary(first: pd.DataFrame) -> Tabulation:
    wide = first.pivot(index=["segment", "age_from"], columns="retention", values="to_ultimate")
    retentions = [Field(each, MONEY(each) if each else "Ground up", FACTOR) for each in wide.columns]
    return Tabulation(
        "Factors to ultimate from the first age, by retention",
        in_order(wide.reset_index(), "segment", first["segment"].unique().tolist()),
        [Field("segment", "Segment"), Field("age_from", "Age, months", WHOLE), *retentions],
        "Reported losses above each retention, from the selected curves.",
        keys=2,
        limit=LISTED,
        sheet="Summary",
    )


def _in_full(run: Results, segment: str, tables: dict[str, Tabulation]) -> list[Block | None]:
    def own(table: str) -> pd.DataFrame:
        return run[table][run[table]["segment"] == segment]

    def part(name: str) -> Tabulation:
        return tables[name].part(tables[name].title, segment=segment).narrowed(ages)

    factors, layers = own("excess_development"), own("layer_development")
    developing = layers["age"][(layers["to_ultimate"] - 1).abs() >= 0.0005].nunique()
    ages = min(max(developing + 1, 5), AGES_SHOWN) if len(layers) else AGES_SHOWN
    if factors["fitted"].isna().all():
        return [Prose("No curve could be fitted; the warnings say why."), part("observed")]
    return [
        factor_charts.by_retention(factors, run),
        factor_charts.by_age(factors, run),
        *map(
            part, ("observed", "fitted", "errors", "to_ultimate", "reported_layers", "paid_layers", "limited")
        ),
        *factor_charts.paid_against_reported(layers, own("paid_ratios")),
        factor_tables.by_retention(factors, own("excess_ratios"), run),
    ]


def _changes(run: Results, first: pd.DataFrame) -> Tabulation | None:
    earlier = run.earlier("excess_development")
    if earlier is None:
        return None
    rows = first.merge(earlier, on=["segment", "retention", "age_from"], suffixes=("", "_before"))
    rows["change"] = share(rows["to_ultimate"], rows["to_ultimate_before"]) - 1
    rows["losses"] = rows["retention"].map(layer)
    fields = [
        Field("segment", "Segment"),
        Field("losses", "Losses"),
        Field("age_from", "Age, months", WHOLE),
        Field("to_ultimate_before", "Previous run", FACTOR),
        Field("to_ultimate", "This run", FACTOR),
        Field("change", "Change", CHANGE),
    ]
    changed = rows[rows["change"].abs() > 1e-9]
    title = "Factors to ultimate against the previous run"
    return Tabulation(title, changed, fields, keys=2, limit=10, sheet="Against the previous run")
