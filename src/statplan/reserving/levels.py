"""Premium brought to the current rate level, and losses to the newest origin's cost level."""

from datetime import date

import numpy as np

from statplan.arrays import Array
from statplan.reserving.earning import mean_accident_age
from statplan.reserving.judgments import segments_of
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import LevelChange, RateChange

POINTS = 24  # a month, at which writing and accident dates are sampled


def accident_years(triangles: Triangles) -> Array:
    """[origin]: the average accident date, in years from the valuation date."""
    age = triangles.current_age
    return (mean_accident_age(age, triangles.origin_months, triangles.policy_months) - age) / 12


def rate_factors(triangles: Triangles, settings: ReserveSettings) -> Array:
    """[segment, origin]: today's rate level over that of the earned premium, by the parallelogram."""
    return _to_level(triangles, list(settings.rate_changes), settings.policy_months)


def loss_factors(triangles: Triangles, settings: ReserveSettings) -> Array:
    """[segment, origin]: what a change in law or benefits does to each origin's losses, at today's level."""
    return _to_level(triangles, list(settings.loss_changes), settings.policy_months)


def trend_factors(triangles: Triangles, settings: ReserveSettings) -> Array:
    years = accident_years(triangles)
    return (1 + settings.trend) ** (years[-1] - years)


def _to_level(triangles: Triangles, changes: list[LevelChange], term: int) -> Array:
    factors = np.ones(triangles.present.shape)
    changes = [each for each in changes if each.date <= triangles.valuation]
    if not changes:
        return factors
    named = np.column_stack([segments_of(each, triangles) for each in changes])
    histories, history = np.unique(named, axis=0, return_inverse=True)
    for origin, age in enumerate(triangles.current_age):
        start = month_number(triangles.valuation) - age
        written, happened = _earned_cover(triangles, int(age), term)
        for number, applies in enumerate(histories):
            level, current = np.ones(len(written)), 1.0
            for each in (each for each, own in zip(changes, applies, strict=True) if own):
                by_policy = isinstance(each, RateChange) and each.applies_to == "written"
                since = start + (written if by_policy else happened) - _months(each.date)
                level *= 1 + each.change * (np.sign(np.round(since, 9)) + 1) / 2
                current *= 1 + each.change
            factors[history == number, origin] = current / level.mean()
    return factors


def _earned_cover(triangles: Triangles, age: int, term: int) -> tuple[Array, Array]:
    """Points spread evenly over an origin's earned cover: the months to the writing and the accident."""
    within, lag = ((np.arange(POINTS * n) + 0.5) / POINTS for n in (min(triangles.origin_months, age), term))
    within, lag = (each.ravel() for each in np.meshgrid(within, lag))
    if not triangles.policy_months:
        return within - lag, within
    return within[within + lag <= age], (within + lag)[within + lag <= age]


def _months(day: date) -> float:
    """The start of the day, on the scale of `month_number`."""
    return month_number(day) - 1 + (day.day - 1) / month_end(month_number(day)).day
