"""The final town index (Conger 1987, Appendix A4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.territory.book import UNDATED, TownExperience
from statplan.territory.frequency import yearly_frequency
from statplan.territory.severity import yearly_severity


@dataclass(frozen=True)
class Ranking:
    towns: pd.DataFrame  # by town
    coverages: pd.DataFrame  # by town and coverage
    parameters: pd.DataFrame  # by coverage


def coverage_weights(exposure: Array, pure_premium: Array) -> Array:
    """Each coverage's share of what a town's purchases would cost statewide. Rows are coverages.

    A town with no exposure takes the state's shares.
    """
    cost = exposure * pure_premium[:, None]
    cost = np.where(cost.any(axis=0), cost, cost.sum(axis=1, keepdims=True))
    return cost / cost.sum(axis=0)


def rank_towns(
    book: TownExperience,
    frequency: pd.DataFrame,
    severity: pd.DataFrame,
    pure_premium: Array | None = None,
    loads: Array | None = None,
) -> Ranking:
    """Combine the tables of `weigh_frequency` and `weigh_severity`, net of class mix, over all coverages.

    `pure_premium` weighs the coverages, in place of the one observed. `loads` are for catastrophes, by
    coverage and town, as shares of other losses.
    """
    table = frequency.merge(severity, on=["town", "coverage"]).sort_values(["coverage", "town"])

    def column(name: str) -> Array:
        return table.reindex(columns=[name]).to_numpy(float).reshape(len(book.coverages), -1)

    if pure_premium is None:
        pure_premium = np.array([coverage.pure_premium for coverage in book.coverages])
    latest = np.array([coverage.exposure[:, -1] for coverage in book.coverages])
    gross = column("frequency_index") * column("severity_index")
    if loads is not None:
        cost = gross * column("exposure")
        pure_premium = pure_premium * np.average(1 + loads, axis=1, weights=cost)
        gross, table = gross * (1 + loads), table.assign(catastrophe_load=loads.ravel())
    net_balance = np.average(gross / column("class_factor"), axis=1, weights=column("exposure"))
    net = gross / column("class_factor") / net_balance[:, None]
    weight = coverage_weights(latest, pure_premium)
    weighted = (weight * net).sum(axis=0)
    balance = np.average(weighted, weights=book.exposure)

    towns = book.towns[["name", "county", "district", "latitude", "longitude"]].assign(
        exposure=book.exposure,
        raw_index=_raw_index(book),
        weighted_index=weighted,
        balance=balance,
        final_index=(weighted / balance).round(12),  # so that rounding error cannot part equal towns
        std_error=_std_error(column, weight * net / balance, "coverage_effect" in table),
        current_territory=book.towns["territory"].astype(str),
    )
    towns["rank"] = towns["final_index"].rank(method="first").astype(int)
    coverages = table.assign(
        pure_premium_index=gross.ravel(),
        net_index=net.ravel(),
        latest_exposure=latest.ravel(),
        weight=weight.ravel(),
    )
    parameters = pd.DataFrame(
        {
            "coverage": [coverage.name for coverage in book.coverages],
            "exposure": [coverage.exposure.sum() for coverage in book.coverages],
            "claims": [coverage.claims.sum() for coverage in book.coverages],
            "pure_premium": pure_premium,
            "net_balance": net_balance,
        }
    )
    return Ranking(
        towns.reset_index(), coverages.sort_values(["town", "coverage"], ignore_index=True), parameters
    )


def _std_error(column: Callable[[str], Array], contribution: Array, offset: bool) -> Array:
    """Of the sum of each coverage's `contribution`.

    A town that the model underrates for one coverage it tends to underrate for the rest. That correlation is
    estimated from how far credibility moved each pair of coverages, and it binds the part not yet credible.
    Conger's severity constants are bounded, which widens those errors, so there it is for frequency alone.
    """

    def over_pairs(values: Array) -> Array:
        return values.sum(axis=0) ** 2 - (values**2).sum(axis=0)

    def variance(measure: str, credibility: Array, moved: Array | float) -> Array:
        error, rest = column(f"{measure}_std_error"), np.sqrt(1 - credibility)
        standard = ratio(moved * rest, error, 0)
        correlation = ratio(over_pairs(standard).sum(), over_pairs(credibility).sum(), 0).clip(0, 1)
        part = contribution * error / column(f"{measure}_index")
        return (part**2).sum(axis=0) + correlation * over_pairs(part * rest)

    credibility = column("credibility")
    frequency = column("frequency_index") - column("model_frequency")
    severity: Array | float = 0.0
    if offset:  # the other coverages' effect would hide the correlation from which it came
        frequency = frequency + credibility * column("coverage_effect")
        severity = np.nan_to_num(column("severity_index") - column("county_severity"))
    of_severity = variance("severity", column("severity_credibility"), severity)
    return np.sqrt(variance("frequency", credibility, frequency) + of_severity)


def _raw_index(book: TownExperience) -> Array:
    """Observed losses over those that exposure, class and symbol predict, with no credibility."""
    observed, expected = np.zeros((2, len(book.towns)))
    for coverage in book.coverages:
        rated = coverage.rated_exposure
        observed += coverage.cost.sum(axis=1)
        expected += (rated * ratio(coverage.cost.sum(axis=0), rated.sum(axis=0), 0)).sum(axis=1)
    raw = ratio(observed, expected)
    known = np.isfinite(raw)
    return ratio(raw, ratio((raw * book.exposure)[known].sum(), book.exposure[known].sum()))


def yearly_lines(book: TownExperience) -> pd.DataFrame:
    """The experience of each town, coverage and year that has exposure, with its two observed indices."""
    parts = []
    for coverage in book.coverages:
        town, year = cells = np.nonzero(coverage.exposure)
        lines = {
            "town": book.towns.index[town],
            "coverage": coverage.name,
            "year": pd.array([None if one == UNDATED else one for one in book.years], "Int64")[year],
            "exposure": coverage.exposure[cells],
            "claims": coverage.claims[cells],
            "class_factor": coverage.class_factor[cells],
            "symbol_factor": coverage.symbol_factor[cells],
            "state_frequency": coverage.state_frequency[year],
            "actual_frequency": yearly_frequency(coverage)[cells],
        }
        if coverage.has_losses:
            lines["losses"], lines["state_severity"] = coverage.losses[cells], coverage.state_severity[year]
            lines["actual_severity"] = yearly_severity(coverage)[cells]
        parts.append(pd.DataFrame(lines))
    return pd.concat(parts).sort_values(["town", "coverage", "year"], ignore_index=True)
