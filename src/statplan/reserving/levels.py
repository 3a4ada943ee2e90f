"""Premium brought to the current rate level, and losses to the newest origin's cost level."""

from datetime import date
from functools import lru_cache

import numpy as np

from statplan.arrays import Array
from statplan.reserving.earning import mean_accident_age
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import LevelChange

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
    factors, now = np.ones(triangles.present.shape), month_number(triangles.valuation)
    cover = triangles.origin_months, term, bool(triangles.policy_months)
    for segment, name in enumerate(triangles.segments if changes else ()):
        own = [each for each in changes if each.segment in (None, name) and each.date <= triangles.valuation]
        history = tuple(
            (_months(each.date), each.change, getattr(each, "applies_to", "") == "written") for each in own
        )
        factors[segment] = [
            _factor(history, now - age, age, *cover) for age in triangles.current_age.tolist()
        ]
    return factors


@lru_cache(maxsize=4096)  # segments often share a history
def _factor(
    history: tuple[tuple[float, float, bool], ...],
    start: int,
    age: int,
    months: int,
    term: int,
    by_policy: bool,
) -> float:
    """Today's level over an origin's average. A change is (month, size, applies as written)."""
    within, lag = np.meshgrid(*((np.arange(POINTS * n) + 0.5) / POINTS for n in (min(months, age), term)))
    # Points spread evenly over the earned cover, as months from the origin's start.
    written, happened = (within, within + lag) if by_policy else (within - lag, within)
    level, current = np.ones(written.shape), 1.0
    for month, change, as_written in history:
        since = np.round(start + (written if as_written else happened) - month, 9)
        level *= 1 + change * (np.sign(since) + 1) / 2
        current *= 1 + change
    return current / level[happened <= age].mean()


def _months(day: date) -> float:
    """The start of the day, on the scale of `month_number`."""
    return month_number(day) - 1 + (day.day - 1) / month_end(month_number(day)).day
