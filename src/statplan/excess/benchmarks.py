"""Outside patterns: credibility-weighting to a benchmark line, and calibrating the tail (section 2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import SettingsError
from statplan.excess.pattern import ExcessPattern, Origins


@dataclass(frozen=True)
class BenchmarkLine:
    pattern: ExcessPattern
    excess_ratios: pd.Series | None  # by retention
    paid_ratios: pd.Series | None  # by age


@dataclass(frozen=True)
class TailTarget:
    ages: Array
    to_ultimate: Array
    origins: Origins


@dataclass(frozen=True)
class Library:
    lines: Mapping[str, BenchmarkLine]
    tails: Mapping[str, TailTarget]


def restated(benchmark: ExcessPattern, ages: Array, origins: Origins, cost_index: float) -> ExcessPattern:
    """The benchmark at a book's ages and cost level."""
    a, ground_up = (
        np.exp(-np.diff(np.log(benchmark.to_ultimate(retention, ages, origins))))
        for retention in (benchmark.base, 0)
    )
    b = -np.diff(benchmark.exponent(ages, origins))
    base = benchmark.base * cost_index
    return ExcessPattern(ages, a, b, base, base, ground_up, origins)


def blend(own: ExcessPattern, benchmark: ExcessPattern, credibility: float) -> ExcessPattern:
    """The weighted geometric mean of two patterns at the same ages, which is again of the form a·x^b."""
    z = credibility
    benchmark_a = benchmark.a * (own.base / benchmark.base) ** benchmark.b
    ground_up = own.ground_up**z * benchmark.ground_up ** (1 - z)
    return replace(
        own,
        a=own.a**z * benchmark_a ** (1 - z),
        b=z * own.b + (1 - z) * benchmark.b,
        ground_up=np.where(np.isnan(ground_up), benchmark.ground_up, ground_up),
    )


def calibrate_tail(
    pattern: ExcessPattern,
    target: TailTarget,
    retention: float,
    from_age: float,
    pool: Sequence[ExcessPattern] = (),
) -> ExcessPattern | None:
    """Solve for the b that gives the target's development at `retention`, keeping the lowest retention's.

    With a `pool`, the target is the mean of those patterns, and each one's development is scaled alike.
    None if the target covers none of the pattern's ages from `from_age` on.
    """
    if retention <= pattern.lowest:
        raise SettingsError(
            f"excess.tails: retention must be above the lowest fitted, {pattern.lowest:,.0f}."
        )
    maturity, known = pattern.origins.maturity(pattern.ages[:-1]), target.origins.maturity(target.ages)
    covered = (pattern.ages[:-1] >= from_age) & (maturity > known[0] - 1e-9) & (maturity < known[-1] + 1e-9)
    if not covered.any():
        return None
    ages = pattern.ages[:-1][covered]

    def links(to_ultimate: Array) -> Array:
        """From each age to the next, and from the last to ultimate."""
        return to_ultimate / np.append(to_ultimate[1:], 1)

    own = links(pattern.to_ultimate(retention, ages))
    wanted = links(np.exp(np.interp(np.log(maturity[covered]), np.log(known), np.log(target.to_ultimate))))
    if pool:
        growth = np.array([links(peer.to_ultimate(retention, ages, pattern.origins)) for peer in pool]) - 1
        scalable = (growth > 0).all(axis=0) & (wanted >= 1)
        wanted = np.where(
            scalable, 1 + (own - 1) * (wanted - 1) / np.where(scalable, growth.mean(axis=0), 1), wanted
        )

    needed = np.log(wanted / own) / np.log(retention / pattern.lowest)
    change = np.zeros(len(pattern.b))
    change[covered] = needed
    rest = pattern.ages[:-1] >= ages[-1]
    fading = (
        pattern.ages[:-1][rest] ** -2.0
    )  # the last link is to ultimate, so it is spread over what is left
    change[rest] = needed[-1] * fading / fading.sum()
    return replace(pattern, a=pattern.a * (pattern.base / pattern.lowest) ** change, b=pattern.b + change)
