"""A listing of large losses says nothing about small ones."""

import numpy as np
import pandas as pd
import pytest

import statplan
from claims.exact_book import for_review
from reading import read
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow


def book(threshold=0):
    """Pareto claims that grow by half and then by a fifth, listed once they have reached the threshold."""
    sizes = 40_000 * (np.random.default_rng(5).pareto(1.5, 1500))
    rows = pd.DataFrame(
        {
            "claim_id": n,
            "accident_date": f"{year}-06-01",
            "valuation_date": f"{year + lag}-12-31",
            "paid": size * growth,
        }
        for n, size in enumerate(sizes)
        for lag, growth in enumerate((1, 1.5, 1.8))
        if (year := 2021 + n % 3) + lag <= 2023
    )
    return rows[rows["paid"] >= threshold].round(2)


def test_a_listing_that_declares_no_threshold_is_flagged_and_a_whole_book_is_not(tmp_path):
    assert for_review(read(tmp_path, "claims", book(100_000).to_csv(index=False))) == ["truncated_listing"]
    assert for_review(read(tmp_path, "claims", None, "threshold = 100000")) == []
    assert for_review(read(tmp_path, "claims", book().to_csv(index=False))) == []


def test_nothing_is_estimated_below_the_threshold_and_above_it_the_factors_are_the_whole_books(tmp_path):
    settings = "[excess]\nresamples = 0\ntrend = 0\n[inputs.claims]\nthreshold = 100000"
    run_flow(make_workspace(tmp_path, settings, claims=book(100_000)), "excess")
    assert statplan.load("excess_development", tmp_path)["retention"].min() == 100_000
    assert statplan.load("layer_development", tmp_path)["lower"].min() == 100_000
    assert statplan.load("excess_ratios", tmp_path).empty
    whole = book().query("accident_date < '2022'")
    excess = (whole["paid"] - 250_000).clip(lower=0).groupby(whole["valuation_date"]).sum()
    factors = statplan.load("excess_factors", tmp_path).set_index(["retention", "age_from"])["factor"]
    assert factors[250_000, 24] == pytest.approx(excess.iloc[2] / excess.iloc[1])
