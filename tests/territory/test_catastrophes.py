import numpy as np
import pandas as pd
import pytest

from statplan.territory.catastrophes import remove_catastrophes, screen_catastrophes

TOWNS = pd.DataFrame({"town": [f"t{n:02}" for n in range(80)], "county": np.repeat(list("ABCD"), 20)})


def quiet(seed, years=4, weather=0.1, clump=1):
    """Towns of very different size and level, a strong season, a trend, and more than Poisson variance."""
    rng = np.random.default_rng(seed)
    towns = TOWNS.assign(exposure=rng.lognormal(5, 1, 80), level=rng.lognormal(0, 0.4, 80))
    months = pd.MultiIndex.from_product([range(2024 - years, 2024), range(1, 13)], names=["year", "month"])
    cells = towns.merge(months.to_frame(index=False), how="cross").assign(coverage="comprehensive")
    rate = 0.1 * np.exp(0.4 * np.cos(cells["month"] * np.pi / 6) + 0.05 * (cells["year"] - 2023))
    cells["mean"] = cells["exposure"] * cells["level"] * rate
    accidents = rng.poisson(cells["mean"] * rng.gamma(weather**-2, weather**2, len(cells)) / clump)
    cells["claims"] = accidents + rng.poisson(accidents * (clump - 1))
    return cells.assign(losses=1000.0 * cells["claims"])


def strike(cells, counties, times=8):
    struck = cells["county"].isin(list(counties)) & (cells["year"] == 2023) & (cells["month"] == 7)
    extra = (times * cells["mean"]).round() * struck
    return cells.assign(claims=cells["claims"] + extra, losses=cells["losses"] + 4000 * extra), cells[struck]


def listed(county="all"):
    return pd.DataFrame({"serial": ["S1"], "start": "2023-06-29", "end": "2023-07-02", "county": county})


@pytest.mark.parametrize("noise", [{"weather": 0.01}, {"weather": 0.35}, {"clump": 1.6}, {"years": 1}])
def test_quiet_books_raise_next_to_no_flags(noise):
    flags = [screen_catastrophes(quiet(seed, **noise), listed(), TOWNS).flags for seed in range(8)]
    assert sum(map(len, flags)) <= 1  # of 30,000 months


@pytest.mark.parametrize("years", [1, 2, 4])
@pytest.mark.parametrize("counties", ["A", "ABCD"])
def test_a_storm_is_removed_and_does_not_raise_its_own_benchmark(counties, years):
    cells, struck = strike(quiet(1, years), counties)
    flags = screen_catastrophes(cells, listed(), TOWNS).flags
    found = flags.merge(struck[["town", "year", "month", "mean"]])
    assert len(found) >= 0.95 * len(struck) and len(flags) <= len(found) + 1
    assert set(found["action"]) == {"removed"}
    assert found["expected"].sum() == pytest.approx(found["mean"].sum(), rel=0.15)
    left = remove_catastrophes(cells, flags).merge(found[["town", "year", "month"]])
    assert left["claims"].sum() == pytest.approx(found["expected"].sum())
    assert left["losses"].sum() == pytest.approx(1000 * found["expected"].sum())


@pytest.mark.parametrize(
    "catastrophes", [None, listed("B"), listed().assign(start="2023-08-01", end="2023-08-02")]
)
def test_a_storm_that_matches_no_listing_in_time_and_place_is_only_flagged(catastrophes):
    cells, _ = strike(quiet(2), "A")
    flags = screen_catastrophes(cells, catastrophes, TOWNS).flags
    assert len(flags) >= 17 and set(flags["action"]) == {"review"}
    assert remove_catastrophes(cells, flags)["claims"].sum() == cells["claims"].sum()


@pytest.mark.parametrize(("times", "found"), [(0, False), (0.8, True)])
def test_a_lighter_blow_to_collision_is_found_by_adding_up_the_struck_towns(times, found):
    collision, _ = strike(quiet(5).assign(coverage="Collision"), "A", times)
    flags = screen_catastrophes(pd.concat([strike(quiet(4), "A")[0], collision]), listed(), TOWNS).flags
    together = flags[flags["found_by"] == "together"].merge(TOWNS)
    assert (len(together) > 10) == found
    assert set(together["county"]) <= {"A"} and set(together["coverage"]) <= {"Collision"}


def test_claims_coded_to_a_listed_serial_go_once_in_any_coverage_and_others_stay():
    cell = {"town": "t00", "year": 2023, "month": 7, "exposure": 0}
    coded = pd.DataFrame(
        {
            "coverage": ["comprehensive", "injury", "injury"],
            "catastrophe": ["S1", "S1", "S9"],
            "claims": [500, 1, 2],
        }
    )
    result = screen_catastrophes(pd.concat([quiet(3), coded.assign(**cell, losses=7.0)]), listed(), TOWNS)
    removed = result.flags[["coverage", "found_by", "claims_removed", "losses_removed"]].to_numpy().tolist()
    assert removed == [["comprehensive", "code", 500, 7], ["injury", "code", 1, 7]]
    assert "not listed stay in: S9" in result.notes[0].message


def test_yearly_data_are_not_screened_and_it_is_said():
    result = screen_catastrophes(strike(quiet(0), "A")[0].drop(columns="month"), listed(), TOWNS)
    assert result.flags.empty and result.tested is None
    assert "yearly data cannot be screened" in result.notes[0].message
