"""Headers over several lines, and triangles side by side."""

import pytest

from reading import read, refusal, saved, workbook

BOTH = [("2020", 12, 1, 5), ("2020", 24, 2, 6), ("2021", 12, 3, 7)]
SIDE_BY_SIDE = {
    "one column of origins": ",Paid,,Incurred,\nAY,12,24,12,24\n2020,1,2,5,6\n2021,3,,7,\n",
    "titles at the right": ",,Paid,,Incurred\nAY,12,24,12,24\n2020,1,2,5,6\n2021,3,,7,\n",
    "a title in the corner": "Paid,,,,Incurred,\nAY,12,24,,12,24\n2020,1,2,,5,6\n2021,3,,,7,\n",
    "incurred first": ",Incurred,,Paid,\nAY,12,24,12,24\n2020,5,6,1,2\n2021,7,,3\n",
    "origins again": "Paid,,,,Incurred\nAY,12,24,,AY,12,24\n2020,1,2,,2020,5,6\n2021,3,,,2021,7,\n",
    "origins in another order": "Paid,,,Incurred\nAY,12,24,AY,12,24\n2020,1,2,2021,7,\n2021,3,,2020,5,6\n",
    "titles over the origins": "Paid,12,24,,Incurred,12,24\n2020,1,2,,2020,5,6\n2021,3,,,2021,7,\n",
    "empty corners": "Paid,,,,Incurred\n,12,24,,,12,24\n2020,1,2,,2020,5,6\n2021,3,,,2021,7,\n",
    "ages with units": "Acme\n,Paid,,Incurred,\nAY,12m,24m,12m,24m\n2020,1,2,5,6\n2021,3,,7,\n",
    "totals": ",Paid,,Incurred,\nAY,12,24,12,24\n2020,1,2,5,6\n2021,3,,7,\nTotal,4,2,12,6\n",
    "one label for both totals": "Paid,,,Incurred\nAY,12,24,AY,12,24\n2020,1,2,2020,5,6\n2021,3,,2021,7,\n"
    "Total,4,2,,12,6\n",
    "a total beside a longer triangle": "Paid,,,Incurred\nAY,12,24,AY,12,24\n2020,1,2,,,\n2021,3,,2020,5,6\n"
    "Total,4,2,2021,7,\n",
    "counts too": ",Paid,,Claim counts,,Incurred,\nAY,12,24,12,24,12,24\n2020,1,2,9,9,5,6\n2021,3,,9,,7,\n",
    "link ratios below": "Paid,,,,Incurred\nAY,12,24,,AY,12,24\n2020,1,2,,2020,5,6\n2021,3,,,2021,7,\n\n"
    "Link ratios,,,,Link ratios\nAY,12-24,,,AY,12-24\n2020,2.0,,,2020,1.2\n",
}


def as_workbook(text):
    return saved(workbook(Paid=[line.split(",") for line in text.splitlines()]))


@pytest.mark.parametrize("text", SIDE_BY_SIDE.values(), ids=SIDE_BY_SIDE)
@pytest.mark.parametrize("save", [str, as_workbook])
def test_paid_beside_incurred(tmp_path, text, save):
    cells = read(tmp_path, "triangles", save(text))["origin", "age", "paid", "incurred"]
    assert sorted(cells) == BOTH


def test_link_ratios_beside_a_triangle_are_left_with_a_note(tmp_path):
    text = "Paid,,,,Link ratios\nAY,12,24,,AY,12-24\n2020,1,2,,2020,2.0\n2021,3,,,2021,\n"
    cells = read(tmp_path, "triangles", text)
    assert cells["paid"] == [1, 2, 3]
    assert "not read: E2:F4, factors or ratios" in cells.notes


def test_labels_ahead_of_the_ages_serve_both_triangles(tmp_path):
    text = ",,,Paid,,Incurred,\nLOB,AY,Premium,12,24,12,24\nAuto,2020,9,1,2,5,6\nHome,2020,8,3,,7,\n"
    assert read(tmp_path, "triangles", text)["segment", "premium", "paid", "incurred"] == [
        ("Auto", 9, 1, 5),
        ("Auto", 9, 2, 6),
        ("Home", 8, 3, 7),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "AY,12,24,12,24\n2020,1,2,5,6\n",
        "Paid and incurred\nAY,12,24,12,24\n2020,1,2,5,6\n",
        "Paid losses\nAY,12,24,12,24\n2020,1,2,5,6\n",
        ",Auto paid,,Home paid,\nAY,12,24,12,24\n2020,1,2,5,6\n",
        "Paid,,,,Incurred\nAY,LOB,12,24,AY,12,24\n2020,Auto,1,2,2020,5,6\n",
    ],
)
@pytest.mark.parametrize("settings", ["", 'measure = "paid"'])
def test_triangles_side_by_side_are_never_told_apart_by_guessing(tmp_path, text, settings):
    assert "holds 2 triangles" in refusal(tmp_path, "triangles", text, settings)


@pytest.mark.parametrize(
    "header",
    [
        "Town,Earned,Claim,Incurred\nCode,Exposure,Count,Losses",
        "Town,Earned,Claim,Incurred\n,Car Years,Count,Losses",
        ",Earned,Number,\n,Car,of,Total\nTown,Years,Claims,Losses",
        "Town,Exposure,Claims,Incurred\n,,,Losses",
    ],
)
@pytest.mark.parametrize("save", [str, as_workbook])
def test_headers_over_several_lines(tmp_path, header, save):
    cells = read(tmp_path, "experience", save(f"Exhibit 4\n\n{header}\n001,10,2,500\n002,20,0,0\n"))
    assert cells["town", "exposure", "claims", "losses"] == [("001", 10, 2, 500), ("002", 20, 0, 0)]
    assert "has its headers over lines 3 to" in cells.notes


def test_a_merged_header_is_not_said_twice(tmp_path):
    book = workbook(Book=[["Town", "Earned", "Claim"], [None, "Exposure", "Count"], ["A", 10, 2]])
    book["Book"].merge_cells("A1:A2")
    assert read(tmp_path, "experience", saved(book))["town", "exposure", "claims"] == [("A", 10, 2)]


def test_a_heading_is_spread_over_like_groups_only(tmp_path):
    lower = "Number,Date,Date,Loss,ALAE,Loss,ALAE\n7,2020-01-15,2020-12-31,1,2,3,4\n"
    claims = read(tmp_path, "claims", "Claim,Accident,Valuation,Paid,,Outstanding,\n" + lower)
    assert claims["paid", "alae_paid", "case_reserve", "alae_reserve"] == [(1, 2, 3, 4)]
    assert '"paid"' in refusal(tmp_path, "claims", "Claim,Accident,Valuation,,Paid,,Outstanding\n" + lower)


def test_a_first_row_of_data_is_never_taken_into_the_headers(tmp_path):
    text = "town,exposure,claims,Claims\nA,1,2,\n"
    assert "2 columns that could be claims" in refusal(tmp_path, "experience", text)


def test_words_above_headers_that_fit_are_shown(tmp_path):
    assert (
        '"Written Exposure"' in read(tmp_path, "experience", ",Written,\nTown,Exposure,Claims\nA,1,2\n").notes
    )


def test_thousands_in_a_row_of_units_are_pointed_out(tmp_path):
    cells = read(tmp_path, "experience", "Town,Exposure,Claims,Losses\n,years,,$000\nA,1,2,3\n")
    assert cells["losses"] == [3]
    assert "`scale`" in cells.notes
