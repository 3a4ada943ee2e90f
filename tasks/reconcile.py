"""What every flow's reconciliation shares: its sources, and its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.work import Work
from statplan.expectations.checks import Check
from statplan.expectations.findings import Finding, examples
from statplan.readers.meaning.description import Meaning
from statplan.reconciliation.account import Account
from statplan.settings.run import Waiver
from statplan.store.artefacts import Artefact
from statplan.tasks.gate import save_findings
from statplan.tasks.ingest import meaning_of, read_input

TIES_OUT = Check(
    "reconciliation",
    "ties_out",
    "fail",
    "Each amount in the source, with the differences that are explained, equals the amount in the result.",
    "Money was lost or added on the way. See whether `statplan preview` reads the rows as you mean them. If "
    "it does, this is a fault in statplan; please report it.",
)
TIES_TO_LEDGER = Check(
    "reconciliation",
    "ties_to_ledger",
    "fail",
    "The data add up to `ledger_totals`, to within gate.ledger_tolerance.",
    "Look for a missing or repeated file. The ledger's paid must be to date, on the same origins, and with "
    "allocated expense if the reserve includes it. Waive the check to accept a difference that you can "
    "explain.",
)


@dataclass(frozen=True)
class Source:
    """An input table as it was read, and the amounts that were set aside from its files."""

    rows: Artefact
    set_aside: Artefact | None
    meaning: Meaning


def source_of(run: Run, table: str) -> Source | None:
    read = [made for name, made in run.done if name == read_input.name and table in made.tables]
    return Source(read[-1][table], read[-1].get("set_aside"), meaning_of(run, table)) if read else None


def made_so_far(run: Run, table: str) -> list[Artefact]:
    """The parts of a table that this run's steps have saved."""
    return [made[table] for _, made in run.done if table in made.tables]


def last_made(run: Run, table: str) -> Artefact | None:
    return next(reversed(made_so_far(run, table)), None)


def stacked(accounts: Sequence[Account]) -> pd.DataFrame:
    return pd.concat([account.to_frame() for account in accounts or [Account("")]], ignore_index=True)


def save_reconciliation(work: Work, rows: pd.DataFrame, waivers: Sequence[Waiver], *more: Finding) -> None:
    """An unexplained difference stops the run."""
    work.save("reconciliation", rows.sort_values(["table", "segment", "measure"]))
    loose = rows[rows["unexplained"] != 0].sort_values("unexplained", key=abs, ascending=False, kind="stable")
    shown = loose[["table", "segment", "measure", "source", "result", "unexplained"]]
    if len(rows):  # with no amounts, nothing was checked
        save_findings(work, [Finding(TIES_OUT, len(loose), examples(shown, None)), *more], waivers)
