"""What the checks found, as the `validation` tables and as a message."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from statplan.expectations.checks import Check

LISTED = 1000  # rows of validation_rows for each check
PRINTED = 5  # of those, in the message


@dataclass
class Finding:
    check: Check
    rows: int = 0  # that missed the check
    examples: list[tuple[str | None, int | None, str]] = field(default_factory=list)  # file, line, detail
    waiver: str | None = None

    @property
    def passed(self) -> bool:
        return not self.examples

    @property
    def stops_the_run(self) -> bool:
        return self.check.severity == "fail" and not self.passed and not self.waiver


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
    check, count = finding.check, f"{finding.rows:,} row{'s' * (finding.rows != 1)}"
    lines = [f"{check.table}, check {check.name} ({count}). Expected: {check.expectation}"]
    for file, line, values in finding.examples[:PRINTED]:
        place = ", ".join(filter(None, (file, f"line {line:,}" if line else None)))
        lines.append(f"    {place}: {values}" if place else f"    {values}")
    if len(finding.examples) > PRINTED:
        lines.append("    …")
    return "\n".join([*lines, f"  {check.remedy}"])
