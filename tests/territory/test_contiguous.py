import json

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import DisjointSet
from sklearn.cluster import AgglomerativeClustering

from statplan.errors import InputError, MethodError
from statplan.settings.territory import TerritorySettings
from statplan.territory.boundaries import read_boundaries, shared_borders
from statplan.territory.contiguous import contiguous_territories
from statplan.territory.geography import find_neighbours
from statplan.territory.grouping import assign_territories
from statplan.territory.homogeneity import index_measures
from support import shared


def connected(territory, pairs):
    """Whether every territory is one piece."""
    pieces = DisjointSet(territory.keys())
    for one, other in pairs:
        if territory[one] == territory[other]:
            pieces.merge(one, other)
    return pieces.n_subsets == territory.nunique()


def scattered(seed, count=200):
    rng = np.random.default_rng(seed)
    east, north = rng.uniform(0, 1, (2, count))
    index = np.exp(0.3 * np.sin(5 * east) + 0.3 * north + rng.normal(0, 0.1, count))
    towns = {"town": [f"t{n:03}" for n in range(count)], "longitude": east, "latitude": north}
    return pd.DataFrame(towns).assign(final_index=index, exposure=rng.lognormal(0, 1, count) * (east > 0.05))


def contiguous(towns, borders=None, **settings):
    return assign_territories(towns, TerritorySettings(grouping="contiguous", **settings), borders)


def squares(**corners):
    def square(x, y, side=1):
        ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
        return {"type": "Polygon", "coordinates": [ring]}

    features = [{"properties": {"code": name}, "geometry": square(*at)} for name, at in corners.items()]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def named(*codes):
    return pd.DataFrame({"town": codes, "name": None})


@pytest.mark.parametrize(("seed", "least"), [(0, 0), (1, 0), (2, 10), (3, 15)])
def test_every_territory_is_connected_and_large_enough(seed, least):
    result = contiguous(scattered(seed), territories=8, minimum_exposure=least)
    pairs = result.indicated.neighbours[["town", "neighbour"]].to_numpy()
    assert connected(result.towns.set_index("town")["territory"], pairs)
    assert len(result.territories) == 8 and result.territories["exposure"].min() >= least
    assert result.territories["relativity"].is_monotonic_increasing


def test_it_is_more_homogeneous_than_scikit_learns_connected_ward():
    towns = scattered(0)
    pairs = find_neighbours(towns)[["town", "neighbour"]].to_numpy()
    index, exposure, adjacency = towns["final_index"].to_numpy(), np.ones(200), np.zeros((200, 200))
    adjacency[tuple(pairs.T)] = 1
    ward = AgglomerativeClustering(8, connectivity=adjacency + adjacency.T).fit_predict(index[:, None])
    ours = contiguous_territories(index, exposure, pairs, 8)
    assert index_measures(ours, index, exposure)["3"] < index_measures(ward, index, exposure)["3"]


def test_like_towns_are_kept_apart_by_an_unlike_one_between_them():
    towns = pd.DataFrame(
        {"town": list("abcde"), "longitude": [0, 0, 1, 2, 3], "latitude": 0.0, "exposure": 1}
    )
    result = contiguous(towns.assign(final_index=[1, 1, 2, 1.01, 1.01]), territories=3)
    assert list(result.towns["territory"]) == [1, 1, 3, 2, 2]


def test_a_pin_that_cuts_a_territory_is_reported():
    towns = pd.DataFrame({"town": list("abcd"), "longitude": range(4), "latitude": 0.0, "exposure": 1})
    pin = {"town": "a", "territory": 2, "reason": "x"}
    result = contiguous(towns.assign(final_index=[1, 1, 2, 2]), territories=2, pins=[pin])
    assert "more than one piece: 2" in result.notes[-1].message


def test_a_town_with_no_place_is_refused():
    towns = scattered(0)
    towns.loc[3, "latitude"] = np.nan
    with pytest.raises(MethodError, match="these have none: t003"):
        contiguous(towns)


def test_an_edge_is_a_border_a_corner_is_not_and_an_island_takes_its_shortest_crossing():
    # b lies along part of a's side, and shares no vertex with it. c meets a at a corner.
    text = squares(a=(0, 0, 3), b=(3, 1), c=(-1, -1), d=(9, 1))
    boundaries = read_boundaries(text, "towns.geojson", named(*"abcd")).table
    neighbours = find_neighbours(boundaries.set_index("town"), shared_borders(boundaries))
    assert neighbours.to_numpy().tolist() == [
        ["a", "b", "border"],
        ["a", "c", "island"],
        ["b", "d", "island"],
    ]


def test_features_are_matched_despite_lost_zeros_and_the_rest_are_noted():
    result = read_boundaries(
        squares(**{"1001": (0, 0), "7": (1, 0)}), "towns.geojson", named("01001", "2A004")
    )
    assert result.table[["town", "latitude", "longitude"]].to_numpy().tolist() == [["01001", 0.5, 0.5]]
    assert [note.message.rpartition(": ")[2] for note in result.notes[1:]] == ["7.", "2A004."]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (b"town,x", "not a GeoJSON"),
        (b"[]", "not a GeoJSON"),
        (squares(), "no polygons"),
        (squares(a=(230000, 900000)), "WGS 84"),
        (squares(z=(0, 0)), "no feature matches"),
    ],
)
def test_boundaries_that_cannot_be_used_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_boundaries(text, "towns.geojson", named("a"))


def test_massachusetts_has_the_borders_and_islands_of_its_map():
    listed = pd.read_csv(shared("geo/ma_towns.csv"))["TOWN20"]
    boundaries = read_boundaries(
        shared("geo/ma_towns.geojson").read_bytes(), "ma", named(*listed), "town"
    ).table
    neighbours = find_neighbours(boundaries.set_index("town"), shared_borders(boundaries))

    def beside(town):
        pairs = neighbours[(neighbours[["town", "neighbour"]] == town).any(axis=1)]
        return {*pairs["town"], *pairs["neighbour"]} - {town}, set(pairs["link"])

    assert beside("CAMBRIDGE") == ({"ARLINGTON", "BELMONT", "BOSTON", "SOMERVILLE", "WATERTOWN"}, {"border"})
    assert beside("NANTUCKET") == ({"EDGARTOWN"}, {"island"})


def test_by_default_no_territory_is_a_sliver_unless_the_number_asked_for_needs_it():
    towns = scattered(1)
    towns.loc[towns["exposure"].between(0.2, 0.6).idxmax(), "final_index"] = 9
    fifth = towns["exposure"].sum() / 8 / 5
    assert contiguous(towns, territories=8, minimum_exposure=0).territories["exposure"].min() < fifth
    sizes = contiguous(towns, territories=8).territories["exposure"]
    assert len(sizes) == 8 and sizes.min() >= fifth
    assert len(contiguous(towns, territories=190).territories) == 190
