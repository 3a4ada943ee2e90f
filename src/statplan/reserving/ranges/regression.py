"""Regression of log payments on origin, development and calendar terms (Taylor, "Regression Models")."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from statplan.arrays import Array, Mask
from statplan.errors import MethodError
from statplan.reserving.ranges.blocks import Blocks, block_months, gather
from statplan.reserving.ranges.distributions import lognormal
from statplan.reserving.ranges.least_squares import Fit, criteria, robust_fit
from statplan.reserving.ranges.runoff import History, Runoff
from statplan.settings.ranges import RegressionSettings
from statplan.settings.reserve import ReserveSettings


class Terms(NamedTuple):
    origin: str
    development: str
    calendar: str


@dataclass(frozen=True)
class PredictionError:
    """The parts of section 3.3, as standard errors of [sum]s. A part that a route cannot see is NaN."""

    estimate: Array
    statistical: Array
    estimation: Array
    selection: Array

    @property
    def total(self) -> Array:
        return np.sqrt(self.statistical**2 + self.estimation**2 + np.nan_to_num(self.selection) ** 2)


class Regression:
    def __init__(self, history: History, settings: RegressionSettings | None = None) -> None:
        self.settings = settings = settings or RegressionSettings()
        self.blocks = blocks = gather(history, block_months(history, 1))
        self.positive = blocks.observed > 0
        self.candidates = _candidates(blocks, self.positive, settings)
        if not self.candidates:
            raise MethodError("too few payments are above 0 to tell apart the terms of reserve.regression")
        self._parameters = np.array([len(fit.names) for fit in self.candidates.values()])
        rss = np.array([fit.rss for fit in self.candidates.values()])
        self.scores = criteria(rss, self._parameters, self.positive.sum())
        self.terms = list(self.candidates)[self._best(self.scores)]
        self.fit = self.candidates[self.terms]
        if settings.robust != "none":
            self.fit = robust_fit(self.fit, settings.robust)
        self._multiplier = blocks.size[blocks.count :] * _allowance(blocks)
        self._expected = self.fit.predicted(self.fit.coefficients[:, None], self.fit.variance)[:, 0]

    def estimate(self, weights: Array) -> Array:
        """The expected value of each [sum, origin, cell] weighted sum of the future cells."""
        return self._weigh(weights) @ self._expected

    def uncorrected(self, weights: Array) -> Array:
        return self._weigh(weights) @ np.exp(self.fit.future @ self.fit.coefficients)

    def parametric(self, weights: Array) -> PredictionError:
        """Section 5.2: the moments of the lognormal."""
        amounts, fit = self._weigh(weights) * self._expected, self.fit
        covariance = np.expm1(fit.variance * fit.reach @ fit.reach.T)
        return PredictionError(
            amounts.sum(axis=1),
            np.sqrt((amounts**2).sum(axis=1) * np.expm1(fit.variance)),
            np.sqrt(np.maximum(((amounts @ covariance) * amounts).sum(axis=1), 0)),
            np.full(len(amounts), np.nan),
        )

    def deletions(self, weights: Array) -> Array:
        """[sum, testable observation]: the estimate with that observation left out."""
        fit, kept = self.fit, self.fit.testable
        slack = 1 - fit.leverage[kept]
        residuals = (fit.residuals * np.sqrt(fit.weight))[kept]
        variances = np.maximum(fit.rss - residuals**2 / slack, 0) / (fit.freedom - 1)
        logs = (fit.future @ fit.coefficients)[:, None] - fit.reach[:, kept] * residuals / slack
        leverage = fit.future_leverage[:, None] + fit.reach[:, kept] ** 2 / slack
        return self._weigh(weights) @ np.exp(logs + (1 - leverage) * variances / 2)

    def jackknife(self, weights: Array) -> PredictionError:
        """Section 5.3. It sees only the estimation error, so the statistical error is the parametric one."""
        known, deleted = self.parametric(weights), self.deletions(weights)
        n = deleted.shape[1]
        pseudo = n * known.estimate[:, None] - (n - 1) * deleted
        error = np.sqrt(pseudo.var(axis=1) / (n - 1))
        return PredictionError(pseudo.mean(axis=1), known.statistical, error, known.selection)

    def bootstrap(self, weights: Array, draws: int, random: np.random.Generator) -> PredictionError:
        """Section 5.4. Selection error is what choosing the terms afresh in each resample adds."""
        weighed, estimate = self._weigh(weights), self.estimate(weights)
        kept, chosen, noise = self._resample(draws, random)
        fixed, reselected = (((weighed @ x - estimate[:, None]) ** 2).mean(axis=1) for x in (kept, chosen))
        statistical = ((weighed * self._expected) @ noise).std(axis=1)
        return PredictionError(
            estimate, statistical, np.sqrt(fixed), np.sqrt(np.maximum(reselected - fixed, 0))
        )

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        if self.settings.route == "bootstrap":
            _, chosen, noise = self._resample(draws, random)
            return self._weigh(weights) @ (chosen * noise)
        route = self.parametric if self.settings.route == "parametric" else self.jackknife
        return lognormal(self.estimate(weights), route(weights).total, random.standard_normal(draws))

    def caveats(self) -> Iterator[str]:
        if dropped := (~self.positive).sum():
            yield (
                f"The regression cannot take the log of a payment of 0 or less. It leaves {dropped} out "
                "of the fit, and cuts each age's forecast by their share."
            )
        if lightened := (self.fit.weight < 0.5).sum():
            yield f"The regression gives under half weight to outliers ({lightened}), and expects no more."
        if self.fit.variance > 1:
            yield "The regression fits poorly (a residual variance above 1 in logs), so its mean is unsteady."

    def _weigh(self, weights: Array) -> Array:
        return self.blocks.weigh(weights) * self._multiplier

    def _best(self, scores: dict[str, Array]) -> np.ndarray:
        """Models that differ only in name tie, and the first of them wins."""
        score = scores[self.settings.criterion]
        least = score.min(axis=0)
        return (score <= least + 1e-7 * np.abs(least)).argmax(axis=0)

    def _resample(self, draws: int, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """[future block, draw]: estimates with the terms kept, and chosen afresh; and the future's noise."""
        fit, kept = self.fit, self.fit.testable
        pool = (fit.residuals * np.sqrt(fit.weight))[kept] / np.sqrt(1 - fit.leverage[kept])
        pool -= pool.mean()
        logs = (fit.scaled @ fit.coefficients)[:, None] + random.choice(pool, (len(kept), draws))
        rivals = list(self.candidates.values())
        if self.settings.robust != "none":
            rivals = [rival.reweighted(fit.weight) for rival in rivals]
        coefficients = [rival.solver @ logs for rival in rivals]
        rss = np.array(
            [((logs - x.scaled @ b) ** 2).sum(0) for x, b in zip(rivals, coefficients, strict=True)]
        )
        best = self._best(criteria(rss, self._parameters, len(kept)))

        def predicted(number: int, among: Mask | slice) -> Array:
            rival = rivals[number]
            # The resampled world's truth is the uncorrected fit, so that its estimates need this too.
            recentre = np.exp(-fit.future_leverage * fit.variance / 2)[:, None]
            return recentre * rival.predicted(
                coefficients[number][:, among], rss[number, among] / rival.freedom
            )

        same = predicted(list(self.candidates).index(self.terms), slice(None))
        chosen = np.empty_like(same)
        for number in np.unique(best):
            chosen[:, best == number] = predicted(number, best == number)
        return same, chosen, random.choice(np.exp(pool) / np.exp(pool).mean(), same.shape)


def _candidates(blocks: Blocks, positive: Mask, settings: RegressionSettings) -> dict[Terms, Fit]:
    """Every model that the settings allow and the data can identify, with two degrees of freedom to spare."""
    rows = np.flatnonzero(positive)
    if len(rows) < 4:
        return {}
    calendar = blocks.origin + blocks.age - (blocks.origin + blocks.age)[rows].max()
    # Only the calendar is extrapolated: a curve followed beyond its data can turn upwards without limit.
    age, origin = (np.clip(x, x[rows].min(), x[rows].max()) for x in (blocks.age, blocks.origin))
    curve = {"log age": np.log(age), "age": age}
    options = {
        "origin": {"level": {}, "trend": {"origin trend": origin}, "each": _levels(origin, rows, "origin")},
        "development": {
            "curve": curve,
            "curve_after_first": curve | {"first age": age == age.min()},
            "each": _levels(age, rows, "age"),
        },
        "calendar": {
            "none": {},
            "trend": {"calendar trend": calendar},
            "recent_trend": {"recent calendar trend": np.maximum(calendar - calendar[rows].min() / 3, 0)},
        },
    }
    allowed = [
        [name for name in choices if getattr(settings, kind) in ("select", name)]
        for kind, choices in options.items()
    ]
    logs = np.log(blocks.observed[rows] / blocks.size[rows])
    fits = {}
    for terms in map(Terms._make, product(*allowed)):
        columns = {"constant": np.ones(len(age))}
        for kind, name in zip(options, terms, strict=True):
            columns |= options[kind][name]
        design = np.column_stack(list(columns.values()))
        if len(columns) <= len(rows) - 2 and np.linalg.matrix_rank(design[rows], 1e-8) == len(columns):
            fits[terms] = Fit(list(columns), design[rows], design[blocks.count :], logs, np.ones(len(rows)))
    return fits


def _levels(years: Array, rows: np.ndarray, name: str) -> dict[str, np.ndarray]:
    """An indicator of each level but the first. One with no payment takes the level nearest to it."""
    levels = np.unique(years[rows])
    nearest = np.abs(years[:, None] - levels).argmin(axis=1)
    return {f"{name} {12 * levels[k] + 0:.0f} months": nearest == k for k in range(1, len(levels))}


def _allowance(blocks: Blocks) -> Array:
    """[future block]: the cut for payments that have no log: their share by count, and by amount."""
    paid, count = blocks.observed, blocks.count
    origin, age = (np.unique(years, return_inverse=True)[1] for years in (blocks.origin, blocks.age))

    def by(level: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(level[:count], values, level.max() + 1)

    dormant = (by(origin, np.ones(count)) >= 2) & (by(origin, paid > 0) == 0)
    cells, gross = by(age, ~dormant[origin[:count]]), by(age, np.maximum(paid, 0))
    net = np.maximum(by(age, paid), 0)
    share = np.where(cells > 0, by(age, paid > 0) * net / np.where(gross > 0, cells * gross, 1), 1)
    return (share[age] * ~dormant[origin])[count:]


def regression(runoff: Runoff, segment: int, settings: ReserveSettings) -> Regression:
    return Regression(runoff.history(segment), settings.regression)
