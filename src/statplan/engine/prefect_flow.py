"""A flow as Prefect sees it: its name, its parameters, its valuation date and its final state."""

from collections.abc import Callable
from datetime import date, timedelta
from inspect import getdoc
from typing import ParamSpec
from zoneinfo import ZoneInfo

import prefect
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect.states import Completed, Failed, State

from statplan.engine.flow import Flow, Request
from statplan.engine.prefect_run import PrefectRun, show_in_ui
from statplan.store.workspace import Workspace

P = ParamSpec("P")

STARTUP_SECONDS = 600
PARAMETERS = """Prefect shows these descriptions beside the parameters.

Args:
    workspace: The folder that holds statplan.toml. By default, the one deployed from.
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
    day = _scheduled_day(flow_run)
    as_of = as_of or (flow.date_for(day) if day else None)
    request = Request(as_of, overrides or (), require_current_data or day is not None)
    opened = Workspace(workspace)
    manifest = flow.new_manifest(opened, request)
    manifest.prefect_run = str(flow_run.id)
    client.set_flow_run_name(flow_run.id, _run_name(flow, as_of))
    flow.execute(PrefectRun(opened, manifest))
    client.set_flow_run_name(flow_run.id, _run_name(flow, manifest.as_of))
    show_in_ui(manifest)
    report = f"Report: {manifest.folder / 'report.html'}"
    if manifest.status == "published":
        return Completed(message=f"Published as run {manifest.id}. {report}")
    return Failed(message=f"{manifest.error}\nMend it, then press Retry. {report}")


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


def _scheduled_day(flow_run: FlowRun) -> date | None:
    """The day for which the run was scheduled, in its schedule's time zone. A retry does not change it."""
    due, created = flow_run.expected_start_time, flow_run.created
    if not (flow_run.deployment_id and due and created):
        return None
    if not flow_run.auto_scheduled and abs(due - created) < timedelta(minutes=1):
        return None  # started by hand, to run at once
    schedules = prefect.get_client(sync_client=True).read_deployment_schedules(flow_run.deployment_id)
    own = [entry for entry in schedules if flow_run.created_by and entry.id == flow_run.created_by.id]
    zones = [getattr(entry.schedule, "timezone", None) for entry in own or schedules]
    return due.astimezone(ZoneInfo(next(filter(None, zones), "UTC"))).date()
