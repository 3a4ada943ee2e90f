"""Which set of class rates would have done best in the latest period (Klugman 1987, section 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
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
    """Fit all periods but the latest, and judge the rates by the latest."""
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
        fit = weigh_classes(earlier, methods, prior, interval, forecast_period=period)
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
    within = fit.variances.set_index("method")["within_classes"]
    errors = np.sqrt(by_class["std_error"] ** 2 + np.outer(1 / latest["exposure"], within.sort_index()))
    misses = by_class["estimate"].rsub(latest["losses"] / latest["exposure"], axis=0).abs()
    inside = (ndtr(misses / errors) <= (1 + interval) / 2).astype(float).where(errors > 0).mean()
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
