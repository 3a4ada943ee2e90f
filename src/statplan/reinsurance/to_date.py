"""Paid and reported recoveries: each treaty in turn, applied exactly to each occurrence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from statplan.arrays import Array, Mask, ratio
from statplan.reinsurance.terms import Terms


@dataclass(frozen=True)
class Losses:
    """One segment's occurrences of one accident year, to date."""

    amounts: Array  # [loss | expense, paid | reported, row]
    small: Mask  # [row]: a sum of occurrences that are each below every bound
    day: Array  # [row]: when it happened, as a number
    payments: Array  # [row, year from the accident year]; the last year is the valuation's
    sign: Array  # [row]: -1 takes out a part of an occurrence that is counted elsewhere

    @classmethod
    def of_totals(cls, paid: ArrayLike, reported: ArrayLike) -> Self:
        """Rows of which only the totals are known."""
        loss = np.array([paid, reported], dtype=float).reshape(2, -1)
        rows = np.ones(loss.shape[1])
        return cls(np.array([loss, 0 * loss]), rows > 0, 0 * rows, loss[0][:, None], rows)

    def index(self, terms: Terms, origin: str) -> Array:
        """[paid | reported, row]: each occurrence's amount, over that amount at the accident year's index."""
        index = terms.index_after(origin, np.arange(self.payments.shape[1]))
        paid, reported = whole = self.amounts.sum(axis=0)
        deflated = self.payments @ (1 / index)
        return np.maximum(ratio(whole, [deflated, deflated + (reported - paid) / index[-1]], 1), 1)


def in_layer(
    loss: Array, expense: Array, lower: ArrayLike, upper: ArrayLike, alae: str, small: Mask
) -> Array:
    """The loss and the expense that fall in a layer, along a new first axis."""
    size = loss + expense if alae == "included" else loss
    inside = np.subtract(np.clip(size, lower, upper), lower)
    fraction = np.where((size > 0) & ~small, ratio(inside, size), np.equal(lower, 0))
    return np.array([fraction * loss, fraction * expense * (alae != "excluded")])


class Ledger:
    """What is left of each occurrence as the treaties apply in turn."""

    def __init__(self, losses: Losses, origin: str) -> None:
        self.losses, self._origin = losses, origin
        self._subject = self._left = self._taken = losses.amounts
        self._above: Terms | None = None

    def offer(self, terms: Terms) -> Array:
        """[paid | reported, row]: the losses to this treaty, before its aggregate terms and share."""
        if not terms.beside(self._above):
            self._subject = self._left
        self._above, losses = terms, self.losses
        if terms.kind == "net_triangles":
            self._taken = self._subject * ~losses.small
        else:
            bounds = terms.bounds(losses.index(terms, self._origin) if terms.index else 1.0)
            self._taken = in_layer(self._subject[0], self._subject[1], *bounds, terms.alae, losses.small)
        return self._taken.sum(axis=0) * losses.sign

    def cede(self, fraction: Array) -> Array:
        """Cede that fraction of what was offered, and return the paid and reported recoveries."""
        self._left = self._left - self._taken * fraction
        return (self._taken * fraction).sum(axis=0) @ self.losses.sign


def recover(terms: Terms, ledgers: Sequence[Ledger]) -> tuple[Array, list[Array]]:
    """The paid and reported losses to a treaty in one year, and what each ledger recovers.

    An excess treaty's aggregate terms are used up in the order of the accident dates. Those of the other
    kinds are shared by all losses in proportion.
    """
    offers = [ledger.offer(terms) for ledger in ledgers]
    offered = np.concatenate(offers, axis=1)
    days = np.concatenate([ledger.losses.day for ledger in ledgers]) * terms.per_occurrence
    fraction = np.ones(offered.shape)
    if terms.aggregated:
        turn = np.unique(days, return_inverse=True)[1]
        by_day = np.array([np.bincount(turn, amounts) for amounts in offered], dtype=float)
        fraction = covered_fraction(terms, 0.0, by_day)[:, turn]
    parts = np.split(terms.share * fraction, np.cumsum([offer.shape[1] for offer in offers])[:-1], axis=1)
    return offered.sum(axis=1), [ledger.cede(part) for ledger, part in zip(ledgers, parts, strict=True)]


def covered_fraction(terms: Terms, before: float, amounts: Array) -> Array:
    """How much of each amount the aggregate terms let through, as they add up along the last axis."""
    after = before + amounts.cumsum(axis=-1)
    covered = terms.within_aggregate(after) - terms.within_aggregate(after - amounts)
    return ratio(np.abs(covered), np.abs(amounts), 0).clip(0, 1)
