"""runs/<id>/manifest.json: what a run read, with which settings and code, and what it made."""

import json
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from statplan.errors import WorkspaceError, suggest
from statplan.store.artefacts import Artefact
from statplan.store.files import hash_file, patiently, rename, write_json

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2  # format 1 lacks `started_by` and `papers`
MANIFEST = "manifest.json"
NEW_RUN = ".new-"  # begins the name of a run's folder until its manifest is in it


class UnreadableManifest(WorkspaceError):
    """One run's manifest is damaged or missing. The workspace's other runs can still be used."""


@dataclass
class StepRecord:
    name: str
    title: str
    status: Literal["computed", "reused", "failed"]
    seconds: float = 0.0
    fingerprint: str | None = None
    folder: str | None = None  # under artefacts/
    inputs: list[dict[str, Any]] = field(default_factory=list)  # the identities of its tables and files
    outputs: dict[str, Artefact] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    error: str | None = None

    @property
    def files(self) -> list[dict[str, Any]]:
        return [entry for entry in self.inputs if "file" in entry]


@dataclass
class Manifest:
    root: Path  # the workspace; never stored, so that it can move
    id: str
    flow: str
    started: datetime
    status: Literal["running", "published", "failed"] = "running"
    finished: datetime | None = None
    as_of: date | None = None
    as_of_source: Literal["given", "schedule", "data"] = "data"
    error: str | None = None
    overrides: list[str] = field(default_factory=list)  # KEY=VALUE
    settings: dict[str, Any] = field(default_factory=dict)  # every key, defaults too
    judgments: list[dict[str, str]] = field(default_factory=list)  # setting, judgment, reason
    inputs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # table: file, sha256, bytes
    previous: str | None = None  # that the report compares with: the approved run, or else the last
    earlier_runs: dict[str, str | None] = field(default_factory=dict)  # flow: the run that steps read from
    prefect_run: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    steps: list[StepRecord] = field(default_factory=list)
    tables: dict[str, Artefact] = field(default_factory=dict)  # the registered ones
    code: dict[str, str] = field(default_factory=dict)
    started_by: str | None = None
    papers: dict[str, str] = field(default_factory=dict)  # each file in a published run's folder: its hash

    @property
    def folder(self) -> Path:
        return self.root / "runs" / self.id

    def artefact(self, table: str) -> Artefact:
        """A registered table, or any step's private one, with its hash checked."""
        known = {name: made for step in self.steps for name, made in step.outputs.items()} | self.tables
        if table not in known:
            raise WorkspaceError(f'Run {self.id} has no table "{table}". {suggest(table, self.tables)}')
        return known[table].checked()

    def read(self, table: str) -> "pd.DataFrame":
        return self.artefact(table).read()

    def hash_papers(self) -> dict[str, str]:
        """The report, the workbook and the rest. Hidden files, and Excel's ~$ lock files, are not ours."""
        files = [path for path in self.folder.rglob("[!.~]*") if path.is_file()]
        hashes = {path.relative_to(self.folder).as_posix(): hash_file(path) for path in sorted(files)}
        return {name: sha256 for name, sha256 in hashes.items() if name != MANIFEST}

    def create(self) -> None:
        """The folder appears with its manifest in it, so that one without is always a fault."""
        draft = self.folder.with_name(NEW_RUN + self.id)
        draft.mkdir(parents=True)
        self.save(draft)
        rename(draft, self.folder)

    def save(self, folder: Path | None = None) -> None:
        def stored(tables: dict[str, Artefact]) -> dict[str, Any]:
            return {name: artefact.to_json(self.root) for name, artefact in tables.items()}

        content = {"format_version": FORMAT_VERSION} | vars(self)
        del content["root"]
        content |= {key: value.isoformat() for key, value in content.items() if isinstance(value, date)}
        content["steps"] = [vars(step) | {"outputs": stored(step.outputs)} for step in self.steps]
        content["tables"] = stored(self.tables)
        # It is saved after every step, and indenting takes most of that time.
        write_json(
            (folder or self.folder) / MANIFEST, content, indent=None if self.status == "running" else 1
        )

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        root, path = folder.parent.parent, folder / MANIFEST

        def artefacts(stored: dict[str, Any]) -> dict[str, Artefact]:
            return {name: Artefact.from_json(name, entry, root) for name, entry in stored.items()}

        try:
            content = json.loads(patiently(path.read_bytes))
            if (version := content.pop("format_version")) > FORMAT_VERSION:
                raise WorkspaceError(
                    f"{path} was written by a newer statplan (workspace format {version}; this one reads "
                    f"up to {FORMAT_VERSION}). Upgrade statplan. Nothing was changed."
                )
            content["started"] = datetime.fromisoformat(content["started"])
            content["finished"] = content["finished"] and datetime.fromisoformat(content["finished"])
            content["as_of"] = content["as_of"] and date.fromisoformat(content["as_of"])
            content["tables"] = artefacts(content["tables"])
            content["steps"] = [
                StepRecord(**step | {"outputs": artefacts(step["outputs"])}) for step in content["steps"]
            ]
            return cls(root, **content | {"id": folder.name})
        except FileNotFoundError:
            raise UnreadableManifest(
                f"{folder} has no {MANIFEST}. If the workspace is still being copied or synced, wait for "
                "that. Otherwise restore the file from a backup, or move the folder out of runs/."
            ) from None
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise UnreadableManifest(
                f"{path} is damaged ({error}). Restore it from a backup, or move its folder out of runs/."
            ) from error
