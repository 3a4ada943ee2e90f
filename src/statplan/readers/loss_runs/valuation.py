"""A loss run's valuation date, where it stands in a title, a name or the headers and not in a column."""

import re
from contextlib import suppress
from datetime import date

from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.wide import Parts, WideLayout
from statplan.readers.loss_runs.headers import money_in
from statplan.readers.meaning.records import Records
from statplan.readers.values.cell import Style, Unreadable
from statplan.readers.values.dates import is_period, read_period_end
from statplan.reserving.periods import closes_month

MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
YEAR = r"(?:19|20)\d\d"
DATE = re.compile(
    rf"(?<![\d])(?:{YEAR}[-/._ ]\d\d?[-/._ ]\d\d?|\d\d?[-/._]\d\d?[-/._](?:{YEAR}|\d\d)|\d{{8}}"
    rf"|\d\d?(?:st|nd|rd|th)?[-_ ]?{MONTH}[-_, ]*(?:{YEAR}|\d\d)"
    rf"|(?<![a-z]){MONTH}[-_ ]\d\d?(?:st|nd|rd|th)?[-_, ]+{YEAR}"
    rf"|(?<![a-z]){MONTH}[-_ ]?{YEAR}|{YEAR}[-_ ]?q[1-4]|q[1-4][-_ ]?{YEAR}|{YEAR}[-_]?(?:0[1-9]|1[0-2])"
    rf"|(?<![a-z])ye[-_ ]?{YEAR})(?!\d)",
    re.IGNORECASE,
)
VALUED = re.compile(r"(as[ _-]?(of|at)|valu(ed|ation)|eval(uated|uation)?)([ _-]?(date|on|at))?[\W_]*$", re.I)
NOT_VALUED = re.compile(
    r"period|term|effective|inception|expir|print|run date|prepared|generated|created", re.I
)


def dates_in(text: str, order: str | None, labelled: bool) -> set[date]:
    """Every date that the text could mean; if `labelled`, only those that follow words such as "as of"."""
    found = set()
    for match in DATE.finditer(text):
        if labelled and not VALUED.search(text[: match.start()]):
            continue
        written = re.sub(r"_|(?<=\d) (?=\d\d?\b)", "-", match[0])
        if written.isdigit() and len(written) == 8 and not is_period(written):
            written = f"{written[:2]}-{written[2:4]}-{written[4:]}"
        for style in (Style(date_order="month_first"), Style(date_order="day_first")):
            if order in (None, style.date_order):
                with suppress(Unreadable):
                    found.add(read_period_end(written, style))
    return found


def valuation_from_titles(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """A date that is called the valuation comes first. Any other must end a month, and be the only one."""
    source = wanted.source
    if mapping.has("valuation_date") or "valuation_date" in {*wanted.settled, *mapping.rivals}:
        return
    if mapping.movements or source.movements or source.across or not mapping.has("accident_date"):
        return
    if not mapping.has("paid") and "paid" not in mapping.optional and any(map(dated_amount, mapping.headers)):
        return
    found = {day: title for title in headings.titles for day in dates_in(title, source.date_order, True)}
    if not found and source.through:
        found = {source.through: "through"}
    for title in () if found else headings.titles:
        days = dates_in(title, source.date_order, labelled=False)
        if len(DATE.findall(title)) == 1 and not NOT_VALUED.search(title):
            found |= {day: title for day in days if closes_month(day)}
    if len(found) == 1:
        [(day, title)] = found.items()
        mapping.derive["valuation_date"] = f"date '{day}'"
        mapping.wording["valuation_date"] = f'{day}, from "{title}",'
        return
    either = f" Its titles and name suggest {' or '.join(map(str, sorted(found)))}." if found else ""
    mapping.advice["valuation_date"] = (
        f"{either} If the whole file is one loss run, give its date: "
        "derive.valuation_date = \"'2025-12-31'\"."
    )


def dated_amount(header: str) -> Parts | None:
    """Split a header such as "Paid 12/31/2022" or "2023 Incurred"."""
    if not (match := DATE.search(header) or re.search(rf"(?<!\d){YEAR}(?!\d)", header)):
        return None
    stem = VALUED.sub("", header[: match.start()]) + header[match.end() :]
    stem = " ".join(re.sub(r"\bat\b|[@_()]", " ", stem).split()).strip(" -:")
    return (stem, (match[0].replace("_", "-"),)) if money_in(stem) else None


def drop_unlisted(records: Records) -> None:
    """In a wide listing, a claim's cells are empty at the valuations before it was listed."""
    if wide := [part for part, page in enumerate(records.pages) if page.mapping.wide]:
        empty = " and ".join(f"coalesce({name}, 0) = 0" for name in records.amounts)
        before = "valuation_date < accident_date or coalesce(valuation_date < report_date, false)"
        records.put_aside(f"_part in {wide} and {empty} and ({before})", "a row with no values")


BY_VALUATION = WideLayout(dated_amount, lambda _: ["valuation_date"], skips_blanks=True)
