"""Time and peak memory of a review with eight rating variables, on simulated policies.

python benchmarks/territory_scale.py [number of policies]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from measuring import run_directly

import statplan

POLICIES = """
with drawn as (
    select
        hash(i, 0) % 2000 as town, 2022 + hash(i, 1) % 4 as year, 18 + hash(i, 2) % 70 as age,
        hash(i, 3) % 25 as car_age, 5000 + hash(i, 4) % 60000 as value, hash(i, 5) % 15 as bonus,
        'make ' || hash(i, 6) % 40 as make, 'use ' || hash(i, 7) % 4 as use,
        'fuel ' || hash(i, 8) % 3 as fuel, if(hash(i, 9) % 2 = 0, 'F', 'M') as sex,
        hash(i, 10) % 1000000 / 1e6 as luck, hash(i, 11) % 1000 as size
    from range({count}) as policies (i)
)
select * exclude (luck, size), 1 as exposure,
    (luck < 0.05 * (1 + town / 2000) * if(age < 25, 2, 1) * if(sex = 'M', 1.2, 1))::int as claims,
    round(claims * -ln((size + 0.5) / 1000) * value / 10) as losses
from drawn
"""
SETTINGS = """[territory]
model = "offset"
rating_variables = ["age", "car_age", "value", "bonus", "make", "use", "fuel", "sex"]
"""


def main(count=10_000_000):
    with TemporaryDirectory() as folder:
        workspace = Path(folder)
        (workspace / "inputs").mkdir()
        (workspace / "statplan.toml").write_text(SETTINGS)
        with duckdb.connect() as db:
            db.sql(POLICIES.format(count=int(count))).to_csv(str(workspace / "inputs" / "experience.csv"))
        measured = run_directly("territory", workspace)
        print(measured.output)
        sexes = (
            statplan.load("rating_relativities", workspace).query("variable == 'sex'")["frequency"].tolist()
        )
        print(f"{int(count):,} policies: {measured.seconds:.0f} s, {measured.gigabytes:.2f} GB")
        print(f"Men's frequency over women's: {sexes[1] / sexes[0]:.3f}, where the truth is 1.2")


if __name__ == "__main__":
    main(*sys.argv[1:])
