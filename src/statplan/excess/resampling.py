"""Intervals for the fitted factors, from resampling occurrences with their whole histories."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from statplan.arrays import Array, ratio
from statplan.excess.benchmarks import Library
from statplan.excess.exhibits import grid
from statplan.excess.fit import fitted_range
from statplan.excess.observed import Observed
from statplan.excess.pattern import ExcessPattern
from statplan.excess.selection import select_patterns
from statplan.notes import Note
from statplan.settings.excess import ExcessSettings

GROUPS = 250  # occurrences are dealt at random into so many groups, so that any book takes the same work
FEWEST_DEGREES = 4  # with fewer, one occurrence would make the intervals useless


@dataclass(frozen=True)
class Resampler:
    """What each group of occurrences adds to the counts and the two sides of every observed factor."""

    observed: Observed
    parts: Array  # [group, claims | earlier | later, retention, interval]

    @classmethod
    def from_frame(cls, samples: pd.DataFrame, observed: Observed) -> Self:
        row = pd.Index(observed.retentions).get_indexer(samples["retention"])
        interval = pd.Index(observed.ages[:-1]).get_indexer(samples["age_from"])
        kept = (row >= 0) & (interval >= 0)
        parts = np.zeros((GROUPS, 3, *observed.factors.shape))
        amounts = samples[["claims", "earlier", "later"]].to_numpy(float)
        parts[samples["sample"].to_numpy()[kept], :, row[kept], interval[kept]] = amounts[kept]
        return cls(observed, parts)

    def draws(self, count: int, seed: int, segment: str) -> Iterator[Observed]:
        rng = np.random.default_rng([seed, crc32(segment.encode())])  # the same alone as among others
        for _ in range(count):
            times_drawn = rng.multinomial(GROUPS, np.full(GROUPS, 1 / GROUPS))
            claims, earlier, later = np.einsum("g,g...->...", times_drawn, self.parts)
            factors = later / np.where(earlier > 0, earlier, np.nan)
            yield replace(self.observed, factors=factors, claims=claims)

    def degrees_of_freedom(self, settings: ExcessSettings) -> float:
        """The effective number of groups behind the variance of development at the highest fitted retention.

        A few large occurrences can make most of that variance, and it is then poorly measured.
        """
        row = np.flatnonzero(fitted_range(self.observed.retentions, settings))[-1:]
        earlier, later = self.parts[:, 1, row], self.parts[:, 2, row]
        effects = ratio(later, later.sum(axis=0), 0) - ratio(earlier, earlier.sum(axis=0), 0)
        squares = effects.sum(axis=(1, 2)) ** 2
        return max(float(ratio(squares.sum() ** 2, (squares**2).sum(), GROUPS)), FEWEST_DEGREES)


@dataclass(frozen=True)
class Intervals:
    tables: dict[str, pd.DataFrame]  # by segment: retention, age_from and the four bounds
    notes: list[Note]


def factor_intervals(
    resamplers: Mapping[str, Resampler],
    patterns: Mapping[str, ExcessPattern],
    settings: ExcessSettings,
    library: Library,
    seed: int,
) -> Intervals:
    """Student's t intervals for the log factors, whose errors come from refitting each resample."""
    refits: dict[str, list[Array]] = {segment: [] for segment in resamplers}
    streams = [
        resampler.draws(settings.resamples, seed, segment) for segment, resampler in resamplers.items()
    ]
    for draw in zip(*streams, strict=True):
        for segment, refit in select_patterns(
            dict(zip(resamplers, draw, strict=True)), settings, library
        ).items():
            if refit.pattern:
                shown = resamplers[segment].observed.shown
                refits[segment].append(refit.pattern.to_ultimate(shown[:, None], patterns[segment].ages))

    tables, notes = {}, []
    for segment, draws in refits.items():
        lost = settings.resamples - len(draws)
        if lost:
            outcome = "so there are no intervals" if lost > len(draws) else "so the intervals are too narrow"
            notes.append(
                Note(segment, f"{lost} of {settings.resamples} resamples could not be fitted, {outcome}.")
            )
        if lost <= len(draws):
            resampler, pattern = resamplers[segment], patterns[segment]
            shown = resampler.observed.shown
            t = stdtrit(resampler.degrees_of_freedom(settings), (1 + settings.confidence) / 2)
            rows = grid(retention=shown, age_from=pattern.ages[:-1])
            logs = np.log([pattern.to_ultimate(shown[:, None], pattern.ages), *draws])
            for name, factors in (("fitted", -np.diff(logs)), ("to_ultimate", logs[..., :-1])):
                fitted, margin = factors[0].ravel(), t * factors[1:].std(axis=0).ravel()
                rows[f"{name}_low"], rows[f"{name}_high"] = np.exp([fitted - margin, fitted + margin])
            tables[segment] = rows
    return Intervals(tables, notes)
