"""For `statplan check`: tie the losses and the experience to their files, and check them for sense."""

from datetime import date

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.reconciliation.losses import placed
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.sense.claims import review_balances
from statplan.sense.triangles import review_triangles
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.settings.run import GateSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.experience_period import Period
from statplan.tasks.reconcile import Source, save_reconciliation, source_of, stacked
from statplan.tasks.reconcile_losses import Losses, loss_accounts, losses_read, with_ledger
from statplan.tasks.reconcile_territory import experience_accounts, experience_totals
from statplan.tasks.sense import unit_of


def reconcile_inputs(run: Run, period: Period | None) -> None:
    """`period` is that of the experience, if there is any. Losses are taken at their own latest date."""
    settings = run.settings.reserve.only(*TRIANGLE_KEYS, "include_alae", "by_coverage")
    as_of = read = None
    if source := source_of(run, "triangles") or source_of(run, "claims"):
        latest = find_last_date(run, source, settings).facts["date"]
        asked = run.as_of if run.manifest.as_of_source != "data" else None
        as_of = min(filter(None, (asked, latest and date.fromisoformat(latest))), default=None)
        read = losses_read(run, as_of) if as_of else None
        run.doubt_future(as_of)
    experience = (*experience_totals(run, period), period) if period else None
    ledger, gate = source_of(run, "ledger_totals"), run.settings.gate.only("waive", "ledger_tolerance")
    unit = unit_of(run.settings.currency)
    tie_out_inputs(run, read, experience, ledger.rows if ledger else None, as_of, settings, unit, gate)


@step("Find the latest valuation")
def find_last_date(work: Work, source: Source, settings: ReserveSettings) -> None:
    if source.rows.table == "claims":
        [(day,)] = work.db.sql(f"select last_day(max(valuation_date)) from {source.rows.scan()}").fetchall()
        day = source.meaning.through or day
    else:
        cells = placed(work.read(source.rows), calendar_of(settings))
        months = cells.dropna(subset=["paid", "incurred"], how="all")["month"].dropna()
        day = month_end(int(months.max())) if len(months) else None
    work.facts["date"] = day and day.isoformat()


@step("Tie the tables to the source")
def tie_out_inputs(
    work: Work,
    read: Losses | None,
    experience: tuple[dict[str, Source], Artefact, Period] | None,
    ledger: Artefact | None,
    as_of: date | None,
    settings: ReserveSettings,
    unit: float,
    gate: GateSettings,
) -> None:
    accounts = experience_accounts(work, *experience, {}, None) if experience else []
    if read and as_of:
        accounts += loss_accounts(work, read, None, None, month_number(as_of), settings)
        if read.balances:
            work.note(*review_balances(work.read(read.balances)))
        else:
            try:
                work.note(
                    *review_triangles(triangles_of(work.read(read.source.rows), as_of, settings), True, unit)
                )
            except MethodError as fault:  # the check is of the files, and may serve another flow
                work.note(
                    Note("triangles", f"A close would stop here. {fault}", "review", name="close_would_stop")
                )
    rows, findings = with_ledger(work, stacked(accounts), ledger, as_of, gate.ledger_tolerance)
    save_reconciliation(work, rows, gate.waive, *findings)
