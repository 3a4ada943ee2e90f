"""sources/: copies of the files that runs read, each stored once under its hash."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from statplan.errors import WorkspaceError
from statplan.store.files import atomic, flush, hash_file
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

# A run that read no more than this keeps its files at once, so that it can be approved after they change.
KEPT_BY_A_RUN = 50_000_000


class SourceFile(NamedTuple):
    label: str  # its path when it was read: relative to the workspace, where it lay inside
    sha256: str
    size: int

    def matches(self, path: Path) -> bool:
        try:
            return path.is_file() and path.stat().st_size == self.size and hash_file(path) == self.sha256
        except OSError:
            return False


def sources_of(run: Manifest) -> list[SourceFile]:
    entries = [entry for step in run.steps for entry in step.files]
    return list(dict.fromkeys(SourceFile(e["file"], e["sha256"], e["bytes"]) for e in entries))


def find_source(workspace: Workspace, source: SourceFile, archives: Iterable[Path] = ()) -> Path | None:
    """A file with the content that was read: the stored copy, the original, or one in `archives`."""

    def candidates() -> Iterator[Path]:
        yield workspace.sources_folder / source.sha256
        yield workspace.root / source.label
        for archive in archives:
            yield from archive.rglob("*") if archive.is_dir() else [archive]

    return next(filter(source.matches, candidates()), None)


def missing_sources(run: Manifest, labels: Sequence[str], outcome: str) -> WorkspaceError:
    return WorkspaceError(
        f"Run {run.id} read files that have since been changed or removed: {', '.join(labels)}. {outcome}\n"
        "If you have them as they were, name their folder with --sources DIR; they are found by content.\n"
        "Otherwise run the flow again, or add --without-sources to go on without them."
    )


def keep_source(workspace: Workspace, source: SourceFile, found: Path) -> None:
    stored = workspace.sources_folder / source.sha256
    if found == stored:
        return
    stored.parent.mkdir(exist_ok=True)
    with atomic(stored) as draft:
        shutil.copyfile(found, draft)
        if not source.matches(draft):
            raise OSError(f"{found} changed while it was being copied")
        flush(draft)


def keep_small_sources(workspace: Workspace, run: Manifest) -> None:
    sources = sources_of(run)
    if sum(source.size for source in sources) <= KEPT_BY_A_RUN:
        for source in sources:
            with suppress(OSError):  # approval looks for the file again, and says so if it is gone
                if found := find_source(workspace, source):
                    keep_source(workspace, source, found)
