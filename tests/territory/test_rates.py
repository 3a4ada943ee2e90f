"""The rates to file. Expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statplan
from statplan.errors import StatplanError
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.current_rates import current_rates
from statplan.territory.grouping import assign_territories
from statplan.territory.rates import file_rates, premium_cap
from support import make_workspace, run_flow


def noted(index, exposure=1000.0, today=None, current=None, by_territory=None, cells=None, **settings):
    """`index` has a row for each coverage."""
    index = np.atleast_2d(index)
    towns = pd.DataFrame(
        {"town": [f"t{n:03}" for n in range(index.shape[1])], "territory": today, "relativity": current}
    )
    lines = pd.concat(
        towns[["town"]].assign(
            coverage=f"c{at}", net_index=net, credibility=0.5, exposure=exposure, claims=1, **cells or {}
        )
        for at, net in enumerate(index)
    )
    book, chosen = gather_book(lines, towns), TerritorySettings(**settings)
    final = index.mean(axis=0) / np.average(index.mean(axis=0), weights=book.exposure)
    ranked = towns[["town"]].assign(final_index=final, exposure=exposure, current_territory=today)
    rates = current_rates(book, np.ones(len(index)), book.towns["territory"].astype(str), by_territory)
    cap = premium_cap(rates, lines, chosen)
    assignment = assign_territories(ranked, chosen, None, cap, rates.expected_losses)
    filing = file_rates(book, lines, assignment, cap, chosen)
    return filing.tables, assignment.notes + filing.notes


def filed(*book, **settings):
    tables, notes = noted(*book, **settings)
    return tables, [note.name for note in notes if note.level == "review"]


TWO = {"grouping": "optimal", "territories": 2}


def test_current_indicated_and_selected_are_against_the_base_and_balanced_on_premium():
    # At the base rate the towns bring 100, 100 and 200; today 80 + 80 + 240; indicated 1 × 200 + 2 × 200.
    tables, review = filed(
        [0.6, 0.6, 1.2],
        today=["1", "1", "2"],
        current=[0.8, 0.8, 1.2],
        cells={"premium": [80, 80, 240]},
        **TWO,
    )
    rates, balance = tables["territory_rates"], tables["rate_balance"].iloc[0]
    assert_allclose(
        rates[["current_relativity", "indicated_relativity", "selected_relativity"]], [[1, 1, 1], [1.5, 2, 2]]
    )
    assert_allclose(balance[["base_rate_factor", "off_balance"]].astype(float), [400 / 600, 400 / 600 / 0.8])
    assert_allclose(tables["town_index"]["premium_change"], [-1 / 6, -1 / 6, 1 / 9])
    bands = tables["premium_bands"].query("towns > 0")
    assert dict(zip(bands["band"], bands["premium"], strict=True)) == {
        "Down 15% to 25%": 160,
        "Up 10% to 15%": 240,
    }
    assert review == []


def test_the_cap_holds_what_is_paid_where_no_town_moves():
    book = {"index": [0.6, 1.4], "today": ["1", "2"], "cells": {"premium": 400_000}} | TWO
    tables, review = filed(**book, limits={"rate_change": 0.1})
    assert_allclose(tables["town_index"][["rate_change", "premium_change"]], [[0, -0.4], [0, 0.4]], atol=1e-9)
    assert review == ["premium_not_capped"]
    tables, review = filed(**book, limits={"premium_change": 0.1})
    assert_allclose(tables["town_index"][["relativity", "premium_change"]], [[0.9, -0.1], [1.1, 0.1]])
    assert_allclose(tables["territory_coverage"]["relativity"], [0.9, 1.1])
    assert review == []


@pytest.mark.parametrize("seed", range(12))
def test_the_cap_and_the_balance_hold_for_every_town_and_coverage(seed):
    rng = np.random.default_rng(seed)
    index, exposure = rng.lognormal(0, 0.25, 80) * rng.lognormal(0, 0.1, (2, 80)), rng.lognormal(5, 1.5, 80)
    today = np.digitize(index[0] * rng.lognormal(0, 0.2, 80), [0.7, 0.85, 1, 1.2, 1.4]) + 1
    rows = [(str(n), f"c{at}", (0.6 + 0.15 * n) ** (1 + at / 4)) for n in range(1, 7) for at in (0, 1)]
    table = pd.DataFrame(rows, columns=["territory", "coverage", "relativity"])
    cap, only_up = rng.choice([0.05, 0.1, 0.25]), seed % 4 == 3
    grouping = {"grouping": "optimal", "territories": 6} if seed % 2 else {"model": "offset"}
    limits = {"premium_change": cap, "increases_only": only_up}
    tables, review = filed(index, exposure, today.astype(str), by_territory=table, limits=limits, **grouping)

    # As a rating system would: the new relativity, times the factor for the base rate, over today's.
    rated = tables["rating_table"].merge(tables["rate_balance"][["coverage", "base_rate_factor"]])
    new = (rated["relativity"] * rated["base_rate_factor"]).to_numpy().reshape(80, 2)
    old = table["relativity"].to_numpy().reshape(6, 2)[today - 1]
    assert (new / old).max() <= 1 + cap + 1e-9
    assert only_up or (new / old).min() >= 1 - cap - 1e-9
    assert_allclose(exposure @ new, exposure @ old)
    assert review == []


@pytest.mark.parametrize(("current", "falling"), [([1.2, 0.8], ["2."]), ([0.8, 1.2], [])])
def test_the_note_on_territories_out_of_order_reads_the_capped_relativities(current, falling):
    # The indices rise from 0.9 to 1.1, but neither town may move more than 5% from today's rate.
    limits = {"premium_change": 0.05}
    pins = [{"town": f"t00{n}", "territory": n + 1, "reason": "Why"} for n in (0, 1)]
    tables, notes = noted([0.9, 1.1], current=current, limits=limits, pins=pins, **TWO)
    assert (tables["territory_rates"]["selected_relativity"].diff().iloc[1] < 0) == bool(falling)
    assert [note.message.split(": ")[1] for note in notes if "one below" in note.message] == falling


def test_a_town_that_may_pay_no_territorys_rate_opens_an_empty_one():
    tables, review = filed([0.9, 0.9, 0.9, 1.3], current=[1, 1, 0.5, 1.2], limits={"premium_change": 0.05})
    assert tables["town_index"]["held_by"].tolist()[2] == "premium_change"
    assert tables["town_index"]["premium_change"].abs().max() <= 0.05 + 1e-9
    assert review == []


def test_a_pin_or_selection_overrides_the_cap_and_asks_for_review():
    book = {"index": [0.8, 0.8, 1.2], "current": [0.8, 0.8, 1.2], "limits": {"premium_change": 0.05}} | TWO
    assert (
        filed(**book, pins=[{"town": "t000", "territory": 2, "reason": "Why"}])[1][0]
        == "premium_cap_exceeded"
    )
    tables, review = filed(**book, selections=[{"territory": 2, "relativity": 2.0, "reason": "Why"}])
    assert_allclose(tables["town_index"]["premium_change"], [0.7 / 0.8 - 1, 0.7 / 0.8 - 1, 1.4 / 1.2 - 1])
    assert review == ["premium_cap_exceeded"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"limits": {"premium_change": 0.1}}, "needs today's rates"),
        ({"base_territory": 9}, "9 has no town"),
        (
            {
                "today": ["1", "2"],
                "by_territory": pd.DataFrame({"territory": ["1"], "coverage": "all", "relativity": 1}),
            },
            "`towns`: 2",
        ),
    ],
)
def test_rates_that_cannot_be_worked_out_are_refused(settings, words):
    with pytest.raises(StatplanError, match=words):
        filed([0.8, 1.2], **settings, **TWO)


def test_relativities_balance_on_class_rated_premium_or_the_off_balance_is_stated():
    book = {"index": [0.8, 1.2], "cells": {"class_factor": [0.7, 1.3]}} | TWO
    assert filed(**book)[1] == ["off_balance"]
    tables, review = filed(**book, model="offset")
    assert_allclose(tables["territories"]["relativity"], np.array([0.8, 1.2]) / 1.06)
    assert_allclose(tables["territory_coverage"]["relativity"], tables["territories"]["relativity"])
    assert review == []


def test_the_ladder_warns_of_lumped_ends_or_extends_without_moving_anyone():
    index, exposure = np.array([0.5, 0.7, 1.01, 1.55, 2.74]), [1, 1, 1e6, 1, 1]
    assert filed(index, exposure)[1] == ["ladder_end"]
    # Today's ladder is the paper's, or had seven more rungs at its foot.
    for today in ([1, 2, 8, 16, 26], [3, 9, 15, 23, 33]):
        tables, review = filed(index, exposure, today=list(map(str, today)), model="offset")
        assert tables["town_index"]["territory"].nunique() == 5
        assert tables["town_index"]["steps"].tolist()[1:4] == [0, 0, 0]
        assert review == []


def test_a_one_year_review_heads_with_the_premium_change_and_exports_the_rating_table(tmp_path):
    experience = "town,exposure,claims\n01,100000,6000\n02,100000,14000\n"
    towns, today = "town,territory\n01,1\n02,2\n", "territory,relativity\n1,1\n2,1\n"
    settings = '[territory]\nmodel = "offset"\ngrouping = "optimal"\nterritories = 2\n'
    run_flow(
        make_workspace(tmp_path, settings, experience=experience, towns=towns, current_relativities=today),
        "territory",
    )
    summary = statplan.load("summary", tmp_path).set_index("label")["value"]
    assert summary["Largest premium increase"] == pytest.approx(0.4, abs=0.001)
    assert summary["Largest rate increase from realignment alone"] == 0
    exported = pd.read_csv(next(tmp_path.glob("runs/*/rating_table.csv")), dtype={"town": str})
    assert exported["town"].tolist() == ["01", "02"]
    assert_allclose(exported["relativity"], [1, 14 / 6], rtol=0.002)
    lift = statplan.load("territory_lift", tmp_path).query("chart == 'double_lift'")
    assert_allclose(lift[["actual", "predicted", "current"]], [[0.6, 0.6, 1], [1.4, 1.4, 1]], atol=0.03)
