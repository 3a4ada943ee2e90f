"""From statplan.toml and KEY=VALUE overrides to checked settings, with one clear message for a mistake."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from statplan.errors import SettingsError, suggest
from statplan.settings import Settings
from statplan.store.workspace import SETTINGS_FILE
from statplan.tables import INPUTS

# A double-quoted string that begins with a drive or ends in a data file's extension, and has an escape.
MISREAD_PATH = re.compile(
    r"""^(?:[^#'"]|'[^']*'|"[^"]*")*?"(?=[a-z]:\\|[^"]*\.(?:csv|tsv|txt|dat|xls[xmb]?|parquet|\w*json|gz|zip|toml)")"""
    r"""(?:[^"\\]|\\\\)*\\[bfnrt]""",
    re.IGNORECASE,
)


def load_settings(workspace: Path, overrides: Sequence[str] = ()) -> Settings:
    given = _read(workspace / SETTINGS_FILE)
    for override in overrides:
        _apply(override, given)
    return check_settings(given, overrides)


def check_settings(given: dict[str, Any], overrides: Sequence[str] = ()) -> Settings:
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        raise SettingsError(_explain(error.errors(), given, overrides)) from None
    for table in settings.inputs.keys() - INPUTS.keys():
        raise SettingsError(
            f"{SETTINGS_FILE}: [inputs.{table}] is not an input table. {suggest(table, INPUTS)}"
        )
    return settings


def _read(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        given = tomllib.loads(text)
    except UnicodeDecodeError:
        raise SettingsError(f"{SETTINGS_FILE} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1].strip() if at else ""
        remedy = _windows_path_remedy(line) if "\\" in line else "Text goes in quotes."
        raise SettingsError(f"{SETTINGS_FILE}: {error}.\n    {line}\nMend that line. {remedy}") from None
    # In "C:\temp\new.csv", TOML reads \t as a tab and \n as a new line, and finds no fault.
    for line in text.splitlines():
        if MISREAD_PATH.search(line):
            raise SettingsError(f"{SETTINGS_FILE}:\n    {line.strip()}\n{_windows_path_remedy(line.strip())}")
    return given


def _windows_path_remedy(line: str) -> str:
    """A name with an apostrophe cannot go in single quotes, but forward slashes always work."""
    mended = line.replace("\\", "/") if "'" in line else re.sub(r'"([^"]*\\[^"]*)"', r"'\1'", line)
    return (
        "Within double quotes a backslash is not read as a backslash. Write a Windows path in "
        f"'single quotes', or with forward slashes:\n    {mended}"
    )


def _apply(override: str, given: dict[str, Any]) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals):
        raise SettingsError(f'"{override}" is not KEY=VALUE, such as reserve.discount.rate=0.04.')
    *sections, last = key.split(".")
    if key.split(".")[0] == "inputs":
        raise SettingsError(f"{key} cannot be overridden. Inputs are set in {SETTINGS_FILE} alone.")
    for section in sections:
        given = given.setdefault(section, {})
        if not isinstance(given, dict):
            raise SettingsError(f'{key} cannot be set: "{section}" is a value, with no keys under it.')
    given[last] = _parse(text)


def _parse(text: str) -> Any:
    """TOML, or else bare words, since shells strip quotes: spatial, [mack,calibrated]."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if re.fullmatch(r"\[[^\[\]{}]*\]", text):
            return [_parse(word.strip()) for word in text[1:-1].split(",")]
        return text


def _place(error: ErrorDetails, given: Any) -> tuple[str, ...]:
    """The keys that lead to the fault, without the names that pydantic gives to a union's members."""
    keys = []
    for position, part in enumerate(error["loc"], 1):
        if isinstance(given, list) and isinstance(part, int):
            keys.append(f"[{part + 1}]")
            given = given[part]
        elif isinstance(given, dict) and part in given:
            keys.append(f".{part}")
            given = given[part]
        elif error["type"] == "missing" and position == len(error["loc"]):
            keys.append(f".{part}")
    return tuple(keys)


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _keys_under(place: Sequence[str]) -> set[str]:
    sections: list[type[BaseModel]] = [Settings]
    for key in place:
        fields = [field for s in sections for name, field in s.model_fields.items() if f".{name}" == key]
        if fields:  # otherwise the key is a list's position or a name of the user's
            sections = [section for field in fields for section in _sections(field.annotation)]
    return {field.alias or name for section in sections for name, field in section.model_fields.items()}


def _explain(errors: list[ErrorDetails], given: dict[str, Any], overrides: Sequence[str]) -> str:
    """The deepest fault, which in a union belongs to the member that the user meant."""
    chosen = max(errors, key=lambda error: (error["type"] == "extra_forbidden", len(_place(error, given))))
    place = _place(chosen, given)
    key = "".join(place).lstrip(".")
    overridden = any(f"{key}.".startswith(text.partition("=")[0].strip() + ".") for text in overrides)
    where = f"{'--set' if overridden else SETTINGS_FILE}: {key}"
    if chosen["type"] == "extra_forbidden":
        return f"{where} is not a setting. {suggest(place[-1][1:], _keys_under(place[:-1]))}"
    if chosen["type"] == "missing":
        return f"{where} is required. Add it."
    here = [error for error in errors if _place(error, given) == place]
    if own := [error["msg"] for error in here if error["type"] == "value_error"]:
        return f"{where}: {own[0].removeprefix('Value error, ').rstrip('.')}."
    wanted = dict.fromkeys(
        "be a table of keys" if error["type"] == "model_type" else error["msg"].split("should ", 1)[-1]
        for error in here
    )
    return f"{where} is {chosen['input']!r}, but should {' or '.join(wanted)}."


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{_in_words(item)} for {name}" for name, item in value.items())
    return " and ".join(map(_in_words, value)) if isinstance(value, list) else str(value)


def judgments(stored: Any, key: str = "") -> list[dict[str, str]]:
    """Every setting that carries a reason, from the settings as the manifest holds them."""
    if isinstance(stored, list):
        return [found for item in stored for found in judgments(item, key)]
    if not isinstance(stored, dict):
        return []
    if isinstance(reason := stored.get("reason"), str) and reason:
        parts = {name: value for name, value in stored.items() if value not in (None, [], {})}
        text = ", ".join(f"{name} = {_in_words(value)}" for name, value in parts.items() if name != "reason")
        return [{"setting": key, "judgment": text, "reason": reason}]
    return [found for name, item in stored.items() for found in judgments(item, f"{key}.{name}".lstrip("."))]
