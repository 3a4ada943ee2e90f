from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from statplan.errors import MethodError
from statplan.settings.territory import TerritorySettings
from statplan.territory.breakpoints import assign, ladder, optimal_breakpoints
from statplan.territory.grouping import assign_territories
from statplan.territory.homogeneity import index_measures, pure_premium_measures
from statplan.territory.limits import commissioners_rule


def towns_of(index, exposure=1.0, **more):
    names = [f"t{n:03}" for n in range(len(index))]
    return pd.DataFrame({"town": names, "final_index": index, "exposure": exposure, **more})


def grouped(towns, **settings):
    return assign_territories(towns, TerritorySettings(**settings))


def drifted(seed, towns=150):
    rng = np.random.default_rng(seed)
    index = rng.lognormal(0, 0.22, towns)
    today = assign(index * rng.lognormal(0, 0.15, towns), ladder())
    return towns_of(index, rng.lognormal(5, 1.3, towns), current_territory=today.astype(str))


def test_the_ladder_gives_the_territories_of_exhibit_5():
    # Buckland, Plainfield | Colrain, Westminster | Rockport, Brimfield | Dalton, Belchertown | Freetown
    index = [0.5034, 0.6646, 0.6651, 0.7041, 0.7068, 0.7467, 0.7518, 0.7879, 0.7923]
    assert list(assign(np.array(index), ladder())) == [1, 1, 2, 2, 3, 3, 4, 4, 5]
    assert list(assign(np.array([0.999, 1.0, 1.1604, 1.9318]), ladder())) == [8, 9, 11, 16]


def test_another_step_covers_the_same_span():
    assert_allclose(ladder(1.1), 1.1 ** np.arange(-4, 5))


def test_selected_breakpoints_districts_and_pins():
    towns = towns_of([0.5, 0.9, 1.3, 2.5, 0.7], district=[False, False, False, True, True])
    pin = {"town": "t000", "territory": 2, "reason": "Its neighbours"}
    result = grouped(towns, breakpoints={"at": [0.8, 1.2], "reason": "Natural gaps"}, pins=[pin]).towns
    assert list(result["indicated_territory"]) == [1, 2, 3, 4, 5]
    assert list(result["territory"]) == [2, 2, 3, 4, 5]
    assert (result["held_by"][0], result["relativity"][0]) == ("pin", pytest.approx(0.7))
    assert list(grouped(towns, districts_apart=False).towns["territory"][3:]) == [16, 2]


@pytest.mark.parametrize(
    ("town", "territory", "words"), [("t00", 1, "Did you mean"), ("t000", 17, "1 to 16")]
)
def test_a_pin_that_cannot_be_honoured_is_refused(town, territory, words):
    with pytest.raises(MethodError, match=words):
        grouped(towns_of([1.0]), pins=[{"town": town, "territory": territory, "reason": "x"}])


@pytest.mark.parametrize("seed", range(25))
def test_optimal_breakpoints_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    index, exposure = rng.lognormal(0, 0.3, 13).round(1 + seed % 3), rng.lognormal(0, 1, 13)
    count, least = rng.integers(1, 6), seed % 2 * rng.uniform(0, 0.22) * exposure.sum()
    schemes = [assign(index, np.array(cuts)) for cuts in combinations(np.unique(index)[1:], count - 1)]
    allowed = [one for one in schemes if np.bincount(one, exposure)[1:].min() >= least]
    if not allowed:
        with pytest.raises(MethodError, match="minimum_exposure"):
            optimal_breakpoints(index, exposure, count, least)
        return
    ours = assign(index, optimal_breakpoints(index, exposure, count, least))
    assert ours.max() == count and np.bincount(ours, exposure)[1:].min() >= least
    best = min(index_measures(one, index, exposure)["3"] for one in allowed)
    assert index_measures(ours, index, exposure)["3"] == pytest.approx(best)


def test_too_few_distinct_indices_give_fewer_territories_and_empty_towns_are_placed():
    result = grouped(towns_of([1.0, 1.0, 2.0, 1.9], [1, 1, 1, 0]), grouping="optimal", territories=5)
    assert list(result.towns["territory"]) == [1, 1, 2, 2]
    assert "only 2 territories" in result.notes[0].message


def test_the_commissioners_rule_as_the_paper_words_it():
    assert list(commissioners_rule(np.array([5, 6, 4, 7, 1]), np.full(5, 5))) == [5, 5, 5, 6, 4]


def test_a_rate_cap_by_hand():
    # Three big towns fix the relativities of 9, 10 and 11. The small one would rise 13%, and stops at 7%.
    towns = towns_of([1.0, 1.07, 1.13, 1.13], [1e9, 1e9, 1e9, 1], current_territory=["9", "10", "11", "9"])
    town = grouped(towns, limits={"rate_change": 0.1}).towns.iloc[3]
    assert list(town[["indicated_territory", "territory", "steps", "held_by"]]) == [11, 10, 1, "rate_change"]
    assert list(town[["indicated_change", "rate_change"]]) == pytest.approx([0.13, 0.07])


@pytest.mark.parametrize("seed", range(12))
def test_limits_hold_and_the_rate_level_does_not_change(seed):
    towns, cap, steps = drifted(seed), [0, 0.02, 0.05, 0.1][seed % 4], 1 + seed % 3
    result = grouped(towns, limits={"rate_change": cap, "steps": steps}).towns
    today = towns["current_territory"].astype(int)
    assert result["rate_change"].abs().max() <= cap + 1e-9
    assert (result["territory"] - today).abs().max() <= steps
    assert ((result["territory"] - today) * (result["indicated_territory"] - result["territory"]) >= 0).all()
    assert cap < 0.05 or result["steps"].any()
    assert result["exposure"] @ result["relativity"] == pytest.approx(
        result["exposure"] @ result["current_relativity"]
    )


def test_a_cap_on_increases_lets_towns_fall():
    change = grouped(drifted(0), limits={"rate_change": 0.05, "increases_only": True}).towns["rate_change"]
    assert change.max() <= 0.05 + 1e-9 and change.min() < -0.1


@pytest.mark.parametrize("labels", [["rural", "town", "city"], ["3", "2", "1"], ["101", "102", "103"]])
def test_territories_on_another_scale_are_placed_by_their_index(labels):
    result = grouped(towns_of([0.7, 1.0, 1.4], current_territory=labels), limits={"steps": 0})
    assert list(result.towns["territory"]) == [2, 9, 14]
    assert "nearest index" in result.notes[0].message


def test_a_new_town_is_free_and_districts_keep_their_numbers():
    towns = towns_of([1.0, 1.4, 2.0, 2.2], current_territory=["9", None, "22", "18"], district=[0, 0, 1, 1])
    assert list(grouped(towns, limits={"steps": 0}).towns["territory"]) == [9, 14, 22, 18]


def test_chance_of_another_territory_by_hand():
    result = grouped(towns_of([1.03, 0.5], std_error=[0.0206, 0.1])).towns
    inside = norm.cdf(np.log(1.06 / 1.03) / 0.02) - norm.cdf(np.log(1 / 1.03) / 0.02)
    assert_allclose(result["misplaced_probability"], [1 - inside, norm.sf(np.log(1.06**-7 / 0.5) / 0.2)])


TERRITORY, EXPOSURE = np.array([1, 1, 2]), np.array([10.0, 30, 60])


def test_index_measures_by_hand():
    # Territory 1 averages 0.875, so the errors are −0.075, 0.025 and 0.
    measures = index_measures(TERRITORY, np.array([0.8, 0.9, 1.2]), EXPOSURE)
    entropy = -(0.1 * np.log(0.1) + 0.3 * np.log(0.3) + 0.6 * np.log(0.6))
    assert measures == pytest.approx({"3": 0.1 * 0.075**2 + 0.3 * 0.025**2, "6": 0.4 * 0.075, "7": entropy})


def test_pure_premium_measures_by_hand():
    # Two coverages give pure premiums of 100, 200 and 300. Territory 1's is 175.
    earned = np.array([[30.0, 90, 180], [10, 30, 60]])
    losses = earned * [[60, 120, 200], [40, 80, 100]]
    measures = pure_premium_measures(TERRITORY, losses, earned, EXPOSURE, np.array([0.1, 0.8, 0.9]))
    assert measures == pytest.approx(
        {
            "1": 0.1 * 75**2 + 0.3 * 25**2,
            "2": 0.1 * 0.1 * 0.75**2 + 0.3 * 0.8 * 0.125**2,
            "2a": 0.1 * 0.75**2 + 0.3 * 0.125**2,
            "4": 0.4 * 75,
            "5": 0.4 * 0.8 * 0.125,
            "5a": 0.4 * 0.75,
        }
    )


def test_a_town_with_no_losses_has_no_percentage_difference():
    earned = EXPOSURE[None]
    measures = pure_premium_measures(TERRITORY, earned * [0, 200, 300], earned, EXPOSURE, np.ones(3))
    assert measures["2a"] == pytest.approx(30 * 0.25**2 / 90)
