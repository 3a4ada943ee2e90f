"""The rules of [[gate.rules]], as checks."""

from collections.abc import Sequence

import duckdb

from statplan.errors import suggest
from statplan.expectations.checks import RowRule
from statplan.readers.values.expressions import Expression, Mention
from statplan.settings.run import Rule
from statplan.store.artefacts import Artefact
from statplan.tables import INPUTS


def user_rules(db: duckdb.DuckDBPyConnection, table: Artefact, rules: Sequence[Rule]) -> list[RowRule]:
    return [
        _as_check(db, table, rule, number)
        for number, rule in enumerate(rules, 1)
        if rule.table == table.table
    ]


def _as_check(db: duckdb.DuckDBPyConnection, table: Artefact, rule: Rule, number: int) -> RowRule:
    expression = Expression(db, f"gate.rules[{number}].condition", rule.condition)
    columns = {name.lower(): name for name in db.sql(f"from {table.scan()}").columns}

    def column_for(mention: Mention) -> str:
        if mention.header.lower() not in columns:
            hint = suggest(mention.header, columns.values())
            raise expression.fault(
                f'names "{mention.header}", which is not a column of {table.table}. {hint}'
            )
        return columns[mention.header.lower()]

    holds = expression.sql(column_for)
    try:
        [kind] = db.sql(f"select {holds} from {table.scan()}").types
        if str(kind) != "BOOLEAN":
            raise expression.fault("must be true or false for each row, as paid >= 0 is")
        db.sql(f"select count(*) from {table.scan()} where not {holds}").fetchall()
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise expression.fault(f"cannot be tested on each row: {str(error).splitlines()[0]}") from None
    declared = INPUTS[table.table]
    place = declared.key or [column.name for column in declared.columns if column.required]
    return RowRule(
        table.table,
        rule.name or f"rule_{number}",
        "fail" if rule.severity == "fail" else "warn",
        f"{rule.condition}. {rule.reason}",
        f"Correct the rows, or change gate.rules[{number}] in statplan.toml.",
        holds=holds,
        shows=tuple(dict.fromkeys([*(columns[name.lower()] for name in expression.headers), *place])),
        for_review=rule.severity == "review",
    )
