"""What a town's neighbours say of it: the best linear prediction of its residual from theirs.

A town's relative residual from the regression is a part shared with neighbours, whose correlation falls as
exp(−distance / range), plus a part of its own, plus chance. No matrix here is larger than one neighbourhood.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.spatial import KDTree

from statplan.arrays import Array, Indices, ratio
from statplan.notes import Note, listed
from statplan.territory.common import totals
from statplan.territory.geography import on_plane

FEWEST_TOWNS = 10
NEIGHBOURS = 40  # from which a town is predicted
CONDITIONS = 15  # on which each term of the likelihood is conditioned
TERMS = 3000  # of the likelihood, at most
POOL = 8.0  # nearby towns act as one neighbour while their precision, about their claims, is under this
LISTED = 5  # neighbours whose weights are shown
BATCH = 1000
VARIANCES = (1e-6, 4.0)


@dataclass(frozen=True)
class Neighbourhood:
    points: Array | None  # km, or NaN; without any, a town's neighbours are the rest of its county
    county: Indices


@dataclass(frozen=True)
class Borrowed:
    effect: Array  # each town's relative residual, as predicted without its own claims
    variance: Array  # of the true one about that
    shared: float
    own: float
    range: float
    lenders: pd.DataFrame | None = None  # the neighbours of most weight; towns are given by position

    def named(self, towns: pd.Index, regression: Array) -> pd.DataFrame:
        """The lenders as `neighbour_weights` has them, for one coverage."""
        if self.lenders is None:
            return pd.DataFrame()
        town, neighbour = (self.lenders[name].to_numpy() for name in ("town", "neighbour"))
        contribution = regression[town] * self.lenders["weight"] * self.lenders["residual"]
        return self.lenders.assign(town=towns[town], neighbour=towns[neighbour], contribution=contribution)


@dataclass(frozen=True)
class Sites:
    """Pools of towns, as sums that are weighted by precision. Any leading axes are kept."""

    sums: Array  # of 1, precision, residual, x and y

    @classmethod
    def of_towns(cls, points: Array, residual: Array, precision: Array) -> "Sites":
        return cls(precision[:, None] * np.c_[np.ones(len(points)), precision, residual, points])

    def __getitem__(self, rows: Indices) -> "Sites":
        return Sites(self.sums[rows])

    @property
    def precision(self) -> Array:
        return self.sums[..., 0].clip(1e-9)  # so an empty site has no say

    @property
    def residual(self) -> Array:
        return self.sums[..., 2] / self.precision

    @property
    def points(self) -> Array:
        return self.sums[..., 3:] / self.precision[..., None]

    def noise(self, own: float) -> Array:
        return (own * self.sums[..., 1].clip(0) / self.precision + 1) / self.precision


def neighbourhood(towns: pd.DataFrame, notes: list[Note]) -> Neighbourhood | None:
    """Neighbours by distance, or else by county; None if the towns have neither."""
    points, (county, counties) = on_plane(towns), pd.factorize(towns["county"], sort=True)
    placed = np.isfinite(points[:, 0])
    if len(np.unique(points[placed], axis=0)) >= FEWEST_TOWNS:
        if lost := listed(towns.index[~placed]):
            notes.append(
                Note("spatial", f"These towns have no coordinates, so they have no neighbours: {lost}.")
            )
        return Neighbourhood(points, county)
    lack = f"Fewer than {FEWEST_TOWNS} towns have coordinates" if placed.any() else "No town has coordinates"
    if len(counties) > 1 and len(towns) >= FEWEST_TOWNS:
        notes.append(Note("spatial", f"{lack}, so a town's neighbours are the other towns of its county."))
        return Neighbourhood(None, county)
    notes.append(
        Note("spatial", f"{lack}, and there are too few counties or towns, so only the regression is used.")
    )
    return None


def borrow(
    nearby: Neighbourhood,
    residual: Array,
    precision: Array,
    known: Borrowed | None = None,
    decimals: int | None = None,
) -> Borrowed:
    """`precision` is one over the variance that chance gives each residual, and 0 with no exposure.

    The variances and range are those of `known`, or else are estimated, to so many `decimals` of their logs.
    """

    def settled(estimate: Callable[[], Sequence[float]]) -> Sequence[float]:
        if known:
            return known.shared, known.own, known.range
        return estimate() if decimals is None else np.exp(np.log(estimate()).round(decimals)).tolist()

    if nearby.points is None or not precision[np.isfinite(nearby.points[:, 0])].any():
        shared, own, *_ = settled(lambda: _estimate_by_county(nearby.county, residual, precision))
        return _from_county(nearby.county, residual, precision, shared, own)
    placed = np.flatnonzero(np.isfinite(nearby.points[:, 0]))
    points = nearby.points[placed]
    towns = Sites.of_towns(points, residual[placed], precision[placed])
    pool = _pool(points, precision[placed])
    # The last site is empty, and stands in wherever neighbours run short.
    sites = Sites(np.stack([np.bincount(pool, sums, pool.max() + 2) for sums in towns.sums.T], axis=1))
    shared, own, reach = settled(lambda: _estimate(sites, float(np.ptp(points, axis=0).max())))

    effect, variance = np.zeros(len(residual)), np.full(len(residual), shared + own)
    nearest = _nearest(sites, np.flatnonzero(sites.sums[:, 0]), points, NEIGHBOURS)
    lenders = []
    for rows in _batches(len(placed)):
        itself = (nearest[rows] == pool[rows, None])[..., None] * towns.sums[rows, None]
        others = Sites(sites.sums[nearest[rows]] - itself)
        distances = _distances(points[rows], others)
        weights, unknown = _krige(others, distances, shared, own, reach)
        effect[placed[rows]], variance[placed[rows]] = (weights * others.residual).sum(axis=1), unknown + own
        lenders.append(_heaviest(rows.start, nearest[rows], weights, others.residual, distances[:, 0, 1:]))
    return Borrowed(effect, variance, shared, own, reach, _name(pd.concat(lenders), placed, pool, precision))


def _heaviest(first: int, site: Indices, weight: Array, residual: Array, distance: Array) -> pd.DataFrame:
    """For a batch of towns from `first`, the sites of most weight."""
    town, column = (
        np.repeat(np.arange(len(site)), LISTED),
        (-weight).argsort(kind="stable")[:, :LISTED].ravel(),
    )
    lines = {"site": site, "distance": distance, "weight": weight, "residual": residual}
    table = pd.DataFrame({name: values[town, column] for name, values in lines.items()})
    return table.assign(town=first + town)[table["weight"] > 1e-6]


def _name(lenders: pd.DataFrame, placed: Indices, pool: Indices, precision: Array) -> pd.DataFrame:
    """Call each site after its largest town, other than the borrower."""
    sizes, by_size = np.bincount(pool), np.lexsort((-precision[placed], pool))
    town, site = lenders["town"].to_numpy(), lenders["site"].to_numpy()
    largest = (sizes.cumsum() - sizes)[site]
    neighbour = by_size[largest + (by_size[largest] == town)]
    return lenders.drop(columns="site").assign(
        town=placed[town], neighbour=placed[neighbour], towns=sizes[site] - (pool[town] == site)
    )


def _estimate(sites: Sites, extent: float) -> tuple[float, float, float]:
    """The two variances and the range, by Vecchia's approximation to the likelihood.

    Sites are taken in a fixed shuffled order, and each is conditioned on the nearest that came before.
    """
    order = np.random.default_rng(0).permutation(np.flatnonzero(sites.sums[:, 0]))
    earlier, start = np.full((len(order), CONDITIONS), -1), 1
    while start < len(order):
        stop = start + 1 + start // 20
        earlier[start:stop] = _nearest(sites, order[:start], sites[order[start:stop]].points, CONDITIONS)
        start = stop
    # Early sites are far apart and late ones close, so an even spread in logs sees every distance.
    terms = np.arange(len(order))
    if len(order) > TERMS:
        terms = np.r_[terms[: TERMS // 2], np.geomspace(TERMS // 2, len(order) - 1, TERMS // 2).astype(int)]
    terms = np.unique(terms)
    targets, given = sites[order[terms]], sites[earlier[terms]]
    distances = _distances(targets.points, given)

    def deviance(shared: float, own: float, reach: float) -> float:
        weights, unknown = _krige(given, distances, shared, own, reach)
        mean, variance = (weights * given.residual).sum(axis=1), unknown + targets.noise(own)
        return float((np.log(variance) + (targets.residual - mean) ** 2 / variance).sum())

    shared, own, reach = _minimise(
        deviance, (0.01, 0.01, extent / 10), (VARIANCES, VARIANCES, (extent / 1000, extent))
    )
    return shared, own, reach


def _by_county(county: Indices, residual: Array, precision: Array, own: float) -> tuple[Array, Array, Array]:
    weight = precision / (1 + own * precision)
    return weight, totals(county, weight), totals(county, weight * residual)


def _estimate_by_county(county: Indices, residual: Array, precision: Array) -> list[float]:
    def deviance(shared: float, own: float) -> float:
        weight, total, weighted = _by_county(county, residual, precision, own)
        of_towns = np.log1p(own * precision) + weight * residual**2
        of_counties = np.log1p(shared * total) - shared * weighted**2 / (1 + shared * total)
        return float(of_towns.sum() + of_counties.sum())

    return _minimise(deviance, (0.01, 0.01), (VARIANCES, VARIANCES))


def _from_county(county: Indices, residual: Array, precision: Array, shared: float, own: float) -> Borrowed:
    weight, total, weighted = _by_county(county, residual, precision, own)
    unknown = ratio(shared, 1 + shared * (total[county] - weight))
    return Borrowed(unknown * (weighted[county] - weight * residual), unknown + own, shared, own, np.nan)


def _minimise(
    deviance: Callable[..., float], start: Sequence[float], bounds: Sequence[tuple[float, float]]
) -> list[float]:
    best = minimize(
        lambda logs: deviance(*np.exp(logs)),
        np.log(start),
        method="SLSQP",
        bounds=np.log(bounds),
        options={"ftol": 1e-4, "eps": 1e-5},
    )
    return np.exp(best.x).tolist()


def _pool(points: Array, precision: Array) -> Indices:
    """Halve the map, across each part's longer side, until every part is one town or has few claims."""
    pool = np.zeros(len(points), np.intp)
    while True:
        sizes = np.bincount(pool)
        if not (split := (sizes > 1) & (np.bincount(pool, precision) > POOL)).any():
            return pool
        offset = (
            points
            - np.c_[np.bincount(pool, points[:, 0]), np.bincount(pool, points[:, 1])][pool]
            / sizes[pool, None]
        )
        wide = np.bincount(pool, offset[:, 0] ** 2 - offset[:, 1] ** 2) > 0
        place = np.lexsort((np.where(wide[pool], *offset.T), pool)).argsort()
        upper = place >= (sizes.cumsum() - sizes // 2)[pool]
        pool = np.unique(2 * pool + (upper & split[pool]), return_inverse=True)[1]


def _nearest(sites: Sites, among: Indices, points: Array, count: int) -> Indices:
    return np.r_[among, -1][KDTree(sites[among].points).query(points, count)[1]]


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + BATCH) for start in range(0, count, BATCH))


def _distances(targets: Array, given: Sites) -> Array:
    """Between each target, which comes first, and its neighbours."""
    x, y = np.concatenate([targets[:, None], given.points], axis=1).transpose(2, 0, 1)
    return np.sqrt((x[:, :, None] - x[:, None]) ** 2 + (y[:, :, None] - y[:, None]) ** 2)


def _krige(given: Sites, distances: Array, shared: float, own: float, reach: float) -> tuple[Array, Array]:
    """The weights that predict the shared part at each target, and the variance that they leave."""
    covariance = shared * np.exp(-distances / reach)
    among, with_target = covariance[:, 1:, 1:], covariance[:, 1:, 0]
    np.einsum("tii->ti", among)[:] += given.noise(own)
    weights = np.asarray(np.linalg.solve(among, with_target[..., None])[..., 0], float)
    return weights, shared - (weights * with_target).sum(axis=1)
