"""A flow as Prefect sees it: its name, its parameters, its valuation date and its final state."""

import logging
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from inspect import getdoc
from typing import NoReturn, ParamSpec

import prefect
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import Abort, FailedRun
from prefect.settings import get_current_settings
from prefect.states import Completed, Failed, Scheduled, State

from statplan.engine.flow import AWAITING_DATA, Flow, Request
from statplan.engine.prefect_deployment import next_try, require_own_workspace, scheduled_day, started_by
from statplan.engine.prefect_run import PrefectRun
from statplan.engine.prefect_ui import one_line, show_outcome
from statplan.errors import LateData, StatplanError
from statplan.notes import counted
from statplan.review import review_notes
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

P = ParamSpec("P")

STARTUP_SECONDS = 600
PARAMETERS = """Prefect shows these descriptions beside the parameters.

Args:
    workspace: The folder that holds statplan.toml. A deployment runs only in its own.
    as_of: The valuation date. If blank, a scheduled run values the end of the period before
        its scheduled time, and a run by hand the latest date in the data.
    overrides: Settings for this run alone, each as KEY=VALUE, such as reserve.discount.rate=0.04.
    require_current_data: Fail unless the data reach the valuation date, as a scheduled run does.
"""


def prefect_flow(flow: Flow) -> Callable[[Callable[P, State]], prefect.Flow[P, State]]:
    """Prefect's `@flow`, with the checklist's title and the descriptions of our four parameters."""
    # A temporary server can take 40 s to start, and by default Prefect gives up after 20.
    temporary = get_current_settings().server.ephemeral
    if temporary.startup_timeout_seconds == type(temporary).model_fields["startup_timeout_seconds"].default:
        temporary.startup_timeout_seconds = STARTUP_SECONDS

    def decorate(function: Callable[P, State]) -> prefect.Flow[P, State]:
        function.__doc__ = PARAMETERS
        return prefect.Flow(
            function, name=flow.title, description=getdoc(flow.checklist), persist_result=False
        )

    return decorate


def run_in_prefect(
    flow: Flow, workspace: str, as_of: date | None, overrides: list[str] | None, require_current_data: bool
) -> State:
    """Run the checklist inside the current Prefect flow run, each step as a task."""
    context = FlowRunContext.get()
    assert context and context.flow_run
    flow_run, client = context.flow_run, prefect.get_client(sync_client=True)
    if flow_run.deployment_id:  # the process is then this run's alone
        logging.getLogger("prefect.flow_runs").addFilter(_is_news)
    day = scheduled_day(flow_run)
    as_of = as_of or (flow.date_for(day) if day else None)
    request = Request(as_of, overrides or (), require_current_data or day is not None)
    client.set_flow_run_name(flow_run.id, _run_name(flow, as_of))
    try:
        require_own_workspace(flow_run, workspace)
        opened = Workspace(workspace)
        run = PrefectRun(opened, flow.new_manifest(opened, request))
        run.manifest.prefect_run, run.manifest.started_by = str(flow_run.id), started_by(flow_run)
        manifest = flow.execute(run)
    except StatplanError as error:  # the run could not begin
        return Failed(message=one_line(error), data=error)
    client.set_flow_run_name(flow_run.id, _run_name(flow, manifest.as_of))
    report = f"Report: {manifest.folder / 'report.html'}"
    if manifest.status == "published":
        approve = f'To make it official: statplan approve {manifest.id} --by NAME --reason "…"'
        show_outcome(manifest, approve if flow.name != "check" else "")
        notes = sum(note.is_open for note in review_notes(manifest))
        review = f", with {counted(notes, 'item')} for review" if notes else ""
        return Completed(message=f"Published as run {manifest.id}{review}. {report}")
    due, days = flow_run.expected_start_time, run.settings.schedule.wait_days
    late = day and isinstance(run.error, LateData)
    if late and due and (again := next_try(due, days)):
        _wait_for_data(flow_run, manifest, again, due + timedelta(days=days))
    in_the_ui = "choose Retry in the ⋮ menu of this run, or " if flow_run.deployment_id else ""
    retry = f"{in_the_ui}type: statplan retry {manifest.id}"
    waited = f"It has waited the {counted(days, 'day')} of schedule.wait_days. " if late and days else ""
    show_outcome(manifest, f"{waited}When you have corrected it, {retry}")
    return Failed(message=one_line(f"{manifest.error} {waited}When you have corrected it, {retry}. {report}"))


def _wait_for_data(flow_run: FlowRun, manifest: Manifest, again: datetime, last: datetime) -> NoReturn:
    """Hand the run back to the scheduler. No process waits, so the wait outlasts a restart of `serve`."""
    plan = (
        f"It will try again at {again.astimezone(UTC):%Y-%m-%d %H:%M} UTC, and daily until "
        f"{last.astimezone(UTC):%Y-%m-%d}. To try at once, type: statplan retry {manifest.id}"
    )
    show_outcome(manifest, plan)
    state: State = Scheduled(
        scheduled_time=again, name=AWAITING_DATA, message=one_line(f"{manifest.error} {plan}")
    )
    prefect.get_client(sync_client=True).set_flow_run_state(flow_run.id, state, force=True)
    flow_run.state = state
    raise Abort(plan)  # Prefect's signal to end this process and leave the run's state as it is


def _is_news(record: logging.LogRecord) -> bool:
    """A worker logs a traceback for a run that returns Failed, though its summary has said it all."""
    return not (record.exc_info and isinstance(record.exc_info[1], FailedRun | StatplanError))


def flow_for(flow: Flow) -> prefect.Flow[..., State]:
    """A Prefect flow for a checklist that has no decorated function, as in release 0.1.0."""

    @prefect_flow(flow)
    def run(
        workspace: str = ".",
        as_of: date | None = None,
        overrides: list[str] | None = None,
        require_current_data: bool = False,
    ) -> State:
        return run_in_prefect(flow, workspace, as_of, overrides, require_current_data)

    return run


def _run_name(flow: Flow, as_of: date | None) -> str:
    return f"{flow.title} as of {as_of}" if as_of else flow.title
