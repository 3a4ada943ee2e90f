"""warehouse.duckdb: the latest published tables and the history of the approved ones, for any client."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from statplan.database import connect, identifier
from statplan.progress import log
from statplan.store.artefacts import Artefact
from statplan.store.files import hash_file, rename, write_json
from statplan.store.fingerprint import digest
from statplan.store.history import APPROVALS, approvals_query, histories, values_query
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

CONTENTS = "warehouse.json"  # what the last one was built of; without it, the next is built afresh
ORIGINS = {"table": "text", "run": "text", "flow": "text", "as_of": "date", "rows": "bigint"}


class Entry(NamedTuple):
    """One table of the warehouse."""

    query: str
    parts: list[Artefact]  # that the query reads

    def identity(self) -> str:
        return digest([self.query, [part.sha256 for part in self.parts]])


class Limits(NamedTuple):
    rows: int = 2_000_000  # a longer table is a view of its Parquet
    memory: str = "1GB"
    threads: int | None = None

    @classmethod
    def of(cls, run: Manifest) -> "Limits":
        engine = run.settings.get("engine")
        return cls(engine["warehouse_rows"], engine["memory"], engine["threads"]) if engine else cls()


def entries(workspace: Workspace, chosen: Mapping[str, Manifest]) -> dict[str, Entry]:
    """The chosen tables; `published`, which says where each comes from; and the record of approved runs."""
    found = {
        name: Entry(f"from {run.tables[name].scan()}", [run.tables[name]]) for name, run in chosen.items()
    }
    origins = [(name, run.id, run.flow, run.as_of, run.tables[name].rows) for name, run in chosen.items()]
    found["published"] = Entry(values_query(ORIGINS, origins), [])
    if workspace.approvals():
        found[APPROVALS] = Entry(approvals_query(workspace), [])
    for name, history in histories(workspace.approved()).items():
        found[name] = Entry(history.query(), history.parts)
    return found


def build(workspace: Workspace, folder: Path, publishing: Manifest | None = None) -> Path:
    """A new warehouse in `folder`, with the run that is about to be published."""
    latest = workspace.latest_tables()
    if publishing:
        for table in publishing.tables:
            if publishing.flow != "check" or table not in latest or latest[table].flow == "check":
                latest[table] = publishing
    limits = Limits.of(publishing or workspace.published()[-1])
    built = folder / workspace.warehouse.name
    wanted = _sound_entries(workspace, latest, publishing)
    copied = {
        name: entry.identity()
        for name, entry in wanted.items()
        if sum(part.rows for part in entry.parts) <= limits.rows
    }
    held = _start_from_last(workspace, built)
    with connect(limits.memory, limits.threads, folder / "spill", built) as db:
        db.begin()
        kept = {name for name, identity in copied.items() if held.get(name) == identity}
        for name, kind in _kinds(db).items():
            if name not in kept:
                db.execute(f"drop {kind} {identifier(name)}")
        for name, entry in wanted.items():
            if name not in kept:
                db.execute(
                    f"create {'table' if name in copied else 'view'} {identifier(name)} as {entry.query}"
                )
        db.commit()
        db.execute("checkpoint")  # closing would do this too, but would say nothing of a full disk
    write_json(workspace.store.folder / CONTENTS, {"file": _identity(built), "tables": copied})
    return built


def _sound_entries(
    workspace: Workspace, latest: dict[str, Manifest], publishing: Manifest | None
) -> dict[str, Entry]:
    """An older run's damaged file must not stop this one, nor be passed on as sound."""
    fresh = set(publishing.tables.values()) if publishing else set()
    parts = {part for entry in entries(workspace, latest).values() for part in entry.parts} - fresh
    faulty = {part: fault for part in parts if (fault := part.fault())}
    for part, fault in faulty.items():
        log.warning(f"{part.path} is {fault}, so {part.table} is left out of the warehouse.")
    sound = {table: run for table, run in latest.items() if run.tables[table] not in faulty}
    return {name: e for name, e in entries(workspace, sound).items() if faulty.keys().isdisjoint(e.parts)}


def _kinds(db: duckdb.DuckDBPyConnection) -> dict[str, str]:
    listed = db.sql(
        "select table_name, table_type from information_schema.tables where table_schema = 'main'"
    )
    return {name: "view" if kind == "VIEW" else "table" for name, kind in listed.fetchall()}


def _start_from_last(workspace: Workspace, built: Path) -> dict[str, str]:
    """Copy the last warehouse, if it is byte for byte as it was built, and give its tables' identities."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        contents = json.loads((workspace.store.folder / CONTENTS).read_bytes())
        shutil.copyfile(workspace.warehouse, built)
        if contents["file"] == _identity(built):
            return dict(contents["tables"])
    built.unlink(missing_ok=True)
    return {}


def _identity(file: Path) -> list[str]:
    return [hash_file(file), duckdb.__version__]


def _log_of(warehouse: Path) -> Path:
    return warehouse.with_name(warehouse.name + ".wal")


def swap_in(built: Path, warehouse: Path) -> None:
    """On Windows the file cannot be replaced while an analyst has it open. That fails no run."""
    try:
        _log_of(warehouse).unlink(missing_ok=True)  # a client's log must not be replayed on the new file
        rename(built, warehouse)
    except OSError:
        log.warning(
            f"{warehouse.name} cannot be replaced; is it open? It still holds the earlier results. "
            "Close it and run `statplan verify --repair`. `statplan sql` and `statplan show` are up to date."
        )


def renew(workspace: Workspace) -> None:
    """The caller holds the workspace's lock."""
    if workspace.published():
        with workspace.store.draft() as draft:
            swap_in(build(workspace, draft), workspace.warehouse)


def faults(workspace: Workspace) -> list[str]:
    """How the warehouse differs from the published runs. A copy is read, as a client may have it locked."""
    if not workspace.warehouse.exists():  # a bundle has never had one
        return (
            ["it is missing"]
            if (workspace.store.folder / CONTENTS).exists() and workspace.published()
            else []
        )
    with TemporaryDirectory() as folder:
        copy = Path(folder) / workspace.warehouse.name
        try:
            shutil.copyfile(workspace.warehouse, copy)
            with suppress(FileNotFoundError):
                shutil.copyfile(_log_of(workspace.warehouse), _log_of(copy))
            with connect(spill=Path(folder) / "spill", file=copy) as db:
                return list(_differences(db, workspace))
        except (OSError, duckdb.Error) as error:
            return [f"it cannot be read ({str(error).splitlines()[0]})"]


def _differences(db: duckdb.DuckDBPyConnection, workspace: Workspace) -> Iterator[str]:
    latest, runs = workspace.latest_tables(), {run.id: run for run in workspace.published()}
    held = dict(db.sql('select "table", run from published').fetchall())
    for table, run in latest.items():
        source = runs.get(held.get(table, ""))
        if source and source.flow == "check" and source.started > run.started and table in source.tables:
            latest[table] = source  # as release 0.1.0 built it
    if behind := sorted({run.id for table, run in latest.items() if held.get(table) != run.id}):
        yield f"it is out of date: it lacks tables of run {', '.join(behind)}"
        return
    kinds = _kinds(db)
    if APPROVALS in kinds:
        recorded = {run for (run,) in db.sql(f"select run from {APPROVALS}").fetchall()}
        if lost := sorted(recorded - {approval.run for approval in workspace.approvals()}):
            yield (
                f"it lists an approval of run {', '.join(lost)} that approvals/ lacks. Restore that file "
                "from a backup before you repair anything, or the run no longer counts as approved"
            )
            return
    for name, entry in entries(workspace, latest).items():
        if name not in kinds:
            yield f"it is out of date: it lacks the table {name}"
        elif not any(part.fault() for part in entry.parts) and not _holds(db, name, entry):
            yield f"its table {name} differs from what was published"


def _holds(db: duckdb.DuckDBPyConnection, name: str, entry: Entry) -> bool:
    """By a sum of the rows' hashes, which takes one pass and no memory."""
    summary = "select count(*), sum(hash(whole_row)) from ({}) whole_row"
    try:
        found = db.sql(summary.format(f"from {identifier(name)}")).fetchall()
    except duckdb.Error:  # a view of a file at the workspace's old place
        return False
    return found == db.sql(summary.format(entry.query)).fetchall()
