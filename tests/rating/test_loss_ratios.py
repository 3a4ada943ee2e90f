from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from statplan.errors import MethodError
from statplan.rating.entry_ratios import EntryRatios, SizeCurve
from statplan.rating.goodness import chi_square_test
from statplan.rating.loss_ratios import INTERVALS, Band, study_loss_ratios
from statplan.rating.retro import RetroPlan

EXHIBIT_K = pd.DataFrame(  # Hewitt's Table 1, from the California Inspection Rating Bureau
    {
        "risks": [2, 44, 33, 26, 29, 24, 17, 22, 18, 10, 16, 8, 2, 1, 2, 2],
        "premium": [67253, 1430618, 1069378, 884548, 909445, 811911, 577790, 808761,
                    623852, 353662, 529073, 280824, 65603, 27352, 70361, 54063],
        "losses": [0, 187072, 262067, 313728, 406078, 443257, 373189, 601346,
                   530364, 338464, 586367, 392025, 106069, 48252, 183178, 178850],
    }
)  # fmt: skip
PLAN = RetroPlan(loss_ratio=0.6, expense_ratio=0.25, minimum=0.6, maximum=1.3, conversion=1.12, tax=1.04)


def expect(function, shape, zero_mass, kinks=()):
    """By quadrature over SciPy's density."""
    gamma = stats.gamma(shape, scale=1 / (shape * (1 - zero_mass)))
    area = integrate.quad(lambda r: function(r) * gamma.pdf(r), 0, 80, points=[0.5, 2, *kinks], limit=200)[0]
    return zero_mass * function(0.0) + (1 - zero_mass) * area


def test_shape_and_chi_square_of_hewitts_exhibit_k_with_hachemeisters_degrees_of_freedom():
    fit = study_loss_ratios(EXHIBIT_K, "moments").fits.query("selected").iloc[0]
    assert fit["shape"] == pytest.approx(1.638, abs=5e-4)  # printed 1.639
    assert fit["degrees_of_freedom"] == 5
    band = Band(*EXHIBIT_K[["premium", "losses", "risks"]].to_numpy(float).T)
    cells = band.distribution(EntryRatios(1.6), INTERVALS)  # his Table 2 uses the shape as rounded
    assert cells["observed"].tolist() == [46, 33, 26, 29, 24, 39, 28, 31]
    assert cells["expected"].tolist() == pytest.approx([50, 32, 29, 26, 22, 34, 23, 40], abs=0.55)
    test = chi_square_test(cells["observed"].to_numpy(), cells["expected"].to_numpy(), parameters=2)
    assert test.chi_square == pytest.approx(4.97, abs=0.005)  # printed 5.05


def test_size_curve_of_hewitts_section_4_1():
    premium = [296, 628, 869, 1223, 1924, 3481, 6050, 8652, 12265, 18944, 33455, 68758, 220786]
    shape = [0.038, 0.081, 0.096, 0.132, 0.187, 0.326, 0.472, 0.627, 0.868, 1.336, 1.639, 2.898, 6.145]
    curve = SizeCurve.fit(np.array(premium), np.array(shape))
    assert (curve.intercept, curve.slope) == pytest.approx((-3.264, 0.773), abs=6e-4)
    assert curve.at(33455).shape == pytest.approx(1.710, abs=0.005)


def test_likelihood_with_a_mass_at_zero_matches_scipy():
    losses = np.append(np.zeros(100), np.random.default_rng(1).gamma(0.7, 1, 300))
    fit = Band(np.ones(400), losses, np.ones(400)).fit("likelihood_with_zeros")
    assert (fit.shape, fit.zero_mass) == pytest.approx((stats.gamma.fit(losses[100:], floc=0)[0], 0.25))


@pytest.mark.parametrize(("shape", "zero_mass"), [(1.638, 0), (0.6, 0.3)])
def test_charges_and_savings_match_quadrature(shape, zero_mass):
    ratios = EntryRatios(shape, zero_mass)
    for entry in (0.0, 0.4, 1.0, 3.0):
        charge = expect(lambda r, entry=entry: max(r - entry, 0), shape, zero_mass, [entry])
        assert ratios.charge(entry) == pytest.approx(charge, abs=1e-7)
        assert ratios.savings(entry) == pytest.approx(charge + entry - 1, abs=1e-7)  # formula 5.13


def test_a_linear_plan_satisfies_the_two_classical_balance_equations():
    ratios = EntryRatios(1.638)
    plan = PLAN.balanced(ratios)
    lower, upper, converted = plan.entry_ratio(0.6), plan.entry_ratio(1.3), 1.12 * 0.6
    assert upper - lower == pytest.approx((1.3 - 0.6) / (converted * 1.04))
    assert ratios.charge(lower) - ratios.charge(upper) == pytest.approx((0.85 - 0.6 / 1.04) / converted)
    net_charge = ratios.charge(upper) - ratios.savings(lower)
    assert plan.basic == pytest.approx(0.25 - 0.12 * 0.6 + converted * net_charge)


@pytest.mark.parametrize(
    "terms",
    [{}, {"minimum": 0.0}, {"power": 0.5}, {"power": 2.0, "decay": 0.3}, {"decay": 0.8, "maximum": 3.0}],
    ids=str,
)
def test_every_plan_collects_what_it_needs_by_quadrature(terms):
    ratios = EntryRatios(1.3, 0.15)
    plan = replace(PLAN, **terms).balanced(ratios)
    ends = np.array([plan.entry_ratio(plan.minimum), plan.entry_ratio(plan.maximum)])
    assert expect(plan.premium, 1.3, 0.15, ends) == pytest.approx(1.04 * 0.85)
    preferred = expect(lambda r: plan.premium(0.7 * r), 1.3, 0.15, ends / 0.7)
    assert plan.expected_premium(ratios, 0.7) == pytest.approx(preferred)
    assert (np.diff(plan.premium(np.linspace(0, 30, 300))) >= 0).all()


def test_the_dividend_plan_is_cheaper_for_good_risks_and_still_in_balance():
    ratios = EntryRatios(3.0)
    linear = replace(PLAN, maximum=1.0).balanced(ratios)
    best = linear.most_competitive(ratios, 0.7)
    assert best.expected_premium(ratios, 0.7) < linear.expected_premium(ratios, 0.7)
    assert best.expected_premium(ratios) == pytest.approx(linear.needed)


def test_a_plan_that_cannot_balance_says_what_it_needs():
    with pytest.raises(MethodError, match=r"must collect 0\.8840"):
        replace(PLAN, maximum=0.8).balanced(EntryRatios(2))


def test_the_curve_is_recovered_from_risks_banded_by_default():
    rng = np.random.default_rng(1)
    premium = 10 ** rng.uniform(4, 6, 20_000)
    shape = 10**-3.264 * premium**0.773
    study = study_loss_ratios(
        pd.DataFrame({"premium": premium, "losses": premium * rng.gamma(shape, 0.6 / shape)})
    )
    assert study.fits["band"].nunique() == 10
    assert study.curve.slope == pytest.approx(0.773, abs=0.03)
    assert (study.charges["curve_charge"] - study.charges["observed"]).abs().max() < 0.02


@pytest.mark.parametrize("losses", [[0.0] * 9, [60.0] * 9, [50.0]])
def test_loss_ratios_that_do_not_vary_are_not_fitted(losses):
    study = study_loss_ratios(pd.DataFrame({"premium": 100.0, "losses": losses}))
    assert study.curve is None
    assert "Not fitted" in study.notes[0].message


def gamma_risks(premium, shape):
    losses = 0.6 * premium * np.random.default_rng(1).gamma(shape, 1 / shape, len(premium))
    return pd.DataFrame({"premium": premium, "losses": losses})


def test_one_large_risk_with_no_losses_does_not_make_small_risks_free_of_them():
    risks = gamma_risks(np.repeat([1e4, 1e5, 1e6], 300), np.repeat([1.0, 3.0, 9.0], 300))
    risks.loc[899, "losses"] = 0
    study = study_loss_ratios(risks)
    assert study.fits["premium"].unique().tolist() == [1e4, 1e5, 1e6]
    assert study.curve.at(1e4).charge(1) == pytest.approx(np.exp(-1), abs=0.03)  # the exponential's


def test_premiums_of_much_the_same_size_give_no_slope():
    study = study_loss_ratios(gamma_risks(np.linspace(9900, 10100, 1000), 2.0))
    assert study.curve.at(14_000).shape == pytest.approx(2, rel=0.15)
    assert any("much the same size" in note.message for note in study.notes)


def test_a_band_that_the_size_curve_misses_is_noted():
    study = study_loss_ratios(gamma_risks(np.repeat([1e4, 1e5, 1e6], 300), np.repeat([4.0, 0.5, 4.0], 300)))
    assert "band 100,000 to 1,000,000" in [n.subject for n in study.notes if "size curve" in n.message]
