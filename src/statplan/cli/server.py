"""A Prefect server on loopback, with its state in the workspace and its telemetry off.

Prefect reads its settings when it is imported, so nothing may import it before `configure` has run.
"""

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from statplan.cli.processes import prefect_process
from statplan.errors import StatplanError
from statplan.store.workspace import Workspace

LOOPBACK = "127.0.0.1"
STARTUP_SECONDS = 600
PRIVATE = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
SERVER = {
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME": "P800D",  # far enough to see a biennial run
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
}


def team_server() -> str | None:
    return os.environ.get("PREFECT_API_URL") or None


def configure(api_url: str, home: Path | None = None) -> None:
    """Point this process and its children at a server. `home` is given for a server of our own."""
    os.environ.update(PRIVATE, PREFECT_API_URL=api_url)
    if home:
        bypass = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), LOOPBACK)))
        os.environ.update(PREFECT_HOME=str(home), NO_PROXY=bypass, no_proxy=bypass)


def database_lock(workspace: Workspace) -> FileLock:
    """Held by whichever server is using the workspace's Prefect database."""
    return FileLock(workspace.prefect_home / "server.lock")


def free_port(wanted: int = 0) -> int:
    with socket.socket() as probe:
        if os.name != "nt":  # on Windows this would let us share a port that is in use
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, wanted))
        except OSError as error:
            raise StatplanError(
                f"Port {wanted} is in use or not allowed ({error.strerror}). "
                "Stop the program that holds it, or choose another with --port."
            ) from None
        return probe.getsockname()[1]


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    port: int
    home: Path

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + STARTUP_SECONDS
        while not self._answers():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise StatplanError(
                    f"Prefect's server did not start; see {self.home / 'server.log'}. The folder {self.home} "
                    "holds no results and is safe to delete. `--direct` runs a flow with no server."
                )
            time.sleep(0.1)
        (self.home / "creating").unlink(missing_ok=True)

    def _answers(self) -> bool:
        with closing(HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection:
            try:
                connection.request("GET", "/api/health")
                return connection.getresponse().status == 200
            except (OSError, HTTPException):
                return False


@contextmanager
def local_server(home: Path, port: int, *flags: str) -> Iterator[Server]:
    """Starts a server and returns at once, so that the caller can do its own imports meanwhile."""
    if (home / "creating").exists() or not (home / "prefect.db").exists():
        for part in home.glob("prefect.db*"):  # one that was killed while being made cannot be opened
            part.unlink()
        (home / "memo_store.toml").unlink(missing_ok=True)
        (home / "creating").touch()
    (home / "server.log").unlink(missing_ok=True)
    configure(f"http://{LOOPBACK}:{port}/api", home)
    settings = SERVER | {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui")}
    command = ("server", "start", "--host", LOOPBACK, "--port", str(port), *flags)
    with prefect_process(*command, log=home / "server.log", folder=home, settings=settings) as process:
        yield Server(process, port, home)


@contextmanager
def temporary_server(workspace: Workspace) -> Iterator[Server]:
    """For runs by hand. They are recorded in the workspace's database, unless another run is using it."""
    with ExitStack() as stack:
        home = workspace.prefect_home
        try:
            stack.enter_context(database_lock(workspace).acquire(blocking=False))
        except TimeoutError:
            home = Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
        yield stack.enter_context(
            local_server(home, free_port(), "--no-ui", "--no-scheduler", "--no-late-runs")
        )
