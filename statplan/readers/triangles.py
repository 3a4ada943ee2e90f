"""Triangles as they come, into triangles as they are used: named origins, ages in months, cumulative."""

import re
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

from statplan.database import identifier, sql_value
from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.account import counted
from statplan.readers.records import FIRST_PLACE, PLACE, Records
from statplan.readers.synonyms import plain

MONTHS = {"months": 1, "quarters": 3, "years": 12}
DEVELOPING = ("paid", "incurred", "reported_claims", "closed_claims")
FIRST_MONTH = (  # of an origin, counted from the year 0
    "(left(origin, 4)::int * 12 + case when origin[5] = 'Q' then origin[6]::int * 3 - 3 "
    "when origin[5] = '-' then origin[6:7]::int - 1 else 0 end)"
)
VALUED_MONTH = "(year(valuation) * 12 + month(valuation))"


def name_origins(records: Records) -> None:
    """Origins given as dates stand for years, quarters or months, as their spacing shows."""
    job = records.job
    for name in (column.name for column in job.table.columns if column.kind == "period"):
        column = identifier(name)
        dated = f"length({column}) = 10"
        days = [
            day
            for (day,) in job.db.sql(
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
        job.note(f"{name} is given as dates, each taken for the {grain} in which it falls.")


def _grain(days: list[date], starts: bool, column: str) -> tuple[str, str]:
    months = {day.month for day in days}
    if len(months) == 1 and (len(days) > 1 or months == {1 if starts else 12}):
        return "year", f"left({column}, 4)"
    if all(month % 3 == int(starts) for month in months):
        return "quarter", f"left({column}, 4) || 'Q' || quarter(try_cast({column} as date))"
    return "month", f"left({column}, 7)"


def ages_in_months(records: Records) -> None:
    job = records.job
    latest = (
        f"select segment, {FIRST_MONTH}, max(age) from {records.live} where age + {FIRST_MONTH} is not null"
    )
    if not (diagonal := job.db.sql(f"{latest} group by all order by all").fetchall()):
        return
    ages = [
        age
        for (age,) in job.db.sql(
            f"select distinct age from {records.live} where age is not null order by 1"
        ).fetchall()
    ]
    declared = job.source.age_unit
    unit = MONTHS[declared] if declared else _unit(records, ages, diagonal)
    from_zero = ages[0] == 0 and (unit > 1 or ages[1:2] == [1])
    if unit > 1 or from_zero:
        records.update(age=f"(least(age, 1000000) + {int(from_zero)}) * {unit}")
        word = next(word for word, months in MONTHS.items() if months == unit)
        job.note(
            f"Ages were read as {word}: {ages[0]} is {counted((ages[0] + from_zero) * unit, 'month')}."
            + ("" if declared else " If not, set `age_unit`.")
        )


def _unit(records: Records, ages: list[int], diagonal: list[tuple[str, int, int]]) -> int:
    """Months in one unit of age: by the valuations, the slope of the diagonal, or else the header."""
    job = records.job
    if records.has("valuation"):
        cells = f"select distinct age, {VALUED_MONTH} - {FIRST_MONTH} as months from {records.live}"
        for unit in MONTHS.values():
            gaps = f"select count(distinct months - age * {unit}), count(distinct age) from ({cells})"
            if (found := job.one(gaps))[0] == 1 < found[1]:
                return unit
    slopes = Counter(
        (later - start) / (age - younger)
        for (segment, start, age), (same, later, younger) in pairwise(diagonal)
        if segment == same and age > younger
    )
    page = next((page for page in records.pages if "age" in page.mapping.cells), None)
    wide = page and page.mapping.wide
    wording = (
        wide.wording if wide else page.mapping.headers[page.mapping.cells["age"]] if page else "age"
    ).lower()
    in_months = bool(re.search(r"month|mth|\d ?m", wording)) or plain(wording) == "age"
    counts_periods = ages[0] <= 1 and ages == list(range(ages[0], ages[-1] + 1))
    if re.search(r"month|mth|\d ?m", wording) or (not counts_periods and all(age % 3 == 0 for age in ages)):
        return 1
    if slopes and (slope := slopes.most_common(1)[0][0]) in MONTHS.values():
        return int(slope)
    if re.search(r"year|yr|\d ?y|^dy$", wording):
        return 12
    if re.search(r"quarter|qtr|q", wording):
        return 3
    if in_months or not counts_periods:
        return 1
    (origin,) = job.one(f"select max(origin) from {records.live}")
    return 12 if len(origin) == 4 else 3 if "Q" in origin else 1


def check_size(records: Records) -> None:
    """Methods hold a triangle as a rectangle, so its span counts, not its rows."""
    valued = (
        f"coalesce(age, {VALUED_MONTH} - {FIRST_MONTH})" if "valuation" in records.job.table.names else "age"
    )
    cells = f"select distinct {FIRST_MONTH} as start, {valued} as age, origin from {records.live}"
    first, last, starts, ages = records.job.one(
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
    (latest,) = records.job.one(f"select max({valued}) from {records.live} where not ({nothing})")
    if latest is None:
        return
    padding = f"{nothing} and ({valued} > {latest} or {valued} <= {FIRST_MONTH})"
    if zeros := records.count(f"{padding} and coalesce({', '.join(DEVELOPING)}) = 0"):
        records.job.note(f"{counted(zeros, 'cell')} of zero or a dash, outside the triangle, taken as empty.")
    records.put_aside(padding, "a row with no values")


def pair_measures(records: Records) -> None:
    """Paid from one sheet or file and incurred from another are one triangle."""
    measures = [tuple(name for name in DEVELOPING if name in names) for names in records.supplied]
    kinds = list(dict.fromkeys(measures))
    named = [name for kind in kinds for name in kind]
    if len(kinds) < 2 or len(set(named)) < len(named):
        return
    key = ", ".join(records.job.table.key) + ", _was, _recoded" * bool(records.job.source.recode)
    kind = f"{[kinds.index(found) for found in measures]}[_part + 1]"
    others = [name for name in records.names if name not in records.job.table.key]
    values = ", ".join(
        f"first({name} order by {PLACE}) filter ({name} is not null) as {name}" for name in others
    )
    records.rework(
        f"""select {key}, {values}, {FIRST_PLACE}
        from (select *, row_number() over (partition by {key}, {kind}) as _copy from {records.live})
        group by {key}, _copy"""
    )


def accumulate(records: Records) -> None:
    """Add up increments. After one that is blank, the sum is unknown."""
    job = records.job
    if job.source.cumulative is None:
        _refuse_increments(records)
    if job.source.cumulative is not False:
        return
    sums = ", ".join(
        f"case when count({name}) over so_far = count(*) over so_far "
        f"then (sum({name}::decimal(38, 10)) over so_far)::double end as {name}"
        for name in DEVELOPING
    )
    window = "partition by segment, origin order by age, valuation"
    records.rework(f"select * replace ({sums}) from {records.live} window so_far as ({window})")
    job.note("Increments were added up into cumulative amounts.")


def _refuse_increments(records: Records) -> None:
    measure = "paid" if records.has("paid") else "incurred"
    origins = f"""select last({measure} order by age, valuation) < max({measure}) / 2 as fell
        from {records.live} where {measure} is not null group by segment, origin
        having count(*) >= 3 and max({measure}) > 0"""
    fell, judged = records.job.one(f"select count(*) filter (fell), count(*) from ({origins})")
    if fell >= 2 and fell > judged / 2:
        raise InputError(
            f"{records.pages[0].name}: {measure} ends below half its peak in {fell:,} of {judged:,} origins, "
            f"as increments do. Under [{records.job.key}], set cumulative = false if they are, or else true."
        )


def separate_lines(records: Records) -> None:
    """One insurer has the same code in every Schedule P file, so several lines are named: wkcomp:86."""
    lines = [page.mapping.line or "" for page in records.pages]
    source = records.job.source
    if len(set(lines)) > 1 and all(lines) and "segment" not in {*source.columns, *source.derive}:
        line = f"{sql_value(lines)}[_part + 1]"
        records.update(segment=f"{line} || ':' || segment", _print=f"hash(_print, {line})")
