"""Rectangles of cells, named as a spreadsheet names them: B4:H11."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from statplan.errors import SettingsError
from statplan.readers.formats.grid import Aside, Grid, Record
from statplan.settings.inputs import Format

RANGE = re.compile(
    r"(?:'?(.+?)'?!)?\$?([A-Z]{1,3})\$?([1-9]\d*):\$?([A-Z]{1,3})\$?([1-9]\d*)?", re.IGNORECASE
)
TO_THE_END = 10**12
TITLE_ROWS = 4  # above a range, which may say what it holds
OUTSIDE = Aside("outside the range")


class Area(NamedTuple):
    """Lines count from 1 and columns from 0. Both ends are included."""

    top: int
    left: int
    bottom: int
    right: int
    sheet: str = ""
    holds: str = ""  # the measure, where the settings name one

    def __str__(self) -> str:
        bottom = "" if self.bottom == TO_THE_END else self.bottom
        cells = f"{letters(self.left)}{self.top}:{letters(self.right)}{bottom}"
        return f"{self.sheet}!{cells}" if self.sheet else cells

    def is_on(self, grid: Grid) -> bool:
        return self.sheet.strip().casefold() in ("", grid.sheet.strip().casefold())


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@cache
def column_number(name: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(name.upper()))) - 1


def areas_of(source: Format, key: str) -> list[Area]:
    """What the `range` setting names."""
    named = source.range if isinstance(source.range, dict) else {"": source.range or []}
    areas = []
    for holds, texts in named.items():
        for text in [texts] if isinstance(texts, str) else texts:
            if not (match := RANGE.fullmatch(text.strip())):
                raise SettingsError(
                    f'{key}.range: "{text}" is not a range. Write "B4:H11" or "Motor!B4:H11", '
                    'or "B4:H" to read to the last row.'
                )
            top, bottom = sorted((int(match[3]), int(match[5] or TO_THE_END)))
            left, right = sorted(map(column_number, (match[2], match[4])))
            areas.append(Area(top, left, bottom, right, match[1] or "", holds))
    return areas


def cropped(grid: Grid, area: Area) -> Grid:
    def within(cells: list[str]) -> list[str]:
        return [*[""] * grid.left(), *cells][area.left : area.right + 1]

    def records() -> Iterator[Record]:
        for line, record in grid.records():
            if not area.top <= line <= area.bottom:
                yield line, OUTSIDE
            else:
                yield line, within(record) if isinstance(record, list) else record

    above = [within(cells) for line, cells in grid.head if area.top - TITLE_ROWS <= line < area.top]
    titles = [" ".join(filter(None, cells)) for cells in reversed(above) if any(cells)]
    return replace(grid, records=records, path=None, titles=titles, block=str(area._replace(sheet="")))


def lettered(grid: Grid, first: int) -> Grid:
    """A grid that has no header, with the letters of its columns for one."""
    width = max((len(cells) for _, cells in grid.head), default=0)
    return with_header(grid, [letters(first + at) for at in range(width)])


def with_header(grid: Grid, names: list[str]) -> Grid:
    def records() -> Iterator[Record]:
        yield 0, names
        yield from grid.records()

    return replace(grid, records=records)
