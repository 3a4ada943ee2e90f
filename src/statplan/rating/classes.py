"""Class credibility (Klugman 1987): each class's expected losses for a unit of exposure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri

from statplan.arrays import Array, Indices
from statplan.errors import MethodError, suggest
from statplan.notes import Note, listed
from statplan.rating.changing_classes import OPTIONS, ChangingClasses, Forecast
from statplan.rating.class_models import ClassPeriods, LinearTrend, Model, OneWay, TwoLevel
from statplan.rating.class_variances import Estimate, Prior, buhlmann_straub, integrated, iterated, plug_in
from statplan.tables.rating_choices import ClassMethod

METHODS: tuple[ClassMethod, ...] = get_args(ClassMethod)
ONE_WAY = METHODS[:3]
TRENDED = ("linear_trend", "time_series")  # these estimate the next period, not the past ones
OFF_BALANCE = 0.02
SUBJECT = "class_experience"
VARIANCES = [
    "method",
    "mean",
    "within_classes",
    "between_classes",
    "between_groups",
    "between_slopes",
    "between_periods",
    "between_cross_groups",
    "drift",
    "balance",
]
DEFAULT_PRIOR = Prior()
FEWEST_CLASSES = 4  # with fewer, the variance between classes has no finite mean


@dataclass(frozen=True)
class ClassCredibility:
    table: pd.DataFrame  # as the table class_credibility
    variances: pd.DataFrame  # as the table class_variances
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class ClassRelativities:
    factors: pd.Series  # by class; their exposure-weighted mean is 1
    notes: tuple[Note, ...]


def weigh_classes(
    experience: pd.DataFrame,
    methods: Sequence[ClassMethod] = METHODS,
    prior: Prior = DEFAULT_PRIOR,
    interval: float = 0.9,
    forecast_period: int | None = None,
    next_exposure: pd.Series | None = None,
) -> ClassCredibility:
    """Estimate every class by each method, from the columns class, period, exposure, losses, and any groups.

    The intervals are for `next_exposure`, by class; by default, for each class's latest exposure.
    A model of section 5 that the data cannot support is left out, with a note.
    """
    if unknown := [method for method in methods if method not in METHODS]:
        raise MethodError(f'There is no class method "{unknown[0]}". {suggest(unknown[0], METHODS)}')
    if experience[["class", "period", "exposure", "losses"]].isna().any(axis=None):
        raise MethodError("class_experience has a blank class, period, exposure or losses. Fill it in.")
    cells = ClassPeriods.of(experience)
    if not len(cells.ratio):
        raise MethodError("No class in class_experience has any exposure, so none can be rated.")
    one_way = OneWay(cells)
    notes = _exposure_notes(experience, cells, one_way)
    forecast = cells.period.max() + 1 if forecast_period is None else forecast_period
    settled = _without_credibility(cells, one_way, notes)
    exposure = pd.Series(cells.weight).groupby(cells.classes[cells.member]).last()
    exposure = (exposure if next_exposure is None else next_exposure).reindex(cells.classes).to_numpy(float)
    tables, variances = [], []
    for method in dict.fromkeys(methods):
        if method in OPTIONS:
            if not (changing := _changing(method, experience, cells, one_way, forecast, prior, notes)):
                continue
            found, components = changing.forecast(exposure, interval), tuple(changing.terms)
        elif model := _model(method, experience, cells, one_way, forecast, notes):
            estimate = settled or _estimate(method, model, one_way, prior, notes)
            found, components = _normal_forecast(estimate, exposure, interval), model.components
        else:
            continue
        fit = found.fit
        table = _class_table(cells, one_way, found, exposure).assign(method=method)
        if negative := int((table["estimate"] < 0).sum()):
            notes.append(Note(method, f"Classes with an estimate below zero: {negative}. Do not use those."))
        if not settled:
            notes += [Note(method, caveat) for caveat in _caveats(method, cells, one_way)]
        tables.append(table)
        between = dict(zip(components, fit.between, strict=False))
        losses = one_way.exposure @ one_way.observed
        balance = one_way.exposure @ fit.estimate / losses if losses > 0 and method not in TRENDED else np.nan
        totals = {"method": method, "mean": fit.mean, "within_classes": fit.within, "balance": balance}
        variances.append(totals | between)
    if not tables:
        raise MethodError(" ".join(["No class method could be used.", *(note.message for note in notes)]))
    summary = pd.DataFrame(variances, columns=VARIANCES)
    return ClassCredibility(pd.concat(tables, ignore_index=True), summary, tuple(dict.fromkeys(notes)))


def doubts(result: ClassCredibility, method: ClassMethod) -> Iterator[Note]:
    """What must be reviewed before this method's rates are used."""
    classes = result.table[result.table["method"] == method]
    remedy = "Select another method under [rating.classes]."
    if negative := listed(classes["class"][classes["estimate"] < 0]):
        message = f"{method} gives a negative rate to the classes {negative}. {remedy}"
        yield Note(SUBJECT, message, "review", name="negative_class_rate")
    balance = result.variances.set_index("method")["balance"][method]
    if abs(balance - 1) > OFF_BALANCE:
        message = (
            f"On the past exposure, the estimates of {method} come to {balance:.1%} of the actual losses. "
            f"The relativities are rebalanced, but small classes may be biased against large. {remedy}"
        )
        gap = classes["exposure"] @ classes["estimate"] * (1 - 1 / balance)
        yield Note(SUBJECT, message, "review", gap, name="class_rates_off_balance")


def class_relativities(
    experience: pd.DataFrame, method: ClassMethod = "hierarchical_bayes", prior: Prior = DEFAULT_PRIOR
) -> ClassRelativities:
    """Class factors, such as the territory review divides out."""
    result = weigh_classes(experience, [method], prior)
    factors = result.table.set_index("class")["relativity"]
    if not (factors > 0).all():
        raise MethodError(
            f'Class "{factors.index[~(factors > 0)][0]}" has no positive relativity by {method}, so it '
            "cannot serve as a class factor. Check its losses in class_experience."
        )
    return ClassRelativities(factors, (*result.notes, *doubts(result, method)))


def _exposure_notes(experience: pd.DataFrame, cells: ClassPeriods, one_way: OneWay) -> list[Note]:
    notes = []
    empty = experience[experience["exposure"] <= 0]
    if len(empty):
        message = f"Rows with no exposure are left out: {len(empty):,}, with losses of "
        notes.append(Note(SUBJECT, f"{message}{empty['losses'].sum():,.2f}."))
    unseen = "The class has no exposure, so it takes the mean of the others."
    return notes + [Note(f"class {name}", unseen) for name in cells.classes[one_way.unseen]]


def _is_exact(cells: ClassPeriods, model: Model) -> bool:
    return model.within_squares <= 1e-24 * float(cells.weight @ cells.ratio**2)


def _without_credibility(cells: ClassPeriods, model: OneWay, notes: list[Note]) -> Estimate | None:
    """The answer, the same by every method, where the two variances cannot both be measured."""
    within = model.within_squares / model.within_freedom if model.within_freedom else np.nan
    pooled = plug_in(model, within, 0.0)._replace(between=np.array([np.nan]))
    if model.class_count == 1:
        notes.append(Note(SUBJECT, "One class alone has exposure, so its estimate is its own mean."))
        return pooled._replace(variance=np.where(model.unseen, np.nan, pooled.variance))
    if not model.within_freedom:
        message = (
            "No class has two periods, so chance cannot be told from real differences between classes. "
            "Every class takes the overall mean, with credibility 0. Add another period."
        )
        notes.append(Note(SUBJECT, message))
        return pooled
    if not _is_exact(cells, model):
        return None
    means = model.observed[~model.unseen]
    between = means.var(ddof=1)
    if np.allclose(means, means[0], rtol=1e-12, atol=0):
        notes.append(Note(SUBJECT, "Every class and period has the same ratio, which is every estimate."))
        return pooled._replace(between=np.zeros(1))
    notes.append(Note(SUBJECT, "No class varies between periods, so each is fully credible."))
    return Estimate(
        estimate=np.where(model.unseen, means.mean(), model.observed),
        variance=model.unseen * between * (1 + 1 / len(means)),
        credibility=1.0 - model.unseen,
        mean=means.mean(),
        within=0.0,
        between=np.array([between]),
    )


def _model(
    method: ClassMethod,
    experience: pd.DataFrame,
    cells: ClassPeriods,
    one_way: OneWay,
    period: float,
    notes: list[Note],
) -> Model | None:
    model: Model
    if method in ONE_WAY:
        return one_way
    if method == "linear_trend":
        model = LinearTrend(cells, period)
        needs = "two classes with a trend, a third period, and some variation about the trends"
    elif (group := _grouping(method, "group", experience, cells, notes)) is None:
        return None
    else:
        model = TwoLevel(cells, group)
        needs = "two groups, a group with two classes, and some variation between periods"
    if model.within_freedom and not _is_exact(cells, model) and DEFAULT_PRIOR.has_moment(model, 0):
        return model
    notes.append(Note(method, f"The model is left out: it needs {needs}."))
    return None


def _grouping(
    method: ClassMethod, column: str, experience: pd.DataFrame, cells: ClassPeriods, notes: list[Note]
) -> Indices | None:
    if column not in experience or experience[column].isna().all():
        return None
    groups = experience.groupby("class")[column]
    if (astray := groups.nunique() != 1).any():
        message = f'The model is left out: class "{astray.idxmax()}" is not in just one {column}.'
        notes.append(Note(method, message))
        return None
    return pd.factorize(groups.first().loc[cells.classes], sort=True)[0]


def _changing(
    method: ClassMethod,
    experience: pd.DataFrame,
    cells: ClassPeriods,
    one_way: OneWay,
    period: float,
    prior: Prior,
    notes: list[Note],
) -> ChangingClasses | None:
    options = OPTIONS[method]
    columns = ("group", "cross_group") if options.crossed else ()
    found = (_grouping(method, column, experience, cells, notes) for column in columns)
    groupings = [group for group in found if group is not None]
    if len(groupings) < len(columns):
        return None
    within: Model = one_way
    needs = f"{FEWEST_CLASSES} classes with two periods, and some variation between periods"
    if options.drifting:
        within = LinearTrend(cells, period)
        needs = f"{FEWEST_CLASSES} classes with three periods, and some variation about their trends"
    periods = np.bincount(cells.member)
    if (periods > 1 + options.drifting).sum() >= FEWEST_CLASSES and not _is_exact(cells, within):
        model = ChangingClasses(cells, options, period, groupings)
        if min(model.freedom) > 0:
            if prior != DEFAULT_PRIOR:
                notes.append(Note(method, f"The model takes only the balanced prior, not {prior.name}."))
            return model
        needs = "two groups of each kind, and more classes than the two kinds have groups"
    notes.append(Note(method, f"The model is left out: it needs {needs}."))
    return None


def _estimate(
    method: ClassMethod, model: Model, one_way: OneWay, prior: Prior, notes: list[Note]
) -> Estimate:
    if method != "buhlmann_straub" and prior != DEFAULT_PRIOR:
        if prior.name == "inverse_gamma" and method not in ONE_WAY:
            notes.append(Note(method, "The inverse gamma prior is for one-way models; balanced is used."))
            prior = DEFAULT_PRIOR
        elif not prior.has_moment(model, 0):
            message = f"With so few classes or groups the {prior.name} prior gives no posterior"
            notes.append(Note(method, f"{message}; balanced is used."))
            prior = DEFAULT_PRIOR
    if method == "empirical_bayes":
        fit, converged = iterated(one_way, prior)
        if not converged:
            notes.append(Note(method, "The iteration did not settle; its last step is shown."))
    elif method == "buhlmann_straub":
        fit = buhlmann_straub(one_way)
    elif not prior.has_moment(model, 0):
        notes.append(Note(method, "Three observations are too few to integrate; Bühlmann-Straub is used."))
        fit = buhlmann_straub(one_way)
    else:
        fit = integrated(model, prior)
    if fit.between[0] == 0:
        message = "No variance between classes is found: each takes the overall mean, with credibility 0."
        notes.append(Note(method, message))
    elif np.isnan(fit.between[0]):
        message = "With so few classes or groups the variance between them has no finite mean, and is blank."
        notes.append(Note(method, f"{message} So is the standard error of a class with too few periods."))
    return fit


def _caveats(method: ClassMethod, cells: ClassPeriods, one_way: OneWay) -> Iterator[str]:
    if method == "hierarchical_bayes" and buhlmann_straub(one_way).between[0] == 0:
        yield (
            "The classes differ no more than chance would explain. Their credibilities are above 0 only "
            "because the prior allows for differences that the data cannot rule out."
        )
    if method in TRENDED and (gap := np.diff(np.unique(cells.period)).max()) > 1:
        yield (
            f"Periods are taken as equal steps of time, but their numbers jump by up to {gap:,.0f}. "
            "If they are codes, such as 202412 for a month, number them 1, 2, 3 instead."
        )


def _normal_forecast(fit: Estimate, next_exposure: Array, interval: float) -> Forecast:
    margin = ndtri((1 + interval) / 2) * np.sqrt(fit.variance + fit.within / next_exposure)
    return Forecast(fit, np.full(len(margin), fit.within), fit.estimate - margin, fit.estimate + margin)


def _class_table(cells: ClassPeriods, model: OneWay, found: Forecast, next_exposure: Array) -> pd.DataFrame:
    fit = found.fit
    floor = 0.0 if cells.ratio.min() >= 0 else -np.inf
    level = np.average(fit.estimate, weights=model.exposure)
    return pd.DataFrame(
        {
            "class": cells.classes,
            "exposure": model.exposure,
            "observed": np.where(model.unseen, np.nan, model.observed),
            "credibility": fit.credibility,
            "estimate": fit.estimate,
            "std_error": np.sqrt(fit.variance),
            "relativity": fit.estimate / level if level > 0 else np.nan,
            "next_exposure": next_exposure,
            "lower": np.maximum(found.lower, floor),
            "upper": np.maximum(found.upper, floor),
            "within_variance": found.within,
        }
    )
