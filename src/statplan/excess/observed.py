"""One segment's observed factors, as a grid of retentions by intervals of equal length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.excess.pattern import YEARS, Origins


@dataclass(frozen=True)
class Observed:
    retentions: Array
    ages: Array  # one more than the intervals
    factors: Array  # [retention, interval]; NaN where there is none
    claims: Array  # occurrences above the retention as the interval starts; NaN if unknown
    shown: Array  # the retentions above 0 at which results are wanted
    origins: Origins = YEARS
    split: bool = False  # whether a longer interval was spread over shorter ones

    @classmethod
    def from_frame(cls, rows: pd.DataFrame, origins: Origins = YEARS, wanted: Sequence[float] = ()) -> Self:
        """From the columns of `excess_factors`. A long interval is spread over shorter ones in log age."""
        retentions, row = np.unique(rows["retention"].to_numpy(float), return_inverse=True)
        start, end = rows["age_from"].to_numpy(int), rows["age_to"].to_numpy(int)
        if not len(rows) or (end <= start).any():
            raise MethodError("Excess factors need at least one row, and age_to above age_from in each.")
        step = np.gcd.reduce(np.append(start, end) - start.min())
        ages = np.arange(start.min(), end.max() + 1, step, dtype=float)
        source, interval = np.nonzero((start[:, None] <= ages[:-1]) & (ages[1:] <= end[:, None]))
        if len(set(zip(row[source], interval, strict=True))) < len(source):
            raise MethodError("Two intervals of one retention overlap. Give one factor for each interval.")
        share = np.log(ages[1:] / ages[:-1])[interval] / np.log(end / start)[source]

        factors, claims = np.full((2, len(retentions), len(ages) - 1), np.nan)
        factors[row[source], interval] = np.maximum(rows["factor"].to_numpy(float), 0)[source] ** share
        if "claims" in rows:
            claims[row[source], interval] = rows["claims"].to_numpy(float, na_value=np.nan)[source]
        shown = np.union1d(retentions, wanted)
        return cls(
            retentions, ages, factors, claims, shown[shown > 0], origins, split=len(source) > len(rows)
        )
