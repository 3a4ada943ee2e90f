"""Files that appear whole or not at all, on Windows as elsewhere."""

import getpass
import hashlib
import json
import os
import platform
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fault_of(path: Path, sha256: str) -> str | None:
    if not path.is_file():
        return "missing"
    return None if hash_file(path) == sha256 else "damaged"


def account() -> str:
    """Who is running this process, as login@machine."""
    try:
        login = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        login = "unknown"
    return f"{login}@{platform.node()}"


def patiently(action: Callable[[], T]) -> T:
    """Windows refuses, mostly briefly, a file that is being read, scanned for viruses or replaced."""
    for pause in (0.05, 0.2, 0.5, 1):
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def rename(source: Path, target: Path) -> None:
    patiently(lambda: source.replace(target))


def flush(path: Path) -> None:
    """To the disk itself, so that a power cut cannot leave a name without its content."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` only if the block succeeds."""
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        yield draft
        rename(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_json(target: Path, content: Any, indent: int | None = 1) -> None:
    with atomic(target) as draft:
        draft.write_text(json.dumps(content, indent=indent, ensure_ascii=False) + "\n", encoding="utf-8")
        flush(draft)
