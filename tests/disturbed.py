"""A quarter close in a process of its own, which something goes wrong for."""

import errno
import multiprocessing
import os
import signal
import sys
from pathlib import Path

from click.testing import CliRunner

from statplan.cli import statplan


def start(workspace, disturbance=None, *details):
    """Forked from a process that has done the slow imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["great_expectations", "statplan.cli.launch", "statplan.flows.checklists.reserve"]
    )
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_close, args=(workspace, sender, disturbance, details))
    process.start()
    sender.close()
    return process, receiver


def finish(started):
    """The exit code and the output."""
    process, receiver = started
    try:
        output = receiver.recv()
    except EOFError:
        output = ""
    process.join()
    return process.exitcode, output


def _close(workspace, sender, disturbance, details):
    if disturbance:
        disturbance(*details)
    result = CliRunner().invoke(
        statplan, ["run", "reserve", "--direct", "-w", str(workspace)], catch_exceptions=False
    )
    sender.send(result.output)
    sys.exit(result.exit_code)


def kill_before_rename(count):
    """Every change to a workspace takes effect by a rename, so these are the moments that matter."""
    seen = []

    def hook(event, _):
        if event == "os.rename":
            seen.append(event)
            if len(seen) == count:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def kill_before_renaming_to(name):
    def hook(event, arguments):
        if event == "os.rename" and Path(arguments[1]).name == name:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


def limit_file_size(size):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def rewrite_after_hashing(path, text):
    """A step makes its draft folder between hashing its files and reading them."""
    pending = [text]

    def hook(event, arguments):
        if event == "os.mkdir" and ".drafts" in str(arguments[0]) and pending:
            path.write_text(pending.pop())

    sys.addaudithook(hook)


def lock_for_a_while(path):
    """What Windows does while Excel has the file open. POSIX has no such lock."""
    pending = [path, path]

    def hook(event, arguments):
        if event == "open" and str(arguments[0]) == str(path) and pending:
            raise PermissionError(errno.EACCES, "Permission denied", str(pending.pop()))

    sys.addaudithook(hook)
