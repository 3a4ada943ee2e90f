"""What each coverage will cost: large losses spread back, development, trend and catastrophe loads."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.errors import MethodError, suggest
from statplan.notes import Note, listed
from statplan.settings.territory import CatastropheLoad, CoverageCost, TerritorySettings
from statplan.territory.book import UNDATED, Coverage, TownExperience
from statplan.territory.common import named_among

STEEPEST_TREND = 0.1  # of one that is fitted to a few years
STEEP_FALL = 0.7  # of the latest year's pure premium, against the earlier half of the period
CLAIM_NOISE = 5.0  # 1 + the usual variance of one claim's relative cost
WEIGHT_SHIFT = 0.05


@dataclass(frozen=True)
class Costs:
    pure_premium: Array  # by coverage
    table: pd.DataFrame  # as `coverage_costs`
    notes: list[Note]


@dataclass(frozen=True)
class Loads:
    by_town: Array  # a row for each coverage
    table: pd.DataFrame  # as `catastrophe_loads`
    notes: list[Note]


def factors_to_ultimate(movements: pd.DataFrame, complete: list[int]) -> pd.DataFrame:
    """Chain ladder on incurred losses, with no tail: coverage, year and to_ultimate.

    `movements` has the change in `incurred` by coverage, accident `year` and whole `years_back` from the
    valuation date. `complete` lists the years back at which the claims were valued.
    """
    parts = []
    for coverage, rows in movements.groupby("coverage"):
        moved = rows.pivot_table("incurred", "year", "years_back", "sum")
        years, backs = moved.index.to_numpy(int), np.arange(moved.columns.max() + 2)
        incurred = moved.reindex(columns=backs).fillna(0).to_numpy()[:, ::-1].cumsum(axis=1)[:, ::-1]
        age = (years.max() - years)[:, None] - backs[:-1]  # of the later of two valuations
        paired = (
            np.isin(backs[:-1], complete) & np.isin(backs[1:], complete) & (age > 0) & (incurred[:, 1:] > 0)
        )
        if not paired.any():
            continue
        later, earlier = (
            np.bincount(age[paired], part[paired], np.ptp(years) + 2)
            for part in (incurred[:, :-1], incurred[:, 1:])
        )
        to_ultimate = np.where(later > 0, ratio(later, earlier, 1), 1)[::-1].cumprod()[::-1]
        factors = {"year": years, "to_ultimate": to_ultimate[years.max() - years + 1]}
        parts.append(pd.DataFrame(factors).assign(coverage=coverage))
    return pd.concat(parts) if parts else pd.DataFrame(columns=["coverage", "year", "to_ultimate"])


def coverage_costs(
    book: TownExperience,
    settings: TerritorySettings,
    excess: Mapping[str, float] | None = None,
    observed: pd.DataFrame | None = None,
) -> Costs:
    """`excess` is each coverage's losses over the cap, and `observed` its own factors to ultimate."""
    names, years = [coverage.name for coverage in book.coverages], np.array(book.years)
    typed = {cost.coverage: cost for cost in settings.costs}
    for name in sorted(typed.keys() - set(names)):
        raise MethodError(f'territory.costs: there is no coverage "{name}". {suggest(name, names)}')
    notes, tables, pure_premium = [], [], []
    for coverage in book.coverages:
        own = None if observed is None else observed[observed["coverage"] == coverage.name]
        cost = typed.get(coverage.name)
        to_ultimate, source = _development(years, cost, own)
        losses, exposure = coverage.cost.sum(axis=0), coverage.exposure.sum(axis=0)
        trend = cost.trend if cost else None
        if trend is None:
            fitted = source != "none" and settings.model == "offset"
            trend = _own_trend(years, ratio(losses * to_ultimate, exposure, 0), exposure) if fitted else 0.0
        trended = np.where(years == UNDATED, 1, (1 + trend) ** ((settings.trend_to or years[-1]) - years))
        load = 1 + (excess or {}).get(coverage.name, 0) / losses.sum()
        # As in Cape Cod, an immature year counts by the share of its losses that is expected to date.
        used = (exposure / to_ultimate / trended)[coverage.state_frequency > 0].sum()
        pure_premium.append(losses.sum() * load / used)
        lines = {"exposure": exposure, "losses": losses, "to_ultimate": to_ultimate, "trend_factor": trended}
        table = pd.DataFrame(lines).assign(
            coverage=coverage.name,
            year=np.where(years == UNDATED, np.nan, years),
            excess_load=load,
            pure_premium=ratio(losses * load * to_ultimate * trended, exposure),
            source=source,
        )
        tables.append(table[exposure > 0])
        if source == "observed":
            said = (
                f"Its weight is at ultimate cost, by the book's own development and a trend of {trend:+.1%}"
            )
            notes.append(Note(coverage.name, f"{said} a year. See `coverage_costs`."))
    costs = pd.concat(tables, ignore_index=True)
    return Costs(np.array(pure_premium), costs, notes + _undeveloped(book, np.array(pure_premium), costs))


def _development(years: Array, cost: CoverageCost | None, own: pd.DataFrame | None) -> tuple[Array, str]:
    if cost and cost.to_ultimate:
        if lacking := listed(y for y in years if y not in cost.to_ultimate and y > min(cost.to_ultimate)):
            raise MethodError(
                f'territory.costs: "{cost.coverage}" has no factor to ultimate for {lacking}. Add one for '
                "each year of the experience period, as it stands at this valuation date."
            )
        if not set(years) & set(cost.to_ultimate):
            raise MethodError(
                f'territory.costs: no factor of "{cost.coverage}" is for a year of the experience period. '
                "Key them by accident year, as to_ultimate = { 2024 = 1.25 }."
            )
        return np.array([cost.to_ultimate.get(year, 1.0) for year in years]), "selected"
    if own is not None and len(own):
        return own.set_index("year")["to_ultimate"].reindex(years).fillna(1).to_numpy(float), "observed"
    return np.ones(len(years)), "none"


def _own_trend(years: Array, pure_premium: Array, exposure: Array) -> float:
    if (known := pure_premium > 0).sum() < 3:
        return 0.0
    slope = np.polyfit(years[known] - years[-1], np.log(pure_premium[known]), 1, w=exposure[known] ** 0.5)[0]
    return float(np.clip(np.expm1(slope), -STEEPEST_TREND, STEEPEST_TREND))


def _undeveloped(book: TownExperience, pure_premium: Array, costs: pd.DataFrame) -> list[Note]:
    """Coverages with no development whose latest year looks immature, where that moves their weight."""
    cars = np.array([coverage.exposure[:, -1].sum() for coverage in book.coverages])
    mature, falls = pure_premium.copy(), {}
    for at, coverage in enumerate(book.coverages):
        undeveloped = (costs["source"][costs["coverage"] == coverage.name] == "none").all()
        if undeveloped and len(book.years) > 1 and (fall := _fall(coverage)):
            mature[at], falls[at] = pure_premium[at] * fall[0], fall[1]
    now, then = (cars * one / (cars * one).sum() for one in (pure_premium, mature))
    return [
        Note(
            book.coverages[at].name,
            f"Its pure premium in {book.years[-1]} is only {fall:.0%} of the earlier years', so its losses "
            f"look undeveloped. It then has too little weight in each town's index: {now[at]:.0%}, against "
            f"{then[at]:.0%} on the earlier years alone. "
            "Give its factors to ultimate in [[territory.costs]].",
            "review",
            name="coverage_undeveloped",
        )
        for at, fall in falls.items()
        if then[at] - now[at] > WEIGHT_SHIFT
    ]


def _fall(coverage: Coverage) -> tuple[float, float] | None:
    """The earlier half's pure premium over the whole period's, and the last year's over that half's."""
    half = slice(coverage.exposure.shape[1] // 2)
    losses, exposure, claims = (
        one.sum(axis=0) for one in (coverage.cost, coverage.exposure, coverage.claims)
    )
    earlier = float(ratio(losses[half].sum(), exposure[half].sum()))
    fall = float(ratio(ratio(losses[-1], exposure[-1]), earlier))
    error = np.sqrt(CLAIM_NOISE * (1 / max(claims[-1], 1) + 1 / max(claims[half].sum(), 1)))
    return (earlier / coverage.pure_premium, fall) if fall < min(STEEP_FALL, np.exp(-3 * error)) else None


def catastrophe_loads(
    book: TownExperience,
    net: Array,
    removed: pd.DataFrame,
    towns: pd.DataFrame | None,
    chosen: CatastropheLoad,
    exposed: list[str],
) -> Loads:
    """`net` is the index without catastrophes, by coverage and town. `removed` has the period's flags.

    Selected loads apply to the `exposed` coverages, or to all if the book has none of those.
    """
    region = _regions(book, towns, chosen.region)
    for name in sorted(chosen.selected.keys() - set(region)):
        raise MethodError(
            f'territory.catastrophe_load.selected: no town is in "{name}". {suggest(name, set(region))}'
        )
    names = [coverage.name for coverage in book.coverages]
    exposed, spread = (
        named_among(names, exposed) or names,
        len(book.years) / (chosen.years or len(book.years)),
    )
    tables, loads = [], []
    for coverage, index in zip(book.coverages, net, strict=True):
        other = pd.Series(coverage.rated_exposure.sum(axis=1) * index, book.towns.index)
        flags = removed[removed["coverage"] == coverage.name]
        struck = flags.groupby("town")["losses_removed" if coverage.has_losses else "claims_removed"].sum()
        lines = {"other_losses": other * coverage.cost.sum() / other.sum(), "losses_removed": struck}
        table = pd.DataFrame(lines, book.towns.index).groupby(region).sum()
        table["indicated_load"] = ratio(table["losses_removed"] * spread, table["other_losses"], 0)
        selected = pd.Series(chosen.selected if coverage.name in exposed else {}, dtype=float)
        table["load"] = selected.reindex(table.index).fillna(table["indicated_load"])
        loads.append(region.map(table["load"]).to_numpy(float))
        if table["load"].any() or table["indicated_load"].any():
            tables.append(table.rename_axis("region").reset_index().assign(coverage=coverage.name))
    if not tables:
        said = "No catastrophe losses were removed and no load is selected, so nothing is put back."
        note = Note("catastrophe load", said, "review", name="judgment_unused")
        return Loads(np.array(loads), pd.DataFrame(), [note])
    said = f"Catastrophes are put back as a load of up to {np.max(loads):.0%}; see `catastrophe_loads`."
    return Loads(np.array(loads), pd.concat(tables), [Note("catastrophe load", said)])


def _regions(book: TownExperience, towns: pd.DataFrame | None, column: str) -> pd.Series:
    if column == "statewide" or (column == "county" and towns is None):
        return pd.Series("all", book.towns.index)
    if towns is None or column not in towns:
        known = [] if towns is None else towns.columns
        raise MethodError(
            f'territory.catastrophe_load.region: towns has no column "{column}". {suggest(column, known)}'
        )
    values = towns.set_index("town")[column].reindex(book.towns.index)
    if blank := listed(values.index[values.isna()]):
        raise MethodError(
            f'towns, column "{column}": these towns need a region for the catastrophe load: {blank}.'
        )
    return values.map(lambda value: f"{value:.15g}" if isinstance(value, float) else str(value))
