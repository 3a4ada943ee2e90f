"""A loss run's rows, against the date in its title."""

from statplan.database import sql_value
from statplan.notes import counted
from statplan.readers.layout.titles import stated_date
from statplan.readers.meaning.records import Records


def doubt_rows_after_title(records: Records) -> None:
    context = records.context
    for part, page in enumerate(records.pages):
        if context.source.through or not (stated := stated_date(page.mapping.titles)):
            continue
        rows, last, paid = context.one(
            f"""select count(*), max(valuation_date), total(paid) from {records.live}
            where _part = {part} and valuation_date > last_day({sql_value(stated)})"""
        )
        if rows:
            context.note(
                f"{page.name} says that it is valued at {stated}, but it has {counted(rows)} dated later, up "
                f"to {last}. They are used as they stand, and may move the valuation date. Check the dates "
                f"and date_order, or set `through` under [{context.key}] to the last real date.",
                level="review",
                amount=paid,
                name="valued_after_title",
            )
