"""DuckDB queries, one file for each table built. Values reach them as $parameters."""

from importlib.resources import files


def query_text(name: str) -> str:
    return files("statplan.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")
