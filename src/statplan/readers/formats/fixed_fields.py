"""One field of many fixed-width records, from its bytes to plain text."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from statplan.readers.formats.byte_records import SPACE, Bytes
from statplan.readers.values.cell import Unreadable
from statplan.readers.values.dates import CENTURY_PIVOT
from statplan.settings.plans import FixedField

Texts = NDArray[np.bytes_]

# Zoned decimal: a digit and the sign share a character. p to y is the form of ASCII compilers.
OVERPUNCH = {
    mark: (sign, str(digit))
    for sign, marks in (("", "{ABCDEFGHI"), ("-", "}JKLMNOPQR"), ("-", "pqrstuvwxy"))
    for digit, mark in enumerate(marks)
}
PUNCHED_DIGIT = np.array([ord(OVERPUNCH.get(chr(code), ("", chr(code)))[1]) for code in range(256)], np.uint8)
PUNCHED_MINUS = np.array([OVERPUNCH.get(chr(code), ("",))[0] == "-" for code in range(256)])
DIGITS = re.compile(r"([+-]?) *([0-9]+)([+-]?)")
DATE_PARTS = re.compile(r"YYYY|CCYY|YY|Y|MM|M|DDD|DD|.")
CUT_SHORT = "is cut short: the record ends inside this field"


@dataclass
class Cut:
    """A field's values as UTF-8, and what is wrong with any of them."""

    texts: Texts
    problems: dict[int, str]  # by record


def cut_field(
    field: FixedField,
    text: Bytes,
    raw: Bytes,
    lengths: NDArray[np.intp],
    alphabet: list[str],
    dates: dict[str, Texts],
) -> Cut:
    """`text` and `raw` are the field's own bytes, and `dates` the fields that it relies on.

    Whole arrays are decoded where the values are plain. Any other value is decoded once.
    """
    if field.packed:
        text = _unpacked(raw)
        field = field.model_copy(update={"overpunch": not field.date and not field.codes, "packed": False})
        text = text if field.overpunch else PUNCHED_DIGIT[text][:, -len(field.date or "") :]
    if field.is_number:
        texts, plain = _plain_numbers(text, field)
    elif field.date or field.codes:
        texts, plain = np.zeros(len(text), "S1"), np.zeros(len(text), bool)
    else:
        texts, plain = np.char.strip(as_texts(text)), every(text < 127)
    problems = {}
    if len(rest := np.flatnonzero(~plain)):
        others = [dates[name][rest] for name in field.relies_on]
        first, kinds = distinct([as_texts(text[rest]), *others])
        values, faults = [], {}
        for number, row in enumerate(first):
            written = "".join(alphabet[code] for code in text[rest[row]].tolist())
            known = {name: column[row].decode() for name, column in zip(field.relies_on, others, strict=True)}
            try:
                values.append(_decode(written.strip(), field, known).encode())
            except Unreadable as problem:
                values.append(b"")
                faults[number] = str(problem)
        decoded = np.array(values)
        texts = texts.astype(max(texts.dtype, decoded.dtype, key=lambda dtype: dtype.itemsize))
        texts[rest] = decoded[kinds]
        problems = {int(rest[at]): faults[kinds[at]] for at in np.flatnonzero(np.isin(kinds, list(faults)))}
    for row in np.flatnonzero((lengths < field.end) & (lengths >= field.start)):
        written = as_texts(text[row : row + 1])[0].strip()
        if written and (field.is_number or written.isdigit()):
            problems[int(row)] = CUT_SHORT
    return Cut(texts, problems)


def as_texts(rows: Bytes) -> Texts:
    return np.ascontiguousarray(rows).view(f"S{rows.shape[1]}").ravel()


def every(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which rows are true throughout. Nearly always all are, which is far quicker to find."""
    return np.ones(len(cells), bool) if cells.all() else np.asarray(cells.all(axis=1))


def distinct(columns: list[Texts]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A row for each distinct combination of values, and for every row the number of its combination."""
    from pandas import factorize

    kinds = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        words = column.astype(f"S{-(-column.itemsize // 8) * 8}").view(np.uint64).reshape(len(column), -1)
        for word in words.T:
            codes, values = factorize(word)
            kinds = factorize(kinds * len(values) + codes)[0] if kinds.any() else codes
    rows = np.empty(kinds.max(initial=-1) + 1, np.intp)
    rows[kinds] = np.arange(len(kinds))
    return rows, kinds


def _unpacked(raw: Bytes) -> Bytes:
    """A packed decimal as the zoned one that has the same digits and sign; a blank stays blank."""
    halves = np.stack([raw >> 4, raw & 15], axis=2).reshape(len(raw), -1)
    digits, sign = halves[:, :-1], halves[:, -1]
    text = np.where(digits < 10, digits + ord("0"), ord("?")).astype(np.uint8)
    negative = np.isin(sign, (0xB, 0xD))
    text[negative, -1] = np.frombuffer(b"}JKLMNOPQR??????", np.uint8)[digits[negative, -1]]
    text[sign < 10, -1] = ord("?")
    text[(raw == raw[:, :1]).all(axis=1) & np.isin(raw[:, 0], (0, 0x20, 0x40))] = SPACE
    return text


def _plain_numbers(text: Bytes, field: FixedField) -> tuple[Texts, NDArray[np.bool_]]:
    """Those written wholly in digits, but for an overpunch."""
    digits, negative = text.copy(), np.zeros(len(text), bool)
    if field.overpunch:
        at = 0 if field.overpunch == "leading" else -1
        digits[:, at], negative = PUNCHED_DIGIT[text[:, at]], PUNCHED_MINUS[text[:, at]]
    whole = digits.shape[1] - field.decimals
    sign = np.where(negative, ord("-"), ord("0")).astype(np.uint8)[:, None]
    point = np.frombuffer(b"." * bool(field.decimals) + b"0" * max(-whole, 0), np.uint8)
    parts = [sign, digits[:, : max(whole, 0)], np.tile(point, (len(text), 1)), digits[:, max(whole, 0) :]]
    return as_texts(np.hstack(parts)), every(digits - np.uint8(ord("0")) < 10)


def _decode(text: str, field: FixedField, dates: dict[str, str]) -> str:
    if field.codes and (text or "" in field.codes):
        if text not in field.codes:
            raise Unreadable("is not in the layout's table of codes")
        return field.codes[text]
    if field.date:
        return _date(text, field, dates) if text.strip("0") else ""
    return _number(text, field) if text and field.is_number else text


def _number(text: str, field: FixedField) -> str:
    at = 0 if field.overpunch == "leading" else len(text) - 1
    if field.overpunch and text[at] in OVERPUNCH:
        sign, digit = OVERPUNCH[text[at]]
        text = text[:at] + digit + text[at + 1 :] + sign
    if not (match := DIGITS.fullmatch(text)) or (match[1] and match[3]):
        raise Unreadable("is not a number of digits and a sign, as the layout says")
    whole = int(match[1] + match[3] + match[2])
    return repr(whole / 10**field.decimals) if field.decimals else str(whole)


def _date(text: str, field: FixedField, dates: dict[str, str]) -> str:
    form = field.date or ""
    if not all(dates.values()):
        raise Unreadable(f"cannot be dated without {' and '.join(dates)}")
    try:
        year, month, day, of_year = (
            _printed(text, form, field.months) if "%" not in form else _strptime(text, form)
        )
        if len(year) == 1:
            earliest = int(dates[field.near][:4]) - 8 if field.near else int(dates[str(field.after)][:4]) - 1
            full_year = earliest + (int(year) - earliest) % 10
        else:
            full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < CENTURY_PIVOT else 1900)
        if of_year is not None:
            if (found := date(full_year, 1, 1) + timedelta(of_year - 1)).year != full_year:
                raise ValueError
            return found.isoformat()
        month = (12 if field.day == "last" else 1) if month is None else month
        if day is None:
            wanted = (
                31
                if field.day == "last"
                else int(dates[field.day][8:])
                if isinstance(field.day, str)
                else field.day
            )
            day = min(wanted or 1, monthrange(full_year, month)[1])
        return date(full_year, month, day).isoformat()
    except ValueError:
        raise Unreadable(f"is not a date of the form {form}") from None


DateParts = tuple[str, int | None, int | None, int | None]  # the year as written, month, day, day of the year


@lru_cache(maxsize=1 << 16)
def _printed(text: str, form: str, months: str) -> DateParts:
    if len(text) != len(form):
        raise ValueError
    parts = {part[0]: text[part.start() : part.end()] for part in DATE_PARTS.finditer(form)}
    if "M" in parts:
        parts["MM"] = str(months.index(parts.pop("M")) + 1)
    if not all(value.isdigit() if name.isalpha() else value == name for name, value in parts.items()):
        raise ValueError
    month, day, of_year = (int(parts[name]) if name in parts else None for name in ("MM", "DD", "DDD"))
    return next(value for name, value in parts.items() if "Y" in name), month, day, of_year


@lru_cache(maxsize=1 << 16)
def _strptime(text: str, form: str) -> DateParts:
    day = datetime.strptime(text, form)
    if len(day.strftime(form)) != len(text):  # strptime would take 2011 for 2020-01-01
        raise ValueError
    has_day, has_month = (any(f"%{code}" in form for code in codes) for codes in ("dj", "jmbB"))
    year = f"{day:%y}" if "%y" in form else str(day.year)
    return year, day.month if has_month else None, day.day if has_day else None, None
