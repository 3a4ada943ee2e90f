"""Rows of text cells: what every format becomes before its meaning is looked for."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from duckdb import DuckDBPyConnection, Error

from statplan.database import file_pattern, literal
from statplan.errors import InputError
from statplan.readers import limits

# Leads a number that a workbook or Parquet held as a number, whose point can only be a decimal point.
EXACT = "\x02"
# Leads a number that was merged down from the row above. It labels this row too, but adds nothing to it.
MERGED = "\x04"
SAMPLE_ROWS = 2000


class Aside(NamedTuple):
    reason: str


class Fault(NamedTuple):
    column: str
    value: str
    problem: str


Record = tuple[int, list[str] | Aside | Fault]  # the line on which it starts, and what it holds


@dataclass
class Tidied:
    """A scratch copy of a file's rows of data that DuckDB can read, and an account of the rest."""

    path: Path
    separator: str
    types: list[str] = field(default_factory=list)  # of cut records, which each begin with their line
    rows: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)
    rejected: int = 0
    faults: list[tuple[int, Fault]] = field(default_factory=list)
    total_row: tuple[int, list[str]] | None = None
    records: int = 0  # of data, for this table or any other
    stated: dict[str, float] = field(default_factory=dict)  # the totals of its control records


@dataclass
class Grid:
    file: str
    records: Callable[[], Iterator[Record]]
    sheet: str = ""
    separator: str = ""  # of delimited text
    path: Path | None = None  # set for Parquet, and for text in which ASCII is ASCII
    notes: Sequence[str] = ()
    tidied: Tidied | None = None  # set for fixed-width records
    among_sheets: bool = False
    unterminated: bool = False  # the last line has no line ending
    block: str = ""  # set when the file or sheet is read as several
    titles: Sequence[str] = ()  # of a block, nearest first; they lie outside its cells
    left: Callable[[], int] = int  # how many empty columns of a sheet lie before the first cell of a record
    order: int = 0  # of a sheet, in its workbook
    from_1904: bool = False  # the workbook counts its days from then

    @property
    def name(self) -> str:
        whole = f"{self.file}, sheet {self.sheet}" if self.among_sheets else self.file
        return f"{whole} ({self.block})" if self.block else whole

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        rows = []
        for line, cells in islice(self.records(), SAMPLE_ROWS):
            if isinstance(cells, list):
                if len(cells) > limits.COLUMNS:
                    raise InputError(
                        f"{self.name}, line {line:,} has {len(cells):,} columns; the limit is "
                        f"{limits.COLUMNS:,}. Export only the columns that are needed."
                    )
                rows.append((line, [cell.strip() for cell in cells]))
        return rows


def cell_text(value: object) -> str:
    """A typed cell, as text that can be read in only one way."""
    if isinstance(value, float | Decimal):
        number = float(value)
        return str(int(value)) if number.is_integer() and abs(number) < 1e18 else f"{EXACT}{number!r}"
    if isinstance(value, datetime):
        return value.date().isoformat() if value.hour == value.minute == 0 else value.isoformat(" ")
    return "" if value is None else str(value)


def parquet_scan(db: DuckDBPyConnection, path: Path) -> str:
    """Columns c0, c1, …: numbers and dates as they are, and all else as text."""
    scan = f"read_parquet({literal(file_pattern(path))}, hive_partitioning = false)"
    kept = ("DOUBLE", "DECIMAL", "BIGINT", "INTEGER", "SMALLINT", "TINYINT", "DATE")
    columns = []
    for position, kind in enumerate(map(str, db.sql(f"from {scan}").types)):
        cast = "" if kind.partition("(")[0] in kept else "::varchar"
        cast = "::varchar::double" if kind == "FLOAT" else cast  # 0.1, not 0.10000000149
        # A cursor does not inherit its connection's time zone, so name the zone here.
        cell = (
            f"timezone('UTC', #{position + 1})" if kind == "TIMESTAMP WITH TIME ZONE" else f"#{position + 1}"
        )
        columns.append(f"{cell}{cast} as c{position}")
    return f"(select {', '.join(columns)} from {scan})"


def parquet_grid(db: DuckDBPyConnection, name: str, path: Path) -> Grid:
    def records() -> Iterator[Record]:
        try:
            with db.cursor() as cursor:
                yield (
                    0,
                    cursor.sql(
                        f"from read_parquet({literal(file_pattern(path))}, hive_partitioning = false)"
                    ).columns,
                )
                cursor.execute(f"from {parquet_scan(cursor, path)}")
                rows = (row for batch in iter(lambda: cursor.fetchmany(SAMPLE_ROWS), []) for row in batch)
                yield from enumerate((list(map(cell_text, row)) for row in rows), start=1)
        except Error:
            raise InputError(f"{name} is cut short or damaged. Copy or export it again.") from None

    return Grid(name, records, path=path)
