"""What an actuary would otherwise do: a GLM or boosted trees, then Bühlmann credibility by town.

Each rival returns every policy's expected claims and average claim, having seen only the `fitted` rows.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import GammaRegressor, PoissonRegressor
from sklearn.preprocessing import OneHotEncoder

CAP = 30  # times the average claim, as in the offset model


def costed(rows, fitted):
    """The fitted policies that have a cost, and every policy's capped average claim."""
    cap = CAP * rows["losses"][fitted].sum() / rows["claims"][fitted].sum()
    return fitted & (rows["losses"] > 0) & (rows["claims"] > 0), (rows["losses"] / rows["claims"]).clip(
        upper=cap
    )


def buhlmann(town, ratio, weight, within):
    """Bühlmann and Straub's estimate of each town's ratio of actual to expected, against 1."""
    volume = weight.groupby(town).sum()
    mean = (ratio * weight).groupby(town).sum() / volume
    squares = (volume * (mean - np.average(mean, weights=volume)) ** 2).sum()
    between = max(
        (squares - (len(volume) - 1) * within) / (volume.sum() - (volume**2).sum() / volume.sum()), 1e-9
    )
    return 1 + (mean - 1) * volume / (volume + within / between)


def town_frequency(rows, fitted, expected):
    seen = fitted & (expected > 0)
    effect = buhlmann(rows["town"][seen], (rows["claims"] / expected)[seen], expected[seen], 1)
    return rows["town"].map(effect).fillna(1)


def town_severity(rows, fitted, expected):
    seen, average = costed(rows, fitted)
    ratio, claims = (average / expected)[seen], rows["claims"][seen]
    ratio = ratio / np.average(ratio, weights=claims)
    effect = buhlmann(rows["town"][seen], ratio, claims, (claims * (ratio - 1) ** 2).mean())
    return rows["town"].map(effect).fillna(1)


def with_towns(rows, fitted, claims, cost):
    """With a town effect for frequency alone, and for severity too."""
    claims = claims * town_frequency(rows, fitted, claims)
    return [(claims, cost), (claims, cost * town_severity(rows, fitted, cost))]


def one_hot(rows, variables):
    def levels(values):
        many = pd.api.types.is_numeric_dtype(values) and values.nunique() > 12
        return pd.qcut(values.rank(method="min"), 12, labels=False, duplicates="drop") if many else values

    return OneHotEncoder(min_frequency=50).fit_transform(rows[variables].apply(levels).astype(str))


def glm(rows, fitted, design, prior_variance):
    """Ridge GLMs, refitted once with the town effects as an offset. Returns the class part alone."""
    exposed, (seen, average) = fitted & (rows["exposure"] > 0), costed(rows, fitted)
    of_claims = of_cost = pd.Series(1.0, rows.index)
    for _ in range(2):
        weight = (rows["exposure"] * of_claims)[exposed]
        model = PoissonRegressor(alpha=1 / prior_variance / weight.sum(), solver="newton-cholesky")
        model.fit(design[exposed.to_numpy()], rows["claims"][exposed] / weight, weight)
        claims = rows["exposure"] * model.predict(design)
        weight = rows["claims"][seen]
        model = GammaRegressor(alpha=20 / prior_variance / weight.sum(), solver="newton-cholesky")
        model.fit(design[seen.to_numpy()], (average / of_cost)[seen], weight)
        cost = pd.Series(model.predict(design), rows.index)
        of_claims, of_cost = town_frequency(rows, fitted, claims), town_severity(rows, fitted, cost)
    return claims, cost


def trees(rows, fitted, features, claims, cost, depth, rounds):
    """Boosted trees on `features`, starting from the given expected claims and average claim."""
    table = rows[features].apply(lambda v: v if pd.api.types.is_numeric_dtype(v) else v.astype("category"))
    exposed, (seen, average) = fitted & (claims > 0), costed(rows, fitted)

    def boosted(loss, rounds, chosen, target, weight):
        model = HistGradientBoostingRegressor(
            loss=loss,
            learning_rate=0.1,
            max_depth=depth,
            max_iter=rounds,
            min_samples_leaf=200,
            early_stopping=False,
        )
        return model.fit(table[chosen], target[chosen], weight[chosen]).predict(table)

    return (
        claims * boosted("poisson", rounds, exposed, rows["claims"] / claims, claims),
        cost * boosted("gamma", rounds // 4, seen, average / cost, rows["claims"]),
    )
