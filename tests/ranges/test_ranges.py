"""What must hold for every range method, and the margins and totals made from them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from ranges.samples import METHODS, assess, noisy
from reserve.books import BLANK, triangle
from statplan.errors import SettingsError

pytestmark = pytest.mark.slow

AMOUNTS = ["reserve", "discounted"]


def amounts(found, segment="all"):
    return found.reserve_ranges.query("segment == @segment")[AMOUNTS].to_numpy()


def test_a_segment_is_the_same_alone_as_among_others():
    young = noisy(1, years=5, segment="young").query("origin != '2022'")
    together = pd.concat([noisy(2, years=9, segment="old"), young, noisy(3, origin_months=3, step=3)])
    assert amounts(assess(together, tail=1.03), "young") == approx(amounts(assess(young, tail=1.03), "young"))


def test_row_order_and_units_change_nothing():
    rows = noisy()
    other = rows.sample(frac=1, random_state=0).assign(
        paid=rows["paid"] * 1000, premium=rows["premium"] * 1000
    )
    assert amounts(assess(other, tail=1.05)) == approx(1000 * amounts(assess(rows, tail=1.05)))


def test_the_seed_alone_moves_the_draws():
    first, again, other = (assess(noisy(), seed=seed).risk["std_error"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert list(first.index[first == other]) == ["mack"]


def test_an_excluded_outlier_leaves_every_range():
    rows = noisy(noise=0.05)
    spoiled = rows.assign(paid=rows["paid"] + 15_000 * ((rows["origin"] == "2018") & (rows["age"] >= 36)))
    exclusions = [{"origin": 2018, "reason": "One large claim"}]
    clean, kept = assess(rows, exclusions=exclusions).risk, assess(spoiled).risk
    excluded = assess(spoiled, exclusions=exclusions).risk
    assert (kept["std_error"] > 2 * clean["std_error"]).all()
    assert excluded["std_error"].to_numpy() == approx(clean["std_error"].to_numpy(), rel=0.1)


def test_a_typed_factor_moves_the_chain_ladder_ranges():
    typed = [{"age": 24, "factor": 2.5, "reason": "A slower claims department"}]
    found = assess(noisy(noise=0.05), factors=typed)
    ladder = found.risk.loc[["mack", "bootstrap"]]
    assert ladder["mean"].to_numpy() == approx(ladder["selected"].to_numpy(), rel=0.01)
    assert "The calibrated range does not follow typed factors" in found.notes


def in_june():
    quarterly = noisy(step=3, months_on=6, noise=0.05)
    return quarterly[
        (quarterly["age"] % 12 == 0) | (quarterly["origin"].astype(int) * 12 + quarterly["age"] == 24306)
    ]


BOOKS = {
    "yearly": lambda: noisy(noise=0.05),
    "quarterly ages": lambda: noisy(step=3, months_on=9, noise=0.05),
    "a new year's first quarter": lambda: noisy(step=3, months_on=3, noise=0.05),
    "valued in June": in_june,
    "quarterly origins": lambda: noisy(origin_months=3, step=3, noise=0.05),
}


@pytest.mark.parametrize("tail", ["none", "exponential"])
@pytest.mark.parametrize("book", BOOKS)
def test_ranges_centre_on_the_chain_ladder_and_its_cash_flows(book, tail):
    found = assess(BOOKS[book](), tail=tail, rate=0.1).risk
    for prefix in ("", "discounted_"):
        mean, selected = found[f"{prefix}mean"], found[f"{prefix}selected"]
        assert mean["mack"] == approx(selected["mack"])
        assert mean.to_numpy() == approx(selected.to_numpy(), rel=0.06)


def test_a_tail_brings_its_own_error():
    def errors(std_error):
        typed = {"tail_errors": [{"std_error": std_error, "sigma": 0, "reason": "Industry data"}]}
        return assess(noisy(noise=0.05), tail=1.3, risk=typed | {"draws": 10_000}).risk

    sure, unsure = errors(0), errors(0.1)
    before_tail = (sure["mean"] + noisy(noise=0.05).groupby("origin")["paid"].last().sum()) / 1.3
    added = np.sqrt(unsure["std_error"] ** 2 - sure["std_error"] ** 2)
    assert added.to_numpy() == approx(0.1 * before_tail.to_numpy(), rel=0.1)


def test_a_tail_error_for_an_unknown_segment_is_refused():
    typed = {"tail_errors": [{"segment": "al", "std_error": 0.1, "sigma": 0, "reason": "Industry data"}]}
    with pytest.raises(SettingsError, match='Did you mean "all"'):
        assess(noisy(), ["mack"], tail=1.1, risk=typed)


def test_timing_is_simulated_so_the_discount_varies_along_the_range():
    ranges = assess(noisy(), ["calibrated"], rate=0.1).reserve_ranges.set_index("percentile")
    share = ranges["discounted"] / ranges["reserve"]
    assert share[95] < share[5] - 0.005  # bad outcomes are mostly late ones
    undiscounted = assess(noisy(), rate=0).reserve_ranges
    assert undiscounted["discounted"].to_numpy() == approx(undiscounted["reserve"].to_numpy())


def test_margin_is_the_percentile_less_the_selection_and_a_shift_is_declared():
    selection = {"method": "expected_loss_ratio", "expected_loss_ratio": 0.8}
    own = assess(noisy(), risk={"confidence": 0.9}, **selection)
    at_90 = own.reserve_ranges.query("percentile == 90").set_index("method")
    assert own.risk["margin"].to_numpy() == approx((at_90["reserve"] - own.risk["selected"]).to_numpy())
    assert own.risk["discounted_margin"].to_numpy() == approx(
        (at_90["discounted"] - own.risk["discounted_selected"]).to_numpy()
    )
    assert "shifted" not in own.notes

    moved = assess(noisy(), risk={"centre": "selection"}, **selection)
    assert moved.risk["mean"].to_numpy() == approx(own.risk["selected"].to_numpy())
    assert moved.risk["shift"].to_numpy() == approx((own.risk["selected"] - own.risk["mean"]).to_numpy())
    assert "shifted so that its mean is the selected reserve" in moved.notes


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_total_matches_the_sum_of_correlated_near_normals(correlation):
    rows = pd.concat(noisy(seed, noise=0.03, segment=str(seed)) for seed in range(3))
    found = assess(rows, ["mack"], risk={"correlation": correlation, "draws": 20_000})
    errors = found.reserve_risk["std_error"].to_numpy()
    expected = np.sqrt(errors @ (correlation + (1 - correlation) * np.eye(3)) @ errors)
    total = found.total_ranges.set_index("percentile")["reserve"]
    assert found.total_risk["std_error"].item() == approx(expected)
    assert total[95] - total[5] == approx(2 * 1.645 * expected, rel=0.03)
    assert total[50] == approx(found.reserve_risk["mean"].sum(), rel=0.002)


def test_a_segment_with_no_range_gets_nulls_and_the_total_says_so():
    found = assess(pd.concat([noisy(), triangle([100, 100], [80], first=2023, segment="thin")]))
    assert np.isnan(amounts(found, "thin")).all()
    assert list(found.total_risk["left_out"]) == [1] * 4
    assert found.total_ranges[AMOUNTS].to_numpy() == approx(amounts(found))
    for method in METHODS:
        assert f"thin: no {method} range" in found.notes.lower()
        assert f"The {method} total leaves out thin" in found.notes


def test_incurred_ranges_add_the_case_reserves():
    rows = noisy().assign(incurred=lambda rows: rows["paid"] + 4000 * np.exp(-rows["age"] / 30))
    found = assess(rows, ["mack"], method="incurred_chain_ladder", risk={"measure": "incurred"}).risk
    assert found[["mean", "discounted_mean"]].to_numpy() == approx(
        found[["selected", "discounted_selected"]].to_numpy()
    )

    alone = assess(rows.drop(columns="paid"), ["mack"])
    assert alone.risk["mean"].item() == approx(alone.risk["selected"].item())
    assert alone.reserve_ranges["discounted"].isna().all()
    assert "ranges are of IBNR" in alone.notes


CELL = st.sampled_from([0, 0, 0, 1, 7, 100, 250, 1e6, -5, -100, BLANK])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 6), st.lists(CELL, min_size=21, max_size=21), st.lists(CELL, min_size=6, max_size=6))
def test_any_triangle_gets_ordered_percentiles_or_a_reason(size, cells, premiums):
    payments = iter(cells)
    rows = [np.array([next(payments) for _ in range(size - origin)]) for origin in range(size)]
    rows = triangle(*(np.nancumsum(row) + 0 * np.append(row[:-1], 0) for row in rows))
    rows["premium"] = np.array(premiums)[rows["origin"].astype(int) - 2020]
    with np.errstate(over="raise"):
        found = assess(rows, risk={"draws": 500})
    for method, percentiles in found.reserve_ranges.groupby("method")["reserve"]:
        if percentiles.isna().any():
            assert f"no {method} range" in found.notes.lower()
        else:
            assert np.isfinite(percentiles).all()
            assert (percentiles.diff().dropna() >= -1e-6).all()


def test_a_tail_error_that_is_a_guess_is_declared():
    exact = triangle([500, 800, 900], [500, 800], [500])  # no variance, so the tail's is all there is
    guessed = assess(exact, ["mack"], tail=1.1)
    assert guessed.risk["std_error"].item() == approx(3 * 900 * 0.05) and "half the tail" in guessed.notes
    typed = {"tail_errors": [{"std_error": 0.01, "sigma": 0, "reason": "Industry data"}]}
    assert "half the tail" not in assess(exact, ["mack"], tail=1.1, risk=typed).notes
