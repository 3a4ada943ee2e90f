"""Fixed-width records, as statistical plans lay them out."""

import re
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache

from statplan.readers.formats.delimited import TextFile
from statplan.readers.formats.grid import EXACT, Aside, Fault, Grid, Record
from statplan.readers.values.cell import Unreadable
from statplan.settings.inputs import FixedField

# Zoned decimal: the last digit and the sign share a character. p to y is the form of ASCII compilers.
OVERPUNCH = {
    mark: (sign, str(digit))
    for sign, marks in (("", "{ABCDEFGHI"), ("-", "}JKLMNOPQR"), ("-", "pqrstuvwxy"))
    for digit, mark in enumerate(marks)
}
DIGITS = re.compile(r"([+-]?) *([0-9]+)([+-]?)")


def fixed_grid(file: TextFile, layout: dict[str, FixedField]) -> Grid:
    def records() -> Iterator[Record]:
        yield 0, list(layout)
        for line, text in enumerate(file.lines(), start=1):
            yield line, _cut(text.rstrip("\r\n"), layout)

    return Grid(file.name, records, notes=file.notes)


def _cut(record: str, layout: dict[str, FixedField]) -> list[str] | Aside | Fault:
    if not record.strip():
        return []
    texts = [record[field.start - 1 : field.start - 1 + field.length] for field in layout.values()]
    for (name, field), text in zip(layout.items(), texts, strict=True):
        if field.keep and text.strip() not in field.keep:
            return Aside(f'a record whose {name} is "{text.strip()}"')
    cells = []
    for (name, field), text in zip(layout.items(), texts, strict=True):
        try:
            cells.append(_decode(text, field))
        except Unreadable as problem:
            return Fault(name, text, str(problem))
    return cells


def _decode(raw: str, field: FixedField) -> str:
    text = raw.strip()
    if text and len(raw) < field.length and (field.decimals or field.overpunch or text.isdigit()):
        raise Unreadable("is cut short: the record ends inside this field")
    if field.codes and (text or "" in field.codes):
        if text not in field.codes:
            raise Unreadable("is not in the layout's table of codes")
        return field.codes[text]
    if text and field.date:
        return _date(text, field.date)
    return _number(text, field) if text and (field.decimals or field.overpunch) else text


def _number(text: str, field: FixedField) -> str:
    if field.overpunch and text[-1] in OVERPUNCH:
        sign, digit = OVERPUNCH[text[-1]]
        text = text[:-1] + digit + sign
    if not (match := DIGITS.fullmatch(text)) or (match[1] and match[3]):
        raise Unreadable("is not a number of digits and a sign, as the layout says")
    whole = int(match[1] + match[3] + match[2])
    return f"{EXACT}{whole / 10**field.decimals!r}" if field.decimals else str(whole)


@lru_cache(maxsize=1 << 16)
def _date(text: str, form: str) -> str:
    if not text.strip("0"):
        return ""
    try:
        day = datetime.strptime(text, form).date()
    except ValueError:
        day = None
    if day is None or len(day.strftime(form)) != len(text):  # strptime would take 2011 for 2020-01-01
        raise Unreadable(f"is not a date of the form {form}")
    return day.isoformat()
