"""A Prefect server on loopback, with its state in the workspace and its telemetry off.

Prefect reads its settings when it is imported, so nothing may import it before `configure` has run.
"""

import os
import re
import socket
import subprocess
import time
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from http.client import HTTPConnection, HTTPException
from operator import getitem
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
from filelock import FileLock

from statplan.cli.guarded_server import LOOPBACK, own_origins
from statplan.cli.password import new_password
from statplan.cli.processes import prefect_process
from statplan.errors import StatplanError
from statplan.store.workspace import Workspace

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
TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_ENABLED": "false",
}
# Settings that lead to a team's database, message queue or account, and so must not reach our own server.
OF_A_TEAM = re.compile(
    r"PREFECT_(PROFILE|API_KEY|REDIS_|(SERVER_)?UI_API_URL|SERVER_API_BASE_PATH"
    r"|.*(DATABASE_|MESSAGING_|DOCKET_|LEASE_STORAGE|CAUSAL_ORDERING))",
    re.IGNORECASE,
)


def team_server() -> str | None:
    """The server named in the environment. One named anywhere else is not used, and the user is told."""
    if named := os.environ.get("PREFECT_API_URL"):
        return named
    for place, address in _servers_named_in_files():
        click.secho(
            f"{place} names the Prefect server {address}, which is not used: statplan runs its own, on this "
            f"machine. To use that server, set the environment variable PREFECT_API_URL={address}",
            err=True,
            fg="yellow",
        )
    return None


def _servers_named_in_files() -> Iterator[tuple[str, str]]:
    def setting(path: Path, *keys: str) -> Any:
        try:
            return reduce(getitem, keys, tomllib.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect")
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml").expanduser()
    active = os.environ.get("PREFECT_PROFILE") or setting(profiles, "active")
    places = {
        f'Your Prefect profile "{active}"': setting(profiles, "profiles", active, "PREFECT_API_URL"),
        "prefect.toml": setting(Path("prefect.toml"), "api", "url"),
        "pyproject.toml": setting(Path("pyproject.toml"), "tool", "prefect", "api", "url"),
    }
    with suppress(OSError, ValueError):
        found = re.search(
            r"^(?:export )?PREFECT_API_URL\W+([^\s'\"]+)", Path(".env").read_text("utf-8"), re.M
        )
        places[".env"] = found and found[1]
    yield from ((place, address) for place, address in places.items() if address)


def configure(api_url: str, home: Path | None = None, password: str | None = None) -> None:
    """Point this process and its children at a server. `home` is given for a server of our own."""
    os.environ.update(PRIVATE, PREFECT_API_URL=api_url)
    if not home:
        return
    for name in [name for name in os.environ if OF_A_TEAM.match(name)]:
        del os.environ[name]
    bypass = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), LOOPBACK)))
    os.environ.update(PREFECT_HOME=str(home), NO_PROXY=bypass, no_proxy=bypass)
    # Named outright, since the environment outranks any file in which Prefect might find another.
    os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{home / 'prefect.db'}"
    if password:
        os.environ.update(PREFECT_SERVER_API_AUTH_STRING=password, PREFECT_API_AUTH_STRING=password)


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
def local_server(
    home: Path, port: int, password: str | None, settings: Mapping[str, str]
) -> Iterator[Server]:
    """Starts a server and returns at once, so that the caller can do its own imports meanwhile."""
    if (home / "creating").exists() or not (home / "prefect.db").exists():
        for part in home.glob("prefect.db*"):  # one that was killed while being made cannot be opened
            part.unlink()
        (home / "memo_store.toml").unlink(missing_ok=True)
        (home / "creating").touch()
    (home / "server.log").unlink(missing_ok=True)
    api_url = f"http://{LOOPBACK}:{port}/api"
    configure(api_url, home, password)
    own = {
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_API_URL": api_url,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": ",".join(own_origins(port)),
    }
    with prefect_process(
        str(port),
        module="statplan.cli.guarded_server",
        log=home / "server.log",
        folder=home,
        settings={**SERVER, **own, **settings},
    ) as process:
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
        yield stack.enter_context(local_server(home, free_port(), new_password(), TEMPORARY))
