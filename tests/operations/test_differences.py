"""What counts as a difference between two runs' tables."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from statplan.database import connect, literal
from statplan.store.artefacts import Artefact
from statplan.store.differences import compare_results
from statplan.store.files import hash_file
from statplan.store.workspace import Workspace
from support import ROOT, cli

pytestmark = pytest.mark.slow


@pytest.fixture
def compare(tmp_path):
    def stored(table, rows, name):
        with connect() as db:
            db.register("rows", pd.DataFrame(rows))
            db.execute(f"copy rows to {literal(tmp_path / name)} (format parquet)")
        return {table: Artefact(table, tmp_path / name, hash_file(tmp_path / name), len(pd.DataFrame(rows)))}

    return lambda table, old, new: compare_results(stored(table, old, "old"), stored(table, new, "new"))


def cash_flows(seed):
    random = np.random.default_rng(seed)
    years = random.integers(1, 5, 200) / 4
    return pd.DataFrame(
        {"segment": random.choice(["a", "b"], 200), "years": years, "amount": random.random(200)}
    )


@pytest.mark.parametrize("seed", range(3))
def test_rounding_and_row_order_are_no_difference_in_a_table_with_no_key(compare, seed):
    old = cash_flows(seed)
    noise = 1 + np.random.default_rng(seed).normal(0, 1e-15, (200, 2))
    new = old.assign(years=old["years"] * noise[:, 0], amount=old["amount"] * noise[:, 1]).sample(frac=1)
    assert compare("cash_flows", old, new) == []


def test_one_part_in_a_hundred_million_is_a_difference(compare):
    old = cash_flows(0)
    new = old.assign(amount=old["amount"] * (1 + 1e-15))
    new.loc[7, "amount"] *= 1 + 1e-8
    [change] = compare("cash_flows", old, new)
    assert change.alters_results
    assert [(moved.column, moved.rows, moved.before) for moved in change.movements] == [
        ("amount", 1, old["amount"][7])
    ]


def test_a_lost_row_is_a_difference(compare):
    [change] = compare("cash_flows", cash_flows(0), cash_flows(0)[1:])
    assert (change.removed, change.added, change.movements, change.alters_results) == (1, 0, [], True)


@pytest.mark.parametrize(
    ("labels", "values", "alters"),
    [
        (["Undiscounted reserve", "Discount"], [100 + 1e-13, 5.0], False),
        (["Reserve", "Discount", "Margin"], [100.0, 5.0, 9.0], False),
        (["Reserve", "Discount"], [5.0, 100.0], True),
        (["Undiscounted reserve", "Discount"], [101.0, 5.0], True),
    ],
)
def test_a_headline_may_be_reworded_or_added_but_not_changed(compare, labels, values, alters):
    old = {"label": ["Reserve", "Discount"], "value": [100.0, 5.0], "unit": "money"}
    [change] = compare("summary", old, {"label": labels, "value": values, "unit": "money"})
    assert change.alters_results == alters


def test_reworded_notes_and_remedies_alter_no_result(compare):
    note = {"step": ["a"], "subject": ["all"], "message": ["Old words."]}
    [change] = compare("notes", note, note | {"message": ["New words."]})
    assert not change.alters_results
    check = {"table": ["claims"], "check": ["key"], "passed": [True], "remedy": ["Old words."]}
    assert not compare("validation", check, check | {"remedy": ["New words."]})[0].alters_results
    assert compare("validation", check, check | {"passed": [False]})[0].alters_results


def test_a_method_that_a_later_version_adds_alters_no_result(compare):
    old = {"method": ["a"], "class": ["x"], "estimate": [1.0]}
    beside = {"method": ["a", "b"], "class": ["x", "x"], "estimate": [1.0, 2.0]}
    assert not compare("class_credibility", old, beside)[0].alters_results
    assert compare("class_credibility", old, beside | {"method": "a", "class": ["x", "y"]})[0].alters_results


def test_settings_that_no_longer_load_get_a_message(closed):
    path = Workspace(closed).runs()[0].folder / "manifest.json"
    manifest = json.loads(path.read_text(encoding="utf-8"))
    manifest["settings"]["reserve"]["no_such_key"] = 1
    path.write_text(json.dumps(manifest), encoding="utf-8")
    said = cli("verify", "--recompute", "-w", closed, exit_code=1).output
    assert "does not accept its settings" in said
    assert "no_such_key" in said


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_manifest_names_the_source_commit(closed):
    commit = Workspace(closed).runs()[0].versions["statplan commit"].split()[0]
    assert len(commit) == 40
    assert subprocess.run(["git", "merge-base", "--is-ancestor", commit, "HEAD"], cwd=ROOT).returncode == 0
