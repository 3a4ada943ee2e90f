"""One estimate from paid losses, case reserves and premium, and its range.

There are two sources: the calibrated model of payments, and an incurred Cape Cod brought to a paid basis.
Each origin weighs them by how well their triangles have predicted the ages that it has still to pass.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.reserving.development import Development, develop
from statplan.reserving.formulas import cape_cod, chain_ladder
from statplan.reserving.levels import accident_years, loss_factors, rate_factors, trend_factors
from statplan.reserving.ranges.calibrated import TOO_NARROW, Calibrated
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.ranges.simulation import ABSURD, Exhibits
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import Benchmark, TypedFactor

DECAY = 0.75  # of the Cape Cod's weights, a year
LEAST_WEIGHT = 0.15  # a triangle has too few errors to show that either source is worthless
DUST = 1e-4  # of paid to date
MATURE_YEARS = 2  # the oldest origins of this many years give paid over incurred at the last age


@dataclass(frozen=True)
class Spread:
    """The range's constants. benchmarks/combined.py cross-validates them."""

    narrowing: float = 0.8  # of the calibrated range, where case reserves are known
    disagreement: float = 0.3  # a standard deviation, as a share of the gap between the two sources
    surprise: float = (
        1.5  # of a sparse triangle: the scale of one more claim, in its largest surprises so far
    )


USUAL = Spread()


class Combined:
    """The model of one segment. Its arrays are by origin, and are reserves, with the selected paid tail."""

    def __init__(self, triangles: Triangles, settings: ReserveSettings, spread: Spread = USUAL) -> None:
        self.spread, self.remarks = spread, list[str]()
        costs = loss_factors(triangles, settings) * trend_factors(triangles, settings)
        on_level = triangles.premium * rate_factors(triangles, settings)
        self.triangles = triangles = replace(
            triangles, premium=on_level / costs, exposure=triangles.exposure / costs
        )
        self.runoff = runoff = Runoff(triangles, develop(triangles, "paid", settings))
        self.history = runoff.history(0)
        self._tail = runoff.development.pattern.to_ultimate(np.maximum(runoff.age, runoff.last_age))[0]
        self._open = runoff.ahead[0, :, :-1].any(axis=1)  # not yet at the last age
        try:
            self.model: Calibrated | None = Calibrated(self.history)
        except MethodError:
            self.model = None
        self.from_paid = self._from_paid(settings)
        self.from_incurred, self.weight = np.full((2, len(self.from_paid)), np.nan)
        self.left_in_case = 0.0
        if triangles.has("incurred")[0]:
            incurred = develop(triangles, "incurred", settings)
            self.from_incurred = self._from_incurred(incurred)
            if triangles.and_prior is not None:
                self._hold_prior(triangles.and_prior[0], incurred)
            errors = [
                _errors_to_come(triangles, each, runoff.ahead[0]) for each in (runoff.development, incurred)
            ]
            with np.errstate(invalid="ignore"):
                self.weight = np.nan_to_num(errors[0] / sum(errors), nan=0.5).clip(
                    LEAST_WEIGHT, 1 - LEAST_WEIGHT
                )
        self.weight = np.where(np.isnan(self.from_paid), 1, self.weight)
        self.weight = np.where(np.isnan(self.from_incurred) | ~self._open, 0, self.weight)
        sources = ((1 - self.weight, self.from_paid), (self.weight, self.from_incurred))
        self.reserve = np.sum(
            [np.where(weight > 0, weight * amount, 0) for weight, amount in sources], axis=0
        )

    def _from_paid(self, settings: ReserveSettings) -> Array:
        runoff, history = self.runoff, self.history
        typed: list[TypedFactor | Benchmark] = [x for x in settings.factors if x.age < history.ages[-1]]
        judged = any(
            x.measure == "paid" and x.segment in (None, history.name)
            for x in typed + list(settings.benchmarks)
        )
        if self.model and not judged:
            to_come = np.full(len(self._tail), np.nan)
            to_come[history.rows] = self.model.expected(
                np.eye(len(history.rows))[..., None] * np.ones(len(history.ages))
            )
            # The model's curve never reaches 0, but an origin past its last payment should hold nothing.
            settled = np.abs(self._to_last_age(runoff.development)[0] - 1) < 1e-9
            to_come[settled & (np.abs(to_come) < DUST * np.abs(runoff.latest[0]))] = 0
            if np.nansum(np.abs(to_come)) <= ABSURD * history.amounts_seen:
                return ((runoff.latest[0] + to_come) * self._tail - runoff.latest[0]) * runoff.earned[0]
        why = "follows the typed factors or benchmark" if judged else "has too few payments for its model"
        self.remarks.append(
            f"The combined method {why}, so its paid source is a Cape Cod on the selected factors."
        )
        return self._at_last_age(runoff.development) * self._tail - self.triangles.latest["paid"][0]

    def _from_incurred(self, incurred: Development) -> Array:
        triangles, paid = self.triangles, self.triangles.latest["paid"][0]
        reported = self._at_last_age(incurred)
        ladders = [
            chain_ladder(triangles.latest[each.measure], self._to_last_age(each))[0]
            for each in (self.runoff.development, incurred)
        ]
        known = np.isfinite(sum(ladders)) & np.isfinite(triangles.values["paid"][0]).any(axis=1)
        oldest = triangles.current_age[known].max(initial=0)
        mature = known & (triangles.current_age > min(oldest, self.runoff.last_age[0, 0]) - 12 * MATURE_YEARS)
        settled, total = (ladder[mature].sum() for ladder in ladders)
        share_paid = np.clip(settled / total, 0.5, 1) if total > 0 else 1.0
        case = triangles.latest["incurred"][0] - paid
        if triangles.and_prior is not None:
            case[triangles.and_prior[0]] = 0  # those are held
        if np.nansum(case[~self._open]) > 0:
            self.left_in_case = np.nansum(np.where(self._open, reported * (1 - share_paid), case))
        # The share is an average, and must not make an origin with little left to pay give money back.
        return np.maximum(reported * share_paid, np.minimum(reported, paid)) * self._tail - paid

    def _hold_prior(self, prior: Mask, incurred: Development) -> None:
        """As in every method, a row for all prior origins keeps its case reserves."""
        latest = self.triangles.latest
        factor = np.fmax(incurred.pattern.to_ultimate(self.triangles.latest_age["incurred"]), 1)
        held = (latest["incurred"] * factor - latest["paid"])[0]
        prior = prior & np.isfinite(held)
        self.from_paid[prior] = self.from_incurred[prior] = held[prior]

    def _to_last_age(self, development: Development) -> Array:
        age, pattern = self.triangles.latest_age[development.measure], development.pattern
        return pattern.to_ultimate(age, self.triangles.earned) / pattern.to_ultimate(
            np.maximum(age, self.runoff.last_age)
        )

    def _at_last_age(self, development: Development) -> Array:
        """By Cape Cod; by the chain ladder for an origin with no premium or exposure."""
        triangles, factor = self.triangles, self._to_last_age(development)
        latest = triangles.latest[development.measure]
        volume = triangles.premium if (triangles.premium > 0).any() else triangles.exposure
        expected = cape_cod(
            latest, factor, np.where(volume > 0, volume, np.nan), accident_years(triangles), 0, DECAY
        )
        return np.where(
            np.isnan(expected), chain_ladder(latest, factor), latest + expected * (1 - 1 / factor)
        )[0]

    def outcomes(self, weights: Array, draws: int, random: np.random.Generator) -> Array:
        """The calibrated model's spread about this estimate, with two more kinds of error."""
        if self.model is None:
            raise MethodError("fewer than three payments are known")
        to_come, counts = self._before_tail(self.reserve), (weights * self._timing()).sum(axis=-1)
        if np.isnan(to_come).any():
            raise MethodError("an origin needs a factor that cannot be estimated")
        gap = np.nan_to_num(self._before_tail(self.from_incurred) - self._before_tail(self.from_paid))
        departures = self.model.outcomes(weights, draws, random) - self.model.expected(weights)[:, None]
        departures *= self.spread.narrowing if self.weight.any() else 1
        departures += np.outer(self.spread.disagreement * counts @ gap, random.standard_normal(draws))
        if self.model.sparseness:
            size = self.spread.surprise * min(self.model.sparseness / 0.3, 1) * self._largest_surprise()
            share = counts @ np.abs(to_come) / (np.abs(to_come).sum() or 1)
            claim = np.exp(random.standard_normal(draws)) - np.exp(0.5)
            departures += np.outer(size * share, claim / 2)
        return (counts @ to_come)[:, None] + departures

    def caveats(self) -> Iterator[str]:
        if self.model:
            for caveat in self.model.caveats():
                sparse = "Payments are sparse, so the combined range is widened for one more large claim."
                yield sparse if caveat == TOO_NARROW else caveat.replace("calibrated range", "combined range")

    def _before_tail(self, reserve: Array) -> Array:
        """As the ranges count: each whole origin's payments to the last age."""
        latest, earned = self.runoff.latest[0], self.runoff.earned[0]
        whole = (reserve / np.where(earned > 0, earned, np.inf) + latest) / self._tail - latest
        return np.where(self._open, whole, 0)[self.history.rows]

    def _timing(self) -> Array:
        """[origin, cell]: how each origin's payments to come are shared out, by the selected pattern."""
        ahead = self.history.ahead
        developed = np.nan_to_num(1 / self.runoff.development.pattern.factors[0, : ahead.shape[1]])
        shares = ahead * (np.maximum(np.diff(developed, prepend=0), 0) + 1e-9)
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def _largest_surprise(self) -> float:
        """The most by which one cell's paid or incurred movement differed from its age's average."""
        volume, largest = np.nan_to_num(self.history.volume, nan=1.0)[:, None], 0.0
        for measure in ("paid", "incurred"):
            moves = np.diff(self.triangles.values[measure][0, self.history.rows], prepend=0)
            usual = np.nansum(moves, axis=0) / np.maximum((volume * np.isfinite(moves)).sum(axis=0), 1e-300)
            largest = max(largest, np.nan_to_num(np.abs(moves - volume * usual)).max())
        return largest


def _errors_to_come(triangles: Triangles, development: Development, ahead: Array) -> Array:
    """[origin]: the root mean square of past changes in the chain ladder's forecast, over the ages ahead."""
    amounts, factors = triangles.values[development.measure][0], np.nan_to_num(development.selected[0], nan=1)
    onward = np.append(factors[:0:-1].cumprod()[::-1], 1)[: len(factors)]
    used = development.used[0]
    misses = np.where(used, (amounts[:, 1:] - amounts[:, :-1] * factors) * onward, 0)
    misses[np.abs(misses) < 1e-9 * np.nan_to_num(np.abs(amounts)).max()] = 0
    counts: Indices = np.maximum(used.sum(axis=0) - 1, 1)
    return np.sqrt(ahead[:, 1:-1] @ ((misses**2).sum(axis=0) / counts))


def combined(runoff: Runoff, segment: int, settings: ReserveSettings) -> Combined:
    if runoff.development.measure != "paid":
        raise MethodError("it is a range of payments, and the ranges here are of the incurred triangle")
    return Combined(runoff.triangles.take(np.array([segment])), settings)


def combine(triangles: Triangles, settings: ReserveSettings) -> Exhibits:
    """The `combined` rows of `indications`, and `combined_weights`."""
    parts, notes = defaultdict(list), []
    paid, names = triangles.latest["paid"], ("from_paid", "from_incurred", "reserve", "incurred_weight")
    columns = {name: np.full(paid.shape, np.nan) for name in names}
    for segment in np.flatnonzero(triangles.has("paid")):
        name = triangles.segments[segment]
        try:
            model = Combined(triangles.take(np.array([segment])), settings)
        except MethodError as reason:
            notes.append(Note(name, f"No combined estimate: {reason}."))
            continue
        notes += [Note(name, remark) for remark in model.remarks]
        for column in ("from_paid", "from_incurred", "reserve"):
            columns[column][segment] = getattr(model, column)
        columns["incurred_weight"][segment] = model.weight
        material = model.left_in_case > 0.001 * np.nansum(np.abs(model.reserve))
        if material and model.runoff.development.tail[0] == 1 and "combined" in settings.methods_of(name):
            message = (
                f"Case reserves are still open at {model.history.ages[-1]} months, the triangle's last age, "
                "but there is no paid tail. The combined method stops there, so about "
                f"{model.left_in_case:,.0f} has "
                'no reserve. Set reserve.tail; "repeat_last" takes its size from those case reserves.'
            )
            notes.append(Note(name, message, "review", model.left_in_case, "case_reserves_beyond_last_age"))
    reserve = columns["reserve"]
    rows = triangles.by_origin(**columns, paid_weight=1 - columns["incurred_weight"])
    parts["combined_weights"].append(rows.dropna(subset="reserve"))
    rows = triangles.by_origin(method="combined", ultimate=paid + reserve, reserve=reserve)
    parts["indications"].append(rows.dropna(subset="ultimate"))
    return Exhibits.stacked(parts, notes)
