"""Five-fold hold-out on the Belgian policies: Poisson deviance saved by each way of rating postcodes.

python benchmarks/territory_holdout.py [path of beMTPL97.csv.gz]

In each fold, class factors come from a Poisson model of the other four, without geography. Each method then
rates the postcodes from those four, and is scored against the class factors alone on the fifth.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor
from sklearn.model_selection import KFold

from statplan.territory.book import gather_book
from statplan.territory.frequency import weigh_frequency

DATA = Path(__file__).parents[2] / "shared" / "data" / "territory" / "beMTPL97.csv.gz"
SHUFFLES = 3
TREES = [(depth, rounds) for depth in (2, 3, 5) for rounds in (50, 100, 200, 400)]


def class_design(policies):
    bands = {name: pd.qcut(policies[name], 8, duplicates="drop") for name in ("ageph", "power", "agec")}
    classes = policies[["coverage", "sex", "fuel", "use", "fleet"]].assign(**bands).astype(str)
    return pd.get_dummies(classes, drop_first=True).assign(bm=policies["bm"] / 10).to_numpy(float)


def credibility(train, towns, complement):
    experience = train.rename(columns={"expo": "exposure", "nclaims": "claims"})
    book = gather_book(experience[["town", "exposure", "claims", "class_factor"]], towns)
    table = weigh_frequency(book, complement).table.set_index("town")
    return table["frequency_index"] / table["class_factor"]


def trees(train, towns, depth, rounds):
    """The Poisson likelihood needs only each postcode's totals, since the features are the postcode's."""
    totals = train.groupby("town")[["nclaims", "expected"]].sum()
    places = towns.set_index("town")
    model = HistGradientBoostingRegressor(
        loss="poisson", learning_rate=0.05, max_depth=depth, max_iter=rounds, min_samples_leaf=5
    )
    model.fit(places.loc[totals.index], totals["nclaims"] / totals["expected"], totals["expected"])
    return pd.Series(model.predict(places), places.index)


def deviance(claims, expected):
    return 2 * (xlogy(claims, claims / expected) - claims + expected).sum()


def score_fold(policies, design, towns, fitted, held_out):
    frequency = policies["nclaims"] / policies["expo"]
    classes = PoissonRegressor(alpha=0, solver="newton-cholesky")
    factor = classes.fit(design[fitted], frequency[fitted], policies["expo"][fitted]).predict(design)
    policies = policies.assign(class_factor=factor, expected=factor * policies["expo"])
    train, test = policies.iloc[fitted], policies.iloc[held_out]
    rated = {complement: credibility(train, towns, complement) for complement in ("regression", "spatial")}
    rated |= {f"trees, depth {d}, {n} rounds": trees(train, towns, d, n) for d, n in TREES}
    saved = {}
    for method, relativity in rated.items():
        balance = train["nclaims"].sum() / (train["expected"] * train["town"].map(relativity)).sum()
        expected = test["expected"] * test["town"].map(relativity) * balance
        saved[method] = deviance(test["nclaims"], test["expected"]) - deviance(test["nclaims"], expected)
    return saved


def main(path=DATA):
    if not Path(path).exists():
        return print(f"Skipped: {path} is not there. It is beMTPL97 of the R package CASdatasets, as CSV.")
    policies = pd.read_csv(path, dtype={"postcode": str}).rename(columns={"postcode": "town"})
    towns = policies.groupby("town", as_index=False).agg(
        latitude=("lat", "first"), longitude=("long", "first")
    )
    design = class_design(policies)
    folds = [
        fold for seed in range(SHUFFLES) for fold in KFold(5, shuffle=True, random_state=seed).split(design)
    ]
    saved = pd.DataFrame([score_fold(policies, design, towns, *fold) for fold in folds])
    best_trees = saved.filter(like="trees").mean().idxmax()  # chosen on the hold-out, which favours them
    print(f"Poisson deviance saved for each fold, mean of {len(folds)} folds")
    print(saved[["regression", best_trees, "spatial"]].mean().round(1).to_string())
    lead = saved["spatial"] - saved[best_trees]
    print(
        f"Spatial beats the best of {len(TREES)} tree settings in {np.sum(lead > 0)} of {len(folds)} folds."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
