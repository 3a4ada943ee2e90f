"""A loss run's amounts and valuation date, however its headers give them. Totals are added by hand."""

import os
import re
import subprocess
import sys

import pytest

from claims.exact_book import for_review, latest
from reading import DB, read, refusal

AMOUNTS = ("paid", "case_reserve", "alae_paid", "alae_reserve")

# Two claims: the first is closed, after a recovery of 400, and the second is open.
PARTS = {
    "ind": (1000, 200), "med": (3000, 500), "exp": (100, 30), "rec": (400, 0),
    "ind_os": (0, 700), "med_os": (0, 60), "exp_os": (0, 9),
}  # fmt: skip
LOSS, HELD = "ind+med", "ind_os+med_os"
ALL_PAID, ALL_HELD = f"{LOSS}+exp", f"{HELD}+exp_os"
INCURRED = f"{ALL_PAID}+{ALL_HELD}"


def loss_run(columns):
    """`columns` is {header: a sum of PARTS}."""
    lines = [",".join(["Claim Number,Date of Loss,Valuation Date", *columns])]
    for row in (0, 1):
        sums = (
            sum(
                PARTS[name][row] * (-1 if sign == "-" else 1)
                for sign, name in re.findall(r"([+-]?)(\w+)", text)
            )
            for text in columns.values()
        )
        lines.append(",".join([f"C{row},2022-03-14,2023-12-31", *map(str, sums)]))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "columns, totals",
    [
        ({"Total Paid": ALL_PAID, "Total Incurred": INCURRED}, [4830, 769, 0, 0]),
        (
            {
                "Indemnity Paid": "ind",
                "Medical Paid": "med",
                "Total Paid": LOSS,
                "Incurred": f"{LOSS}+{HELD}",
            },
            [4700, 760, 0, 0],
        ),
        (
            {
                "Indemnity Paid": "ind",
                "Medical Paid": "med",
                "Expense Paid": "exp",
                "Total Incurred": INCURRED,
            },
            [4700, 769, 130, 0],
        ),
        (
            {
                "Paid Loss": LOSS,
                "Paid ALAE": "exp",
                "Incurred Loss": f"{LOSS}+{HELD}",
                "Incurred ALAE": "exp+exp_os",
            },
            [4700, 760, 130, 9],
        ),
        ({"paid": LOSS, "alae_paid": "exp", "Incurred": f"{LOSS}+{HELD}"}, [4700, 760, 130, 0]),
        (
            {
                "Ind Pd": "ind",
                "Ind Res": "ind_os",
                "Med Pd": "med",
                "Med Res": "med_os",
                "Exp Pd": "exp",
                "Exp Res": "exp_os",
                "Total Incurred": INCURRED,
            },
            [4700, 760, 130, 9],
        ),
        (
            {
                "TTD Paid": "ind",
                "Medical Paid": "med",
                "Legal Paid": "exp",
                "Total Paid": ALL_PAID,
                "O/S": ALL_HELD,
            },
            [4700, 769, 130, 0],
        ),
        (
            {"Paid": LOSS, "Paid Expense": "exp", "Reserve": ALL_HELD, "Incurred": INCURRED},
            [4700, 769, 130, 0],
        ),
        ({"Reserve": ALL_HELD, "Total Incurred": INCURRED}, [4830, 769, 0, 0]),
        (
            {"Paid": LOSS, "Reserve": HELD, "Recoveries": "rec", "Incurred": f"{LOSS}+{HELD}-rec"},
            [4300, 760, 0, 0],
        ),
        (
            {"Paid": LOSS, "Reserve": HELD, "Subrogation": "-rec", "Incurred": f"{LOSS}+{HELD}-rec"},
            [4300, 760, 0, 0],
        ),
        (
            {"Paid": f"{LOSS}-rec", "Reserve": HELD, "Salvage": "rec", "Incurred": f"{LOSS}+{HELD}-rec"},
            [4300, 760, 0, 0],
        ),
        ({"Paid": LOSS, "Recoveries": "rec", "Incurred": f"{LOSS}+{HELD}-rec"}, [4300, 760, 0, 0]),
        ({"Paid": LOSS, "Recoveries": "rec", "Incurred": f"{LOSS}+{HELD}"}, [4700, 760, 0, 0]),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_the_files_own_arithmetic_gives_each_amount(tmp_path, columns, totals):
    found = read(tmp_path, "claims", loss_run(columns))
    assert (latest(found, *AMOUNTS), for_review(found)) == (totals, [])


def test_what_the_arithmetic_cannot_show_asks_for_review(tmp_path):
    unproven = loss_run({"Paid": LOSS, "Reserve": HELD, "Recoveries": "rec"})
    assert for_review(read(tmp_path, "claims", unproven)) == ["recoveries"]
    found = read(tmp_path, "claims", unproven, 'recoveries = "subtract"')
    assert (latest(found), for_review(found)) == ([4300, 760], [])
    within = loss_run({"Paid": ALL_PAID, "Paid Expense": "exp", "Reserve": ALL_HELD, "Incurred": INCURRED})
    assert for_review(read(tmp_path, "claims", within)) == ["paid_and_expense"]
    found = read(
        tmp_path,
        "claims",
        within,
        """derive.paid = '"Paid" - "Paid Expense"'\nderive.alae_paid = '"Paid Expense"'""",
    )
    assert (latest(found, *AMOUNTS), for_review(found)) == ([4700, 769, 130, 0], [])
    short = loss_run({"Indemnity Paid": "ind", "Reserve": HELD, "Incurred": INCURRED})
    assert for_review(read(tmp_path, "claims", short)) == ["incurred_does_not_add_up"]


def test_settings_stand_and_expense_is_never_counted_twice(tmp_path):
    columns = {"Indemnity Paid": "ind", "Medical Paid": "med", "Expense Paid": "exp", "Total Paid": ALL_PAID}
    whole = read(tmp_path, "claims", loss_run(columns), 'columns.paid = "Total Paid"')
    assert (latest(whole, *AMOUNTS), for_review(whole)) == ([4830, 0, 0, 0], [])
    part = read(tmp_path, "claims", loss_run(columns), 'columns.paid = "Indemnity Paid"')
    assert (latest(part), for_review(part)) == ([1200, 0], ["amounts_not_read"])


def test_a_total_row_is_checked_against_sums_of_columns(tmp_path):
    found = read(
        tmp_path, "claims", loss_run({"Indemnity Paid": "ind", "Medical Paid": "med"}) + "Total,,,1200,3600\n"
    )
    assert ("paid", 4800, 4700) in [(c.column, c.expected, c.found) for c in found.reading.controls]


def test_incurred_may_be_a_balance_beside_payments(tmp_path):
    rows = "claim_id,accident_date,Transaction Date,Paid,Incurred\n"
    rows += "A,2022-01-05,2022-03-10,10,100\nA,2022-01-05,2022-08-10,30,120\n"
    assert read(tmp_path, "claims", rows, 'movements = ["paid"]')["paid", "case_reserve"] == [
        (10, 90),
        (40, 80),
    ]


LEDGER = """Claim Number,Date of Loss,Transaction Date,Transaction Type,Amount
A1,2023-03-15,2023-04-15,Reserve Change,100
A1,2023-03-15,2023-09-20,Loss Payment,30
A1,2023-03-15,2023-09-20,Reserve Change,-30
A1,2023-03-15,2024-02-20,Expense Payment,4
A1,2023-03-15,2024-06-20,Recovery,5
"""


def test_a_ledgers_transactions_are_posted_by_their_type(tmp_path):
    assert latest(read(tmp_path, "claims", LEDGER), *AMOUNTS) == [25, 70, 4, 0]
    assert latest(read(tmp_path, "claims", LEDGER.replace("Recovery,5", "Salvage,-5"))) == [25, 70]
    coded = LEDGER.replace("Loss Payment", "LP")
    remedy = re.search(r"set (transactions = .* } }),", refusal(tmp_path, "claims", coded))[1]
    assert latest(read(tmp_path, "claims", coded, remedy.replace("…", "paid"))) == [25, 70]


def test_mixed_currencies_are_refused(tmp_path):
    header = "claim_id,accident_date,valuation_date,paid,Currency\n"
    rows = "A,2022-01-05,2022-12-31,{},{}\nB,2022-01-05,2022-12-31,{},{}\n"
    assert "is in GBP" in refusal(tmp_path, "claims", header + rows.format("$10", "", "£20", ""))
    assert read(tmp_path, "claims", header + rows.format("$10", "", "USD 20 DR", ""))["paid"] == [10, 20]
    coded = header + rows.format(10, "EUR", 20, "USD")
    remedy = re.search(r"where = .*\]", refusal(tmp_path, "claims", coded))[0]
    assert read(tmp_path, "claims", coded, remedy)["paid"] == [10]


@pytest.mark.parametrize(
    "name, title",
    [
        ("Loss Run 12-31-2023.csv", ""),
        ("run_20231231.csv", ""),
        ("2023Q4.csv", "Policy period 01/01/2023 - 06/30/2024"),
        ("Dec 2023.csv", "Printed 01/31/2024"),
        ("2024-01-31.csv", "Run date 01/15/2024; valued as of December 31 2023"),
    ],
)
def test_the_valuation_date_is_found_in_a_title_or_a_name(tmp_path, name, title):
    files = {f"claims/{name}": f"{title}\n\nClaim Number,Date of Loss,Paid\nA,2023-03-15,10\n"}
    assert read(tmp_path, "claims", files)["valuation_date"] == ["2023-12-31"]


def test_a_date_that_may_not_be_the_valuation_is_not_taken(tmp_path):
    files = {"claims/export 2024-01-17.csv": "Claim Number,Date of Loss,Paid\nA,2023-03-15,10\n"}
    remedy = re.search(r"derive.valuation_date = \S+\"", refusal(tmp_path, "claims", files))[0]
    assert read(tmp_path, "claims", files, remedy)["valuation_date"] == ["2025-12-31"]


WIDE = """Claim Number,Date of Loss,Paid 12/31/2022,Incurred 12/31/2022,Paid 12/31/2023,Incurred 12/31/2023
A1,2022-03-15,0,300,100,500
A2,2022-08-21,,,0,260
A3,2023-05-17,0,0,10,400
"""


@pytest.mark.parametrize(
    "listing", [WIDE, re.sub(r"(\w+) 12/31/(\d+)", r"\2 \1", WIDE)], ids=["dates", "years"]
)
def test_a_wide_listing_gives_a_row_for_each_valuation_at_which_a_claim_is_listed(tmp_path, listing):
    assert read(tmp_path, "claims", listing)["claim_id", "valuation_date", "case_reserve"] == [
        ("A1", "2022-12-31", 300),
        ("A1", "2023-12-31", 400),
        ("A2", "2023-12-31", 260),
        ("A3", "2023-12-31", 390),
    ]


def test_a_further_reading_replaces_a_condition_on_a_column_that_it_replaces(tmp_path):
    settings = """columns.paid = "Paid 12/31/2022"
derive.valuation_date = "'2022-12-31'"
where = [{ keep = '"Paid 12/31/2022" is not null', reason = "Not yet reported" }]
[[inputs.claims.also]]
columns.paid = "Paid 12/31/2023"
derive.valuation_date = "'2023-12-31'"
where = [{ keep = '"Paid 12/31/2023" > 0', reason = "Nothing paid" }]
"""
    assert read(tmp_path, "claims", WIDE, settings)["paid"] == [0, 0, 100, 10]


def test_dates_that_may_have_their_year_first_are_asked_about(tmp_path):
    rows = "claim_id,accident_date,valuation_date,paid\nA,21/03/14,23/12/31,10\n"
    assert 'date_order = "year_first"' in refusal(tmp_path, "claims", rows)
    assert read(tmp_path, "claims", rows, 'date_order = "year_first"')["accident_date"] == ["2021-03-14"]


@pytest.mark.parametrize("expression", ["age(accident_date)", "ago(interval 1 day)"])
def test_an_expression_may_not_read_the_clock(tmp_path, expression):
    rows = "accident_date,valuation_date,paid\n2023-01-05,2023-12-31,5\n"
    message = refusal(tmp_path, "claims", rows, f'derive.claim_id = "{expression}::varchar"')
    assert "from today" in message or "same result in every run" in message


def test_one_valuation_may_stand_in_the_headers(tmp_path):
    rows = "Claim Number,Date of Loss,Paid as of 12/31/2023,Incurred as of 12/31/2023\nA,2023-03-15,10,30\n"
    assert read(tmp_path, "claims", rows)["valuation_date", "case_reserve"] == [("2023-12-31", 20)]


def test_a_column_called_payment_that_falls_is_not_taken_for_a_balance(tmp_path):
    rows = "claim_id,accident_date,valuation_date,Payment\n"
    rows += "A,2023-03-15,2023-04-11,30\nA,2023-03-15,2023-05-11,10\n"
    assert "movements = true" in refusal(tmp_path, "claims", rows)


def test_a_time_with_a_zone_gives_the_same_date_wherever_it_is_read(tmp_path):
    (tmp_path / "inputs").mkdir()
    row = (
        "select 'A' claim_id, timestamptz '2023-01-01 00:00:00+00' accident_date, 2023 valuation_date, 1 paid"
    )
    DB.sql(row).to_parquet(str(tmp_path / "inputs" / "claims.parquet"))
    (tmp_path / "statplan.toml").touch()
    command = [sys.executable, "-P", "-m", "statplan", "preview", "claims", "-w", tmp_path]
    shown = subprocess.run(
        command, env=os.environ | {"TZ": "America/New_York"}, capture_output=True, text=True
    )
    assert "A,2023-01-01,2023-12-31" in shown.stdout
