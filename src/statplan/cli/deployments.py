"""A workspace's deployments, and the record that `serve` keeps of them while it is up."""

import json
import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from uuid import UUID

import yaml
from filelock import FileLock

from statplan.cli.processes import prefect_process
from statplan.errors import SettingsError, StatplanError
from statplan.store.files import write_json
from statplan.store.workspace import Workspace

SCHEDULES = "prefect.yaml"


@dataclass
class Serving:
    api_url: str
    own_server: bool
    deployments: dict[str, str]  # flow: deployment id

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


def read_schedules(workspace: Workspace) -> tuple[str, dict[str, str]]:
    """The work pool, and each flow's deployment name. A workspace without the file is given one."""
    path = workspace.root / SCHEDULES
    if not path.exists():
        book = re.sub(r"[^a-z0-9]+", "-", workspace.root.name.lower()).strip("-")
        template = files("statplan.flows").joinpath(SCHEDULES).read_text(encoding="utf-8")
        path.write_text(template.replace("&book statplan", f"&book statplan-{book}"), encoding="utf-8")
    try:
        entries = yaml.safe_load(path.read_bytes())["deployments"]
        [pool] = {entry["work_pool"]["name"] for entry in entries}
        return pool, {re.split("[.:]", entry["entrypoint"])[-2]: entry["name"] for entry in reversed(entries)}
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError):
        raise SettingsError(
            f"{path}: every deployment needs a name, an entrypoint and the same work_pool. "
            "Correct the file, or delete it to start again from the default."
        ) from None


def deploy(workspace: Workspace, pool: str, names: dict[str, str]) -> dict[str, str]:
    """Create or update the pool and the deployments. Prefect matches them by name, so none is doubled."""
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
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
        return {
            flow: str(client.read_deployment_by_name(f"{find_flow(flow).title}/{name}").id)
            for flow in FLOWS
            if (name := names.get(flow))
        }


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


def close_abandoned_runs() -> None:
    """On our own server no run outlives `serve`. Those shown as running are ended, so Retry is offered."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed, State

    unfinished = FlowRunFilter.model_validate(
        {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            state: State = Crashed(message="statplan stopped during this run. Press Retry to resume it.")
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
