"""Choose an experience rating plan by its efficiency, and give each risk its modification (Mahler 1987)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.form_plans import FormPlan, fitted_plan, observe_credibilities, own_plan
from statplan.rating.modifications import form_weights, formula_weights, modify, split_losses
from statplan.rating.plan_tests import try_plans
from statplan.rating.risk_records import SUBJECT, Records, collect_records
from statplan.rating.split_plans import FORMULAS, SPLITS, RiskTypes, Structure
from statplan.tables.rating_choices import Form, FormFit, Formula, Split

LIMITS_IN_CLAIMS = (0.25, 0.5, 1, 2, 5, 10, 25)  # the defaults, as multiples of the mean claim
SIZES_IN_CLAIMS = (1, 3, 10, 30, 100, 300)


@dataclass(frozen=True)
class ExperienceRating:
    efficiency: pd.DataFrame  # as the table plan_efficiency
    structure: pd.DataFrame  # plan_structure
    modifications: pd.DataFrame  # experience_modifications
    notes: tuple[Note, ...]
    tests: pd.DataFrame = field(default_factory=pd.DataFrame)  # plan_tests
    quintiles: pd.DataFrame = field(default_factory=pd.DataFrame)  # plan_quintiles


def rate_experience(
    risks: pd.DataFrame | None = None,
    claims: pd.DataFrame | None = None,
    types: pd.DataFrame | None = None,
    *,
    split: Split = "single",
    loss_limit: float | None = None,
    formula: Formula = "optimal",
    accident_limit: float | None = None,
    claim_step: float | None = None,
    loss_limits: Sequence[float] = (),
    sizes: Sequence[float] = (),
    form: Form | None = None,
    form_fit: FormFit = "own_experience",
    forms: pd.DataFrame | None = None,
    delay: float = 1,
) -> ExperienceRating:
    """The frames are the tables risk_experience, risk_claims and risk_types.

    The variances come from `types` if it is given, and otherwise from the risks' own experience.
    With a `form`, it sets the credibilities in place of `formula`; `forms` is the table credibility_forms.
    """
    notes: list[Note] = []
    records = None
    if risks is not None and claims is not None:
        records = collect_records(risks, claims, accident_limit, types is None, notes)
    elif risks is not None or claims is not None or types is None:
        raise MethodError(
            "Experience rating needs both risk_experience and risk_claims, each with some rows, "
            "or risk_types alone."
        )
    source: Records | RiskTypes
    if types is not None:
        if accident_limit is None:
            raise MethodError(
                "With risk_types, set rating.experience.accident_limit: the largest claim counted."
            )
        source = RiskTypes.of(types, accident_limit, claim_step)
    elif records is not None:
        source = records

    limits = list(loss_limits) or [_rounded(source.mean_claim * multiple) for multiple in LIMITS_IN_CLAIMS]
    limits = sorted({*limits, loss_limit or limits[0]})
    grid = np.unique(list(sizes) or [_rounded(source.mean_claim * multiple) for multiple in SIZES_IN_CLAIMS])
    plans = {plan: source.structure(*plan) for plan in product(SPLITS, limits)}
    if loss_limit is None:
        book = records.sizes[records.sizes > 0] if records and records.sizes.any() else grid
        loss_limit = max(limits, key=lambda limit: _mean_efficiency(plans[split, limit], book, formula))
        message = f"No loss_limit is set, so the most efficient of those tried is used: {loss_limit:,.10g}."
        notes.append(Note(SUBJECT, message))
    chosen = plans[split, loss_limit]
    if chosen.between.sum() <= 0 and not form:
        notes.append(Note(SUBJECT, "No variance between risks is found, so every modification is 1."))
    elif chosen.floored and not form:
        message = "As estimated, true primary and excess means are more than perfectly correlated"
        notes.append(Note(SUBJECT, f"{message}; they are taken to be perfectly correlated."))
    modifications = tests = quintiles = pd.DataFrame()
    if records:
        supplied = (
            fitted_plan(records, forms, form, form_fit) if form and form_fit != "own_experience" else None
        )
        weights = formula_weights(records, chosen, formula)
        if form:
            plan = supplied or _own_plan(records, form, split, loss_limit)
            weights = form_weights(records, chosen, plan, delay)
            fitted = ", ".join(
                f"{letter.upper()} = {value:,.6g}" for letter, value in plan.parameters.items()
            )
            notes.append(Note(SUBJECT, f"Credibilities follow the form {form} ({form_fit}), with {fitted}."))
        modifications = _modifications(records, chosen, split, loss_limit, weights, notes)
        selected = (split, loss_limit, None if form else formula, form)
        tests, quintiles = try_plans(
            records, plans if types is not None else None, limits, selected, supplied, notes
        )
    elif form:
        raise MethodError("rating.experience.form needs risk_experience and risk_claims. Add them.")
    efficiency = _efficiency(plans, grid)
    efficiency["selected"] = (
        efficiency[["split", "loss_limit", "formula"]] == [split, loss_limit, formula]
    ).all(axis=1)
    return ExperienceRating(efficiency, _structures(plans), modifications, tuple(notes), tests, quintiles)


def _own_plan(records: Records, form: Form, split: Split, loss_limit: float) -> FormPlan:
    if plan := own_plan(observe_credibilities(records, split, loss_limit), form):
        return plan
    raise MethodError(
        f"The form {form} cannot be fitted to these risks. It needs claims in two periods, or three for "
        "shifting parameters, and risks of as many sizes as it has parameters. Add periods, or try "
        'form = "buhlmann", which has one parameter.'
    )


def _rounded(amount: float) -> float:
    return float(f"{amount:.1g}")


def _mean_efficiency(plan: Structure, sizes: Array, formula: Formula) -> float:
    efficiency = plan.efficiency(sizes, plan.credibilities(sizes, formula))
    return round(float(np.average(np.nan_to_num(efficiency), weights=sizes)), 10)


def _efficiency(plans: dict[tuple[Split, float], Structure], sizes: Array) -> pd.DataFrame:
    tables = []
    for ((split, limit), plan), formula in product(plans.items(), FORMULAS):
        weights = plan.credibilities(sizes, formula)
        columns = {
            "size": sizes,
            "primary_credibility": weights[:, 0],
            "excess_credibility": weights[:, 1],
            "efficiency": plan.efficiency(sizes, weights),
        }
        tables.append(pd.DataFrame({"split": split, "loss_limit": limit, "formula": formula} | columns))
    return pd.concat(tables, ignore_index=True)


def _structures(plans: dict[tuple[Split, float], Structure]) -> pd.DataFrame:
    entries = {"primary": (0, 0), "excess": (1, 1), "covariance": (0, 1)}
    return pd.DataFrame(
        {"split": split, "loss_limit": limit, "primary_share": plan.shares[0]}
        | {f"process_{name}": plan.process[at] for name, at in entries.items()}
        | {f"between_{name}": plan.between[at] for name, at in entries.items()}
        for (split, limit), plan in plans.items()
    )


def _modifications(
    records: Records, plan: Structure, split: Split, loss_limit: float, weights: Array, notes: list[Note]
) -> pd.DataFrame:
    actual, expected = split_losses(records, plan, split, loss_limit)
    modification = modify(actual, expected, weights)
    remedy = 'For a plan to be filed, consider formula = "primary_capped".'
    if (weights < 0).any():
        message = "Some credibilities are negative, so a larger claim can lower a modification."
        notes.append(Note(SUBJECT, f"{message} {remedy}"))
    if impossible := int((modification <= 0).sum()):
        notes.append(Note(SUBJECT, f"Risks with a modification of 0 or less: {impossible:,}. {remedy}"))
    return pd.DataFrame(
        {
            "risk": records.risks,
            "claims": records.by_risk(np.bincount(records.cell, minlength=len(records.risk)).astype(float)),
            "expected_primary": expected[:, 0],
            "expected_excess": expected[:, 1],
            "actual_primary": actual[:, 0],
            "actual_excess": actual[:, 1],
            "primary_credibility": weights[:, 0],
            "excess_credibility": weights[:, 1],
            "modification": modification,
        }
    )
