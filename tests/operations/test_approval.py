"""The official close: approval, what starts from it, its history and its bundle."""

import json
import shutil
import zipfile

import duckdb
import pytest

import statplan
from real_processes import command
from small_book import CORRECTED, RESERVE, SETTINGS, TRIANGLES, total
from statplan.errors import WorkspaceError
from statplan.review import review_notes
from statplan.store import sources
from statplan.store.files import account, hash_file
from statplan.store.workspace import Workspace
from support import ROOT, cli, code_blocks, make_workspace, run_flow

pytestmark = pytest.mark.slow

LAST_YEAR = ("--as-of", "2024-12-31")
FILED_RESERVE = 60 / 1.05**0.5  # the one factor is 150 / 100, so 120 * 0.5 is paid in the next year
WHAT_IF_RESERVE = 60 / 1.21**0.5


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("closes"), SETTINGS, triangles=TRIANGLES)
    run_flow(folder, "reserve", *LAST_YEAR)
    run_flow(folder, "reserve", *LAST_YEAR, "--set", "reserve.discount.rate=0.21")
    return folder


@pytest.fixture
def book(prepared, tmp_path):
    """Last year's close, and then a what-if for the same date."""
    return shutil.copytree(prepared, tmp_path / "book")


@pytest.fixture(scope="module")
def two_approved(prepared, tmp_path_factory):
    folder = shutil.copytree(prepared, tmp_path_factory.mktemp("approved") / "book")
    approve(folder, ids(folder)[0])
    run_flow(folder, "reserve")
    approve(folder, ids(folder)[-1])
    return folder


@pytest.fixture
def filed(two_approved, tmp_path):
    """The same, with last year's close and this year's approved."""
    return shutil.copytree(two_approved, tmp_path / "filed")


def ids(workspace):
    return [run.id for run in Workspace(workspace).runs()]


def approve(workspace, run, *more, exit_code=0):
    arguments = ("--by", "The chief actuary", "--reason", "As booked", "--accept", "Looked into")
    return cli("approve", run, *arguments, *more, "-w", workspace, exit_code=exit_code)


def opening(workspace):
    return statplan.load("roll_forward", workspace).set_index("item")["amount"]["opening"]


def doubts(workspace):
    return {note.name for note in review_notes(Workspace(workspace).runs()[-1])}


def rows(query, workspace, *more):
    return json.loads(cli("sql", query, "--format", "json", *more, "-w", workspace).stdout)


def hashes(folder):
    return {path: hash_file(path) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.long
def test_the_next_close_opens_from_the_approved_run_and_not_a_later_what_if(filed):
    assert opening(filed) == pytest.approx(FILED_RESERVE)
    assert "starts_from_what_if" not in doubts(filed)


def test_a_report_compares_with_the_approved_run_and_not_a_later_what_if(filed):
    first, what_if, last = Workspace(filed).runs()
    assert what_if.previous == first.id  # nothing was approved yet
    page = (last.folder / "report.html").read_text(encoding="utf-8")
    assert f"The previous run is {first.id}" in page and what_if.id not in page


def test_opening_from_a_what_if_asks_for_review_which_approval_needs_accepted(book):
    run_flow(book, "reserve")
    assert opening(book) == pytest.approx(WHAT_IF_RESERVE)
    assert "starts_from_what_if" in doubts(book)
    refused = cli("approve", ids(book)[-1], "--by", "A", "--reason", "B", "-w", book, exit_code=1).output
    assert "reserve.discount.rate=0.21" in refused and "--accept" in refused
    assert not Workspace(book).approvals()
    approve(book, ids(book)[-1])
    [approval] = Workspace(book).approvals()
    assert "starts_from_what_if" in [note["name"] for note in approval.accepted_notes]
    assert approval.accepted_because == "Looked into"
    assert "differences above" not in cli("verify", "--recompute", "-w", book).output
    assert "does not start from this one" in approve(book, ids(book)[0]).output


def test_an_unapproved_run_of_a_later_date_is_passed_over_with_a_note(book):
    (book / "inputs/triangles.csv").write_text(
        TRIANGLES + "2022,2022,100\n2022,2023,150\n2022,2024,165\n2022,2025,170\n"
    )
    run_flow(book, "reserve", "--as-of", "2023-12-31")
    approve(book, ids(book)[-1])
    run_flow(book, "reserve")
    assert opening(book) == pytest.approx(100 * 0.5 / 1.05**0.5)
    assert "later_run_not_approved" in doubts(book)


def test_approval_records_who_and_why_supersedes_and_changes_no_paper(book):
    first, what_if = ids(book)
    before = hashes(book / "runs" / first)
    approve(book, first)
    assert hashes(book / "runs" / first) == before
    assert "already approved" in approve(book, first, exit_code=1).output
    said = approve(book, what_if).output
    assert f"supersedes run {first}" in said and "run with overrides" in said
    record = rows("select run, status, approved_by, reason, account, supersedes from approvals", book)
    assert [tuple(row.values()) for row in record] == [
        (first, "superseded", "The chief actuary", "As booked", account(), None),
        (what_if, "approved", "The chief actuary", "As booked", account(), first),
    ]
    _, old, new = cli("runs", "-w", book).stdout.splitlines()
    assert "superseded" in old and "approved by The chief actuary" in new and account() in new
    assert rows("select distinct run from reserves_history", book) == [{"run": what_if}]
    approve(book, first)  # a change of mind is a third record
    assert [run.id for run in Workspace(book).approved()] == [first]


def test_only_a_sound_published_result_can_be_approved(book):
    first, what_if = Workspace(book).runs()
    cli("approve", first.id, "--by", " ", "--reason", "B", "-w", book, exit_code=2)
    (first.folder / "report.html").write_text("edited")
    assert "report.html is damaged" in approve(book, first.id, exit_code=1).output
    what_if.status = "failed"
    what_if.save()
    assert "was not published" in approve(book, what_if.id, exit_code=1).output
    assert not Workspace(book).approvals()


def test_prune_keeps_every_run_ever_approved_with_its_sources(book):
    first, what_if = ids(book)
    approve(book, first)
    (book / "inputs/triangles.csv").write_text(CORRECTED)
    run_flow(book, "reserve", *LAST_YEAR)
    approve(book, ids(book)[-1])
    cli("prune", "--keep", "0", "--yes", "-w", book)
    assert first in ids(book) and what_if not in ids(book)
    assert {path.read_text() for path in (book / "sources").iterdir()} == {TRIANGLES, CORRECTED}
    cli("verify", first, "--recompute", "-w", book)


def test_a_source_that_has_changed_is_never_kept_in_place_of_the_one_read(book, tmp_path):
    first, what_if = ids(book)
    shutil.rmtree(book / "sources")  # as for a large file, which a run does not copy
    (book / "inputs/triangles.csv").write_text(CORRECTED)
    assert "inputs/triangles.csv" in approve(book, first, exit_code=1).output
    cli("bundle", first, "--to", tmp_path / "a.zip", "-w", book, exit_code=1)
    assert "no copy of inputs/triangles.csv" in approve(book, what_if, "--without-sources").output
    cli("verify", "-w", book)
    (tmp_path / "archive").mkdir()
    (tmp_path / "archive/any name.txt").write_text(TRIANGLES)
    approve(book, first, "--sources", tmp_path / "archive")
    [kept] = (book / "sources").iterdir()
    assert (kept.read_text(), kept.name) == (TRIANGLES, hash_file(kept))
    kept.unlink()
    assert "missing: sources/" in cli("verify", "-w", book, exit_code=1).output


def test_a_large_source_is_copied_only_by_approval(book, monkeypatch):
    shutil.rmtree(book / "sources")
    monkeypatch.setattr(sources, "KEPT_BY_A_RUN", 10)
    run_flow(book, "reserve", *LAST_YEAR)
    assert not (book / "sources").exists()
    approve(book, ids(book)[-1])
    assert [path.read_text() for path in (book / "sources").iterdir()] == [TRIANGLES]


def test_a_run_is_chosen_by_id_date_or_approval(filed):
    first, what_if, _ = ids(filed)
    query = "select sum(discounted) as amount from reserves"
    for choice, expected in (
        (LAST_YEAR, WHAT_IF_RESERVE),
        ((*LAST_YEAR, "--approved"), FILED_RESERVE),
        (("--run", first), FILED_RESERVE),
    ):
        assert rows(query, filed, *choice)[0]["amount"] == pytest.approx(expected)
        shown = json.loads(cli("show", "reserves", *choice, "--format", "json", "-w", filed).stdout)
        assert sum(row["discounted"] for row in shown) == pytest.approx(expected)
    assert f"{first} is. Add --approved" in cli("show", "reserves", *LAST_YEAR, "-w", filed).stderr
    assert statplan.load("reserves", filed, approved=True)["reserve"].sum() == pytest.approx(RESERVE)
    loaded = statplan.load("reserves", filed, as_of="2024-12-31", approved=True)
    assert loaded["discounted"].sum() == pytest.approx(FILED_RESERVE)
    with pytest.raises(WorkspaceError, match="is not approved"):
        statplan.load("reserves", filed, what_if, approved=True)
    with pytest.raises(WorkspaceError, match="2024-12-31, 2025-12-31"):
        statplan.load("reserves", filed, as_of="2025-09-30")
    with pytest.raises(WorkspaceError, match="No approved run valued at 2024-12-31 has"):
        statplan.load("roll_forward", filed, as_of="2024-12-31", approved=True)


def test_ultimates_over_the_approved_closes_are_one_query_and_a_chart(filed):
    query = "select as_of::text, origin, round(ultimate, 6) from reserves_history order by all"
    expected = [
        ("2024-12-31", "2023", 150),
        ("2024-12-31", "2024", 180),
        ("2025-12-31", "2023", 165),
        ("2025-12-31", "2024", 198),
        ("2025-12-31", "2025", 330),
    ]
    with duckdb.connect(filed / "warehouse.duckdb", read_only=True) as db:
        assert db.sql(query).fetchall() == expected
    assert [tuple(row.values()) for row in rows(query, filed)] == expected
    [documented] = code_blocks(ROOT / "docs/approval.md", "sql")
    assert rows(documented, filed)[1] == pytest.approx(
        {"origin": "2024", "2024-12-31": 180, "2025-12-31": 198}
    )
    assert len(statplan.load("reserves_history", filed)) == 5
    assert len(statplan.load("reserves_history", filed, as_of="2024-12-31")) == 2
    assert len(rows("from reserves_history", filed, "--as-of", "2024-12-31")) == 2
    page = (Workspace(filed).runs()[-1].folder / "report.html").read_text(encoding="utf-8")
    assert "Ultimate losses by origin, close by close" in page


def test_an_approved_run_that_cannot_be_read_is_never_replaced_by_another(filed):
    first = Workspace(filed).runs()[0]
    (first.folder / "manifest.json").write_text("{")
    said = cli("verify", "-w", filed, exit_code=1).output
    assert "must be restored" in said and "warehouse.duckdb" not in said
    assert "An approved run is needed" in run_flow(filed, "reserve", exit_code=1).output
    cli("sql", "from reserves_history", "-w", filed, exit_code=1)
    cli("show", "reserves", "--approved", "--as-of", "2025-12-31", "-w", filed)
    shutil.rmtree(first.folder)
    assert "was approved, but" in cli("prune", "--yes", "-w", filed, exit_code=1).output


def test_a_deleted_approval_is_found_and_a_repair_does_not_hide_it(filed):
    min((filed / "approvals").iterdir()).unlink()
    assert f"approval of run {ids(filed)[0]}" in cli("verify", "-w", filed, exit_code=1).output
    assert "Approval 0001 is missing" in cli("verify", "--repair", "-w", filed).stderr


def test_an_edited_approval_is_found(filed):
    record = sorted((filed / "approvals").iterdir())[0]
    record.write_text(record.read_text(encoding="utf-8").replace("chief", "junior"), encoding="utf-8")
    assert f"{record.name} is damaged" in cli("verify", "-w", filed, exit_code=1).output
    cli("show", "reserves", "--approved", "-w", filed, exit_code=1)


@pytest.mark.long
def test_an_auditor_rebuilds_a_bundle_with_nothing_else(filed, tmp_path):
    first, _, last = ids(filed)
    (filed / "inputs/triangles.csv").write_text(CORRECTED)
    before = hashes(filed)
    cli("bundle", last, "--to", tmp_path / "close.zip", "-w", filed)
    assert hashes(filed) == before
    shutil.rmtree(filed)
    audit = tmp_path / "audit [2026]"
    shutil.unpack_archive(tmp_path / "close.zip", audit)
    assert ids(audit) == [first, last]
    assert (audit / "inputs/triangles.csv").read_text() == TRIANGLES
    assert "approved by The chief actuary" in (audit / "README.txt").read_text(encoding="utf-8")
    assert "duckdb==" in (audit / "requirements.txt").read_text()
    assert "agree with the published ones" in command("verify", "--recompute", folder=audit).stdout
    (audit / "inputs/triangles.csv").write_text(CORRECTED)
    assert "damaged: inputs/triangles.csv" in cli("verify", "-w", audit, exit_code=1).output


def test_a_bundle_brings_in_outside_files_and_overrides_so_that_the_flow_runs_again(tmp_path):
    (tmp_path / "share").mkdir()
    (tmp_path / "share/paid.csv").write_text(TRIANGLES.replace("paid", "Paid é"), encoding="utf-8")
    mapping = '[inputs.triangles]\npath = "../share/*.csv"\ncolumns = { paid = "Paid é" }\n'
    book = make_workspace(tmp_path / "book", SETTINGS + mapping)
    run_flow(book, "reserve", "--set", "reserve.discount.rate=0")
    assert "not the approved run" in cli("bundle", "reserve", "--to", tmp_path / "a.zip", "-w", book).output
    shutil.rmtree(tmp_path / "share")
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert not [name for name in archive.namelist() if ".." in name or name.startswith("/")]
        archive.extractall(tmp_path / "audit")
    run_flow(tmp_path / "audit", "reserve")
    assert total(tmp_path / "audit", "discounted") == RESERVE
    cli("verify", "-w", tmp_path / "audit")


def test_the_bundle_of_a_superseded_run_says_so(book, tmp_path):
    first, what_if = ids(book)
    approve(book, first)
    approve(book, what_if)
    cli("bundle", first, "--to", tmp_path / "a.zip", "-w", book)
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "audit")
    assert "superseded" in cli("runs", "-w", tmp_path / "audit").stdout
    cli("verify", "-w", tmp_path / "audit")


def test_the_next_territory_review_takes_todays_territories_from_the_approved_one(tmp_path):
    rows = [f"{town},{year},1000,{10 * town},{9000 * town}" for town in range(1, 9) for year in (2023, 2025)]
    experience = "\n".join(["town,year,exposure,claims,losses", *rows])
    make_workspace(tmp_path, "[territory]\nyears = 1\ngrouping = 'optimal'", experience=experience)
    for count in (2, 4):
        run_flow(tmp_path, "territory", "--as-of", "2023-12-31", "--set", f"territory.territories={count}")
    filed = ids(tmp_path)[0]
    approve(tmp_path, filed)
    run_flow(tmp_path, "territory", "--set", "territory.territories=3")
    today = statplan.load("town_index", tmp_path)["current_territory"].astype(int)
    assert list(today) == list(statplan.load("town_index", tmp_path, filed)["territory"])
    assert today.nunique() == 2
