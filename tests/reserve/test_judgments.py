"""Judgments: what they name, and that they mean the same at the next close. Answers are by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import close, estimate, regular, triangle
from statplan.errors import SettingsError
from support import make_workspace

pytestmark = pytest.mark.slow

WHY = {"reason": "As reviewed"}
FLAT = "[reserve]\nranges = []\n{}\n[reserve.discount]\nrate = 0\n"
BOOK = triangle([100, 150, 180, 189], [100, 200, 220], [100, 130], [100])  # factors 1.6, 8/7, 1.05
SHARES = {3: 10, 6: 35, 9: 65, 12: 100, 15: 115, 18: 130, 21: 142, 24: 150}


def turning_quarterly():
    """Every origin reaches 150. The grid is yearly at the end of 2024, and quarterly from March."""
    dates = [(2020, 12), (2021, 12), *((year, m) for year in range(2022, 2026) for m in (3, 6, 9, 12))][:-2]
    return regular(dict.fromkeys(range(2020, 2026), 1), lambda age: SHARES.get(age, 150), dates)


def ultimates(found):
    return found.reserves["ultimate"].tolist()


def test_a_method_is_selected_by_age():
    young = {"max_age": 24, "method": "expected_loss_ratio", **WHY}
    found = estimate(BOOK.assign(premium=400), expected_loss_ratio=0.5, selections=[young])
    assert ultimates(found) == approx([189, 231, 200, 200])


@pytest.mark.parametrize("diagonal", [2022, "2022Q4", "2022-12"])
def test_a_calendar_diagonal_is_excluded(diagonal):
    found = estimate(BOOK, exclusions=[{"diagonal": diagonal, **WHY}])
    assert found.paid.selected[0] == approx([280 / 200, 220 / 200, 1.05])


def test_a_factor_to_ultimate_moves_its_own_origin_and_younger_ones_only():
    found = estimate(BOOK, factors=[{"age": 24, "to_ultimate": 1.5, **WHY}])
    assert ultimates(found) == approx([189, 231, 195, 240])


def test_factors_to_ultimate_give_a_lone_diagonal_its_pattern_and_tail():
    lone = pd.DataFrame({"origin": ["2021", "2022", "2023"], "age": [36, 24, 12], "paid": [90, 80, 30]})
    typed = [{"age": age, "to_ultimate": f, **WHY} for age, f in {12: 4, 24: 1.5, 36: 1.1}.items()]
    found = estimate(lone, factors=typed)
    assert ultimates(found) == approx([99, 120, 120])
    assert found.cash_flows["amount"].sum() == approx(9 + 40 + 90)


def test_a_benchmark_is_weighed_against_the_triangle_and_carries_it_on():
    pattern = {"measure": "paid", "to_ultimate": {12: 2.64, 24: 1.32, 36: 1.2, 48: 1.2, 60: 1.1}, **WHY}
    assert ultimates(estimate(BOOK, benchmarks=[pattern])) == approx([189 * 1.2, 264, 130 * 1.32, 264])
    half = estimate(BOOK, benchmarks=[pattern | {"weight": 0.5}]).paid
    assert half.selected[0] == approx([1.8, (8 / 7 + 1.1) / 2, 1.025])
    assert half.tail == approx([1.2])


def test_a_typed_span_is_shared_out_as_the_triangle_grows():
    typed = {"age": 12, "age_to": 24, "factor": 2, **WHY}
    pattern = estimate(turning_quarterly(), "2025-06-30", factors=[typed]).paid.pattern
    assert pattern.to_ultimate(np.array([[12, 15, 18]]))[0] == approx([2, 200 / 130, 200 / 160])


@pytest.mark.long
def test_a_typed_factor_keeps_its_span_when_the_grid_turns_quarterly(tmp_path):
    typed = '[[reserve.factors]]\nage = 12\nfactor = 1.5\nreason = "12 to 24"'
    workspace = make_workspace(tmp_path, FLAT.format(typed), triangles=turning_quarterly())
    closes = {"2024-12-31": 50, "2025-03-31": 35 + 27.5, "2025-06-30": 20 + 40}
    grids = []
    for day, reserve in closes.items():
        table = close(workspace, day)
        assert table("reserves")["reserve"].sum() == approx(reserve)
        grids.append(table("development").eval("age_to - age_from").min())
    assert grids == [12, 3, 3]
    assert "still runs from 12 to 24" in table.notes


def test_a_yearly_factor_typed_on_a_quarterly_grid_is_questioned(tmp_path):
    typed = '[[reserve.factors]]\nage = 12\nfactor = 1.5\nreason = "12 to 24"'
    notes = close(make_workspace(tmp_path, FLAT.format(typed), triangles=turning_quarterly()))("notes")
    assert "set age_to = 24" in "".join(notes.query("level == 'review'")["message"])


def test_a_typed_reserve_is_carried_as_its_ultimate_and_draws_a_review(tmp_path):
    rows = triangle([100, 200, 200, 200], [100, 200, 550], [100, 200], [100], first=2022)
    typed = '[[reserve.selections]]\norigin = 2023\nreserve = 400\nreason = "One large claim"'
    workspace = make_workspace(tmp_path, FLAT.format(typed), triangles=rows)
    for day, reserve, reviews in (("2024-12-31", 400, 0), ("2025-12-31", 50, 1)):
        table = close(workspace, day)
        assert table("reserves").set_index("origin")["reserve"]["2023"] == approx(reserve)
        flagged = table("notes").query("level == 'review'")["message"]
        assert flagged.str.contains("true at one date only").sum() == reviews


def test_a_factor_with_no_measure_goes_to_the_selected_method():
    rows = triangle([100, 200, 200], [100, 200], [100]).assign(incurred=[200, 300, 300, 200, 300, 200])
    typed = {"age": 12, "factor": 1.1, **WHY}
    assert ultimates(estimate(rows, method="incurred_chain_ladder", factors=[typed]))[-1] == approx(220)
    idle = estimate(rows, method="incurred_chain_ladder", factors=[typed | {"measure": "paid"}])
    assert ultimates(idle)[-1] == approx(300)
    assert "change no ultimate" in idle.notes


def test_averages_stand_side_by_side(tmp_path):
    rows = triangle(*([100 * (n + 1), 100 * (n + 1) * f] for n, f in enumerate([9, 2, 1, 3, 7, 4])), [100])
    first = close(make_workspace(tmp_path, FLAT.format(""), triangles=rows))("development").iloc[0]
    shown = first[["volume_all", "volume_3", "simple_all", "simple_5", "medial_5"]].tolist()
    assert shown == approx([87 / 21, 71 / 15, 26 / 6, 17 / 5, 3])


def test_a_tail_cannot_attach_between_ages():
    with pytest.raises(SettingsError, match="cannot attach at 30 months"):
        estimate(BOOK, tail=1.1, tail_from=30)
