"""Development by layer (Pinto and Gogol, section 5), and Levine's formulas between limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array
from statplan.excess.pattern import LARGE, ExcessPattern
from statplan.excess.ratios import ExcessRatios
from statplan.notes import Note


def layer_factor(
    lower_ratio: ArrayLike, upper_ratio: ArrayLike, lower_factor: ArrayLike, upper_factor: ArrayLike
) -> Array:
    """A layer's factor to ultimate, from the excess ratio and the factor to ultimate at each of its bounds.

    NaN where they imply that the layer has no losses, now or at ultimate.
    """
    ultimate = np.subtract(lower_ratio, upper_ratio)
    reported = np.divide(lower_ratio, lower_factor) - np.divide(upper_ratio, upper_factor)
    return ultimate / np.where((ultimate > 0) & (reported > 0), reported, np.nan)


def basic_limits_factor(excess_ratio: ArrayLike, total_factor: ArrayLike, excess_factor: ArrayLike) -> Array:
    """Levine's formula 5.2. `excess_ratio` is the share of ultimate losses above the basic limit."""
    return layer_factor(1, excess_ratio, total_factor, excess_factor)


def excess_limits_factor(excess_ratio: ArrayLike, total_factor: ArrayLike, basic_factor: ArrayLike) -> Array:
    """Levine's formula 5.3: excess development, where only basic and total limits are known."""
    return layer_factor(1, np.subtract(1, excess_ratio), total_factor, basic_factor)


@dataclass(frozen=True)
class LayerPatterns:
    """All that a segment's layers are developed with."""

    pattern: ExcessPattern
    excess_ratio: ExcessRatios | None
    paid_ratios: Mapping[float, Array]  # by retention, at the pattern's ages; empty if unknown

    @classmethod
    def from_frame(cls, pattern: ExcessPattern, ratios: pd.DataFrame) -> Self:
        if ratios.empty:
            return cls(pattern, None, {})
        excess = ratios[ratios["age"].isna()]
        paid = ratios.dropna(subset="age").sort_values("age").groupby("retention")["ratio"]
        known = (
            ExcessRatios(excess["retention"].to_numpy(), excess["ratio"].to_numpy()) if len(excess) else None
        )
        return cls(pattern, known, {retention: by_age.to_numpy() for retention, by_age in paid})

    def can_reserve(self, lowest: float) -> bool:
        """Whether it has all that the layers from `lowest` up need."""
        if not (self.excess_ratio and self.paid_ratios):
            return False
        return bool(
            np.isfinite(self.pattern.ground_up).all() or 0 < self.excess_ratio.retentions[0] <= lowest
        )

    def to_frame(self) -> pd.DataFrame:
        """The paid ratios by retention and age, and the excess ratios, which have no age."""
        rows = [
            (retention, age, ratio)
            for retention, ratios in self.paid_ratios.items()
            for age, ratio in zip(self.pattern.ages, ratios, strict=True)
        ]
        if excess := self.excess_ratio:
            rows += [(x, np.nan, ratio) for x, ratio in zip(excess.retentions, excess.ratios, strict=True)]
        return pd.DataFrame(rows, columns=["retention", "age", "ratio"], dtype=float)

    def reported(self, lower: ArrayLike, upper: ArrayLike, age: ArrayLike) -> Array:
        """The factor to ultimate of a layer's reported losses. An `upper` of infinity is no limit."""
        at_lower, limited = self.pattern.to_ultimate(lower, age), np.isfinite(upper)
        if not self.excess_ratio:
            return np.where(limited, np.nan, at_lower)
        at_upper = self.pattern.to_ultimate(np.where(limited, upper, lower), age)
        factor = layer_factor(self.excess_ratio(lower), self.excess_ratio(upper), at_lower, at_upper)
        return np.where(limited, factor, at_lower)

    def paid_ratio(self, lower: float) -> Array:
        """Paid over reported, at the pattern's ages, as at the nearest retention not above the layer."""
        if not self.paid_ratios:
            return np.full(len(self.pattern.ages), np.nan)
        below = max(
            (retention for retention in self.paid_ratios if retention <= lower), default=min(self.paid_ratios)
        )
        return self.paid_ratios[below]


def layer_name(lower: float, upper: float) -> str:
    return f"{lower:,.0f} to {upper:,.0f}" if np.isfinite(upper) else f"above {lower:,.0f}"


@dataclass(frozen=True)
class LayerDevelopment:
    table: pd.DataFrame  # lower, upper, basis, age, factor, to_ultimate
    notes: list[Note]


def develop_layers(
    segment: str, patterns: LayerPatterns, layers: Sequence[tuple[float, float]], ceiling: float = np.inf
) -> LayerDevelopment:
    """`ceiling` is the most that the policy limits let an occurrence cost."""
    ages, parts = patterns.pattern.ages, []
    falling, large, impossible = [], [], []
    for lower, upper in layers:
        reported = patterns.reported(lower, upper, ages)
        if np.isnan(reported).all():
            continue
        if np.isnan(reported).any():
            impossible.append(layer_name(lower, upper))
        if np.isfinite(upper) and np.nanmin(reported) < 0.995:
            falling.append(f"{layer_name(lower, upper)} ({np.nanmin(reported):.3f})")
        if np.isfinite(upper) and np.nanmax(reported) > LARGE:
            large.append(f"{layer_name(lower, upper)} ({np.nanmax(reported):,.0f})")
        paid_ratio = patterns.paid_ratio(lower)
        for basis, factors in (
            ("reported", reported),
            ("paid", reported / np.where(paid_ratio > 0, paid_ratio, np.nan)),
        ):
            if basis == "reported" or patterns.paid_ratios:
                bounds = {"lower": lower, "upper": upper if np.isfinite(upper) else np.nan, "basis": basis}
                by_age = {"age": ages[:-1], "factor": factors[:-1] / factors[1:], "to_ultimate": factors[:-1]}
                parts.append(pd.DataFrame(bounds | by_age))

    table, said = pd.concat(parts, ignore_index=True), []
    if ((table["lower"] < patterns.pattern.lowest) & table["upper"].notna()).any():
        said.append(
            "A primary layer's factor is a difference between the ground-up and excess patterns, which "
            "Levine found unreliable. Develop a primary layer from its own triangle where you can."
        )
    if table["lower"].max() >= ceiling:
        said.append(
            f"The latest policy limits let no occurrence cost more than {ceiling:,.0f}, so the excess "
            "ratio is 0 from there on, and the increased limits factor is level. Ignore the development "
            "factors of higher layers."
        )
    if (ratio := patterns.excess_ratio) and min(table["upper"].max(), ceiling) > ratio.retentions[-1]:
        said.append(
            f"Excess ratios above {ratio.retentions[-1]:,.0f} are extrapolated exponentially. With a heavy "
            "tail that understates the layers and increased limits factors there."
        )
    if falling:
        said.append(f"The layer formula gives factors to ultimate below 1 for {', '.join(falling)}.")
    if large:
        said.append(f"The layer formula gives factors to ultimate above {LARGE} for {', '.join(large)}.")
    if impossible:
        said.append(
            f"Some factors are blank for {', '.join(impossible)}: at those ages the fitted curves imply "
            "that nothing is reported in the layer."
        )
    return LayerDevelopment(table, [Note(segment, message) for message in said])


def increased_limits(
    excess_ratio: Callable[[Array], Array], limits: Array, basic_limit: float
) -> pd.DataFrame:
    """Expected losses within each limit, over those within the basic limit. There is no risk load."""
    ratios = excess_ratio(limits)
    factors = (1 - ratios) / (1 - excess_ratio(np.array([basic_limit])))
    return pd.DataFrame(
        {
            "retention": limits,
            "excess_ratio": ratios,
            "basic_limit": basic_limit,
            "increased_limits_factor": factors,
        }
    )
