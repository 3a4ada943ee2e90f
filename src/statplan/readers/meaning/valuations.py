"""Each segment's valuation calendar: the months at whose end its claims' balances are known.

A month that is not on the calendar is unknown. It is never zero, and never the balance before it.
Months are numbered as in `statplan.reserving.periods`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from math import gcd
from statistics import median

from statplan.readers.meaning.description import Dating, Meaning
from statplan.reserving.periods import MONTHS_IN, closes_month, month_number

DateCounts = dict[str, dict[date, int]]  # segment: its rows at each valuation date

BUSY = 20  # rows; so many do not fail to appear by chance
QUIET_YEAR, QUIET_PERIOD = 2, 5  # rows; beside so few, a valuation at which nothing moved is ordinary


def date_counts(rows: Iterable[tuple[str, date, int]]) -> DateCounts:
    counts: DateCounts = defaultdict(dict)
    for segment, day, count in sorted(rows):
        counts[segment][day] = count
    return dict(counts)


def dating_of(counts: DateCounts, movements: bool) -> Dating:
    """Most rows at the end of a month are loss runs, or a ledger by accounting month."""
    rows: Counter[bool] = Counter()
    for days in counts.values():
        for day, count in days.items():
            rows[closes_month(day)] += count
    if rows[True] <= rows[False]:
        return "days"
    monthly = any(usual_gap(_by_month(days)) == 1 for days in counts.values())
    return "months" if movements and monthly else "runs"


def usual_gap(months: Iterable[int]) -> int:
    """The commonest spacing, or the shorter of two that are as common; 0 for a single month."""
    gaps = Counter(later - month for month, later in pairwise(sorted(months)))
    return min(gaps, key=lambda gap: (-gaps[gap], gap), default=0)


def runs_of(days: dict[date, int]) -> dict[int, int]:
    """The months of one segment's loss runs, with their rows. A few stray rows do not make a run."""
    months = dict(_by_month(days))
    at_ends = _by_month({day: rows for day, rows in days.items() if closes_month(day)})
    if 2 * sum(at_ends.values()) > sum(months.values()):
        months = {month: rows for month, rows in months.items() if month in at_ends or month == max(months)}
    order = sorted(months)
    strays = {
        month
        for before, month, after in zip(order, order[1:], order[2:], strict=False)
        if min(months[before], months[after]) >= max(BUSY, 10 * months[month]) and after - before <= 12
    }
    return {month: months[month] for month in order if month not in strays}


def calendars(counts: DateCounts, meaning: Meaning) -> dict[str, list[int]]:
    last_row = max(month_number(max(days)) for days in counts.values())
    end = month_number(meaning.through) if meaning.through else last_row
    dating = meaning.dating or dating_of(counts, movements=False)
    runs = {segment: runs_of(days) for segment, days in counts.items()} if dating == "runs" else {}
    everyones = sorted({month for months in runs.values() for month in months})
    found = {}
    for segment, days in counts.items():
        if (declared := _declared(meaning, segment, month_number(min(days)), end)) is not None:
            found[segment] = declared
        elif dating != "runs":
            found[segment] = _ledger_months(_by_month(days), end, complete=bool(meaning.through))
        elif meaning.in_snapshots:
            found[segment] = list(runs[segment])
        else:
            found[segment] = _with_quiet_runs(runs[segment], everyones, end, meaning.listing == "changes")
    return found


def _by_month(days: dict[date, int]) -> Counter[int]:
    months: Counter[int] = Counter()
    for day, rows in days.items():
        months[month_number(day)] += rows
    return months


def _declared(meaning: Meaning, segment: str, first: int, end: int) -> list[int] | None:
    declared = meaning.valuations.get(segment) if isinstance(meaning.valuations, dict) else meaning.valuations
    if declared is None:
        return None
    if isinstance(declared, str):
        return [m for m in range(first, end + 1) if (m - meaning.year_end_month) % MONTHS_IN[declared] == 0]
    months = sorted({month_number(day) for day in declared})
    return [month for month in months if first <= month and (month <= end or not meaning.through)]


def _ledger_months(rows: Counter[int], end: int, complete: bool) -> list[int]:
    """Every month from the first row on, except where a busy ledger falls silent."""
    months, usual = sorted(rows), usual_gap(rows) or 12
    known = set(range(months[0], end + 1))
    for month, following in pairwise(months if complete else [*months, end + 1]):
        recent = median(rows[earlier] for earlier in months if month - 12 < earlier <= month)
        missed = (following - month) // usual - 1
        if missed * recent >= BUSY:
            known -= set(range(month + usual, following))
    return sorted(known)


def _with_quiet_runs(own: dict[int, int], everyones: list[int], end: int, changes_only: bool) -> list[int]:
    """Where claims are listed only when they change, a small segment may have no row at a valuation."""
    cycle = gcd(*(month - min(own) for month in own)) or usual_gap(everyones) or 12
    known = set(own)
    for month in everyones if changes_only else ():
        before = [own[earlier] for earlier in own if earlier < month][-1:]
        after = [own[later] for later in own if later > month][:1]
        quiet = max([0, *before, *after]) <= (QUIET_YEAR if cycle >= 12 else QUIET_PERIOD)
        if before and quiet and (month - min(own)) % cycle == 0:
            known.add(month)
    if everyones[-1] in known:  # and so it is complete to `through`
        known |= {*range(everyones[-1], end, usual_gap(everyones) or 12), end}
    return sorted(known)
