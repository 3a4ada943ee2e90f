"""Totals that do not say "Total", such as a last row called Countrywide. Their arithmetic shows them."""

import re

from statplan.database import identifier, literal
from statplan.readers.meaning.corrections import GROUPING_CODES
from statplan.readers.meaning.records import PLACE, Records

WHOLE = re.compile(
    r"\W*(all\b.*|(country|nation|company)[ -]?wide|national|overall|combined|aggregate"
    r"|whole .*|.*\btotal\b.*)\W*",
    re.IGNORECASE,
)
FEWEST_PARTS = 3  # that a last row must be the sum of, in two columns, if its name does not say so


def set_aside_sums(records: Records) -> None:
    """Set aside a town, class or segment that holds half of every amount, if it is plainly a total."""
    context, amounts = records.context, records.amounts
    if not amounts or context.source.total_rows == "load":
        return
    for name in filter(records.has, GROUPING_CODES):
        sums = ", ".join(f"total({identifier(amount)}) as {amount}" for amount in amounts)
        wholes = [f"sum({amount}) over ()" for amount in amounts]
        halves = " and ".join(
            f"coalesce(abs(2 * {amount} - {whole}) <= least(sqrt(count(*) over ()), abs({whole}) / 1000), "
            "true)"
            for amount, whole in zip(amounts, wholes, strict=True)
        )
        telling = " + ".join(f"coalesce({whole} <> 0, false)::int" for whole in wholes)
        found = context.db.sql(
            f"""select code, count(*) over () - 1, {telling}, place = max(place) over () and rows = 1
            from (select {identifier(name)} as code, {sums}, max(({PLACE})) as place, count(*) as rows
                from {records.live} group by all)
            qualify {halves}"""
        ).fetchall()
        for code, parts, columns, last in found if len(found) == 1 else ():
            proven = last and parts >= FEWEST_PARTS and columns > 1
            if code and parts > 1 and columns and (WHOLE.fullmatch(code) or proven):
                records.put_aside(f"{identifier(name)} = {literal(code)}", "a total")
                context.note(
                    f'{name} "{code}" is the sum of the other {parts:,}, so it was taken for their total. '
                    'If it is not, set total_rows = "load".'
                )
