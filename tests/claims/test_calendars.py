"""Each segment's own valuations: one that it lacks is unknown."""

from datetime import date

import pytest

from claims.exact_book import RESERVE, loss_runs, text
from reserve.books import AT_FIVE_PERCENT, close
from statplan.readers.meaning.description import Meaning
from statplan.readers.meaning.valuations import calendars
from statplan.reserving.periods import month_end
from support import make_workspace

pytestmark = pytest.mark.slow

LAYER = "[[reserve.layers]]\nlower = 50\n"
LAYER += "[excess]\nresamples = 0\ntrend = 0\nmin_claims = 0\nretentions = [20, 50]\n"


def test_a_valuation_that_a_segment_lacks_is_unknown(tmp_path):
    """In `split`, each claim is two coverages of half the size, which are one occurrence."""
    half = loss_runs("split").eval("paid = paid / 2").eval("case_reserve = case_reserve / 2")
    books = [
        loss_runs("late", [2024, 2025]),
        loss_runs("skips", [2021, 2022, 2024, 2025]),
        loss_runs("stops", range(2021, 2025)),
        half,
        half.assign(coverage="medical"),
    ]
    result = close(make_workspace(tmp_path, AT_FIVE_PERCENT.format("") + LAYER, claims=text(*books)))
    reserves = result("reserves").groupby("segment")["reserve"].sum().to_dict()
    assert reserves == pytest.approx({"late": RESERVE, "skips": RESERVE, "split": RESERVE, "stops": 0})
    review = result("notes").query("level == 'review'")
    assert "last valued at 2024-12-31" in "".join(review.query("subject == 'stops'")["message"])
    above_50 = result("layer_reserves").groupby("segment")["paid"].sum()
    assert above_50[["late", "skips", "split"]].tolist() == [50 + 50 + 40 + 20] * 3
    assert set(result("excess_triangles").query("segment == 'skips' and origin == '2021'")["age"]) == {
        12,
        24,
        48,
        60,
    }


def test_a_ledger_is_valued_at_through_and_counts_claims_from_their_report(tmp_path):
    claims = """claim_id,accident_date,report_date,valuation_date,paid
A,2022-03-10,2022-04-01,2022-06-12,100
B,2022-03-10,2022-04-01,2023-06-15,100
C,2023-03-10,2023-04-01,2023-06-12,100
D,2023-03-10,2023-04-01,2024-06-12,100
"""
    settings = AT_FIVE_PERCENT.format('valuation_grain = "year"')
    stopped = close(make_workspace(tmp_path, settings, claims=claims), "2024-12-31", exit_code=1)
    assert "set through = 2024-12-31" in stopped.output
    result = close(make_workspace(tmp_path, settings + "[inputs.claims]\nthrough = 2024-12-31"))
    assert result("triangles")["paid"].tolist() == [100, 200, 200, 100, 200]
    assert set(result("triangles")["reported_claims"]) == {2}


def known(meaning, **segments):
    """Segments are {(year, month): rows}."""
    counts = {
        name: {month_end(12 * year + month): rows for (year, month), rows in months.items()}
        for name, months in segments.items()
    }
    return {
        name: [f"{month_end(m):%y-%m}" for m in months] for name, months in calendars(counts, meaning).items()
    }


def test_a_small_segment_of_changed_rows_may_stand_still_but_a_busy_one_may_not():
    whole = {(2024, month): 50 for month in (3, 6, 9, 12)}
    found = known(
        Meaning(dating="runs", listing="changes"),
        whole=whole,
        small={(2024, 3): 1, (2024, 6): 2},
        busy={(2024, 3): 50, (2024, 6): 50, (2024, 12): 50},
    )
    assert found["small"] == found["whole"] == ["24-03", "24-06", "24-09", "24-12"]
    assert found["busy"] == ["24-03", "24-06", "24-12"]


def test_a_few_stray_rows_are_not_a_loss_run():
    runs = {(2023, 12): 500, (2024, 6): 2, (2024, 12): 600}
    assert known(Meaning(dating="runs", listing="every_claim"), a=runs) == {"a": ["23-12", "24-12"]}


def test_a_busy_ledger_that_falls_silent_is_unknown_unless_declared_complete():
    months = {(2024, month): 100 for month in (1, 2, 3, 5, 6)}
    segments = {"a": months, "b": {(2024, month): 100 for month in (3, 4, 5)}}
    assert known(Meaning(dating="months"), **segments) == {
        "a": ["24-01", "24-02", "24-03", "24-05", "24-06"],
        "b": ["24-03", "24-04", "24-05"],
    }
    assert known(Meaning(dating="months", through=date(2024, 6, 30)), **segments)["b"][-1] == "24-06"
    assert known(Meaning(dating="months", valuations="quarter"), **segments)["b"] == ["24-03", "24-06"]


def test_origins_may_be_report_years(tmp_path):
    claims = loss_runs().assign(report_date=lambda rows: rows["accident_date"], accident_date="2020-07-01")
    workspace = make_workspace(tmp_path, AT_FIVE_PERCENT.format('origin_basis = "report"'), claims=claims)
    assert close(workspace)("reserves")["reserve"].tolist() == pytest.approx([0, 0, 10, 30, 60])
    assert "no policy_date" in close(workspace, None, "reserve.origin_basis=policy", exit_code=1).output
