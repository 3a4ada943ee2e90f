"""run, check and retry."""

from datetime import datetime
from pathlib import Path

import click

from statplan.cli.options import direct_option, workspace_option
from statplan.flows import FLOWS


@click.command()
@click.argument("flow", type=click.Choice(FLOWS), metavar="FLOW")
@click.option(
    "--as-of",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="The valuation date, as 2025-12-31. By default, the latest date in the data.",
)
@click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting for this run."
)
@direct_option
@workspace_option
def run(flow: str, as_of: datetime | None, overrides: tuple[str, ...], direct: bool, workspace: Path) -> None:
    """Run a flow: territory, excess, reserve, backtest or rating."""
    from statplan.cli.launch import Request, Workspace, launch

    launch(Workspace(workspace), flow, Request(as_of.date() if as_of else None, overrides), direct)


@click.command()
@click.option("--direct", is_flag=True, hidden=True)  # a check never needs a server; the habit is harmless
@workspace_option
def check(direct: bool, workspace: Path) -> None:
    """Read and check every input, without computing any result."""
    from statplan.cli.launch import Request, Workspace, launch

    launch(Workspace(workspace), "check", Request(), direct=True)


@click.command()
@click.argument("run_id", metavar="ID")
@direct_option
@workspace_option
def retry(run_id: str, direct: bool, workspace: Path) -> None:
    """Resume a failed run, with the same date and overrides.

    Unchanged steps are reused, and a corrected file or setting is picked up.
    """
    from statplan.cli.launch import Request, Workspace, launch

    opened = Workspace(workspace)
    failed = opened.run(run_id)
    if failed.status == "published" or opened.is_alive(failed):
        raise click.ClickException(f"Run {failed.id} is {failed.status}, so there is nothing to retry.")
    launch(opened, failed.flow, Request.of(failed), direct or not failed.prefect_run, failed.prefect_run)
