"""The offset model: each town's claims and losses against those expected from its class mix.

Its tables have the columns of Conger's, and like his they are gross of class until the net index.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.notes import Note, listed
from statplan.territory.book import Coverage, TownExperience
from statplan.territory.class_mix import USUAL_CLAIM_VARIANCE, ClassMix, class_mix, covariance_of_years
from statplan.territory.common import LOWEST_INDEX
from statplan.territory.frequency import Frequency, usable_terms
from statplan.territory.severity import Severity
from statplan.territory.spatial import FEWEST_TOWNS, Borrowed, Neighbourhood, neighbourhood
from statplan.territory.town_effects import (
    EXCEPTIONS,
    Regressed,
    Weighing,
    regress,
    with_neighbours,
    with_other_coverages,
)

FARTHEST_TERM = 4.0  # standard deviations; beyond it a log-linear model would run wild


@dataclass(frozen=True)
class Stages:
    """A coverage's frequency before its town's other coverages are heard."""

    terms: pd.DataFrame
    regressed: Regressed
    weighing: Weighing
    lent: Borrowed | None


def class_mixes(book: TownExperience, claim_variance: Mapping[str, float] | None = None) -> list[ClassMix]:
    return [class_mix(coverage, (claim_variance or {}).get(coverage.name)) for coverage in book.coverages]


def offset_frequency(book: TownExperience, mixes: list[ClassMix], complement: str = "spatial") -> Frequency:
    """Each town's claims over those expected, against a regression, neighbours and other coverages."""
    notes: list[Note] = []
    nearby = neighbourhood(book.towns, notes) if complement == "spatial" else None
    stages = [_stages(book, *one, nearby, notes) for one in zip(book.coverages, mixes, strict=True)]
    finals, correlation = with_other_coverages([one.weighing for one in stages], _of_chance(book, mixes))
    parts = [
        _frequency_tables(book, *one, notes)
        for one in zip(book.coverages, mixes, stages, finals, strict=True)
    ]
    table, terms, model, parameters, lenders = (
        pd.concat(part, ignore_index=True) for part in zip(*parts, strict=True)
    )
    if len(stages) > 1:
        parameters["coverage_correlation"] = correlation
    return Frequency(table, terms, model, parameters, lenders, notes)


def _stages(
    book: TownExperience, coverage: Coverage, mix: ClassMix, nearby: Neighbourhood | None, notes: list[Note]
) -> Stages:
    start = replace(mix.of_frequency(coverage), exceptions=EXCEPTIONS)
    terms = usable_terms(_covariates(book), coverage.name, start.expected > 0, notes)
    regressed = regress(start, terms.to_numpy())
    if nearby is None:
        return Stages(terms, regressed, regressed.weighing, None)
    return Stages(terms, regressed, *with_neighbours(regressed.weighing, nearby))


def _covariates(book: TownExperience) -> pd.DataFrame:
    terms = book.covariates.copy()
    if "density" in terms and (positive := terms["density"][terms["density"] > 0]).size:
        # A district has no density of its own, so its indicator measures it against the median town.
        density = terms["density"].clip(lower=positive.min()).mask(book.towns["district"], positive.median())
        terms = terms.assign(density=np.log(density)).rename(columns={"density": "log_density"})
    for name in terms.columns[terms.nunique() > 2]:
        reach = FARTHEST_TERM * terms[name].std()
        terms[name] = terms[name].clip(terms[name].mean() - reach, terms[name].mean() + reach)
    return terms


def _of_chance(book: TownExperience, mixes: list[ClassMix]) -> float | None:
    """The average correlation between coverages of a town's good and bad years, if the years can show it."""
    claims = [coverage.claims for coverage in book.coverages]
    covariance = covariance_of_years(claims, [mix.expected_claims for mix in mixes])
    if len(mixes) < 2 or not covariance.diagonal().all():
        return None
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    return max(float(correlation[np.triu_indices(len(mixes), 1)].mean()), 0.0)


def _frequency_tables(
    book: TownExperience,
    coverage: Coverage,
    mix: ClassMix,
    stages: Stages,
    final: Weighing,
    notes: list[Note],
) -> tuple[pd.DataFrame, ...]:
    fit, design = stages.regressed, stages.terms.to_numpy()
    exposure = (coverage.exposure * (coverage.state_frequency > 0)).sum(axis=1)
    credibility, exceptional = final.credibility, final.exception_probability
    regression, with_nearby = (mix.frequency * one.complement for one in (fit.weighing, stages.weighing))
    model_error = final.complement**2 * np.einsum("ti,ij,tj->t", design, fit.covariance, design)
    table = book.by_town(
        coverage,
        exposure=exposure,
        claims=coverage.claims.sum(axis=1),
        class_factor=coverage.town_class_factor,
        expected_claims=mix.expected_claims.sum(axis=1),
        frequency_class_factor=mix.frequency,
        actual_frequency=mix.frequency * ratio(final.actual, final.expected),
        regression_frequency=regression,
        neighbour_effect=with_nearby - regression,
        coverage_effect=mix.frequency * final.complement - with_nearby,
        model_frequency=mix.frequency * final.complement,
        frequency_variance=final.variance,
        exception_probability=exceptional,
        credibility_k=ratio(exposure * (1 - credibility), credibility),
        credibility=credibility,
        frequency_index=mix.frequency * final.index,
        frequency_std_error=mix.frequency
        * np.sqrt(final.squared_error + (1 - credibility) ** 2 * model_error),
    )
    if apart := listed(book.towns.index[exceptional > 0.5]):
        reason = "These towns' claim frequency is too far from the model's to be ordinary variation"
        notes.append(Note(coverage.name, f"{reason}, so their own experience is given more weight: {apart}."))
    if mix.frequency_share is not None and mix.frequency_share < 0.9:
        split = f"{mix.frequency_share:.0%} on frequency and {1 - mix.frequency_share:.0%} on severity"
        notes.append(Note(coverage.name, f"The data show that the class factors act about {split}."))

    parameters = {
        "coverage": coverage.name,
        "within_variance": mix.dispersion * exposure.sum() / coverage.claims.sum(),
        "between_variance": stages.lent.own if stages.lent else fit.between,
        "dispersion": mix.dispersion,
        "frequency_share": mix.frequency_share,
        "model_balance": 1.0,
    }
    if stages.lent:
        parameters |= {"spatial_variance": stages.lent.shared, "spatial_range": stages.lent.range}
    by_term = [
        book.by_town(coverage, value=values, contribution=values * coefficient).assign(term=term)
        for term, values, coefficient in zip(stages.terms, design.T, fit.coefficients, strict=True)
    ]
    errors = np.sqrt(fit.covariance.diagonal())
    model = pd.DataFrame({"term": stages.terms.columns, "coefficient": fit.coefficients, "std_error": errors})
    lenders = stages.lent.named(book.towns.index, regression) if stages.lent else pd.DataFrame()
    return (
        table,
        pd.concat(by_term),
        model.assign(coverage=coverage.name),
        pd.DataFrame([parameters]),
        lenders.assign(coverage=coverage.name) if len(lenders) else lenders,
    )


def offset_severity(
    book: TownExperience, mixes: list[ClassMix], complement: str = "spatial"
) -> dict[str, Severity]:
    """Each town's losses over those expected on its claims, under each treatment of severity.

    "town" weighs that against the neighbours', "county" takes the neighbours' alone, and "statewide" is 1.
    """
    notes: list[Note] = []
    county, counties = pd.factorize(book.towns["county"], sort=True)
    nearby = neighbourhood(book.towns, []) if complement == "spatial" else None
    if nearby is None and len(counties) > 1 and len(county) >= FEWEST_TOWNS:
        nearby = Neighbourhood(None, county)
    tables: dict[str, list[pd.DataFrame]] = {"town": [], "county": [], "statewide": []}
    parameters = []
    for coverage, mix in zip(book.coverages, mixes, strict=True):
        figures: dict[str, object] = {"coverage": coverage.name}
        parameters.append(figures)
        if not coverage.has_losses:
            columns = {"severity_credibility": 0.0, "severity_index": 1.0, "severity_std_error": 0.0}
            for parts in tables.values():
                parts.append(book.by_town(coverage, symbol_factor=coverage.town_symbol_factor, **columns))
            continue
        if mix.claim_variance is None:
            reason = "The data are too few or too summarised to show how much one claim's cost varies"
            effect = f"its standard deviation is taken as {USUAL_CLAIM_VARIANCE**0.5:g} times its mean"
            notes.append(Note(coverage.name, f"{reason}, so {effect}."))
        weighing = regress(mix.of_severity(coverage)).weighing
        if nearby:
            weighing, _ = with_neighbours(weighing, nearby)
        figures["severity_variance"] = mix.claim_variance or USUAL_CLAIM_VARIANCE
        flat = np.ones(len(county))
        for treatment, credibility, level in (
            ("town", weighing.credibility, weighing.complement),
            ("county", 0 * flat, weighing.complement),
            ("statewide", 0 * flat, flat),
        ):
            tables[treatment].append(_severity_table(book, coverage, mix, weighing, credibility, level))
    return {
        treatment: Severity(
            pd.concat(parts, ignore_index=True), pd.DataFrame(), pd.DataFrame(parameters), notes
        )
        for treatment, parts in tables.items()
    }


def _severity_table(
    book: TownExperience,
    coverage: Coverage,
    mix: ClassMix,
    weighing: Weighing,
    credibility: Array,
    level: Array,
) -> pd.DataFrame:
    actual = ratio(weighing.actual, weighing.expected)
    index = (credibility * np.nan_to_num(actual) + (1 - credibility) * level).clip(LOWEST_INDEX)
    return book.by_town(
        coverage,
        losses=coverage.losses.sum(axis=1),
        expected_losses=mix.expected_losses.sum(axis=1),
        symbol_factor=coverage.town_symbol_factor,
        severity_class_factor=mix.severity,
        actual_severity=mix.severity * actual,
        county_severity=mix.severity * level,
        severity_credibility_k=ratio(coverage.costed_claims.sum(axis=1) * (1 - credibility), credibility),
        severity_credibility=credibility,
        severity_index=mix.severity * index,
        severity_std_error=mix.severity * np.sqrt(weighing.squared_error + (index - weighing.index) ** 2),
    )
