"""What a sheet holds besides its table, and what its file knows of its cells. Worked by hand."""

import io

import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from reading import read, refusal, saved, workbook

TOWNS = [["Town", "Exposure", "Claims", "Losses"], ["A", 100, 5, 5000], ["B", 200, 7, 9000]]
BOTH = [("A", 100, 5), ("B", 200, 7)]
CLAIMS = ["claim_id", "accident_date", "valuation_date", "paid", "case_reserve"]
DATED = "derive.date = \"'2023-12-31'\"\n"


def as_text(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def as_sheet(rows):
    return saved(workbook(Book=rows))


@pytest.mark.parametrize("save", [as_text, as_sheet])
@pytest.mark.parametrize("cells", ["C3:F5", "$C$3:$F$5", "f5:c3"])
def test_a_range_names_one_table_among_several(tmp_path, save, cells):
    other = [["Town", "Exposure", "Claims"], ["X", 1, 1], ["Y", 2, 2]]
    rows = [[], [None, "Exhibit"], *([None, None, *a, None, *b] for a, b in zip(TOWNS, other, strict=True))]
    rows += [[None, None, "Z", 9, 9, 9]]
    assert (
        read(tmp_path, "experience", save(rows), f'range = "{cells}"')["town", "exposure", "claims"] == BOTH
    )


def test_ranges_may_name_their_sheets_and_run_to_the_end(tmp_path):
    book = saved(workbook(**{"North East": TOWNS[:2], "Notes": [["x"]], "West": [[], TOWNS[0], TOWNS[2]]}))
    settings = """range = ["'North East'!A1:D", "West!A2:D"]"""
    assert read(tmp_path, "experience", book, settings)["town", "exposure", "claims"] == BOTH
    assert "is not a range" in refusal(tmp_path, "experience", settings='range = "A1"')


def test_remarks_and_a_longer_list_beside_a_table_are_passed_over(tmp_path):
    rows = [TOWNS[0], [*TOWNS[1], "checked"], [*TOWNS[2], None, "Trend", 0.05], [None] * 5 + ["Load", 0.1]]
    book = read(tmp_path, "experience", as_sheet(rows))
    assert book["town", "exposure", "claims"] == BOTH and "to the right of its headers" in book.notes


@pytest.mark.parametrize(
    "numbers",
    [["(1)", "(2)", "(3)", "(4)"], [-1, -2, -3, -4], [1, 2, 3, 4], [None, "(1)", "(2)", "(3)=(1)x50"]],
)
def test_a_row_of_column_numbers_is_not_data(tmp_path, numbers):
    book = read(tmp_path, "experience", as_text([TOWNS[0], numbers, *TOWNS[1:]]))
    assert book["town", "exposure", "claims"] == BOTH


def test_a_first_row_of_small_numbers_is_data_among_numbered_towns(tmp_path):
    assert read(tmp_path, "experience", as_text([TOWNS[0], [1, 2, 3, 4], [2, 5, 1, 9]]))["town"] == ["1", "2"]


@pytest.mark.parametrize("name", ["Countrywide", "All", "Ohio"])
def test_a_row_that_is_the_sum_of_the_others_is_their_total(tmp_path, name):
    text = as_text([*TOWNS, ["C", 100, 1, 1000], [name, 400, 13, 15000]])
    assert read(tmp_path, "experience", text)["town"] == ["A", "B", "C"]
    assert read(tmp_path, "experience", text, 'total_rows = "load"')["town"][-1] == name


def test_a_town_as_large_as_two_others_is_kept(tmp_path):
    assert len(read(tmp_path, "experience", as_text([*TOWNS, ["C", 300, 12, 14000]])).frame) == 3


@pytest.mark.parametrize(
    "settings",
    ['header_line = 0\ncolumns = { tenor = "A", rate = "B" }', 'columns = { tenor = "1", rate = "0.031" }'],
)
def test_a_file_with_no_header_loses_no_row(tmp_path, settings):
    curve = read(tmp_path, "yield_curve", "1,0.031\n2,0.032\n3,0.033\n", DATED + settings)
    assert curve["tenor", "rate"] == [(1, 0.031), (2, 0.032), (3, 0.033)]


def test_a_header_below_the_lines_searched_names_its_setting(tmp_path):
    message = refusal(tmp_path, "experience", "a title line\n" * 120 + as_text(TOWNS))
    assert "first 100 lines" in message and "`header_line`" in message
    assert read(tmp_path, "experience", settings="header_line = 121")["town"] == ["A", "B"]


def test_rows_set_aside_do_not_settle_the_unit_of_the_rest(tmp_path):
    settings = DATED + 'where = [{ keep = "source_line > 3", reason = "Parameters" }]'
    curve = read(tmp_path, "yield_curve", "Tenor,Rate\nLLP,20\nUFR,3.3\n1,0.031\n2,0.032\n", settings)
    assert curve["rate"] == [0.031, 0.032]


def test_hidden_rows_are_read_and_noted(tmp_path):
    book = workbook(Book=TOWNS)
    book["Book"].row_dimensions[3].hidden = True
    towns = read(tmp_path, "experience", saved(book))
    assert towns["town"] == ["A", "B"] and "1 hidden row (3)" in towns.notes


def test_serial_dates_follow_the_workbooks_calendar(tmp_path):
    book = workbook(Run=[CLAIMS, ["C1", 42807, 43829, 1000, 0]])
    book.epoch = CALENDAR_MAC_1904
    assert read(tmp_path, "claims", saved(book))["accident_date", "valuation_date"] == [
        ("2021-03-14", "2023-12-31")
    ]


def test_a_formula_stored_as_zero_was_never_calculated(tmp_path):
    def written(*result):
        stream = io.BytesIO()
        with xlsxwriter.Workbook(stream) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["Town", "Exposure", "Claims", "Losses", "Each"])
            sheet.write_row(1, 0, ["A", 100, 5, None, 10])
            sheet.write_formula(1, 3, "=C2*E2", None, *result)
        return stream.getvalue()

    assert "never calculated; work the column out with `derive`" in refusal(tmp_path, "experience", written())
    assert read(tmp_path, "experience", settings='derive.losses = "Claims * Each"')["losses"] == [50]
    assert read(tmp_path, "experience", written(50))["losses"] == [50]


def test_a_cell_shown_in_percent_is_not_an_amount_but_is_a_rate(tmp_path):
    book = workbook(Book=[TOWNS[0], ["A", 100, 5, 0.25]])
    book["Book"]["D2"].number_format = "0.0%"
    assert "is a percentage" in refusal(tmp_path, "experience", saved(book))
    assert read(tmp_path, "experience", settings='derive.losses = "Losses * Exposure"')["losses"] == [25]
    curve = workbook(Curve=[["tenor", "rate"], [1, 0.0425]])
    curve["Curve"]["B2"].number_format = "0.00%"
    assert read(tmp_path, "yield_curve", saved(curve), DATED + 'rate_unit = "percent"')["rate"] == [0.0425]


def test_a_merged_number_labels_each_row_but_is_added_once(tmp_path):
    book = workbook(
        Book=[["Town", "Year", "Exposure", "Claims"], [192, 2022, 10.5, 1], [None, None, None, 2]]
    )
    for column in "ABC":
        book["Book"].merge_cells(f"{column}2:{column}3")
    rows = read(tmp_path, "experience", saved(book))["town", "year", "exposure", "claims"]
    assert rows == [("192", 2022, 10.5, 1), ("192", 2022, None, 2)]
