"""A report is part of every run, so no book that can be closed may defeat it."""

import pandas as pd
import pytest

from reports.papers import last_run, page_text, sheet
from reserve.books import regular, triangle
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

RATE = "[reserve.discount]\nrate = 0.05\n"
QUARTERS = [(year, month) for year in range(2016, 2022) for month in (3, 6, 9, 12)]


def share_paid(age):
    return 1 - 0.95**age


def close(folder, settings=RATE, **tables):
    run_flow(make_workspace(folder, settings, **tables), "reserve")
    return last_run(folder)


@pytest.mark.parametrize(
    ("rows", "answer"),
    [
        (
            triangle([100, 150], [200], measure="incurred"),
            "Ultimate losses at 31 Dec 2021 are 450, of which 100",
        ),
        (triangle([0, 0], [0]), "is 0, or 0 when discounted"),
        (triangle([0, 100], [30]), "leaves out 1 origin that could not be estimated"),
        (triangle([1.0, 1.5], [2.5]), "is 1.25, or 1.22 when discounted at 5.00% a year"),
        (triangle([100, 90], [200]), "is −20.0,"),
    ],
    ids=["incurred only", "all zero", "no factor", "in millions", "recoveries"],
)
def test_the_answer_of_a_tiny_triangle_is_the_one_worked_by_hand(tmp_path, rows, answer):
    assert answer in page_text(close(tmp_path, triangles=rows))


def test_a_large_negative_reserve_comes_first_and_is_named_in_the_answer(tmp_path):
    sound, wild = triangle([100, 150], [200], segment="a"), triangle([100, 10], [1000], segment="b")
    folder = close(tmp_path, triangles=pd.concat([sound, wild]))
    assert sheet(folder, "Reserves by segment")["Segment"].tolist() == ["b", "a", "Total"]
    assert "net of negative reserves of −900 in 1 segment" in page_text(folder)


def test_a_valuation_in_june_shows_its_diagonal_beside_the_yearly_ages(tmp_path):
    valuations = [(2019, 12), (2020, 12), (2021, 12), (2022, 6)]
    rows = regular(dict.fromkeys(range(2019, 2023), 1000), share_paid, valuations)
    paid = sheet(close(tmp_path, triangles=rows), "Paid triangle").set_index("Origin")
    assert paid.columns.tolist() == ["Segment", "6", "12", "18", "24", "30", "36", "42"]
    assert paid.loc["2019", "42"] == pytest.approx(1000 * share_paid(42))


def test_segments_of_different_grain_share_a_sheet_and_the_page_states_its_cut(tmp_path):
    quarterly = regular(dict.fromkeys(range(2016, 2022), 1000), share_paid, QUARTERS).assign(segment="fine")
    yearly = regular({2020: 50, 2021: 50}, share_paid, [(2020, 12), (2021, 12)]).assign(segment="coarse")
    folder = close(tmp_path, triangles=pd.concat([quarterly, yearly]))
    ratios = sheet(folder, "Paid link ratios").set_index(["Segment", "Origin"])
    assert ratios.loc[("fine", "2016"), "12–15"] == pytest.approx(share_paid(15) / share_paid(12))
    assert ratios.loc[("coarse", "2020"), "12–24"] == pytest.approx(share_paid(24) / share_paid(12))
    assert "One age a year is shown; all 24 are in exhibits.xlsx" in page_text(folder)


def test_lifetime_claims_need_no_triangles(tmp_path):
    claimant = (
        "claim_id,accident_date,valuation_date,birth_date,medical\n007,1986-05-01,1986-12-31,1946-12-31,500\n"
    )
    folder = close(
        tmp_path,
        RATE + '[reserve.lifetime]\nmedical_inflation = 0.05\nmortality = "us_1969_71"\n',
        lifetime_claims=claimant,
    )
    assert sheet(folder, "Claimants")["Claim"].tolist() == ["007"]


def test_one_segment_may_hold_only_paid_and_another_only_incurred(tmp_path):
    rows = [triangle([100, 150], [200], measure=name, segment=name) for name in ("paid", "incurred")]
    assert "The reserve at 31 Dec 2021 is 100" in page_text(close(tmp_path, triangles=pd.concat(rows)))
