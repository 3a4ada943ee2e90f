"""Expected losses: on exposure, on level, and in Benktander's method. Answers are by hand."""

from datetime import date

import pytest
from pytest import approx

from reserve.books import estimate, triangle
from statplan.reserving.levels import rate_factors
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings

BOOK = triangle([50, 80, 100], [50, 80], [70])  # half is paid at 12 months, and 80% at 24
RISE = {"date": date(2021, 1, 1), "change": 0.2}


def test_benktander_weighs_the_chain_ladder_by_the_share_developed():
    found = estimate(BOOK.assign(premium=200), expected_loss_ratio=0.5).ultimates
    assert found["paid_benktander"][0, -1] == approx(0.5 * 140 + 0.5 * 120)


def test_bornhuetter_ferguson_works_on_exposure():
    own = {"origin": 2021, "loss_cost": 5, "reason": "A mild year"}
    found = estimate(BOOK.assign(exposure=10), expected_loss_cost=12, loss_ratios=[own]).ultimates
    assert found["paid_bornhuetter_ferguson"][0] == approx([100, 80 + 10, 70 + 60])


@pytest.mark.parametrize(
    ("change", "settings", "shares"),
    [
        ({}, {}, [0, 0.5, 1]),
        ({"date": date(2021, 7, 1)}, {}, [0, 0.125, 0.875]),
        ({}, {"policy_months": 6}, [0, 0.75, 1]),
        ({"applies_to": "earned"}, {}, [0, 1, 1]),
        ({"date": date(2021, 4, 1)}, {"origin_basis": "policy"}, [0, 0.75, 1]),
    ],
)
def test_the_parallelogram_gives_each_origins_share_at_the_new_rates(change, settings, shares):
    settings = ReserveSettings(rate_changes=[RISE | change], **settings)
    found = rate_factors(triangles_of(BOOK, None, settings)[0], settings)[0]
    assert found == approx([1.2 / (1 + 0.2 * share) for share in shares])


def test_a_loss_ratio_at_current_rates_is_taken_back_to_each_origin():
    rows, settings = BOOK.assign(premium=200), {"expected_loss_ratio": 0.5, "trend": 0.1}
    assert estimate(rows, **settings).ultimates["expected_loss_ratio"][0] == approx([100] * 3)
    levelled = estimate(rows, rate_changes=[RISE], **settings).ultimates["expected_loss_ratio"][0]
    assert levelled == approx([120 / 1.21, 120 / 1.1 / 1.1, 100])
    pinned = estimate(rows, rate_changes=[RISE], expected_at=2020, **settings).ultimates[
        "expected_loss_ratio"
    ][0]
    assert pinned == approx([100, 100, 121 / 1.2])
