"""Three ways to deal with the unknown variances of a class model (Klugman 1987)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

from statplan.arrays import Array
from statplan.rating.class_models import Model, OneWay
from statplan.tables.rating_choices import PriorName

MAX_ITERATIONS = 2000


@dataclass(frozen=True)
class Prior:
    """Klugman's priors 1 to 4 (section 3.3.5). Shapes and scales, his ν and λ, belong to the fourth."""

    name: PriorName = "balanced"
    within_shape: float = 0.0
    within_scale: float = 0.0
    between_shape: float = 0.0
    between_scale: float = 0.0

    @property
    def is_reference(self) -> bool:
        return self.name in ("balanced", "fisher")

    def freedom(self, model: Model) -> float:
        """The degrees of freedom of σ² given the ratios: N + q − 3 in the one-way model."""
        if self.is_reference:
            return model.residual_freedom
        shapes = self.within_shape + self.between_shape
        return model.residual_freedom + 2 * (shapes - len(model.components) - 1)

    def has_moment(self, model: Model, order: int) -> bool:
        """Whether the posterior of every ratio has this moment, and that of σ² a mean (Table 1)."""
        decay = 1 if self.is_reference else self.between_shape
        return min(model.freedom) / 2 + decay > order + 1 and self.freedom(model) > 2

    def volumes(self, volume: Array) -> Array:
        """A reference prior is the geometric mean of 1 / (1 / volume + δ) over these."""
        used = volume[volume > 0]
        return used.mean(keepdims=True) if self.name == "balanced" else used

    def log_density(self, ratios: Array, volumes: tuple[Array, ...]) -> float:
        if not self.is_reference:
            return -self.between_shape * np.log(ratios[0])
        pairs = zip(ratios, volumes, strict=True)
        return -sum(np.log(1 / self.volumes(volume) + ratio).mean() for ratio, volume in pairs)


class Estimate(NamedTuple):
    estimate: Array
    variance: Array
    credibility: Array
    mean: float
    within: float
    between: Array  # one variance for each of the model's components


def plug_in(model: OneWay, within: float, ratio: float) -> Estimate:
    """The credibility formula, as if the variances were known."""
    at = model.given(np.array([ratio]))
    return Estimate(
        at.estimate, within * at.variance, at.credibility, at.mean, within, np.array([within * ratio])
    )


def buhlmann_straub(model: OneWay) -> Estimate:
    """Unbiased sums of squares (section 4.1). A negative variance between classes is taken as 0."""
    within = model.within_squares / model.within_freedom
    exposure, total = model.exposure, model.exposure.sum()
    squares = exposure @ (model.observed - exposure @ model.observed / total) ** 2
    between = (squares - (model.class_count - 1) * within) / (total - exposure @ exposure / total)
    return plug_in(model, within, max(between, 0.0) / within)


def iterated(model: OneWay, prior: Prior) -> tuple[Estimate, bool]:
    """Alternate between the class means and the most probable variances (section 3.5).

    The second value says whether the iteration settled.
    """
    seen = ~model.unseen
    exposure, observed = model.exposure[seen], model.observed[seen]
    count, volumes = model.class_count, prior.volumes(exposure)
    power = prior.freedom(model) + count + 2  # N + k + q − 1

    def score(ratio: float, within: float, between: float) -> float:
        pull = (volumes * ratio / (1 + volumes * ratio)).mean() if prior.is_reference else prior.between_shape
        return power * between / (within * ratio + between) - (count - 1) - 2 * pull

    means, ratio = observed, np.inf
    for _ in range(MAX_ITERATIONS):
        within = 2 * prior.within_scale + model.within_squares + exposure @ (means - observed) ** 2
        between = 2 * prior.between_scale + count * means.var()
        ceiling = power * between / within
        if ceiling * exposure.max() < 1e-10:
            return plug_in(model, within / power, 0.0), True
        previous, ratio = ratio, brentq(score, 0, ceiling, (within, between), xtol=ceiling * 1e-16)
        if settled := abs(ratio - previous) <= 1e-11 * ratio:
            break
        means = model.given(np.array([ratio])).estimate[seen]
    return plug_in(model, (within + between / ratio) / power, ratio), settled


def integrated(model: Model, prior: Prior) -> Estimate:
    """Posterior means and variances, with σ² integrated out exactly and the ratios by quadrature (3.7)."""
    freedom = prior.freedom(model)

    def posterior(log_ratios: Array) -> tuple[float, Estimate]:
        ratios = np.exp(log_ratios)
        at = model.given(ratios)
        squares = at.squares + 2 * prior.within_scale + 2 * prior.between_scale / ratios[0]
        log_density = prior.log_density(ratios, at.volumes) + log_ratios.sum()
        log_density -= (at.log_determinant + freedom * np.log(squares)) / 2
        within = squares / (freedom - 2)
        return log_density, Estimate(
            at.estimate, within * at.variance, at.credibility, at.mean, within, within * ratios
        )

    volumes = model.given(np.zeros(len(model.components))).volumes
    start = -np.log([volume.mean() for volume in volumes])
    mode, axes = _quadrature(lambda point: posterior(point)[0], start)
    peak, modal = posterior(mode)
    total, sums = 0.0, [0.0] * len(Estimate._fields)
    for node in product(*axes):
        point, widths = np.array(node).T
        log_density, at = posterior(point)
        weight = np.exp(log_density - peak) * widths.prod()
        terms = at._replace(variance=at.variance + (at.estimate - modal.estimate) ** 2)
        total += weight
        sums = [running + weight * term for running, term in zip(sums, terms, strict=True)]
    result = Estimate._make(running / total for running in sums)
    variance = result.variance - (result.estimate - modal.estimate) ** 2
    if prior.has_moment(model, 1):
        return result._replace(variance=variance)
    return result._replace(variance=np.where(model.unseen, np.nan, variance), between=result.between * np.nan)


def _quadrature(log_density: Callable[[Array], float], start: Array) -> tuple[Array, list[Array]]:
    """The mode, and for each axis the rows (point, width) of a trapezium rule that widens away from it."""
    simplex = np.vstack([start, start + np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9}
    mode = minimize(lambda point: -log_density(point), start, method="Nelder-Mead", options=options).x
    peak, step = log_density(mode), 0.05 if len(start) == 1 else 0.2
    axes = []
    for centre, direction in zip(mode, np.eye(len(start)), strict=True):
        curvature = 2 * peak - log_density(mode + direction / 10) - log_density(mode - direction / 10)
        scale = 1 / np.sqrt(max(100 * curvature, 1.0))
        reach = int(np.arcsinh(45 / scale) / step)
        grid = step * np.arange(-reach, reach + 1)
        offsets = scale * np.sinh(grid)
        # The right tail is kept for as long as it matters to the mean of the ratio.
        heights = np.array([log_density(mode + direction * offset) + max(offset, 0) for offset in offsets])
        first, last = np.flatnonzero(heights > peak - 25)[[0, -1]]
        axes.append(np.column_stack([centre + offsets, np.cosh(grid)])[max(first - 1, 0) : last + 2])
    return mode, axes
