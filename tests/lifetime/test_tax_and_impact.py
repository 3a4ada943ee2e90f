"""Tax discounting against hand calculations from §846, and the impact exhibit against D'Arcy (1988)."""

import numpy as np
import pandas as pd
import pytest

import statplan
from reserve.books import SCHEDULE_P
from statplan.errors import SettingsError
from statplan.reserving.impact import book_impact, latest_loss_ratios, on_each_basis
from statplan.reserving.periods import Calendar
from statplan.reserving.tax import discount_for_tax, statutory_payments, tax_factors
from statplan.settings.adjustments import ImpactSettings, TaxSettings
from support import make_workspace, run_flow, schedule_p

pytestmark = pytest.mark.slow

HALF_YEAR = 1 / 1.0156
# Paid 50%, 80% and 100% of an ultimate of 100, on a premium of 125.
TRIANGLE = pd.DataFrame(
    [
        (year, 12 * age, paid, 125)
        for year in (2022, 2023, 2024)
        for age, paid in enumerate([50, 80, 100][: 2025 - year], 1)
    ],
    columns=["origin", "age", "paid", "premium"],
)
CLOSE = "[reserve]\nranges = []\ndiscount.rate = 0.05\n"


def test_a_payment_half_a_year_away_at_3_12_percent_has_the_factor_0_984640():
    factors = tax_factors(statutory_payments(np.array([0.4, 1.0]), short_tail=False), 0.0312)
    assert factors == pytest.approx(np.full(25, 0.984640), abs=5e-7)


def test_short_tail_splits_what_is_left_equally_over_two_years():
    payments = statutory_payments(np.array([0.7, 0.9, 0.91, 0.92]), short_tail=True)
    assert payments == pytest.approx([0.7, 0.2, 0.05, 0.05, *[0] * 21])
    first = (0.2 * HALF_YEAR + 0.05 * HALF_YEAR**3 + 0.05 * HALF_YEAR**5) / 0.3
    by_hand = [first, (HALF_YEAR + HALF_YEAR**3) / 2, HALF_YEAR, HALF_YEAR]
    assert tax_factors(payments, 0.0312)[:4] == pytest.approx(by_hand)


def test_long_tail_repeats_the_average_of_years_7_to_9_and_pays_any_rest_in_year_24():
    early = [0.2, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75]
    soon = statutory_payments(np.array([*early, 0.81, 0.85, 0.87, 0.99]), short_tail=False)
    assert soon[10:] == pytest.approx([0.04, 0.04, 0.04, 0.01, *[0] * 11])
    slow = statutory_payments(np.array([*early, 0.76, 0.77, 0.78]), short_tail=False)
    assert slow[10:] == pytest.approx([*[0.01] * 14, 0.08])


def test_any_pattern_gives_payments_that_sum_to_one_and_factors_below_one():
    rng = np.random.default_rng(1)
    for length in rng.integers(1, 14, 50):
        payments = statutory_payments(rng.normal(0.12, 0.15, length).cumsum(), short_tail=length % 2)
        assert payments.min() >= 0 and payments.sum() == pytest.approx(1)
        assert ((tax_factors(payments, 0.05) > 0.3) & (tax_factors(payments, 0.05) < 1)).all()


def test_each_accident_year_keeps_its_own_rate():
    reserves = pd.DataFrame({"segment": "a", "accident_year": [1990, 2020, 2021, 2022], "reserve": 1.0})
    table, _ = discount_for_tax(
        reserves, 2024, None, {"a": np.ones(1)}, TaxSettings(rate={2018: 0.02, 2021: 0.04})
    )
    assert table["factor"].tolist() == pytest.approx([1 / 1.01, 1 / 1.01, 1 / 1.02, 1 / 1.02])
    with pytest.raises(SettingsError, match='has no "b"'):
        discount_for_tax(reserves, 2024, None, {}, TaxSettings(rate=0.02, short_tail=["b"]))


def test_published_factors_come_first_and_the_rest_are_labelled_estimates(tmp_path):
    published = (
        "line,accident_year,tax_year,factor\nauto,2024,2024,95.5\nauto,2024,2025,90\nfire,2023,2024,80\n"
    )
    make_workspace(tmp_path, CLOSE + "tax.lines.all = 'auto'", triangles=TRIANGLE, tax_factors=published)
    assert "tax (in part)" in run_flow(tmp_path, "reserve").output
    assert statplan.load("tax_reserves", tmp_path)["discounted"].tolist() == pytest.approx(
        [0, np.nan, 47.75], nan_ok=True
    )
    assert "tax (estimate)" in run_flow(tmp_path, "reserve", "--set", "reserve.tax.rate=0.0312").output
    table = statplan.load("tax_reserves", tmp_path)
    assert table["discounted"].tolist() == pytest.approx([0, 20 * HALF_YEAR, 47.75])
    assert table["source"].tolist() == ["estimate", "estimate", "published"]


def test_quarterly_origins_are_gathered_into_accident_years_by_hand(tmp_path):
    # Each quarter's 100 is paid in the quarter after next, so half of a year's losses are paid within it.
    rows = [
        (f"{2022 + start // 4}Q{start % 4 + 1}", 3 * age, 100 if age > 2 else 1e-6)
        for start in range(8)
        for age in range(1, 9 - start)
    ]
    triangle = pd.DataFrame(rows, columns=["origin", "age", "paid"])
    run_flow(make_workspace(tmp_path, CLOSE + "tax.rate = 0.0312", triangles=triangle), "reserve")
    assert statplan.load("tax_reserves", tmp_path)["discounted"].tolist() == pytest.approx(
        [0, 200 * HALF_YEAR]
    )


def test_darcys_table_iv():
    reserves = {"undiscounted": 121_205_523, "5%": 105_534_079, "10%": 94_449_381}
    bases = pd.DataFrame({"basis": list(reserves), "rate": [0, 0.05, 0.1], "discounted": reserves.values()})
    table_iii = bases.assign(premium=100, losses=[82.43, 77.67, 74.18])
    industry = ImpactSettings(surplus=65_835_979, written_premium=109_263_815, expense_ratio=0.2844)
    table = book_impact(bases, table_iii, industry)
    assert table["surplus"].tolist() == [65_835_979, 81_507_423, 92_592_121]
    assert table["premium_to_surplus"].round(2).tolist() == [1.66, 1.34, 1.18]
    assert table["combined_ratio"].tolist() == pytest.approx([1.1087, 1.0611, 1.0262])


def test_the_impact_of_a_close_by_hand(tmp_path):
    settings = "impact = { surplus = 100, written_premium = 150, expense_ratio = 0.3, rates = [0.1] }"
    run_flow(make_workspace(tmp_path, CLOSE + settings, triangles=TRIANGLE), "reserve")
    table = statplan.load("discount_impact", tmp_path).set_index("basis")
    for basis, rate in {"undiscounted": 0, "selected": 0.05, "10%": 0.1}.items():
        newest = 30 / (1 + rate) ** 0.5 + 20 / (1 + rate) ** 1.5
        reserve = newest + 20 / (1 + rate) ** 0.5
        row = table.loc[basis, ["combined_ratio", "reserve", "premium_to_surplus"]]
        assert row.tolist() == pytest.approx([(50 + newest) / 125 + 0.3, reserve, 150 / (170 - reserve)])


def test_the_loss_ratio_takes_in_lifetime_claims_and_says_which_segments_it_leaves_out():
    rows = [
        ("a", "2023Q4", 999, 999),
        *(("a", f"2024Q{quarter}", 10, 25) for quarter in (1, 2, 3, 4)),
        ("a (lifetime)", "2024Q2", 5, np.nan),
        ("b", "2024Q4", 10, np.nan),
    ]
    reserves = pd.DataFrame(rows, columns=["segment", "origin", "paid", "premium"]).assign(
        reserve=2, discounted=1
    )
    table, [note] = latest_loss_ratios(on_each_basis(reserves, pd.DataFrame(), []), Calendar())
    assert table["loss_ratio"].tolist() == pytest.approx([0.55, 0.50])
    assert "leaves out b" in note.message


@pytest.mark.long
def test_real_insurers_with_empty_and_negative_cells_get_a_result_or_a_note(tmp_path):
    settings = f"{SCHEDULE_P}{CLOSE}tax.rate = 0.0633\ngrowth.show = true"
    run_flow(make_workspace(tmp_path, settings, triangles=schedule_p("wkcomp")), "reserve")
    tax, growth, notes = (
        statplan.load(table, tmp_path) for table in ("tax_reserves", "growth_adjustments", "notes")
    )
    noted = notes.groupby("step")["subject"].agg(set)
    assert tax["factor"].dropna().between(0.2, 1).all()
    assert set(tax["segment"][tax["discounted"].isna()]) <= noted["discount_unpaid_for_tax"]
    assert set(tax["segment"]) - set(growth["segment"]) <= noted["allow_for_growth"]
    assert growth["segment"].nunique() > 60
