"""init: a new workspace, with settings that read the user's own files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import click

from statplan.errors import StatplanError, WorkspaceError

if TYPE_CHECKING:
    from statplan.readers.propose import Proposal

TEMPLATES = ("exposures", "claims", "experience", "towns", "catastrophes", "triangles", "yield_curve")
EXAMPLE = """## A file in inputs/ that is named for its table needs no settings. For any other:
# [inputs.triangles]
# path = "losses.xlsx"
# columns = { origin = "Acc Yr", age = "Months", paid = "Gross Paid" }
# derive = { incurred = '"Gross Paid" + "Case"' }"""
A_PATH = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--from", "first", type=A_PATH, multiple=True, metavar="FILE…", help="Files, or folders, to map."
)
@click.argument("others", metavar="", type=A_PATH, nargs=-1)
def init(folder: Path, first: tuple[Path, ...], others: tuple[Path, ...]) -> None:
    """Write commented settings and input templates, and propose a mapping for your files."""
    from statplan.cli.progress import workspace_flag
    from statplan.readers.files import template_text
    from statplan.reference import settings_template
    from statplan.store.workspace import SETTINGS_FILE
    from statplan.tables import INPUTS

    if others and not first:
        raise click.UsageError("Name files after --from.")
    root = folder.resolve()
    if (root / SETTINGS_FILE).exists():
        raise WorkspaceError(f"{folder / SETTINGS_FILE} exists, and is left as it is. Name a new folder.")
    found = _propose(root, [path.resolve() for path in (*first, *others)])
    sections = [_section(table, entries, root) for table, entries in found.items()]
    (root / "inputs").mkdir(parents=True, exist_ok=True)
    schedule_p = {proposal.page.mapping.line is not None for _, proposal in found.get("triangles", ())}
    text = settings_template("\n\n".join(sections) or EXAMPLE, "USD thousands" * (schedule_p == {True}))
    (root / SETTINGS_FILE).write_text(text, encoding="utf-8")
    for table in TEMPLATES:
        if table not in found and not any((root / "inputs").glob(f"{table}*")):
            (root / "inputs" / f"{table}.csv").write_text(template_text(INPUTS[table]), encoding="utf-8")
    click.echo(f"Wrote {folder / SETTINGS_FILE}, and empty templates in {folder / 'inputs'}.")
    flag = workspace_flag(root)
    for table, section in zip(found, sections, strict=True):
        click.echo(f"\n{section}\n\n{_trial(root, table)}\nTo see it: statplan preview {table}{flag}")
    if any("# GUESS" in section or "# CHOOSE" in section for section in sections):
        click.secho(
            f"\nCheck each GUESS and CHOOSE in {SETTINGS_FILE} before you rely on a result.", bold=True
        )
    if not found:
        click.echo(f"Fill a template, or put your own file in its place. Then: statplan check{flag}")


def _propose(root: Path, paths: list[Path]) -> dict[str, list[tuple[Path, "Proposal"]]]:
    from statplan.database import connect
    from statplan.readers.context import open_context
    from statplan.readers.files import files_within
    from statplan.readers.propose import propose
    from statplan.readers.table_rules import Rules
    from statplan.settings.inputs import Source
    from statplan.tables import INPUTS

    found: dict[str, list[tuple[Path, Proposal]]] = {}
    files = [file for path in paths for file in files_within(path)]
    if skipped := [path for path in paths if not files_within(path)]:
        raise WorkspaceError(f"{skipped[0]} holds no table. Name CSV files, workbooks or Parquet.")
    with (
        TemporaryDirectory() as scratch,
        connect() as db,
        open_context(db, INPUTS["claims"], Rules(), Source(), root, files, Path(scratch) / "none") as context,
    ):
        for file in files:
            if not (proposals := propose(context, file)):
                click.echo(f"The headers of {file.name} suggest no table. Map it yourself, under [inputs].")
            for proposal in proposals:
                found.setdefault(proposal.table.name, []).append((file, proposal))
    return found


def _section(table: str, entries: list[tuple[Path, "Proposal"]], root: Path) -> str:
    """One mapping serves all of a table's files, so it names only the headers that they all have."""
    from statplan.readers.reading import listed
    from statplan.reference import toml_value

    def one_or_list(values: list[str]) -> str:
        distinct = list(dict.fromkeys(values))
        return toml_value(distinct if len(distinct) > 1 else distinct[0])

    proposals = [proposal for _, proposal in entries]
    paths = [
        (path.relative_to(root) if path.is_relative_to(root) else path).as_posix() for path, _ in entries
    ]
    lines = [f"[inputs.{table}]", f"path = {one_or_list(paths)}"]
    if sheets := [proposal.sheet for proposal in proposals if proposal.sheet]:
        lines.append(f"sheet = {one_or_list(sheets)}")
    lead = proposals[0]
    mappings = [proposal.page.mapping for proposal in proposals]
    if lead.page.mapping.unnamed_values:
        lines.append('# measure = "paid"  # CHOOSE "paid" or "incurred": the file does not say')
    if not lead.page.mapping.wide and lead.page.mapping.line is None:
        for name, header in (lead.known | lead.guessed).items():
            if header != name and all(mapping.positions(header) for mapping in mappings):
                lines.append(f"columns.{name} = {toml_value(header)}" + "  # GUESS" * (name in lead.guessed))
    lines += [f"derive.{name} = {toml_value(text)}  # GUESS" for name, text in lead.derived.items()]
    alike = {frozenset(mapping.cells) for mapping in mappings}
    if table == "triangles" and len(set(sheets)) > 1 == len(alike) and "segment" not in lead.known:
        lines.append('# derive.segment = "source_sheet"  # CHOOSE this if each sheet is a segment')
    for name, choices in lead.open.items():
        advice = f"among {listed(choices)}" if choices else "a header for this, or use derive"
        lines.append(f"# columns.{name} = {toml_value(choices[0] if choices else '')}  # CHOOSE {advice}")
    return "\n".join(lines)


def _trial(root: Path, table: str) -> str:
    from statplan.cli.preview import reading_of
    from statplan.notes import counted

    try:
        with reading_of(root, table) as (reading, _):
            return reading.refusal or f"That reads {counted(reading.rows)}."
    except StatplanError as error:
        return f"Not readable yet: {error}"
