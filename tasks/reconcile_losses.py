"""Tie triangles or claims to the result, to the ledger and to the last close."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.expectations.findings import Finding, examples
from statplan.notes import Note, counted
from statplan.reconciliation import losses
from statplan.reconciliation.account import Account
from statplan.reconciliation.ledger import against_ledger
from statplan.reserving.periods import Calendar, month_end, month_number
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.settings.run import GateSettings
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.tasks.reconcile import (
    TIES_TO_LEDGER,
    Source,
    last_made,
    save_reconciliation,
    source_of,
    stacked,
)


@dataclass(frozen=True)
class Losses:
    """What a close or a back-test read its losses from."""

    source: Source  # of triangles, or else of claims
    balances: Artefact | None  # of those claims
    exposures: Source | None  # beside claims


@dataclass(frozen=True)
class Opening:
    as_of: date
    triangles: Artefact


def losses_read(run: Run, as_of: date) -> Losses | None:
    if triangles := source_of(run, "triangles"):
        return Losses(triangles, None, None)
    if not (claims := source_of(run, "claims")):
        return None
    settings, end = run.settings.reserve, month_end(month_number(as_of))
    claimants = last_made(run, "lifetime_movements")
    added = add_up_balances(run, claims.rows, end, settings.include_alae, settings.by_coverage, claimants)
    return Losses(claims, added["claim_balances"], source_of(run, "exposures"))


def reconcile_close(
    run: Run,
    as_of: date,
    triangles: Artefact | None,
    reserves: Artefact | None,
    earlier: Manifest | None = None,
) -> None:
    """Tie the source to `reserves` or, for a back-test, to the triangles' latest diagonal."""
    opening = None
    if earlier and earlier.as_of and triangles and "triangles" in earlier.tables:
        # The triangles that were developed, which leave out lifetime claims.
        developed = any("ordinary_triangles" in step.outputs for step in earlier.steps)
        opening = Opening(earlier.as_of, earlier.artefact("ordinary_triangles" if developed else "triangles"))
    ledger = source_of(run, "ledger_totals")
    tie_out_losses(
        run,
        losses_read(run, as_of),
        triangles,
        reserves,
        ledger.rows if ledger else None,
        opening,
        as_of,
        run.settings.reserve.only(*TRIANGLE_KEYS, "include_alae", "by_coverage"),
        run.settings.gate.only("waive", "ledger_tolerance", "materiality"),
    )


@step("Add up each claim's last balances")
def add_up_balances(
    work: Work,
    claims: Artefact,
    as_of: date,
    include_alae: bool,
    by_coverage: bool,
    claimants: Artefact | None,
) -> None:
    nobody = work.db.sql("select '' as segment, '' as claim_id limit 0")
    options = {"as_of": as_of, "include_alae": include_alae, "by_coverage": by_coverage}
    work.save(
        "claim_balances",
        work.query("claim_balances", claims=claims, claimants=claimants or nobody, **options),
    )


@step("Tie the result to the source")
def tie_out_losses(
    work: Work,
    read: Losses | None,
    triangles: Artefact | None,
    reserves: Artefact | None,
    ledger: Artefact | None,
    opening: Opening | None,
    as_of: date,
    settings: ReserveSettings,
    gate: GateSettings,
) -> None:
    result, calendar = work.read(reserves), calendar_of(settings)
    if result is None and triangles:
        result = pd.concat(
            block.by_origin(
                paid=block.latest["paid"], incurred=block.latest["incurred"], premium=block.premium
            )
            for block in triangles_of(work.read(triangles), as_of, settings)
        )
    result = None if result is None else losses.placed(result.reset_index(drop=True), calendar)
    rows = stacked(
        loss_accounts(work, read, triangles, result, month_number(as_of), settings) if read else []
    )
    if opening and triangles and result is not None:
        size = gate.materiality * result["reserve"].abs().sum()
        rows = _with_restated(work, rows, opening, triangles, calendar, size)
    rows, findings = with_ledger(work, rows, ledger, as_of, gate.ledger_tolerance)
    save_reconciliation(work, rows, gate.waive, *findings)


def loss_accounts(
    work: Work,
    read: Losses,
    developed: Artefact | None,
    result: pd.DataFrame | None,
    now: int,
    settings: ReserveSettings,
) -> list[Account]:
    source, calendar = read.source, calendar_of(settings)
    aside = work.read(source.set_aside)
    if read.balances:
        if aside is not None:
            aside = claims_set_aside(aside, settings.include_alae, settings.by_coverage)
        accounts = [losses.claims_account(work.read(read.balances), aside, source.meaning, result, now)]
        if read.exposures and result is not None:
            earned = work.query(
                "earned_totals", exposures=read.exposures.rows, by_coverage=settings.by_coverage
            )
            unread = work.read(read.exposures.set_aside)
            unread = None if unread is None else _by_coverage(unread, settings.by_coverage)
            accounts.append(losses.premium_account(earned.df(), unread, result, now))
        return accounts
    cells = losses.placed(work.read(source.rows), calendar)
    if aside is not None:
        aside = aside[aside["origin"].isin(cells["origin"])]  # any other may not be an origin at all
        aside = losses.placed(aside.reindex(columns=list({*aside, *losses.AMOUNTS})), calendar)
    ordinary = (
        losses.placed(work.read(developed), calendar) if developed and developed != source.rows else None
    )
    bases = {settings.origin_basis} if settings.origin_basis else set(cells.get("origin_basis", ()))
    term = settings.policy_months if bases & {"policy", "underwriting"} else 0
    return [losses.triangle_account(cells, aside, source.meaning.movements, ordinary, result, now, term)]


def claims_set_aside(aside: pd.DataFrame, include_alae: bool, by_coverage: bool) -> pd.DataFrame:
    amounts = aside.reindex(columns=["paid", "case_reserve", "alae_paid", "alae_reserve"]).astype(float)
    valued = aside["valuation_date"].dt
    return _by_coverage(aside, by_coverage).assign(
        month=12 * valued.year + valued.month,
        paid=amounts["paid"] + include_alae * amounts["alae_paid"].fillna(0),
        case_reserve=amounts["case_reserve"] + include_alae * amounts["alae_reserve"].fillna(0),
    )


def _by_coverage(rows: pd.DataFrame, by_coverage: bool) -> pd.DataFrame:
    return rows.assign(segment=rows["segment"] + " / " + rows["coverage"]) if by_coverage else rows


def with_ledger(
    work: Work, rows: pd.DataFrame, ledger: Artefact | None, as_of: date | None, tolerance: float
) -> tuple[pd.DataFrame, list[Finding]]:
    if ledger is None or as_of is None:
        return rows, []
    totals = work.read(ledger)
    totals = totals[totals["valuation"].dt.to_period("M") == pd.Period(as_of, "M")]
    if totals.empty or rows.empty:
        message = (
            f"It has no totals at {as_of} that this run can use, so the data are not tied to the ledger. "
            "Add them."
        )
        work.note(Note("ledger_totals", message, "review", name="ledger_not_tied"))
        return rows, []
    compared = against_ledger(rows, totals)
    apart = compared[compared["difference"].abs() > tolerance]
    rows = rows.merge(compared[["segment", "measure", "ledger"]], how="left")
    return rows, [Finding(TIES_TO_LEDGER, len(apart), examples(apart, None))]


def _with_restated(
    work: Work, rows: pd.DataFrame, opening: Opening, triangles: Artefact, calendar: Calendar, material: float
) -> pd.DataFrame:
    then = month_number(opening.as_of)
    before, after = (losses.placed(work.read(table), calendar) for table in (opening.triangles, triangles))
    changed = losses.restatements(before, after, then)
    valuations = [month_end(month) for month in changed["month"]]
    work.save("restatements", changed.drop(columns="month").assign(valuation=pd.to_datetime(valuations)))
    for segment, cells in changed.groupby("segment"):
        gross = cells["change"].abs().groupby([cells["measure"], cells["month"]]).sum()
        (measure, month), amount = gross.idxmax(), gross.max()
        message = (
            f"{counted(len(cells), 'cell')} of the triangles changed since the close of {opening.as_of}, "
            f"most of all {measure} at {month_end(month)}, by {amount:,.0f}. The factors and the "
            "roll-forward rest on the new figures. They are listed in `restatements`; if the past was not "
            "corrected on purpose, look for a changed file or setting."
        )
        work.note(Note(str(segment), message, "review" if amount > material else "info", amount, "restated"))
    moved = changed[changed["month"] == then].pivot_table("change", "segment", "measure", "sum")
    moved = moved.reindex(index=sorted(set(before["segment"])), columns=losses.AMOUNTS).fillna(0)
    moved = moved.assign(case_reserve=moved["incurred"] - moved["paid"], losses=moved["incurred"])
    restated = moved.rename_axis(index="segment", columns="measure").stack().rename("restated").reset_index()
    return rows.merge(restated, how="left")
