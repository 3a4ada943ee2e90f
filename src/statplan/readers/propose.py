"""For a file of a user's: which tables it holds, and the settings that would read them."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.formats.grid import Grid
from statplan.readers.formats.unpack import Unpacked
from statplan.readers.layout.labels import number_in
from statplan.readers.layout.locate import candidates_in, grids_of
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, find_header, merit
from statplan.readers.layout.synonyms import WORD, names_in, plain
from statplan.readers.rules import rules_for
from statplan.readers.values.fields import is_amount
from statplan.settings.inputs import Source
from statplan.tables import INPUTS
from statplan.tables.schema import Column, Table

WORTH_GUESSING = ("losses", "exposure", "latitude", "longitude", "county", "name")  # though not required
NUMBERS_OF_THINGS = names_in(
    "id, pol, policy, lic, licence, license, vehicle, vehicl, phone, account, serial"
)
HIGHEST_USUAL_COUNT = 5  # of claims in a row, under a header that does not say "claim"
SAMPLE = 50


@dataclass
class Proposal:
    table: Table
    page: Page  # the one that fits best
    blocks: list[Page] = field(default_factory=list)  # every one found, where a sheet may hold several
    known: dict[str, str] = field(default_factory=dict)  # our column: a header that is plainly it
    guessed: dict[str, str] = field(default_factory=dict)  # our column: the only header that might be it
    open: dict[str, list[str]] = field(default_factory=dict)  # our column: the headers to choose among
    sheets: list[str] = field(default_factory=list)  # to be read, if the workbook has others

    @property
    def unfilled(self) -> list[str]:
        return [name for name, choices in self.open.items() if not choices]

    @property
    def merit(self) -> tuple[float, ...]:
        """Named for the table; then by how many headers it explains, and how few columns it lacks."""
        mapping, grid = self.page.mapping, self.page.grid
        words = {*re.split(r"[^a-z_]+", Path(grid.file).name.lower()), grid.sheet.lower()}
        found = [*self.known, *self.guessed, *(name for name, choices in self.open.items() if choices)]
        required = sum(self.table[name].required for name in found)
        explained = len(mapping.used) + (len(found) - len(self.known) + required) / 2 + 2 * bool(mapping.wide)
        explained += 2 * bool(self.page.area and not self.page.bare) + 4 * mapping.in_percent
        return self.table.name in words, explained - 2 * len(self.unfilled), self.page.wanted.rules.common

    def sample(self, header: str, count: int = 3) -> list[str]:
        [at, *_] = self.page.mapping.positions(header)
        return list(dict.fromkeys(cells[at] for cells in self.page.sample[:SAMPLE] if cells[at]))[:count]


def propose(context: Context, file: Unpacked, only: Table | None = None) -> list[Proposal]:
    """A proposal for each table in the file; none if its headers suggest nothing."""
    grids = grids_of(context, file)
    by_sheet = []
    for group in [[grid] for grid in grids] if file.kind == "workbook" else [grids]:
        found = [one for grid in group for one in _proposals(grid, only)]
        by_sheet += [max(found, key=lambda proposal: proposal.merit)] if found else []
    by_sheet.sort(key=lambda proposal: proposal.merit, reverse=True)
    # The other sheets of a workbook are mostly workings, so nothing is guessed of them.
    lead = by_sheet[0].table if by_sheet else None
    kept = [one for one in by_sheet if one.table is lead or not (one.open or one.guessed or one.page.bare)]
    tables = {one.table.name: [other for other in kept if other.table is one.table] for one in kept}
    return [_across_sheets(proposals) for proposals in tables.values()]


def _across_sheets(proposals: list[Proposal]) -> Proposal:
    lead = proposals[0]
    blocks = sorted((page for one in proposals for page in one.blocks), key=lambda page: page.grid.order)
    pages = [one.page for one in proposals if one is lead or not one.unfilled]
    if choose := lead.page.wanted.rules.choose:
        try:
            pages = choose(blocks)
        except InputError:
            pages = []  # reading it will ask which
        if pages and lead.page.grid.sheet not in {page.grid.sheet for page in pages}:
            lead = next(one for one in proposals if one.page.grid.sheet == pages[0].grid.sheet)
    pages.sort(key=lambda page: page.grid.order)
    sheets = list(dict.fromkeys(page.grid.sheet for page in pages if page.grid.among_sheets))
    return replace(lead, blocks=blocks, sheets=sheets)


def _proposals(grid: Grid, only: Table | None) -> list[Proposal]:
    """Each table is tried on the one line that looks most like a header, which keeps this quick."""
    # Any file with a date and an amount would pass for a ledger's totals.
    tables = [only] if only else [table for name, table in INPUTS.items() if name != "ledger_totals"]
    rows = [
        (line, {cell for cell in cells if cell and number_in(cell) is None})
        for line, cells in grid.head[: limits.HEADER_LINES]
    ]
    if not rows:
        return []
    words = {
        table.name: frozenset().union(*(_names(table, column) for column in table.columns))
        for table in tables
    }
    anywhere = frozenset().union(*words.values())
    line, _ = max(rows, key=lambda row: (sum(plain(cell) in anywhere for cell in row[1]), len(row[1])))
    said = {plain(cell) for _, cells in rows for cell in cells}
    proposals: list[Proposal] = []
    for table in sorted(tables, key=lambda table: not rules_for(table).measures):
        if any(page.area and page.mapping.measure for one in proposals for page in one.blocks):
            break  # a titled triangle is nothing else
        wanted = Wanted(table, rules_for(table), Source(), f"inputs.{table.name}")
        if not wanted.rules.blocks:
            pages = [
                find_header(grid, replace(wanted, source=Source(header_line=at)))
                for at in ([line, line + 1] if line else [None])
            ]
        elif only or (wanted.rules.common and (wanted.rules.measures or said & words[table.name])):
            pages = list(candidates_in([grid], wanted))
        else:
            continue
        if found := [page for page in pages if page]:
            proposal = _guess(max(found, key=lambda page: (not page.mapping.other, merit(page)[:2])))
            proposal.blocks = found * bool(wanted.rules.blocks)
            proposals += [proposal] if only or _is_likely(proposal) else []
    return proposals


def _is_likely(proposal: Proposal) -> bool:
    page, table = proposal.page, proposal.table
    rules = page.wanted.rules
    if not rules.common:
        return not page.mapping.problems
    if set(rules.telling) & set(proposal.unfilled):
        return False
    headers = proposal.known | proposal.guessed
    if len(table.key) == 1:  # a list of towns names each once
        [name] = table.key
        places = [
            page.mapping.positions(text)[0]
            for text in ([headers[name]] if name in headers else proposal.open.get(name, []))
        ]
        if not any(len({cells[at] for cells in page.sample}) >= 0.9 * len(page.sample) for at in places):
            return False
    return len(proposal.unfilled) < len(headers) + len(proposal.open) - len(proposal.unfilled)


def _guess(page: Page) -> Proposal:
    mapping, table = page.mapping, page.wanted.table
    proposal = Proposal(table, page, open=dict(mapping.rivals))
    proposal.known = {name: mapping.headers[at] for name, at in mapping.cells.items()}
    needed = [group for group in mapping.missing if not (mapping.unnamed_values and "paid" in group)]
    optional = [(name,) for name in WORTH_GUESSING if name in table.names and not mapping.has(name)]
    sought = dict.fromkeys(group[0] for group in (*needed, *optional))
    for by_word in (False, True):
        for name in [name for name in sought if name not in {*proposal.guessed, *proposal.open}]:
            is_needed = any(name in group for group in needed)
            taken = {*(mapping.headers[at] for at in mapping.used), *proposal.guessed.values()}
            choices = [header for header in _candidates(page, table[name], by_word) if header not in taken]
            if len(choices) == 1:
                proposal.guessed[name] = choices[0]
            elif choices or (by_word and is_needed):
                proposal.open[name] = choices
    return proposal


def _names(table: Table, column: Column) -> frozenset[str]:
    rules = rules_for(table)
    return names_in(f"{column.name}, {rules.synonyms_of(column)}, {rules.guesses_for(column)}")


def _candidates(page: Page, column: Column, by_word: bool) -> list[str]:
    """Headers that, whole or by one of their words, could mean the column, over values of its kind."""
    names, found = _names(page.wanted.table, column), []
    for at, header in enumerate(page.mapping.headers):
        words = set(map(plain, WORD.findall(header)))
        begun = (
            {name for name in names if len(name) > 2 and plain(header).startswith(name)}
            if is_amount(column)
            else set()
        )
        if names & (words | begun if by_word else {plain(header)}) and _suits(page, column, at, words):
            found.append(header)
    return found


def _suits(page: Page, column: Column, at: int, words: set[str]) -> bool:
    cells = [row[at] for row in page.sample[:SAMPLE] if row[at]]
    numbers = [number for cell in cells if (number := number_in(cell)) is not None]
    if column.sql_type != "DOUBLE":
        return True
    if len(numbers) <= len(cells) / 2 or (is_amount(column) and words & NUMBERS_OF_THINGS):
        return False
    if column.name == "claims":
        usual = median(numbers) <= HIGHEST_USUAL_COUNT or bool(words & {"claim", "claims", "count", "counts"})
        return usual and not any(number % 1 for number in numbers)
    return True
