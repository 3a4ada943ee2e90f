"""The life of a run, from its first manifest to its last, however it ends."""

import platform
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib import metadata

from statplan.errors import StatplanError
from statplan.progress import log
from statplan.settings.loading import judgments, load_settings
from statplan.store.fingerprint import code_hashes, library_versions
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace
from statplan.tasks.faults import describe, explained
from statplan.tasks.publish import gather_tables, publish, write_papers
from statplan.tasks.run import Run, Runner, run_directly
from statplan.tasks.work import RUN_FOLDER

Checklist = Callable[[Run], None]


@dataclass(frozen=True)
class Request:
    """What was asked for. A retry asks for the same again."""

    as_of: date | None = None
    overrides: Sequence[str] = ()
    scheduled: bool = False  # the data must then reach the date

    @classmethod
    def of(cls, run: Manifest) -> "Request":
        as_of = None if run.as_of_source == "data" else run.as_of
        return cls(as_of, run.overrides, run.as_of_source == "schedule")


def new_manifest(workspace: Workspace, flow: str, request: Request) -> Manifest:
    started = datetime.now(UTC)
    earlier = workspace.published(flow)  # this also refuses a workspace of a newer format
    versions = {name: metadata.version(name) for name in ("statplan", "prefect")} | library_versions()
    return Manifest(
        workspace.root,
        f"{started:%Y%m%d-%H%M%S}-{flow}-{secrets.token_hex(2)}",
        flow,
        started,
        as_of=request.as_of,
        as_of_source="data" if not request.as_of else "schedule" if request.scheduled else "given",
        overrides=list(request.overrides),
        previous=earlier[-1].id if earlier else None,
        versions=versions | {"python": platform.python_version()},
        code=code_hashes(),
    )


def conduct(workspace: Workspace, manifest: Manifest, checklist: Checklist, runner: Runner) -> Manifest:
    """Run a flow. A fault that the user can mend gives a failed manifest; any other is raised as well."""
    run = Run(workspace, manifest, runner)
    with ExitStack() as stack:
        with explained():
            manifest.folder.mkdir(parents=True)
            with workspace.lock():  # so that prune sees this run as alive before it uses any artefact
                stack.enter_context(workspace.lock(manifest.id))
                manifest.save()
        try:
            with explained():
                run.settings = load_settings(workspace.root, manifest.overrides)
                manifest.settings = run.settings.model_dump(mode="json", by_alias=True)
                manifest.judgments = judgments(manifest.settings)
                checklist(run)
                publish(run)
        except BaseException as error:
            if Manifest.load(manifest.folder).status != "published":  # nothing takes that back
                _close_failed(run, error)
            if not isinstance(error, StatplanError):
                raise
    return manifest


def _close_failed(run: Run, error: BaseException) -> None:
    manifest = run.manifest
    manifest.status, manifest.finished = "failed", datetime.now(UTC)
    manifest.error = describe(error).replace(RUN_FOLDER, f"runs/{manifest.id}")
    steps = list(manifest.steps)
    if isinstance(error, Exception):
        run.runner, log.disabled = run_directly, True
        try:
            gather_tables(run)
            manifest.steps = steps
            write_papers(manifest)
        except Exception as second:  # the first fault is the one to tell; a full disk causes both
            manifest.error += f"\nThe report could not be written ({second})."
        finally:
            manifest.steps, log.disabled = steps, False
    with suppress(OSError):
        manifest.save()
