"""The class plan, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statplan
from statplan.errors import StatplanError
from statplan.territory import mixed_glm
from statplan.territory.class_plan import FREE, OTHER, Variable
from statplan.territory.mixed_glm import Factor, Model, fit_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def policies():
    """Young drivers and vans live in the worse towns."""
    rng, count = np.random.default_rng(0), 30_000
    town = rng.integers(12, size=count)
    rows = pd.DataFrame(
        {"town": town, "exposure": rng.uniform(0.5, 1, count), "year": rng.choice([2020, 2021], count)}
    )
    rows["Age"] = (rng.uniform(18, 80, count) - town).clip(18).round()
    rows["body"] = np.where(rng.random(count) < 0.1 + town / 16, "van", "St. Mary's")
    rows["truth"] = np.exp(0.08 * town)
    frequency = (
        0.4 * rows["truth"] * np.where(rows["Age"] < 25, 2, 1) * np.where(rows["body"] == "van", 1.3, 1)
    )
    rows["claims"] = rng.poisson(rows["exposure"] * frequency)
    return rows.assign(losses=rng.gamma(2 * rows["claims"], np.where(rows["body"] == "van", 900, 500)))


def by_statsmodels(rows, gamma):
    terms = pd.get_dummies(rows["town"], dtype=float).assign(
        later=1.0 * (rows["year"] == 2021), young=1.0 * (rows["Age"] < 25), van=1.0 * (rows["body"] == "van")
    )
    if not gamma:
        return sm.GLM(rows["claims"], terms, sm.families.Poisson(), exposure=rows["exposure"]).fit()
    family = sm.families.Gamma(sm.families.links.Log())
    return sm.GLM(rows["losses"] / rows["claims"], terms, family, var_weights=rows["claims"]).fit()


@pytest.mark.parametrize("gamma", [False, True], ids=["frequency", "severity"])
def test_without_shrinkage_relativities_and_errors_are_statsmodels(policies, gamma, monkeypatch):
    monkeypatch.setattr(mixed_glm, "BATCH", 7000)
    rows = policies.query("claims > 0") if gamma else policies
    levels = (rows["year"] == 2021, rows["Age"] < 25, rows["body"] == "van")
    factors = [Factor(level.to_numpy(int), 2, variance=FREE) for level in levels]
    amount, base = rows[["losses", "claims"] if gamma else ["claims", "exposure"]].to_numpy(float).T
    fitted = fit_model(Model(amount, base, rows["town"].to_numpy(), factors, gamma), town_variance=100)
    theirs = by_statsmodels(rows, gamma)
    assert_allclose([np.diff(logs)[0] for logs in fitted.logs], theirs.params[-3:], atol=1e-4)
    assert_allclose(
        [np.sqrt([1, -1] @ one @ [1, -1]) for one in fitted.covariances], theirs.bse[-3:], rtol=0.01
    )


def test_rating_variables_are_fitted_with_the_town_so_that_neither_is_charged_for_the_other(policies):
    result = statplan.index_territories(
        policies.rename(columns={"body": "Body style"}).assign(
            Age=policies["Age"].map("{:.0f},0".format), value=(policies.index % 3 * 900).map("${:,}".format)
        ),
        model="offset",
        rating_variables=["Age", "body", "value"],
        rating_bands={"Age": [25, 50]},
        columns={"body": "Body style"},
    )
    levels = result.tables["rating_relativities"].set_index("level")
    assert list(levels.index) == [
        "18 to under 25",
        "25 to under 50",
        "50 or more",
        "St. Mary's",
        "van",
        "0",
        "900",
        "1800",
    ]
    frequency, severity = by_statsmodels(policies, False), by_statsmodels(policies.query("claims > 0"), True)
    ours = levels.loc["van", ["frequency", "severity"]].to_numpy(float) / levels.loc[
        "St. Mary's", ["frequency", "severity"]
    ].to_numpy(float)
    assert_allclose(ours, np.exp([frequency.params["van"], severity.params["van"]]), rtol=0.015)
    assert levels["frequency"].iloc[0] / levels["frequency"].iloc[1] == pytest.approx(2, rel=0.05)

    towns = result.tables["town_index"].set_index("town")
    truth = policies.groupby(policies["town"].astype(str))["truth"].first()
    assert_allclose(towns["final_index"], truth / np.average(truth, weights=towns["exposure"]), rtol=0.06)
    scores = result.tables["territory_holdout"].set_index("method")
    assert (scores.loc["index"].iloc[-2:] < scores.loc["statewide"].iloc[-2:] / 4).all()
    assert scores["claims"]["index"] == pytest.approx(policies["claims"].sum() / 3, rel=0.05)


@pytest.mark.long
def test_with_claims_apart_the_plan_is_fitted_to_their_variables_or_else_to_the_premium():
    exposures = pd.DataFrame(
        [
            (town, car, cars, cars * rate * level)
            for town, level, vans in (("a", 1, 100), ("b", 2, 900))
            for car, cars, rate in (("small", 1000 - vans, 100), ("van", vans, 150))
        ],
        columns=["town", "car", "exposure", "premium"],
    ).assign(year=2020)
    claims = pd.DataFrame({"claim_id": list("123456"), "town": list("aabbbb"), "paid": 500})
    claims = claims.assign(accident_date="2020-06-01", valuation_date="2020-12-31")
    options = {"claims": claims, "model": "offset", "rating_variables": ["car"]}
    lines = statplan.index_territories(exposures=exposures, **options).tables["town_coverage"]
    assert lines["class_factor"][1] / lines["class_factor"][0] == pytest.approx(1.45 / 1.05, rel=0.005)
    with pytest.raises(StatplanError, match="join the claims"):
        statplan.index_territories(exposures=exposures.drop(columns="premium"), **options)

    # Vans have three times the frequency, in both towns.
    listed = exposures.loc[exposures.index.repeat([900, 300, 100, 2700]), ["town", "car"]].reset_index(
        drop=True
    )
    options["claims"] = listed.assign(claim_id=listed.index, **claims.iloc[0].drop(["claim_id", "town"]))
    tables = statplan.index_territories(exposures=exposures, **options).tables
    assert tables["rating_relativities"]["frequency"].tolist() == pytest.approx([1, 3], rel=0.01)
    assert_allclose(tables["town_index"]["final_index"], 1, atol=0.01)


@pytest.mark.parametrize(
    ("name", "words"), [("absent", 'no column "absent"'), ("coverage", "own use for that name")]
)
def test_a_variable_that_cannot_be_used_is_named(policies, name, words):
    with pytest.raises(StatplanError, match=words):
        statplan.index_territories(policies[:500], rating_variables=[name])


def test_numbers_are_banded_by_exposure_and_few_values_keep_their_own_levels():
    assert Variable.of_numbers("n", pd.Series({3: 5.0, 1: 2.0})).labels == ["1", "3", OTHER]
    banded = Variable.of_numbers("n", pd.Series(1.0, range(1000)))
    assert banded.starts[:6] == (0, 5, 10, 25, 50, 100)
    assert banded.labels[-2] == "995 or more"
