"""The class plan from rating variables: DuckDB bands and adds up the records, and the fit sees only cells."""

import re

import numpy as np
import pandas as pd

from statplan.database import identifier, literal, sql_value
from statplan.engine.step import step
from statplan.engine.work import Relation, Work
from statplan.errors import SettingsError
from statplan.notes import Note, listed
from statplan.settings.territory import TerritorySettings
from statplan.store.artefacts import Artefact
from statplan.tasks.experience_period import Period
from statplan.territory.class_plan import MOST_CATEGORIES, OTHER, Variable, factor_table, fit_class_plan

MOSTLY_NUMBERS = 0.9
DECIMAL_COMMA = re.compile(r",(?!\d{3}(?!\d))\d|\.\d{3},|^-?(0|\d{4,}),")


@step("Add up the records by rating cell")
def add_up_cells(
    work: Work, records: Artefact, items: Artefact, period: Period, settings: TerritorySettings
) -> None:
    """`records` are experience or exposures, and `items` their claims."""
    period, names = period.with_earlier(), settings.rating_variables
    rows = period.within(work, records)
    if records.table == "exposures" and settings.segments:
        rows = rows.filter(f"segment in {sql_value(settings.segments)}")
    calm = period.within(work, items).filter("catastrophe is null")  # a storm strikes some classes by chance
    variables, positions = zip(
        *(_variable(work, rows, name, records.table, settings) for name in names), strict=True
    )
    levels = [f"{position} as level_{at}" for at, position in enumerate(positions)]
    towns = rows.select("town").distinct().order("town").df()
    numbered = work.db.from_df(towns.assign(_position=np.arange(len(towns), dtype=np.int32)))

    def added_up(source: Relation, **amounts: str) -> Relation:
        cell = ["coverage", "_position as town", "coalesce(year, 0)::smallint as year", *levels]
        values = [f"{amount} as {name}" for name, amount in amounts.items()]
        sums = [f"coalesce(total({name}), 0) as {name}" for name in amounts]
        keys = ", ".join(["coverage", "town", "year", *(f"level_{at}" for at in range(len(levels)))])
        joined = source.set_alias("records").join(numbered.set_alias("numbered"), "town")
        return joined.select(", ".join([*cell, *values])).aggregate(", ".join([keys, *sums]), keys)

    lacking = [name for name in names if not _is_filled(calm, name)]
    if records.table == "experience" or not lacking:
        # The fit needs only sums, so exposure and claims keep cells of their own, which is far less work.
        costed = "if(losses is null, 0, claims * coalesce(symbol_factor, 1))"
        claims = added_up(calm, claims="claims", costed_claims=costed, losses="losses")
        exposure = added_up(rows, exposure="exposure").select(
            "*, 0::double as claims, 0::double as costed_claims, 0::double as losses"
        )
        cells = exposure.union(claims.select("*, 0 as exposure").select(*exposure.columns))
    elif rows.filter("premium > 0").limit(1).fetchall():
        priced = "if(premium is null, 0, exposure * coalesce(symbol_factor, 1))"
        cells = added_up(rows, exposure="exposure", priced_exposure=priced, premium="premium")
        said = f"`claims` has no column {listed(lacking)}, so the class plan is fitted to the premium."
        work.note(Note("class plan", said))
    else:
        raise SettingsError(
            f"territory.rating_variables: `claims` has no column {listed(lacking)}, and `exposures` has no "
            "premium to fit the plan to. Add either, or read the policies as `experience` and join the "
            "claims to them."
        )
    work.save("rating_cells", cells.order("all"))
    work.save("rating_towns", towns)
    work.facts["variables"] = [vars(variable) for variable in variables]
    if rows.filter("class_factor is not null").limit(1).fetchall():
        work.note(Note("class plan", "rating_variables is set, so the column class_factor is not used."))


def _is_filled(claims: Relation, name: str) -> bool:
    share = f"count({identifier(name)}) > count(*) / 2"
    return name in claims.columns and claims.aggregate(share).fetchall()[0][0]


def _number(rows: Relation, name: str) -> str:
    """SQL for the column as a number, or null. Its commas mark thousands, unless one of them cannot."""
    column = identifier(name)
    bare = f"regexp_replace({column}, '[\\pZ$€£%]', '', 'g')"
    written = rows.filter(f"try_cast({column} as double) is null").select(f"{column} as text").distinct()
    texts = [
        text
        for (text,) in written.filter("regexp_full_match(text, '[-\\pZ$€£%,.\\d]+')")
        .select("text")
        .fetchall()
    ]
    if any(DECIMAL_COMMA.search(text) for text in texts):
        column = f"replace(replace({bare}, '.', ''), ',', '.')"
    elif texts:
        column = f"replace({bare}, ',', '')"
    return f"nullif(nullif(try_cast({column} as double), 'nan'), 'infinity')"


def _variable(
    work: Work, rows: Relation, name: str, table: str, settings: TerritorySettings
) -> tuple[Variable, str]:
    """Its levels, and SQL for the position of a record's."""
    column = identifier(name)
    if name not in rows.columns or not rows.filter(f"{column} is not null").limit(1).fetchall():
        raise SettingsError(
            f'territory.rating_variables: `{table}` has no column "{name}", or it is blank. If the header '
            f'differs, map it under [inputs.{table}]: columns = {{ "{name}" = "Its header" }}'
        )

    number = _number(rows, name)
    [(filled, numbers)] = rows.aggregate(f"count({column}), count({number})").fetchall()

    def exposure_by(value: str) -> pd.Series:
        found = rows.select(f"{value} as value, exposure").filter("value is not null")
        return (
            found.aggregate("value, total(exposure) as exposure", "value").df().set_index("value")["exposure"]
        )

    starts = settings.rating_bands.get(name, [])
    if name in (*settings.rating_categories, "class") or (
        numbers < MOSTLY_NUMBERS * filled and not (starts and numbers)
    ):
        if starts:
            raise SettingsError(
                f'territory.rating_bands: "{name}" holds categories, not numbers. Remove its bands.'
            )
        exposure = exposure_by(column)
        if len(exposure) > MOST_CATEGORIES:
            said = f"It has {len(exposure):,} categories. All but the {MOST_CATEGORIES} largest are pooled"
            work.note(Note(name, f'{said} as "{OTHER}".'))
        variable = Variable.of_categories(name, exposure)
        return variable, _level(variable, number)
    if numbers < filled:
        work.note(Note(name, f'{filled - numbers:,} values are not numbers, and are rated as "{OTHER}".'))
    # Four significant digits keep the distinct values few, however many records there are.
    rounded = f"round({number}, 3 - floor(log10(greatest(abs({number}), 1e-9)))::int)"
    variable = Variable.of_numbers(name, exposure_by(rounded), starts)
    return variable, _level(variable, number)


def _level(variable: Variable, number: str) -> str:
    other = len(variable.labels) - 1
    if variable.categories:
        known = f"enum({', '.join(map(literal, variable.categories))})"
        position = f"enum_code(try_cast({identifier(variable.name)} as {known}))"
    else:
        starts = variable.starts
        if variable.exact:  # a value lies nearest to its own rounding
            starts = (starts[0], *np.add(starts[1:], starts[:-1]) / 2)
        bands = " + ".join(["0", *(f"(x >= {sql_value(start)})::int" for start in starts[1:])])
        position = f"list_transform([{number}], lambda x: if(x is null, null, {bands}))[1]"
    return f"coalesce({position}, {other})::smallint"


@step("Fit the class plan")
def fit_plan(
    work: Work, cells: Artefact, rated_towns: Artefact, towns: Artefact | None, variables: list[dict]
) -> None:
    places = work.read(rated_towns)
    if towns:
        places = places.merge(work.read(towns), how="left", on="town")
    levels = [
        Variable(one["name"], tuple(one["categories"]), tuple(one["starts"]), one["exact"])
        for one in variables
    ]
    rows, factors, relativities = work.db.sql(f"from {cells.scan()}"), [], []
    amount = "premium" if "premium" in rows.columns else "claims"
    found = (
        rows.aggregate(f"coverage, total({amount}) > 0 and total(exposure) > 0", "coverage")
        .order("1")
        .fetchall()
    )
    for coverage in [name for name, usable in found if usable]:
        columns = rows.filter(f"coverage = {literal(coverage)}").select("* exclude (coverage)").fetchnumpy()
        years = np.unique(columns["year"])
        columns["year"] = years.searchsorted(columns["year"]).astype(np.int16)
        plan = fit_class_plan(columns, levels, places, len(years))
        factors.append(factor_table(plan, coverage, pd.Index(places["town"]), np.where(years, years, np.nan)))
        relativities.append(plan.relativities.assign(coverage=coverage))
    if not factors:
        raise SettingsError("territory.rating_variables: no coverage has claims to which they can be fitted.")
    work.save("plan_factors", pd.concat(factors).dropna(subset="class_factor"))
    work.save("rating_relativities", pd.concat(relativities))
    said = "Class factors are fitted together with the town effect; see `rating_relativities`."
    work.note(Note("class plan", said))
