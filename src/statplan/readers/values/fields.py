"""From a column of cells to a column of values, in SQL.

DuckDB casts what is plainly written. Only a cell that it cannot be trusted with goes to Python.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

from duckdb import DuckDBPyConnection
from duckdb.func import SPECIAL

from statplan.database import literal
from statplan.readers.formats.grid import MERGED
from statplan.readers.limits import FIRST_YEAR, LAST_YEAR
from statplan.readers.values import cell, dates
from statplan.readers.values.cell import Style, Unreadable
from statplan.tables.schema import Column

LARGEST_WHOLE = 2**53  # past this, a double loses digits
SLASHED = {"month_first": "%m/%d/%Y", "day_first": "%d/%m/%Y"}
DATED = ("date", "period", "period_end")
NOT_AMOUNTS = {"limit", "lower", "upper", "retention"}  # money, but meaningless when added up
COUNTS = {"exposure", "claims", "claim_count", "reported_claims", "closed_claims", "open_claims"}
STATUS = dict.fromkeys(("o", "open", "reopened", "reopen", "re-opened"), "open") | {
    "c": "closed",
    "closed": "closed",
}
# Text that may need more than copying: anything unusual or padded, and whatever could be a blank or an error.
ODD_TEXT = r"[^ -~]|^[ #=.<(\\$-]| $|\.0$|E\+|^[Nn].{0,3}$|^$"


def is_amount(column: Column) -> bool:
    """Whether a column adds up. Such a column is control-totalled, and a dash in it is zero."""
    return column.name in COUNTS or (column.kind == "money" and column.name not in NOT_AMOUNTS)


def read_cell(text: str, column: Column, style: Style) -> object:
    """The cell's value, or None if it is blank."""
    if text.startswith(MERGED):
        return None if is_amount(column) else read_cell(text[1:], column, style)
    if column.kind == "text":
        return _read_text(text, column, style)
    bare = cell.narrow(text)
    if cell.is_blank(bare) or bare == "XXX":  # as an annual statement crosses out a cell
        return 0 if is_amount(column) and cell.DASH.fullmatch(bare) else None
    match column.kind:
        case "boolean":
            return cell.read_boolean(text)
        case "date":
            return dates.read_date(text, style)
        case "period":
            return dates.read_period(text, style)
        case "period_end":
            return dates.read_period_end(text, style)
        case "integer":
            return _read_integer(text, column, style)
    if column.name == "tenor":
        return cell.read_tenor(text, style)
    return cell.read_number(text, style, percent_allowed=not is_amount(column))


def _read_text(text: str, column: Column, style: Style) -> str | None:
    optional = not column.required and column.default is None  # elsewhere NA may be North America
    if optional and (cell.is_blank(cell.tidy(text)) or text in ("nan", "NaN")):
        return None
    code = cell.read_code(text, style)
    if column.name == "status":
        return STATUS.get(code.lower(), code)
    return next((known for known in column.values if known.lower() == code.lower()), code) or None


def _read_integer(text: str, column: Column, style: Style) -> int:
    bare = cell.narrow(text)
    if column.name == "month" and (month := dates.month_number(bare)):
        return month
    if column.name in ("year", "period") and bare[:2].upper() in ("AY", "CY", "PY", "FY"):
        text = bare[2:].strip()
    number = cell.read_number(text, style, percent_allowed=False)
    if not float(number).is_integer() or abs(number) >= LARGEST_WHOLE:
        raise Unreadable("is not a whole number" if number % 1 else "is too large to be real")
    return int(number)


@dataclass
class Field:
    """One column of cells, to be read as one of ours or as an expression's operand."""

    name: str  # of the result
    cell: str  # SQL
    column: Column
    header: str  # as messages name it
    style: Style = field(default_factory=Style)
    sql_type: str = "VARCHAR"  # of the cell

    @property
    def is_numeric(self) -> bool:
        return self.column.kind in ("integer", "number", "money")

    def cast(self) -> str:
        """DuckDB's own reading, to be used where `is_sound`."""
        typed = self.sql_type != "VARCHAR"
        if self.is_numeric:
            if self.style.percent:
                return "null::double"
            plain = (
                "true" if typed or self.style.decimal in (".", "plain") else f"not contains({self.cell}, '.')"
            )
            number = f"case when {plain} then try_cast({self.cell} as double) end"
            return number if typed or not self.style.dressed else self._undressed(number)
        if self.column.kind in ("date", "period_end"):
            if self.sql_type == "DATE":
                return self.cell
            text = f"{self.cell}::varchar"
            iso = f"case when strlen({text}) = 10 then try_cast({text} as date) end"
            form = SLASHED.get(self.style.date_order or "")
            return f"if(contains({text}, '/'), try_strptime({text}, '{form}')::date, {iso})" if form else iso
        if self.column.kind != "text":
            return "null"
        text = f"{self.cell}::varchar"
        return (
            f"regexp_replace({text}, '\\.0+$', '')"
            if self.sql_type.startswith(("DOUBLE", "DECIMAL"))
            else text
        )

    def _undressed(self, otherwise: str) -> str:
        """The usual ways to write money with a decimal point: -$1,234.50 and ($1,234.50)."""
        digits = (
            r"\$?" * (self.style.currency == "$" or self.column.name == "operand")
            + r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?"
        )
        bare = f"replace(replace({self.cell}, ',', ''), '$', '')"
        return (
            f"case when regexp_full_match({self.cell}, '-?{digits}') then {bare}::double "
            f"when regexp_full_match({self.cell}, '\\({digits}\\)') then 0 - trim({bare}, '()')::double "
            f"else {otherwise} end"
        )

    def is_sound(self, cast: str) -> str:
        if self.is_numeric:
            whole = f"abs({cast}) < {LARGEST_WHOLE} and {cast} = trunc({cast})"
            return whole if self.column.kind == "integer" else f"abs({cast}) < 1e18"
        if self.column.kind in ("date", "period_end"):
            return f"{cast} between date '{FIRST_YEAR}-01-01' and date '{LAST_YEAR}-12-31'"
        if self.column.kind != "text":
            return "false"
        if known := ("open", "closed") if self.column.name == "status" else self.column.values:
            return f"{cast} in ({', '.join(map(literal, known))})"
        return f"not regexp_matches({cast}, {literal(ODD_TEXT)})"


class CellFunctions:
    """Lends `read_cell` to a connection."""

    def __init__(self, db: DuckDBPyConnection) -> None:
        self._fields: list[Field] = []
        read = lru_cache(maxsize=1 << 17)(self._read)
        functions: dict[str, Callable[[int, str], str | None]] = {
            "cell_value": lambda number, text: read(number, text)[0],
            "cell_problem": lambda number, text: read(number, text)[1],
        }
        for name, function in functions.items():
            db.create_function(name, function, ["integer", "varchar"], "varchar", null_handling=SPECIAL)

    def _read(self, number: int, text: str | None) -> tuple[str | None, str | None]:
        source = self._fields[number]
        if text and source.sql_type != "VARCHAR" and source.is_numeric and text[-1].isdigit():
            text = cell.EXACT + text if source.sql_type != "DATE" else text
        try:
            value = read_cell(text or "", source.column, source.style)
        except Unreadable as problem:
            return None, str(problem)
        return None if value is None else str(value), None

    def calls(self, source: Field) -> tuple[str, str]:
        """SQL for a cell's value, and for what is wrong with it."""
        self._fields.append(source)
        arguments = f"{len(self._fields) - 1}, {source.cell}::varchar"
        return f"cell_value({arguments})::{source.column.sql_type}", f"cell_problem({arguments})"
