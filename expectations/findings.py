"""What the checks found, as the `validation` tables and as a message."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from statplan.expectations.checks import Check
from statplan.expectations.judge import Document
from statplan.notes import Note, counted

ROW = "file_row_number"
LISTED = 1000  # rows of validation_rows for each check
PRINTED = 5  # of those, in the message


@dataclass
class Finding:
    check: Check
    rows: int = 0  # that missed the check
    examples: list[tuple[str | None, int | None, str]] = field(default_factory=list)  # file, line, detail
    waiver: str | None = None
    document: Document | None = None  # of the suite that the check is in
    reads: tuple[str, ...] = ()  # of a user's expectation: the columns whose values it tests, or its query
    for_review: bool = False

    @property
    def passed(self) -> bool:
        return not self.examples

    @property
    def stops_the_run(self) -> bool:
        return self.check.severity == "fail" and not self.passed and not self.waiver

    @property
    def needs_review(self) -> bool:
        return self.for_review and not self.passed and not self.waiver


def examples(missed: pd.DataFrame, lines: pd.DataFrame | None) -> list[tuple[str | None, int | None, str]]:
    """The first rows at fault, each with its file and line."""
    listed = []
    for values in missed.head(LISTED).to_dict("records"):
        file, line, row = None, None, values.pop(ROW, None)
        if lines is not None and len(lines) and not pd.isna(row):
            stretch = lines.iloc[lines["first_row"].searchsorted(row, side="right") - 1]
            file = stretch["file"]
            if not pd.isna(stretch["first_line"]):
                line = int(stretch["first_line"] + row - stretch["first_row"])
        listed.append((file, line, detail(values)))
    return listed


def detail(row: dict[Any, Any]) -> str:
    return ", ".join(f"{name} {_shown(value)}" for name, value in row.items())


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    if pd.isna(value):
        return "blank"
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, float):
        return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 100 else f"{value:.4g}"
    return str(value)


def validation(findings: Sequence[Finding]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "table": finding.check.table,
            "check": finding.check.name,
            "severity": finding.check.severity,
            "passed": finding.passed,
            "rows": finding.rows,
            "expectation": finding.check.expectation,
            "remedy": finding.check.remedy,
            "waiver": finding.waiver,
        }
        for finding in findings
    )


def validation_rows(findings: Sequence[Finding]) -> pd.DataFrame:
    rows = [(f.check.table, f.check.name, *example) for f in findings for example in f.examples]
    return pd.DataFrame(rows, columns=["table", "check", "file", "line", "detail"])


def describe_finding(finding: Finding) -> str:
    check = finding.check
    lines = [f"{check.table}, check {check.name}{_how_many(finding)}. Expected: {check.expectation}"]
    lines += [f"    {_placed(*example)}" for example in finding.examples[:PRINTED]]
    if len(finding.examples) > PRINTED:
        lines.append("    …")
    return "\n".join([*lines, f"  {check.remedy}"])


def as_note(finding: Finding) -> Note:
    check = finding.check
    message = (
        f"The check {check.name} failed{_how_many(finding)}, and the data are used as they stand. Expected: "
        f"{check.expectation.rstrip('.')}. Found: {_placed(*finding.examples[0])}. {check.remedy}"
    )
    return Note(check.table, message, "review", name=check.name)


def _how_many(finding: Finding) -> str:
    return f" ({counted(finding.rows)})" if finding.rows else ""  # a statistic has no rows at fault


def _placed(file: str | None, line: int | None, values: str) -> str:
    place = ", ".join(filter(None, (file, f"line {line:,}" if line else None)))
    return f"{place}: {values}" if place else values
