"""A scheduled close stops when any one segment's data are late."""

from datetime import date

import pandas as pd
import pytest

from small_book import RESERVE, SETTINGS, TRIANGLES, total
from statplan.engine.flow import Request
from statplan.flows import find_flow
from statplan.reserving.periods import month_number
from statplan.store.workspace import Workspace
from statplan.tasks.late_segments import quiet_segments
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

YEAR_END = date(2025, 12, 31)
ENDED = '[[schedule.ended]]\nsegment = "home"\nreason = "Sold on 1 January 2025"\n'


def segments(**last_years):
    header, *lines = TRIANGLES.splitlines()
    rows = [f"{name},{row}" for name, last in last_years.items() for row in lines if int(row[5:9]) <= last]
    return "\n".join([f"segment,{header}", *rows, ""])


def scheduled_close(workspace):
    return find_flow("reserve").run_directly(Workspace(workspace), Request(YEAR_END, scheduled=True))


def test_a_late_segment_stops_the_close_until_it_is_declared_ended(tmp_path):
    make_workspace(tmp_path, SETTINGS, triangles=segments(auto=2025, home=2024))
    assert '"home" ends at 2024-12-31' in scheduled_close(tmp_path).error
    assert not Workspace(tmp_path).published()
    make_workspace(tmp_path, SETTINGS + ENDED)
    run = scheduled_close(tmp_path)
    assert (run.error, total(tmp_path)) == (None, RESERVE)
    assert "Sold on 1 January 2025" in [judgment["reason"] for judgment in run.judgments]


def test_a_segment_whose_whole_file_is_missing_is_late(tmp_path):
    make_workspace(tmp_path, SETTINGS, triangles=segments(auto=2024, home=2024))
    run_flow(tmp_path, "reserve")
    make_workspace(tmp_path, SETTINGS, triangles=segments(auto=2025))
    assert '"home" had a reserve at the last close' in scheduled_close(tmp_path).error


def test_a_loss_run_that_lacks_a_segment_is_late(tmp_path):
    rows = [
        f"{segment},{segment}{year},{year}-06-01,{valued}-12-31,{100 * (1 + valued - year)},50"
        for segment, last in (("auto", 2025), ("home", 2024))
        for year in range(2023, last + 1)
        for valued in range(year, last + 1)
    ]
    claims = "\n".join(["segment,claim_id,accident_date,valuation_date,paid,case_reserve", *rows])
    assert (
        '"home" ends at 2024-12-31'
        in scheduled_close(make_workspace(tmp_path, SETTINGS, claims=claims)).error
    )


@pytest.mark.parametrize(
    ("months", "is_late"),
    [
        ("2025-06 2025-09 2025-12", False),
        ("2025-03 2025-06 2025-09", True),  # quarterly loss runs
        ("2025-08 2025-09 2025-10 2025-11", True),  # it has had transactions in every month
        ("2025-02 2025-07 2025-11", False),  # it is often quiet for longer
        ("2024-02 2025-01 2025-08", True),  # but not for the whole quarter
        ("2025-05 2026-01", False),
    ],
)
def test_claims_are_late_when_they_are_quiet_for_longer_than_usual(months, is_late):
    active = pd.DataFrame({"segment": "auto", "last_day": pd.to_datetime(months.split())})
    assert bool(quiet_segments(active, month_number(YEAR_END))) == is_late
