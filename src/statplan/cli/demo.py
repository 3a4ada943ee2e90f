"""demo: a simulated book, through every flow."""

from datetime import date
from pathlib import Path

import click

from statplan.cli.options import direct_option
from statplan.flows import find_flow

RUNS = (  # flow, valuation date, and how the headline figures to print begin
    ("territory", None, ("Towns ranked", "Territories")),
    ("excess", None, ("Segments fitted",)),
    ("rating", None, ("Classes rated", "Risks given")),
    ("backtest", date(2021, 12, 31), ("Cases scored",)),
    ("reserve", date(2025, 9, 30), ("Reserve", "Discounted reserve")),
    ("reserve", date(2025, 12, 31), ("Reserve", "Discounted reserve")),
)
MARKER = "SIMULATED.txt"


@click.command()
@click.argument(
    "folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default="statplan-demo"
)
@direct_option
def demo(folder: Path, direct: bool) -> None:
    """Simulate a book and run every flow on it. DIR is statplan-demo by default."""
    from statplan.cli.launch import Request, Workspace, launcher
    from statplan.cli.progress import print_brief_outcome, print_outcome, showing_steps, workspace_flag
    from statplan.cli.schedule_file import write_schedules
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
        write_schedules(folder)
        (folder / MARKER).write_text("`statplan demo` simulated all the data here.\n", encoding="utf-8")
    workspace = Workspace(folder)
    with launcher(workspace, direct) as start:
        for name, as_of, labels in RUNS:
            flow = find_flow(name)
            click.secho(f"{flow.title} as of {as_of}" if as_of else flow.title, bold=True)
            with showing_steps(brief=True):
                run = start(flow, Request(as_of), None)
            if run.status != "published":
                break
            print_brief_outcome(run, labels)
    if run.status != "published":  # told once the server has recorded the failure and stopped
        print_outcome(run)
    flag = workspace_flag(workspace.root)
    click.secho("\nAll of these results come from simulated data. Open a report, or try:", bold=True)
    click.echo(f"  statplan show town_index{flag}")
    click.echo(f"  statplan run reserve --direct --set reserve.method=paid_bornhuetter_ferguson{flag}")
    click.echo(f"  statplan serve{flag}")
