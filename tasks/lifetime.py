"""Steps for claimants who are paid for life: take them out of the triangles, and value them apart."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.data.mortality import published_mortality
from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, SettingsError
from statplan.notes import Note, listed
from statplan.reinsurance.lifetime import lifetime_covers
from statplan.reinsurance.terms import Terms, programme_in
from statplan.reserving.discounting import Discounter
from statplan.reserving.lifetime import exhibits
from statplan.reserving.lifetime.claimants import (
    brought_forward,
    planned_payments,
    standard_sex,
    without_claims,
)
from statplan.reserving.lifetime.movement import Close, roll_lifetime
from statplan.reserving.lifetime.projection import Basis, sensitivity
from statplan.reserving.periods import MONTHS_IN, Calendar, closes_month, month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.lifetime import LifetimeSettings
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.manifest import Manifest
from statplan.tables.lifetime import SUFFIX
from statplan.tasks.gate import Book

SCOPE = (
    f'Lifetime claims are reserved in segments whose names end "{SUFFIX.strip()}". They are in the totals '
    "and cash flows, but not in the ranges. To avoid counting them twice, leave them out of any booked "
    "reserve, typed reserve or expected loss ratio."
)


@dataclass(frozen=True)
class LifetimeClose:
    """All that a valuation of the claimants rests on. The next close reads it back."""

    as_of: date
    claimants: Artefact
    planned: Artefact
    mortality: Artefact
    curve: Artefact
    settings: LifetimeSettings

    @classmethod
    def of(cls, run: Manifest | None) -> "LifetimeClose | None":
        if not (run and run.as_of and "lifetime_reserves" in run.tables):
            return None
        claimants, planned, mortality, curve = map(
            run.artefact, ("lifetime_claimants", "lifetime_plans", "lifetime_mortality", "discount_curve")
        )
        settings = LifetimeSettings.model_validate(run.settings["reserve"]["lifetime"])
        return cls(run.as_of, claimants, planned, mortality, curve, settings)

    @classmethod
    def now(cls, apart: Outputs, as_of: date, curve: Artefact, settings: LifetimeSettings) -> "LifetimeClose":
        tables = apart["lifetime_claimants"], apart["lifetime_plans"], apart["lifetime_mortality"]
        return cls(as_of, *tables, curve, settings)

    def read(self, work: Work) -> Close:
        basis = Basis(self.settings, work.read(self.mortality), Discounter.from_frame(work.read(self.curve)))
        return Close(self.as_of, work.read(self.claimants), work.read(self.planned), basis)


def set_apart_lifetime(run: Run, book: Book, as_of: date) -> tuple[Book, Outputs | None]:
    """The book without its lifetime claims, and those claims if there are any."""
    if "lifetime_claims" not in book:
        return book, None
    settings = run.settings.reserve
    apart = find_claimants(
        run,
        book["lifetime_claims"],
        {table: book.get(table) for table in ("lifetime_payments", "mortality", "claims", "triangles")},
        month_end(month_number(as_of)),  # books may close on the month's last working day
        settings.lifetime.only("in_triangles", "mortality"),
        settings.only(*TRIANGLE_KEYS, "origin_grain", "include_alae", "by_coverage"),
    )
    if not apart.get("lifetime_claimants"):
        return book, None
    ordinary = book | {table: rest for table in book if (rest := apart.get(f"ordinary_{table}"))}
    return {table: rows for table, rows in ordinary.items() if rows.rows or table != "claims"}, apart


def reserve_lifetime(
    run: Run, apart: Outputs | None, curve: Artefact, as_of: date, earlier: Manifest | None
) -> list[Outputs]:
    """The claimants' parts of `reserves` and `cash_flows`, if any. Their movement is explained here too."""
    opening = LifetimeClose.of(earlier)
    if apart is None:
        if opening:
            explain_lifetime(run, opening.as_of, opening, None, None)
        return []
    settings = run.settings.reserve
    closing = LifetimeClose.now(apart, as_of, curve, settings.lifetime)
    valued = value_claimants(run, closing, programme_in(run.settings), calendar_of(settings))
    if earlier and earlier.as_of:
        explain_lifetime(run, earlier.as_of, opening, closing, apart["lifetime_movements"])
    return [valued]


@step("Set the lifetime claims apart")
def find_claimants(
    work: Work,
    evaluations: Artefact,
    book: dict[str, Artefact | None],
    as_of: date,
    lifetime: LifetimeSettings,
    settings: ReserveSettings,
) -> None:
    claims, triangles = book["claims"], work.read(book["triangles"])
    common = {"claims": claims, "include_alae": settings.include_alae}
    found = work.query("lifetime_claimants", lifetime_claims=evaluations, as_of=as_of, **common).df()
    if found.empty and not (claims or book["triangles"]):
        raise InputError(
            f"There is nothing to reserve: no claimant of lifetime_claims was evaluated by {as_of}."
        )
    rows = work.read(evaluations)
    injured = rows["claim_id"][rows["accident_date"] <= pd.Timestamp(as_of)]
    if later := sorted(set(injured) - set(found["claim_id"])):
        message = f"Not valued as lifetime claims, as their first row is after {as_of}: {listed(later)}."
        work.note(Note("lifetime_claims", message))
    if found.empty:
        return
    inside = _in_triangles(found, book, lifetime)
    matched = found.loc[found["segments_found"] > 0, ["segment", "claim_id"]]
    movements = work.query("lifetime_movements", claimants=matched, **common).df()
    work.save("lifetime_movements", movements)
    if claims:
        work.save("ordinary_claims", work.query("ordinary_claims", claims=claims, claimants=matched))
    if triangles is not None and inside:
        work.save("ordinary_triangles", without_claims(triangles, movements, calendar_of(settings)))
    if len(matched) and (inside or triangles is None):
        message = f"Removed from the triangles, so as to be counted once: {listed(matched['claim_id'])}."
        work.note(Note("lifetime_claims", message))

    claimants, notes = brought_forward(found, as_of)
    mortality = _mortality(work, work.read(book["mortality"]), lifetime)
    default = lifetime.mortality or mortality["table"].iloc[0]
    claimants["mortality_table"] = claimants["mortality_table"].astype("str").fillna(default)
    work.note(*notes)
    work.save("lifetime_claimants", _placed(claimants, triangles, as_of, settings))
    work.save("lifetime_mortality", mortality)
    payments = book["lifetime_payments"]
    payments = work.read(payments) if payments else work.empty("lifetime_payments").df()
    work.save("lifetime_plans", planned_payments(payments, as_of))


@step("Value the lifetime claims")
def value_claimants(work: Work, close: LifetimeClose, programme: list[Terms], calendar: Calendar) -> None:
    now = close.read(work)
    projection = now.projection
    covers = lifetime_covers(projection, calendar, programme)
    bands = projection.by_layer(covers)
    work.save("lifetime_reserves", exhibits.claimant_rows(projection, bands))
    work.save("lifetime_schedule", exhibits.schedule_rows(projection))
    work.save("lifetime_layers", exhibits.band_rows(bands, "occurrence_id"))
    what_ifs = sensitivity(now.claimants, now.basis, covers, now.planned)
    work.save("lifetime_sensitivity", exhibits.band_rows(what_ifs, "assumption", "change"))
    work.save("reserves", exhibits.reserve_rows(projection))
    work.save("cash_flows", exhibits.cash_flow_rows(projection, close.as_of))
    work.note(Note("lifetime_claims", SCOPE))
    if any(terms.aggregated for terms in programme):
        message = (
            "The lifetime tables show ceded amounts before aggregate terms. `net_reserves` applies them."
        )
        work.note(Note("lifetime_claims", message))
    if programme and (whole := set(bands["segment"]) - set(bands["segment"][bands["ceded_share"] > 0])):
        work.note(Note(listed(sorted(whole)), "No reinsurance covers these lifetime claims."))


@step("Explain the lifetime claims' movement")
def explain_lifetime(
    work: Work,
    since: date,
    opening: LifetimeClose | None,
    closing: LifetimeClose | None,
    movements: Artefact | None,
) -> None:
    then, now = (close.read(work) if close else None for close in (opening, closing))
    moved = work.read(movements) if movements else pd.DataFrame(columns=["claim_id", "month", "paid"])
    paid_before = (
        moved["paid"].where(moved["month"] <= month_number(since), 0).groupby(moved["claim_id"]).sum()
    )
    result = roll_lifetime(then, now, paid_before)
    work.save("roll_forward", result.roll_forward)
    work.save("actual_vs_expected", result.actual_vs_expected)
    work.note(*result.notes)


def _in_triangles(found: pd.DataFrame, book: dict[str, Artefact | None], settings: LifetimeSettings) -> bool:
    """Whether the claimants' amounts must come out of the triangles. Any doubt stops the run."""
    if book["triangles"] and settings.in_triangles is None:
        raise SettingsError(
            "Say whether the triangles include the lifetime claimants, so that none is counted twice. "
            "Under [reserve.lifetime] set in_triangles = false, or true and give their balances in `claims`."
        )
    if len(twice := found["claim_id"][found["segments_found"] > 1]):
        raise InputError(
            f"lifetime_claims: `claims` has {listed(twice)} in more than one segment. Add a segment "
            "column to lifetime_claims, to say which is meant."
        )
    inside = settings.in_triangles if settings.in_triangles is not None else book["claims"] is not None
    if inside and len(missing := found["claim_id"][found["segments_found"] == 0]):
        raise InputError(
            f"lifetime_claims: {listed(missing)} cannot be taken out of the triangles, since `claims` has no "
            "balance for that number and segment. Add the balances, or correct the number. If these claims "
            "are in neither, set reserve.lifetime.in_triangles = false."
        )
    return inside


def _mortality(work: Work, own: pd.DataFrame | None, settings: LifetimeSettings) -> pd.DataFrame:
    """Every table at hand, the user's first."""
    published = published_mortality()
    if own is None:
        return published
    own["sex"] = standard_sex(own["sex"])
    if own.duplicated(["table", "sex", "age"]).any():
        raise InputError("mortality spells one sex in two ways, and gives an age under both. Keep one row.")
    names = own["table"].unique()
    if settings.mortality is None and len(names) > 1:
        raise SettingsError(
            f"mortality holds {listed(names)}. Name the default in reserve.lifetime.mortality."
        )
    for last in own.groupby(["table", "sex"]).tail(1).query("age < 100 and rate < 1").itertuples():
        message = f'Table "{last.table}" stops at age {last.age}, so nobody is paid past {last.age + 2}.'
        work.note(Note("mortality", message))
    return pd.concat([own, published[~published["table"].isin(names)]])


def _placed(
    claimants: pd.DataFrame, triangles: pd.DataFrame | None, as_of: date, settings: ReserveSettings
) -> pd.DataFrame:
    """The claimants, each with the segment and origin under which it is reserved."""
    calendar, months = calendar_of(settings), MONTHS_IN[settings.origin_grain]
    segment = claimants["segment"]
    if triangles is not None:
        months = max((calendar.span(origin)[1] for origin in triangles["origin"].unique()), default=months)
        segment = segment.mask(triangles["segment"].eq("all").all() & segment.notna(), "all")
    elif settings.by_coverage:
        segment = (segment + " / " + claimants["coverage"].astype("str")).fillna(segment)
    before = claimants["accident_date"].map(month_number) - 1
    start = before - (before - (calendar.year_offset if months == 12 else 0)) % months
    return claimants.assign(
        segment=segment + SUFFIX,
        origin=[calendar.label(month, months) for month in start],
        origin_age=month_number(as_of) - start,
    )


def lifetime_valuation_date(run: Run, book: Book) -> date | None:
    """The valuation date of a book that has nothing but lifetime claims; None for any other."""
    if "lifetime_claims" not in book or "triangles" in book or "claims" in book:
        return None
    as_of = run.value_at(latest_evaluation(run, book["lifetime_claims"]).facts["date"])
    if as_of is None:
        raise InputError("lifetime_claims has no valuation_date. Add that column, or run with --as-of.")
    if not closes_month(as_of):
        raise InputError(f"Reserves are valued at a month's end. Run as of {month_end(month_number(as_of))}.")
    return as_of


@step("Find the latest evaluation")
def latest_evaluation(work: Work, lifetime_claims: Artefact) -> None:
    latest = work.read(lifetime_claims)["valuation_date"].max()
    work.facts["date"] = None if pd.isna(latest) else month_end(month_number(latest)).isoformat()
