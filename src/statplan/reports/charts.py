"""Charts, as figures for plotly.js to draw in the page. Writing one costs no more than its JSON."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from statplan.reports.formats import NUMBER, Format, is_blank

Trace = dict[str, Any]

# Okabe and Ito's palette for colour-blind readers. Series differ in their markers too, for grey print.
BLUE, ORANGE, GREEN, PINK, SKY, RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, NAVY, GREY, PALE = "#1d2935", "#17324d", "#8793a0", "#dfe5ea"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY, INK)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x", "cross")
MOST_POINTS = 1000
FULL_WIDTH, HALF_WIDTH = 920, 446  # pixels; as in report.css


def colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def symbol(series: int) -> str:
    return SYMBOLS[series % len(SYMBOLS)]


def plain(values: Iterable[Any]) -> list[Any]:
    """For JSON. Text is escaped, since plotly.js reads tags in it; seven digits are more than a pixel."""

    def one(value: Any) -> Any:
        if is_blank(value):
            return None
        if isinstance(value, str):
            return escape(value, quote=False)
        if isinstance(value, pd.Timestamp):
            return value.date().isoformat()
        return float(f"{value:.12g}" if abs(value) >= 1e6 else f"{value:.7g}") if np.isfinite(value) else None

    return [one(value) for value in values]


@dataclass(frozen=True)
class Axis:
    title: str  # with its unit, unless that is money
    format: Format = NUMBER  # TEXT for categories, which keep their order
    log: bool = False
    zero: bool = False  # always in view
    span: tuple[float, float] | None = None
    ticks: Sequence[float] = ()
    every: int = 1  # label one category in so many

    def layout(self, values: list[Any], currency: str, upright: bool) -> dict[str, Any]:
        title = f"{self.title}, in {currency or 'currency units'}" if self.format.money else self.title
        axis: dict[str, Any] = {
            "title": {"text": escape(title, quote=False), "standoff": 10, "font": {"size": 12}},
            "automargin": True,
            "fixedrange": True,
            "showgrid": self.format.numeric,
            "gridcolor": "#edf0f3",
            "zerolinecolor": "#b9c2cb",
            "showline": not upright,
            "linecolor": "#b9c2cb",
            "ticklabelstandoff": 5,
        }
        if self.format.kind == "date":
            return axis | {"type": "date"}
        if not self.format.numeric:
            thinned = {"tickangle": 0, "dtick": self.every} if self.every > 1 else {}
            return axis | {"type": "category", "autorange": "reversed" if upright else True} | thinned
        numbers = np.array(values, dtype=float)
        style = self.format.fitted(numbers)
        axis |= {"type": "log" if self.log else "linear", "hoverformat": style.d3}
        if style.kind == "percent":
            axis["tickformat"] = "+~%" if style.signed else "~%"
        elif not style.grouped:
            axis["tickformat"] = "~f"
        else:
            axis |= {"exponentformat": "B", "minexponent": 4, "separatethousands": True}
        if self.zero:
            axis["rangemode"] = "tozero"
        if self.span:
            axis["range"] = plain(np.log10(self.span) if self.log else self.span)
        if ticks := list(self.ticks) or (_log_ticks(numbers) if self.log else []):
            axis["tickvals"] = plain(ticks)
            if style.grouped:
                percent = style.kind == "percent"
                axis["ticktext"] = [f"{100 * tick:.4g}%" if percent else abridged(tick) for tick in ticks]
        return axis


def abridged(value: float) -> str:
    """250000 is 250k."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def _log_ticks(values: Any) -> list[float]:
    """Round numbers, the fewer the more powers of ten the values span."""
    powers = np.log10(values[values > 0])
    if not len(powers) or np.ptp(powers) < 0.7:
        return []
    steps = (1,) if np.ptp(powers) > 3 else (1, 2, 5) if np.ptp(powers) > 1 else (1, 1.5, 2, 3, 5, 7)
    decades = range(int(np.floor(powers.min())), int(powers.max()) + 2)
    return [step * 10.0**decade for decade in decades for step in steps]


@dataclass(frozen=True)
class Chart:
    title: str
    traces: Sequence[Trace]
    x: Axis
    y: Axis
    note: str = ""
    wide: bool = False  # the page's whole width, or half
    height: int = 310
    layout: Mapping[str, Any] = field(default_factory=dict)  # further plotly.js layout

    def figure(self, currency: str = "") -> dict[str, Any]:
        def along(axis: str) -> list[Any]:
            return [value for trace in self.traces for value in trace.get(axis, ()) if "base" not in trace]

        layout = {
            "width": FULL_WIDTH if self.wide else HALF_WIDTH,
            "height": self.height,
            "margin": {"l": 8, "r": 14, "t": 8, "b": 8},
            "font": {"size": 11.5, "color": "#46525e"},
            "xaxis": self.x.layout(along("x"), currency, upright=False),
            "yaxis": self.y.layout(along("y"), currency, upright=True),
            "showlegend": sum(trace.get("showlegend", False) for trace in self.traces) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest",
            "bargap": 0.3,
        }
        return {"data": list(self.traces), "layout": layout | dict(self.layout)}


def thinned(rows: pd.DataFrame, by: str, noun: str) -> tuple[pd.DataFrame, str]:
    """As many rows as a chart can usefully show, spread evenly over `by`; and a note if that is not all."""
    if len(rows) <= MOST_POINTS:
        return rows, ""
    chosen = np.linspace(0, len(rows) - 1, MOST_POINTS).round().astype(int)
    note = f"An even sample of {MOST_POINTS:,} of the {len(rows):,} {noun} is shown."
    return rows.sort_values(by, kind="stable").iloc[chosen], note


def _trace(kind: str, name: str, x: Iterable[Any], y: Iterable[Any], **style: Any) -> Trace:
    """A trace with no name stays out of the legend."""
    label = escape(name, quote=False)
    return {"type": kind, "name": label, "showlegend": bool(name), "x": plain(x), "y": plain(y)} | style


def line(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str = BLUE, dash: str = "solid", symbol: str = ""
) -> Trace:
    style = {"color": colour, "width": 2, "dash": dash}
    marker = {"symbol": symbol or "circle", "size": 6}
    return _trace(
        "scatter", name, x, y, mode="lines+markers" if symbol else "lines", line=style, marker=marker
    )


def guide(x: Iterable[Any], y: Iterable[Any], name: str = "") -> Trace:
    """A quiet line to read the data against, such as the diagonal."""
    style = {"color": GREY, "width": 1, "dash": "dash"}
    return _trace("scatter", name, x, y, mode="lines", line=style, hoverinfo="skip")


def points(
    name: str,
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str = BLUE,
    symbol: str = "circle",
    size: float | Iterable[float] = 7,
    labels: Iterable[str] = (),
    opacity: float = 0.9,
) -> Trace:
    sizes = plain(size) if isinstance(size, Iterable) else size
    edge = {"width": 1.5 if symbol.endswith("-open") else 0}
    marker = {"color": colour, "symbol": symbol, "size": sizes, "opacity": opacity, "line": edge}
    return _trace("scatter", name, x, y, mode="markers", marker=marker, hovertext=plain(labels))


def with_intervals(trace: Trace, low: Iterable[float], high: Iterable[float], axis: str = "y") -> Trace:
    """Whiskers on points or bars, from `low` to `high`."""
    centre = np.array(trace[axis], dtype=float)
    above, below = np.array(plain(high), dtype=float) - centre, centre - np.array(plain(low), dtype=float)
    whiskers = {"array": plain(above), "arrayminus": plain(below), "thickness": 1, "width": 2}
    return trace | {f"error_{axis}": whiskers | {"color": trace["marker"]["color"]}}


def band(name: str, x: Iterable[Any], low: Iterable[Any], high: Iterable[Any], colour: str = BLUE) -> Trace:
    known = [row for row in zip(x, low, high, strict=True) if np.isfinite(row[1]) and np.isfinite(row[2])]
    outline = [(at, top) for at, _, top in known] + [(at, bottom) for at, bottom, _ in reversed(known)]
    style = {"mode": "none", "fill": "toself", "fillcolor": colour, "opacity": 0.16, "hoverinfo": "skip"}
    return _trace("scatter", name, (at for at, _ in outline), (value for _, value in outline), **style)


def bars(
    name: str,
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str = BLUE,
    sideways: bool = False,
    base: Iterable[float] | None = None,
) -> Trace:
    """Side by side, unless the chart has layout=STACKED. Sideways bars have their labels in `y`."""
    trace = _trace("bar", name, x, y, marker={"color": colour}, orientation="h" if sideways else "v")
    return trace if base is None else trace | {"base": plain(base)}


def waterfall(labels: Sequence[str], amounts: Sequence[float], texts: Sequence[str]) -> Trace:
    """An opening balance, its movements, and the closing balance."""
    fills = {"increasing": ORANGE, "decreasing": SKY, "totals": NAVY}
    return _trace(
        "waterfall",
        "",
        labels,
        amounts,
        measure=["absolute", *["relative"] * (len(labels) - 2), "absolute"],
        text=plain(texts),
        textposition="outside",
        cliponaxis=False,
        hoverinfo="x+text",
        connector={"line": {"color": GREY, "width": 1}},
        **{part: {"marker": {"color": fill}} for part, fill in fills.items()},
    )


STACKED = {"barmode": "relative"}
