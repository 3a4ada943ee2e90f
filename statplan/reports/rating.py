"""The rating report: a section for each study that ran."""

from statplan.reports import rating_classes, rating_plans, rating_risks
from statplan.reports.exhibits import Body
from statplan.reports.results import Results

STUDIES = (  # each runs if the run made any of these tables
    (rating_classes.class_credibility, ["class_credibility"]),
    (rating_classes.merit_rating, ["count_fits"]),
    (rating_risks.underwriting, ["underwriting_decisions"]),
    (rating_risks.credibility_forms, ["credibility_forms"]),
    (rating_risks.experience_rating, ["plan_efficiency"]),
    (rating_plans.loss_ratios, ["loss_ratio_fits"]),
    (rating_plans.retro_plans, ["retro_balance"]),
    (rating_plans.profit_margins, ["profit_margins"]),
    (rating_plans.reinsurance, ["treaty_rates", "net_positions"]),
)


def describe(run: Results) -> Body:
    studies = [study(run) for study, tables in STUDIES if any(table in run for table in tables)]
    return Body(
        " ".join(study.answer for study in studies if study.answer)
        or "No study gave a result: see the notes.",
        [section for study in studies for section in study.sections],
        [method for study in studies for method in study.methods],
        changes=[rating_classes.moved_relativities(run)],
    )
