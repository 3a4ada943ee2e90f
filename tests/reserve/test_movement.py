"""The roll-forward. Each item is checked by hand, on books whose losses follow a known pattern."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import AT_FIVE_PERCENT, close, regular, triangle
from support import make_workspace

pytestmark = pytest.mark.slow

ULTIMATES = dict.fromkeys(range(2019, 2025), 1000)
DECEMBERS = [(year, 12) for year in range(2019, 2024)]
QUARTERS = [(year, month) for year in range(2019, 2025) for month in (3, 6, 9, 12)]
V = 1 / 1.05
SURPRISES = ["experience", "assumptions", "rates"]


def share(age):
    return age / 12 * (1 - 0.5 ** (age / 12)) if age < 12 else np.interp(age, [12, 24, 36], [0.5, 0.8, 1])


def book(valuations=DECEMBERS):
    rows = regular(ULTIMATES, share, valuations)
    months = pd.to_datetime(rows["valuation"]).map(lambda day: 12 * day.year + day.month)
    age = months - 12 * rows["origin"].astype(int)
    earned = np.minimum(age / 12, 1)
    incurred = 1000 * age.map(
        lambda age: age / 12 * (1 - 0.2 ** (age / 12)) if age < 12 else min(0.6 + age / 60, 1)
    )
    return rows.assign(incurred=incurred, premium=1250 * earned, reported_claims=incurred / 10)


def movement(result):
    items = result("roll_forward").pivot(index="segment", columns="item", values="amount")
    assert items.drop(columns="closing").sum(axis=1).to_numpy() == approx(items["closing"].to_numpy())
    closing = result("reserves").groupby("segment")["discounted"].sum().reindex(items.index, fill_value=0)
    assert items["closing"].to_numpy() == approx(closing.to_numpy())
    return items.squeeze()


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Closed at the end of 2022, when 500 was due in half a year and 200 in one and a half."""
    workspace = make_workspace(tmp_path_factory.mktemp("book"), AT_FIVE_PERCENT.format(""), triangles=book())
    assert "no close before 2022-12-31" in close(workspace, "2022-12-31").notes
    return workspace


def test_a_year_that_goes_as_expected(opened):
    result = close(opened, "2023-12-31")
    opening = 500 * V**0.5 + 200 * V**1.5
    assert movement(result).to_dict() == approx(
        {
            "opening": opening,
            "payments": -1000,
            "unwind": 0.05 * opening
            - 500 * (1.05**0.5 - 1),  # a year's interest, less half a year's on payments
            "new_business": 500 + 300 * V**0.5 + 200 * V**1.5,
            "closing": opening,
        }
        | dict.fromkeys(SURPRISES, 0),
        abs=1e-9,
    )
    comparison = result("actual_vs_expected")
    assert approx(np.array([[0, 0, 200, 300]] * 2)) == comparison[["expected", "actual"]].to_numpy().T


def test_a_new_rate_moves_rates_alone(opened):
    base, moved = (movement(close(opened, "2023-12-31", f"reserve.discount.rate={r}")) for r in (0.05, 0.03))
    change = 500 / 1.03**0.5 + 200 / 1.03**1.5 - base["closing"]
    assert (moved - base).to_dict() == approx(
        dict.fromkeys(base.index, 0) | {"rates": change, "closing": change}
    )


def test_a_new_selection_moves_assumptions_alone(opened):
    items = movement(
        close(opened, "2023-12-31", "reserve.selections=[{origin=2022,reserve=260,reason='review'}]")
    )
    assert items[SURPRISES].tolist() == approx([0, 60 * V**0.5, 0], abs=1e-9)


@pytest.mark.long
def test_a_large_payment_is_experience_at_the_opening_factors(tmp_path):
    rows = book()
    rows.loc[(rows["origin"] == "2022") & (rows["paid"] == 800), "paid"] = 880
    still_to_pay = {"expected_loss_ratio": -80, "paid_bornhuetter_ferguson": 0, "paid_chain_ladder": 20}
    selections = ", ".join(f"{{ segment = '{m}', method = '{m}', reason = 'test' }}" for m in still_to_pay)
    settings = AT_FIVE_PERCENT.format(f"selections = [{selections}]\nexpected_loss_ratio = 0.8")
    rows = pd.concat([rows.assign(segment=method) for method in still_to_pay])
    close(make_workspace(tmp_path, settings, triangles=rows), "2022-12-31")
    result = close(tmp_path, "2023-12-31")
    items = movement(result)
    for method, more in still_to_pay.items():
        assert items.loc[method, SURPRISES].tolist() == approx([80 + more * V**0.5, 0, 0], abs=1e-9)
    assert result("actual_vs_expected")["difference"].tolist() == approx([0, 0, 0, 80] * 3)


BLEND = [
    "paid_chain_ladder",
    "incurred_bornhuetter_ferguson",
    "paid_cape_cod",
    "case_development",
    "average_value",
]


@pytest.mark.long
def test_quarters_that_go_as_expected_on_a_sloping_curve_until_it_moves(tmp_path):
    interpolated = book([*DECEMBERS, (2024, 3), (2024, 6)]).assign(segment="yearly factors")
    rows = pd.concat([book(QUARTERS).assign(segment="quarterly factors"), interpolated])
    days = ["2023-12-31", "2024-03-31", "2024-06-30"]
    curve = pd.DataFrame(
        {"date": np.repeat(days, 2), "tenor": [0.25, 3] * 3, "rate": [0.02, 0.05] * 2 + [0.03, 0.07]}
    )
    weights = ", ".join(f"{method} = 0.2" for method in BLEND)
    settings = (
        f"[reserve]\nranges = []\nexpected_loss_ratio = 0.8\nmethod = {{ {weights} }}\ndiscount.curve = true"
    )
    close(make_workspace(tmp_path, settings, triangles=rows, yield_curve=curve), days[0])
    first = movement(close(tmp_path, days[1]))
    assert first[SURPRISES].to_numpy() == approx(0, abs=1e-9)
    second = movement(close(tmp_path, days[2]))
    assert second["opening"].tolist() == approx(first["closing"].tolist())
    assert second[SURPRISES[:2]].to_numpy() == approx(0, abs=1e-9) and (second["rates"] < -1).all()
    assert second["new_business"].between(0.95 * 250, 250).all()  # a quarter's accidents, discounted


@pytest.mark.long
def test_segments_that_come_and_go_and_a_restated_past(tmp_path):
    rows, settings = book(), AT_FIVE_PERCENT.format("")
    before = pd.concat([rows.assign(segment=name) for name in ("gone", "kept", "stopped")])
    close(make_workspace(tmp_path, settings, triangles=before), "2022-12-31")
    stopped = rows[rows["valuation"].astype(str) < "2023"].assign(segment="stopped")
    after = pd.concat(
        [rows.assign(segment="kept", paid=2 * rows["paid"]), rows.assign(segment="new"), stopped]
    )
    result = close(make_workspace(tmp_path, settings, triangles=after))
    items, reserve = movement(result), 500 * V**0.5 + 200 * V**1.5
    nothing = dict.fromkeys(items.columns, 0)
    assert items.loc["new"].to_dict() == approx(nothing | {"new_business": reserve, "closing": reserve})
    for name in ("gone", "stopped"):
        assert items.loc[name].to_dict() == approx(nothing | {"opening": reserve, "new_business": -reserve})
    assert items.loc["kept", "payments"] == approx(-2000)
    assert "has been restated" in result.notes and "Nothing is valued at 2023-12-31" in result.notes


@pytest.mark.long
def test_triangles_come_and_go_under_new_business_beside_lifetime_claims(tmp_path):
    claimant = "claim_id,accident_date,age,medical,years_left,segment\nL,2018-03-01,50,100,10,pensions\n"
    settings = AT_FIVE_PERCENT.format("lifetime = { medical_inflation = 0, in_triangles = false }")
    close(make_workspace(tmp_path, settings, lifetime_claims=claimant), "2022-12-31")
    items = movement(close(make_workspace(tmp_path, settings, triangles=book())))
    assert items.loc["all", "new_business"] == approx(500 * V**0.5 + 200 * V**1.5)

    (tmp_path / "inputs" / "triangles.csv").unlink()  # and when they go again, they leave
    items = movement(close(tmp_path, "2024-12-31"))
    held = 500 * V**0.5 + 200 * V**1.5
    assert items.loc["all"].to_dict() == approx(
        dict.fromkeys(items.columns, 0) | {"opening": held, "new_business": -held}
    )


def test_a_typed_tail_that_slides_to_a_later_age_is_an_assumption_and_is_noted(tmp_path):
    rows = triangle([100, 200, 220], [100, 200], [100])  # the 10% that the tail foretold is paid
    close(make_workspace(tmp_path, AT_FIVE_PERCENT.format("tail = 1.1"), triangles=rows), "2021-12-31")
    result = close(tmp_path)
    added = (20 + 2 * V) * (V**0.5 + V**1.5)  # a second 10% on two origins of 220, paid at 20 a year
    assert movement(result)[SURPRISES].tolist() == approx([0, added, 0], abs=1e-9)
    assert "tail is still 1.1, but now follows age 36 and not 24" in result.notes
