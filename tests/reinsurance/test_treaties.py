"""Treaties on small books, against hand calculations and Friedland's examples."""

from importlib.util import find_spec
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy.stats import norm

import statplan
from statplan.errors import SettingsError
from statplan.reinsurance.bands import band_edges, ceded_shares
from statplan.reinsurance.notes import programme_notes
from statplan.reinsurance.terms import in_force, programme_of
from statplan.reinsurance.to_date import Ledger, Losses, recover
from statplan.settings.treaties import Treaty
from support import make_workspace, run_flow

pytestmark = pytest.mark.slow

SAMPLES = Path(find_spec("chainladder").origin).parent / "utils" / "data"


def programme(*treaties):
    return programme_of([], [Treaty(**treaty) for treaty in treaties])


def recoveries(losses, *treaties, expense=0.0, payments=None):
    """On closed occurrences, in the order of their dates."""
    loss = np.array(losses, dtype=float)
    amounts = np.array([[loss, loss], [0 * loss + expense] * 2])
    payments = np.array(payments, dtype=float) if payments else loss[:, None]
    ledger = Ledger(Losses(amounts, loss < 0, np.arange(len(loss)), payments, 0 * loss + 1), "2020")
    return [recover(terms, [ledger])[1][0][0] for terms in programme(*treaties)]


def test_the_order_of_inuring_decides_what_each_treaty_pays():
    half, excess = {"kind": "quota_share", "share": 0.5}, {"lower": 250, "upper": 1000}
    assert recoveries([800], half, excess) == approx([400, 150])
    assert recoveries([800], excess, half) == approx([550, 125])


def test_a_later_treaty_sees_what_is_left_unless_it_has_the_same_subject():
    first, second = {"lower": 250, "upper": 1000, "share": 0.8}, {"lower": 1000, "upper": 5000}
    assert recoveries([3000], first, second) == approx([600, 1400])
    assert recoveries([3000], first, second | {"same_subject": True}) == approx([600, 2000])


def test_aggregate_terms_are_used_up_in_date_order_and_the_rest_falls_to_the_next_treaty():
    """The layer takes 100, 100 and 80. The first 50 is kept, and one reinstatement allows 200."""
    layer = {"lower": 100, "upper": 200, "aggregate_deductible": 50, "reinstatements": 1}
    # The occurrences are left at 250, 100 and 130.
    assert recoveries([300, 200, 180], layer, {"lower": 120}) == approx([200, 130 + 10])


@pytest.mark.parametrize(("alae", "ceded"), [("included", 260), ("pro_rata", 240), ("excluded", 200)])
def test_each_treaty_has_its_own_rule_for_allocated_expense(alae, ceded):
    assert recoveries([300], {"lower": 100, "alae": alae}, expense=60) == approx([ceded])


@pytest.mark.parametrize("index", [0.1, {2020: 100, 2021: 110}])
def test_an_index_clause_raises_the_bounds_by_actual_over_deflated_payments(index):
    """100 is paid at once, and 484 two years later, which is 400 at the first year's index."""
    factor, payments = 584 / 500, [[100, 0, 484]]
    layer = {"lower": 200, "upper": 400, "index": index}
    assert recoveries([584], layer, payments=payments) == approx([200 * factor])
    assert recoveries([584], layer | {"indexed": "retention"}, payments=payments) == approx([200])


def test_reinstatement_premium_is_pro_rata_to_the_limit_used():
    treaty = {
        "lower": 100,
        "upper": 200,
        "share": 0.5,
        "reinstatements": 2,
        "reinstatement_premium": [40, 20],
    }
    [terms] = programme(treaty)
    assert terms.premium_to_reinstate(np.array([50, 150, 300])).tolist() == approx([10, 25, 30])


def test_a_quota_share_moves_the_band_that_a_later_excess_treaty_takes():
    treaties = programme({"kind": "quota_share", "share": 0.5}, {"lower": 250, "upper": 1000})
    edges = band_edges(treaties)
    assert edges.tolist() == [0, 500, 2000, np.inf]
    assert ceded_shares(treaties, edges).tolist() == approx([0.5, 1, 0.5])


def test_treaties_with_the_same_subject_cannot_cede_a_loss_twice():
    treaties = programme({"lower": 100, "share": 0.6}, {"lower": 200, "share": 0.6, "same_subject": True})
    with pytest.raises(SettingsError, match="more than 100%"):
        in_force(treaties, "all", "2020")


@pytest.mark.parametrize(
    ("treaty", "words"),
    [
        ({"lower": 250, "upper": 100}, "upper must be above"),
        ({"share": 0.3}, "quota_share"),
        ({"kind": "quota_share", "lower": 5}, "no lower or upper"),
        ({"kind": "aggregate"}, "needs lower and upper"),
        ({"kind": "quota_share", "index": 0.03}, "index is for"),
        ({"lower": 5, "reinstatements": 1}, "give upper"),
        ({"lower": 5, "origin": "2022Q1"}, "not an accident year"),
        ({"lower": 5, "increased_limits": {10: 2, 20: 1}}, "factors that rise"),
    ],
)
def test_terms_that_make_no_sense_are_refused(treaty, words):
    with pytest.raises(ValidationError, match=words):
        Treaty(**treaty)


def friedland(name, basis):
    rows = pd.read_csv(SAMPLES / f"friedland_{name}.csv")
    columns = {"origin": rows["Accident Year"], "valuation": rows["Calendar Year"]}
    return pd.DataFrame(columns | {"incurred": rows[f"{basis} Reported Claims"], "segment": name})


def test_friedlands_quota_share_and_excess_examples_from_triangles_alone():
    gross = [
        friedland("qs", "Gross"),
        friedland("xol", "Gross"),
        friedland("qs", "Gross").assign(segment="terms"),
    ]
    shares = {2005: 0.3, 2006: 0.3, 2007: 0.15, 2008: 0.1}
    result = statplan.estimate_reserves(
        pd.concat(gross),
        net_triangles=pd.concat([friedland("qs", "Net"), friedland("xol", "Net")]),
        treaties=[
            {"name": "QS", "kind": "quota_share", "segment": "terms", "origin": year, "share": share}
            for year, share in shares.items()
        ],
        ranges=[],
    )
    parts = result.tables["net_reserves"].set_index(["segment", "part"]).sort_index()
    assert parts.loc[("terms", "retained"), "reported"].tolist() == approx(
        [34_813, 34_317, 39_108, 37_091], abs=1
    )
    by_terms = parts.loc[("terms", "retained"), "ultimate"].tolist()
    assert by_terms == approx((parts.loc[("qs", "gross"), "ultimate"] * [0.7, 0.7, 0.85, 0.9]).tolist())
    assert parts.loc[("qs", "retained"), "ultimate"].tolist() == approx(by_terms, rel=1e-3)

    last, middle, first = 18_056 / 16_502, (16_502 + 20_267) / (14_076 + 16_890), 48_269 / 38_388
    net = [18_056, 20_267 * last, 17_303 * middle * last, 14_735 * first * middle * last]
    assert parts.loc[("xol", "retained"), "ultimate"].tolist() == approx(net)
    assert parts.loc[("xol", "ceded"), "reported"].tolist() == approx([2_212, 0, 352, 0])


TRIANGLES = """origin,age,paid,premium
2021,12,400,1000\n2021,24,800,1000\n2021,36,1000,1000\n2021,48,1050,1000
2022,12,500,1200\n2022,24,900,1200\n2022,36,1150,1200
2023,12,450,1300\n2023,24,1000,1300
2024,12,600,1400
"""


def test_a_stop_loss_is_an_expected_value_and_is_shared_by_the_segments_it_covers():
    """Its retention is above the selected ultimate. The lognormal has Mack's standard error."""
    rows = pd.read_csv(StringIO(TRIANGLES))
    covers = [
        {
            "name": "own",
            "kind": "aggregate",
            "segment": "a",
            "lower": 1.2,
            "of_premium": True,
            "origin": 2024,
        },
        {"name": "both", "kind": "aggregate", "segment": ["b", "c"], "lower": 1500, "upper": 2000},
    ]
    book = pd.concat(rows.assign(segment=name) for name in "abc")
    tables = statplan.estimate_reserves(book, treaties=covers, ranges=["mack"]).tables
    mack = tables["mack_origins"].query("segment == 'a' and origin == '2024'").iloc[0]
    reserve = 600 * (2700 / 1350 * 2150 / 1700 * 1050 / 1000 - 1)
    sigma = np.sqrt(np.log1p((mack["std_error"] / reserve) ** 2))
    strike = 1.2 * 1400 - 600
    d = np.log(reserve / strike) / sigma + sigma / 2
    use = tables["treaty_use"].set_index(["treaty", "origin"])
    assert use.loc[("own", "2024"), "ultimate_at_mean"] == 0
    assert use.loc[("own", "2024"), "ultimate"] == approx(
        reserve * norm.cdf(d) - strike * norm.cdf(d - sigma), rel=0.05
    )
    assert use.loc["both", "paid"].tolist() == approx([500, 500, 500, 0])


@pytest.mark.long
def test_a_quota_share_takes_its_share_of_every_movement_and_of_the_range(tmp_path):
    settings = """[reserve]
    ranges = ["mack"]
    discount.rate = 0.05
    treaties = [{ name = "QS <b>", kind = "quota_share", share = 0.3 }]
    """
    make_workspace(tmp_path, settings, triangles=TRIANGLES)
    run_flow(tmp_path, "reserve", "--as-of", "2023-12-31")
    run_flow(tmp_path, "reserve", "--set", "reserve.discount.rate=0.04")
    moved = statplan.load("net_roll_forward", tmp_path).pivot(index="item", columns="part", values="amount")
    gross = statplan.load("roll_forward", tmp_path).set_index("item")["amount"][moved.index]
    assert gross.abs().min() > 0.01
    assert moved["ceded"].tolist() == approx((0.3 * gross).tolist())
    assert moved["retained"].tolist() == approx((0.7 * gross).tolist())
    retained = statplan.load("net_total_ranges", tmp_path).query("part == 'retained'")["reserve"]
    assert retained.tolist() == approx(
        (0.7 * statplan.load("total_ranges", tmp_path)["reserve"]).tolist(), rel=0.005
    )
    report = max((tmp_path / "runs").glob("*/report.html")).read_text(encoding="utf-8")
    assert "Use by year: QS &lt;b&gt;" in report


def claims_of(segment, histories, limit=np.nan):
    """The same claims in each year from 2021 to 2025. A history is (paid, case reserve) at each age."""
    return pd.DataFrame(
        (segment, f"{year}-{number}", f"{year}-07-01", f"{year + age}-12-31", paid, case, limit)
        for year in range(2021, 2026)
        for number, history in enumerate(histories)
        for age, (paid, case) in enumerate(history[: 2026 - year])
    ).set_axis(
        ["segment", "claim_id", "accident_date", "valuation_date", "paid", "case_reserve", "limit"], axis=1
    )


@pytest.fixture(scope="module")
def layered():
    small = [(10, 20), (30, 10), (40, 0), (40, 0), (40, 0)]
    large = [(20, 180), (150, 250), (500, 0), (500, 0), (500, 0)]
    slow = [(20, 180), (150, 250), (300, 200), (400, 100), (450, 50)]
    claims = [
        claims_of("limited", [small, large], limit=500),
        claims_of("closed", [small, large]),
        claims_of("short", [small, slow]),
        claims_of("curve", [small], limit=1000),
    ]
    curve = {100: 1.0, 500: 1.5, 1000: 1.6}
    return statplan.estimate_reserves(
        claims=pd.concat(claims),
        lifetime_claims=pd.DataFrame(
            {"claim_id": ["L"], "segment": "closed", "accident_date": "2021-05-01", "age": 50}
            | {"medical": 200, "paid": 100, "years_left": 20}
        ),
        lifetime={"in_triangles": False, "medical_inflation": 0.0},
        treaties=[
            {"name": "above limits", "segment": "limited", "lower": 500, "upper": 1000},
            {"name": "working", "segment": ["closed"], "lower": 100, "aggregate_limit": 2400},
            {"name": "too much", "segment": "short", "lower": 100},
            {"name": "thin", "segment": "curve", "lower": 500, "upper": 1000, "increased_limits": curve},
        ],
        method="incurred_chain_ladder",
        development=[{"segment": "closed", "tail": 1.1, "reason": "A tail"}],
        selections=[{"segment": "short", "origin": 2023, "reserve": 50, "reason": "Too low"}],
        discount={"rate": 0.04},
        ranges=[],
        excess={"retentions": [25, 50, 100, 250], "resamples": 0, "trend": 0.05, "min_claims": 0},
    )


def part(result, segment, name, amount="reserve"):
    return result.tables["net_reserves"].query("segment == @segment and part == @name")[amount].tolist()


def test_a_layer_that_no_policy_can_reach_has_no_reserve(layered):
    assert part(layered, "limited", "ceded") == [0] * 5


def test_a_year_that_is_closed_holds_nothing_in_a_layer_whatever_the_gross_tail(layered):
    assert part(layered, "closed", "ceded")[:3] == [0] * 3
    assert part(layered, "closed", "retained")[:3] == approx([54] * 3)


def test_a_year_with_nothing_left_to_pay_below_the_retention_retains_nothing(layered):
    assert part(layered, "short", "retained")[:3] == [0] * 3
    assert part(layered, "short", "ceded")[:2] == approx([50, 100])


def test_a_gross_reserve_that_cannot_bear_the_ceded_estimate_is_for_review(layered):
    assert part(layered, "short", "ceded")[2] == approx(50)
    [note] = layered.tables["notes"].query("message.str.contains('cannot bear')").itertuples()
    assert (note.subject, note.level) == ("short", "review")
    assert note.amount == approx(150, rel=0.1)


def test_lifetime_claims_are_in_all_three_parts_and_share_the_years_aggregate_limit(layered):
    """The year's other large claim has used 400 of the limit, which leaves ten years of 200."""
    annuity = 200 * 1.04 ** -(np.arange(20) + 0.5)
    assert part(layered, "closed (lifetime)", "ceded", "discounted") == approx([annuity[:10].sum()])
    assert part(layered, "closed (lifetime)", "retained", "discounted") == approx([annuity[10:].sum()])
    headline = layered.tables["summary"].set_index("label")["value"]
    assert headline["Ceded, discounted"] + headline["Retained, discounted"] == approx(
        headline["Discounted reserve"]
    )


def test_an_increased_limits_curve_gives_a_thin_layer_its_expected_losses(layered):
    latest = layered.tables["layer_reserves"].query("segment == 'curve' and origin == '2025'").iloc[0]
    assert latest["expected"] == approx(40 * (1.6 - 1.5) / 1.6)
    assert latest["reserve"] > 0


def tower_of(low, high):
    return [
        {"name": "low", "lower": 100, "upper": 300} | low,
        {"name": "high", "lower": 300, "same_subject": True} | high,
    ]


@pytest.mark.parametrize(
    ("low", "high", "overlaps"),
    [
        ({"index": 0.04}, {}, True),
        ({"index": 0.04, "indexed": "retention"}, {}, True),
        ({"index": 0.04}, {"index": {2020: 100, 2021: 102}}, True),
        ({"index": 0.04}, {"index": 0.04}, False),
        ({}, {"index": 0.04}, False),
        ({"index": 0.04, "share": 0.5}, {"share": 0.5}, False),
        ({"index": 0.04}, {"lower": 450}, False),  # 300 grows to 444 in ten years
        ({"index": 0.04}, {"same_subject": False}, False),
    ],
)
def test_an_index_that_lifts_a_layer_into_the_next_asks_for_review(low, high, overlaps):
    book = [SimpleNamespace(segment="all", origins=pd.DataFrame(index=["2020", "2021"]))]
    notes = programme_notes(programme(*tower_of(low, high)), book)
    assert [(note.name, note.level) for note in notes] == [("tower_overlaps", "review")] * overlaps


def test_a_tower_with_one_index_neither_overlaps_nor_parts(tmp_path):
    """The top layer is paid later than the first. The file has no case reserves."""
    quick = [(paid, 0) for paid in (120, 200, 250, 250, 250)]
    slow = [(paid, 0) for paid in (110, 200, 320, 500, 900)]
    settings = """[excess]
    retentions = [25, 50, 100]
    resamples = 0
    trend = 0
    min_claims = 0
    [reserve]
    ranges = []
    discount.rate = 0.04
    treaties = [
        { name = "low", lower = 100, upper = 300, index = 0.1, share = 0.8 },
        { name = "high", lower = 300, index = 0.1, share = 0.8, same_subject = true },
        { kind = "quota_share", share = 0.25 },
    ]
    """
    claims = claims_of("all", [quick, slow]).drop(columns=["limit", "case_reserve"])
    make_workspace(tmp_path, settings, claims=claims)
    result = statplan.run("reserve", tmp_path)
    layers = result.tables["layer_reserves"].sort_values(["origin", "lower"])
    assert layers["share"].tolist() == approx([0.8 + 0.2 * 0.25] * 10)
    assert layers["upper"].tolist()[::2] == layers["lower"].tolist()[1::2]
    report = result.report.read_text(encoding="utf-8")
    assert "Paid losses to the treaty" in report
    assert f"{abs(layers['missed'].sum()):,.0f}" in report.split("the layers, at 100%, by")[1][:200]
