"""Declared layers in the quarter close."""

import runpy

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from statplan import load
from statplan.data.simulator import simulate_book
from statplan.excess import ExcessPattern
from statplan.excess.layers import LayerPatterns
from statplan.excess.ratios import ExcessRatios
from statplan.excess.reserves import reserve_layer
from statplan.reserving.discounting import Discounter
from statplan.settings.layers import Estimation
from support import ROOT, make_workspace, run_flow

pytestmark = pytest.mark.slow

AMOUNTS = ["paid", "ultimate", "reserve", "discounted"]
CLOSE = """
excess.resamples = 0
[reserve]
ranges = []
discount.rate = 0.05
layers = [{ lower = 0, upper = 100000 }, { lower = 100000, upper = 400000, share = 0.8 }, { lower = 400000 }]
"""


def by_hand(later=120.0, **layer):
    """Above 100, losses double from 12 to 24 months and then grow by a quarter; whole losses by 1.25 once."""
    pattern = ExcessPattern(
        np.array([12.0, 24, 36]), np.array([2, 1.25]), np.zeros(2), 100, 100, np.array([1.25, 1])
    )
    patterns = LayerPatterns(
        pattern,
        ExcessRatios(np.array([0, 100.0]), np.array([1, 0.2])),
        {0: np.array([0.5, 1, 1]), 100: np.array([0.25, 0.5, 1])},
    )
    cells = [("2020", 12, 100, 60.0, 0.0), ("2020", 24, 0, later, 50.0), ("2021", 12, 0, 80.0, 20.0)]
    triangle = pd.DataFrame(cells, columns=["origin", "age", "claims", "reported", "paid"]).set_index(
        ["origin", "age"]
    )
    years = {"age": [24, 12], "relativity": 1.0, "expected": 200.0, "can_pay": True}
    origins = pd.DataFrame(years, pd.Index(["2020", "2021"], name="origin"))
    return reserve_layer(
        100, np.inf, Estimation(**layer), triangle, origins, patterns, Discounter.at_rate(0.1)
    )


def test_a_layer_is_developed_and_discounted_with_its_own_patterns():
    result = by_hand(method="development")
    young = result.reserves.iloc[1]
    assert result.reserves["ultimate"].tolist() == approx([150, 200])
    # 10%, 40% and 100% of the layer is paid by 12, 24 and 36 months.
    assert (young["reserve"] * result.payout[1]).tolist() == approx([60, 120])
    assert young["discounted"] == approx(60 / 1.1**0.5 + 120 / 1.1**1.5)
    assert young["ground_up_discounted"] == approx((80 * 1.25 - 20) / 1.1**0.5)


def test_bornhuetter_ferguson_adds_the_unreported_part_of_expected_losses():
    assert by_hand().reserves["ultimate"].tolist() == approx([120 + 200 * 0.2, 80 + 200 * 0.6])


def test_a_layers_own_link_ratio_counts_by_its_occurrences():
    """Its own is 3 against a fitted 2, on 100 occurrences, which earn half the weight."""
    assert by_hand(later=180.0).reserves["to_ultimate"].tolist() == approx([1.25, 2.5 * 1.25])


def test_the_chain_ladder_method_takes_the_layers_own_link_ratio_in_full():
    assert by_hand(later=180.0, method="chain_ladder").reserves["ultimate"].tolist() == approx(
        [225, 80 * 3 * 1.25]
    )


@pytest.fixture(scope="module")
def claims():
    coverages = ["bodily_injury", "comprehensive"]
    return simulate_book(5, towns=12, cars=6_000, years=9, storms=(), coverages=coverages).claims


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--as-of", "2025-06-30", "--set", "reserve.origin_grain=quarter", "--set", "excess.alae=excluded"],
        [
            "--set",
            "reserve.fiscal_year_start=7",
            "--set",
            "reserve.fiscal_year_named_by=end",
            "--set",
            "reserve.by_coverage=true",
        ],
    ],
)
def test_retained_plus_ceded_is_the_gross_reserve(tmp_path, claims, arguments):
    run_flow(make_workspace(tmp_path, CLOSE, claims=claims), "reserve", *arguments)
    gross, layers = load("reserves", tmp_path), load("layer_reserves", tmp_path)
    parts = load("net_reserves", tmp_path).groupby("part")[AMOUNTS].sum(skipna=False)
    assert (parts.loc["ceded"] + parts.loc["retained"]).tolist() == approx(gross[AMOUNTS].sum().tolist())
    shares = layers["lower"].map({0: 0, 100_000: 0.8, 400_000: 1})
    assert parts.loc["ceded"].tolist() == approx((shares @ layers[AMOUNTS].fillna(0)).tolist())
    assert layers["to_ultimate"].min() > 0.8  # not Levine's falling primary layer
    if "excess.alae=excluded" not in arguments:
        assert layers["paid"].sum() == approx(gross["paid"].sum())  # the layers make a whole tower
    flows = load("layer_cash_flows", tmp_path)
    assert flows["amount"].sum() == approx(layers["reserve"].sum())
    assert flows["amount"] @ 1.05 ** -flows["years"] == approx(layers["discounted"].sum())
    assert layers.query("lower == 100_000")["missed"].sum() > 0
    assert "in the reserves but" not in " ".join(load("notes", tmp_path)["message"])


def test_triangles_in_other_units_are_not_split(tmp_path, claims):
    triangles = "segment,origin,age,paid\ninjury,2024,12,300\ninjury,2024,24,900\ninjury,2025,12,350\n"
    run_flow(make_workspace(tmp_path, CLOSE, claims=claims, triangles=triangles), "reserve")
    assert load("net_reserves", tmp_path).query("part != 'gross'")["reserve"].isna().all()
    assert "Paid losses are 1,250 in the reserves but" in " ".join(load("notes", tmp_path)["message"])


def test_supplied_factors_develop_the_layers(tmp_path, claims):
    """With no weight on its own experience, a layer with no upper bound has the supplied factor."""
    factors = "segment,retention,age_from,age_to,factor\ninjury,0,12,24,1.5\ninjury,100000,12,24,4\n"
    settings = CLOSE.replace("{ lower = 400000 }", "{ lower = 400000, half_credibility = 1e12 }")
    run_flow(make_workspace(tmp_path, settings, claims=claims, excess_factors=factors), "reserve")
    top = load("layer_reserves", tmp_path).query("segment == 'injury' and lower == 400_000")
    assert top["to_ultimate"].tolist() == approx([1] * 8 + [4])


def test_layers_need_claims(tmp_path):
    workspace = make_workspace(
        tmp_path, CLOSE, triangles="origin,age,paid\n2024,12,3\n2024,24,9\n2025,12,3\n"
    )
    assert "claims.csv" in run_flow(workspace, "reserve", exit_code=1).output


@pytest.mark.long
def test_layer_ultimates_are_closer_to_the_simulated_truth_than_both_rivals(tmp_path):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "excess_accuracy.py"))
    scores = benchmark["study"](tmp_path, range(1, 11), cars=30_000, years=10)
    errors = benchmark["errors"](scores, scores["segment"])
    assert (errors["statplan"] < errors[["ground_up", "chain_ladder"]].min(axis=1)).sum() >= 8
    assert errors["statplan"].mean() < 0.8 * errors[["ground_up", "chain_ladder"]].mean().min()
