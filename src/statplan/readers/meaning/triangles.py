"""Triangles as they come, into triangles as they are used: named origins, ages in months, cumulative."""

import re
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

from statplan.database import identifier, sql_value
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers import limits
from statplan.readers.context import Context
from statplan.readers.layout.page import Page
from statplan.readers.layout.synonyms import plain
from statplan.readers.meaning.records import FIRST_PLACE, PLACE, Records

MONTHS = {"months": 1, "quarters": 3, "years": 12}
DEVELOPING = ("paid", "incurred", "reported_claims", "closed_claims")
FIRST_MONTH = (  # of an origin, counted from the year 0
    "(left(origin, 4)::int * 12 + case when origin[5] = 'Q' then origin[6]::int * 3 - 3 "
    "when origin[5] = '-' then origin[6:7]::int - 1 else 0 end)"
)
VALUED_MONTH = "(year(valuation) * 12 + month(valuation))"


def name_origins(records: Records) -> None:
    """Origins given as dates stand for years, quarters or months, as their spacing shows."""
    context = records.context
    for name in (column.name for column in context.table.columns if column.kind == "period"):
        column = identifier(name)
        dated = f"length({column}) = 10"
        days = [
            day
            for (day,) in context.db.sql(
                f"select distinct {column}::date from {records.live} where {dated}"
            ).fetchall()
        ]
        if not days:
            continue
        starts = all(day.day == 1 for day in days)
        if not starts and not all((day + timedelta(1)).day == 1 for day in days):
            odd = max(days, key=lambda day: (1 < day.day < 28, day))
            raise InputError(
                f"{records.pages[0].name}: {name} has dates, such as {odd}, "
                f'that do not all start or all end a period. Derive the period, as {name} = "year(…)".'
            )
        grain, label = _grain(days, starts, column)
        records.update(**{name: f"if({dated}, {label}, {column})"})
        fiscal = grain == "year" and days[0].month != (1 if starts else 12)
        context.note(
            f"{name} is given as dates, each taken for the {grain} in which it falls."
            + " For years that do not start in January, set reserve.fiscal_year_start." * fiscal
        )


def _grain(days: list[date], starts: bool, column: str) -> tuple[str, str]:
    months = {day.month for day in days}
    if len(months) == 1 and (len(days) > 1 or months == {1 if starts else 12}):
        return "year", f"left({column}, 4)"
    if all(month % 3 == int(starts) for month in months):
        return "quarter", f"left({column}, 4) || 'Q' || quarter(try_cast({column} as date))"
    return "month", f"left({column}, 7)"


def ages_in_months(records: Records) -> None:
    """Files that head their ages alike are taken to count them alike."""
    wordings = [_wording(page) for page in records.pages]
    for wording in dict.fromkeys(wordings):
        _convert_ages(
            records, wording, f"_part in {[at for at, said in enumerate(wordings) if said == wording]}"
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
    declared = context.source.age_unit
    unit = (
        MONTHS[declared]
        if declared
        else _unit_by_valuation(context, cells) or _unit(context, cells, ages, wording)
    )
    if unit is None:
        raise InputError(
            f"{records.pages[0].name}: ages {ages[0]} to {ages[-1]} could be months, quarters or years. "
            f'Under [{context.key}], set age_unit = "months", "quarters" or "years", '
            "or derive the age in months."
        )
    from_zero = ages[0] == 0 and (unit > 1 or ages[1:2] == [1])
    if unit > 1 or from_zero:
        records.update(age=f"if({these}, (age + {int(from_zero)}) * {unit}, age)")
        word = next(word for word, months in MONTHS.items() if months == unit)
        context.note(
            f"Ages were read as {word}: {ages[0]} is {counted((ages[0] + from_zero) * unit, 'month')}."
            + ("" if declared else " If not, set `age_unit`.")
        )


def _unit_by_valuation(context: Context, cells: str) -> int | None:
    """The unit, in months, under which age and valuation keep step."""
    for unit in MONTHS.values() if "valuation" in context.table.names else ():
        gap = f"{VALUED_MONTH} - {FIRST_MONTH} - age * {unit}"
        gaps, ages = context.one(f"select count(distinct {gap}), count(distinct age) from {cells}")
        if gaps == 1 < ages:
            return unit
    return None


def _unit(context: Context, cells: str, ages: list[int], wording: str) -> int | None:
    """Months in one unit of age, by the ages themselves, the slope of the diagonal, or else the header."""
    if re.search(r"month|mth|\d ?m", wording) or all(age % 3 == 0 for age in ages):
        return 1
    named = 12 if re.search(r"year|yr|\d ?y|^dy$", wording) else 3 if "q" in wording else None
    if ages[0] > 2:  # lags would start at the first
        return named or (None if "lag" in wording else 1)
    diagonal = context.db.sql(
        f"select segment, {FIRST_MONTH}, max(age) from {cells} group by all order by all"
    )
    slopes = Counter(
        (later - start) / (age - younger)
        for (segment, start, age), (same, later, younger) in pairwise(diagonal.fetchall())
        if segment == same and age > younger
    )
    if slopes:
        slope = slopes.most_common(1)[0][0]
        return int(slope) if slope in MONTHS.values() else None
    (origin,) = context.one(f"select max(origin) from {cells}")
    grain = 12 if len(origin) == 4 else 3 if "Q" in origin else 1
    if named or plain(wording) != "age":
        return named or grain
    return 1 if grain == 1 or ages[-1] > 12 else None


def check_size(records: Records) -> None:
    """Methods hold a triangle as a rectangle, so its span counts, not its rows."""
    valued = (
        f"coalesce(age, {VALUED_MONTH} - {FIRST_MONTH})"
        if "valuation" in records.context.table.names
        else "age"
    )
    cells = f"select distinct {FIRST_MONTH} as start, {valued} as age, origin from {records.live}"
    first, last, starts, ages = records.context.one(
        "select min(origin), max(origin), list(distinct start), list(distinct age) "
        f"from ({cells}) where start + age is not null"
    )
    if starts and ages and (size := _span(starts) * _span([0, *ages])) > limits.TRIANGLE_CELLS:
        raise InputError(
            f"{records.pages[0].name}: origins from {first} to {last}, with ages up to {max(ages):,} months, "
            f"span {size:,} cells; the limit is {limits.TRIANGLE_CELLS:,}. Look for a mistyped year or age."
        )


def _span(months: list[int]) -> int:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    return 1 + sum(steps) // min(steps, default=1)


def drop_padding(records: Records) -> None:
    """A wide triangle's future is often filled with zeros or dashes, which are not amounts."""
    if not any(page.mapping.wide for page in records.pages):
        return
    valued = f"coalesce({VALUED_MONTH}, {FIRST_MONTH} + age)"
    nothing = " and ".join(f"coalesce({name}, 0) = 0" for name in DEVELOPING)
    (latest,) = records.context.one(f"select max({valued}) from {records.live} where not ({nothing})")
    if latest is None:
        return
    padding = f"{nothing} and ({valued} > {latest} or {valued} <= {FIRST_MONTH})"
    if zeros := records.count(f"{padding} and coalesce({', '.join(DEVELOPING)}) = 0"):
        records.context.note(
            f"{counted(zeros, 'cell')} of zero or a dash, outside the triangle, taken as empty."
        )
    records.put_aside(padding, "a row with no values")


def pair_measures(records: Records) -> None:
    """Paid from one sheet or file and incurred from another are one triangle."""
    measures = [tuple(name for name in DEVELOPING if name in names) for names in records.supplied]
    kinds = list(dict.fromkeys(measures))
    named = [name for kind in kinds for name in kind]
    if len(kinds) < 2 or len(set(named)) < len(named):
        return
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
            f"{high:,.12g} in {records.pages[there].name}. Make them agree, or give it in one place."
        )


def accumulate(records: Records) -> None:
    """Add up increments. After one that is blank, the sum is unknown."""
    context = records.context
    if context.source.cumulative is None:
        _refuse_increments(records)
    if context.source.cumulative is not False:
        return
    sums = ", ".join(
        f"case when count({name}) over so_far = count(*) over so_far "
        f"then (sum({name}::decimal(38, 10)) over so_far)::double end as {name}"
        for name in DEVELOPING
    )
    window = "partition by segment, origin order by age, valuation"
    records.rework(f"select * replace ({sums}) from {records.live} window so_far as ({window})")
    context.note("Increments were added up into cumulative amounts.")


def _refuse_increments(records: Records) -> None:
    measure = "paid" if records.has("paid") else "incurred"
    origins = f"""select last({measure} order by age, valuation) < max({measure}) / 2 as fell
        from {records.live} where {measure} is not null group by segment, origin
        having count(*) >= 3 and max({measure}) > 0"""
    fell, judged = records.context.one(f"select count(*) filter (fell), count(*) from ({origins})")
    if fell >= 2 and fell > judged / 2:
        raise InputError(
            f"{records.pages[0].name}: {measure} ends below half its peak in {fell:,} of {judged:,} origins, "
            f"so the amounts may be increments. Under [{records.context.key}], set cumulative = false "
            "if they are, or else true."
        )


def separate_lines(records: Records) -> None:
    """One insurer has the same code in every Schedule P file, so several lines are named: wkcomp:86."""
    lines = [page.mapping.line or "" for page in records.pages]
    source = records.context.source
    if len(set(lines)) > 1 and all(lines) and "segment" not in {*source.columns, *source.derive}:
        line = f"{sql_value(lines)}[_part + 1]"
        records.update(segment=f"{line} || ':' || segment", _print=f"hash(_print, {line})")
