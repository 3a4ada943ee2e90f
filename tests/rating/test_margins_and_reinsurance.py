import numpy as np
import pandas as pd
import pytest
from scipy import stats

from statplan.rating.margins import expected_margin, needed_target
from statplan.rating.reinsurance import net_positions, rate_treaties, treaty_share


def test_venezians_gaps_of_one_and_nine_points_in_section_3():
    assert (0.05 - expected_margin(0.05, [0.1, 0.3])).tolist() == pytest.approx([0.01, 0.09], abs=6e-4)
    assert expected_margin(0.05, 0.3) == pytest.approx(0.05 - 0.95 * (np.exp(0.09) - 1))  # formula 3.2


def test_the_needed_target_earns_the_wanted_margin_by_quadrature():
    target = needed_target(0.04, 0.2, bias=-0.03)
    forecast = stats.lognorm(0.2, scale=0.97 * np.exp(-0.02))
    assert forecast.expect(lambda cost: 1 - (1 - target) / cost) == pytest.approx(0.04)


def test_schmidts_change_of_mix():
    mix = pd.DataFrame(
        {"treaty": "a", "rate": [0.01, 0.5], "expected_premium": [30, 45], "actual_premium": [25, 50]}
    )
    treaty = rate_treaties(mix).table.iloc[0]
    assert (treaty["priced_rate"], treaty["ceded_premium"]) == pytest.approx((0.304, 22.8))
    assert treaty["required_rate"] == pytest.approx(0.3367, abs=5e-5)
    assert (treaty["required_premium"], treaty["shortfall"]) == pytest.approx(
        (25.25, 2.45)
    )  # printed 25.3, 2.5
    unpriced = rate_treaties(mix.assign(expected_premium=0))
    assert np.isnan(unpriced.table["shortfall"][0])
    assert "no expected premium" in unpriced.notes[0].message


@pytest.mark.parametrize(("limit", "policy_limit"), [(np.inf, np.inf), (300.0, 2000.0), (np.inf, 400.0)])
def test_the_treatys_share_matches_claims_ceded_one_by_one(limit, policy_limit):
    sigma = np.sqrt(np.log(1 + 1.5**2))
    claims = stats.lognorm(sigma, scale=60 * np.exp(-(sigma**2) / 2)).ppf(
        (np.arange(400_000) + 0.5) / 400_000
    )
    kept = 0.6 * np.minimum(claims, policy_limit)
    share = np.clip(kept - 100, 0, limit).sum() / kept.sum()
    assert treaty_share(0.4, 100, limit, policy_limit, 60, 1.5) == pytest.approx(share, rel=2e-3)


def test_mixing_worsens_the_net_loss_ratio_and_a_fair_credit_restores_it_as_schmidt_argues():
    blank = dict.fromkeys(["limit", "treaty_rate", "ceding_commission", "treaty_commission"], np.nan)
    terms = {"premium": 1000, "loss_ratio": 0.6, "expense_ratio": 0.3, "retention": 250, "policy_limit": 1000}
    cessions = pd.DataFrame(
        {"case": ["a", "b"], "cession": [0.4, 0.8], "mean_claim": 50, "claim_cv": 4} | terms | blank
    )
    study = net_positions(cessions)
    ratio = study.table.pivot(index="case", columns="basis", values="net_loss_ratio")
    assert ratio[["excess_only", "repriced"]].to_numpy() == pytest.approx(0.6)
    assert 0.6 < ratio["mixed"]["a"] < ratio["mixed"]["b"]
    beyond_reach = study.table.set_index(["case", "basis"]).loc[("b", "mixed")]
    assert beyond_reach["treaty_losses"] == 0
    assert beyond_reach["mixing_cost"] == pytest.approx(0.7 * beyond_reach["treaty_premium"])
    assert "No claim can reach" in study.notes[-1].message
