"""Scores of forecasts against what happened."""

import numpy as np
import pandas as pd

from statplan.arrays import Array

PINBALL_LEVELS = np.arange(1, 100) / 100
COVERAGES = (50, 80, 90, 98)
YARDSTICKS = {"point": "paid_chain_ladder", "range": "mack"}
CASE = ["as_of", "segment"]


def pinball_loss(quantiles: Array, outcomes: Array) -> Array:
    """The mean loss of each row's percentiles 1 to 99. In expectation, the true ones make it least."""
    miss = outcomes[:, None] - quantiles
    return np.maximum(PINBALL_LEVELS * miss, (PINBALL_LEVELS - 1) * miss).mean(axis=1)


def ks_distance(levels: Array) -> float:
    """Kolmogorov-Smirnov: how far the outcomes' levels in their ranges are from being spread evenly."""
    steps, ordered = np.arange(len(levels) + 1) / len(levels), np.sort(levels)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))


def coverage(levels: Array, width: float) -> float:
    """The share of outcomes inside the central range that should hold `width` percent."""
    return float(np.mean(np.abs(levels - 0.5) <= width / 200))


def score(results: pd.DataFrame) -> pd.DataFrame:
    """`backtest_scores` from `backtest_results`."""
    cases = results.dropna(subset="predicted")
    cases = cases.assign(miss=(cases["predicted"] - cases["actual"]) / cases["scale"])
    cases = cases.assign(
        loss=cases["miss"].abs().where(cases["kind"] == "point", cases["pinball"] / cases["scale"])
    )
    possible = len(results[CASE].drop_duplicates())
    scores = []
    for (kind, method), rows in cases.groupby(["kind", "method"]):
        yardstick = cases[(cases["kind"] == kind) & (cases["method"] == YARDSTICKS[str(kind)])]
        shared = rows.merge(yardstick, on=CASE)[["loss_x", "loss_y"]].sum()
        actual = rows["actual"].sum()
        figures = {
            "kind": kind,
            "method": method,
            "cases": len(rows),
            "left_out": possible - len(rows),
            "bias": rows["miss"].mean(),
            "total_bias": rows["predicted"].sum() / actual - 1 if actual > 0 else np.nan,
            "mean_absolute_error": rows["miss"].abs().mean(),
            "median_absolute_error": rows["miss"].abs().median(),
            "root_mean_square_error": np.sqrt((rows["miss"] ** 2).mean()),
            "relative_loss": shared["loss_x"] / shared["loss_y"] if shared["loss_y"] > 0 else np.nan,
        }
        if kind == "range":
            levels = rows["percentile"].to_numpy() / 100
            figures |= {f"coverage_{width}": coverage(levels, width) for width in COVERAGES}
            figures |= {"ks_distance": ks_distance(levels), "ks_critical": min(1.358 / np.sqrt(len(rows)), 1)}
            figures["pinball_loss"] = rows["loss"].mean()
        scores.append(figures)
    table = pd.DataFrame(scores)
    table["rank"] = table["relative_loss"].round(10).groupby(table["kind"]).rank(method="min")
    return table.sort_values(["kind", "rank", "method"], ignore_index=True)
