"""Salvage, expenses and the finance director's exhibits. Answers are by hand."""

import pandas as pd
import pytest
from pytest import approx

from reserve.books import close, triangle
from statplan import estimate_reserves
from statplan.errors import InputError, SettingsError
from statplan.reports.opening import standing_alone
from statplan.reserving.accounts import roll_expenses
from statplan.reserving.cells import dated_cells
from statplan.reserving.discounting import Discounter
from statplan.reserving.expenses import unallocated
from statplan.reserving.periods import Calendar
from statplan.settings.expenses import UnallocatedExpense
from support import make_workspace

pytestmark = pytest.mark.slow

# Half is paid in the first year, when 80% is reported. In 2023, the 2022 origin comes in 20 higher.
BOOK = triangle([50, 100, 100, 100], [50, 100, 100], [100, 220], [100])
BOOK["incurred"] = [80, 100, 100, 100, 80, 100, 100, 160, 220, 160]
BOOK["salvage"] = BOOK["paid"] * BOOK["age"].map({12: 0.05}).fillna(0.1)
BOOK["alae_paid"] = BOOK["paid"] * 0.2
SETTINGS = """[reserve]
ranges = []
discount.rate = 0.05
tax.rate = 0.03
salvage.include = true
alae.include = true
ulae = [{ paid = { 2022 = 15 } }]
factors = [{ age = 12, factor = 2, reason = "As in the past" }]
"""


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    workspace = make_workspace(tmp_path_factory.mktemp("expenses"), SETTINGS, triangles=BOOK)
    return close(workspace, "2022-12-31")("reserve_summary").set_index("segment"), close(workspace)


def test_salvage_and_expenses_are_discounted_and_in_the_totals(closes):
    reserves = {"all": 100, "all (alae)": 20, "all (salvage)": -15, "all (ulae)": 0.1 * (40 + 60 / 2)}
    assert closes[0]["reserve"].to_dict() == approx(reserves)
    assert closes[0]["discounted"].tolist() == approx([each / 1.05**0.5 for each in reserves.values()])
    assert closes[1]("tax_reserves")["discounted"].notna().all()


def test_the_report_s_figures_say_what_they_are_part_of():
    labels = {
        "Of which unallocated expense": "Unallocated expense in the discounted reserve",
        "Selected reserve in the range, without salvage": "Selected reserve in the range, without salvage",
        "95th percentile of the reserve (mack)": "95th percentile of the reserve (mack), without salvage",
        "Risk margin, to bring that chance to 99.5%": "Risk margin, to reach the 99.5% level",
    }
    assert standing_alone(list(labels)) == list(labels.values())


def test_they_roll_forward(closes):
    opening, table = closes
    moved = table("roll_forward").pivot(index="segment", columns="item", values="amount")
    assert moved["opening"].to_dict() == approx(opening["discounted"].to_dict())
    assert moved["closing"].tolist() == approx(table("reserve_summary")["discounted"].tolist())
    assert moved.loc["all (alae)", ["payments", "experience", "assumptions"]].tolist() == approx([-44, 4, 0])


def test_prior_year_development_is_apart_from_the_current_year(closes):
    moved = closes[1]("reserve_movement").drop(columns="origin").groupby("segment").sum()
    assert moved.loc["all"].tolist() == approx([100, 200, 20, -100, -120, 0, 100])
    assert moved.loc["all (ulae)", "prior_year_development"] == approx(0)


def test_actual_against_expected_incurred(closes):
    newest = closes[1]("actual_vs_expected").iloc[-1]
    assert newest[["expected_incurred", "actual_incurred", "difference_incurred"]].tolist() == approx(
        [40, 60, 20]
    )


def test_kittel_divides_by_the_average_of_paid_and_incurred():
    losses = pd.DataFrame(
        {
            "segment": ["all"],
            "origin": "2023",
            "age": 12,
            "paid": 100,
            "incurred": 160,
            "reserve": 100,
            "method": "",
            "payout": "",
        }
    )
    flows, cells = losses[["segment", "origin"]].assign(amount=100), dated_cells(BOOK, Calendar())
    entry = UnallocatedExpense(method="kittel", paid={2022: 33})  # paid 150, and incurred 180
    found = unallocated([entry], cells, losses, flows, Calendar()).tables
    assert [*found["reserves"]["reserve"], *found["cash_flows"]["amount"]] == approx([0.2 * 70] * 2)
    with pytest.raises(InputError, match="losses of 2022 cannot be worked out"):
        unallocated([entry], cells.drop(4), losses, flows, Calendar())


def test_expense_for_no_finished_year_asks_for_a_ratio():
    with pytest.raises(SettingsError, match=r"no year of `paid` \(2024\) is over by 2023-12-31"):
        estimate_reserves(BOOK, ranges=[], ulae=[{"paid": {2024: 15}}])


@pytest.mark.parametrize(("typed", "at_stake"), [(0.2, []), (1.1, [200])])
def test_a_typed_ratio_far_above_every_indicated_one_is_for_review(typed, at_stake):
    salvage = {"include": True, "ratios": [{"origin": 2023, "ratio": typed, "reason": "Typed"}]}
    factors = [{"age": 12, "factor": 2, "reason": "As in the past"}]
    notes = estimate_reserves(BOOK, ranges=[], salvage=salvage, factors=factors).notes
    assert [note.amount for note in notes if note.name == "typed_ratio_far_above"] == approx(at_stake)


def test_a_missing_column_is_named_by_the_python_keyword():
    with pytest.raises(InputError, match=r'such as columns=\{"salvage": "…"\}'):
        estimate_reserves(BOOK.drop(columns="salvage"), ranges=[], salvage={"include": True})


def test_salvage_on_newly_earned_cover_is_new_business():
    """A second quarter's accidents double the salvage, of which none is received for years."""
    key = {"segment": ["all (salvage)"], "origin": "2023"}

    def held(amount, age):
        amounts = dict.fromkeys(["ultimate", "reserve", "discounted"], amount)
        flows = [pd.DataFrame(key | {"years": t, "amount": a}) for t, a in ((0.125, 0.0), (2.125, amount))]
        return pd.DataFrame(key | amounts | {"age": age, "paid": 0.0, "growth": 2.0}), pd.concat(
            flows, ignore_index=True
        )

    rolled = roll_expenses(*held(-10.0, 3), Discounter.at_rate(0), *held(-21.0, 6), 3).set_index("item")
    assert rolled["amount"][["new_business", "assumptions"]].tolist() == approx([-10, -1])


def claims():
    """Claim n is reported the year after its accident, and is paid 10 in that year and n in the next."""
    rows = [
        (f"{year}-{n}", f"{year - 1}-12-15", f"{year}-01-15", f"{valued}-12-31", 10 + n * (valued > year), 0)
        for year in (2021, 2022, 2023)
        for n in range(1, 13)
        for valued in range(year, 2024)
    ]
    return pd.DataFrame(
        rows, columns=["claim_id", "accident_date", "report_date", "valuation_date", "paid", "case_reserve"]
    )


def test_report_years_from_claims_and_the_claims_that_moved_most(tmp_path):
    settings = '[reserve]\nranges = []\ndiscount.rate = 0\norigin_basis = "report"'
    workspace = make_workspace(tmp_path, settings, claims=claims())
    close(workspace, "2022-12-31")
    table = close(workspace)
    assert table("reserves").set_index("origin")["reserve"].to_dict() == approx(
        {"2021": 0, "2022": 0, "2023": 78}
    )
    moved = table("claims_moved_most")
    assert moved["claim_id"].tolist()[:2] == ["2022-12", "2022-11"]
    assert moved["change"].tolist() == [12, 11, *[10] * 8]
