"""The territory report, in a real browser."""

import re

import pandas as pd
import pytest

import statplan
from reports.papers import cells, exhibit, last_run, opened, page_text, sheet
from statplan.data.simulator import simulate_book
from support import cli, make_workspace, run_flow

pytestmark = pytest.mark.slow

AWKWARD = [
    "=SUM(A1)",
    "<b>",
    "St. Mary's",
    "Liège",
    "</script><img src=x>",
    "%{x} & $1$",
]
JUDGED = """
title = "<i>Motor</i>"
[territory]
complement = "spatial"
limits.steps = 1
pins = [{ town = "002", territory = 9, reason = "A <new> bypass" }]
"""


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("territory")
    book = simulate_book(towns=30, cars=8000, years=3, coverages=["property_damage", "comprehensive"])
    book.towns.loc[: len(AWKWARD) - 1, "name"] = AWKWARD
    book.write(make_workspace(folder, JUDGED) / "inputs")
    run_flow(folder, "territory")
    return folder


@pytest.fixture(scope="module")
def page(browser, workspace):
    with opened(browser, last_run(workspace)) as page:
        yield page


def look_up(page, text):
    page.fill("#town", text)
    return page.inner_text("#town-name")


def number(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%")) / (100 if text.endswith("%") else 1)


def test_the_look_up_shows_the_published_figures(page, workspace):
    assert look_up(page, "004").startswith("Liège (004)")
    town = statplan.load("town_index", workspace).set_index("town").loc["004"]
    assert page.inner_text("[data-line=final_index] .number") == f"{town['final_index']:.4f}"
    assert page.inner_text("[data-line=territory] .number") == str(town["territory"])
    coverages = statplan.load("town_coverage", workspace).query("town == '004'").set_index("coverage")
    order = [name.lower().replace(" ", "_") for name in cells(page.locator("#lookup thead"))[0][3:]]
    shown = page.locator("[data-line=net_index] .number").all_inner_texts()
    assert shown == [f"{coverages['net_index'][name]:.4f}" for name in order]


@pytest.mark.parametrize("town", ["001", "017", "030"])
def test_a_regulator_can_redo_every_line_from_the_lines_that_it_cites(page, town):
    redo_the_lines(page, town, 11)


def test_a_regulator_can_redo_every_line_of_the_offset_model(browser, tmp_path):
    book = simulate_book(towns=30, cars=8000, years=3, coverages=["property_damage", "comprehensive"])
    settings = '[territory]\nmodel = "offset"\nlimits.premium_change = 0.1\ncatastrophe_load = {}'
    book.write(make_workspace(tmp_path, settings) / "inputs")
    run_flow(tmp_path, "territory")
    with opened(browser, last_run(tmp_path)) as page:
        for town in ("001", "017", "030"):
            redo_the_lines(page, town, 16)
        assert exhibit(page, "Double lift against today's rates").locator(".chart").count() == 1
        assert "Selected relativity" in cells(exhibit(page, "Filing exhibit: Comprehensive"))[0]


def redo_the_lines(page, town, at_least):
    look_up(page, town)
    lines = {row[0]: row[2:] for row in cells(page.locator("#lookup table")) if row[0].startswith("(")}
    worked = {name: line for name, line in lines.items() if re.fullmatch(r"[\d() +−×÷]+", line[0])}
    assert len(worked) >= at_least
    for name, (working, *figures) in worked.items():
        for column, figure in enumerate(figures, 1):
            sum_ = re.sub(r"\(\d+\)", lambda cited, at=column: f"({number(lines[cited[0]][at])})", working)
            redone = eval(sum_.translate(str.maketrans("−×÷", "-*/")))
            assert redone == pytest.approx(number(figure), abs=7e-4, rel=3e-4), f"line {name}"


def test_a_search_ignores_accents_and_says_when_it_finds_nothing(page):
    assert look_up(page, "liege").startswith("Liège")
    look_up(page, "Atlantis")
    assert page.inner_text("#matches") == "No town matches."


def test_a_click_on_the_map_looks_the_town_up(page):
    look_up(page, "001")
    label = exhibit(page, "Map of the territories").locator(".textpoint").nth(3)
    label.scroll_into_view_if_needed()
    box = label.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext:has-text('Liège (004)')")
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#town-name:has-text('Liège')")


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_stays_text_on_the_page(page, name):
    assert look_up(page, name).startswith(f"{name} (")
    assert page.locator("main img, main i, td b").count() == 0


def test_a_name_stays_text_in_a_chart(page):
    chart = exhibit(page, "Map of the final index").locator(".chart")
    hover = "(map, town) => Plotly.Fx.hover(map, [{curveNumber: map.data.length - 1, pointNumber: town}])"
    for town, name in enumerate(AWKWARD):
        chart.evaluate(hover, town)
        chart.locator(".hovertext", has_text=name).wait_for()


def test_a_name_stays_text_in_the_workbook_and_in_csv(workspace):
    towns = sheet(last_run(workspace), "Town index").set_index("Town").sort_index()
    assert towns["Name"].tolist()[: len(AWKWARD)] == AWKWARD  # a formula would read as its cached 0
    assert towns.index[0] == "001"
    exported = cli("show", "town_index", "--format", "csv", "-w", workspace).stdout
    assert "001,'=SUM(A1)," in exported
    assert "004,Liège," in exported


def test_the_page_closes_with_inputs_settings_judgments_and_methods(page, workspace):
    headings = [re.sub(r"^\d+", "", text) for text in page.locator("h2").all_text_contents()]
    assert headings[:4] == ["For review", "How the data were read", "Summary", "What changed"]
    assert headings[-4:] == ["Inputs", "Settings", "Judgments", "Methods"]
    assert cells(exhibit(page, "Judgments and their reasons"))[1][-1] == "A <new> bypass"
    assert page.inner_text(".book") == "<i>Motor</i>"


EXPERIENCE = pd.DataFrame({"town": list("abcd"), "exposure": [900, 500, 100, 0], "claims": [99, 30, 0, 0]})


def test_bare_counts_with_no_towns_file_have_a_look_up_but_no_map(tmp_path, browser):
    run_flow(make_workspace(tmp_path, experience=EXPERIENCE), "territory")
    with opened(browser, last_run(tmp_path)) as page:
        assert look_up(page, "c") == "c"
        assert page.inner_text("[data-line=actual_frequency] .number") == "0.0000"
        assert "For maps, give the towns a latitude" in page.inner_text("main")


def test_points_make_a_map_which_says_what_it_lacks_and_a_second_run_says_what_changed(tmp_path):
    towns = "town,latitude,longitude\na,50.1,4.2\nb,50.6,5.1\nc,51,3.3\nd,,\n"
    make_workspace(tmp_path, experience=EXPERIENCE.assign(losses=[9e4, 4e4, 0, 0]), towns=towns)
    run_flow(tmp_path, "territory")
    assert "Not shown: 1 town with no boundary or point." in page_text(last_run(tmp_path))
    run_flow(tmp_path, "territory", "--set", "territory.severity=statewide")
    changed = sheet(last_run(tmp_path), "What changed")
    assert changed.to_numpy().tolist() == [["territory.severity", '"town"', '"statewide"']]
