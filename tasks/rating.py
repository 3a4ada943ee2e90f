"""The rating studies."""

from dataclasses import asdict

import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import MethodError
from statplan.notes import Note, listed
from statplan.rating import reinsurance
from statplan.rating.claim_counts import study_claim_counts
from statplan.rating.class_scores import score_classes
from statplan.rating.classes import doubts, weigh_classes
from statplan.rating.credibility_forms import fit_credibility_forms
from statplan.rating.entry_ratios import SizeCurve
from statplan.rating.experience import rate_experience
from statplan.rating.loss_ratios import study_loss_ratios
from statplan.rating.margins import study_margins
from statplan.rating.retro import price_retro_plans
from statplan.rating.underwriting import value_applicants
from statplan.settings.rating import (
    ClassSettings,
    ExperienceSettings,
    MeritSettings,
    RetroSettings,
    UnderwritingSettings,
)
from statplan.store.artefacts import Artefact

FEWEST_CLAIMS = 400  # expected of claim-free risks: their discount is then known to about 0.05


@step("Weigh each class's experience")
def class_credibility(work: Work, experience: Artefact, settings: ClassSettings) -> None:
    result = weigh_classes(work.read(experience), prior=settings.chosen_prior(), interval=settings.interval)
    selected = result.table["method"] == settings.selected
    if not selected.any():
        reasons = [note.message for note in result.notes if note.subject == settings.selected]
        why = " ".join(reasons) or "class_experience lacks the column group, or cross_group."
        raise MethodError(f'rating.classes.selected is "{settings.selected}", which cannot be used. {why}')
    work.save("class_credibility", result.table.assign(selected=selected))
    work.save("class_variances", result.variances)
    work.note(*result.notes, *doubts(result, settings.selected))
    work.headline("Classes rated", selected.sum(), "count")
    work.headline("Median class credibility", result.table["credibility"][selected].median(), "percent")


@step("Test the class rates on the latest period")
def class_scores(work: Work, experience: Artefact, settings: ClassSettings) -> None:
    result = score_classes(work.read(experience), prior=settings.chosen_prior(), interval=settings.interval)
    work.save("class_scores", result.scores)
    work.save("class_holdouts", result.holdouts)
    work.save("underwriting_test", result.contests)
    work.note(*result.notes)
    if len(result.scores) and len(best := result.scores.query("recommended")):
        periods = listed(sorted(set(result.holdouts["period"])))
        method = best["rates"].iloc[0]
        message = (
            f"Over the periods {periods} together, no method's error was more than 1% below that of {method}."
        )
        work.note(Note("class_scores", message))


@step("Fit claim counts and merit rates")
def merit_rating(work: Work, counts: Artefact, settings: MeritSettings) -> None:
    records, book = (
        work.query("claim_records", claim_counts=counts, by_class=by_class).df() for by_class in (True, False)
    )
    study = study_claim_counts(records, settings.selected, settings.years, settings.claims, book)
    work.save("count_fits", study.fits)
    work.save("count_distribution", study.distribution)
    work.save("class_heterogeneity", study.heterogeneity)
    work.save("merit_table", study.merit)
    work.note(*study.notes)
    work.headline("Discount for a claim-free year, whole book", study.merit["credibility"][0], "percent")


@step("Value each applicant")
def underwriting_values(
    work: Work, applicants: Artefact, fits: Artefact | None, settings: UnderwritingSettings
) -> None:
    study = value_applicants(work.read(applicants), work.read(fits), settings.years, settings.interest)
    work.save("underwriting_decisions", study.decisions)
    work.save("underwriting_values", study.horizons)
    work.note(*study.notes)
    work.headline("Applicants to accept", study.decisions["accept"].dropna().sum(), "count")


@step("Fit the credibility forms")
def credibility_forms(
    work: Work, observed: Artefact | None, counts: Artefact | None, periods: int, delay: float
) -> None:
    if observed:
        credibilities = work.read(observed)
    else:
        credibilities = work.query(
            "claim_free_credibilities", claim_counts=counts, periods=periods, fewest_claims=FEWEST_CLAIMS
        ).df()
        if credibilities.empty:
            return
        message = (
            "Observed credibilities are the discounts that claim-free risks in claim_counts went on to earn, "
            f"wherever such risks were expected to have {FEWEST_CLAIMS} claims or more."
        )
        work.note(Note("credibility_forms", message))
        delay = 1  # as they were measured
    result = fit_credibility_forms(credibilities, delay)
    work.save("credibility_forms", result.forms)
    work.save("credibility_curves", result.curves)
    work.note(*result.notes)


@step("Rate each risk's experience")
def experience_rating(
    work: Work,
    risks: Artefact | None,
    claims: Artefact | None,
    types: Artefact | None,
    forms: Artefact | None,
    settings: ExperienceSettings,
) -> None:
    frames = work.read(risks), work.read(claims), work.read(types)
    result = rate_experience(*frames, forms=work.read(forms), **settings.model_dump(exclude_none=True))
    work.save("plan_tests", result.tests)
    work.save("plan_quintiles", result.quintiles)
    work.save("plan_efficiency", result.efficiency)
    work.save("plan_structure", result.structure)
    work.save("experience_modifications", result.modifications)
    work.note(*result.notes)
    plan = result.efficiency[result.efficiency["selected"]]
    work.headline("Experience rating loss limit", plan["loss_limit"].iloc[0], "money")
    if risks:
        work.headline("Risks given a modification", len(result.modifications), "count")


@step("Fit loss ratios and insurance charges")
def insurance_charges(work: Work, loss_ratios: Artefact, settings: RetroSettings) -> None:
    study = study_loss_ratios(work.read(loss_ratios), **settings.model_dump())
    work.save("loss_ratio_fits", study.fits)
    work.save("loss_ratio_distribution", study.distribution)
    work.save("insurance_charges", study.charges)
    work.save("size_curve", pd.DataFrame([asdict(study.curve)] if study.curve else []))
    work.note(*study.notes)
    work.headline("Premium bands with insurance charges", study.fits["curve_shape"].count(), "count")


@step("Balance the retrospective plans")
def retro_plans(work: Work, plans: Artefact, curve: Artefact | None) -> None:
    fitted = SizeCurve(**work.read(curve).iloc[0]) if curve and curve.rows else None
    study = price_retro_plans(work.read(plans), fitted)
    work.save("retro_balance", study.plans)
    work.save("retro_premiums", study.schedules)
    work.note(*study.notes)
    work.headline("Retrospective plans balanced", study.plans["basic_premium"].count(), "count")


@step("Find the expected profit margins")
def profit_margins(work: Work, targets: Artefact) -> None:
    margins = study_margins(work.read(targets))
    work.save("profit_margins", margins)
    work.headline("Widest gap from target to expected margin", margins["gap"].max(), "percent")


@step("Rate the treaties on their mix of business")
def treaty_rates(work: Work, mix: Artefact) -> None:
    study = reinsurance.rate_treaties(work.read(mix))
    work.save("treaty_rates", study.table)
    work.note(*study.notes)
    work.headline(
        "Treaty premium short, from the change of mix", study.table["shortfall"].sum(skipna=False), "money"
    )


@step("Find the net position under mixed reinsurance")
def net_positions(work: Work, cessions: Artefact) -> None:
    study = reinsurance.net_positions(work.read(cessions))
    work.save("net_positions", study.table)
    work.note(*study.notes)
    work.headline("Highest cost of mixing reinsurance", study.table["mixing_cost"].max(), "money")
