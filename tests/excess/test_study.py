"""The excess flow through the command line. Small books are worked by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from statplan import load
from statplan.data.pinto_gogol import fitted_factors, observed_factors
from statplan.data.simulator import simulate_book
from support import make_workspace, run_flow, shared

pytestmark = pytest.mark.slow

SMALL = "[excess]\nretentions = [100, 200]\ntrend = 0\nmin_claims = 0\nresamples = 0\n"
HEADER = "claim_id,occurrence_id,accident_date,valuation_date,paid,case_reserve,alae_paid,policy_date\n"


def study(folder, settings="", *arguments, **tables):
    run_flow(make_workspace(folder, settings, **tables), "excess", *arguments)
    return folder


def cells(workspace, retention, column="reported", origin="2020"):
    rows = load("excess_triangles", workspace).query("retention == @retention and origin == @origin")
    return dict(zip(rows["age"], rows[column], strict=True))


def notes(workspace):
    return " ".join(load("notes", workspace)["message"])


def test_exhibit_2_gives_exhibit_6_with_default_settings(tmp_path):
    study(tmp_path, excess_factors=observed_factors("mc"))
    fitted = load("excess_development", tmp_path).query("retention > 0")
    table = fitted.pivot(index="age_from", columns="retention", values="fitted")
    assert table.to_numpy() == approx(fitted_factors("mc").iloc[:, 3:].to_numpy(), abs=0.001)


def test_the_papers_selections_give_its_layers_and_paid_factors(tmp_path):
    settings = """
    [excess]
    origin = "policy"
    layers = [{ lower = 50000, upper = 1000000 }]
    restate_years = 2
    restate_trend = 0.41421356237
    [[excess.selected]]
    segment = "olt"
    b1 = 0.01
    a_curve = [0.45347, -1.5764]
    b_curve = [41.246, -3.371]
    excess_ratios = { 50000 = 0.484, 100000 = 0.372, 1000000 = 0.076 }
    paid_ratios = { 27 = 0.1616, 39 = 0.3217, 51 = 0.4634, 63 = 0.5964 }
    reason = "Exhibits 5 and 9"
    [[excess.benchmarks]]
    segment = "mc"
    line = "mc"
    credibility = 0
    reason = "Exhibit 6"
    """
    lines = [observed_factors(line).assign(segment=line) for line in ("olt", "mc")]
    study(tmp_path, settings, excess_factors=pd.concat([*lines, lines[0].assign(segment="void", factor=0)]))
    layers = load("layer_development", tmp_path).query("age == 27").fillna({"upper": 0})
    layers = layers.set_index(["segment", "lower", "upper", "basis"])
    assert layers["to_ultimate"]["olt", 50e3, 1e6, "reported"] == approx(2.891, abs=0.002)
    assert layers["to_ultimate"]["olt", 50e3, 100e3, "reported"] == approx(2.144, abs=0.002)
    assert layers["factor"]["olt", 100e3, 0, "paid"] == approx(2.7817, abs=0.001)
    assert layers["factor"]["mc", 100e3, 0, "paid"] == approx(2.8682, abs=0.001)
    assert layers["to_ultimate"]["mc", 250e3, 500e3, "reported"] == approx(4.851, abs=0.002)  # Levine
    # Costs double, so 100,000 develops as the paper's 50,000.
    restated = load("excess_restated", tmp_path).query(
        "segment == 'olt' and age == 27 and retention == 100e3"
    )
    assert restated["to_ultimate"].item() == approx(3.150, abs=0.002)
    assert "No curve is fitted" in notes(tmp_path)


CLOSES_AND_REOPENS = HEADER + (
    "closes,,2020-03-01,2020-12-31,50,100,0,2019-06-01\n"
    "closes,,2020-03-01,2021-06-30,170,0,0,2019-06-01\n"
    "reopens,,2020-05-01,2020-12-31,120,0,0,2020-01-01\n"
    "reopens,,2020-05-01,2022-12-31,120,180,0,2020-01-01\n"
    "falls,,2020-07-01,2020-12-31,0,400,0,2020-01-01\n"
    "falls,,2020-07-01,2021-12-31,0.1,99.9,0,2020-01-01\n"
    "falls,,2020-07-01,2023-12-31,60,0,0,2020-01-01\n"
)


def test_a_claim_that_closes_reopens_or_falls_below_the_retention(tmp_path):
    study(tmp_path, SMALL, claims=CLOSES_AND_REOPENS)
    assert cells(tmp_path, 100) == {12: 50 + 20 + 300, 24: 70 + 20, 36: 70 + 200, 48: 270}
    assert cells(tmp_path, 100, "claims") == {12: 3, 24: 2, 36: 2, 48: 2}
    assert cells(tmp_path, 100, "paid") == {12: 20, 24: 90, 36: 90, 48: 90}
    assert cells(tmp_path, 200) == {12: 200, 24: 0, 36: 100, 48: 100}
    observed = load("excess_development", tmp_path).query("retention == 100")["observed"]
    assert observed.dropna().tolist() == approx([90 / 370, 3, 1])
    sizes = load("size_of_loss", tmp_path).query("age == 36")
    assert sizes[["lower", "upper", "losses"]].to_numpy().tolist() == [
        [0, 100, 100],
        [150, 200, 170],
        [250, 300, 300],
    ]


def test_policy_years_and_an_earlier_date(tmp_path):
    study(tmp_path, SMALL + 'origin = "policy"', "--as-of", "2022-12-31", claims=CLOSES_AND_REOPENS)
    assert cells(tmp_path, 100, origin="2019") == {24: 50, 36: 70, 48: 70}  # age 12 is before the data
    assert cells(tmp_path, 100) == {12: 320, 24: 20, 36: 200}
    assert "1 rows valued after 2022-12-31" in notes(tmp_path)


def test_a_mid_year_close_does_not_pass_off_year_end_balances_as_june(tmp_path):
    rows = [("2020-12-31", 150), ("2021-12-31", 200), ("2022-12-31", 250), ("2023-06-30", 260)]
    study(
        tmp_path, SMALL, claims=HEADER + "".join(f"a,,2020-03-01,{day},{paid},0,0,\n" for day, paid in rows)
    )
    assert cells(tmp_path, 100) == {12: 50, 24: 100, 36: 150, 42: 160}
    assert load("excess_factors", tmp_path).query("retention == 100")["factor"].tolist() == [2, 1.5]


TOGETHER = HEADER + (
    "a,crash,2020-03-01,2020-12-31,80,0,10,\n"
    "b,crash,2020-03-01,2021-12-31,70,0,20,\n"
    "c,,2020-04-01,2020-12-31,90,0,40,\n"
    "d,,2021-04-01,2021-12-31,300,0,0,\n"
)


@pytest.mark.parametrize(
    ("alae", "excess", "whole"),
    [
        ("included", {12: 30, 24: 80 + 30}, 310),
        ("pro_rata", {12: 0, 24: 50 + 30 / 3}, 310),
        ("excluded", {12: 0, 24: 50}, 240),
    ],
)
def test_an_occurrences_claims_are_added_before_the_retention(tmp_path, alae, excess, whole):
    study(tmp_path, SMALL + f'alae = "{alae}"', claims=TOGETHER)
    assert cells(tmp_path, 100) == approx(excess)
    assert cells(tmp_path, 0)[24] == whole


SIZES = """origin,age,lower,upper,claims,losses,alae
2020,12,0,90,10,400,40
2020,12,90,210,2,300,60
2020,24,0,90,10,400,40
2020,24,90,210,2,300,60
2020,24,210,,1,700,100
2021,12,0,90,10,500,0
2021,12,90,210,1,100,0
"""


@pytest.mark.parametrize(
    ("alae", "excess"), [("included", 730 + 160), ("pro_rata", 730 * 1.16), ("excluded", 730)]
)
def test_size_intervals_use_the_papers_approximations_and_nearest_endpoints(tmp_path, alae, excess):
    study(tmp_path, SMALL.replace("200]", "200, 5000]") + f'alae = "{alae}"', size_of_loss=SIZES)
    assert cells(tmp_path, 100)[24] == approx(excess)  # 1,000 less 3 × 90
    assert cells(tmp_path, 200, "deflated") == {12: 210, 24: 210}
    assert not cells(tmp_path, 5000)
    assert "end of an interval, by at most 10.0%" in notes(
        tmp_path
    ) and "Retention 5,000 is left out" in notes(tmp_path)


def test_size_intervals_need_no_expense_column(tmp_path):
    sizes = (
        "origin,age,lower,upper,claims,losses\n"
        "2020,12,0,100,10,500\n2020,12,100,,2,400\n2020,24,0,100,9,450\n2020,24,100,,3,900\n"
    )
    study(tmp_path, SMALL, size_of_loss=sizes)
    assert cells(tmp_path, 0) == {12: 900, 24: 1350}
    assert cells(tmp_path, 100) == {12: 200, 24: 600}
    assert "Excess ratios above 100 are extrapolated" in notes(tmp_path)


def test_a_book_too_thin_for_any_curve_still_gets_its_observed_factors_and_a_report(tmp_path):
    study(tmp_path, "[excess]\nretentions = [100, 200]\ntrend = 0", claims=CLOSES_AND_REOPENS)
    factors = load("excess_development", tmp_path)
    assert factors["fitted"].isna().all() and factors["observed"].notna().all()
    assert "No curve could be fitted" in next(tmp_path.glob("runs/*/report.html")).read_text("utf-8")


@pytest.mark.parametrize(("unit", "highest"), [(1, 1_000_000), (1000, 250)])
def test_supplied_factors_reach_the_default_retentions_unless_in_other_units(tmp_path, unit, highest):
    factors = observed_factors("mc").query("0 < retention <= 250_000")
    study(tmp_path, excess_factors=factors.assign(retention=factors["retention"] / unit))
    assert load("excess_development", tmp_path)["retention"].max() == highest


def test_retentions_are_deflated_for_earlier_origins(tmp_path):
    study(tmp_path, SMALL, "--set", "excess.trend=0.25", claims=TOGETHER)
    assert cells(tmp_path, 100) == approx({12: 10 + 50, 24: 100 + 50})  # above 80
    assert cells(tmp_path, 100, origin="2021") == {12: 200}


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ("", {}, "no losses to study"),
        ('excess.origin = "policy"', {"claims": TOGETHER}, "3 occurrences in claims have no policy_date"),
        ("", {"claims": HEADER + "a,,2020-03-01,2020-12-31,80,0,10,\n"}, "two ages"),
        ("", {"size_of_loss": SIZES.replace("1,700", "1,70")}, "average loss of an interval"),
        ("", {"size_of_loss": SIZES.replace("2021,12,0,90", "2021,12,0,95")}, "do not overlap"),
        ("", {"excess_factors": "retention,age_from,age_to,factor\n1,12,48,2\n1,24,48,1.5\n"}, "cumulative"),
        (
            'excess.selected = [{ segment = "al", b1 = 0.1, reason = "x" }]',
            {"claims": TOGETHER},
            'mean "all"',
        ),
    ],
)
def test_mistakes_are_named(tmp_path, settings, tables, message):
    result = run_flow(make_workspace(tmp_path, settings, **tables), "excess", exit_code=1)
    assert message in " ".join(result.output.split())


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    claims = simulate_book(3, towns=12, cars=30_000, years=9, storms=(), coverages=["bodily_injury"]).claims
    return claims, study(tmp_path_factory.mktemp("simulated"), "excess.resamples = 100", claims=claims)


def test_triangles_agree_with_a_brute_force_count(simulated):
    claims, workspace = simulated
    triangles = load("excess_triangles", workspace).query("origin == '2019' and retention == 50_000")
    claims = claims[claims["accident_date"].dt.year == 2019].sort_values("valuation_date")
    for cell in triangles.itertuples():
        known = claims[claims["valuation_date"].dt.year < 2019 + cell.age / 12].groupby("claim_id").last()
        sizes = known.groupby("occurrence_id")[["paid", "case_reserve", "alae_paid", "alae_reserve"]].sum()
        assert cell.reported == approx((sizes.sum(axis=1) - cell.deflated).clip(lower=0).sum())
    assert len(triangles) == 7


def test_intervals_hold_the_fit_and_widen_with_the_retention(simulated):
    first = load("excess_development", simulated[1]).query("age_from == 12 and retention > 0")
    assert first["to_ultimate"].between(first["to_ultimate_low"], first["to_ultimate_high"]).all()
    assert (first["to_ultimate_high"] / first["to_ultimate_low"]).is_monotonic_increasing


def test_the_pareto_thickens_with_age_and_limits_damp_development(simulated):
    """In the simulator large claims start furthest below their final size."""
    workspace = simulated[1]
    assert load("pareto_shapes", workspace)["shape"][:4].is_monotonic_decreasing
    pareto = load("pareto_development", workspace).query("age_from == 24 and retention <= 250_000")
    assert pareto["implied"].to_numpy() == approx(pareto["fitted"].to_numpy(), rel=0.2)
    effect = load("policy_limit_effect", workspace)
    assert effect["limited"].is_monotonic_increasing and not (effect["effect"] >= 1).any()


def test_shuffled_movements_among_other_segments_give_the_same_results(simulated, tmp_path):
    claims, workspace = simulated
    amounts = ["paid", "case_reserve", "alae_paid", "alae_reserve"]
    moves = claims.sort_values("valuation_date")
    moves[amounts] -= moves.groupby("claim_id")[amounts].shift(fill_value=0)
    other = moves[moves["accident_date"].dt.year > 2020].assign(segment="another")
    rows = pd.concat([moves, other]).sample(frac=1, random_state=1)
    study(tmp_path, "excess.resamples = 100\ninputs.claims.movements = true", claims=rows)
    for table in ("excess_development", "layer_development"):
        among = load(table, tmp_path).query("segment == 'injury'").reset_index(drop=True)
        pd.testing.assert_frame_equal(among, load(table, workspace), check_exact=True)


@pytest.mark.long
def test_the_australian_claims(tmp_path):
    path = shared("claims/ausautoBI8999.csv.gz")
    settings = f"""
    excess.fiscal_year_start = 7
    [inputs.claims]
    path = '{path}'
    columns = {{ accident_date = "AccDate", valuation_date = "FinDate", paid = "AggClaim" }}
    derive = {{ claim_id = "row_number() over ()" }}
    """
    study(tmp_path, settings)
    assert "Origins before 1993 began before the first valuation" in notes(tmp_path)

    keep = """where = [{ keep = "AccDate >= '1993-07-01'", reason = "Earlier years are truncated" }]"""
    study(tmp_path, settings + keep, "--set", "excess.trend=0")
    assert "began before" not in notes(tmp_path) and "no case reserves" in notes(tmp_path)
    real = pd.read_csv(path).query("49 <= AccMth < 61")  # July 1993 to June 1994
    by_hand = {
        age: (real["AggClaim"][real["FinMth"] <= 48 + age] - 50_000).clip(lower=0).sum()
        for age in range(9, 70, 12)
    }
    assert cells(tmp_path, 50_000, origin="1993") == approx(by_hand)
    development = load("excess_development", tmp_path).query("age_from == 33")
    within = development.query("0 < retention <= 250_000")
    assert within["fitted"].to_numpy() == approx(within["observed"].to_numpy(), rel=0.15)
    assert np.isfinite(development["to_ultimate"]).all()
    assert development["to_ultimate"].is_monotonic_increasing
