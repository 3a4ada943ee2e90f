"""Faults of the machine, put in the user's words and sorted into those that pass and those that do not."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from statplan.errors import PassingFault, StatplanError, WorkspaceError

RETRY_SECONDS = (1.0, 3.0, 10.0)
BUSY = (errno.EACCES, errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT)
FULL = ("No space left", "not enough space", "quota exceeded", "File too large")


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException as error:
        raise WorkspaceError(
            "DuckDB needs more memory than engine.memory allows. Raise it, or lower engine.threads."
        ) from error
    except (OSError, duckdb.Error) as error:
        if any(words in str(error) for words in FULL):
            raise WorkspaceError(
                "The disk is full. Nothing published was changed. "
                "Free some space (`statplan prune` can help) and run again."
            ) from error
        if (isinstance(error, OSError) and error.errno in BUSY) or "used by another process" in str(error):
            raise PassingFault(
                f"{getattr(error, 'filename', None) or error} is locked, or may not be opened. "
                "Close the program that holds it, or check its permissions."
            ) from error
        if isinstance(error, OSError | duckdb.IOException):
            raise WorkspaceError(f"{error}. Check the file and its folder, and run again.") from error
        raise


def describe(error: BaseException) -> str:
    if isinstance(error, StatplanError):
        return str(error)
    if not isinstance(error, Exception):
        return "The run was interrupted."
    return f"A fault in statplan, which should be reported: {type(error).__name__}: {error}"
