"""Ages and lags as they are written, into months from the start of the origin."""

import re
from collections import Counter
from itertools import pairwise

from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.layout.page import Page
from statplan.readers.layout.synonyms import plain
from statplan.readers.meaning.origins import LENGTH, VALUED_MONTH, first_month
from statplan.readers.meaning.records import Records
from statplan.readers.question import Choice, ask

MONTHS = {"months": 1, "quarters": 3, "half_years": 6, "years": 12}


def in_months(records: Records) -> None:
    """Files that head their ages alike are taken to count them alike."""
    _close_valuations(records)
    wordings = [_wording(page) for page in records.pages]
    for wording in dict.fromkeys(wordings):
        _convert_ages(
            records, wording, f"_part in {[at for at, said in enumerate(wordings) if said == wording]}"
        )


def _close_valuations(records: Records) -> None:
    """Valuations on the first of a month either name the period that starts then, or mean the day before."""
    context = records.context
    if not records.has("valuation") or records.count("day(valuation) <> 1"):
        return
    (days, names_periods) = context.one(
        f"select list(distinct {VALUED_MONTH}), bool_or({VALUED_MONTH} = {first_month(context)} + 1) from "
        f"{records.live}"
    )
    step = min((later - earlier for earlier, later in pairwise(sorted(filter(None, days or ())))), default=0)
    if step not in MONTHS.values() or (step == 1 and not names_periods):
        return
    months = step if names_periods else 0
    records.update(valuation=f"(valuation + to_months({months}))::date - 1")
    context.note(
        "Valuations fall on the first of a month. Each was taken for "
        + (f"the end of the {counted(step, 'month')} that start then." if months else "the day before.")
    )


def _wording(page: Page) -> str:
    mapping = page.mapping
    if "age" not in mapping.cells:
        return "age"
    across = mapping.wide and mapping.cells["age"] >= len(mapping.wide.fixed)
    return (
        mapping.wide.wording if mapping.wide and across else mapping.headers[mapping.cells["age"]]
    ).lower()


def _convert_ages(records: Records, wording: str, these: str) -> None:
    context = records.context
    cells = f"(from {records.live} where {these} and age is not null and origin is not null)"
    if not (ages := context.one(f"select list(distinct age order by age) from {cells}")[0]):
        return
    if _count_from_each_origin(records, cells, these):
        return _convert_ages(records, wording, these)
    declared = context.source.age_unit
    unit = (
        MONTHS[declared]
        if declared
        else _unit_by_valuation(context, cells) or _unit(context, cells, ages, wording)
    )
    if unit is None:
        raise InputError(
            ask(
                f"{records.pages[0].name}: ages {ages[0]} to {ages[-1]} could be months, quarters or years.",
                context.key,
                *(Choice(f'age_unit = "{name}"') for name in ("years", "quarters", "months")),
            )
        )
    first = _first_age(records, cells, ages, unit)
    if unit > 1 or first:
        records.update(age=f"if({these}, (age + {first}) * {unit}, age)")
        word = next(word for word, months in MONTHS.items() if months == unit).replace("_", " ")
        context.note(
            f"Ages were read as {word}: {ages[0]} is {counted((ages[0] + first) * unit, 'month')}."
            + ("" if declared else " If not, set `age_unit`.")
        )


def _first_age(records: Records, cells: str, ages: list[int], unit: int) -> int:
    """What to add to ages that count from 0. An age of 0 months at which nothing is known is just that."""
    if ages[0] != 0 or unit > 1:
        return int(ages[0] == 0)
    amounts = [f"{name} <> 0" for name in records.amounts if name not in ("premium", "exposure")]
    (begun,) = records.context.one(
        f"select count(*) from {cells} where age = 0 and ({' or '.join(amounts) or 'true'})"
    )
    return ages[1] if len(ages) > 1 and (begun or ages[1] == 1) else 0


def _count_from_each_origin(records: Records, cells: str, these: str) -> bool:
    """Columns 1 to n may number the valuations, not the ages: each origin then starts one column later."""
    context = records.context
    filled = " or ".join(f"{name} <> 0" for name in records.amounts if name in context.rules.measures)
    spans = context.db.sql(
        f"select origin, min(age), max(age) from {cells} where {filled or 'false'} group by all order by all"
    ).fetchall()
    origins, firsts, lasts = zip(*spans, strict=True) if spans else ((), (), ())
    steps = {later - earlier for earlier, later in pairwise(firsts)}
    if len(spans) < 3 or len(set(lasts)) > 1 or steps != {1} or firsts[0] > 1:
        return False
    records.update(age=f"if({these}, age - coalesce(list_position({list(origins)}, origin) - 1, 0), age)")
    records.put_aside(f"{these} and age < {firsts[0]}", "a row with no values")
    context.note("The columns number the valuations, not the ages: each origin starts one column later.")
    return True


def _unit_by_valuation(context: Context, cells: str) -> int | None:
    """The unit, in months, under which age and valuation keep step."""
    for unit in MONTHS.values() if "valuation" in context.table.names else ():
        gap = f"{VALUED_MONTH} - {first_month(context)} - age * {unit}"
        gaps, ages = context.one(f"select count(distinct {gap}), count(distinct age) from {cells}")
        if gaps == 1 < ages:
            return unit
    return None


def _unit(context: Context, cells: str, ages: list[int], wording: str) -> int | None:
    """Months in one unit of age, by the ages themselves, the slope of the diagonal, or else the header."""
    if re.search(r"month|mth|\d ?m", wording) or all(age % 3 == 0 for age in ages):
        return 1
    named = (
        6
        if "half" in wording
        else 12
        if re.search(r"year|yr|\d ?y|^dy$", wording)
        else 3
        if "q" in wording
        else None
    )
    if ages[0] > 2:  # lags would start at the first
        return named or (None if "lag" in wording else 1)
    diagonal = context.db.sql(
        f"select segment, {first_month(context)}, max(age) from {cells} group by all order by all"
    )
    slopes = Counter(
        (later - start) / (age - younger)
        for (segment, start, age), (same, later, younger) in pairwise(diagonal.fetchall())
        if segment == same and age > younger
    )
    if slopes:
        slope = slopes.most_common(1)[0][0]
        return int(slope) if slope in MONTHS.values() else None
    (grain,) = context.one(f"select max({LENGTH}) from {cells}")
    if named or plain(wording) != "age":
        return named or grain
    return 1 if grain == 1 or ages[-1] > 12 else None


def check_size(records: Records) -> None:
    """Methods hold a triangle as a rectangle, so its span counts, not its rows."""
    valued = (
        f"coalesce(age, {VALUED_MONTH} - {first_month(records.context)})"
        if "valuation" in records.context.table.names
        else "age"
    )
    start = first_month(records.context)
    cells = f"select distinct {start} as start, {valued} as age, origin from {records.live}"
    first, last, starts, ages = records.context.one(
        "select min(origin), max(origin), list(distinct start), list(distinct age) "
        f"from ({cells}) where start + age is not null"
    )
    if starts and ages and (size := _span(starts) * _span([0, *ages])) > limits.TRIANGLE_CELLS:
        raise InputError(
            f"{records.pages[0].name}: origins from {first} to {last}, with ages up to {max(ages):,} months, "
            f"span {size:,} cells; the limit is {limits.TRIANGLE_CELLS:,}. A year or an age is probably "
            f"mistyped: `where` can leave its row out."
        )


def _span(months: list[int]) -> int:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    return 1 + sum(steps) // min(steps, default=1)
