"""The files of the CAS Loss Reserve Database."""

import re

from statplan.database import sql_value
from statplan.readers.layout.mapping import (
    Headings,
    Mapping,
    Wanted,
    difference,
)
from statplan.readers.layout.synonyms import plain
from statplan.readers.meaning.records import Records

SCHEDULE_P = re.compile(r"(incurloss|incurredlosses|cumpaidloss|bulkloss|earnedpremnet)([a-z]\d?)?")
SCHEDULE_P_LINES = {
    "b": "ppauto",
    "c": "comauto",
    "d": "wkcomp",
    "f2": "medmal",
    "h1": "othliab",
    "r1": "prodliab",
}


def recognise_schedule_p(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """The CAS Loss Reserve Database, whose money columns end in a code for the line."""
    settled = wanted.settled
    at = {plain(header): position for position, header in enumerate(mapping.headers)}
    money = [match for name in at if (match := SCHEDULE_P.fullmatch(name))]
    at |= {match[1].replace("incurredlosses", "incurloss"): at[match[0]] for match in money}
    if not {"grcode", "accidentyear", "developmentyear", "cumpaidloss"} <= at.keys():
        return
    suffix = money[0][2] or ""
    in_name = (line for line in SCHEDULE_P_LINES.values() if line in headings.titles[-1].lower())
    mapping.line = SCHEDULE_P_LINES.get(suffix, suffix) or ("" if "lob" in at else next(in_name, ""))
    ours = {
        "segment": "grcode",
        "origin": "accidentyear",
        "valuation": "developmentyear",
        "age": "developmentlag",
        "paid": "cumpaidloss",
        "premium": "earnedpremnet",
    }
    mapping.cells |= {
        name: at[theirs] for name, theirs in ours.items() if name not in settled and theirs in at
    }
    if "lob" in at and "segment" not in settled:
        mapping.operands |= {at["lob"], mapping.cells.pop("segment")}
        mapping.derive["segment"] = "LOB || ':' || GRCODE"
    if "incurred" not in settled and {"incurloss", "bulkloss"} <= at.keys():
        mapping.operands |= {at["incurloss"], at["bulkloss"]}
        mapping.derive["incurred"] = difference(
            mapping.headers[at["incurloss"]], mapping.headers[at["bulkloss"]]
        )
    mapping.notes.append("is a CAS Schedule P file, whose amounts are in thousands.")


def separate_lines(records: Records) -> None:
    """One insurer has the same code in every Schedule P file, so several lines are named: wkcomp:86."""
    lines = [page.mapping.line or "" for page in records.pages]
    source = records.context.source
    if len(set(lines)) > 1 and all(lines) and "segment" not in {*source.columns, *source.derive}:
        line = f"{sql_value(lines)}[_part + 1]"
        records.update(segment=f"{line} || ':' || segment", _print=f"hash(_print, {line})")
