"""Claims given as movements, into balances."""

from statplan.database import identifier
from statplan.errors import InputError
from statplan.readers.meaning.records import FIRST_PLACE, PLACE, Records
from statplan.readers.reading import Control

CLAIM = "segment, coverage, claim_id"
ROWS_JUDGED = 100_000


def refuse_movements(records: Records) -> None:
    """A balance paid seldom falls, but one payment is often less than the last."""
    if records.context.source.movements is not None:
        return
    every = 1 + sum(page.account.loaded for page in records.pages) // ROWS_JUDGED
    changes = f"""select paid - lag(paid) over (partition by {CLAIM} order by valuation_date) as change
        from {records.live} where hash(claim_id) % {every} = 0"""
    falls, moves = records.context.one(
        f"select count_if(change < 0), count(*) from ({changes}) where change <> 0"
    )
    if moves and falls >= 10 and falls > moves / 4:
        raise InputError(
            f"{records.pages[0].name}: paid falls in {falls / moves:.0%} of its changes, as payments do and "
            f"balances do not. Under [{records.context.key}], set movements = true for payments, "
            "or else false."
        )


def to_balances(records: Records) -> None:
    """One row for each claim and date. Sums are decimal, so that a released reserve is exactly zero."""
    if not records.context.source.movements:
        return
    amounts = records.amounts
    details = [
        identifier(name) for name in records.names if name not in (*amounts, *records.context.table.key)
    ]
    moved = records.totals(records.live)
    day = [f"sum(coalesce({name}, 0)::decimal(38, 10)) as {name}" for name in amounts]
    day += [f"max({name}) as {name}" for name in details]
    to_date = [f"(sum({name}) over so_far)::double as {name}" for name in amounts]
    to_date += [
        f"last_value({name} ignore nulls) over so_far as {name}" for name in details if name != '"status"'
    ]
    # A day's movements have no order, so a claim both open and closed that day is closed if nothing is left.
    settled = "sum(case_reserve) over so_far = 0" if "case_reserve" in amounts else "true"
    records.rework(
        f"""with days as (
            select {CLAIM}, valuation_date, {", ".join(day)}, bool_or(status = 'closed') as closes,
                {FIRST_PLACE}
            from {records.live} group by {CLAIM}, valuation_date)
        select {CLAIM}, valuation_date, {", ".join(to_date)}, {PLACE}, _fate,
                if(closes and {settled}, 'closed', days.status) as status
            from days window so_far as (partition by {CLAIM} order by valuation_date)"""
    )
    latest = ", ".join(f"arg_max({name}, valuation_date) as {name}" for name in amounts)
    held = records.totals(f"(select {latest} from {records.rows} group by {CLAIM})")
    records.context.reading.controls += [
        Control(name, "the movements, against the latest balances", moved[name], held[name])
        for name in amounts
    ]
    records.context.settle(movements=amounts)
    records.context.note("Movements were added up into balances.")
