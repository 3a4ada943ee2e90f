"""Gross, ceded and retained reserves, and each treaty's use."""

from collections.abc import Iterator

import pandas as pd

from statplan.reports.excess import factor_tables
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, in_order, totals, with_values
from statplan.reports.formats import MONEY, MOVEMENT, PERCENT, layer, words
from statplan.reports.results import Results
from statplan.tables.reserve import ROLL_FORWARD

PARTS = ("gross", "ceded", "retained")
AMOUNTS = ("paid", "reported", "ultimate", "reserve", "discounted")
PERCENTILES = (5, 25, 50, 75, 95, 99.5)


def sections(run: Results) -> Iterator[Section]:
    if "net_reserves" not in run:
        return
    blocks = [
        _parts(run, "segment", "Gross, ceded and retained"),
        _parts(run, "origin", "The same, by accident year", sheet="Ceded and retained by year"),
        _treaties(run),
        *_use(run),
        _movement(run),
        _ranges(run),
    ]
    if "layer_reserves" in run:
        blocks.append(_layers(run))
    if "layer_development" in run:
        blocks += factor_tables.by_age(run, run["layer_reserves"]["segment"].unique().tolist()).values()
    yield Section("Reinsurance", blocks)


def _parts(run: Results, by: str, title: str, sheet: str = "") -> Tabulation:
    origins = run["net_reserves"]
    amounts = ["reserve", "discounted"] if origins["reserve"].notna().any() else ["reported", "ultimate"]
    # The parts add up only over the origins that have all of them.
    split = origins.groupby(["segment", "origin"])[amounts[-1]].transform("count") == len(PARTS)
    wide = origins[split].groupby([by, "part"])[amounts].sum().unstack()
    wide.columns = [f"{part} {amount}" for amount, part in wide.columns]
    names = [f"{part} {amount}" for amount in amounts for part in PARTS]
    rows = wide.reindex(columns=names).reset_index()
    if by == "segment":
        rows = rows.sort_values(names[0], ascending=False)
    fields = [Field(by, words(by)), *(Field(name, words(name), MONEY) for name in names)]
    note = "" if split.all() else "Origins that could not be split are left out; the notes name them."
    return Tabulation(title, rows, fields, note, totals(rows, by, *names), sheet=sheet)


def _in_inuring_order(run: Results, rows: pd.DataFrame) -> pd.DataFrame:
    listed = enumerate(run.setting("reserve.treaties", []), 1)
    treaties = [treaty["name"] or f"Treaty {number}" for number, treaty in listed]
    layers = [name for name in rows["treaty"].unique() if name not in treaties]
    return in_order(rows, "treaty", list(dict.fromkeys([*layers, *treaties])))


def _treaties(run: Results) -> Tabulation:
    rows = run["treaty_reserves"].groupby("treaty")[list(AMOUNTS)].sum(min_count=1).reset_index()
    fields = with_values(rows, Field("treaty", "Treaty"), *(Field(x, words(x), MONEY) for x in AMOUNTS))
    note = "In order of inuring, after each treaty's aggregate terms and share."
    total = totals(rows, "treaty", *AMOUNTS)
    return Tabulation("Recoveries by treaty", _in_inuring_order(run, rows), fields, note, total)


def _use(run: Results) -> Iterator[Tabulation]:
    rows = _in_inuring_order(run, run["treaty_use"])
    varying = [Field("segments", "Segments")] * (rows["segments"].nunique() > 1)
    known = "reported" if rows["reported_losses"].notna().any() else "paid"
    fields = with_values(
        rows,
        Field("treaty", "Treaty"),
        Field("origin", "Year"),
        *varying,
        Field("lower", "Retention", MONEY),
        Field("upper", "Up to", MONEY),
        Field("share", "Share", PERCENT),
        Field("aggregate_deductible", "Aggregate deductible", MONEY),
        Field("aggregate_limit", "Aggregate limit", MONEY),
        Field(f"{known}_losses", f"{words(known)} losses to the treaty", MONEY),
        Field("paid", "Paid recoveries", MONEY),
        Field("reported", "Reported recoveries", MONEY),
        Field("ultimate", "Ultimate recoveries", MONEY),
        Field("limit_used", "Limit used", PERCENT),
        Field("chance_exhausted", "Chance of using it all", PERCENT),
        Field("reinstatement_ultimate", "Expected reinstatement premium", MONEY),
    )
    note = "Losses to the treaty are before its aggregate terms and share; recoveries are after them."
    every = Tabulation(
        "Each treaty's use, by year", rows, fields, note, keys=2, place="workbook", sheet="Use of treaties"
    )
    yield every
    # Net triangles have no terms to use up.
    for name in rows.loc[rows["kind"] != "net_triangles", "treaty"].unique()[:LISTED]:
        yield every.part(f"Use by year: {name}", treaty=name)


def _movement(run: Results) -> Tabulation | None:
    if "net_roll_forward" not in run:
        return None
    wide = run["net_roll_forward"].groupby(["item", "part"])["amount"].sum().unstack()
    rows = wide.reindex(ROLL_FORWARD).reset_index()
    fields = [Field("item", "Item"), *(Field(part, words(part), MONEY) for part in PARTS)]
    title = "Movement in the discounted reserves"
    return Tabulation(title, rows.assign(item=rows["item"].map(words)), fields, sheet="Movement by part")


def _ranges(run: Results) -> Tabulation | None:
    if "net_total_ranges" not in run:
        return None
    ranges = run["net_total_ranges"]
    wide = ranges.pivot(index=["part", "method"], columns="percentile", values="reserve").reset_index()
    return Tabulation(
        "Ranges of the ceded and retained reserves",
        wide.assign(part=wide["part"].map(words), method=wide["method"].map(words)),
        [
            Field("part", "Part"),
            Field("method", "Gross range"),
            *(Field(level, f"{level:g}th percentile", MONEY) for level in PERCENTILES),
        ],
        "Undiscounted, and without lifetime claims. The parts' percentiles need not add up to gross.",
        keys=2,
        sheet="Ranges by part",
    )


def _layers(run: Results) -> Tabulation:
    amounts = {
        "paid": "Paid",
        "reported": "Reported",
        "ultimate": "Ultimate",
        "reserve": "Reserve",
        "discounted": "Discounted",
        "ground_up_discounted": "Reserve by the ground-up pattern",
    }
    layers = run["layer_reserves"].groupby(["segment", "lower", "upper", "share"], dropna=False)
    rows = layers[[*amounts, "missed"]].sum(min_count=1).reset_index()
    rows["layer"] = [layer(*bounds) for bounds in zip(rows["lower"], rows["upper"], strict=True)]
    fields = with_values(
        rows,
        Field("segment", "Segment"),
        Field("layer", "Layer"),
        Field("share", "Share ceded", PERCENT),
        *(Field(name, label, MONEY) for name, label in amounts.items()),
        Field("missed", "Shortfall of the ground-up pattern", MOVEMENT),
    )
    note = (
        "Each layer in full, before its share and any aggregate terms. The last two columns are discounted."
    )
    if any(treaty.get("index") for treaty in run.setting("reserve.treaties", [])):
        note += " An index clause gives each year its own bounds; the table layer_reserves names the years."
    return Tabulation("Reserves by layer", rows, fields, note, keys=2, limit=LISTED)
