"""The claims and losses that each town would have, were its class mix all that set it apart."""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, ratio
from statplan.territory.book import Coverage
from statplan.territory.town_effects import Weighing, regress

SHARE_VARIANCE = 0.5**2  # prior, about a class factor that acts on frequency alone
USUAL_CLAIM_VARIANCE = 4.0  # a coefficient of variation of 2
LEAST_CLAIM_VARIANCE = 0.1
FEWEST_COMPARISONS = 10  # between a town's years, from which a variance is taken


@dataclass(frozen=True)
class ClassMix:
    """The first two are by town and year, and add up to the state's actual in each year."""

    expected_claims: Array
    expected_losses: Array  # on the claims that the town had
    frequency: Array  # each town's class factor for frequency, over the state's
    severity: Array
    frequency_share: float | None  # the power of a given class factor that acts on frequency
    dispersion: float  # variance of a claim count over its mean
    claim_variance: float | None  # of one claim's cost over the square of its mean; None if not measurable

    def of_frequency(self, coverage: Coverage) -> Weighing:
        return _start(coverage.claims.sum(axis=1), self.expected_claims.sum(axis=1), self.dispersion)

    def of_severity(self, coverage: Coverage) -> Weighing:
        claims, expected = coverage.costed_claims.sum(axis=1), self.expected_losses.sum(axis=1)
        relative = ratio(coverage.losses.sum(axis=1), expected, 0).clip(0)
        return _start(claims * relative, claims * (expected > 0), self.claim_variance or USUAL_CLAIM_VARIANCE)


def class_mix(coverage: Coverage, claim_variance: float | None = None) -> ClassMix:
    """`claim_variance` is that of the claims themselves, where they are known one by one."""
    if coverage.frequency_factor is not None:
        frequency, share = coverage.frequency_factor, None
    else:
        share, _ = frequency_share(coverage, claim_variance)
        frequency = coverage.class_factor**share
    return _expect(coverage, frequency, coverage.class_factor / frequency, share, claim_variance)


def _start(actual: Array, expected: Array, dispersion: float) -> Weighing:
    return Weighing(actual / dispersion, expected / dispersion, np.ones(len(actual)), np.zeros(len(actual)))


def _expect(
    coverage: Coverage, frequency: Array, severity: Array, share: float | None, claim_variance: float | None
) -> ClassMix:
    def spread(actual: Array, base: Array) -> Array:
        return base * ratio(actual.sum(axis=0).clip(0), base.sum(axis=0), 0)

    def relative(factor: Array) -> Array:
        by_town = coverage.over_years(factor)
        return by_town / np.average(by_town, weights=coverage.town_exposure)

    claims = spread(coverage.claims, coverage.exposure * frequency)
    losses = spread(coverage.losses, coverage.costed_claims * severity * coverage.symbol_factor)
    measured = claim_variance or _claim_variance(coverage, losses)
    return ClassMix(
        claims,
        losses,
        relative(frequency),
        relative(frequency * severity) / relative(frequency),
        share,
        max(covariance_of_years([coverage.claims], [claims])[0, 0], 1.0),
        None if measured is None else max(measured, LEAST_CLAIM_VARIANCE),
    )


def frequency_share(coverage: Coverage, claim_variance: float | None = None) -> tuple[float, float]:
    """A filed factor c is for pure premium: c^θ of it acts on frequency, and the rest on severity.

    Returns θ and its standard error. The two parts always multiply to the factor as it was given.
    """
    factor = np.log(coverage.town_class_factor)
    if not coverage.has_losses or np.ptp(factor[coverage.costed_claims.any(axis=1)]) < 1e-6:
        return 1.0, 0.0
    flat = np.ones_like(coverage.exposure)
    classless = _expect(coverage, flat, flat, None, claim_variance)
    design = np.c_[np.ones(len(factor)), factor - np.average(factor, weights=coverage.town_exposure)]
    frequency = regress(classless.of_frequency(coverage), design, slope_variance=100)
    severity = regress(classless.of_severity(coverage), design, slope_variance=100)
    estimates = [frequency.coefficients[1], 1 - severity.coefficients[1], 1]
    variances = np.array([frequency.covariance[1, 1], severity.covariance[1, 1], SHARE_VARIANCE])
    share = float(np.clip(np.average(estimates, weights=1 / variances), 0, 1))
    return round(share, 3), float((1 / variances).sum() ** -0.5)


def covariance_of_years(claims: list[Array], expected: list[Array]) -> Array:
    """Between coverages, of how each town's claims fall among its years. Poisson counts give the identity.

    It is all zeros where the years are too few to tell.
    """
    residuals, scales = [], []
    for actual, mean in zip(claims, expected, strict=True):
        total, share = actual.sum(axis=1, keepdims=True), ratio(mean, mean.sum(axis=1, keepdims=True), 0)
        residuals.append(ratio(actual - total * share, np.sqrt(total), 0))
        scales.append(((total > 0) * share * (1 - share)).sum())
    if min(scales) < FEWEST_COMPARISONS / 2:
        return np.zeros((len(claims), len(claims)))
    return np.einsum("cty,dty->cd", residuals, residuals) / np.sqrt(np.outer(scales, scales))


def _claim_variance(coverage: Coverage, expected: Array) -> float | None:
    """From how each town's average claim varies between its years."""
    claims = coverage.costed_claims * (expected > 0)
    yearly = ratio(coverage.losses, expected, 0)
    overall = ratio((claims * yearly).sum(axis=1), claims.sum(axis=1), 0)
    comparisons = ((claims > 0).sum(axis=1) - 1).clip(0).sum()
    if comparisons < FEWEST_COMPARISONS:
        return None
    return float((claims * (yearly - overall[:, None]) ** 2).sum() / comparisons) or LEAST_CLAIM_VARIANCE
