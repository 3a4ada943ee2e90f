"""The territory review."""

from statplan.engine.flow import YEAR, Flow
from statplan.engine.run import Run
from statplan.settings.territory import BOOK_KEYS, SEVERITY_KEYS
from statplan.tasks import territory as towns
from statplan.tasks.experience import rated_experience, screened_experience
from statplan.tasks.gate import validate
from statplan.tasks.ingest import ingest


def review_territories(run: Run) -> None:
    """Screen out catastrophes, weigh each town's frequency and severity, rank the towns and group them."""
    settings = run.settings.territory
    records = ingest(run, "experience") or ingest(run, "exposures", "claims")
    classes = ingest(run, "class_experience") if settings.class_factors == "class_experience" else {}
    book = validate(run, records | ingest(run, "towns", "catastrophes") | classes)

    calm, period = screened_experience(run, book)
    experience = rated_experience(run, calm, book)
    outlines, borders = towns.map_towns(run, book.get("towns"), experience)
    study = towns.Study(experience, book.get("towns"), outlines, period, settings.only(*BOOK_KEYS))

    costs = settings.only(*SEVERITY_KEYS)
    frequency = towns.frequency(run, study, settings.complement)
    severity = towns.severity(run, study, costs)
    ranked = towns.rank(run, study, frequency.tables | severity.tables, costs)
    previous = towns.previous_territories(run, ranked)
    towns.group(run, study, ranked.tables, previous, borders, settings)
    towns.backtest(run, study, costs)


FLOW = Flow("territory", "Territory review", review_territories, period=YEAR)
