"""Town outlines from GeoJSON, and the borders that they share."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from statplan.errors import InputError, suggest
from statplan.notes import Note, listed

GAP = 1e-4  # degrees, about 10 m: outlines that were drawn apart miss each other by a little


@dataclass(frozen=True)
class Boundaries:
    table: pd.DataFrame  # as `town_boundaries`
    notes: list[Note]


def read_boundaries(text: bytes, source: str, towns: pd.DataFrame, key: str | None = None) -> Boundaries:
    """Match features to `towns` (town, name) by the property `key`, or by the one that matches the most."""
    properties, outlines = _features(text, source)
    if key is not None and key not in properties:
        raise InputError(
            f'territory.boundary_key: {source} has no property "{key}". {suggest(key, properties)}'
        )
    matches = {
        (name, by): _matched(properties[name], towns, by)
        for by in ("town", "name")
        for name in ([key] if key else properties)
    }
    key, by = max(matches, key=lambda way: matches[way].nunique())
    town = matches[key, by]
    if town.isna().all():
        raise InputError(
            f"{source}: no feature matches a town. Give each feature a property that holds the town's code "
            f"(such as {listed(towns['town'], 3)}) or its name."
        )
    notes = [
        Note(source, f'Features are matched to each town\'s {"code" if by == "town" else by} by "{key}".')
    ]
    if spare := listed(properties.loc[town.isna(), key]):
        notes.append(Note(source, f"These features match no town, and are left out: {spare}."))
    if bare := listed(towns.loc[~towns["town"].isin(town), "town"]):
        notes.append(Note(source, f"These towns have no boundary: {bare}."))

    parts, feature = shapely.get_parts(outlines[town.notna()], return_index=True)
    owner, codes = pd.factorize(town.dropna().to_numpy()[feature], sort=True)
    order = owner.argsort(kind="stable")
    whole = shapely.multipolygons(parts[order], indices=owner[order])
    middle = shapely.centroid(whole)
    table = {"town": codes, "geometry": shapely.to_geojson(whole)}
    return Boundaries(
        pd.DataFrame(table).assign(latitude=shapely.get_y(middle), longitude=shapely.get_x(middle)), notes
    )


def _features(text: bytes, source: str) -> tuple[pd.DataFrame, np.ndarray]:
    try:
        features = [
            one
            for one in json.loads(text)["features"]
            if one["geometry"] and "Polygon" in one["geometry"]["type"]
        ]
        properties = [{"id": one.get("id")} | (one.get("properties") or {}) for one in features]
        outlines = np.array([shape(one["geometry"]) for one in features], object)
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{source} is not a GeoJSON FeatureCollection ({error}). Export it again."
        ) from error
    drawn = ~shapely.is_empty(outlines)
    if not drawn.any():
        raise InputError(f"{source} has no polygons. Give points as latitude and longitude in `towns`.")
    if (np.abs(shapely.total_bounds(outlines)) > [360, 90, 360, 90]).any():
        raise InputError(
            f"{source} is not in degrees of longitude and latitude. Export it as WGS 84 (EPSG:4326)."
        )
    return pd.DataFrame(properties, dtype=object)[drawn].map(_as_text).astype(str), shapely.force_2d(
        outlines[drawn]
    )


def _as_text(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _matched(values: pd.Series, towns: pd.DataFrame, by: str) -> pd.Series:
    """The town for each value: as written, or else whatever its case and leading zeros, if only one fits."""

    def loosely(text: pd.Series) -> pd.Series:
        return text.str.strip().str.casefold().str.lstrip("0")

    def lookup(keys: pd.Series) -> pd.Series:
        return towns["town"].set_axis(keys)[(keys.notna() & ~keys.duplicated(keep=False)).to_numpy()]

    keys = towns[by].astype(str)
    return values.map(lookup(keys)).astype(str).fillna(loosely(values).map(lookup(loosely(keys))).astype(str))


def shared_borders(boundaries: pd.DataFrame) -> pd.DataFrame:
    """Each pair of towns whose outlines run together. Meeting at a corner is not enough."""
    outlines = shapely.from_geojson(boundaries["geometry"].to_numpy(object))
    widened = shapely.buffer(outlines, GAP, quad_segs=1)
    one, other = shapely.STRtree(outlines).query(widened, predicate="intersects")
    one, other = one[one < other], other[one < other]
    along = shapely.length(shapely.intersection(widened[one], shapely.boundary(outlines[other]))) > 10 * GAP
    towns = boundaries["town"].to_numpy()
    return pd.DataFrame({"town": towns[one[along]], "neighbour": towns[other[along]]})
