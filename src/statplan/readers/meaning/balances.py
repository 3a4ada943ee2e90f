"""Claims given as movements, into balances."""

from statplan.database import identifier
from statplan.errors import InputError, SettingsError
from statplan.notes import counted, listed
from statplan.readers.meaning.records import FIRST_PLACE, PLACE, Records
from statplan.readers.reading import Control

LINE = "segment, coverage, claim_id"  # one claim under one coverage
OUTSTANDING = "round(coalesce(case_reserve, 0) + coalesce(alae_reserve, 0), 4)"
RESERVES = ("case_reserve", "alae_reserve")
ROWS_JUDGED = 100_000


def sampled(records: Records) -> str:
    """All the rows of enough claims to show the file's habits."""
    every = 1 + sum(page.account.loaded for page in records.pages) // ROWS_JUDGED
    return f"(from {records.live} where hash(claim_id) % {every} = 0)"


def moving_columns(records: Records) -> list[str]:
    """The amounts that the files give as changes."""
    declared = records.context.source.movements
    money = [name for name in records.amounts if name != "claim_count"]
    if declared is None and any(page.mapping.movements for page in records.pages):
        return money
    if not isinstance(declared, list):
        return money if declared else []
    named = {*declared, *(_from_incurred(records) if "incurred" in declared else ())}
    if "incurred" in declared and "paid" not in declared:
        raise SettingsError(f"{records.context.key}.movements has incurred but not paid. Add paid.")
    return [name for name in records.amounts if name in named]


def refuse_payments_as_balances(records: Records) -> None:
    """A balance paid seldom falls, but one payment is often less than the last."""
    # A date's rows are added first: those of two claimants under one number are not a change.
    by_date = f"select {LINE}, valuation_date, total(paid) as paid from {sampled(records)} group by all"
    changes = f"""select paid - lag(paid) over (partition by {LINE} order by valuation_date) as change
        from ({by_date})"""
    falls, moves = records.context.one(
        f"select count_if(change < 0), count(*) from ({changes}) where change <> 0"
    )
    named_payments = any("payment" in text.lower() for text in _paid_headers(records))
    if moves and falls >= (1 if named_payments else 10) and falls > moves / 4:
        raise InputError(
            f"{records.pages[0].name}: paid falls in {falls / moves:.0%} of its changes, as payments do and "
            f"balances do not. Under [{records.context.key}], set movements = true for payments, "
            "or else false."
        )


def refuse_reserves_as_movements(records: Records, moving: list[str]) -> None:
    """Changes in a reserve are negative as it is taken down. Its balances never are."""
    context = records.context
    if not (reserves := [name for name in RESERVES if name in moving]):
        return
    repeats, amount, falls = context.one(
        f"""select sum(rows - 1), total(added - latest), sum(falls) from (
            select count(*) as rows, total(reserve) as added, count_if(reserve < 0) as falls,
                arg_max(reserve, (valuation_date, {PLACE})) as latest
            from (select *, {OUTSTANDING} as reserve from {sampled(records)}) where reserve <> 0
            group by {LINE})"""
    )
    if falls or not repeats:
        return

    def setting(names: list[str]) -> str:
        return f"movements = [{', '.join(f'{chr(34)}{name}{chr(34)}' for name in names)}]"

    message = (
        f"{records.pages[0].name}: {listed(reserves)} is never negative, so it looks like a balance, but "
        f"it would be added up as movements. Under [{context.key}], set "
        f"{setting([name for name in moving if name not in reserves])} if it is a balance, and add "
        'absent = "closed_at_paid" if every open claim\'s reserve is given again each period. '
        f"If it is a change, set {setting(moving)}."
    )
    if repeats >= 3:
        raise InputError(message)
    context.note(message, level="review", amount=amount, name="reserve_movements")


def to_balances(records: Records, moving: list[str], restated: bool) -> None:
    """One row for each claim and date. Sums are decimal, so that a released reserve is exactly zero.

    A column that does not move is a balance. If balances are `restated` in full at each date, a date's
    records of it are added together; otherwise the last stands, and a blank means no change.
    """
    amounts = records.amounts
    details = [
        identifier(name) for name in records.names if name not in (*amounts, *records.context.table.key)
    ]
    day = [f"max({name}) as {name}" for name in details]
    to_date = [
        f"last_value({name} ignore nulls) over so_far as {name}" for name in details if name != '"status"'
    ]
    order = _order_in_a_day(records) if set(amounts) - set(moving) and not restated else ""
    for name in amounts:
        # Where a reserve was read as incurred less paid, it is incurred that is the balance.
        paid = [] if name in moving else [p for p in _from_incurred(records).get(name, ()) if p in moving]
        given = " + ".join([name, *(f"coalesce({part}, 0)" for part in paid)])
        if name in moving or restated:
            day.append(f"sum(coalesce({given}, 0)::decimal(38, 10)) as {name}")
            balance = f"sum({name}) over so_far" if name in moving else name
        else:
            day.append(f"arg_max(({given})::decimal(38, 10), {order}) as {name}")
            balance = f"last_value({name} ignore nulls) over so_far"
        to_date.append(
            f"({' - '.join([balance, *(f'sum({p}) over so_far' for p in paid)])})::double as {name}"
        )
    # A day's movements have no order, so a claim both open and closed that day is closed if nothing is left.
    records.rework(
        f"""with days as (
            select {LINE}, valuation_date, {", ".join(day)}, bool_or(status = 'closed') as closes,
                {FIRST_PLACE}
            from {records.live} group by {LINE}, valuation_date),
        balances as (
            select {LINE}, valuation_date, {", ".join(to_date)}, {PLACE}, _fate, closes, status
            from days window so_far as (partition by {LINE} order by valuation_date))
        select * exclude (closes)
            replace (if(closes and coalesce(case_reserve, 0) = 0, 'closed', status) as status)
        from balances"""
    )


def keep_last_of_day(records: Records) -> None:
    """For a ledger in which every amount is the balance after the transaction."""
    before = records.count("true")
    to_balances(records, moving=[], restated=False)
    records.given_twice |= set(records.amounts)
    if earlier := before - records.count("true"):
        records.context.note(f"{counted(earlier)} gave way to a later balance of the same claim and day.")


def tie_to_movements(records: Records, movements: str, moving: list[str]) -> None:
    """The claims' last balances must add up to all the `movements`, a FROM clause."""
    latest = ", ".join(f"arg_max({name}, valuation_date) as {name}" for name in moving)
    moved = records.totals(movements, moving)
    held = records.totals(f"(select {latest} from {records.rows} group by {LINE})", moving)
    records.context.reading.controls += [
        Control(name, "the movements, against the latest balances", moved[name], held[name])
        for name in moving
    ]
    records.context.note(f"Movements were added up into balances: {listed(moving)}.")


def _paid_headers(records: Records) -> list[str]:
    mappings = [page.mapping for page in records.pages]
    return [mapping.headers[mapping.cells["paid"]] for mapping in mappings if "paid" in mapping.cells]


def _from_incurred(records: Records) -> dict[str, tuple[str, ...]]:
    return {name: paid for page in records.pages for name, paid in page.mapping.incurred_less.items()}


def _order_in_a_day(records: Records) -> str:
    """That of the file, or the reverse if the file lists the newest first."""
    forwards, backwards = records.context.one(
        f"""select count(*) filter (step > 0), count(*) filter (step < 0) from (
            select valuation_date
                - lag(valuation_date) over (partition by {LINE}, _part order by _line) as step
            from {sampled(records)})"""
    )
    return "(_part, -_line)" if backwards and not forwards else f"({PLACE})"
