"""A flow: a checklist of steps, and the life of one run of it, however that ends."""

import platform
import secrets
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from importlib import metadata

from statplan.engine.faults import describe, explained
from statplan.engine.publish import gather_tables, publish, write_papers
from statplan.engine.run import Run
from statplan.engine.work import RUN_FOLDER
from statplan.errors import StatplanError
from statplan.progress import log
from statplan.settings.loading import judgments, load_settings
from statplan.store.commit import source_commit
from statplan.store.files import account
from statplan.store.fingerprint import code_hashes, library_versions
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

QUARTER, YEAR = 3, 12
# Names that the commands share with the Prefect flows, and need before Prefect may be imported.
AWAITING_DATA = "AwaitingData"  # the state of a scheduled run that will try again
STARTED_BY = "started by "  # begins a tag that our commands put on a run
SERVED_WORKSPACE = "STATPLAN_SERVED_WORKSPACE"  # set for the worker of a workspace's own server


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


@dataclass(frozen=True)
class Flow:
    name: str
    title: str
    checklist: Callable[[Run], None]
    period: int = QUARTER  # months; a scheduled run values the end of the last whole period

    def date_for(self, scheduled: date) -> date:
        first_month = scheduled.month - (scheduled.month - 1) % self.period
        return date(scheduled.year, first_month, 1) - timedelta(days=1)

    def run_directly(self, workspace: Workspace, request: Request) -> Manifest:
        return self.execute(Run(workspace, self.new_manifest(workspace, request)))

    def new_manifest(self, workspace: Workspace, request: Request) -> Manifest:
        started = datetime.now(UTC)
        earlier = workspace.published(self.name)  # this also refuses a workspace of a newer format
        versions = {name: metadata.version(name) for name in ("statplan", "prefect")} | library_versions()
        versions["python"] = platform.python_version()
        if commit := source_commit():
            versions["statplan commit"] = commit
        return Manifest(
            workspace.root,
            f"{started:%Y%m%d-%H%M%S}-{self.name}-{secrets.token_hex(2)}",
            self.name,
            started,
            as_of=request.as_of,
            as_of_source="data" if not request.as_of else "schedule" if request.scheduled else "given",
            overrides=list(request.overrides),
            previous=earlier[-1].id if earlier else None,
            versions=versions,
            code=code_hashes(),
            started_by=account(),
        )

    def execute(self, run: Run) -> Manifest:
        """A fault that the user can mend gives a failed manifest. Any other is raised as well."""
        workspace, manifest = run.workspace, run.manifest
        with ExitStack() as stack:
            with explained(), workspace.lock():  # so that prune sees it as alive before it uses any artefact
                manifest.create()
                stack.enter_context(workspace.lock(manifest.id))
            try:
                with explained():
                    run.settings = load_settings(workspace.root, manifest.overrides)
                    manifest.settings = run.settings.model_dump(mode="json", by_alias=True)
                    manifest.judgments = judgments(manifest.settings)
                    self.checklist(run)
                    publish(run)
            except BaseException as error:
                run.error = error
                if Manifest.load(manifest.folder).status != "published":  # nothing takes that back
                    _close_failed(run, error)
                if not isinstance(error, StatplanError):
                    raise
        return manifest


def _close_failed(run: Run, error: BaseException) -> None:
    manifest = run.manifest
    manifest.status, manifest.finished, manifest.papers = "failed", datetime.now(UTC), {}
    manifest.error = describe(error).replace(RUN_FOLDER, f"runs/{manifest.id}")
    steps = list(manifest.steps)
    if isinstance(error, Exception):
        quiet = Run(run.workspace, manifest)  # the report of a failure is no step, here or in Prefect
        quiet.settings, quiet.done, log.disabled = run.settings, run.done, True
        try:
            gather_tables(quiet)
            manifest.steps = steps
            write_papers(manifest)
        except Exception as second:  # the first fault is the one to tell; a full disk causes both
            manifest.error += f"\nThe report could not be written ({second})."
        finally:
            manifest.steps, log.disabled = steps, False
    with suppress(OSError):
        manifest.save()
