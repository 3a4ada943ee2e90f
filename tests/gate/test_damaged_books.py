"""Sound books, damaged as real files are. Each must give the right answer, a stop, or a note for review."""

import numpy as np
import pandas as pd
import pytest

import statplan
from gate.sound_books import LAST, experience, loss_runs, triangle
from statplan.errors import StatplanError

pytestmark = pytest.mark.slow

SEED = 7
LOSSES, MONEY = ["paid", "incurred"], ["paid", "incurred", "premium"]
BALANCES = ["paid", "case_reserve"]


def times(rows, where, columns, factor):
    rows = rows.copy()
    rows.loc[rows.eval(where), columns] *= factor
    return rows


def swapped(rows, one, other):
    return rows.rename(columns={one: other, other: one})


def by_origin(rows, change):
    return rows.assign(**{name: change(rows.groupby("origin")[name]).fillna(rows[name]) for name in LOSSES})


def copied_diagonal(rows, year):
    before = by_origin(rows, lambda cells: cells.shift())
    return rows.mask(rows["valuation"] == year, before)


def reviewed(result):
    notes = result.tables["notes"].query("level == 'review'")
    return notes.groupby("subject")["name"].agg(set).to_dict(), notes


TRIANGLES = {  # the damage, and the note that it must draw
    "last valuation copied": (lambda t: copied_diagonal(t, LAST), "nothing_moved"),
    "an earlier valuation copied": (lambda t: copied_diagonal(t, LAST - 2), "nothing_moved"),
    "last valuation doubled": (lambda t: times(t, f"valuation == {LAST}", LOSSES, 2), "everything_moved"),
    "half the last valuation lost": (
        lambda t: times(t, f"valuation == {LAST}", LOSSES, 0.5),
        "everything_moved",
    ),
    "one valuation in thousands": (lambda t: times(t, "valuation == 2022", MONEY, 1e-3), "everything_moved"),
    "one origin in thousands": (lambda t: times(t, "origin == 2023", MONEY, 1e-3), "origin_out_of_scale"),
    "newest origin in cents": (lambda t: times(t, f"origin == {LAST}", LOSSES, 100), "origin_out_of_scale"),
    "newest origin zeroed": (lambda t: times(t, f"origin == {LAST}", LOSSES, 0), "origin_out_of_scale"),
    "a slipped decimal point": (
        lambda t: times(t, f"origin == 2022 and valuation == {LAST}", "paid", 10),
        "cell_jumped",
    ),
    "a valuation skipped": (lambda t: t.query("valuation != 2023"), "valuation_missing"),
    "last valuation lost": (lambda t: t.query(f"valuation != {LAST}"), "segment_not_valued"),
    "one latest row lost": (lambda t: t.query(f"origin != 2023 or valuation != {LAST}"), "origin_not_valued"),
    "an origin lost": (lambda t: t.query("origin != 2023"), "origin_missing"),
    "file cut before its last row": (lambda t: t.iloc[:-1], "origin_missing"),
    "paid and incurred swapped": (lambda t: swapped(t, "paid", "incurred"), "paid_above_incurred"),
    "case reserves for incurred": (lambda t: t.eval("incurred = incurred - paid"), "paid_above_incurred"),
    "increments for totals": (lambda t: by_origin(t, lambda cells: cells.diff()), "paid_falls"),
    "totals added up again": (lambda t: by_origin(t, lambda cells: cells.cumsum()), "paid_never_slows"),
    "premium in thousands": (lambda t: t.eval("premium = premium / 1000"), "loss_ratio_absurd"),
    "premium lost": (lambda t: times(t, f"origin >= {LAST - 1}", "premium", np.nan), "premium_vanishes"),
    "money read as counts": (lambda t: t.eval("reported_claims = 1.1 * incurred"), "counts_above_money"),
}


@pytest.fixture(scope="module")
def damaged_triangles():
    """Each is a segment of one close, beside sound ones. Its notes must be material to it alone."""
    segments = {name: damage(triangle(SEED + n)) for n, (name, (damage, _)) in enumerate(TRIANGLES.items())}
    segments |= {f"sound {n}": triangle(SEED + 100 + n) for n in range(10)}
    rows = pd.concat(segments, names=["segment"]).reset_index(level=0).reset_index(drop=True)
    result = statplan.estimate_reserves(rows, ranges=[], cumulative=True, gate={"materiality": 0})
    _, notes = reviewed(result)
    reserves = result.tables["reserve_summary"].set_index("segment")["reserve"].abs()
    material = ~(notes["amount"] < 0.005 * notes["subject"].map(reserves))
    return notes[material].groupby("subject")["name"].agg(set).to_dict()


@pytest.mark.parametrize("damage", TRIANGLES)
def test_a_damaged_triangle_is_put_up_for_review(damaged_triangles, damage):
    assert TRIANGLES[damage][1] in damaged_triangles[damage]


def test_sound_triangles_draw_no_review(damaged_triangles):
    assert {name: notes for name, notes in damaged_triangles.items() if name not in TRIANGLES} == {}


def test_the_one_origin_in_other_units_is_named_and_python_shows_that_it_was_accepted():
    rows = times(triangle(SEED), "origin == 2023", "premium", 1000)
    accept = [{"note": "loss_ratio_absurd", "reason": "Looked at"}]
    result = statplan.estimate_reserves(rows, ranges=[], gate={"accept": accept})
    [note] = [note for note in result.notes if note.name == "loss_ratio_absurd"]
    assert "of premium for 2023. " in note.message
    assert f"Accepted: all: {note.message}" in repr(result)


def test_a_last_diagonal_in_thousands_is_not_said_to_be_increments():
    with pytest.raises(StatplanError, match="all on the latest diagonal"):
        statplan.estimate_reserves(times(triangle(SEED), f"valuation == {LAST}", LOSSES, 1e-3))


def test_a_total_or_a_copy_among_the_segments_is_put_up_for_review():
    auto, home = (triangle(SEED + n).set_index(["origin", "valuation"]) for n in range(2))
    segments = {"auto": auto, "auto 2": auto, "book": 2 * auto + home, "home": home}
    found, _ = reviewed(
        statplan.estimate_reserves(pd.concat(segments, names=["segment"]).reset_index(), ranges=[])
    )
    assert found == {"book": {"sum_of_the_others"}, "auto 2": {"segment_copied"}}


def renumbered(runs, where):
    return runs.assign(claim_id=runs["claim_id"].mask(runs.eval(where), runs["claim_id"].str[1:]))


LATEST = f"valuation_date == '{LAST}-12-31'"
RUNS = {
    "a run sent twice": lambda runs: pd.concat([runs, runs.query(LATEST)]),
    "the last run cut short": lambda runs: runs.drop(runs.query(LATEST).index[-100:]),
    "a run lost": lambda runs: runs.query("valuation_date != '2023-12-31'"),
    "claims renumbered": lambda runs: renumbered(runs, LATEST),
    "paid and reserve swapped": lambda runs: swapped(runs, *BALANCES),
    "one run in thousands": lambda runs: times(runs, "valuation_date == '2024-12-31'", BALANCES, 1e-3),
    "reserves left on closed claims": lambda runs: runs.assign(
        case_reserve=runs["case_reserve"].replace(0, 2500)
    ),
    "a year mistyped": lambda runs: runs.replace(f"{LAST}-12-31", "2095-12-31"),
}


@pytest.fixture(scope="module")
def sound_reserve():
    result = statplan.estimate_reserves(claims=loss_runs(SEED, 60), ranges=[], method="incurred_chain_ladder")
    assert reviewed(result)[0] == {}
    return result.tables["reserves"]["reserve"].sum()


@pytest.mark.parametrize("damage", RUNS)
def test_damaged_loss_runs_give_the_right_reserve_or_stop_or_ask_for_review(sound_reserve, damage):
    runs = RUNS[damage](loss_runs(SEED, 60))
    try:
        result = statplan.estimate_reserves(claims=runs, ranges=[], method="incurred_chain_ladder")
    except StatplanError:
        return
    assert reviewed(result)[0] or result.tables["reserves"]["reserve"].sum() == pytest.approx(
        sound_reserve, rel=0.01
    )


def with_total(rows):
    return pd.concat([rows, rows.groupby("year", as_index=False).sum().assign(town="Z")])


def unexposed(rows):
    """A third of one town's claims lose their exposure."""
    part = rows.query("town == 'T03'").assign(exposure=0.0)
    part = part.assign(claims=part["claims"] // 3, losses=part["losses"] / 3)
    return pd.concat([rows, part])


EXPERIENCE = {
    "a year sent twice": (
        lambda e: times(e, "year == 2024", ["exposure", "claims", "losses"], 2),
        "year_out_of_line",
    ),
    "a year's claims sent twice": (
        lambda e: times(e, "year == 2025", ["claims", "losses"], 2),
        "year_out_of_line",
    ),
    "a year's losses in thousands": (lambda e: times(e, "year == 2023", "losses", 1e-3), "year_out_of_line"),
    "a claims file cut short": (
        lambda e: times(e, "year == 2025 and town > 'T24'", ["claims", "losses"], 0),
        "claims_vanish",
    ),
    "claims and exposure swapped": (lambda e: swapped(e, "claims", "exposure"), "claims_above_exposure"),
    "claims and losses swapped": (lambda e: swapped(e, "claims", "losses"), "counts_above_money"),
    "a total among the towns": (with_total, "sum_of_the_others"),
    "exposure rounded to nothing": (unexposed, "claims_without_exposure"),
}


@pytest.fixture(scope="module")
def damaged_coverages():
    coverages = {
        name: damage(experience(SEED + n)) for n, (name, (damage, _)) in enumerate(EXPERIENCE.items())
    }
    coverages |= {f"sound {n}": experience(SEED + 100 + n) for n in range(3)}
    rows = pd.concat(coverages, names=["coverage"]).reset_index(level=0).reset_index(drop=True)
    return reviewed(statplan.index_territories(rows))[0]


@pytest.mark.parametrize("damage", EXPERIENCE)
def test_damaged_experience_is_put_up_for_review(damaged_coverages, damage):
    assert EXPERIENCE[damage][1] in damaged_coverages[damage]


def test_sound_coverages_draw_no_review(damaged_coverages):
    assert [name for name in damaged_coverages if name.startswith("sound")] == []


def test_losses_whose_claims_were_not_counted_stop_the_review():
    with pytest.raises(StatplanError, match="losses_have_claims"):
        statplan.index_territories(times(experience(SEED), "town == 'T00' and year > 2023", "claims", 0))
