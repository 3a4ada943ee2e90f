"""Friedland's Estimating Unpaid Claims Using Basic Techniques: her files, through the command line."""

import shutil

import chainladder as cl
import pytest
from pytest import approx

from reserve.books import close
from support import ROOT, code_blocks, sample

pytestmark = pytest.mark.slow

LOSSES = {"paid": "Paid Claims", "incurred": "Reported Claims"}
COUNTS = {"reported_claims": "Reported Claim Counts", "closed_claims": "Closed Claim Counts"}


def run(folder, name, columns, settings=""):
    named = {"origin": "Accident Year", "valuation": "Calendar Year"} | columns
    mapping = "".join(f'{ours} = "{theirs}"\n' for ours, theirs in named.items())
    text = f"[inputs.triangles.columns]\n{mapping}[reserve]\nranges = []\ndiscount.rate = 0.04\n{settings}"
    return run_with(folder, name, text)


def run_with(folder, name, text):
    (folder / "inputs").mkdir(exist_ok=True)
    shutil.copy(sample(f"friedland_{name}"), folder / "inputs/triangles.csv")
    (folder / "statplan.toml").write_text(text, encoding="utf-8")
    table = close(folder)
    table.ultimates = table("indications").groupby("method")["ultimate"].sum()
    return table


def pattern(measure, factors):
    typed = (f'measure = "{measure}"\nage = {12 * n}\nto_ultimate = {f}' for n, f in enumerate(factors, 1))
    return "".join(f'[[reserve.factors]]\n{entry}\nreason = "As selected"\n' for entry in typed)


def ladder(triangle, **average):
    return cl.Chainladder().fit(cl.Development(**average).fit_transform(triangle)).ultimate_.values.ravel()


def test_us_industry_auto_chapters_7_to_10(tmp_path):
    settings = (
        'expected_loss_ratio = 0.65\nloss_ratios = [{ min_age = 72, ratio = 0.75, reason = "To 2002" }]\n'
    )
    settings += pattern("incurred", [1.292, 1.110, 1.051, 1.023, 1.011, 1.006, 1.003, 1.001, 1.000, 1.000])
    settings += pattern("paid", [2.390, 1.404, 1.184, 1.085, 1.040, 1.020, 1.011, 1.006, 1.004, 1.002])
    table = run(tmp_path, "us_industry_auto", LOSSES | {"premium": "Earned Premium"}, settings)
    published = {
        "incurred_chain_ladder": 569_172_456,
        "paid_chain_ladder": 572_041_099,
        "expected_loss_ratio": 569_281_839,
        "incurred_bornhuetter_ferguson": 569_091_348,
        "paid_bornhuetter_ferguson": 570_568_198,
        "incurred_cape_cod": 570_800_677,
    }
    assert table.ultimates[list(published)].to_dict() == approx(published, abs=5)
    assert not table("diagnostic_tests")["significant"].any()


def test_the_tutorial_gives_xyzs_on_level_cape_cod(tmp_path):
    blocks = code_blocks(ROOT / "docs/reserving-tutorial.md", "toml")
    first = run_with(tmp_path, "xyz_auto_bi", blocks[0])
    assert first("diagnostic_tests").query("significant and change > 0")["test"].tolist() == [
        "case_adequacy",
        "settlement_speed",
    ]
    assert first.ultimates["paid_berquist_sherman"] < first.ultimates["paid_chain_ladder"]
    assert run_with(tmp_path, "xyz_auto_bi", "\n".join(blocks))("reserves")["ultimate"].sum() == approx(
        504_300, abs=10
    )


def test_the_liability_self_insurer_has_one_diagonal_and_a_population(tmp_path):
    factors = [3.104, 1.940, 1.616, 1.394, 1.244, 1.131, 1.077, 1.051, 1.030, 1.020, 1.015]
    settings = 'method = "incurred_bornhuetter_ferguson"\nexpected_loss_cost = 3.5\n' + pattern(
        "incurred", factors
    )
    table = run(tmp_path, "gl_self_insurer", LOSSES | {"exposure": "Population"}, settings)
    theirs = cl.load_sample("friedland_gl_self_insurer")
    typed = cl.DevelopmentConstant({12 * n: f for n, f in enumerate(factors, 1)}, style="cdf")
    developed, population = (
        typed.fit_transform(theirs["Reported Claims"]),
        theirs["Population"].latest_diagonal,
    )
    for ours, method in (("bornhuetter_ferguson", cl.BornhuetterFerguson), ("benktander", cl.Benktander)):
        fitted = method(apriori=3.5, **{"n_iters": 2} if ours == "benktander" else {})
        expected = fitted.fit(developed, sample_weight=population).ultimate_.values.sum()
        assert table.ultimates[f"incurred_{ours}"] == approx(expected)


def test_the_workers_compensation_self_insurer(tmp_path):
    table = run(tmp_path, "wc_self_insurer", LOSSES | COUNTS | {"exposure": "Payroll"}, "latest = 5")
    theirs = cl.load_sample("friedland_wc_self_insurer")
    for measure, column in LOSSES.items():
        assert table.ultimates[f"{measure}_chain_ladder"] == approx(ladder(theirs[column], n_periods=5).sum())


def test_salvage_and_subrogation_by_its_ratio_to_paid(tmp_path):
    settings = """latest = 5
method = { paid_chain_ladder = 0.5, incurred_chain_ladder = 0.5 }
[reserve.salvage]
include = true
latest = 5
exclude_high_low = true
ratios = [{ origin = 2008, ratio = 0.345, reason = "In line with recent years" }]
"""
    table = run(tmp_path, "auto_salsub", LOSSES | {"salvage": "Received Salvage and Subrogation"}, settings)
    theirs = cl.load_sample("friedland_auto_salsub")
    received = theirs["Received Salvage and Subrogation"]
    ratios = ladder(received / theirs["Paid Claims"], n_periods=5, average="simple", drop_high=1, drop_low=1)
    ratios[-1] = 0.345
    expected = ratios * sum(ladder(theirs[column], n_periods=5) for column in LOSSES.values()) / 2
    assert table("reserves").query("segment == 'all (salvage)'")["ultimate"].tolist() == approx(
        -expected, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "line", "columns", "measure"),
    [
        ("berq_sher_auto", "Auto", {"paid": "Paid Claims"} | COUNTS, "paid"),
        ("med_mal", "MedMal", LOSSES | {"open_claims": "Open Claim Counts"}, "incurred"),
    ],
)
def test_both_berquist_sherman_books(tmp_path, name, line, columns, measure):
    table = run(tmp_path, name, columns, f'severity_trend = 0.15\nmethod = "{measure}_berquist_sherman"')
    names = {
        "paid_amount": "Paid",
        "incurred_amount": "Incurred",
        "reported_count": "Reported",
        "closed_count": "Closed",
    }
    restated = (
        cl.BerquistSherman(trend=0.15, **names).fit(cl.load_sample("berqsherm").loc[line]).adjusted_triangle_
    )
    assert table("reserves")["ultimate"].tolist() == approx(ladder(restated[measure.title()]))
