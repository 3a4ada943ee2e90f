"""Triangles, curves, policies and movements. Expected values are worked by hand."""

import pytest

from reading import read, refusal, remedies, saved, workbook

pytestmark = pytest.mark.slow

TRIANGLE = [
    ("2020", 12, 100),
    ("2020", 24, 150),
    ("2020", 36, 160),
    ("2021", 12, 110),
    ("2021", 24, 170),
    ("2022", 12, 0),
]
BODY = "2020,100,150,160\n2021,110,170,\n2022,0,,\n"
TREASURY = "Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n"
PAID = 'measure = "paid"\n'


@pytest.mark.parametrize(
    "text",
    [
        "AY,12,24,36\n" + BODY,
        ",1,2,3\n" + BODY,
        "Year,Dev 0,Dev 1,Dev 2\n" + BODY,
        "origin,12 months,24 months,36 months\n2020,100,150,160\n2021,110,170\n2022,0\nTotal,210,320,160\n",
        "AY,12,24,36\n2020,100,150,160\n2021,110,170,-\n2022,-,-,-\n",
        "AY,12,24,36\n2020-01-01,100,150,160\n2021-01-01,110,170,0\n2022-01-01,0,0,0\n",
        "Accident Year,Lag,Value\n"
        + "".join(f"{origin},{age // 12},{paid}\n" for origin, age, paid in TRIANGLE),
        "origin,age,paid\n" + "".join(f"{origin},{age // 12},{paid}\n" for origin, age, paid in TRIANGLE),
    ],
)
def test_one_triangle_in_many_layouts(tmp_path, text):
    assert read(tmp_path, "triangles", text, PAID)["origin", "age", "paid"] == TRIANGLE


def test_increments_in_thousands(tmp_path):
    text = "AY,1,2,3\n2020,0.1,0.05,0.01\n2021,0.11,0.06,\n2022,0,,\n"
    cells = read(tmp_path, "triangles", text, PAID + "cumulative = false\nscale = 1000")
    assert cells["origin", "age", "paid"] == TRIANGLE


def test_a_blank_is_unknown_and_so_is_a_sum_past_it(tmp_path):
    text = "AY,12,24\n2020,,220\n2021,80,120\n2022,60,\n"
    assert read(tmp_path, "triangles", text, PAID)["paid"] == [None, 220, 80, 120, 60]
    assert read(tmp_path, "triangles", text, PAID + "cumulative = false")["paid"] == [None, None, 80, 200, 60]


def test_increments_are_not_taken_for_cumulative_amounts(tmp_path):
    text = "AY,1,2,3,4\n2020,100,50,10,5\n2021,110,60,12,\n2022,90,40,,\n"
    assert "cumulative = false" in refusal(tmp_path, "triangles", text, PAID)
    assert read(tmp_path, "triangles", text, PAID + "cumulative = true")["paid"][:2] == [100, 50]


def test_valuation_years_across_the_top(tmp_path):
    cells = read(
        tmp_path, "triangles", "AY,2020,2021\n2020,100,150\n2021,,110\n", PAID + "year_end_month = 6"
    )
    expected = [("2020", "2020-06-30", 100), ("2020", "2021-06-30", 150), ("2021", "2021-06-30", 110)]
    assert cells["origin", "valuation", "paid"] == expected


def test_quarters_named_by_their_first_month(tmp_path):
    text = "AY,2020-01,2020-04,2020-07,2020-10\n2020,1,2,3,4\n"
    cells = read(tmp_path, "triangles", text, PAID)
    assert cells["valuation"] == ["2020-03-31", "2020-06-30", "2020-09-30", "2020-12-31"]
    assert 'periods.valuation = "month"' in cells.notes
    assert (
        read(tmp_path, "triangles", text, PAID + 'periods.valuation = "month"')["valuation"][0]
        == "2020-01-31"
    )
    assert read(tmp_path, "triangles", text, PAID + "year_end_month = 1")["valuation"][0] == "2020-01-31"


@pytest.mark.parametrize("years", ["2009/10 2010/11", "2020-21 2021-22", "1999/2000 2000/2001"])
def test_fiscal_years_are_not_months(tmp_path, years):
    first, second = years.split()
    cells = read(tmp_path, "triangles", f"AY,12,24\n{first},1,2\n{second},3,\n", PAID)
    assert cells["origin"] == [first[:4], first[:4], second[:4]] and "fiscal_year_start" in cells.notes
    months = read(tmp_path, "triangles", "origin,1,2\n2009-10,1,2\n2009-11,3,\n", PAID)
    assert months["origin"] == ["2009-10", "2009-10", "2009-11"]


def test_the_crosses_of_a_printed_schedule_p_are_empty_cells(tmp_path):
    cells = read(tmp_path, "triangles", "AY,2020,2021\n2020,100,150\n2021,XXX,110\n", PAID)
    assert cells["origin", "paid"] == [("2020", 100), ("2020", 150), ("2021", 110)]


def test_the_diagonal_shows_that_lags_are_quarters(tmp_path):
    text = "AY,1,2,3,4,5,6\n2020,1,2,3,4,5,6\n2021,1,2\n"
    assert read(tmp_path, "triangles", text, PAID)["age"] == [3, 6, 9, 12, 15, 18, 3, 6]
    assert read(tmp_path, "triangles", text, PAID + 'age_unit = "months"')["age"][:2] == [1, 2]


def test_files_may_count_ages_differently(tmp_path):
    files = {
        "triangles/paid.csv": "AY,1,2\n2020,1,2\n2021,3\n",
        "triangles/incurred.csv": "AY,12,24\n2020,4,5\n2021,6\n",
    }
    assert read(tmp_path, "triangles", files)["age", "paid", "incurred"] == [
        (12, 1, 4),
        (24, 2, 5),
        (12, 3, 6),
    ]


def test_ages_that_nothing_explains_name_the_setting(tmp_path):
    assert "age_unit" in refusal(tmp_path, "triangles", "origin,age,paid\n2020,1,5\n2020,2,6\n")


def test_origins_across_the_top(tmp_path):
    text = "Age,2020,2021,2022\n12,100,110,0\n24,150,170\n36,160\n"
    assert (
        sorted(read(tmp_path, "triangles", text, PAID + 'across = "origin"')["origin", "age", "paid"])
        == TRIANGLE
    )


@pytest.mark.parametrize(
    ("ages", "written", "meant"),
    [
        ("12,2A,36", "2A", 24),
        ("I2,24,36", "I2", 12),
        ("12,24,3b", "3b", 36),
        ("12,24,36+", "36+", 36),
        ("12,24,thirty-six", "thirty-six", 36),
        ("12,,36", "", 24),
        (",24,36", "", 12),
    ],
)
def test_a_mistyped_age_is_not_passed_over(tmp_path, ages, written, meant):
    assert f'the header "{written}" among' in refusal(tmp_path, "triangles", f"AY,{ages}\n{BODY}", PAID)
    offered, _ = remedies(tmp_path, "triangles", settings=PAID)
    assert offered == f'rename."{written}" = "{meant}"\n'
    mended = read(tmp_path, "triangles", settings=PAID + offered)
    assert mended["origin", "age", "paid"] == TRIANGLE


def test_an_age_that_comes_twice_is_named(tmp_path):
    assert 'the header "24" twice' in refusal(tmp_path, "triangles", "AY,12,24,24\n" + BODY, PAID)
    assert (
        read(tmp_path, "triangles", settings=PAID + 'rename.D1 = "36"')["origin", "age", "paid"] == TRIANGLE
    )


def test_reported_beside_paid_is_incurred(tmp_path):
    files = {"triangles/paid.csv": "AY,12,24\n2020,1,2\n", "triangles/Reported.csv": "AY,12,24\n2020,4,5\n"}
    assert read(tmp_path, "triangles", files)["paid", "incurred"] == [(1, 4), (2, 5)]


def test_an_age_out_of_step_must_be_confirmed(tmp_path):
    row = "\n2020,1,2,3,4,5\n"
    assert '"21" out of sequence' in refusal(tmp_path, "triangles", "AY,21,24,36,48,60" + row, PAID)
    assert '"600" out of sequence' in refusal(tmp_path, "triangles", "AY,12,24,36,48,600" + row, PAID)
    assert read(tmp_path, "triangles", settings=PAID + 'rename.600 = "600"')["age"] == [12, 24, 36, 48, 600]
    assert read(tmp_path, "triangles", settings=PAID + 'rename.600 = ""')["age"] == [12, 24, 36, 48]
    for ages in ([6, 12, 24, 36, 48], [3, 6, 12, 24, 36], [12, 24, 36, 48, 60]):
        assert read(tmp_path, "triangles", f"AY,{','.join(map(str, ages))}{row}", PAID)["age"] == ages


@pytest.mark.parametrize("first", ["1.2E+01", "#REF!", "First year"])
def test_a_first_age_under_an_odd_header_is_not_dropped(tmp_path, first):
    text = f"AY,{first},24,36\n2020,100,150,160\n2021,110,170,\n2022,120,,\n"
    assert f'has the header "{first}"' in refusal(tmp_path, "triangles", text, PAID)


def test_columns_beside_a_triangle_are_not_taken_for_mistyped_ages(tmp_path):
    text = "AY,Policies,12,24,36,Ultimate\n2020,9,100,150,160,165\n2021,9,110,170,,190\n2022,9,0,,,200\n"
    assert read(tmp_path, "triangles", text, PAID)["origin", "age", "paid"] == TRIANGLE


@pytest.mark.parametrize("title", ["Number of paid claims", "Average paid", "Paid and case reserves"])
def test_a_title_may_say_paid_of_what_is_not_paid_losses(tmp_path, title):
    assert "set measure" in refusal(tmp_path, "triangles", f"{title}\nAY,12,24,36\n{BODY}")


def test_a_title_that_says_incremental_is_heeded(tmp_path):
    text = "Incremental paid losses\nAY,12,24\n2020,100,150\n2021,110,\n"
    assert "cumulative = false" in refusal(tmp_path, "triangles", text)
    assert read(tmp_path, "triangles", settings="cumulative = false")["paid"] == [100, 250, 110]


@pytest.mark.parametrize("heading", ["{} losses\nAY", "{}"])
@pytest.mark.parametrize("in_workbook", [False, True])
def test_paid_and_incurred_stacked_above_their_link_ratios(tmp_path, heading, in_workbook):
    text = (
        f"Acme Corporation\n{heading.format('Paid')},12,24\n2020,1,2\n2021,3,\nTotal,4,2\n\n"
        f"{heading.format('Incurred')},12,24\n2020,5,6\n2021,7,\n\n"
        "Paid link ratios\nAY,12-24\n2020,2.0\nSelected,2.0\n"
    )
    book = saved(workbook(Paid=[line.split(",") for line in text.splitlines()]))
    cells = read(tmp_path, "triangles", book if in_workbook else text)
    assert cells["origin", "age", "paid", "incurred"] == [
        ("2020", 12, 1, 5),
        ("2020", 24, 2, 6),
        ("2021", 12, 3, 7),
    ]
    counted = sum(file.loaded + sum(file.set_aside.values()) for file in cells.reading.files)
    assert counted == len(text.splitlines()) - 2  # all but the two headers


def test_stacked_triangles_of_one_measure_need_a_choice(tmp_path):
    text = "Auto paid\nAY,12,24\n2020,1,2\n2021,3,\n\nHome\nAY,12,24\n2020,5,6\n2021,7,\n"
    assert 'range = "A7:C9"' in refusal(tmp_path, "triangles", text, PAID)
    assert read(tmp_path, "triangles", settings="header_line = 2")["paid"] == [1, 2, 3]
    assert read(tmp_path, "triangles", settings=PAID + "header_line = 7")["paid"] == [5, 6, 7]


def test_the_lower_triangle_may_begin_earlier(tmp_path):
    text = "Paid\nAY,12,24\n2021,3,\n\nIncurred\nAY,12,24\n2020,5,6\n2021,7,\n"
    cells = read(tmp_path, "triangles", text)["origin", "age", "paid", "incurred"]
    assert cells == [("2021", 12, 3, 7), ("2020", 12, None, 5), ("2020", 24, None, 6)]


def test_a_month_is_not_said_to_have_a_two_digit_year(tmp_path):
    assert "two-digit" not in read(tmp_path, "triangles", "origin,age,paid\n2021-01,12,1\n").notes


def test_a_header_repeated_at_a_page_break_starts_no_block(tmp_path):
    text = "AY,12,24,36\n2020,100,150,160\nPage 2\nAY,12,24,36\n2021,110,170,\n2022,0,,\n"
    assert read(tmp_path, "triangles", text, PAID)["origin", "age", "paid"] == TRIANGLE


def test_a_wide_file_that_is_cut_short(tmp_path):
    assert "cut short" in refusal(tmp_path, "triangles", "AY,12,24,36\n2020,1,2,\n2021,1", PAID)
    assert "cut short" in refusal(
        tmp_path, "yield_curve", "Date,1 Mo,1 Yr\n12/31/2020,1.5,1.6\n12/30/2020,1", 'basis = "par"'
    )


def test_payments_are_not_taken_for_balances(tmp_path):
    rows = "".join(f"{n},2020-01-01,2020,50\n{n},2020-01-01,2021,20\n" for n in range(10))
    assert "movements = true" in refusal(
        tmp_path, "claims", "claim_id,accident_date,valuation_date,paid\n" + rows
    )
    assert read(tmp_path, "claims", settings="movements = true")["paid"][:2] == [50, 70]
    assert read(tmp_path, "claims", settings="movements = false")["paid"][:2] == [50, 20]


def test_unnamed_values_are_never_guessed(tmp_path):
    assert 'set measure = "paid"' in refusal(tmp_path, "triangles", "AY,12,24,36\n" + BODY)
    cells = read(tmp_path, "triangles", "Incurred losses ($000)\nAY,12,24,36\n" + BODY)
    assert cells["incurred"][0] == 100 and "`scale`" in cells.notes


def test_paid_and_incurred_side_by_side_or_on_two_sheets(tmp_path):
    expected = [("2020", 12, 1, 5, 9), ("2020", 24, 2, 6, 9)]
    text = "AY,Premium,Paid 12,Paid 24,Incurred 12,Incurred 24\n2020,9,1,2,5,6\n"
    assert read(tmp_path, "triangles", text)["origin", "age", "paid", "incurred", "premium"] == expected
    book = workbook(
        Paid=[["AY", "Premium", 12, 24], [2020, 9, 1, 2]], Incurred=[["AY", 12, 24], [2020, 5, 6]]
    )
    assert (
        read(tmp_path, "triangles", saved(book))["origin", "age", "paid", "incurred", "premium"] == expected
    )


def test_a_mistyped_year_makes_no_giant_triangle(tmp_path):
    text = "origin,age,paid\n2020,12,1\n20021,12,1\n"
    assert 'line 3, column "origin": "20021" has a year outside' in refusal(tmp_path, "triangles", text)
    text = "origin,valuation,paid\n2020-01,2020-01,1\n2020-02,2020-03,1\n1820-01,2020-03,1\n"
    assert "the limit is 1,000,000" in refusal(tmp_path, "triangles", text)


def test_excess_factors_by_interval(tmp_path):
    factors = read(tmp_path, "excess_factors", 'Retention,12-24,24-36\n"$10,000",1.5,1.25\n')
    assert factors["retention", "age_from", "age_to", "factor"] == [
        (10_000, 12, 24, 1.5),
        (10_000, 24, 36, 1.25),
    ]


@pytest.mark.parametrize(("one", "ten"), [("0.5", "4.25"), ("0.005", "0.0425"), ("0.5%", "4.25%")])
def test_rates_whose_units_are_unmistakable(tmp_path, one, ten):
    curve = read(tmp_path, "yield_curve", f"date,tenor,rate\n2024-12-31,6 Mo,{one}\n2024-12-31,10,{ten}\n")
    assert curve["tenor", "rate", "basis"] == [(0.5, 0.005, "spot"), (10, 0.0425, "spot")]


@pytest.mark.parametrize("rates", [(0.1, 0.65), (0.0425, 4.25)])
def test_rates_that_could_be_either(tmp_path, rates):
    text = "date,tenor,rate\n" + "".join(f"2020-12-31,{n},{rate}\n" for n, rate in enumerate(rates, 1))
    assert "rate_unit" in refusal(tmp_path, "yield_curve", text)
    assert read(tmp_path, "yield_curve", settings='rate_unit = "percent"')["rate"][1] == pytest.approx(
        rates[1] / 100
    )


def test_the_treasury_writes_the_month_first(tmp_path):
    assert (
        read(tmp_path, "yield_curve", TREASURY + "01/02/2024,5.55,4.80,,,,,,\n")["date"] == ["2024-01-02"] * 2
    )


def test_each_file_has_its_own_units_and_low_treasury_rates_are_percent(tmp_path):
    files = {
        "yield_curve/a.csv": TREASURY + "12/31/2020,0.08,0.10,,,,,,\n",
        "yield_curve/b.csv": "date,tenor,rate\n2021-12-31,1,0.0425\n",
    }
    assert read(tmp_path, "yield_curve", files)["rate", "basis"] == [
        (0.0008, "par"),
        (0.001, "par"),
        (0.0425, "spot"),
    ]


@pytest.mark.parametrize("end", ["2021-07-01", "2021-06-30"])
def test_a_policy_is_earned_by_the_day(tmp_path, end):
    """184 of its 365 days fall in 2020, 31 of them in July."""
    book = read(
        tmp_path, "exposures", f"Zip,Effective Date,Expiration Date,Premium\nA,2020-07-01,{end},730\n"
    ).frame
    assert (book.year[0], book.month[0], book.premium[0], len(book)) == (2020, 7, pytest.approx(62), 12)
    assert book.groupby("year").exposure.sum().tolist() == pytest.approx([184 / 365, 181 / 365])


def test_a_cancellation_unearns_its_own_days(tmp_path):
    text = "town,start_date,end_date,exposure\nA,2021-01-01,2021-03-01,59\nA,2021-02-15,2021-03-01,-14\n"
    assert read(tmp_path, "exposures", text)["month", "exposure"] == [
        (1, pytest.approx(31)),
        (2, pytest.approx(14)),
    ]


def test_policy_dates_that_cannot_be_earned(tmp_path):
    header = "town,start_date,end_date\n"
    assert "is before the start" in refusal(tmp_path, "exposures", header + "A,2021-03-01,2021-01-01\n")
    assert "end_date_covered" in refusal(tmp_path, "exposures", header + "A,2021-03-01,2021-03-17\n")


def test_movements_become_balances(tmp_path):
    text = """claim_id,accident_date,valuation_date,paid,case_reserve,status,town
        7,2020-01-05,2020-09-30,50,-0.2,C,
        7,2020-01-05,2020-03-31,0,0.3,O,A
        7,2020-01-05,2020-09-30,25,-0.1,O,
        8,2020-02-01,2020-03-31,10,,Closed,B
    """
    claims = read(tmp_path, "claims", text, "movements = true")
    assert claims["claim_id", "valuation_date", "paid", "case_reserve", "status", "town"] == [
        ("7", "2020-09-30", 75, 0, "closed", "A"),
        ("7", "2020-03-31", 0, 0.3, "open", "A"),
        ("8", "2020-03-31", 10, 0, "closed", "B"),
    ]


def test_premium_may_be_on_both_sheets_if_it_agrees(tmp_path):
    def book(premium):
        paid = [["AY", "Premium", 12, 24], [2020, 9, 1, 6]]
        return saved(workbook(Paid=paid, Incurred=[["AY", "Premium", 12, 24], [2020, premium, 5, 6]]))

    cells = read(tmp_path, "triangles", book(9))
    assert cells["paid", "incurred", "premium"] == [(1, 5, 9), (6, 6, 9)]
    assert all(control.found == control.expected for control in cells.reading.controls)
    assert "premium of origin 2020 is 9 in" in refusal(tmp_path, "triangles", book(10))
