"""Cost levels by origin, by which retentions are deflated (Pinto and Gogol, section 2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.notes import Note
from statplan.reserving.periods import Calendar

ERRATIC = 0.35  # a yearly change in log average cost that is more likely noise than trend


@dataclass(frozen=True)
class CostLevels:
    table: pd.DataFrame  # segment, origin, relativity
    notes: list[Note]


def years_of(origins: pd.Series | pd.Index) -> np.ndarray:
    return np.array([Calendar().span(origin)[0] / 12 for origin in origins])


def cost_levels(totals: pd.DataFrame, trend: float | str) -> CostLevels:
    """Each origin's average cost, as a share of the latest origin's.

    `totals` holds the `claims` and `losses` of each segment, origin and age. An observed trend compares
    each origin with the next at the latest age that they share.
    """
    parts, notes = [], []
    for segment, cells in totals.groupby("segment"):
        average = (cells["losses"] / cells["claims"]).where((cells["claims"] > 0) & (cells["losses"] > 0))
        costs = cells.assign(cost=np.log(average)).pivot(index="origin", columns="age", values="cost")
        years = np.diff(years_of(costs.index))
        if isinstance(trend, str):
            changes = costs.diff().ffill(axis=1).to_numpy()[1:, -1]
            known = np.isfinite(changes)
            usual = changes[known].sum() / years[known].sum() if known.any() else 0.0
            changes = np.where(known, changes, usual * years)
            notes += [Note(segment, doubt) for doubt in _doubts(costs.index[1:], changes, known, usual)]
        else:
            changes = np.log1p(trend) * years
        relativity = np.exp(-np.append(np.cumsum(changes[::-1])[::-1], 0))
        parts.append(pd.DataFrame({"segment": segment, "origin": costs.index, "relativity": relativity}))
    return CostLevels(pd.concat(parts, ignore_index=True), notes)


def average_trend(levels: pd.DataFrame) -> float:
    """The annual rate of the exponential curve through one segment's relativities."""
    if len(levels) < 2:
        return np.nan
    return float(np.expm1(np.polyfit(years_of(levels["origin"]), np.log(levels["relativity"]), 1)[0]))


def _doubts(origins: pd.Index, changes: np.ndarray, known: np.ndarray, usual: float) -> list[str]:
    doubts = []
    if not known.all():
        doubts.append(
            f"The average cost of {', '.join(origins[~known])} cannot be compared with the origin before at "
            f"any age, so the other origins' trend of {np.expm1(usual):.1%} a year is used there."
        )
    if (erratic := np.abs(changes) > ERRATIC).any():
        moves = [
            f"{np.expm1(c):+.0%} in {o}" for o, c in zip(origins[erratic], changes[erratic], strict=True)
        ]
        doubts.append(
            f"The observed average cost changes by {', '.join(moves)}. Retentions are deflated by these "
            "changes. If they are noise, set excess.trend to a rate."
        )
    return doubts
