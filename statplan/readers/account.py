"""What became of every row of every file."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from statplan.notes import Note


class Rejection(NamedTuple):
    file: str
    line: int
    column: str
    value: str
    problem: str


class Control(NamedTuple):
    """A total known from the source, beside the same total as it was loaded."""

    column: str
    basis: str  # where `expected` comes from
    expected: float
    found: float
    tolerance: float = 0.005


@dataclass
class FileAccount:
    file: str
    loaded: int = 0
    set_aside: dict[str, int] = field(default_factory=dict)  # rows, by reason
    rejected: int = 0
    totals: dict[str, float] = field(default_factory=dict)  # of the rows loaded, by column


@dataclass
class Reading:
    rows: int  # in the table written
    files: list[FileAccount]
    lines: pd.DataFrame  # first_row, file, first_line: runs of rows that lie on consecutive lines
    notes: list[Note] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
