"""Class factors for a book that names each record's class but not its factor."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.errors import MethodError
from statplan.notes import Note, listed
from statplan.territory.class_plan import Variable, factor_table, fit_class_plan, with_class_plan

ROUNDS = 200


@dataclass(frozen=True)
class Classed:
    experience: pd.DataFrame
    factors: pd.DataFrame  # as the table `class_factors`
    notes: list[Note]
    relativities: pd.DataFrame = field(default_factory=pd.DataFrame)  # as `rating_relativities`


def apply_class_factors(experience: pd.DataFrame, relativities: pd.Series | None = None) -> Classed:
    """Fill in `class_factor` for each coverage that has none: from `relativities`, or else by estimate."""
    experience, notes, tables = experience.copy(), [], []
    for coverage, rows in experience.groupby("coverage"):
        if rows["class_factor"].notna().any():
            continue
        rows = rows[rows["class"].notna()]
        totals = rows.groupby("class")[["exposure", "claims"]].sum()
        if relativities is not None and len(rows):
            factors, how = relativities.reindex(totals.index), "come from `class_experience`"
            if unknown := listed(totals.index[factors.isna()]):
                raise MethodError(f"`class_experience` lacks these classes of {coverage}: {unknown}.")
        elif rows["claims"].sum() > 0:
            factors = _minimum_bias(rows, rows["claims"], rows["exposure"], prior=1)
            how = "are estimated from each class's claim frequency within towns"
        elif rows["premium"].sum() > 0:
            base = rows["exposure"].where(rows["premium"].notna(), 0) * rows["symbol_factor"].fillna(1)
            factors = _minimum_bias(rows, rows["premium"].fillna(0), base, prior=1e-6)
            how = "are estimated from each class's premium within towns"
        else:
            lack = "No claims or premium are given by class" if len(rows) else "There are no class factors"
            effect = "class mix stays in the index: a town with costlier classes looks like a costlier town"
            notes.append(Note(str(coverage), f"{lack}, so {effect}."))
            continue
        experience.loc[rows.index, "class_factor"] = rows["class"].map(factors)
        tables.append(totals.assign(coverage=coverage, class_factor=factors).reset_index())
        notes.append(Note(str(coverage), f"Class factors {how}; see `class_factors`."))
    return Classed(experience, pd.concat(tables) if tables else pd.DataFrame(), notes)


def fit_classes(experience: pd.DataFrame, towns: pd.DataFrame | None = None) -> Classed:
    """As `apply_class_factors`, but where claims carry their class it is fitted for severity too."""
    places = pd.DataFrame({"town": sorted(set(experience["town"]))})
    if towns is not None:
        places = places.merge(towns, how="left", on="town")
    codes, fitted, parts, tables = pd.Index(places["town"]), [], [], []
    for coverage, whole in experience.groupby("coverage"):
        rows = whole[whole["class"].notna() | (whole["exposure"] != 0)]  # not the catastrophes' offsets
        if whole["class_factor"].notna().any() or rows["claims"][rows["class"].notna()].sum() <= 0:
            continue
        variable = Variable.of_categories("class", rows.groupby("class")["exposure"].sum())
        year, years = pd.factorize(rows["year"].astype(float), sort=True, use_na_sentinel=False)
        level = pd.Index(variable.categories).get_indexer(rows["class"]) % len(variable.labels)
        costed = (rows["claims"] * rows["symbol_factor"].fillna(1)).where(rows["losses"].notna())
        cells = rows[["exposure", "claims", "losses"]].assign(
            costed_claims=costed, town=codes.get_indexer(rows["town"]), year=year, level_0=level
        )
        cells = cells.groupby(["town", "year", "level_0"], as_index=False).sum()
        plan = fit_class_plan(
            {name: cells[name].to_numpy() for name in cells}, [variable], places, len(years)
        )
        parts.append(with_class_plan(whole, factor_table(plan, str(coverage), codes, years)))
        tables.append(plan.relativities.assign(coverage=coverage))
        fitted.append(coverage)
    rest = apply_class_factors(experience[~experience["coverage"].isin(fitted)])
    if not fitted:
        return rest
    relativities = pd.concat(tables, ignore_index=True)
    factors = relativities.rename(columns={"level": "class", "relativity": "class_factor"})
    said = "Class factors are fitted for frequency and severity within towns; see `rating_relativities`."
    return Classed(
        pd.concat([*parts, rest.experience], ignore_index=True),
        pd.concat([factors[["coverage", "class", "exposure", "claims", "class_factor"]], rest.factors]),
        [*(Note(str(coverage), said) for coverage in fitted), *rest.notes],
        relativities,
    )


def _minimum_bias(rows: pd.DataFrame, amount: pd.Series, base: pd.Series, prior: float) -> pd.Series:
    """Bailey's multiplicative factors for class, town and year together, so that a class is not charged for
    where it lives. Each class starts with `prior` of the amount at a factor of 1, so none is zero."""
    group, classes = pd.factorize(rows["class"], sort=True)
    ways = [pd.factorize(rows[name], sort=True, use_na_sentinel=False)[0] for name in ("town", "year")]
    fitted: Array = base.to_numpy(float, copy=True)
    factors = np.ones(len(classes))
    for _ in range(ROUNDS):
        for way in ways:
            fitted *= ratio(np.bincount(way, amount).clip(0), np.bincount(way, fitted), 0)[way]
        expected = np.bincount(group, fitted).clip(0) + prior * factors
        change = (np.bincount(group, amount).clip(0) + prior) / expected
        factors, fitted = factors * change, fitted * change[group]
        if np.ptp(change) < 1e-10:
            break
    return pd.Series(factors / np.average(factors, weights=np.bincount(group, rows["exposure"])), classes)
