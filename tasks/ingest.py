"""Read the users' files into typed tables."""

from dataclasses import asdict
from functools import partial

import pandas as pd

from statplan.errors import InputError
from statplan.readers import find_files, read_table
from statplan.readers.account import Control, Rejection
from statplan.settings.inputs import Source
from statplan.store.artefacts import Outputs
from statplan.store.input_files import InputFile
from statplan.tables import INPUTS
from statplan.tasks.run import Run
from statplan.tasks.step import step
from statplan.tasks.work import RUN_FOLDER, Work


@step("Read")
def read_input(work: Work, table: str, files: list[InputFile], source: Source) -> None:
    paths = [file.path for file in files]
    reading = read_table(work.db, INPUTS[table], paths, source, work.workspace, work.path(table))
    work.keep(table)
    work.save("source_lines", reading.lines)
    work.save("controls", pd.DataFrame(reading.controls, columns=list(Control._fields)))
    work.note(*reading.notes)
    work.facts["files"] = [asdict(account) for account in reading.files]
    if reading.rejected:
        work.save("rejected", pd.DataFrame(reading.rejected, columns=list(Rejection._fields)))
    if reading.refusal:
        work.refuse(f"{reading.refusal}\nNothing was loaded. They are listed in {RUN_FOLDER}/rejected.csv.")


def ingest(run: Run, *tables: str) -> dict[str, Outputs]:
    """Read those of `tables` that are supplied."""
    calls = {}
    for table in tables:
        source = run.settings.source(table)
        if files := run.input_files(table, partial(find_files, run.workspace.root, INPUTS[table], source)):
            calls[table] = read_input.titled(f"Read {table}").call(table, files, source)
    return dict(zip(calls, run.perform(list(calls.values())), strict=True))


def ingest_all(run: Run) -> dict[str, Outputs]:
    if not (read := ingest(run, *INPUTS)):
        raise InputError(
            "There are no inputs. Put files in inputs/, named for their tables, as triangles.csv."
        )
    return read
