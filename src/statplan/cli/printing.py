"""Rows on the terminal, as a table, CSV or JSON."""

import json
import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from statplan.spreadsheet import write_csv

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

TABLE_ROWS = 60


def print_rows(result: "DuckDBPyRelation", layout: str) -> None:
    if layout == "csv":
        write_csv(sys.stdout, result.columns, result.iter_rows())
    elif layout == "json":
        repeats = (result.columns[:at].count(name) for at, name in enumerate(result.columns))
        keys = [f"{name}_{n}" if n else name for name, n in zip(result.columns, repeats, strict=True)]
        sys.stdout.write("[")
        for position, row in enumerate(result.iter_rows()):
            record = dict(zip(keys, map(_finite, row), strict=True))
            sys.stdout.write(("," if position else "") + "\n" + json.dumps(record, default=str))
        sys.stdout.write("\n]\n")
    else:
        rows = result.limit(TABLE_ROWS + 1).fetchall()
        print_table(result.columns, rows[:TABLE_ROWS])
        if len(rows) > TABLE_ROWS:
            click.echo(f"… only the first {TABLE_ROWS} rows are shown. --format csv gives them all.")


def _finite(value: Any) -> Any:
    """JSON has no infinity, and no decimal type."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return float(value) if isinstance(value, Decimal) else value


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    columns = [_aligned(name, [row[i] for row in rows]) for i, name in enumerate(header)]
    for position, cells in enumerate(zip(*columns, strict=True)):
        click.secho("  ".join(cells).rstrip(), bold=position == 0)


def _aligned(name: str, values: list[Any]) -> list[str]:
    """A column's cells, with as many decimals as its largest number needs."""
    floats = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    whole = all(value.is_integer() for value in floats)
    decimals = 0 if whole or max(floats) >= 10_000 else 2 if max(floats) >= 100 else 4
    cells = [name, *(_cell(value, decimals) for value in values)]
    numeric = any(
        isinstance(value, int | float | Decimal) and not isinstance(value, bool) for value in values
    )
    width = max(map(len, cells))
    return [cell.rjust(width) if numeric else cell.ljust(width) for cell in cells]


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:z,.{decimals}f}"
    return "" if value is None else "".join(char if char.isprintable() else " " for char in str(value))
