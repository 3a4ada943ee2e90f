"""History tables: each result table of every approved run, stacked, and the record of the approvals."""

from collections.abc import Sequence
from dataclasses import dataclass

from statplan.database import sql_value
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace

SUFFIX = "_history"
APPROVALS = "approvals"
OWN_DATE = {"backtest_results": "refit_as_of"}  # tables with an `as_of` of their own, and its name here


@dataclass(frozen=True)
class History:
    table: str
    runs: list[Manifest]

    @property
    def parts(self) -> list[Artefact]:
        return [run.tables[self.table] for run in self.runs]

    def query(self) -> str:
        """A column that an older release did not have is null in that release's runs."""
        renamed = f" rename (as_of as {OWN_DATE[self.table]})" if self.table in OWN_DATE else ""
        return " union all by name ".join(
            f"select {sql_value(run.id)} as run, {sql_value(run.flow)} as flow, "
            f"{sql_value(run.as_of)}::date as as_of, *{renamed} from {part.scan()}"
            for run, part in zip(self.runs, self.parts, strict=True)
        )


def histories(approved: Sequence[Manifest]) -> dict[str, History]:
    """By name, as `reserves_history`. The tables that a run read in are no part of its history."""
    found: dict[str, History] = {}
    for run in approved:
        for table in run.tables:
            if table not in run.inputs:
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
