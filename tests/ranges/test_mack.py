from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ranges.samples import assess, meyers_squares, noisy, published, runoff_of
from reserve.books import triangle
from statplan.reserving.discounting import Discounter
from statplan.reserving.ranges.mack import Mack
from statplan.settings.ranges import RiskSettings
from support import shared

# By origin and then in total, as published in Mack (1994), Mack (1993) and Mack (1999).
MACK = {
    "raa": {
        "IBNR": [0, 154, 617, 1636, 2747, 3649, 5435, 10907, 10650, 16339, 52135],
        "Mack.S.E": [0, 206, 623, 747, 1469, 2002, 2209, 5358, 6333, 24566, 26909],
    },
    "genins": {
        "IBNR": [0, 94634, 469511, 709638, 984889, 1419459, 2177641, 3920301, 4278972, 4625811, 18680856],
        "Mack.S.E": [0, 75535, 121699, 133549, 261406, 411010, 558317, 875328, 971258, 1363155, 2447095],
    },
    "mortgage": {
        "IBNR": [97505, 303813, 545456, 1218667, 1928523, 4174250, 3759398, 3118154, 1729787, 16875555],
        "Mack.S.E": [106544, 179977, 249708, 417857, 670156, 1127984, 1377496, 1901740, 2293437, 4053668],
    },
}  # fmt: skip


def with_total(by_origin, total):
    return np.append(by_origin[0], total)


@pytest.mark.parametrize("name", ["raa", "genins"])
def test_errors_match_mack_1993_and_1994(name):
    answer = MACK[name]
    errors = Mack(runoff_of(published(name))).errors()
    assert with_total(errors.by_origin, errors.mean) == approx(answer["IBNR"], abs=0.51)
    assert with_total(errors.std_error_by_origin, errors.std_error) == approx(answer["Mack.S.E"], abs=0.51)


def test_log_linear_sigma_matches_r_chainladder_on_raa():
    mack = Mack(runoff_of(published("raa")), RiskSettings(last_sigma="log_linear"))
    assert mack.errors().std_error[0] == approx(26880.74, abs=0.01)


def test_typed_tail_matches_mack_1999_mortgage():
    answer = MACK["mortgage"]
    typed = {"tail_errors": [{"std_error": 0.02, "sigma": 71, "reason": "Mack (1999)"}]}
    found = assess(published("mortgage"), ["mack"], tail=1.05, risk=typed)
    for ours, theirs in (("mean", "IBNR"), ("std_error", "Mack.S.E")):
        assert [*found.mack_origins[ours], found.risk[ours]["mack"]] == approx(list(answer[theirs]), abs=0.51)


def test_one_year_matches_merz_and_wuthrich_2008():
    # As R's ChainLadder gives them for the paper's triangle.
    one_year = [
        0.0,
        566.1744,
        1486.5603,
        3923.0986,
        9722.8598,
        28442.6216,
        20954.287,
        28119.318,
        53320.821,
        81080.5468,
    ]
    mack = Mack(runoff_of(published("mw2008")))
    assert with_total(*mack.one_year()) == approx(one_year, abs=1e-3)
    assert mack.errors().std_error[0] == approx(108401.3875, abs=1e-3)


@pytest.mark.parametrize("measure", ["paid", "incurred"])
def test_errors_match_meyers_200_triangles(measure):
    squares = meyers_squares()
    squares[measure] = squares[measure].clip(lower=1)  # as he does
    runoff = runoff_of(squares, measure, date(1997, 12, 31))
    answer = pd.read_csv(shared(f"answers/meyers_mack_{measure}.csv"))
    answer = answer.set_index(answer["Line"] + " " + answer["Group"].astype(str)).loc[
        list(runoff.triangles.segments)
    ]
    errors = Mack(runoff).errors()
    assert errors.mean + runoff.latest.sum(axis=1) == approx(answer["Mack.Estimate"].to_numpy(), abs=0.51)
    assert errors.std_error == approx(answer["Mack.SE"].to_numpy(), abs=0.51)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"average": "simple"}, {"average": "simple"}),
        ({"exclusions": [{"origin": 2003, "age": 24, "reason": "A large claim"}]}, {"drop": ("2003", 24)}),
        ({"latest": 4}, {"n_periods": 4}),
    ],
)
def test_judgments_match_chainladder(ours, theirs):
    chainladder = pytest.importorskip("chainladder")
    developed = chainladder.Development(sigma_interpolation="mack", **theirs)
    fitted = developed.fit_transform(chainladder.load_sample("genins"))
    mack = Mack(runoff_of(published("genins"), **ours))
    assert np.sqrt(mack.sigma2[0, 1:-1]) == approx(fitted.sigma_.values.ravel())
    assert np.sqrt(mack.factor_variance[0, 1:-1]) == approx(fitted.std_err_.values.ravel())
    assert mack.errors().std_error[0] == approx(
        chainladder.MackChainladder().fit(fitted).total_mack_std_err_.values[0, 0]
    )


def test_extrapolated_tail_error_matches_chainladder():
    chainladder = pytest.importorskip("chainladder")
    developed = chainladder.Development(sigma_interpolation="mack").fit_transform(
        chainladder.load_sample("genins")
    )
    theirs = chainladder.MackChainladder().fit(chainladder.TailConstant(1.05).fit_transform(developed))
    ours = Mack(runoff_of(published("genins"), tail=1.05)).errors()
    assert ours.std_error[0] == approx(theirs.total_mack_std_err_.values[0, 0])


def test_equal_ratios_give_an_error_of_zero():
    found = assess(triangle([100, 200, 300, 330], [50, 100, 150], [80, 160], [10]), ["mack", "bootstrap"])
    assert list(found.risk["std_error"]) == approx([0, 0], abs=1e-9)
    assert found.reserve_ranges["reserve"].to_numpy() == approx(15 + 104 + 23)


def test_a_ratio_from_zero_counts_in_the_factor_but_not_the_variance():
    # By hand: f = 420 / 150; the ratios 2 and 2.2 vary about 320 / 150 with weights 50 and 100.
    mack = Mack(runoff_of(triangle([0, 100], [50, 100], [100, 220], [30])))
    assert mack.errors().mean[0] == approx(30 * 420 / 150 - 30)
    assert mack.sigma2[0, 1] == approx(50 * (2 - 32 / 15) ** 2 + 100 * (2.2 - 32 / 15) ** 2)
    assert "start at 0" in mack.notes()[0].message


def test_discounted_error_matches_a_simulation_of_macks_model():
    runoff = runoff_of(noisy(years=6))
    mack, weights = Mack(runoff), runoff.weights(Discounter.at_rate(0.2))
    random, draws = np.random.default_rng(1), 200000
    amounts, present = np.repeat(runoff.latest.T, draws, axis=1), np.zeros(draws)
    for cell in range(1, 6):
        factor = random.normal(runoff.factors[0, cell], np.sqrt(mack.factor_variance[0, cell]), draws)
        for origin in range(6 - cell, 6):
            paid = random.normal(
                amounts[origin] * (factor - 1), np.sqrt(mack.sigma2[0, cell] * amounts[origin])
            )
            present += paid * 1.2 ** -(origin + cell - 5.5)
            amounts[origin] += paid
    errors = mack.errors(weights)
    assert (errors.mean[0], errors.std_error[0]) == approx((present.mean(), present.std()), rel=0.01)


def test_one_year_error_is_the_whole_error_when_a_year_finishes_everything():
    rows = noisy(years=5, origin_months=3, step=3).query("age <= 15")
    mack = Mack(runoff_of(rows))
    by_origin, total = mack.one_year()
    assert total == approx(mack.errors().std_error)
    assert by_origin == approx(mack.errors().std_error_by_origin)
