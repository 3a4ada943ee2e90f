"""The kinds of check, and those that follow from the registry alone."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from statplan.database import identifier, sql_value
from statplan.tables.schema import Table


@dataclass(frozen=True)
class Check:
    table: str
    name: str
    severity: Literal["fail", "warn"]
    expectation: str  # what should hold, as a sentence
    remedy: str


@dataclass(frozen=True)
class RowRule(Check):
    """SQL that must not be false of any row. All of a table's rules are counted in one scan."""

    _: KW_ONLY
    holds: str
    shows: tuple[str, ...]  # the columns that a message prints


@dataclass(frozen=True)
class UniqueKey(Check):
    _: KW_ONLY
    key: tuple[str, ...]


@dataclass(frozen=True)
class SummaryCheck(Check):
    """A bounded frame in which `column` must lie between the limits; a null passes.

    sql/<query>.sql sees every input table (with no rows if it is not supplied), each with its
    `file_row_number`, and the gate's settings as $parameters. A message prints all the frame's columns
    but two optional ones: `rows` counts the source rows behind each, and `file_row_number` points to one
    of them, in `table`, so that the file and line can be named.
    """

    _: KW_ONLY
    query: str = ""  # empty when a step makes the frame itself
    column: str
    minimum: float | None = None
    maximum: float | None = None
    needs: tuple[str, ...] = ()  # other tables, without which it is not run
    unless: tuple[str, ...] = ()  # tables with which it is not run


def registry_checks(table: Table) -> Iterator[Check]:
    if table.key:
        yield UniqueKey(
            table.name,
            "unique_key",
            "fail",
            f"No two rows have the same {', '.join(table.key)}.",
            "Remove the repeated rows. If they differ in a column that was not read, map that column.",
            key=table.key,
        )
    place = tuple(dict.fromkeys([*table.key, *(c.name for c in table.columns if c.required)]))

    def rule(name: str, column: str, expectation: str, remedy: str, holds: str) -> RowRule:
        shows = tuple(dict.fromkeys([column, *place]))
        return RowRule(table.name, name, "fail", expectation, remedy, holds=holds, shows=shows)

    for column in table.columns:
        name, sql = column.name, identifier(column.name)
        mend = "Correct the file, or the mapping in statplan.toml."
        if column.required or column.default is not None:
            fill = "Fill it in, or remove the row."
            yield rule(f"{name}_present", name, f"{name} is never blank.", fill, f"{sql} is not null")
        limits = [
            (f"{words} {limit:g}", f"{sql} {sign} {sql_value(limit)}")
            for words, sign, limit in (("at least", ">=", column.minimum), ("at most", "<=", column.maximum))
            if limit is not None
        ]
        if limits:
            said, holds = (" and ".join(parts) for parts in zip(*limits, strict=True))
            yield rule(f"{name}_in_range", name, f"{name} is {said}.", mend, holds)
        if column.values:
            said = f"{name} is one of: {', '.join(column.values)}."
            yield rule(f"{name}_known", name, said, mend, f"{sql} in {sql_value(column.values)}")


def control_totals(table: Table) -> SummaryCheck:
    return SummaryCheck(
        table.name,
        "control_totals",
        "fail",
        "The rows loaded add up to the file's own total rows, and to any control_totals in the settings.",
        "Look for missing, cut or repeated rows, or correct the total.",
        query="gate_control_totals",
        column="beyond_tolerance",
        maximum=0,
    )
