"""Which claims each loss run lists, and what became of those that it leaves out."""

from typing import NamedTuple

from statplan.database import identifier, literal, sql_value
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers.meaning.balances import LINE, OUTSTANDING, sampled
from statplan.readers.meaning.description import Listing
from statplan.readers.meaning.records import Records
from statplan.readers.reading import listed
from statplan.reserving.periods import month_end

MONTH = "12 * year(valuation_date) + month(valuation_date)"
MANY, LARGE_LOSS = 15, 10_000  # claims, and an amount, from which sizes can show a listing's threshold
FEW = 3  # claims, that could vanish by chance


class Habits(NamedTuple):
    """What the run after a claim's row shows of it, counted over the rows."""

    relisted: int  # it is there, unchanged
    skipped: int  # it was open and is not there, but comes back
    vanished: int  # it was open and is never seen again
    closed: int  # it is there, with its reserve taken down to nothing
    kept: int  # it was closed, and is there
    dropped: int  # it was closed, and is not there

    @property
    def listing(self) -> Listing | None:
        if self.relisted > self.skipped:
            return "every_claim" if self.kept >= self.dropped else "open_claims"
        if not self.closed and self.vanished >= max(FEW, self.skipped):
            return "open_claims"  # no claim is ever seen to close
        if self.skipped > 4 * self.relisted and 5 * self.skipped >= self.vanished:
            return "changes"
        return None


def with_next_run(rows: str, calendars: dict[str, list[int]]) -> str:
    """The rows, each with `next_run`, its segment's next month of valuation, and `next_listed`, its own."""
    pairs = [(segment, month) for segment, months in calendars.items() for month in months]
    segments, months = (sql_value(list(values)) for values in zip(*pairs or [("", 0)], strict=True))
    return f"""(select rows.*, next_run
        from (select *, {MONTH} as month, lead({MONTH}) over line as next_listed,
                lead(hash(paid, case_reserve, alae_paid, alae_reserve, status)) over line
                    = hash(paid, case_reserve, alae_paid, alae_reserve, status) as stands_still,
                lead({OUTSTANDING}) over line as next_outstanding
            from {rows} window line as (partition by {LINE} order by valuation_date)) as rows
        asof left join (select unnest({segments}) as segment, unnest({months}) as next_run) as runs
            on rows.segment = runs.segment and rows.month < runs.next_run)"""


def habits_of(records: Records, calendars: dict[str, list[int]]) -> Habits:
    has_reserves = records.has("case_reserve") or records.has("alae_reserve")
    is_open = f"{OUTSTANDING} <> 0" if has_reserves else "status is distinct from 'closed'"
    rows = sampled(records)
    # A claim that is recoded and then coded back has not skipped a run.
    listed_at = f"select hash(claim_id, accident_date, {MONTH}) from {rows}"
    elsewhere = f"step_lines = 1 and hash(claim_id, accident_date, next_run) in ({listed_at})"
    lines = "count(*) over (partition by claim_id, accident_date, valuation_date) as step_lines"
    counted_lines = f"(select *, {lines} from {rows})"
    counts = records.context.one(
        f"""select count(*) filter (present and stands_still),
            count(*) filter (is_open and next_listed > next_run and not ({elsewhere})),
            count(*) filter ({OUTSTANDING} <> 0 and next_listed is null),
            count(*) filter (is_open and next_outstanding = 0),
            count(*) filter (not is_open and present), count(*) filter (not is_open and not present)
        from (select *, {is_open} as is_open, coalesce(next_listed <= next_run, false) as present
            from {with_next_run(counted_lines, calendars)}
            where next_run is not null)"""
    )
    return Habits(*counts)


def ask_about_vanished(records: Records, calendars: dict[str, list[int]], listing: Listing | None) -> None:
    """An open claim that is never listed again would keep its case reserve for ever."""
    context = records.context
    last_runs = ", ".join(
        f"({literal(segment)}, {max(months)})" for segment, months in calendars.items() if months
    )
    gone = f"""select claim_id, reserve from (
            select any_value(segment) as segment, any_value(claim_id) as claim_id, max({MONTH}) as month,
                arg_max({OUTSTANDING}, valuation_date) as reserve
            from {records.live} group by hash({LINE}))
        join (values {last_runs}) as runs (segment, last_run) using (segment)
        where month < last_run and reserve <> 0"""
    count, amount, largest = context.one(
        f"select count(*), total(reserve), arg_max(claim_id, (abs(reserve), claim_id), 3) from ({gone})"
    )
    if not count:
        return
    found = (
        f"{counted(count, 'open claim')} with {amount:,.0f} of case reserves, such as {listed(largest)}, "
        f"{'is' if count == 1 else 'are'} missing from the latest loss run."
    )
    if not listing:
        context.note(
            f"{found} Their reserves were carried forward, which is right only if a claim is listed just "
            f'when it changes. Under [{context.key}], set absent = "unchanged" if so; otherwise '
            '"closed_at_incurred" or "closed_at_paid".',
            level="review",
            amount=amount,
            name="absent_claims",
        )
        return
    raise InputError(
        f"{records.pages[-1].name}: {found} If part of a run is missing, add it. Otherwise say what became "
        f"of these claims, with one of these lines under [{context.key}]:\n"
        '  absent = "closed_at_incurred"   # they closed, and their reserves were paid\n'
        '  absent = "closed_at_paid"       # they closed, and nothing more was paid\n'
        '  absent = "unchanged"            # they are still open, with the same balances'
    )


def close_absent(records: Records, calendars: dict[str, list[int]], how: str) -> None:
    """Add a closing row at the first valuation from which an open claim is missing."""
    context = records.context
    closing = {
        "valuation_date": "last_day(make_date((next_run - 1) // 12, (next_run - 1) % 12 + 1, 1))",
        "case_reserve": "case_reserve * 0",
        "alae_reserve": "alae_reserve * 0",
        "status": "if(status is null, null, 'closed')",
        "inferred": literal(how),
    }
    if how == "closed_at_incurred":
        closing["paid"] = "paid + coalesce(case_reserve, 0)"
        closing["alae_paid"] = "coalesce(alae_paid + alae_reserve, alae_paid, alae_reserve)"
    columns = ", ".join(
        f"{closing.get(name, identifier(name))} as {identifier(name)}" for name in records.names
    )
    added = context.write(
        f"""select {columns}, _part, _line, _fate, {OUTSTANDING} as _reserve
        from {with_next_run(records.live, calendars)} as rows
        where next_run < coalesce(next_listed, 1e9) and ({OUTSTANDING} <> 0 or status = 'open')"""
    )
    count, amount, last = context.one(f"select count(*), total(_reserve), max({MONTH}) from {added}")
    if not count:
        return
    records.rework(f"from {records.live} union all by name select * exclude (_reserve) from {added}")
    records.added = records.totals(added)
    outcome = "paid" if how == "closed_at_incurred" else "released"
    context.note(
        f"{counted(count, 'open claim')} dropped off a later valuation, the last at {month_end(last)}. As "
        f"`absent` says, each was closed there, and {amount:,.0f} of case reserves was taken as {outcome}."
    )


def note_truncation(records: Records) -> None:
    """A whole book has many small claims. In a listing of large ones, sizes crowd above a threshold."""
    context = records.context
    if context.source.threshold:
        return
    incurred = f"paid + coalesce(alae_paid, 0) + {OUTSTANDING}"
    count, (smallest, middle, large) = context.one(
        f"""select count(*), coalesce(quantile_disc(size, [0.02, 0.5, 0.9]), [0, 0, 0]) from (
            select max(size) as size from (
                select claim_id, total({incurred}) as size from {sampled(records)}
                group by claim_id, valuation_date)
            group by claim_id) where size > 0"""
    )
    if (
        count >= MANY
        and smallest >= max(LARGE_LOSS, middle / 4)
        and large - middle > 1.5 * (middle - smallest) > 0
    ):
        context.note(
            f"Hardly any claim is below {smallest:,.0f}, so this looks like a listing of large losses. "
            "Ground-up factors, excess ratios and reserves would then be wrong, as small claims are missing. "
            f"Under [{context.key}], set `threshold` to the size from which every claim is listed.",
            level="review",
            name="truncated_listing",
        )
