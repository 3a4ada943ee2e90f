"""Any range method's distribution of weighted sums of the future cells, for every segment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.reserving.methods import RANGE_METHODS, load
from statplan.reserving.ranges.distributions import PUBLISHED, Distribution, generator, lognormal
from statplan.reserving.ranges.mack import Mack
from statplan.reserving.ranges.runoff import History, Runoff
from statplan.settings.reserve import ReserveSettings

ABSURD = 50  # a forecast or standard error of this many times all the amounts seen is no answer
CHUNK = 200_000  # cells × draws at a time, which bounds memory and stays in the processor's cache


@dataclass(frozen=True)
class Exhibits:
    """Output tables by name, and what must be said about them."""

    tables: dict[str, pd.DataFrame]
    notes: list[Note]

    @classmethod
    def stacked(cls, parts: dict[str, list[pd.DataFrame]], notes: list[Note]) -> "Exhibits":
        return cls({name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}, notes)


class Simulator(Protocol):
    """A model of one segment. It raises MethodError, with the reason, if it cannot be fitted."""

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        """[sum, draw]: outcomes of each [sum, origin, cell] weighted sum of the cells before the tail."""

    def caveats(self) -> Iterator[str]: ...


def distribution(
    method: str, runoff: Runoff, weights: Array, settings: ReserveSettings, seed: int
) -> tuple[Distribution, list[Note]]:
    """By [sum, segment], from [sum, segment, origin, cell] weights. NaN, with a note, where there is none."""
    mack = Mack(runoff, settings.risk)
    if method == "mack":
        errors = [mack.errors(one) for one in weights]
        mean, std_error = np.array([(each.mean, each.std_error) for each in errors]).swapaxes(0, 1)
        return Distribution.of_moments(mean, std_error), mack.notes()

    found, notes = Distribution.unknown(*weights.shape[:2]), []
    for segment, name in enumerate(runoff.triangles.segments):
        try:
            found[:, segment], caveats = _simulate(method, mack, segment, weights[:, segment], settings, seed)
        except MethodError as reason:
            caveats = [f"No {method} range: {reason}."]
        notes += [Note(name, caveat) for caveat in caveats]
    return found, notes


def with_tail(runoff: Runoff, history: History, segment: int, weights: Array) -> tuple[Array, Array]:
    """[sum, origin, cell] weights cut to a history's cells, and a known amount to add to each sum.

    The tail is a multiple of each origin's amount at the last age, and so is one more weighted sum of the
    cells. Where there is a tail, those sums follow the others.
    """
    cells, known = weights[:, history.rows, : len(history.ages)], np.zeros(len(weights))
    factor = runoff.development.tail[segment]
    if factor == 1:
        return cells, known
    multiple = weights[:, history.rows, -1] * (
        1 / (1 - runoff.ahead[segment, history.rows, -1] * (1 - 1 / factor)) - 1
    )
    tail = np.broadcast_to(multiple[..., None], cells.shape)
    return np.concatenate([cells, tail]), np.append(known, multiple @ history.latest)


def _simulate(
    method: str, mack: Mack, segment: int, weights: Array, settings: ReserveSettings, seed: int
) -> tuple[Distribution, list[str]]:
    history, draws = mack.runoff.history(segment), settings.risk.draws
    model: Simulator = load(str(RANGE_METHODS[method].model))(mack.runoff, segment, settings)
    random = generator(seed, method, history.name)
    cells, known = with_tail(mack.runoff, history, segment, weights)
    size = max(CHUNK // history.ahead.size, 500)
    with np.errstate(over="ignore", invalid="ignore"):  # judged below
        chunks = [model.outcomes(cells, min(size, draws - done), random) for done in range(0, draws, size)]
        outcomes = np.concatenate(chunks, axis=1) + known[:, None]
        if len(cells) > len(weights):
            body, tail = np.split(outcomes, 2)
            outcomes = body + tail * _tail_noise(mack, segment, history, random, draws)
        drawn = Distribution.of_draws(outcomes)

    std_error, seen = drawn.std_error[0], history.amounts_seen
    freakish = std_error > np.ptp(drawn.quantiles[0, PUBLISHED]) / 2 + 1e-9 * seen
    if not std_error <= seen * (1 if freakish else ABSURD):
        raise MethodError("the triangle has so little data that the simulated outcomes have no useful bound")
    caveats = list(model.caveats())
    if not RANGE_METHODS[method].follows_factors:
        caveats += _not_chain_ladder(method, mack.runoff.development.measure, history, settings)
    if freakish:
        caveats.append(f"The {method} mean and standard error rest on a few extreme draws.")
    return drawn, caveats


def _not_chain_ladder(
    method: str, measure: str, history: History, settings: ReserveSettings
) -> Iterator[str]:
    """What a model of payments, which uses no link ratios, cannot follow."""
    typed = [x for x in settings.factors if x.measure == measure and x.segment in (None, history.name)]
    if any(factor.age < history.ages[-1] for factor in typed):
        yield (
            f"The {method} range does not follow typed factors. To centre it on the selected reserve, "
            'set reserve.risk.centre = "selection".'
        )
    if measure == "incurred":
        yield f"The {method} range is made for payments, and is untested on incurred amounts."


def _tail_noise(mack: Mack, segment: int, history: History, random: np.random.Generator, draws: int) -> Array:
    """Multipliers of the tail, with mean 1 and Mack's error of it."""
    variance = mack.factor_variance[segment, -1]
    if base := np.abs(history.latest ** (2 if mack.runoff.development.simple[segment] else 1)).sum():
        variance += mack.sigma2[segment, -1] * base / np.abs(history.latest).sum() ** 2
    error = np.sqrt(variance) / abs(mack.runoff.development.tail[segment] - 1)
    return lognormal(np.array(1.0), np.array(error), random.standard_normal(draws))
