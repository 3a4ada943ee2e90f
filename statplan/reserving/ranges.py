"""Any range method's distribution of weighted sums of the future cells, for every segment."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from statplan.arrays import Array
from statplan.errors import MethodError, suggest
from statplan.notes import Note
from statplan.reserving.bootstrap import Bootstrap
from statplan.reserving.calibrated import Calibrated
from statplan.reserving.distributions import PUBLISHED, Distribution, generator, lognormal
from statplan.reserving.mack import Mack
from statplan.reserving.regression import Regression
from statplan.reserving.runoff import History, Runoff
from statplan.settings.reserve import ReserveSettings

ABSURD = 1000  # a standard error of this many times all the amounts seen is no answer
CHUNK = 200_000  # cells × draws at a time, which bounds memory and stays in the processor's cache


class Simulator(Protocol):
    """A model of one segment. It raises MethodError, with the reason, if it cannot be fitted."""

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        """[sum, draw]: outcomes of each [sum, origin, cell] weighted sum of the cells before the tail."""

    def caveats(self) -> Iterator[str]: ...


SIMULATORS = {
    "bootstrap": lambda history, settings: Bootstrap(history),
    "calibrated": lambda history, settings: Calibrated(history),
    "regression": lambda history, settings: Regression(history, settings.regression),
}


def distribution(
    method: str, runoff: Runoff, weights: Array, settings: ReserveSettings, seed: int
) -> tuple[Distribution, list[Note]]:
    """By [sum, segment], from [sum, segment, origin, cell] weights. NaN, with a note, where there is none."""
    mack = Mack(runoff, settings.risk)
    if method == "mack":
        errors = [mack.errors(one) for one in weights]
        mean, std_error = np.array([(each.mean, each.std_error) for each in errors]).swapaxes(0, 1)
        return Distribution.of_moments(mean, std_error), mack.notes()
    if method not in SIMULATORS:
        raise MethodError(f'Unknown range method "{method}". {suggest(method, ["mack", *SIMULATORS])}')

    found, notes = Distribution.unknown(*weights.shape[:2]), []
    for segment, name in enumerate(runoff.triangles.segments):
        try:
            history = runoff.history(segment)
            model = SIMULATORS[method](history, settings)
            random = generator(seed, method, name)
            cells, known = with_tail(runoff, history, segment, weights[:, segment])
            outcomes = _draw(model, history, cells, settings.risk.draws, random) + known[:, None]
        except MethodError as reason:
            notes.append(Note(name, f"No {method} range: {reason}."))
            continue
        if len(cells) > len(weights):
            body, tail = np.split(outcomes, 2)
            outcomes = body + tail * _tail_noise(mack, segment, history, random, settings.risk.draws)
        found[:, segment] = drawn = Distribution.of_draws(outcomes)
        notes += [Note(name, caveat) for caveat in model.caveats()]
        if drawn.std_error[0] > np.ptp(drawn.quantiles[0, PUBLISHED]) / 2 > 0:
            message = (
                f"The {method} mean and standard error rest on a few extreme draws. Read the percentiles."
            )
            notes.append(Note(name, message))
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


def _draw(
    model: Simulator, history: History, weights: Array, draws: int, random: np.random.Generator
) -> Array:
    size = max(CHUNK // weights[0].size, 500)
    with np.errstate(over="ignore", invalid="ignore"):
        chunks = [model.outcomes(weights, min(size, draws - done), random) for done in range(0, draws, size)]
        outcomes = np.concatenate(chunks, axis=1)
        if not outcomes.std() <= ABSURD * np.abs(history.increments).sum():
            raise MethodError("the triangle is so thin that its simulated outcomes have no useful bound")
    return outcomes


def _tail_noise(mack: Mack, segment: int, history: History, random: np.random.Generator, draws: int) -> Array:
    """Multipliers of the tail, with mean 1 and Mack's error of it."""
    variance = mack.factor_variance[segment, -1]
    if base := np.abs(history.latest ** (2 if mack.runoff.development.simple[segment] else 1)).sum():
        variance += mack.sigma2[segment, -1] * base / np.abs(history.latest).sum() ** 2
    error = np.sqrt(variance) / abs(mack.runoff.development.tail[segment] - 1)
    return lognormal(np.array(1.0), np.array(error), random.standard_normal(draws))
