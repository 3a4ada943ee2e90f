"""Refit on what was known at a date, and set each forecast beside the payments that followed."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices
from statplan.notes import Note
from statplan.reserving.cells import dated_cells, joined_into_years
from statplan.reserving.development import develop
from statplan.reserving.payout import paid_by
from statplan.reserving.periods import Calendar, month_number
from statplan.reserving.point_methods import point_ultimates
from statplan.reserving.ranges.distributions import LEVELS, Distribution
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.ranges.simulation import Exhibits, distribution
from statplan.reserving.scoring import PINBALL_LEVELS, pinball_loss
from statplan.reserving.selection import select
from statplan.reserving.triangles import Triangles, calendar_of, triangles_of
from statplan.settings.reserve import ReserveSettings


def look_back(
    rows: pd.DataFrame, as_of: date, settings: ReserveSettings, horizon: int | None = None, seed: int = 1
) -> Exhibits:
    """`backtest_results` for the ranges of `settings` and every point method, from rows of `triangles`.

    The two halves are parted here. Of the later one, a forecast is told only the ages that it must reach.
    """
    calendar = calendar_of(settings)
    cells = dated_cells(rows, calendar)
    parts, notes = defaultdict(list), list[Note]()
    for block in triangles_of(rows[cells["month"] <= month_number(as_of)], as_of, settings):
        runoff = Runoff(block, develop(block, "paid", settings))
        reach, paid = _outcomes(runoff, _later(cells, block, calendar, horizon))
        scale = _scale(runoff)
        scored = (reach > runoff.age).any(axis=1) & (scale > 0)
        notes += [
            Note(name, "Not scored: it has no payments to forecast at ages that the triangle had reached.")
            for name in np.array(block.segments)[~scored]
        ]
        if not scored.any():
            continue
        notes += block.remarks(
            "Origin {} is not scored: its later payments include accidents after the date.",
            (block.earned < 1) & scored[:, None],
        )
        block, reach, actual = block.take(scored), reach[scored], (paid - runoff.latest).sum(axis=1)[scored]
        runoff = Runoff(block, develop(block, "paid", settings))
        case = pd.DataFrame(
            {"as_of": as_of, "segment": block.segments, "actual": actual, "scale": scale[scored]}
        )
        for method, predicted in _point_forecasts(runoff, reach, settings):
            parts["backtest_results"].append(case.assign(kind="point", method=method, predicted=predicted))
        for method in settings.ranges:
            found, caveats = distribution(method, runoff, _weights(runoff, reach), settings, seed)
            notes += caveats
            parts["backtest_results"].append(
                case.assign(kind="range", method=method, **_range_figures(found[0], actual))
            )
    return Exhibits.stacked(parts, notes)


def _range_figures(found: Distribution, actual: Array) -> dict[str, Array]:
    return {
        "predicted": found.mean,
        "std_error": found.std_error,
        "low": found.at(0.05),
        "high": found.at(0.95),
        "percentile": 100 * found.level_of(actual),
        "pinball": pinball_loss(found.quantiles[:, np.isin(LEVELS, PINBALL_LEVELS)], actual),
    }


def _later(
    cells: pd.DataFrame, triangles: Triangles, calendar: Calendar, horizon: int | None
) -> pd.DataFrame:
    """The segments' paid amounts after the valuation date, by the triangles' own origins."""
    cells = cells[cells["segment"].isin(triangles.segments)]
    short = cells["origin_months"] < triangles.origin_months
    if short.any():
        cells = pd.concat([cells[~short], joined_into_years(cells[short].assign(step=12, lag=0), calendar)])
    months_on = cells["month"] - month_number(triangles.valuation)
    later = cells[(months_on > 0) & (months_on <= (horizon or np.inf)) & cells["paid"].notna()]
    origins = {calendar.span(origin)[0]: origin for origin in triangles.origins}
    return later.assign(origin=later["start"].map(origins), age=later["month"] - later["start"])


def _outcomes(runoff: Runoff, later: pd.DataFrame) -> tuple[Indices, Array]:
    """[segment, origin]: the age to which each origin can be followed, and its paid amount then.

    That is its last later valuation within the ages that the triangle had shown, so no tail is scored.
    """
    triangles = runoff.triangles
    last_age = pd.Series(runoff.last_age[:, 0], triangles.segments)
    within = later[later["age"] <= later["segment"].map(last_age)]
    final = within.sort_values("age").drop_duplicates(["segment", "origin"], keep="last")
    age, paid = triangles.aligned(final, "age"), triangles.aligned(final, "paid")
    followed = np.isfinite(age) & runoff.live & (triangles.earned == 1)
    return np.where(followed, age, runoff.age).astype(np.intp), np.where(followed, paid, runoff.latest)


def _scale(runoff: Runoff) -> Array:
    """What makes segments comparable: premium to date, or else paid to date."""
    premium = np.nansum(runoff.triangles.premium, axis=1)
    return np.where(premium > 0, premium, np.abs(runoff.latest).sum(axis=1))


def _weights(runoff: Runoff, reach: Indices) -> Array:
    ahead = runoff.ahead
    within = 1 - runoff.share_after(reach) / np.where(ahead == 0, 1, ahead)
    return np.where(ahead == 0, 0, within)[None]


def _point_forecasts(
    runoff: Runoff, reach: Indices, settings: ReserveSettings
) -> Iterator[tuple[str, Array]]:
    """Each method's reserve, times the share of it that the cash flows would have paid by `reach`."""
    triangles = runoff.triangles
    ultimates = point_ultimates(runoff, settings, regression=True)
    ultimates["selected"] = select(triangles, ultimates, settings).ultimate
    shares, _ = paid_by(runoff.development.pattern, runoff.age, reach[..., None], settings.runoff_years)
    for method, ultimate in ultimates.items():
        yield method, np.where(reach > runoff.age, (ultimate - runoff.latest) * shares[..., 0], 0).sum(axis=1)
