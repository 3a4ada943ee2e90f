"""Simulated files of any length, written by DuckDB."""

from pathlib import Path

from statplan.database import connect, literal

POLICIES = """
select
    i as policy,
    lpad((hash(i) % 583)::varchar, 5, '0') as town,
    2020 + i % 4 as year,
    ['injury', 'collision', 'theft'][1 + i % 3] as coverage,
    'C' || hash(i, 1) % 17 as class,
    (70 + 5 * (hash(i, 1) % 17)) / 100 as class_factor,
    (1 + hash(i, 2) % 1000) / 1000 as exposure,
    (hash(i, 3) % 10000 < exposure * class_factor * (800 + hash(i) % 583))::int as claims,
    claims * (hash(i, 4) % 500000) / 100 as losses
from range({rows}) rows(i)
"""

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
    round(size * lag / 3, 2) as paid,
    round(size ** 0.97 * (3 - lag) / 3) as case_reserve,
    size * lag / 40 as alae_paid
from claims
"""


def write_csv(query: str, rows: int, path: Path) -> Path:
    with connect() as db:
        db.execute(f"copy ({query.format(rows=rows)}) to {literal(path)}")
    return path


def workspace_for(folder: Path, table: str, file: Path, settings: str = "") -> Path:
    """A new workspace, so that nothing is reused."""
    folder.mkdir()
    (folder / "statplan.toml").write_text(f"[inputs.{table}]\npath = '{file}'\n{settings}", encoding="utf-8")
    return folder
