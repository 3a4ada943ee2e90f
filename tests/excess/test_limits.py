"""Policy limits in the excess ratios, and losses limited by a large deductible."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import statplan
from statplan.excess.limited import develop_limited
from statplan.excess.limits import IncreasedLimits, PolicyLimits
from statplan.excess.ratios import ExcessRatios

pytestmark = pytest.mark.slow

EXPONENTIAL = ExcessRatios(np.array([0, 100.0]), np.array([1, np.exp(-1)]))


def limits(*rows):
    """From (origin, limit, occurrences)."""
    mix = pd.DataFrame(rows, columns=["origin", "limit", "occurrences"])
    mix = mix.assign(loss=100.0, alae=10.0, loss_to_limit=0.5, whole_to_limit=0.5)
    return PolicyLimits.of(mix, pd.Series(1.0, mix["origin"].unique()), {})


def test_an_unlimited_curve_is_cut_at_each_policys_limit():
    def limited_mean(limit):
        return 1 - np.exp(-limit / 100)

    book = limits(("2020", 100, 3), ("2020", 300, 1))
    above = (limited_mean(300) - limited_mean(200)) / (3 * limited_mean(100) + limited_mean(300))
    assert book.shares(EXPONENTIAL, [200, 300], "excluded", observed=False)[0] == approx([above, 0])


def test_limits_that_an_observed_curve_already_reflects_are_not_applied_twice():
    book = limits(("2020", 100, 3), ("2020", np.inf, 1))
    assert book.shares(EXPONENTIAL, [100], "excluded", observed=True)[0] == approx([np.exp(-1)])


def test_each_year_has_its_own_limits_and_expense_lies_outside_them():
    book = limits(("2020", 100, 5), ("2021", 300, 5))
    assert book.ceiling("included") == approx([110, 330])
    old, new = book.shares(EXPONENTIAL, [100], "excluded", observed=True)[:, 0]
    assert old == 0 and new > np.exp(-1)


def test_increased_limits_factors_are_interpolated_as_a_power():
    curve = IncreasedLimits.of({100: 1.0, 400: 2.0})
    assert 2 * (1 - curve([0, 25, 200, 400])) == approx([0, 0.5, 2**0.5, 2])


@pytest.fixture(scope="module")
def study():
    """Each year has a claim that goes from 40 to 60, and one from 150 to 400 and then to its limit of 500."""
    claims = pd.DataFrame(
        [
            (f"{year}{name}", f"{year}-07-01", f"{year + age}-12-31", amount / 2, amount / 2)
            for year in range(2022, 2026)
            for name, history in {"a": [40, 60, 60, 60], "b": [150, 400, 500, 500]}.items()
            for age, amount in enumerate(history[: 2026 - year])
        ],
        columns=["claim_id", "accident_date", "valuation_date", "paid", "case_reserve"],
    )
    claims["limit"] = 500
    settings = {"retentions": [50, 100, 250, 500, 1000], "min_claims": 0, "resamples": 0, "max_tail": 1}
    return {
        trend: statplan.develop_excess(claims, limits=[120], trend=trend, **settings).tables
        for trend in (0, 0.1)
    }


def test_no_losses_lie_above_the_policy_limit_though_older_years_retentions_are_deflated(study):
    ratios = study[0.1]["excess_ratios"].set_index("retention")
    assert ratios["excess_ratio"][[500, 1000]].tolist() == [0, 0]
    assert ratios["excess_ratio"][250] > 0
    assert ratios["increased_limits_factor"][1000] == ratios["increased_limits_factor"][500]


def test_limited_losses_develop_directly_and_agree_with_the_unlimited_ones(study):
    first = study[0]["limited_development"].iloc[0]
    assert first[["limited", "excess", "unlimited"]].tolist() == approx([180 / 160, 380 / 30, 560 / 190])
    assert first[["share_within", "ultimate_share_within"]].tolist() == approx([160 / 190, 180 / 560])
    assert study[0]["limited_losses"]["ultimate"].tolist() == approx([180] * 4)


def test_a_limit_between_two_retentions_is_interpolated():
    cells = [("2020", 12, 100, 40, 10), ("2020", 24, 200, 90, 40), ("2021", 12, 100, 40, 10)]
    wide = pd.DataFrame(cells, columns=["origin", "age", 0, 100, 300])
    triangles = wide.melt(["origin", "age"], var_name="retention", value_name="reported")
    first = develop_limited(triangles.astype({"retention": float}), 200, None).factors.iloc[0]
    assert first[["limited", "excess"]].tolist() == approx([(200 - 60) / (100 - 20), 3])
