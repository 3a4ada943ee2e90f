"""Several rows for one claim and date, and a newcomer's way from `init` to the file's totals."""

from claims.exact_book import latest
from reading import read, refusal
from support import cli

HEADER = "claim_id,accident_date,valuation_date,paid,case_reserve\n"
DAYS = ("2024-02-05,0,100", "2024-03-11,30,90", "2024-03-11,125,0")
LEDGER = HEADER + "".join(f"A,2024-01-09,{row}\n" for row in DAYS) + "B,2024-01-20,2024-04-17,7,3\n"


def test_the_last_balance_of_a_day_stands_in_a_ledger_of_balances(tmp_path):
    found = read(tmp_path, "claims", LEDGER, "movements = []")
    assert found["paid"] == [0, 125, 7]
    assert latest(found) == [132, 3]
    assert all(control.expected == control.found for control in found.reading.controls)


def test_totals_that_leave_out_a_repeated_key_say_so(tmp_path):
    (tmp_path / "ledger.csv").write_text(LEDGER)
    said = cli("init", tmp_path / "close", "--from", tmp_path / "ledger.csv").output
    assert "To review: 1 row with the same" in said and "movements = []" in said


def test_two_claimants_under_one_number_are_not_taken_for_payments(tmp_path):
    rows = [f"A,2020-03-01,{year}-12-31,{paid},0\n" for year in (2020, 2021, 2022) for paid in (90, 10)]
    assert read(tmp_path, "claims", HEADER.replace("paid", "payment") + "".join(rows)).reading.rows == 6


def test_the_remedy_for_an_accident_year_gives_a_date(tmp_path):
    listing = "claim_id,Year,valuation_date,paid\nA,1990,2002-12-31,5\n"
    remedy = '"make_date(Year::int, 7, 1)"'
    assert remedy in refusal(tmp_path, "claims", listing, 'columns.accident_date = "Year"')
    found = read(tmp_path, "claims", listing, f"derive.accident_date = {remedy}")
    assert str(found["accident_date"][0]).startswith("1990-07-01")


def test_a_loss_run_added_to_the_folder_after_init_is_read(tmp_path):
    (runs := tmp_path / "loss runs").mkdir()
    (runs / "first.csv").write_text(HEADER + "A,2023-03-01,2023-12-31,10,5\n")
    cli("init", tmp_path / "close", "--from", runs)
    (runs / "second.csv").write_text(HEADER + "A,2023-03-01,2024-12-31,15,0\n")
    assert "paid 15, case_reserve 0" in cli("preview", "claims", "-w", tmp_path / "close").output
