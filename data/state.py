"""A state that does not exist: its towns, their boundaries and their true risk."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.cluster.vq import kmeans2
from scipy.spatial import Voronoi

from statplan.arrays import Array, Mask
from statplan.data.coverages import COST_LEVEL, COVERAGES

STEMS = (
    "Faux Mock Sim Figment Fable Sample Dummy Proxy Pseudo Ersatz "
    "Notion Whimsy Fancy Mirage Phantom Riddle Yarn Myth Dream Quasi"
)
ENDINGS = (
    "bury ford wick ham field dale mouth bridge stead worth "
    "haven mere combe thorpe ley ton port gate holm brook"
)
COUNTIES = "Alpha Beta Gamma Delta Epsilon Zeta Eta Theta Iota Kappa Lambda Mu Nu"
CITY = "Simulopolis"
CENTRE = np.array([-40.0, 35.0])  # longitude and latitude: open sea
DEGREES = np.array([0.11, 0.07])  # to a unit of the plane, in which the state is built
LADDER = 1.06 ** np.arange(-7, 8)


@dataclass(frozen=True)
class State:
    """Arrays have one row for each town, and those of two dimensions a column for each coverage."""

    towns: pd.DataFrame
    boundaries: dict[str, Any]
    share: Array  # of the state's cars
    class_factor: Array
    symbol_factor: Array
    frequency: Array  # true relativities, net of class and symbol mix
    severity: Array
    index: Array  # the true pure premium relativity, over all coverages
    charged: Array  # the relativity of today's territory


def simulate_state(rng: Generator, towns: int, cars: float, spatial: float, misrating: float) -> State:
    """The arguments are those of `simulate_book`."""
    sites, rings = _lay_out(rng, towns)
    from_city = np.linalg.norm(sites - sites[0], axis=1)
    district = from_city.argsort().argsort() < min(10, towns // 12)

    urban = 1.5 * np.exp(-3 * from_city / np.sqrt(towns)) + 0.45 * _smooth(rng, sites) + 0.9 * district
    share = np.exp(urban + rng.normal(0, 0.6, towns) * np.where(district, 0.4, 1))
    share /= share.sum()
    density = 4 * (towns * share) ** 0.35 * np.exp(0.9 * urban + rng.normal(0, 0.3, towns))

    def relative(values: Array) -> Array:
        return values / (share @ values)

    shape = (towns, len(COVERAGES))
    counties = _counties(rng, sites, district)
    county = np.unique(counties, return_inverse=True)[1]
    local = spatial * _smooth(rng, sites) + rng.normal(0, 0.06, towns) + 0.1 * district
    powers = np.array([coverage.density_power for coverage in COVERAGES])
    frequency = relative(density[:, None] ** powers * np.exp(local[:, None] + rng.normal(0, 0.05, shape)))
    severity = relative(np.exp(rng.normal(0, 0.06, shape)[county] + rng.normal(0, 0.04, shape)))
    weights = np.array([cover.take_up * cover.pure_premium(np.array(COST_LEVEL)) for cover in COVERAGES])
    index = relative(relative(frequency * severity) @ weights)

    # Today's territories come from an older review, which knew each town's density and a third of the rest.
    by_density = relative(relative(density[:, None] ** powers) @ weights)
    older = relative(by_density * (index / by_density) ** (1 / 3) * np.exp(rng.normal(0, misrating, towns)))
    territory = 1 + np.searchsorted(LADDER, older)
    territory[district] = len(LADDER) + 2 + np.arange(district.sum())
    charged = np.bincount(territory, share * older)[territory] / np.bincount(territory, share)[territory]

    longitude, latitude = _degrees(sites).T
    table = pd.DataFrame(
        {
            "town": [f"{number:0{len(str(towns)) + 1}}" for number in range(1, towns + 1)],
            "name": _names(rng, district),
            "county": counties,
            "road_miles": np.maximum((cars * share / density).round(2), 0.01),
            "district": district,
            "territory": territory.astype(str),
            "latitude": latitude,
            "longitude": longitude,
        }
    )
    class_factor = relative(np.exp(0.04 * urban + rng.normal(0, 0.04, towns)))
    symbol_factor = relative(np.exp(0.05 * _smooth(rng, sites) + rng.normal(0, 0.03, towns)))
    boundaries = _boundaries(table, rings)
    return State(table, boundaries, share, class_factor, symbol_factor, frequency, severity, index, charged)


def _lay_out(rng: Generator, towns: int) -> tuple[Array, list[Array]]:
    """Each town's centre and outline. The first is the middle of the city, where towns are smaller."""
    reach = int(np.sqrt(towns)) + 4
    grid = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T.astype(float)
    grid[:, 0] += grid[:, 1] % 2 / 2
    points = grid + rng.uniform(-0.33, 0.33, grid.shape)

    angle = np.arctan2(points[:, 1], points[:, 0])
    coast = 1 + 0.2 * np.cos(2 * angle) + sum(0.07 * np.cos(k * angle + rng.uniform(0, 7)) for k in (3, 4, 5))
    land = np.argsort(np.linalg.norm(points, axis=1) / coast)[:towns]
    city = land[np.linalg.norm(points[land] - [0.35 * np.sqrt(towns), 0], axis=1).argmin()]
    land = np.r_[city, rng.permutation(land[land != city])]

    offset = points - points[city]
    points = points[city] + offset * (1 - 0.55 * np.exp(-(offset**2).sum(axis=1, keepdims=True) / 12))
    cells = Voronoi(points)
    return points[land], [cells.vertices[cells.regions[region]] for region in cells.point_region[land]]


def _smooth(rng: Generator, sites: Array) -> Array:
    """A Gaussian field of unit variance, from random waves, that varies over about a county's width."""
    waves = rng.normal(0, 8 / np.sqrt(len(sites)), (2, 80))
    field = np.cos(sites @ waves + rng.uniform(0, 2 * np.pi, 80)).sum(axis=1)
    return (field - field.mean()) / field.std()


def _counties(rng: Generator, sites: Array, district: Mask) -> np.ndarray:
    names = np.array([f"{name} County" for name in COUNTIES.split()])[: max(2, len(sites) // 26)]
    _, county = kmeans2(sites, len(names), minit="++", rng=rng)
    return np.where(district, CITY, names[county])


def _names(rng: Generator, district: Mask) -> np.ndarray:
    stock = rng.permutation([stem + ending for stem, ending in product(STEMS.split(), ENDINGS.split())])
    rounds, places = np.divmod(np.arange(len(district)), len(stock))
    names = [
        f"{name} {again + 1}" if again else name for name, again in zip(stock[places], rounds, strict=True)
    ]
    return np.where(district, [f"{CITY} {number}" for number in district.cumsum()], names)


def _degrees(points: Array) -> Array:
    return (CENTRE + DEGREES * points).round(4)


def _boundaries(towns: pd.DataFrame, rings: list[Array]) -> dict[str, Any]:
    features = []
    for town, name, ring in zip(towns["town"], towns["name"], rings, strict=True):
        x, y = (ring - ring.mean(axis=0)).T
        outline = _degrees(ring[np.arctan2(y, x).argsort()]).tolist()  # anticlockwise, as GeoJSON asks
        geometry = {"type": "Polygon", "coordinates": [[*outline, outline[0]]]}
        features.append({"type": "Feature", "properties": {"town": town, "name": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}
