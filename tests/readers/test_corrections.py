"""Expressions, filters, joins, declared corrections and resubmitted files."""

import duckdb
import pytest

from reading import DB, read, refusal
from statplan.readers.context import open_context
from statplan.readers.table_rules import Rules
from statplan.settings.inputs import Source
from statplan.tables import INPUTS
from support import cli, make_workspace

POLICIES = """zip,days,n,gross,recovered,state,sold
01001,365,1,"$1,000.50",9,MA,13/02/2020
20002,73,0,0,10,DC,01/03/2021
"""
MAPPED = 'columns = { claims = "n", exposure = "days" }\n'


@pytest.mark.parametrize(
    ("column", "expression", "values"),
    [
        ("losses", "gross - recovered", [991.5, -10]),
        ("losses", "greatest(recovered, n)", [9, 10]),
        ("class", "left(zip, 2)", ["01", "20"]),
        ("class", "case when recovered > 9 then state else zip end", ["01001", "DC"]),
        ("class", "zip || '-' || n", ["01001-1", "20002-0"]),
        ("class", "source_line", ["2", "3"]),
        ("month", "month(sold)", [2, 3]),
        ("premium", "claims * 2", [2, 0]),
    ],
)
def test_a_header_is_read_as_its_place_in_an_expression_requires(tmp_path, column, expression, values):
    assert (
        read(tmp_path, "experience", POLICIES, f'{MAPPED}derive.{column} = "{expression}"')[column] == values
    )


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("derive.class = \"(select content from read_text('notes.txt'))\"", "only the cells of its own file"),
        ("derive.class = \"content from read_text('notes.txt')\"", "one expression"),
        ("derive.class = \"1; copy (select 1) to 'out.csv'\"", "one expression"),
        ('derive.losses = "random()"', "same result in every run"),
        ('derive.losses = "unnest([1, 2])"', "one value for each row"),
        ('derive.losses = "gross -"', "is not one expression"),
        ('derive.losses = "gros"', 'Did you mean "gross"'),
        ('derive.losses = "state + 1"', "cannot be worked out"),
        ('derive.losses = "state::int"', "failed"),
        ('derive.losses = "1 / n"', 'line 3, column "losses": "inf" is not a finite number'),
        ('derive.loses = "gross"', 'Did you mean "losses"'),
        ('where = [{ keep = "n", reason = "r" }]', "must be a condition"),
        ("movements = true", "applies only to claims"),
        ('path = "experiance.csv"', 'Did you mean "experience.csv"'),
    ],
)
def test_mistakes_in_the_settings(tmp_path, settings, said):
    assert said in refusal(tmp_path, "experience", POLICIES, MAPPED + settings)


def test_expressions_run_where_no_other_file_can_be_reached(tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("a\n1\n")
    with open_context(
        DB, INPUTS["towns"], Rules(), Source(), tmp_path, [], tmp_path / "towns.parquet"
    ) as context:
        for query in (f"from read_csv('{other}')", f"copy (select 1) to '{other}'"):
            with pytest.raises(duckdb.PermissionException):
                context.db.execute(query)


def test_a_filter_sets_rows_aside_with_its_reason(tmp_path):
    settings = MAPPED + """where = [{ keep = "state = 'MA'", reason = "out of state" }]"""
    book = read(tmp_path, "experience", POLICIES + "3,x,0,0,0,NH,\n", settings)
    assert (book["town"], book.account.set_aside) == (["01001"], {"out of state": 2})
    assert book.account.totals_left_out["exposure"] == 73


JOIN = """path = "policies.csv"
[inputs.experience.join]
path = "losses.csv"
on = { id = "policy" }
columns = { losses = "cost" }
derive = { claims = 1 }"""


def test_a_second_file_is_added_up_by_key(tmp_path):
    files = {"policies.csv": "id,town,exposure\n1,A,1\n2,B,1\n", "losses.csv": "policy,cost\n2,5\n2,7\n"}
    assert read(tmp_path, "experience", files, JOIN)["town", "claims", "losses"] == [
        ("A", 0, 0),
        ("B", 2, 12),
    ]
    assert "matches no row" in refusal(
        tmp_path, "experience", files | {"losses.csv": "policy,cost\n3,5\n"}, JOIN
    )
    twice = {"policies.csv": "id,town,exposure\n2,A,1\n2,B,1\n"}
    assert "more than one row" in refusal(tmp_path, "experience", files | twice, JOIN)


def test_a_code_that_is_looked_up_is_then_corrected(tmp_path):
    files = {"policies.csv": "id,exposure,claims\n1,1,0\n1,1,2\n", "homes.csv": "id,zip\n1,A\n2,C\n"}
    settings = """path = "policies.csv"
        join = { path = "homes.csv", on = ["id"], columns = { town = "zip" } }
        recode = [{ column = "town", old = "A", new = "B", reason = "renamed" }]"""
    assert read(tmp_path, "experience", files, settings)["town"] == ["B", "B"]


def test_a_dash_in_a_sum_of_amounts_is_zero(tmp_path):
    text = "origin,age,paid,case\n2020,12,5,-\n2021,12,5,2\n"
    assert read(tmp_path, "triangles", text, """derive.incurred = 'paid + "case"'""")["incurred"] == [5, 7]


def test_corrections_reach_every_table_that_has_the_column(tmp_path):
    settings = """
        [corrections]
        recode = [{ column = "town", old = "Dana", new = "Petersham", reason = "merged in 1938" }]
        exclude = [{ column = "claim_id", values = ["2", "99"], reason = "a test record" }]
    """
    towns = "town,county,road_miles\nDana,Old,10\nPetersham,Worcester,30\n"
    claims = "claim_id,accident_date,valuation_date,paid,town\n"
    claims += "1,2020-01-01,2020,5,Dana\n2,2020-01-01,2020,6,Dana\n"
    make_workspace(tmp_path, settings, towns=towns, claims=claims)
    [town] = cli("preview", "towns", "-w", tmp_path).stdout.splitlines()[1:]
    assert town.startswith("Petersham,,Worcester,40")
    result = cli("preview", "claims", "-w", tmp_path)
    [claim] = result.stdout.splitlines()[1:]
    assert claim.startswith("1,") and "Petersham" in claim
    assert "1 row set aside (excluded: a test record)" in result.stderr
    assert 'No row has claim_id "99"' in result.stderr
    assert (tmp_path / "inputs" / "claims.csv").read_text() == claims


def test_recoded_classes_are_added_together(tmp_path):
    text = "class,period,exposure,losses\nA,1,10,1\nB,1,20,2\nB,2,5,0\n"
    cells = read(
        tmp_path,
        "class_experience",
        text,
        'recode = [{ column = "class", old = "B", new = "A", reason = "r" }]',
    )
    assert cells["class", "period", "exposure", "losses"] == [("A", 1, 30, 3), ("A", 2, 5, 0)]


HEADER = "town,year,month,exposure\n"
RESUBMITTED = {
    "exposures/q1.csv": HEADER + "A,2024,3,1\nB,2024,3,2\nA,2024,2,8\n",
    "exposures/q2.csv": "Month,Year,Town,Exposure\n3,2024,A,1.0\n3,2024,B,2.5\n6,2024,A,4\n",
}


def test_a_resubmitted_row_is_found(tmp_path):
    message = refusal(tmp_path, "exposures", RESUBMITTED)
    assert "q2.csv, line 2" in message and "repeats a row of inputs/exposures/q1.csv" in message


@pytest.mark.parametrize(
    ("settings", "exposures"),
    [
        ('replacements = [{ file = "q2.csv", by = ["year", "month"], reason = "r" }]', [8, 1, 2.5, 4]),
        ('replacements = [{ file = "q2.csv", replaces = "q1.csv", reason = "r" }]', [1, 2.5, 4]),
        ('duplicates = { action = "drop", reason = "r" }', [1, 2, 8, 2.5, 4]),
        ('duplicates = { action = "keep", reason = "r" }', [1, 2, 8, 1, 2.5, 4]),
    ],
)
def test_a_resubmission_is_declared(tmp_path, settings, exposures):
    book = read(tmp_path, "exposures", RESUBMITTED, settings)
    assert book["exposure"] == exposures
    assert [account.loaded + sum(account.set_aside.values()) for account in book.reading.files] == [3, 3]


def test_like_policies_in_several_files_are_not_duplicates(tmp_path):
    rows = [f"{'ABC'[n * n % 7 % 3]},2024,1,1\n" for n in range(100)]
    files = {f"exposures/{part}.csv": HEADER + "".join(rows[part::3]) for part in range(3)}
    assert len(read(tmp_path, "exposures", files).frame) == 100
    assert "repeats a row" in refusal(tmp_path, "exposures", {"exposures/copy.csv": files["exposures/0.csv"]})


def test_repeats_within_a_file_are_noted(tmp_path):
    assert (
        "1 row the same as an earlier one" in read(tmp_path, "exposures", HEADER + "A,2024,1,1\n" * 2).notes
    )


def test_a_file_that_lost_its_leading_zeros_is_named(tmp_path):
    header = "town,year,exposure\n"
    files = {"exposures/q1.csv": header + "01001,2023,5\n", "exposures/q2.csv": header + "1001,2023,6\n"}
    book = read(tmp_path, "exposures", files)
    assert book["town"] == ["01001", "1001"]
    assert '"1001" in inputs/exposures/q2.csv is probably "01001" of inputs/exposures/q1.csv' in book.notes
