"""What a triangle's rows mean: its periods, its increments, its premium and its end. Worked by hand."""

from datetime import date

import pytest

from reading import read, refusal, remedies
from statplan.readers.context import Timing
from statplan.readers.values.cell import Style
from statplan.readers.values.dates import read_period
from statplan.reserving.development import develop
from statplan.reserving.indications import indicate
from statplan.reserving.periods import Calendar
from statplan.reserving.triangles import build_triangles

pytestmark = pytest.mark.slow

PAID = 'measure = "paid"\n'
INCREMENTS = "cumulative = false\n"
PROJECTED = (
    "AY,12,24,36,48\n2020,100,180,210,220\n2021,110,190,230,241\n2022,120,230,274,287\n2023,130,236,281,294\n"
)
DRAGGED = (
    "AY,12,24,36,48\n2020,100,180,210,220\n2021,110,190,230,230\n2022,120,230,230,230\n2023,130,130,130,130\n"
)
OUTCOMES = (
    "AY,12,24,36,48\n2020,100,180,210,220\n2021,110,190,230,250\n2022,120,230,260,265\n2023,130,250,310,330\n"
)


def diagonal(cells, measure="paid"):
    return (
        cells.frame.sort_values(["age", "valuation"]).groupby(["segment", "origin"])[measure].last().tolist()
    )


def reserves(cells, method="paid_chain_ladder"):
    found = {}
    for block in build_triangles(cells.frame):
        unpaid = indicate(block).ultimates[method] - block.latest["paid"]
        found |= {name: unpaid[at][block.present[at]].sum() for at, name in enumerate(block.segments)}
    return found


def for_review(cells):
    return [note.name for note in cells.reading.notes if note.level == "review"]


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("2023H1", "2023H1"),
        ("H2 2023", "2023H2"),
        ("2H23", "2023H2"),
        ("2023-S1", "2023H1"),
        ("Q1-19", "2019Q1"),
        ("19Q4", "2019Q4"),
        ("FY19", "2019"),
        ("AY '98", "1998"),
    ],
)
def test_periods_as_people_write_them(text, period):
    assert read_period(text, Style()) == period


@pytest.mark.parametrize(
    ("header", "labels", "step", "origins"),
    [
        ("Accident Quarter", "202301 202302 202303", 3, "2023Q1 2023Q2 2023Q3"),
        ("origin", "20223 20224 20231", 3, "2022Q3 2022Q4 2023Q1"),
        ("origin", "2022-07 2022-10 2023-01", 3, "2022Q3 2022Q4 2023Q1"),
        ("origin", "2022-01 2022-07 2023-01", 6, "2022H1 2022H2 2023H1"),
        ("Accident Half-Year", "2022-01 2022-02 2023-01", 6, "2022H1 2022H2 2023H1"),
        ("origin", "2022-06-30 2022-12-31 2023-06-30", 6, "2022H1 2022H2 2023H1"),
        ("origin", "202301 202302 202303", 1, "2023-01 2023-02 2023-03"),
        ("AY", "07/08 08/09 09/10", 12, "2007 2008 2009"),
        ("AY", "7/1/2019-2020 7/1/2020-2021 7/1/2021-2022", 12, "2019 2020 2021"),
        ("AY", "98 99 00", 12, "1998 1999 2000"),
    ],
)
def test_a_column_of_origins_shows_its_period(tmp_path, header, labels, step, origins):
    first, second, third = labels.split()
    cells = read(tmp_path, "triangles", f"{header},1,2,3\n{first},5,7,8\n{second},5,7\n{third},5\n", PAID)
    assert list(dict.fromkeys(cells["origin"])) == origins.split()
    assert cells["age"][:3] == [step, 2 * step, 3 * step]


def test_half_years_are_developed_as_half_years(tmp_path):
    """The pattern is 100, 240, 300, and the last half year is three times the size: 60 + 600."""
    rows = "2023-07,2023-07,100\n2023-07,2024-01,240\n2023-07,2024-07,300\n"
    rows += "2024-01,2024-01,100\n2024-01,2024-07,240\n"
    cells = read(tmp_path, "triangles", f"origin,valuation,paid\n{rows}2024-07,2024-07,300\n")
    assert max(cells["valuation"]) == "2024-12-31" and reserves(cells) == {"all": pytest.approx(660)}


@pytest.mark.parametrize("later", [0, 1])
def test_valuations_on_the_first_of_january_close_a_year(tmp_path, later):
    rows = "".join(f"2022,{year + later}-01-01,{year}\n" for year in (2022, 2023))
    assert read(tmp_path, "triangles", "origin,valuation,paid\n" + rows)["valuation"] == [
        "2022-12-31",
        "2023-12-31",
    ]


def test_numbered_origins_are_dated_back_from_the_run(tmp_path):
    """Factors of 2 and 1.2 give 40 + 140."""
    text = "Paid\nAY,1,2,3\n1,100,200,240\n2,100,200,\n3,100,,\n"
    cells = read(tmp_path, "triangles", text, timing=Timing(date(2020, 12, 31)))
    assert cells["origin"][::5] == ["2018", "2020"] and reserves(cells) == {"all": pytest.approx(180)}
    run_off = read(tmp_path, "triangles", "Paid\nAY,3,6,9\n1,1,2,3\n2,1,2\n", "through = 2020-12-31")
    assert run_off["origin"][::4] == ["2020Q2", "2020Q3"]


def test_a_prior_row_keeps_its_case_reserves_and_gives_no_factor(tmp_path):
    """2,800 held, and 280 × 264/270 - 240 and 270 × 550/510 × 264/270 - 130."""
    text = "origin,valuation,paid,incurred\n2021 & prior,2023,6000,9000\n2021 & prior,2024,6300,9100\n"
    text += "2022,2022,110,250\n2022,2023,220,270\n2022,2024,264,264\n"
    text += "2023,2023,120,260\n2023,2024,240,280\n2024,2024,130,270\n"
    cells = read(tmp_path, "triangles", text)
    assert reserves(cells, "incurred_chain_ladder") == {"all": pytest.approx(2988.5, abs=0.05)}
    assert reserves(cells) == {"all": pytest.approx(2800 + 48 + 182)}


def test_a_prior_row_under_ages_ends_on_the_last_diagonal(tmp_path):
    cells = read(tmp_path, "triangles", "AY,12,24\nPrior,900,950\n2022,10,20\n2023,10\n", PAID)
    assert cells["origin", "age", "and_prior"][:3] == [
        ("2021", 24, True),
        ("2021", 36, True),
        ("2022", 12, None),
    ]
    assert for_review(cells) == ["prior_without_case_reserves"]


def test_a_missing_diagonal_does_not_cut_the_triangle_short(tmp_path):
    """Every origin follows 100, 200, 260, 300, 320, so 20 + 60 + 120 + 220 are unpaid."""
    rows = "".join(
        f"{origin},{year},{[100, 200, 260, 300, 320][year - origin]}\n"
        for origin in range(2020, 2025)
        for year in range(origin, 2025)
        if year != 2023
    )
    cells = read(tmp_path, "triangles", "origin,valuation,paid\n" + rows)
    assert reserves(cells) == {"all": pytest.approx(420)}
    assert any(
        "ratio from 36, 48 months" in note.message for note in develop(build_triangles(cells.frame)[0]).notes
    )


def test_a_part_year_made_by_joining_months_stays_out_of_the_averages(tmp_path):
    """Every month pays 10 a month for a year, so 2024 has 1,440 - 780 to pay."""
    months = [(year, month) for year in (2022, 2023, 2024) for month in range(1, 13)][8:]
    rows = "".join(
        f"{year}-{month:02},{end},{10 * min(12, 12 * (end - year) + 13 - month)}\n"
        for year, month in months
        for end in range(year, 2025)
    )
    assert reserves(read(tmp_path, "triangles", "origin,valuation,paid\n" + rows)) == {
        "all": pytest.approx(660)
    }


@pytest.mark.parametrize("square", [PROJECTED, DRAGGED])
def test_a_filled_square_stops_until_its_end_is_known(tmp_path, square):
    cut, whole = remedies(tmp_path, "triangles", square, PAID)
    assert diagonal(read(tmp_path, "triangles", settings=PAID + cut)) == [220, 230, 230, 130]
    assert len(read(tmp_path, "triangles", settings=PAID + whole).frame) == 16


def test_a_title_or_the_runs_date_settles_a_square(tmp_path):
    titled = read(
        tmp_path, "triangles", "Paid losses as at 31 December 2023 (shaded cells are projected)\n" + PROJECTED
    )
    assert diagonal(titled) == [220, 230, 230, 130] and titled.reading.meaning.through == date(2023, 12, 31)
    assert len(read(tmp_path, "triangles", PROJECTED, PAID, timing=Timing(date(2023, 12, 31))).frame) == 16


def test_a_square_of_outcomes_asks_for_review_unless_it_runs_into_the_future(tmp_path):
    assert for_review(read(tmp_path, "triangles", OUTCOMES.replace("\n202", "\n201"), PAID)) == [
        "full_square"
    ]
    assert "in the future" in refusal(tmp_path, "triangles", OUTCOMES.replace("\n202", "\n212"), PAID)


def test_a_title_that_the_diagonals_contradict_is_not_obeyed(tmp_path):
    text = "Paid as of 6/30/2023\nAY,12,24\n2022,10,20\n2023,6\n"
    title, data = remedies(tmp_path, "triangles", text)
    part = read(tmp_path, "triangles", settings=title)
    assert part["age"] == [12, 18, 6] and for_review(part) == ["part_period_diagonal"]
    assert read(tmp_path, "triangles", settings=data)["age"] == [12, 24, 12]
    fiscal = read(tmp_path, "triangles", timing=Timing(calendar=Calendar(7, named_by_end=True)))
    assert fiscal["age"] == [12, 24, 12] and not for_review(fiscal)


def test_an_absent_row_of_increments_is_zero(tmp_path):
    """Factors of 2, 440/400 and 250/200 give 60 + 75 + 175; and 2, 450/400 and 1 give 25 + 125."""
    rows = {
        "middle": "2021,2021,100 2021,2022,100 2021,2024,50 2022,2022,100 2022,2023,100 2022,2024,40",
        "last": "2021,2021,100 2021,2022,100 2021,2023,50 2022,2022,100 2022,2023,100",
    }
    young = " 2023,2023,100 2023,2024,100 2024,2024,100"
    text = "".join(f"{name},{row}\n" for name, own in rows.items() for row in (own + young).split())
    cells = read(tmp_path, "triangles", "segment,origin,valuation,paid\n" + text, INCREMENTS)
    assert reserves(cells) == pytest.approx({"middle": 310, "last": 150})


def test_blank_increments_are_unknown_for_review_or_zero_as_declared(tmp_path):
    text = "AY,12,24,36\n2021,100,,10\n2022,110,,\n2023,120,,\n"
    assert for_review(read(tmp_path, "triangles", text, PAID + INCREMENTS)) == ["blank_increments"]
    cells = read(tmp_path, "triangles", settings=PAID + INCREMENTS + 'blank_increments = "zero"')
    assert cells["paid"] == [100, 100, 110, 110, 110, 120]


def test_slow_increments_do_not_pass_as_cumulative(tmp_path):
    """Each year comes to 1,490, of which 220 + 520 + 870 + 1,270 + 1,470 are unpaid."""
    steps = [20, 200, 400, 350, 300, 220]
    rows = "".join(f"{2019 + at},{','.join(map(str, steps[: 6 - at]))}\n" for at in range(6))
    increments, _ = remedies(tmp_path, "triangles", "AY,12,24,36,48,60,72\n" + rows, PAID)
    assert reserves(read(tmp_path, "triangles", settings=PAID + increments)) == {"all": pytest.approx(4350)}


@pytest.mark.parametrize("header", ["Claims paid (non-cumulative)\nAY,12,24", "Incremental Paid,12,24"])
def test_a_title_that_says_increments_is_heeded(tmp_path, header):
    assert remedies(tmp_path, "triangles", f"{header}\n2022,1,2\n2023,1\n")[0] == INCREMENTS


@pytest.mark.parametrize("settings", ["", INCREMENTS])
def test_paid_may_be_increments_beside_cumulative_incurred(tmp_path, settings):
    rows = "".join(
        f"{2020 + at},{12 * lag + 12},{[100, 80, 30, 10][lag]},{200 + 10 * lag}\n"
        for at in range(4)
        for lag in range(4 - at)
    )
    by_measure, _ = remedies(tmp_path, "triangles", "origin,age,paid,incurred\n" + rows, settings)
    assert read(tmp_path, "triangles", settings=by_measure)["paid", "incurred"][3] == (220, 230)


def test_premium_beside_increments_follows_its_own_rule(tmp_path):
    premiums = {
        "quarterly": [250, 250, 250, 250, "", ""],
        "once": [1000, 0, 0, 0, 0, 0],
        "repeated": [1000] * 6,
    }
    rows = "".join(
        f"{name},2023,{3 * at + 3},{60 - at},{amount}\n"
        for name, own in premiums.items()
        for at, amount in enumerate(own)
    )
    cells = read(tmp_path, "triangles", "segment,origin,age,paid,premium\n" + rows, INCREMENTS)
    assert diagonal(cells, "premium") == [1000] * 3
    rising = "origin,age,paid,premium\n2023,6,5,500\n2023,12,4,1000\n2023,18,3,\n"
    summed, level = remedies(tmp_path, "triangles", rising, INCREMENTS)
    assert [diagonal(read(tmp_path, "triangles", settings=one), "premium") for one in (summed, level)] == [
        [1500],
        [1000],
    ]


def test_premium_given_once_is_not_refunded_by_later_zeros(tmp_path):
    cells = read(tmp_path, "triangles", "origin,age,paid,premium\n2022,12,5,1000\n2022,24,8,0\n")
    assert build_triangles(cells.frame)[0].premium.tolist() == [[1000]]


def test_the_newest_premium_is_not_cut_twice(tmp_path):
    text = "AY,Premium,6,18\n2024,1000,100,480\n2025,500,100\n"
    earned, whole = (
        read(tmp_path, "triangles", settings=PAID + one)
        for one in remedies(tmp_path, "triangles", text, PAID)
    )
    assert build_triangles(earned.frame)[0].premium.tolist() == [[1000, 500]]
    assert build_triangles(whole.frame)[0].premium.tolist() == [[1000, 250]]


@pytest.mark.parametrize(
    ("headers", "values", "expected"),
    [
        ("Paid Claims,Reported Claims,Reported Claim Counts", "1000,3000,50", (3000, 50)),
        ("Paid Claims,Reported Claims", "1000,3000", (3000, None)),
        ("Paid,Reported Claims", "100000,50", (None, 50)),
        ("Paid,Incurred,Reported Claims", "1000,3000,1200", (3000, 1200)),
        ("Paid,Case Outstanding,Closed Count,Open Count", "1000,2000,20,30", (3000, 50)),
    ],
)
def test_reported_claims_are_money_or_a_count_as_the_file_shows(tmp_path, headers, values, expected):
    cells = read(tmp_path, "triangles", f"origin,age,{headers}\n2022,12,{values}\n")
    assert cells["incurred", "reported_claims"] == [expected]


def test_reported_claims_that_could_be_either_stop(tmp_path):
    choices = remedies(tmp_path, "triangles", "origin,age,Paid,Reported Claims\n2022,12,1318,1235\n")
    found = [
        read(tmp_path, "triangles", settings=choice)["incurred", "reported_claims"] for choice in choices
    ]
    assert found == [[(1235, None)], [(None, 1235)]]


def test_schedule_p_files_without_a_suffix_are_named_for_their_lines(tmp_path):
    text = "GRCODE,AccidentYear,DevelopmentYear,IncurredLosses,CumPaidLoss,BulkLoss\n86,2007,2007,90,{},10\n"
    files = {
        "triangles/ppauto_pos_98-07.csv": text.format(20),
        "triangles/wkcomp_pos_98-07.csv": text.format(60),
    }
    assert read(tmp_path, "triangles", files)["segment", "paid"] == [("ppauto:86", 20), ("wkcomp:86", 60)]


def test_amounts_dragged_across_later_valuations_are_not_a_run_off(tmp_path):
    text = "AY,2021,2022,2023,2024\n2021,10,20,25,25\n2022,,11,21,21\n2023,,,12,12\n"
    assert remedies(tmp_path, "triangles", text, PAID)[0] == "through = 2023-12-31\n"


def test_valuations_are_counted_as_their_origins_are(tmp_path):
    cells = read(tmp_path, "triangles", "Accident Quarter,Valuation,Paid\n202301,202301,5\n202301,202302,8\n")
    assert cells["origin", "valuation"] == [("2023Q1", "2023-03-31"), ("2023Q1", "2023-06-30")]


def test_a_column_of_loss_ratios_is_offered_as_money(tmp_path):
    [remedy] = remedies(tmp_path, "triangles", "origin,age,Paid Loss Ratio,Premium\n2021,12,25%,400\n")
    assert read(tmp_path, "triangles", settings=remedy)["paid"] == [100]


def test_a_square_whose_newest_origins_are_empty_is_still_a_square(tmp_path):
    text = OUTCOMES.replace("\n202", "\n201") + "2014,3,3,0,0\n2015,0,0,0,0\n"
    assert for_review(read(tmp_path, "triangles", text, PAID)) == ["full_square"]
