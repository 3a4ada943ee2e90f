"""Every expected figure here is printed in Pinto and Gogol (1987) or in Levine's discussion."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from statplan.data.pinto_gogol import (
    LINES,
    POLICY_YEARS,
    benchmark,
    fitted_factors,
    library,
    observed_factors,
)
from statplan.excess import basic_limits_factor, excess_limits_factor, fit_excess, layer_factor
from statplan.excess.benchmarks import calibrate_tail
from statplan.excess.exhibits import fit_errors, mean_errors
from statplan.excess.layers import LayerPatterns, develop_layers, increased_limits
from statplan.excess.observed import Observed
from statplan.excess.pareto import pareto_excess, pareto_factor
from statplan.excess.pattern import YEARS
from statplan.excess.ratios import ExcessRatios, paid_to_reported
from statplan.settings.excess import ExcessSettings

RETENTIONS = np.array([10, 25, 50, 100, 250, 500, 1000]) * 1000.0
AGES = np.arange(27, 363, 12)


def layers_of(line):
    paper = benchmark(line)
    ratios = ExcessRatios(np.append(0, paper.excess_ratios.index), np.append(1, paper.excess_ratios))
    return LayerPatterns(
        paper.pattern, ratios, {25_000: paid_to_reported(paper.paid_ratios, paper.pattern.ages, 0.67)}
    )


def largest_miss(pattern, line):
    printed = fitted_factors(line).iloc[:, 3:].to_numpy()
    return np.abs(pattern.factor(RETENTIONS, AGES[:, None], AGES[:, None] + 12) - printed).max()


def test_exhibit_2_gives_exhibit_6():
    fit = fit_excess(observed_factors("mc"))
    assert largest_miss(fit.pattern, "mc") < 0.001
    assert not fit.notes


@pytest.mark.parametrize(
    ("line", "parameter", "c", "d"),
    [("mc", "a", 1.3954, -2.4475), ("mc", "b", 4.723, -2.015), ("products", "a", 0.9575, -1.7984)],
)
def test_refitted_curves_match_an_independent_recomputation(line, parameter, c, d):
    curve = fit_excess(observed_factors(line)).curves[parameter]
    assert (curve.form, curve.c, curve.d) == ("inverse_power", approx(c, rel=3e-4), approx(d, rel=6e-4))


@pytest.mark.parametrize(
    ("line", "selected"),
    [
        ("mc", {"a1": 1.64008, "b1": 0.02402, "a_curve": [1.407, -2.4555], "b_curve": [4.656, -2.006]}),
        ("products", {"a1": 1.80564, "b1": 0.04877, "a_curve": [0.9575, -1.7984], "b_curve": [5.96, -2.733]}),
        ("olt", {"b1": 0.01, "a_curve": [0.45347, -1.5764], "b_curve": [41.246, -3.371]}),
    ],
)
def test_selected_parameters_give_exhibits_5_to_7(line, selected):
    settings = ExcessSettings(selected=[selected | {"reason": "as in the paper"}])
    assert largest_miss(fit_excess(observed_factors(line), settings).pattern, line) < 0.0005


@pytest.mark.parametrize("line", LINES)
def test_a_and_b_give_every_printed_cell_once_the_misprint_is_mended(line):
    assert largest_miss(benchmark(line).pattern, line) < 1e-4


def test_misprints_are_mended():
    """Levine's Exhibit 1 has the right values: 1.08173, and the products 3.90759 and 3.07724."""
    assert benchmark("olt").pattern.factor(250_000, 87, 99) == approx(1.08173, abs=2e-5)
    assert observed_factors("mc").query("retention == 250000")["factor"].prod() == approx(3.90759, abs=1e-5)
    products = observed_factors("products").query("retention == 10000")
    assert products["factor"].prod() == approx(3.07724, abs=1e-5)


def test_factors_to_ultimate_match_section_5():
    factors = benchmark("olt").pattern.to_ultimate(RETENTIONS[2:], 27)
    assert factors == approx([3.150, 3.668, 4.485, 5.223, 6.081], abs=6e-4)


def test_layers_match_section_5():
    factors = layers_of("olt").reported(50_000, np.array([1000, 500, 250, 100]) * 1000, 27)
    assert factors == approx([2.891, 2.697, 2.437, 2.144], abs=1e-3)
    assert layer_factor(0.484, 0.076, 3.150, 6.081) == approx(2.891, abs=1e-3)


def test_paid_ratios_match_exhibit_10():
    printed = [0.5964, 0.7296, 0.8188, 0.8786, 0.9187, 0.9455, 0.9635, 0.9755, 0.9836, 0.9890, 0.9926]
    assert layers_of("olt").paid_ratio(100_000)[3:14] == approx(printed, abs=1e-4)


@pytest.mark.parametrize(
    ("line", "first", "tail"),
    [("olt", [2.7817, 1.8190, 1.5623, 1.4056], 1.0872), ("mc", [2.8682, 2.3121, 1.5146, 1.4264], 1.1152)],
)
def test_paid_factors_match_section_3(line, first, tail):
    paid = (
        develop_layers(line, layers_of(line), [(100_000, np.inf)])
        .table.query("basis == 'paid'")
        .set_index("age")
    )
    assert paid["factor"].iloc[:4].tolist() == approx(first, abs=2e-4)
    assert paid["to_ultimate"][183] == approx(tail, abs=2e-4)


def test_excess_ratios_between_retentions_match_levine():
    ratios = layers_of("mc").excess_ratio([15_000, 35_000, 75_000, 515_000, 600_000, 750_000])
    assert ratios == approx([0.786, 0.721, 0.605, 0.142, 0.114, 0.078], abs=6e-4)


def test_excess_layers_match_levine_exhibit_3():
    layers, ages = layers_of("mc"), [27, 39, 51, 63]
    assert layers.reported(100_000, 500_000, ages) == approx([3.971, 2.312, 1.745, 1.516], abs=1e-3)
    assert layers.reported(250_000, 750_000, ages) == approx([5.102, 2.897, 2.124, 1.794], abs=2e-3)


def test_formulas_between_limits_match_levine_exhibit_2():
    total, excess = [2.2093, 1.4769, 1.2475, 1.1521], [3.2210, 1.9212, 1.4903, 1.3284]
    basic = basic_limits_factor(0.755, total, excess)
    assert basic == approx([1.123, 0.862, 0.830, 0.818], abs=1e-3)
    assert excess_limits_factor(0.755, total, basic) == approx(excess)


def test_a_primary_layer_falls_below_1_with_levines_warning():
    developed = develop_layers("mc", layers_of("mc"), [(0, 25_000)])
    assert developed.table.query("basis == 'reported' and age == 51")["to_ultimate"].item() < 1
    primary, falling = (note.message for note in developed.notes)
    assert "Levine" in primary and "below 1 for 0 to 25,000" in falling
    assert not develop_layers("mc", layers_of("mc"), [(100_000, 500_000)]).notes


def test_increased_limits_factors_by_hand():
    table = increased_limits(layers_of("olt").excess_ratio, np.array([25e3, 100e3]), 25_000)
    assert table["increased_limits_factor"].tolist() == approx([1, (1 - 0.372) / (1 - 0.579)])


@pytest.mark.parametrize(
    ("line", "fitted", "every", "top", "from_39"),
    [("olt", -1.7, -5.1, -17.4, -4.8), ("mc", -0.4, -5.25, -26.8, -1.1), ("products", -0.6, 0.8, 7.9, -1.3)],
)
def test_mean_errors_match_levine_exhibit_1(line, fitted, every, top, from_39):
    """For M&C he prints -4.5, but the six rows above it average -5.25."""
    errors = fit_errors(Observed.from_frame(observed_factors(line)), benchmark(line).pattern, 250_000)
    means = mean_errors(errors).fillna(0).set_index(["retentions", "retention", "age_from"])["mean_error"]
    found = [means["fitted", 0, 0], means["all", 0, 0], means["one", 1e6, 0], means["fitted", 0, 39]]
    assert 100 * np.array(found) == approx([fitted, every, top, from_39], abs=0.06)


def test_the_three_lines_average_to_exhibit_8():
    patterns = [benchmark(line).pattern for line in LINES]
    links = np.mean([pattern.factor(250_000, AGES[:4], AGES[1:5]) for pattern in patterns], axis=0)
    assert links == approx([1.765, 1.384, 1.234, 1.151], abs=6e-4)


def test_pooled_calibration_gives_the_raa_column_of_exhibit_8():
    pool = [benchmark(line).pattern for line in LINES]
    calibrated = [calibrate_tail(pattern, library().tails["raa"], 250_000, 99, pool) for pattern in pool]
    starts, ends = AGES[6:14], np.append(AGES[7:14], 363)
    before, after = (
        np.array([one.factor(250_000, starts, ends) for one in side]) for side in (pool, calibrated)
    )
    assert after.mean(axis=0) == approx([1.067, 1.049, 1.038, 1.038, 1.030, 1.029, 1.036, 1.228])
    assert (after[0] - 1) / (before[0] - 1) == approx((after[2] - 1) / (before[2] - 1))  # the same x
    assert calibrated[1].a == approx(pool[1].a)
    assert calibrated[1].b[:6] == approx(pool[1].b[:6])


def test_a_policy_year_at_27_months_is_an_accident_year_at_21():
    """The paper weights the accident year's 12 and 24 months by 25% and 75%."""
    pattern = benchmark("mc").pattern
    assert POLICY_YEARS.earned([6, 12, 18, 24]) == approx([1 / 8, 1 / 2, 7 / 8, 1])
    assert pattern.to_ultimate(25_000, 21, YEARS) == approx(3.2210, abs=1e-4)


def test_pareto_example_of_section_4():
    assert pareto_factor(2.5, 100_000 / 25_000, 1.75, 1.25) == approx(5.0)


@pytest.mark.parametrize(
    ("limits", "printed"),
    [
        ({np.inf: 1}, [1.996, 2.769]),
        ({30: 0.2, 50: 0.6, 100: 0.2}, [1.252, 1.559]),
        ({50: 1}, [1.239, 1.500]),
        ({100: 1}, [1.330, 1.627]),
    ],
)
def test_policy_limits_match_appendix_b(limits, printed):
    """The paper rounds each layer to three places before it divides, which moves the factors by under 1%."""

    def growth(multiples, weights):
        early, ultimate = (pareto_excess(q, np.array(multiples), pd.Series(weights)) for q in (1.6, 1.3))
        return ultimate / early

    assert growth([10.0, 30.0], limits) / growth([1.0], {np.inf: 1}) == approx(printed, rel=0.01)
