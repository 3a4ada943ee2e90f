"""How the table `triangles` is read."""

import re

from statplan.readers.layout.mapping import (
    MEASURES,
    NOT_LOSSES,
    Headings,
    Mapping,
    Wanted,
    map_development,
)
from statplan.readers.layout.page import Page
from statplan.readers.layout.side_by_side import triangles_in
from statplan.readers.layout.synonyms import UNNAMED_VALUES, names_in, plain
from statplan.readers.layout.wide import Labels, WideLayout, numbered
from statplan.readers.meaning import triangles
from statplan.readers.rules.schedule_p import recognise_schedule_p
from statplan.readers.table_rules import Rules
from statplan.readers.values.dates import is_period

INCREMENTAL = re.compile("incremental", re.IGNORECASE)


def _map_unnamed_values(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    found = [at for at in mapping.free if plain(mapping.headers[at]) in names_in(UNNAMED_VALUES)]
    measure = wanted.source.measure
    if len(found) != 1 or (not measure and any(map(mapping.has, MEASURES))):
        return
    for title in headings.titles if not measure else ():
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


def _ask_about_increments(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    if wanted.source.cumulative is None and (title := next(filter(INCREMENTAL.search, headings.titles), "")):
        mapping.problems.append(
            f'says "{title}". Under [{wanted.key}], set cumulative = false if the amounts are '
            "increments, or else true."
        )


def _age_or_valuation(labels: list[Labels]) -> list[str]:
    return ["valuation" if all(is_period(label) for (label,) in labels) else "age"]


def _paid_and_incurred(pages: list[Page]) -> bool:
    return sorted(name for page in pages for name in MEASURES if page.mapping.has(name)) == sorted(MEASURES)


TRIANGLES = Rules(
    settings=("measure", "cumulative", "age_unit"),
    synonyms={
        "incurred": "incurred loss, incurred losses, case incurred, reported loss, reported losses, "
        "cumulative incurred, cum incurred, incurred amount",
        "age": "age months, age in months, months, development age, dev age, maturity, development "
        "months, dev months, development month, lag, dev lag, development lag, age years, age "
        "quarters",
        "reported_claims": "reported count, reported counts, reported claim count, claims reported",
        "closed_claims": "closed count, closed counts, closed claim count, claims closed",
    },
    wide=WideLayout(
        numbered, _age_or_valuation, evenly_spaced=True, known_stems=True, corner_titles=MEASURES
    ),
    before_synonyms=(recognise_schedule_p,),
    after_synonyms=(map_development, _map_unnamed_values, _ask_about_increments),
    measures=triangles.DEVELOPING,
    timed=True,
    may_hold_sums=True,
    blocks=triangles_in,
    belong_together=_paid_and_incurred,
    total_row_adds_up=False,
    recoded_rows_merge=True,
    before_corrections=(triangles.separate_lines,),
    after_corrections=(triangles.ages_in_months, triangles.check_size, triangles.drop_padding),
    before_merging=(triangles.pair_measures,),
    after_merging=(triangles.accumulate,),
    common=True,
)
