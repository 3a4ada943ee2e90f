"""A triangle's premium and exposure, into the amounts earned by each valuation."""

from statplan.database import sql_value
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers.meaning.increments import BY_ORIGIN, FLOWS
from statplan.readers.meaning.origins import LENGTH, first_month, valued_month
from statplan.readers.meaning.records import Records
from statplan.readers.question import Choice, ask

VOLUMES = ("premium", "exposure")


def settle(records: Records) -> None:
    age = f"({valued_month(records.context)} - {first_month(records.context)})"
    for name in filter(records.has, VOLUMES):
        before = records.rows
        _add_up(records, name, age)
        _drop_later_zeros(records, name)
        _earn(records, name, age)
        if records.rows != before:
            records.given_twice.add(name)


def _add_up(records: Records, name: str, age: str) -> None:
    """Beside increments of loss, premium may be repeated on each row, or may be increments itself."""
    context, declared = records.context, records.context.source.cumulative
    given = {str(key): value for key, value in declared.items()} if isinstance(declared, dict) else {}
    if given.get(name, declared is not False and False not in given.values()):
        return
    found = context.db.sql(
        f"""with cells as (
            select segment, origin, {name} as amount, {age} as months, {age} > {LENGTH} as ended,
                max({name}) over (partition by segment, origin) as peak from {records.live}),
        origins as (
            select segment, count_if(ended) as later, count_if(ended and amount >= peak / 2) as repeated,
                count_if(amount <> 0) as rows, count(distinct nullif(amount, 0)) as sizes,
                arg_max(amount, months) filter (not ended and amount <> 0)
                    >= 1.9 * arg_min(amount, months) filter (not ended and amount <> 0) as rising
            from cells where peak > 0 group by segment, origin)
        select segment, sum(repeated) >= sum(later) / 2 and sum(later) > 0 or max(rows) = 1,
            sum(later) = 0 or count_if(rising) > count(*) / 2
        from origins group by segment order by segment"""
    ).fetchall()
    beside = all(
        page.mapping.wide
        and name in page.mapping.cells
        and page.mapping.cells[name] < len(page.mapping.wide.fixed)
        for page, names in zip(records.pages, records.supplied, strict=True)
        if name in names
    )
    if name not in given and beside:
        return
    if name not in given and any(unclear and not level for _, level, unclear in found):
        losses = given or {measure: False for measure in FLOWS if records.has(measure)}
        others = "".join(f"{key} = {str(value).lower()}, " for key, value in losses.items())
        raise InputError(
            ask(
                f"{records.pages[0].name}: the losses are increments, and {name} could be too.",
                context.key,
                Choice(
                    f"cumulative = {{ {others}{name} = false }}",
                    "if each row has what was earned in its period",
                ),
                Choice(f"cumulative = {{ {others}{name} = true }}", "if it has the origin's total so far"),
            )
        )
    if segments := [segment for segment, level, _ in found if name in given or not level]:
        summed = f"if(list_contains({sql_value(segments)}, segment), sum({name}) over ({BY_ORIGIN}), {name})"
        records.rework(f"select * replace ({summed} as {name}) from {records.live}")
        context.settle(movements=[*context.reading.meaning.movements, name])
        context.note(
            f"Increments of {name} were added up too."
            + f" It stops when each origin ends. If it is not increments, set {name} = true in `cumulative`."
            * (name not in given)
        )


def _drop_later_zeros(records: Records, name: str) -> None:
    """Premium that is given once, with zeros after it, has not been refunded."""
    later = f"{name} = 0 and max({name}) over ({BY_ORIGIN}) > 0"
    if zeros := records.context.one(f"select count(*) from (from {records.live} qualify {later})")[0]:
        records.rework(f"select * replace (if({later}, null, {name}) as {name}) from {records.live}")
        records.context.note(f"{name} of 0 in {counted(zeros)} that follow an amount was taken as blank.")


def _earn(records: Records, name: str, age: str) -> None:
    """Premium joined on by origin shows the whole year's at 6 months. The newest origin's may be either."""
    context, declared = records.context, records.context.source.newest_premium
    early = f"{age} < {LENGTH}"
    if not records.count(f"{early} and {name} is not null"):
        return
    if not declared:
        if not records.count("origin_basis in ('policy', 'underwriting')"):  # reserve.premium_basis says
            _ask_if_earned(records, name, age)
        return
    origin = "over (partition by segment, origin)"
    shown_at = (
        f"least({LENGTH}, max({age}) filter ({name} is not null) {origin})"
        if declared == "earned"
        else LENGTH
    )
    repeated = f"{name} = arg_max({name}, {age}) {origin}"
    earned = f"if({early} and {repeated}, {name} * {age} / {shown_at}, {name})"
    records.rework(f"select * replace ({earned} as {name}) from {records.live}")
    context.note(
        f"The newest origin's {name} is "
        + (
            "already earned"
            if declared == "earned"
            else "for its whole period, so only the earned part is used"
        )
        + ", as `newest_premium` says."
    )


def _ask_if_earned(records: Records, name: str, age: str) -> None:
    origins = f"""select segment, origin, {LENGTH} as length, max({age}) as months,
            arg_max({name}, {age}) as amount, min({age}) < {LENGTH} as seen_early,
            arg_min({name}, {age}) = arg_max({name}, {age}) as level
        from {records.live} where {name} > 0 group by segment, origin"""
    segments = f"""select max(origin) as newest, arg_max(months / length, origin) as share,
            arg_max(amount, origin) as amount, arg_max(amount, origin) filter (months >= length) as before
        from ({origins}) group by segment having bool_and(level) filter (seen_early and months >= length)"""
    newest, share, amount, before = records.context.one(
        f"select max(newest), max(share), sum(amount), sum(before) from ({segments}) where share < 1"
    )
    if newest and amount / before < (1 + share) / 2:
        raise InputError(
            ask(
                f"{records.pages[0].name}: earlier origins show their whole {name} from their first "
                f"valuation. "
                f"{newest} is {share:.0%} of the way through, and shows {amount:,.0f}, against {before:,.0f} "
                "for the origin before.",
                records.context.key,
                Choice('newest_premium = "earned"', "if that is what has been earned so far"),
                Choice('newest_premium = "whole"', "if it is for the whole period"),
            )
        )
