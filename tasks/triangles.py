"""The `triangles` table: as supplied, or else built from `claims` and `exposures`."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError
from statplan.notes import Note, listed
from statplan.readers.meaning.description import Meaning
from statplan.reserving.cells import dated_cells, month_among, valuation_month
from statplan.reserving.periods import MONTHS_IN, closes_month, month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.claim_calendar import ClaimCalendar
from statplan.tasks.gate import Book
from statplan.tasks.ingest import meaning_of


def settle_valuation_date(run: Run, book: Book) -> date:
    losses = book.get("triangles") or book.get("claims")
    if losses is None:
        raise InputError("There are no losses to develop. Add inputs/triangles.csv or inputs/claims.csv.")
    latest = latest_valuation(
        run, losses, meaning_of(run, "claims"), run.settings.reserve.only(*TRIANGLE_KEYS)
    )
    as_of = run.value_at(latest.facts["date"])
    assert as_of
    return as_of


def loss_triangles(run: Run, book: Book, as_of: date) -> Artefact:
    """The triangles, with any valuations after `as_of` still in them."""
    if "triangles" in book:
        if "claims" in book:
            run.note(
                Note("triangles", "The triangles input is used; claims were not added up into triangles.")
            )
        return book["triangles"]
    basis, exposures = run.settings.reserve.origin_basis or "accident", book.get("exposure_cells")
    if exposures and basis in ("policy", "underwriting"):
        run.note(
            Note("exposures", f"They are earned by calendar period, so {basis} periods have no premium.")
        )
        exposures = None
    if threshold := meaning_of(run, "claims").threshold:
        message = (
            f"Only claims that have reached {threshold:,.0f} are listed, so the gross reserves are for such "
            "claims alone, and not for the whole book."
        )
        run.note(Note("claims", message, level="review", name="large_losses_only"))
    moved = sum_claims(run, book["claims"], basis)
    settings = run.settings.reserve.only(*TRIANGLE_KEYS, "origin_grain", "include_alae", "by_coverage")
    claims = moved["claim_movements"], moved["claim_valuations"], meaning_of(run, "claims")
    return build_from_claims(run, *claims, exposures, as_of, settings)["triangles"]


@step("Find the latest valuation")
def latest_valuation(work: Work, losses: Artefact, meaning: Meaning, settings: ReserveSettings) -> None:
    if not losses.rows:
        raise InputError(f"{losses.table} has no rows.")
    if losses.table == "claims":
        month = month_number(
            ClaimCalendar.of(work.query("claim_valuations", claims=losses).df(), meaning).latest
        )
    else:
        month = valuation_month(dated_cells(work.read(losses), calendar_of(settings)), None)
    work.facts["date"] = month_end(month).isoformat()


@step("Add up the claims' movements")
def sum_claims(work: Work, claims: Artefact, basis: str) -> None:
    column = {"accident": "accident_date", "report": "report_date"}.get(basis, "policy_date")
    if undated := work.db.sql(f"select count(*) - count({column}) from {claims.scan()}").fetchall()[0][0]:
        raise InputError(
            f'reserve.origin_basis is "{basis}", but {undated:,} rows of claims have no {column}. Map that '
            "column under [inputs.claims], or reserve by accident period."
        )
    work.save("claim_movements", work.query("claim_movements", claims=claims, basis=basis))
    work.save("claim_valuations", work.query("claim_valuations", claims=claims))


@step("Build the triangles")
def build_from_claims(
    work: Work,
    movements: Artefact,
    valuations: Artefact,
    meaning: Meaning,
    exposures: Artefact | None,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    dates = work.read(valuations)
    calendar = ClaimCalendar.of(dates, meaning, settings.by_coverage)
    if as_of > calendar.latest and not meaning.in_snapshots and not meaning.valuations:
        raise InputError(
            f"The claims hold no valuation at {as_of}: the last row is dated {calendar.last_row}. "
            "Add the later data. "
            f"Or, if nothing moved after that day, set through = {as_of} under [inputs.claims]."
        )
    grain = settings.valuation_grain or ("month" if settings.origin_grain == "month" else "quarter")
    now = month_among(np.array(calendar.every_month), as_of, "claims")
    work.note(*calendar.notes(now, f"it has no reserve at {as_of}, and the totals leave it out"))
    calendar = calendar.every(MONTHS_IN[grain], now)
    if later := dates["rows"][dates["valuation_date"].dt.date > month_end(now)].sum():
        work.note(Note("claims", f"{later:,} rows valued after {as_of} are left out."))
    elif not closes_month(calendar.last_row) and not meaning.through:
        message = (
            f"The last row is dated {calendar.last_row}. Its balances are used for the end of that month."
        )
        work.note(Note("claims", message))

    last_month = month_number(calendar.latest)
    earned = work.save(
        "earned_by_month", work.query("earned_by_month", exposures=exposures, last_month=last_month)
    )
    rows = work.query(
        "triangles",
        movements=movements,
        earned=earned,
        valuations=calendar.frame(),
        now=now,
        origin_months=MONTHS_IN[settings.origin_grain],
        offset=calendar_of(settings).year_offset if settings.origin_grain == "year" else 0,
        include_alae=settings.include_alae,
        by_coverage=settings.by_coverage,
    ).df()
    work.save("triangles", rows)

    def last_months(table: Artefact) -> pd.Series:
        """Each segment's last month with a row, up to now."""
        cells = work.read(table).query(f"month <= {now}")
        names = cells["segment"] + " / " + cells["coverage"] if settings.by_coverage else cells["segment"]
        return cells["month"].groupby(names).max()

    last_moved = last_months(movements)
    for segment, months in calendar.months.items():
        before = max((month for month in months if month < now), default=0)
        if before and now in months and last_moved.get(segment, now) <= before:
            message = f"This segment has no claim row after {month_end(before)}, so nothing moved since then."
            work.note(Note(segment, message))
    if unclaimed := sorted(set(last_months(earned).index) - set(rows["segment"])):
        work.note(
            Note("exposures", f"These segments have no claims, and so no reserve: {listed(unclaimed)}.")
        )
