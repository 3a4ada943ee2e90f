"""Origins as they are written, into periods: 2020, 2020H1, 2020Q1 or 2020-01."""

from collections import Counter
from datetime import date, timedelta
from itertools import pairwise

from statplan.database import sql_value
from statplan.errors import InputError
from statplan.readers.context import Context
from statplan.readers.layout.titles import stated_date
from statplan.readers.meaning.records import Records
from statplan.readers.question import Choice, ask
from statplan.readers.values.dates import NUMBER_MARK, PRIOR_MARK, YEAR_N
from statplan.readers.values.period_style import period_named
from statplan.reserving.periods import MONTHS_IN, Calendar, month_number

PERIOD_OF = {months: name.replace("_", " ") for name, months in MONTHS_IN.items()}
LENGTH = "(case origin[5] when 'H' then 6 when 'Q' then 3 when '-' then 1 else 12 end)"  # in months
VALUED_MONTH = "(year(valuation) * 12 + month(valuation))"
FEWEST_LABELS = 3  # whose spacing is evidence


def first_month(context: Context) -> str:
    """SQL for the month at which an origin's age is 0, counted from the year 0."""
    within = (
        f"if(length(origin) = 4, {context.timing.calendar.year_offset}, (origin[6:7]::int - 1) * {LENGTH})"
    )
    return f"(left(origin, 4)::int * 12 + {within})"


def valued_month(context: Context) -> str:
    return f"coalesce({VALUED_MONTH}, {first_month(context)} + age)"


def name_origins(records: Records) -> None:
    """Name the origins that only their whole column can explain."""
    if "origin" not in records.context.table.names:
        return
    (labels,) = records.context.one(
        f"select list(distinct origin) from {records.live} where origin is not null"
    )
    labels = sorted(labels or ())
    priors = [label for label in labels if label.startswith(PRIOR_MARK)]
    numbers = [label for label in labels if label.startswith(NUMBER_MARK)]
    labels = [label for label in labels if label not in (*priors, *numbers)]
    names = _from_numbers(records, numbers) if numbers else {}
    names |= _from_days(records, [label for label in labels if len(label) == len("2020-01-31")])
    names |= _from_months(records, [label for label in labels if len(label) == len("2020-01")])
    if priors:
        names |= _from_priors(records, priors, [names.get(label, label) for label in (*labels, *numbers)])
    if names:
        new, old = sql_value(list(names.values())), sql_value(list(names))
        records.update(origin=f"coalesce({new}[list_position({old}, origin)], origin)")


def _declared_length(records: Records) -> int | None:
    """Months in an origin, if the settings or its header say."""
    mapping = records.pages[0].mapping
    header = mapping.headers[mapping.cells["origin"]] if "origin" in mapping.cells else ""
    period = records.context.source.periods.get("origin") or period_named(header)
    return MONTHS_IN[period] if period else None


def _spacing(months: list[int], starts: bool) -> int:
    """The longest period that these months, counted from the year 0, all start or all end."""
    if len({month % 12 for month in months}) == 1 and len(months) > 1:
        return 12
    lengths = (12, 3, 1) if len(months) == 1 else (12, 6, 3, 1)
    return next(length for length in lengths if all((month + (not starts)) % length == 0 for month in months))


def _named(
    records: Records, months: dict[str, int], length: int, starts: bool, written: str
) -> dict[str, str]:
    fiscal = length == 12 and any((month + (not starts)) % 12 for month in months.values())
    records.context.note(
        f"origin is given as {written}, each taken for the {PERIOD_OF[length]} in which it falls. "
        "If that is wrong, set `periods.origin`."
        + " For years that do not start in January, set reserve.fiscal_year_start."
        * fiscal
    )
    return {label: Calendar().label(month - month % length, length) for label, month in months.items()}


def _from_days(records: Records, labels: list[str]) -> dict[str, str]:
    if not (days := {label: date.fromisoformat(label) for label in labels}):
        return {}
    starts = all(day.day == 1 for day in days.values())
    declared = _declared_length(records)
    if not declared and not starts and not all((day + timedelta(1)).day == 1 for day in days.values()):
        odd = max(days.values(), key=lambda day: (1 < day.day < 28, day))
        raise InputError(
            ask(
                f"{records.pages[0].name}: origin has dates, such as {odd}, that do not all start or all end "
                "a period.",
                records.context.key,
                *(Choice(f'periods.origin = "{name}"') for name in ("year", "quarter", "month")),
            )
        )
    months = {label: month_number(day) - 1 for label, day in days.items()}
    return _named(records, months, declared or _spacing(list(months.values()), starts), starts, "dates")


def _from_months(records: Records, labels: list[str]) -> dict[str, str]:
    """2020-01, 2020-04, 2020-07 and so on are quarters, named by one of their months."""
    months = {label: Calendar().span(label)[0] for label in labels}
    length, starts = _declared_length(records), True
    if not length and len(months) >= FEWEST_LABELS:
        length, starts = max((_spacing(list(months.values()), way), way) for way in (True, False))
    return _named(records, months, length, starts, "months") if months and length and length > 1 else {}


def _from_numbers(records: Records, labels: list[str]) -> dict[str, str]:
    """Origins 1 to n are dated back from the last diagonal."""
    context = records.context
    numbers = {label: int(label[1:]) for label in labels}
    titles = [title for page in records.pages for title in page.mapping.titles]
    first, final = (
        ("N-" + str(YEAR_N - min(numbers.values())), "N")
        if YEAR_N in numbers.values()
        else (min(numbers.values()), max(numbers.values()))
    )
    end = context.source.through or stated_date(titles) or context.timing.as_of
    if records.has("valuation") and not end:
        (end,) = context.one(f"select max(valuation) from {records.live}")
    if not end or "age" not in context.table.names:
        raise InputError(
            ask(
                f"{records.pages[0].name}: the origins are numbered {first} to {final}, "
                "and nothing dates them.",
                context.key,
                Choice("through = 2024-12-31", "with the date of the last diagonal", example=True)
                if context.rules.timed
                else Choice(
                    "derive.origin = 'origin + 2014'", "with the year before the first", example=True
                ),
            )
        )
    amounts = (
        " or ".join(f"{name} <> 0" for name in records.amounts if name in context.rules.measures) or "true"
    )
    oldest = dict(
        context.db.sql(
            f"select origin[2:]::int, max(age) from {records.live} "
            f"where ({amounts}) and age is not null and origin[1] = '{NUMBER_MARK}' group by all order by all"
        ).fetchall()
    )
    steps = Counter(age - younger for age, younger in pairwise(oldest.values()) if age > younger)
    slope = steps.most_common(1)[0][0] if steps else 0
    (youngest, in_months) = context.one(f"select min(age), bool_and(age % 3 = 0) from {records.live}")
    unit = MONTHS_IN[context.source.age_unit[:-1]] if context.source.age_unit else 1 if in_months else 0
    length = _declared_length(records) or (slope * unit if slope * unit in PERIOD_OF else 12)
    # In a book that has stopped writing, the last diagonal runs on past the last origin.
    newest = max(
        [*numbers.values(), *(number + (age - youngest) // slope for number, age in oldest.items() if slope)]
    )
    # A triangle whose first age is 15 months has no cell yet for the origin in progress.
    unseen = (max(youngest, 1) - 1) // length if unit == 1 else 0
    calendar, last = context.timing.calendar, month_number(end) - 1 - unseen * length
    start = last - (last - calendar.year_offset * (length == 12)) % length
    names = {
        label: calendar.label(start - (newest - number) * length, length) for label, number in numbers.items()
    }
    context.note(
        f"The origins are numbered, and were dated back from {end} as {PERIOD_OF[length]}s: "
        f"{first} is {min(names.values())}. For other periods, set `periods.origin`."
    )
    context.settle(through=end)
    return names


def _from_priors(records: Records, priors: list[str], others: list[str]) -> dict[str, str]:
    """A row for all earlier origins takes the name of the last of them."""
    calendar = records.context.timing.calendar
    if not others:
        raise InputError(
            f"{records.pages[0].name} has a row for prior origins, and no others. Check `range`."
        )
    start, length = min(map(calendar.span, others))
    if "and_prior" in records.context.table.names:
        records.update(and_prior=f"if(starts_with(origin, '{PRIOR_MARK}'), true, and_prior)")
    before = calendar.label(start - length, length)
    return {label: label[2:] if label[2:] and length == 12 else before for label in priors}


def place_prior(records: Records) -> None:
    """Under ages, a Prior row is written wherever there is room. Its last amount is on the last diagonal."""
    if not records.count("and_prior"):
        return
    context = records.context
    valued, known = valued_month(context), "coalesce(paid, incurred) is not null"
    latest = f"max({valued}) filter ({known} and and_prior is not true) over (partition by segment)"
    own = f"max({valued}) filter ({known} and and_prior) over (partition by segment, _part)"
    moved = f"if(and_prior and valuation is null, age + coalesce({latest} - {own}, 0), age)"
    records.rework(f"select * replace ({moved} as age) from {records.rows}")
    (origin,) = context.one(f"select min(origin) from {records.live} where and_prior")
    said = f"The row for prior origins is called {origin}, and is left out of the factors."
    if records.has("incurred") or records.has("case_reserve"):
        context.note(f"{said} It keeps its case reserves, developed by any incurred tail.")
    else:
        context.note(
            f"{said} With no incurred amount, only the paid tail gives it a reserve. To hold another, type "
            "its ultimate in reserve.selections.",
            "review",
            name="prior_without_case_reserves",
        )
