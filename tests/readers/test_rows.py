"""Every row is loaded, set aside or rejected, and can be traced to its line."""

import json

import pandas as pd
import pytest

from reading import read, refusal
from support import cli, make_workspace

HEADER = "town,exposure,claims,losses\n"
REPORT = """Experience by town
Prepared 3 March 2024

Zip,Earned Car Years,Claim Count,Incurred Losses
,years,count,$
01001,10.5,1,100
01001,2,0,0
01001 Total,12.5,1,100

Zip,Earned Car Years,Claim Count,Incurred Losses
01002,4,2,250.25
Grand Total,16.5,3,350.25
Source: statistical plan, 2024
All figures are provisional
"""


def test_a_printed_report(tmp_path):
    book = read(tmp_path, "experience", REPORT)
    assert book["town", "exposure", "losses"] == [("01001", 10.5, 100), ("01001", 2, 0), ("01002", 4, 250.25)]
    assert book.account.set_aside == {
        "above the header": 3,
        "a row of units": 1,
        "a total": 2,
        "empty": 1,
        "the header again": 1,
        "a footnote or heading": 2,
    }
    assert book.account.totals == {"exposure": 16.5, "claims": 3, "losses": 350.25}
    assert book.reading.lines.to_numpy().tolist() == [
        [0, "inputs/experience.csv", 6],
        [2, "inputs/experience.csv", 11],
    ]


def missed(book):
    return [
        (c.column, c.expected, c.found)
        for c in book.reading.controls
        if abs(c.expected - c.found) > c.tolerance
    ]


@pytest.mark.parametrize("label", ["Total", ""])
def test_a_total_row_is_a_control_total(tmp_path, label):
    book = read(tmp_path, "experience", f"{HEADER}A,1,1,100\nB,2,0,50\n{label},3,1,900\n")
    assert (book["town"], missed(book)) == (["A", "B"], [("losses", 900, 150)])


def test_the_last_subtotal_is_not_taken_for_a_grand_total(tmp_path):
    book = read(tmp_path, "experience", f"{HEADER}A,1,1,100\nTotal,1,1,100\nB,2,0,50\nTotal,2,0,50\n")
    assert (book["town"], missed(book)) == (["A", "B"], [])


def test_declared_control_totals(tmp_path):
    book = read(tmp_path, "experience", f"{HEADER}A,1,1,100\n", "control_totals = { rows = 2, losses = 100 }")
    assert missed(book) == [("rows", 2, 1)]


def test_the_word_total_may_be_data(tmp_path):
    text = "class,period,exposure,losses\nPermanent Total,1,1,1\nMinor,1,1,1\n"
    assert "total_rows" in refusal(tmp_path, "class_experience", text)
    assert len(read(tmp_path, "class_experience", settings='total_rows = "load"').frame) == 2
    assert len(read(tmp_path, "class_experience", settings='total_rows = "set_aside"').frame) == 1
    claims = "claim_id,accident_date,valuation_date,paid,extent\n1,2020-01-01,2020,5,Total\n"
    assert read(tmp_path, "claims", claims)["paid"] == [5]


def test_a_town_alone_on_its_line_is_a_town(tmp_path):
    assert read(tmp_path, "towns", "town,county\nAyer,M\nNew Bedford,\n")["town"] == ["Ayer", "New Bedford"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("A,1,1,100\nB,2", 'line 3: "B,2" has 2 fields under 4 headers: the line is cut short'),
        ("A,1,1,1,200\n", 'line 2: "A,1,1,1,200" has 5 fields'),
        ('A,1,1,1\n"B,2,0,0\nC,1,1,1\n', 'line 3: """ opens a quote that is never closed'),
        ('"A,1,1,1\nB",2,0,0\n', "stray quote"),
        ('"Two\nlines",1,1,1\nB,x,0,0\n', 'line 4, column "exposure": "x" is not a number (1 row rejected)'),
    ],
)
def test_broken_lines(tmp_path, rows, said):
    assert said in refusal(tmp_path, "experience", HEADER + rows)


def test_rejected_rows_may_be_waived_up_to_a_number(tmp_path):
    text, waiver = (
        f"{HEADER}A,1..5,1,100\nB,2,x,y\nC,3,0,7\n",
        'allow_rejected = {{ rows = {}, reason = "known" }}',
    )
    assert "2 rows rejected, where 1 may be" in refusal(tmp_path, "experience", text, waiver.format(1))
    book = read(tmp_path, "experience", text, waiver.format(2))
    assert book["town"] == ["C"]
    assert [fault[1:4] for fault in book.reading.rejected] == [
        (2, "exposure", "1..5"),
        (3, "claims", "x"),
        (3, "losses", "y"),
    ]
    assert book.account.totals_left_out["losses"] == 100


def test_rejected_rows_stop_a_run_and_are_written_out(tmp_path):
    make_workspace(tmp_path, experience=f"{HEADER}A,1..5,1,100\n\nB,2,0,7\n")
    output = cli("check", "-w", tmp_path, exit_code=1).output
    assert 'inputs/experience.csv, line 2, column "exposure": "1..5" is not a number' in output
    [run] = (path.parent for path in tmp_path.glob("runs/*/manifest.json"))
    listed = pd.read_csv(run / "rejected.csv").to_numpy().tolist()
    assert listed == [["inputs/experience.csv", 2, "exposure", "1..5", "is not a number"]]
    [account] = json.loads((run / "manifest.json").read_text())["steps"][0]["facts"]["files"]
    assert (account["loaded"], account["set_aside"], account["rejected"]) == (1, {"empty": 1}, 1)
    assert account["totals"]["losses"] == 7
