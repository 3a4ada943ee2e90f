"""approvals/: who made which run official, when and why. A record is written once and never changed."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from statplan.errors import WorkspaceError
from statplan.store.files import patiently, write_json
from statplan.store.fingerprint import digest


@dataclass(frozen=True)
class Approval:
    number: int  # counts up through the workspace, so that no clock decides which approval is later
    run: str
    flow: str
    as_of: date | None
    by: str
    reason: str
    at: datetime
    account: str  # the login that typed the command
    supersedes: str | None = None  # the run that was approved for this flow and date until now
    accepted_notes: list[dict[str, Any]] = field(default_factory=list)  # subject, message, amount
    accepted_because: str | None = None
    papers: dict[str, str] = field(default_factory=dict)  # each file in the run's folder: its hash
    sources_missing: list[str] = field(default_factory=list)  # source files of which no copy was kept

    @property
    def file_name(self) -> str:
        return f"{self.number:04}-{self.run}.json"

    def save(self, folder: Path) -> None:
        record = asdict(self) | {"at": self.at.isoformat(), "as_of": self.as_of and self.as_of.isoformat()}
        folder.mkdir(exist_ok=True)
        write_json(folder / self.file_name, {"sha256": digest(record), "record": record})

    @classmethod
    def load(cls, path: Path) -> "Approval":
        try:
            stored = json.loads(patiently(path.read_bytes))
            record = stored["record"]
            if digest(record) != stored["sha256"]:
                raise ValueError("it does not match its hash")
            as_of = record["as_of"] and date.fromisoformat(record["as_of"])
            return cls(**record | {"at": datetime.fromisoformat(record["at"]), "as_of": as_of})
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise WorkspaceError(f"{path} is damaged ({error}). Restore it from a backup.") from error
