"""The kinds of check, and those that follow from the registry alone."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from statplan.database import identifier, sql_value
from statplan.tables.schema import Table

Form = tuple[str, dict[str, Any]]  # a Great Expectations type, and its arguments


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
    form: Form | None = field(
        default=None, compare=False
    )  # the same rule as an expectation, if one can say it
    for_review: bool = False  # a `warn` that also makes a note for review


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


def in_order(earlier: str, later: str) -> dict[str, Any]:
    """The `holds` and `form` of a rule that one column is not above another."""
    pair = {
        "column_A": later,
        "column_B": earlier,
        "or_equal": True,
        "ignore_row_if": "either_value_is_missing",
    }
    holds = f"{identifier(later)} >= {identifier(earlier)}"
    return {"holds": holds, "form": ("expect_column_pair_values_a_to_be_greater_than_b", pair)}


def between(column: str, minimum: float | None = None, maximum: float | None = None) -> dict[str, Any]:
    """The `holds` and `form` of a rule that a column lies within limits."""
    limits = [(sign, limit) for sign, limit in ((">=", minimum), ("<=", maximum)) if limit is not None]
    holds = " and ".join(f"{identifier(column)} {sign} {sql_value(limit)}" for sign, limit in limits)
    bounds = {"column": column, "min_value": minimum, "max_value": maximum}
    return {"holds": holds, "form": ("expect_column_values_to_be_between", bounds)}


def registry_checks(table: Table) -> Iterator[Check]:
    if table.key:
        yield UniqueKey(
            table.name,
            "unique_key",
            "fail",
            f"No two rows have the same {', '.join(table.key)}.",
            table.if_repeated,
            key=table.key,
        )
    place = tuple(dict.fromkeys([*table.key, *(c.name for c in table.columns if c.required)]))

    def rule(name: str, column: str, expectation: str, remedy: str, holds: str, form: Form) -> RowRule:
        shows = tuple(dict.fromkeys([column, *place]))
        return RowRule(table.name, name, "fail", expectation, remedy, holds=holds, shows=shows, form=form)

    for column in table.columns:
        name, sql = column.name, identifier(column.name)
        mend = "Correct the file, or the mapping in statplan.toml."
        if column.required or column.default is not None:
            fill = "Fill it in, or remove the row."
            form: Form = "expect_column_values_to_not_be_null", {"column": name}
            yield rule(f"{name}_present", name, f"{name} is never blank.", fill, f"{sql} is not null", form)
        limits = [
            f"{words} {limit:g}"
            for words, limit in (("at least", column.minimum), ("at most", column.maximum))
            if limit is not None
        ]
        if limits:
            said = f"{name} is {' and '.join(limits)}."
            yield rule(f"{name}_in_range", name, said, mend, **between(name, column.minimum, column.maximum))
        if column.values:
            said = f"{name} is one of: {', '.join(column.values)}."
            form = "expect_column_values_to_be_in_set", {"column": name, "value_set": list(column.values)}
            yield rule(f"{name}_known", name, said, mend, f"{sql} in {sql_value(column.values)}", form)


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
