"""A workspace: its folders, its runs, and which of them are approved."""

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from statplan.errors import WorkspaceError
from statplan.store.approvals import Approval
from statplan.store.artefacts import ArtefactStore
from statplan.store.manifest import Manifest, UnreadableManifest

if TYPE_CHECKING:
    from filelock import BaseFileLock

SETTINGS_FILE = "statplan.toml"
BUNDLE_CONTENTS = "bundle.json"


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
        self.approvals_folder = self.root / "approvals"
        self.sources_folder = self.root / "sources"
        self.warehouse = self.root / "warehouse.duckdb"
        self.prefect_home = self.root / ".prefect"
        self.is_bundle = (self.root / BUNDLE_CONTENTS).exists()
        self._published: dict[Path, Manifest] = {}

    def lock(self, run_id: str = "") -> "BaseFileLock":
        """A run holds its own lock while it lives. The workspace's is held to change what it holds."""
        from filelock import FileLock  # slow to import, and readers need no lock

        return FileLock(self.runs_folder / run_id / ".lock")

    def is_alive(self, run: Manifest) -> bool:
        """False for a run whose process died: the system then releases its lock."""
        lock = run.folder / ".lock"
        if run.status != "running" or not lock.exists():
            return False
        if not os.access(lock, os.W_OK):  # another account's run may be alive; one in an archive is not
            return os.access(self.runs_folder, os.W_OK)
        try:
            with self.lock(run.id).acquire(blocking=False):
                return False
        except TimeoutError:
            return True

    def runs(self) -> list[Manifest]:
        """Oldest first. Those that cannot be read are left out; `unreadable` names them."""
        found, _ = self._read_runs()
        return sorted(found, key=lambda run: (run.finished or run.started, run.id))

    def _read_runs(self) -> tuple[list[Manifest], dict[str, str]]:
        found, faults = [], {}
        for folder in filter(Path.is_dir, sorted(self.runs_folder.glob("[!.]*"))):
            try:
                found.append(self._published.get(folder) or Manifest.load(folder))
            except UnreadableManifest as error:
                faults[folder.name] = str(error)
            else:
                if found[-1].status == "published":  # it never changes, so it is read once
                    self._published[folder] = found[-1]
        return found, faults

    def approvals(self) -> list[Approval]:
        """Oldest first, superseded ones too."""
        found, _ = self._read_approvals()
        return sorted(found, key=lambda approval: (approval.number, approval.at))

    def _read_approvals(self) -> tuple[list[Approval], dict[str, str]]:
        found, faults = [], {}
        for path in sorted(self.approvals_folder.glob("[!.]*.json")):
            try:
                found.append(Approval.load(path))
            except WorkspaceError as error:
                faults[path.stem.partition("-")[2]] = str(error)
        return found, faults

    def lost_approvals(self) -> list[int]:
        """The gaps in the approvals' numbers. A bundle holds only the approvals of its own runs."""
        numbers = {approval.number for approval in self.approvals()}
        if self.is_bundle or self._read_approvals()[1]:  # a damaged one is reported as such
            return []
        return sorted(set(range(1, max(numbers, default=0))) - numbers)

    def unreadable(self, flow: str | None = None) -> dict[str, str]:
        """By run id: each manifest or approval that is damaged or has not arrived, and what to do."""
        runs, faults = self._read_runs()
        approvals, damaged = self._read_approvals()
        approved = {approval.run for approval in approvals}
        absent = approved - {run.id for run in runs} - faults.keys()
        for run in approved & faults.keys():
            faults[run] += " This run was approved, so it must be restored, not moved."
        for run in (
            () if self.is_bundle else absent
        ):  # a bundle names, but lacks, a run that superseded its own
            faults[run] = f"Run {run} was approved, but runs/{run} is missing. Restore it from a backup."
        return {run: fault for run, fault in (faults | damaged).items() if not flow or f"-{flow}-" in run}

    def published(self, flow: str | None = None) -> list[Manifest]:
        return [run for run in self.runs() if run.status == "published" and flow in (None, run.flow)]

    def in_force(self) -> list[Approval]:
        """The approval that stands for each flow and date, in order of date."""
        last = {(approval.flow, approval.as_of): approval for approval in self.approvals()}
        return sorted(last.values(), key=lambda approval: (approval.as_of or date.min, approval.number))

    def approved(self, flow: str | None = None) -> list[Manifest]:
        """The official runs that can be read, in order of date."""
        runs = {run.id: run for run in self.published(flow)}
        return [runs[approval.run] for approval in self.in_force() if approval.run in runs]

    def require_approval_records(self, flow: str | None = None) -> None:
        for run, fault in self._read_approvals()[1].items():
            if not flow or f"-{flow}-" in run:
                raise WorkspaceError(f"It cannot be told which runs are approved. {fault}")

    def require_approved_runs(self, flow: str | None = None, wanted: date | None = None) -> None:
        """Raise if an approved run cannot be read, so that no other is taken for it.

        With `wanted`, only the run approved for that date matters.
        """
        self.require_approval_records(flow)
        needed = {approval.run for approval in self.in_force() if wanted in (None, approval.as_of)}
        if faults := [fault for run, fault in self.unreadable(flow).items() if run in needed]:
            raise WorkspaceError(f"An approved run is needed, and cannot be read. {faults[0]}")

    def run(self, name: str) -> Manifest:
        """A run by its id, a part of the id that no other has, or Prefect's id for it."""
        runs = self.runs()
        if exact := [run for run in runs if name in (run.id, run.prefect_run)]:
            return exact[-1]
        matches = [run for run in runs if name in run.id]
        if len(matches) == 1:
            return matches[0]
        if not matches and (faults := [fault for run, fault in self.unreadable().items() if name in run]):
            raise WorkspaceError(faults[0])
        problem = f"matches {len(matches)} runs" if matches else "is not a run of this workspace"
        raise WorkspaceError(f'"{name}" {problem}. `statplan runs` lists them.')

    def latest_before(self, flow: str, before: date | None) -> Manifest | None:
        """The published run with the latest valuation date before `before`; of several, the last made."""
        runs = self.published(flow)
        if before:
            runs = [run for run in runs if run.as_of and run.as_of < before]
            runs.sort(key=lambda run: run.as_of or date.min)
        return runs[-1] if runs else None

    def approved_before(self, flow: str, before: date | None) -> Manifest | None:
        """The approved run with the latest valuation date before `before`."""
        earlier = [
            approval
            for approval in self.in_force()
            if approval.flow == flow and (not before or (approval.as_of and approval.as_of < before))
        ]
        self.require_approved_runs(flow, earlier[-1].as_of if earlier else date.min)
        return self.run(earlier[-1].run) if earlier else None

    def latest_tables(self) -> dict[str, Manifest]:
        """For each table, the latest published run that has it. A check displaces no flow's table."""
        runs = sorted(self.published(), key=lambda run: run.flow != "check")
        return {table: run for run in runs for table in run.tables}
