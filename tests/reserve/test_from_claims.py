"""Triangles built from claims, against hand counts and a plain pandas calculation."""

import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, close
from statplan.data.simulator import simulate_book
from support import make_workspace

pytestmark = pytest.mark.slow

# A closes, reopens and is then not listed. B is reported late. No claim moves in 2022, as YEARLY says.
CLAIMS = """claim_id,accident_date,valuation_date,paid,case_reserve,alae_paid,status
A,2020-03-01,2020-12-31,100,0,10,closed
A,2020-03-01,2021-12-31,120,30,10,open
B,2020-09-01,2021-12-31,50,,0,closed
C,2021-08-01,2021-12-31,40,60,0,open
C,2021-08-01,2023-12-31,90,0,5,closed
"""
YEARLY = '\n[inputs.claims]\nabsent = "unchanged"\nvaluations = "year"\n'
EXPOSURES = """town,exposure,premium,start_date,end_date
1,1,365,2020-12-22,2021-12-22
1,1,365,2021-01-01,2022-01-01
1,1,365,2023-01-01,2024-01-01
"""


def cells(result, column):
    return result("triangles").groupby("origin")[column].agg(list).to_dict()


@pytest.mark.long
def test_a_claims_last_balance_stands_until_its_next(tmp_path):
    settings = AT_FIVE_PERCENT.format("") + YEARLY
    workspace = make_workspace(tmp_path, settings, claims=CLAIMS, exposures=EXPOSURES)
    result = close(workspace)
    assert cells(result, "paid") == {
        "2020": [110, 180, 180, 180],
        "2021": [40, 40, 95],
        "2022": [0, 0],
        "2023": [0],
    }
    assert cells(result, "incurred")["2020"] == [110, 210, 210, 210]
    assert cells(result, "reported_claims")["2020"] == [1, 2, 2, 2]
    assert cells(result, "closed_claims")["2021"] == [0, 0, 1]
    assert result("reserves")["premium"].tolist() == approx([10, 720, float("nan"), 365], nan_ok=True)
    assert cells(close(workspace, None, "reserve.include_alae=false"), "paid")["2021"] == [40, 40, 90]
    assert "no claim row after 2021-12-31" in close(workspace, "2022-12-31").notes
    assert "claims hold no valuation at 2023-06-30" in close(workspace, "2023-06-30", exit_code=1).output


def test_a_years_premium_is_earned_evenly_up_to_the_last_valuation(tmp_path):
    claims = CLAIMS + "D,2024-02-01,2024-03-31,5,0,0,open\nD,2024-02-01,2024-06-30,8,0,0,open\n"
    exposures = "town,year,exposure,premium\n1,2020,1,1\n1,2021,1,1\n1,2023,1,120\n1,2024,1,90\n"
    workspace = make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), claims=claims, exposures=exposures)
    premium = cells(close(workspace), "premium")
    assert (premium["2023"], premium["2024"]) == ([120, 120, 120], [45, 90])


def test_transactions_can_be_valued_at_any_month_on_a_fiscal_year(tmp_path):
    claims = """claim_id,accident_date,valuation_date,paid
A,2020-06-15,2020-07-10,10
A,2020-06-15,2020-07-20,15
B,2020-07-15,2020-08-05,7
B,2020-07-15,2021-02-11,9
"""
    result = close(
        make_workspace(tmp_path, AT_FIVE_PERCENT.format("fiscal_year_start = 7"), claims=claims), "2020-11-30"
    )
    assert cells(result, "paid") == {"2019": [15, 15, 15], "2020": [7, 7, 9]}
    assert cells(result, "age") == {"2019": [14, 17, 20], "2020": [2, 5, 8]}
    assert result("triangles")["incurred"].isna().all()


@pytest.mark.long
def test_the_simulated_book_closes_two_quarters_and_its_triangles_match_pandas(tmp_path):
    book = simulate_book(3, towns=12, cars=3000, years=5)
    book.write(tmp_path / "inputs")
    settings = "[reserve]\nranges = []\norigin_grain = 'quarter'\nby_coverage = true\ndiscount.curve = true"
    opening = close(make_workspace(tmp_path, settings), "2025-09-30")("reserves").set_index(
        ["segment", "origin"]
    )

    known = book.claims[pd.to_datetime(book.claims["valuation_date"]) <= "2025-09-30"]
    last = known.sort_values("valuation_date").groupby("claim_id").tail(1)
    keys = [
        last["segment"] + " / " + last["coverage"],
        pd.to_datetime(last["accident_date"]).dt.to_period("Q").astype(str),
    ]
    paid = (last["paid"] + last["alae_paid"]).groupby(keys).sum()
    assert opening["paid"][paid.index].to_numpy() == approx(paid.to_numpy())
    assert opening["paid"].sum() == approx(paid.sum())
    assert opening["premium"].sum() == approx(
        book.exposures.query("year < 2025 or month <= 9")["premium"].sum()
    )

    result = close(tmp_path)
    items = result("roll_forward").groupby("item")["amount"].sum()
    assert items["opening"] == approx(opening["discounted"].sum())
    assert items.drop("closing").sum() == approx(result("reserves")["discounted"].sum())
