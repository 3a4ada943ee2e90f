"""Maps of the towns, from their boundaries or else their points.

The page holds each outline once. A map is a list of towns for each colour, which towns.js joins up.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask
from statplan.notes import counted
from statplan.reports.charts import FULL_WIDTH, INK, Axis, Chart, plain

LEGEND_WIDTH, TALLEST = 170, 520  # pixels
GRID = 3  # coordinates are whole numbers, so many to a pixel
MOST_LABELS = 400

Colouring = Sequence[tuple[str, str, Mask]]  # a label, its colour, and the towns that have it


@dataclass(frozen=True)
class Atlas:
    x: Array  # NaN for a town with no place
    y: Array
    outlines: list[str]  # SVG paths; empty for a town that is drawn as a dot
    width: float
    height: float

    @classmethod
    def of(cls, towns: pd.DataFrame, boundaries: pd.DataFrame) -> Self | None:
        """None if no town has a place."""
        places = towns[["longitude", "latitude"]].to_numpy(float, na_value=np.nan)
        geometries = dict(zip(boundaries["town"], boundaries["geometry"], strict=True))
        rings = [_rings(geometries[town]) if town in geometries else [] for town in towns["town"]]
        known = np.concatenate(
            [places[np.isfinite(places).all(axis=1)], *(r for town in rings for r in town)]
        )
        if not len(known):
            return None
        corner = known.min(axis=0)
        stretch = np.array([np.cos(np.radians(known[:, 1].min() + np.ptp(known[:, 1]) / 2)), 1])
        extent = np.maximum(np.ptp(known, axis=0) * stretch, 1e-6)
        scale = GRID * min((FULL_WIDTH - LEGEND_WIDTH) / extent[0], TALLEST / extent[1])

        def on_grid(degrees: Array) -> Array:
            return np.round((degrees - corner) * stretch * scale)

        x, y = on_grid(places).T
        outlines = ["".join(_path(on_grid(ring)) for ring in town) for town in rings]
        return cls(x, y, outlines, *extent * scale)

    @property
    def placed(self) -> Mask:
        return np.isfinite(self.x) & np.isfinite(self.y)

    def to_json(self) -> dict[str, Any]:
        spacing = np.sqrt(self.width * self.height / max(self.placed.sum(), 1))
        radius = float(np.clip(0.26 * spacing, 1.8 * GRID, 8 * GRID))
        return {"x": plain(self.x), "y": plain(self.y), "outlines": self.outlines, "radius": radius}

    def map(
        self, title: str, legend: str, colouring: Colouring, note: str, labels: Sequence[str] = ()
    ) -> Chart:
        drawn = [(label, fill, towns & self.placed) for label, fill, towns in colouring if towns.any()]
        bounded = any(self.outlines)
        border = {"color": "white", "width": 0.5 if len(self.x) < 3000 else 0}
        style = {
            "type": "path",
            "line": border,
            "layer": "below",
            "fillrule": "evenodd" if bounded else "nonzero",
        }
        shapes = [style | {"fillcolor": fill} for _, fill, _ in drawn]
        traces: list[dict[str, Any]] = [
            {
                "type": "scatter",
                "mode": "markers",
                "name": plain([label])[0],
                "x": [None],
                "y": [None],
                "marker": {"color": fill, "symbol": "square", "size": 13},
                "meta": np.flatnonzero(towns).tolist(),
            }
            for label, fill, towns in drawn
        ]
        hover = {"type": "scatter", "mode": "none", "meta": "towns", "hoverinfo": "text", "showlegend": False}
        if labels and bounded and len(self.x) <= MOST_LABELS:
            dark = np.logical_or.reduce([towns & _is_dark(fill) for _, fill, towns in drawn])
            font = {"size": 8.5, "color": np.where(dark, "white", INK).tolist()}
            hover |= {"mode": "text", "text": plain(labels), "textfont": font}
        if unplaced := int((~self.placed).sum()):
            note += f" Not shown: {counted(unplaced, 'town')} with no boundary or point."
        edge, height = 10 * GRID, max(self.height / GRID + 20, 20 * len(drawn) + 50, 160)
        hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
        layout = {
            "xaxis": hidden | {"range": [-edge, self.width + edge]},
            "yaxis": hidden | {"range": [-edge, self.height + edge], "scaleanchor": "x"},
            "margin": {"l": 0, "r": LEGEND_WIDTH - 20, "t": 0, "b": 0},
            "shapes": shapes,
            "showlegend": True,
            "legend": {"title": {"text": legend}, "y": 0.5, "itemclick": False, "itemdoubleclick": False},
            "hoverlabel": {"bgcolor": "white"},
        }
        return Chart(title, [*traces, hover], Axis(""), Axis(""), note, True, round(height), layout)


def _is_dark(colour: str) -> bool:
    return bool(np.dot(list(bytes.fromhex(colour[1:])), (0.3, 0.59, 0.11)) < 135)


def _rings(geometry: str) -> list[Array]:
    shape = json.loads(geometry)
    polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
    return [np.array([point[:2] for point in ring], float) for rings in polygons for ring in rings if ring]


def _path(ring: Array) -> str:
    """Points that fall together on the tabulation are written once, which is all the simplifying needed."""
    corners = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))].astype(int).tolist()
    return "M" + "L".join(f"{x},{y}" for x, y in corners) + "Z"


def ramp(colours: Sequence[str], count: int) -> list[str]:
    """`count` colours, evenly along these."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    along = np.linspace(0, len(colours) - 1, count)
    mixed = np.array([np.interp(along, range(len(colours)), channel) for channel in channels]).T
    return ["#" + bytes(colour).hex() for colour in mixed.round().astype(int).tolist()]
