"""The sheets of a workbook."""

import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from statplan.errors import InputError, suggest
from statplan.readers import limits
from statplan.readers.formats.grid import Grid, Record, cell_text
from statplan.readers.formats.unpack import DAMAGE

CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
ERRORS_UNSEEN = (
    "is not in the xlsx format, so a cell in error, such as #DIV/0!, was read as a blank. "
    "Save it as xlsx to have any such cell pointed out."
)


def sheet_grids(name: str, path: Path, wanted: str | list[str] | None) -> list[Grid]:
    """The sheets that are named, or else all that are visible."""
    with _open(name, path) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if wanted and wanted != "*":
        known = {sheet.name.strip().casefold(): sheet.name for sheet in sheets}
        titles = []
        for title in [wanted] if isinstance(wanted, str) else wanted:
            if title.strip().casefold() not in known:
                raise InputError(f'{name} has no sheet "{title}". {suggest(title, known.values())}')
            titles.append(known[title.strip().casefold()])
    notes, several = [ERRORS_UNSEEN] * (not _is_xlsx(path)), len(sheets) > 1
    return [
        Grid(name, partial(_records, name, path, title), sheet=title, notes=notes, among_sheets=several)
        for title in titles
    ]


def _is_xlsx(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _open(name: str, path: Path) -> CalamineWorkbook:
    try:
        with path.open("rb") as stream:  # by content, since an extension may be wrong
            return CalamineWorkbook.from_filelike(stream)
    except CalamineError:
        raise InputError(
            f"{name} is not a workbook that can be opened: it is damaged, or has a password. Save it again."
        ) from None


def _records(name: str, path: Path, title: str) -> Iterator[Record]:
    try:
        errors = _inspect(name, path, title)
        with _open(name, path) as book:
            sheet = book.get_sheet_by_name(title)
    except (CalamineError, KeyError, ElementTree.ParseError, *DAMAGE):
        raise InputError(f"{name} is cut short or damaged. Save it again.") from None
    if sheet.start is None:
        return
    left = sheet.start[1]
    merged: dict[int, list[tuple[int, int]]] = {}  # a label that is merged downwards belongs to each row
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
        if bottom > top and 0 <= column - left < sheet.width:
            merged.setdefault(top, []).append((column - left, bottom))
    carried: dict[int, tuple[int, str]] = {}
    for row, values in enumerate(sheet.iter_rows()):
        cells = list(map(cell_text, values))
        for column, text in errors.get(row, {}).items():
            if 0 <= column - left < len(cells):
                cells[column - left] = text
        for column, (bottom, text) in carried.items():
            if row <= bottom and any(cells):
                cells[column] = text
        carried |= {c: (bottom, cells[c]) for c, bottom in merged.get(row, []) if isinstance(values[c], str)}
        yield row + 1, cells


def _inspect(name: str, path: Path, title: str) -> dict[int, dict[int, str]]:
    """Errors and uncomputed formulas, by row and column, which the library would give as blanks.

    It also sets out a sheet as one rectangle, so a stray far cell must be refused before it does.
    """
    errors: dict[int, dict[int, str]] = {}
    height = width = 0
    for attributes, content in _cells(path, title):
        if not (place := PLACE.search(attributes)):
            continue
        row, column = int(place[2]) - 1, _column_number(place[1])
        height, width = max(height, row + 1), max(width, column + 1)
        if height * width > limits.SHEET_CELLS:
            raise InputError(
                f"{name}, sheet {title} spans more than the limit of {limits.SHEET_CELLS:,} cells, at cell "
                f"{place[1].decode()}{row + 1}. Delete any stray cell, or save the table as CSV."
            )
        if b't="e"' in attributes:
            value = VALUE.search(content)
            errors.setdefault(row, {})[column] = unescape(value[1].decode()) if value else "#ERROR!"
        elif FORMULA.search(content) and not VALUE.search(content) and b't="str"' not in attributes:
            errors.setdefault(row, {})[column] = "#UNCALCULATED!"
    return errors


def _cells(path: Path, title: str) -> Iterator[tuple[bytes, bytes]]:
    """The attributes and content of each cell of an .xlsx sheet; nothing for the other formats."""
    if not _is_xlsx(path):
        return
    with zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = {s.get("name"): v for s in sheets for key, v in s.attrib.items() if key.endswith("}id")}
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = {link.get("Id"): link.get("Target", "") for link in relations}[links[title]]
        with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as stream:
            rest = b""
            while chunk := stream.read(1 << 20):
                whole, _, rest = (rest + chunk).rpartition(b"row>")
                yield from CELL.findall(whole)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
