"""The rating report: a section for each study that ran."""

from statplan.reports.exhibits import Body
from statplan.reports.rating import classes, plans, risks
from statplan.reports.results import Results

STUDIES = (  # each runs if the run made any of these tables
    (classes.class_credibility, ["class_credibility"]),
    (classes.merit_rating, ["count_fits"]),
    (risks.underwriting, ["underwriting_decisions"]),
    (risks.credibility_forms, ["credibility_forms"]),
    (risks.experience_rating, ["plan_efficiency"]),
    (plans.loss_ratios, ["loss_ratio_fits"]),
    (plans.retro_plans, ["retro_balance"]),
    (plans.profit_margins, ["profit_margins"]),
    (plans.reinsurance, ["treaty_rates", "net_positions"]),
)


def describe(run: Results) -> Body:
    studies = [study(run) for study, tables in STUDIES if any(table in run for table in tables)]
    return Body(
        " ".join(study.answer for study in studies if study.answer)
        or "No study gave a result: see the notes.",
        [section for study in studies for section in study.sections],
        [method for study in studies for method in study.methods],
        changes=[classes.moved_relativities(run)],
    )
