"""Date the rating inputs whose periods are years, and leave out those after the valuation date."""

from datetime import date

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError
from statplan.notes import Note
from statplan.store.artefacts import Artefact

FIRST_YEAR, LAST_YEAR = 1800, 2200  # any other period is a mere number


@step("Find the latest period")
def latest_period(work: Work, tables: list[Artefact]) -> None:
    years = f"period between {FIRST_YEAR} and {LAST_YEAR}"
    latest = {
        table.table: work.db.sql(f"select max(period) from {table.scan()} where {years}").fetchall()[0][0]
        for table in tables
    }
    work.facts["ends"] = {name: f"{year}-12-31" for name, year in latest.items() if year}


@step("Leave out later periods")
def periods_to_date(work: Work, table: Artefact, as_of: date) -> None:
    year = as_of.year - (as_of < date(as_of.year, 12, 31))
    rows = work.query("periods_to_date", periods=table, year=year, first_year=FIRST_YEAR, last_year=LAST_YEAR)
    kept = work.save("to_date", rows)
    if not kept.rows and table.table != "risk_claims":  # risks may well have had no claim yet
        raise InputError(f"{table.table} has no year that ends by {as_of}. Run as of a later date.")
    if later := table.rows - kept.rows:
        work.note(Note(table.table, f"Rows of years that end after {as_of} are left out: {later:,}."))
