"""Credibilities for the primary and excess parts of a risk's losses (Mahler 1987, sections 5 to 10)."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from statplan.arrays import Array, ratio
from statplan.tables.rating_choices import Formula, Split

SPLITS: tuple[Split, ...] = get_args(Split)
FORMULAS: tuple[Formula, ...] = get_args(Formula)
MULTIPLE_SPLIT = 4  # C / B in formula 10.10


def split_claims(amounts: Array, split: Split, loss_limit: float) -> Array:
    """Two rows: the primary part of each claim, and the rest."""
    if split == "single":
        primary = np.minimum(amounts, loss_limit)
    else:
        c = MULTIPLE_SPLIT * loss_limit
        primary = np.minimum(amounts, (loss_limit + c) * amounts / (amounts + c))
    return np.stack([primary, amounts - primary])


@dataclass(frozen=True)
class Structure:
    """Means and covariances of (primary, excess) losses, for one unit of expected losses.

    In a risk of size E the process covariance grows as E, and that between risks as E² (Appendix G).
    """

    shares: Array
    process: Array
    between: Array
    floored: bool = False  # an estimated variance between risks was negative, and is taken as 0

    def total(self, sizes: ArrayLike) -> Array:
        """Mahler's [[a, r], [r, b]] / E², for each size."""
        return self.between + self.process / np.reshape(sizes, (-1, 1, 1))

    def credibilities(self, sizes: ArrayLike, formula: Formula = "optimal") -> Array:
        """A row (Zp, Ze) for each size."""
        total, target = self.total(sizes), self.between.sum(axis=1)
        if formula == "optimal":
            # Where the two parts move as one, or a part is always nil, many weights are equally good.
            # The pseudo-inverse takes the least, once both parts are on one scale.
            scale = ratio(1, np.sqrt(total.diagonal(axis1=1, axis2=2)), 0)
            inverse = np.linalg.pinv(total * scale[:, :, None] * scale[:, None, :], 1e-12, hermitian=True)
            return scale * np.einsum("nij,nj->ni", inverse, scale * target)
        covariance = self.between[0, 0] / self.shares[0] if formula == "buhlmann" else target[0]
        primary = ratio(covariance, total[:, 0, 0], 0)
        if formula == "primary_capped":
            primary = np.minimum(primary, 1 / self.shares[0])
        return np.column_stack([primary, np.zeros(len(total))])

    def efficiency(self, sizes: ArrayLike, credibilities: Array) -> Array:
        """The share of the variance between risks that these weights remove (Appendix F)."""
        if self.between.sum() <= 0:
            return np.full(len(credibilities), np.nan)
        noise = np.einsum("ni,nij,nj->n", credibilities, self.total(sizes), credibilities)
        return (2 * credibilities @ self.between.sum(axis=1) - noise) / self.between.sum()


class RiskTypes(NamedTuple):
    """A class made of a few kinds of risk, each with its own frequency and claim sizes."""

    shares: Array
    frequency: Array
    count_variance: Array
    amounts: Array
    chances: Array  # by type and amount

    @classmethod
    def of(cls, types: pd.DataFrame, accident_limit: float, step: float | None = None) -> "RiskTypes":
        """From the table `risk_types`. Claims are rounded up to a multiple of `step`, as in formula 10.9."""
        if step:
            edges = step * np.arange(1, np.ceil(accident_limit / step - 1e-9))
            amounts = np.append(edges, accident_limit)
        else:  # as good as continuous, however far the limit lies above the usual claim
            points = np.geomspace(min(types["scale"].min(), accident_limit) / 1e6, accident_limit, 20_001)
            amounts, edges = points[::2], points[1::2]
        sizes = types[["severity", "scale", "shape"]].itertuples(index=False)
        above = np.array([_survival(edges / scale, family, shape) for family, scale, shape in sizes])
        frequency = types["frequency"].to_numpy(float)
        return cls(
            (types["share"] / types["share"].sum()).to_numpy(),
            frequency,
            np.where(types["counts"] == "binomial", frequency * (1 - frequency), frequency),
            amounts,
            -np.diff(above, prepend=1, append=0),
        )

    @property
    def expected_losses(self) -> float:
        """Of a risk of Mahler's size N = 1."""
        return float((self.shares * self.frequency) @ self.chances @ self.amounts)

    @property
    def mean_claim(self) -> float:
        return self.expected_losses / float(self.shares @ self.frequency)

    def structure(self, split: Split, loss_limit: float) -> Structure:
        """By the two results of Appendix A."""
        parts = split_claims(self.amounts, split, loss_limit)
        severity = parts @ self.chances.T
        process = (parts * ((self.shares * self.frequency) @ self.chances)) @ parts.T
        process += (severity * self.shares * (self.count_variance - self.frequency)) @ severity.T
        means = severity * self.frequency / self.expected_losses
        departures = means - (means @ self.shares)[:, None]
        departures[np.abs(departures) < 1e-12] = 0
        between = (departures * self.shares) @ departures.T
        return Structure(means @ self.shares, process / self.expected_losses, between)


def _survival(scaled: Array, family: str, shape: float) -> Array:
    if family == "pareto":
        return (1 + scaled) ** -shape
    return np.exp(-(scaled**shape)) if family == "weibull" else ndtr(-np.log(scaled) / shape)
