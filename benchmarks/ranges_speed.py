"""Mack, the bootstrap and the calibrated range against chainladder, both warm, in CPU time.

python benchmarks/ranges_speed.py

Each side starts from its own triangle object and ends with the totals' standard errors or percentiles.
"""

import time
import warnings
from collections.abc import Callable

import chainladder
import numpy as np
import pandas as pd
from ranges_data import squares, taylor_ashe_rows

from statplan.reserving.development import develop
from statplan.reserving.ranges.mack import Mack
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.ranges.simulation import distribution
from statplan.reserving.triangles import Triangles, build_triangles
from statplan.settings.reserve import ReserveSettings

DRAWS = 10_000
SETTINGS = ReserveSettings.model_validate({"risk": {"draws": DRAWS}})


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of several runs, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times[1:])


def both(rows: pd.DataFrame) -> tuple[Triangles, chainladder.Triangle]:
    years = rows["origin"].astype(int)
    rows = rows.assign(year=(years + rows["age"] // 12 - 1).astype(str))
    rows = rows[rows["year"] <= rows["origin"].max()]
    return build_triangles(rows)[0], chainladder.Triangle(
        rows, "origin", "year", "paid", "segment", cumulative=True
    )


def our_range(method: str, triangles: Triangles) -> object:
    runoff = Runoff(triangles, develop(triangles))
    return distribution(method, runoff, runoff.weights()[None], SETTINGS, seed=1)


def their_bootstrap(triangle: chainladder.Triangle) -> object:
    resampled = chainladder.BootstrapODPSample(n_sims=DRAWS, random_state=1).fit_transform(triangle)
    reserves = chainladder.Chainladder().fit(resampled).ibnr_.sum("origin")
    return np.percentile(reserves.values, np.arange(1, 100))


def measure() -> list[tuple[str, float, float]]:
    """Each comparison's name, our seconds and chainladder's."""
    warnings.simplefilter("ignore")
    (many, schedule_p), (one, taylor_ashe) = both(squares()), both(taylor_ashe_rows())
    bootstrap = seconds(lambda: their_bootstrap(taylor_ashe), 3)
    return [
        (
            f"Chain ladder with Mack on {len(many.segments)} triangles",
            seconds(lambda: Mack(Runoff(many, develop(many))).errors().std_error, 20),
            seconds(lambda: chainladder.MackChainladder().fit(schedule_p).total_mack_std_err_, 20),
        ),
        ("Bootstrap of Taylor-Ashe", seconds(lambda: our_range("bootstrap", one), 10), bootstrap),
        ("Calibrated range of Taylor-Ashe", seconds(lambda: our_range("calibrated", one), 10), bootstrap),
    ]


if __name__ == "__main__":
    for name, ours, theirs in measure():
        print(
            f"{name:42} {1000 * ours:5.1f} ms against {1000 * theirs:4.0f}: {theirs / ours:.1f} times faster"
        )
