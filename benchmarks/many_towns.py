"""The spatial index and optimal grouping on simulated postcodes. It prints their seconds.

python benchmarks/many_towns.py TOWNS
"""

import sys
import time

import numpy as np
import pandas as pd

from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.frequency import weigh_frequency
from statplan.territory.grouping import assign_territories
from statplan.territory.index import rank_towns
from statplan.territory.severity import weigh_severity


def postcodes(count):
    """Simulated: about 30 claims a postcode, with risk that is smooth over the map."""
    rng = np.random.default_rng(1)
    east, north = rng.uniform(0, np.sqrt(count) / 20, (2, count))
    towns = pd.DataFrame({"town": np.arange(count).astype(str), "longitude": east, "latitude": 45 + north})
    risk = np.exp(0.2 * np.sin(5 * east) * np.cos(7 * north) + rng.normal(0, 0.05, count))
    exposure = rng.lognormal(5, 1, count)
    claims = rng.poisson(0.12 * exposure * risk)
    return towns[["town"]].assign(exposure=exposure, claims=claims, losses=rng.gamma(claims, 1500)), towns


def spatial_seconds(count):
    """A first call also pays for SciPy's imports."""
    frames, started = postcodes(count), time.perf_counter()
    book = gather_book(*frames)
    ranked = rank_towns(book, weigh_frequency(book, "spatial").table, weigh_severity(book).table).towns
    assign_territories(ranked, TerritorySettings(grouping="optimal"))
    return time.perf_counter() - started


if __name__ == "__main__":
    spatial_seconds(100)
    print(spatial_seconds(int(sys.argv[1])))
