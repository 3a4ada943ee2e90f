"""The territory review at scale: CPU time and peak memory, each in a process of its own.

python benchmarks/territory_scale.py towns [TOWNS]   the spatial index and optimal grouping, against a tenth
python benchmarks/territory_scale.py rows [ROWS]     a whole run from CSV, against DuckDB copying that CSV
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from statplan.database import connect, literal
from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.frequency import weigh_frequency
from statplan.territory.grouping import assign_territories
from statplan.territory.index import rank_towns
from statplan.territory.severity import weigh_severity

POLICIES = """
select
    lpad((hash(range, 1) % 360)::varchar, 5, '0') as town,
    ['bi', 'pip', 'pd', 'collision', 'comprehensive'][1 + (hash(range, 2) % 5)::int] as coverage,
    2022 + hash(range, 3) % 4 as year,
    (1 + hash(range, 4) % 1000) / 1000 as exposure,
    (hash(range, 5) % 1000000 < exposure * (50000 + 300 * town::int))::int as claims,
    claims * (100 + hash(range, 6) % 500000 / 100) as losses,
    0.6 + hash(range, 7) % 9 / 10 as class_factor
from range({rows})
"""
COPY = "import duckdb, sys; duckdb.read_csv(sys.argv[1]).to_parquet(sys.argv[2])"


def measure(*arguments):
    """Wall seconds, CPU seconds and peak gigabytes of a Python process."""
    started, cpu, peak = time.perf_counter(), 0.0, 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        sys.exit("The run failed.")
    return np.array([time.perf_counter() - started, cpu, peak / 1e9])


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
    """CPU time of the spatial index and optimal grouping. A first call also pays for SciPy's imports."""
    frames, started = postcodes(count), time.process_time()
    book = gather_book(*frames)
    ranked = rank_towns(book, weigh_frequency(book, "spatial").table, weigh_severity(book).table).towns
    assign_territories(ranked, TerritorySettings(grouping="optimal"))
    return time.process_time() - started


def review(count, record):
    spatial_seconds(100)
    Path(record).write_text(str(spatial_seconds(int(count))))


def towns(count=30_000):
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (int(count) // 10, int(count)):
            peak = measure(__file__, "review", size, Path(folder, "seconds"))[2]
            seconds.append(float(Path(folder, "seconds").read_text()))
            print(f"{size:>7,} towns: {seconds[-1]:.1f} s of CPU, {peak:.2f} GB")
    print(f"Ratio {seconds[1] / seconds[0]:.1f} (target: at most 20)")


def write_policies(workspace, count):
    (workspace / "inputs").mkdir(parents=True)
    (workspace / "statplan.toml").touch()
    with connect() as db:
        db.execute(
            f"copy ({POLICIES.format(rows=count)}) to {literal(workspace / 'inputs' / 'experience.csv')}"
        )


def rows(count=10_000_000):
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        write_policies(small, 100_000)
        write_policies(large, int(count))
        runs = [
            measure("-m", "statplan", "run", "territory", "--direct", "-w", one) for one in (small, large)
        ]
        copy = measure("-c", COPY, large / "inputs" / "experience.csv", large / "copy.parquet")
        copy -= measure("-c", "import duckdb")
    extra = runs[1] - runs[0]
    print(f"{int(count):,} rows less 100,000: {extra[0]:.1f} s, CPU {extra[1]:.1f} s; {runs[1][2]:.2f} GB")
    print(f"DuckDB's copy: {copy[0]:.1f} s, {copy[1]:.1f} s of CPU")
    print(f"Ratio {extra[0] / copy[0]:.1f}, or {extra[1] / copy[1]:.1f} in CPU (target: at most 3)")


if __name__ == "__main__":
    if sys.argv[1:]:
        {"towns": towns, "rows": rows, "review": review}[sys.argv[1]](*sys.argv[2:])
    else:
        towns()
        rows()
