"""What every part of one table's reading shares."""

from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from duckdb import DuckDBPyConnection

from statplan.database import file_pattern, literal
from statplan.notes import Note
from statplan.readers.account import Reading
from statplan.readers.fields import Cells
from statplan.settings.inputs import Source
from statplan.tables.schema import Table


@dataclass
class Job:
    db: DuckDBPyConnection
    cells: Cells
    table: Table
    source: Source
    key: str  # of its settings, as inputs.claims
    workspace: Path
    scratch: Path
    reading: Reading = field(default_factory=Reading)
    _names: "count[int]" = field(default_factory=count)

    def note(self, message: str) -> None:
        if (note := Note(self.table.name, message)) not in self.reading.notes:
            self.reading.notes.append(note)

    def scratch_file(self, suffix: str) -> Path:
        return self.scratch / f"{next(self._names)}{suffix}"

    def one(self, query: str) -> tuple:
        return self.db.sql(query).fetchall()[0]

    def write(self, query: str, path: Path | None = None) -> str:
        """Store a query's rows in their order, and return what stands for them in a FROM clause."""
        path = path or self.scratch_file(".parquet")
        self.db.execute(f"copy ({query}) to {literal(path)} (format parquet, use_tmp_file false)")
        return f"read_parquet({literal(file_pattern(path))}, hive_partitioning = false)"
