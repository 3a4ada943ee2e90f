"""Which rows are one claim: a number may be used again, and a claim may be recoded."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from statplan.database import sql_value
from statplan.notes import counted
from statplan.readers.meaning.balances import LINE, OUTSTANDING
from statplan.readers.meaning.records import Records
from statplan.readers.reading import listed

CORRECTION_DAYS = 90  # an accident date that moves by no more than this was corrected


class Move(NamedTuple):
    """A claim leaves one segment and coverage, and is next seen in another."""

    claim_id: str
    accident_date: date
    last_day: date  # under the old codes
    old: tuple[str, str]
    new: tuple[str, str]
    paid: float
    certain: bool


def doubtful_numbers(records: Records) -> str | None:
    """A FROM clause of the hashes of claim numbers that have several accident dates or codes, if any do."""
    context = records.context
    found = context.write(
        f"""select hash(claim_id) as number from {records.live} group by number
        having min(accident_date) < max(accident_date)
            or min(hash(segment, coverage)) < max(hash(segment, coverage))"""
    )
    return found if context.one(f"select count(*) from {found}")[0] else None


def separate_reused_numbers(records: Records, numbers: str, balances: bool) -> None:
    """A claim cannot have been valued before its accident, so a later accident is another claim."""
    context = records.context
    also_proof = """or (year(accident_date) > year(lag(accident_date) over line)
            and list_has_any(valued, lag(valued) over line))
        or (apart > 366 and valued[1] > lag(valued[-1]) over line
            and first_paid < lag(last_paid) over line)"""
    later = context.write(
        f"""with accidents as (
            select {LINE}, accident_date, list_sort(list(valuation_date)) as valued,
                arg_min(paid, valuation_date) as first_paid, arg_max(paid, valuation_date) as last_paid
            from {records.live} where hash(claim_id) in (from {numbers}) group by {LINE}, accident_date),
        judged as (
            select *, accident_date - lag(accident_date) over line as apart,
                (apart > {CORRECTION_DAYS} and accident_date > lag(valued[1]) over line)
                {also_proof * balances} as is_new
            from accidents window line as (partition by {LINE} order by accident_date))
        select {LINE}, accident_date,
            max(accident_date) filter (is_new) over (partition by {LINE} order by accident_date) as since
        from judged qualify since is not null"""
    )
    count, examples = context.one(
        f"select count(distinct ({LINE}, since)), list_sort(list(distinct claim_id))[:3] from {later}"
    )
    if not count:
        return
    suffix = "coalesce(' (' || since || ')', '')"
    records.rework(
        f"""select * exclude (since) replace (claim_id || {suffix} as claim_id,
            if(occurrence_id = claim_id, occurrence_id || {suffix}, occurrence_id) as occurrence_id)
        from {records.rows} left join {later} using ({LINE}, accident_date)"""
    )
    context.note(
        f"{counted(count, 'claim')} had the number of an earlier accident, such as {listed(examples)}. "
        "Each was kept as a claim of its own, with its accident date added to its number."
    )


def find_moves(records: Records, numbers: str, every_claim: bool, ledger: bool) -> list[Move]:
    """Lines that end just as another line of the same claim begins. The rows are balances."""
    context, declared = records.context, records.context.source.follow_claims
    if declared is False:
        return []
    claim = "claim_id, accident_date"
    rows = context.write(
        f"""select *, lag(step) over line as step_before, lead(step) over line as step_after
        from (select {LINE}, accident_date, valuation_date, paid, {OUTSTANDING} as outstanding,
                dense_rank() over (partition by {claim} order by valuation_date) as step
            from {records.live} where hash(claim_id) in (from {numbers}))
        window line as (partition by {LINE}, accident_date order by valuation_date)"""
    )
    # Whether the file ever shows one claim in two places at once.
    spans_segments, spans_coverages = context.one(
        f"""select coalesce(bool_or(segments > 1), false), coalesce(bool_or(lines > segments), false) from (
            select count(distinct segment) as segments, count(*) as lines
            from {rows} group by {claim}, step)"""
    )
    leaves = "step_after is distinct from step + 1" if every_claim else "step_after is null"
    arrives = "step_before is distinct from step - 1" if every_claim else "step_before is null"
    pairs = context.db.sql(
        f"""with ends as (select segment, max(valuation_date) as last_run from {records.live} group by all)
        select claim_id, accident_date, old.valuation_date, old.segment, old.coverage, new.segment,
            new.coverage, coalesce(old.paid, 0), old.outstanding, coalesce(new.paid, 0), new.outstanding,
            last_run > old.valuation_date
        from (from {rows} where {leaves}) as old join (from {rows} where {arrives}) as new using ({claim})
        join ends on ends.segment = old.segment
        where new.step = old.step + 1
        order by 1, 2, 3, old.coverage <> new.coverage, old.segment <> new.segment,
            abs(new.paid - old.paid), 4, 5, 6, 7"""
    ).fetchall()
    moves = []
    paired: set[tuple] = set()
    for number, accident, day, *codes, paid, reserve, next_paid, next_reserve, goes_on in pairs:
        old, new = (codes[0], codes[1]), (codes[2], codes[3])
        ends = {(number, accident, day, "from", old), (number, accident, day, "to", new)}
        shared = spans_segments if old[0] != new[0] else spans_coverages
        if ledger:
            possible, certain = reserve != 0, not shared or next_reserve < 0
        elif every_claim and (goes_on or not shared):
            possible = certain = True
        else:
            possible = next_paid >= paid and (reserve != 0 or (paid > 0 and not shared))
            certain = not shared
        if (possible or declared) and not ends & paired:
            paired |= ends
            moves.append(Move(number, accident, day, old, new, paid + reserve, certain or bool(declared)))
    return moves


def follow(records: Records, moves: list[Move]) -> None:
    """Give each claim's earlier rows the codes that it has now."""
    later: dict[tuple, list[Move]] = defaultdict(list)
    for move in sorted(moves, key=lambda move: move.last_day, reverse=True):
        onward = [m for m in later[move[:2]] if m.old == move.new and m.last_day > move.last_day]
        later[move[:2]].append(move._replace(new=onward[-1].new) if onward else move)
    settled = [(*move[:3], *move.old, *move.new) for claim in later.values() for move in claim]
    names = ("claim_id", "accident_date", "last_day", "segment", "coverage", "to_segment", "to_coverage")
    columns = ", ".join(
        f"unnest({sql_value(values)}) as {name}"
        for name, values in zip(names, zip(*settled, strict=True), strict=True)
    )
    # One claim's past does not show that its new segment was valued then, unless the segment was renamed.
    last_run = "max(rows.valuation_date) over (partition by rows.segment)"
    strays = f"to_segment <> rows.segment and {last_run} > moves.last_day"
    records.rework(
        f"""select rows.* replace (coalesce(to_segment, rows.segment) as segment,
            coalesce(to_coverage, rows.coverage) as coverage,
            if({strays}, 'moved_segment', inferred) as inferred)
        from {records.rows} as rows asof left join (select {columns}) as moves
            on rows.claim_id = moves.claim_id and rows.segment = moves.segment
            and rows.coverage = moves.coverage and rows.valuation_date <= moves.last_day"""
    )
    first = moves[0]
    records.context.note(
        f"{counted(len(later), 'claim')} changed coverage or segment, such as {listed([first.claim_id])}, "
        f"from {' / '.join(first.old)} to {' / '.join(first.new)}. Each claim's whole history is shown "
        "under its latest codes. If these are separate claims, set follow_claims = false."
    )


def note_doubtful(records: Records, moves: list[Move]) -> None:
    amount = sum(move.paid for move in moves)
    records.context.note(
        f"{counted(len(moves), 'open claim')}, such as {listed([moves[0].claim_id])}, stopped being listed "
        "under one coverage or segment just as the same number began under another. Both were kept, so "
        f"{amount:,.0f} is counted twice if they were recoded. Under [{records.context.key}], set "
        "follow_claims = true if they were, or false if they are separate.",
        level="review",
        amount=amount,
        name="recoded_claims",
    )
