"""One cell, read as the person meant it. What a cell alone cannot settle, its column's `Style` does."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from statplan.readers.formats.grid import EXACT

BLANKS = {
    "",
    "n/a",
    "na",
    "n.a.",
    "n/d",
    "nd",
    "null",
    "none",
    "nil",
    "#n/a",
    ".",
    "\\n",
    "<na>",
    "nat",
    "(blank)",
}
DASH = re.compile(r"[$€£¥]? ?[-–—−]{1,3} ?[$€£¥]?")
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{2,}|Err:\d+")
INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff]")
FULL_WIDTH = {0xA0: " ", 0x3000: " "} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
CURRENCY = re.compile(r"(?:US|CA|AU|NZ|[ACR])?\$|[€£¥₹]|USD|EUR|GBP|CAD|AUD|NZD|CHF|SEK|NOK|DKK|JPY")
CURRENCY_CODES = {"€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "R$": "BRL", "US$": "USD", "NZ$": "NZD"}
CURRENCY_CODES |= {"C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD"}
DOLLARS = {"USD", "CAD", "AUD", "NZD"}
SIGNED = re.compile(
    r"(?P<open>\()? *(?P<before>[+-])? *(?P<body>[\d.,][\d.,' ]*?)(?P<power>[eE][+-]?\d{1,3})?"
    r" *(?P<percent>%)? *(?P<after>-|CR|Cr|DR|Dr|DB)? *(?(open)\))",
    re.ASCII,
)
WRITTEN_WITH = {  # each decimal mark, with thousands grouped by threes or in the Indian way
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
TENOR = re.compile(
    r"(\d+(?:[.,]\d+)?)[ _-]*(d|days?|wk?|weeks?|m|mos?|months?|y|yrs?|years?)\.?", re.IGNORECASE
)
LONGEST_TENOR = 150
PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai", "ja", "oui"), True)
TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"), False)


class Unreadable(ValueError):
    """The message completes a sentence that begins with the cell's text."""


@dataclass(frozen=True)
class Style:
    """How a column is written."""

    # plain: nothing shows the mark, but a point is taken as decimal. unknown: not even that.
    decimal: Literal[".", ",", "plain", "unknown"] = "plain"
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    serial_dates: bool = False  # days counted as a spreadsheet counts them
    float_codes: bool = False  # every code ends in .0
    percent: bool = False  # a bare 4.25 means 4.25%
    year_end_month: int = 12
    dressed: bool = False  # amounts have a decimal point, and thousands marks or dollar signs
    currency: str = ""  # that of the table's amounts, where their cells name one
    from_1904: bool = False  # the day from which they are counted
    starts: int = (
        0  # months in the period that a valuation's month begins: 3 if 2020-04 is the second quarter
    )
    parts: int = 0  # in a year, where a label counts them: 4 if 202302 is the second quarter
    numbered: bool = False  # origins are 1, 2, 3, …
    short_years: bool = False  # origins are 98, 99, 00, …
    split_years: bool = False  # 2010/11 is a fiscal year, not a November


def tidy(text: str) -> str:
    """Without padding, invisible or full-width characters, or the ="…" that guards leading zeros."""
    text = unicodedata.normalize("NFC", INVISIBLE.sub("", text)).translate(FULL_WIDTH).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def narrow(text: str) -> str:
    """Tidy, with thin spaces and typographic signs made plain."""
    text = tidy(text)
    if not text.isascii():
        if any(unicodedata.category(char) == "No" for char in text):
            return text  # a footnote's superscript is not one more digit
        text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’", "--'"))
    return text.removeprefix("'")


def is_blank(text: str) -> bool:
    return text.lower() in BLANKS or bool(DASH.fullmatch(text))


def read_code(text: str, style: Style) -> str:
    code = tidy(text)
    if SPREADSHEET_ERROR.fullmatch(code) or code in ("#N/A", "nan", "NaN"):
        raise Unreadable("is an error left by other software, not a code")
    if re.fullmatch(r"\d[.,]\d+E\+\d+", code):
        raise Unreadable("is a code that a spreadsheet has rounded; export the column as text")
    return code.removesuffix(".0") if style.float_codes else code


def read_boolean(text: str) -> bool:
    if (truth := TRUTH.get(narrow(text).lower())) is None:
        raise Unreadable("is neither true nor false")
    return truth


def _parts(text: str) -> re.Match[str] | None:
    match = SIGNED.fullmatch(CURRENCY.sub("", narrow(text), count=1).strip())
    if not match or not any(map(str.isdigit, match["body"])):
        return None
    return match if sum(bool(match[sign]) for sign in ("open", "before", "after")) < 2 else None


@lru_cache(maxsize=1 << 14)
def decimal_marks(text: str) -> str:
    """The decimal marks under which this is a number: both for 12 and for 1,234; none for a word."""
    if not (match := _parts(text)):
        return ""
    marks = "".join(mark for mark, form in WRITTEN_WITH.items() if form.fullmatch(match["body"]))
    english = text.lstrip("(-+ ").startswith(("$", "£")) and re.search("[.,]", text)
    return "." if "." in marks and (english or (match["power"] and "." in text)) else marks


def style_of_numbers(texts: list[str], decimal: Literal[".", ","] | None) -> Style:
    """The declared decimal mark, or else the one that most of these show."""
    marks = [decimal_marks(text) for text in texts]
    return Style(decimal or ("," if marks.count(",") > marks.count(".") else "."))


def currency_of(text: str) -> str:
    """The code of the currency that a cell names; "$" for dollars of no stated country."""
    return CURRENCY_CODES.get(match[0], match[0]) if (match := CURRENCY.search(text)) else ""


def _check_currency(text: str, style: Style) -> None:
    pair = {currency_of(text), style.currency}
    if "" not in pair and len(pair) > 1 and not ("$" in pair and pair - {"$"} <= DOLLARS):
        raise Unreadable(
            f"is in {currency_of(text)}, but other amounts are in {style.currency}. Keep one currency with "
            "`where`, or convert the amounts in `derive`"
        )


def read_number(text: str, style: Style, percent_allowed: bool = True) -> float:
    percent = False
    if text.startswith(EXACT):
        number, percent = float(text[1:].removesuffix("%")), text.endswith("%")
    elif match := _parts(text):
        body, percent = match["body"], bool(match["percent"])
        mark = _mark_for(body, decimal_marks(text), style)
        digits = re.sub(rf"[^\d{mark}]", "", body).replace(",", ".")
        number = float(digits + (match["power"] or ""))
        credit = match["after"] and match["after"][0] != "D"
        number = -number + 0.0 if match["open"] or credit or match["before"] == "-" else number
        if style.currency:
            _check_currency(text, style)
    elif narrow(text).lower().lstrip("+-") in ("nan", "inf", "infinity", "∞"):
        number = math.nan
    elif text == "#UNCALCULATED!":
        raise Unreadable("is a formula that was never calculated; work the column out with `derive`")
    elif SPREADSHEET_ERROR.fullmatch(text):
        raise Unreadable("is a spreadsheet's error, not a number")
    else:
        raise Unreadable("is not a number")
    if not abs(number) < 1e18:
        raise Unreadable("is too large to be real" if math.isfinite(number) else "is not a finite number")
    if percent and not percent_allowed:
        raise Unreadable("is a percentage, not an amount; `derive` can multiply it into one")
    return float(f"{number / 100:.15g}") if percent or style.percent else number


def _mark_for(body: str, possible: str, style: Style) -> str:
    if not possible:
        raise Unreadable("is not a number")
    if style.decimal in possible:
        return style.decimal
    if style.decimal in ".,":
        raise Unreadable(
            f'is not a number where the decimal mark is "{style.decimal}" (the `decimal` setting)'
        )
    if "," in body or ("." in body and (style.decimal == "unknown" or "." not in possible)):
        raise Unreadable('could have a decimal mark or a thousands mark; set decimal = "." or ","')
    return "."


def read_tenor(text: str, style: Style) -> float:
    """Years, from a number or from 3 Mo, 10Y and the like."""
    if match := TENOR.fullmatch(narrow(text)):
        return float(match[1].replace(",", ".")) / PER_YEAR[match[2][0].lower()]
    if (years := read_number(text, style)) > LONGEST_TENOR:
        raise Unreadable("is too long to be years; write months as 6 Mo, or derive the tenor")
    return years
