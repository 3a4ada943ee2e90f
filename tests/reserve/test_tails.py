"""Tails: curves that one cent cannot move, Bondy's, attachment ages, and a bound on the tail's error."""

import chainladder as cl
import numpy as np
import pytest
from pytest import approx

from ranges.samples import assess, published
from reserve.books import estimate, triangle


def with_factors(*factors):
    amounts = 1000 * np.append(1, factors).cumprod()
    return triangle(*(amounts[: len(amounts) - n] for n in range(len(amounts))))


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
@pytest.mark.parametrize("last", [1.000005, 1.00002, 1.0003])
def test_a_factor_that_is_nearly_1_does_not_tilt_the_curve(curve, last):
    settled, moved = (estimate(with_factors(1.5, 1.2, 1.1, 1.05, f), tail=curve) for f in (1, last))
    assert moved.paid.tail == approx(settled.paid.tail)
    assert moved.paid.tail > 1.019
    assert "leaves out the factors from 60 months" in moved.notes


def test_small_factors_that_lie_on_the_curve_are_kept():
    assert (
        "leaves out"
        not in estimate(with_factors(1.5, 1.05, 1.005, 1.0005, 1.00005), tail="exponential").notes
    )


@pytest.mark.parametrize(
    ("settings", "theirs"),
    [
        ({"tail": "bondy"}, cl.TailBondy()),
        ({"tail": "exponential", "tail_from": 72}, cl.TailCurve("exponential", attachment_age=72)),
        ({"tail": "inverse_power", "tail_from": 96}, cl.TailCurve("inverse_power", attachment_age=96)),
    ],
)
def test_bondys_tail_and_attached_curves_agree_with_chainladder(settings, theirs):
    expected = cl.Chainladder().fit(theirs.fit_transform(cl.load_sample("raa"))).ultimate_.values.ravel()
    assert estimate(published("raa"), **settings).reserves["ultimate"].tolist() == approx(expected, rel=1e-4)


@pytest.mark.parametrize("tail", [1.2, 1.02])
def test_a_typed_tail_covers_all_development_after_its_age(tail):
    pattern = estimate(with_factors(1.5, 1.2, 1.05), tail=tail, tail_from=36).paid.pattern
    assert pattern.factors[0, :3] == approx([1.8 * tail, 1.2 * tail, tail])


def test_a_tails_error_is_not_extrapolated_beyond_what_the_triangle_shows():
    mature = triangle(
        [10000, 10150, 10260, 10190, 10290, 10300, 10305],
        [10000, 9900, 9840, 9930, 9880, 9889.6],
        [10000, 10120, 10200, 10250, 10230],
        [10000, 9950, 9910, 9890],
        [10000, 10030, 10040],
        [10000, 10010],
        [10000],
    )
    found = assess(mature, ["mack", "bootstrap"], tail=1.02)
    assert found.risk.loc["mack", "std_error"] == approx(np.hypot(333 * 1.02, 0.01 * 70_587), rel=0.01)
    assert (found.risk["std_error"] < 1000).all()
    assert "half the tail" in found.notes
