"""How the table `yield_curve` is read."""

import re

from statplan.readers.layout.mapping import (
    Headings,
    Mapping,
    Wanted,
)
from statplan.readers.layout.wide import Labels, Parts, WideLayout
from statplan.readers.meaning.records import Records
from statplan.readers.table_rules import Rules
from statplan.readers.values.cell import TENOR

TREASURY_TENOR = re.compile(r"[\d.]+[ _]?(mo|month|yr)", re.IGNORECASE)


def _split_tenor(header: str) -> Parts | None:
    return ("rate", (header,)) if TENOR.fullmatch(header) or re.fullmatch(r"\d+(\.\d+)?", header) else None


def _tenor(labels: list[Labels]) -> list[str]:
    return ["tenor"]


def _recognise_treasury(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    if mapping.wide and all(TREASURY_TENOR.fullmatch(label) for (label, *_) in mapping.wide.blocks):
        mapping.constants["basis"] = "par"
        mapping.date_order, mapping.in_percent = "month_first", True


def _drop_unquoted_tenors(records: Records) -> None:
    if wide := [part for part, page in enumerate(records.pages) if page.mapping.wide]:
        records.put_aside(f"rate is null and _part in {wide}", "a row with no values")


YIELD_CURVE = Rules(
    settings=("rate_unit",),
    synonyms={
        "date": "curve date, as of, as of date, valuation date",
        "tenor": "term, maturity, tenor years, term years, maturity years, years",
        "rate": "yield, spot rate, zero rate, interest rate, rate pct, yield pct",
    },
    wide=WideLayout(_split_tenor, _tenor, ragged=False),
    before_synonyms=(_recognise_treasury,),
    rate="rate",
    before_corrections=(_drop_unquoted_tenors,),
    common=True,
)
