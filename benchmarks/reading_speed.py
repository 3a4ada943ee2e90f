"""Reading a file of policies, against DuckDB's plain copy of it to Parquet.

python benchmarks/reading_speed.py [ROWS]
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from statplan.database import connect, literal
from statplan.readers.table import read_table
from statplan.settings.inputs import Source
from statplan.tables import INPUTS


def write_policies(db, path, rows):
    """A simulated `experience` table, one row a policy."""
    policies = f"""
        select i as policy, lpad((hash(i) % 583)::varchar, 5, '0') as town, 2020 + i % 4 as year,
            ['injury', 'collision', 'theft'][1 + i % 3] as coverage, 'C' || hash(i, 1) % 17 as class,
            hash(i, 2) % 1000 / 1000 as exposure, (hash(i, 3) % 10 = 0)::int as claims,
            claims * (hash(i, 4) % 500000) / 100 as losses
        from range({rows}) rows(i)"""
    db.execute(f"copy ({policies}) to {literal(path)}")


def seconds(work, *arguments):
    before = time.process_time()
    work(*arguments)
    return time.process_time() - before


def measure(db, folder, rows):
    policies, target = folder / "policies.csv", folder / "table.parquet"
    write_policies(db, policies, rows)
    copy = seconds(db.execute, f"copy (from {literal(policies)}) to {literal(target)}")
    print(f"{rows:,} rows; DuckDB's copy takes {copy:.1f} s")

    def report(label, **settings):
        taken = seconds(read_table, db, INPUTS["experience"], [policies], Source(**settings), folder, target)
        print(f"  {label:28}{taken / copy:5.2f} x", flush=True)

    read_table(db, INPUTS["experience"], [policies], Source(), folder, target)  # to leave imports out
    report("clean")
    report("with a derived column", derive={"premium": "exposure * 500"})
    report("with a filter", where=[{"keep": "year > 2020", "reason": "too old"}])
    with policies.open("a") as stream:
        stream.write("Total,,,,,,,\n")
    report("with a total row at its end")
    with policies.open("a") as stream:
        stream.write("0,00001,2020,theft,C1,1,0,0\n")
    report("with one among the data")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, connect() as connection:
        measure(connection, Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000)
