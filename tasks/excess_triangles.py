"""The excess study's data: occurrences, size intervals, excess triangles and observed factors."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Relation, Work
from statplan.errors import InputError
from statplan.excess.resampling import GROUPS
from statplan.excess.trend import cost_levels
from statplan.notes import Note, listed
from statplan.readers.meaning.description import Meaning
from statplan.reserving.periods import Calendar, closes_month, month_end, month_number
from statplan.settings.excess import ExcessSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.claim_calendar import ClaimCalendar

# Size intervals built from claims: 100, 150, 200, 250, 300, 400, 500, 750, 1,000, ... to 7.5 billion.
ENDPOINTS = [0.0, *(10.0**power * lead for power in range(2, 10) for lead in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5))]
NEAR = 1.5  # an endpoint stands for a retention that is within this factor of it
APPROXIMATIONS = {
    "included": " Expense on a loss above the retention is all counted as excess; below it, none is.",
    "pro_rata": " Expense is shared pro rata on the total loss above each retention, not loss by loss.",
}


@dataclass(frozen=True)
class Occurrences:
    """Each occurrence's balances, and the dates at which they are looked at."""

    rows: Artefact
    valuations: Artefact
    calendar: Calendar
    threshold: float | None = None  # only occurrences that have reached this size are listed

    def excesses(self, work: Work, retentions: pd.DataFrame, alae: str) -> Relation:
        retentions = retentions.astype({"origin": int})
        return work.query("occurrence_excess", occurrences=self.rows, retentions=retentions, alae=alae)

    def triangles(self, work: Work, retentions: pd.DataFrame, alae: str) -> Relation:
        return work.query(
            "excess_triangles",
            excesses=self.excesses(work, retentions, alae),
            retentions=retentions.astype({"origin": int}),
            calendar=self.valuations,
            offset=self.calendar.year_offset,
        )


@step("Find the latest valuation")
def latest_excess_valuation(work: Work, losses: Artefact, meaning: Meaning, calendar: Calendar) -> None:
    if not losses.rows:
        raise InputError(f"{losses.table} has no rows.")
    if losses.table == "claims":
        month = month_number(
            ClaimCalendar.of(work.query("claim_valuations", claims=losses).df(), meaning).latest
        )
    else:
        month = _valuation_months(work.read(losses), calendar).max()
    work.facts["date"] = month_end(month).isoformat()


@step("Add up claims by occurrence")
def sum_occurrences(
    work: Work,
    claims: Artefact,
    meaning: Meaning,
    as_of: date,
    calendar: Calendar,
    policy: bool,
    by_coverage: bool = False,
) -> None:
    dates = work.query("claim_valuations", claims=claims).df()
    days = dates["valuation_date"].dt.date
    known = ClaimCalendar.of(dates, meaning, by_coverage)
    if later := dates["rows"][days > as_of].sum():
        work.note(
            Note("claims", f"{later:,} rows valued after {as_of} are left out of the excess triangles.")
        )
    if as_of > (last := known.latest):
        work.note(
            Note("claims", f"The claims end at {last}, so the excess triangles end there and not at {as_of}.")
        )
        as_of = last

    if days.min() > as_of or (years := known.yearly(as_of)).empty:
        raise InputError(f"No claim is valued on or before {as_of}; the first is on {days.min()}.")
    work.note(*known.notes(month_number(years["last_day"].max()), "its excess triangles end there"))
    valuations, offset = work.save("valuations", years), calendar.year_offset
    choices = {"policy": policy, "samples": GROUPS, "offset": offset, "by_coverage": by_coverage}
    rows = work.save("occurrences", work.query("occurrences", claims=claims, calendar=valuations, **choices))
    coverage = work.query("occurrence_coverage", occurrences=rows, calendar=valuations, offset=offset).df()
    if undated := coverage["undated"].sum():
        raise InputError(
            f'excess.origin is "policy", but {undated:,} occurrences in claims have no policy_date. '
            "Fill it in, or study accident years."
        )
    work.note(*_coverage_notes(coverage))
    sizes = work.query(
        "size_of_loss", occurrences=rows, calendar=valuations, endpoints=ENDPOINTS, offset=offset
    )
    work.save("size_of_loss", sizes)


@step("Build excess triangles from occurrences")
def triangles_from_claims(
    work: Work, occurrences: Occurrences, size_of_loss: Artefact, settings: ExcessSettings
) -> None:
    sizes = work.read(size_of_loss)
    if occurrences.threshold:
        retentions = _retentions_above(work, sizes, settings, occurrences.threshold)
    else:
        retentions = _deflated_retentions(work, sizes, settings)
    work.save("excess_triangles", occurrences.triangles(work, retentions, settings.alae))


@step("Split the occurrences for resampling")
def sample_occurrences(work: Work, occurrences: Occurrences, triangles: Artefact, alae: str) -> None:
    cells = work.read(triangles).query("retention > 0")
    retentions = cells[["segment", "origin", "retention", "deflated"]].drop_duplicates()
    samples = work.query(
        "excess_samples",
        excesses=occurrences.excesses(work, retentions, alae),
        calendar=occurrences.valuations,
        offset=occurrences.calendar.year_offset,
    )
    work.save("samples", samples)


@step("Build excess triangles from size intervals")
def triangles_from_sizes(
    work: Work, size_of_loss: Artefact, as_of: date, calendar: Calendar, settings: ExcessSettings
) -> None:
    sizes = work.read(size_of_loss)
    later = _valuation_months(sizes, calendar) > month_number(as_of) - (not closes_month(as_of))
    if later.all():
        raise InputError(f"size_of_loss has no valuation on or before {as_of}.")
    if later.any():
        work.note(Note("size_of_loss", f"{later.sum():,} rows valued after {as_of} are left out."))
    sizes = sizes[~later]
    retentions = _deflated_retentions(work, sizes, settings)
    cells = work.query(
        "excess_triangles_grouped", size_of_loss=sizes, retentions=retentions, alae=settings.alae
    ).df()

    near = cells["deflated"].between(cells["wanted"] / NEAR, cells["wanted"] * NEAR)
    for segment, far in cells[~near].groupby("segment"):
        amounts = listed([f"{retention:,.0f}" for retention in far["retention"].unique()])
        work.note(
            Note(
                segment,
                f"Retention {amounts} is left out where no size interval ends near it.",
            )
        )
    cells = cells[near]
    if cells["retention"].eq(0).all():
        raise InputError("No interval of size_of_loss ends near any of excess.retentions. Choose others.")
    moved = (cells["deflated"] / cells["wanted"] - 1).abs().max()
    expense = APPROXIMATIONS.get(settings.alae, "") if sizes["alae"].any() else ""
    work.note(
        Note(
            "size_of_loss",
            "Excess losses are approximated from size intervals, as in Pinto and Gogol. Each retention, "
            "deflated to its origin's cost level, was moved to the nearest end of an interval, "
            f"by at most {moved:.1%}.{expense}",
        )
    )
    work.save("excess_triangles", cells.drop(columns="wanted"))


@step("Average the excess factors")
def average_factors(work: Work, triangles: Artefact) -> None:
    if not work.save("excess_factors", work.query("excess_factors", excess_triangles=triangles)).rows:
        raise InputError(
            "No origin has losses at two ages, so there is no development to study. Add earlier valuations."
        )


def _valuation_months(sizes: pd.DataFrame, calendar: Calendar) -> pd.Series:
    starts = {origin: calendar.span(origin)[0] for origin in sizes["origin"].unique()}
    return sizes["origin"].map(starts) + sizes["age"]


def _deflated_retentions(work: Work, sizes: pd.DataFrame, settings: ExcessSettings) -> pd.DataFrame:
    paying = sizes.assign(claims=sizes["claims"].where(sizes["losses"] != 0, 0))
    totals = paying.groupby(["segment", "origin", "age"], as_index=False)[["claims", "losses"]].sum()
    levels = cost_levels(totals, settings.trend)
    work.save("cost_levels", levels.table)
    work.note(*levels.notes)
    rows = levels.table.merge(pd.DataFrame({"retention": np.union1d(0, settings.retentions)}), how="cross")
    return rows.assign(deflated=rows["retention"] * rows["relativity"])


def _retentions_above(
    work: Work, sizes: pd.DataFrame, settings: ExcessSettings, threshold: float
) -> pd.DataFrame:
    """Those that a listing of large losses can measure in every origin, and the lowest that it could."""
    if isinstance(settings.trend, str):
        message = (
            "A listing of large losses does not show the trend in claim sizes, so none is used, and "
            "the factors are at the book's average cost level. Set excess.trend to a rate."
        )
        work.note(Note("excess.trend", message, level="review", name="listing_trend"))
        settings = settings.model_copy(update={"trend": 0.0})
    rows = _deflated_retentions(work, sizes, settings)
    floor = threshold / min(rows["relativity"].min(), 1)
    lowest = (
        threshold
        if floor == threshold
        else np.ceil(floor / (unit := 10 ** (np.log10(floor) // 1 - 1))) * unit
    )
    kept = np.union1d(lowest, [retention for retention in settings.retentions if retention > lowest])
    work.note(
        Note(
            "claims",
            f"Only claims that have reached {threshold:,.0f} are listed, so nothing is estimated below "
            f"{lowest:,.0f} at the latest origin's cost level, or from the ground up.",
        )
    )
    rows = (
        rows[rows["retention"] == 0]
        .drop(columns="retention")
        .merge(pd.DataFrame({"retention": kept}), how="cross")
    )
    return rows.assign(deflated=rows["retention"] * rows["relativity"])


def _coverage_notes(coverage: pd.DataFrame) -> list[Note]:
    notes = []
    for row in coverage.itertuples():
        if row.first_age > 12 + 3:  # a sparse segment's first row may come a little after its first year
            notes.append(
                Note(
                    row.segment,
                    f"Origins before {row.first_whole} began before the first valuation in the data. "
                    "Their early ages are unknown, and claims that had closed by then may be missing, which "
                    "would overstate development. If so, leave those origins out.",
                )
            )
        if not row.has_reserves:
            notes.append(Note(row.segment, "There are no case reserves, so reported losses are paid losses."))
    return notes
