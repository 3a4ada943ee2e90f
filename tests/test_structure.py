"""The directions of import, as docs/architecture.md gives them."""

import ast
import tomllib

import pytest

from support import ROOT

MAY_IMPORT = {
    "cli": {"flows", "data", "library", "prefect"},
    "flows": {"tasks", "library", "prefect"},
    "tasks": {"expectations", "sql", "data", "library", "prefect"},
    "expectations": {"sql", "library", "great_expectations"},
    "sql": set(),
    "data": {"library"},
    "statplan": {"library"},
}
METHODS = ("territory", "excess", "reserving", "rating")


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
    paths = [path for path in (ROOT / folder).rglob("*.py") if path.name != "__main__.py"]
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
    paths = (ROOT / "statplan" / package).glob("*.py")
    assert [(path.name, name) for path in paths for name in imports(path) if name.startswith(storage)] == []


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    found = {
        ".".join(("statplan", *path.parent.relative_to(ROOT).parts)).replace("statplan.statplan", "statplan")
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(listed["packages"])


def test_every_query_is_used():
    source = "".join(
        path.read_text(encoding="utf-8") for f in MAY_IMPORT for path in (ROOT / f).rglob("*.py")
    )
    assert [path.name for path in (ROOT / "sql").glob("*.sql") if f'"{path.stem}"' not in source] == []
