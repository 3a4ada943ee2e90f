"""How the table `triangles` is read."""

from statplan.readers.layout.mapping import map_development
from statplan.readers.layout.synonyms import SYNONYMS
from statplan.readers.layout.wide import Labels, WideLayout, numbered
from statplan.readers.meaning import ages, increments, last_diagonal, measures, origins, premium
from statplan.readers.rules import triangle_measures
from statplan.readers.rules.schedule_p import recognise_schedule_p, separate_lines
from statplan.readers.rules.triangle_choice import choose_triangles, find_triangles
from statplan.readers.table_rules import Rules
from statplan.readers.values.dates import is_period


def _age_or_valuation(labels: list[Labels]) -> list[str]:
    return ["valuation" if all(is_period(label) for (label,) in labels) else "age"]


TRIANGLES = Rules(
    settings=("measure", "cumulative", "blank_increments", "newest_premium", "age_unit", "through"),
    synonyms={
        "origin": f"{SYNONYMS['origin']}, accident half year, origin quarter, origin month, policy quarter, "
        "underwriting quarter, treaty year, year of account, yoa, py, occurrence year, year of origin, "
        "survenance, annee de survenance, loss quarter, years in which losses were incurred",
        "valuation": f"{SYNONYMS['valuation']}, calendar half year, calendar quarter, calendar month, "
        "valuation quarter, valuation month, payment year",
        "age": "age months, age in months, months, development age, dev age, maturity, development months, "
        "dev months, development month, lag, dev lag, development lag, age years, age quarters",
        "paid": f"{SYNONYMS['paid']}, paid claims, claims paid, cumulative paid claims, paid amount, "
        "cumulative paid losses",
        "incurred": "incurred loss, incurred losses, case incurred, reported loss, reported losses, "
        "cumulative incurred, cum incurred, incurred amount, incurred claims, claims incurred",
        "case_reserve": "case reserves, case outstanding, outstanding, outstanding loss, outstanding "
        "losses, os",
        "reported_claims": "reported count, reported counts, reported claim count, reported claim counts, "
        "claims reported",
        "closed_claims": "closed count, closed counts, closed claim count, closed claim counts, claims "
        "closed",
        "open_claims": "open count, open counts, open claim count, open claim counts, claims open",
        "salvage": "salvage and subrogation, received salvage and subrogation, salvage received",
        "alae_paid": "paid alae, dcc paid, paid dcc",
    },
    wide=WideLayout(numbered, _age_or_valuation, evenly_spaced=True, known_stems=True),
    before_synonyms=(recognise_schedule_p,),
    after_synonyms=(
        map_development,
        triangle_measures.map_increments,
        triangle_measures.settle_reported_claims,
        triangle_measures.name_values,
        triangle_measures.note_origin_basis,
        triangle_measures.ask_about_near_misses,
    ),
    blocks=find_triangles,
    choose=choose_triangles,
    measures=measures.DEVELOPING,
    timed=True,
    total_row_adds_up=False,
    may_hold_sums=True,
    recoded_rows_merge=True,
    before_corrections=(separate_lines,),
    after_corrections=(
        measures.ask_for_segment,
        ages.in_months,
        ages.check_size,
        origins.place_prior,
        last_diagonal.drop_padding,
        last_diagonal.settle,
    ),
    before_merging=(measures.pair,),
    after_merging=(premium.settle, increments.accumulate, measures.complete),
    guesses={"origin": "year, annee, period, quarter", "exposure": "population, policies, units"},
    telling=("origin", "age"),
    common=True,
)
