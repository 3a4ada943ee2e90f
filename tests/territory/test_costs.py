"""Large losses, development, trend and catastrophe loads. Expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statplan
from statplan.errors import MethodError
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.costs import coverage_costs, factors_to_ultimate

pytestmark = pytest.mark.slow

YEARS = [2021, 2022, 2023, 2024]
REPORTED = np.array([0.85, 0.7, 0.45, 0.2])


def two_coverages():
    """At ultimate, injury costs 400 a car and collision 200."""
    lines = {
        ("city", "injury"): 1.5,
        ("hills", "injury"): 0.5,
        ("city", "collision"): 0.8,
        ("hills", "collision"): 1.2,
    }
    cells = pd.concat(
        pd.DataFrame(
            {"town": town, "coverage": coverage, "year": YEARS, "exposure": 1e6, "claims": 5e4 * level}
        )
        for (town, coverage), level in lines.items()
    )
    return cells.assign(
        losses=cells["claims"] * np.where(cells["coverage"] == "injury", np.tile(8000 * REPORTED, 4), 4000)
    )


def injury(**keys):
    return [{"coverage": "injury", "reason": "The reserve review's"} | keys]


def test_coverages_are_weighted_at_ultimate_from_typed_factors():
    factors = injury(to_ultimate=dict(zip(YEARS, (1 / REPORTED).tolist(), strict=True)))
    result = statplan.index_territories(two_coverages(), model="offset", costs=factors)
    assert_allclose(
        result.tables["town_index"]["final_index"], [2 / 3 * 1.5 + 0.8 / 3, 2 / 3 * 0.5 + 0.4], atol=0.001
    )


def test_an_undeveloped_coverage_asks_for_review_and_trend_is_applied():
    book = gather_book(two_coverages())
    [note] = coverage_costs(book, TerritorySettings()).notes
    assert (note.subject, note.level) == ("injury", "review")
    trended = coverage_costs(book, TerritorySettings(costs=injury(trend=0.1), trend_to=2025))
    assert trended.pure_premium[1] == pytest.approx(400 * REPORTED.sum() / sum(1.1**-n for n in (1, 2, 3, 4)))
    with pytest.raises(MethodError, match="no factor to ultimate for 2024"):
        coverage_costs(book, TerritorySettings(costs=injury(to_ultimate={2023: 2.0})))


def test_own_development_is_the_chain_ladder_of_the_valuations_that_were_made():
    # 2022: 100, 150, 165. 2023: 200, 330. 2024: 50. Factors are 480 / 300 and 165 / 150.
    rows = [(2022, 2, 100), (2022, 1, 50), (2022, 0, 15), (2023, 1, 200), (2023, 0, 130), (2024, 0, 50)]
    movements = pd.DataFrame(rows, columns=["year", "years_back", "incurred"]).assign(coverage="injury")
    assert_allclose(factors_to_ultimate(movements, [0, 1, 2])["to_ultimate"], [1, 1.1, 1.76])
    assert_allclose(factors_to_ultimate(movements, [0, 1])["to_ultimate"], [1, 1.1, 1.65 * 1.1])
    assert factors_to_ultimate(movements, [0]).empty


@pytest.mark.long
def test_a_claim_file_gives_its_own_development_and_its_capped_losses_are_spread_back():
    rows = [
        (f"{coverage}{town}{year}", coverage, town, f"{year}-06-01", f"{valued}-12-31", paid)
        for coverage, amounts in (("injury", (500, 1000)), ("glass", (1000, 1000)))
        for town in "ab"
        for year, valued, paid in (
            (2020, 2020, amounts[0]),
            (2020, 2021, amounts[1]),
            (2021, 2021, amounts[0]),
        )
    ]
    claims = pd.DataFrame(
        rows, columns=["claim_id", "coverage", "town", "accident_date", "valuation_date", "paid"]
    )
    exposures = pd.MultiIndex.from_product([["a", "b"], ["injury", "glass"], [2020, 2021], [10]])
    exposures = exposures.to_frame(index=False, name=["town", "coverage", "year", "exposure"])
    tables = statplan.index_territories(
        exposures=exposures, claims=claims, model="offset", claim_cap=800
    ).tables
    assert_allclose(tables["coverage_parameters"]["pure_premium"], [100, 100])
    assert tables["large_losses"]["excess"].tolist() == [200] * 6


def like_towns():
    rng = np.random.default_rng(0)
    cells = pd.DataFrame(
        {"town": np.repeat([f"t{n:02}" for n in range(30)], 4), "year": YEARS * 30, "exposure": 200}
    )
    cells["claims"] = rng.poisson(10, len(cells)) + 4
    cells["losses"] = rng.gamma(cells["claims"], 4000).round()
    cells.loc[1, "losses"] += 3_000_000
    return cells


@pytest.mark.long
def test_one_large_loss_in_summarised_experience_is_capped_or_asks_for_review():
    cells = like_towns()
    storm = pd.DataFrame({"town": ["t05"], "year": 2020, "exposure": 200, "claims": 100, "losses": 9e6})
    result = statplan.index_territories(pd.concat([cells, storm]), model="offset")
    assert_allclose(result.tables["town_index"]["final_index"], 1, atol=0.06)
    assert result.tables["large_losses"]["town"].tolist() == ["t00"]
    assert result.tables["coverage_parameters"]["pure_premium"][0] == pytest.approx(
        cells["losses"].sum() / 24_000
    )
    notes = statplan.index_territories(cells).tables["notes"].query("level == 'review'")
    assert notes["message"].str.contains("towns: t00.*claim_cap").any()


def test_each_claim_of_a_policy_file_is_capped():
    policies = pd.DataFrame(
        {"town": list("aabb"), "exposure": 1, "claims": [1, 2, 1, 0], "losses": [900, 700, 80, 0]}
    )
    years = statplan.index_territories(policies, claim_cap=300).tables["town_years"]
    assert years["losses"].tolist() == [300 + 600, 80]


def test_catastrophes_are_put_back_as_a_load_by_region():
    calm = pd.DataFrame(
        {"town": list("abcd"), "year": 2020, "exposure": 1000, "claims": 100, "losses": 100_000}
    )
    storm = calm[:1].assign(exposure=0, claims=2, losses=400_000, catastrophe="7")
    towns = calm[["town"]].assign(zone=["coast", "coast", "plain", "hills"])
    events = pd.DataFrame({"serial": ["7"], "start": "2020-09-01", "end": "2020-09-02"})
    load = {"region": "zone", "years": 4, "selected": {"plain": 0.1}, "reason": "A wind model's"}
    tables = statplan.index_territories(
        pd.concat([calm, storm]), towns, catastrophes=events, model="offset", catastrophe_load=load
    ).tables
    # 400,000 over four years is half of the coast's 200,000.
    assert_allclose(tables["town_index"]["final_index"], np.array([1.5, 1.5, 1.1, 1]) / 1.275)
    assert tables["coverage_parameters"]["pure_premium"][0] == pytest.approx(127.5)
