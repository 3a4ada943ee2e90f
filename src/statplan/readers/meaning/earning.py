"""Exposure and premium, earned by the day from policy dates into calendar months."""

from statplan.database import identifier, literal
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers.meaning.records import FIRST_PLACE, Records
from statplan.readers.plans import POLICY, counts_policies

UNEARNED = "year is null and start_date is not null"
LONGEST_TERM_YEARS = 50


def align_expirations(records: Records) -> None:
    """A plan may give a policy's expiration without its day. The policy's first record shows the day."""
    if not records.has(POLICY):
        return
    term = f"hash({POLICY}, date_trunc('month', end_date))"
    ends = records.context.write(
        f"""select {term} as term, arg_min(end_date, (start_date, end_date)) as first_end from {records.live}
        where {POLICY} is not null group by term having min(end_date) < max(end_date)"""
    )
    if records.context.one(f"select count(*) from {ends}")[0]:
        records.rework(
            f"""select rows.* replace (coalesce(first_end, end_date) as end_date)
            from {records.rows} as rows left join {ends} on term = {term}"""
        )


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
    counted_parts = _counting_policies(records)
    if counted_parts:  # a plan's terms are in months, since it may not give the days
        months = "date_sub('month', start, stop)::int"
        term_years = f"({months} + (stop - (start + to_months({months}))::date) / (365 / 12)) / 12"
        records.given_twice.add("exposure")
    _note_negative_premium(records, by_term)
    policies_in = f"""case when list_contains({counted_parts}::int[], _part) then exposure
        when list_contains({by_term}::int[], _part) then if(premium < 0, -1, 1) end"""
    measured = f"if(list_contains({counted_parts}::int[], _part), null, exposure)"
    exposure = f"if(unmeasured is null, exposure, coalesce(exposure, 0) + unmeasured * ({term_years}))"
    records.rework(
        f"""with terms as (
            select {cell}, start_date as start, end_date + {int(covered)} as stop,
                total({measured}) as exposure, total(premium) as premium, {FIRST_PLACE},
                sum({policies_in}) as unmeasured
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
        + (", with an exposure of 1 for each year of cover." if by_term or counted_parts else ".")
    )


def _counting_policies(records: Records) -> list[int]:
    """The pages whose `exposure` is a signed number of policies."""
    context = records.context
    if not context.plan or not counts_policies(context.plan, context.table):
        return []
    own = "exposure" in {*context.source.columns, *context.source.derive}
    return [part for part, page in enumerate(records.pages) if page.grid.tidied and not own]


def _note_negative_premium(records: Records, by_term: list[int]) -> None:
    returned = f"{UNEARNED} and premium < 0 and list_contains({by_term}::int[], _part)"
    if by_term and (rows := records.count(returned)):
        records.context.note(
            f"{counted(rows)} with negative premium and no exposure each took a policy away, as a "
            "cancellation does; every other row added one. If some rows are endorsements, exposure is "
            "wrong: give it in `derive`, or "
            "read the records with a `plan`, which says what each transaction does.",
            level="review",
            name="transactions_without_exposure",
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
