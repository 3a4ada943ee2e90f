"""The rates to file: current, indicated and selected relativities, and what they do to premium."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, ratio
from statplan.errors import MethodError, SettingsError, suggest
from statplan.notes import Level, Note, listed
from statplan.settings.territory import Limits, TerritorySettings
from statplan.territory.book import TownExperience
from statplan.territory.current_rates import CurrentRates
from statplan.territory.grouping import Assignment, change_bounds, coverage_relativities
from statplan.territory.premium_cap import PremiumCap

BANDS = (-np.inf, -0.25, -0.15, -0.1, -0.05, -0.01, 0.01, 0.05, 0.1, 0.15, 0.25, np.inf)
NOISE = 1e-9
OFF_BALANCE = 0.03  # of the relativities in `territories`, beyond which it asks for review


@dataclass(frozen=True)
class Filing:
    tables: dict[str, pd.DataFrame]  # by their registered names
    notes: list[Note]


def premium_cap(today: CurrentRates, town_coverage: pd.DataFrame, settings: TerritorySettings) -> PremiumCap:
    if settings.limits.premium_change is not None and not today.known:
        raise SettingsError(
            "territory.limits.premium_change needs today's rates. Give `towns` a column relativity, or "
            "supply inputs/current_relativities.csv, or give the experience a column premium."
        )
    bounds = change_bounds(settings.limits.premium_change, settings.limits)
    return PremiumCap(today, by_coverage(town_coverage, "net_index"), *bounds)


def by_coverage(town_coverage: pd.DataFrame, column: str) -> Array:
    """A row for each coverage, and a column for each town."""
    return town_coverage.pivot(index="coverage", columns="town", values=column).to_numpy(float)


def file_rates(
    book: TownExperience,
    town_coverage: pd.DataFrame,
    assignment: Assignment,
    cap: PremiumCap,
    settings: TerritorySettings,
) -> Filing:
    today, territory = cap.today, assignment.towns["territory"].to_numpy()
    names, numbers = [coverage.name for coverage in book.coverages], np.unique(territory)
    base = _base_territory(assignment.territories, settings)
    indicated = cap.balanced(cap.indicated(territory, numbers[-1] + 1), territory)
    selected = indicated if settings.limits.premium_change is None else cap.rates(territory)
    if settings.selections:
        selected = cap.balanced(_with_selections(selected, base, names, numbers, settings), territory)

    def summed(values: Array) -> Array:
        return np.array([np.bincount(territory, row) for row in values])

    def to_base(rates: Array) -> Array:
        return ratio(rates, rates[:, [base]])

    before, after = today.premium, today.weight * selected[:, territory]
    unknown = 0.0 if today.known else np.nan
    current = ratio(summed(before), summed(today.weight)) + unknown
    experience = _experience(book)
    credible = summed(by_coverage(town_coverage, "credibility") * experience["exposure"])
    lines = {name: summed(values) for name, values in experience.items()}
    lines |= {
        "loss_ratio": ratio(lines["losses"], lines["premium"]),
        "credibility": ratio(credible, lines["exposure"]),
        "current_relativity": to_base(current),
        "indicated_relativity": to_base(indicated),
        "selected_relativity": to_base(selected),
        "premium_change": ratio(summed(after), summed(before)) - 1 + unknown,
    }
    rates = _long("territory", numbers, names, {name: values[:, numbers] for name, values in lines.items()})

    average = ratio(before.sum(axis=1), today.weight.sum(axis=1))
    base_today = current[:, base] if today.known else 1
    balance = {
        "premium": before.sum(axis=1) if today.in_money else np.nan,
        "average_current": average / current[:, base],
        "average_selected": ratio(cap.total(to_base(selected), territory), today.weight.sum(axis=1)),
        "off_balance": selected[:, base] / base_today,
        "base_rate_factor": selected[:, base] + unknown if today.filed else np.nan,
        "premium_change": (ratio(after.sum(axis=1), before.sum(axis=1)) - 1).round(12) + 0,
    }
    by_town = {
        "territory": np.tile(territory, (len(names), 1)),
        "relativity": to_base(selected)[:, territory],
    }
    tables = _tempered(book, town_coverage, assignment, today, selected, indicated)
    towns = tables["town_index"]
    towns["premium_change"] = (ratio(after.sum(axis=0), before.sum(axis=0)) - 1 + unknown).round(12)
    tables |= {
        "territory_rates": rates,
        "rate_balance": pd.DataFrame({"coverage": names, "base_territory": base} | balance),
        "rating_table": _long("town", book.towns.index.to_numpy(), names, by_town),
        "premium_bands": _bands(towns, before.sum(axis=0), today.in_money),
    }
    off_balance = float(np.average(towns["relativity"], weights=today.expected_losses)) - 1
    notes = _out_of_order(tables["territories"], settings)
    notes += _beyond_the_cap(book.towns.index, cap, before, after, settings)
    if settings.model == "conger" and abs(off_balance) > 0.001:
        said = (
            "The relativities in `territories` average 1 over exposure, as in Conger's paper. Applied to "
            f"class-rated premium they would change the rate level by {off_balance:+.1%}. File those in "
            "`territory_rates`, with the off-balance in `rate_balance`."
        )
        level: Level = "review" if abs(off_balance) > OFF_BALANCE else "info"
        notes.append(Note("off-balance", said, level, name="off_balance"))
    return Filing(tables, notes)


def _base_territory(territories: pd.DataFrame, settings: TerritorySettings) -> int:
    numbers = territories["territory"].tolist()
    if settings.base_territory is None:
        return int(numbers[territories["exposure"].round(6).argmax()])
    if settings.base_territory not in numbers:
        raise MethodError(
            f"territory.base_territory: {settings.base_territory} has no town. "
            f"Choose among {listed(numbers, 30)}."
        )
    return settings.base_territory


def _with_selections(
    rates: Array, base: int, names: list[str], numbers: Indices, settings: TerritorySettings
) -> Array:
    rates = rates.copy()
    for one in sorted(settings.selections, key=lambda one: one.coverage is not None):
        if one.coverage not in (None, *names):
            raise MethodError(
                f'territory.selections: there is no coverage "{one.coverage}". '
                f"{suggest(str(one.coverage), names)}"
            )
        if one.territory not in numbers:
            raise MethodError(
                f"territory.selections: territory {one.territory} has no town. "
                f"Choose among {listed(numbers, 30)}."
            )
        if one.territory == base and one.relativity != 1:
            raise MethodError(
                f"territory.selections: {base} is the base territory, whose relativity is 1. "
                "Set territory.base_territory to another."
            )
        rows = slice(None) if one.coverage is None else names.index(one.coverage)
        rates[rows, one.territory] = one.relativity * rates[rows, base]
    return rates


def _experience(book: TownExperience) -> dict[str, Array]:
    unknown = np.full(len(book.towns), np.nan)
    return {
        "exposure": np.array([one.town_exposure for one in book.coverages]),
        "premium": np.array(
            [unknown if one.premium is None else one.premium.sum(axis=1) for one in book.coverages]
        ),
        "claims": np.array([one.claims.sum(axis=1) for one in book.coverages]),
        "losses": np.array([one.losses.sum(axis=1) if one.has_losses else unknown for one in book.coverages]),
    }


def _long(key: str, keys: Array, coverages: list[str], columns: dict[str, Array]) -> pd.DataFrame:
    table = pd.MultiIndex.from_product([keys, coverages], names=[key, "coverage"]).to_frame(index=False)
    return table.assign(**{name: values.T.ravel() for name, values in columns.items()})


def _tempered(
    book: TownExperience,
    town_coverage: pd.DataFrame,
    assignment: Assignment,
    today: CurrentRates,
    selected: Array,
    indicated: Array,
) -> dict[str, pd.DataFrame]:
    """The grouping's tables, with each relativity moved as the cap and the selections moved it."""
    towns, territories = assignment.towns, assignment.territories
    territory, numbers = towns["territory"].to_numpy(), territories["territory"].to_numpy()
    weight = np.array([np.bincount(territory, row) for row in today.base_premium])
    weight = np.where(weight.any(axis=0), weight, 1)
    moved = ratio((weight * selected).sum(axis=0), (weight * indicated).sum(axis=0), 1)
    coverages = coverage_relativities(book, town_coverage, territory)
    coverages["relativity"] *= ratio(selected, indicated, 1)[:, numbers].T.ravel()
    relativity = towns["relativity"]
    return {
        "town_index": towns.assign(uncapped_relativity=relativity, relativity=relativity * moved[territory]),
        "territories": territories.assign(relativity=territories["relativity"] * moved[numbers]),
        "territory_coverage": coverages,
    }


def _bands(towns: pd.DataFrame, premium: Array, in_money: bool) -> pd.DataFrame:
    change = towns["premium_change"].round(9).to_numpy()
    if np.isnan(change).all():
        return pd.DataFrame()
    # A change on the edge of two bands belongs to the milder, so a cap of 10% leaves "over 10%" empty.
    band = np.where(change > 0, np.searchsorted(BANDS, change), np.searchsorted(BANDS, change, "right"))
    rows = []
    for position, (lower, upper) in enumerate(pairwise(BANDS), 1):
        near, far = sorted((abs(lower), abs(upper)))
        words = f"over {near:.0%}" if np.isinf(far) else f"{near:.0%} to {far:.0%}"
        label = f"Within {far:.0%}" if lower < 0 < upper else f"{'Up' if lower > 0 else 'Down'} {words}"
        within = band == position
        amounts = {"exposure": towns["exposure"][within].sum(), "premium": premium[within].sum()}
        rows.append(
            {"position": position, "band": label, "lower": lower, "upper": upper, "towns": within.sum()}
            | amounts
        )
    table = pd.DataFrame(rows).replace([-np.inf, np.inf], np.nan)
    return table.assign(
        share=table["premium"] / premium.sum(), premium=table["premium"] if in_money else np.nan
    )


def _out_of_order(territories: pd.DataFrame, settings: TerritorySettings) -> list[Note]:
    """`territories` has the final relativities, since the cap on premium change can reorder them."""
    ordinary = territories[~territories["district"]]
    falling = ordinary["territory"][ordinary["relativity"].diff() < -NOISE]
    if falling.empty or settings.limits == Limits():
        return []
    said = f"After limits, these territories have a lower relativity than the one below: {listed(falling)}."
    return [Note("territories", said)]


def _beyond_the_cap(
    towns: pd.Index, cap: PremiumCap, before: Array, after: Array, settings: TerritorySettings
) -> list[Note]:
    limits, notes = settings.limits, list(cap.today.notes)
    if not cap.today.known:
        said = (
            "Today's relativities are not known, so the review cannot say how premiums would change. "
            "Give `towns` a column relativity."
        )
        return [Note("today's rates", said)]
    change = ratio(after, before) - 1
    lowest, highest = change_bounds(
        limits.rate_change if limits.premium_change is None else limits.premium_change, limits
    )
    beyond = (change > highest + NOISE) | (change < lowest - NOISE)
    amount = (
        np.abs(after - before * (1 + change.clip(lowest, highest)))[beyond].sum()
        if cap.today.in_money
        else None
    )
    if beyond.any() and limits.premium_change is None:
        said = (
            f"limits.rate_change caps only the effect of moving towns. What policyholders pay changes by "
            f"{np.nanmin(change):+.1%} to {np.nanmax(change):+.1%}. To cap that, set limits.premium_change."
        )
        notes.append(Note("limits", said, "review", amount, "premium_not_capped"))
    elif beyond.any():
        said = (
            "Premium changes by more than limits.premium_change in these towns: "
            f"{listed(towns[beyond.any(axis=0)])}. A pin or selection overrides the cap, or no territory "
            "has a rate near enough to theirs today. Allow more territories, or a wider cap."
        )
        notes.append(Note("limits", said, "review", amount, "premium_cap_exceeded"))
    if (np.abs(ratio(after.sum(axis=1), before.sum(axis=1), 1) - 1) > 1e-6).any():
        said = (
            "No relativities within limits.premium_change bring in today's premium, so the rate level "
            "changes as `rate_balance` shows. Widen the cap, or remove pins."
        )
        amount = (after - before).sum() if cap.today.in_money else None
        notes.append(Note("limits", said, "review", amount, "premium_not_balanced"))
    return notes
