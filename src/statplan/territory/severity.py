"""The claim cost index: two-layer hierarchical credibility (Conger 1987, Appendix A3, Exhibits 9 to 12)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, ratio
from statplan.notes import Note, listed
from statplan.territory.book import Coverage, TownExperience
from statplan.territory.common import LOWEST_INDEX, totals
from statplan.territory.frequency import blend

K_LIMITS = (100.0, 2500.0)  # claims
VARIANCE_LIMIT = 5.0  # a town's s² counts as no more than this many times the state's, and no less than 1/5
FAR = 0.3
TREATMENTS = ("statewide", "county", "town")


@dataclass(frozen=True)
class Structure:
    """The credibility parameters."""

    variance: float  # s²
    county_variance: Array  # s_C²
    k: float
    county_k: Array


@dataclass(frozen=True)
class Layers:
    town_credibility: Array  # W
    county_mean: Array  # M
    county_credibility: Array  # V
    state_mean: float  # m̂
    county_severity: Array  # m
    severity: Array


@dataclass(frozen=True)
class Severity:
    table: pd.DataFrame  # by town and coverage
    counties: pd.DataFrame  # by county and coverage
    parameters: pd.DataFrame  # by coverage
    notes: list[Note]


def yearly_severity(coverage: Coverage) -> Array:
    """Each town's average claim over the state's, net of its age and symbol mix, year by year."""
    return ratio(coverage.losses, coverage.expected_losses)


def estimate_structure(
    claims: Array, severity: Array, county: Indices, k_limits: tuple[float, float] = K_LIMITS
) -> Structure:
    """From claims and relative severity by town and year; `county` numbers each town's county from 0."""
    severity = np.where(claims > 0, severity, 0)

    def by_county(values: Array) -> Array:
        return totals(county, values)

    def squares(about: Array) -> Array:
        return (claims * (severity - about[:, None]) ** 2).sum(axis=1)

    def limited(numerator: Array | float, denominator: Array | float) -> Array:
        """A constant that is negative, or cannot be estimated, takes the maximum."""
        k = ratio(numerator, denominator, np.inf)
        return np.where(k > 1e-6, k, np.inf).clip(*k_limits)

    cost, town_claims = (claims * severity).sum(axis=1), claims.sum(axis=1)
    county_claims, state_claims = by_county(town_claims), claims.sum()
    town_squares = by_county(town_claims**2)
    years = (claims > 0).sum(axis=1).astype(float)
    cells, freedom = by_county(years), (years - 1).clip(0)
    d1 = squares(ratio(cost, town_claims, 0))
    d2 = by_county(squares(ratio(by_county(cost), county_claims, 0)[county]))
    d3 = squares(np.full(len(county), cost.sum() / state_claims)).sum()
    spread = county_claims - ratio(town_squares, county_claims, 0)

    if not freedom.any() or d1.sum() < 1e-12:
        # Nothing tells chance from real differences, so the constants take their maximum, and s² follows.
        k = k_limits[1]
        variance = float(ratio(d2.sum(), (cells - 1).clip(0).sum() + spread.sum() / k, 0))
        return Structure(variance, np.full(len(cells), variance), k, np.full(len(cells), k))

    variance = d1.sum() / freedom.sum()
    town_variance = ratio(d1, freedom, 0).clip(variance / VARIANCE_LIMIT, variance * VARIANCE_LIMIT)
    s2 = ratio(by_county(freedom * town_variance), by_county(freedom), variance)
    county_k = limited(spread, d2 / s2 - (cells - 1))
    share = county_claims / state_claims
    within = s2 * (cells - share + (county_claims - town_squares / state_claims) / county_k)
    k = float(limited((s2 * county_claims * (1 - share)).sum(), d3 - within.sum()))
    return Structure(float(variance), s2, k, county_k)


def weigh_layers(claims: Array, actual: Array, county: Indices, k: float, county_k: Array) -> Layers:
    """Town against county, and county against state, from each town's claims and severity over all years."""
    town_credibility = claims / (claims + county_k[county])
    weight = np.bincount(county, town_credibility)
    county_mean = ratio(np.bincount(county, town_credibility * np.nan_to_num(actual)), weight)
    credibility = weight / (weight + k / county_k)
    state_mean = float(np.nansum(credibility * county_mean) / credibility.sum())
    county_severity = blend(credibility, county_mean, np.full(len(weight), state_mean))
    severity = blend(town_credibility, actual, county_severity[county])
    return Layers(town_credibility, county_mean, credibility, state_mean, county_severity, severity)


def weigh_severity(
    book: TownExperience, treatment: str = "town", k_limits: tuple[float, float] = K_LIMITS
) -> Severity:
    """Each town's relative claim cost: by credibility ("town"), or simply the "county" or "statewide" one."""
    notes: list[Note] = []
    county, names = pd.factorize(book.towns["county"], sort=True)
    if len(names) == 1 and book.coverages[0].has_losses:
        notes.append(
            Note("county", "The towns are not in counties, so severity is weighed against the state's.")
        )
    tables, counties, parameters = [], [], list[dict[str, object]]()
    for coverage in book.coverages:
        symbol = coverage.town_symbol_factor
        if not coverage.has_losses:
            columns = {"severity_credibility": 0.0, "severity_index": 1.0, "severity_std_error": 0.0}
            tables.append(book.by_town(coverage, symbol_factor=symbol, **columns))
            parameters.append({"coverage": coverage.name})
            continue
        yearly = yearly_severity(coverage)
        yearly_claims = np.where(np.isfinite(yearly), coverage.costed_claims, 0)
        claims = yearly_claims.sum(axis=1)
        actual = ratio(np.nansum(yearly_claims * yearly, axis=1), claims)
        fit = estimate_structure(yearly_claims, yearly, county, k_limits)
        layers = weigh_layers(claims, actual, county, fit.k, fit.county_k)
        if treatment == "town" and ((yearly_claims > 0).sum(axis=1) < 2).all():
            reason = "There are too few years to measure how much a town's average claim varies by chance"
            effect = f"the credibility constant takes its maximum, {k_limits[1]:,.0f} claims"
            notes.append(Note(coverage.name, f"{reason}, so {effect}."))

        credibility, complement = layers.town_credibility, layers.county_severity
        if treatment != "town":
            credibility, complement = np.zeros(len(county)), np.ones(len(names))
        if treatment == "county":
            complement = _county_average(coverage, county)
        index = blend(credibility, actual, complement[county])
        if low := listed(book.towns.index[index < LOWEST_INDEX]):
            notes.append(Note(coverage.name, f"Severity is raised to its floor of {LOWEST_INDEX} in: {low}."))
        if far := listed(book.towns.index[np.abs(index - complement[county]) > FAR * complement[county]]):
            caution = (
                f"Perhaps through one large loss, these towns' severity is over {FAR:.0%} from their county's"
            )
            notes.append(Note(coverage.name, f"{caution}: {far}. Consider capping each claim."))
        error = _squared_error(fit, layers, county) + (index - layers.severity) ** 2
        tables.append(
            book.by_town(
                coverage,
                symbol_factor=symbol,
                actual_severity=actual,
                county_severity=complement[county],
                severity_credibility=credibility,
                severity_index=index.clip(LOWEST_INDEX),
                severity_std_error=np.sqrt(error),
            )
        )
        lines = {"county": names, "coverage": coverage.name, "claims": np.bincount(county, claims)}
        if treatment == "town":
            lines |= {"variance": fit.county_variance, "k": fit.county_k}
            lines |= {"weighted_severity": layers.county_mean, "credibility": layers.county_credibility}
        counties.append(pd.DataFrame(lines).assign(severity=complement))
        state = {"severity_variance": fit.variance, "severity_k": fit.k, "severity_mean": layers.state_mean}
        parameters.append({"coverage": coverage.name, **(state if treatment == "town" else {})})
    by_county = pd.concat(counties, ignore_index=True) if counties else pd.DataFrame()
    return Severity(pd.concat(tables, ignore_index=True), by_county, pd.DataFrame(parameters), notes)


def _county_average(coverage: Coverage, county: Indices) -> Array:
    """Each year's relative average claim of the county, weighted by its exposure (Exhibit 3)."""

    def by_county(values: Array) -> Array:
        return np.stack([np.bincount(county, year) for year in values.T], axis=1)

    yearly = ratio(by_county(coverage.losses), by_county(coverage.expected_losses))
    exposure = by_county(coverage.exposure) * np.isfinite(yearly)
    return ratio(np.nansum(exposure * yearly, axis=1), exposure.sum(axis=1), 1)


def _squared_error(fit: Structure, layers: Layers, county: Indices) -> Array:
    of_county = (1 - layers.county_credibility) * fit.county_variance / fit.k
    rest = 1 - layers.town_credibility
    return rest * (fit.county_variance / fit.county_k)[county] + rest**2 * of_county[county]
