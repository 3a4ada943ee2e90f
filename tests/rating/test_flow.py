"""Each study, from CSV files through the command line."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import statplan
from statplan.data import rating_book
from statplan.engine.flow import Request
from statplan.flows.checklists.rating import FLOW
from statplan.store.workspace import Workspace
from statplan.tables.rating import OUTPUTS
from support import make_workspace, run_flow, shared

pytestmark = pytest.mark.slow


def notes(workspace):
    return "\n".join(statplan.load("notes", workspace)["message"])


def test_the_papers_examples(tmp_path):
    make_workspace(
        tmp_path,
        """
        [rating.merit]
        selected = "moments"
        [rating.experience]
        accident_limit = 50
        claim_step = 1
        loss_limit = 4
        sizes = [3.482]
        """,
        claim_counts="claims,risks\n0,81714\n1,11306\n2,1618\n3,250\n4,40\n5,7\n",
        applicants=f"applicant,premium,claim_cost,frequency,shape\nJones,100,1000,{1.37 / 13.5},1.37\n",
        observed_credibilities="size,credibility\n1,0.046\n2,0.068\n3,0.080\n",
        risk_types="type,frequency,counts,severity,scale,shape\n"
        + "".join(f"{n},{(n + 1) / 10},binomial,pareto,{n / 4},1.25\n" for n in range(1, 5)),
        retro_plans="plan,premium,expected_loss_ratio,expense_ratio,minimum,maximum,shape\nwide,1000,0.6,0.2,0,1.2,1\n",
        margin_targets="case,target,forecast_error\nVenezian,0.05,0.3\n",
        treaty_mix="line,rate,expected_premium,actual_premium\nlow,0.01,30,25\nhigh,0.5,45,50\n",
    )
    run_flow(tmp_path, "rating")

    def first(table, where="index == 0"):
        return statplan.load(table, tmp_path).query(where).iloc[0]

    assert first("count_fits", "selected")["rate"] == pytest.approx(5.473, abs=5e-4)  # Dropkin
    assert first("underwriting_decisions")["value"] == pytest.approx(13.13, abs=0.005)  # Jones
    assert first("credibility_forms", "j > 0")["j"] == pytest.approx(7.88, abs=0.005)  # Mahler, Table 2.2
    assert first("plan_efficiency", "selected")["efficiency"] == pytest.approx(0.217, abs=5e-4)  # section 7
    basic = first("retro_balance")["basic_premium"]  # with shape 1, the charge at R is exp(−R)
    assert basic == pytest.approx(0.2 + 0.6 * np.exp(-(1.2 - basic) / 0.6))
    assert first("profit_margins")["gap"] == pytest.approx(0.09, abs=0.001)  # Venezian
    assert first("treaty_rates")["priced_rate"] == pytest.approx(0.304)  # Schmidt


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("rating"), rating_book.SETTINGS)
    rating_book.write_rating_inputs(folder / "inputs")
    run_flow(folder, "rating")
    return folder


def test_the_demo_fills_every_table_and_has_a_section_for_every_study(demo):
    assert [table.name for table in OUTPUTS if statplan.load(table.name, demo).empty] == []
    page = next(demo.glob("runs/*/report.html")).read_text(encoding="utf-8")
    for title in [
        "Class credibility",
        "Claim counts and merit rating",
        "Underwriting value",
        "Experience rating",
        "Loss ratio distributions",
        "Profit margin",
        "Mixed reinsurance",
    ]:
        assert title in page


def test_claim_free_discounts_match_a_plain_count_of_the_demos_drivers(demo):
    rows = pd.read_csv(demo / "inputs" / "claim_counts.csv")
    earlier = rows.groupby("risk")["claims"].shift(1) + rows.groupby("risk")["claims"].shift(2)
    known, free = (rows.loc[mask, ["claims", "exposure"]].sum() for mask in (earlier >= 0, earlier == 0))
    curves = statplan.load("credibility_curves", demo)
    found = curves.loc[(curves["class"] == "all") & (curves["size"] == 2), "observed"].iloc[0]
    assert found == pytest.approx(
        1 - free["claims"] / free["exposure"] / (known["claims"] / known["exposure"])
    )


def test_an_applicant_takes_the_fit_of_its_class(demo):
    applicants = statplan.load("underwriting_decisions", demo).set_index("applicant")["expected_frequency"]
    merit = statplan.load("merit_table", demo).set_index(["class", "years", "claims"])["modification"]
    ratio = applicants["adult, two claims in three years"] / applicants["adult, no record"]
    assert ratio == pytest.approx(merit["adult", 3, 2])


def test_the_french_panel_is_over_dispersed_and_keeps_all_its_claims(tmp_path):
    path = shared("credibility/fremotor2freq9907b.csv.gz")
    columns = '{ risk = "IDpol", period = "Year", claims = "NbClaim", exposure = "Expo" }'
    run_flow(
        make_workspace(tmp_path, f"[inputs.claim_counts]\npath = '{path}'\ncolumns = {columns}"), "rating"
    )
    fit = statplan.load("count_fits", tmp_path).query("selected").iloc[0]
    assert (fit["risks"], fit["claims"]) == (72_749, pd.read_csv(path)["NbClaim"].sum())
    assert fit["poisson_p_value"] < 1e-10


def test_years_after_the_valuation_date_are_left_out(tmp_path):
    rows = "class,period,exposure,losses\na,2022,10,5\na,2023,10,7\na,2024,10,90\nb,2022,10,1\nb,2023,10,2\n"
    run_flow(make_workspace(tmp_path, class_experience=rows), "rating", "--as-of", "2024-06-30")
    assert set(statplan.load("class_credibility", tmp_path)["observed"]) == {0.6, 0.15}
    assert "end after 2024-06-30 are left out: 1" in notes(tmp_path)
    early = run_flow(tmp_path, "rating", "--as-of", "2021-12-31", exit_code=1)
    assert "class_experience has no year that ends by 2021-12-31" in early.output


def test_a_study_whose_data_are_older_than_the_others_is_noted_and_fails_a_scheduled_run(tmp_path):
    old = "class,period,exposure,losses\na,2022,10,5\n"
    run_flow(make_workspace(tmp_path, class_experience=old, claim_counts="period,claims\n2025,1\n"), "rating")
    assert "end at 2022-12-31, before the valuation date of 2025-12-31" in notes(tmp_path)
    scheduled = FLOW.run_directly(Workspace(tmp_path), Request(date(2025, 12, 31), scheduled=True))
    assert scheduled.status == "failed"
    assert "end at 2022-12-31" in scheduled.error


@pytest.mark.long
def test_degenerate_inputs_are_published_with_notes(tmp_path):
    make_workspace(
        tmp_path,
        class_experience="class,period,exposure,losses\n<b>,1,10,0\nnew,1,0,0\n",
        claim_counts="claims\n1\n1\n1\n",
        applicants="applicant,premium,claim_cost,class\nknown,1100,1000,all\nstranger,100,1000,other\n",
        observed_credibilities="size,credibility\n1,0.1\n",
        risk_experience="risk,expected_losses\na,100\nb,0\n",
        risk_claims="risk,amount\na,40\n",
        loss_ratios="premium,losses\n100,60\n0,5\n",
        retro_plans="plan,premium,expected_loss_ratio,expense_ratio,minimum,maximum\na,1000,0.6,0.2,0.5,1.2\n",
        treaty_mix="line,rate,expected_premium,actual_premium\nnew,0.1,0,25\n",
    )
    run_flow(tmp_path, "rating")
    said = notes(tmp_path)
    for phrase in [
        "One class alone",
        "no exposure",
        "no over-dispersion",
        "its record tells nothing",
        "Not valued",
        "No variance between risks",
        "Not fitted: it needs five",
        "Not priced",
        "no expected premium",
    ]:
        assert phrase in said
    value = statplan.load("underwriting_decisions", tmp_path).set_index("applicant")["value"]
    assert value["known"] == pytest.approx(3 * 100)


def test_the_gate_names_a_claim_whose_risk_is_unknown(tmp_path):
    make_workspace(
        tmp_path, risk_experience="risk,expected_losses\n01,100\n", risk_claims="risk,amount\n01,5\n1,40\n"
    )
    message = " ".join(run_flow(tmp_path, "rating", exit_code=1).output.split())
    assert "risk_claims.csv, line 3" in message


def test_a_workspace_without_rating_inputs_is_told_what_to_supply(tmp_path):
    assert "class_experience" in run_flow(make_workspace(tmp_path), "rating", exit_code=1).output


def test_classes_that_follow_claims_do_not_change_the_whole_books_merit_rates(tmp_path):
    rng = np.random.default_rng(1)
    claims = rng.poisson(rng.gamma(1.5, 0.2, (3000, 1)), (3000, 3))
    risk, period = np.indices(claims.shape).reshape(2, -1)
    plain = pd.DataFrame({"risk": risk, "period": period, "claims": claims.ravel()})
    surcharged = plain.groupby("risk")["claims"].shift(1) > 0
    found = []
    for name, rows in [("plain", plain), ("classed", plain.assign(**{"class": surcharged.map(str)}))]:
        run_flow(make_workspace(tmp_path / name, claim_counts=rows), "rating")
        fit = statplan.load("count_fits", tmp_path / name).query("selected and `class` == 'all'").iloc[0]
        curves = statplan.load("credibility_curves", tmp_path / name).query("`class` == 'all'")
        found.append([fit["risks"], fit["shape"], *curves["observed"].unique()])
    assert found[1] == pytest.approx(found[0])
    assert found[1][:3] == pytest.approx([3000, 1.5, 1 / (1 + 5)], rel=0.2)  # as simulated; Bailey's discount


def test_the_gate_finds_impossible_records(tmp_path):
    make_workspace(
        tmp_path,
        claim_counts="risk,claims,exposure\na,3,0\na,0,1\n",
        applicants="applicant,premium,claim_cost,model,record_years,record_claims\n"
        "a,100,1000,beta_bernoulli,1,3\nb,100,1000,gamma_poisson,1,3\n",
    )
    run_flow(tmp_path, "rating", exit_code=1)
    missed = pd.read_csv(next(tmp_path.glob("runs/*/validation.csv"))).query("not passed")
    assert missed.set_index("check")["rows"].to_dict() == {"claims_have_exposure": 1, "one_claim_a_year": 1}
