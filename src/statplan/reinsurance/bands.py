"""What a programme takes from each band of size of a ground-up occurrence.

Under a 50% quota share, a treaty for 250,000 to 1,000,000 takes half of the band from 500,000 to 2,000,000.
So every treaty's future losses are a weighted sum of a few bands, and each band can be reserved by itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from statplan.arrays import Array
from statplan.reinsurance.terms import Terms

UNLIMITED = 1e15  # stands for infinity, so that a band has a width


class Branch(NamedTuple):
    """Occurrences for which each treaty with aggregate terms either pays in full or does not pay."""

    subject: Array  # [piece]: the share of each band, and last of all other losses, that a treaty sees
    left: Array  # [piece]
    weight: Array | float  # the share of the payments that are in this branch


class Inuring:
    """What is left of each band as the treaties apply in turn."""

    def __init__(self, edges: Array, loss_share: float = 1.0) -> None:
        self._edges, self._loss_share = np.minimum(edges, UNLIMITED), loss_share
        self.branches = [Branch(np.ones(len(edges)), np.ones(len(edges)), 1.0)]
        self._above: Terms | None = None
        self._taken: list[Array] = []

    def offer(self, terms: Terms) -> list[Array]:
        """For each branch, the share of each piece that is a loss to this treaty."""
        if not terms.beside(self._above):
            self.branches = [branch._replace(subject=branch.left) for branch in self.branches]
        self._above = terms
        self._taken = [branch.subject * self._inside(terms, branch) for branch in self.branches]
        return self._taken

    def cede(self, terms: Terms, covered: Array | float = 1.0) -> None:
        """`covered` is the fraction of the payments that the aggregate terms let through."""
        ceding = [
            Branch(branch.subject, branch.left - terms.share * taken, branch.weight * covered)
            for branch, taken in zip(self.branches, self._taken, strict=True)
        ]
        rest = [branch._replace(weight=branch.weight * (1 - covered)) for branch in self.branches]
        self.branches = ceding + rest if terms.aggregated else ceding

    def crossings(self, terms: Terms) -> Array:
        """The ground-up sizes at which an occurrence reaches the bounds of the treaty last offered."""
        bounds = [bound for bound in (terms.lower, terms.upper) if 0 < bound < np.inf]
        sizes = np.ravel([np.interp(bounds, self._levels(branch), self._edges) for branch in self.branches])
        return sizes[sizes < UNLIMITED / 2].round(6)

    def _levels(self, branch: Branch) -> Array:
        """What the treaty sees of an occurrence whose size is each edge."""
        return np.append(0, np.cumsum(branch.subject[:-1].clip(0) * np.diff(self._edges)))

    def _inside(self, terms: Terms, branch: Branch) -> Array:
        if terms.kind == "net_triangles":
            return np.array([1.0, 0.0])
        if not terms.per_occurrence:
            return np.full(len(self._edges), self._loss_share if terms.alae == "excluded" else 1.0)
        levels = self._levels(branch)
        middle = (levels[:-1] + levels[1:]) / 2
        return np.append((terms.lower < middle) & (middle < terms.upper), False).astype(float)


def band_edges(programme: Sequence[Terms], loss_share: float = 1.0) -> Array:
    """From 0 to infinity, such that each treaty takes the same share of all parts of a band."""
    edges = np.array([0, np.inf])
    for number, terms in enumerate(programme):
        if terms.per_occurrence:
            inuring = _after(programme[:number], edges, loss_share)
            inuring.offer(terms)
            edges = np.union1d(edges, inuring.crossings(terms))
    return edges


def band_takers(programme: Sequence[Terms], edges: Array, loss_share: float = 1.0) -> dict[int, Terms]:
    """The bands that an excess treaty can take from, each with the first that cedes it."""
    inuring = Inuring(edges, loss_share)
    takers: dict[int, Terms] = {}
    for terms in programme:
        taken = np.max(inuring.offer(terms), axis=0) > 1e-12
        for band in np.flatnonzero(taken & terms.per_occurrence).tolist():
            if band not in takers or (terms.share and not takers[band].share):
                takers[band] = terms
        inuring.cede(terms)
    return dict(sorted(takers.items()))


def ceded_shares(programme: Sequence[Terms], edges: Array, loss_share: float = 1.0) -> Array:
    """The share of each band that is ceded while no aggregate term applies."""
    ordinary = [terms for terms in programme if terms.kind != "aggregate"]
    return (1 - _after(ordinary, edges, loss_share).branches[0].left[:-1]).round(12)


def _after(programme: Sequence[Terms], edges: Array, loss_share: float) -> Inuring:
    inuring = Inuring(edges, loss_share)
    for terms in programme:
        inuring.offer(terms)
        inuring.cede(terms)
    return inuring
