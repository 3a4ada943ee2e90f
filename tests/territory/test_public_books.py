"""Public files, exactly as they are, described by statplan.toml alone."""

import numpy as np
import pytest

import statplan
from support import make_workspace, run_flow, shared

pytestmark = pytest.mark.slow

BELGIAN = """
[inputs.experience]
path = '{0}'
columns = {{ town = "postcode", exposure = "expo", claims = "nclaims", losses = "amount", class = "bm" }}
derive = {{ coverage = "'liability'" }}

[inputs.towns]
path = '{0}'
columns = {{ town = "postcode", latitude = "lat", longitude = "long" }}
distinct = true
"""

PG15 = """
[inputs.experience]
path = '{0}'
columns = {{ town = "SubGroup2", year = "CalYear", claims = "Numtppd", losses = "Indtppd" }}
derive = {{ exposure = "Exppdays / 365", coverage = "'property'", class = "Age // 10" }}
also = [{{ columns = {{ claims = "Numtpbi", losses = "Indtpbi" }}, derive = {{ coverage = "'injury'" }} }}]

[inputs.towns]
path = '{0}'
columns = {{ town = "SubGroup2", county = "Group2", density = "Density" }}
distinct = true
"""

PG17 = """
[inputs.experience]
path = '{0}'
columns = {{ town = "pol_insee_code", class = "pol_coverage" }}
derive = {{ exposure = "1" }}

[inputs.experience.join]
path = '{1}'
on = ["id_client", "id_vehicle"]
columns = {{ claims = "claim_nb", losses = "claim_amount" }}

[inputs.towns]
path = '{0}'
columns = {{ town = "pol_insee_code" }}
derive = {{ county = "left(pol_insee_code, 2)" }}
distinct = true

[territory]
complement = "spatial"
grouping = "optimal"
"""


def described(folder, settings, *files):
    return make_workspace(folder, settings.format(*(shared(f"territory/{name}") for name in files)))


@pytest.mark.long
def test_the_belgian_file_gives_583_postcodes_a_territory(tmp_path):
    """The totals are those of the data's source."""
    run_flow(described(tmp_path, BELGIAN, "beMTPL97.csv.gz"), "territory")
    towns, lines = statplan.load("town_index", tmp_path), statplan.load("town_coverage", tmp_path)
    assert len(towns) == 583 and (lines["claims"] == 0).sum() == 9
    assert (towns["exposure"].sum(), lines["claims"].sum()) == pytest.approx((145_216.82, 20_215), abs=0.01)
    assert statplan.load("town_years", tmp_path)["losses"].sum() == pytest.approx(26_464_969.92, abs=0.01)
    assert towns["final_index"].between(0.4, 2.5).all() and towns["territory"].between(1, 16).all()
    brussels = towns["town"].between("1000", "1210")
    assert np.average(towns["final_index"][brussels], weights=towns["exposure"][brussels]) > 1.2


@pytest.mark.long
def test_pg15_has_two_coverages_and_a_back_test_that_raw_experience_loses(tmp_path):
    run_flow(described(tmp_path, PG15, "pg15training.csv.gz"), "territory")
    assert len(statplan.load("town_coverage", tmp_path)) == 2 * 471
    deviance = statplan.load("territory_backtest", tmp_path).pivot(index="coverage", columns="method")[
        "deviance"
    ]
    assert (
        deviance[["regression", "spatial"]].max(axis=1) < deviance[["raw", "statewide"]].min(axis=1)
    ).all()


@pytest.mark.long
def test_pg17_keeps_17794_text_codes_and_borrows_from_departments(tmp_path):
    run_flow(described(tmp_path, PG17, "pg17trainpol.csv.gz", "pg17trainclaim.csv"), "territory")
    towns = statplan.load("town_index", tmp_path)
    assert len(towns) == 17_794 and {"01004", "2A004"} < set(towns["town"])
    assert towns["territory"].nunique() == 16 and (towns["final_index"] > 0).all()
    assert statplan.load("town_years", tmp_path)["claims"].sum() == 14_243
