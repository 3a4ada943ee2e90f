"""Triangles of increments, into amounts to date."""

from collections import Counter
from itertools import pairwise

from statplan.database import sql_value
from statplan.errors import InputError
from statplan.notes import counted, listed
from statplan.readers.layout.page import Page
from statplan.readers.layout.titles import says_cumulative
from statplan.readers.meaning.origins import first_month, valued_month
from statplan.readers.meaning.records import FIRST_PLACE, Records
from statplan.readers.question import Choice, ask

FLOWS = ("paid", "incurred", "reported_claims", "closed_claims")
BY_ORIGIN = "partition by segment, origin order by age, valuation"
# How far an amount must drop to count as a fall, and the share of steps in which a cumulative one may.
FALLS = {"incurred": (0.10, 0.4), "reported_claims": (0.2, 0.4)}
USUAL_FALL = (0.05, 0.25)
FEWEST_STEPS = 6  # that never fall, to show that amounts are cumulative


def accumulate(records: Records) -> None:
    if not (names := _incremental(records)):
        return
    context = records.context
    _settle_blanks(records, names)
    _add_absent_rows(records, names)
    sums = ", ".join(
        f"case when count({name}) over so_far = count(*) over so_far "
        f"then (sum({name}::decimal(38, 10)) over so_far)::double end as {name}"
        for name in names
    )
    records.rework(f"select * replace ({sums}) from {records.live} window so_far as ({BY_ORIGIN})")
    context.settle(movements=[*context.reading.meaning.movements, *names])
    context.note(f"Increments were added up into amounts to date: {listed(names)}.")


def _incremental(records: Records) -> list[str]:
    """The measures that are declared to be increments, once neither titles nor values say otherwise."""
    source = records.context.source
    names = list(filter(records.has, FLOWS))
    given = (
        {str(name): to_date for name, to_date in source.cumulative.items()}
        if isinstance(source.cumulative, dict)
        else {}
    )
    if source.cumulative is True:
        return []
    evidence = {name: found for name in names if name not in given and (found := _evidence(records, name))}
    increments = [name for name, (to_date, _) in evidence.items() if not to_date]
    totals = [name for name, (to_date, _) in evidence.items() if to_date]

    def setting(values: dict[str, bool]) -> str:
        pairs = ", ".join(f"{name} = {str(to_date).lower()}" for name, to_date in (given | values).items())
        return f"cumulative = {{ {pairs} }}"

    mixed = setting(dict.fromkeys(increments, False) | dict.fromkeys(totals, True))
    findings = "; ".join(evidence[name][1] for name in (*increments, *totals))
    if source.cumulative is False:
        titled = [name for name in totals if "says" in evidence[name][1]]
        if not (totals and increments) and not titled:
            return names + ["case_reserve"] * _reserves_move(records)
        choices = [
            Choice(setting({name: name in totals for name in names}), "if that is so"),
            Choice(setting(dict.fromkeys(names, False)), "if all are increments"),
        ]
    elif increments:
        plainly = not given and not totals
        choices = [
            Choice(
                "cumulative = false" if plainly else mixed,
                "if they are increments" if plainly else "if that is so",
            ),
            Choice(
                setting(dict.fromkeys(increments, True)) if given else "cumulative = true",
                "if they are amounts to date",
            ),
        ]
    else:
        return [name for name in (*names, "case_reserve") if given.get(name) is False and records.has(name)]
    raise InputError(ask(f"{records.pages[0].name}: {findings}.", records.context.key, *choices))


def _pages_with(records: Records, name: str) -> list[Page]:
    return [page for page, names in zip(records.pages, records.supplied, strict=True) if name in names]


def _evidence(records: Records, name: str) -> tuple[bool, str] | None:
    """Whether a measure seems to be cumulative, and why: by its header or title, or else by its values."""
    titled = None
    for mapping in (page.mapping for page in _pages_with(records, name)):
        header = [mapping.headers[mapping.cells[name]]] if name in mapping.cells else []
        to_date, title = says_cumulative([*header, *mapping.titles])
        if to_date is not None:
            titled = to_date, f'the title of {name} says "{title}"'
    if titled and not titled[0]:
        return titled
    drop, share = FALLS.get(name, USUAL_FALL)
    steps = f"""select segment, origin, age, valuation, {name} as amount,
            lag({name}) over ({BY_ORIGIN}) as before
        from {records.live} where {name} is not null"""
    falls, slips, moves, ended_low, origins, last_falls = records.context.one(
        f"""select sum(falls), sum(slips), sum(moves), count_if(ends_low and cells >= 3),
            count_if(cells >= 3), count_if(ends_falling)
        from (
            select count_if(amount < before - {drop} * abs(before)) as falls,
                count_if(amount < before) as slips,
                count_if(amount <> before) as moves, count(*) as cells,
                last(amount < before order by age, valuation) as ends_falling,
                last(amount order by age, valuation) < max(amount) / 2 as ends_low
            from ({steps}) group by segment, origin having max(amount) > 0)"""
    )
    if moves and ((falls >= 3 and falls > share * moves) or (ended_low >= 2 and ended_low > origins / 2)):
        found = f"{name} falls in {slips:,} of its {moves:,} changes"
        if last_falls == slips < moves / 2:
            return False, (
                f"{found}, all on the latest diagonal, so first see whether that is incomplete or in "
                "other units"
            )
        return False, f"{found}, so it seems to be increments"
    if moves and moves >= FEWEST_STEPS and falls <= moves / 20:
        return titled or (True, f"{name} hardly ever falls, so it seems to be cumulative")
    return titled


def _reserves_move(records: Records) -> bool:
    """Case reserves are a balance even among increments, unless many are negative, as releases are."""
    return (
        records.has("case_reserve")
        and records.count("case_reserve < 0") > records.count("case_reserve <> 0") / 5
    )


def _settle_blanks(records: Records, names: list[str]) -> None:
    """A blank is unknown, and so is every later sum; unless the file writes its zeros as blanks."""
    context = records.context
    declared = context.source.blank_increments
    for name in names:
        if not (blanks := records.count(f"{name} is null")) or declared == "unknown":
            continue
        others = [other for other in names if other != name]
        # A listing of only the periods in which something happened has a row wherever any measure moved.
        sparse = (
            others
            and all(
                not page.mapping.wide and any(map(page.mapping.has, others))
                for page in _pages_with(records, name)
            )
            and not records.count(f"{name} = 0 or coalesce({', '.join(names)}) is null")
        )
        if declared or sparse:
            measured = f"count({name}) over (partition by segment) > 0"
            records.rework(
                f"select * replace (if({measured}, coalesce({name}, 0), null) as {name}) from {records.live}"
            )
            context.note(
                f"{counted(blanks, 'blank increment')} of {name} taken as zero."
                + ' The file never writes a zero. If they are unknown, set blank_increments = "unknown".'
                * (not declared)
            )
            continue
        (lost,) = context.one(
            f"select sum({name}) from (from {records.live} qualify count({name}) over ({BY_ORIGIN}) < "
            f"count(*) over ({BY_ORIGIN}))"
        )
        if lost:
            context.note(
                f"{name} has {counted(blanks, 'blank increment')}, after which its sum is unknown, so "
                f"{lost:,.0f} "
                f'is left out. If a blank means zero, set blank_increments = "zero" under [{context.key}].',
                "review",
                lost if name in ("paid", "incurred") else None,
                "blank_increments",
            )


def _add_absent_rows(records: Records, names: list[str]) -> None:
    """A long file has no row for a period in which nothing moved. In a wide one, that cell is a blank."""
    context = records.context
    if context.source.blank_increments != "zero":
        names = [name for name in names if not any(page.mapping.wide for page in _pages_with(records, name))]
    valued, start = valued_month(context), first_month(context)
    own = dict(
        context.db.sql(
            f"select segment, list(distinct {valued}) from {records.live} where {valued} is not null group "
            f"by all"
        ).fetchall()
    )
    if not names or not own:
        return
    months = _calendar(sorted({month for months in own.values() for month in months}))
    # A segment that is valued less often than the others, but regularly, keeps its own calendar.
    coarser = {
        segment: found
        for segment, found in ((segment, sorted(found)) for segment, found in own.items())
        if len(found) > 3
        and found[-1] == months[-1]
        and len({b - a for a, b in pairwise(found)}) == 1
        and found[1] - found[0] <= 12
        and found != months
    }
    calendar = (
        f"coalesce({sql_value(list(coarser.values()))}[list_position({sql_value(list(coarser))}, segment)], "
        f"{months})"
        if coarser
        else str(months)
    )
    zeros = ", ".join(f"if(count({name}) > 0, 0.0, null)::double as {name}" for name in names)
    dated = {
        "age": "month - start",
        "valuation": "last_day(make_date((month - 1) // 12, (month - 1) % 12 + 1, 1))",
    }
    dates = ", ".join(f"if(has_{name}, {sql}, null) as {name}" for name, sql in dated.items())
    absent = f"""select * exclude (month, start, has_age, has_valuation, held), {dates} from (
            select *, unnest({calendar}) as month from (
                select segment, origin, {start} as start, list({valued}) as held, count(age) > 0 as has_age,
                    count(valuation) > 0 as has_valuation, bool_or(and_prior) as and_prior,
                    max(origin_basis) as origin_basis, {zeros}, {FIRST_PLACE}
                from {records.live} group by segment, origin))
        where month > start and not list_contains(held, month)"""
    if added := context.one(f"select count(*) from ({absent})")[0]:
        records.rework(f"from {records.live} union all by name ({absent})")
        context.note(f"{counted(added, 'absent row')} of increments taken as zero.")


def _calendar(months: list[int]) -> list[int]:
    """These valuations, and any that their usual spacing puts between them."""
    steps = Counter(later - earlier for earlier, later in pairwise(months))
    step = min(max(steps, key=lambda size: (steps[size], -size), default=12), 12)
    return sorted(
        {*months, *(month for a, b in pairwise(months) if (b - a) % step == 0 for month in range(a, b, step))}
    )
