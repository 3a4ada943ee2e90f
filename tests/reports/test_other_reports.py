"""The reports of the other flows, and of runs that fail, in a real browser."""

import pytest

import statplan
from reports.papers import cells, exhibit, last_run, opened, page_text, sheet
from reserve.books import triangle
from statplan.data.rating_book import write_rating_inputs
from statplan.data.simulator import simulate_book
from statplan.store.workspace import Workspace
from support import cli, make_workspace, run_flow

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def injuries(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("injuries"), "[excess]\nresamples = 50\n")
    simulate_book(towns=12, cars=40_000, years=8, coverages=["bodily_injury"]).write(folder / "inputs")
    return folder


def test_the_excess_report_shows_the_published_factors_with_their_intervals(browser, injuries):
    run_flow(injuries, "excess")
    factors = statplan.load("excess_development", injuries).query("age_from == 12")
    with opened(browser, last_run(injuries)) as page:
        heading, *rows = cells(exhibit(page, "Fitted age-to-age factors"))
        assert heading[:2] == ["Retention", "12–24"]
        assert [row[:2] for row in rows] == [
            [f"{row.retention:,.0f}", f"{row.fitted:.3f}"] for row in factors.itertuples()
        ]
        for title in ("Observed against fitted, by retention", "Observed against fitted, by age"):
            assert exhibit(page, title).locator(".js-fill[d]").count() >= 2
        for title in ("Fit errors", "Layer factors, reported", "Paid against reported"):
            assert exhibit(page, title).is_visible()


def test_the_back_test_ranks_the_methods_plots_each_range_and_owns_up_to_few_cases(browser, injuries):
    run_flow(injuries, "backtest", "--set", 'backtest.ranges=["mack", "calibrated"]')
    scores = statplan.load("backtest_scores", injuries).query("kind == 'point'").sort_values("rank")
    with opened(browser, last_run(injuries)) as page:
        heading, *rows = cells(exhibit(page, "Point estimates"))
        errors = [row[heading.index("Relative error")] for row in rows]
        assert errors == [f"{loss:,.3f}" for loss in scores["relative_loss"]]
        assert page.locator("figcaption", has_text="Calibration plot").count() == 2
        assert "With so few cases" in page.inner_text(".answer")


def test_the_rating_report_opens_cleanly(browser, tmp_path):
    write_rating_inputs(make_workspace(tmp_path) / "inputs")
    run_flow(tmp_path, "rating")
    with opened(browser, last_run(tmp_path)) as page:
        assert page.locator(".chart").count() >= 5


def test_a_run_that_fails_the_gate_shows_the_rows_and_the_remedy(browser, tmp_path):
    experience = "town,exposure,claims\n01,100,5\n<b>,50,2\n"
    make_workspace(tmp_path, experience=experience, towns="town\n01\n")
    run_flow(tmp_path, "territory", exit_code=1)
    [fault] = (
        Workspace(tmp_path)
        .runs()[-1]
        .read("validation")
        .query("not passed and severity == 'fail'")
        .itertuples()
    )
    with opened(browser, last_run(tmp_path)) as page:
        assert page.inner_text("h1") == "Territory review: not published"
        assert fault.remedy.replace("`", "") in page.inner_text(".fault")
        assert '"<b>"' in exhibit(page, "at fault").inner_text()
    assert "<b>" in " ".join(sheet(last_run(tmp_path), "Rows at fault")["Found"])


def test_a_file_that_cannot_be_read_has_its_lines_listed(tmp_path):
    make_workspace(tmp_path, experience="town,exposure,claims\na,100,5\nb,1..5,2\nc,30,1\n")
    run_flow(tmp_path, "territory", exit_code=1)
    rejected = sheet(last_run(tmp_path), "Rows that could not be read")
    assert rejected[["Line", "Column", "Value"]].to_numpy().tolist() == [[3, "exposure", "1..5"]]


def test_a_fault_in_the_settings_is_the_whole_of_a_small_report(tmp_path):
    run_flow(make_workspace(tmp_path, "[reserve]\ntale = 1\n"), "reserve", exit_code=1)
    text = page_text(last_run(tmp_path))
    assert "reserve.tale is not a setting" in text
    assert len(text) < 50_000  # no charts, so no library to draw them


def test_a_check_reports_its_warnings(tmp_path):
    cli("check", "-w", make_workspace(tmp_path, triangles=triangle([100, 150], [-5])))
    assert "1 gave a warning" in page_text(last_run(tmp_path))
