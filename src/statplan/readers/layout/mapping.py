"""Which of a row's headers are our columns."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from statplan.database import identifier
from statplan.errors import suggest
from statplan.readers.formats.fixed_width import Layout
from statplan.readers.layout.synonyms import (
    DEVELOPMENT,
    names_in,
    plain,
)
from statplan.readers.layout.wide import Wide, find_wide
from statplan.readers.loss_runs.headers import Money
from statplan.readers.question import Choice, ask, quoted
from statplan.readers.reading import listed
from statplan.readers.table_rules import Rules
from statplan.readers.values.cell import tidy
from statplan.readers.values.dates import is_period, is_serial
from statplan.settings.inputs import Source
from statplan.tables.schema import Table

WIDE_ROWS_BELOW = 20  # each is unfolded into many


@dataclass
class Mapping:
    headers: list[str]  # in long form
    wide: Wide | None = None
    cells: dict[str, int] = field(default_factory=dict)  # our column: its position among the headers
    derive: dict[str, str] = field(default_factory=dict)  # our column: its expression
    operands: set[int] = field(default_factory=set)  # positions that expressions use
    rivals: dict[str, list[str]] = field(default_factory=dict)  # our column: headers that could each be it
    missing: list[tuple[str, ...]] = field(default_factory=list)  # groups of which one column is needed
    problems: list[str] = field(default_factory=list)  # why these cannot be the table's headers
    notes: list[str] = field(default_factory=list)
    reviews: dict[str, str] = field(default_factory=dict)  # notes that ask for review, by name
    titles: list[str] = field(default_factory=list)  # as in `Headings`
    subject: str = ""  # what the title says besides the measure: the Motor of "Motor paid losses"
    unnamed_values: bool = False  # a triangle that does not say whether it is paid or incurred
    measure: str = ""  # that a triangle's unnamed values were taken for
    other: str = ""  # what they are, if none of our columns: link ratios, say
    line: str | None = None  # of business, for a Schedule P file
    optional: set[str] = field(default_factory=set)  # required columns that this file can do without
    also_needed: list[str] = field(default_factory=list)  # optional columns that this file must have
    constants: dict[str, str] = field(default_factory=dict)  # our column: its value, if the file lacks it
    date_order: Literal["day_first", "month_first"] | None = None  # that the file's publisher uses
    in_percent: bool = False  # the file's publisher gives rates in percent
    movements: bool = False  # the headers show that the amounts are transactions
    incurred_less: dict[str, tuple[str, ...]] = field(default_factory=dict)  # a reserve: the paid taken off
    money: dict[int, Money] = field(default_factory=dict)  # of a loss run: what each position holds
    by_name: dict[str, int] = field(default_factory=dict)  # what its headers alone would have made of them
    sums: dict[str, dict[int, int]] = field(default_factory=dict)  # our column: positions and their signs
    transactions: tuple[int, int] | None = None  # of a ledger: the positions of the kind and the amount
    currencies: tuple[str, list[str]] | None = None  # a header, and the currencies under it
    wording: dict[str, str] = field(default_factory=dict)  # our column: its expression, in plain words
    advice: dict[str, str] = field(default_factory=dict)  # our column: more to say if it is missing

    @property
    def free(self) -> list[int]:
        """Positions of the headers that are not yet used."""
        return [at for at in range(len(self.headers)) if at not in self.used]

    @property
    def used(self) -> set[int]:
        return {*self.cells.values(), *self.operands}

    def has(self, name: str) -> bool:
        return name in self.cells or name in self.derive

    def positions(self, header: str) -> list[int]:
        """Where a header that the user named is: as typed, or else in any case and spacing."""
        exact = [at for at, found in enumerate(self.headers) if found == header.strip()]
        return exact or [at for at, found in enumerate(self.headers) if plain(found) == plain(header) != ""]

    def operand(self, header: str) -> list[int]:
        """An expression may also use our name for a column."""
        return self.positions(header) or ([self.cells[header]] if header in self.cells else [])


@dataclass(frozen=True)
class Wanted:
    """The table that is being looked for, and its settings."""

    table: Table
    rules: Rules
    source: Source
    key: str  # of its settings, as inputs.claims
    mentioned: tuple[str, ...] = ()  # headers that the expressions use
    joined: tuple[str, ...] = ()  # our columns that a second file supplies
    layout: Layout | None = None  # of fixed-width records
    alone: bool = True  # the table has one file
    holds: str = ""  # the measure of a block, where that is settled whatever its title says

    @property
    def settled(self) -> set[str]:
        """Our columns that the settings provide, so that no header is sought for them."""
        return {*self.source.columns, *self.source.derive, *self.joined}


class Headings(NamedTuple):
    """What stands around a row of headers, and may explain them."""

    titles: list[str]  # the lines above, nearest first, then the names of the sheet and the file
    below: list[list[str]]  # the next rows, in long form


def map_headers(wanted: Wanted, row: list[str], below: list[list[str]], titles: list[str]) -> Mapping:
    """`below` holds the next rows, and `titles` the lines above and the names of the sheet and the file."""
    headers = [" ".join(tidy(cell).split()) for cell in row]
    while headers and not headers[-1]:
        headers.pop()
    written, headers = headers, [wanted.source.rename.get(header, header) for header in headers]
    evenly_spaced = wanted.rules.wide and wanted.rules.wide.evenly_spaced
    long = _map(wanted, Mapping(headers), Headings(titles, below))
    wide = (long.problems or wanted.source.across) and find_wide(wanted, headers)
    if not wide or not wide.fixed or is_period(headers[wide.fixed[0]]):
        twice = [header for header in headers if header.isdigit() and headers.count(header) > 1]
        if evenly_spaced and long.problems and twice:
            long.problems.insert(
                0,
                f'has the header "{twice[0]}" twice. Under [{wanted.key}], say what one of them stands '
                'for by naming its cell, as rename = { D1 = "36" }.',
            )
        return long
    below = [[*cells, *[""] * len(headers)] for cells in below[:WIDE_ROWS_BELOW]]
    mapping = _map(
        wanted,
        Mapping(list(wide.headers), wide),
        Headings(titles, [cells for row in below for cells in wide.unfold(row)]),
    )
    if wide.skips_blanks:
        return mapping if len(mapping.missing) < len(long.missing) else long
    used = {wide.fixed[at] for at in mapping.used if at < len(wide.fixed)}
    doubts = dict.fromkeys(
        wide.strays(below), "among the ages, dates or tenors, but it does not look like one"
    )
    if evenly_spaced:
        doubts |= dict.fromkeys(wide.out_of_step(), "out of sequence with the headers beside it")
    mapping.problems += [
        ask(
            f'has the header "{written[at]}" {doubt} (column {at + 1}).',
            wanted.key,
            Choice(
                f'rename.{quoted(written[at])} = "{wide.likely_age(at)}"',
                "or whichever age it stands for",
                example=True,
            ),
            Choice(f'rename.{quoted(written[at])} = ""', "to leave the column out"),
        )
        for at, doubt in doubts.items()
        if at not in used and written[at] not in wanted.source.rename
    ]
    # Any row of numbers could pass for ages or tenors, so something beside them must be ours too.
    anchored = used or wanted.source.across
    return mapping if anchored and len(mapping.missing) <= len(long.missing) else long


def _map(wanted: Wanted, mapping: Mapping, headings: Headings) -> Mapping:
    table, source, headers = wanted.table, wanted.source, mapping.headers
    mapping.titles = headings.titles
    mapping.derive = {name: str(text) for name, text in source.derive.items()}
    for name, header in source.columns.items():
        if (
            header
            and (at := _one(mapping, header, mapping.positions(header), f"{wanted.key}.columns.{name}")) >= 0
        ):
            mapping.cells[name] = at
    for step in wanted.rules.before_synonyms:
        step(wanted, mapping, headings)
    for by_synonym in (False, True):
        for column in table.columns:
            if column.name in wanted.settled or mapping.has(column.name) or column.name in mapping.rivals:
                continue
            found = [at for at in mapping.free if wanted.rules.means(headers[at], column)]
            found = [at for at in found if by_synonym or plain(headers[at]) == plain(column.name)]
            if len(found) == 1:
                mapping.cells[column.name] = found[0]
            elif found:
                mapping.rivals[column.name] = [headers[at] for at in found]
    for step in wanted.rules.after_synonyms:
        step(wanted, mapping, headings)
    for header in wanted.mentioned:
        if (at := _one(mapping, header, mapping.operand(header), "an expression")) >= 0:
            mapping.operands.add(at)
    _find_gaps(wanted, mapping)
    return mapping


def _one(mapping: Mapping, header: str, found: list[int], user: str) -> int:
    if len(found) == 1:
        return found[0]
    hint = "" if found else suggest(header, filter(None, mapping.headers))
    quotes = " Text in an expression goes in 'single quotes'." * (user == "an expression" and not found)
    mapping.problems.append(
        f'has {len(found) or "no"} columns "{header}", which {user} names. {hint}{quotes}'.replace(
            "no columns", "no column"
        )
    )
    return -1


def difference(whole: str, part: str) -> str:
    """The expression for one header less another."""
    return f"{identifier(whole)} - {identifier(part)}"


def map_development(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """Use the values to tell whether "Development" is an age or a valuation, and to find unheaded origins."""
    for at in mapping.free:
        values = [cells[at] for cells in headings.below if at < len(cells) and cells[at]]
        header = plain(mapping.headers[at])
        first_of_wide = mapping.wide and not mapping.has("origin")
        if not values or not (header in names_in(DEVELOPMENT) or first_of_wide):
            continue
        dated = sum(is_period(value) or is_serial(value) for value in values) > len(values) / 2
        name = ("origin" if dated else "") if first_of_wide else "valuation" if dated else "age"
        if name in wanted.table.names and name not in wanted.settled and not mapping.has(name):
            mapping.cells[name] = at


def _find_gaps(wanted: Wanted, mapping: Mapping) -> None:
    table = wanted.table
    for name, rivals in mapping.rivals.items():
        if not mapping.has(name):
            choices = [Choice(f"columns.{name} = {quoted(header)}") for header in rivals]
            finding = f"has {len(rivals)} columns that could be {name}: {listed(rivals)}."
            mapping.problems.append(
                ask(finding, wanted.key, *choices)
                if len(set(rivals)) == len(rivals)
                else f"{finding} Under [{wanted.key}], set `range` to the cells of one table, or "
                "header_line = 0 with a `range` below the headers, to name the columns by their letters."
            )
    needed = [(column.name,) for column in table.columns if column.required] + list(table.one_of)
    needed = [group for group in needed if not mapping.optional.issuperset(group)]
    needed += [(name,) for name in mapping.also_needed]
    given = {*mapping.cells, *mapping.derive, *mapping.rivals, *wanted.joined}
    given |= {name for name, header in wanted.source.columns.items() if header}
    mapping.missing = [group for group in needed if not given & set(group)]
    if mapping.missing:
        lacks = " and no ".join(" or ".join(f'"{name}"' for name in group) for group in mapping.missing)
        mapping.problems.append(
            f"has no column {lacks}, which {table.name} needs. "
            f"Its headers are {listed(mapping.headers, 30)}. "
            f'Under [{wanted.key}], set columns.{mapping.missing[0][0]} = "…", or `derive` it.'
            + "".join(mapping.advice.get(group[0], "") for group in mapping.missing)
        )
