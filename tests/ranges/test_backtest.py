from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import kstest
from sklearn.metrics import mean_pinball_loss

from ranges.samples import METHODS, meyers_squares, noisy
from reserve.books import triangle
from statplan import load
from statplan.data.simulator import simulate_book
from statplan.reserving.backtest import look_back
from statplan.reserving.scoring import ks_distance, pinball_loss, score
from statplan.settings.reserve import ReserveSettings
from statplan.tasks import ranges as range_steps
from support import make_workspace, run_flow, shared

pytestmark = pytest.mark.slow

FORECAST = ["segment", "kind", "method", "predicted", "scale", "std_error", "low", "high"]
SETTINGS = (
    "[reserve]\nexpected_loss_ratio = 0.7\n[reserve.risk]\ndraws = 500\n[reserve.discount]\nrate = 0.05\n"
)


def results(rows, as_of, horizon=None, **settings):
    settings = ReserveSettings(**{"ranges": METHODS, "risk": {"draws": 500}} | settings)
    return look_back(rows, as_of, settings, horizon).tables["backtest_results"]


def book():
    rows = pd.concat([noisy(seed, segment=f"line {seed}") for seed in range(3)], ignore_index=True)
    return rows.assign(incurred=rows["paid"] + 3000, reported_claims=rows["age"] ** 0.2 * 100)


def test_scores_match_scipy_and_scikit_learn():
    random = np.random.default_rng(0)
    levels, outcomes, quantiles = (
        random.beta(2, 3, 40),
        random.normal(size=5),
        np.sort(random.normal(size=(5, 99))),
    )
    assert ks_distance(levels) == approx(kstest(levels, "uniform").statistic)
    theirs = [mean_pinball_loss(outcomes, quantiles[:, k], alpha=(k + 1) / 100) for k in range(99)]
    assert pinball_loss(quantiles, outcomes).mean() == approx(np.mean(theirs))


def test_only_payments_at_ages_already_seen_are_scored():
    # By hand, at 2022: factors 2 and 1.5. 2021 is followed to 36 months, 2022 to 24; 2020 is in its tail.
    rows = triangle([100, 200, 300, 999], [50, 100, 160], [80, 150], [70])
    found = results(rows, date(2022, 12, 31), tail=1.2).set_index("method")
    assert found["actual"]["mack"] == 60 + 70
    assert list(found["predicted"][["paid_chain_ladder", "selected", "mack"]]) == approx([50 + 80] * 3)
    scores = score(found.reset_index()).set_index("method").loc["paid_chain_ladder"]
    assert scores["bias"] == approx(0)


def test_a_horizon_cuts_forecast_and_outcome_alike():
    found = results(noisy(noise=0, months_on=60), date(2024, 12, 31), horizon=12).set_index("method")
    assert found["actual"]["mack"] == approx(8400 * ((1 - np.exp(-4)) ** 2 - (1 - np.exp(-0.5)) ** 2))
    assert found["predicted"].to_numpy() == approx(found["actual"].to_numpy(), rel=0.03)


def test_quarters_valued_yearly_are_scored_as_the_years_that_they_make():
    rows = noisy(origin_months=3, step=3, noise=0)
    first_month = rows["origin"].str[:4].astype(int) * 12 + 3 * rows["origin"].str[5].astype(int) - 3
    found = results(rows[(first_month + rows["age"]) % 12 == 0], date(2022, 12, 31), ranges=["mack"])
    mack = found.set_index("method").loc["mack"]
    assert mack["predicted"] == approx(mack["actual"])  # there is no noise
    assert mack["actual"] > 0


def test_outcomes_match_meyers():
    answer = pd.read_csv(shared("answers/meyers_mack_paid.csv")).query("Line == 'WC'").set_index("Group")
    rows = meyers_squares().query("segment.str.startswith('WC')")
    found = results(rows, date(1997, 12, 31), ranges=["mack"]).query("method == 'mack'")
    theirs = answer.loc[found["segment"].str[3:].astype(int)]
    miss = (found["predicted"] - found["actual"]).to_numpy()
    assert miss == approx((theirs["Mack.Estimate"] - theirs["Actual"]).to_numpy(), abs=0.51)


def test_no_later_cell_reaches_a_forecast(tmp_path):
    rows = book()
    later = rows["origin"].astype(int) + rows["age"] // 12 > 2023
    columns = ["paid", "incurred", "premium", "reported_claims"]
    spoiled = rows.astype(dict.fromkeys(columns, float))
    spoiled.loc[later, columns] *= np.random.default_rng(0).uniform(2, 9, (later.sum(), 1))
    found = []
    for name, frame in (("true", rows), ("spoiled", spoiled)):
        workspace = make_workspace(tmp_path / name, SETTINGS, triangles=frame)
        run_flow(workspace, "backtest", "--as-of", "2022-12-31")
        found.append(load("backtest_results", workspace))
    assert found[0]["method"].nunique() >= 14
    assert found[0]["predicted"].notna().all()
    assert found[0][FORECAST].equals(found[1][FORECAST])
    assert (found[0]["actual"] != found[1]["actual"]).all()


def test_no_later_claim_reaches_a_forecast(tmp_path):
    claims = simulate_book(1, towns=12, cars=3000, years=6, coverages=["bodily_injury"]).claims
    later = pd.to_datetime(claims["valuation_date"]) > "2024-06-30"
    found = []
    for name, factor in (("true", 1), ("spoiled", 3)):
        frame = claims.assign(paid=claims["paid"].where(~later, claims["paid"] * factor))
        workspace = make_workspace(tmp_path / name, SETTINGS, claims=frame)
        run_flow(workspace, "backtest", "--as-of", "2024-06-30")
        found.append(load("backtest_results", workspace))
    assert found[0][FORECAST].equals(found[1][FORECAST])
    assert (found[1]["actual"] > found[0]["actual"]).all()
    assert load("notes", workspace)["message"].str.contains("Origin 2024 is not scored").any()


def test_dates_are_chosen_and_explained(tmp_path):
    workspace = make_workspace(tmp_path, SETTINGS, triangles=book())
    run_flow(workspace, "backtest", "--set", "backtest.valuations=2")
    assert set(load("backtest_results", workspace)["as_of"].astype(str)) == {"2021-12-31", "2022-12-31"}
    assert set(load("backtest_scores", workspace)["cases"]) == {6}
    assert load("notes", workspace)["message"].str.contains("so it is 2022-12-31").any()
    for as_of, words in (
        ("2024-12-31", "earlier --as-of, such as 2023-12-31"),
        ("2017-12-31", "nothing to score"),
    ):
        assert words in " ".join(
            run_flow(workspace, "backtest", "--as-of", as_of, exit_code=1).output.split()
        )


@pytest.mark.long
def test_a_close_gives_the_same_ranges_in_any_batches(tmp_path, monkeypatch):
    found = []
    for size in (100, 1):
        monkeypatch.setattr(range_steps, "BATCH_SEGMENTS", size)
        workspace = make_workspace(tmp_path / str(size), SETTINGS, triangles=book())
        chosen = [
            "--set",
            f"reserve.ranges={METHODS}".replace("'", '"'),
            "--set",
            "reserve.method=regression",
        ]
        output = run_flow(workspace, "reserve", *chosen).output
        found.append(
            [load(name, workspace) for name in ("reserve_ranges", "total_ranges", "regression_errors")]
        )
    assert "Estimate the ranges (3 of 3)" in output
    for whole, batched in zip(*found, strict=True):
        pd.testing.assert_frame_equal(whole, batched, rtol=1e-12)
    assert len(found[0][0]) == 3 * 4 * 100
    estimates = found[0][2].query("route == 'parametric'")["reserve"].sum()
    assert load("reserves", workspace)["reserve"].sum() == approx(estimates)


@pytest.mark.parametrize(("change", "redrawn"), [("reserve.risk.confidence=0.9", False), ("seed=2", True)])
@pytest.mark.long
def test_only_a_change_to_the_draws_makes_them_again(tmp_path, change, redrawn):
    workspace = make_workspace(tmp_path, SETTINGS, triangles=noisy())
    run_flow(workspace, "reserve")
    lines = run_flow(workspace, "reserve", "--set", change).output.splitlines()
    assert ["reused" not in line for line in lines if "Estimate the ranges" in line] == [redrawn]
