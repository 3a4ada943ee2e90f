"""The share of ultimate that has emerged by any age, between the ages of a triangle and beyond them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices
from statplan.reserving.earning import earned_share


@dataclass(frozen=True)
class Pattern:
    """Factors to ultimate for a whole origin, at evenly spaced ages that run to the end of the tail."""

    ages: Indices
    factors: Array  # [segment, age]; the last is 1
    origin_months: int
    policy_months: int = 0

    @classmethod
    def from_frame(
        cls,
        rows: pd.DataFrame,
        segments: Sequence[str],
        first: int,
        step: int,
        origin_months: int,
        policy_months: int = 0,
    ) -> Self:
        """From one measure's rows of `development_patterns`. A segment with no rows has no pattern."""
        rows = rows[rows["segment"].isin(segments)]
        ages = np.arange(first, rows["age"].to_numpy().max(initial=first + step) + 1, step)
        segment = pd.Index(segments).get_indexer(rows["segment"])
        factors = np.full((len(segments), len(ages)), np.nan)
        factors[segment] = 1.0
        factors[segment, np.searchsorted(ages, rows["age"])] = rows["to_ultimate"]
        return cls(ages, factors, origin_months, policy_months)

    def to_frame(self, segments: Sequence[str]) -> pd.DataFrame:
        """Each segment's ages, up to the one from which nothing more emerges and at least two."""
        position = np.arange(len(self.ages))
        end = ((self.factors != 1) * position).max(axis=1, keepdims=True) + 1
        segment, age = np.nonzero(position <= end)
        columns = {"age": self.ages[age], "to_ultimate": self.factors[segment, age]}
        return pd.DataFrame({"segment": np.array(segments)[segment]} | columns)

    def developed(self, ages: np.ndarray) -> Array:
        """The share of a whole origin's ultimate at `ages`, an array whose first axis is the segment.

        Between two ages the share grows evenly. Before the first, the part that has not emerged decays
        exponentially, and only the accidents that have happened count.
        """
        shares = 1 / self.factors
        wanted = np.broadcast_to(ages, (len(shares), *np.shape(ages)[1:]))
        age = wanted.reshape(len(shares), -1)
        position = np.interp(age, self.ages, np.arange(len(self.ages)))
        below = np.take_along_axis(shares, np.floor(position).astype(int), axis=1)
        above = np.take_along_axis(shares, np.ceil(position).astype(int), axis=1)
        between = below + position % 1 * (above - below)

        first = shares[:, :1] / self._earned(self.ages[0])
        decayed = 1 - np.maximum(1 - first, 0) ** np.minimum(age / self.ages[0], 1)
        early = self._earned(age) * np.where(first < 1, decayed, first)
        return np.where(age < self.ages[0], early, between).reshape(wanted.shape)

    def to_ultimate(self, ages: np.ndarray, earned: Array | float = 1.0) -> Array:
        """The factor from `ages` to the ultimate of the `earned` share of the origin."""
        whole = 1 / self.developed(ages)
        # An early season can put more than half a year's losses in its first half; they stay paid.
        floor = np.minimum(1 / self.developed(np.maximum(ages, self.origin_months)), np.minimum(whole, 1))
        return np.maximum(whole * earned, floor)

    def _earned(self, age: np.ndarray) -> Array:
        return earned_share(age, self.origin_months, self.policy_months)
