"""The signs that Conger's model has plainly failed on a book, so that the offset model must stand in."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.notes import Note, listed
from statplan.territory.book import Coverage, TownExperience
from statplan.territory.class_mix import class_mix, covariance_of_years, frequency_share
from statplan.territory.frequency import Frequency, swayed_by_class, weigh_frequency
from statplan.territory.severity import weigh_severity
from statplan.territory.town_effects import Weighing, negative_binomial, regress

PLAIN_DIFFERENCE = 8.0  # gain in log likelihood: chance gives it once in 30,000 books
ABSURD_SLOPE = 3.0  # distance from 1 of the class factor's elasticity
IMMATURE = 1 / 3  # of the usual frequency
MATERIAL = 0.05


def failures(book: TownExperience, offset_book: TownExperience, complement: str) -> list[Note]:
    """`offset_book` is the same experience, with the class factors that the offset model would use."""
    frequency, severity = weigh_frequency(book), weigh_severity(book).table
    notes = []
    for coverage, classed in zip(book.coverages, offset_book.coverages, strict=True):
        lines = _of(frequency.table, coverage)
        found = [
            *(_no_variance(coverage, frequency) if complement == "regression" else ()),
            *_absurd_slope(coverage, frequency),
            *_immature_year(book, coverage, lines),
            *_class_in_severity(
                coverage, classed, _of(severity, coverage)["severity_credibility"].to_numpy()
            ),
        ]
        remedy = (
            'The review uses the offset model instead. Set territory.model = "offset" to confirm that, or '
            "territory.fall_back = false to see Conger's figures."
        )
        if found:
            message = f"Conger's model fails on these data. {' '.join(found)} {remedy}"
            notes.append(Note(coverage.name, message, "review", name="conger_falls_back"))
    return notes


def _of(table: pd.DataFrame, coverage: Coverage) -> pd.DataFrame:
    return table[table["coverage"] == coverage.name]


def _no_variance(coverage: Coverage, frequency: Frequency) -> Iterator[str]:
    yearly = coverage.exposure * coverage.state_frequency
    dispersion = max(covariance_of_years([coverage.claims], [yearly])[0, 0], 1)
    actual, expected = coverage.claims.sum(axis=1) / dispersion, yearly.sum(axis=1) / dispersion
    model = _of(frequency.table, coverage)["model_frequency"].to_numpy()
    fit = regress(Weighing(actual, expected, model, np.zeros(len(model))))
    alike = negative_binomial(actual, expected * model * actual.sum() / (expected * model).sum(), 1e-6).sum()
    found = _of(frequency.parameters, coverage)["between_variance"].item()
    plain = fit.weighing.log_likelihood - alike > PLAIN_DIFFERENCE and fit.between > MATERIAL**2
    if plain and found < fit.between / 10:
        yield (
            "It finds next to no variance between towns, and so gives their own claims no weight. "
            f"Yet they plainly differ, with a standard deviation of about {fit.between**0.5:.0%}."
        )


def _absurd_slope(coverage: Coverage, frequency: Frequency) -> Iterator[str]:
    slopes = _of(frequency.model, coverage).set_index("term")["coefficient"]
    if "class_factor" not in slopes:
        return
    lines, factor = _of(frequency.table, coverage), coverage.town_class_factor
    fitted = _of(frequency.terms, coverage).groupby("town")["contribution"].sum()[lines["town"]].to_numpy()
    exposure = lines["exposure"].to_numpy()
    elasticity = slopes["class_factor"] * np.average(factor, weights=exposure)
    swayed = swayed_by_class(factor, slopes["class_factor"], fitted, exposure)
    # A town with much experience of its own overrules the regression.
    if abs(elasticity - 1) > ABSURD_SLOPE and (swayed & (lines["credibility"].to_numpy() < 0.5)).any():
        yield (
            f"Its regression says that a class factor 1% higher changes frequency by {elasticity:+.1f}%, "
            "where about +1% is expected. That places small towns by their class mix alone."
        )


def _immature_year(book: TownExperience, coverage: Coverage, lines: pd.DataFrame) -> Iterator[str]:
    frequency = coverage.state_frequency
    thin = (frequency > 0) & (
        frequency < IMMATURE * np.quantile(frequency[frequency > 0], 0.5, method="higher")
    )
    pooled = ratio(coverage.claims.sum(axis=1), (coverage.exposure * frequency).sum(axis=1))
    moved = lines["credibility"] * (lines["actual_frequency"] - pooled)
    if thin.any() and (moved.abs() > 2 * MATERIAL).any():
        yield (
            f"It gives full weight to {listed(np.array(book.years)[thin])}, with under a third of the usual "
            "claim frequency, so a few early claims move the towns' indices."
        )


def _class_in_severity(coverage: Coverage, classed: Coverage, credibility: Array) -> Iterator[str]:
    if not coverage.has_losses:
        return
    if classed.frequency_factor is None:
        share, error = frequency_share(classed)
        if 1 - share <= 3 * error:
            return
        # A given factor is divided out whole, but only the credible part of its severity was kept.
        misplaced = np.log(class_mix(classed).severity) * (1 - credibility)
    else:
        misplaced = np.log(class_mix(classed).severity) * credibility
    if (error := np.sqrt(np.average(misplaced**2, weights=coverage.town_exposure))) > MATERIAL:
        yield (
            "It takes class to act on frequency alone, but here the classes differ in their average claim. "
            f"That would misplace a typical town by about {error:.0%}."
        )
