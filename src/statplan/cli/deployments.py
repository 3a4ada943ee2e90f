"""A workspace's deployments, and the record that `serve` keeps of them while it is up."""

import json
import platform
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from filelock import FileLock

from statplan.cli.processes import prefect_process
from statplan.cli.schedule_file import SCHEDULES
from statplan.errors import SettingsError, StatplanError
from statplan.store.files import write_json
from statplan.store.workspace import Workspace

OWNER = "workspace "  # begins the tag that says whose a deployment is


@dataclass
class Serving:
    api_url: str
    own_server: bool
    deployments: dict[str, str]  # flow: deployment id
    password: bool = False

    @staticmethod
    def lock(workspace: Workspace) -> FileLock:
        """Held for as long as `serve` lives. A copy of the workspace has the record but not the lock."""
        return FileLock(workspace.prefect_home / "serve.lock")

    @staticmethod
    def record(workspace: Workspace) -> Path:
        return workspace.prefect_home / "serve.json"

    def save(self, workspace: Workspace) -> None:
        write_json(self.record(workspace), vars(self))

    @classmethod
    def find(cls, workspace: Workspace) -> "Serving | None":
        if not cls.record(workspace).exists():
            return None
        try:
            with cls.lock(workspace).acquire(blocking=False):
                return None
        except TimeoutError:
            return cls(**json.loads(cls.record(workspace).read_text(encoding="utf-8")))


def _owner_tag(workspace: Workspace) -> str:
    return f"{OWNER}{platform.node()}:{workspace.root}"


def refuse_takeover(workspace: Workspace, pool: str, names: dict[str, str]) -> None:
    """On a team's server, another workspace may already have deployments of these names."""
    from prefect import get_client
    from prefect.client.schemas.filters import DeploymentFilter

    same_name = DeploymentFilter.model_validate({"name": {"any_": list(set(names.values()))}})
    with get_client(sync_client=True) as client:
        existing = client.read_deployments(deployment_filter=same_name)
    for deployment in existing:
        tags = [tag for tag in deployment.tags if tag.startswith(OWNER)]
        # Release 0.1.0 and `prefect deploy` leave no tag, but they do record the folder.
        steps = [given for step in deployment.pull_steps or () for given in step.values()]
        folders = [given["directory"] for given in steps if "directory" in given]
        others = [tag.removeprefix(OWNER) for tag in tags if tag != _owner_tag(workspace)]
        others += [folder for folder in folders if Path(folder).resolve() != workspace.root]
        if others:
            raise SettingsError(
                f'The server already has a deployment named "{deployment.name}", which belongs to the '
                f'workspace {others[0]}. Nothing was deployed. Replace "{pool}" with another name throughout '
                f"{workspace.root / SCHEDULES}. If that workspace has moved here, add --take-over instead."
            )


def deploy(workspace: Workspace, pool: str, names: dict[str, str]) -> dict[str, str]:
    """Create or update the pool and the deployments. Prefect matches them by name, so none is doubled."""
    from prefect import get_client
    from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
    from prefect.exceptions import ObjectAlreadyExists
    from prefect.workers.process import ProcessWorker

    from statplan.flows import FLOWS, find_flow

    with get_client(sync_client=True) as client:
        try:  # `prefect work-pool create` would make the server call out for its list of pool types
            template = ProcessWorker.get_default_base_job_template()
            client.create_work_pool(WorkPoolCreate(name=pool, type="process", base_job_template=template))
        except ObjectAlreadyExists:
            pass
        log = workspace.prefect_home / "deploy.log"
        log.unlink(missing_ok=True)
        with prefect_process("deploy", "--all", log=log, folder=workspace.root) as process:
            failed = process.wait()
        said = log.read_text(encoding="utf-8", errors="replace")
        if failed or not said.count("successfully"):
            last = "\n".join(said.strip().splitlines()[-6:])
            raise SettingsError(
                f"Prefect could not deploy {SCHEDULES}:\n{last}\nIts full output is in {log}."
            )
        deployed = {}
        for flow in filter(names.get, FLOWS):
            deployment = client.read_deployment_by_name(f"{find_flow(flow).title}/{names[flow]}")
            tags = [tag for tag in deployment.tags if not tag.startswith(OWNER)]
            client.update_deployment(deployment.id, DeploymentUpdate(tags=[*tags, _owner_tag(workspace)]))
            deployed[flow] = str(deployment.id)
        return deployed


def require_server(api_url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        try:
            client.read_work_pools(limit=1)  # unlike the health check, this needs the credentials
        except Exception as error:
            raise StatplanError(
                f"Prefect's server at {api_url} cannot be used ({str(error).splitlines()[0]}). Check "
                "PREFECT_API_URL and PREFECT_API_AUTH_STRING, or unset them to work on this machine alone."
            ) from None


def run_page(api_url: str, run_id: UUID) -> str:
    """While Prefect has two UIs, a plain link opens the old one."""
    from prefect import get_client

    site, base = api_url.removesuffix("/api"), None
    with get_client(sync_client=True) as client, suppress(Exception):  # a link is not worth a failed run
        base = client.request("GET", f"{site}/ui-settings").json()["v2_base_url"]  # type: ignore[arg-type]
    return f"{site}{(base or '').rstrip('/')}/runs/flow-run/{run_id}"


def close_abandoned_runs(workspace: Workspace, deployments: dict[str, str]) -> None:
    """End this workspace's runs that are shown as running but are not, so that Retry is offered."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed, State

    unfinished = FlowRunFilter.model_validate(
        {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    )
    alive = {run.prefect_run: workspace.is_alive(run) for run in workspace.runs()}
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            ours = str(run.id) in alive or str(run.deployment_id) in deployments.values()
            if not ours or alive.get(str(run.id)):
                continue  # another workspace may be using this server as a team's
            state: State = Crashed(message="statplan stopped during this run. Choose Retry to resume it.")
            client.set_flow_run_state(run.id, state, force=True)


def active_schedules(deployments: dict[str, str]) -> dict[str, list[str]]:
    """Each flow's active schedules, in Prefect's words."""
    from prefect import get_client

    with get_client(sync_client=True) as client:
        schedules = {flow: client.read_deployment_schedules(UUID(id_)) for flow, id_ in deployments.items()}
    return {
        flow: [
            " ".join(str(getattr(entry.schedule, kind)).split())
            for entry in entries
            for kind in ("cron", "rrule", "interval")
            if entry.active and hasattr(entry.schedule, kind)
        ]
        for flow, entries in schedules.items()
    }
