"""A plain yearly chain ladder, for the timing and the spread of one part of a book."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array, ratio


@dataclass(frozen=True)
class Ladder:
    ages: Array
    to_ultimate: Array  # [age]; there is no tail
    process: Array  # [age]: Mack's relative process variance from each age on, times the ultimate
    parameter: Array  # [age]: his relative parameter variance

    @classmethod
    def of(cls, cells: pd.Series) -> Self:
        """From cumulative amounts by origin and age. It uses the month of the year with most valuations."""
        wide = cells.dropna().unstack("age")
        if wide.empty:
            return cls(np.array([12.0]), np.ones(1), np.full(1, np.nan), np.full(1, np.nan))
        counts = wide.count().groupby(wide.columns % 12).sum()
        on_cycle = wide.columns[wide.columns % 12 == counts.idxmax()]
        ages = np.arange(on_cycle.min(), on_cycle.max() + 1, 12)
        amounts = wide.reindex(columns=ages).to_numpy(float)
        seen = np.isfinite(amounts[:, :-1] + amounts[:, 1:])
        start, end = np.where(seen, [amounts[:, :-1], amounts[:, 1:]], 0)
        links = np.where(end.sum(axis=0) > 0, ratio(end.sum(axis=0), start.sum(axis=0), 1), 1)
        to_ultimate = np.append(np.cumprod(links[::-1])[::-1], 1)

        sigma2 = ratio(ratio((end - links * start) ** 2, start, 0).sum(axis=0), (start > 0).sum(axis=0) - 1)
        for age in np.flatnonzero(np.isnan(sigma2)):  # an age with one ratio has half the variance before it
            sigma2[age] = sigma2[age - 1] / 2 if age else np.nan
        terms = sigma2 / links**2 * [to_ultimate[:-1], ratio(1, start.sum(axis=0), 0)]
        process, parameter = np.pad(terms[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        return cls(ages.astype(float), to_ultimate, process, parameter)

    def developed(self, age: ArrayLike) -> Array:
        return np.interp(
            np.asarray(age, dtype=float), np.append(0, self.ages), np.append(0, 1 / self.to_ultimate)
        )

    def std_error(self, age: float, ultimate: float) -> float:
        """Of one origin's ultimate. NaN if there are too few link ratios, or it is past the last of them."""
        if age >= self.ages[-1]:
            return np.nan
        process, parameter = (np.interp(age, self.ages, part) for part in (self.process, self.parameter))
        return float(np.sqrt(process * abs(ultimate) + parameter * ultimate**2))

    def payout(self, age: float, years: Array) -> Array:
        """What it expects in the periods whose middles are `years` from now."""
        return by_period((self.ages - age) / 12, 1 / self.to_ultimate, years, float(self.developed(age)))


def by_period(times: Array, paid: Array, years: Array, to_date: float = 0.0) -> Array:
    """From cumulative amounts at `times`, those in the periods about `years`. The last takes all the rest."""
    ends = np.concatenate([[0], (years[:-1] + years[1:]) / 2, [np.inf]])
    cumulative = np.interp(ends, np.append(0, times[times > 0]), np.append(to_date, paid[times > 0]))
    return np.diff(cumulative).clip(0)
