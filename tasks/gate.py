"""The gate. DuckDB tests and summarises every row, and Great Expectations gives the verdict."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import RUN_FOLDER, Work
from statplan.errors import SettingsError, suggest
from statplan.expectations import findings
from statplan.expectations.built_in import judge_rows, judge_summaries
from statplan.expectations.checks import RowRule, SummaryCheck, UniqueKey
from statplan.expectations.documents import DOCUMENTS
from statplan.expectations.findings import ROW, Finding
from statplan.expectations.judge import Document, Judge
from statplan.expectations.own_suites import judge_own_suite
from statplan.expectations.rules import user_rules
from statplan.expectations.suites import applies, digests, suite
from statplan.expectations.untested import untested
from statplan.settings.run import GateSettings, Waiver
from statplan.store.artefacts import Artefact, Outputs
from statplan.tables import INPUTS
from statplan.tasks.own_checks import read_own_suites

Book = dict[str, Artefact]


@dataclass(frozen=True)
class Ingested:
    rows: Artefact
    lines: Artefact
    controls: Artefact
    own_suite: str | None  # the text of the workspace's expectations/<table>.json


def validate(run: Run, read: dict[str, Outputs]) -> Book:
    """The tables that were read and their digests, once they have passed. A failure stops the run."""
    own = read_own_suites(run, read)
    tables = {
        name: Ingested(r[name], r["source_lines"], r["controls"], own.get(name))
        for name, r in sorted(read.items())
    }
    settings = run.settings.gate.only("exposure_jump", "waive", "rules", "suite_rows")
    made = gate(run, tables, settings).tables if tables else {}
    digested = {name: made[name] for name in digests().values() if name in made}
    return {name: table.rows for name, table in tables.items()} | digested


@step("Check the data")
def gate(work: Work, tables: dict[str, Ingested], settings: GateSettings) -> None:
    judge = Judge()
    bindings: dict[str, Any] = {"exposure_jump": settings.exposure_jump}
    bindings |= {name: work.db.sql(f"from {t.rows.scan(numbered=True)}") for name, t in tables.items()}
    bindings |= {
        name: work.empty(name).select(f"*, 0::bigint as {ROW}") for name in INPUTS if name not in tables
    }
    cells = {
        table: work.save(name, work.query(name, **bindings))
        for table, name in digests().items()
        if table in tables
    }
    bindings |= {digest.table: digest for digest in cells.values()}
    found: list[Finding] = []
    for name, table in tables.items():
        checks = [check for check in suite(name) if applies(check, tables)]
        lines = work.read(table.lines)
        rules = user_rules(work.db, table.rows, settings.rules)
        _require_own_names(name, [check.name for check in (*suite(name), *rules)])
        by_row = [check for check in checks if isinstance(check, RowRule | UniqueKey)]
        found += judge_rows(work.db, judge, table.rows, [*by_row, *rules], lines)
        summaries = {
            check: work.query(check.query, controls=table.controls, cells=cells.get(name), **bindings).df()
            for check in checks
            # With no known total, there is nothing to check.
            if isinstance(check, SummaryCheck) and (table.controls.rows or check.name != "control_totals")
        }
        if summaries:
            found += judge_summaries(judge, f"{name}.summaries", summaries, lines)
        own: list[Finding] = []
        if table.own_suite is not None:
            own = judge_own_suite(work.db, judge, table.rows, table.own_suite, lines, settings.suite_rows)
            _require_own_names(
                name, [check.name for check in (*suite(name), *rules, *(f.check for f in own))]
            )
            found += own
        work.note(*untested(work.db, table.rows, rules, own))
    _require_known(settings.waive, found)
    save_findings(work, found, settings.waive)


def judge_summary(judge: Judge, check: SummaryCheck, frame: pd.DataFrame) -> Finding:
    """For a later step that makes a summary of its own."""
    return judge_summaries(judge, f"{check.table}.{check.name}", {check: frame}, None)[0]


def save_findings(work: Work, found: Sequence[Finding], waivers: Sequence[Waiver] = ()) -> None:
    """Save the validation tables, and fail the step if any finding stops the run."""
    reasons = {(waiver.table, waiver.check): waiver.reason for waiver in waivers}
    for finding in found:
        finding.waiver = None if finding.passed else reasons.get((finding.check.table, finding.check.name))
    work.save("validation", findings.validation(found))
    work.save("validation_rows", findings.validation_rows(found))
    if documents := list(dict.fromkeys(finding.document for finding in found if finding.document)):
        work.save(DOCUMENTS, pd.DataFrame(documents, columns=list(Document._fields)))
    work.note(*(findings.as_note(finding) for finding in found if finding.needs_review))
    if failures := [findings.describe_finding(finding) for finding in found if finding.stops_the_run]:
        count = f"{len(failures)} check{'s' * (len(failures) > 1)}"
        closing = f"Nothing was published. The rows are listed in {RUN_FOLDER}/validation_rows.csv."
        work.refuse("\n\n".join([f"The data failed {count}.", *failures, closing]))


def _require_own_names(table: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise SettingsError(
                f'{table} has two checks called "{name}". Give your rule or expectation another name.'
            )


def _require_known(waivers: Sequence[Waiver], found: Sequence[Finding]) -> None:
    """A waiver for a table that this flow does not read is left for the flow that does."""
    for waiver in waivers:
        if waiver.table not in (tables := [*INPUTS, "reconciliation"]):
            raise SettingsError(
                f'gate.waive: no table is called "{waiver.table}". {suggest(waiver.table, tables)}'
            )
        ran = [finding.check.name for finding in found if finding.check.table == waiver.table]
        if ran and waiver.check not in (names := {*ran, *(check.name for check in suite(waiver.table))}):
            raise SettingsError(
                f'gate.waive: {waiver.table} has no check "{waiver.check}". {suggest(waiver.check, names)}'
            )
