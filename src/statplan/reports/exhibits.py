"""What a report is made of. Each exhibit is described once, for the page and the workbook alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from statplan.reports.charts import Chart
from statplan.reports.formats import TEXT, Format
from statplan.store.manifest import Manifest

FIRST_ROW = 5  # of a sheet's values, under its title, the run, the note and the headings
LISTED = 20  # segments or towns, in a table on the page
IN_FULL = 5  # segments that the page shows in full

# Blue and orange stay apart under every common kind of colour blindness.
SHADES = {
    "low3": "#9cc3e2",
    "low2": "#c5dcee",
    "low1": "#e6f0f8",
    "high1": "#fdf0e1",
    "high2": "#fadcb8",
    "high3": "#f5c088",
}


class Field(NamedTuple):
    name: Any  # of a column of the rows
    label: str
    format: Format | str = TEXT  # or the name of a column that holds each row's format
    formula: str = ""  # over the row's cells, as "{amount}*{discount_factor}"; or a column that holds each


@dataclass(frozen=True, eq=False)
class Tabulation:
    """A table on the page, and a sheet of the workbook."""

    title: str
    rows: pd.DataFrame
    fields: Sequence[Field]
    note: str = ""
    total: Mapping[Any, Any] = field(default_factory=dict)  # a last row, by column
    marks: pd.DataFrame | None = None  # for cells, by the rows' labels: a shade, "struck" or "strong"
    keys: int = 1  # leading columns that name a row; they stay in view
    limit: int = 40  # rows on the page
    cells: int = 4_000_000  # on the sheet, at most
    place: Literal["both", "page", "workbook"] = "both"
    sheet: str = ""  # the sheet's name, where the title is over 31 characters
    source: str = ""  # the registered table that this stands for; any with no exhibit gets a plain sheet
    wide: bool = True  # or half the page's width
    blank: str = "–"  # what the page shows for a null

    @property
    def sheet_name(self) -> str:
        return (self.sheet or self.title)[:31].strip()

    def part(self, title: str, **values: Any) -> Self:
        """For the page alone: the rows with these values, less the columns that then say nothing."""
        chosen = np.logical_and.reduce([self.rows[name] == value for name, value in values.items()])
        rows = self.rows[chosen]
        filled = rows.notna().any()
        return replace(
            self,
            title=title,
            rows=rows,
            fields=[column for column in self.fields if column.name not in values and filled[column.name]],
            keys=self.keys - len(values),
            total={},
            place="page",
            sheet=self.sheet_name,
        )

    def narrowed(self, columns: int) -> Self:
        """For the page: no more than so many columns after the keys, and a note of where the rest are."""
        if len(self.fields) <= self.keys + columns:
            return self
        cut = f" Further columns are in exhibits.xlsx, sheet “{self.sheet_name}”."
        return replace(self, fields=self.fields[: self.keys + columns], note=self.note + cut)

    def formats(self, rows: pd.DataFrame) -> list[list[Format]]:
        """Each column's format in each of `rows`. Amounts share their decimals across the table."""
        amounts: dict[Format, list[Any]] = {}
        for name, _, style, _ in self.fields:
            if isinstance(style, Format) and style.digits and style.digits < 4:
                amounts.setdefault(style, []).append(name)
        shared = {
            style: style.fitted([_numbers(rows[name]) for name in names]) for style, names in amounts.items()
        }

        def of(name: Any, style: Format | str) -> list[Format]:
            if isinstance(style, str):
                return rows[style].tolist()
            if style.digits:
                style = shared.get(style) or style.fitted(_numbers(rows[name]))
            return [style] * len(rows)

        return [of(column.name, column.format) for column in self.fields]

    def marks_of(self, rows: pd.DataFrame) -> list[list[str]]:
        """Each column's mark in each of `rows`."""
        marks = {}
        if self.marks is not None:
            cells = self.marks.reindex(rows.index).to_numpy(object, na_value="")
            marks = dict(zip(self.marks.columns, cells.T.tolist(), strict=True))
        return [marks.get(column.name, [""] * len(rows)) for column in self.fields]


def totals(rows: pd.DataFrame, label_column: str, *amounts: str) -> dict[str, Any]:
    """A last row that adds up `amounts`. One row needs no total."""
    return {label_column: "Total"} | rows[list(amounts)].sum(min_count=1).to_dict() if len(rows) > 1 else {}


def with_values(rows: pd.DataFrame, *fields: Field) -> list[Field]:
    """Those of the fields that have a value in some row."""
    return [column for column in fields if column.name in rows and rows[column.name].notna().any()]


def in_order(rows: pd.DataFrame, column: str, order: Sequence[Any]) -> pd.DataFrame:
    """The rows as `order` has the values of `column`, and any others last."""
    position = {value: index for index, value in enumerate(order)}
    return rows.sort_values(column, key=lambda values: values.map(position), kind="stable", ignore_index=True)


def share(part: Any, whole: Any) -> Any:
    """Blank where the whole is not above zero."""
    return part / np.where(whole > 0, whole, np.nan)


def _numbers(values: pd.DataFrame | pd.Series) -> Any:
    return values.to_numpy(dtype=float, na_value=np.nan)


def shade(departures: pd.DataFrame, steps: tuple[float, float, float]) -> pd.DataFrame:
    """Marks that deepen at each of `steps`: orange above zero, and blue below."""
    values = np.nan_to_num(_numbers(departures))
    depth = np.searchsorted(steps, np.abs(values), side="right") * np.sign(values).astype(int)
    names = np.array(["low3", "low2", "low1", "", "high1", "high2", "high3"], dtype=object)
    return pd.DataFrame(names[depth + 3], index=departures.index, columns=departures.columns, dtype=object)


@dataclass(frozen=True)
class Prose:
    text: str
    style: Literal["plain", "heading", "fault"] = "plain"


@dataclass(frozen=True)
class Widget:
    """A part of the page with a template of its own, such as the town look-up."""

    template: str
    content: Mapping[str, Any]


Block = Tabulation | Chart | Prose | Widget


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block | None]  # None, and a table with no rows, are passed over
    intro: str = ""

    @property
    def filled(self) -> list[Block]:
        return [b for b in self.blocks if b is not None and not (isinstance(b, Tabulation) and b.rows.empty)]


class Method(NamedTuple):
    name: str
    description: str
    source: str


@dataclass(frozen=True)
class Body:
    """A flow's own part of its report."""

    answer: str  # a sentence or two, at the head of the page
    sections: Sequence[Section] = ()
    methods: Sequence[Method] = ()
    lead: Sequence[Block | None] = ()  # the exhibits that belong with the answer
    changes: Sequence[Block | None] = ()  # what moved since the previous run
    settings: Sequence[str] = ()  # other flows' parts of statplan.toml that this run read
    reshaped: Sequence[str] = ()  # tables that are spread over several exhibits, and so need no plain sheet


class Headline(NamedTuple):
    label: str
    value: str
    change: str  # since the previous run


@dataclass(frozen=True)
class Report:
    title: str
    manifest: Manifest
    answer: str
    headlines: Sequence[Headline]
    sections: Sequence[Section]

    @property
    def book(self) -> str:
        return self.manifest.settings.get("title", "")

    @property
    def currency(self) -> str:
        return self.manifest.settings.get("currency", "")
