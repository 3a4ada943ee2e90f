"""A run on the terminal: its steps as they pass, and then its results."""

import logging
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from statplan.cli.printing import print_table
from statplan.database import connect
from statplan.notes import FORMATS, counted
from statplan.progress import log
from statplan.review import acceptance_text, review_notes
from statplan.store.manifest import Manifest, StepRecord

PRINTED_ITEMS = 5
MARKS = {"computed": ("✓", "green"), "reused": ("✓", "green"), "failed": ("✗", "red")}


class StepPrinter(logging.Handler):
    def __init__(self, progress: Progress, brief: bool) -> None:
        super().__init__()
        self.brief = brief
        self.progress = progress
        self.task = progress.add_task("")

    def emit(self, record: logging.LogRecord) -> None:
        console = self.progress.console
        if step := getattr(record, "step", None):
            if step.error or not self.brief:
                console.print(f"  {_step_line(step)}", style=MARKS[step.status][1] if step.error else None)
        elif title := getattr(record, "starting", None):
            self.progress.reset(self.task, description=title)
        elif record.levelno >= logging.WARNING or not self.brief:
            console.print(record.getMessage(), style="yellow" if record.levelno >= logging.WARNING else None)


def _step_line(step: StepRecord) -> str:
    outcome = f"{step.seconds:.1f} s" if step.status == "computed" else step.status
    return f"{MARKS[step.status][0]} {step.title:<52} {outcome:>7}"


@contextmanager
def showing_steps(brief: bool = False) -> Iterator[None]:
    """With `brief`, only a failed step or a warning stays on the screen."""
    console = Console(markup=False, highlight=False, soft_wrap=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        printer = StepPrinter(progress, brief)
        log.setLevel(logging.INFO)
        log.propagate = False
        log.addHandler(printer)
        try:
            yield
        finally:
            log.removeHandler(printer)


def print_outcome(run: Manifest) -> None:
    """The headline figures and where the report is. A failed run ends the command."""
    report = run.folder / "report.html"
    where = f"Report: {_near(report)}" if report.exists() else ""
    if run.status != "published":
        again = f"When you have corrected it, run: statplan retry {run.id}{workspace_flag(run.root)}"
        if str(run.error).startswith("--set"):
            again = ""  # a retry would repeat the override
        raise click.ClickException("\n".join(filter(None, (f"{run.error}\n", where, again))))
    with connect() as db:
        figures = db.sql(f"from {run.tables['summary'].scan()}").fetchall()
        checks = run.tables.get("validation")
        missed = db.sql(f"from {checks.scan()} where not passed").to_dicts() if checks else []
    chosen = " (the latest date in the data)" if run.as_of_source == "data" else ""
    click.echo()
    open_items = _print_review(run)
    if figures:
        shown = [(label, "none" if x is None else format(x, FORMATS[unit])) for label, x, unit in figures]
        width = max(len(value) for _, value in shown)
        heading = f"As of {run.as_of}{chosen}" if run.as_of else "Results"
        print_table((heading, ""), [(f"  {label}", value.rjust(width)) for label, value in shown])
        click.echo()
    if checks:
        doubt = f" Still for review, above: {counted(open_items, 'item')}." if open_items else ""
        click.echo(f"Checks: {checks.rows - len(missed)} of {checks.rows} passed.{doubt}")
        for check in missed:
            kind = "waived" if check["severity"] == "fail" else "warning"
            found = f"{check['table']}, check {check['check']}"
            found += f", {counted(check['rows'])}" if check["rows"] else ""
            click.secho(f"  {kind}: {found}. Expected: {check['expectation']}", fg="yellow")
    if notes := run.tables["notes"].rows:
        click.echo(
            f"Notes: {notes:,}. Read them with: statplan show notes --run {run.id}{workspace_flag(run.root)}"
        )
    click.echo(where)


def _print_review(run: Manifest) -> int:
    """The open notes for review, largest first. Returns how many there are."""
    notes = review_notes(run)
    items = [note for note in notes if note.is_open]
    if items:
        click.secho(f"For review before signing: {counted(len(items), 'item')}, largest first", bold=True)
        for note in items[:PRINTED_ITEMS]:
            stake = f", {note.amount:,.0f} at stake" if note.amount else ""
            click.secho(f"  {note.subject}{stake} ({note.name})", fg="yellow")
            click.echo(f"    {note.message}")
        if len(items) > PRINTED_ITEMS:
            click.echo(f"  The other {len(items) - PRINTED_ITEMS:,} are in the report and in `notes`.")
        click.echo("  To accept one, add it to statplan.toml like this, and run again:")
        click.echo(textwrap.indent(acceptance_text(items[0], run.as_of), "    "))
    if accepted := len(notes) - len(items):
        click.echo(f"Reviewed and accepted: {counted(accepted, 'item')}.")
    if notes:
        click.echo()
    return len(items)


def print_brief_outcome(run: Manifest, labels: Sequence[str]) -> None:
    """One line with the headline figures named by `labels`, and one with the report's path."""
    with connect() as db:
        figures = db.sql(f"from {run.tables['summary'].scan()} where value is not null").fetchall()
    chosen = [figure for figure in figures if figure[0].startswith(tuple(labels))] or figures
    shown = [f"{label}: {format(x, FORMATS[unit])}" for label, x, unit in chosen[: len(labels)]]
    if items := sum(note.is_open for note in review_notes(run)):
        shown.append(f"For review: {counted(items, 'item')}")
    click.echo(f"  {'. '.join(shown)}")
    click.echo(f"  {_near(run.folder / 'report.html')}")


def workspace_flag(root: Path) -> str:
    near = _near(root)
    return "" if near == "." else f' -w "{near}"' if " " in near else f" -w {near}"


def _near(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
