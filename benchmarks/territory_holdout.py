"""The offset model against its rivals, by three-fold cross-validation on public policy files.

python benchmarks/territory_holdout.py [belgian pg15 swedish pg16 pg17 fremotor1]

statplan gets the raw policies and the names of the rating variables. Held-out policies are then rated from
its published tables. A rival is shown at the best of its settings on the held-out policies themselves.
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd
import territory_rivals as rivals
from scipy.special import xlogy
from territory_data import BOOKS, FOLDER

import statplan
from statplan.territory.class_plan import OTHER

FOLDS = 3
PRIOR_VARIANCES = (1.0, 0.02)
TREES = ((2, 200), (3, 120))


def class_part(rows, relativities, measure):
    product = np.ones(len(rows))
    for name, levels in relativities.groupby("variable"):
        by_level, bands = levels.set_index("level")[measure], levels.dropna(subset="lower")
        if len(bands):
            band = (bands["lower"].searchsorted(rows[name], side="right") - 1).clip(0)
            found = pd.Series(bands[measure].to_numpy()[band], rows.index).where(rows[name].notna())
        else:
            found = rows[name].map(by_level)
        product *= found.fillna(by_level.get(OTHER, 1.0)).to_numpy(float)
    return pd.Series(product, rows.index)


def offset_model(book, fitted, places):
    """Expected claims and average claim from the class plan alone, and with the town's indices."""
    rows = book.rows
    towns = (
        rows.groupby("town", as_index=False)[list(places)].first()
        if places
        else rows[["town"]].drop_duplicates()
    )
    tables = statplan.index_territories(
        rows[fitted].drop(columns=list(book.places)), towns, model="offset", rating_variables=book.variables
    ).tables
    claims = rows["exposure"] * class_part(rows, tables["rating_relativities"], "frequency")
    claims *= rows["claims"][fitted].sum() / claims[fitted].sum()
    cost = class_part(rows, tables["rating_relativities"], "severity")
    lines = tables["town_coverage"].set_index("town")
    net = (
        rows["town"].map(lines[f"{name}_index"] / lines[f"{name}_class_factor"])
        for name in ("frequency", "severity")
    )
    return (claims, cost), (claims * next(net), cost * next(net))


def predictions(book, fitted, design):
    """By method, those of each of its settings."""
    rows, found = book.rows, defaultdict(list)
    plan, ours = offset_model(book, fitted, ())
    found["offset"], found["its class plan, no town effect"] = [ours], [plan]
    found["its class plan + Bühlmann"] = rivals.with_towns(rows, fitted, *plan)
    if book.places:
        found[f"offset with {' and '.join(book.places)}"] = [offset_model(book, fitted, book.places)[1]]
    for variance in PRIOR_VARIANCES:
        classes = rivals.glm(rows, fitted, design, variance)
        found["GLM + Bühlmann"] += rivals.with_towns(rows, fitted, *classes)
    for setting in TREES if "latitude" in book.places else ():
        flat = rows["exposure"], pd.Series(1.0, rows.index)
        boosted = rivals.trees(rows, fitted, [*book.variables, *book.places], *flat, *setting)
        found["trees on everything + Bühlmann"] += rivals.with_towns(rows, fitted, *boosted)
        boosted = rivals.trees(rows, fitted, list(book.places), *classes, *setting)
        found["GLM + trees on coordinates + Bühlmann"] += rivals.with_towns(rows, fitted, *boosted)
    return {(method, at): one for method, settings in found.items() for at, one in enumerate(settings)}


def deviances(rows, fitted, claims, cost):
    """Of each held-out policy: Poisson for its claims, and Tweedie (power 1.5) for its uncapped losses."""
    held, unit = ~fitted & (rows["exposure"] > 0), rows["losses"].sum() / rows["claims"].sum()

    def balanced(expected, actual):
        year = rows.get("year", pd.Series(0, rows.index))
        level = (actual * fitted).groupby(year).sum() / (expected * fitted).groupby(year).sum()
        return (expected * year.map(level))[held], actual[held]

    mean, count = balanced(claims, rows["claims"])
    premium, losses = balanced(claims * cost, rows["losses"] / unit)
    tweedie = (
        4 * (np.sqrt(losses) - np.sqrt(premium)) ** 2 / np.sqrt(premium) * np.sqrt(rows["exposure"][held])
    )
    return pd.DataFrame(
        {"frequency": 2 * (xlogy(count, count / mean) - count + mean), "pure premium": tweedie}
    )


def score(name):
    book = BOOKS[name](FOLDER)
    rows, scores = book.rows, {}
    design = rivals.one_hot(rows, [*book.variables, *(["year"] if "year" in rows else [])])
    fold = np.random.default_rng(0).permutation(len(rows)) % FOLDS
    for number in range(FOLDS):
        fitted = pd.Series(fold != number)
        for key, predicted in predictions(book, fitted, design).items():
            scores.setdefault(key, []).append(deviances(rows, fitted, *predicted))
    print(f"\n{name}: {len(rows):,} policies in {rows['town'].nunique():,} towns")
    table = {}
    for measure in ("frequency", "pure premium"):
        best = {}
        for (method, _), parts in scores.items():
            values = pd.concat(parts)[measure]
            best[method] = min(best.get(method, values), values, key=np.sum)
        for ours in [method for method in best if method.startswith("offset")]:
            for method, values in best.items():
                if not method.startswith("offset"):
                    gain = values - best[ours]
                    error = gain.std() * np.sqrt(len(gain))
                    table.setdefault((ours, method), {})[measure] = f"{gain.sum():+.0f} ± {error:.0f}"
    print(pd.DataFrame(table).T.to_string(), flush=True)


def main(*names):
    if not FOLDER.exists():
        return print(
            f"Skipped: {FOLDER} is not there. It holds data sets of the R package CASdatasets, as CSV."
        )
    print("Deviance that the offset model saves against each rival, with its standard error.")
    for name in names or BOOKS:
        score(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
