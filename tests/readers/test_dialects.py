"""Seeded random tables, written in random dialects, read back as they were made."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import pytest

from reading import read, saved, workbook
from statplan.readers.values import load
from statplan.readers.values.fields import is_amount
from statplan.tables import INPUTS

pytestmark = pytest.mark.slow

WORDS = ["01001", "2A004", "Liège", "St. Mary's", 'the "Neck"', "a,b;c", "=SUM(A1)", "<b>", "7"]
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d %H:%M:%S"]


def random_value(chance, column, row):
    """The first row is never ambiguous: its day is past 12, and its numbers have two decimals."""
    if column.values or column.name == "status":
        return chance.choice(column.values or ["open", "closed"])
    match column.kind:
        case "text":
            return chance.choice(WORDS) + str(row)
        case "boolean":
            return chance.random() < 0.5
        case "date" | "period_end":
            return date(2020, 1, 25) + timedelta(row and chance.randrange(2000))
        case "period":
            return str(2000 + row)
        case "integer":
            return 12 * chance.randint(1, 9) if "age" in column.name else chance.randint(1, 12)
    if column.name.endswith("_claims"):  # with cents, "Reported Claims" would rightly be read as money
        return float(chance.randint(1, 50))
    if column.name == "tenor":
        return row + 0.25
    if column.name == "rate":
        return chance.randrange(1, 99) / 1000
    return chance.randrange(-(10**8) * is_amount(column), 10**8) / 100 if row else 1234.25


def random_table(chance, table):
    needed = {group[0] for group in table.one_of}
    columns = [c for c in table.columns if c.required or c.name in needed or chance.random() < 0.6]
    chance.shuffle(columns)
    return columns, [[random_value(chance, c, row) for c in columns] for row in range(chance.randint(1, 12))]


def as_text(chance, columns, rows):
    decimal, group = chance.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")])
    negative, dates = chance.choice(["-{}", "({})", "{}-"]), chance.choice(DATE_FORMS)
    pad, currency = chance.choice(["", " "]), chance.choice(["", " €"])

    def written(column, value):
        if isinstance(value, float):
            digits = f"{abs(value):,}".translate({ord(","): group, ord("."): decimal})
            digits += "0" * (column.name == "rate") + currency * (column.kind == "money")
            return negative.format(digits) if value < 0 else digits
        return pad + (value.strftime(dates) if isinstance(value, date) else str(value)) + pad

    return [[written(*pair) for pair in zip(columns, row, strict=True)] for row in rows]


def random_file(chance, columns, rows):
    spelling = chance.choice([str, str.upper, lambda name: name.replace("_", " ").title()])
    native = chance.random() < 0.2
    lines = [
        [spelling(column.name) for column in columns],
        *(rows if native else as_text(chance, columns, rows)),
    ]
    if chance.random() < 0.3:
        lines.insert(chance.randint(1, len(lines)), [])
    lines = (
        chance.choice([[], [["Extract for the actuary"], []]]) + lines + chance.choice([[], [["Source: us"]]])
    )
    if native or chance.random() < 0.1:
        guarded = workbook(Sheet=lines)
        for cell in (cell for row in guarded["Sheet"] for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        return saved(guarded)
    stream = io.StringIO()
    csv.writer(
        stream,
        delimiter=chance.choice(",;\t|"),
        lineterminator=chance.choice(["\n", "\r\n", "\r"]),
        quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(lines)
    content = stream.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if chance.random() < 0.2 else content


def plainly(rows):
    return [tuple(str(value) if isinstance(value, date) else value for value in row) for row in rows]


@pytest.mark.parametrize("table", INPUTS)
def test_every_table_reads_back_from_any_dialect(tmp_path, table):
    for seed in range(3):
        chance = random.Random(f"{table} {seed}")
        columns, rows = random_table(chance, INPUTS[table])
        found = read(tmp_path, table, random_file(chance, columns, rows))
        assert found[[column.name for column in columns]] == plainly(rows), f"seed {seed}"
        assert found.account.loaded == len(rows)


def test_rows_shuffled_and_split_over_three_files_are_the_same_rows(tmp_path):
    chance = random.Random(13)
    columns = INPUTS["experience"].columns
    rows = [[random_value(chance, column, row) for column in columns] for row in range(30)]
    chance.shuffle(rows)
    files = {f"experience/{part}": random_file(chance, columns, rows[part::3]) for part in range(3)}
    assert sorted(read(tmp_path, "experience", files)[INPUTS["experience"].names]) == sorted(plainly(rows))


CLEAN = "id,town,exposure,claims,losses,coverage\n" + "".join(
    f"{n},0{n % 7},0.5,1,{n}.25,Liège\n" for n in range(2100)
)


@pytest.mark.parametrize(
    ("ending", "is_clean"),
    [
        ("", True),
        ("\n\n", True),
        ('x,01,1,1,"$1,234.50",a\n', True),
        ("\nx,01,1,1,1,a\n", False),
        ("x, 01 ,1,1,1,a\n", False),
        ("x,01,1,1,1,\n", False),
        ("x,01,nan,1,1,a\n", False),
        ('x,01,1,1,"1,5",a\n', False),
        ('"x\ny",01,1,1,1,a\n', False),
        ("x,01,1,1,1,a,b\n", False),
        ("x,01,1,1", False),
        (",,,,,\n", True),
        ("Total,,1,1,1,\n", True),
        ("\nTotal,,1,1,1,\n\nSource: the bureau", True),
        ("Total,,1,1,1,\nx,01,1,1,1,a\n", False),
        ("Subtotal,,1,1,1,\n" + "x,01,1,1,1,a\n" * 60 + "Total,,1,1,1,\n", False),
        ("Total,01,1,1,1,a\n", False),
        ("x,Sum,1,1,1,a\n", False),
        ("x,#REF!,1,1,1,a\n", False),
    ],
)
def test_the_straight_route_gives_what_sifting_would(tmp_path, monkeypatch, ending, is_clean):
    """Each fault lies beyond the rows that are sampled."""
    sifted = read(tmp_path, "experience", "Title\n\n" + CLEAN + ending, allow_refusal=True)
    monkeypatch.setattr(load, "LARGE", 0)
    if is_clean:
        monkeypatch.delattr(load, "_row_by_row")
    straight = read(tmp_path, "experience", allow_refusal=True)
    assert straight.frame.equals(sifted.frame) and straight.reading.lines.equals(sifted.reading.lines)
    assert (straight.account, straight.reading.rejected) == (sifted.account, sifted.reading.rejected)
    stated = [[c for c in one.reading.controls if "total in" in c.basis] for one in (straight, sifted)]
    assert stated[0] == stated[1]
