"""One table, from its files to Parquet."""

from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection

from statplan.database import file_pattern, identifier, literal
from statplan.errors import InputError
from statplan.readers.account import FileAccount, Reading
from statplan.settings.inputs import Source
from statplan.tables.schema import Table


def read_table(
    connection: DuckDBPyConnection,
    table: Table,
    files: list[Path],
    source: Source,
    workspace: Path,
    target: Path,
) -> Reading:
    """Write the table to `target`, with every registry column in order and rows in source order."""
    queries, accounts, lines, rows = [], [], [], 0
    for path in files:
        name = path.relative_to(workspace).as_posix() if path.is_relative_to(workspace) else str(path)
        pattern = literal(file_pattern(path))
        scan = f"read_parquet({pattern})" if path.suffix == ".parquet" else f"read_csv({pattern})"
        text = scan if path.suffix == ".parquet" else f"read_csv({pattern}, all_varchar = true)"
        headers = connection.sql(f"from {text}").columns
        derived = "".join(f", {sql} as {identifier(ours)}" for ours, sql in source.derive.items())
        select = []
        for column in table.columns:
            header = source.columns.get(column.name, column.name)
            if column.name in source.derive:
                value = f"derived.{identifier(column.name)}"
            elif header in headers:
                value = f"file.{identifier(header)}"
            elif column.required:
                raise InputError(f'{name} has no column "{header}".')
            else:
                value = "null" if column.default is None else literal(column.default)
            if column.kind == "period_end":
                value = f"regexp_replace({value}::varchar, '^(\\d{{4}})$', '\\1-12-31')"
            select.append(f"{value}::{column.sql_type} as {identifier(column.name)}")
        if table.extra_columns:
            used = {*table.names, *source.columns.values()}
            select += [
                f"try_cast(file.{identifier(h)} as double) as {identifier(h)}"
                for h in headers
                if h not in used
            ]
        query = f"select {', '.join(select)} from {text} file"
        if derived:
            query += f" positional join (select 1 {derived} from {scan}) derived"
        queries.append(query)
        [(count,)] = connection.sql(f"select count(*) from {text}").fetchall()
        accounts.append(FileAccount(name, count))
        lines.append((rows, name, 2))
        rows += count
    connection.execute(f"copy ({' union all '.join(queries)}) to {literal(target)} (format parquet)")
    return Reading(rows, accounts, pd.DataFrame(lines, columns=["first_row", "file", "first_line"]))
