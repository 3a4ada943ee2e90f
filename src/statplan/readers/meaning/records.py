"""The rows of all a table's files and sheets. Each is kept, rejected or set aside: its `_fate`."""

from dataclasses import dataclass, field

from statplan.database import identifier, literal
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.formats.grid import Fault
from statplan.readers.layout.page import Page
from statplan.readers.reading import REJECTED
from statplan.readers.values.fields import is_amount

PLACE = "_part, _line"  # a row's page, counted from 0, and its line there
# Of a group of rows that become one.
FIRST_PLACE = f"min(_part) as _part, arg_min(_line, ({PLACE})) as _line, null::varchar as _fate"


@dataclass
class Records:
    """`rows` is a FROM clause, in source order, with our columns and _part, _line, _fate and _print."""

    context: Context
    pages: list[Page]
    supplied: list[list[str]]  # our columns, for each page
    rows: str
    given_twice: set[str] = field(default_factory=set)  # amounts whose total is not the files' total
    added: dict[str, float] = field(default_factory=dict)  # totals of rows that no file holds

    @property
    def live(self) -> str:
        return f"(from {self.rows} where _fate is null)"

    def has(self, name: str) -> bool:
        return any(name in names for names in self.supplied)

    @property
    def amounts(self) -> list[str]:
        return [
            column.name
            for column in self.context.table.columns
            if is_amount(column) and self.has(column.name)
        ]

    @property
    def names(self) -> list[str]:
        return [name for name in self.context.db.sql(f"from {self.rows}").columns if not name.startswith("_")]

    def count(self, condition: str) -> int:
        return self.context.one(f"select count(*) from {self.live} where {condition}")[0]

    def update(self, **values: str) -> None:
        changes = ", ".join(f"{sql} as {identifier(name)}" for name, sql in values.items())
        self.rows = f"(select * replace ({changes}) from {self.rows})"

    def rework(self, query: str) -> None:
        """Take the rows of a query that may have lost their order."""
        known = set(self.context.db.sql(query).columns)
        ties = [name for name in self.context.table.key or ("year", "month") if name in known]
        self.rows = self.context.write(
            f"from ({query}) order by {', '.join([PLACE, *map(identifier, ties)])}"
        )

    def put_aside(self, condition: str, fate: str, reorders: bool = False) -> None:
        """A condition with a subquery or a window `reorders`."""
        self.update(_fate=f"coalesce(_fate, case when {condition} then {literal(fate)} end)")
        if reorders:
            self.rework(f"from {self.rows}")

    def reject(self, condition: str, column: str, value: str, problem: str) -> None:
        """`value` and `problem` are SQL."""
        found = f"select {PLACE}, {value}, {problem} from {self.live} where {condition} order by {PLACE}"
        faults = self.context.db.sql(f"{found} limit {limits.REJECTIONS_LISTED}").fetchall()
        for part, line, text, said in faults:
            self.pages[part].reject(line, Fault(column, "" if text is None else str(text), said))
        if faults:
            self.put_aside(condition, REJECTED, reorders=True)

    def totals(self, rows: str, names: list[str] | None = None) -> dict[str, float]:
        names = self.amounts if names is None else names
        sums = ", ".join(f"coalesce(total({identifier(name)}), 0)" for name in names)
        return dict(zip(names, self.context.one(f"select {sums} from {rows}"), strict=True)) if names else {}
