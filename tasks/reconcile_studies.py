"""Tie the excess study and the rating studies to their sources."""

from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.reconciliation import losses
from statplan.reconciliation.account import Account
from statplan.reserving.periods import Calendar, closes_month, month_number
from statplan.sense.claims import review_balances
from statplan.settings.run import Waiver
from statplan.store.artefacts import Artefact
from statplan.tasks.rating_periods import FIRST_YEAR, LAST_YEAR
from statplan.tasks.reconcile import Source, last_made, save_reconciliation, source_of, stacked
from statplan.tasks.reconcile_losses import add_up_balances, claims_set_aside


def reconcile_excess(run: Run, triangles: Artefact | None, calendar: Calendar) -> None:
    """The result is the latest ground-up amount of each origin in `excess_triangles`."""
    as_of, with_alae = run.as_of, run.settings.excess.alae != "excluded"
    source = (source_of(run, "claims") or source_of(run, "size_of_loss")) if triangles else None
    balances = None
    if source and as_of and source.rows.table == "claims":
        balances = add_up_balances(run, source.rows, as_of, with_alae, False, None)["claim_balances"]
        if source.meaning.threshold:  # a listing of large losses has no ground-up triangle
            triangles = last_made(run, "occurrences")
    tie_out_excess(run, source, balances, triangles, as_of, calendar, with_alae, run.settings.gate.waive)


@step("Tie the result to the source")
def tie_out_excess(
    work: Work,
    source: Source | None,
    balances: Artefact | None,
    triangles: Artefact | None,
    as_of: date | None,
    calendar: Calendar,
    with_alae: bool,
    waivers: list[Waiver],
) -> None:
    accounts = []
    if source and triangles and as_of:
        latest = _ground_up(work, triangles, with_alae)
        aside = work.read(source.set_aside)
        if balances:
            aside = None if aside is None else claims_set_aside(aside, with_alae, False)
            accounts.append(
                losses.claims_account(work.read(balances), aside, source.meaning, latest, month_number(as_of))
            )
            work.note(*review_balances(work.read(balances)))
        else:
            now = month_number(as_of) - (not closes_month(as_of))
            accounts.append(
                losses.sizes_account(work.read(source.rows), aside, latest, calendar, now, with_alae)
            )
    save_reconciliation(work, stacked(accounts), waivers)


def _ground_up(work: Work, result: Artefact, with_alae: bool) -> pd.DataFrame:
    """The latest paid and incurred, from the excess triangles or else from the occurrences."""
    if result.table == "occurrences":
        paid, incurred = ("paid + alae_paid", "loss + alae") if with_alae else ("paid", "loss")
        sums = f"segment, total({paid}) as paid, total({incurred}) as incurred"
        return work.db.sql(f"select {sums} from {result.scan()} where until = 9999 group by all").df()
    cells = work.read(result).query("retention == 0").sort_values("age")
    return cells.drop_duplicates(["segment", "origin"], keep="last").rename(columns={"reported": "incurred"})


def reconcile_rating(run: Run) -> None:
    """The studies that rest on a whole book's experience. The others take parameters or a few years."""
    results = {"class_experience": "class_credibility", "claim_counts": "count_fits"}
    studies = [
        (source, made)
        for table, result in results.items()
        if (source := source_of(run, table)) and (made := last_made(run, result))
    ]
    tie_out_rating(run, studies, run.as_of, run.settings.gate.waive)


@step("Tie the result to the source")
def tie_out_rating(
    work: Work, studies: list[tuple[Source, Artefact]], as_of: date | None, waivers: list[Waiver]
) -> None:
    last_year = as_of.year - (as_of < date(as_of.year, 12, 31)) if as_of else LAST_YEAR
    accounts = []
    for source, made in studies:
        account, result = Account(source.rows.table), work.read(made).assign(segment="all")
        years = {"last_year": last_year, "first_year": FIRST_YEAR, "last_possible": LAST_YEAR}
        if source.rows.table == "class_experience":
            measures, rows = (
                ["exposure", "losses"],
                work.query("class_totals", class_experience=source.rows, **years),
            )
            result = result[result["selected"]].eval("losses = exposure * observed")
            if source.set_aside:
                account.set_aside(work.read(source.set_aside).assign(segment="all"), measures)
        else:
            measures, rows = (
                ["exposure", "claims"],
                work.query("count_totals", claim_counts=source.rows, **years),
            )
            result = result[result["class"] == "all"].head(1)
        totals: pd.DataFrame = rows.df().assign(segment="all")
        account.enter("source", totals, measures)
        account.enter("outside_period", totals[totals["later"]], measures, -1)
        account.enter("left_out", totals[~totals["later"] & ~totals["exposed"]], measures, -1)
        account.enter("result", result, measures)
        accounts.append(account)
    save_reconciliation(work, stacked(accounts), waivers)
