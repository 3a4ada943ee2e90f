import json

import duckdb
import pandas as pd
import pytest

import statplan
from statplan.errors import WorkspaceError
from statplan.expectations.built_in import judge_rows
from statplan.expectations.checks import RowRule
from statplan.expectations.judge import Judge
from statplan.store.artefacts import Artefact
from support import cli, make_workspace

pytestmark = pytest.mark.slow

CLAIMS = """claim_id,accident_date,valuation_date,paid,case_reserve
A,2020-03-01,2020-12-31,100,50
A,2020-03-01,2021-12-31,160,0
B,2021-05-01,2021-12-31,10,5
"""


def only_run(workspace):
    [folder] = (workspace / "runs").glob("2*")
    return folder


def test_sound_data_pass_and_reach_the_warehouse(tmp_path):
    cli("check", "-w", make_workspace(tmp_path, claims=CLAIMS))
    assert statplan.load("validation", tmp_path)["passed"].all()
    with duckdb.connect(tmp_path / "warehouse.duckdb", read_only=True) as db:
        assert db.sql("select sum(paid), any_value(segment) from claims").fetchall() == [(270, "all")]


def test_a_failure_names_file_line_and_remedy_and_publishes_nothing(tmp_path):
    make_workspace(tmp_path, claims=CLAIMS + "C,2022-05-01,2021-12-31,10,5\n")
    output = cli("check", "-w", tmp_path, exit_code=1).output
    assert 'inputs/claims.csv, line 5: claim_id "C", accident_date 2022-05-01' in output
    assert "Correct the dates" in output
    manifest = json.loads((only_run(tmp_path) / "manifest.json").read_text(encoding="utf-8"))
    assert [step["status"] for step in manifest["steps"]] == ["computed", "failed"]
    assert pd.read_csv(only_run(tmp_path) / "validation_rows.csv")["line"].tolist() == [5]
    assert not (tmp_path / "warehouse.duckdb").exists()
    with pytest.raises(WorkspaceError, match="No run has been published"):
        statplan.load("claims", tmp_path)


def test_a_failure_fails_again_when_its_step_is_reused(tmp_path):
    make_workspace(tmp_path, claims=CLAIMS + "C,2022-05-01,2021-12-31,10,5\n")
    cli("check", "-w", tmp_path, exit_code=1)
    assert "line 5" in cli("check", "-w", tmp_path, exit_code=1).output


def test_both_rows_of_a_repeated_key_are_named(tmp_path):
    make_workspace(tmp_path, claims=CLAIMS + "A,2020-03-01,2020-12-31,101,50\n")
    cli("check", "-w", tmp_path, exit_code=1)
    rows = pd.read_csv(only_run(tmp_path) / "validation_rows.csv")
    assert rows.query("check == 'unique_key'")["line"].tolist() == [2, 5]


def test_blanks_and_ranges_come_from_the_registry(tmp_path):
    make_workspace(tmp_path, towns="town,latitude,longitude\nA,42,-71\n,42,-71\nC,142,-71\n")
    output = cli("check", "-w", tmp_path, exit_code=1).output
    assert "line 3: town blank" in output
    assert "line 4: latitude 142" in output


def test_a_warning_is_reported_and_does_not_stop_the_run(tmp_path):
    make_workspace(tmp_path, claims=CLAIMS + "B,2021-05-09,2022-12-31,10,5\n")
    assert "same accident date" in cli("check", "-w", tmp_path).output
    missed = statplan.load("validation", tmp_path).query("not passed")
    assert missed[["check", "severity", "rows"]].values.tolist() == [["one_accident_date", "warn", 2]]


def test_a_waived_failure_is_still_reported_with_its_reason(tmp_path):
    settings = '[[gate.waive]]\ntable = "claims"\ncheck = "valued_after_accident"\nreason = "Known"\n'
    make_workspace(tmp_path, settings, claims=CLAIMS + "C,2022-05-01,2021-12-31,10,5\n")
    cli("check", "-w", tmp_path)
    missed = statplan.load("validation", tmp_path).query("not passed")
    assert missed[["check", "waiver"]].values.tolist() == [["valued_after_accident", "Known"]]


def test_a_waiver_of_no_known_check_is_an_error(tmp_path):
    settings = '[[gate.waive]]\ntable = "claims"\ncheck = "unique_keys"\nreason = "Known"\n'
    make_workspace(tmp_path, settings, claims=CLAIMS)
    assert 'Did you mean "unique_key"?' in cli("check", "-w", tmp_path, exit_code=1).output


def test_an_expectation_that_raises_is_not_taken_for_bad_data(tmp_path):
    form = "expect_column_values_to_not_be_null", {"column": "absent"}
    check = RowRule("claims", "impossible", "fail", "", "", holds="true", shows=(), form=form)
    pd.DataFrame({"paid": [1]}).to_csv(tmp_path / "claims.csv")
    with duckdb.connect() as db, pytest.raises(RuntimeError, match="could not be run"):
        db.read_csv(str(tmp_path / "claims.csv")).to_parquet(str(tmp_path / "claims.parquet"))
        judge_rows(
            db, Judge(), Artefact("claims", tmp_path / "claims.parquet", "", 1), [check], pd.DataFrame()
        )
