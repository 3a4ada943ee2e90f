"""A workspace written by a release opens, whole, in every later one. Never rewrite these archives.

Each holds, on invented figures, a territory review, an excess study, a failed run, and the close of
small_book.py as of 2024. Reports and the warehouse, which no command reads, are left out for size.
"""

import shutil

import pytest

import statplan
from small_book import RESERVE, total
from statplan.store.manifest import FORMAT_VERSION
from statplan.store.workspace import Workspace
from support import ROOT, cli, run_flow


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
