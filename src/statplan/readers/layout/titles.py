"""What a title says of the triangle under it: its measure, its subject and its date."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from statplan.readers.layout.synonyms import names_in
from statplan.readers.values import dates
from statplan.readers.values.cell import Style, Unreadable

TOKEN = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*|\d+|[%#$€£]")
ENDING = re.compile(r"\.(csv|tsv|txt|xls[xmb]?|ods|parquet)(\.gz)?$", re.IGNORECASE)
AS_AT = re.compile(
    r"\b(?:as (?:at|of)|valued(?: as)?(?: at| of| on)?|evaluated(?: as)?(?: at| of| on)?|valuation date|"
    r"evaluation date|at)\b:? +(.+)",
    re.I,
)
QUALIFIER = re.compile(r"\b(net of|gross of|excluding|excl|ex|before|without|after|less|reported at)\b.*")
REMARK = re.compile(r"\((?![^)]*IBNR)\S+( \S+){3,}\)")

MEASURE_WORDS = {
    "paid": r"paid|payments?|pd|payés?|paiements?|règlements?|bezahlt|pagados?",
    "incurred": r"incurred|incd|reported|rptd?",
    "case_reserve": r"outstanding|os|rbns|case (reserves?|estimates?)|(?<!\S )case$",
}
COUNT_WORDS = {
    "reported_claims": r"reported|rptd?|notified",
    "closed_claims": r"closed|settled",
    "open_claims": r"open|outstanding",
}
COUNTED = r"counts?|numbers?|no of|# (of|claims)|claims? #|(closed|open|settled) claims"
LOSS_RATIOS = r"loss ratios?|lr|(%|percent|percentage) of (\w+ )?premiums?"
OTHER_WORDS = {
    "IBNR": r"ibnr|ibner|but not|bulk|unpaid",
    "factors or ratios": r"ratios?|factors?|ldfs?|cdfs?|ata|age to age|links?|patterns?|rates?|(%|percent|"
    r"percentage) of|% paid|to (paid|incurred|reported)",
    "averages": r"average|avg|severity|severities|frequency|per claim",
    "estimates": r"ultimates?|ult|projected|projections?|forecast|fitted|expected|completed|residuals?|"
    r"estimates?",
    "recoveries or expenses": r"salvage|subrogation|recoveries|"
    r"(?<!and )(?<!loss )(?<!losses )(?<!including )(?<!incl )(alae|dcc|ulae)",
}
INCREMENTS = (
    r"incremental|increments?|incr|(non|not|de) cumulative|noncumulative"
    r"|(in|during) (the |each )?(year|period|quarter)"
)
FILLER = names_in(
    "loss, losses, claim, claims, triangle, triangles, tri, data, amount, amounts, cumulative, cum, non, "
    "incremental, development, dev, year, years, yr, month, months, lag, age, period, accident, ay, origin, "
    "by, of, the, in, to, per, at, end, and, date, ratio, ratios, reserve, reserves, case, count, counts, "
    "number, "
    "run, off, runoff, sheet, table, exhibit, part, input, inputs, actual, observed, thousands, millions, "
    "000, "
    "paid, payment, payments, pd, incurred, incd, reported, rpt, rptd, outstanding, os, closed, settled, "
    "open, total"
)
NUMBERED_PART = re.compile(r"\b(sheet|table|exhibit|part|triangle|page) ?\d+\w?\b|^\W*\d\d?\W", re.IGNORECASE)


class Holding(NamedTuple):
    """What a block holds. If every field is empty, no title says."""

    title: str = ""
    measure: str = ""  # our column
    other: str = ""  # what it holds, if that is none of our columns
    ratios: bool = False  # to premium
    unsure: bool = False  # "reported claims" are money in some offices and a count in others


def holding(titles: Sequence[str]) -> Holding:
    """The nearest title that says anything decides."""
    return next(filter(None, map(_holding, titles)), Holding())


@lru_cache(maxsize=1024)
def _holding(title: str) -> Holding | None:
    text = QUALIFIER.sub(
        "", _words(REMARK.sub("", re.sub(r"(?i)(paid|incurred) ?/ ?(?=paid|inc|rep)", r"\1 to ", title)))
    )
    ratios = _has(LOSS_RATIOS, text)
    text = re.sub(rf"\b({LOSS_RATIOS})\b", "losses", text)
    if other := next((name for name, words in OTHER_WORDS.items() if _has(words, text)), ""):
        return Holding(title, other=other)
    if _has(COUNTED, text):
        named = [name for name, words in COUNT_WORDS.items() if _has(words, text)]
        return Holding(title, named[0]) if len(named) == 1 else Holding(title, other="claim counts")
    named = [name for name, words in MEASURE_WORDS.items() if _has(words, text)]
    if (
        _has("reported claims|claims reported", text)
        and not ratios
        and not re.search(r"[$€£]|amount|cost|000", text)
    ):
        return Holding(title, unsure=True)
    if named or ratios:
        return Holding(title, named[0] if len(named) == 1 else "", ratios=ratios)
    return (
        Holding(title, other="premium")
        if re.fullmatch(r"(\w+ )?(earned |written )?premiums?( triangle)?", text)
        else None
    )


def _words(title: str) -> str:
    return " ".join(TOKEN.findall(ENDING.sub("", title))).lower()


def _has(words: str, text: str) -> bool:
    return bool(re.search(rf"(?<!\S)({words})(?!\S)", text))


def says_cumulative(titles: Sequence[str]) -> tuple[bool | None, str]:
    """Whether the nearest title that speaks of it says cumulative or incremental; and that title."""
    for title in titles:
        text = _words(title)
        increments = _has(INCREMENTS, text)
        if increments != _has("cumulative|cum|cumul", re.sub(INCREMENTS, "", text)):
            return not increments, title
    return None, ""


def subject_of(title: str) -> str:
    """What is left when the measure and the usual words are taken out: the Motor of "Motor paid losses"."""
    text = NUMBERED_PART.sub("", REMARK.sub("", ENDING.sub("", title)))
    text = AS_AT.sub("", text) if stated_date([title]) else text
    words = [word for word in TOKEN.findall(text) if word.isalnum() and word.lower() not in FILLER]
    return " ".join(words)


def agree(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two blocks' titles are alike in all but the measure.

    A heading that only one has, such as the company's name at the top of a sheet, is no difference.
    """
    naming = [set(subject_of(holding(titles).title).lower().split()) for titles in (first, second)]
    here, there = ({*" ".join(map(subject_of, titles)).lower().split()} for titles in (first, second))
    return naming[0] <= there and naming[1] <= here and not (here - there and there - here)


def stated_date(titles: Sequence[str]) -> date | None:
    """The month's end in a title such as "Paid losses as at 31 December 2023"."""
    for match in filter(None, map(AS_AT.search, titles)):
        words = re.sub(r"(?i)^year[ -]?end (\d{4})", r"\1-12", re.sub("[()]", " ", match[1])).split()
        for text in (" ".join(words[:count]).strip(".,;") for count in (3, 2, 1)):
            days = set()
            for order in ("day_first", "month_first"):
                try:
                    days.add(dates.read_period_end(text, Style(date_order=order)))
                except Unreadable:
                    continue
            if len(days) == 1 and not text.isdecimal() and (day := days.pop()).day > 25:
                return day
    return None
