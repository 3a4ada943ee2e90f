"""What a step works with: a DuckDB connection, and the means to save tables, notes and headlines."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, overload

import duckdb
import pandas as pd

from statplan.database import connect, identifier, literal, sql_value
from statplan.notes import Note, as_note
from statplan.settings.run import EngineSettings
from statplan.sharing import Share
from statplan.sql import query_text
from statplan.store.artefacts import Artefact, Headline, Outputs
from statplan.store.files import hash_file
from statplan.tables import INPUTS, OUTPUTS, TABLES
from statplan.tables.schema import Table

Relation = duckdb.DuckDBPyRelation
Unit = Literal["money", "count", "ratio", "percent", "years"]  # a percent is held as a fraction

RUN_FOLDER = "runs/…"  # for messages; a stored step may serve any run, so the id is filled in later
COMMENT_TEXT_OR_PARAMETER = re.compile(r"--[^\n]*|'[^']*'|\$([a-z_]\w*)")


class Work:
    def __init__(
        self, workspace: Path, draft: Path, scratch: Path, engine: EngineSettings, share: Share | None
    ) -> None:
        self.workspace = workspace
        self.scratch = scratch  # a private folder, removed when the step ends
        self.share = share  # set when a cluster can do pieces of this step
        self.made = Outputs()
        self.facts = self.made.facts
        self._draft = draft
        self._engine = engine
        self._views = 0

    @cached_property
    def db(self) -> duckdb.DuckDBPyConnection:
        return connect(self._engine.memory, self._engine.threads, self.scratch / "spill")

    def close(self) -> None:
        if "db" in vars(self):
            self.db.close()

    def query(self, name: str, /, **bindings: Any) -> Relation:
        """sql/<name>.sql, not yet run.

        Artefacts, frames and relations are tables under their keyword, and so is None for a registered
        table, with no rows. Any other value is a $parameter.
        """
        text = query_text(name)
        tables = {
            key: self._source(self.empty(key) if value is None else value)
            for key, value in bindings.items()
            if key in text
            and (isinstance(value, Artefact | pd.DataFrame | Relation) or (value is None and key in TABLES))
        }
        text = COMMENT_TEXT_OR_PARAMETER.sub(
            lambda match: sql_value(bindings[match[1]]) if match[1] else match[0], text
        )
        named = ", ".join(
            f"{identifier(key)} as not materialized (from {sql})" for key, sql in tables.items()
        )
        return self.db.sql(f"{'with ' if named else ''}{named} from ({text.strip().rstrip(';')}\n)")

    @overload
    def read(self, artefact: Artefact) -> pd.DataFrame: ...
    @overload
    def read(self, artefact: Artefact | None) -> pd.DataFrame | None: ...
    def read(self, artefact: Artefact | None) -> pd.DataFrame | None:
        """A small table, whole. An input is sorted, so that its row order cannot reach a result."""
        if artefact is None:
            return None
        order = ""
        if table := INPUTS.get(artefact.table):
            order = f"order by {', '.join(map(identifier, table.key)) or 'all'}"
        return self.db.execute(f"from {artefact.scan()} {order}").df()

    def save(self, name: str, rows: pd.DataFrame | Relation) -> Artefact:
        """Store a table in the order given. A registered one gets the registry's columns and types."""
        table = TABLES.get(name)
        if table and not len(rows.columns):
            rows = self.empty(name)
        columns = _declared_columns(table, list(rows.columns)) if table else "*"
        return self._copy(name, f"select {columns} from {self._source(rows)}")

    def stack(self, name: str, parts: list[Artefact]) -> Artefact:
        """Store the parts of a table, one below another."""
        stacked = " union all by name ".join(f"from {part.scan()}" for part in parts)
        return self._copy(name, stacked)

    def empty(self, table: str) -> Relation:
        return self.db.sql(f"select {_declared_columns(TABLES[table], [])} limit 0")

    def path(self, name: str) -> Path:
        """Where to write a table's Parquet by other means than `save`. Call `keep` afterwards."""
        return self._draft / f"{name}.parquet"

    def keep(self, name: str, rows: int) -> Artefact:
        path = self.path(name)
        self.made.tables[name] = kept = Artefact(name, path, hash_file(path), rows)
        if name in OUTPUTS and name not in INPUTS and (key := ", ".join(map(identifier, OUTPUTS[name].key))):
            twice = f"select {key} from {kept.scan()} group by all having count(*) > 1 limit 1"
            if rows > 1 and (repeated := self.db.execute(twice).fetchall()):
                raise ValueError(f"{name} has more than one row for {repeated[0]}")
        return kept

    def note(self, *notes: Note) -> None:
        self.made.notes.extend(map(as_note, notes))

    def headline(self, label: str, value: float | None, unit: Unit) -> None:
        figure = float(value) if value is not None and math.isfinite(value) else None
        self.made.headlines.append(Headline(label, figure, unit))

    def refuse(self, message: str) -> None:
        """Fail the step when it returns, but keep what it saved, so that the report can show the fault."""
        self.made.refusal = message

    def _copy(self, name: str, query: str) -> Artefact:
        [(rows,)] = self.db.execute(
            f"copy ({query}) to {literal(self.path(name))} (format parquet)"
        ).fetchall()
        return self.keep(name, rows)

    def _source(self, rows: Artefact | pd.DataFrame | Relation) -> str:
        if isinstance(rows, Artefact):
            return rows.scan()
        self._views += 1
        view = f"_rows_{self._views}"
        self.db.register(view, rows)
        return view


def _declared_columns(table: Table, present: list[str]) -> str:
    extra = [name for name in present if name not in table.names]
    if extra and not table.extra_columns:
        raise ValueError(f"The registry does not declare {', '.join(extra)} in {table.name}")
    declared = [
        f"{identifier(column.name) if column.name in present else sql_value(column.default)}"
        f"::{column.sql_type} as {identifier(column.name)}"
        for column in table.columns
    ]
    return ", ".join([*declared, *map(identifier, extra)])
