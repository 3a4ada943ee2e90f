"""Gross, ceded and retained reserves, and each ceded layer."""

from collections.abc import Iterator

from statplan.reports.excess import factor_tables
from statplan.reports.exhibits import LISTED, Field, Section, Tabulation, totals, with_values
from statplan.reports.formats import MONEY, MOVEMENT, PERCENT, layer, words
from statplan.reports.results import Results

PARTS = ("gross", "ceded", "retained")


def sections(run: Results) -> Iterator[Section]:
    if "layer_reserves" in run:
        factors = factor_tables.by_age(run, run["layer_reserves"]["segment"].unique().tolist())
        yield Section("Reinsurance", [_gross_and_net(run), _layers(run), *factors.values()])


def _gross_and_net(run: Results) -> Tabulation | None:
    origins = run["net_reserves"]
    if origins.empty:
        return None
    # The parts add up only over the origins that have all of them.
    split = origins.groupby(["segment", "origin"])["reserve"].transform("count") == len(PARTS)
    wide = origins[split].groupby(["segment", "part"])[["reserve", "discounted"]].sum().unstack()
    wide.columns = [f"{part} {amount}" for amount, part in wide.columns]
    names = [f"{part} {amount}" for amount in ("reserve", "discounted") for part in PARTS]
    rows = wide.reindex(columns=names).sort_values("gross reserve", ascending=False).reset_index()
    fields = [Field("segment", "Segment"), *(Field(name, words(name), MONEY) for name in names)]
    note = "" if split.all() else "Origins that could not be split are left out; the warnings name them."
    return Tabulation(
        "Gross, ceded and retained", rows, fields, note, totals(rows, "segment", *names), limit=LISTED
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
    note = "Each layer in full, before its share. The last two columns are discounted."
    return Tabulation("Reserves by layer", rows, fields, note, keys=2, limit=LISTED)
