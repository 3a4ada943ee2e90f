"""An account: one segment's accident year, with its future payments divided into bands of size."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.reinsurance.terms import Terms
from statplan.reinsurance.to_date import Losses

AMOUNTS = ["paid", "reported", "ultimate", "reserve", "discounted"]


@dataclass(frozen=True)
class Gross:
    """One segment's gross results, by accident year."""

    segment: str
    origins: pd.DataFrame  # by origin: age, relativity, premium and AMOUNTS
    flows: pd.DataFrame  # origin, years, pay_date, amount, discount_factor
    cells: pd.DataFrame  # by origin and age: paid, reported

    def year(self, origin: str) -> "GrossYear":
        return GrossYear(
            self.segment, origin, self.origins.loc[origin], self.flows[self.flows["origin"] == origin]
        )

    @property
    def measure(self) -> str:
        return "reported" if self.origins["reported"].notna().all() else "paid"


@dataclass(frozen=True)
class GrossYear:
    """Where paid losses are unknown, reported ones stand in for them, and what is to come is the IBNR."""

    segment: str
    origin: str
    amounts: pd.Series
    flows: pd.DataFrame

    @cached_property
    def figures(self) -> Array:
        """AMOUNTS, in order."""
        return np.array([self.amounts[name] for name in AMOUNTS], dtype=float)

    @cached_property
    def has_paid(self) -> bool:
        return bool(np.isfinite(self.amounts["paid"]))

    @cached_property
    def to_date(self) -> Array:
        """Paid and reported, each standing in for the other."""
        known = self.figures[:2]
        return np.nan_to_num(np.where(np.isnan(known), known[::-1], known))

    @cached_property
    def to_come(self) -> float:
        amount = self.amounts["reserve"] if self.has_paid else self.amounts["ultimate"] - self.to_date[0]
        return float(np.nan_to_num(amount))

    @cached_property
    def years(self) -> Array:
        return self.flows["years"].to_numpy() if len(self.flows) else np.array([0.5])

    @cached_property
    def discount(self) -> Array:
        return self.flows["discount_factor"].to_numpy() if len(self.flows) else np.ones(1)

    @cached_property
    def shares(self) -> Array:
        """Of the reserve, in each period. A recovery is negative."""
        if self.flows.empty or not self.to_come:
            return np.ones(len(self.years)) / len(self.years)
        return self.flows["amount"].to_numpy() / self.to_come

    @cached_property
    def timing(self) -> Array:
        """The shares without the recoveries. Treaties are applied to these."""
        return self.shares.clip(0) / self.shares.clip(0).sum()

    def with_recoveries(self, flows: Array) -> Array:
        """[part, period] flows on `timing`, as they are once each part has its share of the recoveries."""
        if (self.shares >= 0).all():
            return flows
        amounts = flows.sum(axis=1, keepdims=True)
        own = flows * self.shares.clip(0).sum() + amounts * self.shares.clip(max=0)
        grows = (own @ self.discount > amounts[:, 0]) & (amounts[:, 0] > 0)
        return amounts * self.shares if grows.any() else own


@dataclass(frozen=True, eq=False)
class Account:
    """Its pieces are the bands between `edges`, and last all the losses that are in no reserved band."""

    gross: GrossYear
    losses: Losses
    programme: dict[Terms, Terms]  # the treaties in force, each with its bounds for future payments
    edges: Array
    expected: Array  # [piece, period]
    loss_share: float = 1.0  # of loss and expense together
    outcomes: Array = field(default_factory=lambda: np.ones((1, 1)))  # [piece, draw], each with a mean of 1

    def flows(self, taken: Array) -> Array:
        """[draw, period]: the payments in those shares of the pieces."""
        return (self.outcomes.T * taken) @ self.expected

    def totals(self) -> Array:
        """[draw]"""
        return self.flows(np.ones(len(self.expected))).sum(axis=1)


def share_out(amounts: Array, patterns: Array, timing: Array) -> Array:
    """[piece, period] flows that add up to each piece's amount, and in each period to the gross payments.

    They stay as near as they can to each piece's own pattern, by iterative proportional fitting.
    """
    total = amounts.sum()
    if total <= 0 or (amounts < 0).any():
        return amounts[:, None] * timing
    own = ratio(patterns, patterns.sum(axis=1, keepdims=True), 0)
    flows, gross = own + 1e-3 * timing, total * timing  # so that any piece can be paid in any period
    for _ in range(300):
        flows *= ratio(amounts, flows.sum(axis=1), 0)[:, None]
        flows *= ratio(gross, flows.sum(axis=0), 0)
        if np.abs(flows.sum(axis=1) - amounts).max() < 1e-13 * total:
            break
    # Whatever the fitting has left over is placed exactly, without making any flow negative.
    flows *= np.minimum(ratio(amounts, flows.sum(axis=1), 0), 1)[:, None]
    short, unfilled = (amounts - flows.sum(axis=1)).clip(0), (gross - flows.sum(axis=0)).clip(0)
    return flows + np.outer(short, ratio(unfilled, unfilled.sum(), 0))
