"""A flow's results from DataFrames. It runs in a temporary folder, and keeps nothing."""

import re
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import pandas as pd

from statplan.api.arguments import plain, valuation_date
from statplan.api.frames import write_frame
from statplan.api.result import Result
from statplan.engine.faults import explained
from statplan.engine.flow import Request
from statplan.engine.publish import gather_tables
from statplan.engine.run import Run
from statplan.engine.work import RUN_FOLDER
from statplan.errors import InputError, SettingsError, StatplanError, suggest
from statplan.flows import find_flow
from statplan.notes import Note
from statplan.settings import Settings
from statplan.settings.inputs import Source
from statplan.settings.loading import check_settings
from statplan.store.workspace import SETTINGS_FILE, Workspace
from statplan.tables import INPUTS

Data: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame] | Path | str
UNDISCOUNTED = Note(
    "discount",
    'No rate was given, so the discounted reserves equal the undiscounted. Pass discount={"rate": 0.04}.',
)


def estimate_reserves(
    triangles: Data | None = None, *, as_of: date | str | None = None, **settings: Any
) -> Result:
    """Ultimates, reserves, cash flows and ranges, by segment and origin.

    Args:
        triangles: Long, with a row for each origin and age or valuation; or wide, with a column for
            each age. Give several wide ones as {"paid": ..., "incurred": ...}.
        as_of: The valuation date. By default, the latest date in the data.
        **settings: Keys of [reserve], such as discount={"rate": 0.04} or tail=1.02; keys of
            [inputs.triangles], such as measure="paid"; or other tables, such as claims=frame.
    """
    notes: list[Note] = []
    if "discount" not in settings:
        has_curve = settings.get("yield_curve") is not None
        settings["discount"], notes = ({"curve": True}, []) if has_curve else ({"rate": 0}, [UNDISCOUNTED])
    return _study("reserve", {"triangles": triangles}, as_of, settings, notes)


def index_territories(
    experience: Data | None = None,
    towns: Data | None = None,
    *,
    as_of: date | str | None = None,
    **settings: Any,
) -> Result:
    """Each town's credibility-weighted index, and the territories that group the towns.

    Args:
        experience: Exposure, claims and losses, by town or by policy.
        towns: What is known of each town: its county, coordinates and territory today.
        as_of: The end of the last year to use. By default, the latest in the data.
        **settings: Keys of [territory], such as grouping="optimal"; keys of [inputs.experience],
            such as columns={"town": "postcode"}; or other tables, such as catastrophes=frame.
    """
    return _study("territory", {"experience": experience, "towns": towns}, as_of, settings, [])


def develop_excess(claims: Data | None = None, *, as_of: date | str | None = None, **settings: Any) -> Result:
    """Development factors of the losses above each retention.

    Args:
        claims: A row for each claim at each valuation.
        as_of: The valuation date. By default, the latest date in the data.
        **settings: Keys of [excess], such as retentions=[100_000, 250_000]; keys of [inputs.claims],
            such as movements=True; or other tables, such as excess_factors=frame.
    """
    return _study("excess", {"claims": claims}, as_of, settings, [])


def _study(
    name: str, named: dict[str, Any], as_of: Any, keywords: dict[str, Any], notes: list[Note]
) -> Result:
    flow, request = find_flow(name), Request(valuation_date(as_of))
    tables, given = _sort_keywords(name, named, keywords)
    with TemporaryDirectory() as folder:
        (Path(folder) / "inputs").mkdir()
        workspace = Workspace(folder)
        for table, data in tables.items():
            if isinstance(data, str | Path):
                given["inputs"].setdefault(table, {})["path"] = str(Path(data).expanduser().resolve())
            else:
                write_frame(table, data, workspace.root / "inputs" / f"{table}.parquet")
        run = Run(workspace, flow.new_manifest(workspace, request))
        run.manifest.folder.mkdir(parents=True)
        try:
            with explained():
                run.settings = check_settings(given)
                run.note(*notes)
                flow.checklist(run)
                if unread := sorted(tables.keys() - run.manifest.inputs.keys()):
                    raise InputError(f"With these settings, {unread[0]} would not be used. Leave it out.")
                gather_tables(run)
        except StatplanError as error:
            raise _for_python(error, run) from None
        return Result.of(flow.title, run.manifest, published=False, reword=_without_files)


def _sort_keywords(
    section: str, named: dict[str, Any], keywords: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The input tables, and the settings laid out as in statplan.toml."""
    first, tables = next(iter(named)), {name: data for name, data in named.items() if data is not None}
    own = Settings.model_fields[section].annotation.model_fields  # type: ignore[union-attr]
    given: dict[str, Any] = {section: {}, "inputs": {}}
    source = {}
    for key, value in keywords.items():
        if value is None:
            continue
        if key in INPUTS and (key not in own or isinstance(value, pd.DataFrame)):
            tables[key] = value
        elif key in own:
            given[section][key] = plain(value)
        elif key in Source.model_fields:
            source[key] = plain(value)
        elif key in Settings.model_fields and key != section:
            given[key] = plain(value)
        else:
            inner = [name for name in own if key in getattr(own[name].annotation, "model_fields", ())]
            remedy = f'Did you mean {inner[0]}={{"{key}": ...}}?' if inner else suggest(key, own)
            raise SettingsError(f"{key} is not a key of [{section}]. {remedy}")
    if not tables:
        raise InputError(f"There are no data. Pass {first} as a DataFrame.")
    inputs = given["inputs"]
    if not isinstance(inputs, dict) or not all(isinstance(keys, dict) for keys in inputs.values()):
        raise SettingsError('inputs should give keys by table, such as {"triangles": {"measure": "paid"}}.')
    inputs.setdefault(next(iter(tables)), {}).update(source)
    return tables, given


def _without_files(message: str) -> str:
    """The caller gave frames and keywords, and knows nothing of the temporary folder."""
    message = re.sub(r"inputs/(\w+)\.parquet,? (line|row)", r"\1, row", message)
    message = re.sub(r"inputs/(\w+)\.parquet", r"\1", message)
    message = re.sub(rf"{RUN_FOLDER}/\w+\.\w+", "this error's `rows`", message)
    return message.removeprefix(f"{SETTINGS_FILE}: ")


def _in_python(value: str) -> str:
    try:
        return repr(tomllib.loads(f"value = {value}")["value"])
    except tomllib.TOMLDecodeError:  # the message gave only the shape of the value
        return value


def _for_python(error: StatplanError, run: Run) -> StatplanError:
    message = _without_files(str(error))
    message = re.sub(r"inputs/(\w+)\.csv", r"\1 (pass \1=frame)", message)
    if column := re.search(r'\bcolumns\.(\w+) = ("[^"]*")', message):
        message += f'\nIn Python, a setting is a keyword, such as columns={{"{column[1]}": {column[2]}}}.'
    elif setting := re.search(r"\b([a-z_]+) = (\{[^}]*\}|\[[^]]*\]|\"[^\"]*\"|[\w.-]*\w)", message):
        message += f"\nIn Python, a setting is a keyword, such as {setting[1]}={_in_python(setting[2])}."
    elif "should be a table of keys" in message:
        message = message.replace("a table of keys", 'a dict of keys, as in discount={"rate": 0.04}')
    kind = next(kind for kind in type(error).__mro__ if kind.__module__ == StatplanError.__module__)
    reworded = kind(message)
    made = run.done[-1][1] if run.done else None
    if made and (faults := made.get("rejected") or made.get("validation_rows")):
        reworded.rows = faults.read().drop(columns="file")
    return reworded
