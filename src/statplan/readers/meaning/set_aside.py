"""The amounts on rows that were not loaded, kept so that the reconciliation can start from the files."""

from statplan.database import identifier, sql_value
from statplan.readers.meaning.records import Records

PLACES = ("segment", "coverage", "origin", "age", "valuation", "valuation_date")
NOT_DATA = ("a total", "a row with no values")


def add_up_set_aside(records: Records) -> None:
    table, reading = records.context.table, records.context.reading
    if not (records.amounts and any(page.account.totals_left_out for page in records.pages)):
        return
    places = [
        f"coalesce({name}, {sql_value(table[name].default)}) as {name}"
        for name in PLACES
        if name in table.names
    ]
    sums = [f"total({identifier(name)}) as {identifier(name)}" for name in records.amounts]
    reading.set_aside = records.context.db.sql(
        f"""select {", ".join([*places, *sums])}, count(*) as rows from {records.rows}
        where _fate is not null and _fate not in {sql_value(NOT_DATA)} group by all order by all"""
    ).df()
