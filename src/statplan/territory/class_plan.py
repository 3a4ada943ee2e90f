"""A class plan for frequency and severity, fitted from rating variables together with the town effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from statplan.arrays import Array, Mask, ratio
from statplan.territory.common import totals
from statplan.territory.mixed_glm import Codes, Factor, Fitted, Model, fit_model

OTHER = "(blank or other)"
MOST_CATEGORIES = 300
MOST_VALUES = 25  # a number with more distinct values than this is put into bands
# Rates often change fastest at the ends, as with the youngest drivers, so the bands are narrower there.
BAND_SHARES = np.r_[0.005, 0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99, 0.995]
FREE = 1e6  # the variance of a factor that is not drawn towards 1
STRIPS = 6  # each way across the map, for the areas that keep geography out of the plan

# By cell: town and year, as positions; level_0, level_1, …; exposure and claims; then either costed_claims
# and losses, or premium and the priced_exposure that has it.
Cells = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    """A rating variable's levels: categories, or bands of a number. A last level holds all other values."""

    name: str
    categories: tuple[str, ...] = ()
    starts: tuple[float, ...] = ()  # of the bands; the first also holds anything lower
    exact: bool = False  # each band is one value

    @classmethod
    def of_categories(cls, name: str, exposure: pd.Series) -> "Variable":
        """`exposure` is by value."""
        largest = exposure.sort_index().sort_values(ascending=False, kind="stable")[:MOST_CATEGORIES]
        return cls(name, tuple(sorted(largest.index)))

    @classmethod
    def of_numbers(cls, name: str, exposure: pd.Series, starts: Sequence[float] = ()) -> "Variable":
        """Bands begin at `starts`, or else at fixed shares of the exposure."""
        exposure = exposure.sort_index().clip(lower=0)
        values = exposure.index.to_numpy(float)
        if not starts and len(values) <= MOST_VALUES:
            return cls(name, starts=tuple(values.tolist()), exact=True)
        if not starts:
            ends = exposure.cumsum().searchsorted(BAND_SHARES * exposure.sum())
            starts = values[(ends + 1).clip(max=len(values) - 1)].tolist()
        return cls(name, starts=tuple(sorted({min(float(values[0]), *starts), *starts})))

    @property
    def labels(self) -> list[str]:
        starts = [f"{start:.10g}" for start in self.starts]
        if self.categories or self.exact or not starts:
            return [*self.categories, *starts, OTHER]
        return [*(f"{low} to under {high}" for low, high in pairwise(starts)), f"{starts[-1]} or more", OTHER]


@dataclass(frozen=True)
class ClassPlan:
    relativities: pd.DataFrame  # by variable and level
    # By town and year: the average relativities of its exposure, over the state's. NaN without exposure.
    frequency_factor: Array | None  # unknown for a plan that was fitted to premium
    class_factor: Array


def fit_class_plan(cells: Cells, variables: Sequence[Variable], towns: pd.DataFrame, years: int) -> ClassPlan:
    """For one coverage: Poisson for claim counts and gamma for their cost, or gamma for premium."""
    levels = [cells[f"level_{number}"] for number in range(len(variables))]
    places = _places(towns)

    def fit(amount: str, base: str, rows: Mask | slice, gamma: bool) -> Fitted:
        town = cells["town"][rows]
        factors = [Factor(cells["year"][rows], years, variance=FREE)]
        for variable, codes in zip(variables, levels, strict=True):
            factors.append(Factor(codes[rows], len(variable.labels), len(variable.starts)))
        factors += [Factor(place[town], int(place.max()) + 1) for place in places]
        fitted = fit_model(Model(cells[amount][rows], cells[base][rows], town, factors, gamma))
        rated = slice(1, 1 + len(variables))
        return Fitted(fitted.logs[rated], fitted.covariances[rated])

    if "premium" in cells:
        fits = {"relativity": fit("premium", "priced_exposure", cells["priced_exposure"] > 0, True)}
    else:
        fits = {"frequency": fit("claims", "exposure", slice(None), False)}
        if (costed := cells["costed_claims"] > 0).any() and cells["losses"][costed].sum() > 0:
            fits["severity"] = fit("losses", "costed_claims", costed, True)

    cell, exposure = cells["town"].astype(np.intp) * years + cells["year"], cells["exposure"]
    earned, rated, averages = totals(cell, exposure, len(towns) * years), exposure.copy(), []
    for fitted in fits.values():
        for logs, codes in zip(fitted.logs, levels, strict=True):
            rated *= np.exp(logs)[codes]
        by_town = ratio(totals(cell, rated, len(earned)), earned) / (rated.sum() / exposure.sum())
        averages.append(np.where(by_town > 0, by_town, np.nan).reshape(-1, years))
    table = pd.concat([_relativities(at, one, levels[at], cells, fits) for at, one in enumerate(variables)])
    return ClassPlan(table, averages[0] if "frequency" in fits else None, averages[-1])


def _places(towns: pd.DataFrame) -> list[Codes]:
    """Groups of towns. A tiny town has no effect of its own, and without these its classes would get it."""

    def strips(values: pd.Series) -> pd.Series:
        return np.ceil(values.rank(pct=True) * STRIPS)

    known = towns.reindex(columns=["county", "density", "latitude", "longitude"])
    north = strips(known["latitude"].astype(float))
    east = known["longitude"].astype(float).groupby(north.fillna(0)).transform(strips)
    largest = known["county"].value_counts().sort_index().nlargest(MOST_CATEGORIES).index
    county = known["county"].where(known["county"].isin(largest))
    groups = (county, north * (STRIPS + 1) + east, strips(known["density"].astype(float)))
    codes = [pd.factorize(group, sort=True, use_na_sentinel=False)[0].astype(np.int16) for group in groups]
    return [one for one in codes if 0 < one.max() < len(towns) / 3]


def _relativities(
    at: int, variable: Variable, codes: Codes, cells: Cells, fits: dict[str, Fitted]
) -> pd.DataFrame:
    """Against the level with the most exposure."""
    labels = variable.labels
    amounts = [name for name in ("exposure", "claims", "losses") if name in cells]
    table = pd.DataFrame({name: totals(codes, cells[name], len(labels)) for name in amounts})
    table = table.assign(variable=variable.name, position=np.arange(len(labels)) + 1, level=labels)
    table["lower"] = pd.Series(variable.starts, dtype=float)
    base, relativity = int(table["exposure"].argmax()), np.ones(len(labels))
    for name, fitted in fits.items():
        logs, covariance = fitted.logs[at], fitted.covariances[at]
        table[name] = np.exp(logs - logs[base])
        variance = covariance.diagonal() + covariance[base, base] - 2 * covariance[base]
        if name != "relativity":
            table[f"{name}_std_error"] = table[name] * np.sqrt(variance.clip(0))
        relativity = relativity * table[name]
    return table.assign(relativity=relativity)[table[amounts].any(axis=1)]


def with_class_plan(experience: pd.DataFrame, factors: pd.DataFrame) -> pd.DataFrame:
    """The experience, with `factors` (by town, coverage and year) in place of any that it had."""
    keys = ["town", "coverage", "year"]
    rows = experience.drop(columns=["class_factor", "frequency_factor"], errors="ignore")
    return rows.astype({"year": float}).merge(factors.astype({"year": float}), how="left", on=keys)


def factor_table(plan: ClassPlan, coverage: str, towns: pd.Index, years: ArrayLike) -> pd.DataFrame:
    table = pd.MultiIndex.from_product([towns, years], names=["town", "year"]).to_frame(index=False)
    frequency = np.nan if plan.frequency_factor is None else plan.frequency_factor.ravel()
    return table.assign(coverage=coverage, class_factor=plan.class_factor.ravel(), frequency_factor=frequency)
