"""The rating studies."""

from statplan.engine.flow import YEAR, Flow
from statplan.engine.run import Run
from statplan.errors import InputError, SettingsError
from statplan.notes import Note
from statplan.tables.rating import INPUTS
from statplan.tasks import rating
from statplan.tasks.gate import Book, validate
from statplan.tasks.ingest import ingest
from statplan.tasks.rating_periods import latest_period, periods_to_date
from statplan.tasks.reconcile_studies import reconcile_rating

TABLES = [table.name for table in INPUTS]
DATED = [table.name for table in INPUTS if "period" in table.names]
EXPERIENCE = ("risk_experience", "risk_claims", "risk_types")


def study_rating(run: Run) -> None:
    """Run each rating study whose inputs are present."""
    book = validate(run, ingest(run, *TABLES))
    if not book:
        raise InputError(f"No rating study has its input. Put in inputs/ any of: {', '.join(TABLES)}.")
    book = _to_date(run, book)
    settings = run.settings.rating
    counts, observed = book.get("claim_counts"), book.get("observed_credibilities")
    fits = curve = forms = None

    if "class_experience" in book:
        rating.class_credibility(run, book["class_experience"], settings.classes)
        rating.class_scores(run, book["class_experience"], settings.classes.without("selected"))
    if counts:
        fits = rating.merit_rating(run, counts, settings.merit)["count_fits"]
    if "applicants" in book:
        rating.underwriting_values(run, book["applicants"], fits, settings.underwriting)
    if observed or counts:
        fitted = rating.credibility_forms(
            run, observed, counts, settings.merit.years, settings.experience.delay
        )
        forms = fitted.get("credibility_forms") if settings.experience.form else None
    if observed and settings.experience.form and not settings.experience.form_fit:
        raise SettingsError(
            "Say what the sizes in observed_credibilities are: under [rating.experience], set form_fit = "
            '"observed_by_years" or "observed_by_size" (expected losses). Or set "own_experience" to fit the '
            "form to the risks instead."
        )
    if book.keys() & EXPERIENCE:
        risks, claims, types = (book.get(name) for name in EXPERIENCE)
        rating.experience_rating(run, risks, claims, types, forms, settings.experience)
    if "loss_ratios" in book:
        curve = rating.insurance_charges(run, book["loss_ratios"], settings.retro)["size_curve"]
    if "retro_plans" in book:
        rating.retro_plans(run, book["retro_plans"], curve)
    if "margin_targets" in book:
        rating.profit_margins(run, book["margin_targets"])
    if "treaty_mix" in book:
        rating.treaty_rates(run, book["treaty_mix"])
    if "inuring_cessions" in book:
        rating.net_positions(run, book["inuring_cessions"])
    reconcile_rating(run)


def _to_date(run: Run, book: Book) -> Book:
    """Settle the valuation date, and leave out the years after it."""
    dated = [book[name] for name in DATED if name in book]
    ends = latest_period(run, dated).facts["ends"] if dated else {}
    asked = run.as_of
    if run.manifest.as_of_source == "schedule":  # each input must be new, though a year may have no claim
        run.value_at(min((end for name, end in ends.items() if name != "risk_claims"), default=None))
    if not (as_of := run.value_at(max(ends.values(), default=None))):
        return book
    if asked and (undated := [name for name in book if name not in ends and name in DATED]):
        run.note(Note(", ".join(undated), f"No period is a year, so no row is left out as after {as_of}."))
    for name, end in ends.items():
        if end < as_of.isoformat():
            run.note(Note(name, f"Its data end at {end}, before the valuation date of {as_of}."))
    later = [name for name, end in ends.items() if end > as_of.isoformat()]
    return book | {name: periods_to_date(run, book[name], as_of)["to_date"] for name in later}


FLOW = Flow("rating", "Rating studies", study_rating, period=YEAR)
