"""Find a statistical plan's file, among those shipped or in the workspace, and check it."""

import tomllib
from importlib.resources import files
from pathlib import Path

from pydantic import ValidationError

from statplan.errors import SettingsError, suggest
from statplan.settings.inputs import Source
from statplan.settings.plans import Plan
from statplan.tables import INPUTS
from statplan.tables.schema import Table


def shipped_plans() -> dict[str, str]:
    """Each plan's name, and the text of its file."""
    entries = sorted(files("statplan.data").joinpath("plans").iterdir(), key=lambda entry: entry.name)
    return {entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8") for entry in entries}


def plan_file(workspace: Path, source: Source, key: str) -> Path | None:
    """The user's own plan file, if the settings name one."""
    if not source.plan or source.plan in shipped_plans():
        return None
    for folder in (workspace, workspace / "inputs"):
        if (path := folder / Path(source.plan.replace("\\", "/")).expanduser()).is_file():
            return path
    raise SettingsError(
        f'{key}.plan: "{source.plan}" is neither a file nor a shipped plan. '
        f"{suggest(source.plan, shipped_plans())}"
    )


def load_plan(workspace: Path, table: Table, source: Source) -> Plan:
    key, name = f"inputs.{table.name}", str(source.plan)
    path = plan_file(workspace, source, key)
    try:
        text = path.read_text(encoding="utf-8-sig") if path else shipped_plans()[name]
        plan = Plan.model_validate(tomllib.loads(text))
        for defaults in plan.tables.values():
            Source.model_validate(defaults)
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise SettingsError(f"The plan {name} is not valid TOML: {error}.") from None
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        said = fault["msg"].removeprefix("Value error, ")
        raise SettingsError(f"The plan {name}{f', at {where}' * bool(where)}: {said}.") from None
    for kind, record in plan.records.items():
        for fed in filter(None, [record.table, *record.totals.keys() - {"file"}]):
            if fed not in INPUTS:
                raise SettingsError(
                    f'The plan {name}, records.{kind}: no table is "{fed}". {suggest(fed, INPUTS)}'
                )
        known = INPUTS[record.table].names if record.table else []
        for column in (
            c for one in (record, *record.also) for c in (*one.columns, *one.constants, *one.derive)
        ):
            if column not in known:
                raise SettingsError(
                    f'The plan {name}, records.{kind}: "{column}" is not a column of its table. '
                    f"{suggest(column, known)}"
                )
    if table.name not in plan.feeds or source.layout:
        why = "cannot be used with `layout`" if source.layout else f"has no records for {table.name}"
        raise SettingsError(f"{key}.plan: {name} {why}.")
    return plan


def with_defaults(plan: Plan, table: Table, source: Source) -> Source:
    """The user's settings, over those that the plan gives for this table."""
    defaults = Source.model_validate({"record_length": plan.record_length} | plan.tables.get(table.name, {}))
    unset = [
        key for key in defaults.model_fields_set if getattr(source, key) == Source.model_fields[key].default
    ]
    return source.model_copy(update={key: getattr(defaults, key) for key in unset})
