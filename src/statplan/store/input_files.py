"""A user's file as a step's argument."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from statplan.errors import PassingFault
from statplan.store.files import hash_file
from statplan.store.fingerprint import Fingerprinted


@dataclass
class InputFile(Fingerprinted):
    path: Path
    label: str  # as messages name it: relative to the workspace, where it lies inside
    seen: dict[str, Any] = field(default_factory=dict)  # its identity when it was last hashed
    _stamp: tuple[int, ...] = ()

    @classmethod
    def at(cls, path: Path, workspace: Path) -> "InputFile":
        return cls(path, (path.relative_to(workspace) if path.is_relative_to(workspace) else path).as_posix())

    def identity(self) -> dict[str, Any]:
        self._stamp = self._status()
        self.seen = {"file": self.label, "sha256": hash_file(self.path), "bytes": self._stamp[0]}
        return self.seen

    def confirm_unchanged(self) -> None:
        """What was read must be what was hashed, or a stale table would be stored under this hash."""
        if not self.path.exists() or self._status() != self._stamp:
            raise PassingFault(
                f"{self.label} changed while it was being read. Run again when it is completely written."
            )

    def _status(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
