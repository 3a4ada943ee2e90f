"""The measures of a triangle, brought together from its blocks, sheets and files."""

from itertools import combinations

from statplan.errors import InputError
from statplan.readers.layout.labels import number_in
from statplan.readers.layout.titles import agree
from statplan.readers.meaning.records import FIRST_PLACE, PLACE, Records
from statplan.readers.question import Choice, ask, quoted

DEVELOPING = (
    "paid",
    "incurred",
    "case_reserve",
    "reported_claims",
    "closed_claims",
    "open_claims",
    "salvage",
    "alae_paid",
)
SUMS = (("paid", "case_reserve", "incurred"), ("closed_claims", "open_claims", "reported_claims"))


def ask_for_segment(records: Records) -> None:
    """An origin that comes twice at one age is two triangles, if some other column tells the rows apart."""
    if records.has("segment"):
        return
    for page in records.pages:
        mapping = page.mapping
        key = [mapping.cells[name] for name in ("origin", "age", "valuation") if name in mapping.cells]
        rows = [cells for cells in page.sample if all(cells[at] for at in key)]
        if (
            "origin" not in mapping.cells
            or len(key) < 2
            or len({tuple(cells[at] for at in key) for cells in rows}) == len(rows)
        ):
            continue
        choices = [
            Choice(f"columns.segment = {quoted(mapping.headers[at])}", f'for "{rows[0][at]}" and the rest')
            for at in sorted(mapping.free, key=lambda at: number_in(rows[0][at]) is not None)
            if mapping.headers[at]
            and len({cells[at] for cells in rows}) <= len(rows) / 2
            and len({tuple(cells[column] for column in (*key, at)) for cells in rows}) == len(rows)
        ]
        if choices and not records.context.source.where and "segment" not in page.wanted.settled:
            finding = f"{page.name} holds several triangles, since an origin comes more than once at one age."
            raise InputError(ask(finding, records.context.key, *choices[:3]))


def pair(records: Records) -> None:
    """Paid from one sheet or file and incurred from another are one triangle."""
    measures = [tuple(name for name in DEVELOPING if name in names) for names in records.supplied]
    kinds = list(dict.fromkeys(measures))
    named = [name for kind in kinds for name in kind]
    if len(kinds) < 2 or len(set(named)) < len(named):
        return
    _note_unlike_titles(records, measures)
    key = ", ".join(records.context.table.key) + ", _was, _recoded" * bool(records.context.source.recode)
    kind = f"{[kinds.index(found) for found in measures]}[_part + 1]"
    others = [name for name in records.names if name not in records.context.table.key]
    values = ", ".join(
        f"first({name} order by {PLACE}) filter ({name} is not null) as {name}" for name in others
    )
    copies = f"(select *, row_number() over (partition by {key}, {kind}) as _copy from {records.live})"
    cells = f"from {copies} group by {key}, _copy"
    for name in records.amounts:
        if len({kind for kind, names in zip(measures, records.supplied, strict=True) if name in names}) > 1:
            _refuse_disagreement(records, name, cells)
            records.given_twice.add(name)
    records.rework(f"select {key}, {values}, {FIRST_PLACE} {cells}")


def _refuse_disagreement(records: Records, name: str, cells: str) -> None:
    ends = f"min({name}), arg_min(_part, {name}), max({name}), arg_max(_part, {name})"
    unlike = f"select origin, {ends} {cells} having min({name}) < max({name}) order by all limit 1"
    for origin, low, here, high, there in records.context.db.sql(unlike).fetchall():
        raise InputError(
            f"The {name} of origin {origin} is {low:,.12g} in {records.pages[here].name}, but "
            f"{high:,.12g} in {records.pages[there].name}. Set `range` so that only one of them gives it, "
            f"or leave it "
            f'out with columns.{name} = "".'
        )


def _note_unlike_titles(records: Records, measures: list[tuple[str, ...]]) -> None:
    """The settings or the files' places have paired them, so they are read; but it may be a slip."""
    if any("segment" in page.mapping.derive for page in records.pages) or len(records.pages) > len(
        set(measures)
    ):
        return
    for one, other in combinations(records.pages, 2):
        if not one.wanted.holds and not agree(one.mapping.titles, other.mapping.titles):
            records.context.note(
                f"{one.name} and {other.name} were read as one triangle, but their titles differ in more "
                f"than "
                'the measure. If they are different segments, set derive.segment = "source_title".',
                "review",
                name="unlike_triangles_paired",
            )


def complete(records: Records) -> None:
    """Paid plus case reserves is incurred, and closed plus open is reported. Any two give the third."""
    context = records.context
    for part, rest, whole in SUMS:
        if not records.has(rest):
            continue
        if records.has(part) and not records.has(whole):
            records.update(**{whole: f"{part} + {rest}"})
            context.note(f"{whole} is {part} plus {rest}.")
        elif records.has(whole) and not records.has(part):
            records.update(**{part: f"{whole} - {rest}"})
            context.note(f"{part} is {whole} less {rest}.")
        elif cells := records.count(f"abs({part} + {rest} - {whole}) > greatest(2, abs({whole}) / 100)"):
            context.note(
                f"{part} and {rest} do not add up to {whole} in {cells:,} cells. {whole} is used as it is "
                "given: check that it holds no IBNR, and that the columns are mapped rightly.",
                "review" if whole == "incurred" else "info",
                name="measures_do_not_add_up",
            )
    if not any(records.has(name) for name in ("paid", "incurred")):
        raise InputError(
            f"{records.pages[0].name} holds no paid or incurred losses. Under [{context.key}], add the "
            f"sheet, "
            "range or file that does, or set `measure`."
        )
