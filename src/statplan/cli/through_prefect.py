"""Run a flow through Prefect: by its deployment while `serve` is up, and otherwise in this process."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import import_module
from typing import Any
from uuid import UUID

from statplan.cli import server
from statplan.cli.deployments import Serving, require_server, run_page
from statplan.cli.password import read_password
from statplan.engine.flow import AWAITING_DATA, STARTED_BY, Flow, Request
from statplan.errors import StatplanError
from statplan.flows import find_prefect_flow
from statplan.progress import log
from statplan.store.files import account
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

# Runs a flow to its end. The last argument is Prefect's id for the failed run, when this is a retry.
Launcher = Callable[[Flow, Request, str | None], Manifest]


@contextmanager
def through_prefect(workspace: Workspace) -> Iterator[Launcher]:
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # we print the steps
    if serving := Serving.find(workspace):
        home = workspace.prefect_home if serving.own_server else None
        server.configure(serving.api_url, home, read_password(workspace) if serving.password else None)
        yield lambda flow, request, retrying: _deployed(workspace, serving, flow, request, retrying)
    elif team := server.team_server():
        server.configure(team)
        require_server(team)
        yield lambda flow, request, _: _in_process(workspace, flow, request)
    else:
        log.info("", extra={"starting": "Start a temporary Prefect server (--direct needs none)"})
        with server.temporary_server(workspace) as temporary:
            _import_while_waiting(temporary)
            yield lambda flow, request, _: _in_process(workspace, flow, request)
            _await_records(workspace)


def _import_while_waiting(temporary: server.Server) -> None:
    for module in ("statplan.engine.prefect_flow", "prefect.flow_engine", "great_expectations"):
        import_module(module)
    temporary.wait_until_ready()


def _parameters(request: Request) -> dict[str, Any]:
    return {
        "as_of": request.as_of and request.as_of.isoformat(),
        "overrides": list(request.overrides),
        "require_current_data": request.scheduled,
    }


def _in_process(workspace: Workspace, flow: Flow, request: Request) -> Manifest:
    state = find_prefect_flow(flow.name)(
        workspace=str(workspace.root), **_parameters(request), return_state=True
    )
    if isinstance(error := getattr(state.data, "result", state.data), BaseException):
        raise error
    return workspace.run(str(state.state_details.flow_run_id))


def _await_records(workspace: Workspace) -> None:
    """Steps are reported to the server in the background, and would be lost if it were stopped at once."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()
    last = [run for run in workspace.runs() if run.prefect_run][-1]
    of_last = FlowRunFilter.model_validate({"id": {"any_": [last.prefect_run]}})
    deadline = time.monotonic() + 10
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            steps = client.read_task_runs(flow_run_filter=of_last)
            if sum(bool(step.state and step.state.is_final()) for step in steps) >= len(last.steps):
                return
            time.sleep(0.1)


def _deployed(
    workspace: Workspace, serving: Serving, flow: Flow, request: Request, retrying: str | None
) -> Manifest:
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import AwaitingRetry

    if flow.name not in serving.deployments:
        return _in_process(workspace, flow, request)
    deployment, since = UUID(serving.deployments[flow.name]), datetime.now(UTC)
    tag = STARTED_BY + account()
    with get_client(sync_client=True) as client:
        same = FlowRunFilter.model_validate({"id": {"any_": [retrying]}}) if retrying else None
        known = client.read_flow_runs(flow_run_filter=same) if same else []
        if known and known[0].deployment_id:  # just what the UI's Retry does
            run_id = known[0].id
            tags = [other for other in known[0].tags if not other.startswith(STARTED_BY)]
            client.update_flow_run(run_id, tags=[*tags, tag])
            client.set_flow_run_state(
                run_id, AwaitingRetry(message="Retry from the command line"), force=True
            )
        else:
            # Named, so that the run is refused if the deployment has since passed to another workspace.
            parameters = _parameters(request) | {"workspace": str(workspace.root)}
            run_id = client.create_flow_run_from_deployment(deployment, parameters=parameters, tags=[tag]).id
        log.info(f"In Prefect's UI: {run_page(serving.api_url, run_id)}")
        log.info("", extra={"starting": "Wait for the worker"})
        shown = 0
        while Serving.find(workspace):
            state = client.read_flow_run(run_id).state
            attempts = [r for r in workspace.runs() if r.prefect_run == str(run_id) and r.started >= since]
            for step in attempts[-1].steps[shown:] if attempts else ():
                log.info(step.title, extra={"step": step})
                log.info("", extra={"starting": "Next step"})
                shown += 1
            if state and state.name == AWAITING_DATA:
                raise StatplanError(str(state.message))
            if state and state.is_final():
                if attempts and attempts[-1].status != "running":
                    return attempts[-1]
                raise StatplanError(f"The run ended as {state.name}: {state.message}")
            time.sleep(0.5)
    raise StatplanError("`statplan serve` was stopped during the run. `statplan runs` shows how far it got.")
