"""The end of a run: gather its tables, write its report, and make it the latest."""

from collections import defaultdict
from dataclasses import asdict
from datetime import UTC, datetime

import pandas as pd

from statplan.database import connect
from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.expectations.documents import write_documents
from statplan.progress import log
from statplan.reports import write_reports
from statplan.review import NoteRow, ranked
from statplan.spreadsheet import write_csv
from statplan.store import warehouse
from statplan.store.artefacts import Artefact, Headline
from statplan.store.files import atomic
from statplan.store.manifest import Manifest
from statplan.store.sources import keep_small_sources
from statplan.tables import INPUTS, TABLES

FOR_MENDING = ("validation", "validation_rows", "rejected")
AS_CSV = (*FOR_MENDING, "rating_table")  # also written beside the report


@step("Gather the results")
def gather(
    work: Work, parts: dict[str, list[Artefact]], notes: list[NoteRow], headlines: list[Headline]
) -> None:
    for name, artefacts in parts.items():
        if len(artefacts) > 1:
            work.stack(name, artefacts)
    work.save("notes", pd.DataFrame(notes, columns=list(NoteRow._fields)))
    work.save("summary", pd.DataFrame(map(asdict, headlines), columns=["label", "value", "unit"]))


def gather_tables(run: Run) -> None:
    """Settle the run's registered tables. The parts of an output that several steps saved are stacked."""
    parts: dict[str, list[Artefact]] = defaultdict(list)
    for _, outputs in run.done:
        for name, artefact in outputs.tables.items():
            if name in TABLES or name in FOR_MENDING:
                parts[name] = [artefact] if name in INPUTS else [*parts[name], artefact]
    made = [(name, note) for name, outputs in run.done for note in outputs.notes]
    notes = ranked(made, run.settings.gate.accept, run.as_of)
    headlines = [headline for _, outputs in run.done for headline in outputs.headlines]
    to_gather = {name: artefacts for name, artefacts in parts.items() if name not in INPUTS}
    gathered = gather(run, to_gather, notes, headlines)
    run.manifest.tables = {name: artefacts[0] for name, artefacts in parts.items()} | gathered.tables


def write_papers(manifest: Manifest) -> None:
    """What a person opens in the run's folder."""
    with connect() as db:
        for name in AS_CSV:
            if (artefact := manifest.tables.get(name)) and artefact.rows:
                rows = db.sql(f"from {artefact.scan()}")
                with (
                    atomic(manifest.folder / f"{name}.csv") as draft,
                    draft.open("w", encoding="utf-8-sig", newline="") as file,
                ):
                    write_csv(file, rows.columns, rows.fetchall())
    write_documents(manifest)
    write_reports(manifest)


def _approved_by_then(run: Run) -> str | None:
    """The last official run up to this one's date: a signed report must not compare itself with a what-if."""
    as_of = run.manifest.as_of
    approved = run.workspace.approved(run.manifest.flow)
    earlier = [each.id for each in approved if not (as_of and each.as_of) or each.as_of <= as_of]
    return earlier[-1] if earlier else None


def publish(run: Run) -> None:
    """Saving the manifest is the one act that publishes. All else is made ready before it."""
    manifest, workspace = run.manifest, run.workspace
    gather_tables(run)
    log.info("Write the report", extra={"starting": "Write the report"})
    manifest.status, manifest.finished = "published", datetime.now(UTC)
    with workspace.lock(), run.store.draft() as draft:
        manifest.previous = _approved_by_then(run) or manifest.previous
        built = warehouse.build(workspace, draft, publishing=manifest)
        write_papers(manifest)
        if manifest.flow != "check":
            keep_small_sources(workspace, manifest)
        manifest.papers, manifest.finished = manifest.hash_papers(), datetime.now(UTC)
        manifest.save()
        warehouse.swap_in(built, workspace.warehouse)
