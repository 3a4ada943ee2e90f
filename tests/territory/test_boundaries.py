"""Boundary files as they come: other formats, accents, collections and gaps."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import statplan
from statplan.errors import InputError
from statplan.readers.formats.gis import as_geojson
from statplan.territory.boundaries import read_boundaries, shared_borders
from statplan.territory.geography import find_neighbours
from support import make_workspace, run_flow


def read(shapes, towns=None):
    features = [
        {"properties": {"name": name}, "geometry": json.loads(shapely.to_geojson(shape))}
        for name, shape in shapes.items()
    ]
    named = pd.DataFrame({"town": towns or list(shapes), "name": None})
    return read_boundaries(json.dumps({"features": features}).encode(), "towns.geojson", named).table


def test_names_match_without_their_accents_or_hyphens():
    names = {"Abatiá": "Abatia", "Saint-Étienne": "SAINT ETIENNE", "Tromsø": "Tromso", "Liege": "Liège"}
    shapes = {name: shapely.box(at, 0, at + 1, 1) for at, name in enumerate(names)}
    table = read(shapes, list(names.values())).sort_values("longitude")
    assert table["town"].tolist() == list(names.values())


def test_a_geometry_collection_gives_its_polygons():
    parts = [shapely.MultiPolygon([shapely.box(0, 0, 1, 1)]), shapely.box(1, 0, 2, 1), shapely.Point(9, 9)]
    assert read({"a": shapely.GeometryCollection(parts)})[["longitude", "latitude"]].to_numpy().tolist() == [
        [1, 0.5]
    ]


@pytest.mark.parametrize("gap", [0, 0.0004, 0.002, 0.03])
def test_gaps_between_outlines_make_no_islands(gap):
    rng = np.random.default_rng(0)
    shapes = {
        f"{x}{y}": shapely.box(x / 10, y / 10, *(np.array([x + 1, y + 1]) / 10 - gap * rng.uniform(0.5, 1)))
        for x in range(6)
        for y in range(6)
    }
    table = read(shapes)
    pairs = find_neighbours(table.set_index("town"), shared_borders(table))
    apart = (pairs["neighbour"].astype(int) - pairs["town"].astype(int)).abs()
    assert apart.isin([1, 10]).sum() == 60  # the sides of a 6 by 6 grid
    assert "island" not in set(pairs["link"])
    assert gap > 0.01 or len(pairs) == 60


def write_map(path, layer=None):
    """Two squares of Web Mercator, in which 111,319.49 m is a degree at the equator."""
    pyogrio = pytest.importorskip("pyogrio")
    squares = shapely.to_wkb(
        [shapely.box(x * 111_319.49, -1000, (x + 1) * 111_319.49, 1000) for x in (10, 11)]
    )
    options = {"geometry_type": "Polygon", "crs": "EPSG:3857", "layer": layer}
    pyogrio.raw.write(path, squares, [np.array(["01", "Liège"], object)], ["zip"], **options)


@pytest.mark.parametrize("name", ["towns.shp", "towns.gpkg"])
def test_a_projected_shapefile_or_geopackage_is_read_and_is_not_the_towns_table(tmp_path, name):
    make_workspace(tmp_path, experience="town,exposure,claims\n01,100,9\nLiege,100,12\n")
    write_map(tmp_path / "inputs" / name)
    run_flow(tmp_path, "territory")
    assert_allclose(
        statplan.load("town_index", tmp_path)[["longitude", "latitude"]], [[10.5, 0], [11.5, 0]], atol=1e-6
    )


def test_maps_that_cannot_be_read_say_what_to_do(tmp_path, monkeypatch):
    for layer in ("zips", "counties"):
        write_map(tmp_path / "map.gpkg", layer)
    with pytest.raises(InputError, match="boundary_layer"):
        as_geojson(tmp_path / "map.gpkg", "map.gpkg")
    assert len(json.loads(as_geojson(tmp_path / "map.gpkg", "map.gpkg", "zips"))["features"]) == 2
    write_map(tmp_path / "map.shp")
    (tmp_path / "map.shx").unlink()
    with pytest.raises(InputError, match=r"needs its \.shx"):
        as_geojson(tmp_path / "map.shp", "map.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"statplan\[gis\]"):
        as_geojson(tmp_path / "map.gpkg", "map.gpkg")
