"""A flow run made from a deployment: its workspace, who started it, and its schedule."""

import os
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import get_client
from prefect.client.schemas.objects import FlowRun

from statplan.engine.flow import SERVED_WORKSPACE, STARTED_BY
from statplan.errors import WorkspaceError
from statplan.store.files import account

DAY = timedelta(days=1)


def require_own_workspace(flow_run: FlowRun, asked: str) -> None:
    """A deployment works in the folder that it was deployed from, or the one that it names itself."""
    if not flow_run.deployment_id:
        return
    deployment = get_client(sync_client=True).read_deployment(flow_run.deployment_id)
    own = os.environ.get(SERVED_WORKSPACE) or deployment.parameters.get("workspace") or "."
    bound, wanted = (Path(path).expanduser().resolve() for path in (own, asked))
    if wanted != bound:
        raise WorkspaceError(
            f"This deployment belongs to the workspace {bound}, and may not run in {wanted}. Nothing was "
            "run. Leave the workspace parameter as it is, and give each workspace its own `statplan serve` "
            "and its own names in prefect.yaml."
        )


def scheduled_day(flow_run: FlowRun) -> date | None:
    """The day for which the run was scheduled, in its schedule's time zone. A retry does not change it."""
    due, created = flow_run.expected_start_time, flow_run.created
    if not (flow_run.deployment_id and due and created):
        return None
    if not flow_run.auto_scheduled and abs(due - created) < timedelta(minutes=1):
        return None  # started by hand, to run at once
    schedules = get_client(sync_client=True).read_deployment_schedules(flow_run.deployment_id)
    own = [entry for entry in schedules if flow_run.created_by and entry.id == flow_run.created_by.id]
    zones = [getattr(entry.schedule, "timezone", None) for entry in own or schedules]
    return due.astimezone(ZoneInfo(next(filter(None, zones), "UTC"))).date()


def started_by(flow_run: FlowRun) -> str:
    """The worker's login is not that of the person who asked for the run."""
    if not flow_run.deployment_id:
        return account()
    for tag in flow_run.tags:
        if tag.startswith(STARTED_BY):
            return tag.removeprefix(STARTED_BY)
    if flow_run.auto_scheduled:
        return f"the schedule (worker {account()})"
    person = flow_run.created_by and flow_run.created_by.display_value  # known only where Prefect has logins
    return f"{person or 'Prefect UI or API'} (worker {account()})"


def next_try(due: datetime, wait_days: int, now: datetime | None = None) -> datetime | None:
    """The next day's try, at the scheduled time of day; None once the days of waiting are over."""
    due = datetime.fromtimestamp(due.timestamp(), UTC)  # Prefect's own kind of datetime cannot do this sum
    days = max(((now or datetime.now(UTC)) - due) // DAY, 0) + 1
    return due + days * DAY if days <= wait_days else None
