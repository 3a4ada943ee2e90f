"""How well each method would have predicted the last year from the years before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.notes import Note
from statplan.territory.book import Coverage, TownExperience
from statplan.territory.frequency import weigh_frequency
from statplan.territory.spatial import neighbourhood

LEAST_CLAIMS = 0.5  # raw experience predicts none in a town that had none, which has infinite deviance


@dataclass(frozen=True)
class Backtest:
    table: pd.DataFrame
    notes: list[Note]


def backtest_methods(
    earlier: TownExperience, last: TownExperience, severity: pd.DataFrame, offset: pd.DataFrame | None = None
) -> Backtest:
    """Fit to `earlier` and score on the one year of `last`. `severity` is weighed from `earlier` too.

    `offset` is that model's frequency and severity of `earlier`. It is scored in place of "spatial".
    """
    notes: list[Note] = []
    methods = ["regression", "spatial"]
    if offset is not None:
        methods.remove("spatial")
    elif neighbourhood(earlier.towns, []) is None:
        methods.remove("spatial")
        notes.append(
            Note("back-test", "Too few towns have coordinates or counties to score the spatial method.")
        )
    fits = {method: weigh_frequency(earlier, method).table for method in methods}
    table = fits["regression"].merge(severity, on=["town", "coverage"])
    fitted = {coverage.name for coverage in earlier.coverages}
    scores = []
    for coverage in last.coverages:
        if coverage.name not in fitted:
            notes.append(
                Note(coverage.name, "This coverage is new in the last year, so it is not back-tested.")
            )
            continue
        past = _of(table, coverage, last)
        least = LEAST_CLAIMS * past["exposure"].sum() / past["claims"].sum() / past["exposure"]
        raw = past["actual_frequency"].where(past["claims"] > 0, least.clip(upper=1))
        raw_severity = past["actual_severity"].fillna(1) if "actual_severity" in past else 1
        # Each prediction is net of the past's class mix; the mix of the year scored is known in advance.
        predictions = {
            "statewide": (pd.Series(1.0, past.index), 1),
            "raw": (raw / past["class_factor"], raw_severity),
        }
        for method, fit in fits.items():
            net = _of(fit, coverage, last)["frequency_index"] / past["class_factor"]
            predictions[method] = net, past["severity_index"]
        if offset is not None:
            lines = _of(offset, coverage, last)
            predictions["offset"] = lines["frequency_index"] / lines["class_factor"], lines["severity_index"]
        for method, (frequency, cost) in predictions.items():
            score = _score(coverage, frequency.fillna(1).to_numpy(), (frequency * cost).fillna(1).to_numpy())
            scores.append({"coverage": coverage.name, "method": method, "year": last.years[-1]} | score)
    return Backtest(pd.DataFrame(scores), notes)


def _of(table: pd.DataFrame, coverage: Coverage, book: TownExperience) -> pd.DataFrame:
    return table[table["coverage"] == coverage.name].set_index("town").reindex(book.towns.index)


def _score(coverage: Coverage, frequency: Array, pure_premium: Array) -> dict[str, float]:
    exposure, claims, cost = coverage.town_exposure, coverage.claims[:, 0], coverage.cost[:, 0]

    def balanced(index: Array) -> Array:
        return index / np.average(index, weights=exposure)

    def error(amount: Array, index: Array) -> float:
        return float(
            np.sqrt(np.average((balanced(ratio(amount, exposure, 0)) - index) ** 2, weights=exposure))
        )

    frequency = balanced(frequency * coverage.town_class_factor)
    pure_premium = balanced(pure_premium * coverage.town_class_factor * coverage.town_symbol_factor)
    expected, some = exposure * frequency * coverage.state_frequency[0], claims > 0
    return {
        "deviance": float(2 * (claims[some] * np.log(claims[some] / expected[some])).sum()),
        "frequency_error": error(claims, frequency),
        "pure_premium_error": error(cost, pure_premium),
    }
