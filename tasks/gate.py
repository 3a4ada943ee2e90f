"""The gate. DuckDB counts and summarises every row, and Great Expectations judges those summaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from statplan.database import identifier
from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import RUN_FOLDER, Work
from statplan.errors import SettingsError, suggest
from statplan.expectations import findings
from statplan.expectations.checks import Check, RowRule, SummaryCheck, UniqueKey
from statplan.expectations.findings import LISTED, Finding
from statplan.expectations.judge import Bounds, Judge
from statplan.expectations.suites import applies, digests, suite
from statplan.settings.run import GateSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.tables import INPUTS

Book = dict[str, Artefact]
ROW = "file_row_number"


@dataclass(frozen=True)
class Ingested:
    rows: Artefact
    lines: Artefact
    controls: Artefact


def validate(run: Run, read: dict[str, Outputs]) -> Book:
    """The tables that were read and their digests, once they have passed. A failure stops the run."""
    tables = {name: Ingested(r[name], r["source_lines"], r["controls"]) for name, r in sorted(read.items())}
    made = gate(run, tables, run.settings.gate.without("accept")).tables if tables else {}
    digested = {name: made[name] for name in digests().values() if name in made}
    return {name: table.rows for name, table in tables.items()} | digested


@step("Check the data")
def gate(work: Work, tables: dict[str, Ingested], settings: GateSettings) -> None:
    waivers = _waivers(settings)
    judge = Judge()
    numbered = {name: work.db.sql(f"from {t.rows.scan(numbered=True)}") for name, t in tables.items()}
    absent = {
        name: work.empty(name).select(f"*, 0::bigint as {ROW}") for name in INPUTS if name not in tables
    }
    bindings: dict[str, Any] = numbered | absent | {"exposure_jump": settings.exposure_jump}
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
        found += _judge_rows(work, judge, table.rows, checks, lines)
        for check in checks:
            if isinstance(check, SummaryCheck):
                frame = work.query(
                    check.query, controls=table.controls, cells=cells.get(name), **bindings
                ).df()
                if len(frame) or check.name != "control_totals":  # with no known total, nothing was checked
                    found.append(judge_summary(judge, check, frame, lines))
    for finding in found:
        finding.waiver = None if finding.passed else waivers.get((finding.check.table, finding.check.name))
    save_findings(work, found)


def judge_summary(
    judge: Judge, check: SummaryCheck, frame: pd.DataFrame, lines: pd.DataFrame | None = None
) -> Finding:
    bounds = Bounds(check, check.column, check.minimum, check.maximum)
    missed = frame.iloc[judge.unexpected(frame, [bounds])[check.name]]
    rows = int(missed["rows"].sum()) if "rows" in missed else len(missed)
    return Finding(check, rows, _examples(missed.drop(columns="rows", errors="ignore"), lines))


def save_findings(work: Work, found: Sequence[Finding]) -> None:
    """Save the validation tables, and fail the step if any finding stops the run."""
    work.save("validation", findings.validation(found))
    work.save("validation_rows", findings.validation_rows(found))
    if failures := [findings.describe_finding(finding) for finding in found if finding.stops_the_run]:
        count = f"{len(failures)} check{'s' * (len(failures) > 1)}"
        closing = f"Nothing was published. The rows are listed in {RUN_FOLDER}/validation_rows.csv."
        work.refuse("\n\n".join([f"The data failed {count}.", *failures, closing]))


def _waivers(settings: GateSettings) -> dict[tuple[str, str], str]:
    for waiver in settings.waive:
        if waiver.table not in INPUTS:
            raise SettingsError(
                f'gate.waive: no table is called "{waiver.table}". {suggest(waiver.table, INPUTS)}'
            )
        if waiver.check not in (names := [check.name for check in suite(waiver.table)]):
            raise SettingsError(
                f'gate.waive: {waiver.table} has no check "{waiver.check}". {suggest(waiver.check, names)}'
            )
    return {(waiver.table, waiver.check): waiver.reason for waiver in settings.waive}


def _judge_rows(
    work: Work, judge: Judge, rows: Artefact, checks: Sequence[Check], lines: pd.DataFrame
) -> Iterator[Finding]:
    """Count the rows that break each rule, and fetch examples only where there are some."""
    source = rows.scan(numbered=True)
    rules = [check for check in checks if isinstance(check, RowRule)]
    tallies = [f"count(*) filter (not ({rule.holds})) as {identifier(rule.name)}" for rule in rules]
    counts = work.db.sql(f"select {', '.join(['count(*)', *tallies])} from {source}").df()
    offenders: dict[Check, str] = {
        rule: f"select {ROW}, {_listed(rule.shows)} from {source} where not ({rule.holds})" for rule in rules
    }
    for check in checks:
        if isinstance(check, UniqueKey):
            key = _listed(check.key)
            # Hashes first: they need far less memory than the keys, and hardly any will repeat.
            suspects = f"select hash({key}) from {source} group by all having count(*) > 1"
            offenders[check] = (
                f"select {ROW}, {key} from {source} where hash({key}) in ({suspects}) "
                f"qualify count(*) over (partition by {key}) > 1"
            )
            counts[check.name] = work.db.sql(f"select count(*) from ({offenders[check]})").fetchall()[0][0]
    missed = judge.unexpected(counts, [Bounds(check, check.name, 0, 0) for check in offenders])
    for check, query in offenders.items():
        if not missed[check.name]:
            yield Finding(check)
            continue
        order = f"{_listed(check.key)}, {ROW}" if isinstance(check, UniqueKey) else ROW
        examples = work.db.sql(f"from ({query}) order by {order} limit {LISTED}").df()
        yield Finding(check, int(counts[check.name].iloc[0]), _examples(examples, lines))


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(identifier, columns))


def _examples(missed: pd.DataFrame, lines: pd.DataFrame | None) -> list[tuple[str | None, int | None, str]]:
    examples = []
    for values in missed.head(LISTED).to_dict("records"):
        file, line, row = None, None, values.pop(ROW, None)
        if lines is not None and len(lines) and not pd.isna(row):
            stretch = lines.iloc[lines["first_row"].searchsorted(row, side="right") - 1]
            file = stretch["file"]
            if not pd.isna(stretch["first_line"]):
                line = int(stretch["first_line"] + row - stretch["first_row"])
        examples.append((file, line, findings.detail(values)))
    return examples
