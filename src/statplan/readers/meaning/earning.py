"""Exposure and premium, earned by the day from policy dates into calendar months."""

from statplan.database import identifier, literal
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers.meaning.records import FIRST_PLACE, Records

UNEARNED = "year is null and start_date is not null"
LONGEST_TERM_YEARS = 50


def check_terms(records: Records) -> None:
    if not records.has("start_date"):
        return
    too_long = f"end_date > start_date + interval {LONGEST_TERM_YEARS} year"
    problem = f"""case when end_date is null then 'is blank, so the policy cannot be earned'
        when {too_long} then {literal(f"is more than {LONGEST_TERM_YEARS} years after the start")}
        else 'is before the start, ' || start_date end"""
    faulty = f"{UNEARNED} and (end_date is null or end_date < start_date or {too_long})"
    records.reject(faulty, "end_date", "end_date", problem)


def earn(records: Records) -> None:
    """Like policies are added together, so a row's line is that of the first."""
    context = records.context
    if not records.has("start_date") or not (policies := records.count(UNEARNED)):
        return
    covered = _end_date_covered(records)
    dated = ("year", "month", "start_date", "end_date", "exposure", "premium")
    cell = ", ".join(identifier(name) for name in records.names if name not in dated)
    by_term = [part for part, names in enumerate(records.supplied) if "exposure" not in names]
    # Whole years of cover count one each, whether or not they hold 29 February.
    term_years = """whole + (stop - (start + to_years(whole))::date)
        / ((start + to_years(whole + 1))::date - (start + to_years(whole))::date)"""
    exposure = f"if(unmeasured is null, exposure, coalesce(exposure, 0) + unmeasured * ({term_years}))"
    records.rework(
        f"""with terms as (
            select {cell}, start_date as start, end_date + {int(covered)} as stop,
                total(exposure) as exposure, total(premium) as premium, {FIRST_PLACE},
                nullif(count(*) filter (list_contains({by_term}::int[], _part)), 0) as unmeasured
            from {records.live} where {UNEARNED} group by {cell}, start_date, end_date),
        written as (
            select * replace ({exposure} as exposure),
                greatest(stop, start + 1) as until  -- a term of no days is earned on its date
            from (select *, date_sub('year', start, stop)::int as whole from terms)),
        months as (
            select *, unnest(range(date_trunc('month', start), until, interval 1 month))::date as opens
            from written),
        shares as (
            select *, (least(until, last_day(opens) + 1) - greatest(start, opens)) / (until - start) as share
            from months)
        select {cell}, year(opens) as year, month(opens) as month, total(exposure * share) as exposure,
            total(premium * share) as premium, {FIRST_PLACE}
        from shares group by {cell}, opens
        union all by name
        from {records.live} where not ({UNEARNED})"""
    )
    context.note(
        f"{counted(policies)} earned by the day from start_date to "
        f"{'the end of' if covered else 'the day before'} end_date"
        + (", with an exposure of 1 for each year of cover." if by_term else ".")
    )


def _end_date_covered(records: Records) -> bool:
    """Terms are mostly whole months, which shows whether 31 December or 1 January ends a year's cover."""
    if (declared := records.context.source.end_date_covered) is not None:
        return declared
    on, before = records.context.one(
        "select count(*) filter (day(end_date) = day(start_date) and end_date > start_date), "
        f"count(*) filter (day(end_date + 1) = day(start_date)) from {records.live} where {UNEARNED}"
    )
    if on == before:
        raise InputError(
            f"{records.pages[0].name}: the dates do not show whether end_date is itself a day of cover. "
            f"Under [{records.context.key}], set end_date_covered = true or false."
        )
    return before > on
