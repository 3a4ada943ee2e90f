"""warehouse.duckdb: the ingested and latest published tables, for any DuckDB client."""

from pathlib import Path

import duckdb

from statplan.database import identifier, sql_value
from statplan.store.files import rename
from statplan.store.manifest import Manifest


def fill(db: duckdb.DuckDBPyConnection, latest: dict[str, Manifest], copy_up_to: int = -1) -> None:
    """Add each table: as a copy if it has up to `copy_up_to` rows, and otherwise as a view of its Parquet."""
    db.begin()
    db.execute('create table published ("table" text, run text, flow text, as_of date, rows bigint)')
    origins = []
    for table, run in latest.items():
        artefact = run.tables[table]
        kind = "table" if artefact.rows <= copy_up_to else "view"
        db.execute(f"create {kind} {identifier(table)} as from {artefact.scan()}")
        origins.append(f"({', '.join(map(sql_value, (table, run.id, run.flow, run.as_of, artefact.rows)))})")
    if origins:
        db.execute(f"insert into published values {', '.join(origins)}")
    db.commit()
    db.execute("checkpoint")  # closing would do this too, but would say nothing of a full disk


def swap_in(built: Path, warehouse: Path) -> bool:
    """False if Windows will not replace the file because an analyst has it open."""
    try:
        # A client's log belongs to the old file, and must not be replayed on the new one.
        warehouse.with_name(warehouse.name + ".wal").unlink(missing_ok=True)
        rename(built, warehouse)
    except PermissionError:
        return False
    return True
