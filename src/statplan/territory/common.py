"""Small things that the territory methods share."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from statplan.arrays import Array

NO_EXPOSURE = 1e-9  # what is left of a policy and its cancellation
LOWEST_INDEX = 0.1  # floor of a model's index, which being linear can fall below zero
POLICY_CLAIMS = 3  # a record with more claims than this is a summary of many policies


def totals(group: ArrayLike, values: ArrayLike, groups: int = 0) -> Array:
    """The sum of the values in each group, numbered from 0."""
    return np.asarray(np.bincount(group, values, groups), float)


def named_among(names: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Those of `names` that are wanted, whatever their capitals."""
    folded = {name.casefold() for name in wanted}
    return [name for name in names if name.casefold() in folded]
