"""Shapefiles and GeoPackages, turned into GeoJSON in degrees. They need the optional extra `gis`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from statplan.errors import InputError, suggest
from statplan.notes import listed

# What each kind of file begins with. GDAL reads many more kinds, and some of them name other files to open.
SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def parts_of(path: Path) -> list[Path]:
    """The file, then the others that make up a shapefile with it."""
    if path.suffix.lower() != ".shp":
        return [path]
    beside = [one for one in path.parent.iterdir() if one.stem == path.stem and one != path]
    return [path, *sorted(one for one in beside if one.suffix.lower() in SHAPEFILE_PARTS)]


def as_geojson(path: Path, label: str, layer: str | None = None) -> bytes:
    if (signature := SIGNATURES.get(path.suffix.lower())) is None:
        return path.read_bytes()
    try:
        import pyogrio
        import pyproj
    except ImportError:
        raise InputError(
            f'To read {label}, install the optional extra: pip install "statplan[gis]". '
            "Or export it as GeoJSON in WGS 84, to inputs/towns.geojson."
        ) from None
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise InputError(f"{label} is not the kind of file that its name says. Export it again.")
    try:
        layer = _layer(dict(pyogrio.list_layers(path)), label, layer)
        about, _, shapes, columns = pyogrio.raw.read(
            path, layer=layer, force_2d=True, datetime_as_string=True
        )
        outlines = shapely.from_wkb(shapes)
        if about["crs"]:
            to_degrees = pyproj.Transformer.from_crs(about["crs"], "EPSG:4326", always_xy=True).transform
            outlines = shapely.transform(outlines, lambda points: np.c_[to_degrees(*points.T)])
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{label} cannot be read ({error}). A shapefile needs its .shx and .dbf files beside it."
        ) from error
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(outlines))).astype(
        object
    )
    properties = table.where(table.notna(), None).to_dict("index").values()
    features = [
        {"properties": named, "geometry": json.loads(geometry or "null")}
        for named, geometry in zip(properties, shapely.to_geojson(outlines), strict=True)
    ]
    return json.dumps({"features": features}, default=str).encode()


def _layer(kinds: dict[str, str | None], label: str, chosen: str | None) -> str:
    if chosen is not None and chosen not in kinds:
        raise InputError(
            f'territory.boundary_layer: {label} has no layer "{chosen}". {suggest(chosen, kinds)}'
        )
    outlined = [name for name, kind in kinds.items() if kind and "Point" not in kind and "Line" not in kind]
    if chosen is None and not outlined:
        raise InputError(f"{label} has no polygons. Give points as latitude and longitude in `towns`.")
    if chosen is None and len(outlined) > 1:
        raise InputError(
            f"{label} has several layers: {listed(outlined)}. Set territory.boundary_layer to one."
        )
    return chosen or outlined[0]
