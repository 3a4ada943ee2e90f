"""preview: an input as it was understood."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from statplan.cli.options import workspace_option
from statplan.errors import InputError, suggest

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

    from statplan.notes import Note
    from statplan.readers.reading import Reading
    from statplan.tables.schema import Table

REJECTIONS_SHOWN = 20
SEGMENTS_SHOWN = 6
WHEN = ("valuation_date", "valuation", "age")  # a key with one of these marks a table of balances


@click.command()
@click.argument("table")
@click.option(
    "--as-of", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Read it as a run of this date would."
)
@workspace_option
def preview(table: str, as_of: datetime | None, workspace: Path) -> None:
    """Print an input as it was understood, as CSV. Notes go to stderr."""
    from statplan.cli.printing import print_rows
    from statplan.notes import counted
    from statplan.store.workspace import Workspace
    from statplan.tables import INPUTS

    if table not in INPUTS:
        raise click.UsageError(f'"{table}" is not an input table. {suggest(table, INPUTS)}')
    with reading_of(Workspace(workspace).root, table, as_of.date() if as_of else None) as (reading, rows):
        said = [_worded(note) for note in reading.notes]
        said += [
            f"{column} adds up to {found:,.2f}, not the {expected:,.2f} of {basis}."
            for column, basis, expected, found, tolerance in reading.controls
            if abs(found - expected) > tolerance
        ]
        said += [f"{fault}." for fault in reading.rejected[bool(reading.refusal) : REJECTIONS_SHOWN]]
        for line in said:
            click.echo(line, err=True)
        if reading.refusal:
            raise InputError(reading.refusal)
        print_rows(rows, "csv")
        for line in _totals(table, rows):
            click.echo(line, err=True)
    click.echo(f"{table}: {counted(reading.rows)}.", err=True)


@contextmanager
def reading_of(
    root: Path, table: str, as_of: date | None = None
) -> Iterator[tuple["Reading", "DuckDBPyRelation"]]:
    """Read a table as a run would, but leave nothing in the workspace."""
    from statplan.database import connect, file_pattern
    from statplan.readers.context import timing_of
    from statplan.readers.files import find_files
    from statplan.readers.table import read_table
    from statplan.settings.loading import load_settings
    from statplan.tables import INPUTS

    settings = load_settings(root)
    source = settings.source(table)
    if not (files := find_files(root, INPUTS[table], source)):
        raise InputError(f"{table} has no rows. Put them in inputs/{table}.csv, or set inputs.{table}.path.")
    with TemporaryDirectory() as folder, connect(settings.engine.memory, settings.engine.threads) as db:
        target = Path(folder) / "table.parquet"
        wanted = INPUTS[table].with_text(settings.further_columns(table))
        reading = read_table(db, wanted, files, source, root, target, timing=timing_of(settings, as_of))
        yield reading, db.read_parquet(file_pattern(target), hive_partitioning=False)


def summary_of(table: str, reading: "Reading", rows: "DuckDBPyRelation") -> list[str]:
    """How a table was read, and its totals, for the user to check against the source."""
    from statplan.notes import counted

    reviews = [_worded(note) for note in reading.notes if note.level == "review"]
    return [
        *reviews,
        *reading.meaning.sentences(),
        f"That reads {counted(reading.rows)}.",
        *_totals(table, rows),
    ]


def _worded(note: "Note") -> str:
    return "To review: " * (note.level == "review") + note.message


def _totals(name: str, rows: "DuckDBPyRelation") -> list[str]:
    """Of every row; or in a table of balances, of the latest for each claim or origin."""
    from statplan.database import identifier
    from statplan.readers.values.fields import is_amount
    from statplan.tables import INPUTS

    table = INPUTS[name]
    if not (amounts := [column.name for column in table.columns if is_amount(column)]):
        return []
    cells, heading = "rows", "Totals"
    if when := [column for column in WHEN if column in table.key]:
        key = ", ".join(identifier(column) for column in table.key if column not in when)
        latest = ", ".join(f"arg_max({amount}, ({', '.join(when)})) as {amount}" for amount in amounts)
        cells, heading = f"(select {key}, {latest} from rows group by all)", "Totals of the latest amounts"
    if "origin" in table.names:
        [(first, last)] = rows.aggregate("min(origin), max(origin)").fetchall()
        heading += f", for origins {first} to {last}"
    by = "segment" if "segment" in table.key else "'all'"
    sums = ", ".join(f"sum({amount})" for amount in amounts)
    by_segment = rows.query(
        "rows", f"select {by}, {sums} from {cells} group by rollup (1) order by 1 nulls first"
    )
    whole, *parts = by_segment.fetchall() if by_segment is not None else []

    def line(label: str, totals: list[float | None]) -> str:
        found = ((amount, total) for amount, total in zip(amounts, totals, strict=True) if total is not None)
        return f"{label}: " + ", ".join(
            f"{amount} {total:,.2f}".removesuffix(".00") for amount, total in found
        )

    shown = parts if 1 < len(parts) <= SEGMENTS_SHOWN else []
    heading += f", over {len(parts):,} segments" * (len(parts) > 1)
    return [
        *(_repeats(table, rows) if when else ()),
        line(heading, list(whole[1:])),
        *(line(f"  {segment}", totals) for segment, *totals in shown),
    ]


def _repeats(table: "Table", rows: "DuckDBPyRelation") -> list[str]:
    """Only one row of a key can be the latest, so the totals would be short without a word."""
    from statplan.database import identifier
    from statplan.notes import counted

    key = ", ".join(map(identifier, table.key))
    [(repeats,)] = rows.aggregate(f"count(*) - count(distinct hash({key}))").fetchall()
    said = (
        f"To review: {counted(repeats)} with the same {', '.join(table.key)} as another. The totals below "
        f"count one row of each, and a run will stop. {table.if_repeated}"
    )
    return [said] if repeats else []
