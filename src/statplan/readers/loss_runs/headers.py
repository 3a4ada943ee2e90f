"""What the words of a loss run's header say about the money under it."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from statplan.readers.layout.synonyms import WORD

Measure = Literal["paid", "reserve", "incurred", "recovery"]
# total: says so. bare: names no part. loss: excludes expense. part: of the loss. other: unknown words.
Scope = Literal["total", "bare", "loss", "part", "expense", "other"]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


MEASURES: dict[Measure, frozenset[str]] = {
    "recovery": _words("recovery recoveries recovered recov salvage subrogation subro subrogated"),
    "incurred": _words("incurred incd incur"),
    "reserve": _words("reserve reserves reserved res resv rsv outstanding os ocl unpaid"),
    "paid": _words("paid payment payments"),
}
EXPENSE = _words("expense expenses exp alae lae dcc dcce legal defense defence allocated adjustment fees")
PARTS = _words("indemnity indem ind medical med bi pd bodily injury property damage rehab other")
LOSS, TOTAL = _words("loss losses"), _words("total tot totals")
FILLER = _words(
    "amount amounts amt cumulative cum case claim claims current gross net to date itd of and held balance "
    "received cost costs value usd eur gbp cad aud"
)
# Another amount than the claim's balance, or no amount at all.
SOMETHING_ELSE = _words(
    "count counts number no ratio rate pct percent days flag status type code change changes movement prior "
    "previous last initial opening ibnr bulk ultimate developed ceded reinsurance excess limit limited "
    "month monthly quarter year ytd mtd period premium deductible ulae unallocated average avg incremental "
    "capped potential expected anticipated"
)
SHORT: dict[str, Measure] = {"pd": "paid", "inc": "incurred"}  # only where no other word names a measure


class Money(NamedTuple):
    measure: Measure
    scope: Scope
    net: bool


def words_of(header: str) -> set[str]:
    return {word.lower() for word in WORD.findall(re.sub(r"\bo/s\b", "os", header, flags=re.I))}


@lru_cache(maxsize=4096)
def money_in(header: str) -> Money | None:
    words = words_of(header)
    if words & SOMETHING_ELSE or ("date" in words and "to" not in words) or re.search(r"[\d%#]", header):
        return None
    named = [measure for measure, names in MEASURES.items() if words & names]
    if not named and (short := next((word for word in SHORT if word in words and len(words) > 1), None)):
        named, words = [SHORT[short]], words - {short}
    if not named and words <= {"reported", "case"} | LOSS and words & LOSS and len(words) == 2:
        named, words = ["incurred" if "reported" in words else "reserve"], words - {"reported"}
    if not named and words & EXPENSE and words <= EXPENSE | FILLER:
        return Money("paid", "other", False) if words & {"cost", "costs"} else None  # "Defense Costs"
    if len(named) != 1 and named != ["recovery", "paid"]:
        return None
    rest = words - FILLER - frozenset().union(*MEASURES.values())
    return Money(named[0], _scope(rest), "net" in words)


def _scope(words: set[str]) -> Scope:
    if words - EXPENSE - PARTS - LOSS - TOTAL:
        return "other"
    if words & EXPENSE:
        both = words & (PARTS - {"other"}) or (words & LOSS and "adjustment" not in words)
        return "total" if both and words & LOSS else "other" if both else "expense"
    return "part" if words & PARTS else "loss" if words & LOSS else "total" if words else "bare"
