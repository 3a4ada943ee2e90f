"""Whole commands, timed by the wall clock, with their peak memory."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

STATPLAN = (sys.executable, "-P", "-m", "statplan")


class Measure(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def measure(*command, env=None) -> Measure:
    with TemporaryFile() as output:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen([*map(str, command)], stdout=output, stderr=subprocess.STDOUT, env=env)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        output.seek(0)
        said = output.read().decode(errors="replace")
    if process.returncode:
        sys.exit(f"{command} failed:\n{said}")
    return Measure(seconds, peak / 1e9, said)


def python(code: str, *arguments, env=None) -> Measure:
    return measure(sys.executable, "-P", "-c", code, *arguments, env=env)


def run_directly(flow: str, workspace: Path, *arguments) -> Measure:
    return measure(*STATPLAN, "run", flow, "--direct", "-w", workspace, *arguments)


def best(repeats: int, *contenders) -> list[Measure]:
    """Each one's quickest of several tries, taken in turn so that all meet the same conditions."""
    tries = [[contender() for contender in contenders] for _ in range(repeats)]
    return [min(column) for column in zip(*tries, strict=True)]
