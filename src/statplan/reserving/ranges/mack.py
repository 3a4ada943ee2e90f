"""Mack's (1993, 1999) standard errors of the chain ladder, and the one-year result of Merz and Wüthrich."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statplan.arrays import Array, Mask
from statplan.notes import Note, listed
from statplan.reserving.ranges.runoff import Runoff
from statplan.settings.ranges import RiskSettings


@dataclass(frozen=True)
class Errors:
    """An amount to come and its variance, by [segment, origin] and by [segment]. NaN without an estimate."""

    by_origin: Array
    process_by_origin: Array
    parameter_by_origin: Array
    parameter: Array  # origins share their factors, so this is more than the sum

    @property
    def mean(self) -> Array:
        return self.by_origin.sum(axis=1)

    @property
    def process(self) -> Array:
        return self.process_by_origin.sum(axis=1)

    @property
    def std_error(self) -> Array:
        return np.sqrt(self.process + self.parameter)

    @property
    def std_error_by_origin(self) -> Array:
        return np.sqrt(self.process_by_origin + self.parameter_by_origin)


class Mack:
    """The model of every segment at once. `sigma2` and `factor_variance` are by [segment, cell]."""

    def __init__(self, runoff: Runoff, settings: RiskSettings | None = None) -> None:
        self.runoff, self.settings = runoff, settings or RiskSettings()
        development = runoff.development
        cumulative = runoff.triangles.values[development.measure]
        start, end = cumulative[..., :-1], cumulative[..., 1:]
        self._simple = development.simple[:, None]
        self._from_zero = development.used & (start == 0)
        self._leaps = self._from_zero & (end != 0)
        counted = development.used & ~self._from_zero
        start = np.where(counted, start, 1.0)
        ratios = np.where(counted, end, 0.0) / start
        weight = self._ratio_weight(start) * counted

        self._volume, count = np.einsum("sok->sk", weight), np.einsum("sok->sk", counted.astype(float))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios -= (np.einsum("sok,sok->sk", weight, ratios) / self._volume)[:, None]
            measured = np.einsum("sok,sok,sok->sk", weight, ratios, ratios) / (count - 1)
            within = np.arange(count.shape[1]) < development.last[:, None]
            dormant = (count == 0) & self._from_zero.any(axis=1) & (development.selected == 1)
            self._measured = np.where((count > 1) & within, measured, np.nan)
            sigma2 = np.where(within & ~dormant, self._extend(self._measured), 0)
            variance = np.where(sigma2 == 0, 0, sigma2 / _carried(np.where(count > 0, self._volume, np.nan)))
        tail_sigma2, tail_variance, self._tail_guessed = self._tail(sigma2, variance)
        none = np.zeros(len(sigma2))
        self.sigma2 = np.column_stack([none, sigma2, tail_sigma2])
        self.factor_variance = np.column_stack([none, variance, tail_variance])

    def errors(self, weights: Array | None = None) -> Errors:
        """Of the reserve, or of any weighted sum of the future cells."""
        amounts, exposed, effect = self._sensitivities(self.runoff.weights() if weights is None else weights)
        moved = exposed * effect
        return Errors(
            amounts,
            _charge(self.sigma2, self._process_base * effect**2),
            _charge(self.factor_variance, moved**2),
            _charge(self.factor_variance, np.einsum("kso->ks", moved)[..., None] ** 2)[:, 0],
        )

    def one_year(self) -> tuple[Array, Array]:
        """Standard errors of the next twelve months' change in the ultimate, by origin and in total.

        A link ratio of the coming year moves its own origin, and through the factor all that come after.
        """
        runoff = self.runoff
        _, exposed, effect = self._sensitivities(runoff.weights())
        ahead = np.moveaxis(runoff.ahead, -1, 0)
        soon = 1 - np.moveaxis(runoff.share_after(runoff.age + 12), -1, 0) / np.where(ahead == 0, 1, ahead)
        new, base = exposed * soon, self._process_base * soon
        later = (exposed - new) * effect

        opening = self._projection[0]
        weight = self._ratio_weight(opening, self._simple[None]) * (opening != 0)
        volume = np.pad(self._volume, ((0, 0), (1, 1))).T[..., None] + _total(weight * ahead * soon)
        pull = np.divide(weight, opening * volume, out=np.zeros_like(weight), where=opening * volume != 0)
        pull[-1] = 0  # the tail is not estimated again

        def variance(own: Array, others: Array) -> Array:
            process = base * (own**2 + 2 * own * pull * others) + others**2 * _total(base * pull**2)
            parameter = (new * own + others * _total(new * pull)) ** 2
            return _charge(self.sigma2, process) + _charge(self.factor_variance, parameter)

        reach = effect + pull * _total(later)
        total = _charge(self.sigma2, _total(base * reach**2))
        total += _charge(self.factor_variance, _total(new * reach) ** 2)
        return np.sqrt(variance(effect, later)), np.sqrt(total[:, 0])

    def notes(self) -> list[Note]:
        runoff, notes = self.runoff, []
        ages, errors = runoff.triangles.ages, self.errors()
        for segment, name in enumerate(runoff.triangles.segments):
            if np.isnan(errors.mean[segment]):
                found = ["No Mack range: an origin needs a factor that cannot be estimated."]
            elif np.isnan(errors.std_error[segment]):
                found = ["No Mack range: no age has two link ratios from which to measure a variance."]
            else:
                found = []
                if (leaps := ages[:-1][self._leaps[segment].any(axis=0)]).size:
                    found.append(
                        f"Mack's variance leaves out ratios that start at 0, from {listed(leaps)} months."
                    )
                if (runoff.ahead[segment, :, 0] > 0).any():
                    found.append(f"Mack's standard error leaves out development before {ages[0]} months.")
            if self._tail_guessed[segment]:
                found.append(
                    "The tail's standard error cannot be read from the factors within the bounds that they "
                    "show, so the ranges take it to be half the tail. Type one in reserve.risk.tail_errors."
                )
            notes += [Note(name, message) for message in found]
        return notes

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        """[cell, segment, origin]: the amount as each cell opens, and its growth over the part ahead."""
        ahead = np.ascontiguousarray(np.moveaxis(self.runoff.ahead, -1, 0))
        factors = self.runoff.factors.T[..., None]
        growth = np.where(ahead == 0, 1.0, factors / (factors - ahead * (factors - 1)))
        growth[0] = 1 / (1 - ahead[0])
        # Nothing stays nothing, even through a factor that is missing.
        growth[np.isnan(growth) & (self.runoff.latest == 0)] = 1.0
        opening = np.empty_like(growth)
        opening[0] = self.runoff.latest
        for cell in range(1, len(growth)):
            opening[cell] = opening[cell - 1] * growth[cell - 1]
        return opening, growth

    @cached_property
    def _exposed(self) -> Array:
        return self._projection[0] * np.moveaxis(self.runoff.ahead, -1, 0)

    @cached_property
    def _process_base(self) -> Array:
        """What sigma² multiplies: the amount under a volume average, its square under a simple one."""
        if not self._simple.any():
            return np.abs(self._exposed)
        return np.abs(self._exposed * np.where(self._simple, self._projection[0], 1))

    def _sensitivities(self, weights: Array) -> tuple[Array, Array, Array]:
        """The weighted sum by origin, what each factor acts on, and the gain from a unit more in a cell."""
        growth, weights = self._projection[1], np.moveaxis(weights, -1, 0)
        effect, onward = np.empty_like(growth), np.zeros_like(growth[0])
        for cell in reversed(range(len(growth))):
            effect[cell] = weights[cell] + onward
            onward = onward + (growth[cell] - 1) * effect[cell]
        blind = np.isnan(self.runoff.development.tail) | ~self.runoff.live.any(axis=1)
        return np.where(blind[:, None], np.nan, self.runoff.latest * onward), self._exposed, effect

    def _ratio_weight(self, start: Array, simple: Mask | None = None) -> Array:
        if not self._simple.any():
            return np.abs(start)
        return np.where(self._simple[..., None] if simple is None else simple, 1.0, np.abs(start))

    def _extend(self, measured: Array) -> Array:
        """Sigma² for the intervals that have fewer than two ratios."""
        sigma2, intervals = measured.copy(), np.arange(measured.shape[1])
        if self.settings.last_sigma == "log_linear":
            intercept, slope = _log_line(measured)
            sigma2 = np.where(np.isnan(measured), np.exp(intercept + slope * intervals), measured)
        for k in intervals[1:]:
            before, earlier = sigma2[:, k - 1], sigma2[:, max(k - 2, 0)]
            rule = np.fmin(before**2 / earlier, np.fmin(before, earlier))
            sigma2[:, k] = np.where(np.isnan(sigma2[:, k]), rule, sigma2[:, k])
        return _carried(sigma2[:, ::-1])[:, ::-1]

    def _tail(self, sigma2: Array, variance: Array) -> tuple[Array, Array, Mask]:
        """Read off where a factor the size of the tail would stand among the others (Mack 1999).

        The mask is of the segments for which that cannot be done, and no error is typed.
        """
        development = self.runoff.development
        excess = np.nan_to_num(development.tail - 1)[:, None]
        if not excess.any():
            return excess[:, 0], excess[:, 0], excess[:, 0] != 0
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            intercept, slope = _log_line(development.selected - 1)
            position = np.maximum((np.log(excess) - intercept) / np.where(slope < 0, slope, np.nan), 0)
            read = [np.exp(a + b * position)[:, 0] for a, b in (_log_line(sigma2), _log_line(variance))]
        found = np.isfinite(read[0] + read[1]) & ~self._beyond_the_data(
            read[0], read[1], variance, excess[:, 0]
        )
        tail_sigma2, tail_variance = (
            np.where(found, read[0], 0),
            np.where(found, read[1], excess[:, 0] ** 2 / 4),
        )
        for typed in self.settings.tail_errors:
            named = np.array([typed.segment in (None, name) for name in self.runoff.triangles.segments])
            named &= excess[:, 0] != 0
            tail_sigma2[named], tail_variance[named] = typed.sigma**2, typed.std_error**2
            found |= named
        return tail_sigma2, tail_variance, ~found & (excess[:, 0] != 0)

    def _beyond_the_data(self, sigma2: Array, variance: Array, variances: Array, excess: Array) -> Mask:
        """Extrapolated errors that are large for the tail's size, and larger than the triangle's own."""
        base = np.abs(self.runoff.latest).sum(axis=1)
        shown = np.isfinite(self._measured)
        late = shown & (2 * shown.cumsum(axis=1) > shown.sum(axis=1, keepdims=True))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error = np.sqrt(variance + np.where(self._simple[:, 0], sigma2, sigma2 / base)) / np.abs(excess)

        def above(ages: Mask) -> Mask:
            most = [np.where(ages, seen, 0).max(axis=1, initial=0) for seen in (self._measured, variances)]
            return (sigma2 > most[0]) | (variance > most[1])

        return (above(shown) & (error > 0.5)) | (above(late) & (error > 2))


def _charge(rate: Array, base: Array) -> Array:
    """A [segment, cell] rate on a [cell, segment, origin] base, summed over the cells. No base, no charge."""
    unknown = np.isnan(rate)
    charge = np.einsum("sk,kso->so", np.where(unknown, 0, rate), base)
    rows = unknown.any(axis=1)
    charge[rows] += np.where(((base[:, rows] != 0) & unknown[rows].T[..., None]).any(axis=0), np.nan, 0)
    return charge


def _total(cells: np.ndarray) -> np.ndarray:
    return cells.sum(axis=-1, keepdims=True)


def _carried(values: Array) -> Array:
    """Each NaN takes the last number before it in its row."""
    source = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    return np.take_along_axis(values, source, axis=1)


def _log_line(values: Array) -> tuple[Array, Array]:
    """Each row's least-squares line through the logs of its values above 0, against their positions."""
    usable = values > 0
    x, y = np.arange(values.shape[1]) * usable, np.log(np.where(usable, values, 1))
    count = _total(usable)
    slope = (count * _total(x * y) - _total(x) * _total(y)) / (count * _total(x * x) - _total(x) ** 2)
    return (_total(y) - slope * _total(x)) / count, slope
