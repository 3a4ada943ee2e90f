from itertools import product

import numpy as np
import pandas as pd
import pytest

from statplan.errors import MethodError
from statplan.rating.credibility_forms import credibility, fit_credibility_forms
from statplan.rating.experience import rate_experience
from statplan.rating.split_plans import FORMULAS, RiskTypes

BAILEY_SIMON = {
    1: (4.6, 6.8, 8.0),
    2: (4.5, 6.0, 6.8),
    3: (5.1, 6.8, 8.0),
    4: (7.1, 8.5, 9.9),
    5: (3.8, 5.0, 5.9),
}
LIABILITY = pd.DataFrame({"frequency": [0.2, 0.3, 0.4, 0.5], "scale": [0.25, 0.5, 0.75, 1.0]}).assign(
    share=1, counts="binomial", severity="pareto", shape=1.25
)
COMPENSATION = pd.DataFrame(  # in units of $100
    product([0.4, 0.7, 1.0, 1.3, 1.6], [0.3, 0.4, 0.5, 0.6, 0.7]), columns=["frequency", "scale"]
).assign(share=1, counts="poisson", severity="weibull", shape=0.25)


def test_forms_reproduce_mahlers_tables_2_2_and_2_3():
    rows = [(name, n, z / 100) for name, zs in BAILEY_SIMON.items() for n, z in enumerate(zs, 1)]
    forms = fit_credibility_forms(pd.DataFrame(rows, columns=["class", "size", "credibility"])).forms
    uncertain, shifting = (
        forms[forms["form"] == form] for form in ("parameter_uncertainty", "shifting_parameters")
    )
    assert uncertain["j"].tolist() == pytest.approx([7.88, 10.96, 9.00, 8.30, 12.37], abs=0.006)
    assert uncertain["k"].tolist() == pytest.approx([13.78, 11.30, 10.85, 6.06, 14.33], abs=0.011)
    assert uncertain["maximum"].tolist() == pytest.approx([0.127, 0.091, 0.111, 0.120, 0.081], abs=6e-4)
    assert shifting["k"].tolist() == pytest.approx([11.14, 8.61, 8.47, 4.51, 11.09], abs=0.011)  # headed "J"
    assert shifting["rho"].tolist() == pytest.approx([0.557, 0.428, 0.473, 0.381, 0.448], abs=6e-4)
    assert shifting["maximum"].tolist() == pytest.approx([0.094, 0.072, 0.087, 0.100, 0.063], abs=6e-4)


def test_formula_2_7_is_exact_for_two_years_by_appendix_e():
    between, within, rho = 7 + 2.0, 1.3 * 7 + 30 - (7 + 2.0), 0.8
    covariance = between * np.array([[1, rho], [rho, 1]]) + within * np.eye(2)
    weights = np.linalg.solve(covariance, between * np.array([rho**3, rho**2]))
    assert credibility(2, 7, k=30, j=1.3, i=2, rho=rho, delay=2) == pytest.approx(weights.sum())


def test_a_known_form_is_recovered_at_any_scale_of_size():
    size = np.array([2e3, 1e4, 5e4, 2e5, 1e6, 5e6])
    observed = pd.DataFrame({"class": "a", "size": size, "credibility": (size + 4e3) / (1.25 * size + 9e4)})
    forms = fit_credibility_forms(observed).forms.set_index("form")
    assert forms.loc["uncertainty_and_heterogeneity", ["i", "j", "k"]].tolist() == pytest.approx(
        [4e3, 1.25, 9e4]
    )
    assert "shifting_parameters" not in forms.index


def evaluate(types, limit, split, loss_limit, size, formula="optimal"):
    model = RiskTypes.of(types, limit, 1)
    plan, expected = model.structure(split, loss_limit), size * model.expected_losses
    weights = plan.credibilities(expected, formula)
    moments = [*(plan.total(expected)[0].ravel()[[0, 3, 1]]), *plan.between.ravel()[[0, 3, 1]]]
    return *weights[0], plan.efficiency(expected, weights)[0], [moment * expected**2 for moment in moments]


def test_general_liability_example_of_mahlers_section_7():
    *figures, moments = evaluate(LIABILITY, 50, "single", 4, 4)
    assert figures == pytest.approx([0.412, -0.011, 0.217], abs=5e-4)
    assert moments == pytest.approx([4.744, 29.740, 4.752, 1.026, 0.753, 0.874], abs=1e-3)  # a, b, r, c, d, s


def test_workers_compensation_example_of_mahlers_section_10_3():
    *figures, moments = evaluate(COMPENSATION, 1000, "multiple", 20, 100)
    assert figures == pytest.approx([1.858, -0.144, 0.746], abs=5e-4)
    assert moments == pytest.approx([86961, 349814, 123788, 65952, 101857, 77843], rel=1e-4)


@pytest.mark.parametrize(
    ("loss_limit", "size", "printed"),
    [
        (1, 4, [19.9, 18.6, 18.6, 15.6]),
        (2, 128, [90.0, 89.9, 86.3, 83.1]),
        (16, 32, [58.5, 56.2, 56.2, 56.0]),
    ],
)
def test_efficiencies_of_mahlers_tables_7_1_to_7_4(loss_limit, size, printed):
    found = [100 * evaluate(LIABILITY, 50, "single", loss_limit, size, formula)[2] for formula in FORMULAS]
    assert found == pytest.approx(printed, abs=0.06)


@pytest.mark.parametrize(
    ("split", "printed"), [("multiple", [45.8, 58.9, 87.7, 94.1]), ("single", [47.8, 64.7, 87.9, 94.4])]
)
def test_the_diagonals_of_mahlers_tables_10_2_and_10_6(split, printed):
    cells = [(1, 10), (5, 30), (20, 300), (100, 1000)]
    found = [100 * evaluate(COMPENSATION, 1000, split, limit, size)[2] for limit, size in cells]
    assert found == pytest.approx(printed, abs=0.06)


def test_a_loss_limit_above_every_claim_gives_buhlmanns_credibility():
    primary, excess, efficiency, (a, _, _, c, _, _) = evaluate(LIABILITY, 50, "single", 60, 4)
    assert (primary, excess, efficiency) == pytest.approx((c / a, 0, c / a))


def simulate(seed=1, risks=3000, periods=3):
    rng = np.random.default_rng(seed)
    risk, period = np.indices((risks, periods)).reshape(2, -1)
    claims, truth = rng.uniform(1, 9, risks)[risk], rng.gamma(5, 1 / 5, risks)
    cells = pd.DataFrame({"risk": risk, "period": period, "expected_losses": 1000 * np.exp(0.72) * claims})
    rows = np.repeat(cells.index, rng.poisson(claims * truth[risk]))
    amounts = rng.lognormal(np.log(1000), 1.2, len(rows))
    return cells, cells.loc[rows, ["risk", "period"]].assign(amount=amounts).reset_index(drop=True), truth


@pytest.mark.parametrize("periods", [1, 3])
def test_modifications_remove_the_share_of_true_variance_that_the_plan_claims(periods):
    risks, claims, truth = simulate(periods=periods)
    result = rate_experience(risks, claims, sizes=[4.5 * periods * 2054])
    found = 1 - np.mean((result.modifications["modification"] - truth) ** 2) / truth.var()
    assert found == pytest.approx(result.efficiency.query("selected")["efficiency"].item(), abs=0.06)
    assert found > {1: 0.42, 3: 0.66}[periods]  # counts alone would give about .48 and .71


def test_modification_by_hand_from_mahlers_liability_credibilities():
    expected = 4 * RiskTypes.of(LIABILITY, 50, 1).expected_losses
    risks = pd.DataFrame({"risk": ["a", "b", "c"], "period": 1, "expected_losses": [expected, expected, 0]})
    claims = pd.DataFrame({"risk": "a", "period": 1, "amount": [3.0, 80.0]})
    result = rate_experience(risks, claims, LIABILITY, loss_limit=4, accident_limit=50, claim_step=1)
    primary, excess = 4 * 0.572, 4 * 0.299  # Appendix G
    by_hand = [1 + (0.412 * (p - primary) - 0.011 * (e - excess)) / 3.48 for p, e in [(7, 46), (0, 0)]]
    assert result.modifications["modification"].tolist() == pytest.approx([*by_hand, 1], abs=0.006)


def test_the_level_of_a_period_and_the_unit_of_money_do_not_reach_the_modifications():
    risks, claims, _ = simulate(risks=200)
    first = rate_experience(risks, claims, loss_limit=1000).modifications
    risks["expected_losses"] *= 1 + risks["period"]
    claims = claims.assign(amount=claims["amount"] * 1000).sample(frac=1, random_state=1)
    second = rate_experience(risks, claims, loss_limit=1e6).modifications
    assert second["modification"].tolist() == pytest.approx(first["modification"].tolist())


@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
def test_one_risk_or_risks_alike_are_not_modified(names):
    risks = pd.DataFrame(product(names, [1, 2]), columns=["risk", "period"]).assign(expected_losses=50.0)
    result = rate_experience(risks, risks[["risk", "period"]].assign(amount=[30.0, 70.0] * len(names)))
    assert set(result.modifications["modification"]) == {1}
    assert any("No variance between risks" in note.message for note in result.notes)


def test_claims_without_their_risks_are_refused():
    with pytest.raises(MethodError, match="needs both"):
        rate_experience(claims=simulate(risks=5)[1])


@pytest.mark.parametrize("accident_limit", [1e5, 1e9])
def test_a_high_accident_limit_does_not_coarsen_small_claims(accident_limit):
    types = LIABILITY.assign(severity="lognormal", scale=200, shape=1)
    assert RiskTypes.of(types, accident_limit).mean_claim == pytest.approx(200 * np.exp(1 / 2), rel=1e-5)


def test_risks_that_all_lack_expected_losses_are_left_unmodified():
    risks = pd.DataFrame({"risk": ["a", "b"], "period": 1, "expected_losses": 0.0})
    result = rate_experience(
        risks, risks[["risk", "period"]].assign(amount=5.0), LIABILITY, accident_limit=50
    )
    assert result.modifications["modification"].tolist() == [1, 1]
    assert any("left unmodified" in note.message for note in result.notes)
