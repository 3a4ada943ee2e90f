"""What is read is what was published, or the reader is told."""

import os
import shutil
import subprocess

import duckdb
import pytest

import statplan
from real_processes import command
from small_book import CORRECTED, RESERVE, SETTINGS, TRIANGLES, total
from statplan.errors import SettingsError
from statplan.readers.stray_files import stray_notes
from statplan.review import review_notes
from statplan.settings.inputs import Source
from statplan.settings.loading import load_settings
from statplan.store.files import hash_file
from statplan.store.workspace import Workspace
from support import cli, make_workspace, run_flow


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("closes"), SETTINGS, triangles=TRIANGLES)
    run_flow(folder, "reserve", "--as-of", "2024-12-31")
    run_flow(folder, "reserve")
    return folder


@pytest.fixture
def book(prepared, tmp_path):
    """Last year's close and this year's."""
    return shutil.copytree(prepared, tmp_path / "book")


def test_a_check_of_a_changed_file_displaces_no_table_of_a_run(book):
    (book / "inputs/triangles.csv").write_text(CORRECTED)
    (book / "inputs/towns.csv").write_text("town,name\n1,Ayer\n")
    cli("check", "-w", book)
    assert statplan.load("triangles", book)["paid"].max() == 200
    with duckdb.connect(book / "warehouse.duckdb", read_only=True) as db:
        assert db.sql("select max(paid), any_value(name) from triangles, towns").fetchall() == [(200, "Ayer")]
    said = cli("sql", "from triangles join reserves using (origin)", "-w", book).stderr
    assert "mixes" not in said
    assert f"--run {Workspace(book).runs()[-1].id}" in said
    assert "mixes tables of different runs" in cli("sql", "from towns, reserves", "-w", book).stderr
    assert "mixes" not in cli("sql", "select reserve as towns from reserves", "-w", book).stderr
    cli("verify", "-w", book)


def test_a_query_that_spans_dates_after_a_rerun_of_an_old_one_says_so(book):
    run_flow(book, "reserve", "--as-of", "2024-12-31")
    query = "from reserves join roll_forward using (segment)"
    said = cli("sql", query, "-w", book).stderr
    assert "different runs and valuation dates" in said
    assert "For the latest date, add --as-of 2025-12-31" in said
    assert not cli("sql", query, "--as-of", "2025-12-31", "-w", book).stderr


@pytest.mark.parametrize("paper", ["report.html", "exhibits.xlsx"])
def test_verify_covers_the_papers(book, paper):
    run = Workspace(book).runs()[-1]
    with (run.folder / paper).open("ab") as file:
        file.write(b" ")
    said = cli("verify", "-w", book, exit_code=1).output
    assert f"damaged: runs/{run.id}/{paper}" in said
    assert "running the flow again" not in said  # that restores tables only


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        ("update reserves set reserve = reserve + 0.01 where origin = '2025'", "table reserves differs"),
        ("drop table cash_flows", "lacks the table cash_flows"),
        ("update published set run = 'another'", "is out of date"),
        (None, "cannot be read"),
    ],
)
def test_verify_covers_the_warehouse_and_repairs_it(book, edit, fault):
    if edit:
        with duckdb.connect(book / "warehouse.duckdb") as db:
            db.execute(edit)
    else:
        (book / "warehouse.duckdb").write_bytes(b"half a file")
    assert fault in cli("verify", "-w", book, exit_code=1).output
    assert "holds what was published" in cli("verify", "--repair", "-w", book).output


def test_a_run_folder_with_no_manifest_is_reported_and_stops_prune(book):
    last = Workspace(book).runs()[-1]
    (last.folder / "manifest.json").unlink()
    before = sorted(book.rglob("*.parquet"))
    assert "has no manifest.json" in cli("runs", "-w", book).stderr
    assert "has no manifest.json" in cli("verify", "-w", book, exit_code=1).output
    assert "Nothing was removed" in cli("prune", "--keep", "0", "--yes", "-w", book, exit_code=1).output
    assert sorted(book.rglob("*.parquet")) == before


def test_a_damaged_manifest_blocks_no_other_run_and_is_not_passed_over_in_silence(book):
    first, last = Workspace(book).runs()
    (last.folder / "manifest.json").write_text("{")
    assert "is damaged" in cli("show", "reserves", "-w", book).stderr
    with pytest.warns(UserWarning, match="is damaged"):
        statplan.load("reserves", book)
    assert "is damaged" in cli("show", "reserves", "--run", last.id, "-w", book, exit_code=1).output
    cli("verify", first.id, "-w", book)
    run_flow(book, "reserve")
    newest = Workspace(book).runs()[-1]
    assert total(book, run=newest.id) == RESERVE
    assert "unreadable_run" in [note.name for note in review_notes(newest)]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the archive is made read-only with POSIX permissions")
def test_a_read_only_archive_can_be_listed_verified_and_bundled(book, tmp_path):
    first, last = Workspace(book).runs()
    first.status = "running"
    first.save()
    (first.folder / ".lock").touch()
    if os.geteuid():
        subprocess.run(["chmod", "-R", "a-w", book], check=True)
        undo = ["chmod", "-R", "u+w", book]
    elif subprocess.run(["mount", "--bind", "-o", "ro", book, book], capture_output=True).returncode:
        pytest.skip("root may write anywhere, and may not mount a read-only folder here")
    else:
        undo = ["umount", "--lazy", book]
    try:
        assert "interrupted" in command("runs", "-w", book).stdout
        cli("verify", last.id, "-w", book)
        cli("bundle", last.id, "--to", tmp_path / "close.zip", "-w", book)
    finally:
        subprocess.run(undo, check=True)


@pytest.mark.parametrize(
    "query",
    [
        "copy reserves to 'inputs/triangles.csv'",
        "COPY (from 'inputs/triangles.csv') /* é */ TO \"out/../runs/x.csv\" (header)",
        "select 1; explain analyze copy reserves to 'artefacts/x.parquet'",
        "copy reserves to '.' (format csv, partition_by origin, overwrite)",
        "copy reserves to statplan.toml",
        "copy reserves to ('inputs/' || 'triangles.csv')",
        "export database 'inputs'",
        "attach if not exists database 'runs/mine.duckdb' as mine",
        "set profiling_output = 'inputs/triangles.csv'",
    ],
)
def test_sql_writes_nothing_among_the_inputs_or_the_records(prepared, query, monkeypatch):
    monkeypatch.chdir(prepared)
    before = {path: path.is_file() and hash_file(path) for path in prepared.rglob("*")}
    said = cli("sql", query, exit_code=1).output
    assert "may not be written" in said or "single quotes" in said
    assert {path: path.is_file() and hash_file(path) for path in prepared.rglob("*")} == before


def test_sql_still_reads_the_inputs_and_exports_elsewhere(book, monkeypatch):
    monkeypatch.chdir(book)
    cli("sql", "copy (from 'inputs/triangles.csv') to 'inputs-copy.csv' (header); copy reserves to out.csv")
    assert (book / "inputs-copy.csv").read_text() == TRIANGLES
    assert len((book / "out.csv").read_text().splitlines()) == 4


def test_a_second_download_beside_the_file_that_was_read_asks_for_review(book):
    (book / "inputs/triangles (1).csv").write_text(CORRECTED)
    run_flow(book, "reserve")  # every step is reused, and the note is made all the same
    [note] = [note for note in review_notes(Workspace(book).runs()[-1]) if note.name == "unread_file"]
    assert "Not read: inputs/triangles (1).csv" in note.message


@pytest.mark.parametrize(
    ("read", "beside", "is_stray"),
    [
        ("inputs/triangles.csv", "inputs/Triangles - Copy.xlsx", True),
        ("inputs/triangles.csv", "inputs/Copy of triangles.csv", True),
        ("inputs/triangles.csv", "inputs/triangles_2025Q4.csv", True),
        ("inputs/triangles/auto.csv", "inputs/triangles (1)/auto.csv", True),
        ("inputs/triangles.csv", "inputs/~$triangles.xlsx", False),
        ("inputs/triangles.csv", "inputs/triangles notes.pdf", False),
        ("inputs/triangles.csv", "inputs/triangles_premium.csv", False),  # the settings give it to exposures
        ("share/losses.csv", "share/losses (2).csv", True),
        ("share/losses_v2.csv", "share/losses_v3.csv", True),
        ("share/losses.csv", "share/losses (Pat's conflicted copy 2026-01-05).csv", True),
        ("share/losses (auto).csv", "share/losses (home).csv", False),
        ("share/losses.csv", "share/losses_by_town.csv", False),
    ],
)
def test_which_unread_files_look_like_another_version(tmp_path, read, beside, is_stray):
    for name in (read, beside):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    sources = {"exposures": Source(path="triangles_premium.csv")}
    sources |= {"triangles": Source(path=read)} if read.startswith("share") else {}
    assert len(list(stray_notes(tmp_path, "triangles", [tmp_path / read], sources))) == is_stray


@pytest.mark.parametrize(
    ("written", "remedy"),
    [
        (r'"C:\Users\me\losses.csv"', r"'C:\Users\me\losses.csv'"),
        (r'"C:\temp\new"', r"'C:\temp\new'"),
        (r'["a.csv", "inputs\triangles.xlsx"]', r"""["a.csv", 'inputs\triangles.xlsx']"""),
        (r'"\\nas\finance\tri.csv"', r"'\\nas\finance\tri.csv'"),
        ('"D:\\Pat\'s\\tri.csv"', '"D:/Pat\'s/tri.csv"'),
    ],
)
def test_a_windows_path_in_double_quotes_is_shown_as_it_should_be_written(tmp_path, written, remedy):
    make_workspace(tmp_path, f"[inputs.triangles]\npath = {written}\n")
    with pytest.raises(SettingsError, match="single quotes") as raised:
        load_settings(tmp_path)
    assert str(raised.value).endswith(f"path = {remedy}")
    make_workspace(tmp_path, f"[inputs.triangles]\npath = {remedy}\n")
    load_settings(tmp_path)


def test_escapes_that_are_meant_are_left_alone(tmp_path):
    text = 'title = "Motor\\tbook"\n[inputs.triangles]\npath = "C:\\\\temp\\\\new.csv"  # "D:\\temp"\n'
    assert load_settings(make_workspace(tmp_path, text)).inputs["triangles"].path == r"C:\temp\new.csv"
