"""Settle what a claim file's rows mean, and bring them to the one form that every flow reads.

In that form a row holds the balances of one claim under one coverage, and they stand until its next row.
"""

from statplan.errors import InputError, SettingsError, suggest
from statplan.notes import counted
from statplan.readers.layout.mapping import Mapping
from statplan.readers.meaning import balances, identity, listing
from statplan.readers.meaning.balances import LINE, OUTSTANDING
from statplan.readers.meaning.listing import MONTH
from statplan.readers.meaning.records import Records
from statplan.readers.meaning.valuations import (
    DateCounts,
    calendars,
    date_counts,
    dating_of,
    runs_of,
    usual_gap,
)
from statplan.readers.reading import listed
from statplan.reserving.periods import month_end, month_number

ROWS_IN_A_RUN = 2  # on average; with fewer, dates in mid-month are those of transactions
SEVERAL = 5  # open claims, which would not all close in one month by chance


def settle_claims(records: Records) -> None:
    context, source = records.context, records.context.source
    counts = _date_counts(records)
    if not counts or context.reading.refusal:
        return
    moving = balances.moving_columns(records)
    if source.movements is None and not moving:
        balances.refuse_payments_as_balances(records)
    if not isinstance(source.movements, list):
        balances.refuse_reserves_as_movements(records, moving)
    _settle_dating(records, counts, moving)
    context.settle(amounts={} if context.plan else _sources(records.pages[-1].mapping))
    closes = source.absent in ("closed_at_incurred", "closed_at_paid")
    restated = closes and context.reading.meaning.dating != "days"

    if numbers := identity.doubtful_numbers(records):
        identity.separate_reused_numbers(records, numbers, balances=not moving)
    if source.movements == [] and context.reading.meaning.dating == "days":
        balances.keep_last_of_day(records)
    as_given = records.rows
    if moving:
        balances.to_balances(records, moving, restated)
    _settle_listing(records, counts, closes)
    every_claim = context.reading.meaning.listing == "every_claim"
    moves = identity.find_moves(records, numbers, every_claim, bool(moving)) if numbers else []
    if doubtful := [move for move in moves if not move.certain and not (moving and restated)]:
        identity.note_doubtful(records, doubtful)
    if followed := [move for move in moves if move.certain]:
        records.rows = as_given
        identity.follow(records, followed)
        if moving:
            balances.to_balances(records, moving, restated)
    if moving:
        balances.tie_to_movements(records, f"(from {as_given} where _fate is null)", moving)

    listing.note_truncation(records)
    counts = _date_counts(records) if followed else counts
    _settle_absences(records, calendars(counts, context.reading.meaning))


def _sources(mapping: Mapping) -> dict[str, str]:
    """Where each amount came from, if not from a column of its own name."""
    named = {
        name: f'"{mapping.headers[at]}"' for name, at in mapping.cells.items() if mapping.headers[at] != name
    }
    said = named | mapping.derive | mapping.wording
    return {name: said[name] for name in ("paid", "alae_paid", *balances.RESERVES) if name in said}


def _date_counts(records: Records) -> DateCounts:
    counted_rows = f"""select segment, valuation_date, count(*) from {records.live}
        where valuation_date is not null and inferred is null group by all"""
    return date_counts(records.context.db.sql(counted_rows).fetchall())


def _settle_dating(records: Records, counts: DateCounts, moving: list[str]) -> None:
    context, source = records.context, records.context.source
    for name in source.valuations if isinstance(source.valuations, dict) else ():
        if name not in counts:
            raise SettingsError(f'{context.key}.valuations: no segment is "{name}". {suggest(name, counts)}')
    last = max(max(days) for days in counts.values())
    dating = dating_of(counts, bool(moving))
    goes_on = source.through and month_number(source.through) > month_number(last)
    if dating == "days" and not moving and not goes_on and _in_mid_month_runs(counts):
        dating = "runs"
    runs = {month for days in counts.values() for month in runs_of(days)} if dating == "runs" else ()
    declared = source.model_dump(include={"valuations", "year_end_month", "absent", "threshold"})
    context.settle(movements=moving, dating=dating, runs=len(runs), last_date=last, **declared)


def _in_mid_month_runs(counts: DateCounts) -> bool:
    """Loss runs may be valued on any day, but then many claims share a few dates that lie far apart."""
    rows = [count for days in counts.values() for count in days.values()]
    months = [[month_number(day) for day in days] for days in counts.values()]
    apart = all(len(set(own)) == len(own) and usual_gap(own) != 1 for own in months)
    return apart and sum(rows) >= ROWS_IN_A_RUN * len(rows)


def _settle_listing(records: Records, counts: DateCounts, closes: bool) -> None:
    meaning = records.context.reading.meaning
    if meaning.movements or meaning.dating != "runs":
        records.context.settle(listing="changes")
        return
    runs = {segment: list(runs_of(days)) for segment, days in counts.items()}
    shown = listing.habits_of(records, runs).listing
    if closes and shown != "every_claim":
        shown = "open_claims"
    elif meaning.absent == "unchanged":
        shown = shown or "changes"
    records.context.settle(listing=shown)


def _settle_absences(records: Records, known: dict[str, list[int]]) -> None:
    meaning = records.context.reading.meaning
    if meaning.absent is None:
        if meaning.listing != "changes":
            listing.ask_about_vanished(records, known, meaning.listing)
    elif meaning.absent != "unchanged":
        if meaning.dating == "days" and not meaning.valuations:
            raise SettingsError(
                f"{records.context.key}.absent needs the dates of the loss runs, but the rows are dated on "
                "many different days. Give the dates in `valuations`, or remove `absent`."
            )
        if meaning.movements and not meaning.valuations:
            _refuse_months_without_reserves(records)
        listing.close_absent(records, known, meaning.absent)
    if meaning.in_snapshots and records.has("coverage"):
        _note_late_coverages(records)


def _refuse_months_without_reserves(records: Records) -> None:
    """Some plans take payments every month, but outstanding losses only at the end of a quarter or a year."""
    gaps = records.context.db.sql(
        f"""select segment, month, open_before from (
            select segment, {MONTH} as month, count_if({OUTSTANDING} <> 0) as open,
                lag(open) over (partition by segment order by month) as open_before
            from {records.live} group by segment, month)
        where open = 0 and open_before >= {SEVERAL} order by month, segment limit 1"""
    ).fetchall()
    for segment, month, before in gaps:
        raise InputError(
            f'{records.pages[0].name}: segment "{segment}" has payments but no case reserves at '
            f"{month_end(month)}, though {counted(before, 'claim')} had one just before. If records are "
            f"missing, add them. Otherwise, under [{records.context.key}], say when reserves are reported: "
            'valuations = "year", "quarter" or "month", or a list of dates.'
        )


def _note_late_coverages(records: Records) -> None:
    """A coverage whose loss runs begin later than its segment's would seem to grow from nothing."""
    late = records.context.db.sql(
        f"""with claims as (
            select segment, coverage, min(valuation_date) as listed, min(accident_date) as accident,
                arg_min(paid + {OUTSTANDING}, valuation_date) as incurred
            from {balances.sampled(records)} group by {LINE})
        select coverage, listed from (
            select *, min(listed) over (partition by segment) as first_run,
                min(listed) over (partition by segment, coverage) as own_first_run from claims)
        where listed = own_first_run and listed > first_run and accident < listed - 366
        group by all having count(distinct year(accident)) >= 2 order by all"""
    ).fetchall()
    for coverage, first in late:
        records.context.note(
            f"Coverage {listed([coverage])} is first listed at {first}, with claims of several earlier "
            "years. If its earlier loss runs are missing, its claims count as late reports and overstate "
            "development. To give it its own calendar, read its column as `segment`.",
            level="review",
            name="late_coverage",
        )
