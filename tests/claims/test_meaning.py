"""What a claim file means: balances or movements, which claims it lists, and which rows are one claim."""

from reading import read

HEADER = "claim_id,accident_date,valuation_date,paid,case_reserve\n"


def test_rows_after_through_are_set_aside_and_the_date_is_recorded(tmp_path):
    rows = "A,2023-03-01,2023-12-31,10,5\nA,2023-03-01,2024-12-31,15,0\n"
    found = read(tmp_path, "claims", HEADER + rows, "through = 2023-12-31")
    assert found["paid"] == [10]
    assert found.account.totals_left_out["paid"] == 15
    assert "Complete to 2023-12-31." in found.reading.meaning.sentences()
