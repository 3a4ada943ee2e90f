"""The files of the CAS Loss Reserve Database."""

import re

from statplan.readers.layout.mapping import (
    Headings,
    Mapping,
    Wanted,
    difference,
)
from statplan.readers.layout.synonyms import plain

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
    mapping.line = SCHEDULE_P_LINES.get(suffix, suffix)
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
