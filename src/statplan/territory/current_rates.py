"""What each town pays today: its filed relativities, and its premium at the base rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.errors import MethodError
from statplan.notes import Note, listed
from statplan.territory.book import TownExperience


@dataclass(frozen=True)
class CurrentRates:
    """Arrays have a row for each coverage and a column for each town, and are of the latest year."""

    relativity: Array  # NaN where it is not known
    base_premium: Array  # at a relativity of 1; in proportion to expected losses if premium is not known
    rated_exposure: Array
    expected_losses: Array  # by town, all coverages together, from its class mix alone
    filed: bool  # or else implied by premium
    in_money: bool
    notes: list[Note]

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.relativity).any())

    @property
    def premium(self) -> Array:
        """Of the towns whose relativity is known; with none known, as if all paid the same rate."""
        return self.base_premium * (np.nan_to_num(self.relativity) if self.known else 1)

    @property
    def weight(self) -> Array:
        """The base premium of the same towns."""
        return self.base_premium * (self.premium > 0)


def current_rates(
    book: TownExperience, pure_premium: Array, territory: pd.Series, filed: pd.DataFrame | None = None
) -> CurrentRates:
    """From `filed` by today's `territory`, or else `towns.relativity`, or else the premium."""
    notes: list[Note] = []
    rated = np.array([coverage.rated_exposure[:, -1] for coverage in book.coverages])
    premium = np.array(
        [0 * rated[0] if c.premium is None else c.premium[:, -1] for c in book.coverages]
    ).clip(0)
    in_money = bool((premium.any(axis=1) | ~rated.any(axis=1)).all())
    by_town = book.towns["relativity"].to_numpy(float, na_value=np.nan)
    relativity, is_filed = np.tile(by_town, (len(rated), 1)), True
    if filed is not None:
        relativity = _by_territory(book, territory, filed, relativity)
    elif np.isnan(by_town).all() and in_money:
        relativity, is_filed = _implied(premium, rated, territory), False
        averaged = ", averaged over each of today's territories" if territory.notna().any() else ""
        said = f"Today's relativities are taken from premium over class-rated exposure{averaged}"
        notes.append(
            Note("today's rates", f"{said}. To use the filed ones, give `towns` a column relativity.")
        )
    if free := listed(book.towns.index[(relativity <= 0).any(axis=0)]):
        raise MethodError(f"Today's relativity is 0 in these towns: {free}. Correct it, or leave it blank.")
    unknown = np.isnan(relativity) & (rated > 0)
    if np.isfinite(relativity).any() and (new := listed(book.towns.index[unknown.any(axis=0)])):
        said = f"These towns have no relativity today, so their premium change is not known or capped: {new}."
        notes.append(Note("today's rates", said, "review", name="no_relativity_today"))

    level = np.nan_to_num(relativity, nan=1)
    losses = pure_premium * np.array([coverage.exposure[:, -1].sum() for coverage in book.coverages])
    cost = premium.sum(axis=1) if in_money else losses
    counted = (premium > 0) | (not in_money)
    base = rated * ratio(cost, (rated * level * counted).sum(axis=1), 0)[:, None]
    base = np.where(in_money & counted, premium / level, base)
    expected = (rated * ratio(losses, rated.sum(axis=1), 0)[:, None]).sum(axis=0)
    return CurrentRates(relativity, base, rated, expected, is_filed, in_money, notes)


def _by_territory(book: TownExperience, territory: pd.Series, filed: pd.DataFrame, otherwise: Array) -> Array:
    if territory.isna().all():
        raise MethodError("`current_relativities` is by territory, so `towns` needs the column territory.")
    rows = []
    for coverage, by_town in zip(book.coverages, otherwise, strict=True):
        own, general = (
            territory.map(filed[filed["coverage"] == name].set_index("territory")["relativity"]).astype(float)
            for name in (coverage.name, "all")
        )
        found = own.fillna(general).fillna(pd.Series(by_town, territory.index))
        if lacking := listed(sorted(set(territory[found.isna() & (coverage.town_exposure > 0)].dropna()))):
            raise MethodError(
                f'`current_relativities` has no row for coverage "{coverage.name}" in these territories of '
                f"`towns`: {lacking}. Add them. Codes are text, so 01 is not 1."
            )
        rows.append(found.to_numpy())
    return np.array(rows)


def _implied(premium: Array, rated: Array, territory: pd.Series) -> Array:
    group = pd.factorize(territory)[0]
    group = np.where(group >= 0, group, group.max() + 1 + np.arange(len(group)))
    priced = rated * (premium > 0)
    rate = np.array(
        [ratio(np.bincount(group, p), np.bincount(group, r)) for p, r in zip(premium, priced, strict=True)]
    )
    return ratio(rate[:, group], ratio(premium.sum(axis=1), priced.sum(axis=1))[:, None])
