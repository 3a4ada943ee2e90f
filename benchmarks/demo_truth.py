"""Set a finished demo's results beside the truth of its simulated book.

statplan demo --direct && python benchmarks/demo_truth.py statplan-demo
"""

import sys
from functools import partial

import numpy as np

import statplan
from statplan.data.demo import demo_book

load = partial(statplan.load, workspace=sys.argv[1])
truth = demo_book().truth

towns = load("town_index").merge(truth.towns)
print("Error of a town's index (root mean square, in logs, weighted by exposure)")
for column in ("raw_index", "current_relativity", "final_index"):
    errors = np.log(towns[column] / towns["true_index"])
    print(f"  {column:20}{np.sqrt(np.average(errors**2, weights=towns['exposure'])):.1%}")

month = ["town", "year", "month"]
flags = load("catastrophe_screen")[month].drop_duplicates().merge(truth.storms, how="outer", indicator=True)
found, missed, false = ((flags["_merge"] == side).sum() for side in ("both", "right_only", "left_only"))
print(f"Towns struck by a storm: {found} flagged, {missed} not; {false} false flags")

claims = truth.claims.assign(cost=truth.claims["ultimate"] + truth.claims["ultimate_alae"])
reserves = load("reserve_summary").set_index("segment")
reserves["true"] = claims.groupby("segment")["cost"].sum() - reserves["paid"]
print(reserves[["reserve", "true"]].dropna().div(1e6).round(1).rename_axis("millions"))

occurrences = claims[claims["segment"] == "injury"].groupby("occurrence_id")["cost"].sum()
layer = load("layer_reserves").sum(numeric_only=True) / 1e6
true = (occurrences.clip(25e4, 1e6) - 25e4).sum() / 1e6 - layer["paid"]
print(f"750,000 excess of 250,000: reserve {layer['reserve']:.1f}, true {true:.1f}")
print(f"  by the ground-up pattern {layer['ground_up_reserve']:.1f}")
