"""preview: an input as it was understood."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from statplan.cli.options import workspace_option
from statplan.errors import InputError, suggest

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

    from statplan.readers.reading import Reading

REJECTIONS_SHOWN = 20


@click.command()
@click.argument("table")
@workspace_option
def preview(table: str, workspace: Path) -> None:
    """Print an input as it was understood, as CSV. Notes go to stderr."""
    from statplan.cli.printing import print_rows
    from statplan.notes import counted
    from statplan.store.workspace import Workspace
    from statplan.tables import INPUTS

    if table not in INPUTS:
        raise click.UsageError(f'"{table}" is not an input table. {suggest(table, INPUTS)}')
    with reading_of(Workspace(workspace).root, table) as (reading, rows):
        said = [note.message for note in reading.notes]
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
    click.echo(f"{table}: {counted(reading.rows)}.", err=True)


@contextmanager
def reading_of(root: Path, table: str) -> Iterator[tuple["Reading", "DuckDBPyRelation"]]:
    """Read a table as a run would, but leave nothing in the workspace."""
    from statplan.database import connect, file_pattern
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
        reading = read_table(db, wanted, files, source, root, target)
        yield reading, db.read_parquet(file_pattern(target), hive_partitioning=False)
