"""The territory review."""

from dataclasses import replace

from statplan.engine.flow import YEAR, Flow
from statplan.engine.run import Run
from statplan.settings.territory import (
    BOOK_KEYS,
    FREQUENCY_KEYS,
    GROUPING_KEYS,
    RANK_KEYS,
    SEVERITY_KEYS,
    TerritorySettings,
)
from statplan.tasks import territory as towns
from statplan.tasks.experience import Screened, rated_experience, screened_experience
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest
from statplan.tasks.reconcile_territory import reconcile_review
from statplan.tasks.town_boundaries import map_towns


def review_territories(run: Run) -> None:
    """Screen out catastrophes, weigh each town's frequency and severity, rank the towns and group them."""
    settings = run.settings.territory
    records = ingest(run, "experience") or ingest(run, "exposures", "claims")
    classes = ingest(run, "class_experience") if settings.class_factors == "class_experience" else {}
    book = validate(run, records | ingest(run, "towns", "current_relativities", "catastrophes") | classes)

    screened = screened_experience(run, book)
    outlines, borders = map_towns(run, book.get("towns"), screened.experience)
    variance = screened.capped.facts["claim_variance"]
    study = towns.Study(
        screened.experience, book.get("towns"), outlines, screened.period, settings.only(*BOOK_KEYS), variance
    )
    study, settings = choose_model(run, study, screened, book)

    frequency = towns.frequency(run, study, settings.only(*FREQUENCY_KEYS))
    reconcile_review(run, screened.period)
    severity = towns.severity(run, study, settings.only(*SEVERITY_KEYS))
    costing = full_costs(run, screened, book, settings, frequency.facts["coverages"])
    ranked = towns.rank(run, study, frequency.tables | severity.tables, costing, settings.only(*RANK_KEYS))

    previous, filed = towns.previous_territories(run, ranked), book.get("current_relativities")
    towns.group(run, study, ranked.tables, previous, filed, borders, settings)
    items, scored = screened.capped["claim_items"], settings.only(*SEVERITY_KEYS, *GROUPING_KEYS)
    towns.hold_out(run, study, items, filed, borders, run.settings.seed, scored)
    towns.backtest(run, study, settings.only(*SEVERITY_KEYS))


def choose_model(
    run: Run, study: towns.Study, screened: Screened, book: Book
) -> tuple[towns.Study, TerritorySettings]:
    """The study with its class factors, and the settings with the model that the review uses."""
    settings = run.settings.territory
    # Each model estimates class factors in its own way. Factors from elsewhere are the same for both.
    estimated = settings.class_factors in ("given", "estimated") and not settings.rating_variables
    if not estimated:
        study = replace(study, experience=rated_experience(run, screened, book, settings.model))
    if settings.model == "conger" and settings.fall_back:
        holds = towns.try_conger(run, study, settings.complement).facts["holds"]
        settings = settings if holds else settings.model_copy(update={"model": "offset"})
    if estimated:
        study = replace(study, experience=rated_experience(run, screened, book, settings.model))
    return study, settings


def full_costs(
    run: Run, screened: Screened, book: Book, settings: TerritorySettings, coverages: int
) -> towns.Costing:
    """Conger weighs coverages by their losses as reported, at basic limits."""
    if settings.model == "conger":
        return towns.Costing({}, None, screened.flags)
    development, as_of = None, screened.period.as_of
    if "claims" in book and as_of and coverages > 1:
        development = towns.develop(run, book["claims"], as_of, settings.segments)["observed_development"]
    return towns.Costing(screened.capped.facts["excess"], development, screened.flags)


FLOW = Flow("territory", "Territory review", review_territories, period=YEAR)
