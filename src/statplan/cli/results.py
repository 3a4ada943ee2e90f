"""show, sql and runs: what has been published."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from statplan.cli.options import choice_options, format_option, workspace_option
from statplan.cli.printing import print_rows, print_table
from statplan.notes import counted

if TYPE_CHECKING:
    from statplan.store.choice import Choice
    from statplan.store.manifest import Manifest
    from statplan.store.workspace import Workspace


@click.command()
@click.argument("table")
@choice_options
@format_option
@workspace_option
def show(
    table: str, run_id: str | None, as_of: datetime | None, approved: bool, layout: str, workspace: Path
) -> None:
    """Print a table, by default from the latest published run that has it."""
    from statplan.database import connect
    from statplan.store.choice import Choice
    from statplan.store.workspace import Workspace

    choice = Choice(Workspace(workspace), run_id, as_of and as_of.date(), approved)
    if not (query := choice.record_query(table)):
        run = choice.run_with(table)
        artefact = run.artefact(table)
        query = f"from {artefact.scan()}"
        valued = f", as of {run.as_of}" if run.as_of else ""
        status = _standings(choice.workspace).get(run.id)
        status = status if run.status == "published" else f"not published: {run.status}"
        source = f"{table}: {counted(artefact.rows, 'row')} from run {run.id}{valued}"
        click.secho(source + (f" ({status})" if status else ""), err=True, dim=True)
        _warn(choice, [table])
    with connect() as db:
        print_rows(db.sql(query), layout)


@click.command()
@click.argument("query")
@choice_options
@format_option
@workspace_option
def sql(
    query: str, run_id: str | None, as_of: datetime | None, approved: bool, layout: str, workspace: Path
) -> None:
    """Query the published tables in DuckDB's SQL.

    The table `published` says which run each one comes from. A table such as `reserves_history` holds
    every approved run.
    """
    import duckdb

    from statplan.database import connect, identifier
    from statplan.store import queries, warehouse
    from statplan.store.choice import Choice
    from statplan.store.workspace import Workspace

    # Straight from the Parquet, so that it works while an analyst has warehouse.duckdb open.
    choice = Choice(Workspace(workspace), run_id, as_of and as_of.date(), approved)
    try:
        queries.refuse_writing_in(choice.workspace, query)
        named = queries.tables_read(query)
        records = {}  # history tables and approvals, narrowed to the chosen run or date
        for table in sorted(named):
            if table in choice.tables:
                choice.tables[table].artefact(table)  # checks its hash
            else:
                records[table] = choice.record_query(table)  # so does this
        _warn(choice, named & choice.tables.keys())
        with connect() as db:
            for table, entry in warehouse.entries(choice.workspace, choice.tables).items():
                with suppress(duckdb.Error):  # a damaged table that the query does not name
                    db.execute(f"create view {identifier(table)} as {records.get(table) or entry.query}")
            if (result := db.sql(query)) is not None:
                print_rows(result, layout)
    except duckdb.Error as error:
        raise click.ClickException(str(error)) from error


def _warn(choice: "Choice", tables: Iterable[str]) -> None:
    for warning in (*choice.warnings(tables), *choice.remarks(tables)):
        click.secho(warning, err=True, fg="yellow")


def _standings(workspace: "Workspace") -> dict[str, str]:
    superseded = dict.fromkeys((approval.run for approval in workspace.approvals()), "superseded")
    return superseded | dict.fromkeys((approval.run for approval in workspace.in_force()), "approved")


@click.command()
@workspace_option
def runs(workspace: Path) -> None:
    """List the workspace's runs, oldest first, and say which are approved."""
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    history, standings = opened.runs(), _standings(opened)
    latest = {run.flow: run.id for run in history if run.status == "published"}
    approvers = {approval.run: approval.by for approval in opened.in_force()}

    def row(run: "Manifest") -> tuple[object, ...]:
        died = run.status == "running" and not opened.is_alive(run)
        status = "interrupted" if died else run.status + " (latest)" * (latest.get(run.flow) == run.id)
        reused = sum(step.status == "reused" for step in run.steps)
        approval = f"approved by {approvers[run.id]}" if run.id in approvers else standings.get(run.id)
        remark = run.error.splitlines()[0][:70] if run.error else " ".join(run.overrides)
        return run.id, run.flow, run.as_of, status, len(run.steps), reused, approval, run.started_by, remark

    header = ("run", "flow", "as of", "status", "steps", "reused", "approval", "started by", "remark")
    print_table(header, [row(run) for run in history])
    for fault in opened.unreadable().values():
        click.secho(fault, err=True, fg="yellow")
