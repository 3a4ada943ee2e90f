"""Diagnostics and the Berquist-Sherman methods, on their authors' two books and on steady ones."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import estimate, regular, triangle
from statplan.reserving import diagnostics
from statplan.reserving.development import develop
from statplan.reserving.triangles import build_triangles
from support import sample


def their_book(line):
    rows = pd.read_csv(sample("berqsherm")).query("LOB == @line")
    names = {"Paid": "paid", "Incurred": "incurred", "Reported": "reported_claims", "Closed": "closed_claims"}
    age = 12 * (rows["DevelopmentYear"] - rows["AccidentYear"] + 1)
    return rows.rename(columns=names).assign(origin=rows["AccidentYear"].astype(str), age=age)


def shifts(rows, trend=None):
    found = diagnostics.shift_rows(build_triangles(rows)[0], trend)
    return found[found["significant"].astype(bool)], " ".join(
        n.message for n in diagnostics.shift_notes(found, {})
    )


def steady_book(seed, claims=300):
    """Simulated claims whose handling never changes, with 5% inflation."""
    random, cells = np.random.default_rng(seed), []
    for year in range(2015, 2025):
        count = random.poisson(claims)
        size = random.lognormal(8, 1.2, count) * 1.05 ** (year - 2015)
        reported = random.exponential(8, count)
        closed = reported + random.exponential(24, count)
        case = size * random.lognormal(-0.2, 0.5, count)
        for age in range(12, 12 * (2025 - year) + 1, 12):
            done, known = closed < age, reported < age
            paid = size[done].sum()
            cells.append((str(year), age, paid, paid + case[known & ~done].sum(), known.sum(), done.sum()))
    return pd.DataFrame(
        cells, columns=["origin", "age", "paid", "incurred", "reported_claims", "closed_claims"]
    )


def test_the_ratios_by_hand():
    rows = triangle([100, 300], [50]).assign(incurred=400, reported_claims=10, closed_claims=[4, 8, 2])
    first = diagnostics.ratio_rows(build_triangles(rows)[0]).iloc[0, 3:]
    assert first.tolist() == approx([0.25, 50, 0.4, 25, 40])


def test_stronger_case_reserves_are_found_in_the_malpractice_book():
    found, said = shifts(their_book("MedMal"), trend=0.15)
    assert found.set_index("test")["change"]["case_adequacy"] > 0
    assert "incurred_chain_ladder" in said
    assert "overstate" in said


def test_with_no_counts_both_explanations_are_given():
    rows = steady_book(0, 5000).drop(columns="closed_claims")
    latest = rows["origin"].astype(int) + rows["age"] // 12 == 2025
    rows.loc[latest, "incurred"] += 0.5 * (rows["incurred"] - rows["paid"])
    assert "settlement is slower" in shifts(rows)[1]
    assert "case reserves are stronger" in shifts(rows)[1]


def test_slower_settlement_is_found_in_the_automobile_book():
    assert "more slowly" in shifts(their_book("Auto").drop(columns="incurred"))[1]


@pytest.mark.parametrize("without", [[], ["closed_claims"]])
def test_a_steady_book_seldom_draws_a_note(without):
    assert sum(len(shifts(steady_book(seed).drop(columns=without))[0]) for seed in range(25)) <= 1


def test_a_heavy_calendar_year_stands_out():
    rows = steady_book(1, 5000)
    heavy = rows["origin"].astype(int) + rows["age"] // 12 > 2023
    [triangles] = build_triangles(
        rows.assign(paid=rows["paid"] * np.where(heavy & (rows["origin"] < "2023"), 1.5, 1))
    )
    found = diagnostics.calendar_rows(triangles, develop(triangles)).sort_values("p_value").iloc[0]
    assert (found["valuation"].year, found["low"], found["p_value"]) == (
        2023,
        0,
        approx(2 * 0.5 ** found["high"]),
    )
    assert found["actual"] > found["expected"]


@pytest.mark.parametrize(("line", "measure"), [("MedMal", "incurred"), ("MedMal", "paid"), ("Auto", "paid")])
def test_berquist_sherman_agrees_with_chainladder(line, measure):
    names = {
        "paid_amount": "Paid",
        "incurred_amount": "Incurred",
        "reported_count": "Reported",
        "closed_count": "Closed",
    }
    restated = (
        cl.BerquistSherman(trend=0.15, **names).fit(cl.load_sample("berqsherm").loc[line]).adjusted_triangle_
    )
    expected = cl.Chainladder().fit(restated[measure.title()]).ultimate_.values.ravel()
    assert estimate(their_book(line), severity_trend=0.15).ultimates[f"{measure}_berquist_sherman"][
        0
    ] == approx(expected)


def test_restating_a_regular_book_in_mid_year_changes_nothing():
    dates = [(year, month) for year in range(2021, 2025) for month in (6, 12)][:-1]
    shares = {6: 0.1, 12: 0.4, 18: 0.7, 24: 0.9}
    rows = regular(dict.fromkeys(range(2021, 2025), 1000), lambda age: shares.get(age, 1), dates)
    rows = rows.assign(
        closed_claims=rows["paid"] / 10, reported_claims=np.where(rows["paid"] == 100, 50, 100)
    )
    assert estimate(rows).ultimates["paid_berquist_sherman"][0] == approx([1000, 1000, 1000, 500])


def test_where_nothing_has_changed_restating_changes_little():
    ultimates = {name: cells.sum() for name, cells in estimate(steady_book(2, 50_000)).ultimates.items()}
    for method in ("paid_berquist_sherman", "incurred_berquist_sherman", "berquist_sherman_both"):
        assert ultimates[method] == approx(ultimates["incurred_chain_ladder"], rel=0.02)
