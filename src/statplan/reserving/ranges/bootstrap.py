"""The over-dispersed Poisson bootstrap of the chain ladder (England and Verrall)."""

from collections.abc import Iterator

import numpy as np

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.reserving.development import average_factors
from statplan.reserving.ranges.runoff import History, Runoff
from statplan.settings.reserve import ReserveSettings

FLOOR = 0.25  # a resampled factor's base is held to at least this share of the fitted base


class Bootstrap:
    def __init__(self, history: History) -> None:
        if (np.isnan(history.factors) & (history.ahead[history.latest != 0, 1:] > 0).any(axis=0)).any():
            raise MethodError("an origin needs a factor that cannot be estimated")
        self.history, self._drawn, self._floored = history, 0, 0
        self.selected = np.nan_to_num(history.factors, nan=1.0)
        average = average_factors(history.cumulative, history.used)
        self.average = np.where(np.isnan(average), self.selected, average)
        pattern = np.diff(np.append(1, self.average.cumprod()), prepend=0)
        # Each origin's level comes from its usable cells alone, so an excluded one bends no residual.
        covered = history.seen @ pattern
        level = history.latest / ((1 - history.ahead) @ pattern)
        level = np.divide(history.increments.sum(axis=1), covered, out=level, where=covered > 1e-9)
        self.fitted = np.outer(level, pattern)

        expected = self.fitted * history.seen
        cells = np.abs(expected) > 1e-9 * np.abs(expected).max()
        freedom = cells.sum() - (cells.any(axis=0).sum() + cells.any(axis=1).sum() - 1)
        if not cells.any() or freedom < 1:
            raise MethodError("the triangle has no more amounts than the model has parameters")
        residuals = (history.increments - expected) / np.sqrt(np.where(cells, np.abs(expected), np.inf))
        self.scale = (residuals**2).sum() / freedom
        # A cell alone in its row or column is fitted exactly, and says nothing of the noise.
        pool = residuals[cells & (cells.sum(axis=0) > 1) & (cells.sum(axis=1, keepdims=True) > 1)]
        pool = pool - pool.mean()
        self.pool = pool * np.sqrt(self.scale / pool.var()) if pool.any() else pool

    def caveats(self) -> Iterator[str]:
        if (self.fitted[self.history.seen > 0] < 0).any():
            yield "The bootstrap scales the residuals of negative fitted amounts by their size."
        if self._floored > 0.01 * self._drawn:
            yield (
                "The triangle is thin for the bootstrap: resampled factors often rested on amounts near 0, "
                f"which were raised to {FLOOR:.0%} of the fitted amounts."
            )

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        history = self.history
        self._drawn += draws
        factors, amounts = self._resample(draws, random)
        amounts /= 1 - history.ahead[:, :1]
        totals = weights[..., 0] @ self._with_noise(amounts * history.ahead[:, :1], random)
        for cell, factor in enumerate(factors, start=1):
            rows = np.flatnonzero(history.ahead[:, cell])
            ahead, selected = history.ahead[rows, cell, None], self.selected[cell - 1]
            means = amounts[rows] * (ahead / (selected - ahead * (selected - 1))) * (factor - 1)
            amounts[rows] += means
            totals += weights[:, rows, cell] @ self._with_noise(means, random)
        return totals

    def _resample(self, draws: int, random: np.random.Generator) -> tuple[Array, Array]:
        """[interval, draw] factors and [origin, draw] latest amounts, from resampled residuals."""
        history = self.history
        spread = np.sqrt(np.abs(self.fitted) * (1 - history.ahead))
        fitted_base = (self.fitted.cumsum(axis=1)[:, :-1] * history.used).sum(axis=0)
        factors = np.repeat(self.selected[:, None], draws, axis=1)
        drift = np.zeros((len(spread), draws))  # of each origin's cumulative amount from the fitted one
        for cell in range(spread.shape[1]):
            rows = np.flatnonzero(spread[:, cell])
            noise = self.pool.take(random.integers(len(self.pool), size=(len(rows), draws), dtype=np.int32))
            noise *= spread[rows, cell, None]
            if cell and (base := fitted_base[cell - 1]):
                used = history.used[:, cell - 1].astype(float)
                moved = used @ drift
                relative = 1 + moved / base
                self._floored += (relative < FLOOR).sum()
                surprise = used[rows] @ noise - (self.average[cell - 1] - 1) * moved
                factors[cell - 1] += surprise / (base * np.maximum(relative, FLOOR))
            drift[rows] += noise
        return factors, drift + history.latest[:, None]

    def _with_noise(self, means: Array, random: np.random.Generator) -> Array:
        """Gamma process error. About a negative mean it keeps its shape, and is moved down."""
        size = np.abs(means)
        if self.scale <= 1e-12 * size.max(initial=0) or not self.scale:
            return means
        return means - size + self.scale * random.standard_gamma(size / self.scale)


def bootstrap(runoff: Runoff, segment: int, settings: ReserveSettings) -> Bootstrap:
    return Bootstrap(runoff.history(segment))
