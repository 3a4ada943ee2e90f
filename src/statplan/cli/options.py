"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path

import click

workspace_option = click.option(
    "-w",
    "--workspace",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="The workspace. By default, the current folder.",
)
direct_option = click.option("--direct", is_flag=True, help="Run the same steps with no Prefect server.")
format_option = click.option(
    "--format",
    "layout",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="A table is rounded and may be cut short. CSV and JSON are complete and unrounded.",
)


def choice_options(command: Callable[..., None]) -> Callable[..., None]:
    """Which run's tables to read. With none of these, the latest."""
    for option in (
        click.option(
            "--approved", is_flag=True, help="Read the approved run with the latest date, or of --as-of."
        ),
        click.option(
            "--as-of",
            type=click.DateTime(["%Y-%m-%d"]),
            metavar="DATE",
            help="Read a run valued at this date.",
        ),
        click.option("--run", "run_id", metavar="ID", help="Read this run. A unique part of its id will do."),
    ):
        command = option(command)
    return command
