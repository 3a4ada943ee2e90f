"""diff, verify and prune."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from statplan.cli.options import workspace_option
from statplan.cli.printing import print_table
from statplan.notes import counted
from statplan.store.files import rename
from statplan.store.fingerprint import code_hashes, library_versions

if TYPE_CHECKING:
    from statplan.store.differences import TableChange
    from statplan.store.manifest import Manifest
    from statplan.store.workspace import Workspace

LISTED = 15
WAREHOUSE_FAULTS = 3


@click.command()
@click.argument("first", metavar="ID")
@click.argument("second", metavar="ID")
@workspace_option
def diff(first: str, second: str, workspace: Path) -> None:
    """Say how two runs differ, and which results changed most."""
    from statplan.store.differences import changes, compare_results, headlines, input_hashes
    from statplan.store.workspace import Workspace

    old, new = map(Workspace(workspace).run, (first, second))
    click.echo(f"From {old.id} to {new.id}")
    sections = {
        "Run": changes(_outline(old), _outline(new)),
        "Inputs": changes(input_hashes(old), input_hashes(new)),
        "Earlier runs read": changes(old.earlier_runs, new.earlier_runs),
        "Settings": changes(old.settings, new.settings),
        "Code": changes(old.versions | old.code, new.versions | new.code),
        "Headline figures": changes(headlines(old), headlines(new)),
    }
    for title, section in sections.items():
        found = list(section)
        click.secho(f"\n{title}: {'' if found else 'the same'}", bold=True)
        for what, before, after in found[: LISTED if title == "Code" else None]:
            click.echo(f"  {what}: {_shown(before)} → {_shown(after)}")
        if title == "Code" and len(found) > LISTED:
            click.echo(f"  … and {len(found) - LISTED} more")
    results = [{name: made for name, made in run.tables.items() if name != "summary"} for run in (old, new)]
    moved = compare_results(*results)
    click.secho(f"\nResults: {'' if moved else 'the same'}", bold=True)
    _print_changes(moved)


def _outline(run: "Manifest") -> dict[str, Any]:
    return {"flow": run.flow, "as of": run.as_of, "status": run.status}


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.6g}"
    return "none" if value is None else str(value)


def _print_changes(moved: "list[TableChange]") -> None:
    for change in moved:
        if change.removed or change.added:
            click.echo(f"  {change.table}: {change.removed:,} rows removed, {change.added:,} added")
    movements = sorted((m for change in moved for m in change.movements), key=lambda m: -m.share)
    if movements:
        rows = [
            (
                f"  {m.table}.{m.column}",
                m.rows,
                f"{m.share:.2%}",
                m.where,
                f"{_shown(m.before)} → {_shown(m.after)}",
            )
            for m in movements[:LISTED]
        ]
        print_table(("  column", "rows changed", "total change", "largest change at", ""), rows)
    if len(movements) > LISTED:
        click.echo(f"  … and {len(movements) - LISTED} columns that changed less")


@click.command()
@click.argument("run_id", metavar="[ID]", required=False)
@click.option("--run", "run_option", metavar="ID", hidden=True)  # as `show` spells it
@click.option(
    "--recompute", is_flag=True, help="Also rebuild from the stored inputs and settings, and compare."
)
@click.option("--repair", is_flag=True, help="First build warehouse.duckdb again from the published runs.")
@workspace_option
def verify(
    run_id: str | None, run_option: str | None, recompute: bool, repair: bool, workspace: Path
) -> None:
    """Check that the stored tables, reports and source files are unchanged.

    Without an ID it checks every run and the warehouse, and --recompute rebuilds each flow's latest run.
    """
    from statplan.store import warehouse
    from statplan.store.upkeep import check_bundle, check_files
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)
    named = run_id or run_option
    runs = [opened.run(named)] if named else opened.runs()
    if repair:
        with opened.lock():
            warehouse.renew(opened)
    files = [*check_bundle(opened), *check_files(opened, runs)]
    checked, bad = {file.path for file in files}, {file.path: file for file in files if file.fault}
    for path, fault, users in bad.values():
        click.echo(f"{fault}: {path.relative_to(opened.root).as_posix()} (run {', '.join(users)})")
    faults = [fault for run, fault in opened.unreadable().items() if not named or run == runs[0].id]
    # With a record unreadable, what was published is not known, so the warehouse cannot be held against it.
    if not named and not faults and (stale := warehouse.faults(opened)):
        more = f"; and {len(stale) - WAREHOUSE_FAULTS} more" if len(stale) > WAREHOUSE_FAULTS else ""
        faults.append(
            f"{opened.warehouse.name} should not be used: {'; '.join(stale[:WAREHOUSE_FAULTS])}{more}. "
            "`statplan verify --repair` builds it again from runs/ and approvals/."
        )
    if bad:
        remedy = "Restore them from a backup."
        if any(path.is_relative_to(opened.store.folder) for path in bad):
            remedy += (
                " A damaged table is never reused, and running the flow again with the same inputs and "
                "settings also restores it."
            )
        faults.append(f"{len(bad):,} of {len(checked):,} files are missing or have changed. {remedy}")
    for number in opened.lost_approvals():
        click.secho(
            f"Approval {number:04} is missing from approvals/, so it no longer counts. Restore its file "
            "from a backup, or approve the run again.",
            err=True,
            fg="yellow",
        )
    if faults:
        raise click.ClickException("\n".join(faults))
    click.echo(f"All {len(checked):,} files of {counted(len(runs), 'run')} match their hashes.")
    if not named and opened.warehouse.exists():
        click.echo(f"{opened.warehouse.name} holds what was published.")
    if unhashed := _without_paper_hashes(opened, runs):
        click.echo(
            f"The report and workbook of {counted(unhashed, 'run')} cannot be checked, because statplan "
            "0.1.0 recorded no hashes of them."
        )
    if recompute:
        chosen = runs if named else {run.flow: run for run in opened.published()}.values()
        if different := [run.id for run in chosen if not _recomputes(opened, run)]:
            raise click.ClickException(f"Rebuilding gave other results for {', '.join(different)}.")


def _without_paper_hashes(workspace: "Workspace", runs: "list[Manifest]") -> int:
    approved = {approval.run for approval in workspace.approvals()}
    return sum(run.status == "published" and not run.papers and run.id not in approved for run in runs)


def _recomputes(workspace: "Workspace", run: "Manifest") -> bool:
    from statplan.cli.progress import showing_steps
    from statplan.engine.replay import Replay
    from statplan.flows import find_flow
    from statplan.store.differences import compare_results

    if run.status != "published":
        raise click.ClickException(f"Run {run.id} was not published, so it has no results to rebuild.")
    click.secho(f"\nRebuilding {run.id}", bold=True)
    with TemporaryDirectory() as scratch:
        with showing_steps():
            rebuilt = Replay(workspace, run, Path(scratch)).rebuild(find_flow(run.flow))
        # A later version may publish more tables or columns, which is no difference in these.
        moved = compare_results(run.tables, {name: rebuilt[name] for name in run.tables if name in rebuilt})
    _print_changes(moved)
    agrees = not any(change.alters_results for change in moved)
    if agrees:
        click.echo(f"All {len(run.tables)} tables agree with the published ones.")
        if moved:
            click.echo("The differences above are in wording, notes or checks. No result has changed.")
    elif run.code != code_hashes() or not library_versions().items() <= run.versions.items():
        click.echo(
            "statplan or its libraries have changed since this run was made. "
            f"The versions that made it are in runs/{run.id}/manifest.json."
        )
    return agrees


@click.command()
@click.option(
    "--keep",
    type=click.IntRange(min=0),
    metavar="N",
    help="Also remove old runs. It keeps every run that was ever approved, the last N of each flow, the last "
    "one published for each valuation date, and the earlier runs that those read from.",
)
@click.option("--yes", "-y", is_flag=True, help="Remove without asking.")
@click.option("--dry-run", is_flag=True, help="Only show what would be removed.")
@workspace_option
def prune(keep: int | None, yes: bool, dry_run: bool, workspace: Path) -> None:
    """Delete stored tables that no run uses. It lists them first, and asks."""
    from statplan.store.upkeep import size_of, surplus
    from statplan.store.workspace import Workspace

    opened = Workspace(workspace)

    def removable() -> list[Path]:
        if busy := [run.id for run in opened.runs() if opened.is_alive(run)]:
            raise click.ClickException(f"Run {busy[0]} is in progress. Prune when it has ended.")
        return surplus(opened, keep)

    if not (shown := removable()):
        click.echo("There is nothing to remove.")
        return
    sizes = {folder.relative_to(opened.root).as_posix(): size_of(folder) / 1e6 for folder in shown}
    print_table(("to remove", "MB"), list(sizes.items()))
    amount = f"{counted(len(shown), 'item')}, {sum(sizes.values()):,.1f} MB"
    if dry_run or not (yes or (sys.stdin.isatty() and click.confirm(f"Remove {amount}?"))):
        click.echo(f"Nothing was removed. Add --yes to remove these {amount}.")
        return
    with opened.lock():  # no run can start now, but one may have come and gone while we asked
        if removable() != shown:
            raise click.ClickException(
                "The workspace changed meanwhile, so nothing was removed. Prune again."
            )
        for path in shown:
            with opened.store.draft() as discard:  # a folder goes at once, never file by file
                rename(path, discard / "pruned")
    click.echo(f"Removed {amount}.")
