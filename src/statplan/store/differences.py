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
COMMENTARY = ("notes", "validation_rows")  # they explain the results, and hold none
GROWING = ("summary", "validation")  # a later version may add a headline or a check
ALTERNATIVES = ("method", "rates", "established", "entrant")  # and may show more methods beside the others
Change = tuple[str, Any, Any]  # what, before, after


@dataclass(frozen=True)
class Movement:
    """One column of one table, and the row in which it moved furthest."""

    table: str
    column: str
    rows: int  # that moved
    share: float  # the sum of the moves over the sum of the earlier values, both without sign
    where: str
    before: Any
    after: Any

    @property
    def is_wording(self) -> bool:
        return self.column in _wording(self.table)


@dataclass(frozen=True)
class TableChange:
    table: str
    removed: int
    added: int
    movements: list[Movement]
    for_new_methods: int = 0  # of the rows added

    def __bool__(self) -> bool:
        return bool(self.removed or self.added or self.movements)

    @property
    def alters_results(self) -> bool:
        """False if only the wording differs, or if more was said, checked or shown beside the results."""
        if self.table in COMMENTARY:
            return False
        rows_differ = self.removed or (self.added > self.for_new_methods and self.table not in GROWING)
        return bool(rows_differ) or not all(movement.is_wording for movement in self.movements)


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
    """The tables that differ. Numbers within NOISE of each other count as the same."""
    found = []
    with connect() as db:
        for table in dict.fromkeys([*before, *after]):
            old, new = before.get(table), after.get(table)
            if not (old and new):
                found.append(TableChange(table, old.rows if old else 0, new.rows if new else 0, []))
            elif old.sha256 != new.sha256:
                found.append(_compare(db, table, old.checked(), new.checked()))
    return [change for change in found if change]


def _wording(table: str) -> list[str]:
    return [column.name for column in OUTPUTS[table].columns if column.wording] if table in OUTPUTS else []


def _compare(db: duckdb.DuckDBPyConnection, table: str, old: Artefact, new: Artefact) -> TableChange:
    in_new = db.sql(f"from {new.scan()}").columns
    described = db.sql(f"describe from {old.scan()}").fetchall()
    kinds = {name: kind for name, kind, *_ in described if name in in_new}
    floats = [name for name, kind in kinds.items() if kind == "DOUBLE"]
    declared = OUTPUTS[table].key if table in OUTPUTS else ()
    key = [name for name in declared or kinds if name in kinds and name not in floats]
    # Rows that agree exactly need no pairing, and so one new row cannot put all the others out of step.
    columns = ", ".join(map(identifier, kinds))
    for side, own, other in (("old", old, new), ("new", new, old)):
        rows = f"select {columns} from {own.scan()} except all select {columns} from {other.scan()}"
        db.execute(f"create or replace table {side}_rows as {rows}")
    db.execute(
        "create or replace table pairs as select a as old, b as new from old_rows a, new_rows b limit 0"
    )

    if declared:
        passes = [(key, [name for name in declared if name in floats])]
    else:  # the same row; then the same row with other numbers; then the same numbers in other words
        passes = [(key, floats), (key, []), ([name for name in key if name not in _wording(table)], floats)]
    for same, near in passes:
        _pair(db, same, near, floats)
    removed, added = (len(db.table(f"{side}_rows")) for side in ("old", "new"))
    unknown = [
        f"{identifier(name)} not in (select {identifier(name)} from {old.scan()})"
        for name in ALTERNATIVES
        if name in declared
    ]
    new_methods = len(db.sql(f"from new_rows where {' or '.join(unknown) or 'false'}"))
    place = [name for name in declared or key if name in kinds]
    movements = [
        _movement(db, table, old, place, name, kind in ("DOUBLE", "BIGINT")) for name, kind in kinds.items()
    ]
    return TableChange(table, removed, added, [movement for movement in movements if movement], new_methods)


def _pair(db: duckdb.DuckDBPyConnection, same: list[str], near: list[str], floats: list[str]) -> None:
    """Move to `pairs` the rows that agree in `same`, and in `near` but for noise."""
    # Single precision hides the noise, so that it cannot decide the order of rows that are otherwise alike.
    rough = [f"try_cast(round({identifier(name)}, 9) as float)" for name in (*near, *floats)]
    group = ", ".join([*map(identifier, same), *rough[: len(near)], "true"])
    order = ", ".join([*rough, "rowid"])
    numbered = f"select rowid as id, side as content, row({group}) as kind, "
    numbered += f"row_number() over (partition by {group} order by {order}) as position"
    db.execute(f"""
        create or replace table matched as
        select a.id as old_id, b.id as new_id, a.content as old, b.content as new
        from ({numbered} from old_rows side) a join ({numbered} from new_rows side) b
            on a.kind is not distinct from b.kind and a.position = b.position;
        insert into pairs select old, new from matched;
        delete from old_rows where rowid in (select old_id from matched);
        delete from new_rows where rowid in (select new_id from matched);
    """)


def _movement(
    db: duckdb.DuckDBPyConnection, table: str, before: Artefact, key: list[str], column: str, numeric: bool
) -> Movement | None:
    place = ", ".join([*(f"old.{identifier(name)}" for name in key), "null"])
    name = identifier(column)
    move, size = ("abs(y - x)::double", "greatest(abs(x), abs(y))") if numeric else ("1", "1")
    whole = f"(select sum({f'abs({name})' if numeric else 1}) from {before.scan()})"
    furthest = db.sql(f"""
        with cells as (select concat_ws(', ', {place}) as place, old.{name} as x, new.{name} as y from pairs),
        moves as (select *, {size} as size, coalesce({move}, size) as move from cells)
        select count(*) over (), coalesce(sum(move) over () / nullif({whole}, 0), 1), place, x, y
        from moves
        where x is distinct from y
            and (x is null or y is null or isinf(move) or move > {NOISE} * greatest(size, 0.001))
        order by move desc, place
        limit 1
    """).fetchall()
    return Movement(table, column, *furthest[0]) if furthest else None
