"""Least squares on logs, with Taylor's criteria for choosing terms and his robust weights."""

import numpy as np

from statplan.arrays import Array, Mask

# Equations 6.2.6 to 6.2.8, each scaled to give a weight of 1 at 0.
ATTENUATION = {
    "inverse_square": lambda z: 4 / np.maximum(z**2, 4),
    "sine": lambda z: np.sinc(np.minimum(np.abs(z) / (1.5 * np.pi), 1)),
    "biweight": lambda z: np.maximum(1 - (z / 5) ** 2, 0) ** 2,
}
LEAST_WEIGHT = 1e-6  # keeps every term estimable


class Fit:
    """Weighted least squares of one model. `past` and `future` are its design matrices."""

    def __init__(self, names: list[str], past: Array, future: Array, logs: Array, weight: Array) -> None:
        self.names, self.past, self.future, self.logs, self.weight = names, past, future, logs, weight
        self.scaled = past * np.sqrt(weight)[:, None]
        self.solver = np.linalg.pinv(self.scaled)
        self.coefficients = self.solver @ (logs * np.sqrt(weight))
        self.residuals = logs - past @ self.coefficients
        self.freedom = len(logs) - len(names)
        self.rss = float(weight @ self.residuals**2)
        self.variance = self.rss / self.freedom
        self.leverage = (self.scaled * self.solver.T).sum(axis=1)
        self.reach = future @ self.solver  # each future log as a combination of the past ones
        self.future_leverage = (self.reach**2).sum(axis=1)

    def reweighted(self, weight: Array) -> "Fit":
        return Fit(self.names, self.past, self.future, self.logs, weight)

    def predicted(self, coefficients: Array, variance: Array | float) -> Array:
        """[future block, set]: expected payments from sets of estimates, corrected for the log's bias.

        exp(xb) is a median, and is inflated by the error in b; the correction undoes both.
        """
        return np.exp(self.future @ coefficients + np.outer(1 - self.future_leverage, variance) / 2)

    @property
    def testable(self) -> Mask:
        """The observations that do not have a parameter to themselves."""
        return self.leverage < 1 - 1e-6


def criteria(rss: Array, parameters: Array, count: int) -> dict[str, Array]:
    """Cp and Sp (4.2.5, 4.3.6) of [model, ...] residual sums of squares. The largest model gives sigma²."""
    q = parameters.reshape(-1, *[1] * (rss.ndim - 1))
    fullest = parameters.argmax()
    variance = np.maximum(rss[fullest] / (count - parameters[fullest]), 1e-18)
    return {
        "cp": rss / variance + 2 * q - count,
        "sp": np.maximum(rss / (count - q), 1e-18) * (1 + q / (count - 1 - q)),
    }


def robust_fit(fit: Fit, attenuation: str) -> Fit:
    """Section 6.2: reweigh until the weights settle. The scale comes from the median residual."""
    for _ in range(100):
        scale = np.median(np.abs(fit.residuals[fit.testable])) / 0.6745 * np.sqrt(len(fit.logs) / fit.freedom)
        weight = np.maximum(ATTENUATION[attenuation](fit.residuals / max(scale, 1e-6)), LEAST_WEIGHT)
        if np.abs(weight - fit.weight).max() < 1e-9:
            break
        fit = fit.reweighted(weight)
    return fit
