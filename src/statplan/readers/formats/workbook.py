"""The sheets of a workbook."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from statplan.errors import InputError, suggest
from statplan.notes import counted, listed
from statplan.readers.formats.grid import EXACT, MERGED, Grid, Record, cell_text
from statplan.readers.formats.unpack import DAMAGE
from statplan.readers.formats.xlsx import SheetFacts, Xlsx, is_xlsx

UNREADABLE = (CalamineError, KeyError, ElementTree.ParseError, *DAMAGE)
ERRORS_UNSEEN = (
    "is not in the xlsx format, so a cell in error, such as #DIV/0!, was read as a blank, and percent "
    "formats and hidden rows were not seen. Save it as xlsx to have them pointed out."
)


def sheet_grids(name: str, path: Path, wanted: str | list[str] | None) -> list[Grid]:
    """The sheets that are named, or else all that are visible."""
    book = _open(name, path)
    try:
        xlsx = Xlsx(name, path) if is_xlsx(path) else None
    except UNREADABLE:
        raise _damaged(name) from None
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if wanted and wanted != "*":
        known = {sheet.name.strip().casefold(): sheet.name for sheet in sheets}
        titles = []
        for title in [wanted] if isinstance(wanted, str) else wanted:
            if title.strip().casefold() not in known:
                raise InputError(f'{name} has no sheet "{title}". {suggest(title, known.values())}')
            titles.append(known[title.strip().casefold()])
    return [
        Grid(
            name,
            sheet.records,
            sheet=sheet.title,
            notes=sheet.notes,
            among_sheets=len(sheets) > 1,
            left=sheet.left,
            order=titles.index(sheet.title),
            from_1904=bool(xlsx and xlsx.from_1904),
        )
        for sheet in (Sheet(name, title, book, xlsx) for title in dict.fromkeys(titles))
    ]


def _open(name: str, path: Path) -> CalamineWorkbook:
    try:
        with path.open("rb") as stream:  # by content, since an extension may be wrong
            return CalamineWorkbook.from_filelike(stream)
    except CalamineError:
        raise InputError(
            f"{name} is not a workbook that can be opened: it is damaged, or has a password. Save it again."
        ) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is cut short or damaged. Save it again.")


class Sheet:
    """Loaded when it is first needed, and only once."""

    def __init__(self, file: str, title: str, book: CalamineWorkbook, xlsx: Xlsx | None) -> None:
        self.file, self.title, self._book, self._xlsx = file, title, book, xlsx
        self.notes = [] if xlsx else [ERRORS_UNSEEN]

    @cached_property
    def _loaded(self) -> tuple[CalamineSheet, SheetFacts]:
        try:
            facts = self._xlsx.inspect(self.title) if self._xlsx else SheetFacts()
            sheet = self._book.get_sheet_by_name(self.title)
        except UNREADABLE:
            raise _damaged(self.file) from None
        rows = enumerate(sheet.iter_rows()) if facts.hidden_rows and sheet.start else ()
        if hidden := [row + 1 for row, values in rows if row in facts.hidden_rows and any(values)]:
            self.notes.append(
                f"has {counted(len(hidden), 'hidden row')} ({listed(hidden)}), read like any other. "
                "A total that the sheet shows may leave such rows out; `where` can do so too."
            )
        return sheet, facts

    def left(self) -> int:
        return (self._loaded[0].start or (0, 0))[1]

    def records(self) -> Iterator[Record]:
        sheet, facts = self._loaded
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
            for at in (column - left for column in facts.percents.get(row, ())):
                if 0 <= at < len(cells) and isinstance(share := values[at], int | float):
                    cells[at] = f"{EXACT}{100 * share:.15g}%"
            for column, text in facts.errors.get(row, {}).items():
                if 0 <= column - left < len(cells):
                    cells[column - left] = text
            for at, (bottom, text) in carried.items():
                if row <= bottom and any(cells):
                    cells[at] = text
            for at, bottom in merged.get(row, []):
                carried[at] = bottom, MERGED * isinstance(values[at], int | float) + cells[at]
            yield row + 1, cells
