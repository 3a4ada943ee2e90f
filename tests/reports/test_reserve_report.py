"""The reserve report and its workbook."""

import shutil
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import statplan
from reports.papers import cells, exhibit, last_run, opened, page_text, recalculated, sheet
from reserve.books import triangle
from statplan.reports import write_reports
from statplan.store.workspace import Workspace
from statplan.tables import OUTPUTS
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

PAID = [
    [1000, 2000, 2400, 2640, 2700, 2720],
    [1100, 3300, 3900, 4300, 4380],
    [1200, 2400, 2900, 3200],
    [1300, 2600, 3100],
    [1400, 3360],
    [1500],
]
LARGEST = "=1+1 <b>"
SETTINGS = """
currency = "USD"
[[reserve.exclusions]]
origin = "2021"
age = 12
reason = "One large claim"
[reserve.discount]
curve = true
spread = 0.005
beyond = "flat_forward"
"""
# The payments, at 0.5 to 4.5 years, fall before, between and beyond these tenors.
CURVE = "date,tenor,rate\n" + "".join(
    f"{year}-12-31,{tenor},{rate}\n"
    for year in (2024, 2025)
    for tenor, rate in ((1, 0.03), (2, 0.04), (3, 0.042))
)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Seven segments, each a multiple of PAID, closed at two year ends."""
    rows = triangle(*PAID)
    sizes = {LARGEST: 1000, **{f"0{size}": size for size in range(1, 7)}}
    book = pd.concat(rows.assign(segment=name, paid=rows["paid"] * size) for name, size in sizes.items())
    folder = make_workspace(tmp_path_factory.mktemp("reserve"), SETTINGS, triangles=book, yield_curve=CURVE)
    run_flow(folder, "reserve", "--as-of", "2024-12-31")
    run_flow(folder, "reserve")
    return folder


@pytest.fixture(scope="module")
def page(browser, workspace):
    with opened(browser, last_run(workspace)) as page:
        yield page


@pytest.fixture
def book(workspace):
    return openpyxl.load_workbook(last_run(workspace) / "exhibits.xlsx")


def test_the_page_opens_with_the_answer_and_its_change(page, workspace):
    earlier, now = (run.read("reserves")["discounted"].sum() for run in Workspace(workspace).runs())
    assert f"or {now:,.0f} when discounted" in page.inner_text(".answer")
    assert f"{now / earlier - 1:+.1%} from {earlier:,.0f}" in page.inner_text(".headlines")


def test_an_excluded_ratio_is_struck_out_with_its_reason_and_both_factors(page):
    ratios = exhibit(page, "Paid link ratios")
    assert ratios.locator(".struck").all_inner_texts() == ["3.000"]
    first_interval = {row[0]: row[1] for row in cells(ratios)}
    assert first_interval["Indicated"] == f"{13660 / 6000:.3f}"  # by hand, from PAID
    assert first_interval["Selected"] == f"{10360 / 4900:.3f}"
    assert "2.400" in ratios.locator("[class*=high]").all_inner_texts()
    assert any("One large claim" in row[-1] for row in cells(exhibit(page, "Exclusions and selections")))


def test_the_largest_segments_are_in_full_and_the_cut_is_stated(page, workspace):
    in_full = [text.partition("Segment: ")[2] for text in page.locator("h2").all_text_contents()]
    assert list(filter(None, in_full)) == [LARGEST, "06", "05", "04", "03"]
    assert "the largest of 7 segments" in page.inner_text("main")
    assert sheet(last_run(workspace), "Paid triangle")["Segment"].nunique() == 7


def test_the_waterfall_runs_from_the_last_close_to_this_one(page, workspace):
    labels = exhibit(page, "Roll-forward of the").locator(".bartext").all_text_contents()
    opening, *movements, closing = (float(text.replace(",", "").replace("−", "-")) for text in labels)
    assert opening + sum(movements) == pytest.approx(closing, abs=4)
    assert closing == round(statplan.load("reserves", workspace)["discounted"].sum())


def test_money_axes_name_the_currency(page):
    assert exhibit(page, "Expected payments").locator(".ytitle").text_content() == "Paid, in USD"


def test_in_print_nothing_is_wider_than_a4(page):
    page.emulate_media(media="print")
    width = page.evaluate("document.querySelector('main').getBoundingClientRect().width")
    page.emulate_media(media="screen")
    assert width <= (210 - 2 * 13) / 25.4 * 96  # pixels between the margins


def test_the_contents_sheet_links_to_every_sheet_and_all_have_frozen_headers(book):
    assert book.sheetnames[0] == "Contents"
    links = [row[1].hyperlink.location for row in book["Contents"].iter_rows(min_row=5)]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]
    assert {each.freeze_panes[1:] for each in book} == {"5"}


def test_a_triangle_has_its_usual_shape_and_real_numbers(workspace):
    rows = sheet(last_run(workspace), "Paid triangle").query("Segment == '01'").set_index("Origin")
    assert rows.columns.tolist() == ["Segment", "12", "24", "36", "48", "60", "72"]
    assert [row.dropna().tolist()[1:] for _, row in rows.iterrows()] == PAID


def test_a_segment_named_like_a_formula_stays_text_beside_real_dates(book):
    segment, _, day, *_ = book["Discounting"][5]
    assert (segment.value, segment.data_type) == (LARGEST, "s")
    assert day.is_date and datetime(2026, 6, 29) < day.value < datetime(2026, 7, 3)


def test_the_discounting_formulas_recalculated_by_libreoffice_agree_with_the_parquet(
    book, workspace, tmp_path
):
    assert [cell.data_type for cell in book["Discounting"][5][5:8]] == ["f", "f", "f"]
    *_, total = (worked := sheet(recalculated(book, tmp_path), "Discounting"))["Present value"]
    flows = statplan.load("cash_flows", workspace).sort_values(["segment", "origin", "years"])
    worked = worked[:-1].sort_values(["Segment", "Origin", "Years from the valuation date"])
    np.testing.assert_allclose(worked["Discount factor"], flows["discount_factor"], rtol=1e-12)
    assert total == pytest.approx(statplan.load("reserves", workspace)["discounted"].sum(), rel=1e-12)


def test_an_auditor_who_changes_the_curve_changes_the_present_value(book, workspace, tmp_path):
    for row in book["Curve"].iter_rows(min_row=5):
        row[1].value, row[2].value = 0.06, 0.01
    flows = statplan.load("cash_flows", workspace)
    total = sheet(recalculated(book, tmp_path), "Discounting")["Present value"].iloc[-1]
    assert total == pytest.approx((flows["amount"] / 1.07 ** flows["years"]).sum(), rel=1e-12)


def test_a_table_with_no_exhibit_of_its_own_has_a_plain_sheet(workspace):
    plain = sheet(last_run(workspace), "Mack factors")
    assert len(plain.columns) == len(OUTPUTS["mack_factors"].columns)
    assert plain["Sigma"].tolist() == pytest.approx(
        statplan.load("mack_factors", workspace)["sigma"].tolist(), nan_ok=True
    )


def test_a_report_needs_only_the_artefacts_even_in_a_copy_that_lacks_the_previous_run(workspace, tmp_path):
    earlier, now = Workspace(workspace).runs()
    copy = shutil.copytree(
        workspace, tmp_path / "copy", ignore=shutil.ignore_patterns("inputs", "*.toml", "*.html")
    )
    run = Workspace(copy).run(now.id)
    write_reports(run)
    assert page_text(run.folder) == page_text(now.folder)
    shutil.rmtree(copy / "runs" / earlier.id)
    write_reports(run)
    assert "The previous run is no longer in the workspace" in page_text(run.folder)
