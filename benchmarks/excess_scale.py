"""The excess study, and a close with layers, on ten million simulated claim rows against one million.

python benchmarks/excess_scale.py [ROWS]
"""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from statplan.database import connect, literal

# Each claim is listed at four year-ends, in no useful order. An occurrence has one or two claims.
CLAIMS = """
with claims as (
    select
        number // 4 as claim,
        number % 4 as lag,
        claim * 4 // 5 as occurrence,
        date '2012-01-01' + (hash(occurrence) % 4380)::int as accident_date,
        round(9000 * ((hash(claim, 1) % 1000000 + 1) / 1e6) ** -0.6 - 8000) as size
    from (select range * 7919 % {rows} as number from range({rows}))
)
select
    printf('CLM-%09d', claim) as claim_id,
    printf('OCC-%09d', occurrence) as occurrence_id,
    'line ' || occurrence % 8 as segment,
    accident_date,
    make_date(year(accident_date) + lag, 12, 31) as valuation_date,
    size * lag / 3 as paid,
    round(size ** 0.97 * (3 - lag) / 3) as case_reserve,
    size * lag / 40 as alae_paid
from claims
"""
SETTINGS = """
[reserve]
ranges = []
discount.rate = 0.04
layers = [{ lower = 100000, upper = 500000 }, { lower = 500000 }]
"""


def run(flow, workspace):
    """CPU seconds and peak gigabytes of one whole run from CSV."""
    command = [sys.executable, "-m", "statplan", "run", flow, "--direct", "--as-of", "2023-12-31"]
    process = psutil.Popen([*command, "-w", workspace], stdout=sys.stderr)
    cpu, peak = 0.0, 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        sys.exit("The run failed.")
    return cpu, peak / 1e9


def measure(rows):
    with tempfile.TemporaryDirectory() as folder:
        claims = Path(folder, "claims.csv")
        with connect() as db:
            db.execute(f"copy ({CLAIMS.format(rows=rows)}) to {literal(claims)}")
        results = {}
        for flow in ("excess", "reserve"):  # each in a workspace of its own, so that nothing is reused
            workspace = Path(folder, flow)
            workspace.mkdir()
            source = f"[inputs.claims]\npath = '{claims}'\n"
            (workspace / "statplan.toml").write_text(source + SETTINGS, encoding="utf-8")
            results[flow] = run(flow, workspace)
        return results


if __name__ == "__main__":
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    small, large = measure(rows // 10), measure(rows)
    for flow, (cpu, peak) in large.items():
        print(
            f"{flow}: {cpu:.0f} CPU seconds, {cpu / small[flow][0]:.1f} times those of a tenth; {peak:.2f} GB"
        )
