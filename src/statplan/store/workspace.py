"""A workspace: its folders, its runs, and which of them is the latest."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from statplan.errors import WorkspaceError, suggest
from statplan.store.artefacts import ArtefactStore
from statplan.store.manifest import MANIFEST, Manifest

if TYPE_CHECKING:
    from filelock import BaseFileLock

SETTINGS_FILE = "statplan.toml"


class Workspace:
    def __init__(self, root: Path | str) -> None:
        self.root = Path(root).expanduser().resolve()
        if not any((self.root / name).exists() for name in (SETTINGS_FILE, "inputs", "runs")):
            raise WorkspaceError(
                f"{self.root} is not a workspace: it has no {SETTINGS_FILE}. "
                "Name one with -w DIR, or start one with `statplan init DIR`."
            )
        self.store = ArtefactStore(self.root / "artefacts")
        self.runs_folder = self.root / "runs"
        self.warehouse = self.root / "warehouse.duckdb"
        self.prefect_home = self.root / ".prefect"
        self._published: dict[Path, Manifest] = {}

    def lock(self, run_id: str = "") -> "BaseFileLock":
        """A run holds its own lock while it lives. The workspace's is held to start, publish or prune."""
        from filelock import FileLock  # slow to import, and readers need no lock

        return FileLock(self.runs_folder / run_id / ".lock")

    def is_alive(self, run: Manifest) -> bool:
        """False for a run whose process died: the system then releases its lock."""
        if run.status != "running":
            return False
        try:
            with self.lock(run.id).acquire(blocking=False):
                return False
        except TimeoutError:
            return True

    def runs(self) -> list[Manifest]:
        """Oldest first."""
        found = [self._manifest(path) for path in self.runs_folder.glob(f"[!.]*/{MANIFEST}")]
        return sorted(found, key=lambda run: (run.finished or run.started, run.id))

    def _manifest(self, path: Path) -> Manifest:
        """A published run never changes, so it is read once however often the runs are listed."""
        run = self._published.get(path) or Manifest.load(path.parent)
        if run.status == "published":
            self._published[path] = run
        return run

    def published(self, flow: str | None = None) -> list[Manifest]:
        return [run for run in self.runs() if run.status == "published" and flow in (None, run.flow)]

    def run(self, name: str) -> Manifest:
        """A run by its id, a part of the id that no other has, or Prefect's id for it."""
        runs = self.runs()
        if exact := [run for run in runs if name in (run.id, run.prefect_run)]:
            return exact[-1]
        matches = [run for run in runs if name in run.id]
        if len(matches) == 1:
            return matches[0]
        problem = f"matches {len(matches)} runs" if matches else "is not a run of this workspace"
        raise WorkspaceError(f'"{name}" {problem}. `statplan runs` lists them.')

    def latest_before(self, flow: str, before: date | None) -> Manifest | None:
        """The published run with the latest valuation date before `before`; of several, the last made."""
        runs = self.published(flow)
        if before:
            runs = [run for run in runs if run.as_of and run.as_of < before]
            runs.sort(key=lambda run: run.as_of or date.min)
        return runs[-1] if runs else None

    def latest_tables(self) -> dict[str, Manifest]:
        """For each table, the latest published run that has it."""
        return {table: run for run in self.published() for table in run.tables}

    def outdated(self, table: str, source: Manifest) -> str | None:
        """A warning, if the table's flow has since been run without making it."""
        last = self.published(source.flow)[-1]
        if last.id == source.id:
            return None
        return f"{table} is from run {source.id} and may be stale: the later run {last.id} did not make it."

    def run_with(self, table: str, run: str | None = None) -> Manifest:
        if run:
            return self.run(run)
        latest = self.latest_tables()
        if not latest:
            raise WorkspaceError(f"No run has been published in {self.root}. Start with `statplan run FLOW`.")
        if table not in latest:
            raise WorkspaceError(f'No published run has a table "{table}". {suggest(table, latest)}')
        return latest[table]
