"""One normal linear model with options, for Klugman's sections 5.1, 5.2, 5.4 and 5.6.

A class's losses over its exposure P in period t are

    mean + group effects + trend × t + level(t) + a yearly departure + noise of variance σ² s / P

Each option switches some of these on. Given the other variances as ratios to σ², a Kalman filter runs
through the periods for all classes at once. σ² is integrated out exactly, and the ratios by quadrature.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from statplan.arrays import Array, Indices, ratio
from statplan.rating.class_models import ClassPeriods, OneWay
from statplan.rating.class_variances import Estimate
from statplan.rating.posteriors import mixture_quantile, moderated_variances, quadrature

CHUNK = 500_000  # nodes times classes, held at once
# These can mimic the noise, so under the balanced prior σ² could vanish and there would be no posterior.
# Theirs is its square, under which the weight mδ / (1 + mδ) is uniform.
LIKE_NOISE = ("between_periods", "drift")


@dataclass(frozen=True)
class Options:
    unequal: bool = False  # 5.1: each class has its own s
    yearly: bool = False  # 5.2: each period's mean departs from the class's
    crossed: bool = False  # 5.4: the mean has an effect for each of two groupings
    drifting: bool = False  # 5.6: the level follows a trend and a random walk


OPTIONS = {
    "unequal_variances": Options(unequal=True),
    "parameter_uncertainty": Options(yearly=True),
    "cross_classified": Options(crossed=True),
    "time_series": Options(drifting=True),
}


class Given(NamedTuple):
    """The posterior at each node of the ratios. Variances are in units of σ²."""

    log_density: Array
    squares: Array
    mean: Array
    estimate: Array  # this and the rest are by node and class
    variance: Array
    credibility: Array


class Forecast(NamedTuple):
    fit: Estimate
    within: Array  # each class's σ² s
    lower: Array
    upper: Array


class ChangingClasses:
    def __init__(
        self, cells: ClassPeriods, options: Options, forecast_period: float, groupings: list[Indices]
    ) -> None:
        one_way, count = OneWay(cells), len(cells.classes)
        periods, column = np.unique(cells.period, return_inverse=True)
        self.options, self.times = options, np.append(periods, forecast_period) - periods[0]
        self.scale, self.scale_freedom = np.ones(count), np.full(count, np.inf)
        seen = np.bincount(cells.member, minlength=count)
        if options.unequal:
            squares = cells.total((cells.ratio - one_way.observed[cells.member]) ** 2)
            self.scale, self.scale_freedom = moderated_variances(squares, np.maximum(seen - 1, 0))
        self.centre = float(np.average(cells.ratio, weights=cells.weight))  # taken out, against rounding
        self.weight, self.ratio = np.zeros((2, len(periods), count))
        self.weight[column, cells.member] = cells.weight / self.scale[cells.member]
        self.ratio[column, cells.member] = cells.ratio - self.centre
        self.residual_freedom = len(cells.ratio) - 1 - options.drifting

        # For each ratio: the mean information on one of its terms, and its degrees of freedom.
        exposure, cell = self.weight.sum(axis=0), self.weight[self.weight > 0].mean()
        self.terms = {"between_classes": (exposure[seen > 0].mean(), one_way.class_count - 1)}
        if options.yearly:
            self.terms["between_periods"] = (cell, one_way.within_freedom)
        if options.drifting:
            time = self.times[:-1, None]
            offset = time - ratio((self.weight * time).sum(axis=0), exposure, 0)
            spread = (self.weight * offset**2).sum(axis=0)[seen > 1]
            self.terms["between_slopes"] = (spread.mean(), len(spread) - 1)
            self.terms["drift"] = (cell, one_way.within_freedom - 1)
        self.effects = ["mean", *["trend"] * options.drifting]
        uses = [(np.zeros(count, int), 0), *[(np.ones(count, int), 1)] * options.drifting]
        for name, group in zip(("between_groups", "between_cross_groups"), groupings, strict=False):
            levels = len(np.unique(group[seen > 0]))
            self.terms[name] = (exposure.sum() / levels, levels - 1)
            self.terms["between_classes"] = (exposure[seen > 0].mean(), self.freedom[0] - levels + 1)
            uses.append((len(self.effects) + group, 0))
            self.effects += [name] * (group.max() + 1)
        self._design(uses, count)

    @property
    def freedom(self) -> list[int]:
        return [freedom for _, freedom in self.terms.values()]

    def _design(self, uses: list[tuple[Indices, int]], count: int) -> None:
        """Sparse maps from each class's two regressors, 1 and t, to the effects and to pairs of them."""
        size, row, ones = len(self.effects), np.arange(count), np.ones(count)
        self.single: sparse.csr_array = sum(
            sparse.csr_array((ones, (regressor * count + row, effect)), (2 * count, size))
            for effect, regressor in uses
        )
        self.paired: sparse.csr_array = sum(
            sparse.csr_array((ones, ((2 * a + b) * count + row, one * size + other)), (4 * count, size**2))
            for one, a in uses
            for other, b in uses
        )

    def _filter(self, ratios: dict[str, Array]) -> tuple[Array, Array, Array, Array]:
        """Filter the data and the regressors 1 and t alike, so that the effects can be fitted afterwards.

        Gives the cross products of their errors, the log determinant, their forecasts and its variance.
        """
        none = np.zeros((len(ratios["between_classes"]), self.weight.shape[1]))
        p, r, drift, yearly = (
            none + ratios[name][:, None] if name in ratios else none
            for name in ("between_classes", "between_slopes", "drift", "between_periods")
        )
        q, log_determinant = none, none  # [[p, q], [q, r]] is the covariance of a level and its slope
        level, slope = np.zeros((2, 3, *none.shape))
        products = np.zeros((3, 3, *none.shape))
        for time, step, weight, observed in zip(
            self.times, np.diff(self.times), self.weight, self.ratio, strict=False
        ):
            error = np.stack(np.broadcast_arrays(observed, 1.0, time))[:, None] - level
            growth = 1 + weight * (p + yearly)
            precision = weight / growth
            products += error * (precision * error)[:, None]
            log_determinant = log_determinant + np.log(growth)
            level, slope = level + p * precision * error, slope + q * precision * error
            kept = (1 + weight * yearly) / growth
            p, q, r = p * kept, q * kept, np.maximum(r - q**2 * precision, 0)
            level = level + step * slope
            p, q = p + 2 * step * q + step**2 * r + step * drift, q + step * r
        return products, log_determinant.sum(axis=1), level, p

    def given(self, log_ratios: Array) -> Given:
        """`log_ratios` has a row for each node."""
        ratios = dict(zip(self.terms, np.exp(log_ratios).T, strict=True))
        products, log_determinant, forecast, own_variance = self._filter(ratios)
        nodes, size = len(log_ratios), len(self.effects)

        def by_node(values: Array) -> Array:
            return np.moveaxis(values, -2, 0).reshape(nodes, -1)

        prior = np.column_stack([1 / ratios.get(name, np.full(nodes, np.inf)) for name in self.effects])
        information = (by_node(products[1:, 1:]) @ self.paired).reshape(nodes, size, size)
        information += prior[:, :, None] * np.eye(size)
        score = by_node(products[0, 1:]) @ self.single
        covariance = np.linalg.inv(information)
        effects = np.einsum("nij,nj->ni", covariance, score)
        squares = products[0, 0].sum(axis=1) - (effects * score).sum(axis=1)
        log_determinant += np.linalg.slogdet(information)[1] - np.log(np.where(prior, prior, 1)).sum(axis=1)

        volumes = np.array([volume for volume, _ in self.terms.values()])
        powers = np.array([2 if name in LIKE_NOISE else 1 for name in self.terms])
        log_prior = (log_ratios - powers * np.log(1 / volumes + np.exp(log_ratios))).sum(axis=1)
        complement = np.array([1.0, self.times[-1]])[:, None] - forecast[1:].transpose(1, 0, 2)
        fitted = (effects @ self.single.T).reshape(nodes, 2, -1)
        errors = (covariance.reshape(nodes, -1) @ self.paired.T).reshape(nodes, 2, 2, -1)
        mean = effects[:, 0] + (effects[:, 1] * self.times[-1] if self.options.drifting else 0)
        return Given(
            log_density=log_prior - (log_determinant + self.residual_freedom * np.log(squares)) / 2,
            squares=squares,
            mean=self.centre + mean,
            estimate=self.centre + forecast[0] + (complement * fitted).sum(axis=1),
            variance=own_variance + np.einsum("nak,nabk,nbk->nk", complement, errors, complement),
            credibility=forecast[1],
        )

    def _at(self, log_ratios: Array) -> Given:
        per_chunk = max(CHUNK // (self.weight.shape[1] + len(self.effects) ** 2), 1)
        parts = [self.given(log_ratios[at : at + per_chunk]) for at in range(0, len(log_ratios), per_chunk)]
        return Given._make(np.concatenate(values) for values in zip(*parts, strict=True))

    def forecast(self, next_exposure: Array, interval: float) -> Forecast:
        """Posterior means, and the predictive interval of next period's losses over exposure."""
        start = -np.log([volume for volume, _ in self.terms.values()])
        nodes, weights = quadrature(lambda points: self._at(points).log_density, start)
        at, freedom = self._at(nodes), self.residual_freedom
        within = at.squares / (freedom - 2)
        estimate = weights @ at.estimate
        variance = weights @ (within[:, None] * at.variance + (at.estimate - estimate) ** 2)
        between = np.where(np.array(self.freedom) > 2, (weights * within) @ np.exp(nodes), np.nan)
        mean, process = float(weights @ at.mean), float(weights @ within)
        fit = Estimate(estimate, variance, weights @ at.credibility, mean, process, between)

        # At each node the outcome is Student's t, so the predictive distribution is a mixture of them.
        yearly = np.exp(nodes[:, [list(self.terms).index("between_periods")]]) if self.options.yearly else 0
        spread = np.sqrt(at.squares[:, None] / freedom * (at.variance + yearly + self.scale / next_exposure))
        lower, upper = (
            mixture_quantile(weights, at.estimate, spread, np.minimum(self.scale_freedom, freedom), level)
            for level in ((1 - interval) / 2, (1 + interval) / 2)
        )
        return Forecast(fit, fit.within * self.scale, lower, upper)
