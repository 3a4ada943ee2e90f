"""The command line, and `statplan serve`, as processes of their own."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from statplan.cli.server import free_port

STATPLAN = (sys.executable, "-P", "-m", "statplan")


def command(*arguments, exit_code=0, program=STATPLAN, folder=None, **environment):
    done = subprocess.run(
        [*program, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
    )
    assert done.returncode == exit_code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def until(condition, seconds=400, pause=0.5):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return result


@dataclass
class Served:
    process: subprocess.Popen
    port: int
    said: str  # as it started
    password: str | None

    @property
    def environment(self):
        """For a process that uses this server as a team's."""
        return {"PREFECT_API_URL": f"{self.url}/api"} | (
            {"PREFECT_API_AUTH_STRING": self.password} if self.password else {}
        )

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def get(self, path):
        return self._ask("GET", path)

    def post(self, path, **body):
        return self._ask("POST", path, json=body)

    def _ask(self, method, path, **content):
        """Prefect answers 503 while its database is busy, and its own client then asks again."""
        content["auth"] = self.password and tuple(self.password.split(":"))
        for pause in (0, 1, 2, 4, 8):
            time.sleep(pause)
            answer = httpx.request(method, f"{self.url}/api{path}", timeout=60, trust_env=False, **content)
            if answer.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                break
        return answer.raise_for_status().json()

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def serving(workspace, port=None, program=STATPLAN, **environment):
    port = port or free_port()
    with subprocess.Popen(
        [*program, "serve", "--port", str(port), "-w", workspace],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=os.environ | environment,
    ) as process:
        try:
            said = ""
            while "Prefect's UI is at" not in said:
                line = process.stdout.readline()
                assert line, said
                said += line
            stored = Path(workspace, ".prefect/password")
            yield Served(process, port, said, stored.read_text().strip() if stored.exists() else None)
        finally:
            process.terminate()
            process.communicate()
