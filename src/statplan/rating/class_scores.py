"""Which set of class rates would have done best in the latest period (Klugman 1987, section 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.class_variances import Prior
from statplan.rating.classes import DEFAULT_PRIOR, METHODS, weigh_classes
from statplan.tables.rating_choices import ClassMethod

MOST_HOLDOUTS = 3
FEWEST_FITTED = 3  # periods before any hold-out but the latest; the trends need as many


class UnderwritingTest(NamedTuple):
    classes: int  # won by the entrant
    profit: float
    loss_ratio: float
    chance: float  # of doing as well with as many classes picked at random


@dataclass(frozen=True)
class ClassScores:
    scores: pd.DataFrame  # as the table class_scores
    contests: pd.DataFrame  # as the table underwriting_test
    notes: tuple[Note, ...]
    holdouts: pd.DataFrame = field(default_factory=pd.DataFrame)  # as the table class_holdouts


def underwriting_test(actual: ArrayLike, established: ArrayLike, entrant: ArrayLike) -> UnderwritingTest:
    """Meyers's test: an entrant takes, at the established price, each class that it rates lower.

    The arguments are losses by class. Both sets of expected losses are first scaled to the actual total.
    """
    losses, price, rival = (np.asarray(values, float) for values in (actual, established, entrant))
    price, rival = price * losses.sum() / price.sum(), rival * losses.sum() / rival.sum()
    won = rival < price * (1 - 1e-12)
    count, gains = int(won.sum()), price - losses
    if not count:
        return UnderwritingTest(0, 0.0, np.nan, np.nan)
    spread = np.sqrt(count * (1 - count / len(won)) * gains.var(ddof=1))
    profit = float(gains[won].sum())
    chance = float(ndtr(-profit / spread)) if spread else np.nan
    return UnderwritingTest(count, profit, float(losses[won].sum() / price[won].sum()), chance)


def score_classes(
    experience: pd.DataFrame,
    methods: Sequence[ClassMethod] = METHODS,
    prior: Prior = DEFAULT_PRIOR,
    interval: float = 0.9,
) -> ClassScores:
    """Judge the rates by the latest period, and recommend the method that did best over the last few.

    Each period is predicted from the periods before it.
    """
    latest = _score_latest(experience, methods, prior, interval)
    if latest.scores.empty:
        return latest
    periods = np.unique(experience.loc[experience["exposure"] > 0, "period"])
    earlier = [
        _score_latest(experience[experience["period"] <= period], methods, prior, interval).scores
        for period in periods[FEWEST_FITTED:-1][1 - MOST_HOLDOUTS :]
    ]
    holdouts = pd.concat([*earlier, latest.scores], ignore_index=True)
    errors = holdouts.pivot(index="rates", columns="period", values="rate_error")
    scores = latest.scores.assign(
        rolling_error=latest.scores["rates"].map(np.sqrt((errors**2).mean(axis=1, skipna=False)))
    )
    # Of methods that all but tie, the first listed is the simplest.
    ranked = scores.set_index("rates")["rolling_error"].reindex(list(methods)).dropna()
    best = ranked.index[ranked <= ranked.min() * 1.01][:1]
    scores["recommended"] = scores["rates"].isin(best)
    return ClassScores(scores, latest.contests, latest.notes, holdouts)


def _score_latest(
    experience: pd.DataFrame, methods: Sequence[ClassMethod], prior: Prior, interval: float
) -> ClassScores:
    exposed = experience[experience["exposure"] > 0]
    period = exposed["period"].max()
    latest = exposed[exposed["period"] == period].set_index("class").sort_index()
    if exposed["period"].nunique() < 3 or len(latest) < 2 or latest["losses"].sum() <= 0:
        return _unscored("It needs three periods, with two classes and some losses in the latest.")
    if exposed.loc[exposed["period"] < period, "losses"].sum() <= 0:
        return _unscored("The earlier periods have no losses from which to make rates.")
    held_out = experience["period"] >= period  # kept with no exposure, so that a new class has a rate
    earlier = experience.assign(exposure=experience["exposure"].mask(held_out, 0.0))
    try:
        fit = weigh_classes(earlier, methods, prior, interval, period, latest["exposure"])
    except MethodError as error:
        return _unscored(str(error))
    by_class = fit.table.pivot(index="class", columns="method").loc[latest.index]
    rates = by_class["estimate"].copy()
    overall = earlier.loc[earlier["exposure"] > 0, "losses"].sum() / earlier["exposure"].sum()
    rates["own_experience"] = by_class["observed"].iloc[:, 0].fillna(overall)
    rates["overall_mean"] = overall
    notes = []
    if "current_rate" in latest and latest["current_rate"].notna().all():
        rates["current_rate"] = latest["current_rate"]
    elif "current_rate" in experience and experience["current_rate"].notna().any():
        notes.append(Note("class_scores", f"Current rates are not scored: a class has none in {period}."))
    expected = rates.mul(latest["exposure"], axis=0)
    expected = expected.loc[:, expected.sum() > 0]
    outcome, lower, upper = latest["losses"] / latest["exposure"], by_class["lower"], by_class["upper"]
    inside = lower.le(outcome, axis=0) & upper.ge(outcome, axis=0)
    inside = inside.astype(float).where(by_class["std_error"] > 0).mean()
    scores = [
        {"rates": name, "period": period, **_errors(latest, expected[name]), "coverage": inside.get(name)}
        for name in expected
    ]
    contests = [
        {"established": old, "entrant": new}
        | underwriting_test(latest["losses"], expected[old], expected[new])._asdict()
        for old, new in permutations(expected, 2)
    ]
    return ClassScores(pd.DataFrame(scores), pd.DataFrame(contests), tuple(notes))


def _errors(latest: pd.DataFrame, expected: pd.Series) -> dict[str, float]:
    exposure, actual = latest["exposure"], latest["losses"]
    balanced = expected * actual.sum() / expected.sum()
    relative = actual / balanced - 1 if (balanced > 0).all() else actual * np.nan
    return {
        "actual_to_expected": actual.sum() / expected.sum(),
        "rate_error": np.sqrt(np.average(((actual - balanced) / exposure) ** 2, weights=exposure)),
        "squared_error": np.mean((exposure * relative**2).to_numpy()),
        "relative_error": np.average(relative.abs(), weights=exposure),
    }


def _unscored(why: str) -> ClassScores:
    note = Note("class_scores", f"The class rates are not tested on the latest period. {why}")
    return ClassScores(pd.DataFrame(), pd.DataFrame(), (note,))
