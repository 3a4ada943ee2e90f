"""A cap on what policyholders really pay, met by tempering relativities and by holding back moves.

Rates here are on the scale of today's relativities. Arrays have a row for each coverage.
"""

from dataclasses import dataclass, replace

import numpy as np

from statplan.arrays import Array, Indices, Mask, ratio
from statplan.territory.current_rates import CurrentRates
from statplan.territory.limits import relativities

TOLERANCE = 1e-12
ROUNDS = 4
TIGHTER = (np.inf, 4, 2, 1, 0.5, 0.25, 0)  # multiples of the cap


@dataclass(frozen=True)
class PremiumCap:
    today: CurrentRates
    net: Array  # each town's index
    lowest: float  # change
    highest: float

    @property
    def town_bounds(self) -> tuple[Array, Array]:
        """The least and the most that each town may be charged."""
        current = np.where(self.today.premium > 0, self.today.relativity, np.nan)
        return (
            np.nan_to_num(current * max(1 + self.lowest, 0), nan=0),
            np.where(np.isnan(current), np.inf, current * (1 + self.highest)),
        )

    def bounds(self, territory: Indices, count: int) -> tuple[Array, Array]:
        """The rates that suit all of a territory's towns. Where none does, the first is above the second."""
        least, most = np.zeros((len(self.net), count)), np.full((len(self.net), count), np.inf)
        for at, (low, high) in enumerate(zip(*self.town_bounds, strict=True)):
            np.maximum.at(least[at], territory, low)
            np.minimum.at(most[at], territory, high)
        return least, most

    def indicated(self, territory: Indices, count: int) -> Array:
        """By territory number; NaN for one with no town."""
        rates = np.full((len(self.net), count), np.nan)
        for row, net, rated in zip(rates, self.net, self.today.rated_exposure, strict=True):
            row[: territory.max() + 1] = relativities(territory, net, rated)
        return rates

    def total(self, rates: Array, territory: Indices) -> Array:
        return np.nansum(np.where(self.today.weight > 0, rates[:, territory], 0) * self.today.weight, axis=1)

    def balanced(self, rates: Array, territory: Indices) -> Array:
        return rates * ratio(self.today.premium.sum(axis=1), self.total(rates, territory), 1)[:, None]

    def rates(self, territory: Indices) -> Array:
        """The indicated rates times one factor, held within the bounds, that bring in today's premium."""
        count = territory.max() + 1
        start = self.balanced(self.indicated(territory, count), territory)
        least, most = self.bounds(territory, count)
        least, most = np.minimum(least, most), np.maximum(least, most)  # where they clash, any rate between
        wanted = self.today.premium.sum(axis=1)
        low, high = np.full(len(start), -5.0), np.full(len(start), 5.0)
        for _ in range(60):
            power = (low + high) / 2
            rates = (start * np.exp(power)[:, None]).clip(least, most)
            excess = ratio(self.total(rates, territory), wanted, 1) - 1
            # Where every rate is at a bound, a range of factors balances; the search stays at the first.
            low, high = np.where(excess < 1e-14, power, low), np.where(excess > -1e-14, power, high)
        return rates

    def hold_moves(self, proposed: Indices, home: Indices, free: Mask, top: int) -> Indices:
        """Send each `free` town to the territory nearest its proposed one whose rate it can be charged.

        `home` is its territory today, or 0. A territory's rate is planned to suit the towns that are in it
        today, so that each of them can stay. If no rates would then bring in today's premium, moves are
        held to a tighter limit.
        """
        count = max(proposed.max(), top) + 1
        anchor = np.where(free, home, proposed)
        target = self.indicated(proposed, count)
        target = np.where(np.isnan(target), self.indicated(anchor, count), target)
        target[:, 0] = np.nan
        target, total = self.balanced(target, proposed), self.today.premium.sum(axis=1)
        attempts = []
        for multiple in TIGHTER:
            limit, aim = multiple * max(self.highest, TOLERANCE), target
            tighter = replace(self, lowest=max(self.lowest, -limit), highest=min(self.highest, limit))
            for _ in range(ROUNDS):
                planned = tighter._plan(aim, proposed, anchor)
                territory = tighter._nearest_allowed(planned[:, : top + 1], proposed, home, free)
                least, most = self.bounds(territory, count)
                balances = (self.total(least, territory) <= total * (1 + TOLERANCE)) & (
                    self.total(most, territory) >= total * (1 - TOLERANCE)
                )
                clashes = int((least > most * (1 + 4 * TOLERANCE))[:, territory].sum())
                if balances.all() and not clashes:
                    return territory
                attempts.append((clashes, not balances.all(), territory))
                aim = aim * ratio(total, self.total(planned, territory), 1)[:, None]
        return min(attempts, key=lambda attempt: attempt[:2])[2]

    def _plan(self, target: Array, proposed: Indices, anchor: Indices) -> Array:
        least, most = self.bounds(anchor, target.shape[1])
        anchored = (least <= most) & np.isfinite(most)
        planned = np.where(anchored, target.clip(least, most), target)
        low, high = self.town_bounds
        for at, number in zip(*np.nonzero(~anchored & np.isfinite(target)), strict=True):
            if (towns := proposed == number).any():  # then what suits the middle of those that would join
                wanted = target[at, number].clip(low[at, towns], high[at, towns])
                weights = self.today.weight[at, towns] + TOLERANCE
                planned[at, number] = np.quantile(wanted, 0.5, method="inverted_cdf", weights=weights)
        return planned

    def _nearest_allowed(self, planned: Array, proposed: Indices, home: Indices, free: Mask) -> Indices:
        """An empty territory is opened, in `planned`, for towns that may be charged no other's rate."""
        low, high = self.town_bounds

        def may_pay(rates: Array) -> Mask:
            within = (rates[:, None] >= low * (1 - TOLERANCE)) & (rates[:, None] <= high * (1 + TOLERANCE))
            return np.logical_and.reduce(within)

        allowed = np.column_stack([may_pay(rates) for rates in planned.T])
        empty = np.flatnonzero(np.isnan(planned[0]))[1:].tolist()
        while empty and (stranded := free & ~allowed.any(axis=1)).any():
            town = np.where(stranded, self.today.premium.sum(axis=0), -1).argmax()
            number = empty.pop(int(np.abs(np.array(empty) - proposed[town]).argmin()))
            planned[:, number] = planned[:, proposed[town]].clip(low[:, town], high[:, town])
            allowed[:, number] = may_pay(planned[:, number])
        numbers, back = np.arange(planned.shape[1]), np.where(home > 0, home, proposed)[:, None]
        # A territory on the way home comes first, since it keeps within the other limits.
        off_the_way = (numbers - proposed[:, None]) * (numbers - back) > 0
        distance = np.abs(numbers - proposed[:, None]) + len(numbers) * off_the_way
        nearest = np.where(allowed, distance, np.inf).argmin(axis=1)
        return np.where(free & allowed.any(axis=1), nearest, proposed)
