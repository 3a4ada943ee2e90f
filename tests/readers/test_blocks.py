"""Finding the triangles in a sheet, and what each one holds. Expected values are worked by hand."""

import pytest

from reading import read, refusal, remedies, saved, workbook

pytestmark = pytest.mark.slow

PAID = [[2021, 100, 150, 160], [2022, 110, 170], [2023, 120]]
INCURRED = [[2021, 180, 175, 170], [2022, 190, 200], [2023, 210]]
AGES = ["Accident Year", 12, 24, 36]
CELLS = [
    ("2021", 12, 100),
    ("2021", 24, 150),
    ("2021", 36, 160),
    ("2022", 12, 110),
    ("2022", 24, 170),
    ("2023", 12, 120),
]
BOTH = [(100, 180), (150, 175), (160, 170), (110, 190), (170, 200), (120, 210)]
MEASURE = 'measure = "paid"\n'


def book(**sheets):
    return saved(workbook(**sheets))


def text(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def placed(*parts):
    """A sheet with each (row, column, rows) written at its place."""
    sheet = workbook(Sheet1=[])
    for top, left, rows in parts:
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.active.cell(top + down, left + across, cell)
    return saved(sheet)


def test_a_working_sheet_gives_its_paid_and_incurred_and_nothing_else(tmp_path):
    sheet = placed(
        (1, 1, [["Acme Mutual"], ["Reserve review"]]),
        (
            4,
            2,
            [
                ["Paid losses"],
                [*AGES, "Paid", "Ultimate"],
                *([*row, *[None] * (4 - len(row)), row[-1], 200] for row in PAID),
            ],
        ),
        (9, 2, [["Vol wtd", 1.52, 1.07], [], ["Selected", 1.5, 1.05, 1.0]]),
        (5, 9, [["Trend", 0.05], ["Cost of capital", 0.06]]),
        (4, 12, [["Incurred losses"], AGES, *INCURRED]),
        (13, 2, [["AY", "12-24", "24-36"], [2021, 1.5, 1.067], [2022, 1.545]]),
        (13, 12, [["Incurred but not reported"], AGES, *PAID]),
        (20, 12, [["% of ultimate incurred"], AGES, *PAID]),
    )
    cells = read(tmp_path, "triangles", sheet)
    assert cells["paid", "incurred"] == BOTH
    assert "L14:O17, IBNR" in cells.notes and "B13:D15, factors or ratios" in cells.notes


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Accident year", 2021, 2022, 2023, "Total"],
            ["At end of accident year", 100, 110, 120],
            ["One year later", 150, 170],
            ["Two years later", 160],
            ["Current estimate", 160, 170, 120, 450],
        ],
        [["Lag", 2021, 2022, 2023], [0, 100, 110, 120], [1, 150, 170], [2, 160]],
        [["AY", 36, 24, 12], [2021, 160, 150, 100], [2022, None, 170, 110], [2023, None, None, 120]],
        [["AY", "(1)", "(2)", "(3)"], [None, 12, 24, 36], *PAID],
        [AGES, [None, "(1)", "(2)", "(3)"], *PAID],
        [["AY", 0, 12, 24], *PAID],
        [["AY", 1, 2, 3], [2021, 100, 150, 160], [2022, None, 110, 170], [2023, None, None, 120]],
        [
            ["Année", 1, None, 2, None, 3],
            [2021, 100, None, 150, None, 160],
            [],
            [2022, 110, None, 170],
            [2023, 120],
        ],
        PAID,
    ],
    ids=[
        "transposed",
        "transposed lags",
        "ages falling",
        "numbers above",
        "numbers below",
        "from month 0",
        "numbered valuations",
        "spacers",
        "no header",
    ],
)
def test_one_triangle_in_the_layouts_of_exhibits(tmp_path, rows):
    assert sorted(read(tmp_path, "triangles", text(rows), MEASURE)["origin", "age", "paid"]) == CELLS


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["AY", 1, 2, 3],
            [None, 2021, 2022, 2023],
            PAID[0],
            [2022, "XXX", 110, 170],
            [2023, "XXX", "XXX", 120],
        ],
        [["Valued", 2021, 2022, 2023], [2021, 100], [2022, 150, 110], [2023, 160, 170, 120]],
    ],
    ids=["under column numbers", "down the side"],
)
def test_valuation_years_are_told_from_origins(tmp_path, rows):
    cells = read(tmp_path, "triangles", text(rows), MEASURE)["origin", "valuation", "paid"]
    assert sorted(cells) == [
        (origin, f"{int(origin) + age // 12 - 1}-12-31", paid) for origin, age, paid in CELLS
    ]


def test_bare_numbers_are_dated_back_from_through(tmp_path):
    sheet = placed((3, 3, [row[1:] for row in PAID]))
    assert remedies(tmp_path, "triangles", sheet, MEASURE) == ["through = 2024-12-31\n"]
    assert (
        read(tmp_path, "triangles", settings=MEASURE + "through = 2023-12-31")["origin", "age", "paid"]
        == CELLS
    )


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_mistyped_origin_is_rejected_wherever_it_stands(tmp_path, place):
    rows = [["2O2O" if at == place else row[0], *row[1:]] for at, row in enumerate(PAID)]
    assert '"2O2O" is not a date' in refusal(tmp_path, "triangles", text([AGES, *rows]), MEASURE)


def test_a_number_split_by_its_separator_is_rejected(tmp_path):
    assert "needs quotes" in refusal(
        tmp_path, "triangles", text([AGES, [2021, 100, 150, 1, "060"], *PAID[1:]]), MEASURE
    )


def test_every_remedy_for_unlike_titles_works(tmp_path):
    sheets = book(**{"Auto Paid": [AGES, *PAID], "Home Incurred": [AGES, *INCURRED]})
    auto, home, segments, paired = (
        read(tmp_path, "triangles", settings=remedy) for remedy in remedies(tmp_path, "triangles", sheets)
    )
    assert auto["origin", "age", "paid"] == CELLS and set(auto["incurred"]) == set(home["paid"]) == {None}
    assert segments["segment", "paid", "incurred"][::6] == [("Auto", 100, None), ("Home", None, 180)]
    assert paired["paid", "incurred"] == BOTH


def test_gross_is_paired_with_net_only_on_request_and_for_review(tmp_path):
    sheets = book(**{"Gross Paid": [AGES, *PAID], "Net Incurred": [AGES, *INCURRED]})
    assert "not plainly the paid and incurred of one book" in refusal(tmp_path, "triangles", sheets)
    notes = read(tmp_path, "triangles", settings='sheet = ["Gross Paid", "Net Incurred"]').reading.notes
    assert [note.name for note in notes if note.level == "review"] == ["unlike_triangles_paired"]


def test_ranges_say_what_untitled_blocks_hold_even_without_their_labels(tmp_path):
    rows = [
        [*AGES, *AGES[1:]],
        *([*a, *[None] * (4 - len(a)), *b[1:]] for a, b in zip(PAID, INCURRED, strict=True)),
    ]
    *_, both = remedies(tmp_path, "triangles", text(rows))
    assert read(tmp_path, "triangles", settings=both)["paid", "incurred"] == BOTH


def test_measure_fills_only_the_sheet_that_does_not_say(tmp_path):
    sheets = book(paid=[AGES, *PAID], other=[AGES, *INCURRED])
    settings = 'sheet = ["paid", "other"]\nmeasure = "incurred"'
    assert read(tmp_path, "triangles", sheets, settings)["paid", "incurred"] == BOTH


def test_measure_overrules_a_lone_title_for_review(tmp_path):
    cells = read(tmp_path, "triangles", text([["Incurred"], AGES, *PAID]), MEASURE)
    assert cells["origin", "age", "paid"] == CELLS and "seems to hold incurred" in cells.notes


@pytest.mark.parametrize("once", [False, True])
def test_a_column_that_tells_triangles_apart_is_offered_as_the_segment(tmp_path, once):
    rows = [["Line", *AGES]]
    for line, triangle in (("Auto", PAID), ("Home", INCURRED)):
        rows += [[None if once and at else line, *row] for at, row in enumerate(triangle)]
        rows += [[f"{line} Total", None, 1, 2, 3]]
    [remedy] = remedies(tmp_path, "triangles", text(rows), MEASURE)
    cells = read(tmp_path, "triangles", settings=MEASURE + remedy)
    assert cells["segment", "paid"][::6] == [("Auto", 100), ("Home", 180)]


def test_a_column_may_say_which_measure_each_row_is(tmp_path):
    rows = [["Type", *AGES], *(["Paid", *row] for row in PAID), *(["Incurred", *row] for row in INCURRED)]
    assert read(tmp_path, "triangles", text(rows))["paid", "incurred"] == BOTH
    long = "origin,age,kind,value\n2021,12,Paid,1\n2021,12,Reported Loss,5\n2021,12,IBNR,9\n"
    assert read(tmp_path, "triangles", long)["paid", "incurred"] == [(1, 5)]


def test_blocks_under_one_header_give_case_reserves_and_counts(tmp_path):
    case = [[2021, 80, 25, 10], [2022, 80, 30], [2023, 90]]
    counts = [[2021, 5, 6, 6], [2022, 5, 7], [2023, 4]]
    rows = [["Paid claims"], AGES, *PAID, [], ["Case outstanding"], *case, ["Reported claims"], *counts]
    cells = read(tmp_path, "triangles", text(rows))
    assert cells["paid", "incurred"] == BOTH and cells["reported_claims"] == [5, 6, 6, 5, 7, 4]


def test_the_cumulative_form_is_preferred_to_the_incremental(tmp_path):
    steps = [[2021, 100, 50, 10], [2022, 110, 60], [2023, 120]]
    rows = [["Incremental paid"], AGES, *steps, [], ["Cumulative paid"], AGES, *PAID]
    assert read(tmp_path, "triangles", text(rows))["origin", "age", "paid"] == CELLS


@pytest.mark.parametrize(("scale", "form"), [(1, "0.0%"), (1, "General"), (100, "General")])
def test_loss_ratios_with_premium_beside_them_become_money(tmp_path, scale, form):
    ratios = ([origin, 200, None, *(scale * paid / 200 for paid in row)] for origin, *row in PAID)
    sheet = workbook(
        Motor=[
            ["Treaty Year", "Earned Premium in USDm", None, "Paid Loss Ratios"],
            [],
            [None] * 3 + AGES[1:],
            *ratios,
        ]
    )
    for row in sheet["Motor"]["D4:F6"]:
        for cell in row:
            cell.number_format = form
    cells = read(tmp_path, "triangles", saved(sheet))
    assert cells["paid"] == pytest.approx([paid for _, _, paid in CELLS])
    assert set(cells["premium", "origin_basis"]) == {(200, "underwriting")}


def test_loss_ratios_without_premium_are_not_money(tmp_path):
    rows = [["Paid loss ratios"], AGES, [2021, 0.5, 0.75, 0.8], [2022, 0.55, 0.85]]
    assert "derive.paid = '\"value\"'" in refusal(tmp_path, "triangles", text(rows), MEASURE)
    assert read(tmp_path, "triangles", settings="derive.paid = '\"value\"'")["paid"][0] == 0.5


def test_a_printed_schedule_p_with_its_numbered_lines(tmp_path):
    rows = [
        ["Part 3 - Cumulative paid net losses reported at year end"],
        ["Years in Which Losses Were Incurred", 1, 2, 3, 4],
        [None, 2021, 2022, 2023, "Number of Claims Closed"],
        ["1. Prior", "000", 50, 70, "XXX"],
        ["2. 2021", 100, 150, 160, 5],
        ["3. 2022", "XXX", 110, 170, 5],
        ["4. 2023*", "XXX", "XXX", 120, 5],
    ]
    cells = read(tmp_path, "triangles", text(rows)).frame
    assert cells.groupby("origin").paid.last().to_dict() == {
        "2020": 70,
        "2021": 160,
        "2022": 170,
        "2023": 120,
    }


def test_solvency_iis_template_is_increments_dated_back_from_year_n(tmp_path):
    rows = [
        ["Gross Claims Paid (non-cumulative)"],
        ["Year", None, 0, 1, 2, None, "Sum of years"],
        [None, None, "C0010", "C0020", "C0030", None, "C0180"],
        ["N-2", "R0230", 100, 50, 10, None, 160],
        ["N-1", "R0240", 110, 60, None, None, 170],
        ["N", "R0250", 120, None, None, None, 120],
    ]
    dated = "through = 2023-12-31\n"
    increments, _ = remedies(tmp_path, "triangles", text(rows), dated)
    assert read(tmp_path, "triangles", settings=dated + increments)["origin", "age", "paid"] == CELLS


def test_a_staircase_with_unknown_labels_keeps_its_ages_and_its_title(tmp_path):
    rows = [
        ["Paid"],
        [None, 15, 27, 39],
        *([label, *row[1:]] for label, row in zip("abc", PAID, strict=True)),
    ]
    cells = read(tmp_path, "triangles", text(rows), "through = 2024-03-31")
    assert cells["origin", "age", "paid"] == [(origin, age + 3, paid) for origin, age, paid in CELLS]


def test_workings_around_an_exhibit_change_nothing(tmp_path):
    rows = [
        ["Paid Loss Development Factors"],
        [None, 5000, 6000],
        [*AGES, "Ultimate", 9876.5],
        [2021, 1000, 1500, 1600, 1700, "reported"],
        [2022, 1100, 1700, None, 1900],
        [2023, 1200, None, None, 2000],
    ]
    files = {"triangles/Case study.csv": text(rows)}
    assert read(tmp_path, "triangles", files)["paid"] == [10 * paid for _, _, paid in CELLS]
