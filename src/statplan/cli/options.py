"""Options that several commands share."""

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
