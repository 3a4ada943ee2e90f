"""What a whole column of origins or valuations shows about the periods that its labels name."""

import re
from dataclasses import replace

from statplan.readers.layout.page import Page
from statplan.readers.values import dates
from statplan.readers.values.cell import Style, narrow
from statplan.reserving.periods import MONTHS_IN
from statplan.settings.triangles import Period
from statplan.tables.schema import Column

PERIOD_WORDS: dict[Period, str] = {
    "half_year": "half|semester|semi",
    "quarter": "quarter|qtr|trimest",
    "month": "month|mth",
}


def period_named(header: str) -> Period | None:
    return next((name for name, words in PERIOD_WORDS.items() if re.search(words, header, re.I)), None)


def with_periods(style: Style, page: Page, column: Column, header: str, cells: list[str]) -> Style:
    source, mapping = page.wanted.source, page.mapping
    cells = [narrow(text) for text in cells if not dates.is_prior(text)]
    is_origin = column.kind == "period"
    declared = source.periods.get("origin" if is_origin else "valuation")
    if is_origin and cells:
        numbers = [number for text in cells if (number := dates.origin_number(text)) is not None]
        short = [text for text in cells if text.isdecimal() and len(text) <= 2]
        counted = bool(numbers) and (min(numbers) <= 1 or max(numbers) == dates.YEAR_N)
        if len(numbers) > len(cells) / 2 and counted and not (len(short) > 1 and "99" in short):
            return replace(style, numbered=True)
        if len(short) > len(cells) / 2:
            return replace(style, short_years=True)
        if declared in (None, "year") and sum(map(dates.is_split_year, cells)) > max(len(cells) / 2, 1):
            return replace(style, split_years=True)

    matches = [match for text in cells if (match := dates.YEAR_AND_NUMBER.fullmatch(text))]
    labels = {(int(match[1]), int(match[2])) for match in matches}
    if len(matches) <= len(cells) / 2 or (period := declared or period_named(header)) == "month":
        return style
    months = {number for _, number in labels}
    if not period and "origin" in mapping.cells:  # valuations are counted as their origins are
        origins = period_named(mapping.headers[mapping.cells["origin"]])
        period = (
            origins if origins and origins != "month" and max(months) <= 12 // MONTHS_IN[origins] else None
        )
    if period:
        length = MONTHS_IN[period]
        if length < 12 and max(months) <= 12 // length and months != {1, 4}:
            return replace(style, parts=12 // length)
        return replace(style, starts=length * (not is_origin and all(m % length == 1 for m in months)))
    last = max(months)
    if last in (2, 4) and months & {2, 3} and any((year + 1, 1) in labels for year, n in labels if n == last):
        return replace(style, parts=last)  # a year that ends at 04 and starts again is not in months
    if not is_origin and source.year_end_month % 3 == 0:
        # January, April, July and October close no quarter of a calendar year.
        return replace(style, starts=3 if months == {1, 4, 7, 10} else 6 if months == {1, 7} else 0)
    return style


def describe_periods(style: Style) -> list[str]:
    said = []
    if style.starts:
        period = next(name for name, months in MONTHS_IN.items() if months == style.starts).replace("_", " ")
        said.append(f'2020-01 as the {period} that begins then (if not, set periods.valuation = "month")')
    if style.parts:
        period = "half year" if style.parts == 2 else "quarter"
        said.append(f"2020-02 as the second {period} of 2020 (if not, set `periods`)")
    if style.split_years:
        said.append("2020/21 as the year 2020 (set reserve.fiscal_year_start to its first month)")
    if style.short_years:
        said.append(f"two-digit years as 19{dates.CENTURY_PIVOT} to 20{dates.CENTURY_PIVOT - 1}")
    return said
