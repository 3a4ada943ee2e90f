import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from statplan.errors import MethodError
from statplan.territory.book import gather_book
from statplan.territory.frequency import (
    actual_frequency,
    blend,
    fit_regression,
    frequency_credibility,
    weigh_frequency,
    within_variance,
)


def said(notes, words):
    return any(words in note.message for note in notes)


def poisson_book(seed=0, towns=60, years=3, cars=2000, spread=0.15):
    rng = np.random.default_rng(seed)
    places = pd.DataFrame(
        {"town": [f"t{n:04}" for n in range(towns)], "density": rng.uniform(10, 200, towns)}
    )
    truth = 0.6 + 0.004 * places["density"] + rng.normal(0, spread, towns)
    cells = places[["town"]].assign(exposure=rng.uniform(0.5, 1.5, towns) * cars, truth=truth.clip(0.2))
    cells = cells.merge(pd.DataFrame({"year": range(2020, 2020 + years)}), how="cross")
    return cells.assign(claims=rng.poisson(0.1 * cells["exposure"] * cells["truth"])), places


def test_credibility_and_formula_index_match_conger_three_towns():
    model = np.array([0.6791, 0.9499, 1.9994])
    credibility = frequency_credibility(np.array([1629.5, 21480.6, 35513.6]), model, 13.59, 0.01816)
    assert_allclose(credibility, [0.7623, 0.9680, 0.9596], atol=5e-5)
    index = blend(credibility, np.array([0.7636, 0.9671, 1.7234]), model)
    assert_allclose(index, [0.7435, 0.9665, 1.7346], atol=1e-4)


def test_actual_index_and_tau_squared_by_hand():
    # The state's frequency is 0.2, then 0.1. A's indices are 0.5 and 1, so 0.875; B's 1.5 and 1, so 1.25.
    rows = [("A", 1, 100, 10), ("A", 2, 300, 30), ("B", 1, 100, 30), ("B", 2, 100, 10)]
    [coverage] = gather_book(pd.DataFrame(rows, columns=["town", "year", "exposure", "claims"])).coverages
    assert_allclose(actual_frequency(coverage)[0], [0.875, 1.25])
    squares = (100 * 0.375**2 + 300 * 0.125**2) / 0.875 + 200 * 0.25**2 / 1.25
    assert within_variance(coverage) == pytest.approx(squares / 2)


def test_two_passes_match_statsmodels_with_exhibit_8_in_matrices():
    rng = np.random.default_rng(3)
    design = np.c_[np.ones(40), rng.uniform(0, 250, 40), rng.normal(1, 0.05, 40)]
    variance = rng.uniform(0.002, 0.05, 40)
    actual = design @ [-0.2, 0.003, 0.9] + rng.normal(0, np.sqrt(variance + 0.02))
    w = np.diag(1 / variance)
    trace = np.trace(design.T @ w @ w @ design @ np.linalg.inv(design.T @ w @ design))
    between = (sm.WLS(actual, design, 1 / variance).fit().ssr - (40 - 3)) / (w.trace() - trace)
    second = sm.WLS(actual, design, 1 / (variance + between)).fit()

    fit = fit_regression(design, actual, variance)
    assert fit.between == pytest.approx(between)
    assert_allclose(fit.coefficients, second.params)
    assert_allclose(fit.covariance, second.normalized_cov_params)


def test_the_simulated_variances_are_recovered():
    fitted = weigh_frequency(gather_book(*poisson_book(towns=1500))).parameters.iloc[0]
    assert fitted["within_variance"] == pytest.approx(1 / 0.102, rel=0.08)
    assert fitted["between_variance"] == pytest.approx((0.15 / 1.02) ** 2, rel=0.12)


def test_actual_and_model_indices_average_one():
    table = weigh_frequency(gather_book(*poisson_book())).table
    assert_allclose(np.average(table[["actual_frequency", "model_frequency"]], 0, table["exposure"]), 1)


def test_one_year_takes_the_poisson_variance():
    cells, places = poisson_book(years=1)
    result = weigh_frequency(gather_book(cells, places))
    assert result.parameters["within_variance"][0] == pytest.approx(
        cells["exposure"].sum() / cells["claims"].sum()
    )
    assert said(result.notes, "Poisson value")


def test_a_town_with_no_claims_lies_between_zero_and_the_model():
    cells, places = poisson_book(cars=200)
    cells.loc[cells["town"] == "t0000", "claims"] = 0
    result = weigh_frequency(gather_book(cells, places))
    town = result.table.iloc[0]
    assert 0 < town["frequency_index"] < town["model_frequency"]
    assert said(result.notes, "t0000")


def test_a_town_with_no_exposure_takes_the_model():
    cells, places = poisson_book()
    book = gather_book(cells[cells["town"] != "t0000"], places)
    town = weigh_frequency(book).table.iloc[0]
    assert (town["credibility"], town["frequency_index"]) == (0, town["model_frequency"])
    assert said(book.notes, "no exposure")


def test_no_town_is_credible_when_the_model_explains_everything():
    cells, places = poisson_book(spread=0, years=1)
    result = weigh_frequency(
        gather_book(cells.assign(claims=0.1 * cells["exposure"] * cells["truth"]), places)
    )
    assert (result.table["credibility"] == 0).all()
    assert (result.table["frequency_std_error"] > 0).all()
    assert said(result.notes, "σ² ≤ 0")


def test_a_model_index_below_zero_is_raised_to_the_floor():
    cells, places = poisson_book()
    places = pd.concat(
        [places.assign(slope=places["density"]), pd.DataFrame({"town": ["z"], "slope": [-900]})]
    )
    result = weigh_frequency(gather_book(cells, places.drop(columns="density"), covariates=["slope"]))
    assert result.table["model_frequency"].iloc[-1] == pytest.approx(0.1, rel=0.02)
    assert said(result.notes, "falls below")


def test_constant_repeated_and_absent_covariates_are_left_out():
    cells, places = poisson_book()
    places = places.assign(same=7.0, twice=2 * places["density"], blank=np.nan)
    book = gather_book(cells, places, covariates=["same", "twice", "blank"])
    result = weigh_frequency(book)
    assert list(result.model["term"]) == ["intercept", "density"]
    assert said(result.notes, "same is constant") and said(result.notes, "twice is constant or repeats")
    assert said(book.notes, "No town has a blank")


def test_density_is_exposure_over_road_miles_as_in_exhibit_2_and_zero_in_a_district():
    towns = pd.DataFrame({"town": ["Brighton", "Holland"], "road_miles": [50, 37], "district": [True, False]})
    cells = towns[["town"]].assign(exposure=[15872.8, 914.0], claims=1)
    assert list(gather_book(cells, towns).covariates["density"].round(1)) == [0, 24.7]


@pytest.mark.parametrize("towns", [1, 2, 3])
@pytest.mark.parametrize("complement", ["regression", "spatial"])
def test_the_smallest_books_get_an_index(towns, complement):
    table = weigh_frequency(gather_book(*poisson_book(towns=towns)), complement).table
    assert (table["frequency_index"] > 0).all()


def test_a_covariate_that_is_not_a_number_is_named():
    cells, places = poisson_book()
    with pytest.raises(MethodError, match='town "t0000", column "income": "high" is not a number'):
        gather_book(cells, places.assign(income="high"), covariates=["income"])


def test_years_that_are_more_alike_than_chance_allows_are_pointed_out():
    cells, _ = poisson_book()
    assert not said(weigh_frequency(gather_book(cells)).notes, "less than chance")
    copied = cells.assign(claims=cells.groupby("town")["claims"].transform("first") + cells["year"] % 2)
    assert said(weigh_frequency(gather_book(copied)).notes, "less than chance")


def test_a_tiny_town_placed_by_its_class_mix_is_pointed_out():
    # Frequency is 3c - 2 for a class factor c. At c = 1.3 the net index is 1.9 / 1.3, or 46% above usual.
    factors = np.r_[np.linspace(0.9, 1.1, 20), 1.3, 1.3]
    cells = pd.DataFrame({"town": [*"abcdefghijklmnopqrst", "large", "tiny"], "class_factor": factors})
    cells["exposure"] = np.where(cells["town"] == "tiny", 3, 10_000)
    cells["claims"] = (0.1 * cells["exposure"] * (3 * factors - 2)).round()
    assert said(weigh_frequency(gather_book(cells)).notes, "Review or pin them: tiny.")
