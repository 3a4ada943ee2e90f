"""Every speed target, each as a ratio within this run. It prints the table of docs/speed.md.

python benchmarks/speed.py [NAME…]     the names are those of BENCHMARKS; by default all of them
"""

import os
import sys
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from large_books import CLAIMS, POLICIES, workspace_for, write_csv
from measuring import STATPLAN, best, measure, python, run_directly

from statplan.cli.server import PRIVATE

MILLION = 1_000_000
COPY = "import duckdb, sys; duckdb.sql(f\"copy (from '{sys.argv[1]}') to '{sys.argv[2]}'\")"
EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
TRIANGLE = "origin,age,paid\n2023,12,100\n2023,24,150\n2023,36,165\n2024,12,120\n2024,24,185\n2025,12,200\n"
AT_4_PERCENT = "[reserve]\ndiscount.rate = 0.04\n"
names = map(str, count())


class Row(NamedTuple):
    work: str
    against: str
    seconds: float
    reference: float
    target: float
    gigabytes: float | None = None

    def __str__(self) -> str:
        ratio = self.seconds / self.reference
        memory = f", {self.gigabytes:.2f} GB" if self.gigabytes else ""
        met = ratio <= self.target and (self.gigabytes or 0) < 2
        target = f"{self.target:g}×" + ", 2 GB" * bool(self.gigabytes)
        times = f"{self.seconds:.3g} / {self.reference:.3g}"
        cells = self.work, self.against, times, f"{ratio:.3g}×{memory}", target, "yes" if met else "**no**"
        return f"| {' | '.join(cells)} |"


def review(folder, policies):
    return run_directly("territory", workspace_for(folder / next(names), "experience", policies))


def territory(folder):
    small, large = (write_csv(POLICIES, rows, folder / f"{rows}.csv") for rows in (100_000, 10 * MILLION))
    base, ours, copy, start = best(
        3,
        lambda: review(folder, small),
        lambda: review(folder, large),
        lambda: python(COPY, large, folder / "copy.parquet"),
        lambda: python("import duckdb"),
    )
    work = "a territory run on 10 million policy rows, less one on 100,000"
    extra, copying = ours.seconds - base.seconds, copy.seconds - start.seconds
    yield Row(work, "DuckDB copying that CSV to Parquet", extra, copying, 3, ours.gigabytes)


def territory_100m(folder):
    small, large = (write_csv(POLICIES, n * MILLION, folder / f"{n}.csv") for n in (10, 100))
    base, ours = review(folder, small), review(folder, large)
    yield Row(
        "a territory run on 100 million rows", "10 million", ours.seconds, base.seconds, 12, ours.gigabytes
    )


def claims(folder):
    files = [write_csv(CLAIMS, n * MILLION, folder / f"{n}.csv") for n in (1, 10)]
    for flow in ("excess", "reserve"):
        books = [workspace_for(folder / next(names), "claims", file, AT_4_PERCENT) for file in files]
        base, ours = (run_directly(flow, book, "--as-of", "2023-12-31") for book in books)
        work = f"the {flow} run on 10 million claim rows"
        yield Row(work, "1 million", ours.seconds, base.seconds, 12, ours.gigabytes)


def ranges(folder):
    import ranges_data
    import ranges_speed

    if not ranges_data.DATA.exists():
        print(f"The rows against chainladder need the public data in {ranges_data.DATA}.", file=sys.stderr)
        return
    for work, ours, theirs in ranges_speed.measure():
        yield Row(work, "chainladder, both warm", ours, theirs, 0.1)


def towns(folder):
    few, many = (
        measure(sys.executable, Path(__file__).with_name("many_towns.py"), n) for n in (3000, 30_000)
    )
    work = "the spatial index and optimal grouping on 30,000 towns"
    yield Row(work, "3,000 towns", float(many.output), float(few.output), 20, many.gigabytes)


def commands(folder):
    demo = folder / "demo"
    measure(*STATPLAN, "demo", demo, "--direct")
    imports, *ours = best(
        7,
        lambda: python("import pandas, duckdb"),
        lambda: measure(*STATPLAN, "--help"),
        lambda: measure(*STATPLAN, "show", "reserves", "-w", demo),
        lambda: measure(*STATPLAN, "preview", "towns", "-w", demo),
    )
    for work, taken, target in zip(("--help", "show", "preview"), ours, (0.5, 1.5, 1.5), strict=True):
        yield Row(f"`{work}`", "importing pandas and DuckDB", taken.seconds, imports.seconds, target)
    rates = (f"reserve.discount.rate=0.0{n}" for n in count(31))
    imports, rerun = best(
        5,
        lambda: python("import prefect, great_expectations; prefect.flow", env=_prefect_at(folder)),
        lambda: run_directly("reserve", demo, "--set", next(rates)),
    )
    work = "a `--direct` rerun of the demo's reserves at a new rate"
    yield Row(work, "importing Prefect and Great Expectations", rerun.seconds, imports.seconds, 0.5)


def server(folder):
    (triangle := folder / "triangle.csv").write_text(TRIANGLE)

    def small_run():
        book = workspace_for(folder / next(names), "triangles", triangle, AT_4_PERCENT)
        return measure(*STATPLAN, "run", "reserve", "-w", book)

    empty, ours = best(2, lambda: python(EMPTY_FLOW, env=_prefect_at(folder / next(names))), small_run)
    yield Row(
        "a small run on a new temporary server", "an empty flow on one", ours.seconds, empty.seconds, 1.3
    )


def _prefect_at(home):
    patience = {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300"}
    return os.environ | PRIVATE | patience | {"PREFECT_HOME": str(home)}


BENCHMARKS = {f.__name__: f for f in (territory, territory_100m, claims, ranges, towns, commands, server)}

if __name__ == "__main__":
    print("| work | against | seconds | measured | at most | met |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or BENCHMARKS:
        with TemporaryDirectory() as scratch:
            for row in BENCHMARKS[name](Path(scratch)):
                print(row, flush=True)
