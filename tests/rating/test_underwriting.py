import numpy as np
import pytest
from scipy import stats

from statplan.errors import MethodError
from statplan.rating.underwriting import underwriting_value

# Columns 4 to 12: σ, R, P(0), EVPI, EVSI, V1(a + 2, b), V2(a + 1, b), V3, V2
TABLE_1 = [
    (-3, "gamma_poisson", [2.742, -1.48, 0.99410, 99.41, 98.07, 99.32, 197.88, 195.23, 96.58]),
    (-2, "gamma_poisson", [0.867, -1.48, 0.97125, 97.12, 85.40, 93.58, 180.71, 174.03, 83.92]),
    (-1, "gamma_poisson", [0.274, -1.48, 0.92687, 92.69, 38.65, 59.10, 98.00, 89.36, 37.17]),
    (0, "gamma_poisson", [0.0867, -1.48, 0.90674, 90.67, 5.00, 11.61, 16.12, 13.13, 3.52]),
    (1, "gamma_poisson", [0.0274, -1.48, 0.90384, 90.38, 0, 0, 0, 0, 0]),
    (2, "gamma_poisson", [0.00867, -1.48, 0.90353, 90.35, 0, 0, 0, 0, 0]),
    (3, "gamma_poisson", [0.00274, -1.48, 0.90350, 90.35, 0, 0, 0, 0, 0]),
    (0, "beta_bernoulli", [0.0793, -1.48, 0.89852, 89.85, 4.96, 11.61, 16.03, 12.92, 3.48]),
]


@pytest.mark.parametrize(("j", "model", "printed"), TABLE_1)
def test_jones_table_1(j, model, printed):
    now, next_year, year_after = (
        underwriting_value(100, 1000, 13.5 * 10**j + years, 1.37 * 10**j, model=model) for years in range(3)
    )
    deviation, profit, claim_free, *worth = printed
    assert now.frequency_deviation == pytest.approx(deviation, rel=1e-3)
    assert now.first_year_profit == pytest.approx(profit, abs=0.005)
    assert now.claim_free == pytest.approx(claim_free, abs=1e-5)
    values = [year_after.values[0], next_year.values[1], now.values[2], now.values[1]]
    assert [now.perfect_information, now.sample_information, *values] == pytest.approx(worth, abs=0.01)


def test_a_risk_that_survives_claims_matches_the_plain_recursion():
    def value(rate, shape, years):
        if not years:
            return 0
        chances = stats.nbinom.pmf(range(45), shape, rate / (rate + 1))
        later = sum(chance * value(rate + 1, shape + n, years - 1) for n, chance in enumerate(chances))
        return max(0, 2900 - 1000 * shape / rate + later / 1.05)

    found = underwriting_value(2900, 1000, rate=2, shape=6, interest=0.05)
    assert found.values.tolist() == pytest.approx([value(2, 6, years) for years in (1, 2, 3)])
    known = stats.gamma(6, scale=1 / 2).expect(lambda hazard: 2900 - 1000 * hazard, ub=2.9)
    assert found.hazard_information == pytest.approx(known)


@pytest.mark.parametrize("model", ["gamma_poisson", "beta_bernoulli"])
def test_more_knowledge_and_more_years_are_never_worth_less(model):
    rng = np.random.default_rng(1)
    for premium, rate, mean in rng.uniform([20, 0.1, 0.02], [1500, 40, 0.9], (40, 3)):
        value = underwriting_value(premium, 1000, rate, rate * mean, 6, model)
        assert value.sample_information <= value.hazard_information + 1e-8 <= value.perfect_information + 2e-8
        assert (np.diff(value.values) >= -1e-9).all()


def test_a_bernoulli_risk_cannot_expect_a_claim_a_year():
    with pytest.raises(MethodError, match="under one claim"):
        underwriting_value(100, 1000, 2, 3, model="beta_bernoulli")
