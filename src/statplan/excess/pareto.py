"""The single-parameter Pareto view (section 4), and the effect of policy limits (Appendix B)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array
from statplan.excess.exhibits import grid
from statplan.excess.pattern import ExcessPattern
from statplan.notes import Note


def pareto_shape(thresholds: Array, counts: Array) -> Array:
    """The maximum-likelihood q for each column of the numbers of occurrences above rising thresholds.

    Of those above the last threshold only their number is used, so a higher policy limit does no harm.
    NaN where all of them lie in the first interval, or all above the last.
    """
    width = np.diff(np.log(thresholds))[:, None]
    within, above = counts[:-1] - counts[1:], counts[1:]
    low, high = np.zeros(counts.shape[1]), np.full(counts.shape[1], 50.0)
    for _ in range(60):  # the score falls as q rises, so bisect
        q = (low + high) / 2
        rising = (width * (within / np.expm1(q * width) - above)).sum(axis=0) > 0
        low, high = np.where(rising, q, low), np.where(rising, high, q)
    return np.where((counts[1] > 0) & (counts[0] > counts[-1]), q, np.nan)


def pareto_factor(
    factor: ArrayLike, multiple: ArrayLike, shape_from: ArrayLike, shape_to: ArrayLike
) -> Array:
    """The factor at a `multiple` of the threshold, given the `factor` at the threshold."""
    return np.multiply(factor, np.power(multiple, np.subtract(shape_from, shape_to)))


def pareto_excess(shape: float, multiples: Array, limits: pd.Series) -> Array:
    """Mean loss between each retention and the policy limit, for an occurrence above the threshold.

    Amounts are multiples of the threshold. `limits` holds weights by limit. NaN if the mean is infinite.
    """
    limit = np.maximum(limits.index.to_numpy(float), multiples[:, None])
    power = (1 - shape) or 1e-9
    layers = (limit**power - multiples[:, None] ** power) / power
    mean = layers @ (limits / limits.sum()).to_numpy()
    return np.where(np.isfinite(mean) & (mean > 0), mean, np.nan)


@dataclass(frozen=True)
class ParetoView:
    threshold: float
    shapes: pd.DataFrame  # age, threshold, claims, shape
    development: pd.DataFrame  # retention, age_from, age_to, shape_from, shape_to, implied, fitted
    count_factor: float  # the growth in the number above the threshold, over the observed ages

    def limit_effect(self, pattern: ExcessPattern, limits: pd.Series) -> pd.DataFrame:
        """Development from the first age to ultimate, with no limit and with the book's limits."""
        steps = self.development.drop_duplicates("age_from")
        first = steps["shape_from"].iloc[0]
        last = (
            first
            - (steps["shape_from"] - steps["shape_to"]).sum()
            - float(pattern.exponent(steps["age_to"].max()))
        )
        retentions = self.development["retention"].unique()
        unlimited, limited = (
            self.count_factor
            * pareto_excess(last, retentions / self.threshold, weights)
            / pareto_excess(first, retentions / self.threshold, weights)
            for weights in (pd.Series({np.inf: 1.0}), limits.set_axis(limits.index / self.threshold))
        )
        return pd.DataFrame({"retention": retentions, "unlimited": unlimited, "limited": limited}).assign(
            effect=limited / unlimited, age=steps["age_from"].iloc[0], shape=first, ultimate_shape=last
        )


def limit_cautions(segment: str, effect: pd.DataFrame, limits: pd.Series, highest: float) -> list[Note]:
    """On a `limit_effect`, from a Pareto that was fitted up to the retention `highest`."""
    said = []
    if effect["unlimited"].isna().any():
        said.append(
            "The fitted Pareto shape q falls to 1 or less, where the average unlimited loss is infinite. "
            "The unlimited factors in policy_limit_effect are left blank."
        )
    if limits.index.min() <= highest:
        said.append(
            f"Some policy limits are {highest:,.0f} or less, inside the range to which the Pareto is "
            "fitted. They cap large losses, so the fitted tail is too thin (q is too high)."
        )
    return [Note(segment, message) for message in said]


def pareto_view(
    triangles: pd.DataFrame, pattern: ExcessPattern, threshold: float, highest: float, min_claims: int
) -> ParetoView | None:
    """Fitted to one segment's counts at the retentions from `threshold` to `highest`; None if too few.

    The two shapes of an interval are of the same origins, as the two sides of a factor are.
    """
    triangles = triangles[(triangles["retention"] >= threshold) & triangles["age"].isin(pattern.ages)]
    retentions = np.unique(triangles["retention"])
    if len(retentions) < 2:
        return None
    thresholds = retentions[retentions <= np.fmax(highest, retentions[1])]
    cells = triangles.pivot(index=["origin", "age"], columns="retention", values="claims")[thresholds]
    cells["reported"] = triangles[triangles["retention"] == thresholds[0]].set_index(["origin", "age"])[
        "reported"
    ]
    cells = cells.dropna()

    def shapes_of(sums: pd.DataFrame) -> Array:
        counts = sums[thresholds].to_numpy(float).T
        return np.where(counts[0] >= min_claims, pareto_shape(thresholds, counts), np.nan)

    months = int(pattern.ages[1] - pattern.ages[0])
    pairs = cells.align(cells.rename(lambda age: age - months, level="age"), join="inner", axis=0)
    earlier, later, every = (side.groupby("age").sum() for side in (*pairs, cells))
    steps = pd.DataFrame({"age_from": earlier.index, "age_to": earlier.index + months})
    steps["shape_from"], steps["shape_to"] = shapes_of(earlier), shapes_of(later)
    steps["factor"] = (later["reported"] / earlier["reported"]).to_numpy()
    steps["growth"] = (later[thresholds[0]] / earlier[thresholds[0]]).to_numpy()
    if (steps := steps.dropna()).empty:
        return None

    rows = grid(retention=retentions, age_from=steps["age_from"].to_numpy()).merge(steps)
    rows["implied"] = pareto_factor(
        rows["factor"], rows["retention"] / thresholds[0], rows["shape_from"], rows["shape_to"]
    )
    rows["fitted"] = pattern.factor(rows["retention"], rows["age_from"], rows["age_to"])
    shapes = pd.DataFrame({"age": every.index, "threshold": thresholds[0], "shape": shapes_of(every)})
    shapes["claims"] = every[thresholds[0]].to_numpy()
    return ParetoView(thresholds[0], shapes, rows.drop(columns=["factor", "growth"]), steps["growth"].prod())
