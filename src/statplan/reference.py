"""The reference pages and the commented settings file, made from the registry and the settings models.

`python -m statplan.reference` rewrites docs/tables.md and docs/settings.md.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from statplan.readers.rules import rules_for
from statplan.settings import Settings
from statplan.tables import INPUTS, OUTPUTS
from statplan.tables.schema import Column, Table

GENERATED = "<!-- Written by `python -m statplan.reference`; do not edit. -->"
KINDS = {"period_end": "date or period", "boolean": "true or false"}
TYPES = {str: "text", int: "whole number", float: "number", bool: "true or false", date: "date"}
BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def tables_page() -> str:
    parts = [
        "# Tables",
        GENERATED,
        "Bold columns are required. Codes are text, and the ages of origins are in months. A period is "
        "written 2020, 2020Q1 or 2020-01; where a date is wanted, it means the period's last day. "
        "[Inputs](inputs.md) tells how files are read.",
    ]
    for title, tables in (("Input tables", INPUTS), ("Output tables", OUTPUTS)):
        parts += [f"## {title}", ", ".join(f"[{name}](#{name})" for name in tables)]
        for table in tables.values():
            parts += [f"### {table.name}", _about(table), _columns(table, is_input=tables is INPUTS)]
    return "\n\n".join(parts) + "\n"


def _about(table: Table) -> str:
    said = [f"One row is {table.row}."]
    said += [f"It needs {' or '.join(map(_code, group))}." for group in table.one_of]
    if table.key:
        said.append(f"Key: {', '.join(map(_code, table.key))}.")
    if table.extra_columns:
        said.append("Other columns are kept.")
    return " ".join(said)


def _columns(table: Table, is_input: bool) -> str:
    rows = [
        [f"**{column.name}**" if column.required and is_input else column.name, _kind(column), column.meaning]
        + [rules_for(table).synonyms_of(column)] * is_input
        for column in table.columns
    ]
    return _grid(["column", "type", "meaning", *["also known as"] * is_input], rows)


def _kind(column: Column) -> str:
    said = [", ".join(map(_code, column.values)) or KINDS.get(column.kind, column.kind)]
    said += [
        f"{word} {bound:g}"
        for word, bound in (("at least", column.minimum), ("at most", column.maximum))
        if bound is not None
    ]
    return "; ".join([*said, *([f"`{column.default}` if absent"] if column.default else [])])


def settings_page() -> str:
    parts = [
        "# Settings",
        GENERATED,
        "Every key of `statplan.toml`. `--set KEY=VALUE` overrides any of them for one run, except those "
        "under `inputs`. A `reason` is printed in the report.",
    ]
    seen: dict[type[BaseModel], str] = {}
    for path, heading, model in _sections(Settings):
        parts.append(f"## {_code(heading) if path else 'Top level'}")
        if model in seen:
            parts.append(f"The same keys as {_code(seen[model])}.")
            continue
        seen[model] = heading
        rows = [
            [_code(key), _type(field), _default(field), field.description or ""]
            for key, field in _fields(model)
            if not _is_plain_section(field)
        ]
        parts += [_summary(model), _grid(["key", "type", "default", "meaning"], rows)]
    return "\n\n".join(parts) + "\n"


# What `init` switches on. The defaults stay as they are, so that older workspaces work as they did.
NEW_WORKSPACE: dict[str, Any] = {
    "reserve.method": "combined",
    "reserve.ranges": ["mack", "combined"],
    "schedule.wait_days": 14,
    "serve.password": True,
    "territory.model": "offset",
    "territory.complement": "spatial",
}


def settings_template(inputs: str, currency: str = "") -> str:
    """statplan.toml, with every key commented out at its default, around the given [inputs.…] tables."""
    parts, written = [], NEW_WORKSPACE | {"currency": currency}
    for path, heading, model in _sections(Settings, plain_only=True):
        lines = (
            [heading, *_comment(_summary(model))]
            if path
            else _comment(
                "Settings for statplan. A key after a # is at its default: take away the # to change it."
            )
        )
        for key, field in _fields(model):
            if not _is_plain_section(field) and (path, key) != ("", "inputs"):
                lines += _commented_key(key, field)
            if value := written.get(f"{path}.{key}".lstrip(".")):
                lines[-1] = f"{key} = {toml_value(value)}"
        parts += ["\n".join(lines), *([] if path else [inputs])]
    return "\n\n\n".join(parts) + "\n"


def _commented_key(key: str, field: FieldInfo) -> list[str]:
    value, about = field.get_default(call_default_factory=True), [(field.description or "").rstrip(".")]
    if inner := [name for model in _models(field.annotation) for name, _ in _fields(model)]:
        about.append(f"Keys: {', '.join(inner)}")
    elif value is None or '"' in _type(field):
        about.append(f"Takes {_type(field).replace('`', '')}")
    return ["", *_comment(". ".join(about) + "."), f"# {key} = {'…' if value is None else toml_value(value)}"]


def toml_value(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True, by_alias=True)
    if isinstance(value, dict):
        keys = [key if re.fullmatch(r"[\w-]+", str(key), re.ASCII) else json.dumps(key) for key in value]
        pairs = ", ".join(
            f"{key} = {toml_value(item)}" for key, item in zip(keys, value.values(), strict=True)
        )
        return f"{{ {pairs} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _fields(model: type[BaseModel]) -> list[tuple[str, FieldInfo]]:
    fields = [(field.alias or name, field) for name, field in model.model_fields.items()]
    return sorted(fields, key=lambda pair: pair[0] == "reason")


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models(argument)]


def _is_plain_section(field: FieldInfo) -> bool:
    """A table of keys that is always there, and not a list or an option."""
    return _models(field.annotation) == [field.annotation] and not field.is_required()


def _sections(
    model: type[BaseModel], path: str = "", heading: str = "", plain_only: bool = False
) -> Iterator[tuple[str, str, type[BaseModel]]]:
    yield path, heading, model
    for key, field in _fields(model):
        if plain_only and not _is_plain_section(field):
            continue
        form = get_origin(field.annotation)
        named = ".TABLE" if key == "inputs" else ".NAME" if form is dict else ""
        inner_path = f"{path}.{key}{named}".lstrip(".")
        for inner in _models(field.annotation):
            yield from _sections(
                inner, inner_path, f"[[{inner_path}]]" if form is list else f"[{inner_path}]", plain_only
            )


def _type(field: FieldInfo) -> str:
    bounds = [
        f"{word} {getattr(limit, name):,.10g}"
        for limit in field.metadata
        for name, word in BOUNDS.items()
        if isinstance(getattr(limit, name, None), int | float)
    ]
    return ", ".join([_describe(field.annotation), *bounds])


def _describe(annotation: Any) -> str:
    form, arguments = get_origin(annotation), get_args(annotation)
    if form is Annotated:
        wider = (getattr(extra, "json_schema_input_type", None) for extra in arguments[1:])
        return _describe(next(filter(get_origin, wider), arguments[0]))
    if form is Literal:
        return " or ".join(_code(toml_value(value)) for value in arguments)
    if form in (Union, UnionType):
        return " or ".join(dict.fromkeys(_describe(member) for member in arguments if member is not NoneType))
    if form in (list, tuple):
        return "list of tables" if _models(arguments[0]) else f"list of {_describe(arguments[0])}"
    return "table" if form is dict or _models(annotation) else TYPES[annotation]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value is None else _code(toml_value(value))


def _summary(model: type[BaseModel]) -> str:
    return " ".join(inspect.cleandoc(model.__doc__ or "").split())


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")


def _code(text: str) -> str:
    return f"`{text}`"


def _grid(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


PAGES = {"tables.md": tables_page, "settings.md": settings_page}

if __name__ == "__main__":
    for page, write in PAGES.items():
        Path("docs", page).write_text(write(), encoding="utf-8", newline="\n")
