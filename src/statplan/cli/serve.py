"""serve: Prefect's UI, a worker and the schedules."""

import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from statplan.cli.options import workspace_option
from statplan.errors import StatplanError

if TYPE_CHECKING:
    from subprocess import Popen

    from statplan.store.workspace import Workspace

WORKER = {
    "PREFECT_WORKER_QUERY_SECONDS": "2",
    # A run's page opens on its log, which should begin with our summary and not with Prefect's bookkeeping.
    "PREFECT_LOGGING_LOGGERS_PREFECT_FLOW_RUNS_LEVEL": "WARNING",
    "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "CRITICAL",
}
NO_PASSWORD = """\
This server has no password, so anyone who can log in to this machine can run code as you through it.
To require one, add these lines to statplan.toml and start it again:
    [serve]
    password = true"""


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=4200, show_default=True, metavar="PORT")
@click.option(
    "--take-over",
    is_flag=True,
    help="On a team's server, claim the deployments of a workspace that has moved.",
)
@workspace_option
def serve(port: int, take_over: bool, workspace: Path) -> None:
    """Start Prefect's UI, a worker and the schedules of prefect.yaml. Ctrl+C stops them.

    With PREFECT_API_URL set, it deploys to that server and starts only the worker.
    """
    from statplan.cli.deployments import Serving
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    opened.runs()  # refuses a workspace of a newer format
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with ExitStack() as stack:
        try:
            stack.enter_context(Serving.lock(opened).acquire(timeout=1))
        except TimeoutError:
            serving = Serving.find(opened)
            where = f"at {serving.api_url.removesuffix('/api')}" if serving else "and is still starting"
            click.echo(f"This workspace is already being served {where}. Nothing more was started.")
            return
        try:
            processes = _start(opened, port, take_over, stack)
            while not (ended := [name for name, process in processes.items() if process.poll() is not None]):
                time.sleep(0.5)
        except KeyboardInterrupt:
            click.echo("Stopping…")
        else:
            raise StatplanError(f"The {ended[0]} stopped. See {opened.prefect_home / ended[0]}.log.")
    click.echo("Stopped.")


def _start(workspace: "Workspace", port: int, take_over: bool, stack: ExitStack) -> "dict[str, Popen[bytes]]":
    from statplan.cli import deployments, server
    from statplan.cli.password import own_password, password_file
    from statplan.cli.processes import prefect_process
    from statplan.cli.schedule_file import SCHEDULES, read_schedules, write_schedules
    from statplan.engine.flow import SERVED_WORKSPACE
    from statplan.settings.loading import load_settings

    home, processes = workspace.prefect_home, {}
    deployments.Serving.record(workspace).unlink(missing_ok=True)
    write_schedules(workspace.root, named_by_flow=False)
    pool, names = read_schedules(workspace.root)
    password = None
    if team := server.team_server():
        server.configure(team)
        deployments.require_server(team)
        if not take_over:
            deployments.refuse_takeover(workspace, pool, names)
    else:
        server.free_port(port)
        if load_settings(workspace.root).serve.password:
            password = own_password(workspace)
        elif not os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
            click.secho(NO_PASSWORD, err=True, fg="yellow")
        click.echo("Starting Prefect's server. The first time takes about half a minute…")
        stack.enter_context(server.database_lock(workspace))  # waits for a run on a temporary server
        own = stack.enter_context(server.local_server(home, port, password, {}))
        own.wait_until_ready()
        processes["server"] = own.process
    api_url = team or f"http://{server.LOOPBACK}:{port}/api"
    deployed = deployments.deploy(workspace, pool, names)
    if not team:
        deployments.close_abandoned_runs(workspace, deployed)
    serving = deployments.Serving(api_url, not team, deployed, bool(password))
    worker = prefect_process(
        *("worker", "start", "--pool", pool, "--name", f"{pool} worker", "--type", "process"),
        *("--install-policy", "never", "--prefetch-seconds", "2"),
        log=home / "worker.log",
        folder=workspace.root,
        settings={**WORKER, **os.environ, SERVED_WORKSPACE: "" if team else str(workspace.root)},
    )
    processes["worker"] = stack.enter_context(worker)
    serving.save(workspace)
    stack.callback(serving.record(workspace).unlink, missing_ok=True)
    for flow, schedules in deployments.active_schedules(serving.deployments).items():
        click.echo(f"  {flow:<10} {'; '.join(schedules) or 'by hand only'}")
    click.echo(f"The schedules are set in {workspace.root / SCHEDULES}.")
    if password:
        click.echo(f"The UI asks for a password. Paste the whole line from {password_file(workspace)}.")
    click.secho(f"Prefect's UI is at {api_url.removesuffix('/api')}. Ctrl+C stops it all.", bold=True)
    return processes
