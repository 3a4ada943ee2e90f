"""A user's own check that passed only because a column that it reads is blank in every row."""

import re
from collections.abc import Iterable, Iterator, Sequence

from duckdb import DuckDBPyConnection

from statplan.expectations.checks import RowRule
from statplan.expectations.findings import Finding
from statplan.notes import Note, listed
from statplan.store.artefacts import Artefact


def untested(
    db: DuckDBPyConnection, table: Artefact, rules: Sequence[RowRule], own: Sequence[Finding]
) -> Iterator[Note]:
    """`own` are the findings of the workspace's suite."""
    if not (table.rows and (rules or own)):
        return
    counts = db.sql(f"select count(columns(*)) from {table.scan()}").df().iloc[0]
    blank = list(counts.index[counts == 0])
    for rule in rules:
        columns = _named(blank, [rule.holds])
        if columns and not db.sql(f"from {table.scan()} where ({rule.holds}) is not null limit 1").fetchall():
            yield _note(table.table, rule.name, columns)
    for finding in own:
        if finding.passed and (columns := _named(blank, finding.reads)):
            yield _note(table.table, finding.check.name, columns)


def _named(columns: Sequence[str], texts: Iterable[str]) -> list[str]:
    words = set(re.findall(r"\w+", " ".join(texts).lower()))
    return [column for column in columns if column.lower() in words]


def _note(table: str, check: str, columns: Sequence[str]) -> Note:
    message = (
        f"Your check {check} reads {listed(columns)}, which the files leave blank in every row, so its pass "
        f"proves nothing. Write it with the columns that `statplan preview {table}` shows, or map the "
        "missing one in `columns` for this input."
    )
    return Note(table, message, "review", name="own_checks_not_run")
