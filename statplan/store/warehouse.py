"""warehouse.duckdb: the ingested and latest published tables, for any DuckDB client."""

from pathlib import Path

import duckdb

from statplan.database import identifier, sql_value
from statplan.store.artefacts import Artefact
from statplan.store.files import rename
from statplan.store.manifest import Manifest


def add_table(db: duckdb.DuckDBPyConnection, artefact: Artefact, copy: bool) -> None:
    db.execute(f"create {'table' if copy else 'view'} {identifier(artefact.table)} as from {artefact.scan()}")


def add_origins(db: duckdb.DuckDBPyConnection, latest: dict[str, Manifest]) -> None:
    """The table `published`, which says where each of the others comes from."""
    db.execute('create table published ("table" text, run text, flow text, as_of date, rows bigint)')
    origins = [(table, run.id, run.flow, run.as_of, run.tables[table].rows) for table, run in latest.items()]
    if rows := ", ".join(f"({', '.join(map(sql_value, origin))})" for origin in origins):
        db.execute(f"insert into published values {rows}")


def fill(db: duckdb.DuckDBPyConnection, latest: dict[str, Manifest], copy_up_to: int) -> None:
    """A table of more than `copy_up_to` rows is a view of its Parquet."""
    db.begin()
    for table, run in latest.items():
        add_table(db, run.tables[table], copy=run.tables[table].rows <= copy_up_to)
    add_origins(db, latest)
    db.commit()
    db.execute("checkpoint")  # closing would do this too, but would say nothing of a full disk


def swap_in(built: Path, warehouse: Path) -> bool:
    """False if the file cannot be replaced, as on Windows while an analyst has it open."""
    try:
        # A client's log belongs to the old file, and must not be replayed on the new one.
        warehouse.with_name(warehouse.name + ".wal").unlink(missing_ok=True)
        rename(built, warehouse)
    except OSError:
        return False
    return True
