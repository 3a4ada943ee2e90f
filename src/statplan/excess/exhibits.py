"""One segment's fit as tables: factors, parameters, and Levine's tests of goodness of fit."""

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.excess.fit import ExcessFit
from statplan.excess.observed import Observed
from statplan.excess.pattern import ExcessPattern
from statplan.excess.selection import Selection


def grid(**axes: Array) -> pd.DataFrame:
    """Every combination of the axes, the last changing fastest."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def development_table(observed: Observed, pattern: ExcessPattern | None) -> pd.DataFrame:
    seen = grid(retention=observed.retentions, age_from=observed.ages[:-1]).assign(
        age_to=lambda rows: rows["age_from"] + observed.ages[1] - observed.ages[0],
        observed=observed.factors.ravel(),
        claims=observed.claims.ravel(),
    )
    seen = seen.dropna(subset="observed")
    if not pattern:
        return seen
    retentions = observed.shown if np.isnan(pattern.ground_up).all() else np.append(0, observed.shown)
    rows = grid(retention=retentions, age_from=pattern.ages[:-1])
    rows["age_to"] = np.tile(pattern.ages[1:], len(retentions))
    rows["fitted"] = pattern.factor(rows["retention"], rows["age_from"], rows["age_to"])
    rows["to_ultimate"] = pattern.to_ultimate(rows["retention"], rows["age_from"])
    return rows.merge(seen, how="outer", on=["retention", "age_from", "age_to"])


def curves_table(pattern: ExcessPattern, fit: ExcessFit | None) -> pd.DataFrame:
    curves = pattern.to_frame()
    if fit:
        curves["indicated_a"], curves["indicated_b"] = pd.Series(fit.indicated_a), pd.Series(fit.indicated_b)
    return curves


def parameters_table(selection: Selection) -> pd.DataFrame:
    if not (fit := selection.fit):
        return pd.DataFrame()
    rows = pd.DataFrame(
        [(name, curve.form, curve.c, curve.d) for name, curve in sorted(fit.curves.items())],
        columns=["parameter", "form", "c", "d"],
    )
    return rows.assign(
        fit_from=fit.pattern.lowest,
        fit_to=fit.highest,
        last_age=fit.last_age,
        credibility=selection.credibility,
    )


def fit_errors(observed: Observed, pattern: ExcessPattern, highest: float) -> pd.DataFrame:
    """Levine's formula 3.1, from each age to the last at which the retention has an observed factor."""
    parts = []
    for retention, factors in zip(observed.retentions, observed.factors, strict=True):
        if retention > 0 and len(known := np.flatnonzero(factors > 0)):
            ages, end = observed.ages[: known[-1] + 1], observed.ages[known[-1] + 1]
            actual = np.cumprod(np.where(factors > 0, factors, np.nan)[known[-1] :: -1])[::-1]
            fitted = pattern.factor(retention, ages, end)
            columns = {"age_from": ages, "age_to": end, "observed": actual, "fitted": fitted}
            parts.append(pd.DataFrame({"retention": retention} | columns | {"error": fitted / actual - 1}))
    rows = pd.concat(parts, ignore_index=True).dropna(subset="observed")
    return rows.assign(in_fit=rows["retention"].between(pattern.lowest, highest))


def mean_errors(errors: pd.DataFrame) -> pd.DataFrame:
    """Levine's Exhibit 1, sheet 1: by retention; and by age and overall, for both ranges of them."""
    errors = errors.assign(mean_error=errors["error"], mean_absolute_error=errors["error"].abs())
    means = ["mean_error", "mean_absolute_error"]
    parts = [errors.groupby("retention", as_index=False)[means].mean().assign(retentions="one")]
    for name, rows in (("fitted", errors[errors["in_fit"]]), ("all", errors)):
        parts.append(rows.groupby("age_from", as_index=False)[means].mean().assign(retentions=name))
        parts.append(rows[means].mean().to_frame().T.assign(retentions=name))
    return pd.concat(parts, ignore_index=True)


def restated_table(pattern: ExcessPattern, retentions: Array, cost_factor: float) -> pd.DataFrame:
    """When costs have grown by `cost_factor`, a retention develops as a lower one does today."""
    rows = grid(retention=retentions, age=pattern.ages[:-1]).assign(cost_factor=cost_factor)
    rows["equivalent_retention"] = rows["retention"] / cost_factor
    return rows.assign(to_ultimate=pattern.to_ultimate(rows["equivalent_retention"], rows["age"]))
