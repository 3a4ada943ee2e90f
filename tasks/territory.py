"""The steps of the territory review, from screened experience to the rates to file."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.settings.territory import TerritorySettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.tasks.experience_period import Period
from statplan.territory.backtest import Backtest, backtest_methods
from statplan.territory.book import TownExperience, gather_book
from statplan.territory.classes import apply_class_factors, fit_classes
from statplan.territory.common import POLICY_CLAIMS
from statplan.territory.costs import catastrophe_loads, coverage_costs, factors_to_ultimate
from statplan.territory.current_rates import current_rates
from statplan.territory.fallback import failures
from statplan.territory.grouping import assign_territories
from statplan.territory.holdout import HELD_OUT, score_holdout
from statplan.territory.index import rank_towns, yearly_lines
from statplan.territory.models import town_frequency, town_severities
from statplan.territory.rates import by_coverage, file_rates, premium_cap
from statplan.territory.schemes import compare_schemes
from statplan.territory.severity import TREATMENTS, weigh_severity


@dataclass(frozen=True)
class Study:
    """All that a `TownExperience` is made from."""

    experience: Artefact
    towns: Artefact | None
    boundaries: Artefact | None
    period: Period
    settings: TerritorySettings
    claim_variance: dict[str, float]  # by coverage, where claims are known one by one

    def book(
        self, work: Work, period: Period | None = None, rows: pd.DataFrame | None = None
    ) -> TownExperience:
        return gather_book(
            (period or self.period).of(work.read(self.experience) if rows is None else rows),
            work.read(self.towns),
            centres=work.read(self.boundaries),
            exposure_coverage=self.settings.exposure_coverage,
            covariates=self.settings.covariates,
            county_groups=self.settings.county_groups,
        )


@step("Check that Conger's model holds")
def try_conger(work: Work, study: Study, complement: str) -> None:
    """Any classes in the study's experience that have no factor yet are fitted as each model would."""
    rows = work.read(study.experience)
    conger, offset = apply_class_factors(rows), fit_classes(rows, work.read(study.towns))
    books = study.book(work, rows=conger.experience), study.book(work, rows=offset.experience)
    notes = failures(*books, complement)
    work.note(*notes)
    work.facts["holds"] = not notes


@step("Weigh each town's frequency")
def frequency(work: Work, study: Study, settings: TerritorySettings) -> None:
    book = study.book(work)
    weighed = town_frequency(book, settings, study.claim_variance)
    work.save("town_years", yearly_lines(book))
    work.save("town_frequency", weighed.table)
    work.save("frequency_terms", weighed.terms)
    work.save("neighbour_weights", weighed.neighbours)
    work.save("frequency_model", weighed.model)
    work.save("frequency_parameters", weighed.parameters)
    work.note(*book.notes, *weighed.notes)
    work.facts["coverages"] = len(book.coverages)


@step("Weigh each town's severity")
def severity(work: Work, study: Study, settings: TerritorySettings) -> None:
    treatments = town_severities(study.book(work), settings, study.claim_variance)
    for treatment, other in treatments.items():
        work.save(f"{treatment}_method", other.table)
    weighed = treatments[settings.severity]
    work.save("county_severity", weighed.counties)
    work.save("severity_parameters", weighed.parameters)
    work.note(*weighed.notes)


@step("Develop the coverages' losses")
def develop(work: Work, claims: Artefact, as_of: date, segments: list[str]) -> None:
    movements = work.query("incurred_movements", claims=claims, as_of=as_of, segments=segments).df()
    dates = work.query("claim_valuations", claims=claims).df()["valuation_date"]
    complete = (as_of.year - dates.dt.year[dates.dt.month == as_of.month]).tolist()
    # With one row for each claim, the dates show when claims were last touched, not how they developed.
    work.save(
        "observed_development",
        factors_to_ultimate(movements, complete if movements["revalued"].any() else []),
    )


@dataclass(frozen=True)
class Costing:
    """What turns the experience into each coverage's full cost."""

    excess: dict[str, float]  # over the cap
    development: Artefact | None
    catastrophes: Artefact


@step("Rank the towns")
def rank(
    work: Work, study: Study, weighed: dict[str, Artefact], costing: Costing, settings: TerritorySettings
) -> None:
    book, frequencies = study.book(work), work.read(weighed["town_frequency"])
    severities = {treatment: work.read(weighed[f"{treatment}_method"]) for treatment in TREATMENTS}
    costs = coverage_costs(book, settings, costing.excess, work.read(costing.development))
    work.save("coverage_costs", costs.table)
    work.note(*costs.notes)
    loads = None
    if chosen := settings.catastrophe_load:
        calm = by_coverage(
            rank_towns(book, frequencies, severities[settings.severity]).coverages, "net_index"
        )
        flags, towns = study.period.of(work.read(costing.catastrophes)), work.read(study.towns)
        loaded = catastrophe_loads(book, calm, flags, towns, chosen, settings.catastrophe_coverages)
        work.save("catastrophe_loads", loaded.table)
        work.note(*loaded.notes)
        loads = loaded.by_town
    rankings = {
        treatment: rank_towns(book, frequencies, table, costs.pure_premium, loads)
        for treatment, table in severities.items()
    }
    ranking = rankings[settings.severity]
    parameters = ranking.parameters.merge(work.read(weighed["frequency_parameters"]), on="coverage")
    work.save(
        "coverage_parameters", parameters.merge(work.read(weighed["severity_parameters"]), on="coverage")
    )
    work.save("town_coverage", ranking.coverages)
    work.save("ranked_towns", ranking.towns)
    indices = {f"{treatment}_method": one.towns["final_index"] for treatment, one in rankings.items()}
    work.save("severity_comparison", ranking.towns[["town"]].assign(**indices))
    work.facts["has_territories"] = bool(ranking.towns["current_territory"].notna().any())
    work.headline("Towns ranked", len(ranking.towns), "count")
    work.headline("Lowest town index", ranking.towns["final_index"].min(), "ratio")
    work.headline("Highest town index", ranking.towns["final_index"].max(), "ratio")


def previous_territories(run: Run, ranked: Outputs) -> Artefact | None:
    """Where `towns` gives none, today's territories are those of the last review valued before this one."""
    if ranked.facts["has_territories"]:
        return None
    if run.as_of and (earlier := run.previous(before=run.as_of)):
        run.note(
            Note(
                "current territories",
                f"Today's territories are taken from the review valued at {earlier.as_of}.",
            )
        )
        return earlier.artefact("town_index")
    run.note(
        Note(
            "current territories",
            "Neither `towns` nor an earlier review gives today's territories, so no moves are shown.",
        )
    )
    return None


@step("Group the towns into territories")
def group(
    work: Work,
    study: Study,
    ranked: dict[str, Artefact],
    previous: Artefact | None,
    filed: Artefact | None,
    borders: Artefact | None,
    settings: TerritorySettings,
) -> None:
    book, adjacent = study.book(work), work.read(borders)
    towns, coverages = work.read(ranked["ranked_towns"]), work.read(ranked["town_coverage"])
    pure_premium = work.read(ranked["coverage_parameters"])["pure_premium"].to_numpy()
    # An earlier review's territories may never have been filed, so today's rates do not rest on them.
    today = current_rates(book, pure_premium, towns["current_territory"], work.read(filed))
    if previous:
        towns["current_territory"] = towns["town"].map(
            work.read(previous).set_index("town")["territory"].astype(str)
        )
    cap = premium_cap(today, coverages, settings)
    assignment = assign_territories(towns, settings, adjacent, cap, today.expected_losses)
    filing = file_rates(book, coverages, assignment, cap, settings)
    others = work.read(ranked["severity_comparison"])
    comparison = compare_schemes(
        book,
        assignment,
        coverages.groupby("town")["credibility"].max().to_numpy(),
        {name: others[f"{name}_method"].to_numpy() for name in TREATMENTS if name != settings.severity},
        settings,
        adjacent,
    )
    for name, table in filing.tables.items():
        work.save(name, table)
    work.save("homogeneity", comparison.homogeneity)
    work.save("territory_schemes", comparison.schemes)
    if assignment.indicated.neighbours is not None:
        work.save("town_neighbours", assignment.indicated.neighbours)
    work.note(*assignment.notes, *filing.notes, *comparison.notes)
    work.headline("Territories", len(assignment.territories), "count")
    if today.known:
        change = filing.tables["town_index"]["premium_change"]
        work.headline("Largest premium increase", max(change.max(), 0), "percent")
        work.headline("Largest premium decrease", min(change.min(), 0), "percent")
    if assignment.today:
        final = comparison.schemes.set_index("scheme").loc["limited"]
        work.headline("Towns that move", final["towns_up"] + final["towns_down"], "count")
        work.headline("Largest rate increase from realignment alone", final["largest_increase"], "percent")
        work.headline("Largest rate decrease from realignment alone", final["largest_decrease"], "percent")


@step("Score the index on held-out claims")
def hold_out(
    work: Work,
    study: Study,
    items: Artefact,
    filed: Artefact | None,
    borders: Artefact | None,
    seed: int,
    settings: TerritorySettings,
) -> None:
    book = study.book(work)
    numbered = study.period.within(work, work.db.sql(f"from {items.scan(numbered=True)}"))
    draw = {"seed": seed, "share": HELD_OUT, "policy_claims": POLICY_CLAIMS}
    claims = work.query("held_out_claims", items=numbered, **draw).df()
    today = book.towns["territory"].astype(str)
    current = current_rates(book, np.ones(len(book.coverages)), today, work.read(filed)).relativity
    result = score_holdout(
        book, claims, settings, current, today, seed, study.claim_variance, work.read(borders)
    )
    work.save("territory_holdout", result.scores)
    work.save("territory_lift", result.lift)
    work.note(*result.notes)


@step("Back-test the index")
def backtest(work: Work, study: Study, settings: TerritorySettings) -> None:
    period = study.period
    try:
        if period.last_year is None or period.earlier().of(work.read(study.experience)).empty:
            raise MethodError("The experience has only one year.")
        earlier = study.book(work, period.earlier())
        last = study.book(work, replace(period, first_year=period.last_year))
    except MethodError as fault:  # the review stands without it
        result = Backtest(pd.DataFrame(), [Note("back-test", f"No back-test is possible. {fault}")])
    else:
        offset = None
        if settings.model == "offset":
            costs = town_severities(earlier, settings, study.claim_variance)[settings.severity].table
            offset = town_frequency(earlier, settings, study.claim_variance).table.merge(costs)
        conger = weigh_severity(earlier, settings.severity, settings.severity_k).table
        result = backtest_methods(earlier, last, conger, offset)
    work.save("territory_backtest", result.table)
    work.note(*result.notes)
