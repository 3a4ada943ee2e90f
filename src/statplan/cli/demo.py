"""demo: a simulated book, through every flow."""

from datetime import date
from pathlib import Path

import click

from statplan.cli.options import direct_option

RUNS = (
    ("territory", None),
    ("excess", None),
    ("rating", None),
    ("backtest", date(2021, 12, 31)),
    ("reserve", date(2025, 9, 30)),
    ("reserve", date(2025, 12, 31)),
)
MARKER = "SIMULATED.txt"


@click.command()
@click.argument(
    "folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default="statplan-demo"
)
@direct_option
def demo(folder: Path, direct: bool) -> None:
    """Simulate a book and run every flow on it. DIR is statplan-demo by default."""
    from statplan.cli.launch import Request, Workspace, launch
    from statplan.cli.progress import workspace_flag
    from statplan.data.demo import write_demo

    if (folder / MARKER).exists():
        click.echo(f"Running the simulated book that is already in {folder}.\n")
    elif folder.exists() and any(folder.iterdir()):
        raise click.ClickException(
            f"{folder} holds other files, which the demo will not touch. Name a new folder."
        )
    else:
        click.echo(f"Simulating a book in {folder}. No town, policy or claim in it is real.\n")
        write_demo(folder)
        (folder / MARKER).write_text("`statplan demo` simulated all the data here.\n", encoding="utf-8")
    workspace = Workspace(folder)
    launch(workspace, [(flow, Request(as_of)) for flow, as_of in RUNS], direct)
    flag = workspace_flag(workspace.root)
    click.secho("\nAll of these results come from simulated data. Open a report, or try:", bold=True)
    click.echo(f"  statplan show town_index{flag}")
    click.echo(f"  statplan run reserve --direct --set reserve.method=paid_bornhuetter_ferguson{flag}")
    click.echo(f"  statplan serve{flag}")
