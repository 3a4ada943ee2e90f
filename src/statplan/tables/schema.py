"""The vocabulary in which tables are declared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

# money: a number that is control-totalled and may be scaled.
# period: an origin, held as the text 2020, 2020H1, 2020Q1 or 2020-01.
# period_end: a date, where a bare year, quarter or month means its last day.
Kind = Literal["text", "integer", "number", "money", "date", "period", "period_end", "boolean"]

SQL_TYPES: dict[Kind, str] = {
    "text": "VARCHAR",
    "integer": "BIGINT",
    "number": "DOUBLE",
    "money": "DOUBLE",
    "date": "DATE",
    "period": "VARCHAR",
    "period_end": "DATE",
    "boolean": "BOOLEAN",
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = False  # present, and never blank
    default: str | None = None  # the value of every row when the file lacks the column
    minimum: float | None = None
    maximum: float | None = None
    values: tuple[str, ...] = ()  # the only values allowed
    wording: bool = False  # prose, which a later version may put differently

    @property
    def sql_type(self) -> str:
        return SQL_TYPES[self.kind]


@dataclass(frozen=True)
class Table:
    """A stored table holds every declared column; those that a file lacks are null or their default."""

    name: str
    row: str  # what one row is
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # no two rows share these; an output is sorted by them
    one_of: tuple[tuple[str, ...], ...] = ()  # each group needs at least one of its columns
    extra_columns: bool = False  # undeclared columns are kept
    if_repeated: str = (
        "Remove the repeated rows. If they differ in a column that was not read, map that column."
    )

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def with_text(self, names: Sequence[str]) -> "Table":
        """This table with further columns that a user's settings name."""
        return replace(self, columns=(*self.columns, *(Column(name, "text", name) for name in names)))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]


def year(name: str, meaning: str, required: bool = False) -> Column:
    return Column(name, "integer", meaning, required, minimum=1800, maximum=2200)


SEGMENT = Column("segment", "text", "Line, company or other part of the book, analysed apart", default="all")
COVERAGE = Column("coverage", "text", "Coverage", default="all")
TOWN = Column("town", "text", "Town, postcode or other smallest rating area", required=True)
ORIGIN = Column(
    "origin", "period", "Accident or policy period: 2020, 2020H1, 2020Q1 or 2020-01", required=True
)
