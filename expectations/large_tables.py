"""Expectations on a table that is too long for memory. Each way here is exact, and the rest are refused."""

import json
from collections.abc import Callable, Sequence

import duckdb
import pandas as pd
from duckdb import DuckDBPyConnection

from statplan.database import identifier, literal
from statplan.errors import SettingsError
from statplan.expectations.built_in import repeated_rows
from statplan.expectations.findings import LISTED, ROW
from statplan.expectations.judge import Json
from statplan.readers.values.expressions import UNREPEATABLE, nodes_of
from statplan.store.artefacts import Artefact

Runner = Callable[[Sequence[Json], pd.DataFrame], list[Json]]

BATCH_ROWS = 250_000
QUERY = "unexpected_rows_expectation"
# A row's verdict does not depend on any other row, so the counts of batches add up.
ROW_BY_ROW = (
    *(
        f"expect_column_values_to_{end}"
        for end in ("be_between", "be_in_set", "not_be_in_set", "be_null", "not_be_null")
    ),
    *(f"expect_column_values_to_{end}" for end in ("match_", "not_match_", "be_json_", "be_dateutil_")),
    "expect_column_value_lengths_",
    "expect_column_pair_values_",
    "expect_multicolumn_sum_to_equal",
    "expect_multicolumn_values_to_be_equal",
    "expect_select_column_values_to_be_unique_within_record",
)
# Every batch has the same columns, of the same types.
OF_THE_COLUMNS = ("expect_column_to_exist", "expect_table_column")
DISTINCT = "expect_column_distinct_values_"
UNIQUE = ("expect_column_values_to_be_unique", "expect_compound_columns_to_be_unique")
STATISTICS = {
    "expect_table_row_count_to_be_between": "count(*)",
    "expect_table_row_count_to_equal": "count(*)",
    "expect_column_min_to_be_between": "min({})",
    "expect_column_max_to_be_between": "max({})",
    "expect_column_sum_to_be_between": "coalesce(total({}), 0)",
    "expect_column_mean_to_be_between": "total({0}) / count({0})",
    "expect_column_median_to_be_between": "median({})",
    "expect_column_stdev_to_be_between": "stddev_samp({})",
    "expect_column_unique_value_count_to_be_between": "count(distinct {})",
    "expect_column_proportion_of_unique_values_to_be_between": "count(distinct {0}) / count({0})",
    "expect_column_proportion_of_non_null_values_to_be_between": "count({}) / count(*)",
}


def judge_in_parts(
    db: DuckDBPyConnection,
    table: Artefact,
    expectations: Sequence[Json],
    run: Runner,
    most_rows: int,
    label: str,
) -> list[Json]:
    results: dict[str, Json] = {}
    batched = []
    for expectation in expectations:
        kind, name = expectation["type"], expectation["meta"]["check"]
        if kind.startswith(ROW_BY_ROW):
            batched.append(expectation)
        elif result := _through_duckdb(db, table, expectation, run, most_rows):
            results[name] = result
        else:
            raise SettingsError(
                f"{label}: {name} needs the whole table in memory, but {table.table} has {table.rows:,} rows "
                f"and gate.suite_rows allows {most_rows:,}. It is not judged on a sample. Raise that setting "
                "if the memory is there, or write it as an UnexpectedRowsExpectation."
            )
    size, parts = min(most_rows, BATCH_ROWS), []
    for first in range(0, table.rows if batched else 0, size):
        rows = f"from {table.scan(numbered=True)} where {ROW} >= {first} and {ROW} < {first + size}"
        parts.append(run(batched, db.sql(rows).df().set_index(ROW).rename_axis(None)))
    for expectation, *each in zip(batched, *parts, strict=True):
        results[expectation["meta"]["check"]] = _added_up(expectation, [part["result"] for part in each])
    return [results[expectation["meta"]["check"]] for expectation in expectations]


def _through_duckdb(
    db: DuckDBPyConnection, table: Artefact, expectation: Json, run: Runner, most_rows: int
) -> Json | None:
    kind, kwargs, source = expectation["type"], expectation["kwargs"], table.scan()
    column = identifier(kwargs.get("column", ""))
    if kwargs.get("row_condition"):
        return None
    if kind.startswith(OF_THE_COLUMNS):
        return run([expectation], db.sql(f"from {source} limit 1").df())[0]
    if kind.startswith(DISTINCT):
        values = db.sql(f"select distinct {column} from {source} order by 1 limit {most_rows + 1}").df()
        return run([expectation], values)[0] if len(values) <= most_rows else None
    if kind in STATISTICS:
        observed = db.sql(f"select {STATISTICS[kind].format(column)} as observed from {source}").df()
        bounds = {
            key: kwargs[key]
            for key in ("min_value", "max_value", "strict_min", "strict_max")
            if key in kwargs
        }
        bounds |= dict.fromkeys(("min_value", "max_value"), kwargs["value"]) if "value" in kwargs else {}
        one_value = {"type": "expect_column_max_to_be_between", "kwargs": {"column": "observed"} | bounds}
        [result] = run([expectation | one_value], observed)
        return _result(expectation, result["success"], result["result"])
    if kind in UNIQUE:
        return _unique(db, table, expectation)
    return None


def _unique(db: DuckDBPyConnection, table: Artefact, expectation: Json) -> Json:
    kwargs = expectation["kwargs"]
    columns = kwargs.get("column_list") or [kwargs["column"]]
    filled = [f"{identifier(name)} is not null" for name in columns]
    counted = {
        "all_values_are_missing": " or ".join(filled),
        "any_value_is_missing": " and ".join(filled),
        "never": "true",
    }[kwargs.get("ignore_row_if", "all_values_are_missing")]
    repeats = repeated_rows(f"(from {table.scan(numbered=True)} where {counted})", columns)
    first = db.sql(f"select {ROW}, count(*) over () from ({repeats}) order by 1 limit {LISTED}").fetchall()
    [(missing,)] = db.sql(f"select count(*) from {table.scan()} where not ({counted})").fetchall()
    counts = {
        "element_count": table.rows,
        "missing_count": missing,
        "unexpected_count": first[0][1] if first else 0,
    }
    return _added_up(expectation, [counts | {"partial_unexpected_index_list": [row for row, _ in first]}])


def _added_up(expectation: Json, parts: Sequence[Json]) -> Json:
    """One result from the batches' counts. `mostly` is a share of the whole table, not of each batch."""
    rows, missing, unexpected = (
        sum(part.get(key) or 0 for part in parts)
        for key in ("element_count", "missing_count", "unexpected_count")
    )
    judged = rows - missing
    success = not judged or (judged - unexpected) / judged >= expectation["kwargs"].get("mostly", 1)
    found: Json = {"element_count": rows, "missing_count": missing, "unexpected_count": unexpected}
    found["unexpected_percent"] = 100 * unexpected / judged if judged else None
    for key in ("partial_unexpected_list", "partial_unexpected_index_list"):
        found[key] = [item for part in parts for item in part.get(key) or ()][:LISTED]
    return _result(expectation, success, found)


def by_query(db: DuckDBPyConnection, table: Artefact, expectation: Json, label: str) -> Json:
    """An UnexpectedRowsExpectation, which Great Expectations can run only on a SQL database."""
    query = expectation["kwargs"]["unexpected_rows_query"].replace("{batch}", "batch").strip().rstrip(";")
    where = f"{label}: the query of {expectation['meta']['check']}"
    [(parsed,)] = db.sql(f"select json_serialize_sql({literal(query)})").fetchall()
    tree = json.loads(parsed)
    if tree["error"] or len(tree["statements"]) != 1:
        raise SettingsError(f"{where} is not one SELECT. {tree.get('error_message', '')}".strip())
    # Anything else that it read would be missing from the fingerprint.
    nodes = list(nodes_of(tree))
    own = {"batch", *(entry["key"] for node in nodes for entry in node.get("cte_map", {}).get("map", ()))}
    for node in nodes:
        named = [node.get("function_name"), *node.get("column_names", ())]
        if node.get("type") == "TABLE_FUNCTION" or (
            node.get("type") == "BASE_TABLE" and node["table_name"] not in own
        ):
            raise SettingsError(f"{where} may read only {{batch}}.")
        for name in {*UNREPEATABLE, "current_timestamp"} & {str(word).lower() for word in named}:
            raise SettingsError(f"{where} uses {name}, which would not give the same result in every run.")
    try:
        rows = db.sql(f"with batch as not materialized (from {table.scan()}) from ({query}\n)")
        count, first = len(rows), rows.order("all").limit(LISTED).df()
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise SettingsError(f"{where} cannot be run by DuckDB: {str(error).splitlines()[0]}") from None
    listed = json.loads(first.to_json(orient="records", date_format="iso"))
    return _result(expectation, not count, {"observed_value": count, "details": {"unexpected_rows": listed}})


def _result(expectation: Json, success: bool, found: Json) -> Json:
    config = json.loads(json.dumps(expectation, default=str))
    return {"success": success, "expectation_config": config, "result": found, "meta": {}}
