"""Intervals for the fitted factors, from resampling occurrences with their whole histories."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self
from zlib import crc32

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.excess.benchmarks import Library
from statplan.excess.exhibits import grid
from statplan.excess.observed import Observed
from statplan.excess.pattern import ExcessPattern
from statplan.excess.selection import select_patterns
from statplan.notes import Note
from statplan.settings.excess import ExcessSettings

GROUPS = (
    250  # occurrences are dealt at random into this many groups, so that the work is the same for any book
)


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
    """Percentiles of the factors when the whole selection is made again on each resample."""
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
    levels = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]
    for segment, draws in refits.items():
        lost = settings.resamples - len(draws)
        if lost:
            outcome = "so there are no intervals" if lost > len(draws) else "so the intervals are too narrow"
            notes.append(
                Note(segment, f"{lost} of {settings.resamples} resamples could not be fitted, {outcome}.")
            )
        if lost <= len(draws):
            to_ultimate = np.array(draws)
            rows = grid(retention=resamplers[segment].observed.shown, age_from=patterns[segment].ages[:-1])
            links = to_ultimate[..., :-1] / to_ultimate[..., 1:]
            for name, factors in (("fitted", links), ("to_ultimate", to_ultimate[..., :-1])):
                rows[[f"{name}_low", f"{name}_high"]] = np.quantile(factors, levels, axis=0).reshape(2, -1).T
            tables[segment] = rows
    return Intervals(tables, notes)
