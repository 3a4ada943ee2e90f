"""The test of experience rating plans on a later period (Mahler 1987, section 11, after Meyers)."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.notes import Note
from statplan.rating.form_plans import FormPlan, observe_credibilities, own_plan
from statplan.rating.modifications import form_weights, formula_weights, modify, split_losses
from statplan.rating.risk_records import Records
from statplan.rating.split_plans import FORMULAS, SPLITS, Structure
from statplan.tables.rating_choices import FORMS, Split

BANDS = 5
WORSE = 0.1  # than manual rates, by more than chance usually makes a sound plan
FEWEST_TESTED = 10  # risks
Plan = tuple[str, float, str | None, str | None]  # split, loss limit, and a formula or a form


def try_plans(
    records: Records,
    assumed: dict[tuple[Split, float], Structure] | None,
    limits: list[float],
    selected: Plan,
    supplied: FormPlan | None,
    notes: list[Note],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make every plan without the latest period, and judge it by that period."""
    latest = records.period == records.period.max(initial=0)
    past, later = records.where(~latest), records.where(latest)
    if not (
        past.amounts.any() and later.amounts.any() and (past.sizes * later.sizes > 0).sum() >= FEWEST_TESTED
    ):
        needs = f"claims in two periods, and {FEWEST_TESTED} risks that go on into the latest"
        notes.append(Note("plan_tests", f"The plans are not tested on a later period. That needs {needs}."))
        return pd.DataFrame(), pd.DataFrame()
    made: dict[Plan, Array] = {}
    for split, limit in product(SPLITS, limits):
        structure = assumed[split, limit] if assumed else past.structure(split, limit)
        weights: dict[Plan, Array] = {
            (split, limit, formula, None): formula_weights(past, structure, formula) for formula in FORMULAS
        }
        if split == selected[0]:
            observed = observe_credibilities(past, split, limit)
            for form in FORMS:
                if plan := supplied if supplied and supplied.form == form else own_plan(observed, form):
                    weights[split, limit, None, form] = form_weights(past, structure, plan)
        actual, expected = split_losses(past, structure, split, limit)
        made |= {plan: modify(actual, expected, weight) for plan, weight in weights.items()}
    if selected not in made:
        notes.append(Note("plan_tests", "The selected form is not tested: that needs one more period."))
    tests, quintiles = _score(later, made, selected)
    if (removed := tests["error_removed"][tests["selected"]].min()) < -WORSE:
        message = (
            f"In the latest period, the selected plan's squared error is {-removed:.0%} above that of "
            "manual rates with no modification. Choose a plan that does better in plan_tests."
        )
        notes.append(Note("plan_tests", message, "review", name="plan_fails_its_test"))
    return tests, quintiles


def _score(
    later: Records, modifications: Mapping[Plan, Array], selected: Plan
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables plan_tests and plan_quintiles. The modifications were made without `later`."""
    tested = later.sizes > 0
    expected, actual = later.sizes[tested], later.totals[tested]
    expected = expected * actual.sum() / expected.sum()

    def errors(modification: Array) -> Array:
        """Each risk's squared error, once the plan is balanced to the actual total."""
        modified = expected * modification * actual.sum() / (expected @ modification)
        return (actual - modified) ** 2 / expected

    unmodified = errors(np.ones(len(expected)))
    chosen = errors(modifications[selected][tested]) if selected in modifications else unmodified
    rows = []
    for plan, modification in modifications.items():
        own, bands = errors(modification[tested]), _bands(modification[tested], expected, actual)
        rows.append(
            dict(zip(("split", "loss_limit", "formula", "form"), plan, strict=True))
            | {
                "period": int(later.period[0]),
                "error_removed": 1 - own.sum() / unmodified.sum(),
                "std_error": np.sqrt(len(own)) * (own - chosen).std(ddof=1) / unmodified.sum(),
                "quintile_spread": np.sqrt(
                    np.average((bands["modified_ratio"] - 1) ** 2, weights=bands["expected"])
                ),
                "selected": plan == selected,
            }
        )
    if selected not in modifications:
        return pd.DataFrame(rows), pd.DataFrame()
    return pd.DataFrame(rows), _bands(modifications[selected][tested], expected, actual)


def _bands(modification: Array, expected: Array, actual: Array) -> pd.DataFrame:
    """Dorweiler's test: under a sound plan, every band of modifications has the same modified loss ratio."""
    modified = expected * modification * actual.sum() / (expected @ modification)
    rank = pd.Series(modification.round(10)).rank(method="min") - 1
    risks = pd.DataFrame({"risks": 1, "expected": expected, "modified": modified, "actual": actual})
    sums = risks.groupby((rank * BANDS // len(rank) + 1).astype(int).rename("quintile")).sum()
    sums["modification"] = sums["modified"] / sums["expected"]
    sums["manual_ratio"] = sums["actual"] / sums["expected"]
    sums["modified_ratio"] = sums["actual"] / sums["modified"]
    return sums.drop(columns=["modified", "actual"]).reset_index()
