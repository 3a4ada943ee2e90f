"""What a reader of the closing table alone is told, and is not."""

import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, close, estimate, triangle
from support import make_workspace

pytestmark = pytest.mark.slow

STEADY = triangle([100, 150, 165], [200, 320], [300], premium=500)
WITH_MACK = "[reserve]\nranges = ['mack']\ndiscount.rate = 0\n{}"


def figures(folder, settings, rows):
    result = close(make_workspace(folder, settings, triangles=rows))
    return result("summary").set_index("label")["value"], result.notes


def test_a_segment_that_swamps_the_total_is_named_beside_it(tmp_path):
    wild = triangle([1, 900, 900], [0, 100], [60], segment="wild")  # a factor of 1,000
    rows = pd.concat([STEADY.assign(segment="steady"), wild.assign(premium=500)])
    shown, notes = figures(tmp_path, AT_FIVE_PERCENT.format(""), rows)
    assert shown["Reserve that looks unsound, in wild"] == approx(60 * 999)
    assert shown["Reserve of the other segments"] == approx(32 + 300 * (470 / 300 * 1.1 - 1))
    assert "Its reserve of 59,940 looks unsound" in notes


def test_a_margin_that_is_mostly_the_selection_s_distance_from_the_mean_is_split(tmp_path):
    high = WITH_MACK.format("method = 'expected_loss_ratio'\nexpected_loss_ratio = 0.8")
    shown, _ = figures(tmp_path, high, STEADY)
    apart = (32 + 217) - (3 * 400 - 785)  # the chain ladder's reserve, less the selected one
    risk = shown["The range's 75% level less its mean, discounted"]
    assert shown["The range's mean less the selected reserve, discounted"] == approx(apart)
    assert shown["Discounted risk margin, to bring that chance to 75%"] == approx(risk + apart) and risk > 0
    assert shown["Chance that the selected reserve is enough"] > 0.75
    assert not shown.index.str.contains("unsound|without").any()


def test_a_range_says_how_much_of_the_reserve_it_covers(tmp_path):
    thin = triangle([100, 200], [50], first=2021, segment="thin")  # one ratio, so no variance
    shown, _ = figures(tmp_path, WITH_MACK.format(""), pd.concat([STEADY.assign(segment="steady"), thin]))
    assert shown[["Reserve", "Selected reserve in the range, without 1 segment"]].tolist() == approx(
        [299, 249]
    )
    assert not shown.index.str.startswith("Of which").any()


def test_a_paid_triangle_alone_is_not_told_about_case_reserves():
    notes = estimate(STEADY, tail="repeat_last").notes
    assert "case_development" not in notes and "repeat_last needs incurred at 36 months" in notes


def test_a_range_says_that_it_leaves_out_lifetime_claims(tmp_path):
    claimant = "claim_id,accident_date,age,medical,years_left\nL,2020-03-01,50,100,10\n"
    make_workspace(tmp_path, lifetime_claims=claimant)
    settings = WITH_MACK.format("lifetime = { medical_inflation = 0, in_triangles = false }")
    shown, _ = figures(tmp_path, settings, STEADY)
    assert shown["Reserve"] == approx(249 + 10 * 100)
    assert shown["Selected reserve in the range, without lifetime claims"] == approx(249)
