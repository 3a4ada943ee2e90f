"""Numbers, dates and codes as people write them. Every expected value is read by eye."""

from datetime import date

import pytest

from reading import read, refusal
from statplan.readers.values.cell import Style, Unreadable, read_number
from statplan.readers.values.dates import read_date, read_period, read_period_end

POINT, COMMA = Style("."), Style(",")


@pytest.mark.parametrize(
    ("text", "style", "number"),
    [
        ("$1,234.50", POINT, 1234.5),
        ("(1,234.50)", POINT, -1234.5),
        ("$ (1,234.50)", POINT, -1234.5),
        ("-$5", POINT, -5),
        ("1234.5-", POINT, -1234.5),
        ("12.5 CR", POINT, -12.5),
        ("−7", POINT, -7),
        ("1 234", POINT, 1234),
        ("1'234.5", POINT, 1234.5),
        ("12,34,567.5", POINT, 1234567.5),
        ("１２.５", POINT, 12.5),
        ("1.5E+03", POINT, 1500),
        ("5%", POINT, 0.05),
        ("1.234,50 €", COMMA, 1234.5),
        ("1\u202f234,5", COMMA, 1234.5),
        ("1,234", COMMA, 1.234),
        ("1.234", COMMA, 1234),
    ],
)
def test_numbers(text, style, number):
    assert read_number(text, style) == number


@pytest.mark.parametrize(
    "text",
    ["1..5", "1,23", "1,2345.6", "12 34", "(-5)", "(5", "12²", "1.2k", "about 5", "NaN", "-inf", "1e999"],
)
def test_what_is_not_a_number(text):
    with pytest.raises(Unreadable):
        read_number(text, POINT)


@pytest.mark.parametrize(
    "text",
    [
        "2024/1/31",
        "20240131",
        "31 Jan 2024",
        "31-Jan-24",
        "31JAN2024",
        "January 31, 2024",
        "2024-01-31T23:30:00Z",
    ],
)
def test_dates_with_one_reading(text):
    assert read_date(text, Style()) == date(2024, 1, 31)


@pytest.mark.parametrize(
    ("text", "origin", "end"),
    [
        ("AY 2020", "2020", date(2020, 12, 31)),
        ("2020.0", "2020", date(2020, 12, 31)),
        ("Q2 2020", "2020Q2", date(2020, 6, 30)),
        ("2020-q1", "2020Q1", date(2020, 3, 31)),
        ("202002", "2020-02", date(2020, 2, 29)),
        ("Feb 2021", "2021-02", date(2021, 2, 28)),
    ],
)
def test_periods(text, origin, end):
    assert (read_period(text, Style()), read_period_end(text, Style())) == (origin, end)


def losses(*cells):
    return "town,exposure,claims,losses\n" + "".join(f'T{i},1,1,"{cell}"\n' for i, cell in enumerate(cells))


def test_a_dash_is_zero_and_not_available_is_blank(tmp_path):
    book = read(tmp_path, "experience", losses("$1,234.50", "(1,234)", "-", "N/A", ""))
    assert book["losses"] == [1234.5, -1234, 0, None, None]


def test_a_comma_that_could_be_either_names_the_setting(tmp_path):
    message = refusal(tmp_path, "experience", losses("1,234", "56"))
    assert 'line 2, column "losses": "1,234"' in message and "set decimal =" in message
    assert read(tmp_path, "experience", settings='decimal = "."')["losses"] == [1234, 56]
    assert read(tmp_path, "experience", settings='decimal = ","')["losses"] == [1.234, 56]


def test_a_point_is_in_doubt_only_among_semicolons(tmp_path):
    assert read(tmp_path, "experience", losses("1.234"))["losses"] == [1.234]
    assert "set decimal =" in refusal(tmp_path, "experience", losses("1.234").replace(",", ";"))


def test_another_column_settles_the_mark(tmp_path):
    book = read(tmp_path, "experience", "town;exposure;claims;losses\nA;0,5;1;1.234\n")
    assert book["exposure", "losses"] == [(0.5, 1234)]


def test_many_groups_of_three_beside_a_bare_number_are_thousands(tmp_path):
    book = read(tmp_path, "experience", losses("106", *(f"{n},410" for n in range(1, 11))))
    assert book["losses"][:2] == [106, 1410] and "commas between thousands" in book.notes


def test_a_cell_against_its_column_is_rejected(tmp_path):
    assert 'line 4, column "losses": "1,23"' in refusal(tmp_path, "experience", losses("1.5", "2.25", "1,23"))


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e400", "#DIV/0!", "5%"])
def test_an_amount_must_be_finite_money(tmp_path, cell):
    assert f'line 3, column "losses": "{cell}" is' in refusal(tmp_path, "experience", losses("1", cell))


def storms(*days):
    return "serial,start,end\n" + "".join(f"{i},{day},2030-01-01\n" for i, day in enumerate(days))


def test_the_whole_column_settles_the_order_of_dates(tmp_path):
    assert read(tmp_path, "catastrophes", storms("03/04/2020", "25/04/2020"))["start"][0] == "2020-04-03"
    assert read(tmp_path, "catastrophes", storms("03/04/2020", "04/25/2020"))["start"][0] == "2020-03-04"
    assert "date_order" in refusal(tmp_path, "catastrophes", storms("25/04/2020", "04/25/2020"))


def test_dates_that_could_be_either_name_the_setting(tmp_path):
    assert "set date_order" in refusal(tmp_path, "catastrophes", storms("03/04/2020", "05/06/2020"))
    assert read(tmp_path, "catastrophes", settings='date_order = "day_first"')["start"][0] == "2020-04-03"


def test_one_file_settles_the_dates_of_another(tmp_path):
    files = {"catastrophes/a.csv": storms("03/04/2020"), "catastrophes/b.csv": storms("25/05/2020")}
    assert read(tmp_path, "catastrophes", files)["start"] == ["2020-04-03", "2020-05-25"]


def test_serial_dates_only_by_the_column(tmp_path):
    assert read(tmp_path, "catastrophes", storms(43831, 43832))["start"] == ["2020-01-01", "2020-01-02"]
    assert '"43831" is not a date' in refusal(
        tmp_path, "catastrophes", storms("2020-01-01", "2020-01-02", 43831)
    )


def test_codes_stay_text(tmp_path):
    codes = ["01001", "1001", "2A004", "NA", "=SUM(A1)", "<b>", "St. Mary's", "Liège"]
    assert read(tmp_path, "towns", "town\n" + "\n".join(codes))["town"] == codes


def test_codes_that_look_alike_are_kept_apart_and_noted(tmp_path):
    towns = read(tmp_path, "towns", "town,county\n01001,Essex\n1001,ESSEX\n")
    assert towns["county"] == ["Essex", "ESSEX"]
    assert '"01001", "1001" look alike' in towns.notes and '"ESSEX", "Essex" look alike' in towns.notes


def test_codes_are_freed_of_what_software_adds(tmp_path):
    text = 'town,name\n"=""01001""", Lie\u0300ge\xa0\n'
    assert read(tmp_path, "towns", text)["town", "name"] == [("01001", "Liège")]
    assert read(tmp_path, "towns", "town\n1001.0\n1002.0\n")["town"] == ["1001", "1002"]
    assert "rounded" in refusal(tmp_path, "towns", "town\n1.23457E+11\n")
