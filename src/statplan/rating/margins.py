"""The gap between the profit margin built into a rate and the margin to be expected (Venezian 1987)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from statplan.arrays import Array


def expected_margin(target: ArrayLike, forecast_error: ArrayLike, bias: ArrayLike = 0.0) -> Array:
    """Formula 3.2. The error is s, that of the log forecast; its mean is 1 + bias times the cost."""
    return 1 - (1 - np.asarray(target)) * _cost_over_forecast(forecast_error, bias)


def needed_target(wanted: ArrayLike, forecast_error: ArrayLike, bias: ArrayLike = 0.0) -> Array:
    """The target whose expected margin is `wanted`."""
    return 1 - (1 - np.asarray(wanted)) / _cost_over_forecast(forecast_error, bias)


def study_margins(targets: pd.DataFrame) -> pd.DataFrame:
    """Each row of the table `margin_targets`. Where no other margin is wanted, the target is."""
    error, bias = targets["forecast_error"], targets["bias"]
    wanted = targets["wanted"].fillna(targets["target"])
    expected = expected_margin(targets["target"], error, bias)
    needed = needed_target(wanted, error, bias)
    return targets.assign(
        expected=expected,
        gap=targets["target"] - expected,
        wanted=wanted,
        needed_target=needed,
        rate_change=(1 - targets["target"]) / (1 - needed) - 1,
    )


def _cost_over_forecast(forecast_error: ArrayLike, bias: ArrayLike) -> Array:
    return np.exp(np.square(forecast_error)) / (1 + np.asarray(bias))
