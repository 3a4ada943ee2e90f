"""Small things that the territory methods share."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from statplan.arrays import Array

NO_EXPOSURE = 1e-9  # what is left of a policy and its cancellation
LOWEST_INDEX = 0.1  # floor of a model's index, which being linear can fall below zero


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Array:
    """The quotient, or `otherwise` where the denominator is not positive."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, otherwise, float), where=bottom > 0)


def totals(group: ArrayLike, values: ArrayLike, groups: int = 0) -> Array:
    """The sum of the values in each group, numbered from 0."""
    return np.asarray(np.bincount(group, values, groups), float)


def named_among(names: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Those of `names` that are wanted, whatever their capitals."""
    folded = {name.casefold() for name in wanted}
    return [name for name in names if name.casefold() in folded]


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and a count of the rest; empty if there are none."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest
