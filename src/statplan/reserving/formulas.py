"""The point methods' formulas. Each gives a [segment, origin] array, with NaN where it has no answer."""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, Mask
from statplan.reserving.judgments import origins_of, segments_of
from statplan.reserving.levels import accident_years, loss_factors, rate_factors, trend_factors
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import Triangles, calendar_of
from statplan.settings.reserve import ReserveSettings

LARGEST_GROSS_UP = 20  # beyond this, case reserves are being divided by the noise between two patterns


@dataclass(frozen=True)
class Basis:
    """What the formulas work from."""

    triangles: Triangles
    settings: ReserveSettings
    factor: dict[str, Array]  # measure -> the factor to ultimate that applies to the latest amount

    def ladder(self, measure: str) -> Array:
        return chain_ladder(self.triangles.latest[measure], self.factor[measure])

    @property
    def years(self) -> Array:
        """[origin]: the average accident date, in years from the valuation date."""
        return accident_years(self.triangles)

    @property
    def premium(self) -> Array:
        return np.where(self.triangles.premium >= 0, self.triangles.premium, np.nan)

    @property
    def has_premium(self) -> Mask:
        return np.isfinite(self.premium).sum(axis=1, keepdims=True) > 0

    @property
    def exposure(self) -> Array:
        return np.where(self.triangles.exposure >= 0, self.triangles.exposure, np.nan)


def chain_ladder(latest: Array, to_ultimate: Array) -> Array:
    return np.where(latest == 0, 0.0, latest * to_ultimate)


def developed(basis: Basis, measure: str, expected: Array) -> Array:
    return basis.ladder(measure)


def as_expected(basis: Basis, measure: str, expected: Array) -> Array:
    return expected


def bornhuetter_ferguson(basis: Basis, measure: str, expected: Array) -> Array:
    return basis.triangles.latest[measure] + expected * (1 - 1 / basis.factor[measure])


def benktander(basis: Basis, measure: str, expected: Array) -> Array:
    return bornhuetter_ferguson(basis, measure, bornhuetter_ferguson(basis, measure, expected))


def stated_losses(basis: Basis, measure: str) -> Array:
    """The expected losses of the settings. An entry that names origins or ages is taken as it is typed."""
    triangles, settings = basis.triangles, basis.settings
    on_premium, on_exposure = _levels_of_stated(basis)
    expected = np.full(basis.premium.shape, np.nan)
    if settings.expected_loss_cost is not None:
        expected = settings.expected_loss_cost * basis.exposure * on_exposure
    if settings.expected_loss_ratio is not None:
        expected = np.where(
            basis.has_premium, settings.expected_loss_ratio * basis.premium * on_premium, expected
        )
    for choice in settings.loss_ratios:
        if choice.ratio is not None:
            losses, level = choice.ratio * basis.premium, on_premium
        else:
            losses, level = (choice.loss_cost or 0) * basis.exposure, on_exposure
        as_typed = choice.origin or choice.min_age or choice.max_age
        expected = np.where(origins_of(choice, triangles), losses if as_typed else losses * level, expected)
    return expected


def _levels_of_stated(basis: Basis) -> tuple[Array, Array]:
    """What takes a stated loss ratio, and a stated loss cost, to each origin's own rate and cost level."""
    triangles, settings = basis.triangles, basis.settings
    rates = rate_factors(triangles, settings)
    costs = loss_factors(triangles, settings) * trend_factors(triangles, settings)
    if settings.expected_at in triangles.origins:
        at = [triangles.origins.index(settings.expected_at)]
        return rates / rates[:, at] * costs[:, at] / costs, costs[:, at] / costs
    if settings.expected_at:  # an origin after the valuation date, or of another length
        start, months = calendar_of(settings).span(settings.expected_at)
        years = (start + months / 2 - month_number(triangles.valuation)) / 12 - basis.years[-1]
        costs = costs * (1 + settings.trend) ** years
        return rates / costs, 1 / costs
    levelled = np.zeros((len(rates), 1), dtype=bool)
    for change in (*settings.rate_changes, *settings.loss_changes):
        levelled[:, 0] |= segments_of(change, triangles)
    return np.where(levelled, rates / costs, 1), 1 / costs


def cape_cod_losses(basis: Basis, measure: str) -> Array:
    triangles, settings = basis.triangles, basis.settings
    volume = np.where(basis.has_premium, basis.premium * rate_factors(triangles, settings), basis.exposure)
    reforms = loss_factors(triangles, settings)
    latest = triangles.latest[measure] * reforms
    return (
        cape_cod(latest, basis.factor[measure], volume, basis.years, settings.trend, settings.decay) / reforms
    )


def cape_cod(
    latest: Array, to_ultimate: Array, volume: Array, years: Array, trend: float, decay: float
) -> Array:
    """Expected ultimates: losses to date over the volume used up, pooled across origins `years` apart."""
    usable = np.isfinite(latest + to_ultimate) & (volume > 0)
    level = (1 + trend) ** (years - years[-1])
    nearness = decay ** np.abs(years[:, None] - years)
    losses = np.einsum("so,op->sp", np.where(usable, latest / level, 0), nearness)
    used_up = np.einsum("so,op->sp", np.where(usable, volume / to_ultimate, 0), nearness)
    return volume * level * ratio(losses, used_up)


def case_development(basis: Basis, measure: str, expected: Array) -> Array:
    """Case reserves grossed up by the unpaid share of ultimate over the share held as case reserves.

    Where the patterns hold next to nothing as case reserves, incurred is developed instead.
    """
    paid, incurred = basis.triangles.latest["paid"], basis.triangles.latest["incurred"]
    grossed_up = paid + (incurred - paid) * ratio(*_unpaid_and_in_case(basis))
    return np.where(none_in_case(basis), incurred * basis.factor["incurred"], grossed_up)


def none_in_case(basis: Basis) -> Mask:
    unpaid, in_case = _unpaid_and_in_case(basis)
    return (unpaid < 1e-9) | (in_case < unpaid / LARGEST_GROSS_UP)


def _unpaid_and_in_case(basis: Basis) -> tuple[Array, Array]:
    paid, reported = 1 / basis.factor["paid"], 1 / basis.factor["incurred"]
    return 1 - paid, reported - paid


def claims_times_severity(basis: Basis, measure: str, severity: Array) -> Array:
    return basis.ladder("reported_claims") * severity


def trended_severity(basis: Basis, measure: str) -> Array:
    """A severity read from the trend line of all origins.

    The line passes through the developed severities, each weighted by its claims and its maturity.
    """
    incurred, claims = basis.triangles.has("incurred")[:, None], basis.ladder("reported_claims")
    losses = np.where(incurred, basis.ladder("incurred"), basis.ladder("paid"))
    maturity = 1 / np.where(incurred, basis.factor["incurred"], basis.factor["paid"])
    usable = (claims > 0) & (losses > 0) & (maturity > 0)
    weight = np.where(usable, claims * np.minimum(maturity, 1), 0)
    severity = np.where(usable, ratio(losses, claims), 1)

    def mean(values: Array) -> Array:
        return ratio((weight * values).sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True))

    time, trend = basis.years - mean(basis.years), basis.settings.severity_trend
    fitted = np.nan_to_num(ratio(mean(time * np.log(severity)), mean(time**2)))
    level = np.exp(time * (fitted if trend is None else np.log1p(trend)))
    return ratio(claims * level * mean(severity / level), claims)


def ratio(top: Array, bottom: Array) -> Array:
    """NaN unless the divisor is above 0."""
    return top / np.where(bottom > 1e-12, bottom, np.nan)
