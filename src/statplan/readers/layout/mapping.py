"""Which of a row's headers are our columns."""

import re
from dataclasses import dataclass, field

from statplan.database import identifier
from statplan.errors import suggest
from statplan.readers.layout.synonyms import (
    DEVELOPMENT,
    SYNONYMS,
    UNNAMED_VALUES,
    is_synonym,
    names_in,
    plain,
)
from statplan.readers.layout.wide import Wide, find_wide
from statplan.readers.reading import listed
from statplan.readers.values.cell import tidy
from statplan.readers.values.dates import is_period, is_serial
from statplan.settings.inputs import Source
from statplan.tables.schema import Table

MEASURES = ("paid", "incurred")
NOT_LOSSES = re.compile(
    r"(?<![a-z])(unpaid|outstanding|case[ _]reserves?|counts?|number[ _]of|average|severity|frequency|"
    r"ratios?|factors?|ldfs?|age[ _-]to[ _-]age)(?![a-z])",
    re.IGNORECASE,
)
INCREMENTAL = re.compile("incremental", re.IGNORECASE)
SCHEDULE_P = re.compile(r"(incurloss|incurredlosses|cumpaidloss|bulkloss|earnedpremnet)([a-z]\d?)?")
SCHEDULE_P_LINES = {
    "b": "ppauto",
    "c": "comauto",
    "d": "wkcomp",
    "f2": "medmal",
    "h1": "othliab",
    "r1": "prodliab",
}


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
    unnamed_values: bool = False  # a triangle that does not say whether it is paid or incurred
    line: str | None = None  # of business, for a Schedule P file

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
    """What a header is sought for."""

    table: Table
    source: Source
    key: str  # of its settings, as inputs.claims
    mentioned: tuple[str, ...] = ()  # headers that the expressions use
    joined: tuple[str, ...] = ()  # our columns that a second file supplies


def map_headers(wanted: Wanted, row: list[str], below: list[list[str]], titles: list[str]) -> Mapping:
    """`below` holds the next rows, and `titles` the lines above and the names of the sheet and the file."""
    headers = [" ".join(tidy(cell).split()) for cell in row]
    while headers and not headers[-1]:
        headers.pop()
    written, headers = headers, [wanted.source.rename.get(header, header) for header in headers]
    long = _map(wanted, Mapping(headers), below, titles)
    wide = (long.problems or wanted.source.across) and find_wide(wanted.table, wanted.source.across, headers)
    if not wide or not wide.fixed or is_period(headers[wide.fixed[0]]):
        twice = [header for header in headers if header.isdigit() and headers.count(header) > 1]
        if wanted.table.name == "triangles" and long.problems and twice:
            long.problems.insert(0, f'has the header "{twice[0]}" twice. Correct one.')
        return long
    below = [[*cells, *[""] * len(headers)] for cells in below]
    names = list(wide.headers)
    corner = next((number for number, name in enumerate(names[: len(wide.fixed)]) if name), 0)
    if below and _is_corner_title(wanted, names[corner], below[0][wide.fixed[corner]]):
        titles, names[corner] = [names[corner], *titles], "origin"
    mapping = _map(
        wanted, Mapping(names, wide), [cells for row in below for cells in wide.unfold(row)], titles
    )
    used = {wide.fixed[at] for at in mapping.used if at < len(wide.fixed)}
    doubts = dict.fromkeys(wide.strays(below), "among its ages, dates or tenors, but it is none of them")
    if wanted.table.name == "triangles":
        doubts |= dict.fromkeys(wide.out_of_step(), "out of step with those beside it")
    mapping.problems += [
        f'has the header "{written[at]}" {doubt} (column {at + 1}). Under [{wanted.key}], say what it '
        f'stands for with rename = {{ "{written[at]}" = "…" }}, or give "" to leave the column out.'
        for at, doubt in doubts.items()
        if at not in used and written[at] not in wanted.source.rename
    ]
    # Any row of numbers could pass for ages or tenors, so something beside them must be ours too.
    anchored = used or wanted.source.across
    return mapping if anchored and len(mapping.missing) <= len(long.missing) else long


def _is_corner_title(wanted: Wanted, header: str, first_value: str) -> bool:
    """A triangle's name is often written over its origins."""
    table, source = wanted.table, wanted.source
    if table.name != "triangles" or "origin" in {*source.columns, *source.derive}:
        return False
    return is_period(first_value) and any(is_synonym(header, table, table[name]) for name in MEASURES)


def _map(wanted: Wanted, mapping: Mapping, below: list[list[str]], titles: list[str]) -> Mapping:
    table, source, headers = wanted.table, wanted.source, mapping.headers
    mapping.derive = {name: str(text) for name, text in source.derive.items()}
    for name, header in source.columns.items():
        if (
            header
            and (at := _one(mapping, header, mapping.positions(header), f"{wanted.key}.columns.{name}")) >= 0
        ):
            mapping.cells[name] = at
    settled = {*source.columns, *source.derive, *wanted.joined}
    if table.name == "triangles":
        _recognise_schedule_p(mapping, settled)

    def free() -> list[int]:
        return [at for at in range(len(headers)) if at not in mapping.used]

    for by_synonym in (False, True):
        for column in table.columns:
            if column.name in settled or mapping.has(column.name) or column.name in mapping.rivals:
                continue
            found = [at for at in free() if is_synonym(headers[at], table, column)]
            found = [at for at in found if by_synonym or plain(headers[at]) == plain(column.name)]
            if len(found) == 1:
                mapping.cells[column.name] = found[0]
            elif found:
                mapping.rivals[column.name] = [headers[at] for at in found]
    if "age" in table.names and "origin" in table.names:
        _map_development(wanted, mapping, settled, free(), below)
    if table.name == "triangles":
        _map_unnamed_values(wanted, mapping, free(), titles)
        if source.cumulative is None and (title := next(filter(INCREMENTAL.search, titles), "")):
            mapping.problems.append(
                f'says "{title}". Under [{wanted.key}], set cumulative = false if the amounts are '
                "increments, or else true."
            )
    if table.name == "claims" and "case_reserve" not in settled:
        _reserve_from_incurred(mapping, free())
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


def _recognise_schedule_p(mapping: Mapping, settled: set[str]) -> None:
    """The CAS Loss Reserve Database, whose money columns end in a code for the line."""
    at = {plain(header): position for position, header in enumerate(mapping.headers)}
    money = [match for name in at if (match := SCHEDULE_P.fullmatch(name))]
    at |= {match[1].replace("incurredlosses", "incurloss"): at[match[0]] for match in money}
    if not {"grcode", "accidentyear", "developmentyear", "cumpaidloss"} <= at.keys():
        return
    suffix = money[0][2] or ""
    mapping.line = SCHEDULE_P_LINES.get(suffix, suffix)
    ours = {
        "segment": "grcode",
        "origin": "accidentyear",
        "valuation": "developmentyear",
        "age": "developmentlag",
        "paid": "cumpaidloss",
        "premium": "earnedpremnet",
    }
    mapping.cells |= {
        name: at[theirs] for name, theirs in ours.items() if name not in settled and theirs in at
    }
    if "lob" in at and "segment" not in settled:
        mapping.operands |= {at["lob"], mapping.cells.pop("segment")}
        mapping.derive["segment"] = "LOB || ':' || GRCODE"
    if "incurred" not in settled and {"incurloss", "bulkloss"} <= at.keys():
        mapping.operands |= {at["incurloss"], at["bulkloss"]}
        mapping.derive["incurred"] = difference(
            mapping.headers[at["incurloss"]], mapping.headers[at["bulkloss"]]
        )
    mapping.notes.append("is a CAS Schedule P file, whose amounts are in thousands.")


def _reserve_from_incurred(mapping: Mapping, free: list[int]) -> None:
    """A loss run with paid and incurred would otherwise seem to have nothing outstanding."""
    found = [at for at in free if plain(mapping.headers[at]) in names_in(f"incurred, {SYNONYMS['incurred']}")]
    has_more = any(map(mapping.has, ("case_reserve", "alae_paid", "alae_reserve")))  # which it may include
    if len(found) == 1 and "paid" in mapping.cells and not has_more:
        mapping.operands |= {found[0], mapping.cells["paid"]}
        mapping.derive["case_reserve"] = difference(
            mapping.headers[found[0]], mapping.headers[mapping.cells["paid"]]
        )


def difference(whole: str, part: str) -> str:
    """The expression for one header less another."""
    return f"{identifier(whole)} - {identifier(part)}"


def _map_development(
    wanted: Wanted, mapping: Mapping, settled: set[str], free: list[int], below: list[list[str]]
) -> None:
    """Headers that only their values explain: Development, and whatever is over a wide file's origins."""
    for at in free:
        values = [cells[at] for cells in below if at < len(cells) and cells[at]]
        header = plain(mapping.headers[at])
        first_of_wide = mapping.wide and not mapping.has("origin")
        if not values or not (header in names_in(DEVELOPMENT) or first_of_wide):
            continue
        dated = sum(is_period(value) or is_serial(value) for value in values) > len(values) / 2
        name = ("origin" if dated else "") if first_of_wide else "valuation" if dated else "age"
        if name in wanted.table.names and name not in settled and not mapping.has(name):
            mapping.cells[name] = at


def _map_unnamed_values(wanted: Wanted, mapping: Mapping, free: list[int], titles: list[str]) -> None:
    found = [at for at in free if plain(mapping.headers[at]) in names_in(UNNAMED_VALUES)]
    measure = wanted.source.measure
    if len(found) != 1 or (not measure and any(map(mapping.has, MEASURES))):
        return
    for title in titles if not measure else ():
        if NOT_LOSSES.search(title):
            break
        said = re.sub(r"reported[ _]loss|^reported(\.\w+)*$", "incurred", title.lower())
        if len(named := [name for name in MEASURES if name in said]) == 1:
            measure = named[0]
            mapping.notes.append(
                f'was taken to hold {measure} losses, from "{title}". If not, set `measure`.'
            )
        if named:
            break
    if measure and not mapping.has(measure):
        mapping.cells[measure] = found[0]
    elif not measure:
        mapping.unnamed_values = True
        mapping.problems.append(
            f'does not say what its values are. Under [{wanted.key}], set measure = "paid" or "incurred".'
        )


def _find_gaps(wanted: Wanted, mapping: Mapping) -> None:
    table = wanted.table
    for name, rivals in mapping.rivals.items():
        if not mapping.has(name):
            mapping.problems.append(
                f"has {len(rivals)} columns that could be {name}: {listed(rivals)}. "
                f'Under [{wanted.key}], choose with columns = {{ {name} = "{rivals[0]}" }}.'
            )
    needed = [(column.name,) for column in table.columns if column.required] + list(table.one_of)
    if table.name == "exposures" and mapping.has("start_date") and not mapping.has("year"):
        needed = [group for group in needed if group != ("exposure",)] + [("end_date",)]
    given = {*mapping.cells, *mapping.derive, *mapping.rivals, *wanted.joined}
    given |= {name for name, header in wanted.source.columns.items() if header}
    mapping.missing = [group for group in needed if not given & set(group)]
    if mapping.missing:
        lacks = " and no ".join(" or ".join(f'"{name}"' for name in group) for group in mapping.missing)
        mapping.problems.append(
            f"has no column {lacks}, which {table.name} needs. "
            f"Its headers are {listed(mapping.headers, 30)}. "
            f'Under [{wanted.key}], set columns = {{ {mapping.missing[0][0]} = "…" }}, or derive it.'
        )
