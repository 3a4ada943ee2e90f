"""A workspace's prefect.yaml, which names its deployments and holds their schedules."""

import re
from importlib.resources import files
from pathlib import Path

import yaml

from statplan.errors import SettingsError

SCHEDULES = "prefect.yaml"


def write_schedules(root: Path, named_by_flow: bool = True) -> None:
    """Give the workspace the file, unless it has one.

    Release 0.1.0 gave all of a workspace's deployments one name. A workspace that `init` did not give the
    file keeps that name, since a script may start its runs by it.
    """
    if (root / SCHEDULES).exists():
        return
    book = "statplan-" + re.sub(r"[^a-z0-9]+", "-", root.resolve().name.lower()).strip("-")
    text = files("statplan.flows").joinpath(SCHEDULES).read_text(encoding="utf-8")
    if named_by_flow:
        text = re.sub(r"\*book(\n +entrypoint: statplan\.flows\.(\w+))", rf"\2-{book}\1", text)
    (root / SCHEDULES).write_text(text.replace("&book statplan", f"&book {book}"), encoding="utf-8")


def read_schedules(root: Path) -> tuple[str, dict[str, str]]:
    """The work pool, and each flow's deployment name."""
    path = root / SCHEDULES
    try:
        entries = yaml.safe_load(path.read_bytes())["deployments"]
        [pool] = {entry["work_pool"]["name"] for entry in entries}
        return pool, {re.split("[.:]", entry["entrypoint"])[-2]: entry["name"] for entry in reversed(entries)}
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {error}") from None
    except (KeyError, TypeError, ValueError, IndexError):
        raise SettingsError(
            f"{path}: every deployment needs a name, an entrypoint and the same work_pool. "
            "Correct the file, or delete it to start again from the default."
        ) from None
