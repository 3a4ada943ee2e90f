"""Files of every kind, and files that are not what they should be."""

import gzip
import io
import zipfile
from datetime import date

import pytest

from reading import DB, read, refusal, saved, workbook
from statplan.readers import limits
from statplan.readers.files import find_files
from statplan.readers.values import load
from statplan.settings.inputs import Source
from statplan.tables import INPUTS
from support import saved_by_libreoffice

TEXT = "town,exposure,claims\nLiège,1.5,2\n01001,3,0\n"
ROWS = [("Liège", 1.5, 2), ("01001", 3, 0)]
CELLS = [["town", "exposure", "claims"], *ROWS]


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        ("sep=;\n" + TEXT.replace(",", ";")).encode(),
        TEXT.replace(",", "   ").encode(),
        TEXT.encode() + b"\x1a",
        gzip.compress(TEXT.encode("cp1252")),
        zipped(a=TEXT, **{"__MACOSX/._a": "\0\1", "readme.txt": "About"}),
        saved(workbook(Notes=[["Read me"]], Data=[["Title"], [], *([None, *row] for row in CELLS)])),
    ],
    ids=["utf-16 unmarked", "utf-32", "sep line", "aligned", "dos", "gzip", "zip", "workbook named csv"],
)
def test_a_file_is_known_by_its_content(tmp_path, content):
    assert read(tmp_path, "experience", content)["town", "exposure", "claims"] == ROWS


def test_parquet_keeps_its_types(tmp_path):
    (tmp_path / "inputs").mkdir()
    query = "select 7 as claim_id, timestamp '2020-03-04 23:00' as accident_date, "
    query += "2021 as valuation_date, 1.234::float paid"
    DB.sql(query).to_parquet(str(tmp_path / "inputs" / "claims.parquet"))
    claims = read(tmp_path, "claims")
    assert claims["claim_id", "accident_date", "valuation_date", "paid"] == [
        ("7", "2020-03-04", "2021-12-31", 1.234)
    ]


def test_a_folder_of_files_whose_columns_differ(tmp_path):
    files = {
        "experience/01 [jan].csv": "town,exposure,claims\nA,1,2\n",
        "experience/02.CSV": "CLAIMS;Town;Exposure\n4;B;3,5\n",
        "experience/~$lock.xlsx": "\0",
    }
    book = read(tmp_path / "a [b]", "experience", files)
    assert book["town", "exposure", "claims"] == [("A", 1, 2), ("B", 3.5, 4)]
    assert book.reading.lines.file.tolist() == ["inputs/experience/01 [jan].csv", "inputs/experience/02.CSV"]


def test_templates_and_maps_are_not_tables(tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "towns.csv").write_text("town,name,county\n")
    (tmp_path / "inputs" / "towns.geojson").write_text("{}")
    assert find_files(tmp_path, INPUTS["towns"], Source()) == []


def test_another_script_needs_its_encoding(tmp_path):
    assert "`encoding`" in refusal(tmp_path, "towns", "town\nМосква\n".encode("cp1251"))
    assert read(tmp_path, "towns", settings='encoding = "cp1251"')["town"] == ["Москва"]


def test_sheets_that_both_fit_are_not_guessed(tmp_path):
    files = {"experience.xlsx": saved(workbook(Old=CELLS[:2], New=[CELLS[0], CELLS[2]]))}
    assert 'set sheet = "Old"' in refusal(tmp_path, "experience", files)
    assert read(tmp_path, "experience", settings='sheet = "new"')["town"] == ["01001"]
    assert read(tmp_path, "experience", settings='sheet = "*"')["town"] == ["Liège", "01001"]
    assert 'Did you mean "New"' in refusal(tmp_path, "experience", settings='sheet = "Nev"')


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "#UNCALCULATED!")])
def test_a_cell_in_error_is_not_a_blank(tmp_path, cell, shown):
    book = workbook(Data=[[*CELLS[0], "losses"], ["A", 1, 1, cell]])
    assert f'line 2, column "losses": "{shown}"' in refusal(tmp_path, "experience", saved(book))


@pytest.mark.parametrize("extension", ["xls", "ods"])
def test_other_workbook_formats_own_up_to_unseen_errors(tmp_path, extension):
    header = ["claim_id", "accident_date", "valuation_date", "paid", "case_reserve"]
    book = workbook(
        Data=[["Loss run"], header, ["007", date(2020, 3, 4), date(2020, 12, 31), "=1.234", "=1/0"]]
    )
    claims = read(tmp_path, "claims", saved_by_libreoffice(book, tmp_path, extension).read_bytes())
    assert claims["claim_id", "accident_date", "paid"] == [("007", "2020-03-04", 1.234)]
    assert "#DIV/0!, was read as a blank" in claims.notes


def test_dates_that_a_spreadsheet_has_swapped(tmp_path):
    book = workbook(
        Data=[
            ["serial", "start", "end"],
            [1, date(2020, 3, 4), "2021-01-31"],
            [2, "25/04/2020", "2021-01-31"],
        ]
    )
    assert "swapped days and months" in refusal(tmp_path, "catastrophes", saved(book))


def test_large_parquet_goes_straight_through(tmp_path, monkeypatch):
    monkeypatch.setattr(load, "LARGE", 0)
    monkeypatch.delattr(load, "_row_by_row")
    (tmp_path / "inputs").mkdir()
    query = "select 1001::double as zip, 0.1::float as exposure, 2 as claims, 2.50::decimal(9, 2) as losses"
    DB.sql(query).to_parquet(str(tmp_path / "inputs" / "experience.parquet"))
    assert read(tmp_path, "experience")["town", "exposure", "claims", "losses"] == [("1001", 0.1, 2, 2.5)]


def test_merged_labels_and_native_cells(tmp_path):
    rows = [["segment", "origin", "valuation", "paid"], ["motor", 2020, date(2020, 12, 31), 1.234]]
    book = workbook(Data=[*rows, [None, 2021, date(2021, 12, 31), "1.234,5"]])
    book["Data"].merge_cells("A2:A3")
    cells = read(tmp_path, "triangles", saved(book))
    assert cells["segment", "origin", "paid"] == [("motor", "2020", 1.234), ("motor", "2021", 1234.5)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"Zip,Exposure,Claims\n", "only a header"),
        (bytes(range(256)) * 9, "is binary"),
        (b"%PDF-1.7", "is a PDF document"),
        (b"<!DOCTYPE html><p>Sign in", "is a web page"),
        (gzip.compress(TEXT.encode())[:-9], "cut short"),
        (saved(workbook(Data=CELLS))[:900], "cut short"),
        (b"PAR1" + bytes(50), "cut short"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "has a password"),
        (b"town,claims\nA,1\n", 'has no column "exposure", which experience needs'),
        (b"zip,postcode,exposure,claims\nA,B,1,1\n", '2 columns that could be town: "zip", "postcode"'),
        (b"town,exposure,claims,claims\nA,1,1,2\n", "2 columns that could be claims"),
        (b"town,exposure,Claims ($)\nA,1,100\n", 'has no column "claims"'),
        (b"x" * 200_000, "longer than the limit of 100,000 characters"),
        (b"town" + b",x" * 2000, "2,001 columns; the limit is 2,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_clear_message(tmp_path, content, said):
    message = refusal(tmp_path, "experience", content)
    assert message.startswith("inputs/experience.csv") and said in message


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_an_archive_may_not_unpack_without_end(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 10**6)
    assert "unpacks to more than" in refusal(tmp_path, "experience", pack(TEXT.encode() + b"A,1,1\n" * 10**6))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    book = workbook(Data=CELLS)
    book["Data"]["XFD1048576"] = 1
    assert "at cell XFD1048576" in refusal(tmp_path, "experience", saved(book))


LAYOUT = """
[inputs.exposures.layout]
type = { start = 1, length = 1, keep = ["P"] }
town = { start = 2, length = 3 }
coverage = { start = 5, length = 1, codes = { 1 = "injury", 2 = "collision" } }
booked = { start = 6, length = 4, date = "%y%m" }
exposure = { start = 10, length = 5, decimals = 3, overpunch = true }
premium = { start = 15, length = 6, decimals = 2, overpunch = true }
[inputs.exposures.derive]
year = "year(booked)"
"""


def test_fixed_width_records(tmp_path):
    """By the zoned-decimal convention: { is +0, E is +5, } is -0 and N is -5."""
    book = read(tmp_path, "exposures", "H2024\nP007124030100{01234E\nP120223120025}00100N\nT000002\n", LAYOUT)
    assert book["town", "coverage", "year", "exposure", "premium"] == [
        ("007", "injury", 2024, 1.0, 123.45),
        ("120", "collision", 2023, -0.25, -10.05),
    ]
    assert book.account.set_aside == {'a record whose type is "H"': 1, 'a record whose type is "T"': 1}


@pytest.mark.parametrize(
    ("record", "said"),
    [
        ("P007924030100{01234E", 'column "coverage": "9" is not in the layout'),
        ("P007124130100{01234E", 'column "booked": "2413" is not a date'),
        ("P0071240301x0{01234E", 'column "exposure"'),
        ("P007124030100{012", 'column "premium": "012" is cut short'),
    ],
)
def test_faulty_fixed_width_records(tmp_path, record, said):
    assert f"line 1, {said}" in refusal(tmp_path, "exposures", record, LAYOUT)
