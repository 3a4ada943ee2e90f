"""exhibits.xlsx: a contents sheet, then one exhibit a sheet, in real numbers and dates."""

import math
import re
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from statplan.reports.charts import BLUE, NAVY
from statplan.reports.exhibits import FIRST_ROW, SHADES, Field, Report, Tabulation
from statplan.reports.formats import DATE, TEXT, Format, is_blank

MUTED = "#5b6773"
HEADER_ROW = FIRST_ROW - 2  # counted from 0
MOST_ROWS = 1_000_000  # a sheet holds little more
WIDEST = 70  # characters; longer text wraps
LOOKS: dict[str, dict[str, Any]] = {
    "": {},
    "title": {"bold": True, "font_size": 14, "font_color": NAVY},
    "muted": {"font_color": MUTED},
    "note": {"font_color": MUTED, "text_wrap": True},
    "header": {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True, "valign": "bottom"},
    "link": {"font_color": BLUE, "underline": 1},
    "wrapped": {"text_wrap": True},
    "total": {"bold": True, "top": 1},
    "strong": {"bold": True},
    "struck": {"font_strikeout": True, "font_color": MUTED},
    **{name: {"bg_color": colour} for name, colour in SHADES.items()},
}


class Workbook:
    def __init__(self, book: xlsxwriter.Workbook, report: Report) -> None:
        self.book = book
        self.report = report
        self.style = cache(self._style)
        run = report.manifest
        valued = f"valued at {DATE(run.as_of)}" if run.as_of else ""
        unit = f"amounts in {report.currency}" if report.currency else ""
        self.byline = " · ".join(filter(None, [report.book, report.title, valued, unit, f"run {run.id}"]))

    def _style(self, look: str, code: str = "General", right: bool = False) -> Any:
        base = {"valign": "top", "num_format": code} | (
            {"align": "right"} if right else {"align": "left", "indent": 1}
        )
        return self.book.add_format(base | LOOKS[look])

    def sheet(self, name: str, title: str, note: str, widths: list[float]) -> Worksheet:
        sheet = self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(math.ceil(sum(widths) / 220), 0)
        sheet.repeat_rows(HEADER_ROW)
        sheet.set_footer("&L&A&RPage &P of &N")
        for index, width in enumerate(widths):
            sheet.set_column(index, index, width)
        sheet.write_string(0, 0, title, self.style("title"))
        sheet.write_string(1, 0, self.byline, self.style("muted"))
        # The note wraps across about a screen of columns.
        across = [*widths, *[9.0] * 12]
        last = next(index for index in range(1, len(across)) if sum(across[: index + 1]) >= 100)
        sheet.merge_range(2, 0, 2, last, "", self.style("note"))
        sheet.write_string(2, 0, note, self.style("note"))
        sheet.set_row(2, 8 + 15 * math.ceil(len(note) / sum(across[: last + 1])))
        return sheet

    def contents(self, entries: list[tuple[str, str, Tabulation]]) -> None:
        sheet = self.sheet("Contents", self.report.title, self.report.answer, [30, 34, 52, 10])
        for index, label in enumerate(("Section", "Sheet", "Exhibit", "Rows")):
            sheet.write_string(HEADER_ROW, index, label, self.style("header", right=label == "Rows"))
        for row, (section, name, tabulation) in enumerate(entries, HEADER_ROW + 1):
            sheet.write_string(row, 0, section, self.style(""))
            sheet.write_url(row, 1, f"internal:'{name}'!A1", self.style("link"), name)
            cut = (
                f" (the first rows of {len(tabulation.rows):,})"
                if _rows_kept(tabulation) < len(tabulation.rows)
                else ""
            )
            sheet.write_string(row, 2, tabulation.title + cut, self.style(""))
            sheet.write_number(row, 3, _rows_kept(tabulation), self.style("", "#,##0", True))
        sheet.freeze_panes(HEADER_ROW + 1, 0)

    def exhibit(self, name: str, tabulation: Tabulation) -> None:
        rows, note = tabulation.rows.head(_rows_kept(tabulation)), tabulation.note
        if len(rows) < len(tabulation.rows):
            note += f" Only the first {len(rows):,} of {len(tabulation.rows):,} rows are here."
            note += (
                f" For all, use: statplan show {tabulation.source} --format csv" if tabulation.source else ""
            )
        values = [rows[column.name].tolist() for column in tabulation.fields]
        formats, marks = tabulation.formats(rows), tabulation.marks_of(rows)
        widths = [
            _width(*column, tabulation) for column in zip(tabulation.fields, values, formats, strict=True)
        ]
        sheet = self.sheet(name, tabulation.title, note, widths)
        letters = {str(column.name): xl_col_to_name(index) for index, column in enumerate(tabulation.fields)}
        first, last = HEADER_ROW + 1, HEADER_ROW + len(rows)
        lines = max(
            math.ceil(len(column.label) / (width - 2))
            for column, width in zip(tabulation.fields, widths, strict=True)
        )
        sheet.set_row(HEADER_ROW, 4 + 15 * max(lines, 1))

        heights: dict[int, int] = {}
        for index, column in enumerate(tabulation.fields):
            header = self.style("header", right=formats[index][0].numeric)
            sheet.write_string(HEADER_ROW, index, column.label, header)
            usual = "wrapped" if widths[index] >= WIDEST else ""
            formulas = _formulas(column, rows, letters)
            known = cell = None
            cells = zip(values[index], formats[index], marks[index], formulas, strict=True)
            for row, (value, style, mark, formula) in enumerate(cells, first):
                if known != (style, mark):  # most cells look like the one above
                    known, cell = (style, mark), self.style(mark or usual, style.excel, style.numeric)
                _write(sheet, row, index, value, cell, formula)
            if usual:
                _make_room(sheet, values[index], heights)
            if tabulation.total:
                self._total(sheet, tabulation, index, formats[index][0], first, last)

        keys = tabulation.keys if sum(widths[: tabulation.keys]) < WIDEST else 0
        sheet.freeze_panes(first, keys)
        if keys:
            sheet.repeat_columns(0, keys - 1)
        if len(rows) > 30 and not tabulation.total:
            sheet.autofilter(HEADER_ROW, 0, last, len(widths) - 1)

    def _total(
        self, sheet: Worksheet, tabulation: Tabulation, index: int, style: Format, first: int, last: int
    ) -> None:
        """A total that is its column's sum is written as one."""
        name, letter = tabulation.fields[index].name, xl_col_to_name(index)
        value, cell = tabulation.total.get(name, math.nan), self.style("total", style.excel, style.numeric)
        sheet.write_blank(last + 1, index, None, cell)
        above = tabulation.rows[name].head(last - first + 1)
        adds_up = style.kind == "number" and not is_blank(value) and math.isclose(value, above.sum())
        formula = f"SUM({letter}{first + 1}:{letter}{last + 1})" if adds_up else ""
        _write(sheet, last + 1, index, value, cell, formula)


def _make_room(sheet: Worksheet, texts: list[Any], heights: dict[int, int]) -> None:
    """Not every spreadsheet heightens a row for its wrapped text."""
    for row, text in enumerate(texts, HEADER_ROW + 1):
        lines = math.ceil(len(str(text)) / (WIDEST - 6))
        if lines > heights.get(row, 1):
            heights[row] = lines
            sheet.set_row(row, min(15 * lines, 400))


def _rows_kept(tabulation: Tabulation) -> int:
    return min(len(tabulation.rows), MOST_ROWS, tabulation.cells // len(tabulation.fields))


def _formulas(column: Field, rows: pd.DataFrame, letters: dict[str, str]) -> list[str]:
    """Each row's formula, with its own cells in place of the columns' names."""
    if not column.formula:
        return [""] * len(rows)
    templates = rows[column.formula].tolist() if column.formula in rows else [column.formula] * len(rows)
    cells = {name: f"{letter}{{0}}" for name, letter in letters.items()}
    placed = {template: template.format_map(cells) for template in set(templates)}
    return [placed[template].format(row) for row, template in enumerate(templates, FIRST_ROW)]


def _write(sheet: Worksheet, row: int, column: int, value: Any, cell: Any, formula: str) -> None:
    """By the value's own type, so that users' text can never become a formula, link or number."""
    if type(value) is float and not formula and math.isfinite(value):  # most cells
        sheet.write_number(row, column, value, cell)
    elif isinstance(value, str):
        sheet.write_string(row, column, value, cell)
    elif is_blank(value):
        return
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, cell)
    elif isinstance(value, bool) or math.isinf(value):
        sheet.write_string(row, column, TEXT(value), cell)
    elif formula:
        sheet.write_formula(row, column, formula, cell, value)
    else:
        sheet.write_number(row, column, value, cell)


def _width(column: Field, values: list[Any], formats: list[Format], tabulation: Tabulation) -> float:
    """Enough for the longest value, since a spreadsheet shows #### for a number that does not fit."""
    known = [value for value in [*values, tabulation.total.get(column.name, math.nan)] if not is_blank(value)]
    if formats[0].numeric and isinstance(column.format, Format):
        known = [min(known, default=0), max(known, default=0)]
    longest = max((len(formats[0](value)) for value in set(known)), default=0)
    heading = max([len(column.label) / 2, *map(len, column.label.split())])
    return min(max(longest, heading, 6) + 3, WIDEST)


def _sheet_name(wanted: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[\[\]:*?/\\']", " ", wanted).strip()
    copies = 1
    while name.lower() in taken:
        copies += 1
        name = f"{stem[:27]} {copies}"
    taken.add(name.lower())
    return name


def write_workbook(report: Report, target: Path) -> None:
    taken = {"contents", "history"}  # Excel keeps the second for itself
    entries = [
        (section.title, _sheet_name(block.sheet_name, taken), block)
        for section in report.sections
        for block in section.filled
        if isinstance(block, Tabulation) and block.place != "page"
    ]
    with target.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties(
            {"title": report.title, "subject": report.book, "created": report.manifest.started}
        )
        workbook = Workbook(book, report)
        workbook.contents(entries)
        for _, name, tabulation in entries:
            workbook.exhibit(name, tabulation)
