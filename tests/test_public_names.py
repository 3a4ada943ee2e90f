"""A program written against a release keeps working. tests/releases/ lists what each one offered."""

import inspect
import pkgutil
import tomllib
import typing

import pytest
from pydantic import BaseModel

from statplan.cli import statplan
from statplan.settings import Settings
from statplan.tables import TABLES
from support import ROOT, code_blocks

RELEASES = sorted((ROOT / "tests/releases").glob("*.toml"))


@pytest.fixture(params=RELEASES, ids=[path.stem for path in RELEASES])
def release(request):
    return tomllib.loads(request.param.read_text(encoding="utf-8"))


def parameters(value):
    if not callable(value) or (isinstance(value, type) and issubclass(value, BaseModel | Exception)):
        return []
    return list(inspect.signature(getattr(value, "fn", value)).parameters)


def flags(command):
    return {flag for option in statplan.get_command(None, command).params for flag in option.opts}


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from models_in(part)


def setting_keys(model=Settings, prefix=""):
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        yield key
        for inner in models_in(field.annotation):
            yield from setting_keys(inner, f"{key}.")


def test_names_import_and_take_the_same_arguments(release):
    for name, listed in release["python"].items():
        released = listed.split()
        assert parameters(pkgutil.resolve_name(name))[: len(released)] == released, name


def test_commands_take_the_same_flags(release):
    for command, listed in release["commands"].items():
        assert set(listed.split()) <= flags(command), command


def test_settings_keep_their_keys(release):
    sections = release["settings"].items()
    released = {f"{section}.{key}".lstrip(".") for section, keys in sections for key in keys.split()}
    assert released - set(setting_keys()) == set()


def test_tables_keep_their_columns(release):
    for table, listed in release["tables"].items():
        assert set(listed.split()) <= set(TABLES[table].names), table


@pytest.mark.parametrize("path", RELEASES, ids=[path.stem for path in RELEASES])
def test_the_examples_of_each_release_still_run(path):
    names = {"__name__": "example"}
    blocks = code_blocks(path.with_suffix(".md"), "python")
    assert blocks
    for block in blocks:
        exec(compile(block, path.stem, "exec"), names)
