"""Territories that are connected on the map: the Attorney General's proposal (Conger 1987, section 3)."""

import heapq
from collections import deque
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from statplan.arrays import Array, Indices

SWEEPS = 50
LEAST_SHARE = 0.2  # of the average territory's exposure, unless a minimum is selected


def contiguous_territories(
    index: Array, exposure: Array, pairs: Indices, territories: int, minimum_exposure: float | None = None
) -> Indices:
    """Connected territories, numbered from 1 by rising average index. `pairs` are the adjacent towns.

    Neighbouring groups are merged, the cheapest in homogeneity first (Ward's method), and then border towns
    change sides while that helps. The result is good, but not provably the best. There are fewer territories
    than asked if a selected minimum exposure forces it; the default minimum gives way instead.
    """
    weight = np.maximum(exposure, exposure.sum() * 1e-12)  # an empty town still joins the group most like it
    adjacent: list[list[int]] = [[] for _ in index]
    for one, other in pairs.tolist():
        adjacent[one].append(other)
        adjacent[other].append(one)
    least = LEAST_SHARE * exposure.sum() / territories if minimum_exposure is None else minimum_exposure

    def averages(group: Indices) -> Array:
        return np.bincount(group, weight * index) / np.bincount(group, weight)

    start = min(
        _merged(_Groups(index, weight, adjacent), territories, least),
        key=lambda group: (-group.max(), (weight * (index - averages(group)[group]) ** 2).sum()),
    )
    if minimum_exposure is None and start.max() + 1 < territories:
        return contiguous_territories(index, exposure, pairs, territories, 0)
    group = _trade_border_towns(start, index, weight, adjacent, least)
    return 1 + averages(group).argsort(kind="stable").argsort()[group]


def _merged(groups: "_Groups", territories: int, least: float) -> Iterator[Indices]:
    """Groupings to choose from. They differ in how early the groups that are too small are made to merge."""
    for stage in (32, 16, 8, 4, 2, 1) if least else (1,):
        groups.merge(stage * territories)
        trial = deepcopy(groups)
        trial.merge(1, under=least)
        trial.merge(territories)
        yield trial.of_towns()


class _Groups:
    """Groups of towns, each named for one of its members."""

    def __init__(self, index: Array, weight: Array, adjacent: list[list[int]]) -> None:
        self.mean, self.weight = index.tolist(), weight.tolist()
        self.members = {town: [town] for town in range(len(index))}
        self.adjacent = {town: set(others) for town, others in enumerate(adjacent)}

    def merge(self, down_to: int, under: float = np.inf) -> None:
        """Join the cheapest neighbours, of which one must have exposure `under` that, until few are left."""

        def allowed(a: int, b: int) -> bool:
            return min(self.weight[a], self.weight[b]) < under

        def offer(a: int, b: int) -> tuple[float, int, int, int]:
            cost = (self.mean[a] - self.mean[b]) ** 2 / (1 / self.weight[a] + 1 / self.weight[b])
            return cost, len(self.members[a]) + len(self.members[b]), a, b

        offers = [offer(a, b) for a in self.members for b in self.adjacent[a] if a < b and allowed(a, b)]
        heapq.heapify(offers)
        while offers and len(self.members) > down_to:
            _, size, a, b = heapq.heappop(offers)
            if (
                a in self.members
                and b in self.members
                and size == len(self.members[a]) + len(self.members[b])
            ):
                kept = self._join(*((a, b) if len(self.members[a]) >= len(self.members[b]) else (b, a)))
                for other in self.adjacent[kept]:
                    if allowed(kept, other):
                        heapq.heappush(offers, offer(kept, other))

    def _join(self, kept: int, gone: int) -> int:
        self.weight[kept] += self.weight[gone]
        self.mean[kept] += (self.mean[gone] - self.mean[kept]) * self.weight[gone] / self.weight[kept]
        self.members[kept] += self.members.pop(gone)
        for other in self.adjacent.pop(gone):
            self.adjacent[other].remove(gone)
            if other != kept:
                self.adjacent[other].add(kept)
                self.adjacent[kept].add(other)
        return kept

    def of_towns(self) -> Indices:
        group = np.empty(len(self.mean), np.intp)
        for number, towns in enumerate(self.members.values()):
            group[towns] = number
        return group


def _trade_border_towns(
    start: Indices, index: Array, exposure: Array, adjacent: list[list[int]], minimum: float
) -> Indices:
    group, sizes = start.tolist(), np.bincount(start).tolist()
    volume, total = np.bincount(start, exposure).tolist(), np.bincount(start, exposure * index).tolist()

    def squares(value: float, weight: float, of: int) -> float:
        """What a town adds to a group's squares by joining; with a negative weight, by leaving."""
        return weight * volume[of] / (volume[of] + weight) * (value - total[of] / volume[of]) ** 2

    for _ in range(SWEEPS):
        before = group.copy()
        for town, (value, weight) in enumerate(zip(index.tolist(), exposure.tolist(), strict=True)):
            home = group[town]
            others = {group[other] for other in adjacent[town]} - {home}
            if not others or sizes[home] == 1 or volume[home] - weight < max(minimum, 1e-9 * weight):
                continue
            added, best = min((squares(value, weight, other), other) for other in others)
            if added < -squares(value, -weight, home) * (1 - 1e-9) and _can_leave(town, group, adjacent):
                group[town] = best
                for side, sign in ((home, -1), (best, 1)):
                    sizes[side] += sign
                    volume[side] += sign * weight
                    total[side] += sign * weight * value
        if group == before:
            break
    return np.array(group, np.intp)


def _can_leave(town: int, group: list[int], adjacent: list[list[int]], reach: int = 500) -> bool:
    """Whether its neighbours in its group still reach each other without it, within `reach` towns."""
    first, *rest = [other for other in adjacent[town] if group[other] == group[town]]
    sought, seen, queue = set(rest), {town, first}, deque([first])
    while sought and queue and len(seen) < reach:
        for other in adjacent[queue.popleft()]:
            if group[other] == group[town] and other not in seen:
                seen.add(other)
                sought.discard(other)
                queue.append(other)
    return not sought
