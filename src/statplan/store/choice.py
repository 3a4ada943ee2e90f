"""Which run each table is read from: the latest, one that is named, one of a date, or the approved one."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from statplan.database import sql_value
from statplan.errors import WorkspaceError, suggest
from statplan.store.history import APPROVALS, SUFFIX, approvals_query, histories
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace


@dataclass
class Choice:
    workspace: Workspace
    run: str | None = None
    as_of: date | None = None
    approved: bool = False

    @cached_property
    def tables(self) -> dict[str, Manifest]:
        """Each table that can be read, and its run."""
        if not (self.run or self.as_of or self.approved):
            return self.workspace.latest_tables()
        return {table: run for run in self._runs for table in run.tables}

    @cached_property
    def _runs(self) -> list[Manifest]:
        """One for each flow. Where two have the same table, it is read from the later in this list."""
        if self.approved:
            self.workspace.require_approved_runs(wanted=self.as_of)
        runs = self.workspace.approved() if self.approved else self.workspace.published()
        if self.run:
            named = self.workspace.run(self.run)
            if self.as_of not in (None, named.as_of):
                raise WorkspaceError(f"Run {named.id} is valued at {named.as_of}, not at {self.as_of}.")
            if self.approved and named.id not in {run.id for run in runs}:
                raise WorkspaceError(f"Run {named.id} is not approved. `statplan runs` shows which is.")
            return [named]
        last = {run.flow: run for run in runs if self.as_of in (None, run.as_of)}
        if not last:
            which = "approved" if self.approved else "published"
            dates = ", ".join(sorted({str(run.as_of) for run in runs if run.as_of}))
            raise WorkspaceError(
                f"No run valued at {self.as_of} has been {which}. The dates {which} are: {dates}."
                if self.as_of and dates
                else f"No run has been {which}. `statplan runs` lists the runs."
            )
        return sorted((run for run in runs if last.get(run.flow) is run), key=lambda run: run.flow != "check")

    def record_query(self, table: str) -> str | None:
        """The query for `approvals` or a history table, with its hashes checked; None for any other name."""
        if table != APPROVALS and not table.endswith(SUFFIX):
            return None
        if table == APPROVALS:
            self.workspace.require_approval_records()
            query = approvals_query(self.workspace)
        else:
            self.workspace.require_approved_runs()
            found = histories(self.workspace.approved())
            if table not in found:
                if table.removesuffix(SUFFIX) not in self.workspace.latest_tables():
                    return None
                raise WorkspaceError(
                    f"There is no {table}: a history holds the results of approved runs, and none has this "
                    "table. Approve a run with `statplan approve`."
                )
            for part in found[table].parts:
                part.checked()
            query = found[table].query()
        conditions = ["true"]
        conditions += [f"run = {sql_value(self.workspace.run(self.run).id)}"] if self.run else []
        conditions += [f"as_of = {sql_value(self.as_of)}"] if self.as_of else []
        return f"from ({query}) where {' and '.join(conditions)}"

    def run_with(self, table: str) -> Manifest:
        if self.run:
            return self._runs[0]  # whose steps' private tables can be read too
        if table in self.tables:
            return self.tables[table]
        for fault in self.workspace.unreadable().values():
            raise WorkspaceError(f'No run that can be read has a table "{table}". {fault}')
        if not self.tables:
            raise WorkspaceError(
                f"No run has been published in {self.workspace.root}. Start with `statplan run FLOW`."
            )
        which = "approved run" if self.approved else "published run"
        valued = f" valued at {self.as_of}" if self.as_of else ""
        raise WorkspaceError(f'No {which}{valued} has a table "{table}". {suggest(table, self.tables)}')

    def warnings(self, tables: Iterable[str]) -> list[str]:
        """Why these tables may not be the ones that the reader has in mind."""
        if self.run:
            return []
        sources = {table: self.tables[table] for table in sorted(tables)}
        found = [self._mixture(sources)]
        if not self.approved:
            for table, source in sources.items():
                faults = self.workspace.unreadable(source.flow).values()
                found += [f"A run that cannot be read may be later. {fault}" for fault in faults]
                found += [] if self.as_of else [self._outdated(table, source)]
        return list(dict.fromkeys(filter(None, found)))

    def remarks(self, tables: Iterable[str]) -> list[str]:
        """Other runs that the reader may want instead."""
        if self.run or self.approved:
            return []
        found = []
        checks = self.workspace.published("check")[-1:]
        for table in sorted(tables):
            source = self.tables[table]
            for other in self.workspace.approved(source.flow):
                if other.as_of == source.as_of and other.id != source.id:
                    found.append(
                        f"Run {source.id} is not approved; {other.id} is. Add --approved to read it."
                    )
            if self.as_of:
                continue
            latest = self.workspace.latest_before(source.flow, date.max)
            if latest and latest.as_of and source.as_of and latest.as_of > source.as_of:
                found.append(
                    f"Run {source.id} is the last one made, but is valued at {source.as_of}. "
                    f"For the latest date, add --as-of {latest.as_of}."
                )
            for check in checks:
                if (
                    check.started > source.started
                    and table in check.tables
                    and not _same(table, check, source)
                ):
                    found.append(
                        f"A later `statplan check` has another {table}. To read it: --run {check.id}"
                    )
        return list(dict.fromkeys(found))

    def _outdated(self, table: str, source: Manifest) -> str | None:
        last = self.workspace.published(source.flow)[-1]
        if last.id == source.id:
            return None
        return f"{table} is from run {source.id} and may be stale: the later run {last.id} did not make it."

    def _mixture(self, sources: dict[str, Manifest]) -> str | None:
        """Tables of several runs are no mixture if one of those runs has all of them, byte for byte."""
        runs = {run.id: run for run in sources.values()}.values()
        if not runs or any(all(_same(table, run, own) for table, own in sources.items()) for run in runs):
            return None
        lines = [
            f"  {', '.join(table for table, own in sources.items() if own.id == run.id)}: run {run.id}"
            + (f", as of {run.as_of}" if run.as_of else "")
            for run in runs
        ]
        dates = " and valuation dates" if len({run.as_of for run in runs} - {None}) > 1 else ""
        advice = "To read one run's tables, add --run ID."
        return "\n".join([f"This query mixes tables of different runs{dates}:", *lines, advice])


def _same(table: str, one: Manifest, other: Manifest) -> bool:
    return table in one.tables and one.tables[table].sha256 == other.tables[table].sha256
