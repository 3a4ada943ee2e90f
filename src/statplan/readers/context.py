"""The connection, settings, scratch folder and notes that are shared while one table is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from duckdb import DataError, DuckDBPyConnection

from statplan.database import connect, file_pattern, literal, sql_value
from statplan.errors import InputError
from statplan.notes import Level, Note
from statplan.readers.meaning.description import Meaning
from statplan.readers.reading import Reading
from statplan.readers.table_rules import Rules
from statplan.readers.values.fields import CellFunctions
from statplan.reserving.periods import Calendar
from statplan.settings import Settings
from statplan.settings.inputs import Source
from statplan.settings.plans import Plan
from statplan.tables.schema import Table

Resources = tuple[str, int]  # DuckDB's memory limit and threads


@dataclass(frozen=True)
class Timing:
    """What a run knows of time, and a triangle's file may not say."""

    as_of: date | None = None  # if one was asked for
    calendar: Calendar = field(default_factory=Calendar)


def timing_of(settings: Settings, as_of: date | None) -> Timing:
    reserve = settings.reserve
    return Timing(as_of, Calendar(reserve.fiscal_year_start, reserve.fiscal_year_named_by == "end"))


@dataclass
class Context:
    db: DuckDBPyConnection
    cells: CellFunctions
    table: Table
    rules: Rules
    source: Source
    key: str  # of its settings, as inputs.claims
    workspace: Path
    scratch: Path
    reading: Reading = field(default_factory=Reading)
    timing: Timing = field(default_factory=Timing)
    plan: Plan | None = None
    _names: "count[int]" = field(default_factory=count)

    def note(
        self, message: str, level: Level = "info", amount: float | None = None, name: str | None = None
    ) -> None:
        if (note := Note(self.table.name, message, level, amount, name)) not in self.reading.notes:
            self.reading.notes.append(note)

    def settle(self, **facts: object) -> None:
        """Record what has been declared or proven of the rows' meaning."""
        self.reading.meaning = Meaning.model_validate(vars(self.reading.meaning) | facts)

    def scratch_file(self, suffix: str) -> Path:
        return self.scratch / f"{next(self._names)}{suffix}"

    def one(self, query: str) -> tuple:
        return self.db.sql(query).fetchall()[0]

    def write(self, query: str, path: Path | None = None) -> str:
        """Store a query's rows in their order, and return a FROM clause that reads them."""
        path = path or self.scratch_file(".parquet")
        self.db.execute(f"copy ({query}) to {literal(path)} (format parquet, use_tmp_file false)")
        return f"read_parquet({literal(file_pattern(path))}, hive_partitioning = false)"


def resources_of(db: DuckDBPyConnection) -> Resources:
    return db.sql("select current_setting('memory_limit'), current_setting('threads')").fetchall()[0]


@contextmanager
def open_context(
    like: DuckDBPyConnection,
    table: Table,
    rules: Rules,
    source: Source,
    workspace: Path,
    files: list[Path],
    target: Path,
) -> Iterator[Context]:
    """Start reading a table into `target`. A scratch folder beside it is removed at the end."""
    with (
        TemporaryDirectory(dir=target.parent, prefix=".reading-") as folder,
        start_context(
            resources_of(like), table, rules, source, workspace, [*files, target], Path(folder)
        ) as context,
    ):
        yield context


@contextmanager
def start_context(
    resources: Resources,
    table: Table,
    rules: Rules,
    source: Source,
    workspace: Path,
    files: list[Path],
    scratch: Path,
) -> Iterator[Context]:
    """Users' expressions run on a connection that can reach these files and `scratch`, and nothing else."""
    with connect(*resources, scratch / "spill") as db:
        reachable = [form for path in files for form in (str(path), file_pattern(path))]
        db.execute(f"set allowed_paths = {sql_value(reachable)}")
        db.execute(f"set allowed_directories = {sql_value([str(scratch), file_pattern(scratch)])}")
        db.execute("set TimeZone = 'UTC'; set enable_external_access = false; set lock_configuration = true")
        try:
            yield Context(
                db, CellFunctions(db), table, rules, source, f"inputs.{table.name}", workspace, scratch
            )
        except DataError as error:  # such as a number that its scale has made too large to add up
            raise InputError(f"{table.name} cannot be read. {str(error).splitlines()[0]}") from None
