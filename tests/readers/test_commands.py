"""init, preview and the generated reference, as a newcomer meets them."""

import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from reading import saved, workbook
from statplan import reference
from statplan.cli.init import init
from statplan.settings import Settings
from statplan.settings.loading import load_settings
from support import ROOT, cli, make_workspace, shared

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_reference_pages_are_current(page):
    written = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert written == reference.PAGES[page](), "Run python -m statplan.reference"


def new_workspace_settings():
    overrides = [f"{key}={reference.toml_value(value)}" for key, value in reference.NEW_WORKSPACE.items()]
    return load_settings(Path("no such folder"), overrides)


def test_a_new_workspace_has_default_settings_and_no_data(tmp_path):
    cli("init", tmp_path)
    assert load_settings(tmp_path) == new_workspace_settings()
    assert (tmp_path / "inputs" / "triangles.csv").read_text().startswith("origin,age,")
    assert "no inputs" in cli("check", "-w", tmp_path, exit_code=1).output
    assert "is left as it is" in cli("init", tmp_path, exit_code=1).output


def test_every_commented_default_can_be_switched_on():
    text = re.sub(r"^# (?!.*…)", "", reference.settings_template(""), flags=re.MULTILINE)
    given = tomllib.loads(text)
    assert given["gate"]["exposure_jump"] == 0.5
    assert Settings.model_validate(given).model_dump() == new_workspace_settings().model_dump()


def test_init_maps_real_files_and_marks_its_guesses(tmp_path):
    files = shared("credibility/swautoins.csv"), shared("yield/daily-treasury-rates-2024.csv")
    output = cli("init", tmp_path, "--from", *files).output
    assert "That reads 2,182 rows" in output and "Check each GUESS" in output
    settings = (tmp_path / "statplan.toml").read_text(encoding="utf-8")
    assert 'columns.town = "Zone"  # GUESS\n' in settings and 'columns.claims = "Claims"\n' in settings
    assert cli("preview", "yield_curve", "-w", tmp_path).stdout.splitlines()[-1].endswith(",par")


def test_init_leaves_a_choice_to_the_user(tmp_path):
    (tmp_path / "book.csv").write_text("Zip,Postcode,Car Years,Claim Count\n1,2,3,4\n")
    output = cli("init", tmp_path, "--from", tmp_path / "book.csv").output
    assert '# columns.town = "Zip"  # CHOOSE among "Zip", "Postcode"' in output
    assert "could be town" in cli("preview", "experience", "-w", tmp_path, exit_code=1).output


def test_init_finds_a_table_on_each_sheet(tmp_path):
    paid = [["Paid losses"], ["AY", 12, 24], [2020, 5, 8], [2021, 6]]
    book = workbook(
        About=[["Our book"]], Motor=paid, Rates=[["Date", "Term", "Yield"], ["2021-12-31", 1, 0.02]]
    )
    (tmp_path / "close.xlsx").write_bytes(saved(book))
    cli("init", tmp_path / "work", "--from", tmp_path / "close.xlsx")
    inputs = load_settings(tmp_path / "work").inputs
    assert {table: source.sheet for table, source in inputs.items()} == {
        "triangles": "Motor",
        "yield_curve": "Rates",
    }
    assert len(cli("preview", "triangles", "-w", tmp_path / "work").stdout.splitlines()) == 4


def test_preview_keeps_notes_apart_from_rows_and_writes_nothing(tmp_path):
    make_workspace(tmp_path, catastrophes="Storms\nCat No;From;To\n07;30.01.2020;02.02.2020\n")
    result = cli("preview", "catastrophes", "-w", tmp_path)
    assert result.stdout.splitlines() == ["serial,start,end,county", "07,2020-01-30,2020-02-02,all"]
    assert 'read "Cat No" as serial' in result.stderr and "the day first" in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["inputs", "statplan.toml"]
    assert 'Did you mean "towns"' in cli("preview", "town", "-w", tmp_path, exit_code=2).output


def proposed(folder, **files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return cli("init", folder, "--from", *(folder / name for name in files)).output


def test_init_does_not_choose_between_paid_and_incurred(tmp_path):
    assert '\n# measure = "paid"  # CHOOSE' in proposed(tmp_path, losses="AY,12,24\n2020,1,2\n2021,3,\n")
    assert "set measure" in cli("preview", "triangles", "-w", tmp_path, exit_code=1).output


def test_init_maps_a_bureaus_shortened_headers(tmp_path):
    proposed(
        tmp_path, extract="ZIP_CD|ACC_YR|COV_CD|EARNED_EXPOS|CLM_CNT|LOSS_AMT\n01001|2023|BI|10.5|1|100\n"
    )
    rows = cli("preview", "experience", "-w", tmp_path).stdout.splitlines()
    assert rows[1].startswith("01001,10.5,1.0,100.0,2023,,BI,")


def test_one_guess_serves_files_whose_headers_differ_in_case(tmp_path):
    output = proposed(tmp_path, a="Zone,Insured,Claims\n1,5,1\n", b="zone,insured,claims\n2,5,1\n")
    assert "That reads 2 rows" in output


@pytest.mark.parametrize("amounts", ["Paid Loss,Incurred Loss", "Total Paid,Total Incurred"])
def test_a_loss_run_without_reserves_has_them_in_its_incurred(tmp_path, amounts):
    proposed(tmp_path, run=f"Claim #,Loss Date,Eval Date,{amounts}\n7,2023-03-04,2023-12-31,100,500\n")
    rows = cli("preview", "claims", "-w", tmp_path).stdout.splitlines()
    assert rows[1].startswith("7,2023-03-04,2023-12-31,100.0,400.0,")


def test_init_offers_sheets_as_segments_and_passes_over_counts(tmp_path):
    cells = [["AY", 12, 24], [2020, 1, 2], [2021, 3]]
    book = workbook(Auto=[["Paid"], *cells], Home=[["Paid"], *cells], Counts=cells)
    output = proposed(tmp_path, close=saved(book))
    assert '# sheet = ["Auto", "Home"]  # CHOOSE' in output and '# derive.segment = "source_sheet"' in output
    assert "Counts!A1:C3  claim counts" in output


def test_init_says_that_schedule_p_is_in_thousands(tmp_path):
    cli("init", tmp_path, "--from", shared("schedule_p/wkcomp_pos.csv"))
    assert load_settings(tmp_path, []).currency == "USD thousands"


POLICIES = (
    "PolicyNum,Area,RiskClass,Exposure,ClaimNb,ClaimAmount\n1001,North,A,0.5,0,0\n1002,North,B,1,1,250\n"
)


@pytest.mark.parametrize("count", ["ClaimNb", "NumTppd"])
def test_init_takes_policies_for_experience_and_prints_their_totals(tmp_path, count):
    output = proposed(tmp_path, policies=POLICIES.replace("ClaimNb", count))
    assert load_settings(tmp_path).inputs["experience"].columns["claims"] == count
    assert output.endswith("Totals: exposure 1.50, claims 1, losses 250\n")


def test_a_file_with_no_tenor_is_no_yield_curve(tmp_path):
    output = proposed(tmp_path, costs="BeginDate,CompRate,PolicyID\n2011-01-01,0,3\n")
    assert "suggest no table" in output and not load_settings(tmp_path).inputs


def test_init_is_told_which_table_a_file_is(tmp_path):
    (tmp_path / "policies.csv").write_text(POLICIES)
    arguments = "init", tmp_path, "--from", tmp_path / "policies.csv", "--table"
    assert 'Did you mean "class_experience"' in cli(*arguments, "class_experiance", exit_code=2).output
    assert "# columns.period" in cli(*arguments, "class_experience").output
    assert list(load_settings(tmp_path).inputs) == ["class_experience"]


def answering(folder, content, answers):
    (folder / "losses.csv").write_text(content)
    result = CliRunner().invoke(init, [str(folder), "--from", str(folder / "losses.csv"), "--ask"], answers)
    assert result.exit_code == 0, result.output
    return result.output


def test_init_asks_until_a_triangle_is_read(tmp_path):
    triangle = "AY,1,2,3,4\n1,100,50,10,5\n2,110,60,12\n3,90,40\n4,80\n"
    output = answering(tmp_path, triangle, "1\n1\nlast year\n2020-12-31\n1\n")
    assert "1, 100, 50, 10, 5" in output and "Write it as 2024-12-31" in output
    source = load_settings(tmp_path).inputs["triangles"]
    assert (source.measure, str(source.through), source.cumulative) == ("paid", "2020-12-31", False)
    assert output.endswith("for origins 2017 to 2020: paid 557\n")


def test_init_asks_about_a_guess_with_its_values_and_leaves_what_is_put_off(tmp_path):
    output = answering(tmp_path, "Zone,Exposure,Claims,Cost\nNorth,5,1,10\nSouth,5,1,20\n", "1\n0\n")
    assert '1. columns.town = "Zone"  (North, South)' in output
    settings = (tmp_path / "statplan.toml").read_text(encoding="utf-8")
    assert 'columns.town = "Zone"\n' in settings and 'columns.losses = "Cost"  # GUESS\n' in settings
