"""Find the user's own suites, in the workspace's expectations/ folder."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import SettingsError, suggest
from statplan.notes import Note
from statplan.readers.files import find_files
from statplan.store.input_files import InputFile
from statplan.tables import INPUTS


def read_own_suites(run: Run, tables: Collection[str]) -> dict[str, str]:
    """The text of the suite of each of these tables that has one."""
    texts = {}
    for table in tables:
        for file in run.input_files(f"{table}.expectations", partial(_suite_of, run, table)):
            texts[table] = read_suite.titled(f"Read the expectations of {table}")(run, file).facts["suite"]
    _note_idle_checks(run)
    return texts


@step("Read the expectations")
def read_suite(work: Work, file: InputFile) -> None:
    try:
        content = file.path.read_bytes()
        work.facts["suite"] = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        raise SettingsError(f"{file.label} is not UTF-8 text. Save it again as UTF-8.") from None


def _suites(run: Run) -> list[Path]:
    folder = run.workspace.root / "expectations"
    return sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() == ".json")


def _suite_of(run: Run, table: str) -> list[Path]:
    for path in _suites(run):
        if path.stem not in INPUTS:
            raise SettingsError(
                f"expectations/{path.name} is not named for an input table, so it would never be applied. "
                f"Rename it. {suggest(path.stem, INPUTS)}"
            )
    return [path for path in _suites(run) if path.stem == table]


def _note_idle_checks(run: Run) -> None:
    """A check that the user relies on must not go unrun in silence."""
    for table in sorted({*(path.stem for path in _suites(run)), *(r.table for r in run.settings.gate.rules)}):
        if table not in INPUTS or table in run.manifest.inputs:
            continue
        if not find_files(run.workspace.root, INPUTS[table], run.settings.source(table)):
            message = (
                f"Your own checks of {table} were not run, because there is no such input. They apply to "
                "a table that is read from files, not to one that a run builds. Move them to a table that "
                "you supply."
            )
            run.note(Note(table, message, "review", name="own_checks_not_run"))
