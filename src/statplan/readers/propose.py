"""For a file of a user's: which table it is, and the settings that would read it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from statplan.readers.context import Context
from statplan.readers.formats.grid import Grid
from statplan.readers.layout.locate import grids_of, unpack_all
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, find_header
from statplan.readers.layout.synonyms import WORD, names_in, plain
from statplan.readers.rules import rules_for
from statplan.readers.values.cell import decimal_marks
from statplan.settings.inputs import Source
from statplan.tables import INPUTS
from statplan.tables.schema import Column, Table

WORTH_GUESSING = ("losses", "latitude", "longitude", "county", "name")  # though not required


@dataclass
class Proposal:
    table: Table
    sheet: str  # set when the workbook has others
    page: Page
    known: dict[str, str] = field(default_factory=dict)  # our column: a header that is plainly it
    guessed: dict[str, str] = field(default_factory=dict)  # our column: the only header that might be it
    open: dict[str, list[str]] = field(default_factory=dict)  # our column: the headers to choose among
    derived: dict[str, str] = field(default_factory=dict)  # our column: an expression that might give it

    @property
    def merit(self) -> tuple[float, ...]:
        """Complete before incomplete, then by how many of the headers it explains."""
        mapping = self.page.mapping
        words = {*re.split(r"[^a-z_]+", Path(self.page.grid.file).name.lower()), self.page.grid.sheet.lower()}
        unfilled = sum(not choices for choices in self.open.values())
        required = sum(self.table[name].required for name in self.known)
        explained = len(mapping.used) + len(self.guessed) / 2 + required / 2 + 2 * bool(mapping.wide)
        return self.table.name in words, explained - 2 * unfilled, self.page.wanted.rules.common


def propose(context: Context, path: Path) -> list[Proposal]:
    """One proposal, or one for each sheet that holds a table; none if the headers suggest nothing."""
    file = next(unpack_all(context, [path]))
    grids = grids_of(context, file)
    groups = [[grid] for grid in grids] if file.kind == "workbook" else [grids]
    best = []
    for group in groups:
        found = [one for grid in group for table in INPUTS.values() if (one := _try(table, grid))]
        best += [max(found, key=lambda proposal: proposal.merit)] if found else []
    if any(one.page.wanted.rules.blocks and not one.page.mapping.problems for one in best):
        best = [one for one in best if not (one.page.mapping.unnamed_values and one.page.mapping.other)]
    best.sort(key=lambda proposal: proposal.merit, reverse=True)
    return [one for one in best if all(one.open.values())] or best[:1]


def _try(table: Table, grid: Grid) -> Proposal | None:
    rules = rules_for(table)
    page = find_header(grid, Wanted(table, rules, Source(), f"inputs.{table.name}"))
    if not page or (page.mapping.problems and not rules.common):
        return None
    mapping = page.mapping
    proposal = Proposal(table, grid.sheet * grid.among_sheets, page, open=dict(mapping.rivals))
    proposal.known = {name: mapping.headers[at] for name, at in mapping.cells.items()}
    needed = [group for group in mapping.missing if not (mapping.unnamed_values and "paid" in group)]
    optional = [(name,) for name in WORTH_GUESSING if name in table.names and not mapping.has(name)]
    sought = dict.fromkeys(group[0] for group in (*needed, *optional))
    for by_word in (False, True):
        for name in [name for name in sought if name not in {*proposal.guessed, *proposal.open}]:
            taken = {*proposal.known.values(), *proposal.guessed.values()}
            choices = [header for header in _candidates(page, table[name], by_word) if header not in taken]
            if len(choices) == 1:
                proposal.guessed[name] = choices[0]
            elif choices or (by_word and any(name in group for group in needed)):
                proposal.open[name] = choices
    unfilled = [name for name, choices in proposal.open.items() if not choices]
    too_little = "origin" in unfilled or len(unfilled) >= len(proposal.known) + len(proposal.guessed)
    return None if too_little and not any(proposal.open.values()) else proposal


def _candidates(page: Page, column: Column, by_word: bool) -> list[str]:
    """Headers that, whole or by one of their words, could mean the column, over values of its kind."""
    rules = page.wanted.rules
    names = names_in(f"{column.name}, {rules.synonyms_of(column)}, {rules.guesses_for(column)}")
    found = []
    for at, header in enumerate(page.mapping.headers):
        cells = [row[at] for row in page.sample[:50] if row[at]]
        numeric = sum(bool(decimal_marks(cell)) for cell in cells) > len(cells) / 2
        words = WORD.findall(header) if by_word else [header]
        if names & set(map(plain, words)) and (numeric or column.sql_type != "DOUBLE"):
            found.append(header)
    return found
