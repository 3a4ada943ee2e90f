"""Losses limited to an amount, as under a large deductible, developed directly.

With R the share of ultimate losses within the limit, the limited, excess and unlimited factors agree:
1 / unlimited = R / limited + (1 - R) / excess.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.excess.pattern import ExcessPattern


@dataclass(frozen=True)
class LimitedStudy:
    factors: pd.DataFrame  # the rows of `limited_development`
    losses: pd.DataFrame  # and of `limited_losses`


def develop_limited(triangles: pd.DataFrame, limit: float, pattern: ExcessPattern | None) -> LimitedStudy:
    """From one segment's rows of `excess_triangles`, which must include the retention 0."""
    cells = triangles.pivot(index=["origin", "age"], columns="retention", values="reported").dropna(subset=0)
    whole = cells[0]
    limited = whole - _excess_at(cells, limit)
    ages, links = _links(whole)
    limited_links = _links(limited)[1]

    latest = pd.DataFrame({"unlimited": whole, "limited": limited}).reset_index().groupby("origin").last()
    observed = [np.append(np.cumprod(each[::-1])[::-1], 1) for each in (links, limited_links)]

    def developed(to_ultimate: Array) -> Array:
        return np.interp(latest["age"], np.append(0, ages), np.append(0, 1 / to_ultimate))

    # The share of losses within the limit at the last age: that of all origins, each developed to that age.
    within = (latest["limited"] / developed(observed[1])).sum() / (
        latest["unlimited"] / developed(observed[0])
    ).sum()
    tail, limited_tail = _tails(pattern, limit, ages[-1], within)
    unlimited, factors = observed[0] * tail, observed[1] * limited_tail
    share = within * limited_tail / tail
    table = pd.DataFrame(
        {
            "age": ages,
            "factor": np.append(limited_links, limited_tail),
            "limited": factors,
            "excess": ratio(1 - share, (1 / unlimited - share / factors).round(12)),
            "unlimited": unlimited,
            "share_within": share * unlimited / factors,
            "ultimate_share_within": share,
        }
    )
    losses = latest[["age"]].assign(reported=latest["limited"], to_ultimate=1 / developed(factors))
    losses["ultimate"] = losses["reported"] * losses["to_ultimate"]
    losses["unlimited_ultimate"] = latest["unlimited"] / developed(unlimited)
    return LimitedStudy(table.assign(limit=limit), losses.reset_index().assign(limit=limit))


def _excess_at(cells: pd.DataFrame, limit: float) -> pd.Series:
    """Exact at a retention. Between two it is exponential, or straight if nothing is above the higher."""
    if limit in cells:
        return cells[limit]
    lower, upper = cells.columns[cells.columns < limit][-1], cells.columns[cells.columns > limit][0]
    along = (limit - lower) / (upper - lower)
    curved = cells[lower].clip(0) ** (1 - along) * cells[upper].clip(0) ** along
    return curved.where(cells[upper] != 0, cells[lower] * (1 - along))


def _links(cells: pd.Series) -> tuple[Array, Array]:
    """Volume-weighted factors between the ages at which most origins are valued."""
    wide = cells.unstack("age")
    steps = np.diff(wide.stack().dropna().reset_index()["age"])
    step = pd.Series(steps[steps > 0]).mode().max() if (steps > 0).any() else 12
    usual = wide.count().groupby(wide.columns % step).sum().idxmax()
    wide = wide.loc[:, wide.columns % step == usual]
    amounts = wide.to_numpy(float)
    start, end = np.where(np.isfinite(amounts[:, :-1] + amounts[:, 1:]), [amounts[:, :-1], amounts[:, 1:]], 0)
    return wide.columns.to_numpy(float), ratio(end.sum(axis=0), start.sum(axis=0), 1)


def _tails(pattern: ExcessPattern | None, limit: float, age: float, within: float) -> tuple[float, float]:
    """The fitted ground-up tail, and what the fitted excess tail leaves of it for the limited losses."""
    if pattern is None or np.isnan(pattern.ground_up).any():
        return 1.0, 1.0
    tail, excess_tail = pattern.to_ultimate([0, limit], age)
    limited_tail = (tail - (1 - within) * excess_tail) / within
    return float(tail), float(np.clip(limited_tail, min(tail, 1), max(tail, 1)))
