"""Which of a file's triangles to read: those that are plainly one book's paid, incurred and counts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from statplan.errors import InputError
from statplan.readers.formats.grid import Grid, Record
from statplan.readers.layout.block_pages import triangle_pages
from statplan.readers.layout.labels import number_in
from statplan.readers.layout.locate import sheets_named
from statplan.readers.layout.mapping import Wanted
from statplan.readers.layout.page import Page, merit, page_at
from statplan.readers.layout.synonyms import plain
from statplan.readers.layout.titles import agree, holding, says_cumulative
from statplan.readers.question import Choice, ask, quoted
from statplan.readers.rules.triangle_measures import LOSSES, is_money

MAIN = (*LOSSES, "case_reserve")
OFFERED = 6  # choices in one message


def find_triangles(grid: Grid, wanted: Wanted) -> list[Page]:
    return [part for page in triangle_pages(grid, wanted) for part in _by_kind(page)]


def _by_kind(page: Page) -> list[Page]:
    """A column that says Paid on some rows and Incurred on others makes a page of each."""
    mapping = page.mapping
    fixed = mapping.wide.fixed if mapping.wide else range(len(page.header))
    for at in (
        (fixed[free] for free in mapping.free if free < len(fixed))
        if mapping.measure or mapping.unnamed_values
        else ()
    ):
        rows = [cells for line, cells in page.grid.head if line > page.header_line and at < len(cells)]
        kinds = [kind for kind in dict.fromkeys(cells[at] for cells in rows) if kind]
        if sum(bool(cells[at]) for cells in rows) <= len(rows) / 2:
            continue  # remarks beside the triangle
        if (
            kinds
            and all(holding([kind]).title for kind in kinds)
            and any(holding([kind]).measure for kind in kinds)
        ):
            everything = [record for line, record in page.grid.records() if line > page.header_line]
            kinds = list(dict.fromkeys(r[at].strip() for r in everything if isinstance(r, list) and r[at:]))
            return [_rows_of_kind(page, at, kind, kinds[0]) for kind in kinds if kind]
    return [page]


def _rows_of_kind(page: Page, at: int, kind: str, first: str) -> Page:
    def records() -> Iterator[Record]:
        for line, record in page.grid.records():
            said = record[at].strip() if isinstance(record, list) and record[at:] else ""
            if line == page.header_line or (line > page.header_line and (said or first) == kind):
                yield line, record

    grid = replace(
        page.grid, records=records, path=None, titles=[kind, *page.mapping.titles[:-2]], block=kind
    )
    return _again(replace(page, grid=grid))


def _again(page: Page, holds: str = "") -> Page:
    found = page_at(
        page.grid, replace(page.wanted, holds=holds or page.wanted.holds), page.header_line, page.header
    )
    return replace(found, area=page.area, bare=page.bare, sheet_lines=page.sheet_lines)


def measures_of(page: Page) -> list[str]:
    return [name for name in page.wanted.rules.measures if page.mapping.has(name)]


def _held(page: Page) -> str:
    return ", ".join(measures_of(page)).replace("_", " ") or page.mapping.other or "unnamed values"


def describe(page: Page) -> str:
    """What a block was found to hold, in a few words."""
    held = _held(page)
    title = holding(page.mapping.titles).title or next(iter(page.grid.titles), "")
    return held + f' ("{title[:50]}")' * bool(title and (page.mapping.measure or page.mapping.unnamed_values))


def place_of(page: Page) -> str:
    return str(page.area or page.grid.block or page.grid.sheet or "the whole file")


def choose_triangles(pages: list[Page]) -> list[Page]:
    wanted = pages[0].wanted
    source = wanted.source
    found = [page for page in pages if page.area or page.mapping.unnamed_values or not page.mapping.missing]
    if sheets_named(wanted) and source.sheet != "*":
        failed = [page for page in pages if page.grid.sheet not in {one.grid.sheet for one in found}]
        found = [] if failed else found
        pages = failed or pages
    if not found:
        return [max(pages, key=merit)]
    found = _apply_measure(_settle_unsure(found))
    if source.range and len(found) == len(source.range if not isinstance(source.range, str) else [0]):
        return _with_account(found, found)
    by_sheet = [
        _worth_reading([page for page in found if page.grid.sheet == sheet])
        for sheet in dict.fromkeys(page.grid.sheet for page in found)
    ]
    if not sheets_named(wanted) or source.sheet == "*":
        by_sheet = _likeliest(by_sheet)
    chosen = [page for sheet in by_sheet for page in sheet]
    if not sheets_named(wanted):
        chosen = _worth_reading(chosen)
    apart = "source_title" in str(source.derive.get("segment")) or bool(
        source.range and len(chosen) == len(found) and not isinstance(source.range, str)
    )
    if not apart and not all(map(_one_book, by_sheet if sheets_named(wanted) else [chosen])):
        raise InputError(_ask_which(chosen))
    return _with_account(chosen, found)


def _settle_unsure(pages: list[Page]) -> list[Page]:
    """A block titled "Reported claims" is money if it is about as large as its paid block."""

    def values(page: Page) -> list[float]:
        return (
            [value for cells in page.sample if (value := number_in(cells[-1]))] if page.mapping.wide else []
        )

    settled = []
    for page in pages:
        paid = [
            one
            for one in pages
            if one.mapping.measure == "paid" and agree(one.mapping.titles, page.mapping.titles)
        ]
        if paid and page.mapping.unnamed_values and holding(page.mapping.titles).unsure:
            money = is_money(values(page), values(paid[0]))
            page = page if money is None else _again(page, "incurred" if money else "reported_claims")
        settled.append(page)
    return settled


def _apply_measure(pages: list[Page]) -> list[Page]:
    """`measure` fills a block that does not say. It overrules a title only if none is left to fill."""
    wanted = pages[0].wanted
    measure, said = wanted.source.measure, {page.mapping.measure for page in pages} - {""}
    if not measure or any(page.mapping.has(measure) for page in pages) or len(said) > 1:
        return pages
    if said and not wanted.alone:
        return pages
    overruled = [page for page in pages if page.mapping.measure] or pages[:1]
    return [_again(page, measure) if any(page is one for one in overruled) else page for page in pages]


def _worth_reading(pages: list[Page]) -> list[Page]:
    """Without link ratios and the like, and without a second form of what another block holds."""
    kept = [page for page in pages if not page.mapping.other] or pages

    def second_best(page: Page) -> bool:
        titles = page.mapping.titles
        return holding(titles).ratios or says_cumulative(titles)[0] is False

    def has_better(page: Page) -> bool:
        return second_best(page) and any(
            not second_best(one)
            and measures_of(one) == measures_of(page) != []
            and agree(one.mapping.titles, page.mapping.titles)
            for one in kept
        )

    kept = [page for page in kept if not has_better(page)]
    main = [page for page in kept if set(measures_of(page)) & set(MAIN) or not measures_of(page)]
    return [
        page
        for page in kept
        if not main or any(page is one or agree(page.mapping.titles, one.mapping.titles) for one in main)
    ]


def _likeliest(sheets: list[list[Page]]) -> list[list[Page]]:
    """The sheet named for the table; or else those that say what they hold; or else those with labels."""
    for test in (
        lambda page: (
            plain(page.grid.sheet) == plain(page.wanted.table.name) and page.wanted.source.sheet != "*"
        ),
        lambda page: set(measures_of(page)) & set(LOSSES),
        lambda page: not page.bare and not page.mapping.other,
    ):
        if passed := [pages for pages in sheets if any(map(test, pages))]:
            named = any(measures_of(page) for pages in passed for page in pages)
            titled = plain(passed[0][0].grid.sheet) == plain(passed[0][0].wanted.table.name)
            return [
                pages
                for pages in sheets
                if pages in passed or (named and not titled and all(map(measures_of, pages)))
            ]
    return sheets


def _one_book(pages: list[Page]) -> bool:
    if len(pages) == 1:
        return True
    measures = [name for page in pages for name in measures_of(page)]
    return (
        all(map(measures_of, pages))
        and len(set(measures)) == len(measures)
        and len({page.mapping.has("segment") for page in pages}) == 1
        and all(agree(one.mapping.titles, other.mapping.titles) for one, other in combinations(pages, 2))
    )


def _ask_which(pages: list[Page]) -> str:
    books: list[list[Page]] = []
    for page in pages:
        if book := next((book for book in books if _one_book([*book, page])), None):
            book.append(page)
        else:
            books.append([page])
    choices = [
        Choice(_setting_for(book, pages), f"for its {' and '.join(_held(page) for page in book)}")
        for book in books[:OFFERED]
    ]
    sheets = list(dict.fromkeys(page.grid.sheet for page in pages))
    named = f"sheet = {quoted(sheets)}\n" * (len(sheets) > 1)
    if (
        len(books) > 1
        and all(len({page.grid.sheet for page in book}) == 1 for book in books)
        and len(books) == len(sheets)
        and len({tuple(map(tuple, map(measures_of, book))) for book in books}) == 1
    ):
        choices.append(Choice(f'{named}derive.segment = "source_sheet"', "if each sheet is a segment"))
    elif len({book[0].mapping.subject for book in books} - {""}) == len(books) and all(
        map(measures_of, pages)
    ):
        choices.append(Choice(f'{named}derive.segment = "source_title"', "if each title names a segment"))
    if (
        len(pages) == 2
        and all(page.area for page in pages)
        and measures_of(pages[0]) + measures_of(pages[1]) not in (["paid"] * 2, ["incurred"] * 2)
    ):
        paid, incurred = (
            pages[::-1] if pages[0].mapping.has("incurred") or pages[1].mapping.has("paid") else pages
        )
        both = f"range = {{ paid = {quoted(str(paid.area))}, incurred = {quoted(str(incurred.area))} }}"
        choices.append(Choice(both, "if they are the paid and incurred of one book"))
    shown = "; ".join(f"{place_of(page)}: {describe(page)}" for page in pages[:OFFERED])
    more = f"; and {len(pages) - OFFERED:,} more" * (len(pages) > OFFERED)
    return ask(
        f"{pages[0].grid.file} holds {len(pages)} triangles, which are not plainly the paid and incurred of "
        f"one book ({shown}{more}).",
        pages[0].wanted.key,
        *choices,
    )


def _setting_for(book: list[Page], pages: list[Page]) -> str:
    sheets = list(dict.fromkeys(page.grid.sheet for page in book))
    whole_sheets = sum(page.grid.sheet in sheets for page in pages) == len(book)
    if (whole_sheets and sheets != [""]) or not all(page.area for page in book):
        return f"sheet = {quoted(sheets if len(sheets) > 1 else sheets[0])}"
    areas = list(dict.fromkeys(str(page.area) for page in book))
    return f"range = {quoted(areas if len(areas) > 1 else areas[0])}"


def _with_account(chosen: list[Page], found: list[Page]) -> list[Page]:
    """Count each sheet's other lines, and name its other blocks, on the first page that is read from it."""
    for sheet in dict.fromkeys(page.grid.sheet for page in chosen):
        first, *others = pages = [page for page in chosen if page.grid.sheet == sheet]
        if first.sheet_lines:
            lines = {line for page in (first, *others) for line, _ in page.grid.records()}
            first.account.put_aside("outside the triangle", first.sheet_lines - len(lines))
        unread = [
            page for page in found if page.grid.sheet == sheet and not any(page is one for one in pages)
        ]
        if unread:
            blocks = "; ".join(f"{place_of(page)}, {describe(page)}" for page in unread[: 2 * OFFERED])
            first.mapping.notes.append(f"stands beside blocks that were not read: {blocks}.")
    return chosen
