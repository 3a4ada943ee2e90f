"""What a whole column shows about how it is written: its decimal mark, its order of dates, its units."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from statplan.errors import InputError
from statplan.readers.formats.grid import EXACT
from statplan.readers.layout.page import Page
from statplan.readers.question import Choice, ask
from statplan.readers.values import dates
from statplan.readers.values.cell import (
    DOLLARS,
    Style,
    Unreadable,
    currency_of,
    decimal_marks,
    is_blank,
    narrow,
    read_number,
    tidy,
)
from statplan.readers.values.fields import DATED, is_amount
from statplan.readers.values.period_style import describe_periods, with_periods
from statplan.reserving.periods import closes_month
from statplan.tables.schema import Column, Kind

Tally = Counter[str]  # a column's cells, or one of each form, with how often each occurs

HIGHEST_FRACTION = 0.2  # a curve that tops out below this is in fractions, and one above 1 in percent
GROUPED = re.compile(r"[^\d.,]*[1-9]\d{0,2}([.,])\d{3}[^\d.,]*")


@dataclass
class Evidence:
    decimal: Tally = field(default_factory=Counter)
    date_order: Tally = field(default_factory=Counter)
    currency: Tally = field(default_factory=Counter)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.decimal + other.decimal, self.date_order + other.date_order, self.currency + other.currency
        )


def weigh(cells: Tally, column: Column) -> Evidence:
    evidence = Evidence()
    if column.kind in DATED:
        for text, count in cells.items():
            evidence.date_order.update(dict.fromkeys(dates.date_orders(text), count))
    elif column.kind in ("integer", "number", "money"):
        written = {text: count for text, count in cells.items() if not text.startswith(EXACT)}
        for text, count in written.items():
            if not text.isdigit() and len(marks := decimal_marks(text)) == 1:
                evidence.decimal[marks] += count
            if column.kind == "money" and (currency := currency_of(text)) and decimal_marks(text):
                evidence.currency[currency] += count
        if not evidence.decimal and (mark := _thousands_mark(written)):
            evidence.decimal["." if mark == "," else ","] += 1
    return evidence


def _thousands_mark(cells: dict[str, int]) -> str:
    """Decimals are written to a fixed number of places, or without trailing zeros.

    So where 3,410 stands among many like it, and beside 106, the mark is not a decimal one.
    """
    grouped = [match for text in cells if (match := GROUPED.fullmatch(text))]
    bare = [text for text in cells if text.isdigit() and int(text)]
    many = sum(cells[match[0]] for match in grouped) >= 10 and {match[1] for match in grouped} == {","}
    padded = any(re.search(r",\d\d0", match[0]) for match in grouped)
    return "," if many and padded and bare and all(len(text) < 4 for text in bare) else ""


def operand_kind(cells: Tally) -> Kind:
    """What most of the cells are, for a column that an expression uses."""
    kinds: Counter[Kind] = Counter()
    for text, count in cells.items():
        if not is_blank(narrow(text)):
            kinds["date" if dates.is_date(text) else "number" if decimal_marks(text) else "text"] += count
    kind: Kind = kinds.most_common(1)[0][0] if kinds else "number"
    whole = kinds and not any(re.search(r"[.,%eE]", text) for text in cells if decimal_marks(text))
    return "integer" if kind == "number" and whole else kind


def _verdict(own: Tally, wider: Iterable[Tally]) -> Any:
    """The column's majority. If it shows nothing, what its file agrees on, and then the table's files."""
    if len(ranked := own.most_common(2)) == 1 or (ranked and ranked[0][1] > ranked[1][1]):
        return ranked[0][0]
    return (
        None
        if own
        else next((next(iter(votes)) if len(votes) == 1 else None for votes in wider if votes), None)
    )


def settle(page: Page, column: Column, header: str, cells: Tally, wider: list[Evidence]) -> Style:
    source, own = page.wanted.source, weigh(cells, column)
    filled = [text for text in cells if not is_blank(text)]
    if column.kind == "text":
        return Style(float_codes=bool(filled) and all(re.fullmatch(r"\d+\.0", tidy(text)) for text in filled))
    if column.kind in DATED:
        if page.grid.sheet and not source.date_order:
            _refuse_swapped(page, header, filled, own)
        order = source.date_order or _verdict(own.date_order, (other.date_order for other in wider))
        order = order or (None if own.date_order else page.mapping.date_order)
        if order == "day_first" and not source.date_order:
            _refuse_year_first(page, column, header, filled)
        serial = (
            sum(cells[text] for text in filled if dates.is_serial(text))
            > sum(map(cells.__getitem__, filled)) / 2
        )
        style = Style(
            date_order=order,
            serial_dates=serial,
            from_1904=page.grid.from_1904,
            year_end_month=source.year_end_month,
        )
        return style if column.kind == "date" else with_periods(style, page, column, header, filled)
    decimal = source.decimal or _verdict(own.decimal, (other.decimal for other in wider))
    ungrouped = any(text.isdigit() and len(text) > 3 for text in filled)
    doubtful = is_amount(column) and page.grid.separator != "," and not ungrouped
    decimal = decimal or ("unknown" if doubtful or own.decimal else "plain")
    is_rate = column.name == page.wanted.rules.rate
    percent = is_rate and _in_percent(page, header, filled, Style(decimal))
    dressed = decimal == "." and any("," in text or "$" in text for text in filled)
    return Style(decimal, percent=percent, dressed=dressed, currency=_currency(page, column, own, wider))


def _currency(page: Page, column: Column, own: Evidence, wider: list[Evidence]) -> str:
    """The commonest among the table's amounts. What the user's own expressions convert is left to them."""
    source = page.wanted.source
    if column.kind != "money" or (column.name == "operand" and (source.derive or source.where)):
        return ""
    votes = own.currency if source.where or source.derive else wider[-1].currency or wider[0].currency
    stated = [code for code in votes if code != "$"] if votes.keys() <= {"$", *DOLLARS} else []
    return max(stated or sorted(votes), key=votes.__getitem__, default="")


def _refuse_year_first(page: Page, column: Column, header: str, cells: list[str]) -> None:
    """21/03/14 may have its year first. Days vary more than years do, and valuations end a month."""
    try:
        as_days, as_years = (
            [dates.read_date(text, style) for text in cells]
            for style in (Style(date_order="day_first"), Style(date_order="year_first"))
        )
    except Unreadable:
        return
    day_span, year_span = ((max(days) - min(days)).days // 365 if days else 0 for days in (as_days, as_years))
    month_ends = all(map(closes_month, as_years)) and not all(map(closes_month, as_days))
    if (column.kind == "period_end" and month_ends) or day_span > max(10, 3 * year_span):
        finding = f'{page.name}, column "{header}": "{cells[0]}" could be {as_years[0]} or {as_days[0]}.'
        choices = Choice('date_order = "year_first"'), Choice('date_order = "day_first"')
        raise InputError(ask(finding, page.wanted.key, *choices))


def _refuse_swapped(page: Page, header: str, cells: list[str], own: Evidence) -> None:
    """A spreadsheet set for the other order converts the dates that it can, wrongly, and leaves the rest."""
    converted = [match for text in cells if (match := dates.YEAR_FIRST.fullmatch(text)) and match[4]]
    left = [text for text in cells if dates.YEAR_LAST.fullmatch(text)]
    if (
        own.date_order
        and converted
        and all(int(m[4]) <= 12 for m in converted)
        and all(map(dates.date_orders, left))
    ):
        raise InputError(
            f'{page.name}, column "{header}" holds dates up to the 12th, but text such as "{left[0]}", '
            "so the spreadsheet has probably swapped days and months. Read the original export instead; "
            "or, if the dates are right, set `date_order`."
        )


def _in_percent(page: Page, header: str, cells: list[str], style: Style) -> bool:
    if unit := page.wanted.source.rate_unit:
        return unit == "percent"
    if page.mapping.in_percent:
        return True
    rates = []
    for text in cells:
        try:
            rates += [] if "%" in text else [abs(read_number(text, style))]
        except Unreadable:
            continue  # it will be rejected
    top = max(rates, default=0)
    fine = [rate for rate in rates if rate < HIGHEST_FRACTION and round(rate, 3) != rate]  # as 0.0425 is
    labelled = bool(re.search("%|pct|percent", header, re.IGNORECASE))
    finely_written = any(round(rate, 2) != rate for rate in rates)
    if top == 0 or (top <= HIGHEST_FRACTION and (finely_written or not labelled)):
        if top and not finely_written:
            page.mapping.notes.append(f"has rates up to {top:g}, read as {top:.0%}. If not, set `rate_unit`.")
        return False
    if labelled or (top > 1 and not fine):
        return True
    raise InputError(
        ask(
            f"{page.name}: rates from {min(rates):g} to {top:g} could be percentages or fractions.",
            page.wanted.key,
            Choice('rate_unit = "percent"', f"if {top:g} is {top:g}%"),
            Choice('rate_unit = "fraction"', f"if it is {100 * top:g}%"),
        )
    )


def describe(column: Column, style: Style, cells: Tally) -> list[str]:
    """What was inferred that a reader should know."""
    said = []
    if style.decimal == ",":
        said.append("a decimal comma")
    if style.decimal == "." and _thousands_mark(cells):
        said.append("commas between thousands")
    if style.date_order and any(dates.YEAR_LAST.match(text) for text in cells):
        said.append(f"the {style.date_order.replace('_', ' ')}")
    if column.kind in DATED and any(map(dates.has_short_year, cells)):
        said.append(f"two-digit years as 19{dates.CENTURY_PIVOT} to 20{dates.CENTURY_PIVOT - 1}")
    said += describe_periods(style)
    if style.serial_dates:
        said.append("dates as a spreadsheet's serial numbers" + ", counted from 1904" * style.from_1904)
    if style.float_codes:
        said.append('".0" taken off each code')
    if style.percent:
        said.append("rates in percent")
    return said
