"""Formats, tables and charts, apart from any run. Expected values are by hand."""

from datetime import UTC, date, datetime

import numpy as np
import openpyxl
import pandas as pd
import plotly.graph_objects as go
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.papers import page_text, sheet
from statplan.reports import charts
from statplan.reports.charts import Axis, Chart
from statplan.reports.exhibits import Field, Report, Section, Tabulation, shade, totals
from statplan.reports.formats import CHANGE, DATE, FACTOR, MONEY, MOVEMENT, TEXT, WHOLE, layer, listed
from statplan.reports.page import panels, write_page
from statplan.reports.territory.drawing import Atlas
from statplan.reports.workbook import write_workbook
from statplan.store.manifest import Manifest

pytestmark = pytest.mark.slow


def write(folder, *tabulations):
    run = Manifest(folder, "run", "check", datetime(2025, 1, 1, tzinfo=UTC), "published")
    report = Report("Title", run, "Answer", [], [Section("Section", tabulations)])
    write_page(report, folder / "report.html")
    write_workbook(report, folder / "exhibits.xlsx")
    return openpyxl.load_workbook(folder / "exhibits.xlsx")


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        (MONEY, 1234567.5, "1,234,568"),
        (MONEY, -1234, "−1,234"),
        (MONEY, 1.2345, "1.23"),
        (MONEY, 8.8e46, "8.8e+46"),
        (MOVEMENT, 250, "+250"),
        (CHANGE, -0.0004, "0.0%"),
        (FACTOR, np.nan, "n/a"),
        (FACTOR, pd.NA, "n/a"),
        (WHOLE, 2025, "2025"),
        (DATE, date(2025, 3, 1), "1\xa0Mar\xa02025"),
    ],
)
def test_formats(style, value, text):
    assert style(value) == text


@given(st.floats(-1e14, 1e14))
@settings(derandomize=True, max_examples=200)
def test_a_factor_as_shown_reads_back_within_half_its_last_digit(value):
    shown = float(FACTOR(value).replace(",", "").replace("−", "-"))
    assert shown == pytest.approx(value, abs=0.0005000001, rel=1e-15)


def test_layers_and_lists_in_words():
    assert [layer(250e3, 1e6), layer(0, 25e3), layer(1e6)] == [
        "750,000 xs 250,000",
        "Up to 25,000",
        "Above 1,000,000",
    ]
    assert [listed("a"), listed("abc"), listed("abcdef", 3)] == ["a", "a, b and c", "a, b and 4 more"]


def test_amounts_in_one_table_share_their_decimals():
    rows = pd.DataFrame({"large": [12.345], "small": [0.011]})
    [panel] = panels(Tabulation("", rows, [Field(name, name, MONEY) for name in rows]))
    assert [cell.text for cell in panel.body[0]] == ["12.3", "0.0"]


def test_shades_deepen_either_side_and_pass_over_blanks():
    departures = pd.DataFrame({"a": [-5, -1.5, 0.2, np.nan, 1, 9]})
    assert shade(departures, (1, 2, 3))["a"].tolist() == ["low3", "low1", "", "", "high1", "high3"]


def test_a_wide_table_goes_on_below_with_its_key_and_loses_no_column():
    rows = pd.DataFrame([["2020", *range(10**8, 10**8 + 30)]], columns=["origin", *range(30)])
    split = panels(
        Tabulation("", rows, [Field("origin", "Origin"), *(Field(n, str(n), MONEY) for n in range(30))])
    )
    assert len(split) > 2 and {panel.body[0][0].text for panel in split} == {"2020"}
    assert [cell.text for panel in split for cell in panel.head[1:]] == [str(n) for n in range(30)]


def test_a_long_table_states_its_cut_and_totals_every_row(tmp_path):
    rows = pd.DataFrame({"name": [f"{n:03}" for n in range(800)], "amount": 1000.0})
    fields = [Field("name", "Name"), Field("amount", "Amount", MONEY)]
    book = write(tmp_path, Tabulation("Long", rows, fields, total=totals(rows, "name", "amount"), limit=20))
    assert "The first 20 of 800 rows; the total covers all of them." in page_text(tmp_path)
    assert "800,000" in page_text(tmp_path)
    assert (book["Long"]["A804"].value, book["Long"]["B805"].value) == ("799", "=SUM(B5:B804)")


def test_a_sheet_that_is_cut_says_so_and_where_the_rest_is(tmp_path):
    tabulation = Tabulation(
        "Vast", pd.DataFrame({"n": range(50)}), [Field("n", "N", WHOLE)], cells=10, source="town_years"
    )
    book = write(tmp_path, tabulation)
    assert len(sheet(tmp_path, "Vast")) == 10
    assert "first 10 of 50 rows" in book["Vast"]["A3"].value
    assert "statplan show town_years" in book["Vast"]["A3"].value


def test_sheet_names_are_made_legal_and_distinct_and_text_is_never_a_link(tmp_path):
    rows = pd.DataFrame({"text": ["https://example.org", "{=1+1}", "007"]})
    book = write(
        tmp_path, *(Tabulation(title, rows, [Field("text", "Text")]) for title in ("a/b", "A:B", "Contents"))
    )
    assert book.sheetnames == ["Contents", "a b", "A B 2", "Contents 2"]
    cells = book["a b"]["A"][4:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (t, "s", None) for t in rows["text"]
    ]


def test_every_kind_of_trace_is_valid_by_plotlys_own_schema():
    """plotly.js ignores a misspelt attribute in silence; plotly.py refuses it."""
    x, y = [1, 10, 100], [1.0, np.nan, 3.0]
    traces = [
        charts.line("a", x, y, symbol="square"),
        charts.guide(x, y),
        charts.with_intervals(charts.points("b", x, y, size=x, labels="abc"), y, y),
        charts.band("c", x, y, y),
        charts.bars("d", x, y, base=x),
    ]
    figure = go.Figure(
        Chart("", traces, Axis("Paid", MONEY, log=True), Axis("", TEXT, every=2)).figure("EUR")
    )
    go.Figure(charts.waterfall(list("abc"), [1, 2, 3], list("abc")))
    assert figure.layout.xaxis.title.text == "Paid, in EUR"
    assert figure.data[0].y == (1, None, 3)


def test_a_thinned_chart_keeps_both_extremes_and_says_so():
    rows = pd.DataFrame({"size": np.random.default_rng(1).permutation(30_000)})
    shown, note = charts.thinned(rows, "size", "towns")
    assert (len(shown), shown["size"].min(), shown["size"].max()) == (1000, 0, 29_999)
    assert "1,000 of the 30,000 towns" in note


def test_a_map_keeps_true_proportions_with_holes_and_islands():
    """At 60° north, two degrees of longitude are as long as one of latitude."""
    square = [[0, 59.5], [2, 59.5], [2, 60.5], [0, 60.5], [0, 59.5]]
    lake = [[0.5, 59.8], [0.5, 60], [1, 60], [0.5, 59.8]]
    geometry = str({"type": "MultiPolygon", "coordinates": [[square, lake], [lake]]}).replace("'", '"')
    towns = pd.DataFrame({"town": ["a"], "longitude": [1.0], "latitude": [60.0]})
    atlas = Atlas.of(towns, pd.DataFrame({"town": ["a"], "geometry": [geometry]}))
    assert atlas.width == pytest.approx(atlas.height)
    assert atlas.outlines[0].count("M") == 3
    assert (
        len(
            go.Figure(
                atlas.map("", "", [("a", "#000000", np.array([True]))], "", ["1"]).figure()
            ).layout.shapes
        )
        == 1
    )
