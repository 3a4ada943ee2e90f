"""One simulated book, written in every form in which it might arrive, gives one answer."""

import pandas as pd
import pytest

from reserve.books import estimate
from statplan.data import submissions
from statplan.data.simulator import simulate_book
from statplan.engine.flow import Request
from statplan.engine.run import Run
from statplan.flows.checklists.reserve import FLOW
from statplan.reserving.periods import Calendar
from statplan.settings.loading import load_settings
from statplan.store.workspace import Workspace
from statplan.tasks.excess_triangles import (
    Occurrences,
    average_factors,
    sum_occurrences,
    triangles_from_claims,
)
from statplan.tasks.ingest import ingest, meaning_of
from statplan.tasks.triangles import loss_triangles, settle_valuation_date
from support import make_workspace

pytestmark = pytest.mark.slow

AMOUNTS = ["paid", "alae_paid", "case_reserve", "alae_reserve"]
YEAR_ENDS = pd.date_range("2021-12-31", "2025-12-31", freq="YE")
CALENDARS = {
    "injury": YEAR_ENDS.delete(2),  # skips 2023
    "property_damage": YEAR_ENDS[2:],  # begins late
    "physical_damage": pd.date_range("2024-03-31", "2025-12-31", freq="QE"),
}


def snapshots(book):
    runs = (
        rows
        for segment, dates in CALENDARS.items()
        for rows in submissions.every_valuation(book.claims[book.claims["segment"] == segment], dates)
    )
    return pd.concat(runs, ignore_index=True).sort_values(["claim_id", "valuation_date"], ignore_index=True)


def changed(full):
    before = full.groupby("claim_id")[[*AMOUNTS, "status"]].shift()
    return full[(full[[*AMOUNTS, "status"]] != before).any(axis=1)]


def full_snapshots(book, full):
    return "", {"claims.csv": full}


def open_claims_only(book, full):
    """A closed claim is left off, unless that would lose a payment."""
    was = full.groupby("claim_id")[["paid", "alae_paid"]].shift()
    news = (full[["paid", "alae_paid"]] != was).any(axis=1)
    return 'absent = "closed_at_paid"', {"claims.csv": full[(full["status"] == "open") | news]}


def changed_rows(book, full):
    return 'absent = "unchanged"', {"claims.csv": changed(full)}


def ledger(book, full):
    """Each quarter's movements, a few days into its last month."""
    rows = book.claims.sort_values(["claim_id", "valuation_date"])
    rows[AMOUNTS] -= rows.groupby("claim_id")[AMOUNTS].shift(fill_value=0)
    rows["valuation_date"] = (rows["valuation_date"] - pd.Timedelta(days=12)).clip(lower=rows["report_date"])
    dates = ", ".join(f"{name} = [{', '.join(map(str, days.date))}]" for name, days in CALENDARS.items())
    return f"movements = true\nthrough = 2025-12-31\nvaluations = {{ {dates} }}", {"claims.csv": rows}


def a_file_for_each_date(book, full):
    """As an administrator's loss runs: totals and their parts, with the date only in the name."""
    runs = full.assign(
        **{
            "Paid Expense": full["alae_paid"],
            "Total Paid": full["paid"] + full["alae_paid"],
            "Incurred Expense": full["alae_paid"] + full["alae_reserve"],
            "Total Incurred": full[AMOUNTS].sum(axis=1),
        }
    ).drop(columns=AMOUNTS)
    by_date = runs.groupby("valuation_date")
    return "", {
        f"claims/Run {day:%m-%d-%Y}.csv": rows.drop(columns="valuation_date") for day, rows in by_date
    }


def fixed_width_plan(book, full):
    reported = pd.concat(submissions.as_reported(changed(rows)) for _, rows in full.groupby("segment"))
    days = sorted(set(reported["valuation_date"]))
    records = "".join(
        submissions.submission(day.year, day.month, book.exposures[:0], reported) for day in days
    )
    return f'plan = "{submissions.PLAN}"', {"claims.txt": records}


def results(folder, settings, files):
    """The steps from the files to the triangles, without the gate and the reports."""
    make_workspace(folder, f"[excess]\ntrend = 0.03\nretentions = [2000, 10000]\n[inputs.claims]\n{settings}")
    for name, content in files.items():
        (folder / "inputs" / name).parent.mkdir(exist_ok=True)
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (folder / "inputs" / name).write_text(text, newline="")
    workspace = Workspace(folder)
    run = Run(workspace, FLOW.new_manifest(workspace, Request()))
    run.manifest.folder.mkdir(parents=True)
    run.settings = load_settings(folder)
    read = ingest(run, "claims")["claims"]
    book = {"claims": read["claims"]}
    as_of = settle_valuation_date(run, book)
    triangles = loss_triangles(run, book, as_of).read()
    summed = sum_occurrences(run, book["claims"], meaning_of(run, "claims"), as_of, Calendar(), False)
    occurrences = Occurrences(summed["occurrences"], summed["valuations"], Calendar())
    excess = triangles_from_claims(run, occurrences, summed["size_of_loss"], run.settings.excess)
    assert [note for _, made in run.done for note in made.notes if note.level == "review"] == []
    return {
        "triangles": triangles,
        "reserves": pd.concat(estimate(rows).reserves for _, rows in triangles.groupby("segment")),
        "excess factors": average_factors(run, excess["excess_triangles"])["excess_factors"].read(),
    }


@pytest.fixture(scope="module")
def book():
    return simulate_book(11, towns=6, cars=700, years=5, storms=())


@pytest.fixture(scope="module")
def from_snapshots(book, tmp_path_factory):
    return results(tmp_path_factory.mktemp("snapshots"), *full_snapshots(book, snapshots(book)))


def test_the_snapshots_triangles_are_their_sums_on_each_segments_calendar(book, from_snapshots):
    full = snapshots(book)
    keys = [full["segment"], full["accident_date"].dt.year.astype(str), full["valuation_date"]]
    expected = full[AMOUNTS].sum(axis=1).groupby(keys).sum()
    found = from_snapshots["triangles"].set_index(["segment", "origin", "valuation"])["incurred"]
    assert found[found != 0].to_dict() == expected[expected != 0].to_dict()


@pytest.mark.parametrize(
    "form", [open_claims_only, changed_rows, ledger, a_file_for_each_date, fixed_width_plan]
)
def test_every_form_gives_the_same_triangles_reserves_and_excess_factors(
    tmp_path, book, from_snapshots, form
):
    found = results(tmp_path, *form(book, snapshots(book)))
    for name, expected in from_snapshots.items():
        assert len(expected) > 5
        pd.testing.assert_frame_equal(found[name], expected, obj=name)
