"""How much of an origin has been earned. Policies are taken to be written, and earned, evenly."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from statplan.arrays import Array, Indices
from statplan.notes import Note

STATED = {
    "written": "Each origin's {} is taken as written to date",
    "whole": "Each origin shows its whole {} from its first valuation",
}


def earned_share(age: np.ndarray, origin_months: int, policy_months: int = 0) -> Array:
    """The share of a whole origin's cover that has run by `age`. An accident period has no policy term."""
    if not policy_months:
        return np.clip(age / origin_months, 0.0, 1.0)

    def area(months: np.ndarray) -> Array:
        return np.maximum(months, 0) ** 2 / 2

    run = area(age) - area(age - origin_months) - area(age - policy_months)
    return (run + area(age - origin_months - policy_months)) / (origin_months * policy_months)


def mean_accident_age(age: Indices, origin_months: int, policy_months: int = 0) -> Array:
    """Months from the start of each origin to the average of its accidents so far."""
    months = np.arange(origin_months + policy_months + 1)
    accidents = np.diff(earned_share(np.minimum(months, age[:, None]), origin_months, policy_months))
    return accidents @ (months[1:] - 0.5) / accidents.sum(axis=1)


@dataclass(frozen=True)
class Cover:
    """What the origins are, as in the settings of the same names."""

    origin_basis: str = "accident"
    policy_months: int = 12
    premium_basis: str | None = None

    @property
    def by_policy(self) -> bool:
        return self.origin_basis in ("policy", "underwriting")

    def earn(
        self,
        name: str,
        segments: Iterable[str],
        latest: Array,
        history: Array,
        ages: Indices,
        age: Indices,
        months: int,
    ) -> list[Note]:
        """Cut the `latest` premium or exposure of policy periods, now at `age`, to its earned part."""
        shares, notes = self._shares(age, months), []
        for segment, own, past in zip(segments, latest, history, strict=True):
            way = self._how_stated(past, ages, months)
            own *= shares["earned"] / shares[way]
            if way != "earned" and np.isfinite(own[shares["earned"] < 1]).any():
                remedy = 'If it is already earned, set reserve.premium_basis = "earned".'
                notes.append(
                    Note(segment, f"{STATED[way].format(name)}, so only its earned part is used. {remedy}")
                )
        return notes

    def _shares(self, age: np.ndarray, months: int) -> dict[str, Array]:
        """The share of its final premium that a policy period shows at `age`, by how it is stated."""
        earned = earned_share(age, months, self.policy_months)
        return {"written": earned_share(age, months), "whole": np.ones(np.shape(age)), "earned": earned}

    def _how_stated(self, history: Array, ages: Indices, months: int) -> str:
        """Read from how one segment's [origin, age] premium grew in the origins that have expired."""
        expired = np.searchsorted(ages, months + self.policy_months)
        if self.premium_basis == "earned" or not 0 < expired < len(ages):
            return self.premium_basis or "written"
        comparable = np.isfinite(history[:, 0]) & (history[:, expired] > 0)
        if not comparable.any():
            return "written"
        seen, shares = (
            history[comparable, 0].sum() / history[comparable, expired].sum(),
            self._shares(ages[0], months),
        )
        return min(STATED if self.premium_basis else shares, key=lambda way: abs(shares[way] - seen))
