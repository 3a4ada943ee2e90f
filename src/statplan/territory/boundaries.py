"""Town outlines from GeoJSON, and the borders that they share."""

import json
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from statplan.arrays import Indices
from statplan.errors import InputError, suggest
from statplan.notes import Note, listed
from statplan.territory.geography import pieces

GAP = 1e-4  # degrees, about 10 m: outlines that were drawn apart miss each other by a little
METRES = 111_000  # in a degree of latitude
WIDER_GAPS = (0.005, 0.015, 0.05)  # as shares of a typical town's width
ISLANDS = 0.02  # the share of towns that a sound map may leave apart
PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})  # no accent to take off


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
        many = (~towns["town"].isin(town)).mean() > 0.1
        said = (
            "These towns have no boundary. Unless `towns` gives their coordinates, they are off the map and "
            f"have no neighbours: {bare}."
        )
        placed = "latitude" in towns and towns["latitude"].notna().all()
        notes.append(Note(source, said, "review" if many and not placed else "info", name="no_boundary"))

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
        features = [one for one in json.loads(text)["features"] if one["geometry"]]
        properties = [{"id": one.get("id")} | (one.get("properties") or {}) for one in features]
        outlines = np.array(
            [shapely.MultiPolygon(_polygons(shape(one["geometry"]))) for one in features], object
        )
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


def _polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    """Without the points and lines that a collection may hold too."""
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in _polygons(part)]
    return [geometry] if isinstance(geometry, shapely.Polygon) and not geometry.is_empty else []


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold().translate(PLAIN_LETTERS))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", bare).strip().lstrip("0")


def _as_text(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _matched(values: pd.Series, towns: pd.DataFrame, by: str) -> pd.Series:
    """The town for each value: as written, or else if only one fits but for case, accents or zeros."""

    def loosely(text: pd.Series) -> pd.Series:
        return text.map(_plain, na_action="ignore").astype(str)

    def lookup(keys: pd.Series) -> pd.Series:
        return towns["town"].set_axis(keys)[(keys.notna() & ~keys.duplicated(keep=False)).to_numpy()]

    keys = towns[by].astype(str)
    return values.map(lookup(keys)).astype(str).fillna(loosely(values).map(lookup(loosely(keys))).astype(str))


def shared_borders(boundaries: pd.DataFrame) -> pd.DataFrame:
    """Each pair of towns whose outlines run together, within `gap`. Meeting at a corner is not enough.

    If that leaves the map in many pieces, the outlines were drawn with gaps, and wider ones are allowed.
    """
    outlines = shapely.from_geojson(boundaries["geometry"].to_numpy(object))
    gap, pairs = GAP, _running_together(outlines, GAP, 10 * GAP)
    allowed = 1 + ISLANDS * len(outlines)
    if _pieces(pairs, len(outlines)) > allowed:
        width = float(np.sqrt(np.median(shapely.area(outlines))))
        for wider in width * np.array(WIDER_GAPS):
            found = np.unique(np.r_[pairs, _running_together(outlines, wider, 4 * wider)], axis=0)
            if _pieces(found, len(outlines)) < _pieces(pairs, len(outlines)):
                # Gaps vary, so those that join the map are not the widest.
                gap = 2 * wider
                pairs = np.unique(np.r_[found, _running_together(outlines, gap, 3 * gap)], axis=0)
            if _pieces(pairs, len(outlines)) <= allowed:
                break
    towns = boundaries["town"].to_numpy()
    return pd.DataFrame({"town": towns[pairs[:, 0]], "neighbour": towns[pairs[:, 1]], "gap": gap})


def _running_together(outlines: np.ndarray, gap: float, length: float) -> Indices:
    widened = shapely.buffer(outlines, gap, quad_segs=1)
    one, other = shapely.STRtree(outlines).query(widened, predicate="intersects")
    one, other = one[one < other], other[one < other]
    along = shapely.length(shapely.intersection(widened[one], shapely.boundary(outlines[other]))) > length
    return np.c_[one[along], other[along]]


def _pieces(pairs: Indices, towns: int) -> int:
    return int(pieces(np.zeros(towns, np.intp), pairs).max()) + 1
