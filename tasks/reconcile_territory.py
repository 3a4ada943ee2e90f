"""Tie a territory review to its source, and check its experience for sense."""

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.reconciliation.account import Account
from statplan.reconciliation.losses import counted_set_aside
from statplan.reconciliation.territory import in_period, territory_accounts
from statplan.reserving.periods import month_number
from statplan.sense.experience import review_experience
from statplan.settings.run import Waiver
from statplan.store.artefacts import Artefact
from statplan.tasks.experience_period import Period
from statplan.tasks.reconcile import Source, made_so_far, save_reconciliation, source_of, stacked
from statplan.tasks.reconcile_losses import claims_set_aside
from statplan.tasks.sense import unit_of


def experience_totals(run: Run, period: Period) -> tuple[dict[str, Source], Artefact]:
    """The tables that the experience comes from, and their totals by town and year."""
    names = ("experience",) if source_of(run, "experience") else ("exposures", "claims")
    sources = {name: source for name in names if (source := source_of(run, name))}
    added = add_up_source(
        run, sources, period, run.settings.territory.segments, unit_of(run.settings.currency)
    )
    return sources, added["source_totals"]


def reconcile_review(run: Run, period: Period) -> None:
    made = (made_so_far(run, name)[-1] for name in ("catastrophe_screen", "large_losses", "town_years"))
    tie_out_experience(run, *experience_totals(run, period), period, list(made), run.settings.gate.waive)


@step("Check the experience for sense")
def add_up_source(
    work: Work, sources: dict[str, Source], period: Period, segments: list[str], unit: float
) -> None:
    tables = {
        name: sources[name].rows if name in sources else None
        for name in ("experience", "exposures", "claims")
    }
    by_runs = "claims" in sources and sources["claims"].meaning.in_runs
    totals = work.query("territory_totals", segments=segments, by_runs=by_runs, **tables, **vars(period))
    work.note(*review_experience(in_period(work.read(work.save("source_totals", totals))), unit))


@step("Tie the result to the source")
def tie_out_experience(
    work: Work,
    sources: dict[str, Source],
    totals: Artefact,
    period: Period,
    made: list[Artefact],
    waivers: list[Waiver],
) -> None:
    flags, large, town_years = (work.read(table).rename(columns={"coverage": "segment"}) for table in made)
    flags = period.of(flags[flags["action"] == "removed"])
    removed = {
        "catastrophes": flags.assign(claims=flags["claims_removed"], losses=flags["losses_removed"]),
        "capped": period.of(large).assign(claims=float("nan"), losses=large["excess"]),
    }
    removed = {item: rows[["segment", "town", "year", "claims", "losses"]] for item, rows in removed.items()}
    accounts = experience_accounts(work, sources, totals, period, removed, town_years)
    save_reconciliation(work, stacked(accounts), waivers)


def experience_accounts(
    work: Work,
    sources: dict[str, Source],
    totals: Artefact,
    period: Period,
    removed: dict[str, pd.DataFrame],
    result: pd.DataFrame | None,
) -> list[Account]:
    aside = {name: work.read(source.set_aside) for name, source in sources.items() if source.set_aside}
    if "claims" in aside and period.as_of:
        meaning = sources["claims"].meaning
        rows = counted_set_aside(
            claims_set_aside(aside["claims"], False, False), meaning, month_number(period.as_of)
        )
        aside["claims"] = rows.assign(losses=rows["paid"].fillna(0) + rows["case_reserve"].fillna(0))
    aside = {name: rows.assign(segment=rows["coverage"]) for name, rows in aside.items()}
    return territory_accounts(work.read(totals), removed, aside, result)
