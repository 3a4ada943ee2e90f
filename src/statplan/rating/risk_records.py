"""The risks' own claims, and the variances of a split plan as estimated from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.split_plans import Structure, split_claims
from statplan.tables.rating_choices import Split

SUBJECT = "experience rating"


@dataclass(frozen=True)
class Records:
    """The risks' own experience: a cell is a risk in a period."""

    risks: pd.Index
    risk: Indices  # of each cell
    period: Array  # of each cell
    expected: Array  # of each cell
    cell: Indices  # of each claim
    amounts: Array

    @property
    def sizes(self) -> Array:
        return self.by_risk(self.expected)

    @property
    def years(self) -> Array:
        return self.by_risk(np.ones(len(self.risk)))

    @property
    def totals(self) -> Array:
        """Each risk's losses."""
        return self.by_risk(np.bincount(self.cell, self.amounts, len(self.risk)).astype(float))

    @property
    def mean_claim(self) -> float:
        return float(self.amounts[self.amounts > 0].mean())

    @property
    def within_freedom(self) -> int:
        return len(self.risk) - len(np.unique(self.risk))

    def where(self, kept: Mask) -> "Records":
        """Only these cells, with every risk still listed."""
        claims, cells = kept[self.cell], np.cumsum(kept) - 1
        of_cells = self.risk[kept], self.period[kept], self.expected[kept]
        return Records(self.risks, *of_cells, cells[self.cell[claims]], self.amounts[claims])

    def by_risk(self, values: Array) -> Array:
        return np.bincount(self.risk, values, len(self.risks)).astype(float)

    def losses(self, split: Split, loss_limit: float) -> Array:
        parts = split_claims(self.amounts, split, loss_limit)
        return np.stack([np.bincount(self.cell, part, len(self.risk)) for part in parts])

    def structure(self, split: Split, loss_limit: float) -> Structure:
        """Bühlmann and Straub's estimators, for the two parts at once."""
        losses, sizes, total = self.losses(split, loss_limit), self.sizes, self.expected.sum()
        shares, rated = losses.sum(axis=1) / total, sizes > 0
        ratios = np.stack([self.by_risk(part) for part in losses]) / np.where(rated, sizes, 1)
        if self.within_freedom:
            within = losses / self.expected - ratios[:, self.risk]
            process = (within * self.expected) @ within.T / self.within_freedom
        else:  # compound Poisson
            parts = split_claims(self.amounts, split, loss_limit)
            process = parts @ parts.T / total
        if rated.sum() < 2:
            return Structure(shares, process, np.zeros((2, 2)))
        departures = ratios - shares[:, None]
        between = (departures * sizes) @ departures.T - (rated.sum() - 1) * process
        return _floored(shares, process, between / (total - sizes @ sizes / total))


def collect_records(
    risks: pd.DataFrame, claims: pd.DataFrame, accident_limit: float | None, balance: bool, notes: list[Note]
) -> Records:
    """Match each claim to its risk and period. `balance` scales expected losses to each period's claims."""
    keys = ["risk", "period"]
    expected = risks.groupby(keys)["expected_losses"].sum()
    names = expected.index.get_level_values("risk").unique()
    claims = claims.sort_values([*keys, "amount"])
    amounts = claims["amount"].clip(upper=accident_limit)
    usable = pd.MultiIndex.from_frame(claims[keys]).isin(expected.index[expected > 0])
    if not usable.all():
        message = f"Claims in periods with no expected losses are left out: {(~usable).sum():,}"
        notes.append(Note(SUBJECT, f"{message}, for {claims['amount'][~usable].sum():,.0f}."))
    claims, amounts, expected = claims[usable], amounts[usable], expected[expected > 0]
    if balance:
        if amounts.sum() <= 0:
            raise MethodError("No risk with expected losses has a claim, so no plan can be estimated.")
        expected = _balanced(expected, amounts.groupby(claims["period"]).sum(), notes)
    cell = expected.index.get_indexer(pd.MultiIndex.from_frame(claims[keys]))
    risk = names.get_indexer(expected.index.get_level_values("risk"))
    period = expected.index.get_level_values("period").to_numpy()
    records = Records(
        names, risk, period, expected.to_numpy(), cell[cell >= 0], amounts.to_numpy(float)[cell >= 0]
    )
    if balance and not records.within_freedom:
        notes.append(Note(SUBJECT, "No risk has two periods, so claim counts are assumed to be Poisson."))
    if unrated := int((records.sizes == 0).sum()):
        notes.append(Note(SUBJECT, f"Risks left unmodified, having no expected losses: {unrated:,}."))
    return records


def _balanced(expected: pd.Series, actual: pd.Series, notes: list[Note]) -> pd.Series:
    """Bring each period to the level of its claims, so that trend and development reach no modification."""
    levels = (actual / expected.groupby("period").sum()).fillna(0)
    listed = ", ".join(f"{level:.3f} in period {period}" for period, level in levels.items())
    dropped = " A period with no losses is left out." if (levels == 0).any() else ""
    notes.append(Note(SUBJECT, f"Expected losses are scaled to each period's claims: {listed}.{dropped}"))
    scaled = expected.mul(levels, level="period")
    return scaled[scaled > 0]


def _floored(shares: Array, process: Array, between: Array) -> Structure:
    """With any negative variance set to 0, on a scale on which both parts are equally noisy."""
    scale = np.sqrt(process.diagonal())
    scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    values, vectors = np.linalg.eigh(between / scale)
    dust = 1e-12 * np.abs(values).max()
    possible = (vectors * np.where(values > dust, values, 0)) @ vectors.T * scale
    return Structure(shares, process, np.where(np.abs(possible) > 1e-20, possible, 0), values.min() < -dust)
