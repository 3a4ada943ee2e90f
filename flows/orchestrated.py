"""A flow as Prefect sees it: its name, its parameters and its valuation date."""

from datetime import date, timedelta
from inspect import getdoc
from typing import Any
from zoneinfo import ZoneInfo

import prefect
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed, State

from statplan.flows.flow import Flow
from statplan.tasks.conduct import Request, Workspace, conduct, new_manifest
from statplan.tasks.prefect_tasks import run_as_tasks, show_in_ui


def as_prefect_flow(flow: Flow) -> prefect.Flow[..., Any]:
    def run(
        workspace: str = ".",
        as_of: date | None = None,
        overrides: list[str] | None = None,
        require_current_data: bool = False,
    ) -> State:
        """Prefect shows these descriptions beside the parameters.

        Args:
            workspace: The folder that holds statplan.toml. By default, the one deployed from.
            as_of: The valuation date. If blank, a scheduled run values the end of the period before
                its scheduled time, and a run by hand the latest date in the data.
            overrides: Settings for this run alone, each as KEY=VALUE, such as reserve.discount.rate=0.04.
            require_current_data: Fail unless the data reach the valuation date, as a scheduled run does.
        """
        context = FlowRunContext.get()
        assert context and context.flow_run
        flow_run, client = context.flow_run, prefect.get_client(sync_client=True)
        day = _scheduled_day(flow_run)
        as_of = as_of or (flow.date_for(day) if day else None)
        request = Request(as_of, overrides or (), require_current_data or day is not None)
        opened = Workspace(workspace)
        manifest = new_manifest(opened, flow.name, request)
        manifest.prefect_run = str(flow_run.id)
        client.set_flow_run_name(flow_run.id, _run_name(flow, as_of))
        conduct(opened, manifest, flow.checklist, run_as_tasks)
        client.set_flow_run_name(flow_run.id, _run_name(flow, manifest.as_of))
        show_in_ui(manifest)
        report = f"Report: {manifest.folder / 'report.html'}"
        if manifest.status == "published":
            return Completed(message=f"Published as run {manifest.id}. {report}")
        return Failed(message=f"{manifest.error}\nMend it, then press Retry. {report}")

    return prefect.Flow(run, name=flow.title, description=getdoc(flow.checklist), persist_result=False)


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
