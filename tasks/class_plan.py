"""The class plan from rating variables: DuckDB bands and adds up the records, and the fit sees only cells."""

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
FROM_CLAIMS: tuple[str, ...] = ("exposure", "claims", "costed_claims", "losses")
FROM_PREMIUM = ("exposure", "priced_exposure", "premium")


@step("Add up the records by rating cell")
def add_up_cells(
    work: Work, records: Artefact, items: Artefact, period: Period, settings: TerritorySettings
) -> None:
    """`records` are experience or exposures, and `items` their claims."""
    period, names = period.with_earlier(), settings.rating_variables
    rows = period.within(work, records)
    if records.table == "exposures" and settings.segments:
        rows = rows.filter(f"segment in {sql_value(settings.segments)}")
    variables = [_variable(work, rows, name, records.table, settings) for name in names]
    levels = ", ".join(f"{_level(variable)} as level_{at}" for at, variable in enumerate(variables))
    towns = rows.select("town").distinct().order("town").df()
    keys = f"coverage, town, year, {levels}"

    calm = period.within(work, items).filter("catastrophe is null")  # a storm strikes some classes by chance
    lacking = [name for name in names if not _is_filled(calm, name)]
    if records.table == "experience" or not lacking:
        amounts = FROM_CLAIMS
        costed = "if(losses is null, 0, claims * coalesce(symbol_factor, 1))"
        claims = calm.select(f"{keys}, 0 as exposure, claims, {costed} as costed_claims, losses")
        exposure = rows.select(f"{keys}, exposure, 0 as claims, 0 as costed_claims, 0 as losses")
        parts = exposure.union(claims)
    elif rows.filter("premium > 0").limit(1).fetchall():
        amounts = FROM_PREMIUM
        priced = "if(premium is null, 0, exposure * coalesce(symbol_factor, 1))"
        parts = rows.select(f"{keys}, exposure, {priced} as priced_exposure, premium")
        said = f"`claims` has no column {listed(lacking)}, so the class plan is fitted to the premium."
        work.note(Note("class plan", said))
    else:
        raise SettingsError(
            f"territory.rating_variables: `claims` has no column {listed(lacking)}, and `exposures` has no "
            "premium to fit the plan to. Add either, or read the policies as "
            "`experience` and join the claims."
        )
    work.db.register("parts", parts)
    work.db.register("numbered", towns.assign(position=np.arange(len(towns), dtype=np.int32)))
    sums = ", ".join(f"coalesce(total({name}), 0) as {name}" for name in amounts)
    cell = ", ".join(f"level_{at}" for at in range(len(names)))
    cells = f"""select coverage, position as town, coalesce(year, 0)::smallint as year, {cell}, {sums}
        from parts join numbered using (town) group by all order by all"""
    work.save("rating_cells", work.db.sql(cells))
    work.save("rating_towns", towns)
    work.facts["variables"] = [vars(variable) for variable in variables]
    if rows.filter("class_factor is not null").limit(1).fetchall():
        work.note(Note("class plan", "rating_variables is set, so the column class_factor is not used."))


def _is_filled(claims: Relation, name: str) -> bool:
    share = f"count({identifier(name)}) > count(*) / 2"
    return name in claims.columns and claims.aggregate(share).fetchall()[0][0]


def _number(name: str) -> str:
    """The column as a number, with either decimal mark; null if it is not one."""
    number = f"try_cast(replace({identifier(name)}, ',', '.') as double)"
    return f"if(isfinite({number}), {number}, null)"


def _variable(work: Work, rows: Relation, name: str, table: str, settings: TerritorySettings) -> Variable:
    column, number = identifier(name), _number(name)
    filled, numbers = (
        rows.aggregate(f"count({column}), count({number})").fetchall()[0] if name in rows.columns else (0, 0)
    )
    if not filled:
        raise SettingsError(
            f'territory.rating_variables: `{table}` has no column "{name}", or it is blank. If the header '
            f'differs, map it under [inputs.{table}]: columns = {{ "{name}" = "Its header" }}'
        )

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
        return Variable.of_categories(name, exposure)
    if numbers < filled:
        work.note(Note(name, f'{filled - numbers:,} values are not numbers, and are rated as "{OTHER}".'))
    # Four significant digits keep the distinct values few, however many records there are.
    rounded = f"round({number}, 3 - floor(log10(greatest(abs({number}), 1e-9)))::int)"
    return Variable.of_numbers(name, exposure_by(rounded), starts)


def _level(variable: Variable) -> str:
    """SQL for the position of a record's level."""
    other = len(variable.labels) - 1
    if variable.categories:
        known = f"enum({', '.join(map(literal, variable.categories))})"
        position = f"enum_code(try_cast({identifier(variable.name)} as {known}))"
    else:
        starts = variable.starts
        if variable.exact:  # a value lies nearest to its own rounding
            starts = (starts[0], *np.add(starts[1:], starts[:-1]) / 2)
        bands = " + ".join(["0", *(f"(x >= {sql_value(start)})::int" for start in starts[1:])])
        position = f"list_transform([{_number(variable.name)}], lambda x: if(x is null, null, {bands}))[1]"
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
