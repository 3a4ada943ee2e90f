"""Credibility forms in the modifications, and the test of plans on a later period."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import statplan
from statplan.errors import MethodError, SettingsError
from statplan.rating.credibility_forms import fit_credibility_forms
from statplan.rating.experience import rate_experience
from support import make_workspace

pytestmark = pytest.mark.slow

# Three risks, each expected to lose 100 a year for two years. Primary losses, at a limit of 50, are half.
RISKS = pd.DataFrame({"risk": list("aabbcc"), "period": [1, 2] * 3, "expected_losses": 100.0})
CLAIMS = pd.DataFrame({"risk": list("aaaabb"), "period": [1, 1, 2, 2, 1, 2], "amount": 100.0})
BY_YEARS = pd.DataFrame(
    {"class": "all", "size": [1, 2, 3], "credibility": [1 / 7, 2 / 9, 3 / 11]}
)  # J 2, K 5


def fleets(seed, risks, periods, uncertainty=0.0, rho=1.0):
    """Every claim is 1,000. True levels have variance 0.1, so K is 10,000 of expected losses."""
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(np.log(8000), 1, (risks, 1)) * np.ones(periods)
    level = rng.gamma(10, 0.1, (risks, periods))
    for period in range(1, periods):
        level[:, period] = np.where(rng.random(risks) < rho, level[:, period - 1], level[:, period])
    if uncertainty:
        level *= rng.gamma(1 / uncertainty, uncertainty, level.shape)
    risk, period = np.indices(level.shape).reshape(2, -1)
    cells = pd.DataFrame({"risk": risk, "period": period + 1, "expected_losses": expected.ravel()})
    counts = rng.poisson(expected * level / 1000).ravel()
    return cells, cells.loc[cells.index.repeat(counts), ["risk", "period"]].assign(amount=1000.0)


def rated(book, **settings):
    return rate_experience(*book, loss_limit=1000, loss_limits=[1000], **settings)


def test_a_form_fitted_by_years_sets_the_modifications(tmp_path):
    settings = '[rating.experience]\nloss_limit = 50\nform = "parameter_uncertainty"\n'
    make_workspace(
        tmp_path, settings, risk_experience=RISKS, risk_claims=CLAIMS, observed_credibilities=BY_YEARS
    )
    with pytest.raises(SettingsError, match="observed_by_years"):
        statplan.run("rating", tmp_path)
    result = statplan.run("rating", tmp_path, overrides={"rating.experience.form_fit": "observed_by_years"})
    # Z = 2 / (2 × 2 + 5), and primary losses are 2, 1 and 0 times those expected.
    assert list(result.tables["experience_modifications"]["modification"]) == approx([11 / 9, 1, 7 / 9])


def test_a_form_fitted_by_size_takes_the_expected_losses():
    observed = pd.DataFrame({"class": "all", "size": [100, 300, 900], "credibility": [0.25, 0.5, 0.75]})
    forms = fit_credibility_forms(observed).forms
    found = rate_experience(
        RISKS, CLAIMS, loss_limit=50, form="buhlmann", form_fit="observed_by_size", forms=forms
    )
    assert list(found.modifications["modification"]) == approx([1.4, 1, 0.6])  # Z = 200 / (200 + 300)


def test_a_form_that_cannot_be_fitted_stops_with_a_remedy():
    with pytest.raises(MethodError, match="three for shifting"):
        rate_experience(RISKS, CLAIMS, loss_limit=50, form="shifting_parameters")
    with pytest.raises(MethodError, match="own_experience"):
        rate_experience(RISKS, CLAIMS, loss_limit=50, form="buhlmann", form_fit="observed_by_years")


def test_a_form_in_the_wrong_units_is_refused():
    forms = fit_credibility_forms(BY_YEARS).forms
    with pytest.raises(MethodError, match="sizes from 1 to 3, but the typical risk has 200"):
        rate_experience(RISKS, CLAIMS, form="buhlmann", form_fit="observed_by_size", forms=forms)


def test_a_plan_that_is_worse_than_none_asks_for_review():
    observed = pd.DataFrame({"class": "all", "size": [1, 2], "credibility": [0.9, 0.95]})
    forms = fit_credibility_forms(observed).forms
    result = rated(fleets(5, 300, 3, rho=0), form="buhlmann", form_fit="observed_by_years", forms=forms)
    assert [note.name for note in result.notes if note.level == "review"] == ["plan_fails_its_test"]


def test_a_form_fitted_to_the_risks_finds_the_true_credibility():
    found = rated(fleets(1, 1500, 3), form="buhlmann").modifications
    size = found["expected_primary"]
    assert found["primary_credibility"].to_numpy() == approx((size / (size + 10_000)).to_numpy(), abs=0.08)


def test_shifting_risks_are_predicted_best_by_the_form_for_them():
    tests = rated(fleets(2, 1500, 5, rho=0.6)).tests.set_index("form")["error_removed"]
    assert tests["shifting_parameters"] > tests[tests.index.isna()].max()


def test_parameter_uncertainty_beats_buhlmann_where_years_differ_at_random():
    tests = rated(fleets(3, 1500, 3, uncertainty=0.3)).tests.set_index("form")["error_removed"]
    assert tests["parameter_uncertainty"] > tests["buhlmann"]


def test_the_later_period_judges_modifications_made_without_it():
    cells, claims = fleets(4, 200, 3)
    result = rated((cells, claims))
    modification = rated((cells.query("period < 3"), claims.query("period < 3"))).modifications[
        "modification"
    ]
    actual = claims.query("period == 3").groupby("risk")["amount"].sum().reindex(range(200), fill_value=0)
    manual = cells.query("period == 3").set_index("risk")["expected_losses"]
    manual *= actual.sum() / manual.sum()
    modified = manual * modification * actual.sum() / (manual @ modification)
    removed = 1 - ((actual - modified) ** 2 / manual).sum() / ((actual - manual) ** 2 / manual).sum()
    assert result.tests.query("selected")["error_removed"].item() == approx(removed)
    best = modification.nsmallest(40).index
    assert result.quintiles["modified_ratio"][0] == approx(actual[best].sum() / modified[best].sum())
    assert list(result.quintiles["risks"]) == [40] * 5
