"""Klugman's normal linear models of class experience, for known variances.

Each variance between classes or groups is held as its ratio δ to the variance within classes, σ².
Variances come back in units of σ², so that σ² can be integrated out by hand.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask, ratio


@dataclass(frozen=True)
class ClassPeriods:
    """The class-periods that have exposure. A class may have none."""

    classes: pd.Index
    member: Indices
    period: Array
    weight: Array
    ratio: Array

    @classmethod
    def of(cls, experience: pd.DataFrame) -> Self:
        totals = experience.groupby(["class", "period"], as_index=False)[["exposure", "losses"]].sum()
        member, classes = pd.factorize(totals["class"], sort=True)
        period, weight, losses = totals[["period", "exposure", "losses"]].to_numpy(float).T
        used = weight > 0
        return cls(classes, member[used], period[used], weight[used], losses[used] / weight[used])

    def total(self, values: Array | float) -> Array:
        """The exposure-weighted sum over each class's periods."""
        return np.bincount(self.member, self.weight * values, len(self.classes)).astype(float)

    def mean(self, values: Array) -> Array:
        return ratio(self.total(values), self.total(1.0), 0)


class Conditional(NamedTuple):
    """The posterior of the class means, given the variance ratios."""

    estimate: Array
    variance: Array
    credibility: Array
    mean: float  # of all classes
    squares: float  # within and between classes
    log_determinant: float
    volumes: tuple[Array, ...]  # for each ratio, the information in each class or group


class Model(Protocol):
    components: tuple[str, ...]  # what each variance ratio measures
    freedom: tuple[int, ...]  # degrees of freedom for each ratio
    residual_freedom: int  # observations less overall means
    within_freedom: int
    within_squares: float
    unseen: Mask  # classes with a parameter on which they have no experience of their own

    def given(self, ratios: Array) -> Conditional: ...


class OneWay:
    """Classes vary about one mean (section 3)."""

    components: tuple[str, ...] = ("between_classes",)

    def __init__(self, cells: ClassPeriods) -> None:
        self.exposure = cells.total(1.0)
        self.observed = cells.mean(cells.ratio)
        self.unseen = self.exposure == 0
        self.class_count = int((~self.unseen).sum())
        self.freedom: tuple[int, ...] = (self.class_count - 1,)
        self.residual_freedom = len(cells.ratio) - 1
        self.within_freedom = len(cells.ratio) - self.class_count
        self.within_squares = float(cells.weight @ (cells.ratio - self.observed[cells.member]) ** 2)

    def given(self, ratios: Array) -> Conditional:
        complement = 1 / (1 + self.exposure * ratios[0])
        precision = self.exposure * complement
        mean = precision @ self.observed / precision.sum()
        return Conditional(
            estimate=self.observed + complement * (mean - self.observed),
            variance=ratios[0] * complement + complement**2 / precision.sum(),
            credibility=precision * ratios[0],
            mean=mean,
            squares=self.within_squares + precision @ (self.observed - mean) ** 2,
            log_determinant=np.log(precision.sum()) - np.log(complement).sum(),
            volumes=(self.exposure,),
        )


class TwoLevel(OneWay):
    """Classes vary about their group's mean, and groups about one mean (section 5.3)."""

    components: tuple[str, ...] = ("between_classes", "between_groups")

    def __init__(self, cells: ClassPeriods, group: Indices) -> None:
        super().__init__(cells)
        self.group = group
        groups = len(np.unique(group[~self.unseen]))
        self.freedom = (self.class_count - groups, groups - 1)

    def given(self, ratios: Array) -> Conditional:
        classes, groups = ratios
        complement = 1 / (1 + self.exposure * classes)
        precision = self.exposure * complement
        volume = np.bincount(self.group, precision).astype(float)
        observed = ratio(np.bincount(self.group, precision * self.observed), volume, 0)
        group_complement = 1 / (1 + volume * groups)
        group_precision = volume * group_complement
        mean = group_precision @ observed / group_precision.sum()
        group_mean = observed + group_complement * (mean - observed)
        group_variance = groups * group_complement + group_complement**2 / group_precision.sum()
        return Conditional(
            estimate=self.observed + complement * (group_mean[self.group] - self.observed),
            variance=classes * complement + complement**2 * group_variance[self.group],
            credibility=precision * classes,
            mean=mean,
            squares=self.within_squares
            + precision @ (self.observed - observed[self.group]) ** 2
            + group_precision @ (observed - mean) ** 2,
            log_determinant=np.log(group_precision.sum())
            - np.log(complement).sum()
            - np.log(group_complement).sum(),
            volumes=(self.exposure, volume),
        )


class LinearTrend:
    """Each class has its own level and slope, which vary independently (section 5.5).

    The level is taken at the mean period, so that the answer does not depend on how periods are numbered.
    """

    components: tuple[str, ...] = ("between_classes", "between_slopes")

    def __init__(self, cells: ClassPeriods, forecast_period: float) -> None:
        centre = np.average(cells.period, weights=cells.weight)
        time = cells.period - centre
        exposure, own_centre = cells.total(1.0), cells.mean(time)
        periods = np.bincount(cells.member, minlength=len(exposure))
        offset = time - own_centre[cells.member]
        self.spread = np.where(periods > 1, cells.total(offset**2), 0.0)
        slope = ratio(cells.total(offset * cells.ratio), self.spread, 0)
        self.lines = np.stack([cells.mean(cells.ratio) - slope * own_centre, slope])
        self.information = exposure, cells.total(time), cells.total(time**2)
        self.forecast = np.array([1.0, forecast_period - centre])
        self.unseen = periods < 2
        self.freedom: tuple[int, ...] = (int((periods > 0).sum()) - 1, int((periods > 1).sum()) - 1)
        self.residual_freedom = len(time) - 2
        self.within_freedom = int(np.maximum(periods - 2, 0).sum())
        fitted = self.lines[0, cells.member] + time * slope[cells.member]
        self.within_squares = float(cells.weight @ (cells.ratio - fitted) ** 2)

    def given(self, ratios: Array) -> Conditional:
        # The 2 × 2 algebra is written out, since it must hold where a class has one period or none.
        levels, slopes = ratios
        p, q, r = self.information
        singular = p * self.spread  # pr − q², without the cancellation
        determinant = 1 + p * levels + r * slopes + singular * levels * slopes
        precision = np.array([[p + singular * slopes, q], [q, r + singular * levels]]) / determinant
        total = precision.sum(axis=2)
        size = np.sqrt(np.outer(total.diagonal(), total.diagonal()))
        mean_variance = np.linalg.inv(total / size) / size
        mean = mean_variance @ np.einsum("abk,bk->a", precision, self.lines)
        departure = self.lines - mean[:, None]
        pull = np.einsum("abk,bk->ak", precision, departure)
        t = self.forecast[1]
        complement = np.array([1 + (r - q * t) * slopes, t + (p * t - q) * levels]) / determinant
        own_variance = levels + slopes * t**2 + levels * slopes * (r - 2 * q * t + p * t**2)
        return Conditional(
            estimate=self.forecast @ (mean[:, None] + ratios[:, None] * pull),
            variance=own_variance / determinant + (complement * (mean_variance @ complement)).sum(axis=0),
            credibility=levels * precision[0, 0],
            mean=self.forecast @ mean,
            squares=self.within_squares + (departure * pull).sum(),
            log_determinant=np.log(determinant).sum() + np.linalg.slogdet(total)[1],
            volumes=(p, self.spread),
        )
