"""The claim frequency index (Conger 1987, Appendix A2 and Exhibit 8)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask, ratio
from statplan.notes import Note, listed
from statplan.territory.book import Coverage, TownExperience
from statplan.territory.common import LOWEST_INDEX
from statplan.territory.spatial import Neighbourhood, borrow, neighbourhood

FEW_CLAIMS = 5
SWAY = 0.2


@dataclass(frozen=True)
class Regression:
    coefficients: Array
    covariance: Array
    between: float  # σ²


@dataclass(frozen=True)
class Frequency:
    table: pd.DataFrame  # by town and coverage
    terms: pd.DataFrame  # by town, coverage and term
    model: pd.DataFrame  # by coverage and term
    parameters: pd.DataFrame  # by coverage
    neighbours: pd.DataFrame  # by town, coverage and neighbour, if spatial
    notes: list[Note]


def frequency_credibility(
    exposure: Array, model_index: Array, within: float, between: float | Array
) -> Array:
    """Weight given to each town's own frequency; none where the model explains every difference."""
    signal = np.maximum(between, 0) * exposure / model_index
    return signal / (signal + within)


def blend(credibility: Array, actual: Array, complement: Array) -> Array:
    return np.where(credibility > 0, credibility * actual + (1 - credibility) * complement, complement)


def yearly_frequency(coverage: Coverage) -> Array:
    """Each town's frequency over the state's, year by year."""
    return ratio(coverage.claims, coverage.exposure * coverage.state_frequency)


def actual_frequency(coverage: Coverage) -> tuple[Array, Array]:
    """The index over all years, and the exposure behind it. A year with no claim at all says nothing."""
    exposure = coverage.exposure * (coverage.state_frequency > 0)
    total = exposure.sum(axis=1)
    return ratio(np.nansum(exposure * yearly_frequency(coverage), axis=1), total), total


def within_variance(coverage: Coverage) -> float | None:
    """τ², from the towns that have claims, or None where the years cannot show it."""
    actual, _ = actual_frequency(coverage)
    yearly, some = yearly_frequency(coverage), actual > 0
    squares = coverage.exposure[some] / actual[some, None] * (yearly[some] - actual[some, None]) ** 2
    freedom = np.isfinite(squares).sum() - some.sum()
    return float(np.nansum(squares) / freedom) if freedom and np.nansum(squares) > 1e-12 else None


def fit_regression(design: Array, actual: Array, variance: Array) -> Regression:
    """The two passes of Exhibit 8, given the variance τ²/H of each town's actual index."""
    towns, terms = design.shape
    weight = 1 / variance
    coefficients, covariance = _least_squares(design, actual, weight)
    excess = (weight * (actual - _predict(design, coefficients)) ** 2).sum() - (towns - terms)
    scale = weight.sum() - np.trace(_cross(design, weight**2) @ covariance)
    between = max(float(excess / scale), 0.0) if towns > terms else 0.0
    return Regression(*_least_squares(design, actual, 1 / (variance + between)), between)


def weigh_frequency(book: TownExperience, complement: str = "regression") -> Frequency:
    """Each town's frequency, weighed against the regression or, if "spatial", its neighbours too."""
    notes: list[Note] = []
    nearby = neighbourhood(book.towns, notes) if complement == "spatial" else None
    parts = [_weigh(book, coverage, nearby, notes) for coverage in book.coverages]
    table, terms, model, parameters, lenders = (
        pd.concat(p, ignore_index=True) for p in zip(*parts, strict=True)
    )
    return Frequency(table, terms, model, parameters, lenders, notes)


def _weigh(
    book: TownExperience, coverage: Coverage, nearby: Neighbourhood | None, notes: list[Note]
) -> tuple[pd.DataFrame, ...]:
    def note(message: str) -> None:
        notes.append(Note(coverage.name, message))

    actual, exposure = actual_frequency(coverage)
    seen = exposure > 0
    poisson = exposure.sum() / coverage.claims.sum()
    if (within := within_variance(coverage)) is None:
        within = poisson
        note(
            "There are too few years to measure how much a town's frequency varies by chance, so that "
            f"variance (τ²) takes its Poisson value, {within:,.2f}."
        )
    elif within < poisson / 2:
        note(
            f"The years differ less than chance would make them (τ² is {within:,.2f}, and the Poisson value "
            f"{poisson:,.2f}), so credibility may be overstated. Check that no year repeats another."
        )
    candidates = book.covariates.assign(class_factor=coverage.town_class_factor)
    terms = usable_terms(candidates, coverage.name, seen, notes)
    design = terms.to_numpy()

    # H is exposure over the actual index, which must be replaced where that is zero. The paper's weights
    # favour towns that were lucky, so the spatial method does without them.
    rough = _predict(design, _least_squares(design[seen], actual[seen], exposure[seen])[0]).clip(LOWEST_INDEX)
    level = rough if nearby else np.where(actual > 0, actual, rough)
    fit = fit_regression(design[seen], actual[seen], within * level[seen] / exposure[seen])
    fitted = _predict(design, fit.coefficients)
    if low := listed(book.towns.index[fitted < LOWEST_INDEX]):
        note(f"The regression falls below {LOWEST_INDEX} in these towns, and is raised to it: {low}.")
    balance = np.average(fitted.clip(LOWEST_INDEX), weights=exposure)
    regression = fitted.clip(LOWEST_INDEX) / balance
    if "class_factor" in terms:
        slope = fit.coefficients[terms.columns.get_loc("class_factor")]
        swayed = swayed_by_class(coverage.town_class_factor, slope, fitted, exposure)
        if thin := listed(book.towns.index[swayed & (exposure < FEW_CLAIMS * poisson)]):
            note(
                f"These towns expect fewer than {FEW_CLAIMS} claims, so their class mix may be chance. It "
                f"moves their index by over {SWAY:.0%} in the regression. Review or pin them: {thin}."
            )

    parameters = {"coverage": coverage.name, "within_variance": within, "model_balance": balance}
    if nearby:
        lent = borrow(nearby, np.nan_to_num(actual / regression - 1), exposure * regression / within)
        model = (regression * (1 + lent.effect)).clip(LOWEST_INDEX)
        between, lenders = model**2 * lent.variance, lent.named(book.towns.index, regression)
        parameters.update(between_variance=lent.own, spatial_variance=lent.shared, spatial_range=lent.range)
        if lent.shared < 1e-4:
            note("Nearby towns are no more alike than distant ones, so neighbours have little effect.")
    else:
        model, between, lenders = regression, np.full(len(regression), fit.between), pd.DataFrame()
        parameters.update(between_variance=fit.between)
        notes.extend(Note(coverage.name, caveat) for caveat in _caveats(book, coverage, fit))

    credibility = frequency_credibility(exposure, model, within, between)
    model_error = np.einsum("ti,ij,tj->t", design, fit.covariance, design) / balance**2
    table = book.by_town(
        coverage,
        exposure=exposure,
        claims=coverage.claims.sum(axis=1),
        class_factor=coverage.town_class_factor,
        actual_frequency=actual,
        regression_frequency=regression,
        neighbour_effect=model - regression,
        model_frequency=model,
        credibility_k=ratio(within * model, between),
        credibility=credibility,
        frequency_index=blend(credibility, actual, model),
        frequency_std_error=np.sqrt((1 - credibility) * between + (1 - credibility) ** 2 * model_error),
    )
    by_term = [
        book.by_town(coverage, value=values, contribution=values * coefficient).assign(term=term)
        for term, values, coefficient in zip(terms, design.T, fit.coefficients, strict=True)
    ]
    errors = np.sqrt(fit.covariance.diagonal())
    fitted_model = pd.DataFrame({"term": terms.columns, "coefficient": fit.coefficients, "std_error": errors})
    return (
        table,
        pd.concat(by_term),
        fitted_model.assign(coverage=coverage.name),
        pd.DataFrame([parameters]),
        lenders.assign(coverage=coverage.name) if len(lenders) else lenders,
    )


def _caveats(book: TownExperience, coverage: Coverage, fit: Regression) -> Iterator[str]:
    """Where a book is thinner than any that the paper met."""
    actual, exposure = actual_frequency(coverage)
    if clean := listed(book.towns.index[actual == 0]):
        yield (
            "The regression weighs a town by its exposure over its observed index. These towns have no "
            f"claims, so a fitted index is used in the weight: {clean}."
        )
    share = exposure / exposure.sum()
    if (thin := share[share * coverage.claims.sum() < FEW_CLAIMS].sum()) > 0.25:
        yield (
            f"{thin:.0%} of exposure is in towns that expect under {FEW_CLAIMS} claims. The method gives "
            'such towns too little credibility. Setting model = "offset" corrects that.'
        )
    if not fit.between:
        yield "Towns differ from the regression by no more than chance (σ² ≤ 0), so none has any credibility."


def swayed_by_class(class_factor: Array, slope: float, fitted: Array, exposure: Array) -> Mask:
    """Towns whose model index, net of class, is far from what it would be with the state's class mix."""
    usual = np.average(class_factor, weights=exposure)
    at_usual_mix = (fitted - slope * (class_factor - usual)).clip(LOWEST_INDEX) / usual
    return np.abs(fitted.clip(LOWEST_INDEX) / class_factor / at_usual_mix - 1) > SWAY


def usable_terms(candidates: pd.DataFrame, coverage: str, seen: Mask, notes: list[Note]) -> pd.DataFrame:
    """The regression's terms, less any that the others determine or that too few towns would fit exactly."""
    terms = pd.DataFrame({"intercept": 1.0}, index=candidates.index)
    for name, values in candidates.items():
        design, column = terms.to_numpy()[seen], values.to_numpy()[seen]
        unexplained = column - _predict(design, _least_squares(design, column, np.ones(len(column)))[0])
        if np.abs(unexplained).max() <= 1e-6 * np.abs(column).max():
            if name != "class_factor" or (column != 1).any():  # a book without classes has been told so
                notes.append(Note(coverage, f"{name} is constant or repeats other terms, and is left out."))
        elif seen.sum() < terms.shape[1] + 3:
            notes.append(Note(coverage, f"There are too few towns to fit {name}, so it is left out."))
        else:
            terms[name] = values
    return terms


# Sums over towns go through einsum, since BLAS adds in an order that depends on its threads.
def _cross(design: Array, weight: Array) -> Array:
    return np.einsum("ti,t,tj->ij", design, weight, design)


def _predict(design: Array, coefficients: Array) -> Array:
    return np.einsum("ti,i->t", design, coefficients)


def _least_squares(design: Array, target: Array, weight: Array) -> tuple[Array, Array]:
    """Coefficients, and their covariance if the weights are inverse variances. Column 0 is the intercept."""
    standardise = np.diag(1 / np.r_[1, design[:, 1:].std(axis=0)])
    standardise[0, 1:] = -design[:, 1:].mean(axis=0) * standardise.diagonal()[1:]
    standard = np.einsum("ti,ij->tj", design, standardise)
    inverse = np.linalg.inv(_cross(standard, weight))
    coefficients = inverse @ np.einsum("ti,t->i", standard, weight * target)
    return standardise @ coefficients, standardise @ inverse @ standardise.T
