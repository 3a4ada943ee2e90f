"""Where a triangle's real data end. What lies beyond is often zeros, projections or the last amount again."""

from datetime import date

from statplan.database import sql_value
from statplan.errors import InputError
from statplan.notes import counted
from statplan.readers.layout.titles import stated_date
from statplan.readers.meaning.measures import DEVELOPING
from statplan.readers.meaning.origins import LENGTH, first_month, valued_month
from statplan.readers.meaning.records import Records
from statplan.readers.question import Choice, ask
from statplan.reserving.periods import month_end, month_number

KNOWN = f"coalesce({', '.join(DEVELOPING)}) is not null"
NOTHING = " and ".join(f"coalesce({name}, 0) = 0" for name in DEVELOPING)
ALIKE = 0.002  # link ratios that differ by less were made by one factor, and rounded
FEWEST_ORIGINS = 3


def drop_padding(records: Records) -> None:
    """A triangle's future is often filled with zeros or dashes, which are not amounts."""
    context = records.context
    valued = valued_month(context)
    (latest,) = context.one(f"select max({valued}) from {records.live} where not ({NOTHING})")
    if latest is None:
        return
    # A long file may list increments of zero for a last period in which nothing happened.
    wide = any(page.mapping.wide for page in records.pages)
    future = f"{valued} > {latest}" if wide or context.source.cumulative in (None, True) else "false"
    padding = f"{NOTHING} and ({future} or {valued} <= {first_month(context)})"
    if zeros := records.count(f"{padding} and {KNOWN}"):
        context.note(f"{counted(zeros, 'cell')} of zero or a dash, outside the triangle, taken as empty.")
    records.put_aside(padding, "a row with no values")


def settle(records: Records) -> None:
    """`through` says where the data end, or else a title does. A run's own date needs neither."""
    context = records.context
    (months, newest) = context.one(
        f"select list(distinct {valued_month(context)}), max({first_month(context)}) filter (not "
        f"({NOTHING})) "
        f"from {records.live} where {KNOWN}"
    )
    if not (months := sorted(filter(None, months or ()))) or newest is None:
        return
    stated = max(filter(None, (stated_date(page.mapping.titles) for page in records.pages)), default=None)
    last = month_end(months[-1])
    if through := context.reading.meaning.through:
        _cut(records, through, months)
    elif stated and month_number(stated) < months[-1]:
        if month_number(stated) not in months or newest >= month_number(stated):
            raise InputError(
                ask(
                    f"{records.pages[0].name} says that it is valued at {stated}, but its last diagonal "
                    f"falls "
                    f"at {last}. (If its years do not start in January, set reserve.fiscal_year_start.)",
                    context.key,
                    Choice(f"through = {stated}", "if the title is right"),
                    Choice(f"through = {last}", "if it is out of date"),
                )
            )
        context.settle(through=stated)
        _cut(records, stated, months)
    elif not stated and not context.timing.as_of:
        _question_later_cells(records, months)
    if (end := through or stated) and month_number(end) > months[-1]:
        context.note(
            f"The triangles should reach {end}, as {'`through`' if through else 'the title'} says, but their "
            f"last diagonal falls at {last}. Check the ages, and reserve.fiscal_year_start.",
            "review",
            name="triangles_end_early",
        )


def _cut(records: Records, through: date, months: list[int]) -> None:
    context, end = records.context, month_number(through)
    valued, later = valued_month(context), [month for month in months if month > end]
    if len(later) == 1 and end not in months:
        last = f"{valued} = {later[0]} and {first_month(context)} < {end}"
        records.update(
            age=f"if({last}, age - {later[0] - end}, age)",
            valuation=f"if({last} and valuation is not null, {sql_value(month_end(end))}, valuation)",
        )
        context.note(
            f"The last diagonal is labelled {month_end(later[0])}, but the data end at {through}, so it was "
            "taken as valued then, and the earlier ones as labelled. If every diagonal is valued in that "
            "month, give the true ages with `rename` or `derive`.",
            "review",
            name="part_period_diagonal",
        )
    if cells := records.count(f"{valued} > {end} and {KNOWN}"):
        context.note(f"{counted(cells, 'cell')} valued after {through}, where the data end, left out.")
    records.put_aside(f"{valued} > {end}", f"valued after {through}")


def _question_later_cells(records: Records, months: list[int]) -> None:
    """Cells after the newest origin's first year are a run-off, or hindsight, or else were made up."""
    context = records.context
    valued, start = valued_month(context), first_month(context)
    cells = f"""(select segment, origin, {start} as start, {LENGTH} as length, {valued} as month,
        {valued} - {start} as months, coalesce(paid, incurred) as amount, _part
        from {records.live} where coalesce(paid, incurred) is not null and and_prior is not true)"""
    origins, ends, newest_age, oldest_age = context.one(
        f"select count(distinct start), max(start + length), max((start, months))[2], max(months) from "
        f"{cells}"
    )
    if origins < FEWEST_ORIGINS:
        return
    if (edge := next((month for month in months if month >= ends), months[-1])) == months[-1]:
        return
    ratios = f"""(select *,
        amount / nullif(lag(amount) over (partition by _part, segment, origin order by month), 0) as ratio
        from {cells})"""
    (moved,) = context.one(f"select max(month) from {ratios} where ratio <> 1")
    real, invented = context.one(
        f"""select max(spread) filter (not late), max(spread) filter (late) from (
            select month > {edge} as late, max(ratio) - min(ratio) as spread from {ratios}
            group by late, _part, segment, months having count(ratio) > 1)"""
    )
    last, finding = month_end(months[-1]), ""
    if moved and moved <= edge:
        finding, edge = "each origin's last amount is repeated to the end of its row", moved
    elif invented is not None and invented < ALIKE < (real or 0) / 5:
        finding = "those cells grow by the same factors in every origin, as projections do"
    elif last > date.today():
        finding = f"runs to {last}, which is in the future"
    name = records.pages[0].name
    if finding:
        raise InputError(
            ask(
                f"{name} goes on past the end of its newest origin, and {finding}.",
                context.key,
                Choice(f"through = {month_end(edge)}", "or whichever is the date of the last real diagonal"),
                Choice(f"through = {last}", "if every cell is real"),
            )
        )
    # The newest origins of a square may be all zeros, whose later cells were taken for padding.
    mature, active, active_end = context.one(
        f"select count(distinct start) filter (months = {oldest_age}), count(distinct start), "
        f"max(start + length) from {cells} where amount <> 0"
    )
    if newest_age < oldest_age and (mature <= active / 2 or months[-1] - active_end < oldest_age / 2):
        return
    context.note(
        f"{name} is a full square, not a triangle: it runs to {last}, when little is left to reserve. If "
        f"the cells after {month_end(edge)} "
        f"are projections, set through = {month_end(edge)} under [{context.key}]. If they are later "
        "outcomes, choose a valuation date with --as-of.",
        "info" if records.pages[0].mapping.line is not None else "review",
        name="full_square",
    )
