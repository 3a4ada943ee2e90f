"""The combined estimate and range."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ranges.samples import assess, meyers_squares, noisy
from reserve.books import close
from statplan.errors import SettingsError
from statplan.reserving.backtest import look_back
from statplan.reserving.combined import combine
from statplan.reserving.scoring import score
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings
from support import make_workspace

PAID, REPORTED = np.array([0.2, 0.5, 0.7, 0.85, 0.95, 1]), np.array([0.6, 0.85, 0.95, 0.99, 1, 1])


def book(paid_noise=0.0, case_noise=0.0, left=0.0, last=2024):
    """Every origin pays 600 by 72 months, and has `left` in case reserves then."""
    random, cells = np.random.default_rng(3), []
    for year in range(2017, 2026):
        paid = 600 * PAID + paid_noise * random.normal(size=6) * (1 - PAID)
        incurred = 600 * REPORTED + left + case_noise * random.normal(size=6) * (1 - PAID)
        rows = pd.DataFrame(
            {"origin": str(year), "age": 12 * np.arange(1, 7), "paid": paid, "incurred": incurred}
        )
        cells.append(rows[: last + 1 - year])
    return pd.concat(cells, ignore_index=True).assign(premium=1000, segment="all")


def combined(rows, **settings):
    settings = ReserveSettings(method="combined", **settings)
    found = combine(triangles_of(rows, None, settings)[0], settings)
    return found.tables["combined_weights"], found.notes


@pytest.mark.parametrize("without", [[], ["incurred"], ["premium"], ["incurred", "premium"]])
def test_a_regular_book_gets_its_true_reserve_whatever_it_lacks(without):
    weights, notes = combined(book().drop(columns=without))
    assert weights["reserve"].tolist() == approx([0, 0, *(600 * (1 - PAID[::-1]))], rel=0.01)
    assert notes == []


def test_the_source_that_has_predicted_better_has_more_weight():
    steady_case, steady_paid = (combined(book(*noise))[0].iloc[-1] for noise in ((40, 2), (2, 80)))
    assert steady_case["incurred_weight"] > 0.75 > 0.25 > steady_paid["incurred_weight"]
    assert steady_case["reserve"] == approx(
        steady_case["paid_weight"] * steady_case["from_paid"]
        + steady_case["incurred_weight"] * steady_case["from_incurred"]
    )


def test_case_reserves_at_the_last_age_need_a_tail():
    weights, [note] = combined(book(left=30))
    assert weights["reserve"].sum() == approx(600 * (1 - PAID).sum(), rel=0.01)
    assert (note.level, note.amount) == ("review", approx(8 * 30))
    weights, notes = combined(book(left=30), tail="repeat_last")
    assert (weights["reserve"].sum(), notes) == (approx(600 * (1 - PAID).sum() + 8 * 30, rel=0.01), [])


def test_a_row_for_all_prior_years_keeps_its_case_reserves():
    prior = {
        "origin": "2016",
        "age": 108,
        "paid": 5000,
        "incurred": 5070,
        "segment": "all",
        "and_prior": True,
    }
    weights, _ = combined(pd.concat([book(), pd.DataFrame([prior])], ignore_index=True))
    assert weights["reserve"].tolist() == approx([70, 0, 0, *(600 * (1 - PAID[::-1]))], rel=0.01)


def test_typed_paid_factors_are_followed():
    typed = {"measure": "paid", "age": 60, "factor": 1.2, "reason": "Slower from now on"}
    weights, _ = combined(book().drop(columns=["incurred", "premium"]), factors=[typed])
    assert weights.set_index("origin")["reserve"]["2020"] == approx(570 * 0.2)


@pytest.mark.parametrize("grain", [{}, {"months_on": 6, "step": 3}, {"origin_months": 3, "step": 3}])
def test_the_range_is_centred_on_the_estimate(grain):
    rows = noisy(**grain)
    rows["incurred"] = rows["paid"] + 0.5 * rows["premium"] * np.exp(-rows["age"] / 20)
    risk = assess(rows, ["combined"], method="combined", tail=1.03).risk.loc["combined"]
    assert risk[["mean", "discounted_mean"]].tolist() == approx(
        risk[["selected", "discounted_selected"]].tolist(), rel=0.02
    )


@pytest.mark.long
def test_a_close_shows_the_weights_and_rolls_forward(tmp_path):
    settings = '[reserve]\nmethod = "combined"\nranges = ["combined"]\nrisk.draws = 500\ndiscount.rate = 0'
    rows = book(last=2025)
    rows.loc[(rows["origin"] == "2024") & (rows["age"] == 24), "incurred"] += 40
    workspace = make_workspace(tmp_path, settings, triangles=rows)
    weight = close(workspace, "2024-12-31")("combined_weights")["incurred_weight"].iloc[-1]
    moved = close(workspace)("roll_forward").set_index("item")["amount"]
    assert moved["experience"] == approx(weight * 40, abs=2)


@pytest.mark.long
def test_on_meyers_200_it_beats_the_paid_methods_and_its_range_holds():
    rows = meyers_squares()
    settings = ReserveSettings(ranges=["mack", "combined"], risk={"draws": 1000})
    results = look_back(rows, date(1997, 12, 31), settings).tables["backtest_results"]
    points = results.query("kind == 'point' and method == 'combined'").set_index("segment")
    totals = rows.query("age == 120").groupby("segment")["paid"].sum()
    assert ((points["predicted"] - points["actual"]).abs() / totals).mean(skipna=False) < 0.043
    scores = score(results).query("kind == 'range'").set_index("method").loc["combined"]
    assert 0.88 <= scores["coverage_90"] <= 0.92
    assert scores["relative_loss"] < 0.66


def test_a_correlation_matrix_adds_the_segments_and_their_margins_add_up():
    rows = pd.concat([noisy(seed, segment=name) for seed, name in enumerate("abc")], ignore_index=True)
    entries = [{"segments": ["a", "b"], "correlation": 0.9, "reason": "One book"}]
    found = assess(rows, ["mack"], risk={"correlation": 0.1, "correlations": entries, "draws": 20000})
    errors, total = found.risk["std_error"].to_numpy(), found.total_risk.iloc[0]
    matrix = np.array([[1, 0.9, 0.1], [0.9, 1, 0.1], [0.1, 0.1, 1]])
    assert total["std_error"] == approx(np.sqrt(errors @ matrix @ errors))
    assert total["margin"] == approx(0.6745 * total["std_error"], rel=0.1)
    shares = errors * (matrix @ errors) / (errors @ matrix @ errors)
    assert found.risk["allocated_margin"].tolist() == approx(total["margin"] * shares)
    assert found.risk["discounted_allocated_margin"].sum() == approx(total["discounted_margin"])
    entries.append({"segments": ["a", "c"], "correlation": 0.9, "reason": "Also one book"})
    with pytest.raises(SettingsError, match="cannot all be true"):
        assess(rows, ["mack"], risk={"correlation": 0.1, "correlations": entries})
