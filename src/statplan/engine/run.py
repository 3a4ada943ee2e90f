"""A run in progress: it performs steps, and records each in the manifest."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

from statplan.engine.faults import RETRY_SECONDS, describe
from statplan.engine.opening import choose_opening
from statplan.engine.step import Call, Performed, Refusal, perform
from statplan.errors import LateData, PassingFault
from statplan.notes import Note, as_note
from statplan.progress import log
from statplan.readers.stray_files import stray_notes
from statplan.settings import Settings
from statplan.store.artefacts import Outputs
from statplan.store.input_files import InputFile
from statplan.store.manifest import Manifest, StepRecord
from statplan.store.workspace import Workspace


class Run:
    """Performs its steps in this process. `PrefectRun` and `Replay` perform them in other ways."""

    def __init__(self, workspace: Workspace, manifest: Manifest) -> None:
        self.workspace = workspace
        self.manifest = manifest
        self.store = workspace.store
        self.settings = Settings()
        self.done: list[tuple[str, Outputs]] = []  # each step's name, and what it made
        self.error: BaseException | None = None  # what stopped it
        self._files: dict[str, list[InputFile]] = {}

    @property
    def as_of(self) -> date | None:
        """The date asked for; after `value_at`, the date used."""
        return self.manifest.as_of

    @property
    def awaits_data(self) -> bool:
        """Whether the run must stop unless its data reach the valuation date, as a scheduled run must."""
        return self.manifest.as_of_source == "schedule"

    def value_at(self, latest: date | str | None) -> date | None:
        """Settle the valuation date, given the end of the last period in the data (None if undated)."""
        latest = date.fromisoformat(latest) if isinstance(latest, str) else latest
        asked = self.as_of
        if self.awaits_data and asked and (latest is None or latest < asked):
            reach = f"end at {latest}" if latest else "carry no dates, so they cannot be shown to be new"
            raise LateData(
                f"This scheduled run values {asked}, but the data for it have not arrived: the inputs "
                f"{reach}. Add the new data and retry. Nothing was published."
            )
        if self.manifest.as_of_source == "data" and latest:
            self.manifest.as_of = latest
            self.note(Note("valuation date", f"None was given, so the latest in the data is used: {latest}."))
        self.doubt_future(self.as_of)
        return self.as_of

    def doubt_future(self, as_of: date | None) -> None:
        """This depends on today's date, and so is no part of any stored step."""
        if as_of and as_of > self.manifest.started.date() + timedelta(days=1):  # a day, for time zones
            message = (
                f"The valuation date, {as_of}, is in the future. If the data hold projections or a mistyped "
                "date, they are taken as fact. Run with --as-of, or set `through` for that input to the "
                "last real date."
            )
            self.note(Note("valuation date", message, "review", name="future_valuation"))

    def note(self, *notes: Note) -> None:
        """A note from the flow itself, such as a study that was passed over."""
        self.done.append((self.manifest.flow, Outputs(notes=list(map(as_note, notes)))))

    def input_files(self, name: str, find: Callable[[], Iterable[Path]]) -> list[InputFile]:
        """Users' files reach a step only through here, so that the manifest lists them under `name`."""
        self._files[name] = [InputFile.at(path, self.workspace.root) for path in find()]
        return self._files[name]

    def note_stray_files(self, table: str) -> None:
        read = [file.path for file in self._files[table]]
        self.note(*stray_notes(self.workspace.root, table, read, self.settings.inputs))

    def previous(self, before: date | None = None, flow: str | None = None) -> Manifest | None:
        """The run of this flow, or of `flow`, to start from: the approved one, valued before `before`."""
        flow = flow or self.manifest.flow
        earlier, doubts = choose_opening(self.workspace, flow, before)
        self.note(*doubts)
        self.manifest.earlier_runs[flow] = earlier.id if earlier else None
        return earlier

    def perform(self, calls: Sequence[Call]) -> list[Outputs]:
        """Perform steps that do not depend on each other."""
        results = self._results(calls)
        made = []
        for call in calls:
            log.info(call.title, extra={"starting": call.title})
            try:
                record, outputs = next(results)
            except Refusal as refusal:
                self._record(refusal.record, refusal.outputs)
                raise
            except BaseException as error:
                self._record(StepRecord(call.name, call.title, "failed", error=describe(error)), Outputs())
                raise
            self._record(record, outputs)
            self.save()
            made.append(outputs)
        return made

    def _results(self, calls: Sequence[Call]) -> Iterator[Performed]:
        """Each call's result in turn, trying again after a passing fault as Prefect would."""
        for call in calls:
            for pause in (*RETRY_SECONDS, None):
                try:
                    yield perform(call)
                    break
                except PassingFault:
                    if pause is None:
                        raise
                    time.sleep(pause)

    def save(self) -> None:
        self.manifest.save()

    def _record(self, record: StepRecord, outputs: Outputs) -> None:
        self.manifest.steps.append(record)
        self.done.append((record.name, outputs))
        read = {entry["file"]: entry for entry in record.files}
        for name, files in self._files.items():
            if files and all(file.label in read for file in files):
                self.manifest.inputs[name] = [read[file.label] for file in files]
        log.info(record.title, extra={"step": record})
