"""Policy limits, and what they leave of a curve of excess ratios."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array, ratio


class LossCurve(Protocol):
    """The share of losses above an amount at the latest origin's cost level."""

    @property
    def retentions(self) -> Array: ...

    def __call__(self, retention: ArrayLike) -> Array: ...


@dataclass(frozen=True)
class IncreasedLimits:
    """A table of increased limits factors as a `LossCurve`. Between and beyond its limits it is a power."""

    retentions: Array
    factors: Array

    @classmethod
    def of(cls, factors: Mapping[float, float]) -> Self:
        limits, values = np.array(sorted(factors.items()), dtype=float).T
        return cls(np.append(0, limits), values)

    def __call__(self, retention: ArrayLike) -> Array:
        x, y = np.log(self.retentions[1:]), np.log(self.factors)
        slopes = np.diff(y) / np.diff(x)
        wanted = np.log(np.clip(retention, 1e-300, 1e15))
        outside = slopes[0] * np.minimum(wanted - x[0], 0) + slopes[-1] * np.maximum(wanted - x[-1], 0)
        within = np.where(np.greater(retention, 0), np.exp(np.interp(wanted, x, y) + outside), 0)
        return 1 - within / self.factors[-1]


@dataclass(frozen=True)
class PolicyLimits:
    """The limits of one segment's occurrences. Limits are not indexed, so each origin has its own mix."""

    limits: Array  # [limit]; infinite where none is given
    mix: Array  # [origin, limit]: shares of the origin's occurrences
    weights: Array  # [origin]
    relativity: Array  # [origin]: cost level
    loss_stretch: float = 1.0  # the largest loss as a multiple of its limit, or 1
    expense_stretch: float = 1.0  # the same with allocated expense, which lies outside the limit

    @classmethod
    def of(cls, rows: pd.DataFrame, relativity: pd.Series, typed: Mapping[float, float]) -> Self:
        """From `occurrence_limit_mix`, or a `typed` mix. An origin with no occurrence is like the nearest."""
        origins, costs = relativity.index, relativity.to_numpy(float)
        if rows.empty:
            counts, loss, whole = pd.DataFrame({np.inf: 1.0}, origins), 1.0, 1.0
        else:
            counts = rows.pivot(index="origin", columns="limit", values="occurrences").fillna(0)
            counts = counts.reindex(counts.index.union(origins)).ffill().bfill().loc[origins]
            loss = max(rows["loss_to_limit"].max(), 1)
            expense = float(ratio(rows["alae"].sum(), rows["loss"].sum(), 0))
            whole = max(rows["whole_to_limit"].max(), loss * (1 + expense))
        weights = counts.sum(axis=1).to_numpy(float)
        if typed:
            counts = pd.DataFrame(dict(typed), origins)
        mix = counts.to_numpy(float)
        mix = mix / mix.sum(axis=1, keepdims=True)
        return cls(counts.columns.to_numpy(float), mix, weights / weights.sum(), costs, loss, whole)

    def stretch(self, alae: str) -> float:
        return self.expense_stretch if alae == "included" else self.loss_stretch

    def ceiling(self, alae: str) -> Array:
        """[origin]: the most that an occurrence can cost."""
        return self.stretch(alae) * np.where(self.mix > 0, self.limits, 0).max(axis=1)

    def up_to(self, limit: float) -> Self:
        """With `limit` for the policies that have none."""
        return replace(self, limits=np.where(np.isfinite(self.limits), self.limits, limit))

    def latest_shares(self, curve: LossCurve, amounts: ArrayLike, alae: str, observed: bool) -> Array:
        return self.shares(curve, amounts, alae, observed)[-1]

    def shares(self, curve: LossCurve, amounts: ArrayLike, alae: str, observed: bool) -> Array:
        """[origin, amount]: the share of each origin's losses that lies above each amount, under its limits.

        An `observed` curve has the origins' average limits in it already, and these are first taken out.
        """
        reach = self.stretch(alae) * self.limits / self.relativity[:, None]
        start, end = curve.retentions, np.append(curve.retentions[1:], np.inf)

        def by_interval(size: Array) -> Array:
            return curve(start) - curve(np.clip(size[..., None], start, end))

        scale = np.ones(len(start))
        if observed:
            reached = np.einsum("o,ol,oli->i", self.weights, self.mix, by_interval(reach))
            scale = ratio(curve(start) - curve(end), reached, 0)
        sizes = np.append(amounts, np.inf) / self.relativity[:, None]
        capped = np.minimum(sizes[:, :, None], reach[:, None, :])
        within = np.einsum("ol,oal->oa", self.mix, by_interval(capped) @ scale)
        return (1 - within[:, :-1] / within[:, -1:]).clip(0)
