"""Check what a workspace holds, and find what it no longer needs."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from statplan.errors import WorkspaceError
from statplan.store.artefacts import Artefact
from statplan.store.files import fault_of
from statplan.store.manifest import NEW_RUN, Manifest
from statplan.store.sources import sources_of
from statplan.store.workspace import BUNDLE_CONTENTS, Workspace


class Checked(NamedTuple):
    path: Path
    fault: str | None  # "missing" or "damaged"
    runs: list[str]


def artefacts_of(run: Manifest) -> set[Artefact]:
    return {*run.tables.values(), *(made for step in run.steps for made in step.outputs.values())}


def check_files(workspace: Workspace, runs: Sequence[Manifest]) -> list[Checked]:
    """Every table and paper of these runs, once, and the source files of those that were approved."""
    users: dict[tuple[Path, str], list[str]] = {}
    for run in runs:
        for file in dict.fromkeys(_hashed_files(workspace, run)):
            users.setdefault(file, []).append(run.id)
    return [Checked(path, fault_of(path, sha256), ids) for (path, sha256), ids in sorted(users.items())]


def _hashed_files(workspace: Workspace, run: Manifest) -> Iterator[tuple[Path, str]]:
    approvals = [approval for approval in workspace.approvals() if approval.run == run.id]
    yield from ((artefact.path, artefact.sha256) for artefact in artefacts_of(run))
    for papers in (run.papers, *(approval.papers for approval in approvals)):
        yield from ((run.folder / name, sha256) for name, sha256 in papers.items())
    for source in sources_of(run):
        stored = workspace.sources_folder / source.sha256
        promised = any(source.label not in approval.sources_missing for approval in approvals)
        # A bundle has its source files under their own names, and `check_bundle` covers them.
        if stored.exists() or (promised and not workspace.is_bundle):
            yield stored, source.sha256


def check_bundle(workspace: Workspace) -> list[Checked]:
    """In an unzipped bundle, every file that was put into it."""
    path = workspace.root / BUNDLE_CONTENTS
    if not workspace.is_bundle:
        return []
    try:
        contents = json.loads(path.read_bytes())
        files = {workspace.root / name: sha256 for name, sha256 in contents["files"].items()}
        return [Checked(file, fault_of(file, sha256), [contents["run"]]) for file, sha256 in files.items()]
    except (ValueError, KeyError, TypeError, AttributeError):
        return [Checked(path, "damaged", [])]


def require_sound(workspace: Workspace, runs: Sequence[Manifest], outcome: str) -> None:
    if bad := [file for file in check_files(workspace, runs) if file.fault]:
        raise WorkspaceError(
            f"{bad[0].path} is {bad[0].fault}, so {outcome}. `statplan verify {bad[0].runs[0]}` lists every "
            "such file. Restore them from a backup, or run the flow again and use the new run."
        )


def runs_to_keep(workspace: Workspace, last: int | None) -> list[Manifest]:
    """All runs; or the last few of each flow, with those that someone may yet have to explain."""
    runs = workspace.runs()
    if last is None:
        return runs
    flows = {run.flow for run in runs}
    recent = [run for flow in flows for run in [run for run in runs if run.flow == flow][::-1][:last]]
    of_each_date = {(run.flow, run.as_of): run for run in workspace.published()}
    kept = {run.id for run in (*recent, *of_each_date.values(), *workspace.latest_tables().values())}
    kept |= {approval.run for approval in workspace.approvals()}
    while read := {name for r in runs if r.id in kept for name in r.earlier_runs.values() if name} - kept:
        kept |= read
    return [run for run in runs if run.id in kept]


def surplus(workspace: Workspace, last: int | None) -> list[Path]:
    """Runs come first, so that no manifest is ever left pointing at nothing."""
    if faults := workspace.unreadable():
        raise WorkspaceError(
            "\n".join(
                [*faults.values(), "Nothing was removed, because such a run may need any stored table."]
            )
        )
    kept = runs_to_keep(workspace, last)
    store = workspace.store
    needed = {artefact.path.parent for run in kept for artefact in artefacts_of(run)}
    needed |= {store.folder / step.folder for run in kept for step in run.steps if step.folder}
    needed |= {workspace.sources_folder / source.sha256 for run in kept for source in sources_of(run)}
    stored = [
        *store.folder.glob(f"*-{'[0-9a-f]' * 20}"),
        *store.drafts.glob("*"),
        *workspace.sources_folder.glob(f"*{'[0-9a-f]' * 64}"),
        *workspace.runs_folder.glob(f"{NEW_RUN}*"),
    ]
    kept_ids = {run.id for run in kept}
    runs = [run.folder for run in workspace.runs() if run.id not in kept_ids]
    return runs + sorted(path for path in stored if path not in needed)


def size_of(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
