"""The territory review."""

from statplan.flows.flow import YEAR, Flow
from statplan.settings.territory import BOOK_KEYS, SEVERITY_KEYS
from statplan.tasks import territory as towns
from statplan.tasks.experience import screened_experience, settle_classes
from statplan.tasks.gate import validate
from statplan.tasks.ingest import ingest
from statplan.tasks.run import Run


def review_territories(run: Run) -> None:
    """Screen out catastrophes, weigh each town's frequency and severity, rank the towns and group them."""
    settings = run.settings.territory
    from_study = settings.class_factors == "class_experience"
    records = ingest(run, "experience") or ingest(run, "exposures", "claims")
    book = validate(run, records | ingest(run, "towns", "catastrophes", *["class_experience"] * from_study))
    places = book.get("towns")

    calm, period = screened_experience(run, book)
    classes = run.settings.rating.classes.only("selected", "prior", "inverse_gamma") if from_study else None
    rated = settle_classes(run, calm, settings.class_factors, book.get("class_experience"), classes)
    experience = rated["rated_experience"]
    outlines = borders = None
    for file in towns.find_boundaries(run):
        outlines = towns.read_outlines(run, file, places, experience, settings.boundary_key)[
            "town_boundaries"
        ]
        if settings.grouping == "contiguous":
            borders = towns.find_borders(run, outlines)["borders"]

    study = towns.Study(experience, places, outlines, period, settings.only(*BOOK_KEYS))
    costs = settings.only(*SEVERITY_KEYS)
    frequency = towns.frequency(run, study, settings.complement)
    severity = towns.severity(run, study, costs)
    ranked = towns.rank(run, study, frequency.tables | severity.tables, costs)
    previous = towns.previous_territories(run, ranked)
    towns.group(run, study, ranked.tables, previous, borders, settings)
    towns.backtest(run, study, costs)


FLOW = Flow("territory", "Territory review", review_territories, period=YEAR)
__getattr__ = FLOW.entrypoint("territory_review")
