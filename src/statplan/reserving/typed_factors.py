"""Typed factors and benchmark patterns, laid onto one segment's grid of ages."""

from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array
from statplan.settings.reserve_judgments import Benchmark, TypedFactor


@dataclass
class Factors:
    """One segment's age-to-age factors, and why each is not the average. Judgments may lengthen them."""

    first: int  # the age at which the first starts
    step: int
    values: Array
    reasons: list[str]

    @property
    def last_age(self) -> int:
        return self.first + self.step * len(self.values)

    def place(self, age: int) -> int | None:
        """The position of the factor that starts at `age`, if one can."""
        place, off_grid = divmod(age - self.first, self.step)
        return place if place >= 0 and not off_grid else None

    def reach(self, end: int) -> None:
        if (more := end - len(self.values)) > 0:
            self.values = np.append(self.values, np.full(more, np.nan))
            self.reasons += [""] * more

    def set_product(self, start: int, end: int, product: float, reason: str) -> None:
        self.reach(end)
        self.values[start:end] = rescaled(self.values[start:end], product)
        self.reasons[start:end] = [reason] * (end - start)


def rescaled(factors: Array, product: float) -> Array:
    """Factors with this product, in which growth falls as it does in `factors`; failing that, evenly."""
    if len(factors) > 1 and (factors >= 1).all() and factors.prod() > 1 + 1e-9:
        growth = np.append(1, factors.cumprod()) - 1
        cumulative = 1 + growth / growth[-1] * (product - 1)
        return cumulative[1:] / cumulative[:-1]
    return np.full(len(factors), product ** (1 / len(factors)))


def blend_benchmark(factors: Factors, benchmark: Benchmark) -> float | None:
    """Weigh its factors in. If it reaches the last age, the result is its factor to ultimate from there."""
    ages, to_ultimate = np.array(sorted(benchmark.to_ultimate.items())).T
    grid = np.arange(factors.first, ages[-1] + 1, factors.step)
    developed = np.interp(grid, ages, 1 / to_ultimate)
    factors.reach(len(grid) - 1)
    for place in np.flatnonzero(grid[:-1] >= ages[0]):
        own, theirs = factors.values[place], developed[place + 1] / developed[place]
        factors.values[place] = theirs if np.isnan(own) else own + benchmark.weight * (theirs - own)
        factors.reasons[place] = benchmark.reason
    return 1 / developed[-1] if len(grid) > len(factors.values) else None


def set_typed(factors: Factors, typed: list[TypedFactor]) -> None:
    for each in typed:
        start, end = factors.place(each.age), factors.place(each.age_to or each.age + factors.step)
        if each.factor and start is not None and end is not None:
            factors.set_product(start, end, each.factor, each.reason)


def typed_to_ultimate(factors: Factors, typed: list[TypedFactor]) -> dict[int, tuple[float, str]]:
    """By position, each factor to ultimate and its reason."""
    places = [(factors.place(each.age), each) for each in typed]
    return {at: (each.to_ultimate, each.reason) for at, each in places if each.to_ultimate and at is not None}


def meet_to_ultimate(factors: Factors, targets: dict[int, tuple[float, str]], tail: float) -> None:
    """Change the year of factors after each typed age, so that older origins keep theirs."""
    following = len(factors.values)
    for start in sorted((at for at in targets if at < following), reverse=True):
        end = min(start + 12 // factors.step, following)
        missing = np.flatnonzero(np.isnan(factors.values[end:following]))
        end += missing[-1] + 1 if missing.size else 0
        target, reason = targets[start]
        factors.set_product(start, end, target / (factors.values[end:].prod() * tail), reason)
        following = start
