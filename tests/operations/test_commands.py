import csv
import io
import json
import subprocess
import sys

import duckdb
import pytest

import statplan
from small_book import CORRECTED, CORRECTED_RESERVE, RESERVE, TRIANGLES, discounted, total
from statplan.store.workspace import Workspace
from support import cli, make_workspace, run_flow

pytestmark = pytest.mark.slow


def test_a_run_shows_its_steps_and_ends_with_its_results(unrun):
    output = run_flow(unrun, "reserve").output
    assert "✓ Read triangles" in output
    assert "As of 2025-12-31 (the latest date in the data)" in output
    assert len(output.splitlines()) < 45
    assert total(unrun) == RESERVE
    assert total(unrun, "discounted") == pytest.approx(discounted(0.05), rel=1e-4)


def test_a_new_rate_reruns_the_discounting_and_not_the_gate(closed):
    run_flow(closed, "reserve", "--set", "reserve.discount.rate=0.1")
    steps = {step.name: step.status for step in Workspace(closed).runs()[-1].steps}
    assert (steps["read_input"], steps["gate"]) == ("reused", "reused")
    assert total(closed, "discounted") == pytest.approx(discounted(0.1), rel=1e-4)


def test_show_gives_csv_and_json_unrounded(closed):
    as_json = json.loads(cli("show", "reserves", "--format", "json", "-w", closed).stdout)
    as_csv = list(
        csv.DictReader(io.StringIO(cli("show", "reserves", "--format", "csv", "-w", closed).stdout))
    )
    assert [row["origin"] for row in as_csv] == ["2023", "2024", "2025"]
    assert [float(row["discounted"]) for row in as_csv] == [row["discounted"] for row in as_json]
    assert round(sum(row["discounted"] for row in as_json), 8) == total(closed, "discounted")


def test_show_can_name_an_older_run(closed):
    [first] = Workspace(closed).runs()
    (closed / "inputs/triangles.csv").write_text(CORRECTED)
    run_flow(closed, "reserve")
    assert (total(closed), total(closed, run=first.id)) == (CORRECTED_RESERVE, RESERVE)
    assert "130" in cli("show", "reserves", "--run", first.id, "-w", closed).stdout


def test_text_that_looks_like_a_formula_stays_text_in_csv(tmp_path):
    make_workspace(tmp_path, towns="town,name\n01001,=SUM(A1)\n-2,St. Mary's\n3,Liège\n")
    cli("check", "-w", tmp_path)
    output = cli("sql", "select town, name from towns", "--format", "csv", "-w", tmp_path).stdout
    assert output.splitlines() == ["town,name", "01001,'=SUM(A1)", "-2,St. Mary's", "3,Liège"]


def test_sql_joins_published_tables(closed):
    query = """
        select round(sum(reserve)) as reserve, any_value(flow) as flow
        from reserves, published where "table" = 'reserves'
    """
    assert json.loads(cli("sql", query, "--format", "json", "-w", closed).stdout) == [
        {"reserve": RESERVE, "flow": "reserve"}
    ]


def test_retry_keeps_the_date_and_overrides_and_picks_up_a_corrected_file(unrun):
    (unrun / "inputs/triangles.csv").write_text(TRIANGLES + "2025,2025,201\n")
    run_flow(unrun, "reserve", "--as-of", "2025-12-31", "--set", "reserve.discount.rate=0.1", exit_code=1)
    [failed] = Workspace(unrun).runs()
    (unrun / "inputs/triangles.csv").write_text(TRIANGLES)
    cli("retry", failed.id, "-w", unrun)
    assert total(unrun, "discounted") == pytest.approx(discounted(0.1), rel=1e-4)
    listing = cli("runs", "-w", unrun).stdout.splitlines()
    assert "failed" in listing[1]
    assert "published (latest)" in listing[2]
    assert "nothing to retry" in cli("retry", listing[2].split()[0], "-w", unrun, exit_code=1).output


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        (["show", "reserve"], 1, 'Did you mean "reserves"?'),
        (["show", "reserves", "--run", "nothing"], 1, "is not a run of this workspace"),
        (["sql", "select colour from reserves"], 1, "colour"),
        (["run", "reserve", "--set", "reserve.discont.rate=1"], 1, 'Did you mean "discount"?'),
        (["run", "reserves"], 2, "is not one of"),
        (["run", "reserve", "--as-of", "31/12/2025"], 2, "--as-of"),
    ],
)
def test_a_mistake_gets_a_message_and_an_exit_code(closed, arguments, exit_code, message):
    assert message in cli(*arguments, "-w", closed, exit_code=exit_code).output


def test_a_folder_that_is_no_workspace_is_left_alone(tmp_path):
    assert "statplan init" in cli("check", "-w", tmp_path, exit_code=1).output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"duckdb", "pandas", "pydantic"}),
        (["show", "reserves"], {"pydantic", "scipy", "prefect"}),
        (
            ["run", "reserve", "--direct", "--set", "reserve.discount.rate=0.1"],
            {"great_expectations", "prefect"},
        ),
    ],
)
@pytest.mark.long
def test_a_command_imports_no_more_than_it_needs(closed, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "statplan", *arguments]
    done = subprocess.run(command, cwd=closed, capture_output=True, encoding="utf-8", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


def test_a_table_that_a_later_run_did_not_make_comes_with_a_warning(unrun):
    run_flow(unrun, "reserve", "--set", "reserve.ranges=[mack]")
    run_flow(unrun, "reserve")
    assert "did not make it" in cli("show", "reserve_risk", "-w", unrun).stderr
    assert "did not make it" in cli("sql", "from reserve_risk", "-w", unrun).stderr
    with pytest.warns(UserWarning, match="did not make it"):
        statplan.load("reserve_risk", unrun)


def test_json_keeps_both_of_two_columns_with_one_name(closed):
    output = cli("sql", "select 1 as a, 2 as a", "--format", "json", "-w", closed).stdout
    assert json.loads(output) == [{"a": 1, "a_1": 2}]


@pytest.mark.long
def test_the_warehouse_keeps_no_edit_and_follows_every_table(unrun):
    def reserves():
        with duckdb.connect(unrun / "warehouse.duckdb", read_only=True) as db:
            names = {name for (name,) in db.sql("show tables").fetchall()}
            assert names == {"published", *Workspace(unrun).latest_tables()}
            return db.sql(
                "select sum(discounted), (select max(paid) from triangles) from reserves"
            ).fetchall()[0]

    run_flow(unrun, "reserve")
    first, most_paid = reserves()
    run_flow(unrun, "reserve", "--set", "reserve.discount.rate=0")
    assert reserves() == (pytest.approx(statplan.load("reserves", unrun)["reserve"].sum()), most_paid)
    with duckdb.connect(unrun / "warehouse.duckdb") as db:
        db.execute("update triangles set paid = 0; create table mine as select 1")
    for rows in (2_000_000, 0, 2_000_000):  # as copies, then as views, then as copies again
        run_flow(unrun, "reserve", "--set", f"engine.warehouse_rows={rows}")
        assert reserves() == (first, most_paid)


def test_a_warehouse_that_cannot_be_replaced_fails_no_run(unrun):
    (unrun / "warehouse.duckdb/held").mkdir(parents=True)
    assert "cannot be replaced" in run_flow(unrun, "reserve").output
    assert total(unrun) == RESERVE


def test_changing_a_loaded_frame_changes_no_later_one(closed):
    statplan.load("reserves", closed)["reserve"].array[:] = 0
    assert total(closed) == RESERVE
