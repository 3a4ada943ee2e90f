"""The record of what is particular to one input table. Each table's own is in `readers.rules`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from statplan.readers.layout.synonyms import GUESSES, SYNONYMS, is_synonym
from statplan.tables.schema import Column

if TYPE_CHECKING:
    from statplan.readers.formats.grid import Grid
    from statplan.readers.layout.mapping import Headings, Mapping, Wanted
    from statplan.readers.layout.page import Page
    from statplan.readers.layout.wide import WideLayout
    from statplan.readers.meaning.records import Records

    HeaderStep = Callable[[Wanted, Mapping, Headings], None]
    RowStep = Callable[[Records], None]


@dataclass(frozen=True)
class Rules:
    """How one table is read, beyond its columns in the registry. A table with no record gets the defaults."""

    settings: tuple[str, ...] = ()  # under [inputs.<table>]; a table that does not list one refuses it

    # Headers
    synonyms: dict[str, str] = field(default_factory=dict)  # our column: its other names, with commas between
    wide: WideLayout | None = None  # what may run across the headers
    before_synonyms: tuple[HeaderStep, ...] = ()  # recognise a well-known file
    after_synonyms: tuple[HeaderStep, ...] = ()  # map the headers that are left

    with_values: tuple[Callable[[Page], None], ...] = ()  # finish the mapping, once the header is chosen

    # Sheets
    blocks: Callable[[Grid, Wanted], list[Page]] | None = None  # finds the tables in a sheet that has several
    choose: Callable[[list[Page]], list[Page]] | None = None  # which of a file's sheets and blocks to read
    measures: tuple[str, ...] = ()  # columns that a whole block may hold

    # Values
    timed: bool = False  # its rows are dated with the help of the run's `Timing`
    rate: str = ""  # a column that may be in percent, which only all of its values can show
    total_row_adds_up: bool = True  # a row that says "Total" is the sum of the rows above it
    may_hold_sums: bool = False  # one code may be the total of the others, without saying so
    recoded_rows_merge: bool = False  # rows that a recode gives one key are added together

    # The steps that give the rows their meaning, in the order in which they run
    before_corrections: tuple[RowStep, ...] = ()
    after_corrections: tuple[RowStep, ...] = ()  # the last that may reject a row or set it aside
    checks: tuple[RowStep, ...] = ()  # change nothing, so they also run on a large file read in one pass
    before_merging: tuple[RowStep, ...] = ()  # of recoded rows
    after_merging: tuple[RowStep, ...] = ()
    last_steps: tuple[RowStep, ...] = ()  # run on every file; one read in one pass is rewritten if need be
    needs_steps: Callable[[Page], bool] | None = None  # whether clean rows still need the steps above

    # For `statplan init`
    guesses: dict[str, str] = field(default_factory=dict)  # our column: names that may mean it
    telling: tuple[str, ...] = ()  # a file that lacks one of these columns is some other table
    common: bool = False  # most users bring this table, so guessed headers may lead to it

    def synonyms_of(self, column: Column) -> str:
        return self.synonyms.get(column.name, SYNONYMS.get(column.name, ""))

    def guesses_for(self, column: Column) -> str:
        return self.guesses.get(column.name, GUESSES.get(column.name, ""))

    def means(self, header: str, column: Column) -> bool:
        return is_synonym(header, column, self.synonyms_of(column))
