"""History tables: each result table of every approved run, stacked, and the record of the approvals."""

from collections.abc import Sequence
from dataclasses import dataclass

from statplan.database import sql_value
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace
from statplan.tables import INPUTS

SUFFIX = "_history"
APPROVALS = "approvals"


@dataclass(frozen=True)
class History:
    table: str
    runs: list[Manifest]

    @property
    def parts(self) -> list[Artefact]:
        return [run.tables[self.table] for run in self.runs]

    def query(self) -> str:
        """A column that a run lacks is null. DuckDB renames a table's own `as_of` to `as_of_1`."""
        return " union all by name ".join(
            f"from (select {sql_value(run.id)} as run, {sql_value(run.flow)} as flow, "
            f"{sql_value(run.as_of)}::date as as_of, * from {part.scan()})"
            for run, part in zip(self.runs, self.parts, strict=True)
        )


def histories(approved: Sequence[Manifest]) -> dict[str, History]:
    """By name, as `reserves_history`. Input tables have none."""
    found: dict[str, History] = {}
    for run in approved:
        for table in run.tables:
            if table not in INPUTS:
                found.setdefault(table + SUFFIX, History(table, [])).runs.append(run)
    return found


def approvals_query(workspace: Workspace) -> str:
    standing = {approval.number for approval in workspace.in_force()}
    columns = {
        "run": "text",
        "flow": "text",
        "as_of": "date",
        "status": "text",
        "approved_by": "text",
        "approved_at_utc": "timestamp",
        "reason": "text",
        "account": "text",
        "supersedes": "text",
        "notes_accepted": "bigint",
        "accepted_because": "text",
    }
    rows = [
        (
            *(a.run, a.flow, a.as_of, "approved" if a.number in standing else "superseded"),
            *(a.by, f"{a.at:%Y-%m-%d %H:%M:%S}", a.reason, a.account, a.supersedes),
            *(len(a.accepted_notes), a.accepted_because),
        )
        for a in workspace.approvals()
    ]
    return values_query(columns, rows)


def values_query(columns: dict[str, str], rows: Sequence[Sequence[object]]) -> str:
    """These rows, under the given column names and SQL types."""
    values = ", ".join(f"({', '.join(map(sql_value, row))})" for row in rows or [[None] * len(columns)])
    typed = ", ".join(f'col{at}::{kind} as "{name}"' for at, (name, kind) in enumerate(columns.items()))
    return f"select {typed} from (values {values}){'' if rows else ' limit 0'}"
