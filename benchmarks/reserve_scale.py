"""A reserve run on ten million simulated claim rows against one million: time and peak memory.

python benchmarks/reserve_scale.py [ROWS]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from statplan.database import connect, literal

# Each claim is listed at five successive quarter-ends, in no useful order.
CLAIMS = """
with claims as (
    select
        number // 5 as claim,
        number % 5 as quarter,
        date '2014-01-01' + (hash(claim) % 3900)::int as accident_date,
        (100 + hash(claim, 1) % 20000)::double as size
    from (select range * 7919 % {rows} as number from range({rows}))
)
select
    printf('CLM-%09d', claim) as claim_id,
    'line ' || claim % 8 as segment,
    accident_date,
    last_day(date_trunc('quarter', accident_date) + to_months(3 * quarter::int + 2)) as valuation_date,
    size * quarter / 4 as paid,
    size * (4 - quarter) / 5 as case_reserve,
    size * quarter / 40 as alae_paid,
    if(quarter = 4, 'closed', 'open') as status
from claims
"""
SETTINGS = "[reserve]\nranges = []\n[reserve.discount]\nrate = 0.04\n"


def measure(rows: int) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak gigabytes of one whole run from CSV."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Path(folder)
        (workspace / "inputs").mkdir()
        (workspace / "statplan.toml").write_text(SETTINGS, encoding="utf-8")
        with connect() as db:
            db.execute(f"copy ({CLAIMS.format(rows=rows)}) to {literal(workspace / 'inputs' / 'claims.csv')}")
        command = [sys.executable, "-m", "statplan", "run", "reserve", "--direct", "--as-of", "2024-06-30"]
        started, cpu, peak = time.perf_counter(), 0.0, 0
        process = psutil.Popen([*command, "-w", folder], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            sys.exit("The run failed.")
        return time.perf_counter() - started, cpu, peak / 1e9


if __name__ == "__main__":
    large = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    results = {rows: measure(rows) for rows in (large // 10, large)}
    for rows, (wall, cpu, peak) in results.items():
        print(f"{rows:>12,} rows  {wall:6.1f} s  {cpu:6.1f} s of CPU  {peak:5.2f} GB at the peak")
    small, big = results.values()
    print(
        f"Ten times the rows: {big[0] / small[0]:.1f} times the time, {big[1] / small[1]:.1f} times the CPU"
    )
