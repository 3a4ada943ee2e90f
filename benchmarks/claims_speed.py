"""Fixed-width records, untidy rows and a close, against DuckDB's plain copy of the same data as CSV.

python benchmarks/claims_speed.py [fixed|untidy|close …] [--times 10]

Each is processor time for the whole command, less that of the same command on a thousandth of the rows.
"""

import argparse
import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from large_books import CLAIMS, workspace_for, write_csv
from measuring import STATPLAN, measure

from statplan.database import connect, literal

PREMIUMS = """
select
    printf('P%09d', n) as policy,
    lpad((hash(i) % 583)::varchar, 5, '0') as town,
    ['injury', 'collision', 'theft'][1 + i % 3] as coverage,
    2020 + i % 4 as year,
    1 + i % 12 as month,
    'C' || hash(i, 1) % 17 as class,
    if(n > i, -1, 1) * (1 + hash(i, 2) % 1000)::int / 1000 as exposure,
    round(exposure * (900 + hash(i, 3) % 2000)::int, 2) as premium
from (select range as n, n - (n % 50 = 49)::int as i from range({rows}))  -- every fiftieth is an offset
"""
ZONED = """create macro zoned(amount, length) as if(amount < 0,
    lpad((-amount // 10)::varchar, length - 1, '0') || '}JKLMNOPQR'[1 - amount % 10],
    lpad(amount::varchar, length, '0'))"""
RECORD = """rpad('P' || policy || town || upper(coverage[1]) || year || lpad(month::varchar, 2, '0')
    || rpad(class, 3, ' ') || zoned((1000 * exposure)::int, 5) || zoned((100 * premium)::int, 8), 80, ' ')"""
LAYOUT = """
[inputs.exposures.layout]
type = { start = 1, length = 1, keep = ["P"] }
policy = { start = 2, length = 10 }
town = { start = 12, length = 5 }
coverage = { start = 17, length = 1, codes = { I = "injury", C = "collision", T = "theft" } }
year = { start = 18, length = 4 }
month = { start = 22, length = 2 }
class = { start = 24, length = 3 }
exposure = { start = 27, length = 5, decimals = 3, overpunch = true }
premium = { start = 32, length = 8, decimals = 2, overpunch = true }
"""
UNTIDY_LINE = """concat_ws(',', policy, if(town < '00050', 'Liège ', '') || town, coverage, year, month,
    class, exposure, format(if(premium < 0, '"(${:,.2f})"', '"${:,.2f}"'), abs(premium)))
    || if(policy like '%999', chr(10) || 'Subtotal,,,,,,1000,"$1,000.00"' || chr(10), '')"""


def write_lines(line: str, rows: int, path: Path) -> Path:
    with connect() as db:
        db.execute(ZONED)
        lines = f"select {line} from ({PREMIUMS.format(rows=rows)})"
        db.execute(f"copy ({lines}) to {literal(path)} (format csv, header false, quote '', delim '\x1f')")
    return path


def fixed(folder: Path, rows: int) -> tuple[Path, list]:
    workspace = workspace_for(folder / "w", "exposures", write_lines(RECORD, rows, folder / "p.txt"), LAYOUT)
    return write_csv(PREMIUMS, rows, folder / "plain.csv"), ["check", "-w", workspace]


def untidy(folder: Path, rows: int) -> tuple[Path, list]:
    lines = write_lines(UNTIDY_LINE, rows, folder / "lines.txt")
    with lines.open(encoding="utf-8") as body, (folder / "p.csv").open("w", encoding="cp1252") as file:
        file.write("Premium register\n\nPolicy,Town,Coverage,Year,Month,Class,Exposure,Premium\n")
        file.writelines(body)
    lines.unlink()
    workspace = workspace_for(folder / "w", "exposures", folder / "p.csv")
    return write_csv(PREMIUMS, rows, folder / "plain.csv"), ["check", "-w", workspace]


def close(folder: Path, rows: int) -> tuple[Path, list]:
    claims = write_csv(CLAIMS, rows, folder / "claims.csv")
    workspace = workspace_for(folder / "w", "claims", claims, "[reserve.discount]\nrate = 0.04")
    return claims, ["run", "reserve", "--direct", "-w", workspace]


WORK = {"fixed": (fixed, 2_000_000, 6), "untidy": (untidy, 2_000_000, 5), "close": (close, 10_000_000, 4)}


def timed(prepare, rows: int) -> tuple[float, float, float]:
    """The processor seconds of the command and of the copy, and the command's peak memory."""
    with TemporaryDirectory() as folder, connect() as db:
        plain, command = prepare(Path(folder), rows)
        started = time.process_time()
        db.execute(f"copy (from {literal(plain)}) to {literal(Path(folder) / 'copy.parquet')}")
        copy, before = time.process_time() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        gigabytes = measure(*STATPLAN, *command).gigabytes
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, copy, gigabytes


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("work", nargs="*", default=list(WORK))
    parser.add_argument("--times", type=float, default=1, help="multiplies the number of rows")
    arguments = parser.parse_args()
    for name in arguments.work:
        prepare, rows, target = WORK[name]
        small, _, _ = timed(prepare, rows // 1000)
        seconds, copy, gigabytes = timed(prepare, int(rows * arguments.times))
        print(
            f"{name:7}{int(rows * arguments.times):12,} rows  ({seconds:.1f} - {small:.1f}) / {copy:.1f} s = "
            f"{(seconds - small) / copy:.1f} x (at most {target} x), {gigabytes:.2f} GB",
            flush=True,
        )
