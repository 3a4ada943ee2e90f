"""The bootstrap and the calibrated range."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from ranges.samples import assess, meyers_squares, noisy, published, runoff_of
from reserve.books import triangle
from statplan.reserving.backtest import look_back
from statplan.reserving.ranges.bootstrap import Bootstrap
from statplan.reserving.scoring import score
from statplan.settings.reserve import ReserveSettings
from support import shared

pytestmark = pytest.mark.slow


def test_bootstrap_matches_the_analytic_poisson_glm_of_statsmodels():
    history = runoff_of(published("genins")).history(0)
    origin, age = (pd.get_dummies(x.ravel()).to_numpy(float) for x in np.indices((10, 10)))
    design, past = np.column_stack([origin, age[:, 1:]]), history.seen.ravel() > 0
    glm = sm.GLM(history.increments.ravel()[past], design[past], sm.families.Poisson()).fit(scale="X2")
    future = glm.predict(design[~past])
    gradient = future @ design[~past]
    analytic = np.sqrt(glm.scale * future.sum() + gradient @ glm.cov_params() @ gradient)

    assert Bootstrap(history).scale == approx(glm.scale)
    found = assess(published("genins"), ["bootstrap"], risk={"draws": 20_000}).risk.loc["bootstrap"]
    assert found["mean"] == approx(future.sum(), rel=0.02)
    assert found["std_error"] == approx(analytic, rel=0.04)


def test_bootstrap_agrees_with_meyers_on_his_triangles():
    answer = pd.read_csv(shared("answers/meyers_odp_paid.csv"))
    answer.index = answer["Line"] + " " + answer["Group"].astype(str)
    squares = meyers_squares()
    ours = assess(squares[squares["segment"].isin(answer.index[::4])], ["bootstrap"], as_of="1997-12-31")
    ratio = (ours.reserve_risk.set_index("segment")["std_error"] / answer["ODP.SE"]).dropna()
    assert len(ratio) == 50
    assert ratio.median() == approx(1, abs=0.05)


@pytest.mark.long
def test_calibrated_holds_on_meyers_triangles_and_beats_mack():
    settings = ReserveSettings(ranges=["mack", "calibrated"], risk={"draws": 2000})
    results = look_back(meyers_squares(), date(1997, 12, 31), settings).tables["backtest_results"]
    scores = score(results).set_index("method")
    assert scores["coverage_90"]["mack"] == approx(0.65, abs=0.03)  # as in Meyers' published percentiles
    assert scores["cases"]["calibrated"] == 200
    assert scores["ks_distance"]["calibrated"] <= 0.096
    assert 0.86 <= scores["coverage_90"]["calibrated"] <= 0.94
    assert scores["relative_loss"]["calibrated"] <= 0.92


@pytest.mark.parametrize(("origin_months", "step"), [(12, 12), (12, 3), (3, 3), (1, 1)])
@pytest.mark.parametrize("method", ["calibrated", "bootstrap", "regression"])
def test_every_grain_centres_on_the_pattern_that_made_the_data(method, origin_months, step):
    def developed(age):
        return (1 - np.exp(-age / 24)) ** 2

    ages = np.arange(origin_months, 97, origin_months)
    truth = 700 * origin_months * (developed(96) - developed(ages)).sum()
    rows = noisy(origin_months=origin_months, step=step, noise=0.03)
    assert assess(rows, [method], risk={"draws": 1000}).risk["mean"][method] == approx(truth, rel=0.04)


def test_recoveries_give_a_negative_range():
    rows = triangle([1000, 900, 880, 876, 875], [1100, 985, 965, 960], [950, 860, 840], [1200, 1075], [1000])
    found = assess(rows, ["mack", "calibrated", "bootstrap"])
    assert found.risk["mean"].to_numpy() == approx(found.risk["selected"].to_numpy(), rel=0.15)
    assert (found.risk["mean"] < 0).all()
    assert "expects net recoveries after 12 months" in found.notes


def test_calibrated_expects_payments_from_an_origin_with_none_yet():
    rows = noisy()
    empty = rows.assign(paid=rows["paid"].where(rows["origin"] != "2024", 0))
    usual, found = (assess(frame, ["mack", "calibrated"]).risk["mean"] for frame in (rows, empty))
    assert found["calibrated"] - found["mack"] > 0.3 * (usual["mack"] - found["mack"])


def test_calibrated_needs_no_premium_and_says_what_it_lacks():
    found = assess(noisy(years=3).drop(columns="premium"), ["calibrated"])
    assert 0.2 < found.risk["selected_percentile"]["calibrated"] / 100 < 0.8
    assert "no premium or exposure" in found.notes
    assert "under five origins" in found.notes


def test_a_young_book_is_not_extrapolated_upwards_for_ever():
    # An insurer with three years of rising payments and 4,900 of premium, in a triangle of ten ages.
    rows = triangle(*([0] * n for n in range(10, 3, -1)), [4, 54, 169], [17, 80], [7], first=2015)
    rows["premium"] = rows["origin"].map({"2022": 439, "2023": 2579, "2024": 1905}).fillna(0)
    found = assess(rows, ["calibrated"])
    assert 0 < found.risk["mean"]["calibrated"] < 2 * 4900
    assert "No business is older than 36 months" in found.notes


def test_a_sparse_triangle_is_told_that_its_range_is_too_narrow():
    def noted(*rows):
        return "Payments are sparse" in assess(triangle(*rows), ["calibrated"]).notes

    assert noted([0, 0, 40, 45], [10, 10, 60], [0, 25], [5])
    assert not noted([10, 30, 40, 40], [10, 35, 60], [15, 25], [5])  # a late year with none is usual
