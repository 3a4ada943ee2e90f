"""A user's own checks: rules in statplan.toml, and suites written with ordinary Great Expectations."""

import json
from datetime import date

import great_expectations as gx
import great_expectations.expectations as gxe
import numpy as np
import pandas as pd
import pytest
from great_expectations.core import ExpectationSuiteValidationResultSchema
from great_expectations.expectations.row_conditions import Column

import statplan
from statplan.database import connect
from statplan.errors import SettingsError
from statplan.expectations.judge import Judge
from statplan.expectations.own_suites import judge_own_suite
from statplan.expectations.rules import user_rules
from statplan.settings.run import Rule
from statplan.store.artefacts import Artefact
from statplan.store.workspace import Workspace
from support import cli, make_workspace

pytestmark = pytest.mark.slow

CLAIMS = """claim_id,accident_date,valuation_date,paid,case_reserve
A,2020-03-01,2020-12-31,100,50
A,2020-03-01,2021-12-31,160,0
B,2021-05-01,2021-12-31,10,5
"""
NO_LINES = pd.DataFrame()


def text_of(*expectations):
    return json.dumps(gx.ExpectationSuite("mine", expectations=list(expectations)).to_json_dict())


def with_suite(folder, *expectations, table="claims"):
    (folder / "expectations").mkdir(exist_ok=True)
    (folder / "expectations" / f"{table}.json").write_text(text_of(*expectations), encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def judge():
    return Judge()


@pytest.fixture(scope="module")
def claims(tmp_path_factory):
    """100 claims, paid 0 to 99. Only the last two share a number, and every tenth has no case reserve."""
    paid = np.arange(100.0)
    rows = pd.DataFrame(
        {"claim_id": np.minimum(paid, 98).astype(str), "paid": paid, "segment": "all", "coverage": "all"}
    )
    rows["case_reserve"] = np.where(paid % 10 == 0, np.nan, 5)
    rows["valuation_date"] = pd.date_range("2020-01-01", periods=100).date
    path = tmp_path_factory.mktemp("claims") / "claims.parquet"
    with connect() as db:
        db.from_df(rows).to_parquet(str(path))
    return Artefact("claims", path, "", 100)


def test_a_suite_stops_the_run_is_waived_counts_in_the_fingerprint_and_is_replayed(tmp_path):
    make_workspace(tmp_path, claims=CLAIMS)
    with_suite(tmp_path, gxe.ExpectColumnValuesToBeBetween(column="paid", max_value=200))
    cli("check", "-w", tmp_path)
    with_suite(tmp_path, gxe.ExpectColumnValuesToBeBetween(column="paid", max_value=150))
    assert "inputs/claims.csv, line 3: paid 160" in cli("check", "-w", tmp_path, exit_code=1).output

    name = "expect_column_values_to_be_between.paid"
    make_workspace(
        tmp_path,
        f'[gate]\ndata_docs = true\n[[gate.waive]]\ntable = "claims"\ncheck = "{name}"\nreason = "Known"',
    )
    cli("check", "-w", tmp_path)
    failed = statplan.load("validation", tmp_path).query("not passed")
    assert failed[["check", "rows", "waiver"]].values.tolist() == [[name, 1, "Known"]]
    run = Workspace(tmp_path).runs()[-1]
    assert "claims.workspace" in (run.folder / "gx/data_docs/index.html").read_text(encoding="utf-8")
    assert len(list((run.folder / "gx/data_docs/validations").rglob("*.html"))) == 3
    (tmp_path / "expectations/claims.json").unlink()
    cli("verify", run.id, "--recompute", "-w", tmp_path)


def test_rules_have_three_severities_and_the_suites_are_kept_as_great_expectations_reads_them(tmp_path):
    rule = '[[gate.rules]]\ntable = "{}"\ncondition = "{}"\nseverity = "{}"\nreason = "House rule"\n'
    rules = [
        ("claims", "paid < 150", "review"),
        ("claims", "case_reserve > 0", "warn"),
        ("claims", "paid > 0", "fail"),
    ]
    rules.append(("triangles", "paid > 0", "fail"))
    cli("check", "-w", make_workspace(tmp_path, "".join(rule.format(*each) for each in rules), claims=CLAIMS))
    failed = statplan.load("validation", tmp_path).query("not passed")
    assert failed[["check", "severity", "rows"]].values.tolist() == [
        ["rule_1", "warn", 1],
        ["rule_2", "warn", 1],
    ]
    notes = statplan.load("notes", tmp_path).query("level == 'review'").set_index("name")["message"]
    assert set(notes.index) == {"rule_1", "own_checks_not_run"}
    assert "inputs/claims.csv, line 3: paid 160" in notes["rule_1"]

    folder = Workspace(tmp_path).runs()[-1].folder / "gx"
    suite, result = (
        json.loads((folder / kind / "claims.json").read_bytes()) for kind in ("expectations", "validations")
    )
    kinds = {each.meta["check"]: type(each) for each in gx.ExpectationSuite(**suite).expectations}
    assert kinds["paid_present"] is gxe.ExpectColumnValuesToNotBeNull
    assert kinds["unique_key"] is gxe.ExpectCompoundColumnsToBeUnique
    assert kinds["valued_after_accident"] is gxe.ExpectColumnPairValuesAToBeGreaterThanB
    assert ExpectationSuiteValidationResultSchema().load(result).statistics["unsuccessful_expectations"] == 2


def test_a_check_that_passes_on_a_blank_column_is_put_up_for_review(tmp_path):
    rule = '[[gate.rules]]\ntable = "triangles"\ncondition = "{}"\nreason = "House rule"\n'
    conditions = ["case_reserve < 1", "incurred - paid < 99", "coalesce(salvage, 0) < paid"]
    triangles = "origin,valuation,paid,incurred\n2020,2020,10,30\n2020,2021,20,30\n2021,2021,10,30\n"
    make_workspace(tmp_path, "".join(map(rule.format, conditions)), triangles=triangles)
    with_suite(
        tmp_path,
        gxe.ExpectColumnValuesToBeBetween(column="age", max_value=12, meta={"check": "young"}),
        gxe.ExpectColumnValuesToBeNull(column="salvage"),
        gxe.UnexpectedRowsExpectation(
            unexpected_rows_query="select * from {batch} where paid > premium", meta={"check": "cheap"}
        ),
        table="triangles",
    )
    notes = [note for note in statplan.run("check", tmp_path).notes if note.level == "review"]
    assert {note.name for note in notes} == {"own_checks_not_run"}
    assert sorted(note.message.partition(",")[0] for note in notes) == [
        "Your check cheap reads premium",
        "Your check rule_1 reads case_reserve",
        "Your check young reads age",
    ]


def test_a_suite_named_for_no_table_is_an_error(tmp_path):
    with_suite(make_workspace(tmp_path, claims=CLAIMS), gxe.ExpectColumnToExist(column="paid"), table="claim")
    assert 'Did you mean "claims"?' in cli("check", "-w", tmp_path, exit_code=1).output


@pytest.mark.parametrize("most_rows", [100, 40], ids=["whole", "in parts"])
def test_a_long_table_gets_the_verdicts_of_a_short_one(judge, claims, most_rows):
    expected = [  # passed, and the rows at fault
        (
            gxe.UnexpectedRowsExpectation(unexpected_rows_query="select paid from {batch} where paid > 96;"),
            False,
            3,
        ),
        # All ten faults lie in the last batch, where they are half of the rows.
        (gxe.ExpectColumnValuesToBeBetween(column="paid", max_value=89, mostly=0.9), True, 0),
        (gxe.ExpectColumnValuesToBeBetween(column="paid", max_value=88, mostly=0.9), False, 11),
        (gxe.ExpectColumnValuesToBeBetween(column="valuation_date", min_value=date(2020, 1, 3)), False, 2),
        (
            gxe.ExpectColumnValuesToNotBeNull(column="case_reserve", row_condition=Column("paid") > 45),
            False,
            5,
        ),
        (gxe.ExpectColumnValuesToBeUnique(column="claim_id"), False, 2),
        (gxe.ExpectCompoundColumnsToBeUnique(column_list=["claim_id", "paid"]), True, 0),
        (gxe.ExpectColumnSumToBeBetween(column="paid", min_value=4950, max_value=4950), True, 0),
        (gxe.ExpectColumnMeanToBeBetween(column="paid", max_value=49.5, strict_max=True), False, 0),
        (gxe.ExpectTableRowCountToEqual(value=100), True, 0),
        (gxe.ExpectColumnDistinctValuesToEqualSet(column="segment", value_set=["all"]), True, 0),
        (gxe.ExpectColumnToExist(column="adjuster"), False, 0),
    ]
    with connect() as db:
        found = judge_own_suite(
            db, judge, claims, text_of(*(row[0] for row in expected)), NO_LINES, most_rows
        )
    assert [(each.passed, each.rows) for each in found] == [row[1:] for row in expected]
    assert found[2].examples[0][2].startswith("paid 89")


@pytest.mark.parametrize(
    ("suite", "said"),
    [
        (gxe.ExpectColumnValuesToBeIncreasing(column="paid"), "has 100 rows and gate.suite_rows allows 40"),
        (
            gxe.ExpectColumnSumToBeBetween(column="paid", min_value=0, row_condition=Column("paid") > 1),
            "not judged on a",
        ),
        (gxe.ExpectColumnValuesToNotBeNull(column="Paid Loss"), "not a column of claims"),
        (gxe.ExpectColumnValuesToBeBetween(column="claim_id", min_value=0), "could not be evaluated"),
        (gxe.UnexpectedRowsExpectation(unexpected_rows_query="from {batch}, 'other.csv'"), "may read only"),
        (
            gxe.UnexpectedRowsExpectation(
                unexpected_rows_query="from {batch} where valuation_date > current_date"
            ),
            "every run",
        ),
        (gxe.UnexpectedRowsExpectation(unexpected_rows_query="select cost from {batch}"), "cannot be run"),
        ('{"expectations": [{"type": "expect_magic", "kwargs": {}}]}', "refuses expectation 1"),
        ('{"name": "empty"}', "holds no expectations"),
        ("{", "is not JSON"),
    ],
)
def test_a_suite_that_cannot_be_judged_exactly_is_refused(judge, claims, suite, said):
    with connect() as db, pytest.raises(SettingsError, match=said):
        judge_own_suite(db, judge, claims, suite if isinstance(suite, str) else text_of(suite), NO_LINES, 40)


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("payd > 0", 'Did you mean "paid"'),
        ("paid + 1", "must be true or false"),
        ("sum(paid) > 0", "cannot be tested on each row"),
        ("valuation_date < today()", "same result in every run"),
        ("valuation_date < current_date", "current_date"),
        ("paid >", "is not one expression"),
    ],
)
def test_a_rule_that_cannot_be_tested_says_why(claims, condition, said):
    with connect() as db, pytest.raises(SettingsError, match=said):
        user_rules(db, claims, [Rule(table="claims", condition=condition, reason="House rule")])
