"""One segment's occurrences at each valuation: the large ones singly, and the small ones added up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask
from statplan.reinsurance.to_date import Losses, in_layer

# A year is fully reported once fewer occurrences than this are still expected: in number, and as a share.
LATE_OCCURRENCES, LATE_SHARE = 0.5, 0.05


@dataclass(frozen=True)
class History:
    origins: pd.Index
    ages: Array  # [origin, valuation]; 0 or less before the origin begins
    origin: Indices  # [row]
    small: Mask  # [row]: the sum of an origin's occurrences that have never reached any bound
    day: Array  # [row]
    limit: Array  # [row]: the policy limit; for a sum, the highest of those that are open
    is_open: Mask  # [row]
    amounts: Array  # [loss | expense, paid | reported, row, valuation]
    counts: Array  # [known | with a loss, row, valuation]

    @classmethod
    def from_frame(cls, rows: pd.DataFrame, months: pd.Series, starts: pd.Series) -> Self:
        """From `treaty_occurrences`, the month of each year's valuation, and each origin's start."""
        rows = rows[rows["origin"].isin(starts.index)]
        row = rows.groupby(["origin", "occurrence"], dropna=False).ngroup().to_numpy()
        columns = ["paid", "loss", "alae_paid", "alae", "known", "claims"]
        cells = np.zeros((len(columns), row.max(initial=-1) + 1, len(months)))
        cells[:, row, months.index.get_indexer(rows["year"])] = rows[columns].to_numpy(float).T
        latest = rows.assign(row=row).sort_values(["row", "year"]).drop_duplicates("row", keep="last")
        return cls(
            starts.index,
            months.to_numpy() - starts.to_numpy()[:, None],
            starts.index.get_indexer(latest["origin"]),
            latest["occurrence"].isna().to_numpy(),
            latest["day"].to_numpy(float),
            latest["limit"].to_numpy(float),
            latest["is_open"].to_numpy(bool),
            cells[:4].reshape(2, 2, *cells.shape[1:]),
            cells[4:],
        )

    @cached_property
    def loss_share(self) -> float:
        loss, expense = self.amounts[:, 1, :, -1].sum(axis=1)
        return float(loss / (loss + expense)) if loss > 0 and expense > 0 else 1.0

    @cached_property
    def largest(self) -> float:
        """The largest occurrence, or at least the average of a sum of small ones."""
        sizes = self.amounts[:, 1, :, -1].sum(axis=0) / np.maximum(self.counts[1, :, -1], 1)
        return float(sizes.max(initial=1.0))

    @cached_property
    def to_date(self) -> Array:
        """[paid | reported, origin]"""
        return np.array([self._by_origin(amounts)[:, -1] for amounts in self.amounts.sum(axis=0)])

    def triangle(self, lower: float, upper: float, alae: str) -> pd.DataFrame:
        """A band's `paid`, `reported` and `claims`, by origin and age."""
        loss, expense = self.amounts
        paid, reported = in_layer(loss, expense, lower, upper, alae, self.small[:, None]).sum(axis=0)
        size = loss[1] + expense[1] * (alae == "included")
        claims = np.where(self.small[:, None], self.counts[1] * (lower == 0), size > lower)
        origin, _ = begun = np.nonzero(self.ages > 0)
        cells = {"claims": claims, "reported": reported, "paid": paid}
        return pd.DataFrame(
            {name: self._by_origin(amounts)[begun] for name, amounts in cells.items()},
            pd.MultiIndex.from_arrays([self.origins[origin], self.ages[begun]], names=["origin", "age"]),
        )

    def losses(self, origin: str, gross: Array, has_paid: bool = True) -> Losses:
        """The year's occurrences now. What the `gross` paid and reported hold besides is a small loss."""
        position = self.origins.get_loc(origin)
        own, begun = self.origin == position, self.ages[position] > 0
        amounts = self.amounts[:, :, own, -1] if has_paid else self.amounts[:, [1, 1]][:, :, own, -1]
        rest = Losses.of_totals(*(gross - amounts.sum(axis=(0, 2))))
        year = (self.ages[position, begun].astype(int) - 1) // 12
        payments = np.zeros((own.sum() + 1, year.max(initial=0) + 1))
        paid = self.amounts[:, 0 if has_paid else 1, own].sum(axis=0)[:, begun]
        np.add.at(payments[:-1].T, year, np.diff(paid, prepend=0).T)
        return Losses(
            np.concatenate([amounts, rest.amounts], axis=2),
            np.append(self.small[own], True),
            np.append(self.day[own], 0),
            payments,
            np.ones(len(payments)),
        )

    def can_pay(self, lower: float, upper: float, alae: str, stretch: float = 1.0) -> Mask:
        """[origin]: whether an open or unreported occurrence could still be paid in the band.

        An occurrence can reach `stretch` times its policy limit.
        """
        loss, expense = self.amounts[..., -1]
        paid = np.where(self.small, 0, loss[0] + expense[0] * (alae == "included"))
        # Expense that is shared pro rata can still be due on a loss that has been paid in full.
        unspent = (paid < upper) | ((alae == "pro_rata") & (expense[1] > expense[0]))
        live = self.is_open & unspent & (self.limit * stretch > lower)
        return (self._by_origin(live[:, None])[:, 0] > 0) | ~self._fully_reported

    @cached_property
    def _fully_reported(self) -> Mask:
        """By the occurrences that the other years first reported after each year's age."""
        if (self.amounts[:, 0] == self.amounts[:, 1]).all():  # with no case reserves, none looks open
            return np.zeros(len(self.origins), dtype=bool)
        known = self._by_origin(self.counts[0])
        begun = self.ages[:, 1:] > 0
        new = pd.Series(np.diff(known)[begun]).groupby(self.ages[:, 1:][begun]).mean()
        late = (new.index.to_numpy() > self.ages[:, -1:]) @ new.to_numpy()
        return (late < min(LATE_OCCURRENCES, LATE_SHARE * known[:, -1].mean())) & (self.ages[:, -1] >= 12)

    def _by_origin(self, amounts: np.ndarray) -> Array:
        totals = np.zeros((len(self.origins), amounts.shape[1]))
        np.add.at(totals, self.origin, amounts)
        return totals
