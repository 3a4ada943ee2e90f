"""The chain ladder, allowing for how each accident year's exposure is spread (McClenahan 1987; Gogol)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask
from statplan.notes import Note
from statplan.reserving.development import Development, average_factors, develop
from statplan.reserving.emergence import (
    emerged_share,
    growth_factors,
    quarter_pattern,
    solve_decay,
    year_pattern,
)
from statplan.reserving.formulas import chain_ladder
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import Triangles
from statplan.settings.adjustments import GrowthSettings
from statplan.settings.reserve import ReserveSettings


@dataclass(frozen=True)
class Adjusted:
    table: pd.DataFrame  # the columns of `growth_adjustments`, with ultimate and reserve
    notes: list[Note]


def adjust_for_growth(
    triangles: Triangles, settings: ReserveSettings, earned: pd.DataFrame | None = None
) -> Adjusted:
    """Both methods, on paid and incurred, for yearly origins.

    `earned` has the exposure of each segment in each month, numbered as in `periods`.
    """
    monthly = _by_month(triangles, earned)
    growth, notes = _growth(triangles, monthly, settings.growth)
    quarters = monthly.reshape(*triangles.present.shape, 4, 3).sum(axis=-1)
    for typed, cells in _typed(triangles, settings.growth, "quarters"):
        quarters[cells] = typed
    notes += triangles.remarks(
        "Gogol's method needs `exposures` by month, or quarters in reserve.growth.origins.",
        ~quarters.any(axis=(1, 2))[:, None],
    )
    frames = []
    for measure in ("paid", "incurred"):
        development = develop(triangles, measure, settings)
        unadjusted = development.pattern.to_ultimate(triangles.latest_age[measure], triangles.earned)
        decay = _decay(triangles, development, unadjusted, growth, settings.growth)
        notes += triangles.remarks(
            f"No origin shows {measure} losses still emerging, so McClenahan's a cannot be estimated. "
            "Set reserve.growth.decay.",
            (np.isnan(decay) & triangles.has(measure) & np.isfinite(growth).any(axis=1))[:, None],
        )
        mcclenahan = unadjusted * _growth_correction(triangles, development, decay, growth)
        gogol, accident_month = _uneven_exposure(triangles, development, quarters, settings.growth)
        for name, adjusted, terms in (
            ("growth_adjusted", mcclenahan, {"growth": growth, "decay": decay[:, None]}),
            ("uneven_exposure", gogol, {"accident_month": accident_month}),
        ):
            ultimate = np.where(
                np.isfinite(adjusted), chain_ladder(triangles.latest[measure], adjusted), np.nan
            )
            rows = triangles.by_origin(
                method=f"{measure}_{name}",
                unadjusted=unadjusted,
                adjusted=adjusted,
                ultimate=ultimate,
                reserve=ultimate - triangles.latest["paid"],
                **terms,
            )
            frames.append(rows[rows["ultimate"].notna().groupby(rows["segment"]).transform("any")])
    return Adjusted(pd.concat(frames), notes)


def _by_month(triangles: Triangles, earned: pd.DataFrame | None) -> Array:
    """[segment, origin, month]: exposure up to the valuation date."""
    now = month_number(triangles.valuation)
    months = range(now - triangles.current_age[0] + 1, now - triangles.current_age[-1] + 13)
    shape = (*triangles.present.shape, 12)
    if earned is None:
        return np.zeros(shape)
    totals = earned[earned["month"] <= now].groupby(["segment", "month"])["exposure"].sum()
    cells = totals.reindex(pd.MultiIndex.from_product([triangles.segments, months]), fill_value=0)
    return cells.to_numpy(float).clip(0).reshape(shape)


def _typed(
    triangles: Triangles, settings: GrowthSettings, key: str
) -> list[tuple[float | list[float], Mask]]:
    return [
        (
            value,
            np.outer(
                [typed.segment in (None, name) for name in triangles.segments],
                np.equal(triangles.origins, typed.origin),
            ),
        )
        for typed in settings.origins
        if (value := getattr(typed, key)) is not None
    ]


def _growth(triangles: Triangles, monthly: Array, settings: GrowthSettings) -> tuple[Array, list[Note]]:
    """[segment, origin]: as in the paper, the last month's exposure over that of a year before.

    The first origin has no year before, so it takes its first month and the same month a year later.
    """
    logs = np.log(np.where(monthly > 0, monthly, np.nan))
    change = np.diff(logs, axis=1, prepend=np.nan)
    last_month = np.minimum(triangles.current_age, 12) - 1
    force = change[:, np.arange(len(last_month)), last_month]
    force = np.where(np.isnan(force), np.diff(logs[..., 0], append=np.nan), force)

    has_exposure = np.isfinite(triangles.exposure).any(axis=1, keepdims=True)
    volume = np.where(has_exposure, triangles.exposure, triangles.premium)
    pace = np.log(np.where(volume > 0, volume, np.nan) / triangles.earned)
    middle = triangles.earned / 2 - triangles.current_age / 12
    yearly = np.gradient(pace, middle, axis=1) if len(middle) > 1 else np.full(pace.shape, np.nan)
    growth = np.expm1(np.where(np.isnan(force), yearly, force))
    rough = np.isnan(force) & np.isfinite(yearly)
    for typed, cells in _typed(triangles, settings, "growth"):
        growth[cells], rough[cells] = typed, False

    known = np.isfinite(growth).any(axis=1, keepdims=True)
    findings = {
        "Growth within {} is taken from the yearly exposure or premium on either side.": rough,
        "Growth within {} is unknown, and is taken as 0.": known & np.isnan(growth),
        "McClenahan's method needs exposure, premium, or growth in reserve.growth.origins.": ~known,
    }
    notes = [note for message, cells in findings.items() for note in triangles.remarks(message, cells)]
    return np.where(known, np.nan_to_num(growth), np.nan), notes


def _decay(
    triangles: Triangles,
    development: Development,
    to_ultimate: Array,
    growth: Array,
    settings: GrowthSettings,
) -> Array:
    """[segment]: the a that gives the oldest origin's share of ultimate at its first full year."""
    decay = np.full(len(triangles.segments), settings.decay, dtype=float)
    first = min(int(np.searchsorted(triangles.ages, 12)), len(triangles.ages) - 1)
    ultimate = triangles.latest[development.measure] * to_ultimate
    shares = triangles.values[development.measure][..., first] / np.where(ultimate > 0, ultimate, np.nan)
    usable = (shares > 0) & (shares < 1) & np.isfinite(growth) & (triangles.ages[first] >= 12)
    for segment in np.flatnonzero(usable.any(axis=1) & np.isnan(decay)):
        cell = segment, usable[segment].argmax()
        decay[segment] = solve_decay(
            shares[cell], growth[cell], triangles.ages[first] / 12, settings.printed_formula
        )
    return decay


def _growth_correction(triangles: Triangles, development: Development, decay: Array, growth: Array) -> Array:
    """[segment, origin]: takes the history's growth out of the factors, and puts the origin's own in."""
    ages, a = triangles.ages / 12, decay[:, None]
    to_growth_free = growth_factors(a[..., None], 0, ages) / growth_factors(
        a[..., None], growth[..., None], ages
    )
    cumulative = triangles.values[development.measure]
    pairs = np.stack([cumulative[..., :-1], cumulative[..., 1:] * to_growth_free], axis=-1)
    growth_free = average_factors(
        pairs.swapaxes(1, 2), development.used.swapaxes(1, 2)[..., None], development.simple[:, None]
    )[..., 0]
    removed = np.nan_to_num(
        np.log(growth_free / average_factors(cumulative, development.used, development.simple))
    )
    from_age_on = np.pad(removed[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    last = ages[development.last, None]
    age = np.minimum(triangles.latest_age[development.measure] / 12, last)
    history = np.exp([np.interp(at, ages, logs) for at, logs in zip(age, from_age_on, strict=True)])
    lag_now, lag_last = (emerged_share(a, 0, at) / emerged_share(a, growth, at) for at in (age, last))
    return history * lag_now / lag_last


def _uneven_exposure(
    triangles: Triangles, development: Development, quarters: Array, settings: GrowthSettings
) -> tuple[Array, Array]:
    """[segment, origin]: Gogol's factors to ultimate, and the mean accident month behind each."""
    age = triangles.latest_age[development.measure]
    usual, developed = _history(triangles, development, quarters, settings)
    elapsed = 3 * np.arange(4) < age[..., None]
    usual_so_far, own = usual[:, None] * elapsed, quarters * elapsed
    own = _shares(np.where(own.any(axis=-1, keepdims=True), own, usual_so_far))
    correction = np.full(age.shape, np.nan)
    for row in np.flatnonzero(quarters.any(axis=(1, 2)) & triangles.has(development.measure)):
        fitted = (triangles.ages % 3 == 0) & (triangles.ages <= triangles.ages[development.last[row]])
        fitted &= np.isfinite(developed[row])
        if fitted.sum() > 1:
            by_quarter = quarter_pattern(developed[row, fitted], triangles.ages[fitted] // 3, usual[row])
            mixes = np.array([_shares(usual_so_far[row]), own[row]])
            as_usual, as_own = year_pattern(by_quarter, age[row] // 3, mixes)
            correction[row] = as_usual / np.where((as_own > 0) & (age[row] % 3 == 0), as_own, np.nan)
    unadjusted = development.pattern.to_ultimate(age, usual_so_far.sum(axis=-1))
    return unadjusted * correction, own @ (3 * np.arange(4) + 1.5)


def _history(
    triangles: Triangles, development: Development, quarters: Array, settings: GrowthSettings
) -> tuple[Array, Array]:
    """Each segment's mix of quarters behind its factors, and its share developed by each age.

    The mix is that of the origins that have gone past their first year. Only they count within that
    year too, where the newest origin's own ratios would otherwise stand for the history.
    """
    amounts, first_year = triangles.values[development.measure], triangles.ages[:-1] < 12
    past = np.asarray(development.used[..., ~first_year][..., :1].any(axis=-1))
    early = average_factors(amounts, development.used & past[..., None], development.simple)
    factors = np.where(first_year & np.isfinite(early), early, development.selected)
    to_last = np.pad(factors, ((0, 0), (0, 1)), constant_values=1)[:, ::-1].cumprod(axis=1)[:, ::-1]

    weights = np.where(past, amounts[..., first_year.sum()], 0).clip(0)
    mix = np.nansum(weights[..., None] * _shares(quarters), axis=1)
    if any(settings.pattern_quarters or []):
        mix[:] = settings.pattern_quarters
    return np.nan_to_num(_shares(mix), nan=0.25), 1 / to_last


def _shares(parts: Array) -> Array:
    whole = parts.sum(axis=-1, keepdims=True)
    return parts / np.where(whole > 0, whole, np.nan)
