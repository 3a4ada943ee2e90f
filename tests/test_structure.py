"""The directions of import, as docs/architecture.md gives them."""

import ast
import tomllib

import pytest

from support import ROOT

MAY_IMPORT = {
    "cli": {"flows", "engine", "data", "library", "prefect"},
    "api": {"flows", "engine", "library"},
    "flows": {"tasks", "engine", "library", "prefect"},
    "tasks": {"engine", "expectations", "sql", "data", "library"},
    "engine": {"expectations", "sql", "library", "prefect"},
    "expectations": {"sql", "library", "great_expectations"},
    "sql": set(),
    "data": {"library"},
    "library": set(),
}
METHODS = ("territory", "excess", "reserving", "reinsurance", "rating")


def folder_of(package):
    return ROOT / package if (ROOT / package / "__init__.py").exists() else ROOT / "src/statplan" / package


def modules(layer):
    """A layer's files. The library is all of src/statplan that is in no other layer."""
    if layer != "library":
        return list(folder_of(layer).rglob("*.py"))
    top = ROOT / "src/statplan"
    others = {*MAY_IMPORT, "__init__.py", "__main__.py"}
    return [path for path in top.rglob("*.py") if path.relative_to(top).parts[0] not in others]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    top, second, *_ = [*name.split("."), ""]
    if top == "statplan":
        return second if second in MAY_IMPORT else "library"
    return top if top in ("prefect", "great_expectations") else None


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_lies_below_it(folder):
    paths = modules(folder)
    allowed = MAY_IMPORT[folder] | {folder, None}
    assert paths
    assert [(path.name, name) for path in paths for name in imports(path) if layer(name) not in allowed] == []


@pytest.mark.parametrize("package", METHODS)
def test_a_method_touches_no_file_or_database(package):
    storage = (
        "duckdb",
        "pathlib",
        "statplan.database",
        "statplan.readers",
        "statplan.reports",
        "statplan.store",
    )
    paths = modules(package)
    assert [(path.name, name) for path in paths for name in imports(path) if name.startswith(storage)] == []


@pytest.mark.parametrize("package", ["tables", "store"])
def test_the_registry_and_the_store_import_no_method_or_setting(package):
    above = tuple(f"statplan.{name}" for name in (*METHODS, "settings"))
    names = [name for path in modules(package) for name in imports(path)]
    assert names
    assert [name for name in names if name.startswith(above)] == []


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    found = {
        ".".join(("statplan", *path.parent.relative_to(ROOT).parts)).replace("statplan.src.", "")
        for folder in listed["package-dir"].values()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(listed["packages"])


def test_every_query_is_used():
    source = "".join(path.read_text(encoding="utf-8") for layer in MAY_IMPORT for path in modules(layer))
    assert [path.name for path in (ROOT / "sql").glob("*.sql") if f'"{path.stem}"' not in source] == []
