import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.discrete.discrete_model import NegativeBinomial

from statplan.errors import MethodError
from statplan.rating.claim_counts import heterogeneity, merit_table, study_claim_counts
from statplan.rating.goodness import chi_square_test
from statplan.rating.hazard import Hazard

CALIFORNIA = pd.DataFrame({"claims": range(6), "risks": [81714, 11306, 1618, 250, 40, 7]})


def simulate(seed, shape=1.5, risks=4000):
    rng = np.random.default_rng(seed)
    exposure = rng.uniform(0.1, 6, risks).round(1)
    claims = rng.poisson(0.2 * exposure * rng.gamma(shape, 1 / shape, risks))
    return pd.DataFrame({"claims": claims, "exposure": exposure})


def test_moments_reproduce_dropkins_appendix_b():
    study = study_claim_counts(CALIFORNIA, "moments")
    fits = study.fits.set_index("fit")
    assert fits.loc["moments", "shape"] == pytest.approx(0.8929, abs=5e-5)  # printed .8927
    assert fits.loc["moments", "rate"] == pytest.approx(5.473, abs=5e-4)  # printed 5.472
    assert study.distribution["moments"][:5].tolist() == pytest.approx([81726, 11273, 1647, 245, 37], abs=2)
    assert fits.loc["poisson", "p_value"] < 1e-10 < 0.05 < fits.loc["moments", "p_value"]


def test_bailey_recovers_the_hazard_of_canadian_cars_from_their_discount():
    hazard = Hazard.from_claim_free_discount(frequency=0.087, discount=0.055)
    assert (round(hazard.rate, 1), round(hazard.shape, 1)) == (17.2, 1.5)
    assert hazard.shape == pytest.approx(1.50, abs=0.006)
    free = merit_table(Hazard(1.5 / 17.2, 1.5)).query("claims == 0")
    assert (1 - free["modification"]).tolist() == pytest.approx([n / (17.2 + n) for n in range(1, 6)])


def test_credits_and_surcharges_balance():
    table = merit_table(Hazard(0.15, 1.2), years=4, most_claims=80)
    assert (table["share"] * table["modification"]).groupby(table["years"]).sum().tolist() == pytest.approx(
        [1] * 4
    )


def test_spread_and_overlap_match_dropkins_appendix_e_and_section_4():
    moments = {"1": (0.194, 0.207), "2": (0.274, 0.299), "3": (0.354, 0.395), "all": (0.163, 0.193)}
    hazards = {name: Hazard(mean, mean**2 / (variance - mean)) for name, (mean, variance) in moments.items()}
    group = heterogeneity(hazards).set_index("class").loc["2"]
    shares = group[["within_20", "within_50", "below_lower_class", "above_higher_class"]]
    assert shares.tolist() == pytest.approx([0.27, 0.63, 0.36, 0.25], abs=0.011)


def test_likelihood_with_unequal_exposure_matches_statsmodels():
    counts = simulate(1)
    other = NegativeBinomial(counts["claims"], np.ones(len(counts)), exposure=counts["exposure"])
    other = other.fit(method="newton", start_params=[-1.6, 0.6], disp=0)
    fit = study_claim_counts(counts).fits.set_index("fit").loc["likelihood"]
    assert fit["frequency"] == pytest.approx(np.exp(other.params.iloc[0]))
    assert fit["shape"] == pytest.approx(1 / other.params.iloc[1], rel=1e-5)
    assert fit["log_likelihood"] == pytest.approx(other.llf)


def test_expected_counts_add_each_risks_own_probabilities_as_scipy_gives_them():
    counts = simulate(2)
    study = study_claim_counts(counts)
    fit = study.fits.set_index("fit").loc["likelihood"]
    chances = stats.nbinom.pmf(
        np.arange(4)[:, None], fit["shape"], fit["rate"] / (fit["rate"] + counts["exposure"].to_numpy())
    )
    assert study.distribution["likelihood"][:4].tolist() == pytest.approx(chances.sum(axis=1).tolist())
    assert study.distribution["likelihood"].sum() == pytest.approx(len(counts))


def test_unequal_exposure_alone_is_not_taken_for_heterogeneity():
    # Svendsgaard's objection: the variance of these counts is well above their mean, yet all risks are alike.
    fits = [study_claim_counts(simulate(seed, 1e9, 1500)).fits.iloc[0] for seed in range(30)]
    assert sum(fit["p_value"] < 0.05 for fit in fits) <= 4
    assert sum(fit["poisson_p_value"] < 0.05 for fit in fits) <= 4


def test_chi_square_pools_thin_cells_by_hand():
    test = chi_square_test(np.array([2, 18, 20, 7, 3.0]), np.array([3, 22, 20, 4, 1.0]), parameters=1)
    assert test == pytest.approx((25 / 25 + 0 + 25 / 5, 1, stats.chi2.sf(6, 1)))


@pytest.mark.parametrize(
    ("claims", "said"),
    [([1, 1, 1, 2, 0], "no over-dispersion"), ([0, 0], "no claims"), ([3], "no over-dispersion")],
)
def test_without_over_dispersion_no_record_is_rated(claims, said):
    study = study_claim_counts(pd.DataFrame({"claims": claims}))
    assert set(study.merit["modification"]) == {1}
    assert study.fits["shape"].isna().all()
    assert said in study.notes[0].message


def test_risks_without_exposure_are_left_out_and_counted():
    study = study_claim_counts(pd.DataFrame({"claims": [1, 0, 4], "exposure": [2, 2, 0]}))
    assert study.fits["frequency"][0] == 0.25
    assert "1, with 4 claims" in study.notes[0].message
    with pytest.raises(MethodError, match="any exposure"):
        study_claim_counts(pd.DataFrame({"claims": [1], "exposure": [0]}))


def test_fleets_with_hundreds_of_claims_are_tabled_in_ranges():
    counts = simulate(3, risks=500)
    counts = counts.assign(
        claims=np.random.default_rng(3).negative_binomial(4, 4 / (4 + 90 * counts["exposure"]))
    )
    study = study_claim_counts(counts)
    assert len(study.distribution) <= 41
    assert study.distribution["observed"].sum() == 500
    assert study.fits["shape"].iloc[-1] == pytest.approx(4, rel=0.2)
