"""warehouse.duckdb: the ingested and latest published tables, for any DuckDB client."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb

from statplan.database import connect, identifier, sql_value
from statplan.store.artefacts import Artefact
from statplan.store.files import hash_file, rename, write_json
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

CONTENTS = "warehouse.json"  # what the last one was built of; without it, the next is built afresh


def add_table(db: duckdb.DuckDBPyConnection, artefact: Artefact, copy: bool) -> None:
    db.execute(f"create {'table' if copy else 'view'} {identifier(artefact.table)} as from {artefact.scan()}")


def add_origins(db: duckdb.DuckDBPyConnection, latest: dict[str, Manifest]) -> None:
    """The table `published`, which says where each of the others comes from."""
    db.execute('create table published ("table" text, run text, flow text, as_of date, rows bigint)')
    origins = [(table, run.id, run.flow, run.as_of, run.tables[table].rows) for table, run in latest.items()]
    if rows := ", ".join(f"({', '.join(map(sql_value, origin))})" for origin in origins):
        db.execute(f"insert into published values {rows}")


def build(
    workspace: Workspace,
    latest: dict[str, Manifest],
    folder: Path,
    most_rows: int,
    memory: str,
    threads: int | None,
) -> Path:
    """A new warehouse in `folder`. A table of more than `most_rows` is a view of its Parquet."""
    built = folder / workspace.warehouse.name
    tables = {name: run.tables[name] for name, run in latest.items()}
    copied = {name: made.sha256 for name, made in tables.items() if made.rows <= most_rows}
    held = _start_from_last(workspace, built)
    with connect(memory, threads, folder / "spill", built) as db:
        db.begin()
        kept = {name for name, sha256 in copied.items() if held.get(name) == sha256}
        for name, kind in db.sql("select table_name, table_type from information_schema.tables").fetchall():
            if name not in kept:
                db.execute(f"drop {'view' if kind == 'VIEW' else 'table'} {identifier(name)}")
        for name, artefact in tables.items():
            if name not in kept:
                add_table(db, artefact, copy=name in copied)
        add_origins(db, latest)
        db.commit()
        db.execute("checkpoint")  # closing would do this too, but would say nothing of a full disk
    write_json(workspace.store.folder / CONTENTS, {"file": _identity(built), "tables": copied})
    return built


def _start_from_last(workspace: Workspace, built: Path) -> dict[str, str]:
    """Copy the last warehouse, if it is byte for byte as it was built, and give the hashes of its tables."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        contents = json.loads((workspace.store.folder / CONTENTS).read_bytes())
        shutil.copyfile(workspace.warehouse, built)
        if contents["file"] == _identity(built):
            return dict(contents["tables"])
    built.unlink(missing_ok=True)
    return {}


def _identity(file: Path) -> list[str]:
    return [hash_file(file), duckdb.__version__]


def swap_in(built: Path, warehouse: Path) -> bool:
    """False if the file cannot be replaced, as on Windows while an analyst has it open."""
    try:
        # A client's log belongs to the old file, and must not be replayed on the new one.
        warehouse.with_name(warehouse.name + ".wal").unlink(missing_ok=True)
        rename(built, warehouse)
    except OSError:
        return False
    return True
