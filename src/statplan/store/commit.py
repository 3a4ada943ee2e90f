"""The git commit that this copy of statplan came from."""

import json
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def source_commit() -> str | None:
    """Known for an install from a git URL, and for a checkout. A wheel does not record it."""
    origin = json.loads(metadata.distribution("statplan").read_text("direct_url.json") or "{}")
    if commit := origin.get("vcs_info", {}).get("commit_id"):
        return commit
    checkout = Path(__file__).resolve().parents[3]
    if Path(__file__).resolve().parents[2].name != "src" or not (checkout / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty= with local changes"]
    try:
        return subprocess.run(command, cwd=checkout, capture_output=True, text=True).stdout.strip() or None
    except OSError:  # git is not installed
        return None
