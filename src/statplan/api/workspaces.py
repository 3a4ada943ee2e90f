"""Run a flow in a workspace, and load what it published."""

import json
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from statplan.api.arguments import plain, valuation_date
from statplan.api.result import Result
from statplan.database import connect
from statplan.engine.flow import Request
from statplan.engine.run import Run
from statplan.errors import SettingsError, suggest
from statplan.flows import ENTRYPOINTS, find_flow
from statplan.store.choice import Choice
from statplan.store.workspace import Workspace


def load(
    table: str,
    workspace: Path | str = ".",
    run: str | None = None,
    as_of: date | str | None = None,
    approved: bool = False,
) -> pd.DataFrame:
    """A published table, by default from the latest run that has it.

    Args:
        table: A table's name. With `_history` added, it holds every approved run.
        workspace: The folder that holds statplan.toml.
        run: Read this run. A unique part of its id will do.
        as_of: Read a run valued at this date.
        approved: Read the approved run with the latest date, or the one approved for `as_of`.
    """
    choice = Choice(Workspace(workspace), run, valuation_date(as_of), approved)
    if query := choice.record_query(table):
        with connect() as db:
            return db.execute(query).df()
    source = choice.run_with(table)
    for warning in choice.warnings([table]):
        warnings.warn(warning, stacklevel=2)
    return source.read(table)


def run(
    flow: str,
    workspace: Path | str = ".",
    as_of: date | str | None = None,
    overrides: Mapping[str, Any] | Sequence[str] | None = None,
) -> Result:
    """Run a flow and publish it, as `statplan run FLOW --direct` does.

    Args:
        flow: "reserve", "territory", "excess", "backtest", "rating" or "check".
        workspace: The folder that holds statplan.toml.
        as_of: The valuation date. By default, the latest date in the data.
        overrides: Settings for this run alone, as {"reserve.discount.rate": 0.04}
            or ["reserve.discount.rate=0.04"].
    """
    if not isinstance(flow, str) or flow not in ENTRYPOINTS:
        raise SettingsError(f'"{flow}" is not a flow. {suggest(str(flow), ENTRYPOINTS)}')
    if not isinstance(workspace, str | Path):
        raise SettingsError(
            "workspace should be the path of a folder. For a DataFrame, use estimate_reserves, "
            "index_territories or develop_excess."
        )
    chosen, opened = find_flow(flow), Workspace(workspace)
    request = Request(valuation_date(as_of), _as_text(overrides or ()))
    attempt = Run(opened, chosen.new_manifest(opened, request))
    manifest = chosen.execute(attempt)
    if manifest.status != "published" and attempt.error:
        attempt.error.add_note(f"The report of the failed run is in {manifest.folder}.")
        raise attempt.error
    return Result.of(chosen.title, manifest, published=True)


def _as_text(overrides: Mapping[str, Any] | Sequence[str]) -> list[str]:
    """KEY=VALUE, as the manifest records an override and a retry reads it."""
    if isinstance(overrides, Mapping):
        return [text for key, value in plain(overrides).items() for text in _assignments(key, value)]
    listed = [overrides] if isinstance(overrides, str) else overrides
    if not isinstance(listed, list | tuple) or not all(isinstance(text, str) for text in listed):
        raise SettingsError('overrides should be a dict, such as {"reserve.discount.rate": 0.04}.')
    return list(listed)


def _assignments(key: str, value: Any) -> list[str]:
    """{"reserve": {"tail": 1.02}} sets the tail, and leaves the rest of [reserve] as it is."""
    if isinstance(value, dict) and "." not in key:
        return [text for name, item in value.items() for text in _assignments(f"{key}.{name}", item)]
    return [f"{key}={_toml(key, value)}"]


def _toml(key: str, value: Any) -> str:
    match value:
        case dict():
            return "{" + ", ".join(f"{_toml(key, str(k))} = {_toml(key, v)}" for k, v in value.items()) + "}"
        case list():
            return "[" + ", ".join(_toml(key, item) for item in value) + "]"
        case date():
            return value.isoformat()
        case str() | int() | float():
            return json.dumps(value, ensure_ascii=False)
    raise SettingsError(f"overrides: {key} is {value!r}, but should be a number, text, date, list or dict.")
