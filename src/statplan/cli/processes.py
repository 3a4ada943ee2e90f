"""Prefect's commands as child processes that never outlive us."""

import os
import runpy
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


@contextmanager
def prefect_process(
    *arguments: str,
    log: Path,
    folder: Path,
    settings: Mapping[str, str] | None = None,
    module: str = "prefect",
) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __spec__.name, module, *arguments],
            cwd=folder,
            env={**os.environ, "PYTHONUTF8": "1", "PREFECT_CLI_PROMPT": "false", **(settings or {})},
            stdin=subprocess.PIPE,  # the tether: the system closes it however we end
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl+C comes to us alone, so that we can stop things in order
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
        )
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                _stop(psutil.Process(process.pid))


def _stop(root: psutil.Process, spare_root: bool = False) -> None:
    """Children first, so that a worker can still tell the server what became of its runs."""
    with suppress(psutil.NoSuchProcess):
        for family in (root.children(recursive=True), [] if spare_root else [root]):
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.terminate()
            for process in psutil.wait_procs(family, timeout=10)[1]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def _end_with_parent(tether: int) -> None:
    os.read(tether, 1)
    _stop(psutil.Process(), spare_root=True)
    os._exit(1)


if __name__ == "__main__":
    # A copy of the pipe, which no grandchild inherits as its own input.
    threading.Thread(target=_end_with_parent, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
