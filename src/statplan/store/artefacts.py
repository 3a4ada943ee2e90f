"""Immutable Parquet, one folder for each fingerprint of a step. This is the only cache."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from statplan.database import connect, file_pattern, literal
from statplan.errors import WorkspaceError
from statplan.notes import Note
from statplan.store.files import fault_of, flush, rename, write_json
from statplan.store.fingerprint import Fingerprinted, digest

if TYPE_CHECKING:
    import pandas as pd

RECORD = "step.json"


@dataclass(frozen=True)
class Artefact(Fingerprinted):
    """One stored table."""

    table: str
    path: Path
    sha256: str
    rows: int

    def identity(self) -> dict[str, Any]:
        return {"table": self.table, "sha256": self.sha256, "rows": self.rows}

    def scan(self, numbered: bool = False) -> str:
        """What follows `from` in SQL. `numbered` adds file_row_number, counted from 0."""
        numbers = ", file_row_number = true" if numbered else ""
        return f"read_parquet({literal(file_pattern(self.path))}, hive_partitioning = false{numbers})"

    def read(self) -> "pd.DataFrame":
        with connect() as db:
            return db.execute(f"from {self.scan()}").df()

    def fault(self) -> str | None:
        return fault_of(self.path, self.sha256)

    def checked(self) -> "Artefact":
        if fault := self.fault():
            raise WorkspaceError(
                f"{self.path} is {fault}. Restore it from a backup, or run its flow again with the same "
                "inputs and settings. `statplan verify` lists every such file."
            )
        return self

    def to_json(self, root: Path) -> dict[str, Any]:
        return {"path": self.path.relative_to(root).as_posix(), "sha256": self.sha256, "rows": self.rows}

    @classmethod
    def from_json(cls, table: str, stored: dict[str, Any], root: Path) -> "Artefact":
        return cls(table, root / stored["path"], stored["sha256"], stored["rows"])


@dataclass(frozen=True)
class Headline:
    label: str
    value: float | None
    unit: str


@dataclass
class Outputs:
    """All that a step made. Index it by table name."""

    tables: dict[str, Artefact] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    refusal: str | None = None  # why the run must stop here

    def __getitem__(self, table: str) -> Artefact:
        return self.tables[table]

    def get(self, table: str) -> Artefact | None:
        return self.tables.get(table)


class ArtefactStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.drafts = folder / ".drafts"

    def version(self, step: str, fingerprint: str) -> Path:
        return self.folder / f"{step}-{fingerprint[:20]}"  # short, for Windows' limit on paths

    def find(self, version: Path) -> Outputs | None:
        """What is stored as `version`, unless any part of it is missing or damaged."""
        try:
            stored = json.loads((version / RECORD).read_text(encoding="utf-8"))
            record = stored["record"]
            if digest(record) != stored["sha256"]:
                return None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        tables = {name: Artefact.from_json(name, entry, version) for name, entry in record["tables"].items()}
        if any(artefact.fault() for artefact in tables.values()):
            return None
        return _outputs(record, tables)

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A private folder to write in. What is not committed is removed."""
        folder = self.drafts / uuid.uuid4().hex[:12]
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def commit(self, draft: Path, made: Outputs, version: Path) -> Outputs:
        """Turn a draft into `version`. If another run got there first, its result stands."""
        described = {
            "tables": {name: artefact.to_json(draft) for name, artefact in made.tables.items()},
            "notes": [note.record for note in made.notes],
            "headlines": [asdict(headline) for headline in made.headlines],
            "facts": made.facts,
            "refusal": made.refusal,
        }
        record = json.loads(json.dumps(described))  # a computed step must look just like a reused one
        for artefact in made.tables.values():
            flush(artefact.path)
        write_json(draft / RECORD, {"sha256": digest(record), "record": record})
        try:
            rename(draft, version)
        except OSError:
            if not version.exists():
                raise
            if sound := self.find(version):
                return sound
            with self.draft() as discard, suppress(FileNotFoundError):
                rename(version, discard / "damaged")
            rename(draft, version)
        tables = {name: Artefact.from_json(name, entry, version) for name, entry in record["tables"].items()}
        return _outputs(record, tables)


def _outputs(record: dict[str, Any], tables: dict[str, Artefact]) -> Outputs:
    notes = [Note(*note) for note in record["notes"]]
    headlines = [Headline(**entry) for entry in record["headlines"]]
    return Outputs(tables, notes, headlines, record["facts"], record["refusal"])
