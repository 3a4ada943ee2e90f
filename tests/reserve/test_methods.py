"""The methods, tails and selections, against hand calculations and D'Arcy's formulas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, close, estimate, triangle
from statplan.reserving.tails import fit_curve
from support import make_workspace

pytestmark = pytest.mark.slow

# Paid is 50%, 80% and 100% of ultimate at 12, 24 and 36 months; incurred is 80%, 100% and 100%.
BOOK = triangle([50, 80, 100], [100, 160], [120]).assign(
    incurred=[80, 100, 100, 160, 200, 240],
    premium=[200, 200, 200, 250, 250, 400],
    reported_claims=[8, 10, 10, 8, 10, 16],
)


def test_every_method_by_hand():
    newest = {
        name: cells[0, -1]
        for name, cells in estimate(BOOK, expected_loss_ratio=0.7, severity_trend=0).ultimates.items()
    }
    paid_ratio, incurred_ratio = 380 / (200 + 200 + 200), 540 / (200 + 250 + 320)
    assert newest == approx(
        {
            "paid_chain_ladder": 240,
            "incurred_chain_ladder": 300,
            "expected_loss_ratio": 280,
            "paid_bornhuetter_ferguson": 120 + 280 * 0.5,
            "incurred_bornhuetter_ferguson": 240 + 280 * 0.2,
            "paid_benktander": 120 + 260 * 0.5,
            "incurred_benktander": 240 + 296 * 0.2,
            "paid_cape_cod": 120 + 400 * paid_ratio * 0.5,
            "incurred_cape_cod": 240 + 400 * incurred_ratio * 0.2,
            "case_development": 120 + 120 * 0.5 / 0.3,
            "average_value": 20 * (100 + 200 + 240) / (10 + 10 + 16),
        }
    )


def test_average_value_finds_a_steady_trend_in_severity():
    rows = triangle([50, 100, 100], [55, 110], [121]).assign(reported_claims=[5, 10, 10, 5, 10, 10])
    assert estimate(rows).ultimates["average_value"][0] == approx([100, 110, 242])


def test_case_development_falls_back_where_one_tail_serves_paid_and_incurred():
    result = estimate(BOOK, tail=1.1)
    assert result.ultimates["case_development"][0, 0] == approx(110)
    assert "almost no case reserves for 2020" in result.notes


def test_cape_cod_uses_exposure_where_there_is_no_premium():
    rows = BOOK.rename(columns={"premium": "exposure"})
    assert estimate(rows).ultimates["paid_cape_cod"][0, -1] == approx(120 + 400 * 380 / 600 * 0.5)


def test_later_selections_override_earlier_ones():
    selections = [
        {
            "origin": [2021, 2022],
            "method": {"paid_chain_ladder": 0.25, "expected_loss_ratio": 0.75},
            "reason": "young",
        },
        {"origin": 2020, "ultimate": 105, "reason": "one open claim"},
        {"origin": 2021, "reserve": 33, "reason": "review"},
        {"origin": 2022, "reserve": 1, "as_of": "2021-12-31", "reason": "another date's"},
    ]
    ratios = [{"origin": 2022, "ratio": 0.8, "reason": "rate cut"}]
    reserves = estimate(BOOK, expected_loss_ratio=0.7, loss_ratios=ratios, selections=selections).reserves
    assert reserves["ultimate"].tolist() == approx([105, 193, 0.25 * 240 + 0.75 * 320])
    assert reserves["method"].tolist() == [
        "typed",
        "typed",
        "0.25 paid_chain_ladder + 0.75 expected_loss_ratio",
    ]
    assert reserves["reason"].tolist() == ["one open claim", "review", "young"]


def test_weights_are_not_quietly_moved_from_a_method_with_no_answer():
    rows = BOOK.assign(premium=BOOK["premium"].where(BOOK["origin"] != "2022"))
    result = estimate(rows, method={"paid_chain_ladder": 0.5, "paid_cape_cod": 0.5})
    assert result.reserves["reserve"].isna().tolist() == [False, False, True]
    assert "No reserve for 2022: paid_cape_cod" in result.notes


def test_the_pattern_only_spreads_the_selected_reserve_as_in_darcy_section_3():
    flows = estimate(BOOK, method="incurred_chain_ladder").cash_flows.query("origin == '2022'")
    assert flows["amount"].tolist() == approx([180 * 0.3 / 0.5, 180 * 0.2 / 0.5])
    assert flows["years"].tolist() == [0.5, 1.5]


def eight_years(last_payment, unpaid):
    """A pattern like those of D'Arcy's section 4: `last_payment` in year 8, and `unpaid` after it."""
    paid = [*np.linspace(20, 100 - unpaid - last_payment, 7), 100 - unpaid]
    return triangle(*(paid[: 8 - number] for number in range(8))).assign(incurred=100)


def test_darcys_last_payment_repeats_until_nothing_is_left():
    # His other liability leaves 16.19% unpaid after eight years.
    flows = estimate(eight_years(5, 16.19), tail="repeat_last").cash_flows.query("origin == '2020'")
    assert flows["amount"].tolist() == approx([5, 5, 5, 1.19])


def test_darcys_repeated_payment_ends_in_the_eighteenth_year():
    flows = estimate(eight_years(1, 13.69), tail="repeat_last").cash_flows.query("origin == '2020'")
    assert flows["amount"].tolist() == approx([1] * 9 + [4.69])
    newest = estimate(eight_years(1, 13.69), tail="repeat_last").cash_flows.query("origin == '2027'")
    assert newest["years"].max() == 33 / 2  # the exponent that the paper gives for the 18th year


def test_curves_extend_factors_that_lie_on_them():
    ages, later = np.arange(12, 72, 12), np.array([72, 84])
    assert fit_curve(ages, 1 + 300 / ages**2, later, "inverse_power") == approx(1 + 300 / later**2)
    assert fit_curve(ages, 1 + 0.95**ages, later, "exponential") == approx(1 + 0.95**later)
    assert fit_curve(ages, 1 + ages / 100, later, "exponential") is None


def test_a_curve_that_hardly_decays_is_not_used():
    result = estimate(triangle([100, 150, 224], [100, 150], [100]), tail="inverse_power")
    assert result.paid.tail == approx([1]) and "decays so slowly" in result.notes


def test_a_tail_can_be_set_for_one_segment_and_measure():
    rows = pd.concat([BOOK.assign(segment="a"), BOOK.assign(segment="b")])
    own = {"segment": "b", "measure": "paid", "tail": 1.2, "reason": "long claims"}
    ultimates = estimate(rows, tail=1.1, development=[own]).ultimates
    assert ultimates["paid_chain_ladder"][:, 0] == approx([110, 120])
    assert ultimates["incurred_chain_ladder"][:, 0] == approx([110, 110])


@pytest.mark.parametrize("tail", ["none", 0.97, 1.3, "repeat_last", "exponential", "inverse_power"])
def test_cash_flows_sum_to_the_reserve_however_ragged_the_triangle(tail):
    random = np.random.default_rng(5)
    segments = []
    for number in range(40):
        amounts = random.choice([0, 0, -3, 2, 5, 20], (6, 6)) * 0.6 ** np.arange(6)
        amounts = np.where(random.random((6, 6)) < 0.05, np.nan, amounts.cumsum(axis=1))
        rows = triangle(*(row[: 6 - place] for place, row in enumerate(amounts)), segment=str(number))
        segments.append(rows.assign(incurred=rows["paid"] + 2, premium=30))
    for method in ("paid_chain_ladder", "incurred_chain_ladder", "expected_loss_ratio"):
        result = estimate(
            pd.concat(segments, ignore_index=True), tail=tail, method=method, expected_loss_ratio=0.8
        )
        reserves = result.reserves.set_index(["segment", "origin"])["reserve"].dropna()
        flows = result.cash_flows.groupby(["segment", "origin"])["amount"]
        assert len(reserves) > 100
        assert flows.sum().reindex(reserves.index, fill_value=0).to_numpy() == approx(reserves.to_numpy())
        assert (flows.agg(lambda amounts: amounts.abs().sum()) <= 3 * flows.sum().abs() + 1e-9).all()


def test_a_booked_reserve_is_only_discounted(tmp_path):
    booked = "origin,reserve,valuation\n2020,0,2022\n2021,50,2022\n2022,200,2022\n2021,999,2021\n"
    settings = AT_FIVE_PERCENT.format('method = "booked"')
    workspace = make_workspace(tmp_path, settings, triangles=BOOK, booked_reserves=booked)
    reserves = close(workspace)("reserves")
    assert reserves["reserve"].tolist() == approx([0, 50, 200])
    assert reserves["discounted"].tolist() == approx([0, 50 / 1.05**0.5, 120 / 1.05**0.5 + 80 / 1.05**1.5])
    make_workspace(tmp_path, settings, booked_reserves=booked + "2015,70,2022\n")
    assert "70 is booked where the triangles have no paid amount" in close(workspace, exit_code=1).output


def test_a_book_with_only_incurred_gets_ultimates_but_no_reserve(tmp_path):
    workspace = make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=BOOK.drop(columns="paid"))
    close(workspace, "2021-12-31")
    result = close(workspace)
    assert result("reserves")["ibnr"].tolist() == approx([0, 0, 60])
    assert result("reserves")["discounted"].isna().all() and result("cash_flows").empty
    assert "incurred_chain_ladder stands in for paid_chain_ladder" in result.notes


@pytest.fixture(scope="module")
def two_segments(tmp_path_factory):
    rows = pd.concat([BOOK.assign(segment="motor"), BOOK.assign(segment="home")])
    return make_workspace(tmp_path_factory.mktemp("book"), AT_FIVE_PERCENT.format(""), triangles=rows)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("method=paid_chainladder", 'Did you mean "paid_chain_ladder"?'),
        ("method={paid_chain_ladder=0.5,paid_cape_cod=0.4}", "these sum to 0.9"),
        ("method=paid_bornhuetter_ferguson", "reserve.expected_loss_ratio"),
        ("method=booked", "booked_reserves"),
        ("tail=inverse", 'Did you mean "inverse_power"?'),
        ("exclusions=[{origin=2020,age=12}]", "reason is required"),
        ("exclusions=[{origin=2002,reason='x'}]", 'there is no origin "2002"'),
        ("exclusions=[{origin=2020,segment='moter',reason='x'}]", 'Did you mean "motor"?'),
        ("factors=[{age=1,factor=2,reason='x'}]", "no factor starts at 1 months"),
        ("selections=[{origin=2020,reserve=5,reason='x'}]", "belongs to one segment"),
        ("discount.rate=5", "less than 1"),
        ("discount.curve=true", "no inputs/yield_curve.csv"),
        ("discount={}", "There is no default"),
    ],
)
def test_a_mistaken_setting_is_explained(two_segments, setting, message):
    assert message in close(two_segments, None, f"reserve.{setting}", exit_code=1).output


def test_a_judgment_with_nothing_to_act_on_is_noted(two_segments):
    result = close(two_segments, None, "reserve.exclusions=[{origin=2022,age=12,reason='not yet'}]")
    assert "This judgment has no effect" in result.notes
