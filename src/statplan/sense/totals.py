"""A total that was read as one more row."""

import numpy as np
import pandas as pd


def sum_of_the_others(amounts: pd.DataFrame, fewest: int = 2) -> str | None:
    """The label of the one row that is, in every column, the sum of the others, but for their rounding."""
    values = amounts.fillna(0).to_numpy(float)
    whole = values.sum(axis=0)
    rounding = np.minimum(np.sqrt(len(values)), np.abs(whole) / 1000)
    halves = np.flatnonzero((np.abs(2 * values - whole) <= rounding).all(axis=1))
    if len(halves) != 1 or values.any(axis=1).sum() <= fewest:
        return None
    return str(amounts.index[halves[0]])
