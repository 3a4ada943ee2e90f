"""A workspace written by a release opens, whole, in every later one. Never rewrite these archives.

Each holds, on invented figures, a territory review, an excess study, a failed run, and the close of
small_book.py as of 2024. The warehouse and the reports, with their hashes, are left out for size.
"""

import shutil

import pytest

import statplan
from small_book import RESERVE, total
from statplan.store.manifest import FORMAT_VERSION
from statplan.store.workspace import Workspace
from support import ROOT, cli, run_flow

pytestmark = pytest.mark.slow


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def old(request, tmp_path):
    shutil.unpack_archive(ROOT / f"tests/workspaces/format-{request.param}.zip", tmp_path)
    return tmp_path


def test_every_run_and_table_opens(old):
    runs = Workspace(old).runs()
    assert [run.status for run in runs] == ["published", "published", "failed", "published"]
    for run in runs:
        assert run.id in cli("runs", "-w", old).stdout
        for table, artefact in run.tables.items():
            assert len(statplan.load(table, old, run.id)) == artefact.rows
    assert total(old) == 120 * 0.5  # the one factor is 150 / 100
    cli("verify", "-w", old)
    assert "nothing to remove" in cli("prune", "-w", old).stdout


def test_its_close_can_be_rebuilt_and_rolled_forward(old):
    opening = Workspace(old).published("reserve")[-1]
    cli("verify", opening.id, "--recompute", "-w", old)
    run_flow(old, "reserve")
    assert total(old) == RESERVE
    movement = statplan.load("roll_forward", old).set_index("item")["amount"]
    assert movement["opening"] == pytest.approx(60 / 1.05**0.5)
    assert (
        "as of: 2024-12-31 → 2025-12-31"
        in cli("diff", opening.id, Workspace(old).runs()[-1].id, "-w", old).stdout
    )


def test_its_runs_can_be_approved_bundled_and_started_from(old, tmp_path_factory):
    review, _, _, close = Workspace(old).runs()
    manifests = [(run.folder / "manifest.json").read_bytes() for run in (review, close)]
    for run in (review, close):
        cli("approve", run.id, "--by", "A", "--reason", "Filed", "--accept", "Seen", "-w", old)
    assert [(run.folder / "manifest.json").read_bytes() for run in (review, close)] == manifests
    run_flow(old, "reserve", "--as-of", "2024-12-31", "--set", "reserve.discount.rate=0.5")
    run_flow(old, "reserve")
    latest = Workspace(old).runs()[-1]
    assert latest.earlier_runs["reserve"] == close.id
    cli("approve", latest.id, "--by", "A", "--reason", "Filed", "--accept", "Seen", "-w", old)
    assert statplan.load("reserves_history", old).groupby("run")["reserve"].sum().to_dict() == pytest.approx(
        {close.id: 60, latest.id: RESERVE}
    )
    cli("verify", "-w", old)
    audit = tmp_path_factory.mktemp("audit")
    cli("bundle", close.id, "--to", audit / "close.zip", "-w", old)
    shutil.unpack_archive(audit / "close.zip", audit)
    assert "agree with the published ones" in cli("verify", "--recompute", "-w", audit).output
