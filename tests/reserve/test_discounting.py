"""Curves, present values, duration and sensitivity, against bond arithmetic done by hand."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, close, triangle
from statplan.reserving.discounting import Discounter, par_to_spot
from statplan.reserving.periods import date_after
from support import make_workspace, shared

pytestmark = pytest.mark.slow

BOOK = triangle([50, 80, 100], [50, 80], [50], first=2021)  # pays 50 at half a year and 20 at one and a half
ON_CURVE = "[reserve]\nranges = []\n[reserve.discount]\ncurve = true\n"


def test_a_level_par_curve_is_its_own_spot_curve_compounded():
    _, spot = par_to_spot(np.array([0.25, 1, 10]), np.full(3, 0.04))
    assert spot == approx(1.02**2 - 1)


def test_spot_rates_price_every_quoted_bond_at_par():
    tenors, par = np.array([0.5, 1, 2, 5, 10, 30]), np.array([0.0526, 0.0479, 0.0423, 0.0384, 0.0388, 0.0403])
    discount = Discounter(*par_to_spot(tenors, par))
    for tenor, coupon in zip(tenors, par, strict=True):
        assert coupon / 2 * discount(np.arange(0.5, tenor + 0.1, 0.5)).sum() + discount(tenor) == approx(1)


def test_the_rules_between_and_beyond_the_tenors():
    tenors, spot = np.array([1.0, 2.0]), np.array([0.02, 0.04])
    assert Discounter(tenors, spot, 0.01)([0, 0.5, 1.5, 4]) == approx([1, 1.03**-0.5, 1.04**-1.5, 1.05**-4])
    forward = 1.04**2 / 1.02
    assert Discounter(tenors, spot, beyond="flat_forward")(4) == approx(1 / (1.04**2 * forward**2))


def test_payment_dates_fall_in_the_middle_of_their_periods():
    assert date_after(date(2023, 12, 31), 0.5) == date(2024, 6, 30)
    assert date_after(date(2023, 12, 31), 0.125) == date(2024, 2, 14)


def test_present_value_duration_and_sensitivity(tmp_path):
    def value(rate=0.05, stretch=1):
        return 50 / (1 + rate) ** (0.5 * stretch) + 20 / (1 + rate) ** (1.5 * stretch)

    result = close(make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=BOOK))
    [summary] = result("reserve_summary").to_dict("records")
    duration = (0.5 * 50 / 1.05**0.5 + 1.5 * 20 / 1.05**1.5) / value()
    assert (summary["reserve"], summary["discounted"]) == approx((70, value()))
    assert (summary["duration"], summary["modified_duration"]) == approx((duration, duration / 1.05))
    scenarios = [value(0.04), value(0.06), value(stretch=0.9), value(stretch=1.1)]
    assert result("reserve_sensitivity")["discounted"].tolist() == approx(scenarios)


def test_a_new_rate_reruns_nothing_before_discounting(tmp_path):
    workspace = make_workspace(tmp_path, AT_FIVE_PERCENT.format(""), triangles=BOOK)
    close(workspace)
    first = set(workspace.glob("runs/*/manifest.json"))
    assert close(workspace, None, "reserve.discount.rate=0")("reserves")["discounted"].sum() == approx(70)
    [manifest] = set(workspace.glob("runs/*/manifest.json")) - first
    status = {step["name"]: step["status"] for step in json.loads(manifest.read_text())["steps"]}
    assert {status[name] for name in ("gate", "develop_triangles", "select_reserves")} == {"reused"}
    assert status["discount_reserves"] == "computed"


def test_a_sunday_uses_fridays_treasury_curve_and_names_it(tmp_path):
    source = f"[inputs.yield_curve]\npath = '{shared('yield/daily-treasury-rates-2023.csv')}'\n"
    result = close(make_workspace(tmp_path, source + ON_CURVE, triangles=BOOK))
    assert "The curve of 2023-12-29 is used; its par yields are converted" in result.notes
    # That day's par yields at 6 months, 1 and 2 years were 5.26%, 4.79% and 4.23%.
    half = 1 / 1.0263
    one = (1 - 0.02395 * half) / 1.02395
    one_and_a_half = (1 - 0.02255 * (half + one)) / 1.02255
    assert result("reserves")["discounted"].sum() == approx(50 * half + 20 * one_and_a_half)


@pytest.mark.parametrize("rate", ["4.25", "0.0425"])
def test_percents_and_fractions_give_the_same_reserve(tmp_path, rate):
    curve = (
        f"date,tenor,rate\n2023-12-29,1,{rate}\n2023-12-29,5,{rate}\n2024-01-02,1,{rate.replace('4', '9')}\n"
    )
    workspace = make_workspace(tmp_path, ON_CURVE + "spread = 0.0075", triangles=BOOK, yield_curve=curve)
    assert close(workspace)("reserves")["discounted"].sum() == approx(50 / 1.05**0.5 + 20 / 1.05**1.5)


def test_an_old_curve_is_refused_but_a_rate_for_this_run_needs_none(tmp_path):
    curve = pd.DataFrame({"date": ["2023-06-30"], "tenor": 1, "rate": 0.04})
    workspace = make_workspace(tmp_path, ON_CURVE, triangles=BOOK, yield_curve=curve)
    assert "that of 2023-06-30, which is too old" in close(workspace, exit_code=1).output
    assert "no curve on or before 2022-12-31" in close(workspace, "2022-12-31", exit_code=1).output
    assert close(workspace, None, "reserve.discount.rate=0")("reserves")["discounted"].sum() == approx(70)
