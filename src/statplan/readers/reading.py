"""What became of every row of every file."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from statplan import notes
from statplan.notes import Note
from statplan.readers.meaning.description import Meaning

if TYPE_CHECKING:
    import pandas as pd

REJECTED = "rejected"  # a row's fate is null if it is loaded, this, or else why it was set aside


class Rejection(NamedTuple):
    file: str
    line: int
    column: str  # empty when the whole row is at fault
    value: str
    problem: str

    def __str__(self) -> str:
        column = f', column "{self.column}"' if self.column else ""
        shown = "".join(char if char.isprintable() else " " for char in self.value)
        shown = shown if len(shown) <= 60 else shown[:60] + "…"
        return f'{self.file}, line {self.line:,}{column}: "{shown}" {self.problem}'


class Control(NamedTuple):
    """A total known from the source, beside the same total as it was loaded."""

    column: str
    basis: str  # where `expected` comes from
    expected: float
    found: float
    tolerance: float = 0.005


@dataclass
class FileAccount:
    """Every row but the header is loaded, set aside or rejected."""

    file: str
    loaded: int = 0
    set_aside: dict[str, int] = field(default_factory=dict)  # rows, by reason
    rejected: int = 0
    totals: dict[str, float] = field(default_factory=dict)  # of the rows loaded, by column
    totals_left_out: dict[str, float] = field(default_factory=dict)  # of the other rows of data

    def put_aside(self, reason: str, rows: int = 1) -> None:
        if rows:
            self.set_aside[reason] = self.set_aside.get(reason, 0) + rows


@dataclass
class Reading:
    rows: int = 0  # in the table written
    files: list[FileAccount] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    meaning: Meaning = field(default_factory=Meaning)
    runs: dict[str, Any] = field(default_factory=dict)  # first_row, part, first_line
    set_aside: "pd.DataFrame | None" = None  # the amounts on rows that were not loaded, by segment and date
    refusal: str = ""  # set when more rows were rejected than the settings allow

    @property
    def lines(self) -> "pd.DataFrame":
        """Runs of the table's rows that lie on consecutive lines: first_row, file, first_line."""
        import pandas as pd  # `statplan preview` does without it

        files = pd.Series([account.file for account in self.files]).take(self.runs["part"]).array
        return pd.DataFrame(
            {"first_row": self.runs["first_row"], "file": files, "first_line": self.runs["first_line"]}
        )


def listed(words: list[str], most: int = 12) -> str:
    """Text from a user's file, quoted and cut short."""
    return notes.listed((f'"{word[:40]}"' for word in words), most)
