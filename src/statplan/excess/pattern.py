"""Development as a function of retention and age: the factor a·x^b of Pinto and Gogol (1987)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array

LARGE = 20  # a factor to ultimate that deserves a warning


@dataclass(frozen=True)
class Origins:
    """When an origin's accidents happen: evenly over its months, or under annual policies written in them."""

    months: int = 12
    policy: bool = False

    def earned(self, age: ArrayLike) -> Array:
        """The share of the origin's accidents that have happened by an age."""
        return self._integral(age, 1)

    def maturity(self, age: ArrayLike) -> Array:
        """Their mean age in months. A policy year at 27 months is as mature as an accident year at 21."""
        return self._integral(age, 2) / self.earned(age)

    def age_at(self, maturity: ArrayLike) -> Array:
        """The age of that maturity, for an origin whose accidents have all happened."""
        return np.add(maturity, self.months / 2 + 6 * self.policy)

    def _integral(self, age: ArrayLike, order: int) -> Array:
        """The density of accident dates, integrated `order` times."""
        age = np.asarray(age, dtype=float)
        power = order + self.policy

        def written(time: Array) -> Array:
            spread = np.maximum(time, 0) ** power - np.maximum(time - self.months, 0) ** power
            return spread / (self.months * (1, 1, 2, 6)[power])

        return (written(age) - written(age - 12)) / 12 if self.policy else written(age)


YEARS = Origins()


@dataclass(frozen=True)
class ExcessPattern:
    """From `ages[n]` to `ages[n + 1]`, losses above a retention grow by a[n] · (retention / base)^b[n]."""

    ages: Array  # the last is ultimate
    a: Array
    b: Array
    base: float
    lowest: float  # the lowest retention for which the curve holds
    ground_up: Array  # age-to-age factors with no retention; NaN if unknown
    origins: Origins = YEARS

    def to_ultimate(self, retention: ArrayLike, age: ArrayLike, origins: Origins | None = None) -> Array:
        """The factor from any age to ultimate at any retention; the two arguments broadcast.

        It takes in accidents that are yet to happen. With `origins`, ages are those of that kind of origin.
        """
        retention = np.asarray(retention, dtype=float)
        anchored = np.isfinite(self.ground_up).all()
        x = np.maximum(retention, self.lowest) if anchored else np.where(retention > 0, retention, np.nan)
        log_a = self._remaining(np.log(self.a), age, origins, 1)
        factor = np.exp(log_a + self.exponent(age, origins) * np.log(x / self.base))
        if not anchored or (retention >= self.lowest).all():
            return factor
        # The power curve falls to 0 with the retention, so below its range we head for the ground-up factor.
        ground_up = np.exp(self._remaining(np.log(self.ground_up), age, origins, 1))
        along = np.minimum(retention / self.lowest, 1)
        return ground_up ** (1 - along) * factor**along

    def factor(self, retention: ArrayLike, age_from: ArrayLike, age_to: ArrayLike) -> Array:
        """The factor between any two ages."""
        return self.to_ultimate(retention, age_from) / self.to_ultimate(retention, age_to)

    def exponent(self, age: ArrayLike, origins: Origins | None = None) -> Array:
        """The b of the factor to ultimate."""
        return self._remaining(self.b, age, origins, 0)

    def _remaining(self, steps: Array, age: ArrayLike, origins: Origins | None, earning: int) -> Array:
        """The sum of the steps after an age, as a straight line in log maturity between the pattern's ages.

        With `earning`, the steps are log factors: growth in exposure is taken out, then put back.
        """
        origins = origins or self.origins
        remaining = np.append(np.cumsum(steps[::-1])[::-1], 0) + earning * np.log(
            self.origins.earned(self.ages)
        )
        known, wanted = np.log(self.origins.maturity(self.ages)), np.log(origins.maturity(age))
        slope = min((remaining[1] - remaining[0]) / (known[1] - known[0]), 0)
        before_first = slope * np.minimum(wanted - known[0], 0)
        return np.interp(wanted, known, remaining) + before_first - earning * np.log(origins.earned(age))

    def to_frame(self) -> pd.DataFrame:
        steps = {"age_from": self.ages[:-1], "age_to": self.ages[1:], "a": self.a, "b": self.b}
        return pd.DataFrame(steps).assign(
            ground_up=self.ground_up,
            base_retention=self.base,
            lowest_retention=self.lowest,
            origin_months=self.origins.months,
            policy_year=self.origins.policy,
        )

    @classmethod
    def from_frame(cls, curves: pd.DataFrame) -> Self:
        """From one segment's rows of `excess_curves`."""
        curves = curves.sort_values("age_from")
        first = curves.iloc[0]
        return cls(
            np.append(first["age_from"], curves["age_to"].to_numpy(float)),
            curves["a"].to_numpy(float),
            curves["b"].to_numpy(float),
            float(first["base_retention"]),
            float(first["lowest_retention"]),
            curves["ground_up"].to_numpy(float),
            Origins(int(first["origin_months"]), bool(first["policy_year"])),
        )
