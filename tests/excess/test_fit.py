"""The fit on awkward factors. Expected values are those from which the factors were made, or are by hand."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx

from statplan.data.pinto_gogol import benchmark, library, observed_factors
from statplan.errors import MethodError
from statplan.excess import fit_excess
from statplan.excess.layer_basis import layer_basis
from statplan.excess.observed import Observed
from statplan.excess.pareto import pareto_shape
from statplan.excess.pattern import YEARS, Origins
from statplan.excess.ratios import paid_to_reported
from statplan.excess.selection import cautions, select_patterns
from statplan.excess.trend import cost_levels
from statplan.settings.excess import ExcessSettings
from statplan.settings.reserve import ReserveSettings


def factors(a, b, first=12, step=12, retentions=(10e3, 25e3, 50e3, 100e3), **columns):
    rows = [
        (x, first + step * n, first + step * (n + 1), a_n * (x / retentions[0]) ** b_n)
        for n, (a_n, b_n) in enumerate(zip(a, b, strict=True))
        for x in retentions
    ]
    return pd.DataFrame(rows, columns=["retention", "age_from", "age_to", "factor"]).assign(**columns)


def said(result):
    return " ".join(note.message for note in result.notes)


def select(rows, origins=YEARS, **settings):
    return select_patterns(
        {"all": Observed.from_frame(rows, origins)}, ExcessSettings(**settings), library()
    )["all"]


@pytest.mark.parametrize(("first", "step"), [(6, 12), (12, 12), (21, 12), (3, 3)])
def test_an_exact_model_is_recovered_at_any_first_age_and_units(first, step):
    n = np.arange(2, 10)
    a = np.append(1.8, 1 + 0.9 * n**-2.0)
    b = np.diff(0.05 * np.append(1, np.cumprod(1 + 3 * n**-2.5)), prepend=0)
    pattern = fit_excess(factors(a[:5], b[:5], first, step, retentions=(2, 5, 20))).pattern
    assert (pattern.base, pattern.ages[0]) == (2, first)
    assert pattern.a[:9] == approx(a)
    assert pattern.b[:9] == approx(b)


def test_the_base_retention_only_restates_an_unsmoothed_fit():
    rows = factors([1.5, 1.2, 0.98], [0.1, -0.02, 0.01])
    pattern = fit_excess(rows, ExcessSettings(base_retention=50_000)).pattern
    assert pattern.a[0] == approx(1.5 * 5**0.1)
    assert pattern.factor(rows["retention"], rows["age_from"], rows["age_to"]) == approx(
        rows["factor"].to_numpy()
    )


def test_retentions_outside_the_chosen_range_have_no_say():
    rows = factors([1.5, 1.2], [0.1, 0.05])
    rows.loc[rows["retention"].isin([10e3, 100e3]), "factor"] = 7
    fit = fit_excess(rows, ExcessSettings(fit_from=25_000, fit_to=50_000))
    assert fit.indicated_b == approx([0.1, 0.05])


def test_negative_b_and_factors_below_1_stand():
    fit = fit_excess(factors([0.9, 0.96, 0.98, 0.99], [-0.04, -0.02, -0.01, -0.005]))
    assert fit.pattern.factor(100_000, 12, 24) == approx(0.9 * 10**-0.04)
    assert fit.pattern.b[4:6] == approx([-0.0025, -0.00125])  # halving, as in the data
    assert "is not used for" in said(fit) and "develop less" in said(fit)


def test_no_development_gives_no_tail():
    assert fit_excess(factors([1.3, 1, 1, 1], [0.1, 0, 0, 0])).pattern.to_ultimate(1e6, 24) == approx(1)


def test_thin_and_empty_cells_are_left_out_and_counted():
    rows = factors([1.5, 1.2, 1.1], [0.1, 0.05, 0.02], claims=50)
    rows.loc[3, ["factor", "claims"]] = 40, 2
    rows.loc[7, "factor"] = 0
    fit = fit_excess(rows.drop(index=11))
    assert fit.indicated_b == approx([0.1, 0.05, 0.02])
    assert "3 at 100,000" in said(fit)


def test_a_lone_retention_is_fitted_exactly_and_a_gap_is_filled():
    a, b = np.exp([0.5, 0.2, 0.1, 0.05, 0.025]), [0.1, 0.08, 0.04, 0.02, 0.01]
    rows = factors(a, b).query("age_from != 36 and (age_from != 60 or retention == 50e3)")
    pattern = fit_excess(rows).pattern
    assert pattern.a[:5] == approx(a)
    assert pattern.b[:5] == approx(b)


def test_one_retention_gives_one_pattern_for_all():
    fit = fit_excess(factors([1.5, 1.2], [0, 0], retentions=[25_000]))
    assert fit.pattern.to_ultimate([25e3, 1e6], 12) == approx(fit.pattern.to_ultimate(25e3, 12))
    assert "two retentions" in said(fit)


def test_uneven_intervals_keep_their_factors():
    rows = pd.DataFrame({"retention": 1e4, "age_from": [12, 24], "age_to": [24, 48], "factor": [1.5, 0.9]})
    fit = fit_excess(rows)
    assert fit.pattern.factor(1e4, 24, 48) == approx(0.9)
    assert "differ in length" in said(fit)


def test_a_tail_that_does_not_converge_is_replaced_and_limited():
    fit = fit_excess(factors([1.5, 1.4, 1.41, 1.42, 1.43], [0.05] * 5), ExcessSettings(max_tail=2))
    assert fit.pattern.to_ultimate(100_000, 72) == approx(2)
    assert "would be infinite" in said(fit) and "max_tail" in said(fit)


def test_a_selected_curve_that_does_not_converge_is_limited_too():
    settings = ExcessSettings(selected=[{"a_curve": [1.0, -0.5], "reason": "test"}])
    fit = fit_excess(observed_factors("mc"), settings)
    assert fit.pattern.to_ultimate(1e6, 99) == approx(3)
    assert "never levels off" in said(fit)


def test_the_curves_start_later_when_asked_or_when_the_first_factor_is_absurd():
    assert fit_excess(observed_factors("mc"), ExcessSettings(first_age=39)).pattern.ages[0] == 39
    fit = fit_excess(factors([9000, 2, 1.5], [0.5, 0.1, 0.05]))
    assert (fit.pattern.ages[0], fit.pattern.a[0]) == (24, approx(2))
    assert "start at 24 months" in said(fit)


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(MethodError, match="5 or more occurrences"):
        fit_excess(factors([1.5], [0.1], claims=1))
    with pytest.raises(MethodError, match="above 10,000"):
        fit_excess(factors([150, 120], [0, 0]))  # percentages, by mistake


def test_random_factors_never_give_a_large_factor_in_silence():
    rng = np.random.default_rng(7)
    for _ in range(200):
        count = rng.integers(1, 9)
        rows = factors(np.exp(rng.normal(0.3, 0.4, count)), rng.normal(0.05, 0.2, count))
        rows["factor"] *= rng.choice([1, 0, -1, 5], len(rows), p=[0.85, 0.05, 0.05, 0.05])
        observed = Observed.from_frame(rows, wanted=[1e6])
        chosen = select_patterns({"all": observed}, ExcessSettings(), library())["all"]
        if not chosen.pattern:
            assert "No curve is fitted" in said(chosen)
            continue
        to_ultimate = chosen.pattern.to_ultimate(observed.shown[:, None], chosen.pattern.ages)
        assert (to_ultimate > 0).all() and (to_ultimate <= 10_000).all()
        assert (chosen.pattern.to_ultimate(observed.shown, chosen.fit.last_age) <= 3 + 1e-9).all()
        warned = any("unreliable" in note.message for note in cautions("all", chosen, observed))
        assert warned == (to_ultimate.max() > 20)


def test_factors_at_any_age_and_below_the_lowest_retention():
    pattern = benchmark("mc").pattern
    assert (np.diff(pattern.to_ultimate(75_000, np.arange(3, 363))) < 0).all()
    assert pattern.to_ultimate(75_000, [363, 500]) == approx(1)
    assert pattern.factor([0, 5_000], 27, 39) == approx([1.4959, (1.4959 * 1.64008) ** 0.5])


def test_credibility_is_the_square_root_rule_on_log_factors():
    rows = factors([2, 1.1], [0.2, 0.1], first=27, claims=100)
    choice = {"line": "mc", "full_credibility": 400, "cost_index": 4, "reason": "thin"}
    chosen = select(rows, Origins(policy=True), benchmarks=[choice])
    assert chosen.credibility == 0.5
    # 100,000 in the book is 25,000 in the paper, where Exhibit 6 has 1.67658.
    assert chosen.pattern.factor(100_000, 27, 39) == approx((2 * 10**0.2 * 1.67658) ** 0.5, abs=1e-4)


def test_a_book_too_thin_to_fit_takes_the_benchmark_at_its_own_ages():
    chosen = select(factors([9], [0], first=21, claims=1), benchmarks=[{"line": "olt", "reason": "thin"}])
    assert chosen.credibility == 0
    assert chosen.pattern.to_ultimate(50_000, 21) == approx(3.150, abs=1e-3)


def test_the_auto_benchmarks_are_the_papers_commercial_auto_and_raa_factors():
    thin, auto = factors([9], [0], first=21, claims=1), {"line": "auto", "reason": "thin"}
    pattern = select(thin, benchmarks=[auto]).pattern
    # Section 2's column for 21 to 57 months.
    assert pattern.factor([0, 10e3, 50e3, 250e3], 21, 57) == approx([1.130, 1.201, 1.240, 1.264], abs=0.01)
    tail = {"to_ultimate": "raa_auto", "retention": 100_000, "reason": "industry"}
    calibrated = select(factors([2, 1.2, 1.1, 1.05], [0.1] * 4), tails=[tail]).pattern
    assert calibrated.to_ultimate(100_000, [60, 84]) == approx([1.052 * 1.026 * 1.076, 1.076])


@pytest.mark.parametrize(("decay", "form"), [("power", "inverse_power"), ("geometric", "unsmoothed")])
def test_one_late_factor_below_1_does_not_decide_the_curve(decay, form):
    n = np.arange(2, 11.0)
    growth = 2 * n**-3 if decay == "power" else 0.25 * 0.5 ** (n - 2)
    curve = fit_excess(factors([2, *(1 + growth[:-1]), 0.9999], [0] * 10)).curves["a"]
    assert curve.form == form
    if decay == "power":
        assert (curve.c, curve.d) == approx((2, -3), rel=0.03)


def test_a_typed_tail_is_met_and_the_lowest_retention_is_kept():
    rows = observed_factors("mc")
    tail = {"to_ultimate": {99: 1.8, 123: 1.5}, "retention": 100_000, "reason": "industry"}
    before, after = (select(rows, base_retention=50_000, tails=tails).pattern for tails in ([], [tail]))
    assert after.to_ultimate(100_000, [99, 123]) == approx([1.8, 1.5])
    assert after.to_ultimate(10_000, after.ages) == approx(before.to_ultimate(10_000, after.ages))


def test_observed_trend_compares_origins_at_their_latest_common_age():
    cells = [
        ("2020", 12, 80),
        ("2020", 24, 100),
        ("2020", 36, 500),
        ("2021", 12, 70),
        ("2021", 24, 110),
        ("2022", 12, 84),
    ]
    totals = pd.DataFrame(cells, columns=["origin", "age", "losses"]).assign(segment="all", claims=1)
    assert cost_levels(totals, "observed").table["relativity"].tolist() == approx([1 / 1.32, 1 / 1.2, 1])
    assert cost_levels(totals, 0.1).table["relativity"].tolist() == approx([1 / 1.21, 1 / 1.1, 1])


def test_paid_ratios_never_fall_and_decay_by_the_year():
    ratios = paid_to_reported(pd.Series({6: 0.3, 12: 0.1, 18: 0.6}), np.array([6, 12, 18, 24, 30, 36]), 0.25)
    assert ratios == approx([0.2, 0.2, 0.6, 0.8, 0.9, 1])


def test_pareto_shape_matches_scipy_on_censored_data():
    from scipy import stats

    thresholds, counts = np.array([1, 2, 4, 10.0]), np.array([100, 40, 11, 3])
    intervals = np.repeat(np.log([thresholds[:-1], thresholds[1:]]).T, -np.diff(counts), axis=0)
    _, scale = stats.expon.fit(stats.CensoredData(interval=intervals, right=[np.log(10)] * 3), floc=0)
    assert pareto_shape(thresholds, counts[:, None]) == approx(1 / scale, rel=1e-3)
    assert np.isnan(pareto_shape(thresholds, np.array([[9], [0], [0], [0]]))).all()


@pytest.mark.parametrize(
    ("section", "keys", "message"),
    [
        (ExcessSettings, {"trend": 6}, "as a fraction"),
        (ExcessSettings, {"retentions": [0]}, "above 0"),
        (ExcessSettings, {"layers": [{"lower": 500, "upper": 400}]}, "above lower"),
        (ExcessSettings, {"selected": [{"a_curve": [1, 2], "reason": "x"}]}, "fall away"),
        (ReserveSettings, {"layers": [{"lower": 100}, {"lower": 200, "segment": 7}]}, "counted twice"),
    ],
)
def test_settings_that_make_no_sense_are_refused(section, keys, message):
    with pytest.raises(ValidationError, match=message):
        section(**keys)


def test_a_thin_mid_year_diagonal_does_not_end_the_paid_ratios():
    pattern = fit_excess(factors([1.5, 1.2, 1.1], [0.03, 0.02, 0.01])).pattern
    cells = pd.DataFrame({"age": [12, 18, 24, 36], "claims": [9, 2, 9, 9], "paid": [10, 20, 30, 50]})
    cells = cells.assign(retention=10e3, origin="2020", reported=100)
    ratios = layer_basis("all", pattern, cells, ExcessSettings(), library()).paid_ratios
    assert ratios["selected"][:3].tolist() == approx([0.1, 0.3, 0.5])
