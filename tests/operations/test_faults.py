"""Nothing published is lost or half-written, and the next run gives an undisturbed run's numbers."""

import os
import random
import shutil
import signal
import subprocess
import sys
import time

import duckdb
import pytest

import disturbed
from small_book import CORRECTED, CORRECTED_RESERVE, RESERVE, total
from statplan.store.files import hash_file
from statplan.store.workspace import Workspace
from support import cli, run_flow

pytestmark = [
    pytest.mark.skipif(os.name == "nt", reason="the faults are made with POSIX signals and limits"),
    pytest.mark.slow,
]


@pytest.fixture
def corrected(closed):
    """A published close, whose input has since been corrected."""
    (closed / "inputs/triangles.csv").write_text(CORRECTED)
    return closed


def hashes(workspace):
    return {name: made.sha256 for name, made in Workspace(workspace).published()[-1].tables.items()}


def in_warehouse(workspace):
    with duckdb.connect(workspace / "warehouse.duckdb", read_only=True) as db:
        return db.sql("select round(sum(reserve)) from reserves").fetchall()[0][0]


def assert_whole(workspace):
    if in_warehouse(workspace) != total(workspace):  # killed just after it published
        assert "out of date" in cli("verify", "-w", workspace, exit_code=1).output
        cli("verify", "--repair", "-w", workspace)
    cli("verify", "-w", workspace)
    latest = Workspace(workspace).published()[-1]
    assert total(workspace) in (RESERVE, CORRECTED_RESERVE)
    assert round(latest.read("cash_flows")["amount"].sum(), 8) == total(workspace)
    assert (latest.folder / "report.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    assert in_warehouse(workspace) == total(workspace)


def assert_recovers(workspace, undisturbed=None):
    run_flow(workspace, "reserve")
    assert total(workspace) == in_warehouse(workspace) == CORRECTED_RESERVE
    assert undisturbed in (None, hashes(workspace))


@pytest.mark.long
def test_kill_9_at_many_points(corrected, tmp_path):
    calm = shutil.copytree(corrected, tmp_path / "calm")
    disturbed.finish(disturbed.start(shutil.copytree(corrected, tmp_path / "warm")))
    began = time.monotonic()
    assert disturbed.finish(disturbed.start(calm))[0] == 0
    seconds, killed = time.monotonic() - began, 0
    points = [(disturbed.kill_before_rename, count) for count in (1, 2, 3, 4, 6, 9, 13, 17)]
    points += [(disturbed.kill_before_renaming_to, name) for name in ("report.html", "warehouse.duckdb")]
    for number, point in enumerate([*points, (), (), ()]):
        copy = shutil.copytree(corrected, tmp_path / str(number))
        started = disturbed.start(copy, *point)
        if not point:  # anywhere, in the middle of a write too
            time.sleep(random.Random(number).uniform(0.1, 0.9) * seconds)
            started[0].kill()
        killed += disturbed.finish(started)[0] == -signal.SIGKILL
        assert_whole(copy)
        assert "running" not in cli("runs", "-w", copy).stdout
        assert_recovers(copy, hashes(calm))
    assert killed >= len(points)
    cli("prune", "--yes", "-w", tmp_path / "2")
    assert not list((tmp_path / "2/artefacts/.drafts").iterdir())


@pytest.mark.parametrize("size", [500, 30_000, 200_000])
@pytest.mark.long
def test_writes_that_fail_early_midway_and_at_the_warehouse(corrected, size):
    exit_code, output = disturbed.finish(disturbed.start(corrected, disturbed.limit_file_size, size))
    assert exit_code == 1
    assert "The disk is full" in output
    assert total(corrected) == RESERVE
    assert_whole(corrected)
    assert_recovers(corrected)


def test_a_disk_that_is_really_full(corrected, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        workspace = shutil.copytree(corrected, disk / "book")
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - 70_000))
        exit_code, output = disturbed.finish(disturbed.start(workspace))
        assert (exit_code, total(workspace)) == (1, RESERVE)
        assert "The disk is full" in output
        (disk / "filler").unlink()
        assert_whole(workspace)
        assert_recovers(workspace)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_an_input_that_changes_while_it_is_read_is_read_again(unrun):
    path = unrun / "inputs/triangles.csv"
    original = path.read_text()
    assert disturbed.finish(disturbed.start(unrun, disturbed.rewrite_after_hashing, path, CORRECTED))[0] == 0
    assert total(unrun) == CORRECTED_RESERVE
    assert Workspace(unrun).runs()[0].inputs["triangles"][0]["sha256"] == hash_file(path)
    path.write_text(original)  # nothing was stored under the first file's hash
    run_flow(unrun, "reserve")
    assert total(unrun) == RESERVE


def test_a_locked_file_is_tried_again(unrun):
    exit_code, output = disturbed.finish(
        disturbed.start(unrun, disturbed.lock_for_a_while, unrun / "inputs/triangles.csv")
    )
    assert exit_code == 0, output
    assert total(unrun) == RESERVE


def test_runs_at_once_in_one_workspace(corrected):
    started = [disturbed.start(corrected) for _ in range(3)]
    assert [disturbed.finish(run)[0] for run in started] == [0, 0, 0]
    runs = Workspace(corrected).published()[1:]
    assert [total(corrected, run=run.id) for run in runs] == [CORRECTED_RESERVE] * 3
    assert_whole(corrected)


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.long
def test_an_analyst_with_the_warehouse_open_fails_no_run(corrected, read_only):
    script = f"""
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only={read_only})
db.execute("create {"temp" * read_only} table mine as from reserves")
print(flush=True); input()
print(db.sql("select round(sum(reserve))::int from reserves").fetchall()[0][0])
"""
    command = [sys.executable, "-c", script, corrected / "warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        assert_recovers(corrected)
        assert (
            str(CORRECTED_RESERVE) in cli("sql", "select sum(reserve) from reserves", "-w", corrected).stdout
        )
        assert int(analyst.communicate("\n")[0]) == RESERVE
    assert in_warehouse(corrected) == CORRECTED_RESERVE


def test_a_moved_workspace_is_whole_and_reuses_every_step(closed, tmp_path):
    moved = closed.rename(tmp_path / "moved book")
    assert total(moved) == in_warehouse(moved) == RESERVE
    cli("verify", "--recompute", "-w", moved)
    run_flow(moved, "reserve")
    assert {step.status for step in Workspace(moved).runs()[-1].steps} == {"reused"}
    assert not [path for path in moved.rglob("*") if path.is_symlink()]


def test_prune_is_refused_during_a_run(closed):
    workspace = Workspace(closed)
    [run] = workspace.runs()
    run.status = "running"
    run.save()
    with workspace.lock(run.id):
        assert "in progress" in cli("prune", "--yes", "-w", closed, exit_code=1).output
    assert "interrupted" in cli("runs", "-w", closed).stdout
