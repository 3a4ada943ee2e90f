"""Taylor's paper has no worked data, so the answers come from statsmodels and from simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from statsmodels.stats.stattools import jarque_bera

from ranges.samples import assess, noisy, published, runoff_of
from statplan.reserving.ranges.regression import Regression
from statplan.reserving.ranges.regression_exhibits import regress
from statplan.settings.ranges import RegressionSettings
from statplan.settings.reserve import ReserveSettings

pytestmark = pytest.mark.slow

TWO_WAY = {"origin": "each", "development": "each", "calendar": "none"}
FORMULAS = {
    ("each", "each", "none"): "C(i) + C(j)",
    ("trend", "curve", "none"): "i + np.log(j) + j",
    ("level", "each", "trend"): "C(j) + I(i + j)",
    ("level", "curve_after_first", "recent_trend"): "np.log(j) + j + I(j == 1) + np.maximum(i + j - 7, 0)",
}


@pytest.fixture(scope="module")
def cells():
    rows = published("genins").sort_values(["origin", "age"])
    paid = rows["paid"] - rows.groupby("origin")["paid"].shift(fill_value=0)
    return pd.DataFrame({"i": rows["origin"].astype(int) - 2001, "j": rows["age"] // 12, "y": np.log(paid)})


def tables(rows, **regression):
    found = regress([runoff_of(rows).triangles], ReserveSettings(regression=regression))
    return found.tables | {"notes": "\n".join(note.message for note in found.notes)}


def two_way_reserve(cells):
    future = pd.DataFrame([(i, j) for i in range(10) for j in range(11 - i, 11)], columns=["i", "j"])
    fit = smf.ols("y ~ C(i) + C(j)", cells).fit()
    logs = fit.get_prediction(future)
    return np.exp(logs.predicted_mean + (fit.scale - logs.var_pred_mean) / 2).sum()


def test_fits_and_criteria_match_statsmodels(cells):
    models = tables(published("genins"))["regression_models"]
    models = models.set_index(["origin_terms", "development_terms", "calendar_terms"])
    fullest = smf.ols("y ~ C(i) + C(j) + np.maximum(i + j - 7, 0)", cells).fit()
    for terms, formula in FORMULAS.items():
        fit = smf.ols(f"y ~ {formula}", cells).fit()
        q = len(fit.params)
        sp = fit.scale * (1 + q / (54 - q))
        expected = [q, fit.ssr, fit.ssr / fullest.scale + 2 * q - 55, sp]
        assert list(models.loc[terms, ["parameters", "rss", "cp", "sp"]]) == approx(expected)
    assert ("each", "each", "trend") not in models.index  # origin + age = calendar
    assert models["cp"][models["chosen"]].item() == approx(models["cp"].min())


def test_reserve_residuals_and_influence_match_statsmodels(cells):
    found, fit = tables(published("genins"), **TWO_WAY), smf.ols("y ~ C(i) + C(j)", cells).fit()
    residuals, reserve = found["regression_residuals"], two_way_reserve(cells)
    assert found["indications"]["reserve"].sum() == approx(reserve)
    assert found["regression_coefficients"]["std_error"].to_numpy() == approx(fit.bse.to_numpy())
    inner = residuals["residual"].notna().to_numpy()
    assert inner.sum() == 53  # two corners are fitted exactly
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = np.asarray(fit.get_influence().resid_studentized_internal)[inner]
    assert residuals["residual"][inner].to_numpy() == approx(standardised)
    normality = found["regression_diagnostics"].set_index("test").loc["normality"]
    assert (normality["statistic"], normality["p_value"]) == approx(jarque_bera(standardised)[:2])

    deleted = np.array([two_way_reserve(cells.drop(label)) for label in cells.index[inner]])
    assert residuals["influence"][inner].to_numpy() == approx(reserve - deleted)
    pseudo = 53 * reserve - 52 * deleted  # 5.3.1 to 5.3.3
    jackknife = found["regression_errors"].set_index("route").loc["jackknife"]
    assert (jackknife["reserve"], jackknife["estimation_error"]) == approx(
        (pseudo.mean(), pseudo.std() / 52**0.5)
    )


@pytest.mark.parametrize(
    ("name", "norm"),
    [("biweight", sm.robust.norms.TukeyBiweight(5)), ("sine", sm.robust.norms.AndrewWave(1.5))],
)
def test_robust_fit_matches_statsmodels_at_the_same_scale(name, norm):
    rows = noisy()
    rows.loc[(rows["origin"] == "2019") & (rows["age"] >= 36), "paid"] += 20_000
    terms = RegressionSettings(origin="level", development="each", calendar="none", robust=name)
    fit = Regression(runoff_of(rows).history(0), terms).fit
    scale = np.median(np.abs(fit.residuals[fit.testable])) / 0.6745 * np.sqrt(36 / 28)
    theirs = sm.RLM(fit.logs, fit.past, norm).fit(
        start_scale=scale, update_scale=False, tol=1e-12, maxiter=500
    )
    assert fit.coefficients == approx(theirs.params, abs=1e-4)
    assert list(np.flatnonzero(fit.weight < 0.01)) == [8 + 7 + 2]


def test_estimate_and_errors_match_a_simulation_from_a_known_model():
    settings, results = RegressionSettings(**TWO_WAY), []
    template = runoff_of(noisy(noise=0))
    history, weights = template.history(0), template.weights()[:, :, :8]
    means, random = np.tile(history.increments[0], (8, 1)), np.random.default_rng(0)
    for _ in range(500):
        square = means * random.lognormal(-(0.3**2) / 2, 0.3, means.shape)
        history.increments[:] = square * history.seen
        model = Regression(history, settings)
        routes = model.parametric(weights), model.bootstrap(weights, 100, random), model.jackknife(weights)
        parts = [part[0] for route in routes for part in (route.estimation, route.statistical)]
        results.append([model.estimate(weights)[0], (square * history.ahead).sum(), *parts])
    estimate, actual, *parts = np.array(results).T
    assert estimate.mean() == approx((means * history.ahead).sum(), rel=0.02)
    spreads = [np.sqrt((part**2).mean()) for part in parts]
    assert spreads[:4] == approx([estimate.std(), actual.std()] * 2, rel=0.12)
    assert spreads[4] == approx(estimate.std(), rel=0.35)  # it cannot delete the newest origin's one cell


@pytest.mark.parametrize("criterion", ["cp", "sp"])
def test_selection_finds_a_burst_of_inflation_and_diagnostics_miss_it_otherwise(criterion):
    rows = noisy(years=10, noise=0.04)
    calendar = rows["origin"].astype(int) + rows["age"] // 12 - 2025
    paid = rows["paid"] - rows.groupby("origin")["paid"].shift(fill_value=0)
    rows["paid"] = (paid * np.exp(0.2 * np.maximum(calendar + 3, 0))).groupby(rows["origin"]).cumsum()
    terms = tables(rows, criterion=criterion)["regression_coefficients"].set_index("term")
    assert terms["coefficient"]["recent calendar trend"] == approx(0.2, abs=0.03)
    assert "calendar_trend" in tables(rows, origin="level", calendar="none")["notes"]


def test_only_the_bootstrap_sees_selection_error_and_only_when_terms_are_selected():
    selected, fixed = (tables(published("genins"), **terms)["regression_errors"] for terms in ({}, TWO_WAY))
    assert list(selected["selection_error"].isna()) == [True, True, False]
    assert selected["selection_error"].iloc[2] > 0
    assert fixed["selection_error"].iloc[2] == 0


@pytest.mark.parametrize("route", ["parametric", "jackknife", "bootstrap"])
def test_the_range_has_the_error_of_its_route(route):
    errors = tables(published("genins"), **TWO_WAY)["regression_errors"].set_index("route")
    found = assess(published("genins"), ["regression"], regression=TWO_WAY | {"route": route})
    assert found.risk["std_error"]["regression"] == approx(errors["prediction_error"][route], rel=0.1)


def test_it_says_what_it_did_with_a_recovery():
    assert "0 or less. It leaves 1 out of the fit" in tables(published("raa"))["notes"]


def test_a_runaway_forecast_is_no_estimate():
    """Payments that rise twentyfold each calendar year, a trend that the model would carry on."""
    cells = [(origin, lag) for origin in range(5) for lag in range(5 - origin)]
    rows = pd.DataFrame({"origin": [2020 + i for i, _ in cells], "age": [12 + 12 * j for _, j in cells]})
    rows["paid"] = pd.Series([20.0 ** (i + j) for i, j in cells]).groupby(rows["origin"]).cumsum()
    found = tables(rows, origin="level", development="curve", calendar="trend")
    assert found["indications"].empty
    assert "over 50 times the amounts seen" in found["notes"]
