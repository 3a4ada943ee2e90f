"""The regression as a point method, and the working that lets a reviewer judge it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.reserving.development import develop
from statplan.reserving.ranges.distributions import generator
from statplan.reserving.ranges.regression import Regression
from statplan.reserving.ranges.runoff import History, Runoff
from statplan.reserving.ranges.simulation import ABSURD, Exhibits, with_tail
from statplan.reserving.triangles import Triangles
from statplan.settings.ranges import RegressionSettings
from statplan.settings.reserve import ReserveSettings

RESAMPLES = 2000  # for the parts of the prediction error
SIGNIFICANT = 0.01


class Regressions:
    """The regression of each segment's payments. `ultimates` is by [segment, origin]."""

    def __init__(self, runoff: Runoff, settings: RegressionSettings) -> None:
        self.runoff, self.notes = runoff, list[Note]()
        self.ultimates = np.full(runoff.live.shape, np.nan)
        self.fitted: list[tuple[History, Regression, Array]] = []
        weights = runoff.weights()
        for segment in np.flatnonzero(runoff.live.any(axis=1)).tolist():
            name = runoff.triangles.segments[segment]
            try:
                history = runoff.history(segment)
                model = Regression(history, settings)
            except MethodError as reason:
                self.notes.append(Note(name, f"No regression estimate: {reason}."))
                continue
            each_origin = np.eye(weights.shape[1])[history.rows, :, None] * weights[segment]
            cells, known = with_tail(runoff, history, segment, each_origin)
            reserves = (model.estimate(cells) + known).reshape(-1, len(history.rows)).sum(axis=0)
            if not np.abs(reserves).sum() <= ABSURD * history.amounts_seen:
                message = f"No regression estimate: its forecast is over {ABSURD} times the amounts seen."
                self.notes.append(Note(name, message))
                continue
            self.ultimates[segment, history.rows] = history.latest + reserves
            self.fitted.append((history, model, cells[: len(history.rows)].sum(axis=0, keepdims=True)))
            self.notes += [Note(name, caveat) for caveat in model.caveats()]


def regress(blocks: list[Triangles], settings: ReserveSettings, seed: int = 1) -> Exhibits:
    """The `regression` rows of `indications`, and the tables named regression_*."""
    parts, notes = defaultdict(list), []
    for block in blocks:
        found = Regressions(Runoff(block, develop(block, "paid", settings)), settings.regression)
        rows = block.by_origin(
            method="regression", ultimate=found.ultimates, reserve=found.ultimates - block.latest["paid"]
        )
        parts["indications"].append(rows.dropna(subset="ultimate"))
        notes += found.notes
        for history, model, weights in found.fitted:
            tests = pd.DataFrame(_diagnostics(model), columns=["test", "statistic", "p_value"])
            tables = {
                "regression_models": _models(model),
                "regression_coefficients": _coefficients(model),
                "regression_errors": _errors(model, weights, generator(seed, "regression", history.name)),
                "regression_residuals": _residuals(model, history, weights),
                "regression_diagnostics": tests,
            }
            for name, table in tables.items():
                parts[name].append(table.assign(segment=history.name))
            if failed := ", ".join(tests["test"][tests["p_value"] < SIGNIFICANT]):
                notes.append(
                    Note(history.name, f"The regression's residuals fail these tests at 1%: {failed}.")
                )
    return Exhibits.stacked(parts, notes)


def _models(model: Regression) -> pd.DataFrame:
    fits = model.candidates.values()
    return (
        pd.DataFrame(list(model.candidates))
        .add_suffix("_terms")
        .assign(
            parameters=[len(fit.names) for fit in fits],
            rss=[fit.rss for fit in fits],
            **model.scores,
            chosen=[terms == model.terms for terms in model.candidates],
        )
    )


def _coefficients(model: Regression) -> pd.DataFrame:
    fit = model.fit
    errors = np.sqrt(fit.variance * (fit.solver**2).sum(axis=1))
    return pd.DataFrame({"term": fit.names, "coefficient": fit.coefficients, "std_error": errors})


def _errors(model: Regression, weights: Array, random: np.random.Generator) -> pd.DataFrame:
    routes = {
        "parametric": model.parametric(weights),
        "jackknife": model.jackknife(weights),
        "bootstrap": model.bootstrap(weights, RESAMPLES, random),
    }
    plain = model.uncorrected(weights)[0]
    return pd.DataFrame(
        {
            "route": route,
            "reserve": error.estimate[0],
            "bias_correction": error.estimate[0] - plain,
            "statistical_error": error.statistical[0],
            "estimation_error": error.estimation[0],
            "selection_error": error.selection[0],
            "prediction_error": error.total[0],
        }
        for route, error in routes.items()
    )


def _standardised(model: Regression) -> Array:
    """Residuals in units of their own standard deviation; NaN where the fit is exact by construction."""
    fit = model.fit
    variance = fit.variance * (1 - fit.leverage)
    return fit.residuals / np.sqrt(np.where(fit.testable & (fit.variance > 1e-18), variance, np.nan))


def _residuals(model: Regression, history: History, weights: Array) -> pd.DataFrame:
    fit, blocks = model.fit, model.blocks
    rows = np.flatnonzero(model.positive)
    influence = np.full(len(rows), np.nan)
    influence[fit.testable] = (model.estimate(weights)[:, None] - model.deletions(weights))[0]
    origin, age = blocks.label[rows].T
    return pd.DataFrame(
        {
            "origin": history.origins[origin],
            "age": history.ages[age],
            "months_before": history.current_age[origin] - history.ages[age],
            "observed": blocks.observed[rows],
            "fitted": blocks.observed[rows] * np.exp(-fit.residuals),
            "residual": _standardised(model),
            "leverage": fit.leverage,
            "weight": fit.weight,
            "influence": influence,
        }
    )


def _diagnostics(model: Regression) -> Iterator[tuple[str, float, float]]:
    """Tests of the standardised residuals: each one's name, statistic and approximate p-value."""
    residuals = _standardised(model)
    rows = np.flatnonzero(model.positive)[np.isfinite(residuals)]
    z, n = residuals[np.isfinite(residuals)], len(rows)
    if n < 8:
        return
    origin, age = model.blocks.origin[rows], model.blocks.age[rows]
    scaled = (z - z.mean()) / z.std()
    jarque_bera = n / 6 * ((scaled**3).mean() ** 2 + ((scaled**4).mean() - 3) ** 2 / 4)
    yield "normality", jarque_bera, chdtrc(2, jarque_bera)

    neighbours = (np.diff(origin) == 0) & np.isclose(np.diff(age), model.blocks.months / 12)
    pairs = {
        "spread_by_age": (age, np.abs(z)),
        "calendar_trend": (origin + age, z),
        "serial_correlation": (z[:-1][neighbours], z[1:][neighbours]),
    }
    for name, (x, y) in pairs.items():
        if len(x) > 3 and x.std() > 1e-9 and y.std() > 1e-9:
            r = np.corrcoef(x, y)[0, 1]
            yield name, r, 2 * stdtr(len(x) - 2, -abs(r) * np.sqrt((len(x) - 2) / max(1 - r**2, 1e-12)))
