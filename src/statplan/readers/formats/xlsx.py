"""What an xlsx file knows of its cells beyond their values, which the workbook library does not pass on."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.formats.areas import column_number

CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*hidden=["'](?:1|true))[^>]*?\br=["'](\d+)""")
PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
STYLE = re.compile(rb"""\bs=["'](\d+)""")
VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
BUILT_IN_PERCENT = {"9", "10"}
UNCALCULATED = "#UNCALCULATED!"


@dataclass
class SheetFacts:
    """Rows and columns count from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    percents: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    hidden_rows: set[int] = field(default_factory=set)


def is_xlsx(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


class Xlsx:
    def __init__(self, name: str, path: Path) -> None:
        self.name, self.path = name, path
        with zipfile.ZipFile(path) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            styled = "xl/styles.xml" in archive.namelist()
            self._percent_styles = _percent_styles(archive.read("xl/styles.xml")) if styled else set()
        targets = {link.get("Id"): link.get("Target", "") for link in relations}
        self._parts = {
            sheet.get("name"): targets.get(value, "")
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }
        self.from_1904 = _is_set(book, "workbookPr", "date1904")
        # A program that writes formulas without working them out stores 0, and asks for this.
        self._to_be_calculated = _is_set(book, "calcPr", "fullCalcOnLoad")

    def inspect(self, title: str) -> SheetFacts:
        """The library sets out a sheet as one rectangle, so a stray far cell is refused here, beforehand."""
        facts = SheetFacts()
        zeros: dict[int, list[int]] = defaultdict(list)  # by column, the rows whose formulas give 0
        calculated: set[int] = set()
        height = width = 0
        for rows in self._rows(title):
            facts.hidden_rows |= {int(row) - 1 for row in HIDDEN_ROW.findall(rows)}
            for attributes, content in CELL.findall(rows):
                if not (place := PLACE.search(attributes)):
                    continue
                row, column = int(place[2]) - 1, column_number(place[1].decode())
                height, width = max(height, row + 1), max(width, column + 1)
                if height * width > limits.SHEET_CELLS:
                    raise InputError(
                        f"{self.name}, sheet {title} spans more than the limit of {limits.SHEET_CELLS:,} "
                        f"cells, at cell {place[1].decode()}{row + 1}. Delete any stray cell, or save the "
                        "table as CSV."
                    )
                if self._percent_styles and (s := STYLE.search(attributes)) and s[1] in self._percent_styles:
                    facts.percents[row].append(column)
                if b't="e"' in attributes:
                    value = VALUE.search(content)
                    facts.errors[row][column] = unescape(value[1].decode()) if value else "#ERROR!"
                elif FORMULA.search(content) and b't="str"' not in attributes:
                    if not (value := VALUE.search(content)):
                        facts.errors[row][column] = UNCALCULATED
                    elif value[1] == b"0" and self._to_be_calculated:
                        zeros[column].append(row)
                    else:
                        calculated.add(column)
        for column in zeros.keys() - calculated:
            for row in zeros[column]:
                facts.errors[row][column] = UNCALCULATED
        return facts

    def _rows(self, title: str) -> Iterator[bytes]:
        """The sheet's XML, some whole rows at a time."""
        part = self._parts[title]
        with (
            zipfile.ZipFile(self.path) as archive,
            archive.open(part[1:] if part.startswith("/") else f"xl/{part}") as stream,
        ):
            rest = b""
            while chunk := stream.read(1 << 20):
                whole, _, rest = (rest + chunk).rpartition(b"row>")
                yield whole


def _is_set(book: ElementTree.Element, element: str, flag: str) -> bool:
    return any(found.get(flag) in ("1", "true") for found in book.iterfind(f"{{*}}{element}"))


def _percent_styles(xml: bytes) -> set[bytes]:
    styles = ElementTree.fromstring(xml)
    formats = BUILT_IN_PERCENT | {
        form.get("numFmtId", "")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in LITERAL_IN_FORMAT.sub("", form.get("formatCode", ""))
    }
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {b"%d" % number for number, style in enumerate(cells) if style.get("numFmtId") in formats}
