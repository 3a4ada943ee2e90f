"""The territory methods against the known truth of simulated states.

python benchmarks/territory_truth.py [number of states]
"""

import sys

import numpy as np
import pandas as pd

from statplan.data.simulator import Storm, simulate_book
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.breakpoints import assign, ladder
from statplan.territory.catastrophes import remove_catastrophes, screen_catastrophes
from statplan.territory.grouping import assign_territories
from statplan.territory.index import rank_towns
from statplan.territory.models import town_frequency, town_severities


def experience_of(simulated):
    claims = simulated.claims.drop_duplicates(["coverage", "claim_id"], keep="last")
    accident = claims["accident_date"].dt
    cells = claims.assign(
        year=accident.year, month=accident.month, claims=1, losses=claims["paid"] + claims["case_reserve"]
    )[["town", "coverage", "year", "month", "claims", "losses"]]
    return pd.concat([simulated.exposures.assign(claims=0, losses=0), cells], ignore_index=True)


def review(experience, towns, method="regression"):
    book = gather_book(experience, towns)
    settings = (
        TerritorySettings(model="offset") if method == "offset" else TerritorySettings(complement=method)
    )
    severity = town_severities(book, settings)["town"]
    return rank_towns(book, town_frequency(book, settings).table, severity.table).towns


def study(seed):
    calm, stormy = (simulate_book(seed, years=4, storms=storms) for storms in ((), (Storm(),)))
    quiet, struck = experience_of(calm), experience_of(stormy)
    figures = {}
    for method in ("offset", "spatial", "regression"):
        towns = assign_territories(review(quiet, calm.towns, method)).towns
        truth = towns[["town"]].merge(calm.truth.towns)["true_index"]
        truth /= np.average(truth, weights=towns["exposure"])
        error = towns["final_index"] - truth
        wrong = assign(truth, ladder()) != towns["territory"]
        figures |= {
            f"{method}: root mean squared error": np.sqrt((error**2).mean()),
            f"{method}: truth within 1.96 standard errors": (error.abs() < 1.96 * towns["std_error"]).mean(),
            f"{method}: share misplaced, predicted": towns["misplaced_probability"].mean(),
            f"{method}: share misplaced, true": wrong[~towns["district"]].mean(),
        }
    figures["raw experience: root mean squared error"] = np.sqrt(((towns["raw_index"] - truth) ** 2).mean())

    flags = screen_catastrophes(struck, stormy.catastrophes, stormy.towns).flags
    hit = towns["town"].isin(stormy.truth.storms["town"])
    for name, experience in (("unscreened", struck), ("screened", remove_catastrophes(struck, flags))):
        change = review(experience, calm.towns)["final_index"] / towns["final_index"] - 1
        figures[f"storm, {name}: largest change in a struck town's index"] = change[hit].abs().max()
    found = flags.merge(stormy.truth.storms, on=["town", "year", "month"])
    return figures | {
        "storm: share of struck towns flagged": found["town"].nunique() / hit.sum(),
        "storm: share of struck towns within 2%, screened": (change[hit].abs() < 0.02).mean(),
        "storm: flags elsewhere": len(flags) - len(found),
        "quiet book: flags": len(screen_catastrophes(quiet, stormy.catastrophes, calm.towns).flags),
    }


def main(states=20):
    results = pd.DataFrame([study(seed) for seed in range(1, int(states) + 1)])
    print(f"{states} simulated states of 360 towns, five coverages and four years")
    print(results.agg(["min", "mean", "max"]).T.round(4).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
