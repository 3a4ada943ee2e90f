"""Statistical plans and fixed-width records. Every expected amount is counted by hand."""

import re

import pytest

from claims import texas
from claims.exact_book import for_review, latest
from reading import read, refusal
from statplan.readers.formats import byte_records
from statplan.readers.values import load
from support import cli

TEXAS = 'plan = "texas_residential"\npath = "submissions"\n'
SUBMISSIONS = {
    "submissions/2023-10.txt": texas.premium("2023-10", "91", "A", "2023-10-01", "2024-10", 1200)
    + texas.premium("2023-10", "91", "B", "2023-10-01", "2024-10", 1200)
    + texas.premium("2023-10", "01", "C", "2023-10-01", "2024-10", 1200)
    + texas.loss("2023-10", "A", "2023-10-03", "7", 1000, new=1),
    "submissions/2023-11.txt": texas.premium("2023-11", "05", "A", "2023-10-01", "2024-10", -1200)  # flat
    + texas.premium("2023-11", "91", "B", "2023-10-01", "2024-10", -1200)  # offset, and onset
    + texas.premium("2023-11", "91", "B", "2023-10-01", "2024-10", 1300)
    + texas.loss("2023-11", "A", "2023-10-03", "6", 300)
    + texas.loss("2023-11", "A", "2023-10-03", "7", 700)
    + texas.loss("2023-11", "B", "2023-11-20", "7", 50, new=1),
    "submissions/2023-12.txt": texas.premium("2023-12", "92", "B", "2023-12-15", "2024-10", 100)  # endorsed
    + texas.premium("2023-12", "06", "C", "2024-04-01", "2024-10", -600)
    + texas.premium("2023-12", "93", "C", "2024-07-01", "2024-10", 300)
    + texas.loss("2023-12", "A", "2023-10-03", "6", -20)
    + texas.loss("2023-12", "A", "2023-10-03", "7", 600),
}


@pytest.fixture(params=["row by row", "in one pass"])
def either_path(request, monkeypatch):
    if request.param == "in one pass":
        monkeypatch.setattr(load, "LARGE", 0)
        monkeypatch.setattr(byte_records, "CHUNK", 1000)
        monkeypatch.setattr(load, "_row_by_row", None)


def test_texas_transactions_each_have_their_effect_on_exposure(tmp_path, either_path):
    """B's whole year, and C's less six months and plus three. B's endorsement ends when B does."""
    found = read(tmp_path, "exposures", SUBMISSIONS, TEXAS)
    assert found.frame[["exposure", "premium"]].sum().tolist() == pytest.approx([1.75, 2300])
    assert max(found["year", "month"]) == (2024, 9)
    assert "has not met a live submission" in found.notes and for_review(found) == []


def test_texas_payments_are_movements_and_outstanding_losses_are_balances(tmp_path, either_path):
    found = read(tmp_path, "claims", SUBMISSIONS, TEXAS)
    assert latest(found, "paid", "case_reserve", "claim_count") == [280, 600, 2]
    assert found.frame.groupby("valuation_date")["case_reserve"].sum().tolist() == [1000, 750, 600]


def test_a_submission_is_tied_to_its_transmittal(tmp_path):
    settings = TEXAS + 'transmittals."2023-11.txt" = { records = 6, paid = 300, case_reserve = 751 }'
    controls = [
        c for c in read(tmp_path, "claims", SUBMISSIONS, settings).reading.controls if "transm" in c.basis
    ]
    assert [(c.expected, c.found) for c in controls] == [(6, 6), (300, 300), (751, 750)]


def test_a_resent_submission_and_an_unknown_record_are_rejected(tmp_path):
    again = SUBMISSIONS | {"submissions/again.txt": SUBMISSIONS["submissions/2023-11.txt"]}
    assert "repeats a row of" in refusal(tmp_path, "claims", again, TEXAS)
    odd = {
        "submissions/again.txt": texas.premium("2023-12", "77", "D", "2023-12-01", "2024-12", 1) + "9999\n"
    }
    rejected = read(tmp_path, "exposures", odd, TEXAS, allow_refusal=True).reading.rejected
    assert [(fault.line, fault.column) for fault in rejected] == [(1, "transaction"), (2, "")]


def test_reserves_that_are_reported_only_at_year_ends_are_not_taken_for_nothing(tmp_path):
    december = "".join(texas.loss("2022-12", f"P{n}", "2022-10-03", "7", 100) for n in range(5))
    january = texas.loss("2023-01", "P1", "2022-10-03", "6", 10) + texas.loss(
        "2023-02", "P1", "2022-10-03", "6", 10
    )
    files = {"submissions/all.txt": december + january}
    assert 'valuations = "year"' in refusal(tmp_path, "claims", files, TEXAS)
    assert read(tmp_path, "claims", files, TEXAS + 'valuations = "year"').frame["inferred"].count() == 0


OWN_PLAN = """
title = "Car-months"
[fields]
type = { start = 1, length = 1 }
[records.premium]
table = "exposures"
when.type = "P"
exposure_unit = "months"
columns = { exposure = "car_months", premium = "injury" }
constants.coverage = "injury"
also = [{ columns.premium = "damage", constants.coverage = "damage" }]
transactions.field = "code"
transactions.signed = false
transactions.effects = { 11 = "new", 12 = "endorsement", 13 = "cancellation" }
[records.premium.fields]
code = { start = 2, length = 2 }
town = { start = 4, length = 1 }
start_date = { start = 5, length = 4, date = "MMYY" }
end_date = { start = 9, length = 4, date = "MMYY" }
car_months = { start = 13, length = 2 }
injury = { start = 15, length = 3 }
damage = { start = 18, length = 3, overpunch = "leading" }
[records.trailer]
when.type = "T"
fields = { count = { start = 2, length = 2 }, total = { start = 4, length = 4 } }
totals = { file.records = "count", exposures.premium = "total" }
"""


def test_a_plan_of_the_users_own_with_car_months_two_coverages_and_a_control_record(tmp_path, either_path):
    records = "P1170123012412120A00\nP1270423012409009000\nP1370723012406060050\nT030119\n"
    files = {"exposures.txt": records, "plan.toml": OWN_PLAN}
    found = read(tmp_path, "exposures", files, 'plan = "plan.toml"')
    totals = found.frame.groupby("coverage")[["exposure", "premium"]].sum()
    assert totals.to_numpy().ravel() == pytest.approx([0.5, 50, 0.5, 69])
    controls = {(c.column, c.expected, c.found) for c in found.reading.controls if "control rec" in c.basis}
    assert controls == {("records", 3, 3), ("premium", 119, 119)}


@pytest.mark.parametrize(
    "old, new, said",
    [
        ('premium = "injury"', 'premium = "injry"', '"injry", which is not one of its fields'),
        ('constants.coverage = "injury"\n', "constants.cover = 1\n", '"cover" is not a column'),
        ('date = "MMYY" }\nend', 'date = "MMY" }\nend', "needs `near` or `after`"),
        ("[fields]", "[fields", "not valid TOML"),
    ],
)
def test_a_faulty_plan_is_explained(tmp_path, old, new, said):
    files = {"exposures.txt": "P\n", "plan.toml": OWN_PLAN.replace(old, new)}
    assert said in refusal(tmp_path, "exposures", files, 'plan = "plan.toml"')


def test_a_shipped_plan_can_be_copied_and_changed(tmp_path):
    copy = cli("plans", "texas_residential").stdout.replace('town = "zip"', 'town = "policy"')
    found = read(
        tmp_path, "claims", SUBMISSIONS | {"mine.toml": copy}, TEXAS.replace("texas_residential", "mine.toml")
    )
    assert set(found["town"]) == {"A", "B"}


LAYOUT = """[inputs.exposures.layout]
town = { start = 1, length = 4 }
year = { start = 7, length = 4 }
exposure = { start = 11, length = 3, decimals = 2, overpunch = true }
"""
RECORDS = ["Lyon  202310{", "Nice  202305}"]


@pytest.mark.parametrize(
    "content, settings, first_town",
    [
        ("\r\n".join(RECORDS).replace("  ", "\0\0") + "\r\n\x1a", "", "Lyon"),
        ("".join(RECORDS) + "\n", "record_length = 13", "Lyon"),
        ("\x85".join(RECORDS).encode("cp037"), "", "Lyon"),
        ("".join(RECORDS).encode("cp500"), 'record_length = 13\nencoding = "cp500"', "Lyon"),
        ("\n".join(RECORDS).encode("utf-16"), "", "Lyon"),
        ("\n".join(RECORDS).replace("Lyon", "Sète").encode("cp1252"), "", "Sète"),
        ("\n".join(RECORDS).replace("Lyon", "Łódź"), "", "Łódź"),
        ("\n".join(RECORDS).replace("Lyon", "Pré"), "", "Pré"),
    ],
    ids=["NUL", "no line ends", "EBCDIC", "both", "UTF-16", "Windows-1252", "by character", "by byte"],
)
def test_positions_hold_whatever_the_bytes(tmp_path, either_path, content, settings, first_town):
    found = read(tmp_path, "exposures", {"exposures.txt": content}, f"{settings}\n{LAYOUT}")
    assert found["town", "year", "exposure"] == [(first_town, 2023, 1), ("Nice", 2023, -0.5)]


def test_records_with_no_line_ends_need_their_length_and_must_be_whole(tmp_path):
    files = {"exposures.txt": "".join(RECORDS)}
    assert re.search("set record_length = 13", refusal(tmp_path, "exposures", files, LAYOUT))
    cut = {"exposures.txt": "".join(RECORDS)[:-2]}
    assert "cut short" in refusal(tmp_path, "exposures", cut, "record_length = 13\n" + LAYOUT)


@pytest.mark.parametrize("ending", ["", "\n"])
def test_packed_decimals_may_hold_bytes_that_look_like_line_ends(tmp_path, ending):
    layout = LAYOUT.replace("overpunch", "packed")
    amounts = ("00250c", "15250d", "00000f")  # 0x15, 0x25 and 0x0d all end lines in EBCDIC
    content = b"".join(
        "Lyon  2023".encode("cp037") + bytes.fromhex(a) + ending.encode("cp037") for a in amounts
    )
    settings = 'record_length = 13\nencoding = "cp037"\n' + layout
    assert read(tmp_path, "exposures", {"exposures.txt": content}, settings)["exposure"] == [2.5, -152.5, 0]


def test_repeats_are_judged_on_the_whole_record(tmp_path):
    files = {f"exposures/{month}.txt": "".join(f"{r} policy {month}\n" for r in RECORDS) for month in "12"}
    assert len(read(tmp_path, "exposures", files, LAYOUT).frame) == 4


def test_short_years_and_valuations_with_no_day(tmp_path):
    layout = """[inputs.claims.layout]
claim_id = { start = 1, length = 1 }
accident_date = { start = 2, length = 6, date = "%m%d%y" }
valuation_date = { start = 8, length = 4, date = "%y%m" }
report_date = { start = 12, length = 5, date = "YYDDD" }
paid = { start = 17, length = 1 }
"""
    found = read(tmp_path, "claims", {"claims.txt": "A0315682312681005\n"}, layout)
    assert found["accident_date", "valuation_date", "report_date"] == [
        ("1968-03-15", "2023-12-31", "1968-04-09")
    ]


def test_negative_premium_with_no_exposure_asks_for_review(tmp_path):
    rows = "town,start_date,end_date,premium\n1,2023-01-01,2024-01-01,100\n1,2023-01-01,2024-01-01,-100\n"
    found = read(tmp_path, "exposures", rows)
    assert (sum(found["exposure"]), for_review(found)) == (0, ["transactions_without_exposure"])


def test_init_recognises_a_shipped_plan(tmp_path):
    (tmp_path / "submissions").mkdir()
    for name, records in SUBMISSIONS.items():
        (tmp_path / name).write_text(records)
    said = cli("init", tmp_path / "review", "--from", tmp_path / "submissions").output
    assert said.count('plan = "texas_residential"') == 2 and "paid 280, case_reserve 600" in said
