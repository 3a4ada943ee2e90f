"""Every treaty in one form: a layer of each occurrence, then a year's aggregate terms, then a share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from statplan.arrays import Array
from statplan.errors import SettingsError
from statplan.excess.layers import layer_name
from statplan.settings import Settings
from statplan.settings.layers import Estimation, ReservedLayer
from statplan.settings.treaties import Treaty


@dataclass(frozen=True, eq=False)
class Terms:
    name: str
    kind: str  # excess, quota_share, aggregate, or net_triangles
    segments: Sequence[str] | None = None  # None is all
    origins: Sequence[str] | None = None
    lower: float = 0.0  # of each occurrence
    upper: float = math.inf
    deductible: float = 0.0  # of a year's total
    limit: float = math.inf
    share: float = 1.0
    alae: str = "included"
    same_subject: bool | None = None
    of_premium: bool = False
    reinstatement_premium: Sequence[float] = ()
    index: float | dict[int, float] | None = None
    indexed: str = "both"
    estimation: Estimation = field(default_factory=Estimation)

    @property
    def per_occurrence(self) -> bool:
        return self.kind == "excess"

    @property
    def needs_occurrences(self) -> bool:
        return self.per_occurrence or self.alae == "excluded"

    @property
    def aggregated(self) -> bool:
        return self.deductible > 0 or math.isfinite(self.limit)

    def covers(self, segment: str, origin: str | None = None) -> bool:
        in_force = origin is None or self.origins is None or origin in self.origins
        return in_force and (self.segments is None or segment in self.segments)

    def beside(self, above: "Terms | None") -> bool:
        """Whether it shares its subject losses with the treaty that is in force above it."""
        return bool(self.same_subject) and above is not None and above.kind == self.kind

    def within_aggregate(self, total: ArrayLike) -> Array:
        """The part of a year's losses to the treaty that it covers, before the share."""
        floor = 0 if self.deductible else -np.inf  # with no deductible, net recoveries are shared too
        return np.clip(np.subtract(total, self.deductible), floor, self.limit)

    def on_premium(self, premium: float) -> Self:
        return replace(self, deductible=self.deductible * premium, limit=self.limit * premium)

    def bounds(self, index: ArrayLike = 1.0) -> tuple[Array, Array]:
        """The layer once the index has risen by that factor."""
        lower = np.multiply(self.lower, index)
        if self.indexed == "both":
            return lower, np.multiply(self.upper, index)
        return lower, lower + self.upper - self.lower

    def index_after(self, origin: str, years: ArrayLike) -> Array:
        """The index so many whole years after the accident year, over its value in that year."""
        years = np.asarray(years, dtype=float)
        if not isinstance(self.index, dict):
            return (1 + (self.index or 0.0)) ** years
        known, values = np.array(sorted(self.index.items()), dtype=float).T
        if int(origin) < known[0]:
            raise SettingsError(
                f'reserve.treaties: the index of "{self.name}" starts in {known[0]:.0f}, but the treaty '
                f"covers {origin}. Add the index from {origin}, or list the treaty's years in origin."
            )
        logs = np.log(values)
        growth = (logs[-1] - logs[-2]) / (known[-1] - known[-2])

        def log_index(year: Array | int) -> Array:
            return np.interp(year, known, logs) + growth * np.maximum(np.subtract(year, known[-1]), 0)

        return np.maximum(np.exp(log_index(int(origin) + years) - log_index(int(origin))), 1)

    def premium_to_reinstate(self, covered: ArrayLike) -> Array:
        """The premium for restoring the limit, pro rata to the amount `covered`, after the share."""
        premiums = np.cumsum([0, *self.reinstatement_premium])
        limits_used = np.divide(covered, self.upper - self.lower)
        return self.share * np.interp(limits_used, np.arange(len(premiums)), premiums)


def programme_of(
    layers: Sequence[ReservedLayer],
    treaties: Sequence[Treaty],
    excess_alae: str = "included",
    gross_alae: bool = True,
) -> list[Terms]:
    """In order of inuring. The layers come first, side by side."""
    programme = [
        Terms(
            layer_name(layer.lower, layer.top),
            "excess",
            None if layer.segment is None else [layer.segment],
            lower=layer.lower,
            upper=layer.top,
            share=layer.ceded,
            alae=excess_alae,
            same_subject=True,
            estimation=layer,
        )
        for layer in layers
    ]
    programme += [_terms(treaty, number, excess_alae) for number, treaty in enumerate(treaties, 1)]
    if gross_alae:
        return programme
    # With no expense in the gross losses there is none to share, and none for a quota share to leave out.
    return [replace(terms, alae="excluded" if terms.per_occurrence else "included") for terms in programme]


def programme_in(settings: Settings) -> list[Terms]:
    reserve = settings.reserve
    return programme_of(reserve.layers, reserve.treaties, settings.excess.alae, reserve.include_alae)


def _terms(treaty: Treaty, number: int, excess_alae: str) -> Terms:
    lower, upper = treaty.lower, treaty.top
    deductible, limit = treaty.aggregate_deductible, treaty.aggregate_limit or math.inf
    if treaty.kind == "aggregate" and (treaty.lower or treaty.upper):
        lower, upper, deductible, limit = 0.0, math.inf, lower, upper - lower
    if treaty.reinstatements is not None:
        limit = min(limit, (1 + treaty.reinstatements) * (upper - lower))
    return Terms(
        treaty.name or f"Treaty {number}",
        treaty.kind,
        treaty.segment,
        treaty.origin,
        lower,
        upper,
        deductible,
        limit,
        treaty.share,
        treaty.alae or (excess_alae if treaty.kind == "excess" else "included"),
        treaty.same_subject,
        treaty.of_premium,
        treaty.reinstatement_premium,
        treaty.index,
        treaty.indexed,
        treaty,
    )


def in_force(programme: Sequence[Terms], segment: str, origin: str) -> list[Terms]:
    """The treaties of one accident year. Those that share a subject cannot cede a loss twice."""
    found = [terms for terms in programme if terms.covers(segment, origin)]
    together: list[Terms] = []
    for terms in found:
        together = [*together, terms] if together and terms.beside(together[-1]) else [terms]
        for corner in ((one.lower, other.deductible) for one in together for other in together):
            sharing = [one for one in together if _holds(one, *corner)]
            if sum(one.share for one in sharing) > 1 + 1e-9:
                names = " and ".join(f'"{one.name}"' for one in sharing)
                raise SettingsError(
                    f"reserve.treaties: {names} apply to the same losses in {origin}, and together cede more "
                    "than 100% of them. Lower the shares, or remove same_subject."
                )
    return found


def _holds(terms: Terms, size: float, total: float) -> bool:
    in_total = terms.per_occurrence or terms.deductible <= total < terms.deductible + terms.limit
    return terms.lower <= size < terms.upper and in_total


def smallest_bound(programme: Sequence[Terms]) -> float:
    """Occurrences up to this size are all treated alike, and so can be added together."""
    layers = [terms for terms in programme if terms.per_occurrence]
    if any(terms.aggregated and not terms.lower for terms in layers[:-1]):
        return 0.0  # even small ones use up its aggregate, in date order, before a later treaty applies
    return min((terms.lower or terms.upper for terms in layers), default=math.inf)
