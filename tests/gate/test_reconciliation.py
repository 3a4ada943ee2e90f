"""Each amount from source to result. The figures are small enough to add up by hand."""

import io
from datetime import date

import pandas as pd
import pytest

import statplan
from reports.papers import last_run, page_text
from small_book import SETTINGS, TRIANGLES
from statplan.errors import StatplanError
from statplan.reconciliation.account import Account
from statplan.reserving import selection
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

QUIET = {"ranges": [], "discount": {"rate": 0}}
RUNS = """claim_id,segment,accident_date,valuation_date,paid,case_reserve
A,auto,2024-03-01,2024-12-31,100,50
B,auto,2024-05-01,2024-12-31,40,7
X,auto,2024-05-01,2024-12-31,900,0
A,auto,2024-03-01,2025-12-31,160,20
X,auto,2024-05-01,2025-12-31,1000,300
C,auto,2025-05-01,2025-12-31,10,5
"""
EXPOSURES = """town,segment,year,exposure,premium
T,auto,2023,1,300
T,auto,2024,1,400
T,auto,2025,1,500
T,boats,2025,1,60
"""


def frame(text):
    return pd.read_csv(io.StringIO(text))


def lines(rows):
    """Each row's amounts that are not zero."""
    rows = rows.drop(columns="table").set_index(["segment", "measure"])
    return {key: row[row.notna() & (row != 0)].to_dict() for key, row in rows.iterrows()}


def test_loss_runs_tie_from_the_latest_run():
    excluded = [{"column": "claim_id", "values": ["X"], "reason": "Another insurer's"}]
    inputs = {"claims": {"absent": "closed_at_incurred", "exclude": excluded}}
    result = statplan.estimate_reserves(
        claims=frame(RUNS), exposures=frame(EXPOSURES), inputs=inputs, **QUIET
    )
    assert lines(result.tables["reconciliation"]) == {
        ("auto", "paid"): {"source": 1170, "set_aside": -1000, "carried_forward": 47, "result": 217},
        ("auto", "case_reserve"): {"source": 325, "set_aside": -300, "result": 25},
        ("auto", "premium"): {"source": 1200, "outside_period": -300, "result": 900},
        ("boats", "premium"): {"source": 60, "left_out": -60},
    }


def test_triangles_tie_with_a_stale_origin_and_a_late_segment():
    auto = frame(TRIANGLES).assign(segment="auto").query("not (origin == 2024 and valuation == 2025)")
    home = frame(TRIANGLES).assign(segment="home").query("valuation < 2025")
    assert lines(statplan.estimate_reserves(pd.concat([auto, home]), **QUIET).tables["reconciliation"]) == {
        ("auto", "paid"): {"source": 365, "carried_forward": 120, "result": 485},
        ("home", "paid"): {"carried_forward": 270, "left_out": -270},
    }


def test_a_territory_review_ties_by_coverage():
    rows = pd.DataFrame(
        [
            (town, year, 1000, 50 + 10 * n, 50_000, None)
            for n, town in enumerate("ABC")
            for year in range(2023, 2026)
        ]
        + [("A", 2025, 0, 8, 9000, "CAT-1"), ("B", 2025, 1, 1, 130_000, None)],
        columns=["town", "year", "exposure", "claims", "losses", "catastrophe"],
    )
    storms = frame("serial,start,end\nCAT-1,2025-06-01,2025-06-02\n")
    result = statplan.index_territories(rows, catastrophes=storms, years=2, claim_cap=100_000)
    assert lines(result.tables["reconciliation"]) == {
        ("all", "exposure"): {"source": 9001, "outside_period": -3000, "result": 6001},
        ("all", "claims"): {"source": 549, "outside_period": -180, "catastrophes": -8, "result": 361},
        ("all", "losses"): {
            "source": 589_000,
            "outside_period": -150_000,
            "catastrophes": -9000,
            "capped": -30_000,
            "result": 400_000,
        },
    }


def test_money_that_a_step_loses_stops_the_run_unless_waived(monkeypatch):
    def losing_an_origin(*arguments):
        made = selection.pay_out(*arguments)
        return selection.Reserves(made.reserves.iloc[1:], made.cash_flows, made.notes)

    monkeypatch.setattr("statplan.tasks.reserve.pay_out", losing_an_origin)
    with pytest.raises(StatplanError, match=r"source 545, result 380, unexplained -165"):
        statplan.estimate_reserves(frame(TRIANGLES), **QUIET)
    waiver = {"table": "reconciliation", "check": "ties_out", "reason": "Known"}
    result = statplan.estimate_reserves(frame(TRIANGLES), gate={"waive": [waiver]}, **QUIET)
    assert result.tables["reconciliation"]["unexplained"].tolist() == [-165]


@pytest.mark.parametrize(("result", "unexplained"), [(900, 0), (600, 0), (599, -1), (1001, 1)])
def test_a_part_earned_period_explains_no_more_than_its_own_premium(result, unexplained):
    def premium(amount):
        return pd.DataFrame({"segment": ["auto"], "premium": [amount]})

    account = Account("triangles")
    account.enter("source", premium(1000), ["premium"])
    account.enter("result", premium(result), ["premium"])
    account.enter_part_earned(premium(400), "premium")
    assert account.to_frame()["unexplained"].tolist() == [unexplained]


def test_a_segment_that_the_ledger_has_and_the_data_lack_stops_the_close():
    ledger = frame("valuation,segment,paid\n2025-12-31,auto,545\n2025-12-31,home,80\n2024-12-31,auto,1\n")
    with pytest.raises(StatplanError, match=r'ties_to_ledger \(1 row\)(.|\n)*segment "home".*difference -80'):
        statplan.estimate_reserves(frame(TRIANGLES).assign(segment="auto"), ledger_totals=ledger, **QUIET)


@pytest.mark.long
def test_a_close_shows_what_was_restated_and_leads_with_it_until_it_is_accepted(tmp_path):
    make_workspace(tmp_path, SETTINGS, triangles=TRIANGLES)
    assert "For review" not in run_flow(tmp_path, "reserve", "--as-of", "2024-12-31").output
    restated = TRIANGLES.replace("2024,2024,120", "2024,2024,130")
    make_workspace(tmp_path, SETTINGS, triangles=restated, ledger_totals="valuation,paid\n2025-12-31,545\n")
    output = run_flow(tmp_path, "reserve").output
    assert (
        output.index("all, 10 at stake (restated)") < output.index("As of") < output.index("Still for review")
    )
    assert lines(statplan.load("reconciliation", tmp_path)) == {
        ("all", "paid"): {"source": 545, "result": 545, "ledger": 545, "restated": 10}
    }
    [cell] = statplan.load("restatements", tmp_path).itertuples()
    assert (cell.origin, cell.valuation.date(), cell.before, cell.after) == (
        "2024",
        date(2024, 12, 31),
        120,
        130,
    )
    page = page_text(last_run(tmp_path))
    assert "1 item below needs review." in page
    assert "The result ties to the source and the ledger." in page
    assert page.count("<dt>") <= 6

    pasted = output[output.index("[[gate.accept]]") : output.index("As of")].replace('""', '"A late cheque"')
    make_workspace(tmp_path, SETTINGS + pasted)
    assert "For review" not in run_flow(tmp_path, "reserve").output
    assert statplan.load("notes", tmp_path)["accepted"][0] == "A late cheque"
    assert "Nothing is open for review." in page_text(last_run(tmp_path))
