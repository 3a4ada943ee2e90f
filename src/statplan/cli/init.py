"""init: a new workspace, with settings that read the user's own files."""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from statplan.errors import StatplanError, WorkspaceError, suggest

if TYPE_CHECKING:
    from statplan.cli.init_section import Section
    from statplan.readers.propose import Proposal

TEMPLATES = ("exposures", "claims", "experience", "towns", "catastrophes", "triangles", "yield_curve")
EXAMPLE = """## A file in inputs/ that is named for its table needs no settings. For any other:
# [inputs.triangles]
# path = "losses.xlsx"
# columns = { origin = "Acc Yr", age = "Months", paid = "Gross Paid" }
# derive = { incurred = '"Gross Paid" + "Case"' }"""
BLOCKS_LISTED = 20
A_PATH = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--from", "first", type=A_PATH, multiple=True, metavar="FILE…", help="Files, or folders, to map."
)
@click.argument("others", metavar="", type=A_PATH, nargs=-1)
@click.option("--table", metavar="NAME", help="The table that the files hold, if it should not be guessed.")
@click.option(
    "--ask/--no-ask", default=None, help="Ask about what is unclear. By default, only at a terminal."
)
def init(
    folder: Path, first: tuple[Path, ...], others: tuple[Path, ...], table: str | None, ask: bool | None
) -> None:
    """Write commented settings and input templates, and propose a mapping for your files."""
    from statplan.cli.progress import workspace_flag
    from statplan.cli.schedule_file import write_schedules
    from statplan.readers.files import template_text
    from statplan.reference import settings_template
    from statplan.store.workspace import SETTINGS_FILE
    from statplan.tables import INPUTS

    if others and not first:
        raise click.UsageError("Name files after --from.")
    root = folder.resolve()
    if (root / SETTINGS_FILE).exists():
        raise WorkspaceError(f"{folder / SETTINGS_FILE} exists, and is left as it is. Name a new folder.")
    if table and (table not in INPUTS or not first):
        raise click.UsageError(
            "Name its files after --from."
            if table in INPUTS
            else f'"{table}" is not an input table. {suggest(table, INPUTS)}'
        )
    asking = sys.stdin.isatty() and sys.stdout.isatty() if ask is None else ask
    sections, leads = _propose(root, [path.resolve() for path in (*first, *others)], table, asking)
    schedule_p = "triangles" in leads and leads["triangles"].page.mapping.line is not None

    def save() -> None:
        text = settings_template("\n\n".join(map(str, sections)) or EXAMPLE, "USD thousands" * schedule_p)
        (root / SETTINGS_FILE).write_text(text, encoding="utf-8")

    (root / "inputs").mkdir(parents=True, exist_ok=True)
    save()
    write_schedules(root)
    for name in set(TEMPLATES) - {section.table for section in sections}:
        if not any((root / "inputs").glob(f"{name}*")):
            (root / "inputs" / f"{name}.csv").write_text(template_text(INPUTS[name]), encoding="utf-8")
    outcomes = [_complete(root, section, leads.get(section.table), asking, save) for section in sections]

    click.echo(f"Wrote {folder / SETTINGS_FILE}, and empty templates in {folder / 'inputs'}.")
    flag = workspace_flag(root)
    for section in sections:
        click.echo(f"\n{section}")
    if any(section.guesses or section.undecided for section in sections):
        click.secho(
            f"\nCheck each GUESS and CHOOSE in {SETTINGS_FILE} before you rely on a result.", bold=True
        )
    for section, outcome in zip(sections, outcomes, strict=True):
        click.echo(f"\nTo see {section.table}: statplan preview {section.table}{flag}\n{outcome}")
    if not sections:
        click.echo(f"Fill a template, or put your own file in its place. Then: statplan check{flag}")


def _propose(
    root: Path, paths: list[Path], table: str | None, asking: bool
) -> tuple[list["Section"], dict[str, "Proposal"]]:
    """The settings for each table that the files hold, and the first proposal for each."""
    from statplan.cli.init_section import Section, paths_setting, section_for
    from statplan.database import connect
    from statplan.readers.context import open_context
    from statplan.readers.files import files_within
    from statplan.readers.layout.locate import unpack_all
    from statplan.readers.plans import recognise
    from statplan.readers.propose import propose
    from statplan.readers.table_rules import Rules
    from statplan.settings.inputs import Source
    from statplan.tables import INPUTS

    found: dict[str, list[tuple[Path, Proposal]]] = {}
    submitted: dict[tuple[str, str], list[Path]] = {}  # by table and statistical plan
    files = [file for path in paths for file in files_within(path)]
    if skipped := [path for path in paths if not files_within(path)]:
        raise WorkspaceError(f"{skipped[0]} holds no table. Name CSV files, workbooks or Parquet.")
    with (
        TemporaryDirectory() as scratch,
        connect() as db,
        open_context(db, INPUTS["claims"], Rules(), Source(), root, files, Path(scratch) / "none") as context,
    ):
        for path in files:
            file = next(unpack_all(context, [path]))
            if recognised := recognise(file):
                for name in (name for name in recognised[1] if table in (None, name)):
                    submitted.setdefault((name, recognised[0]), []).append(path)
                continue
            if not (proposals := propose(context, file, INPUTS[table] if table else None)):
                click.echo(f"The headers of {path.name} suggest no table. Name one with --table.")
            for proposal in proposals:
                found.setdefault(proposal.table.name, []).append((path, proposal))
                _list_blocks(path, proposal)
        sections = {name: section_for(name, entries, root, asking) for name, entries in found.items()}
    for name, entries in found.items():
        sections[name].add(paths_setting(_as_folders([path for path, _ in entries], paths, root), root))
    for (name, plan), submissions in submitted.items():
        section = sections.setdefault(name, Section(name))
        held = [*submissions, *(path for path, _ in found.get(name, ()))]
        section.add(paths_setting(_as_folders(held, paths, root), root))
        section.add(f'plan = "{plan}"')
    return list(sections.values()), {name: entries[0][1] for name, entries in found.items()}


def _as_folders(files: list[Path], given: list[Path], root: Path) -> list[Path]:
    """A folder stands for its files if all are this table's, so that the next one put there is read too."""
    from statplan.readers.files import files_within

    for folder in (path for path in given if path.is_dir() and not root.is_relative_to(path)):
        if (within := set(files_within(folder))) <= set(files):
            files = [folder if file in within else file for file in files]
    return files


def _list_blocks(path: Path, proposal: "Proposal") -> None:
    from statplan.readers.rules.triangle_choice import describe

    if blocks := [page for page in proposal.blocks if page.area]:
        click.echo(f"Found in {path.name}:")
        width = max(len(str(page.area)) for page in blocks)
        for page in blocks[:BLOCKS_LISTED]:
            click.echo(f"  {page.area!s:{width}}  {describe(page)}")
        if len(blocks) > BLOCKS_LISTED:
            click.echo(f"  and {len(blocks) - BLOCKS_LISTED:,} more.")


def _complete(
    root: Path, section: "Section", lead: "Proposal | None", asking: bool, save: Callable[[], None]
) -> str:
    """Read the table, settling what can be asked on the way. Return what was read, or why nothing was."""
    from statplan.cli.init_section import answer, choices_in, first_rows
    from statplan.cli.preview import reading_of, summary_of

    asked = set()
    while True:
        save()
        try:
            with reading_of(root, section.table) as (reading, rows):
                if not (message := reading.refusal):
                    return "\n".join(summary_of(section.table, reading, rows))
        except StatplanError as error:
            message = error.args[0]
        choices = [] if section.undecided or message in asked else choices_in(message)
        asked.add(message)
        question = getattr(message, "finding", message) + (f"\n{first_rows(lead)}" if lead and asking else "")
        if not (choices and asking and answer(section, question, choices)):
            section.leave(choices)
            save()
            return f"Not readable yet: {message}"
