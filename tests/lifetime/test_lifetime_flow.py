"""Lifetime claims in the reserve flow: Snader's answers, nothing counted twice, and the movement."""

from io import StringIO

import pandas as pd
import pytest

import statplan
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

CLOSE = "[reserve]\nranges = []\n[reserve.discount]\nrate = 0.05\n[reserve.lifetime]\nmedical_inflation = 0\n"
# Ordinary claims double in their second year. L is paid 100 a year for ten more years.
CLAIMS = """claim_id,occurrence_id,accident_date,valuation_date,paid,case_reserve
A,1,2023-03-01,2023-12-31,100,100
A,1,2023-03-01,2024-12-31,200,0
B,2,2024-03-01,2024-12-31,300,300
L,1,2023-03-01,2023-12-31,5000,900
L,1,2023-03-01,2024-12-31,5100,800
"""
CLAIMANT = "claim_id,accident_date,age,medical,years_left\nL,2023-03-01,50,100,10\n"
TRIANGLES = "origin,age,paid,incurred\n2023,12,5100,6100\n2023,24,5300,6100\n2024,12,300,600\n"
ANNUITY = sum(100 * 1.05 ** -(year + 0.5) for year in range(10))


def load(workspace, table, *index):
    return statplan.load(table, workspace).set_index(list(index))


def movement(workspace):
    items = load(workspace, "roll_forward", "segment", "item")["amount"]["all (lifetime)"]
    assert items.drop("closing").sum() == pytest.approx(items["closing"])
    return items


def test_snaders_scenario_3_from_a_file_of_claimants_alone(tmp_path):
    settings = """
    [reserve]
    layers = [{ lower = 1e6, upper = 6e6 }, { lower = 6e6, share = 0.5 }]
    discount.rate = 0
    [reserve.lifetime]
    mortality = "us_1969_71"
    timing = "snader_appendix"
    medical_interest = { 1 = 0.08, 11 = 0.07, 21 = 0.06, 31 = 0.05 }
    medical_inflation = { 1 = 0.075, 2 = 0.08, 3 = 0.085, 4 = 0.09, 11 = 0.08, 21 = 0.07, 31 = 0.06 }
    """
    claimant = "claim_id,accident_date,valuation_date,birth_date,medical\n"
    claimant += "007,1986-05-01,1986-12-31,1946-12-31,50000\n"
    run_flow(make_workspace(tmp_path, settings, lifetime_claims=claimant), "reserve")
    layers = statplan.load("lifetime_layers", tmp_path)
    assert layers["discounted"].tolist() == pytest.approx([591_235, 868_389, 539_599], abs=2)
    claim = load(tmp_path, "lifetime_reserves", "claim_id").loc["007"]
    assert claim["ceded"] == pytest.approx(868_389 + 539_599 / 2, abs=2)
    flows = statplan.load("cash_flows", tmp_path)
    assert (flows["amount"] * flows["discount_factor"]).sum() == pytest.approx(1_999_223, abs=2)
    assert flows["amount"].sum() == pytest.approx(statplan.load("reserves", tmp_path)["reserve"].sum())


def test_snaders_example_2_on_a_mortality_table_of_ones_own(tmp_path):
    living = pd.Series([1000, 693, 475, 322, 216, 144, 95, 62, 40, 25, 15], index=range(60, 71))
    table = pd.DataFrame({"age": living.index, "rate": 1 - living.shift(-1, fill_value=0) / living})
    settings = CLOSE.replace(
        "= 0\n", "= 0.1\nmedical_interest = 0.08\nindemnity_interest = 0.035\ntiming = 'year_end'\n"
    )
    claimant = (
        "claim_id,accident_date,age,sex,medical,indemnity,paid\n1,2020-05-01,60,F,100000,15000,230000\n"
    )
    make_workspace(tmp_path, settings, lifetime_claims=claimant, mortality=table)
    assert "--as-of" in run_flow(tmp_path, "reserve", exit_code=1).output
    run_flow(tmp_path, "reserve", "--as-of", "2024-12-31")
    assert statplan.load("reserve_summary", tmp_path)["discounted"].sum() == pytest.approx(248_422, abs=1)


@pytest.mark.parametrize("supplied", [{}, {"triangles": TRIANGLES}], ids=["built", "supplied"])
@pytest.mark.long
def test_a_claimant_leaves_the_triangles_and_is_counted_once_by_hand(tmp_path, supplied):
    make_workspace(
        tmp_path, CLOSE + "in_triangles = true", claims=CLAIMS, lifetime_claims=CLAIMANT, **supplied
    )
    run_flow(tmp_path, "reserve")
    summary = load(tmp_path, "reserve_summary", "segment")
    assert summary["paid"].to_dict() == {"all": 500, "all (lifetime)": 5100}
    assert summary["reserve"].tolist() == pytest.approx([300, 1000])
    total = 300 * 1.05**-0.5 + ANNUITY
    assert load(tmp_path, "summary", "label")["value"]["Discounted reserve"] == pytest.approx(total)
    flows = statplan.load("cash_flows", tmp_path)
    assert (flows["amount"] * flows["discount_factor"]).sum() == pytest.approx(total)


@pytest.mark.long
def test_the_occurrences_other_claims_and_planned_years_count_towards_the_retention_by_hand(tmp_path):
    planned = "claim_id,year,medical\nL,2025,400\n"
    make_workspace(tmp_path, CLOSE, claims=CLAIMS, lifetime_claims=CLAIMANT, lifetime_payments=planned)
    run_flow(tmp_path, "reserve", "--set", "reserve.layers=[{lower=6000}]")
    # 5,100 is paid on L and 200 on A, which leaves 700 of the retention for 1,300 to come.
    assert statplan.load("lifetime_layers", tmp_path)["reserve"].tolist() == pytest.approx([700, 600])


@pytest.mark.parametrize(
    ("setting", "tables", "message"),
    [
        ("", {"triangles": TRIANGLES}, "Say whether the triangles include"),
        ("", {"claims": CLAIMS.replace("L,", "M,")}, "L cannot be taken out"),
        (
            "in_triangles = true",
            {"claims": CLAIMS, "triangles": TRIANGLES.replace("5100", "99")},
            "L cannot be subtracted",
        ),
        (
            "",
            {"claims": CLAIMS, "lifetime_payments": "claim_id,year,medical\nX,2025,1\n"},
            "is in lifetime_claims",
        ),
        ("", {"claims": CLAIMS, "lifetime_claims": CLAIMANT.replace(",50,", ",,")}, "birth_date or an age"),
    ],
)
def test_any_doubt_about_counting_twice_or_about_a_claimant_stops_the_run(tmp_path, setting, tables, message):
    make_workspace(tmp_path, CLOSE + setting, **({"lifetime_claims": CLAIMANT} | tables))
    assert message in " ".join(run_flow(tmp_path, "reserve", exit_code=1).output.split())


@pytest.mark.long
def test_each_cause_of_movement_moves_its_own_item_by_hand(tmp_path):
    header = "claim_id,accident_date,valuation_date,age,medical,years_left,paid,status\n"
    first = header + "L,2020-03-01,2023-12-31,50,100,11,0,\n"

    def close(second, *overrides):
        make_workspace(tmp_path, CLOSE, lifetime_claims=first + second)
        run_flow(tmp_path, "reserve", *(part for text in overrides for part in ("--set", text)))
        items = movement(tmp_path)
        return items[items.abs() > 1e-6].drop(["opening", "closing"], errors="ignore").to_dict()

    run_flow(make_workspace(tmp_path, CLOSE, lifetime_claims=first), "reserve")
    opening = 100 * 1.05**-0.5 + ANNUITY / 1.05
    usual = {"payments": -100, "unwind": opening * 0.05 - 100 * (1.05**0.5 - 1)}
    alive = "L,2020-03-01,2024-12-31,51,100,10,100,\n"
    assert close(alive) == pytest.approx(usual)
    assert close(alive, "reserve.discount.rate=0") == pytest.approx(usual | {"rates": 1000 - ANNUITY})
    assert close(alive, "reserve.lifetime.medical_interest=0") == pytest.approx(
        usual | {"rates": 1000 - ANNUITY}
    )
    assert close(alive, "reserve.lifetime.medical_inflation=0.05") == pytest.approx(
        usual | {"assumptions": 1000 - ANNUITY}
    )
    died = "L,2020-03-01,2024-12-31,51,100,10,40,closed\n"
    assert close(died) == pytest.approx(usual | {"payments": -40, "experience": -60 - ANNUITY})
    assert close(alive + alive.replace("L", "N")) == pytest.approx(usual | {"new_business": ANNUITY})


def test_a_survivor_costs_the_reserve_that_was_expected_to_be_released_by_death(tmp_path):
    claimant = "claim_id,accident_date,valuation_date,age,sex,medical\nL,2020-03-01,2023-12-31,40,,1000\n"
    make_workspace(tmp_path, CLOSE + "mortality = 'us_1969_71'", lifetime_claims=claimant)
    run_flow(tmp_path, "reserve")
    run_flow(tmp_path, "reserve", "--as-of", "2024-12-31")
    items, death_rate = movement(tmp_path), 0.00314  # at 40, in the published table
    expected = statplan.load("actual_vs_expected", tmp_path)["expected"].sum()
    assert expected == pytest.approx(1000 * (1 - death_rate / 2))
    assert items["experience"] == pytest.approx(death_rate * items["closing"] - expected)  # nothing was paid


@pytest.mark.long
def test_claimants_who_join_and_leave_between_closes_keep_the_totals_whole(tmp_path):
    later = "B,2,2024-03-01,2025-12-31,600,0\nL,1,2023-03-01,2025-12-31,5200,700\n"
    later += "B,2,2024-03-01,2026-12-31,600,0\n"
    settings = CLOSE + '\n[inputs.claims]\nabsent = "unchanged"\n'  # L is not listed in 2026
    make_workspace(tmp_path, settings, claims=CLAIMS + later)

    def close(year):
        run_flow(tmp_path, "reserve", "--as-of", f"{year}-12-31")
        return statplan.load("reserves", tmp_path)["discounted"].sum()

    def totals():
        return statplan.load("roll_forward", tmp_path).groupby("item")["amount"].sum()

    before = close(2024)
    make_workspace(tmp_path, settings, lifetime_claims=CLAIMANT)
    joined = close(2025)
    assert totals()[["opening", "payments", "closing"]].tolist() == pytest.approx([before, -400, joined])
    assert movement(tmp_path)["new_business"] == pytest.approx(ANNUITY + 100)
    (tmp_path / "inputs" / "lifetime_claims.csv").unlink()
    left = close(2026)
    assert totals()[["opening", "closing"]].tolist() == pytest.approx([joined, left])
    assert movement(tmp_path)["new_business"] == pytest.approx(-ANNUITY)


@pytest.mark.long
def test_what_the_valuation_passes_over_is_noted(tmp_path):
    claims = pd.read_csv(StringIO(CLAIMS)).assign(status="closed", limit=1e6)
    later = {"claim_id": "B", "accident_date": "2024-03-01", "valuation_date": "2025-03-31", "age": 60}
    claimants = pd.concat([pd.read_csv(StringIO(CLAIMANT)), pd.DataFrame([later])]).assign(
        mortality_multiple=100
    )
    table = pd.DataFrame({"age": range(40, 80), "rate": 0.01})
    make_workspace(tmp_path, CLOSE, claims=claims, lifetime_claims=claimants, mortality=table)
    printed = run_flow(tmp_path, "reserve", "--set", "reserve.layers=[{lower=0, upper=50}]").output
    assert "multiple_plausible" in printed
    notes = " ".join(statplan.load("notes", tmp_path)["message"])
    for words in (
        "L is closed in",
        "policy limit of L",
        "stops at age 79",
        "no valuation_date",
        "No reinsurance",
    ):
        assert words in notes
    assert "first row is after 2024-12-31: B" in notes
