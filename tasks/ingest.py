"""Read the users' files into typed tables."""

from dataclasses import asdict
from functools import partial

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import RUN_FOLDER, Work
from statplan.errors import InputError
from statplan.readers.context import Timing, timing_of
from statplan.readers.files import find_files
from statplan.readers.meaning.description import Meaning
from statplan.readers.reading import Control, Rejection
from statplan.readers.rules import rules_for
from statplan.readers.table import read_table
from statplan.settings.inputs import Source
from statplan.store.artefacts import Outputs
from statplan.store.input_files import InputFile
from statplan.tables import INPUTS


@step("Read")
def read_input(
    work: Work, table: str, files: list[InputFile], source: Source, timing: Timing | None, further: list[str]
) -> None:
    paths, target = [file.path for file in files], work.path(table)
    wanted = INPUTS[table].with_text(further)
    reading = read_table(work.db, wanted, paths, source, work.workspace, target, work.share, timing)
    work.keep(table, reading.rows)
    work.save("source_lines", reading.lines)
    work.save("controls", pd.DataFrame(reading.controls, columns=list(Control._fields)))
    work.note(*reading.notes)
    work.facts["files"] = [asdict(account) for account in reading.files]
    work.facts["meaning"] = reading.meaning.model_dump(mode="json", exclude_defaults=True)
    if reading.set_aside is not None:
        work.save("set_aside", reading.set_aside)
    if reading.rejected:
        work.save("rejected", pd.DataFrame(reading.rejected, columns=list(Rejection._fields)))
    if reading.refusal:
        work.refuse(f"{reading.refusal}\nNothing was loaded. They are listed in {RUN_FOLDER}/rejected.csv.")


def ingest(run: Run, *tables: str) -> dict[str, Outputs]:
    """Read those of `tables` that are supplied."""
    calls, several = {}, []
    for table in tables:
        source = run.settings.source(table)
        if files := run.input_files(table, partial(find_files, run.workspace.root, INPUTS[table], source)):
            timing = timing_of(run.settings, run.as_of) if rules_for(INPUTS[table]).timed else None
            further = run.settings.further_columns(table)
            calls[table] = read_input.titled(f"Read {table}").call(run, table, files, source, timing, further)
            if len(files) > 1:
                several.append(table)
        run.note_stray_files(table)
    # A table of several files is read by itself, so that a cluster can share its files.
    batches = [[table for table in calls if table not in several], *([table] for table in several)]
    read: dict[str, Outputs] = {}
    for batch in batches:
        read |= zip(batch, run.perform([calls[table] for table in batch]), strict=True)
    return {table: read[table] for table in calls}


def meaning_of(run: Run, table: str) -> Meaning:
    """What the rows of a table that this run has read were found to mean."""
    readings = [made for name, made in run.done if name == read_input.name and table in made.tables]
    return Meaning.model_validate(readings[-1].facts.get("meaning", {}) if readings else {})


def ingest_all(run: Run) -> dict[str, Outputs]:
    if not (read := ingest(run, *INPUTS)):
        raise InputError(
            "There are no inputs. Put files in inputs/, named for their tables, as triangles.csv."
        )
    return read
