"""A past run again, from its stored inputs and settings. The workspace is not changed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from pydantic import ValidationError

from statplan.database import connect, identifier, literal, sql_value
from statplan.engine.flow import Flow, Request
from statplan.engine.publish import gather_tables
from statplan.engine.run import Run
from statplan.engine.step import Call
from statplan.errors import SettingsError, WorkspaceError
from statplan.notes import Note
from statplan.review import review_notes
from statplan.settings import Settings
from statplan.store.artefacts import Artefact, ArtefactStore, Outputs
from statplan.store.files import hash_file
from statplan.store.input_files import InputFile
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace
from statplan.tables import INPUTS

OF_THE_WORKSPACE = ("unread_file", "later_run_not_approved", "starts_from_what_if", "unreadable_run")


class Replay(Run):
    """Steps that read users' files give what they stored. All the others are computed afresh."""

    def __init__(self, workspace: Workspace, past: Manifest, scratch: Path) -> None:
        super().__init__(workspace, replace(past, as_of=Request.of(past).as_of, steps=[], tables={}))
        self.store = ArtefactStore(scratch)
        try:
            self.settings = Settings.model_validate(past.settings)
        except (ValidationError, SettingsError) as error:
            fault = error.errors()[0] if isinstance(error, ValidationError) else None
            why = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" if fault else str(error)
            raise WorkspaceError(
                f"Run {past.id} cannot be rebuilt, because this version of statplan does not accept its "
                f"settings ({why}). Rebuild it with statplan {past.versions.get('statplan')}, which made it."
            ) from None
        self._past = past
        self._readings = {step.title: step for step in past.steps if step.files}

    def rebuild(self, flow: Flow) -> dict[str, Artefact]:
        # These notes came from the state of the workspace, which cannot be computed again.
        for note in review_notes(self._past):
            if note.name in OF_THE_WORKSPACE:
                self.note(Note(note.subject, note.message, note.level, note.amount, note.name))
        flow.checklist(self)
        gather_tables(self)
        return self.manifest.tables

    @property
    def awaits_data(self) -> bool:
        return False  # it was published, by the rules of its day

    def note_stray_files(self, table: str) -> None:
        """What lies in inputs/ today says nothing of a past run."""

    def input_files(self, name: str, find: Callable[[], Iterable[Path]]) -> list[InputFile]:
        return [InputFile(Path(entry["file"]), entry["file"]) for entry in self._past.inputs.get(name, ())]

    def previous(self, before: date | None = None, flow: str | None = None) -> Manifest | None:
        earlier = self._past.earlier_runs.get(flow or self._past.flow)
        if earlier and not (self.workspace.runs_folder / earlier).exists():
            raise WorkspaceError(
                f"Run {self._past.id} cannot be rebuilt here, because it started from run {earlier}, which "
                "is not in this workspace. A bundle can rebuild only the run that it was made for."
            )
        return self.workspace.run(earlier) if earlier else None

    def perform(self, calls: Sequence[Call]) -> list[Outputs]:
        return [self._stored(c) if c.title in self._readings else Run.perform(self, [c])[0] for c in calls]

    def save(self) -> None:
        """A replay leaves no manifest."""

    def _stored(self, call: Call) -> Outputs:
        store = self.workspace.store
        folder = store.folder / str(self._readings[call.title].folder)
        if not (outputs := store.find(folder)):
            raise WorkspaceError(f"{folder} is missing or damaged, so the run cannot be rebuilt.")
        tables = {name: self._with_todays_columns(stored) for name, stored in outputs.tables.items()}
        outputs = replace(outputs, tables=tables)
        self.done.append((call.name, outputs))
        return outputs

    def _with_todays_columns(self, stored: Artefact) -> Artefact:
        """An input that an earlier version stored lacks the columns that were added since."""
        if stored.table not in INPUTS:
            return stored
        with connect() as db:
            held = db.sql(f"from {stored.scan()}").columns
            added = [
                f"{sql_value(column.default)}::{column.sql_type} as {identifier(column.name)}"
                for column in INPUTS[stored.table].columns
                if column.name not in held
            ]
            if not added:
                return stored
            path = self.store.folder / f"{stored.sha256}.parquet"
            db.execute(f"copy (select *, {', '.join(added)} from {stored.scan()}) to {literal(path)}")
        return replace(stored, path=path, sha256=hash_file(path))
