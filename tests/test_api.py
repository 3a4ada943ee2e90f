"""The four functions of `import statplan`, on frames as people have them."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import statplan
from small_book import RESERVE
from statplan.errors import InputError, SettingsError, StatplanError
from support import sample

pytestmark = pytest.mark.slow

# The factors are 240 / 150 = 1.6 and 100 / 80 = 1.25, so the reserves are 0, 40 and 120.
WIDE = pd.DataFrame({12: [50, 100, 120], 24: [80, 160, None], 36: [100, None, None]}, [2022, 2023, 2024])
LONG = WIDE.rename_axis(index="Accident Year", columns="Age").stack().dropna().reset_index(name="Paid Loss")
PERIODS = LONG.assign(**{"Accident Year": pd.PeriodIndex(LONG["Accident Year"].astype(str), freq="Y")})


def reserves(triangles, **settings):
    return statplan.estimate_reserves(triangles, ranges=[], **settings).tables["reserves"]


@pytest.mark.parametrize(
    ("triangles", "settings"),
    [
        (PERIODS.astype({"Age": "category"}).sample(frac=1, random_state=0), {}),
        (LONG.set_index(["Accident Year", "Age"]), {}),
        (WIDE, {"measure": "paid"}),
        ({"paid": WIDE.rename_axis("AY").reset_index(), "incurred": 2 * WIDE[::-1].rename_axis("AY")}, {}),
    ],
    ids=["periods", "index", "wide", "dict"],
)
def test_every_shape_of_frame_gives_the_same_reserves(triangles, settings):
    found = reserves(triangles, **settings)
    assert list(found["origin"]) == ["2022", "2023", "2024"]
    assert list(found["reserve"]) == approx([0, 40, 120]) == list(found["discounted"])


def test_raa_from_its_file_matches_mack_1994():
    result = statplan.estimate_reserves(
        sample("raa"), measure="paid", discount={"rate": 0.04}, ranges=["mack"]
    )
    assert result.tables["reserves"]["reserve"].sum() == approx(52_135, abs=0.5)
    assert result.tables["reserve_risk"]["std_error"][0] == approx(26_909, abs=0.5)
    assert result.as_of == date(1990, 12, 31)


def test_a_result_shows_its_answer_and_keeps_text_as_text():
    result = statplan.estimate_reserves(LONG.assign(segment="<b>"), tail=np.float64(1.02), ranges=[])
    assert "171" in repr(result)  # 1.02 × (100 + 200 + 240) − 380 = 170.8
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    assert any("No rate was given" in note.message for note in result.notes)
    with pytest.raises(StatplanError, match='Did you mean "reserves"'):
        result.tables["reserve"]


@pytest.mark.parametrize(
    ("triangles", "settings", "kind", "said"),
    [
        (None, {}, InputError, "Pass triangles as a DataFrame"),
        (LONG[:0], {}, InputError, "empty DataFrame"),
        ([[1, 2]], {}, InputError, "should be a pandas DataFrame"),
        (LONG.drop(columns="Accident Year"), {}, InputError, "origin"),
        (pd.concat([LONG, LONG["Age"]], axis=1), {}, InputError, "more than one column"),
        (WIDE, {}, InputError, "measure='paid'"),
        (LONG, {"tial": 1.02}, SettingsError, 'Did you mean "tail"'),
        (LONG, {"discount": 0.04}, SettingsError, "reserve.discount is 0.04"),
        (LONG, {"rate": 0.04}, SettingsError, 'discount={"rate"'),
        (
            WIDE.set_axis(pd.period_range("2022", periods=3, freq="Y-JUN")),
            {},
            InputError,
            "fiscal_year_start=7",
        ),
        (LONG, {"as_of": "soon"}, SettingsError, "should be a date"),
        (LONG, {"towns": pd.DataFrame({"town": ["a"]})}, InputError, "towns would not be used"),
    ],
)
def test_bad_input_says_what_to_do(triangles, settings, kind, said):
    with pytest.raises(kind, match=said) as caught:
        reserves(triangles, **settings)
    assert ".parquet" not in str(caught.value)


def test_the_rows_at_fault_come_with_the_error():
    typed = LONG.astype({"Paid Loss": object})
    typed.loc[2, "Paid Loss"] = "1..5"
    with pytest.raises(InputError, match=r'triangles, row 3.*"1\.\.5"') as caught:
        reserves(typed)
    assert list(caught.value.rows["line"]) == [3]


def test_territories_follow_the_towns_frequencies():
    claims = [500, 520, 1000, 1040, 2000, 2080]
    experience = pd.DataFrame({"ZIP": [f"0100{n}" for n in range(6)], "Car Years": 10_000, "Claims": claims})
    experience["Incurred"] = 3000 * experience["Claims"]
    pivot = experience.pivot_table(index="ZIP", aggfunc="sum", margins=True)
    result = statplan.index_territories(pivot, grouping="optimal", territories=3)
    towns = result.tables["town_index"].sort_values("town")
    assert list(towns["town"]) == list(experience["ZIP"])
    assert list(towns["final_index"]) == approx(claims / np.mean(claims), rel=0.02)
    assert list(towns["territory"].astype(int)) == [1, 1, 2, 2, 3, 3]
    assert "01005" in repr(result)


def test_excess_factors_are_the_ratio_of_the_excess_losses():
    sizes = np.linspace(110_000, 400_000, 30)
    claims = pd.concat(
        pd.DataFrame({"claim_id": [f"{year}-{n}" for n in range(30)], "paid": sizes * growth}).assign(
            accident_date=pd.Timestamp(year, 6, 1), valuation_date=pd.Timestamp(year + lag, 12, 31)
        )
        for year in range(2021, 2025)
        for lag, growth in enumerate([1, 1.2, 1.3, 1.32][: 2025 - year])
    )
    result = statplan.develop_excess(claims, retentions=np.array([100_000, 200_000]), trend=0, resamples=0)
    first = result.tables["excess_development"].query("retention == 100_000 and age_from == 12")
    assert first["observed"].item() == approx((1.2 * 255_000 - 100_000) / (255_000 - 100_000))
    assert "1.329" in repr(result)


def test_run_publishes_and_records_its_overrides(unrun):
    result = statplan.run("reserve", unrun, "2025-12-31", {"reserve": {"discount": {"rate": 0}}})
    assert result.tables["reserves"]["discounted"].sum() == approx(RESERVE)
    assert result.report.exists()
    assert statplan.load("reserves", unrun, result.run).equals(result.tables["reserves"])


def test_a_failed_run_raises(unrun):
    with pytest.raises(SettingsError, match='Did you mean "tail"'):
        statplan.run("reserve", unrun, overrides=["reserve.tial=1.02"])
    with pytest.raises(SettingsError, match='Did you mean "reserve"'):
        statplan.run("reserves", unrun)


def test_a_bare_import_has_the_errors_and_no_checklist_needs_prefect():
    program = """
import sys, statplan
statplan.errors.StatplanError
assert "pandas" not in sys.modules
statplan.run, statplan.estimate_reserves
import statplan.cli.launch
from statplan.flows import ENTRYPOINTS, find_flow
assert [find_flow(name).name for name in ENTRYPOINTS] == list(ENTRYPOINTS)
assert "prefect" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_prefect_flow_in_a_users_program_waits_for_its_temporary_server():
    program = """
import prefect
from prefect.settings import PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS as seconds
from statplan.flows.reserve import reserve_close
assert isinstance(reserve_close, prefect.Flow)
assert seconds.value() >= 300
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
