"""Published triangles and Schedule P, against the chainladder package."""

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserve.books import SCHEDULE_P, close, estimate
from support import make_workspace, sample, schedule_p, shared

pytestmark = pytest.mark.filterwarnings("ignore::Warning:chainladder")
NAMES = ["raa", "genins", "mw2008", "mortgage", "usreGL8700", "usreauto8700", "quarterly"]
CURVES = """date,tenor,rate
1996-12-31,1,0.055
1996-12-31,10,0.065
1997-12-31,1,0.054
1997-12-31,10,0.057
"""


def both(name):
    """A published triangle as our frame and as chainladder's."""
    rows = pd.read_csv(shared(f"triangles/{name}.csv") if name.startswith("usre") else sample(name))
    if name == "quarterly":
        rows["valuation"] = pd.PeriodIndex(rows["development"], freq="Q").end_time.normalize()
    else:
        if "development" not in rows:
            rows = (
                rows.set_axis(["origin", *rows.columns[1:]], axis=1)
                .melt("origin", value_name="values")
                .dropna()
            )
            rows["development"] = rows["origin"] + rows["variable"].astype(int) - 1
        rows = rows.assign(
            paid=rows["values"], valuation=pd.to_datetime(rows["development"].astype(str) + "-12-31")
        )
    theirs = cl.Triangle(rows, origin="origin", development="valuation", columns="paid", cumulative=True)
    return rows[["origin", "valuation", "paid"]], theirs


def ultimates(model):
    return model.ultimate_.values[0, 0, :, 0]


@pytest.mark.parametrize("name", NAMES)
def test_averages_and_chain_ladder_match_chainladder(name):
    rows, theirs = both(name)
    averages = [
        ({}, {}),
        ({"average": "simple"}, {"average": "simple"}),
        ({"latest": 3}, {"n_periods": 3}),
        ({"exclude_high_low": True}, {"drop_high": True, "drop_low": True}),
    ]
    for settings, options in averages:
        ours, developed = estimate(rows, **settings), cl.Development(**options).fit_transform(theirs)
        assert ours.paid.selected[0] == approx(developed.ldf_.values.ravel()), settings
        # chainladder projects a whole year for an origin in progress; we, only what is earned.
        expected = ultimates(cl.Chainladder().fit(developed)) * ours.triangles.earned
        assert ours.reserves["ultimate"].to_numpy() == approx(expected), settings


@pytest.mark.parametrize("name", ["raa", "genins", "mw2008", "mortgage"])
@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_tail_curves_match_chainladder(name, curve):
    rows, theirs = both(name)
    assert estimate(rows, tail=curve).paid.tail[0] == approx(cl.TailCurve(curve).fit(theirs).tail_.iloc[0, 0])


@pytest.mark.parametrize("name", ["raa", "genins", "usreGL8700"])
def test_methods_on_premium_match_chainladder(name):
    rows, theirs = both(name)
    premium = rows["paid"].max() * (1 + 0.1 * np.arange(theirs.shape[2]))
    weight = theirs.latest_diagonal * 0
    weight.values = premium.reshape(1, 1, -1, 1)
    rows = rows.assign(premium=premium[rows["origin"] - rows["origin"].min()])
    tailed = cl.TailConstant(1.05).fit_transform(theirs)
    ours = estimate(rows, tail=1.05, expected_loss_ratio=0.7).ultimates
    models = {
        "paid_bornhuetter_ferguson": cl.BornhuetterFerguson(apriori=0.7),
        "expected_loss_ratio": cl.ExpectedLoss(apriori=0.7),
        "paid_cape_cod": cl.CapeCod(),
    }
    for method, model in models.items():
        assert ours[method][0] == approx(ultimates(model.fit(tailed, sample_weight=weight))), method
    generalised = cl.CapeCod(trend=0.04, decay=0.75).fit(theirs, sample_weight=weight)
    # chainladder measures the trend period in days over 365.25.
    assert estimate(rows, trend=0.04, decay=0.75).ultimates["paid_cape_cod"][0] == approx(
        ultimates(generalised), rel=1e-4
    )


def assert_clean_insurers_match_chainladder(rows, reserves):
    paid = "CumPaidLoss"
    clean = rows.groupby("GRCODE").filter(lambda insurer: (insurer[paid] > 0).all())
    theirs = cl.Triangle(clean, "AccidentYear", "DevelopmentYear", paid, "GRCODE", cumulative=True)
    ours = reserves.pivot(index="segment", columns="origin", values="ultimate")
    ours = ours.loc[theirs.index["GRCODE"].astype(str)]
    assert len(ours) > 10
    assert ours.to_numpy() == approx(cl.Chainladder().fit(theirs).ultimate_.values[:, 0, :, 0])


@pytest.mark.parametrize("line", ["ppauto", "comauto", "wkcomp", "medmal", "othliab", "prodliab"])
@pytest.mark.long
def test_schedule_p_matches_chainladder_and_rolls_forward_as_rates_fall(tmp_path, line):
    settings = SCHEDULE_P + "[reserve]\nranges = []\ndiscount.curve = true"
    make_workspace(tmp_path, settings, triangles=schedule_p(line), yield_curve=CURVES)
    opening = close(tmp_path, "1996-12-31")("reserves").groupby("segment")["discounted"].sum()
    result = close(tmp_path, "1997-12-31")
    assert_clean_insurers_match_chainladder(schedule_p(line), result("reserves"))
    unestimated = result("reserves").query("discounted.isna()")["segment"]
    assert set(unestimated) <= set(result("notes")["subject"])
    reserves = result("reserves").groupby("segment")[["reserve", "discounted"]].sum()
    items = result("roll_forward").pivot(index="segment", columns="item", values="amount")
    items = items.reindex(reserves.index, fill_value=0)
    assert items["opening"].to_numpy() == approx(opening.to_numpy())
    assert items.drop(columns="closing").sum(axis=1).to_numpy() == approx(
        reserves["discounted"].to_numpy(), abs=1e-6
    )
    flows = result("cash_flows").groupby("segment")["amount"].sum().reindex(reserves.index, fill_value=0)
    assert flows.to_numpy() == approx(reserves["reserve"].to_numpy(), abs=1e-6)
    assert np.sign(items["rates"]).sum() > 0
