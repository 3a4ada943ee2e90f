import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statplan.errors import MethodError
from statplan.territory.book import gather_book
from statplan.territory.classes import apply_class_factors
from statplan.territory.frequency import blend, weigh_frequency
from statplan.territory.index import coverage_weights, rank_towns
from statplan.territory.severity import estimate_structure, weigh_layers, weigh_severity

NO_LIMITS = (1e-3, 1e9)


@pytest.mark.parametrize(
    ("claims", "actual", "county_k", "mean", "county_credibility", "credibility", "severity"),
    [
        (129, 1.1810, 342.3312, 1.0438, 0.8162, 0.2737, 1.0846),  # Holland; the paper prints 128 claims
        (2170, 1.0517, 198.6265, 1.0383, 0.9014, 0.9161, 1.0508),  # Wilmington
        (6388, 0.8842, 2500.0, 0.9381, 0.9526, 0.7187, 0.9011),  # Brighton
    ],
)
def test_collision_severity_matches_exhibit_12(
    claims, actual, county_k, mean, county_credibility, credibility, severity
):
    """The paper prints totals for the rest of the county and state, so we make up towns that have them."""
    k, state = 1026.1405, 1.0684
    weight = k / county_k * county_credibility / (1 - county_credibility)
    each = (weight - credibility) / 100
    rest = (weight * mean - credibility * actual) / (weight - credibility)
    elsewhere = (state * (county_credibility + 0.5) - county_credibility * mean) / 0.5
    layers = weigh_layers(
        np.r_[claims, [county_k * each / (1 - each)] * 100, k, k],
        np.r_[actual, [rest] * 100, elsewhere, elsewhere],
        np.r_[[0] * 101, 1, 1],
        k,
        np.array([county_k, k]),
    )
    assert layers.town_credibility[0] == pytest.approx(credibility, abs=5e-5)
    assert layers.severity[0] == pytest.approx(severity, abs=1e-4)


def test_constants_by_hand():
    # Four towns with 100 claims in each of two years, each year 0.1 from the town's mean: s² = 2.
    severity = np.array([[0.5, 0.7], [0.9, 1.1], [0.9, 1.1], [1.3, 1.5]])
    fit = estimate_structure(np.full((4, 2), 100.0), severity, np.array([0, 0, 1, 1]), NO_LIMITS)
    assert fit.variance == pytest.approx(2)
    assert_allclose(fit.county_k, 200 / (20 / 2 - 3))  # D2 = 4 + 16
    assert fit.k == pytest.approx(2 * 2 * 200 / (72 - 2 * 2 * 3.5 - 2 * 2 * 300 * 7 / 200))  # D3 = 8 + 64


def test_constants_are_recovered_from_a_simulation():
    rng = np.random.default_rng(0)
    county = np.repeat(np.arange(300), 60)
    claims = rng.poisson(rng.uniform(20, 400, (len(county), 1)), (len(county), 8)).astype(float)
    truth = 1 + rng.normal(0, (2 / 500) ** 0.5, 300)[county] + rng.normal(0, (2 / 300) ** 0.5, len(county))
    fit = estimate_structure(claims, rng.normal(truth[:, None], (2 / claims) ** 0.5), county, NO_LIMITS)
    assert fit.variance == pytest.approx(2, rel=0.02)
    assert np.median(fit.county_k) == pytest.approx(300, rel=0.1)
    assert fit.k == pytest.approx(500, rel=0.2)


def test_limits_on_variance_and_on_k_by_hand():
    # Town variances of 200 and nine of 0 make s² = 20. They count as 100 and 4.
    severity = np.r_[[[0.0, 2.0]], np.ones((9, 2))]
    fit = estimate_structure(np.full((10, 2), 100.0), severity, np.repeat([0, 1], [2, 8]))
    assert_allclose(fit.county_variance, [52, 4])
    assert list(fit.county_k) == [200 / (200 / 52 - 3), 2500]  # the second is negative
    assert fit.k == 2500


def small_book(**more):
    cells = pd.DataFrame(
        {
            "town": list("AABBCC"),
            "year": [1, 2] * 3,
            "exposure": 100.0,
            "claims": 10,
            "losses": [10, 12, 20, 18, 30, 30],
        }
    )
    return gather_book(cells.assign(**more), pd.DataFrame({"town": list("ABC"), "county": ["x", "x", "y"]}))


def test_the_earlier_treatments_by_hand():
    assert list(weigh_severity(small_book(), "statewide").table["severity_index"]) == [1, 1, 1]
    assert_allclose(weigh_severity(small_book(), "county").table["severity_index"], [0.75, 0.75, 1.5])


def test_symbol_mix_that_explains_severity_is_removed():
    book = small_book(losses=[10, 10, 20, 20, 30, 30], symbol_factor=[1, 1, 2, 2, 3, 3])
    assert_allclose(weigh_severity(book).table[["actual_severity", "severity_index"]], 1)


def test_blank_losses_are_not_taken_for_zero():
    book = small_book(losses=[20, np.nan, 20, 20, 20, 20])
    assert_allclose(weigh_severity(book).table["actual_severity"], 1)
    assert book.coverages[0].pure_premium == pytest.approx(0.2)


def test_county_groups_pool_counties_and_refuse_an_unknown_one():
    cells = pd.DataFrame({"town": list("ABC"), "exposure": 1, "claims": 1})
    towns = pd.DataFrame({"town": list("ABC"), "county": ["Dukes", "Nantucket", "Essex"]})
    book = gather_book(cells, towns, county_groups={"Islands": ["Dukes", "Nantucket"]})
    assert list(book.towns["county"]) == ["Islands", "Islands", "Essex"]
    with pytest.raises(MethodError, match='Did you mean "Dukes"'):
        gather_book(cells, towns, county_groups={"Islands": ["Duke"]})


def test_final_index_matches_conger_three_towns():
    exposure = np.array([[914.0, 10232.4, 15872.8]] * 3 + [[533.7, 7176.6, 11806.0], [422.2, 5794.7, 9679.2]])
    net = [
        [0.5397, 1.0063, 1.2748],
        [0.8712, 0.9694, 1.2898],
        [0.6477, 1.0451, 1.3588],
        [0.4253, 0.9674, 2.0844],
        [0.8328, 0.9645, 1.5606],
    ]
    weights = coverage_weights(exposure, np.array([38.61, 14.92, 62.01, 57.28, 120.00]))
    assert_allclose((weights * net).sum(axis=0) / 1.0011, [0.6567, 0.9938, 1.5361], atol=1e-4)


def test_net_index_matches_conger_three_towns():
    """A fourth town stands for the rest of the state, at the paper's balancing factor of 1.00015."""
    cells = pd.DataFrame({"town": list("1234"), "exposure": [1629.5, 21480.6, 35513.6, 1e12], "claims": 1})
    book = gather_book(cells.assign(class_factor=[0.9682, 1.0528, 1.0014, 1]))
    frequency = weigh_frequency(book).table.assign(frequency_index=[0.7435, 0.9665, 1.7346, 1.00015])
    severity = weigh_severity(book).table.assign(severity_index=[1.0846, 1.0508, 0.9011, 1])
    net = rank_towns(book, frequency, severity).coverages["net_index"]
    assert_allclose(net[:3], [0.8328, 0.9645, 1.5606], atol=1e-4)


def test_a_town_without_credibility_takes_the_complement_even_with_no_actual():
    assert blend(np.zeros(1), np.array([np.nan]), np.array([0.8]))[0] == 0.8


def classed(**amounts):
    """Young drivers cost three times as much, and live mostly in B, which costs twice as much as A."""
    rows = pd.DataFrame(
        {
            "town": list("AABB"),
            "class": ["old", "young"] * 2,
            "exposure": [9e4, 1e4, 1e4, 9e4],
            "coverage": "all",
        }
    )
    cost = rows["exposure"] * [1, 3, 2, 6]
    blank = {"year": np.nan, "class_factor": np.nan, "symbol_factor": np.nan, "claims": 0, "premium": np.nan}
    return rows.assign(**blank | {name: cost * scale for name, scale in amounts.items()})


@pytest.mark.parametrize("amounts", [{"claims": 0.1}, {"premium": 500}])
def test_estimated_class_factors_are_not_charged_for_the_town(amounts):
    assert_allclose(apply_class_factors(classed(**amounts)).factors["class_factor"], [0.5, 1.5], rtol=1e-3)


def test_classes_with_neither_claims_nor_premium_stay_in_the_index():
    result = apply_class_factors(classed())
    assert result.experience["class_factor"].isna().all()
    assert "class mix stays" in result.notes[0].message


def test_a_class_without_a_supplied_relativity_is_refused():
    with pytest.raises(MethodError, match="lacks these classes of all: young"):
        apply_class_factors(classed(), pd.Series({"old": 1.0}))


def test_towns_that_no_evidence_tells_apart_have_exactly_the_same_index():
    """An index of 1 lies on a breakpoint of the ladder, so an error in the last digit would move a town."""
    cells = pd.DataFrame({"town": range(40)}).merge(pd.DataFrame({"coverage": list("abc")}), how="cross")
    cells["exposure"] = np.random.default_rng(0).uniform(100, 999, len(cells))
    book = gather_book(cells.assign(claims=cells["exposure"] * np.tile([0.03, 0.07, 0.11], 40)))
    towns = rank_towns(book, weigh_frequency(book).table, weigh_severity(book).table).towns
    assert set(towns["final_index"]) == {1}
