"""Where towns are, and which are adjacent."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from statplan.arrays import Array, Indices
from statplan.errors import MethodError
from statplan.notes import listed

EARTH_RADIUS = 6371.0  # km


def on_plane(towns: pd.DataFrame) -> Array:
    """Km east and north of the towns' middle, by stereographic projection; NaN without coordinates."""
    latitude, longitude = np.radians(towns[["latitude", "longitude"]].to_numpy(float, na_value=np.nan)).T
    if not (placed := np.isfinite(latitude + longitude)).any():
        return np.full((len(towns), 2), np.nan)
    middle = latitude[placed].mean()
    east = longitude - np.angle(np.exp(1j * longitude[placed]).sum())
    across = np.cos(latitude) * np.cos(east)
    scale = 2 * EARTH_RADIUS / (1 + np.sin(middle) * np.sin(latitude) + np.cos(middle) * across)
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * across
    return scale[:, None] * np.c_[np.cos(latitude) * np.sin(east), north]


def find_neighbours(towns: pd.DataFrame, borders: pd.DataFrame | None = None) -> pd.DataFrame:
    """Pairs of adjacent towns that join them all: town, neighbour and link. `towns` is indexed by town.

    Towns are adjacent if they share one of `borders`, or without those if no third town lies between them.
    Each island is then joined to the rest by its shortest crossing. Borders that leave most towns as islands
    are not used.
    """
    points = on_plane(towns)
    if lost := listed(towns.index[np.isnan(points[:, 0])]):
        raise MethodError(
            f"Contiguous territories need each town's place, and these have none: {lost}. Give latitude "
            "and longitude in `towns`, or their boundaries in inputs/towns.geojson."
        )
    pairs = nearby = _gabriel_pairs(points)
    links = np.full(len(pairs), "nearby")
    if borders is not None and towns.index.isin([*borders["town"], *borders["neighbour"]]).mean() >= 0.5:
        shared = np.c_[
            towns.index.get_indexer(borders["town"]), towns.index.get_indexer(borders["neighbour"])
        ]
        shared = np.sort(shared[(shared >= 0).all(axis=1)], axis=1)
        # A spanning tree that has borders almost for nothing crosses water only where it must.
        cost = 2 + np.linalg.norm(points[nearby[:, 0]] - points[nearby[:, 1]], axis=1)
        edges, first = np.unique(np.r_[shared, nearby], axis=0, return_index=True)
        graph = coo_array((np.r_[np.ones(len(shared)), cost][first], tuple(edges.T)), shape=(len(towns),) * 2)
        tree = minimum_spanning_tree(graph).tocoo()
        crossings = np.sort(np.c_[tree.row, tree.col][tree.data > 1], axis=1)
        pairs, links = (
            np.r_[shared, crossings],
            np.repeat(["border", "island"], [len(shared), len(crossings)]),
        )
    table = pd.DataFrame(
        {"town": towns.index[pairs[:, 0]], "neighbour": towns.index[pairs[:, 1]], "link": links}
    )
    return table.sort_values(["town", "neighbour"], ignore_index=True)


def _gabriel_pairs(points: Array) -> Indices:
    """Pairs with no third point in the circle on which they are opposite. Such pairs join every point."""
    sites, first, site = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if len(sites) < 4:
        pairs = np.transpose(np.triu_indices(len(sites), 1))
    else:
        triangles = Delaunay(sites, qhull_options="QJ").simplices  # QJ copes with towns in a line
        pairs = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1), axis=0)
    if len(sites) > 2:
        ends = sites[pairs]
        third = KDTree(sites).query(ends.mean(axis=1), 3)[0][:, 2]
        pairs = pairs[third > np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / 2]
    twins = np.c_[first[site], np.arange(len(points))]
    return np.sort(np.r_[first[pairs], twins[twins[:, 0] != twins[:, 1]]], axis=1)


def pieces(territory: Indices, pairs: Indices) -> Indices:
    """For each town, the number of the connected piece of its territory in which it lies."""
    inside = pairs[territory[pairs[:, 0]] == territory[pairs[:, 1]]]
    graph = coo_array((np.ones(len(inside)), tuple(inside.T)), shape=(len(territory),) * 2)
    return connected_components(graph, directed=False)[1]
