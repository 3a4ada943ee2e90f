"""McClenahan (1987) and Gogol's discussion."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import statplan
from statplan.reserving.emergence import (
    emerged_share,
    growth_factors,
    quarter_pattern,
    solve_decay,
    year_pattern,
)
from statplan.reserving.growth import adjust_for_growth
from statplan.reserving.triangles import build_triangles
from statplan.settings.reserve import ReserveSettings
from support import make_workspace, run_flow

GROWTH = {1983: 0.127, 1984: 0.126, 1985: 0.060, 1986: -0.138}
REPORTED = {
    1983: [589_380, 1_102_063, 1_228_092, 1_229_203],
    1984: [705_364, 1_318_846, 1_469_650],
    1985: [832_041, 1_542_366],
    1986: [875_722],
}
TRIANGLE = pd.DataFrame(
    [(year, 12 * age, amount) for year, row in REPORTED.items() for age, amount in enumerate(row, 1)],
    columns=["origin", "age", "incurred"],
)
# Appendix A: exposure by month from January 1983, and the share of a month's losses reported at each age.
EXPOSURE = np.array(
    [
        [942, 952, 961, 971, 980, 990, 1000, 1010, 1020, 1031, 1041, 1052],
        [1062, 1073, 1083, 1094, 1105, 1116, 1127, 1139, 1150, 1162, 1173, 1185],
        [1196, 1206, 1216, 1224, 1232, 1238, 1244, 1248, 1252, 1254, 1256, 1256],
        [1255, 1251, 1244, 1236, 1224, 1211, 1195, 1177, 1157, 1134, 1110, 1083],
    ]
).ravel()
REPORTING = np.repeat(
    [0, 5, 15, 10, 7.5, 5, 4, 3, 2.5, 2, 1.5, 1], [1, 2, 1, 2, 2, 1, 1, 1, 4, 4, 4, 4]
).cumsum()
TRUE_IBNR, UNADJUSTED_IBNR = 1_056_523, 1_123_778


def adjusted(triangle, exposure=None, settings=None, **growth):
    [block] = build_triangles(triangle)
    earned = None
    if exposure is not None:
        earned = pd.DataFrame(
            {"segment": "all", "month": 12 * 1983 + 1 + np.arange(len(exposure)), "exposure": exposure}
        )
    result = adjust_for_growth(block, ReserveSettings(growth=growth, **(settings or {})), earned)
    return result.table.set_index(["method", "origin"]), result.notes


def book_of(exposure, months, step):
    """The triangle that Appendix A's reporting pattern gives when each unit of exposure costs 1."""
    rows = [
        (
            1983 + start // 12,
            age,
            sum(
                exposure[month] * np.interp(start + age - month, np.arange(27), REPORTING) / 100
                for month in range(start, start + min(age, 12))
            ),
        )
        for start in range(0, months, 12)
        for age in range(step, months - start + 1, step)
    ]
    return pd.DataFrame(rows, columns=["origin", "age", "incurred"])


def test_a_is_2504_as_printed_and_2176_with_gogols_divisor():
    share = 589_380 / 1_229_203
    assert solve_decay(share, 0.127, printed=True) == pytest.approx(0.2504, abs=5e-5)
    assert solve_decay(share, 0.127) == pytest.approx(0.2176, abs=5e-5)


def test_theoretical_factors_of_section_5_unrounded():
    factors = growth_factors(0.251, np.c_[[*GROWTH.values(), 0]], [1, 2])
    assert factors.ravel() == pytest.approx([1.9121, 1.9119, 1.8985, 1.8545, 1.8858], abs=5e-5)


@pytest.mark.parametrize(
    ("growth", "printed"),
    [
        (-0.25, [1.033, 1.004, 1.001, 1.033, 1.006, 1.002, 1.032, 1.006, 1.003]),
        (-0.05, [1.006, 1.001, 1.000, 1.006, 1.001, 1.000, 1.006, 1.001, 1.000]),
        (0.15, [0.984, 0.998, 1.000, 0.984, 0.997, 0.999, 0.984, 0.997, 0.999]),
        (0.30, [0.970, 0.996, 0.999, 0.969, 0.994, 0.998, 0.970, 0.994, 0.998]),
        (0.50, [0.953, 0.994, 0.999, 0.952, 0.991, 0.997, 0.953, 0.991, 0.996]),
    ],
)
def test_appendix_c(growth, printed):
    decay, ages = np.c_[[0.25, 0.6, 0.8]], [1, 2, 3, 4]
    to_growth_free = growth_factors(decay, 0, ages) / growth_factors(decay, growth, ages)
    assert to_growth_free.ravel() == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize(
    ("decay", "growth", "age"), [(0.3, 0.5, 0.25), (0.6, -0.4, 2.5), (0.5, -0.5, 1), (0.2, 0, 3)]
)
def test_the_closed_form_agrees_with_numerical_integration(decay, growth, age):
    emerged = quad(lambda time: (1 + growth) ** time * (1 - decay ** (age - time)), 0, min(age, 1))[0]
    earned = quad(lambda time: (1 + growth) ** time, 0, min(age, 1))[0]
    assert emerged_share(decay, growth, age) == pytest.approx(emerged / earned)


def test_adjusted_ibnr_of_section_5_unrounded():
    origins = [{"origin": year, "growth": rate, "reason": "Section 5"} for year, rate in GROWTH.items()]
    table = adjusted(TRIANGLE, decay=0.251, origins=origins)[0].loc["incurred_growth_adjusted"]
    latest = np.array([row[-1] for row in REPORTED.values()])
    assert (table["ultimate"] - latest).sum() == pytest.approx(1_064_225, abs=1)
    assert (latest * (table["unadjusted"] - 1)).sum() == pytest.approx(UNADJUSTED_IBNR, rel=2e-4)  # he rounds


def test_the_case_study_from_its_files_finds_the_papers_growth_and_nears_the_truth(tmp_path):
    months = np.arange(48)
    exposures = pd.DataFrame(
        {"town": "1", "year": 1983 + months // 12, "month": 1 + months % 12, "exposure": EXPOSURE}
    )
    settings = '[reserve]\nmethod = "incurred_growth_adjusted"\nranges = []\ndiscount.rate = 0'
    run_flow(make_workspace(tmp_path, settings, triangles=TRIANGLE, exposures=exposures), "reserve")
    found = statplan.load("growth_adjustments", tmp_path).query("method == 'incurred_growth_adjusted'")
    assert found["growth"].tolist() == pytest.approx(list(GROWTH.values()), abs=5e-4)
    assert found["decay"].tolist() == pytest.approx([0.2176] * 4, abs=1e-4)
    assert statplan.load("reserves", tmp_path)["ibnr"].sum() == pytest.approx(TRUE_IBNR, rel=0.01)
    ultimates = statplan.load("indications", tmp_path).groupby("method")["ultimate"].sum()
    gogol = ultimates["incurred_uneven_exposure"] - sum(row[-1] for row in REPORTED.values())
    assert gogol == pytest.approx(TRUE_IBNR, rel=0.02)


def test_gogols_example():
    industry = np.array([0.238, 0.246, 0.254, 0.262])
    by_quarter = quarter_pattern(np.array([0.662, 0.832, 0.935, 0.987, 1]), np.arange(4, 9), industry)
    assert by_quarter == pytest.approx([0.331, 0.599, 0.800, 0.950, 1], abs=5e-4)
    assert 1 / year_pattern(by_quarter, 4, np.array([0.05, 0.12, 0.27, 0.56])) == pytest.approx(
        2.037, abs=5e-4
    )


def test_gogols_example_as_a_triangle_with_typed_quarters():
    rows = [(1985, 12 + 3 * n, share) for n, share in enumerate([0.662, 0.832, 0.935, 0.987, 1])]
    triangle = pd.DataFrame([*rows, (1986, 12, 1.0)], columns=["origin", "age", "incurred"])
    new_line = {"origin": 1986, "quarters": [5, 12, 27, 56], "reason": "A new line"}
    table, _ = adjusted(triangle, pattern_quarters=[238, 246, 254, 262], origins=[new_line])
    factors = table.loc[("incurred_uneven_exposure", "1986"), ["unadjusted", "adjusted"]]
    assert factors.tolist() == pytest.approx([1.511, 2.037], abs=5e-4)


@pytest.mark.parametrize(("months", "step"), [(48, 12), (48, 3), (42, 3)])
def test_steady_growth_needs_no_adjustment(months, step):
    exposure = 1.02 ** np.arange(months)
    table, _ = adjusted(book_of(exposure, months, step), exposure)
    whole_years = table.drop("1986", level="origin") if months % 12 else table
    assert whole_years["adjusted"].tolist() == pytest.approx(whole_years["unadjusted"].tolist())
    assert table["ultimate"].xs("1986", level="origin").tolist() == pytest.approx(
        [exposure[36:].sum()] * 2, rel=0.01
    )


def after_sudden_expansion(months, step):
    """Gogol's and the chain ladder's ultimates for the newest year, as shares of the true one."""
    exposure = np.r_[np.ones(36), np.repeat([1, 2, 5, 11], 3)][:months]
    table, _ = adjusted(book_of(exposure, months, step), exposure)
    newest = table.loc[("incurred_uneven_exposure", "1986")]
    gogol = newest["ultimate"] / exposure[36:].sum()
    return gogol, gogol * newest["unadjusted"] / newest["adjusted"]


@pytest.mark.parametrize("months", [42, 45, 48])
def test_with_quarterly_valuations_gogols_method_finds_the_true_ultimate(months):
    gogol, chain_ladder = after_sudden_expansion(months, 3)
    assert gogol == pytest.approx(1, abs=1e-3)
    assert chain_ladder < 0.85


def test_with_yearly_valuations_gogols_method_removes_most_of_the_error():
    gogol, chain_ladder = after_sudden_expansion(48, 12)
    assert abs(gogol - 1) < abs(chain_ladder - 1) / 2


def test_yearly_premium_stands_in_for_monthly_exposure_with_a_note():
    table, notes = adjusted(
        TRIANGLE.assign(premium=TRIANGLE["origin"].map({1983: 100, 1984: 100, 1985: 100, 1986: 144}))
    )
    assert table["growth"].tolist() == pytest.approx([0, 0, 0.2, 0.44])
    assert any("from the yearly exposure or premium" in note.message for note in notes)


def test_with_no_measure_of_volume_there_is_no_answer_but_a_note():
    table, notes = adjusted(TRIANGLE)
    assert table.empty
    assert any("needs exposure, premium, or growth" in note.message for note in notes)
