"""The territory flow, from files to tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statplan
from statplan.data.simulator import Storm, simulate_book
from support import cli, make_workspace, run_flow

pytestmark = pytest.mark.slow

STATE = {"seed": 4, "towns": 60, "cars": 40_000, "years": 5}


def notes(workspace):
    return "\n".join(statplan.load("notes", workspace)["message"])


def simulated(folder, settings="", **more):
    book = simulate_book(**STATE, **more)
    book.write(make_workspace(folder, settings) / "inputs")
    run_flow(folder, "territory")
    names = (
        "town_index town_coverage town_years frequency_terms coverage_parameters county_severity territories "
        "territory_coverage territory_schemes homogeneity territory_backtest catastrophe_screen validation"
    )
    return book, {name: statplan.load(name, folder) for name in names.split()}


@pytest.fixture(scope="module")
def stormy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stormy")
    settings = "[territory.limits]\nsteps = 2\nrate_change = 0.1\n"
    return folder, *simulated(folder, settings, storms=[Storm(reach=0.2, coded=0.3)])


def error(towns, book, column="final_index"):
    return np.sqrt(np.mean((towns[column] - book.truth.towns["true_index"]) ** 2))


def test_the_index_is_closer_to_the_truth_than_raw_experience(stormy):
    _, book, tables = stormy
    assert error(tables["town_index"], book) < 0.7 * error(tables["town_index"], book, "raw_index")


def test_a_storm_is_flagged_at_the_gate_and_leaves_indices_within_2_percent_of_calm(stormy, tmp_path):
    _, book, tables = stormy
    _, calm = simulated(tmp_path, storms=[])
    assert calm["catastrophe_screen"].empty
    assert set(tables["catastrophe_screen"]["town"]) == set(book.truth.storms["town"])
    passed = [run["validation"].set_index("check")["passed"]["catastrophe_screen"] for run in (calm, tables)]
    assert passed == [True, False]
    assert_allclose(tables["town_index"]["final_index"], calm["town_index"]["final_index"], rtol=0.02)


def test_every_line_of_a_towns_calculation_follows_from_the_published_lines_before_it(stormy):
    tables = stormy[2]
    towns = tables["town_index"].set_index("town")
    lines = tables["town_coverage"].merge(
        tables["coverage_parameters"], on="coverage", suffixes=("", "_state")
    )
    lines = lines.set_index(["town", "coverage"])

    def total(table, expression):
        return tables[table].set_index(["town", "coverage"]).eval(expression).groupby(level=[0, 1]).sum()

    lines["yearly_frequency"] = total("town_years", "claims / state_frequency")
    lines["yearly_severity"] = total("town_years", "losses / state_severity")
    lines["terms"] = total("frequency_terms", "contribution")
    lines["cost"] = lines.eval("latest_exposure * pure_premium")
    lines["town_cost"] = lines.groupby("town")["cost"].transform("sum")
    formulas = {
        "actual_frequency": "yearly_frequency / exposure",
        "model_frequency": "terms / model_balance + neighbour_effect",
        "credibility_k": "model_frequency * within_variance / between_variance",
        "credibility": "exposure / (exposure + credibility_k)",
        "frequency_index": "credibility * actual_frequency + (1 - credibility) * model_frequency",
        "actual_severity": "yearly_severity / claims / symbol_factor",
        "severity_index": "county_severity + severity_credibility * (actual_severity - county_severity)",
        "net_index": "frequency_index * severity_index / class_factor / net_balance",
        "weight": "cost / town_cost",
    }
    claimed = lines[(lines["claims"] > 0) & (lines["between_variance"] > 0)]
    for line, formula in formulas.items():
        assert_allclose(claimed[line], claimed.eval(formula), err_msg=line)
    assert_allclose(
        towns["final_index"],
        total("town_coverage", "weight * net_index").groupby("town").sum() / towns["balance"],
    )
    assert towns.sort_values("rank")["final_index"].is_monotonic_increasing


def test_indices_and_relativities_are_balanced(stormy):
    tables = stormy[2]
    towns = tables["town_index"]
    assert_allclose(
        np.average(towns[["final_index", "relativity", "current_relativity"]], 0, towns["exposure"]), 1
    )
    for _, rows in tables["territory_coverage"].groupby("coverage"):
        assert np.average(rows["relativity"], weights=rows["rated_exposure"]) == pytest.approx(1)


def test_schemes_stand_side_by_side_and_limits_cost_homogeneity(stormy):
    tables = stormy[2]
    assert set(tables["homogeneity"].groupby("scheme").size()) == {6 * 2 + 3}
    schemes = tables["territory_schemes"].set_index("scheme")
    assert {"current", "ladder_1.055", "severity_county", "severity_statewide"} < set(schemes.index)
    assert schemes["cost"]["ladder_1.06"] == 0
    assert (schemes["cost"][["current", "limited", "only_steps", "only_rate_change"]] > 0).all()
    assert schemes["largest_increase"]["limited"] <= 0.1 < schemes["largest_increase"]["indicated"]
    assert schemes["towns_up"]["limited"] == (tables["town_index"]["steps"] > 0).sum()


def test_the_period_is_the_latest_four_years_and_the_back_test_prefers_credibility(stormy):
    tables = stormy[2]
    assert set(tables["town_years"]["year"]) == {2022, 2023, 2024, 2025}
    deviance = tables["territory_backtest"].groupby("method")["deviance"].sum()
    assert max(deviance["regression"], deviance["spatial"]) < min(deviance["raw"], deviance["statewide"])


def test_spatial_and_contiguous_from_boundaries_reuse_the_earlier_steps(stormy):
    folder, book, _ = stormy
    choices = ("complement=spatial", "grouping=contiguous", "territories=6", "limits={}")
    output = run_flow(folder, "territory", *(f"--set=territory.{choice}" for choice in choices)).output
    assert "reused" in next(line for line in output.splitlines() if "Screen for catastrophes" in line)
    towns = statplan.load("town_index", folder)
    assert error(towns, book) < 0.7 * error(towns, book, "raw_index")
    assert statplan.load("town_coverage", folder)["neighbour_effect"].abs().max() > 0.05
    assert towns.loc[~towns["district"], "territory"].nunique() == 6
    assert len(statplan.load("town_boundaries", folder)) == 60
    assert set(statplan.load("town_neighbours", folder)["link"]) <= {"border", "island"}


EXPOSURES = """town,start_date,end_date,exposure,class_factor,premium
01,2022-12-01,2023-02-01,62,1.5,620
01,2023-01-01,2023-02-01,31,0.5,310
01,2023-01-01,2023-02-01,-0.25,0.5,-2.5
02,2022-12-01,2023-01-01,0.083,1,1
02,2023-12-01,2024-02-01,62,1,620
"""
CLAIMS = """claim_id,town,accident_date,valuation_date,paid,case_reserve
a,01,2023-01-10,2023-06-30,100,900
a,01,2023-01-10,2023-12-31,700,
a,01,2023-01-10,2024-06-30,5000,
b,01,2023-01-20,2023-06-30,0,50
c,02,2023-12-30,2024-06-30,10,
d,,2023-03-01,2023-12-31,33,
"""


def test_experience_is_built_from_exposures_and_claims_by_hand(tmp_path):
    make_workspace(tmp_path, "[territory]\nclaim_cap = 600", exposures=EXPOSURES, claims=CLAIMS)
    run_flow(tmp_path, "territory", "--as-of", "2023-12-31")
    built = statplan.load("experience", tmp_path).groupby(["town", "year", "month"])
    assert built[["exposure", "claims", "losses"]].sum().round(9).reset_index().to_numpy().tolist() == [
        ["01", 2022, 12, 31, 0, 0],
        ["01", 2023, 1, 61.75, 2, 650],
        ["02", 2022, 12, 0.083, 0, 0],
        ["02", 2023, 12, 31, 0, 0],
    ]
    factor = statplan.load("town_years", tmp_path)["class_factor"][1]
    assert factor == pytest.approx((31 * 1.5 + 30.75 * 0.5) / 61.75)
    assert "1 claims with losses of 33 have no town" in notes(tmp_path)
    assert "2 rows valued after 2023-12-31" in notes(tmp_path)


def yearly(years=(2020, 2021), towns=30):
    rng = np.random.default_rng(0)
    cells = pd.DataFrame({"town": [f"{n:03}" for n in range(towns)], "level": rng.lognormal(0, 0.3, towns)})
    cells = cells.merge(pd.DataFrame({"year": years}), how="cross")
    cells = cells.merge(pd.DataFrame({"class": ["old", "young"], "cost": [1, 3]}), how="cross")
    cells["exposure"] = rng.uniform(500, 1500, len(cells)).round(3)
    cells["claims"] = rng.poisson(0.05 * cells["exposure"] * cells.pop("level") * cells.pop("cost"))
    return cells.assign(losses=rng.gamma(cells["claims"], 1000).round(2))


@pytest.mark.long
def test_a_bare_book_is_reviewed_with_each_fallback_noted_in_any_row_order(tmp_path):
    cells = yearly().drop(columns=["year", "class"])
    for name, rows in {"plain": cells, "shuffled": cells.sample(frac=1, random_state=0)}.items():
        run_flow(
            make_workspace(tmp_path / name, experience=rows),
            "territory",
            "--set=territory.complement=spatial",
        )
    plain, shuffled = (statplan.load("town_index", tmp_path / name) for name in ("plain", "shuffled"))
    pd.testing.assert_frame_equal(plain, shuffled, check_exact=True)
    assert plain["territory"].between(1, 16).all()
    for words in (
        "no years",
        "no `towns` table",
        "not in counties",
        "regression goes without",
        "Poisson value",
        "takes its maximum",
        "no class factors",
        "only the regression is used",
        "yearly data cannot be screened",
        "only one year",
    ):
        assert words in notes(tmp_path / "plain")


@pytest.mark.long
def test_limits_hold_against_the_previous_review_when_towns_gives_no_territories(tmp_path):
    make_workspace(tmp_path, "[territory]\nyears = 1\nlimits.commissioner = true", experience=yearly())
    run_flow(tmp_path, "territory", "--as-of", "2021-06-30")
    first = statplan.load("town_index", tmp_path)
    assert set(statplan.load("town_years", tmp_path)["year"]) == {2020}
    run_flow(tmp_path, "territory")
    second = statplan.load("town_index", tmp_path)
    move = second["indicated_territory"] - first["territory"]
    assert move.abs().max() > 1
    assert list(second["territory"]) == list(first["territory"] + np.sign(move) * (move.abs() > 1))


@pytest.mark.long
def test_class_factors_are_estimated_or_taken_from_the_class_study(tmp_path):
    rng = np.random.default_rng(0)
    study = pd.DataFrame({"class": ["old", "young", "a", "b", "c", "d"], "cost": [1, 2, 3, 4, 5, 6]})
    study = study.merge(pd.DataFrame({"period": range(2016, 2022)}), how="cross").assign(exposure=1000)
    study["losses"] = study.pop("cost") * rng.normal(1000, 5, len(study))
    later = study.query("period == 2021").assign(period=2022, losses=9000)  # after the valuation date
    make_workspace(tmp_path, experience=yearly(), class_experience=pd.concat([study, later]))
    for source, young in {"given": 3, "class_experience": 2}.items():
        run_flow(tmp_path, "territory", f"--set=territory.class_factors={source}")
        factors = statplan.load("class_factors", tmp_path).set_index("class")["class_factor"]
        assert factors["young"] / factors["old"] == pytest.approx(young, rel=0.04)


HEADER = "town,year,exposure,claims,losses\n"


def refused(folder, **tables):
    return " ".join(
        cli("check", "--direct", "-w", make_workspace(folder, **tables), exit_code=1).output.split()
    )


def test_town_codes_are_text_and_lost_zeros_are_pointed_out(tmp_path):
    experience = HEADER + "01001,2020,5,1,10\n1001,2020,6,2,10\n2A004,2020,7,1,10\n"
    run_flow(make_workspace(tmp_path / "apart", experience=experience), "territory")
    assert list(statplan.load("town_index", tmp_path / "apart")["town"]) == ["01001", "1001", "2A004"]
    message = refused(tmp_path, experience=HEADER + "01001,2020,5,1,10\n", towns="town\n1001\n2A004\n")
    assert 'town "01001"' in message and '"1001, the same but for leading zeros' in message


def test_only_a_negative_total_of_exposure_fails(tmp_path):
    rows = "A,2020,0.083,0,0\nA,2020,1,1,5\nA,2020,-0.25,0,0\nB,2020,0.083,0,0\nB,2020,-0.25,0,0\n"
    message = refused(tmp_path, experience=HEADER + rows)
    assert 'line 5: town "B", coverage "all", year 2020, exposure -0.167' in message
    assert 'town "A"' not in message


def test_claims_without_exposure_and_unknown_towns_are_named_with_their_money(tmp_path):
    rows = "A,2020,9,1,5\nB,2020,0,2,12345\nC,2020,4,1,678\n"
    message = refused(tmp_path / "supplied", experience=HEADER + rows, towns="town\nA\nB\n")
    assert 'town "B", coverage "all", year 2020, claims 2, losses 12,345' in message
    assert 'town "C", exposure 4, claims 1, losses 678' in message
    message = refused(
        tmp_path / "built", exposures=EXPOSURES, claims=CLAIMS.replace("a,01", "a,1"), towns="town\n01\n"
    )
    assert 'town "1", coverage "all", year 2023, claims 1, losses 5,000' in message
    assert "has town 01, the same but for leading zeros" in message
    assert 'town "02", exposure 62.08, premium 621' in message


def test_jumps_in_exposure_warn_and_waived_claims_are_left_out_with_a_note(tmp_path):
    rows = "A,2020,100,9,5\nA,2021,140,9,5\nB,2020,100,9,5\nB,2021,151,9,5\nC,2020,100,9,5\nC,2021,0,3,70\n"
    waiver = '[[gate.waive]]\ntable = "experience"\ncheck = "claims_have_exposure"\nreason = "Late report"'
    run_flow(make_workspace(tmp_path, waiver, experience=HEADER + rows), "territory")
    jumps = statplan.load("validation_rows", tmp_path).query("check == 'exposure_steady'")
    assert [detail[:8] for detail in jumps["detail"]] == ['town "C"', 'town "B"']
    assert "left out (3 claims and losses of 70): C" in notes(tmp_path)


def test_a_year_overrules_dates_with_a_warning_and_claims_before_any_exposure_add_no_town(tmp_path):
    exposures = "town,year,start_date,end_date,exposure\nA,2020,2020-07-01,2021-07-01,9\nB,2020,,,5\n"
    claims = (
        "claim_id,town,accident_date,valuation_date,paid\n"
        "a,A,2020-08-01,2020-12-31,100\nb,Gone,2019-08-01,2020-12-31,100\n"
    )
    run_flow(make_workspace(tmp_path, exposures=exposures, claims=claims), "territory")
    towns = statplan.load("town_index", tmp_path)
    assert dict(zip(towns["town"], towns["exposure"], strict=True)) == pytest.approx({"A": 9, "B": 5})
    assert statplan.load("validation", tmp_path).set_index("check")["rows"]["dates_within_year"] == 1
