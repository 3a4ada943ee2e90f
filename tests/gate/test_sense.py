"""Doubts about results, and about dates. Those about data are in test_damaged_books.py."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

from reading import read
from statplan.engine.run import Run
from statplan.reserving.triangles import build_triangles
from statplan.sense import reserves as sense
from statplan.sense.claims import review_balances
from statplan.sense.triangles import review_triangles
from statplan.store.manifest import Manifest
from statplan.store.workspace import Workspace


def origin(**columns):
    return pd.DataFrame(
        [{"segment": "auto", "origin": "2025", "age": 12, "paid": 1000.0, "incurred": 1400.0} | columns]
    )


def said(notes):
    return [(note.name, note.amount) for note in notes if note.level == "review"]


@pytest.mark.parametrize(
    ("reserve", "others", "expected"),
    [
        (500, [450, 600], []),
        (6000, [450, 500, 600], [("far_from_other_methods", 5500)]),
        (100, [], [("below_case_reserves", 300)]),
    ],
)
def test_a_reserve_is_set_against_the_other_methods_and_the_case_reserves(reserve, others, expected):
    methods = pd.concat(origin(method=str(n), reserve=amount) for n, amount in enumerate([reserve, *others]))
    assert (
        said(sense.against_other_evidence(origin(reserve=reserve), methods, origin(method="0", weight=1)))
        == expected
    )


@pytest.mark.parametrize("age", [12, 120])
def test_a_reserve_of_nothing_is_doubted(age):
    assert said(sense.no_development(origin(reserve=0.0, age=age))) == [("no_development", 1000)]
    assert said(sense.no_development(origin(reserve=5.0, age=age))) == []


@pytest.mark.parametrize(
    ("reserve", "discounted", "doubted"), [(578, 601, True), (578, 550, False), (-50, -45, False)]
)
def test_discounting_does_not_raise_a_positive_reserve(reserve, discounted, doubted):
    assert bool(said(sense.discounting(origin(reserve=reserve, discounted=discounted), "reserve"))) == doubted


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        ({}, []),
        ({"std_error": 9000}, [("standard_error_too_wide", 9000)]),
        ({"margin": -10, "selected_percentile": 80}, []),
        ({"margin": -200, "selected_percentile": 99}, [("margin_negative", 200)]),
    ],
)
def test_a_range_is_in_proportion_to_its_reserve(risk, expected):
    usual = {
        "method": "mack",
        "selected": 500,
        "std_error": 90,
        "confidence": 0.75,
        "margin": 60,
        "selected_percentile": 50,
    }
    assert said(sense.ranges(origin(**usual | risk), origin())) == expected


def test_a_segment_that_the_last_close_reserved_is_missed():
    assert said(sense.segments_gone(origin(reserve=500), origin(segment="home"))) == [("segment_gone", 500)]


@pytest.mark.parametrize(("largest", "expected"), [(700, [("sum_of_the_others", 700)]), (690, [])])
def test_a_claim_that_is_the_sum_of_the_others_is_doubted(largest, expected):
    balances = origin(
        case_reserve=400, claims=9, closed_with_reserve=False, largest=largest, largest_claim="Z"
    )
    assert said(review_balances(balances)) == expected


@pytest.mark.parametrize(
    ("today", "doubted"),
    [(datetime(2025, 6, 1, tzinfo=UTC), True), (datetime(2026, 1, 5, tzinfo=UTC), False)],
)
def test_a_future_date_is_judged_by_the_day_of_the_run_and_by_no_stored_step(tmp_path, today, doubted):
    (tmp_path / "inputs").mkdir()
    run = Run(Workspace(tmp_path), Manifest(tmp_path, "id", "reserve", today))
    run.value_at(date(2025, 12, 31))
    assert bool(said(note for _, made in run.done for note in made.notes)) == doubted
    assert run.manifest.steps == []


@pytest.mark.parametrize(
    ("title", "expected"), [("2024-12-31", [("valued_after_title", 160)]), ("2025-12-31", [])]
)
def test_a_loss_run_dated_after_its_own_title_is_doubted(tmp_path, title, expected):
    text = (
        f"Loss run as of {title}\nclaim_id,accident_date,valuation_date,paid\nA,2024-03-01,2025-12-31,160\n"
    )
    assert said(read(tmp_path, "claims", text).reading.notes) == expected


@pytest.mark.parametrize(("lost", "doubted"), [((15, 18, 21), False), ((21,), True)])
def test_a_year_valued_only_at_its_end_is_not_a_lost_quarter(lost, doubted):
    ages = [age for age in range(3, 121, 3) if age not in lost]
    rows = pd.DataFrame({"origin": "2015", "age": ages, "paid": [age**0.5 for age in ages]})
    assert bool(said(review_triangles(build_triangles(rows), supplied=True))) == doubted
