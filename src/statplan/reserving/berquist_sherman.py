"""Berquist and Sherman (1977): past diagonals restated as if today's claim handling had always applied."""

from dataclasses import replace

import numpy as np

from statplan.arrays import Array
from statplan.reserving.development import develop
from statplan.reserving.diagnostics import claim_counts, paid_severity_trend
from statplan.reserving.formulas import Basis, chain_ladder, ratio


def restated(basis: Basis, measure: str, expected: Array) -> Array:
    """Paid is restated for the speed of settlement, and incurred for the adequacy of case reserves."""
    values = basis.triangles.values
    if measure == "paid":
        return _developed(basis, measure, settled_as_today(basis)[0])
    return _developed(
        basis, measure, values["paid"] + _case_as_today(basis, claim_counts(basis.triangles)[1])
    )


def restated_for_both(basis: Basis, measure: str, expected: Array) -> Array:
    paid, closed = settled_as_today(basis)
    case = _case_as_today(basis, np.maximum(basis.triangles.values["reported_claims"] - closed, 0))
    return _developed(basis, "incurred", paid + case)


def settled_as_today(basis: Basis) -> tuple[Array, Array]:
    """[segment, origin, age]: paid and closed claims, had each origin closed claims at the latest rates.

    Paid is read off an exponential curve through the two neighbouring points of the origin's own history.
    """
    paid, closed = basis.triangles.values["paid"], claim_counts(basis.triangles)[0]
    if np.isnan(closed).all():
        return closed, closed
    ultimate = (basis.ladder("reported_claims") / basis.triangles.earned)[..., None]  # of the whole origin
    wanted = _latest_by_age(ratio(closed, ultimate))[0] * ultimate
    usable = (paid > 0) & np.isfinite(closed)
    order = np.argsort(~usable, axis=-1, kind="stable")  # the usable points first, by age
    counts, amounts = (np.take_along_axis(np.where(usable, x, np.nan), order, -1) for x in (closed, paid))
    below = sum(wanted > counts[..., [age]] for age in range(counts.shape[-1]))
    last = usable.sum(axis=-1, keepdims=True) - 1
    lower = np.maximum(np.minimum(np.maximum(below - 1, 0), last - 1), 0)
    upper = np.maximum(np.minimum(lower + 1, last), 0)
    (x0, x1), (y0, y1) = ([np.take_along_axis(x, at, -1) for at in (lower, upper)] for x in (counts, amounts))
    # Two points with almost the same count give no slope to carry far beyond them.
    along = np.nan_to_num(ratio(wanted - x0, x1 - x0)).clip(-2, 3)
    adjusted = np.where(x1 > x0, y0 * (y1 / y0) ** along, paid)
    unchanged = np.isclose(wanted, closed) | (paid <= 0)
    known = np.isfinite(wanted + closed + paid)
    return np.where(known, np.where(unchanged, paid, adjusted), np.nan), np.where(known, wanted, np.nan)


def _case_as_today(basis: Basis, still_open: Array) -> Array:
    """Case reserves at each age's latest average, taken back to earlier origins at the trend in severity."""
    triangles, trend = basis.triangles, basis.settings.severity_trend
    case, actually_open = triangles.values["incurred"] - triangles.values["paid"], claim_counts(triangles)[1]
    if np.isnan(actually_open).all():
        return actually_open
    average, origin = _latest_by_age(ratio(case, actually_open))
    years = (origin - np.arange(case.shape[1])[:, None]) * triangles.origin_months / 12
    rate = paid_severity_trend(triangles)[:, None, None] if trend is None else trend
    return np.where(actually_open == 0, case, still_open * average / (1 + rate) ** years)


def _latest_by_age(cells: Array) -> tuple[Array, np.ndarray]:
    """[segment, 1, age]: the value of the newest origin that has one, and that origin's position."""
    origin = (np.isfinite(cells) * np.arange(cells.shape[1])[:, None]).max(axis=1, keepdims=True)
    return np.take_along_axis(cells, origin, axis=1), origin


def _developed(basis: Basis, measure: str, cells: Array) -> Array:
    """The chain ladder on the restated triangle, with the original's tail but not its typed factors."""
    triangles, settings = basis.triangles, basis.settings
    if np.isnan(cells).all():
        return np.full(triangles.present.shape, np.nan)
    original = develop(triangles, measure, settings)
    unjudged = settings.model_copy(update={"factors": [], "benchmarks": []})
    found = develop(replace(triangles, values=triangles.values | {measure: cells}), measure, unjudged)
    age = triangles.latest_age[measure]
    beyond = np.maximum(age, triangles.ages[found.last][:, None])
    tails = original.pattern.to_ultimate(beyond) / found.pattern.to_ultimate(beyond)
    factor = found.pattern.to_ultimate(age, triangles.earned) * tails
    return np.where(found.last[:, None] > 0, chain_ladder(triangles.latest[measure], factor), np.nan)
