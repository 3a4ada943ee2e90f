"""The point methods. Each gives ultimates by segment and origin, with NaN where it has no answer."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, Mask
from statplan.notes import Note
from statplan.reserving.development import develop
from statplan.reserving.judgments import origins_of
from statplan.reserving.patterns import Pattern
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings

DEVELOPED = ("paid", "incurred", "reported_claims")
LARGEST_GROSS_UP = 20  # beyond this, case reserves are being divided by the noise between two patterns


@dataclass(frozen=True)
class Indications:
    ultimates: dict[str, Array]  # method -> [segment, origin]; a method that no segment can use is absent
    expected: dict[str, Array]  # method -> the ultimate that it expects before it sees the origin's losses
    to_ultimate: dict[str, Array]  # measure -> the factor that applies to the latest amount
    notes: list[Note]


def chain_ladder(latest: Array, to_ultimate: Array) -> Array:
    return np.where(latest == 0, 0.0, latest * to_ultimate)


def bornhuetter_ferguson(latest: Array, to_ultimate: Array, expected: Array) -> Array:
    return latest + expected * (1 - 1 / to_ultimate)


def cape_cod(
    latest: Array, to_ultimate: Array, volume: Array, years: Array, trend: float, decay: float
) -> Array:
    """Expected ultimates: losses to date over the volume used up, pooled across origins `years` apart."""
    usable = np.isfinite(latest + to_ultimate) & (volume > 0)
    level = (1 + trend) ** (years - years[-1])
    nearness = decay ** np.abs(years[:, None] - years)
    losses = np.einsum("so,op->sp", np.where(usable, latest / level, 0), nearness)
    used_up = np.einsum("so,op->sp", np.where(usable, volume / to_ultimate, 0), nearness)
    return volume * level * _ratio(losses, used_up)


def case_development(paid: Array, incurred: Array, paid_factor: Array, incurred_factor: Array) -> Array:
    """Case reserves grossed up by the unpaid share of ultimate over the share held as case reserves.

    Where the patterns hold next to nothing as case reserves, incurred is developed instead.
    """
    unpaid, in_case = 1 - 1 / paid_factor, 1 / incurred_factor - 1 / paid_factor
    grossed_up = paid + (incurred - paid) * _ratio(unpaid, in_case)
    return np.where(_none_in_case(paid_factor, incurred_factor), incurred * incurred_factor, grossed_up)


def _none_in_case(paid_factor: Array, incurred_factor: Array) -> Mask:
    unpaid, in_case = 1 - 1 / paid_factor, 1 / incurred_factor - 1 / paid_factor
    return (unpaid < 1e-9) | (in_case < unpaid / LARGEST_GROSS_UP)


def average_value(
    claims: Array, developed: Array, maturity: Array, years: Array, trend: float | None
) -> Array:
    """Ultimate counts times a severity read from the trend line of all origins.

    The line passes through the developed severities, each weighted by its claims and its `maturity`.
    """
    usable = (claims > 0) & (developed > 0) & (maturity > 0)
    weight = np.where(usable, claims * np.minimum(maturity, 1), 0)
    severity = np.where(usable, _ratio(developed, claims), 1)

    def mean(values: Array) -> Array:
        return _ratio((weight * values).sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True))

    time = years - mean(years)
    fitted = np.nan_to_num(_ratio(mean(time * np.log(severity)), mean(time**2)))
    level = np.exp(time * (fitted if trend is None else np.log1p(trend)))
    return claims * level * mean(severity / level)


def indicate(
    triangles: Triangles,
    settings: ReserveSettings | None = None,
    patterns: dict[str, Pattern] | None = None,
    expected: dict[str, Array] | None = None,
) -> Indications:
    """Every method that the data allow. An origin still in progress is estimated for its earned part.

    `patterns` and `expected` take the place of those that the triangles and settings would give.
    """
    settings = settings or ReserveSettings()
    if patterns is None:
        patterns = {measure: develop(triangles, measure, settings).pattern for measure in DEVELOPED}
    latest = triangles.latest
    factor = {
        measure: pattern.to_ultimate(triangles.latest_age[measure], triangles.earned)
        for measure, pattern in patterns.items()
    }
    ladder = {measure: chain_ladder(latest[measure], factor[measure]) for measure in DEVELOPED}
    if expected is None:
        expected = _expected(triangles, settings, factor, ladder)
    expected = defaultdict(lambda: np.full(triangles.present.shape, np.nan), expected)

    ultimates = {"expected_loss_ratio": expected["expected_loss_ratio"]}
    for measure in ("paid", "incurred"):
        ultimates[f"{measure}_chain_ladder"] = ladder[measure]
        for method in (f"{measure}_bornhuetter_ferguson", f"{measure}_cape_cod"):
            ultimates[method] = bornhuetter_ferguson(latest[measure], factor[measure], expected[method])
    ultimates["average_value"] = ladder["reported_claims"] * expected["average_value"]
    ultimates["case_development"] = case_development(
        latest["paid"], latest["incurred"], factor["paid"], factor["incurred"]
    )
    valued = triangles.valued
    ultimates = {method: np.where(valued, cells, np.nan) for method, cells in ultimates.items()}
    ultimates = {method: cells for method, cells in ultimates.items() if np.isfinite(cells).any()}
    return Indications(ultimates, dict(expected), factor, _notes(triangles, factor))


def _expected(
    triangles: Triangles, settings: ReserveSettings, factor: dict[str, Array], ladder: dict[str, Array]
) -> dict[str, Array]:
    premium = np.where(triangles.premium >= 0, triangles.premium, np.nan)
    ratio = np.full(premium.shape, settings.expected_loss_ratio, dtype=float)
    for choice in settings.loss_ratios:
        ratio[origins_of(choice, triangles)] = choice.ratio
    exposure = np.where(triangles.exposure >= 0, triangles.exposure, np.nan)
    volume = np.where(np.isfinite(premium).any(axis=1, keepdims=True), premium, exposure)
    years = (triangles.earned * triangles.origin_months / 2 - triangles.current_age) / 12
    expected = {"expected_loss_ratio": ratio * premium}
    for measure in ("paid", "incurred"):
        expected[f"{measure}_bornhuetter_ferguson"] = ratio * premium
        expected[f"{measure}_cape_cod"] = cape_cod(
            triangles.latest[measure], factor[measure], volume, years, settings.trend, settings.decay
        )
    incurred = triangles.has("incurred")[:, None]
    claims = ladder["reported_claims"]
    developed = np.where(incurred, ladder["incurred"], ladder["paid"])
    maturity = 1 / np.where(incurred, factor["incurred"], factor["paid"])
    expected["average_value"] = _ratio(
        average_value(claims, developed, maturity, years, settings.severity_trend), claims
    )
    return expected


def _notes(triangles: Triangles, factor: dict[str, Array]) -> list[Note]:
    findings = {
        f"Nothing is {measure} for {{}}, so the {measure} chain ladder gives 0 there. "
        "Bornhuetter-Ferguson or Cape Cod would not.": (triangles.latest[measure] == 0)
        & (factor[measure] != 1)
        for measure in ("paid", "incurred")
    }
    findings["Premium is negative for {}, so no method that rests on premium is given."] = (
        triangles.premium < 0
    )
    findings["The patterns hold next to no case reserves for {}, so case_development develops incurred."] = (
        _none_in_case(factor["paid"], factor["incurred"]) & (abs(factor["incurred"] - 1) > 0)
    )
    return [note for message, cells in findings.items() for note in triangles.remarks(message, cells)]


def _ratio(top: Array, bottom: Array) -> Array:
    """NaN unless the divisor is above 0."""
    return top / np.where(bottom > 1e-12, bottom, np.nan)
