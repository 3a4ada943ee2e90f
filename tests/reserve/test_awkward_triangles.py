"""Triangles that go wrong in other tools. Every expected value is worked by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, BLANK, close, estimate, regular, triangle
from statplan.errors import MethodError
from statplan.reserving.indications import indicate
from statplan.reserving.triangles import build_triangles
from statplan.settings.reserve import ReserveSettings
from support import make_workspace

pytestmark = pytest.mark.slow

PLAIN = triangle([100, 150, 165], [110, 176], [120])
DECEMBERS = [(year, 12) for year in range(2020, 2024)]


def share(age):
    return np.interp(age, [0, 12, 24, 36], [0, 0.5, 0.8, 1])


def test_zero_is_an_amount():
    rows = pd.concat([triangle([0, 100], first=2019), triangle([50, 100], [30])])
    assert estimate(rows).paid.selected[0] == approx([4.0])
    simple = estimate(rows, average="simple")
    assert simple.paid.selected[0] == approx([2.0])
    assert "leaves out those that start at 0" in simple.notes


def test_blank_is_unknown():
    result = estimate(pd.concat([triangle([BLANK, 220], first=2019), triangle([80, 120], [60])]))
    assert result.paid.selected[0] == approx([1.5])
    assert np.isnan(np.diff(result.triangles.values["paid"][0, 0])).all()
    assert result.reserves["reserve"].tolist() == approx([0, 0, 30])


def test_a_newest_origin_of_zero_keeps_its_date_and_its_expected_losses():
    result = estimate(triangle([100, 200], [0], premium=400), expected_loss_ratio=0.6)
    assert result.triangles.valuation == date(2021, 12, 31)
    assert result.ultimates["paid_chain_ladder"][0, 1] == 0
    assert "Nothing is paid for 2021" in result.notes
    assert result.ultimates["paid_bornhuetter_ferguson"][0, 1] == approx(400 * 0.6 * 0.5)


@pytest.mark.parametrize("tail", ["none", 1.1, "exponential", "inverse_power"])
def test_a_segment_is_the_same_alone_as_among_others(tail):
    gap = triangle([10, 20, 25, 26, 26.5], [], [12, 22, 28], [13, 27], [15], first=2018, segment="gap")
    young = PLAIN.assign(segment="young")
    together = estimate(pd.concat([gap, young]), tail=tail)
    assert together.reserves.query("segment == 'gap'")["origin"].tolist() == ["2018", "2020", "2021", "2022"]
    for alone, name in ((gap, "gap"), (young, "young")):
        for table in ("reserves", "cash_flows"):
            among = getattr(together, table).query(f"segment == {name!r}").reset_index(drop=True)
            pd.testing.assert_frame_equal(among, getattr(estimate(alone, tail=tail), table))


def test_segments_of_different_grains_are_kept_apart():
    quarters = [(year, month) for year in (2020, 2021, 2022) for month in (3, 6, 9, 12)]
    quarterly = regular({2020: 100, 2021: 100, 2022: 100}, share, quarters).assign(segment="q")
    blocks = build_triangles(pd.concat([quarterly, PLAIN.assign(segment="y")]))
    assert [(block.segments, block.step) for block in blocks] == [(("q",), 3), (("y",), 12)]


def test_yearly_origins_valued_each_quarter():
    quarters = [(year, month) for year in range(2020, 2024) for month in (3, 6, 9, 12)]
    result = estimate(regular({2020: 100, 2021: 200, 2022: 300, 2023: 400}, share, quarters))
    assert result.triangles.values["paid"].shape == (1, 4, 16)
    assert result.reserves["ultimate"].tolist() == approx([100, 200, 300, 400])
    first = result.cash_flows.query("origin == '2023'").iloc[0]
    assert (first["years"], first["amount"]) == approx((0.125, 400 * 0.3 / 4))


def test_a_june_valuation_of_a_yearly_triangle(tmp_path):
    rows = regular(dict.fromkeys(range(2020, 2025), 1000), share, [*DECEMBERS, (2024, 6)])
    rows.loc[rows["origin"] == "2024", "paid"] = 100
    result = close(make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=rows))
    reserves = result("reserves").set_index("origin")
    assert reserves["age"].tolist() == [54, 42, 30, 18, 6]
    # Half of a year's accidents are paid at 12 months, so 1 − √½ of half a year's are paid at 6.
    assert reserves["ultimate"].tolist() == approx([1000, 1000, 1000, 1000, 100 / (1 - 0.5**0.5)])
    flows = result("cash_flows").query("origin == '2023'")
    assert flows["amount"].tolist() == approx([900 - 650, 1000 - 900])
    assert flows["pay_date"].astype(str).tolist() == ["2024-12-31", "2025-12-31"]
    assert reserves["discounted"]["2023"] == approx(250 / 1.05**0.5 + 100 / 1.05**1.5)
    assert "interpolated to ages 6, 18, 30" in result.notes and "only the 50% that is earned" in result.notes


def test_with_a_history_of_junes_the_newest_origin_is_halved():
    rows = regular(
        {2020: 1000, 2021: 1000, 2022: 1200},
        lambda age: min(age / 30, 1),
        [(y, 6) for y in (2020, 2021, 2022)],
    )
    assert estimate(rows).reserves["ultimate"].tolist() == approx([1000, 1000, 600])


def test_a_whole_years_premium_is_cut_to_its_earned_part():
    rows = regular({2020: 1000, 2021: 1000}, share, [(2020, 6), (2020, 12), (2021, 6)]).assign(premium=2000)
    result = estimate(rows, method="expected_loss_ratio", expected_loss_ratio=0.5)
    assert result.reserves["ultimate"].tolist() == approx([1000, 500])
    assert "only the earned part is used" in result.notes


def test_later_valuations_are_left_out_and_counted(tmp_path):
    workspace = make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=PLAIN)
    result = close(workspace, "2021-12-31")
    assert result("reserves")["reserve"].tolist() == approx([0, 55])
    assert "3 rows valued after 2021-12-31 are left out" in result.notes
    assert "the latest in the data is used: 2022-12-31" in close(workspace).notes
    assert "newest origin is" not in result.notes
    refusal = close(workspace, "2022-06-30", exit_code=1).output
    assert "no valuation at 2022-06-30" in refusal and "2021-12-31 or 2022-12-31" in refusal


@pytest.mark.parametrize(("named_by", "shift"), [("start", 0), ("end", 1)])
def test_a_fiscal_year_counts_ages_from_its_first_day(named_by, shift):
    rows = regular({2020: 100, 2021: 200, 2022: 300}, share, [(y, 6) for y in (2021, 2022, 2023)], 7)
    rows["origin"] = (rows["origin"].astype(int) + shift).astype(str)
    result = estimate(rows, fiscal_year_start=7, fiscal_year_named_by=named_by)
    assert result.reserves["age"].tolist() == [36, 24, 12]
    assert result.reserves["ultimate"].tolist() == approx([100, 200, 300])


def test_ages_that_disagree_with_valuations_point_to_the_setting():
    with pytest.raises(MethodError, match="fiscal_year_start"):
        estimate(PLAIN.assign(valuation=date(2023, 6, 30)))


def test_recoveries_stand_and_the_payout_divides_by_nothing_negative():
    result = estimate(triangle([100, 150, 140], [100, 150], [100]), tail="exponential")
    assert result.paid.selected[0] == approx([1.5, 140 / 150])
    assert "No paid tail" in result.notes
    flows = result.cash_flows.groupby("origin")["amount"].agg(list)
    assert flows["2022"] == approx([50, -10])
    assert flows["2021"] == approx([-10])
    assert result.reserves["payout"].tolist()[1:] == ["runoff", "pattern"]


def test_a_curve_names_the_factor_that_it_cannot_log():
    rows = triangle([100, 140, 154, 150, 151], [100, 140, 154, 150], [100, 140, 154], [100, 140], [100])
    assert "leaves out the factors from 36 months" in estimate(rows, tail="exponential").notes


def test_a_remainder_that_recoveries_nearly_cancel_does_not_magnify_a_reserve():
    typed = {"origin": 2022, "reserve": 80, "reason": "claims review"}
    result = estimate(triangle([100, 150, 101], [100, 150], [100]), selections=[typed])
    assert result.cash_flows.query("origin == '2022'")["amount"].tolist() == approx([80])
    assert "payments alone" in result.notes


def test_equal_ratios_give_that_ratio_under_every_average():
    rows = triangle([100, 200, 220, 220], [50, 100, 110], [10, 20], [5])
    for settings in ({}, {"average": "simple"}, {"exclude_high_low": True}, {"latest": 1}):
        assert estimate(rows, **settings).paid.selected[0] == approx([2, 1.1, 1])


def test_a_reserve_past_the_end_of_the_paid_pattern_is_still_dated():
    rows = triangle([50, 100], [50]).assign(incurred=[120, 120, 120])
    result = estimate(rows, method="incurred_chain_ladder", runoff_years=2)
    oldest = result.cash_flows.query("origin == '2020'")
    assert oldest[["years", "amount"]].to_numpy().tolist() == [[0.5, 10], [1.5, 10]]
    assert result.reserves["payout"].tolist() == ["runoff", "pattern"]
    assert "paid evenly over the next 2 years" in result.notes


def test_indicated_and_selected_stand_side_by_side(tmp_path):
    judgments = """
exclusions = [{ origin = 2020, age = 12, reason = "A single large claim" }]
factors = [{ age = 24, factor = 1.2, reason = "Industry factor" }]"""
    result = close(make_workspace(tmp_path, AT_FIVE_PERCENT.format(judgments), triangles=PLAIN))
    development = result("development")
    assert development["indicated"].tolist() == approx([326 / 210, 1.1])
    assert development["selected"].tolist() == approx([1.6, 1.2])
    assert development["to_ultimate"].tolist() == approx([1.92, 1.2])
    assert development["reason"].tolist() == ["A single large claim", "Industry factor"]
    assert result("link_ratios")["used"].tolist() == [False, True, True]


def test_the_highest_and_lowest_go_only_where_a_ratio_is_left():
    rows = triangle([10, 30, 33, 34, 34], [10, 20, 24, 24], [20, 30, 39], [10, 11], [10])
    assert estimate(rows, exclude_high_low=True).paid.selected[0] == approx([50 / 30, 1.2, 58 / 57, 1])


@pytest.mark.long
def test_order_and_files_do_not_matter(tmp_path):
    amounts = np.random.default_rng(1).uniform(1, 9, (6, 6)).cumsum(axis=1)
    rows = triangle(*(row[: 6 - number] for number, row in enumerate(amounts)))
    settings = AT_FIVE_PERCENT.format("")
    whole = close(make_workspace(tmp_path / "whole", settings, triangles=rows))
    folder = make_workspace(tmp_path / "split", settings) / "inputs" / "triangles"
    folder.mkdir()
    for number in range(3):
        rows.sample(frac=1, random_state=2)[number::3].to_csv(folder / f"{number}.csv", index=False)
    pd.testing.assert_frame_equal(close(tmp_path / "split")("reserves"), whole("reserves"), check_exact=True)


@pytest.mark.parametrize("scale", [1000, 1e-6])
@pytest.mark.parametrize("tail", [1.07, "repeat_last", "inverse_power"])
def test_every_method_scales_with_the_amounts(scale, tail):
    rows = PLAIN.assign(
        incurred=[170, 175, 180, 190, 200, 210], premium=300, reported_claims=[8, 9, 9, 9, 11, 10]
    )
    scaled = rows.assign(**{name: rows[name] * scale for name in ("paid", "incurred", "premium")})
    settings = ReserveSettings(tail=tail, expected_loss_ratio=0.7)
    small, large = (indicate(build_triangles(frame)[0], settings).ultimates for frame in (rows, scaled))
    assert len(small) == 11
    for method, ultimates in small.items():
        assert large[method] == approx(ultimates * scale, rel=1e-9, abs=0)


def test_quarterly_and_monthly_origins():
    for labels, step in ((["2023Q4", "2024Q1", "2024Q2"], 3), (["2023-12", "2024-01", "2024-02"], 1)):
        rows = PLAIN.assign(origin=np.repeat(labels, [3, 2, 1]), age=PLAIN["age"] // 12 * step)
        result = estimate(rows)
        assert result.reserves["origin"].tolist() == labels
        assert result.reserves["ultimate"].tolist() == approx([165, 193.6, 120 * 326 / 210 * 1.1])
        assert result.cash_flows["years"].min() == approx(step / 24)


def test_quarters_valued_only_yearly_are_joined_into_years():
    quarters = [
        PLAIN.assign(origin=PLAIN["origin"] + f"Q{q}", age=PLAIN["age"] - 3 * (q - 1)) for q in range(1, 5)
    ]
    result = estimate(pd.concat(quarters))
    assert result.reserves["ultimate"].tolist() == approx(4 * np.array([165, 193.6, 120 * 326 / 210 * 1.1]))
    assert "joined into years" in result.notes


def test_a_diagonal_that_lacks_the_new_year_s_origin_is_pointed_out(tmp_path):
    rows = regular({2020: 100, 2021: 100}, share, [*DECEMBERS[:2], (2022, 3)])
    result = close(make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=rows))
    assert "newest origin is 2021, so later accidents up to 2022-03-31 have no reserve" in result.notes


def test_a_lone_diagonal_is_not_taken_to_be_fully_developed():
    rows = pd.concat([PLAIN.assign(segment="old"), triangle([70], first=2022, segment="new")])
    assert np.isnan(estimate(rows, tail=1.05).reserves.set_index("segment")["reserve"]["new"])


def test_typed_factors_can_run_past_the_triangle():
    typed = [{"age": age, "factor": factor, "reason": "Industry"} for age, factor in ((12, 2), (24, 1.5))]
    result = estimate(triangle([70]), factors=typed, tail=1.1)
    assert result.cash_flows["amount"].tolist() == approx([70, 70, 21])


def test_a_factor_whose_base_nearly_cancels_is_pointed_out():
    result = estimate(triangle([100, 150, 150], [-98, 10], [5]))
    assert result.paid.selected[0, 0] == approx(80) and "from 12 months is unstable" in result.notes


def test_growth_from_nothing_has_no_factor_and_spares_the_other_origins():
    result = estimate(triangle([0, 40, 50], [0, 20], [5]))
    assert result.reserves["reserve"].tolist() == approx([0, 5, np.nan], nan_ok=True)
    assert "No paid factor from 12 months" in result.notes and "No reserve for 2022" in result.notes


def test_a_triangle_that_starts_at_15_months_is_not_asked_for_an_earlier_factor():
    result = estimate(PLAIN.assign(age=PLAIN["age"] + 3))
    assert result.reserves["ultimate"].tolist() == approx([165, 193.6, 120 * 326 / 210 * 1.1])
    assert "No paid factor" not in result.notes
