"""One page into Parquet: straight through DuckDB if it is large and proves clean, or else row by row."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np

from statplan.database import file_pattern, identifier, literal
from statplan.errors import InputError, SettingsError
from statplan.progress import reading_progress
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.formats.grid import EXACT, SAMPLE_ROWS, Fault, Tidied, parquet_scan
from statplan.readers.layout.footer import find_footer
from statplan.readers.layout.page import Page
from statplan.readers.layout.row_classifier import MAYBE_TOTAL, TOTAL, TOTAL_OF, RowClassifier
from statplan.readers.layout.untidy import tidy_copy
from statplan.readers.reading import REJECTED
from statplan.readers.values.cell import Unreadable
from statplan.readers.values.column_style import Evidence, Tally, weigh
from statplan.readers.values.fields import DATED, Field, read_cell
from statplan.readers.values.query import PageQuery
from statplan.tables.schema import Kind

LARGE = 1 << 20  # bytes; a smaller file is read row by row in less time than it takes to prove it clean
ODD_CODES = 50_000  # the most that are checked one by one
DATA_ERRORS = (duckdb.InvalidInputException, duckdb.DataError)


@dataclass
class Loaded:
    rows: str  # a FROM clause
    fields: list[Field]
    scales: dict[str, float]
    notes: list[str]
    final: bool = False  # the rows went straight to the table's own file


def sample_tally(page: Page, at: int, kind: Kind) -> Tally:
    return Counter(cells[at] for cells in page.sample if cells[at])


def sample_evidence(page: Page) -> Evidence:
    table = page.wanted.table
    columns = {at: table[name] for name, at in page.mapping.cells.items() if name in table.names}
    columns |= {at: table[name] for name, terms in page.mapping.sums.items() for at in terms}
    return sum((weigh(sample_tally(page, at, c.kind), c) for at, c in columns.items()), Evidence())


def load_page(
    context: Context, page: Page, elsewhere: Evidence, target: Path | None, compared: bool
) -> Loaded:
    """Clean rows go straight to `target`, if given. With `compared`, rows get a hash to find repeats by."""
    grid, table = page.grid, page.wanted.table
    has_extras = table.extra_columns and not page.wanted.source.distinct
    needs_whole_columns = has_extras or page.wanted.rules.rate
    path = grid.tidied.path if grid.tidied else grid.path
    if (
        path
        and path.stat().st_size >= (LARGE // 16 if grid.tidied else LARGE)
        and not (page.mapping.wide or needs_whole_columns or grid.separator == " ")
    ):
        for scan in _scans(context, page, path):
            # The table's own file has no room to say which lines its rows are on.
            if loaded := _straight(
                context, page, scan, elsewhere, None if scan.has_gaps else target, compared
            ):
                return loaded
    return _row_by_row(context, page, elsewhere)


class Scan(NamedTuple):
    """A way for DuckDB to read a file's cells in one pass."""

    cells: str  # a FROM clause
    rest: Tidied  # how many rows it must give, and the account of the lines that it leaves out
    has_gaps: bool = False


def _scans(context: Context, page: Page, path: Path) -> Iterator[Scan]:
    """The cheapest first."""
    grid, width, first = page.grid, len(page.header), page.header_line

    def numbered(scan: str) -> str:
        return f"(select *, {first} + row_number() over () as _line from {scan})"

    if cut := grid.tidied:
        options = f"delim = {literal(cut.separator)}, new_line = '\\n'"
        scan = _csv_scan(path, cut.types, options, first="_line: BIGINT, ", quote="")
        yield Scan(scan, cut, has_gaps=bool(cut.set_aside or cut.rejected))
        return
    if not grid.separator:
        scan = parquet_scan(context.db, path)
        yield Scan(numbered(scan), Tidied(path, "", rows=context.one(f"select count(*) from {scan}")[0]))
        return
    options = f"delim = {literal(grid.separator)}, max_line_size = {limits.LINE_CHARACTERS}"
    if page.wanted.source.encoding in (None, "utf-8") and not any("Windows-1252" in n for n in grid.notes):
        footer = find_footer(page, path)
        body = footer.cut_off(path, context.scratch_file(".csv"))
        totals_matter = page.wanted.source.total_rows != "load" and not RowClassifier(page).dated
        if counts := _count_lines(body, first, totals_matter):
            rest = footer.account(body, first, *counts)
            yield Scan(numbered(_csv_scan(body, ["VARCHAR"] * width, f"{options}, skip = {first}")), rest)
    if width > 1 and (tidied := tidy_copy(page, path, context.scratch_file(".csv"))):
        scan = numbered(_csv_scan(tidied.path, ["VARCHAR"] * width, options))
        filled = " or ".join(f"c{at} is not null" for at in range(width))
        yield Scan(f"(from {scan} where {filled})", tidied, has_gaps=True)


def _straight(
    context: Context, page: Page, scan: Scan, elsewhere: Evidence, target: Path | None, compared: bool
) -> Loaded | None:
    """Read a large file in one pass. Return None unless reading it row by row would give the same rows."""
    try:
        query = PageQuery(context, page, scan.cells, partial(sample_tally, page), elsewhere, trusting=True)
        rows = context.write(query.select(bookkeeping=not target, fingerprint=compared), target)
    except (SettingsError, *DATA_ERRORS):  # the first rows may have misled
        return None
    if context.one(f"select count(*) from {rows}") != (scan.rest.rows,) or not _is_clean(
        context, rows, query
    ):
        return None
    page.account.put_aside("above the header", max(page.header_line - 1, 0))
    for reason, lines in scan.rest.set_aside.items():
        page.account.put_aside(reason, lines)
    page.account.rejected += scan.rest.rejected
    for line, fault in scan.rest.faults:
        page.reject(line, fault)
    page.total_row = scan.rest.total_row
    return Loaded(rows, query.fields, query.scales, query.notes, final=bool(target))


def _count_lines(path: Path, header_line: int, totals_matter: bool) -> tuple[int, int] | None:
    """Lines of data, and empty lines after them; or None if the word total is among them."""
    breaks, tail = 0, b""
    with path.open("rb") as stream:
        for _ in range(header_line):
            stream.readline(4 * limits.LINE_CHARACTERS)
        while chunk := stream.read(1 << 18) + stream.readline(4 * limits.LINE_CHARACTERS):
            if totals_matter and (
                (b"t" in chunk and b"otal" in chunk) or (b"O" in chunk and b"OTAL" in chunk)
            ):
                return None
            breaks += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            tail = tail[-1000:] + chunk[-1000:]
    ending = tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
    return breaks - ending + 1, max(ending - 1, 0)


def _is_clean(context: Context, rows: str, query: PageQuery) -> bool:
    """No blank where one would need a second look, and no code that is padded, mangled or a total."""
    for field in query.fields:
        name, column = identifier(field.name), field.column
        never_blank = column.required or column.default is not None
        if never_blank and context.db.sql(f"select 1 from {rows} where {name} is null limit 1").fetchall():
            return False
        if column.kind != "text":
            continue
        odd = f"not ({field.is_sound(name)}) or regexp_matches({name}, {literal(MAYBE_TOTAL.pattern)}, 'i')"
        # Most codes recur, and are then quicker to judge once each.
        once = f"(with codes as materialized (select distinct {name} from {rows}) from codes)"
        judged = rows if field.name == "claim_id" else once
        codes = context.db.sql(
            f"select distinct {name} from {judged} where {odd} limit {ODD_CODES}"
        ).fetchall()
        try:
            if len(codes) == ODD_CODES or any(
                read_cell(code, column, field.style) != code
                or TOTAL.fullmatch(code)
                or TOTAL_OF.fullmatch(code)
                for (code,) in codes
            ):
                return False
        except Unreadable:
            return False
    return True


def _csv_scan(path: Path, types: list[str], options: str, first: str = "", quote: str = '"') -> str:
    columns = ", ".join(f"c{at}: '{kind}'" for at, kind in enumerate(types))
    return (
        f"read_csv({literal(file_pattern(path))}, columns = {{{first}{columns}}}, {options}, header = false, "
        f"auto_detect = false, quote = '{quote}', escape = '{quote}', "
        "compression = 'none', hive_partitioning = false)"
    )


def _row_by_row(context: Context, page: Page, elsewhere: Evidence) -> Loaded:
    path = context.scratch_file(".csv")
    with path.open("w", encoding="utf-8", newline="") as stream:
        rows_of_data, writer, done = RowClassifier(page).rows(), csv.writer(stream), 0
        while batch := [(line, *cells) for line, cells in islice(rows_of_data, SAMPLE_ROWS)]:
            writer.writerows(batch)
            reading_progress(page.name, done, len(batch))
            done += len(batch)
    scan = _csv_scan(
        path, ["VARCHAR"] * len(page.mapping.headers), r"new_line = '\r\n'", first="_line: BIGINT, "
    )
    cells = context.write(f"from {scan}")
    path.unlink()

    def tally(at: int, kind: Kind, rows: str = cells) -> Tally:
        """Numbers and codes are too many to fetch, so one stands for all whose digits fall alike."""
        exact = kind in DATED or context.rules.rate
        form = f"c{at}" if exact else f"translate(c{at}, '23456789', '11111111')"
        forms = f"select min(c{at}), count(*) from {rows} where c{at} is not null group by {form}"
        return Counter(dict(context.db.sql(f"{forms} order by 2 desc, 1 limit 200000").fetchall()))

    query = PageQuery(context, page, cells, tally, elsewhere, trusting=False)
    try:
        rows = context.write(query.select(bookkeeping=True, fingerprint=True))
    except DATA_ERRORS as error:
        said = str(error).partition("\n")[0]
        raise InputError(f"{page.name}: an expression under [{page.wanted.key}] failed. {said}") from None
    faults = (
        f"select distinct _line, unnest(_faults) from {rows} where _fate = {literal(REJECTED)} order by all"
    )
    for line, (header, text, problem) in context.db.sql(
        f"{faults} limit {limits.REJECTIONS_LISTED}"
    ).fetchall():
        page.reject(line, Fault(header, text.replace(EXACT, ""), problem))
    return Loaded(f"(select * exclude (_faults) from {rows})", query.fields, query.scales, query.notes)
