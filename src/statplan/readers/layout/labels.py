"""What one cell may label in a triangle: an origin down its side, or an age along its top."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from statplan.readers.formats.grid import EXACT
from statplan.readers.layout.wide import VALUE, numbered
from statplan.readers.values import dates
from statplan.readers.values.cell import Style, Unreadable, decimal_marks, narrow, read_number

COUNTING = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen".split()  # noqa: SIM905
FIRST_LOOK = re.compile(
    r"(at )?(the )?end of (the )?(\w+ )?(year|period)( of \w+)?|(in the )?(same|current) year"
)
YEARS_LATER = re.compile(r"(?:after )?(\w+) years? (?:later|after|on)|after (\w+) years?")
INTERVAL = re.compile(
    r"(\d{1,3}) ?(?:-|to|:|/|_|->) ?(\d{1,3}|ult\w*)(?: ?(?:m|mos?|months))?", re.IGNORECASE
)
OLDEST_AGE = 1800  # months; a larger number is a year or an amount


class Label(NamedTuple):
    kind: Literal["age", "date", "interval"]
    place: int  # an age, an interval's first age, or a date's year
    header: str  # as the rest of the reader takes it


@lru_cache(maxsize=1 << 14)
def development_label(cell: str) -> Label | None:
    """For 12, "Dev 3", 2020, 12-24 and "Two years later"."""
    if not cell or (cell.startswith(EXACT) and not cell.endswith(".0")):
        return None
    text = narrow(cell)
    words = text.lower().strip("-–•: ")
    if FIRST_LOOK.fullmatch(words):
        return Label("age", 12, "12 months")
    if match := YEARS_LATER.fullmatch(words):
        count = match[1] or match[2]
        if (
            years := COUNTING.index(count) + 1
            if count in COUNTING
            else int(count)
            if count.isdecimal()
            else 0
        ):
            return Label("age", 12 * years + 12, f"{12 * years + 12} months")
    if dates.is_period(text):
        return Label("date", year_of(text), text)
    if match := INTERVAL.fullmatch(text):
        return Label("interval", int(match[1]), match[2])
    if match := re.fullmatch(r"\((\d\d?)\)", text):
        return Label("age", int(match[1]), match[1])
    stem, (label, *_) = numbered(text) or ("", ("",))
    if stem == VALUE and text[0] != "-" and label.isdecimal() and int(label) < OLDEST_AGE:
        return Label("age", int(label), text)
    return Label("date", year_of(label), text) if stem == VALUE and dates.is_period(label) else None


@lru_cache(maxsize=1 << 14)
def is_dated_origin(cell: str) -> bool:
    if not cell or cell.startswith(EXACT):
        return False
    if dates.is_period(cell) or dates.is_prior(cell) or dates.is_serial(cell):
        return True
    match = dates.YEAR_AND_NUMBER.fullmatch(narrow(cell))
    return bool(match and dates.is_period(match[1]))


def is_numbered_origin(cell: str) -> bool:
    return dates.origin_number(cell) is not None or bool(re.fullmatch(r"0\d", cell)) or dates.is_prior(cell)


def year_of(text: str) -> int:
    """Of a date or a period; 0 if it has none."""
    for order in ("day_first", "month_first"):
        try:
            year = dates.read_period(text, Style(date_order=order, serial_dates=dates.is_serial(text)))[:4]
        except Unreadable:
            continue
        return int(year) if year.isdecimal() else 0
    return 0


@lru_cache(maxsize=1 << 16)
def number_in(cell: str) -> float | None:
    """Good enough to tell an amount from a ratio. The column's style gives the real value later."""
    if not cell or not (marks := "." if cell.startswith(EXACT) else decimal_marks(cell)):
        return None
    try:
        return read_number(cell, Style("." if "." in marks else ","))
    except Unreadable:
        return None
