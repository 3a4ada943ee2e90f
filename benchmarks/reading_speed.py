"""Reading a file of policies, against DuckDB's plain copy of it to Parquet; and preview, against imports.

python benchmarks/reading_speed.py [ROWS]
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from statplan.database import connect, literal
from statplan.readers import read_table
from statplan.settings.inputs import Source
from statplan.tables import INPUTS

ROWS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
POLICIES = f"""
    select i as policy, lpad((hash(i) % 583)::varchar, 5, '0') as town, 2020 + i % 4 as year,
        ['injury', 'collision', 'theft'][1 + i % 3] as coverage, 'C' || hash(i, 1) % 17 as class,
        hash(i, 2) % 1000 / 1000 as exposure, (hash(i, 3) % 10 = 0)::int as claims,
        claims * (hash(i, 4) % 500000) / 100 as losses
    from range({ROWS}) rows(i)"""


def seconds(work, *arguments):
    """Processor time, that of child processes included."""
    before = time.process_time() + sum(os.times()[2:4])
    work(*arguments)
    return time.process_time() + sum(os.times()[2:4]) - before


def command(*words):
    subprocess.run(words, check=True, capture_output=True)


with TemporaryDirectory() as name, connect() as db:
    folder = Path(name)
    policies, target = folder / "policies.csv", folder / "table.parquet"
    db.execute(f"copy ({POLICIES}) to {literal(policies)}")
    copy = seconds(db.execute, f"copy (from {literal(policies)}) to {literal(target)}")
    print(f"{ROWS:,} rows; DuckDB's copy takes {copy:.1f} s")

    def report(label, **settings):
        taken = seconds(read_table, db, INPUTS["experience"], [policies], Source(**settings), folder, target)
        print(f"  {label:28}{taken / copy:5.2f} x", flush=True)

    report("clean")
    report("with a derived column", derive={"premium": "exposure * 500"})
    report("with a filter", where=[{"keep": "year > 2020", "reason": "too old"}])
    with policies.open("a") as stream:
        stream.write("Total,,,,,,,\n")
    report("with a total row (sifted)")

    (folder / "inputs").mkdir()
    db.execute(f"copy ({POLICIES} limit 100) to {literal(folder / 'inputs' / 'experience.csv')}")
    imports = min(seconds(command, sys.executable, "-c", "import pandas, duckdb") for _ in range(5))
    preview = min(seconds(command, "statplan", "preview", "experience", "-w", name) for _ in range(5))
    print(f"preview of 100 rows: {preview / imports:.2f} x importing pandas and duckdb")
