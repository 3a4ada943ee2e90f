"""What decides a step's result, as one hash: its arguments, the code and the numerical libraries."""

import dataclasses
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

SUBPACKAGES = ("data", "expectations", "flows", "sql", "tasks")  # apart from the library in a checkout
PRESENTATION = ("cli", "reports")  # these compute no artefact
LIBRARIES = ("duckdb", "great-expectations", "numpy", "pandas", "python-calamine", "scipy", "shapely")


class Fingerprinted(ABC):
    """An argument that stands for data held elsewhere."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What identifies the data, wherever the workspace is."""


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def canonical(value: Any, found: list[Fingerprinted]) -> Any:
    """`value` as JSON. The artefacts and files met on the way are added to `found`."""
    if isinstance(value, Fingerprinted):
        found.append(value)
        return value.identity()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, Mapping):
        return {"map": [[canonical(key, found), canonical(item, found)] for key, item in value.items()]}
    if isinstance(value, list | tuple | range):
        return [canonical(item, found) for item in value]
    if dataclasses.is_dataclass(value) or hasattr(type(value), "model_fields"):
        return canonical(vars(value), found)
    raise TypeError(
        f"A step cannot take a {type(value).__name__}: pass an artefact, settings or plain values"
    )


def _sources() -> Iterator[tuple[str, Path]]:
    for package in ("statplan", *(f"statplan.{name}" for name in SUBPACKAGES)):
        folder = Path(import_module(package).__path__[0])
        for path in folder.rglob("*"):
            name = Path(*package.split("."), path.relative_to(folder))
            if path.suffix in (".py", ".sql", ".csv", ".toml") and name.parts[1] not in PRESENTATION:
                yield name.as_posix(), path


@cache
def code_hashes() -> dict[str, str]:
    """Every file that can affect a number. A step is never trusted to list its own dependencies."""
    return {
        name: hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
        for name, path in sorted(dict(_sources()).items())
    }


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


@cache
def code_identity() -> str:
    return digest([code_hashes(), library_versions()])


def fingerprint(step: str, arguments: Any) -> str:
    return digest([step, arguments, code_identity()])
