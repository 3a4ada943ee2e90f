"""Judge our own checks, and the rules in statplan.toml.

DuckDB tests every row. Great Expectations is then given the table's first rows and those that DuckDB found
at fault, so its verdict is that of the whole table, in little memory.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from statplan.database import identifier
from statplan.expectations.checks import Check, RowRule, SummaryCheck, UniqueKey
from statplan.expectations.findings import LISTED, ROW, Finding, examples
from statplan.expectations.judge import Json, Judge, raised
from statplan.store.artefacts import Artefact

FIRST_ROWS = 1000


def judge_rows(
    db: DuckDBPyConnection,
    judge: Judge,
    table: Artefact,
    checks: Sequence[RowRule | UniqueKey],
    lines: pd.DataFrame,
) -> list[Finding]:
    source = table.scan(numbered=True)
    counts, faulty = _search(db, source, checks)
    shown = sorted({int(row) for rows in faulty.values() for row in rows[ROW]})
    # A condition that no expectation can state becomes a column of true and false.
    conditions = "".join(
        f", ({check.holds})::boolean as {identifier(_column_of(check))}"
        for check in checks
        if isinstance(check, RowRule) and not check.form
    )
    wanted = f"{ROW} < {FIRST_ROWS}" + (f" or {ROW} in (select unnest({shown}))" if shown else "")
    frame = (
        db.sql(f"select *{conditions} from {source} where {wanted} order by {ROW}")
        .df()
        .set_index(ROW)
        .rename_axis(None)
    )
    results = _run(judge, table.table, [(check, *_form(check)) for check in checks], frame)
    judged = f"All {table.rows:,} rows."
    if len(frame) < table.rows:
        judged = (
            f"DuckDB tested all {table.rows:,} rows. The counts here are of the first {FIRST_ROWS:,} and "
            f"up to {LISTED:,} that failed each check; `validation` has the full counts."
        )
    document = judge.document(table.table, results, judged)
    found = []
    for check, result in zip(checks, results, strict=True):
        if result["success"] == (check in faulty):
            raise RuntimeError(f"DuckDB and Great Expectations disagree on {table.table}, check {check.name}")
        listed = examples(faulty[check], lines) if check in faulty else []
        for_review = isinstance(check, RowRule) and check.for_review
        found.append(Finding(check, counts[check], listed, document=document, for_review=for_review))
    return found


def judge_summaries(
    judge: Judge, name: str, frames: Mapping[SummaryCheck, pd.DataFrame], lines: pd.DataFrame | None
) -> list[Finding]:
    """The summaries stand side by side in one frame, each in a column `<check>.<column>`."""
    columns = {check: f"{check.name}.{check.column}" for check in frames}
    together = pd.DataFrame(
        {
            columns[check]: frame[check.column].astype("float64").reset_index(drop=True)
            for check, frame in frames.items()
        }
    )
    forms = [
        (
            check,
            "expect_column_values_to_be_between",
            {"column": column, "min_value": check.minimum, "max_value": check.maximum},
        )
        for check, column in columns.items()
    ]
    results = _run(judge, name, forms, together)
    document = judge.document(name, results, "Summaries that DuckDB made from every row.")
    found = []
    for (check, frame), result in zip(frames.items(), results, strict=True):
        missed = frame.iloc[[] if result["success"] else result["result"]["unexpected_index_list"]]
        rows = int(missed["rows"].sum()) if "rows" in missed else len(missed)
        listed = examples(missed.drop(columns="rows", errors="ignore"), lines)
        found.append(Finding(check, rows, listed, document=document))
    return found


def _search(
    db: DuckDBPyConnection, source: str, checks: Sequence[RowRule | UniqueKey]
) -> tuple[dict[Check, int], dict[Check, pd.DataFrame]]:
    """How many rows fail each check, and the first of them where there are any."""
    rules = [check for check in checks if isinstance(check, RowRule)]
    tallies = ", ".join(["count(*)", *(f"count(*) filter (not ({rule.holds}))" for rule in rules)])
    [(_, *tallied)] = db.sql(f"select {tallies} from {source}").fetchall()
    counts: dict[Check, int] = dict(zip(rules, tallied, strict=True))
    faulty: dict[Check, pd.DataFrame] = {}
    for check in checks:
        if isinstance(check, UniqueKey):
            query, order = repeated_rows(source, check.key), f"{_listed(check.key)}, {ROW}"
            [(counts[check],)] = db.sql(f"select count(*) from ({query})").fetchall()
        else:
            query = f"select {_listed((ROW, *check.shows))} from {source} where not ({check.holds})"
            order = ROW
        if counts[check]:
            faulty[check] = db.sql(f"from ({query}) order by {order} limit {LISTED}").df()
    return counts, faulty


def repeated_rows(source: str, columns: Sequence[str]) -> str:
    """Hashes are compared first: they need far less memory than the keys, and hardly any will repeat."""
    key = _listed(columns)
    suspects = f"select hash({key}) from {source} group by all having count(*) > 1"
    return (
        f"select {ROW}, {key} from {source} where hash({key}) in ({suspects}) "
        f"qualify count(*) over (partition by {key}) > 1"
    )


def _form(check: RowRule | UniqueKey) -> tuple[str, Mapping[str, Any]]:
    if isinstance(check, RowRule):
        return check.form or (
            "expect_column_values_to_be_in_set",
            {"column": _column_of(check), "value_set": [True]},
        )
    if len(check.key) == 1:
        return "expect_column_values_to_be_unique", {"column": check.key[0]}
    return "expect_compound_columns_to_be_unique", {"column_list": list(check.key), "ignore_row_if": "never"}


def _column_of(rule: RowRule) -> str:
    return f"{rule.name}.holds"


def _run(
    judge: Judge, name: str, forms: Sequence[tuple[Check, str, Mapping[str, Any]]], frame: pd.DataFrame
) -> list[Json]:
    expectations = [
        {
            "type": kind,
            "kwargs": {key: value for key, value in kwargs.items() if value is not None},
            "description": check.expectation,
            "severity": "critical" if check.severity == "fail" else "warning",
            "meta": {"check": check.name} | ({"sql": check.holds} if isinstance(check, RowRule) else {}),
        }
        for check, kind, kwargs in forms
    ]
    results = judge.run(name, expectations, frame)
    for (check, _, _), result in zip(forms, results, strict=True):
        if fault := raised(result):  # our fault, not the data's
            raise RuntimeError(f"The check {check.name} could not be run: {fault}")
    return results


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(identifier, columns))
