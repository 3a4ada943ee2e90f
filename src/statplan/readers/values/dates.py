"""Dates and periods, in the forms that people and spreadsheets write them."""

import calendar
import re
from datetime import date, timedelta
from functools import lru_cache

from statplan.readers.limits import FIRST_YEAR, LAST_YEAR
from statplan.readers.values.cell import Style, Unreadable, narrow

MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
SERIAL_ZERO = date(1899, 12, 30)
SERIAL_ZERO_1904 = date(1904, 1, 1)
SERIALS = range(25_569, 73_051)  # 1970 to 2099. Lower numbers could be years mistyped, or SAS dates
CENTURY_PIVOT = 40  # a two-digit year below this is in the 2000s

TIME = re.compile(
    r"(?:[ T:]|, )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M|Z|UTC|[+-]\d\d(?::?\d\d)?)?$", re.I
)
YEAR_FIRST = re.compile(r"(\d{4,5})([-/.])(\d\d?)\2(\d\d?)|(\d{4})()(\d\d)(\d\d)(?:\.0)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4,5}|\d\d)")
NAMED = (
    re.compile(
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)", re.I
    ),
    re.compile(
        r"(?P<month>[a-z]{3,9})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)", re.I
    ),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<day>\d\d?)", re.I),
)
SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
SPLIT_YEAR = re.compile(
    r"(?:[acfpu]y ?)?(?:\d\d?/\d\d?/)?(\d{4}|\d\d) ?[-/] ?(?:\d\d?/\d\d?/(?=\d{4}))?(?:\d\d)?(\d\d)",
    re.IGNORECASE,
)
YEAR_AND_NUMBER = re.compile(r"(\d{4})(?:[-/._ ]|(?=\d\d$|[1-4]$))(\d\d?)")
PRIOR = re.compile(
    r"(?:(?P<last>\d{4}) ?(?:&|and|or|\+)? ?(?:prior|before|earlier|older)|(?:<=|≤|up to) ?(?P<until>\d{4})"
    r"|(?:pre|before|prior to|<)[ -]?(?P<next>\d{4})|(?:all )?(?:prior|earlier|older))(?: years?)?",
    re.IGNORECASE,
)
# As Schedule P numbers its lines, "2. 2019", and as a footnote is marked, "2019*" or "2019 (a)".
DECORATED = re.compile(r"(?:\d\d?\. +)?(\d{4}|prior)(?: ?[*†‡]+| ?\([a-z\d]\))?", re.IGNORECASE)
YEARS_BEFORE = re.compile(r"N(?: ?- ?(\d\d?))?")  # as Solvency II's templates name origins
YEAR_N = 999  # the number given to the origin N, so that N-1 is 998
PRIOR_MARK, NUMBER_MARK = "<=", "#"  # lead an origin that only the rest of its table can date
GROUPED_YEAR = re.compile(r"^(1(?=.9)|2(?=.0))[,.' ](\d{3})$")  # a year formatted as an amount
PERIODS = tuple(
    re.compile(rf"(?:[acfpu]y|uwy?|ye)?[ _-]?{form}", re.I)
    for form in (
        r"(?P<year>\d{4,5})(?:[.,]0+)?",
        r"(?:(?<=[a-z])|(?<=[a-z][ _-]))'?(?P<year>\d\d)",  # only after a prefix, as FY19
        r"(?P<year>\d{4}|\d\d)[-/ _.]?[qt](?P<quarter>[1-4])",
        r"[qt](?P<quarter>[1-4])[-/ _.']*(?P<year>\d{4}|\d\d)",
        r"(?P<quarter>[1-4])q[-/ _']?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4}|\d\d)[-/ _.]?(?:hy?|s)(?P<half>[12])",
        r"(?:hy?|s)(?P<half>[12])[-/ _.']*(?P<year>\d{4}|\d\d)",
        r"(?P<half>[12])h[-/ _']?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})(?:[-/]|[ _]?m)(?P<month>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})[-/. ]*(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})",
    )
)


def month_number(text: str) -> int:
    """From digits or an English name; 0 for anything else."""
    if text.isdecimal():
        return int(text)
    names = [number for number, name in enumerate(MONTHS, 1) if name.startswith(text.lower())]
    return names[0] if names and len(text) >= 3 else 0


def _bare(text: str) -> str:
    return TIME.sub("", narrow(text))


def date_orders(text: str) -> list[str]:
    """The order that this date proves, as 31/01/2020 does."""
    if not (match := YEAR_LAST.fullmatch(_bare(text))):
        return []
    first, second = int(match[1]), int(match[3])
    return ["day_first"] * (second <= 12 < first <= 31) + ["month_first"] * (first <= 12 < second <= 31)


def is_serial(text: str) -> bool:
    return bool((match := SERIAL.fullmatch(narrow(text))) and int(match[1]) in SERIALS)


def is_split_year(text: str) -> bool:
    """As 2020/21 and 2020-2021 are."""
    return bool((match := SPLIT_YEAR.fullmatch(narrow(text))) and (int(match[1]) + 1) % 100 == int(match[2]))


def has_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?([-/.] ?\d\d?[-/.] ?|[-/. ]*[A-Za-z]+[-/. ]*)\d\d", _bare(text)))


def _year(text: str) -> int:
    year = int(text)
    if len(text) == 2:
        return year + (2000 if year < CENTURY_PIVOT else 1900)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise Unreadable(f"has a year outside the limits of {FIRST_YEAR} to {LAST_YEAR}")
    return year


def _find_date(text: str, style: Style) -> date | None:
    if match := YEAR_FIRST.fullmatch(text):
        year, _, month, day = (part for part in match.groups() if part is not None)
    elif match := YEAR_LAST.fullmatch(text):
        month, _, day, year = match.groups()
        if style.date_order is None and int(month) != int(day):
            raise Unreadable(
                'could have the day or the month first; set date_order = "day_first" or "month_first"'
            )
        if style.date_order == "year_first":
            if len(year) > 2:
                raise Unreadable('is not a date where date_order is "year_first"')
            year, month, day = month.zfill(2), day, year
        if style.date_order == "day_first":
            month, day = day, month
    elif match := next(filter(None, (form.fullmatch(text) for form in NAMED)), None):
        year, month, day = match["year"], match["month"], match["day"]
    elif style.serial_dates and (match := SERIAL.fullmatch(text)):
        return (SERIAL_ZERO_1904 if style.from_1904 else SERIAL_ZERO) + timedelta(int(match[1]))
    else:
        return None
    full_year = _year(year)
    try:
        return date(full_year, month_number(month), int(day))
    except ValueError:
        order = style.date_order if YEAR_LAST.fullmatch(text) else None
        raise Unreadable("is not a date" + (f' where date_order is "{order}"' if order else "")) from None


def read_date(text: str, style: Style) -> date:
    if day := _find_date(_bare(text), style):
        return day
    if re.fullmatch(r"(19|20)\d\d", text):
        raise Unreadable('is not a date; `derive` one from a year, as "make_date(Year::int, 7, 1)"')
    raise Unreadable("is not a date")


def read_period(text: str, style: Style) -> str:
    """2020, 2020H1, 2020Q1 or 2020-01. A date stays a date: only its column shows what it stands for."""
    text = _undecorated(GROUPED_YEAR.sub(r"\1\2", _bare(text)))
    if match := PRIOR.fullmatch(text):
        last = int(match["next"]) - 1 if match["next"] else match["last"] or match["until"] or ""
        return f"{PRIOR_MARK}{last}"
    if style.numbered and (number := origin_number(text)) is not None:
        return f"{NUMBER_MARK}{number}"
    if style.short_years and text.isdecimal() and len(text) <= 2:
        return str(_year(text.zfill(2)))
    if style.parts and (match := YEAR_AND_NUMBER.fullmatch(text)):
        if not 1 <= int(match[2]) <= style.parts:
            raise Unreadable(f"is not one of the {style.parts} periods of a year; set `periods`")
        return f"{_year(match[1])}{'H' if style.parts == 2 else 'Q'}{int(match[2])}"
    if style.split_years and (match := SPLIT_YEAR.fullmatch(text)):
        if not is_split_year(text):
            raise Unreadable("is not a year and the next, as the rest of its column are")
        return str(_year(match[1]))
    if day := _find_date(text, style):
        return day.isoformat()
    for form in PERIODS:
        if match := form.fullmatch(text):
            year, parts = _year(match["year"]), match.groupdict()
            if "quarter" in parts:
                return f"{year}Q{parts['quarter']}"
            if "half" in parts:
                return f"{year}H{parts['half']}"
            if "month" not in parts:
                return str(year)
            if 1 <= (month := month_number(parts["month"])) <= 12:
                return f"{year}-{month:02}"
    raise Unreadable(
        "is not a date or a period such as 2020, 2020H1, 2020Q1 or 2020-01; "
        "`range` or `where` can leave its row out, and `derive` can rewrite it"
    )


def origin_number(text: str) -> int | None:
    """Of an origin written 3, AY 3 or N-3."""
    if match := YEARS_BEFORE.fullmatch(narrow(text)):
        return YEAR_N - int(match[1] or 0)
    match = re.fullmatch(
        r"(?:(?:[apu]y|year|origin)[ _]?)?(0|[1-9]\d{0,2})(?:\.0)?", narrow(text), re.IGNORECASE
    )
    return int(match[1]) if match else None


def _undecorated(text: str) -> str:
    return match[1] if (match := DECORATED.fullmatch(text)) else text


def is_prior(text: str) -> bool:
    return bool(PRIOR.fullmatch(_undecorated(narrow(text))))


def read_period_end(text: str, style: Style) -> date:
    period = read_period(text, style)
    if len(period) == len("2020-01-31"):
        return date.fromisoformat(period)
    if period.startswith(PRIOR_MARK):
        raise Unreadable("is not a date")
    year = int(period[:4])
    month = (
        style.year_end_month if len(period) == 4 else int(period[5:]) * {"H": 6, "Q": 3, "-": 1}[period[4]]
    )
    if style.starts and "-" in period:
        if (month - 1) % style.starts:
            raise Unreadable(
                "is not the first month of a period, as the rest of its column are; set `periods`"
            )
        month += style.starts - 1
    return date(year, month, calendar.monthrange(year, month)[1])


@lru_cache(maxsize=1 << 14)
def is_period(text: str) -> bool:
    """Whether this is a date or a period, in one order of day and month or the other."""
    if is_prior(text):
        return False
    for style in (Style(date_order="day_first"), Style(date_order="month_first")):
        try:
            return bool(read_period(text, style))
        except Unreadable:
            continue
    return is_split_year(text)


def is_date(text: str) -> bool:
    """Whether this is a date that cannot be taken for a number."""
    bare = _bare(text)
    return any(form.fullmatch(bare) for form in (YEAR_FIRST, YEAR_LAST, *NAMED)) and not bare[:8].isdigit()
