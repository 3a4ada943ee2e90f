"""What a claim file means: balances or movements, which claims it lists, and which rows are one claim."""

import pandas as pd
import pytest

from claims.exact_book import for_review, latest, loss_runs, text
from reading import read, refusal
from statplan.readers.values import load

HEADER = "claim_id,accident_date,valuation_date,paid,case_reserve\n"
CODED = "claim_id,coverage,accident_date,valuation_date,paid,case_reserve\n"


@pytest.fixture(params=["row by row", "in one pass"])
def either_path(request, monkeypatch):
    monkeypatch.setattr(load, "LARGE", 0 if request.param == "in one pass" else load.LARGE)


def test_rows_after_through_are_set_aside_and_the_date_is_recorded(tmp_path):
    rows = "A,2023-03-01,2023-12-31,10,5\nA,2023-03-01,2024-12-31,15,0\n"
    found = read(tmp_path, "claims", HEADER + rows, "through = 2023-12-31")
    assert found["paid"] == [10]
    assert found.account.totals_left_out["paid"] == 15
    assert "Complete to 2023-12-31." in found.reading.meaning.sentences()


def with_dropped_claims():
    """Each year has one more claim, which is listed once with 5 paid and 45 outstanding."""
    book = loss_runs()
    dropped = book[book["paid"] == 40].assign(
        claim_id=lambda rows: "Q" + rows["claim_id"], paid=5, case_reserve=45
    )
    return text(book, dropped)


def test_open_claims_that_vanish_from_full_loss_runs_stop_the_reading(tmp_path, either_path):
    message = refusal(tmp_path, "claims", with_dropped_claims())
    assert "4 open claims with 180 of case reserves" in message and 'absent = "closed_at_paid"' in message


@pytest.mark.parametrize(
    "absent, totals",
    [("closed_at_incurred", [425 + 180, 90]), ("closed_at_paid", [425, 90]), ("unchanged", [425, 90 + 180])],
)
def test_absent_says_what_became_of_them(tmp_path, either_path, absent, totals):
    found = read(tmp_path, "claims", with_dropped_claims(), f'absent = "{absent}"')
    assert latest(found) == totals
    assert found.frame["inferred"].count() == (absent != "unchanged") * 4
    assert all(control.expected == control.found for control in found.reading.controls)


def test_runs_of_open_claims_only_are_told_by_no_claim_ever_closing(tmp_path):
    book = loss_runs().query("case_reserve > 0")
    assert "4 open claims" in refusal(
        tmp_path, "claims", text(book, book.assign(claim_id="Q" + book["claim_id"]))
    )


def test_loss_runs_may_be_valued_in_mid_month(tmp_path):
    assert "4 open claims" in refusal(tmp_path, "claims", with_dropped_claims().replace("-12-31", "-12-15"))


def test_claims_that_skip_a_run_and_return_show_that_only_changes_are_listed(tmp_path):
    rows = """A,2021-03-01,2021-12-31,10,5
B,2021-03-01,2021-12-31,10,5
B,2021-03-01,2022-12-31,12,3
A,2021-03-01,2023-12-31,15,0
"""
    found = read(tmp_path, "claims", HEADER + rows)
    assert (found.reading.meaning.listing, for_review(found), latest(found)) == ("changes", [], [27, 3])
    # Without A's return, nothing shows whether it stood still or closed.
    assert for_review(read(tmp_path, "claims", HEADER + rows.rpartition("A,")[0])) == ["absent_claims"]


def test_a_reused_number_does_not_erase_the_older_claim(tmp_path, either_path):
    book = loss_runs().query("claim_id != 'all-2021' or valuation_date < '2025'")
    found = read(tmp_path, "claims", text(book.replace({"all-2025": "all-2021"})))
    assert latest(found) == [400, 45]
    assert found["claim_id"][-1] == "all-2021 (2025-07-01)"


def test_numbers_that_restart_each_year_are_separate_claims(tmp_path):
    assert latest(read(tmp_path, "claims", text(loss_runs(years=[2024, 2025]).assign(claim_id="1")))) == [
        400,
        45,
    ]


def test_a_corrected_accident_date_is_still_one_claim(tmp_path):
    rows = "A,2021-03-01,2022-12-31,10,5\nA,2022-03-01,2023-12-31,15,0\n"
    assert read(tmp_path, "claims", HEADER + rows)["claim_id"] == ["A", "A"]


@pytest.mark.parametrize("column", ["coverage", "segment"])
@pytest.mark.parametrize("years", [["2022"], ["2022", "2023"], ["2023"]], ids=["first", "two", "and back"])
def test_a_recoded_claim_is_counted_once(tmp_path, column, years):
    book = loss_runs()
    book.loc[(book["claim_id"] == "all-2022") & book["valuation_date"].str[:4].isin(years), column] = "other"
    if column == "segment":
        book = pd.concat([book, loss_runs("other")])
    found = read(tmp_path, "claims", text(book))
    assert latest(found) == ([800, 90] if column == "segment" else [400, 45])
    assert found.frame.query("claim_id == 'all-2022'")[column].nunique() == 1


def test_a_second_coverage_on_a_claim_is_not_a_recoding(tmp_path):
    rows = """A,damage,2021-03-01,2021-12-31,10,0
A,injury,2021-03-01,2022-12-31,50,5
B,damage,2021-03-01,2021-12-31,1,0
B,injury,2021-03-01,2021-12-31,2,0
"""
    assert latest(read(tmp_path, "claims", CODED + rows)) == [63, 5]
    doubtful = CODED + rows.replace(",10,0", ",10,7")
    assert "recoded_claims" in for_review(read(tmp_path, "claims", doubtful))
    assert latest(read(tmp_path, "claims", doubtful, "follow_claims = true")) == [53, 5]
    assert "recoded_claims" not in for_review(read(tmp_path, "claims", doubtful, "follow_claims = false"))


def test_a_coverage_whose_runs_begin_late_asks_for_review(tmp_path):
    late = loss_runs("gl", [2024, 2025]).assign(segment="all", coverage="gl")
    assert for_review(read(tmp_path, "claims", text(loss_runs(), late))) == ["late_coverage"]


# Each claim costs 300. Paid is the transaction, and case_reserve the balance after it.
LEDGER = """A,2022-03-10,2022-06-12,100,200
A,2022-03-10,2023-03-12,60,140
A,2022-03-10,2023-03-12,40,100
A,2022-03-10,2024-09-12,100,0
B,2023-03-10,2023-05-12,100,200
B,2023-03-10,2024-02-12,100,100
B,2023-03-10,2024-03-12,0,
"""


def test_reserve_balances_are_not_added_up_as_movements(tmp_path):
    assert 'set movements = ["paid"]' in refusal(tmp_path, "claims", HEADER + LEDGER, "movements = true")
    for lines in (LEDGER.splitlines(), LEDGER.splitlines()[::-1]):
        found = read(tmp_path, "claims", HEADER + "\n".join(lines), 'movements = ["paid"]')
        assert latest(found) == [500, 100]
        assert set(found.frame["paid"] + found.frame["case_reserve"]) == {300}


def test_a_ledger_follows_a_claim_that_is_recoded(tmp_path):
    rows = "A,medical,2022-03-10,2022-06-12,100,200\nA,lost_time,2022-03-10,2023-03-12,50,400\n"
    assert latest(read(tmp_path, "claims", CODED + rows, 'movements = ["paid"]')) == [150, 400]
