"""Map a loss run's columns of money to paid and the reserves."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from statplan.database import identifier
from statplan.readers.formats.grid import EXACT
from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.page import Page
from statplan.readers.loss_runs.arithmetic import Figures, Solution, Terms, plus, solve
from statplan.readers.loss_runs.headers import Measure, Money, money_in
from statplan.readers.question import Choice, ask, quoted
from statplan.readers.reading import listed
from statplan.readers.values.cell import (
    Unreadable,
    decimal_marks,
    is_blank,
    narrow,
    read_number,
    style_of_numbers,
)

OURS = {
    "paid": Money("paid", "bare", False),
    "case_reserve": Money("reserve", "bare", False),
    "alae_paid": Money("paid", "expense", False),
    "alae_reserve": Money("reserve", "expense", False),
}
COLUMN_OF: dict[Measure, str] = {"paid": "paid", "reserve": "case_reserve"}
ROWS_SEARCHED = 100_000  # for values in a column that the first rows leave empty
ENOUGH = 20  # such values


def expect_amounts(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """While the header is being sought, claim the columns of money. `map_amounts` works out their sums."""
    money = _money_columns(mapping, headings.below)
    named = {name: at for name, at in mapping.cells.items() if name in OURS}
    if mapping.movements or all(at in named.values() for at in money):
        return
    mapping.money = {at: OURS[name] for name, at in named.items()} | money
    mapping.operands |= set(mapping.money)
    measures = {found.measure for found in mapping.money.values() if found.scope not in ("other", "expense")}
    if "paid" in measures or {"incurred", "reserve"} <= measures:
        mapping.optional.add("paid")
    elif "incurred" in measures:
        mapping.advice["paid"] = (
            " To study incurred losses alone, set derive.paid = 0; payment patterns and discounting will "
            "then mean nothing."
        )
    for name in OURS:
        mapping.rivals.pop(name, None)
    for name, at in named.items():
        if name not in {*wanted.settled, *wanted.mentioned} and mapping.headers[at] != name:
            mapping.by_name[name] = mapping.cells.pop(name)


def map_amounts(page: Page) -> None:
    mapping, wanted = page.mapping, page.wanted
    if not mapping.money:
        return
    mentioned = {at for header in wanted.mentioned for at in mapping.operand(header)}
    mapping.operands -= mapping.money.keys() - mentioned
    pinned = {name: at for name, at in mapping.cells.items() if name in OURS}
    figures = Figures(mapping.headers, mapping.money, _values(page, list(mapping.money)))
    found = solve(figures, wanted.source.recoveries or ("ignore" if "paid" in wanted.settled else None))
    given = OURS.keys() & wanted.settled
    agrees = all(figures.same({at: 1}, found.columns.get(name, {})) for name, at in pinned.items())
    if agrees and not OURS.keys() & {*mapping.derive, *wanted.joined}:
        _adopt(page, found, pinned, given)
    else:
        _follow_settings(page, figures, found)
    if not mapping.has("paid") and "paid" not in wanted.joined:
        mapping.problems.append(
            f"does not show which columns make up paid. Under [{wanted.key}], give it in `columns` "
            "or `derive`."
        )


def _adopt(page: Page, found: Solution, pinned: dict[str, int], given: set[str]) -> None:
    mapping = page.mapping
    for measure, positions in found.rivals.items():
        if (name := COLUMN_OF.get(measure, "case_reserve")) not in {*pinned, *given}:
            headers = [mapping.headers[at] for at in positions]
            meant = COLUMN_OF.get(measure, measure)
            finding = f"has {len(headers)} columns that could be {meant}: {listed(headers)}."
            choices = (
                Choice(
                    "\n".join(f'rename.{quoted(other)} = ""' for other in headers if other != header),
                    f"to use {quoted(header)}",
                )
                if measure == "incurred"
                else Choice(f"columns.{name} = {quoted(header)}")
                for header in headers
            )
            mapping.problems.append(ask(finding, page.wanted.key, *choices))
    # Where the settings choose paid, expense is read only if they, or its usual name, choose it too.
    has_expense = "paid" not in given or "alae_paid" in {*pinned, *mapping.by_name}
    if not has_expense and "alae_paid" in found.columns and "alae_paid" not in given:
        mapping.notes.append(
            "has expense, which is left out because the settings give paid but not alae_paid."
        )
    for name, terms in found.columns.items():
        if name not in {*pinned, *given} and (has_expense or name in {"case_reserve", *mapping.by_name}):
            _use(mapping, name, terms)
    mapping.incurred_less = {name: paid for name, paid in found.incurred_less.items() if name in mapping.sums}
    mapping.reviews |= found.doubts
    if found.proof:
        mapping.notes.append(f"adds up: {found.proof}.")


def _follow_settings(page: Page, figures: Figures, found: Solution) -> None:
    """The settings stand, and only headers that plainly name a column are added to them."""
    mapping, settled = page.mapping, page.wanted.settled
    mapping.cells |= mapping.by_name
    incurred = figures.at("incurred", "total", "bare", "loss")
    if not mapping.has("paid") and "paid" not in settled and "paid" in found.columns:
        expense = {} if mapping.has("alae_paid") else found.columns.get("alae_paid", {})
        _use(mapping, "paid", plus(found.columns["paid"], expense))
    reserve = found.columns.get("case_reserve", {})
    stands_alone = list(reserve.values()) == [1] and not reserve.keys() & mapping.used
    if stands_alone and not page.wanted.source.also and "case_reserve" not in {*settled, *mapping.cells}:
        _use(mapping, "case_reserve", reserve)
    lacks_reserve = not mapping.has("case_reserve") and "case_reserve" not in settled
    if lacks_reserve and mapping.derive.get("paid") == "0" and len(incurred) == 1:
        _use(mapping, "case_reserve", {incurred[0]: 1})
        return
    unused = {at for terms in found.columns.values() for at in terms} - mapping.used
    paid = sum(figures.sum_of(found.columns.get("paid", {})))
    is_short = "paid" in mapping.cells and paid > sum(figures.values[mapping.cells["paid"]]) + 1
    loses_reserve = lacks_reserve and (incurred or "case_reserve" in found.columns)
    if not page.wanted.source.also and ((unused and is_short) or loses_reserve):
        reading = "; ".join(f"{name} = {figures.named(terms)}" for name, terms in found.columns.items())
        mapping.reviews["amounts_not_read"] = (
            f"has amounts that the settings leave out. Its own columns give {reading}. To read it so, take "
            "paid and the reserves out of `columns` and `derive`."
            if reading
            else f"has {figures.named({incurred[0]: 1})}, but no case reserve is read. Give it in `derive`."
        )


def _use(mapping: Mapping, name: str, terms: Terms) -> None:
    """A blank part counts as nothing, but a blank total leaves the result unknown."""
    if list(terms.values()) == [1]:
        mapping.cells[name] = next(iter(terms))
        return
    mapping.operands |= set(terms)
    mapping.sums[name] = terms
    mapping.wording[name] = Figures(mapping.headers, {}, {}).named(terms)
    parts = []
    for number, (at, sign) in enumerate(terms.items()):
        header, money = identifier(mapping.headers[at]), mapping.money.get(at)
        is_total = not number and (not money or money.scope != "part")
        parts.append(f"{'+-'[sign < 0]} {header if is_total else f'coalesce({header}, 0)'}")
    text = " ".join(parts).removeprefix("+ ")
    mapping.derive[name] = f"round({text}, 6)" if len(terms) > 2 else text


def _money_columns(mapping: Mapping, rows: list[list[str]]) -> dict[int, Money]:
    others = {at for name, at in mapping.cells.items() if name not in OURS}
    found = {}
    for at, header in enumerate(mapping.headers):
        if at not in others and mapping.headers.count(header) == 1 and (money := money_in(header)):
            cells = [row[at] for row in rows if at < len(row) and not is_blank(narrow(row[at]))]
            if 2 * sum(not _is_number(cell) for cell in cells) <= len(cells):
                found[at] = money
    return found


def _is_number(cell: str) -> bool:
    return bool(decimal_marks(cell.lstrip(EXACT)))


def later_rows(page: Page) -> Iterator[list[str]]:
    """The rows of the page that follow its sample, in long form, up to a limit."""
    last, wide = page.grid.head[-1][0], page.mapping.wide
    for line, cells in islice(page.grid.records(), ROWS_SEARCHED):
        if line > last and isinstance(cells, list) and len(cells) >= len(page.header):
            cells = [cell.strip() for cell in cells]
            yield from wide.unfold(cells) if wide else [cells]


def _values(page: Page, positions: list[int]) -> dict[int, list[float]]:
    """The numbers of the rows that hold nothing else in these columns."""
    style = style_of_numbers(
        [row[at] for row in page.sample[:200] for at in positions], page.wanted.source.decimal
    )
    rows = []

    def take(cells: list[str]) -> None:
        with suppress(Unreadable):
            texts = (cells[at] for at in positions)
            rows.append([0.0 if is_blank(narrow(text)) else read_number(text, style) for text in texts])

    for cells in page.sample:
        take(cells)
    empty = {at: 0 for number, at in enumerate(positions) if not any(row[number] for row in rows)}
    for cells in later_rows(page) if empty else ():
        if seen := [at for at, count in empty.items() if count < ENOUGH and cells[at].strip("$0.,- ")]:
            take(cells)
            empty |= {at: empty[at] + 1 for at in seen}
    return {at: [row[number] for row in rows] for number, at in enumerate(positions)}
