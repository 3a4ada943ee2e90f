import json
import shutil

import pandas as pd
import pytest

from small_book import CORRECTED, CORRECTED_RESERVE, RESERVE, total
from statplan.database import connect, literal
from statplan.store.files import hash_file
from statplan.store.workspace import Workspace
from support import cli, run_flow

pytestmark = pytest.mark.slow


def ids(workspace):
    return [run.id for run in Workspace(workspace).runs()]


@pytest.mark.long
def test_diff_names_the_input_the_setting_and_the_row_that_moved_most(closed):
    (closed / "inputs/triangles.csv").write_text(CORRECTED)
    run_flow(closed, "reserve", "--set", "reserve.discount.rate=0.04")
    output = cli("diff", *ids(closed), "-w", closed).output
    assert "inputs/triangles.csv: " in output
    assert "reserve.discount.rate: 0.05 → 0.04" in output
    assert "Code: the same" in output
    [line] = [line for line in output.splitlines() if "reserves.reserve " in line]
    assert "all, 2025" in line
    assert "130 → 260" in line


def test_diff_of_a_rerun_finds_nothing_but_code_that_changed(closed):
    run_flow(closed, "reserve")
    last = Workspace(closed).runs()[-1]
    last.code = last.code | {"statplan/tasks/gate.py": "edited"}
    last.save()
    output = cli("diff", *ids(closed), "-w", closed).output
    assert "statplan/tasks/gate.py" in output
    assert all(f"{part}: the same" in output for part in ("Inputs", "Settings", "Results"))


def test_verify_finds_damage_and_a_rerun_mends_it(closed):
    assert "match their hashes" in cli("verify", "-w", closed).output
    [run] = Workspace(closed).runs()
    run.tables["reserves"].path.write_bytes(b"PAR1")
    run.tables["cash_flows"].path.unlink()
    output = cli("verify", "-w", closed, exit_code=1).output
    assert "damaged: artefacts/" in output
    assert "missing: artefacts/" in output
    assert "is damaged" in cli("show", "reserves", "-w", closed, exit_code=1).output
    assert "is damaged" in cli("sql", "from reserves", "-w", closed, exit_code=1).output
    assert "2023" in cli("sql", "from triangles", "-w", closed).stdout
    run_flow(closed, "reserve")
    assert total(closed) == RESERVE
    cli("verify", "-w", closed)


def test_a_damaged_manifest_is_never_passed_over(closed):
    (Workspace(closed).runs()[0].folder / "manifest.json").write_text("{")
    assert "is damaged" in cli("verify", "-w", closed, exit_code=1).output
    assert "is damaged" in cli("show", "reserves", "-w", closed, exit_code=1).output


@pytest.mark.long
def test_recompute_needs_neither_inputs_nor_settings_and_changes_nothing(unrun):
    run_flow(unrun, "reserve", "--as-of", "2024-12-31")
    run_flow(unrun, "reserve", "--set", "reserve.discount.rate=0.03")
    _, second = ids(unrun)
    run_flow(unrun, "reserve", "--as-of", "2024-12-31", "--set", "reserve.discount.rate=0.2")
    shutil.rmtree(unrun / "inputs")
    (unrun / "statplan.toml").write_text("nonsense")
    before = sorted(unrun.rglob("*"))
    output = cli("verify", second, "--recompute", "-w", unrun).output
    assert "agree with the published ones" in output
    assert "reused" not in output
    assert sorted(unrun.rglob("*")) == before


def test_recompute_catches_a_result_that_was_altered_along_with_its_hash(closed):
    [run] = Workspace(closed).runs()
    path, old_hash = run.tables["reserves"].path, run.tables["reserves"].sha256
    altered = pd.DataFrame(run.read("reserves")).eval("discounted = discounted * 1.01")
    with connect() as db:
        db.register("altered", altered)
        db.execute(f"copy altered to {literal(path)}")
    manifest = run.folder / "manifest.json"
    manifest.write_text(manifest.read_text(encoding="utf-8").replace(old_hash, hash_file(path)), "utf-8")
    cli("verify", run.id, "-w", closed)
    assert "reserves.discounted" in cli("verify", run.id, "--recompute", "-w", closed, exit_code=1).output


@pytest.mark.long
def test_prune_shows_first_and_keeps_what_kept_runs_need(unrun):
    run_flow(unrun, "reserve", "--as-of", "2024-12-31")
    run_flow(unrun, "reserve")
    (unrun / "inputs/triangles.csv").write_text(CORRECTED)
    run_flow(unrun, "reserve")
    earlier_date, superseded, latest = ids(unrun)
    assert "nothing to remove" in cli("prune", "-w", unrun).output
    before = sorted(unrun.rglob("*.parquet"))
    shown = cli("prune", "--keep", "1", "-w", unrun).output
    assert f"runs/{superseded}" in shown
    assert sorted(unrun.rglob("*.parquet")) == before
    cli("prune", "--keep", "1", "--yes", "-w", unrun)
    assert ids(unrun) == [earlier_date, latest]
    assert len(list(unrun.rglob("*.parquet"))) < len(before)
    cli("verify", "--recompute", "-w", unrun)
    assert total(unrun) == CORRECTED_RESERVE


def test_a_workspace_of_a_newer_format_is_refused_untouched(closed):
    path = Workspace(closed).runs()[0].folder / "manifest.json"
    path.write_text(json.dumps({"format_version": 99, "of": "another shape"}))
    before = sorted(closed.rglob("*"))
    for command in (["run", "reserve", "--direct"], ["show", "reserves"], ["prune", "--yes"], ["serve"]):
        assert "newer statplan" in cli(*command, "-w", closed, exit_code=1).output
    assert sorted(closed.rglob("*")) == before
