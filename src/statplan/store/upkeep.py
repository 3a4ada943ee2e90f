"""Check what a workspace holds, and find what it no longer needs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace


def artefacts_of(run: Manifest) -> set[Artefact]:
    return {*run.tables.values(), *(made for step in run.steps for made in step.outputs.values())}


def faults(runs: Sequence[Manifest]) -> Iterator[tuple[Artefact, str | None, list[str]]]:
    """Every artefact of these runs, once: what is wrong with it, and the runs that it belongs to."""
    users: dict[Artefact, list[str]] = {}
    for run in runs:
        for artefact in artefacts_of(run):
            users.setdefault(artefact, []).append(run.id)
    for artefact in sorted(users, key=lambda artefact: artefact.path):
        yield artefact, artefact.fault(), users[artefact]


def runs_to_keep(workspace: Workspace, last: int | None) -> list[Manifest]:
    """All runs; or the last few of each flow, with those that someone may yet have to explain."""
    runs = workspace.runs()
    if last is None:
        return runs
    flows = {run.flow for run in runs}
    recent = [run for flow in flows for run in [run for run in runs if run.flow == flow][::-1][:last]]
    of_each_date = {(run.flow, run.as_of): run for run in workspace.published()}
    kept = {run.id for run in (*recent, *of_each_date.values(), *workspace.latest_tables().values())}
    for run in reversed(runs):  # a run is later than any that it read from
        if run.id in kept:
            kept.update(filter(None, run.earlier_runs.values()))
    return [run for run in runs if run.id in kept]


def surplus(workspace: Workspace, last: int | None) -> list[Path]:
    """Runs come first, so that no manifest is ever left pointing at nothing."""
    kept = runs_to_keep(workspace, last)
    store = workspace.store
    needed = {artefact.path.parent for run in kept for artefact in artefacts_of(run)}
    needed |= {store.folder / step.folder for run in kept for step in run.steps if step.folder}
    stored = [*store.folder.glob(f"*-{'[0-9a-f]' * 20}"), *store.drafts.glob("*")]
    kept_ids = {run.id for run in kept}
    runs = [run.folder for run in workspace.runs() if run.id not in kept_ids]
    return runs + sorted(folder for folder in stored if folder not in needed)


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
