"""Lifetime claims as accounts. Their bands are projected exactly, and their draws are dates of death."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from statplan.arrays import Array, ratio
from statplan.reinsurance.accounts import Account, Gross, GrossYear
from statplan.reinsurance.bands import band_edges, ceded_shares
from statplan.reinsurance.gross import accident_year
from statplan.reinsurance.outcomes import LEVELS
from statplan.reinsurance.terms import Terms, in_force
from statplan.reinsurance.to_date import Losses
from statplan.reserving.lifetime.projection import Cover, Projection
from statplan.reserving.periods import Calendar
from statplan.reserving.ranges.distributions import generator
from statplan.tables.lifetime import SUFFIX


@dataclass(frozen=True, eq=False)
class LifetimeAccount(Account):
    by_claimant: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))  # [claimant, piece, period]
    chances: Array = field(default_factory=lambda: np.zeros((0, 0)))  # [claimant, period]: of payment
    lives: Array | None = None  # [claimant, draw]: one is paid while the chance is above this

    def flows(self, taken: Array) -> Array:
        if self.lives is None:
            return super().flows(taken)
        flows = np.zeros((self.lives.shape[1], self.chances.shape[1]))
        for expected, chances, life in zip(taken @ self.by_claimant, self.chances, self.lives, strict=True):
            alive = life[:, None] < chances
            flows += expected * ratio(alive, alive.mean(axis=0), 1)
        return flows

    def drawn(self, seed: int) -> "LifetimeAccount":
        rng = generator(seed, "treaties", self.gross.segment, self.gross.origin)
        return replace(self, lives=np.array([rng.permutation(LEVELS) for _ in self.chances]))


def lifetime_accounts(
    gross: Gross, projection: Projection, calendar: Calendar, programme: Sequence[Terms]
) -> Iterator[LifetimeAccount]:
    years = _accident_years(projection, calendar)
    for origin in gross.origins.index:
        year = gross.year(origin)
        own = (projection.claimants["segment"] == gross.segment).to_numpy() & (years == origin)
        future = _programme(projection, own, gross.segment, origin, year.amounts["age"], programme)
        edges = band_edges(list(future.values()))
        periods = np.searchsorted(projection.years, year.years).clip(max=len(projection.years) - 1)
        bands = [projection.share_within(*band)[own] * projection.expected[own] for band in pairwise(edges)]
        by_claimant = np.stack([*bands, 0 * bands[0]], axis=1)[..., periods]
        yield LifetimeAccount(
            year,
            _losses(projection, own, year),
            future,
            edges,
            by_claimant.sum(axis=0),
            by_claimant=by_claimant,
            chances=projection.probability[own][:, periods],
        )


def lifetime_covers(projection: Projection, calendar: Calendar, programme: Sequence[Terms]) -> list[Cover]:
    """The programme as shares of bands, for `Projection.by_layer`. Aggregate terms are left out."""
    covers = []
    claimants = projection.claimants.assign(year=_accident_years(projection, calendar))
    for (segment, origin), rows in claimants.groupby(["segment", "year"]):
        own, first = claimants.index.isin(rows.index), rows.iloc[0]
        age = first["origin_age"] + calendar.span(first["origin"])[0] - calendar.span(origin)[0]
        future = list(_programme(projection, own, segment, origin, age, programme).values())
        edges = band_edges(future)
        covers += [
            Cover(lower, upper, share, segment, tuple(rows["claim_id"]))
            for (lower, upper), share in zip(pairwise(edges), ceded_shares(future, edges), strict=True)
        ]
    return covers


def _accident_years(projection: Projection, calendar: Calendar) -> np.ndarray:
    return np.array([accident_year(origin, calendar) for origin in projection.claimants["origin"]])


def _programme(
    projection: Projection, own: np.ndarray, segment: str, origin: str, age: float, programme: Sequence[Terms]
) -> dict[Terms, Terms]:
    """The treaties in force. An index clause sets the bounds by all payments, past and expected."""
    future = {}
    for terms in in_force(programme, segment.removesuffix(SUFFIX), origin):
        future[terms] = terms
        if terms.index:
            past = _spread_evenly(projection.claimants["paid"][own].sum(), age)
            payments = np.append(past, projection.expected[own].sum(axis=0))
            when = np.append(np.arange(len(past)), np.ceil(age / 12 + projection.years) - 1)
            lower, upper = terms.bounds(
                ratio(payments.sum(), payments @ (1 / terms.index_after(origin, when)), 1)
            )
            future[terms] = replace(terms, lower=round(float(lower), 2), upper=round(float(upper), 2))
    return future


def _losses(projection: Projection, own: np.ndarray, year: GrossYear) -> Losses:
    """Each occurrence's other claims lie beneath its lifetime payments, and are recovered elsewhere."""
    claimants = projection.claimants[own].assign(reserve=projection.expected[own].sum(axis=1))
    occurrences = claimants.groupby("occurrence_id").agg(
        paid=("paid", "sum"),
        reserve=("reserve", "sum"),
        others=("other_claims", "max"),
        day=("accident_date", "min"),
    )
    others = occurrences["others"].to_numpy()
    paid = others + occurrences["paid"].to_numpy()
    totals = Losses.of_totals(np.append(paid, others), np.append(paid + occurrences["reserve"], others))
    return Losses(
        totals.amounts,
        ~totals.small,
        np.tile(occurrences["day"].to_numpy("datetime64[D]").astype(float), 2),
        _spread_evenly(totals.payments, year.amounts["age"]),
        np.repeat([1.0, -1.0], len(occurrences)),
    )


def _spread_evenly(paid: Array | float, age: float) -> Array:
    """Over the years since the accident, as lifetime claims carry no dates of payment."""
    years = int(np.ceil(age / 12))
    return paid * np.ones(years) / years
