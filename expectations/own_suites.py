"""A workspace's expectations/<table>.json: load it, and judge every row of the table by it."""

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd
from duckdb import DuckDBPyConnection

from statplan.database import sql_value
from statplan.errors import SettingsError, suggest
from statplan.expectations import large_tables
from statplan.expectations.checks import Check
from statplan.expectations.findings import LISTED, ROW, Finding, detail, examples
from statplan.expectations.judge import Json, Judge, raised
from statplan.store.artefacts import Artefact
from statplan.tables import INPUTS

FIRST_FAULTS: Json = {"result_format": "SUMMARY", "partial_unexpected_count": LISTED}
COLUMN_KEYS = ("column", "column_A", "column_B")


def judge_own_suite(
    db: DuckDBPyConnection, judge: Judge, table: Artefact, text: str, lines: pd.DataFrame, most_rows: int
) -> list[Finding]:
    """Up to `most_rows`, Great Expectations is given the whole table. Above that, see `large_tables`."""
    name, label = f"{table.table}.workspace", f"expectations/{table.table}.json"
    expectations = _load(judge, text, label, table.table, db.sql(f"from {table.scan()}").columns)

    def run(chosen: Sequence[Json], frame: pd.DataFrame) -> list[Json]:
        results = judge.run(name, chosen, frame, FIRST_FAULTS)
        for expectation, result in zip(chosen, results, strict=True):
            if fault := raised(result):
                raise SettingsError(
                    f"{label}: {expectation['meta']['check']} could not be evaluated: "
                    f"{fault.strip().splitlines()[-1]}\nCorrect or remove that expectation."
                )
        return results

    queries = [each for each in expectations if each["type"] == large_tables.QUERY]
    others = [each for each in expectations if each not in queries]
    results = [large_tables.by_query(db, table, each, label) for each in queries]
    judged = f"All {table.rows:,} rows."
    if table.rows > most_rows:
        results += large_tables.judge_in_parts(db, table, others, run, most_rows, label)
        judged = f"All {table.rows:,} rows, in batches or through DuckDB."
    elif others:
        results += run(
            others, db.sql(f"from {table.scan(numbered=True)}").df().set_index(ROW).rename_axis(None)
        )
    document = judge.document(name, results, judged)
    found = []
    for expectation, result in zip([*queries, *others], results, strict=True):
        finding = Finding(_as_check(table.table, expectation, label), document=document)
        finding.for_review = expectation.get("severity") == "warning"
        finding.reads = _reads(expectation)
        if not result["success"]:
            finding.rows, finding.examples = _faults(db, table, expectation, result["result"], lines)
        found.append(finding)
    return found


def _load(judge: Judge, text: str, label: str, table: str, columns: Sequence[str]) -> list[Json]:
    """The suite's expectations, checked by Great Expectations, each with a name of its own."""
    try:
        stored = json.loads(text)
    except ValueError as error:
        raise SettingsError(f"{label} is not JSON: {error}. Correct it.") from None
    entries = stored.get("expectations") if isinstance(stored, dict) else None
    if not (entries and isinstance(entries, list)):
        raise SettingsError(
            f"{label} holds no expectations. Write it with json.dump(suite.to_json_dict(), file)."
        )
    expectations, seen = [], Counter[str]()
    for number, entry in enumerate(entries, 1):
        try:
            [expectation] = judge.gx.ExpectationSuite("checked", expectations=[entry]).to_json_dict()[
                "expectations"
            ]
        except Exception as error:  # Great Expectations and pydantic raise many kinds
            said = " ".join(str(error.__cause__ or error).split())
            raise SettingsError(f"{label}: Great Expectations refuses expectation {number}: {said}") from None
        expectation.pop("id", None)
        expectation["kwargs"].pop("result_format", None)
        named = _columns_of(expectation)
        for column in named if expectation["type"] != "expect_column_to_exist" else ():
            if column not in columns:
                raise SettingsError(
                    f'{label}: expectation {number} names "{column}", which is not a column of {table}. '
                    f"Use the table's names, not the file's headers. {suggest(column, columns)}"
                )
        dates = [column.name for column in INPUTS[table].columns if column.sql_type == "DATE"]
        if expectation["kwargs"].get("column") in dates:
            expectation["kwargs"] |= {key: _as_time(value) for key, value in expectation["kwargs"].items()}
        meta = expectation.get("meta") or {}
        name = str(meta.get("check") or ".".join([expectation["type"], *named]))
        seen[name] += 1
        expectations.append(
            expectation | {"meta": meta | {"check": name + f".{seen[name]}" * (seen[name] > 1)}}
        )
    return expectations


def _as_time(value: Any) -> Any:
    """JSON holds a date as text, and pandas compares its dates only with times."""
    if isinstance(value, list):
        return [_as_time(item) for item in value]
    with suppress(TypeError, ValueError):
        return datetime.fromisoformat(value)
    return value


def _columns_of(expectation: Json) -> list[str]:
    kwargs = expectation["kwargs"]
    if expectation["type"].startswith("expect_table"):
        return []
    return [*(kwargs[key] for key in COLUMN_KEYS if key in kwargs), *kwargs.get("column_list", [])]


def _reads(expectation: Json) -> tuple[str, ...]:
    if expectation["type"] in ("expect_column_to_exist", "expect_column_values_to_be_null"):
        return ()
    kwargs = expectation["kwargs"]
    return tuple(kwargs[key] for key in (*COLUMN_KEYS, "unexpected_rows_query") if key in kwargs)


def _as_check(table: str, expectation: Json, label: str) -> Check:
    severity = expectation.get("severity", "critical")
    terms = ", ".join(f"{key} = {value}" for key, value in expectation["kwargs"].items())
    return Check(
        table,
        expectation["meta"]["check"],
        "fail" if severity == "critical" else "warn",
        expectation.get("description") or f"{expectation['type']}({terms})",
        f"Correct the data, or change the expectation in {label}.",
    )


def _faults(
    db: DuckDBPyConnection, table: Artefact, expectation: Json, result: Json, lines: pd.DataFrame
) -> tuple[int, list[tuple[str | None, int | None, str]]]:
    """How many rows failed, and the first of them; or, for a statistic, what it came to."""
    if rows := result.get("details", {}).get("unexpected_rows"):
        return result["observed_value"], [(None, None, detail(row)) for row in rows]
    if not (positions := result.get("partial_unexpected_index_list")):
        return result.get("unexpected_count") or 0, [
            (None, None, f"observed {result.get('observed_value')}"[:500])
        ]
    shown = dict.fromkeys([ROW, *_columns_of(expectation), *INPUTS[table.table].key])
    faulty = db.sql(
        f"from {table.scan(numbered=True)} where {ROW} in {sql_value(positions)} order by {ROW}"
    ).df()
    return result["unexpected_count"], examples(faulty[list(shown)], lines)
