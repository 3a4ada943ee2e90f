"""DuckDB connections, and the quoting that keeps users' text as text in SQL."""

from datetime import date
from pathlib import Path
from typing import Any

import duckdb

# A floating-point sum depends on the order of its terms, and so on row order and threads.
# total() adds whole parts and fractions as integers, which does not.
TOTAL = """
create temp macro total(x) as
    sum(trunc(x::double)::bigint)::double
    + sum(((x::double - trunc(x::double)) * 4503599627370496)::bigint)::double / 4503599627370496
"""


def connect(
    memory: str = "1GB", threads: int | None = None, spill: Path | None = None, file: Path | None = None
) -> duckdb.DuckDBPyConnection:
    """A private connection that downloads nothing, and spills to `spill` when memory is short."""
    config: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "memory_limit": memory,
        "temp_directory": str(spill or ""),
    }
    if threads:
        config["threads"] = threads
    if file:
        config["default_block_size"] = "65536"  # a table takes at least a block, and most of ours are small
    connection = duckdb.connect(str(file or ":memory:"), config=config)
    connection.execute("set enable_progress_bar = false")
    connection.execute(TOTAL)
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def sql_value(value: Any) -> str:
    """A Python value as SQL. Bound parameters would make DuckDB hold a whole result in memory."""
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    match value:
        case None:
            return "null"
        case bool() | int():
            return f"({value})"
        case float():
            return f"('{value!r}'::double)"
        case date():
            return f"(date '{value:%Y-%m-%d}')"
        case str():
            return literal(value)
        case list() | tuple() | range():
            return f"[{', '.join(map(sql_value, value))}]"
    raise TypeError(f"{type(value).__name__} has no SQL value")


def file_pattern(path: Path) -> str:
    """The path as DuckDB must be given it, since it reads [, * and ? in a file's name as wildcards."""
    return "".join(f"[{char}]" if char in "[*?" else char for char in str(path))
