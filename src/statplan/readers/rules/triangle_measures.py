"""What a triangle's values are, by their headers, their titles and their size."""

import re
from itertools import pairwise
from statistics import median

from statplan.database import identifier
from statplan.readers.layout.labels import number_in
from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.synonyms import UNNAMED_VALUES, names_in, plain
from statplan.readers.layout.titles import Holding, holding, subject_of
from statplan.readers.question import Choice, ask, quoted

LOSSES = ("paid", "incurred")
LARGEST_FACTOR = 100  # an exhibit titled "Development Factors" often begins with the amounts
MONEY_OR_COUNT = names_in("reported claims, claims reported")
INCREMENTAL_HEADER = re.compile(r"(?:incremental|incr)[ _.]*(.+)", re.IGNORECASE)
ORIGIN_BASES = {
    "underwriting": r"underwriting|uwy?|u/w|yoa|year of account|treaty",
    "policy": r"policy|py",
    "report": r"report|notification",
}


def numbers_under(at: int, headings: Headings) -> list[float | None]:
    return [number_in(cells[at]) if at < len(cells) else None for cells in headings.below]


def is_money(reported: list[float], paid: list[float]) -> bool | None:
    """Whether reported claims are money, which paid approaches but seldom passes. None if it is unclear."""
    if not reported or not paid or max(paid) <= 0:
        return None
    share = max(reported) / max(paid)
    return True if 0.9 <= share < 5 else False if share < 0.2 else None


def settle_reported_claims(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """ "Reported Claims" is paid plus case reserves in the CAS textbook, and a count elsewhere."""
    headers = mapping.headers
    found = [
        at
        for at, header in enumerate(headers)
        if plain(header) in MONEY_OR_COUNT and header != "reported_claims"
    ]
    if len(found) != 1 or mapping.cells.get("incurred") == (at := found[0]):
        return
    values = [value for value in numbers_under(at, headings) if value is not None]
    paid = (
        [value for value in numbers_under(mapping.cells["paid"], headings) if value]
        if "paid" in mapping.cells
        else []
    )
    counts = [
        other
        for other in mapping.free
        if other != at and wanted.rules.means(headers[other], wanted.table["reported_claims"])
    ]
    money = is_money(values, paid)
    if money and not counts and "claim" not in headers[mapping.cells["paid"]].lower():
        money = None  # paid in thousands can be as large as a count
    if counts or any(value % 1 for value in values):
        money = True
    if wanted.source.columns.get("reported_claims") and mapping.cells.get("reported_claims") == at:
        if money and not mapping.has("incurred"):
            mapping.reviews["reported_claims_look_like_money"] = (
                f'has "{headers[at]}" read as a count, but it looks like money. If it is paid plus case '
                f"reserves, set columns.incurred = {quoted(headers[at])} instead."
            )
        return
    if mapping.cells.get("reported_claims") != at and "reported_claims" not in wanted.settled:
        return
    if mapping.has("incurred") or "incurred" in wanted.settled or money is False:
        return
    if money is None and "reported_claims" not in wanted.settled:
        mapping.optional |= set(LOSSES)
        mapping.problems.append(
            ask(
                f'has "{headers[at]}", which could be money or a count: '
                f"{', '.join(f'{value:,.0f}' for value in values[:3])}.",
                wanted.key,
                Choice(f"columns.incurred = {quoted(headers[at])}", "if it is paid plus case reserves"),
                Choice(f"columns.reported_claims = {quoted(headers[at])}", "if it is a count"),
            )
        )
    elif money:
        mapping.cells["incurred"] = at
        if "reported_claims" not in wanted.settled:
            del mapping.cells["reported_claims"]
            mapping.cells |= dict.fromkeys(
                ["reported_claims"] * (len(counts) == 1), counts[0] if counts else 0
            )


def map_increments(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """ "Incremental Paid" is paid, if nothing else is. The header then asks for `cumulative`."""
    for at in mapping.free:
        for name in LOSSES if (match := INCREMENTAL_HEADER.fullmatch(mapping.headers[at])) else ():
            if (
                match
                and not mapping.has(name)
                and name not in wanted.settled
                and wanted.rules.means(match[1], wanted.table[name])
            ):
                mapping.cells[name] = at


def name_values(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """Values under no header of their own take their measure from a title, or else from `measure`."""
    said = holding(headings.titles)
    subjects = map(subject_of, [said.title, *headings.titles[:1], *headings.titles[-2:]])
    mapping.subject = next(filter(None, subjects), "")
    found = [at for at in mapping.free if plain(mapping.headers[at]) in names_in(UNNAMED_VALUES)]
    if len(found) != 1 or (not wanted.source.measure and any(map(mapping.has, LOSSES))):
        return
    [at] = found
    if not said.other and said.title not in headings.titles[:-2] and _are_factors(mapping, at, headings):
        said = Holding(other="factors or ratios")
    elif (
        said.other
        and median([value for value in numbers_under(at, headings) if value] or [0]) > LARGEST_FACTOR
    ):
        said = holding([re.sub(r"(?i)development factors?", "", title) for title in headings.titles])
    measure = wanted.holds or said.measure or ("" if said.other else wanted.source.measure)
    if not measure:
        mapping.other, mapping.unnamed_values = said.other, True
        mapping.problems.append(_ask_measure(wanted, said))
        return
    if mapping.has(measure):
        return
    mapping.measure = measure
    mapping.optional |= set(LOSSES)  # counts or case reserves are joined to another block's losses
    if measure == said.measure and not wanted.holds and measure != wanted.source.measure:
        mapping.notes.append(f'was taken to hold {measure.replace("_", " ")}, from "{said.title}".')
    elif wanted.holds and (said.other or said.measure not in ("", measure)):
        mapping.reviews["measure_against_title"] = (
            f"was read as {measure}, as the settings say, but it seems to hold {said.other or said.measure}"
            + f' ("{said.title}")' * bool(said.title)
            + "."
        )
    if said.ratios:
        _multiply_by_premium(wanted, mapping, at, said, headings)
    else:
        mapping.cells[measure] = at


def _ask_measure(wanted: Wanted, said: Holding) -> str:
    if said.unsure:
        return ask(
            f'says "{said.title}", which could be money or a count.',
            wanted.key,
            Choice('measure = "incurred"', "if it is paid plus case reserves"),
            Choice('measure = "reported_claims"', "if it is a count"),
        )
    return ask(
        f"seems to hold {said.other}, not losses." if said.other else "does not say what its values are.",
        wanted.key,
        Choice('measure = "paid"', "if they are paid losses"),
        Choice('measure = "incurred"', "if they are paid plus case reserves"),
    )


def _are_factors(mapping: Mapping, at: int, headings: Headings) -> bool:
    """Link ratios fall towards 1 along each row. Amounts in millions rise."""
    values = [value for value in numbers_under(at, headings) if value]
    if not mapping.wide or len(values) < 6 or sum(bool(value % 1) for value in values) < len(values) / 2:
        return False
    falls = sum(later < earlier for earlier, later in pairwise(values))
    return 0.95 < median(values) < 2 and min(values) > 0.5 and falls > len(values) / 3


def _multiply_by_premium(
    wanted: Wanted, mapping: Mapping, at: int, said: Holding, headings: Headings
) -> None:
    """Reinsurers publish loss ratios, with each origin's premium beside them."""
    values = identifier(mapping.headers[at])
    if "premium" not in mapping.cells:
        mapping.problems.append(
            f'holds loss ratios ("{said.title}"), and no column beside them is known as premium. Under '
            f'[{wanted.key}], name it with columns.premium = "…"; or, to develop the ratios themselves, set '
            f"derive.{mapping.measure} = '{values}'."
        )
        return
    marked = any(cells[at].endswith("%") for cells in headings.below)
    in_points = not marked and max(filter(None, numbers_under(at, headings)), default=0) > 10
    premium = identifier(mapping.headers[mapping.cells["premium"]])
    mapping.derive[mapping.measure] = f"{values}{' / 100' * in_points} * {premium}"
    mapping.operands |= {at, mapping.cells["premium"]}
    mapping.notes.append("holds loss ratios, which were multiplied by each origin's premium.")


def note_origin_basis(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    header = mapping.headers[mapping.cells["origin"]] if "origin" in mapping.cells else ""
    for basis, words in ORIGIN_BASES.items():
        if re.search(rf"(?<![a-z])({words})(?![a-z])|^({words})y", header, re.IGNORECASE):
            mapping.constants["origin_basis"] = basis
            return


def ask_about_near_misses(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """With no losses in sight, offer the headers that say more than the measure, as "Net Paid" does."""
    if any(map(mapping.has, LOSSES)) or mapping.unnamed_values or mapping.problems or mapping.measure:
        return
    choices = []
    for header in (mapping.headers[at] for at in mapping.free):
        said = holding([header])
        if (measure := "incurred" if said.unsure else said.measure) not in LOSSES:
            continue
        if not said.ratios:
            choices.append(Choice(f"columns.{measure} = {quoted(header)}"))
        elif "premium" in mapping.cells:
            money = f"{identifier(header)} * {identifier(mapping.headers[mapping.cells['premium']])}"
            choices.append(Choice(f"derive.{measure} = {quoted(money)}", "if it is written 0.65 or 65%"))
    if choices and mapping.has("origin") and not set(LOSSES) & {*mapping.rivals, *wanted.joined}:
        mapping.optional |= set(LOSSES)
        mapping.problems.append(ask("has no header that is plainly paid or incurred.", wanted.key, *choices))
