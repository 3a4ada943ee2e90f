"""The generated password of a workspace's own server."""

import getpass
import os
import secrets
import subprocess
from pathlib import Path

from statplan.errors import WorkspaceError
from statplan.store.workspace import Workspace


def password_file(workspace: Workspace) -> Path:
    return workspace.prefect_home / "password"


def new_password() -> str:
    """In the form user:password, which is what Prefect's UI asks for."""
    return f"statplan:{secrets.token_urlsafe(24)}"


def own_password(workspace: Workspace) -> str:
    """The stored one. If another account could have read or written it, it is replaced."""
    path = password_file(workspace)
    if path.exists() and _is_private(path) and (stored := read_password(workspace)):
        return stored
    path.unlink(missing_ok=True)
    path.touch(0o600, exist_ok=False)
    if os.name == "nt":  # which ignores the mode
        grant = ["icacls", str(path), "/inheritance:r", "/grant:r", f"{getpass.getuser()}:F"]
        subprocess.run(grant, capture_output=True)
    if not _is_private(path):
        path.unlink()
        raise WorkspaceError(
            f"The password cannot be kept private, because the disk that holds {path.parent} ignores file "
            "permissions. Move the workspace to another disk, or set serve.password = false."
        )
    path.write_text(new_password() + "\n", encoding="utf-8")
    return read_password(workspace)


def read_password(workspace: Workspace) -> str:
    path = password_file(workspace)
    try:
        return path.read_text(encoding="utf-8").strip()
    except OSError as error:
        raise WorkspaceError(
            f"`statplan serve` is running with a password, and {path} cannot be read ({error.strerror}). "
            "Use the account that started it, or add --direct to run without the server."
        ) from None


def _is_private(path: Path) -> bool:
    status = path.stat()
    return os.name == "nt" or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)
