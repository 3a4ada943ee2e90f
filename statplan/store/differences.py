"""How two runs differ: in inputs, settings and code, and in their results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import duckdb

from statplan.database import connect, identifier
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.tables import OUTPUTS

NOISE = 1e-9  # a relative difference that another processor's rounding could cause
Change = tuple[str, Any, Any]  # what, before, after


@dataclass(frozen=True)
class Movement:
    """One column of one table, and the row in which it moved furthest."""

    table: str
    column: str
    rows: int  # that moved
    share: float  # the sum of the moves over the sum of the values, both without sign
    where: str
    before: Any
    after: Any


@dataclass(frozen=True)
class TableChange:
    table: str
    removed: int
    added: int
    movements: list[Movement]

    def __bool__(self) -> bool:
        return bool(self.removed or self.added or self.movements)


def changes(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> Iterator[Change]:
    for key in dict.fromkeys([*before, *after]):
        old, new = before.get(key), after.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from changes(old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{prefix}{key}", old, new


def input_hashes(run: Manifest) -> dict[str, str]:
    return {entry["file"]: entry["sha256"][:12] for files in run.inputs.values() for entry in files}


def headlines(run: Manifest) -> dict[str, float | None]:
    if "summary" not in run.tables:
        return {}
    with connect() as db:
        return dict(db.sql(f"select label, value from {run.artefact('summary').scan()}").fetchall())


def compare_results(before: Mapping[str, Artefact], after: Mapping[str, Artefact]) -> list[TableChange]:
    """The tables that differ. An output's rows are matched by key; other rows are equal or not."""
    found = []
    with connect() as db:
        for table in dict.fromkeys([*before, *after]):
            old, new = before.get(table), after.get(table)
            if not (old and new):
                found.append(TableChange(table, old.rows if old else 0, new.rows if new else 0, []))
            elif old.sha256 != new.sha256:
                found.append(_compare(db, table, old.checked(), new.checked()))
    return [change for change in found if change]


def _compare(db: duckdb.DuckDBPyConnection, table: str, old: Artefact, new: Artefact) -> TableChange:
    db.execute(
        f"create or replace view a as from {old.scan()}; create or replace view b as from {new.scan()}"
    )
    kinds = {
        name: kind for name, kind, *_ in db.sql("describe a").fetchall() if name in db.sql("from b").columns
    }
    key = list(OUTPUTS[table].key) if table in OUTPUTS else []
    measured = [name for name in kinds if name not in key] if key else []
    matched = ", ".join(map(identifier, key or kinds))
    in_old, in_new = f"select {matched} from a", f"select {matched} from b"
    removed = len(db.sql(f"{in_old} except all {in_new}"))
    added = len(db.sql(f"{in_new} except all {in_old}"))
    movements = [_movement(db, table, key, name, kinds[name] in ("DOUBLE", "BIGINT")) for name in measured]
    return TableChange(table, removed, added, [movement for movement in movements if movement])


def _movement(
    db: duckdb.DuckDBPyConnection, table: str, key: list[str], column: str, numeric: bool
) -> Movement | None:
    same = " and ".join(f"a.{name} is not distinct from b.{name}" for name in map(identifier, key))
    place = ", ".join(f"a.{identifier(name)}" for name in key)
    move, size = ("abs(new - old)::double", "greatest(abs(old), abs(new))") if numeric else ("1", "1")
    name = identifier(column)
    furthest = db.sql(f"""
        with pairs as (
            select concat_ws(', ', {place}) as place, a.{name} as old, b.{name} as new from a join b on {same}
        ),
        moves as (
            select *, {size} as size, coalesce({move}, size) as move, sum({size}) over () as whole from pairs
        )
        select count(*) over (), coalesce(sum(move) over () / nullif(whole, 0), 1), place, old, new
        from moves
        where old is distinct from new
            and (old is null or new is null or isinf(move) or move > {NOISE} * greatest(size, 0.001))
        order by move desc, place
        limit 1
    """).fetchall()
    return Movement(table, column, *furthest[0]) if furthest else None
