"""approve and bundle: the official run, and a copy of it for an auditor."""

import sys
from pathlib import Path

import click

from statplan.cli.options import workspace_option
from statplan.notes import counted

sources_option = click.option(
    "--sources",
    "archives",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    metavar="DIR",
    help="Where to look for source files that have changed since the run read them.",
)
without_sources_option = click.option(
    "--without-sources", is_flag=True, help="Go on even if a source file cannot be found. This is recorded."
)


def _words(context: click.Context, option: click.Parameter, text: str | None) -> str | None:
    if text is not None and not text.strip():
        raise click.BadParameter("it cannot be blank.")
    return text and text.strip()


@click.command()
@click.argument("run_id", metavar="ID")
@click.option("--by", required=True, callback=_words, metavar="NAME", help="Who approves it.")
@click.option("--reason", required=True, callback=_words, metavar="TEXT", help="Why, for the record.")
@click.option(
    "--accept", callback=_words, metavar="REASON", help="Accept the run's open notes for review, and say why."
)
@sources_option
@without_sources_option
@workspace_option
def approve(
    run_id: str,
    by: str,
    reason: str,
    accept: str | None,
    archives: tuple[Path, ...],
    without_sources: bool,
    workspace: Path,
) -> None:
    """Make a published run the official one for its flow and date."""
    from statplan.engine.approval import approve_run, cautions, open_notes, require_approvable
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    run = opened.run(run_id)
    require_approvable(opened, run)
    for caution in cautions(opened, run):
        click.secho(caution, fg="yellow")
    if notes := open_notes(run):
        click.secho(f"{counted(len(notes), 'note')} for review:", bold=True)
        for note in notes:
            amount = "" if note.amount is None else f" ({note.amount:,.0f} at stake)"
            click.echo(f"  {note.subject}{amount}: {note.message}")
        if not accept and sys.stdin.isatty():
            accept = click.prompt("To accept them, say why (or press Enter to stop)", "", show_default=False)
    approval = approve_run(opened, run, by, reason, accept and accept.strip(), archives, without_sources)
    valued = f" for {run.as_of}" if run.as_of else ""
    click.secho(f"Run {run.id} is now the approved {run.flow} run{valued}.", bold=True)
    if approval.supersedes:
        click.echo(f"It supersedes run {approval.supersedes}, which stays in the record.")
    _print_missing(approval.sources_missing)


@click.command()
@click.argument("run_id", metavar="ID")
@click.option(
    "--to",
    "target",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.zip",
    help="The file to write.",
)
@sources_option
@without_sources_option
@workspace_option
def bundle(
    run_id: str, target: Path, archives: tuple[Path, ...], without_sources: bool, workspace: Path
) -> None:
    """Write one run, with its source files, as a zipped workspace for an auditor."""
    from statplan.engine.bundle import write_bundle
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    run = opened.run(run_id)
    missing = write_bundle(opened, run, target, archives, without_sources)
    click.echo(f"Wrote run {run.id} to {target} ({target.stat().st_size / 1e6:,.1f} MB).")
    if run.id not in {approval.run for approval in opened.in_force()}:
        click.secho("It is not the approved run, and the bundle says so.", fg="yellow")
    _print_missing(missing)
    click.echo("To check it, unzip it and run there: statplan verify --recompute")


def _print_missing(labels: list[str]) -> None:
    if labels:
        click.secho(f"There is no copy of {', '.join(labels)} as the run read it.", fg="yellow")
