import math
import random
from datetime import date

import pandas as pd
import pytest

from statplan.database import connect, sql_value
from statplan.engine.flow import Flow, Request
from statplan.engine.step import step
from statplan.notes import Note
from statplan.settings.run import GateSettings
from statplan.store import fingerprint
from statplan.store.workspace import Workspace
from support import make_workspace

pytestmark = pytest.mark.slow


@step("Scale")
def scale(work, values, settings, day=None):
    work.save("scaled", pd.DataFrame({"value": [value * settings.exposure_jump for value in values]}))
    work.note(Note("scaled", "A note"))
    work.headline("Count", len(values), "count")


@step("Save")
def save(work, table, rows):
    work.save(table, pd.DataFrame(rows))


def run(folder, checklist, request=None):
    workspace = Workspace(folder if (folder / "inputs").exists() else make_workspace(folder))
    return Flow("check", "Test", checklist).run_directly(workspace, request or Request())


def status(folder, *arguments):
    return run(folder, lambda run: scale(run, *arguments)).steps[0].status


def test_a_step_is_reused_until_an_argument_changes(tmp_path):
    half, double = GateSettings(), GateSettings(exposure_jump=2)
    calls = [([1], half), ([1], half), ([2], half), ([1], double), ([1], half, date(2020, 1, 1)), ([1], half)]
    assert [status(tmp_path, *call) for call in calls] == [
        *("computed", "reused", "computed", "computed", "computed", "reused")
    ]


def test_a_change_of_code_is_never_served_stale(tmp_path, monkeypatch):
    assert {"statplan/tasks/gate.py", "statplan/sql/gate_control_totals.sql"} < set(fingerprint.code_hashes())
    status(tmp_path, [1], GateSettings())
    monkeypatch.setitem(fingerprint.code_hashes(), "statplan/sql/gate_control_totals.sql", "edited")
    fingerprint.code_identity.cache_clear()
    try:
        assert status(tmp_path, [1], GateSettings()) == "computed"
    finally:
        fingerprint.code_identity.cache_clear()


def test_a_setting_left_out_of_a_fingerprint_cannot_be_read(tmp_path):
    waiver = {"table": "claims", "check": "unique_key", "reason": "Known"}
    assert status(tmp_path, [1], GateSettings().only("exposure_jump")) == "computed"
    assert status(tmp_path, [1], GateSettings(waive=[waiver]).only("exposure_jump")) == "reused"
    with pytest.raises(AttributeError):
        status(tmp_path, [1], GateSettings().without("exposure_jump"))


def test_a_reused_step_keeps_its_notes_and_headlines(tmp_path):
    status(tmp_path, [1, 2], GateSettings())
    again = run(tmp_path, lambda run: scale(run, [1, 2], GateSettings()))
    assert again.read("notes").values[:, :4].tolist() == [["scale", "scaled", "A note", "info"]]
    assert again.read("summary").values.tolist() == [["Count", 2, "count"]]


@pytest.mark.parametrize("victim", ["scaled.parquet", "step.json"])
def test_a_damaged_artefact_is_computed_again(tmp_path, victim):
    status(tmp_path, [4], GateSettings())
    [path] = tmp_path.glob(f"artefacts/scale-*/{victim}")
    path.write_bytes(path.read_bytes().replace(b"value", b"vAlue").replace(b"A note", b"No note"))
    again = run(tmp_path, lambda run: scale(run, [4], GateSettings()))
    assert again.steps[0].status == "computed"
    assert again.read("scaled")["value"].tolist() == [2]


def test_a_frame_is_refused_as_an_argument(tmp_path):
    with pytest.raises(TypeError, match="cannot take a DataFrame"):
        status(tmp_path, pd.DataFrame(), GateSettings())
    assert Workspace(tmp_path).runs()[0].status == "failed"


def test_parts_of_an_output_are_stacked_and_their_keys_checked(tmp_path):
    def checks(*names):
        rows = [{"table": "t", "check": name, "severity": "warn", "passed": True} for name in names]
        return lambda run: save.map(run, [("validation", [row]) for row in rows])

    assert run(tmp_path, checks("a", "b")).read("validation")["check"].tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="more than one row"):
        run(tmp_path, checks("a", "a"))


def test_an_undeclared_column_cannot_be_published(tmp_path):
    with pytest.raises(ValueError, match="does not declare colour"):
        run(tmp_path, lambda run: save(run, "validation", [{"colour": "red"}]))


def test_a_scheduled_run_needs_data_that_reach_its_date(tmp_path):
    request = Request(date(2025, 12, 31), scheduled=True)
    late = run(tmp_path, lambda run: run.value_at(date(2025, 9, 30)), request)
    assert late.status == "failed"
    assert "have not arrived: the inputs end at 2025-09-30" in late.error
    assert run(tmp_path, lambda run: run.value_at(None), request).status == "failed"
    assert run(tmp_path, lambda run: run.value_at(date(2026, 3, 31)), request).as_of == date(2025, 12, 31)


def test_a_run_by_hand_takes_the_latest_date_and_says_so(tmp_path):
    done = run(tmp_path, lambda run: run.value_at("2025-09-30"))
    assert done.as_of == date(2025, 9, 30)
    assert "latest in the data is used: 2025-09-30" in done.read("notes")["message"].item()


def test_a_workspace_may_have_wildcards_and_quotes_in_its_path(tmp_path):
    folder = tmp_path / "O'Neil [2025] year=7"
    assert run(folder, lambda run: scale(run, [4], GateSettings())).read("scaled").values.tolist() == [[2]]


def test_total_is_the_same_in_any_order_and_matches_fsum():
    draws = random.Random(1)
    values = [draws.lognormvariate(5, 4) * draws.choice((-1, 1, 1)) for _ in range(5000)]
    totals = set()
    with connect() as db:
        for _ in range(5):
            draws.shuffle(values)
            rows = pd.DataFrame({"x": values})
            totals.add(db.from_df(rows).aggregate("total(x)").fetchall()[0][0])
    [total] = totals
    assert total == pytest.approx(math.fsum(values), rel=1e-15)


@pytest.mark.parametrize(
    "value", ["St. Mary's; --\n$x", -1, 0.1, math.inf, None, True, date(2020, 2, 29), ["'"]]
)
def test_a_value_survives_sql(value):
    with connect() as db:
        assert db.sql(f"select {sql_value(value)}").fetchall() == [(value,)]
