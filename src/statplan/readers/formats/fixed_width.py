"""Fixed-width records, as statistical plans lay them out.

The records are cut, an array at a time, into a scratch file of plain values that DuckDB can read in one pass.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from statplan.errors import SettingsError
from statplan.progress import reading_progress
from statplan.readers import limits
from statplan.readers.formats.byte_records import SPACE, Batch, Bytes, RecordFile
from statplan.readers.formats.fixed_fields import Cut, Texts, as_texts, cut_field
from statplan.readers.formats.grid import EXACT, Aside, Fault, Grid, Record, Tidied
from statplan.settings.plans import FixedField

KIND, WHOLE = "record type", "whole record"  # headers that we add; the second holds a hash of every byte
OTHER_TYPE = "a record of the type"  # that the plan describes, but not for this table
SEPARATOR = "\x1f"
HEX = np.array([f"{code:02x}" for code in range(256)], "S2")


@dataclass(frozen=True)
class Kind:
    """One type of record."""

    name: str
    marks: list[tuple[FixedField, list[str]]]  # fields, and the codes in each that mark this type
    fields: dict[str, FixedField]
    is_read: bool = True
    is_data: bool = True  # of some table; not a header or a control record
    totals: dict[str, str] = field(default_factory=dict)  # of a control record: what is totalled = its field


@dataclass(frozen=True)
class Layout:
    kinds: list[Kind]
    record_length: int | None = None
    kept_by: str = ""  # a field; records of no kind are set aside under its code, and not rejected

    @classmethod
    def of(cls, fields: dict[str, FixedField], record_length: int | None) -> "Layout":
        marked = {name: one for name, one in fields.items() if one.keep}
        kind = Kind("", [(one, one.keep) for one in marked.values()], fields)
        return cls([kind], record_length, next(iter(marked), ""))

    @property
    def types(self) -> dict[str, str]:
        """The headers, with their SQL types."""
        found: dict[str, set[str]] = {}
        for name, one in (pair for kind in self.kinds if kind.is_read for pair in kind.fields.items()):
            number = "DOUBLE" if one.decimals or one.length > 9 else "BIGINT"
            found.setdefault(name, set()).add(number if one.is_number else "DATE" if one.date else "VARCHAR")
        types = {
            name: next(iter(own)) if len(own) == 1 else "DOUBLE" if own == {"DOUBLE", "BIGINT"} else "VARCHAR"
            for name, own in found.items()
        }
        return types | dict.fromkeys([KIND] * bool(self.kinds[0].name) + [WHOLE], "VARCHAR")

    def batches(self, file: RecordFile) -> Iterator[Batch]:
        fields = [one for kind in self.kinds for one in (*kind.fields.values(), *(m for m, _ in kind.marks))]
        width = max(one.end for one in fields)
        if self.record_length and width > self.record_length:
            raise SettingsError(f"{file.key}: a field ends at {width}, after record_length.")
        return file.batches(width, any(one.packed for one in fields))

    def sort(self, batch: Batch) -> NDArray[np.intp]:
        """Each record's kind: the first whose marks it has, or -1."""
        found = np.full(len(batch.text), -1)
        for number, kind in enumerate(self.kinds):
            fits = found < 0
            for mark, codes in kind.marks:
                fits &= np.isin(_codes(batch.text, mark), [code.strip().encode() for code in codes])
            found[fits] = number
        return found


def fixed_grid(file: RecordFile, layout: Layout, target: Path) -> Grid:
    types = layout.types
    tidied = Tidied(target, SEPARATOR, list(types.values()))
    with target.open("wb") as stream:
        for batch in layout.batches(file):
            stream.write(_cut_batch(file, layout, batch, tidied))
            reading_progress(file.name, batch.first_line - 1, len(batch.text))
    return Grid(file.name, partial(_records, list(types), tidied), notes=file.notes, tidied=tidied)


def _codes(text: Bytes, mark: FixedField) -> Texts:
    return np.char.strip(as_texts(text[:, mark.start - 1 : mark.end]))


def _cut_batch(file: RecordFile, layout: Layout, batch: Batch, tidied: Tidied) -> bytes:
    kinds, count = layout.sort(batch), len(batch.text)
    prints = _hashes(batch.text)
    if blank := int((prints == 0).sum()):
        kinds[prints == 0] = -2
        tidied.set_aside["empty"] += blank

    def reject(row: int, name: str, one: FixedField | None, problem: str) -> None:
        tidied.rejected += 1
        if len(tidied.faults) < limits.REJECTIONS_LISTED:
            start, end = (one.start - 1, one.end) if one else (0, None)
            codes = batch.text[row, : batch.lengths[row]][start:end].tolist()
            shown = "".join(file.alphabet[code] for code in codes)
            shown = batch.raw[row, start:end].tobytes().hex(" ") if one and one.packed else shown
            tidied.faults.append((batch.first_line + int(row), Fault(name, shown, problem)))

    if layout.record_length:
        for row in np.flatnonzero((batch.text[:, layout.record_length :] != SPACE).any(axis=1)).tolist():
            kinds[row] = -2
            reject(row, "", None, f"is longer than the record_length of {layout.record_length}")
    if layout.kept_by:
        codes = Counter(_codes(batch.text[kinds == -1], layout.kinds[0].fields[layout.kept_by]).tolist())
        for code, times in codes.items():
            shown = "".join(file.alphabet[byte] for byte in code)
            tidied.set_aside[f'a record whose {layout.kept_by} is "{shown}"'] += times
    else:
        for row in np.flatnonzero(kinds == -1).tolist():
            reject(row, "", None, "is of no record type that the plan describes")

    columns = {name: np.zeros(count, "S1") for name in layout.types}
    sound = np.zeros(count, bool)
    for number, kind in enumerate(layout.kinds):
        rows = np.flatnonzero(kinds == number)
        tidied.records += len(rows) * kind.is_data
        if not kind.is_read and len(rows):
            tidied.set_aside[f"{OTHER_TYPE} {kind.name}"] += len(rows)
        if not len(rows) or not (kind.is_read or kind.totals):
            continue
        chosen = slice(None) if len(rows) == count else rows
        cuts = _cut_fields(file, kind, batch, chosen)
        faulty = {at: name for name, cut in reversed(cuts.items()) for at in cut.problems}
        for at, name in faulty.items():
            reject(rows[at], name, kind.fields[name], cuts[name].problems[at])
        for total, name in kind.totals.items():
            stated = sum(float(text) for text in cuts[name].texts.tolist() if text)
            tidied.stated[total] = tidied.stated.get(total, 0) + stated
        if kind.is_read:
            sound[np.delete(rows, list(faulty))] = True
            values = {name: cut.texts for name, cut in cuts.items()}
            for name, texts in (
                values | ({KIND: np.array([kind.name.encode()])} if kind.name else {})
            ).items():
                columns[name] = columns[name].astype(f"S{max(columns[name].itemsize, texts.itemsize)}")
                columns[name][chosen] = texts
    columns[WHOLE] = as_texts(HEX[prints.view(np.uint8)].view(np.uint8).reshape(count, 16))
    lines = batch.first_line + np.arange(count)
    powers = 10 ** np.arange(len(str(lines.max(initial=0))))[::-1]
    numbered = as_texts((lines[:, None] // powers % 10 + ord("0")).astype(np.uint8))
    tidied.rows += int(sound.sum())
    return _as_lines([numbered, *columns.values()], sound)


def _cut_fields(file: RecordFile, kind: Kind, batch: Batch, rows: slice | NDArray[np.intp]) -> dict[str, Cut]:
    cuts: dict[str, Cut] = {}
    text, lengths = batch.text[rows], batch.lengths[rows]
    for name, one in kind.fields.items():
        if unknown := [other for other in one.relies_on if other not in cuts or not kind.fields[other].date]:
            raise SettingsError(
                f'{file.key}: {name} relies on "{unknown[0]}", which must be a date above it.'
            )
        span = slice(one.start - 1, one.end)
        raw = batch.raw[rows, span] if one.packed else text[:, span]
        dates = {other: cuts[other].texts for other in one.relies_on}
        cuts[name] = cut_field(one, text[:, span], raw, lengths, file.alphabet, dates)
    return cuts


def _hashes(text: Bytes) -> NDArray[np.uint64]:
    """Of each whole record. Spaces count for nothing, so padding makes no difference and a blank gives 0."""
    padded = np.zeros((len(text), -(-text.shape[1] // 4) * 4), np.uint8)
    np.subtract(text, SPACE, out=padded[:, : text.shape[1]])
    words = padded.view("<u4")
    weights = np.random.PCG64(0).random_raw(words.shape[1]) | np.uint64(1)
    return np.einsum("ij,j->i", words, weights)


def _as_lines(columns: list[Texts], rows: NDArray[np.bool_]) -> bytes:
    """Each value is padded with zero bytes, which are then taken out."""
    ends = np.cumsum([column.itemsize + 1 for column in columns])
    table = np.full((len(rows), ends[-1]), ord(SEPARATOR), np.uint8)
    for column, end in zip(columns, ends, strict=True):
        table[:, end - 1 - column.itemsize : end - 1] = column.view(np.uint8).reshape(
            len(rows), column.itemsize
        )
    table[:, -1] = ord("\n")
    return (table if rows.all() else table[rows]).tobytes().translate(None, b"\0")


def _records(headers: list[str], tidied: Tidied) -> Iterator[Record]:
    def cell(text: str, sql_type: str) -> str:
        if text and sql_type == "DOUBLE":
            return f"{EXACT}{float(text) + 0.0!r}"
        return str(int(text)) if text and sql_type == "BIGINT" else text

    yield 0, headers
    with tidied.path.open(encoding="utf-8", newline="\n") as stream:
        for line in stream:
            number, *texts = line[:-1].split(SEPARATOR)
            yield int(number), list(map(cell, texts, tidied.types))
    yield from tidied.faults
    unlisted = tidied.rejected - len(tidied.faults)
    yield from [tidied.faults[-1]] * unlisted if unlisted else ()
    for reason, rows in tidied.set_aside.items():
        yield from [(1, Aside(reason))] * rows
