"""show, sql and runs: what has been published."""

import re
from contextlib import suppress
from pathlib import Path

import click

from statplan.cli.options import format_option, workspace_option
from statplan.cli.printing import print_rows, print_table


@click.command()
@click.argument("table")
@click.option("--run", "run_id", metavar="ID", help="A run's id, or a part of it. By default, the latest.")
@format_option
@workspace_option
def show(table: str, run_id: str | None, layout: str, workspace: Path) -> None:
    """Print a table from the latest published run that has it."""
    from statplan.database import connect
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    run = opened.run_with(table, run_id)
    artefact = run.artefact(table)
    valued = f", as of {run.as_of}" if run.as_of else ""
    status = "" if run.status == "published" else f" (not published: {run.status})"
    click.secho(f"{table}: {artefact.rows:,} rows from run {run.id}{valued}{status}", err=True, dim=True)
    if not run_id and (warning := opened.outdated(table, run)):
        click.secho(warning, err=True, fg="yellow")
    with connect() as db:
        print_rows(db.sql(f"from {artefact.scan()}"), layout)


@click.command()
@click.argument("query")
@format_option
@workspace_option
def sql(query: str, layout: str, workspace: Path) -> None:
    """Query the latest published tables in DuckDB's SQL.

    The table `published` says which run each one comes from.
    """
    import duckdb

    from statplan.database import connect
    from statplan.store import warehouse
    from statplan.store.workspace import Workspace

    # Straight from the Parquet, so that it works while an analyst has warehouse.duckdb open.
    words = set(re.findall(r"\w+", query.lower()))
    opened = Workspace(workspace)
    latest = opened.latest_tables()
    for table in sorted(words & latest.keys()):
        latest[table].artefact(table)  # checks its hash
        if warning := opened.outdated(table, latest[table]):
            click.secho(warning, err=True, fg="yellow")
    with connect() as db:
        for table, run in latest.items():
            with suppress(duckdb.Error):  # a damaged table that the query does not name
                warehouse.add_table(db, run.tables[table], copy=False)
        warehouse.add_origins(db, latest)
        try:
            if (result := db.sql(query)) is not None:
                print_rows(result, layout)
        except duckdb.Error as error:
            raise click.ClickException(str(error)) from error


@click.command()
@workspace_option
def runs(workspace: Path) -> None:
    """List the workspace's runs, oldest first."""
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    history = opened.runs()
    latest = {run.flow: run.id for run in history if run.status == "published"}
    rows = []
    for run in history:
        died = run.status == "running" and not opened.is_alive(run)
        status = "interrupted" if died else run.status + " (latest)" * (latest.get(run.flow) == run.id)
        reused = sum(step.status == "reused" for step in run.steps)
        remark = run.error.splitlines()[0][:70] if run.error else " ".join(run.overrides)
        rows.append((run.id, run.flow, run.as_of, status, len(run.steps), reused, remark))
    print_table(("run", "flow", "as of", "status", "steps", "reused", "remark"), rows)
