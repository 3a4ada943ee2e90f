"""The `triangles` table: as supplied, or else built from `claims` and `exposures`."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Indices
from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError
from statplan.notes import Note, listed
from statplan.reserving.cells import dated_cells, month_among, valuation_month
from statplan.reserving.periods import MONTHS_IN, closes_month, month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.gate import Book


def settle_valuation_date(run: Run, book: Book) -> date:
    losses = book.get("triangles") or book.get("claims")
    if losses is None:
        raise InputError("There are no losses to develop. Add inputs/triangles.csv or inputs/claims.csv.")
    as_of = run.value_at(
        latest_valuation(run, losses, run.settings.reserve.only(*TRIANGLE_KEYS)).facts["date"]
    )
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
    moved = sum_claims(run, book["claims"])
    settings = run.settings.reserve.only(*TRIANGLE_KEYS, "origin_grain", "include_alae", "by_coverage")
    return build_from_claims(
        run, moved["claim_movements"], moved["claim_valuations"], book.get("exposure_cells"), as_of, settings
    )["triangles"]


@step("Find the latest valuation")
def latest_valuation(work: Work, losses: Artefact, settings: ReserveSettings) -> None:
    if not losses.rows:
        raise InputError(f"{losses.table} has no rows.")
    if losses.table == "claims":
        month = month_number(work.query("claim_valuations", claims=losses).df()["valuation_date"].max())
    else:
        month = valuation_month(dated_cells(work.read(losses), calendar_of(settings)), None)
    work.facts["date"] = month_end(month).isoformat()


@step("Add up the claims' movements")
def sum_claims(work: Work, claims: Artefact) -> None:
    work.save("claim_movements", work.query("claim_movements", claims=claims))
    work.save("claim_valuations", work.query("claim_valuations", claims=claims))


@step("Build the triangles")
def build_from_claims(
    work: Work,
    movements: Artefact,
    valuations: Artefact,
    exposures: Artefact | None,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    dates = work.read(valuations)
    dates["valuation_date"] = days = dates["valuation_date"].dt.date
    months = _valuation_months(dates, as_of, settings)
    now = month_among(months, as_of, "claims")
    if later := dates["rows"][days > month_end(now)].sum():
        work.note(Note("claims", f"{later:,} rows valued after {as_of} are left out."))
    elif not closes_month(days.max()):
        work.note(
            Note(
                "claims",
                f"The last row is dated {days.max()}. Its balances are used for the end of that month.",
            )
        )

    last_month = month_number(days.max())
    earned = work.save(
        "earned_by_month", work.query("earned_by_month", exposures=exposures, last_month=last_month)
    )
    rows = work.query(
        "triangles",
        movements=movements,
        earned=earned,
        valuations=pd.DataFrame({"month": months}),
        now=now,
        origin_months=MONTHS_IN[settings.origin_grain],
        offset=calendar_of(settings).year_offset if settings.origin_grain == "year" else 0,
        include_alae=settings.include_alae,
        by_coverage=settings.by_coverage,
    ).df()
    work.save("triangles", rows)

    def segments_in(table: Artefact, after: int) -> set[str]:
        keys = work.read(table).query(f"{after} < month <= {now}")[["segment", "coverage"]].drop_duplicates()
        return {" / ".join(key) if settings.by_coverage else key[0] for key in keys.to_numpy()}

    before = months[months < now].max(initial=0)
    for segment in sorted(set(rows["segment"]) - segments_in(movements, before)):
        work.note(
            Note(
                segment,
                f"This segment has no claim row after {month_end(before)}, "
                "so its balances at that date are carried forward.",
            )
        )
    if unclaimed := sorted(segments_in(earned, 0) - set(rows["segment"])):
        work.note(
            Note("exposures", f"These segments have no claims, and so no reserve: {listed(unclaimed)}.")
        )


def _valuation_months(dates: pd.DataFrame, as_of: date, settings: ReserveSettings) -> Indices:
    """The months at whose end the claims' balances are known.

    Claims dated by transaction are known at every date. Snapshots are known only when they were taken,
    which includes a year in which no claim moved, between two snapshots of the same month.
    """
    months = dates["valuation_date"].map(month_number)
    snapshots = dates["valuation_date"].map(closes_month)
    if dates["rows"][snapshots].sum() > dates["rows"][~snapshots].sum():
        taken = pd.concat([months[snapshots], months.tail(1)])
        spans = taken.groupby(taken % 12).agg(["min", "max"]).to_numpy()
        return np.sort(np.concatenate([np.arange(first, last + 1, 12) for first, last in spans]))
    default = "month" if settings.origin_grain == "month" else "quarter"
    every = np.arange(months.min(), months.max() + 1)
    on_grid = (every - month_number(as_of)) % MONTHS_IN[settings.valuation_grain or default] == 0
    return every[on_grid | (every == every[-1])]
