"""The query that turns a page's cells into our columns."""

from collections.abc import Callable
from functools import cache, partial

from duckdb import Error

from statplan.database import identifier, literal, sql_value
from statplan.readers.context import Context
from statplan.readers.formats.grid import MERGED
from statplan.readers.layout.page import Page
from statplan.readers.layout.synonyms import plain
from statplan.readers.reading import REJECTED
from statplan.readers.values.cell import DASH, Style, decimal_marks, is_blank
from statplan.readers.values.column_style import (
    Evidence,
    Tally,
    describe,
    operand_kind,
    settle,
    weigh,
)
from statplan.readers.values.expressions import Expression, Mention
from statplan.readers.values.fields import Field, is_amount
from statplan.tables.schema import Column, Kind

NUMERIC_TYPES = ("DOUBLE", "FLOAT", "DECIMAL", "BIGINT", "INTEGER", "SMALLINT", "TINYINT", "HUGEINT")
Placed = dict[str, tuple[int, Column]]  # by name: a cell's position, and how it is to be read


class PageQuery:
    """`cells` is a FROM clause with _line and c0, c1, …; `tally` tells what one of those columns holds.

    The query has three layers: the cells that expressions use, the expressions, and our columns.
    A trusting query fails at the first cell that cannot be read, and copies codes unchecked.
    Otherwise each row carries its faults.
    """

    def __init__(
        self,
        context: Context,
        page: Page,
        cells: str,
        tally: Callable[..., Tally],
        elsewhere: Evidence,
        trusting: bool,
    ) -> None:
        self.context, self.page, self.trusting = context, page, trusting
        self.table, self.source, self.headers = page.wanted.table, page.wanted.source, page.mapping.headers
        self.notes: list[str] = []
        self._tally = cache(tally)
        self._cells, scan = cells, context.db.sql(f"from {cells}")
        self._types = dict(zip(scan.columns, map(str, scan.types), strict=True))
        self._operands: Placed = {}
        self._faults: list[str] = []
        self._has_window = False

        provided = {"file": page.grid.file, "sheet": page.grid.sheet, "title": page.mapping.subject}
        names = "".join(f"{literal(text)} as source_{name}, " for name, text in provided.items())
        self._query = f"select *, {names}_line as source_line from {cells}"

        derived = {name: self._bind(f"derive.{name}", sql, name) for name, sql in page.mapping.derive.items()}
        filters = [self._bind("where.keep", condition.keep) for condition in self.source.where]
        mapped = self._mapped()
        placed = [*mapped.values(), *self._operands.values()]
        own = sum((weigh(self._tally(at, column.kind), column) for at, column in placed), Evidence())
        self._wider = [own, elsewhere]

        self._read([self._field(name, *operand) for name, operand in self._operands.items()])
        for number, (expression, sql) in enumerate(filters):
            if self._compute(expression, sql, f"_keep{number}") != "BOOLEAN":
                raise expression.fault("must be a condition, true or false for each row")
        if filters and not trusting:  # rows that are set aside settle nothing about the rest
            kept = " and ".join(f"_keep{number}" for number in range(len(filters)))
            self._tally = cache(partial(tally, rows=f"(from ({self._query}) where {kept})"))
        self.fields = [self._field(name, *place) for name, place in mapped.items()]
        self.fields += [self._derive(name, *bound) for name, bound in derived.items()]
        self._read(self.fields)
        self.scales = {field.name: self._scale(field) for field in self.fields}

    def select(self, bookkeeping: bool, fingerprint: bool) -> str:
        """Our columns; and with `bookkeeping`, each row's _line, _fate, _faults and _print."""
        values = {
            name: identifier(f"={name}") + (f" * {sql_value(factor)}" if factor != 1 else "")
            for name, factor in self.scales.items()
        }
        values = {name: literal(text) for name, text in self.page.mapping.constants.items()} | values
        absent = {
            column.name: f"{sql_value(column.default)}::{column.sql_type}" for column in self.table.columns
        }
        columns = [f"{sql} as {identifier(name)}" for name, sql in (absent | values).items()]
        if bookkeeping:
            faults = f"list_filter([{', '.join(self._faults)}]::varchar[][], lambda fault: fault is not null)"
            fingerprinted = self._fingerprint(values) if fingerprint else "null::ubigint"
            columns += ["_line", f"{self._fate(faults)} as _fate", f"{fingerprinted} as _print"]
            columns += [] if self.trusting else [f"{faults} as _faults"]
        order = " order by _line" if self._has_window else ""
        return f"select {', '.join(columns)} from ({self._query}){order}"

    def _fate(self, faults: str) -> str:
        """A row that a filter sets aside is not rejected, unless its fault left the filter undecided."""
        sound = "true" if self.trusting else f"len({faults}) = 0"
        fates = [
            f"when not _keep{number} then {literal(condition.reason)} "
            f"when _keep{number} is null and {sound} then {literal(f'a blank in: {condition.keep}')}"
            for number, condition in enumerate(self.source.where)
        ]
        return f"case {' '.join(fates)} when not {sound} then {literal(REJECTED)} end"

    def _fingerprint(self, values: dict[str, str]) -> str:
        """Of the whole row, columns that we do not read included, in any order of columns."""
        mapped = set(self.page.mapping.cells.values())
        others = sorted(
            (plain(name), at) for at, name in enumerate(self.headers) if name and at not in mapped
        )
        texts = [f"trim(c{at}::varchar, ' ' || chr(2))" for _, at in others]
        return f"hash({', '.join([*(values[name] for name in sorted(values)), *texts])})"

    def _scale(self, field: Field) -> float:
        scale = self.source.scale
        money = field.column.kind == "money" and is_amount(field.column)
        factor = scale.get(field.name, 1) if isinstance(scale, dict) else scale if money else 1
        if factor != 1:
            self.notes.append(f"{field.name} was multiplied by {factor:,.10g}.")
        return factor

    def _column(self, name: str, numeric: bool) -> Column:
        if name in self.table.names:
            return self.table[name]
        return Column(name, "number" if numeric else "text", "A further covariate")

    def _mapped(self) -> Placed:
        """Our columns that come straight from a cell, and any others that the table keeps."""
        positions = dict(self.page.mapping.cells)
        if self.table.extra_columns and not self.source.distinct:
            taken = {name.lower() for name in [*self.table.names, *self.source.columns, *self.source.derive]}
            for at, header in enumerate(name.strip("_") for name in self.headers):
                if header and at not in positions.values() and header.lower() not in taken:
                    positions[header] = at
                    taken.add(header.lower())
        return {
            name: (at, self._column(name, name not in self.table.names and self._holds_numbers(at)))
            for name, at in positions.items()
        }

    def _holds_numbers(self, at: int) -> bool:
        filled = [text for text in self._tally(at, "number") if not is_blank(text)]
        return all(decimal_marks(text) and not (text.isdigit() and text[0] == "0" != text) for text in filled)

    def _field(self, name: str, at: int, column: Column) -> Field:
        cells, header = self._tally(at, column.kind), self.headers[at]
        style = settle(self.page, column, header, cells, self._wider)
        if said := describe(column, style, cells):
            self.notes.append(f'column "{header}" was read with {" and ".join(said)}.')
        return Field(name, f"c{at}", column, header, style, self._types[f"c{at}"])

    def _bind(self, key: str, text: str, name: str = "") -> tuple[Expression, str]:
        gives_text = name in self.table.names and self.table[name].kind == "text"
        expression = Expression(self.context.db, f"{self.page.wanted.key}.{key}", text, gives_text)
        self._has_window |= expression.has_window
        has_rows = self.trusting or self.context.one(f"select exists (from {self._cells})")[0]
        return expression, expression.sql(partial(self._operand, name)) if has_rows else "null::boolean"

    def _operand(self, target: str, mention: Mention) -> str | None:
        [at] = self.page.mapping.operand(mention.header)
        if not self.trusting and not self._tally(at, "number"):
            return None  # an empty column shows no type
        kind: Kind = "text"
        if mention.compared or not mention.as_text:
            kind = operand_kind(self._tally(at, "number"))
            kind = "text" if mention.compared and kind != "date" else kind
        if kind in ("number", "integer") and target in self.table.names and is_amount(self.table[target]):
            cells = self._tally(at, "number")
            # A dash is then zero, and an amount that is merged downwards counts once.
            needs_care = kind == "number" or any(DASH.fullmatch(text) or MERGED in text for text in cells)
            kind = "money" if needs_care and not any("%" in text for text in cells) else kind
        self._operands[f"{kind}{at}"] = at, Column("operand", kind, "Used by an expression", required=True)
        return f"={kind}{at}"

    def _compute(self, expression: Expression, sql: str, name: str) -> str:
        """Add an expression's result as a column, and return its type."""
        self._query = f"select *, {sql} as {identifier(name)} from ({self._query})"
        try:
            return str(self.context.db.sql(self._query).types[-1])
        except Error as error:
            said = str(error).partition("\n")[0].partition("Error: ")[2]
            raise expression.fault(f"cannot be worked out for {self.page.name}: {said}") from None

    def _derive(self, name: str, expression: Expression, sql: str) -> Field:
        """A result is then read as a cell would be, in the ways that the settings declare."""
        source, cell = self.source, identifier(f"+{name}")
        sql_type = self._compute(expression, sql, f"+{name}")
        numeric = sql_type.startswith(NUMERIC_TYPES)
        if not numeric and sql_type != "DATE":
            cell, sql_type = f"{cell}::varchar", "VARCHAR"
        style = Style(
            source.decimal or "plain",
            source.date_order,
            percent=name == self.page.wanted.rules.rate and source.rate_unit == "percent",
            year_end_month=source.year_end_month,
        )
        return Field(name, cell, self._column(name, numeric), name, style, sql_type)

    def _read(self, fields: list[Field]) -> None:
        """Add each field's value, as the column "=name"."""
        casts = "".join(f", {field.cast()} as {identifier(f'?{field.name}')}" for field in fields)
        values = "".join(f", {self._value(field)} as {identifier(f'={field.name}')}" for field in fields)
        self._query = f"select *{values} from (select *{casts} from ({self._query}))"

    def _value(self, field: Field) -> str:
        cast = identifier(f"?{field.name}")
        value, problem = self.context.cells.calls(field)
        if not self.trusting:
            fault = f"[{literal(field.header)}, {field.cell}::varchar, {problem}]"
            self._faults.append(
                f"case when {identifier(f'={field.name}')} is null and {field.cell} is not null "
                f"then case when {problem} is not null then {fault} end end"
            )
        elif field.column.kind == "text" and field.name in self.table.names:
            return cast
        else:
            value = f"coalesce({value}, case when {problem} is not null then error('unreadable') end)"
        return (
            f"case when {field.is_sound(cast)} then {cast}::{field.column.sql_type} "
            f"when {field.cell} is not null then {value} end"
        )
