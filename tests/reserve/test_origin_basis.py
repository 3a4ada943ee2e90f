"""Policy, underwriting and report years. Answers are by hand, from the parallelogram."""

import pandas as pd
import pytest
from pytest import approx

from reserve.books import close, estimate, regular
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings
from support import make_workspace

pytestmark = pytest.mark.slow

PAID = {6: 20, 12: 100, 18: 250, 24: 420, 30: 540}
HALVES = [(year, month) for year in range(2022, 2026) for month in (6, 12)][:-1]
BOOK = regular(dict.fromkeys(range(2022, 2026), 1), lambda age: PAID.get(age, 600), HALVES)
AGE = 12 * (pd.to_datetime(BOOK["valuation"]).dt.year - BOOK["origin"].astype(int))
AGE += pd.to_datetime(BOOK["valuation"]).dt.month


@pytest.mark.long
def test_an_underwriting_year_is_reserved_for_its_earned_part(tmp_path):
    settings = '[reserve]\nranges = ["mack"]\norigin_basis = "underwriting"\n[reserve.discount]\nrate = 0'
    workspace = make_workspace(tmp_path, settings, triangles=BOOK.assign(premium=1000))
    close(workspace, "2024-12-31")
    table = close(workspace)
    assert table("reserves")["reserve"].tolist() == approx([0, 60, 525 - 250, 75 - 20])
    assert table("reserves")["unexpired"].tolist() == approx([0, 0, 75, 225])
    assert table("reserve_risk")["mean"].tolist() == approx([390])
    assert table("roll_forward").set_index("item")["amount"][
        ["experience", "assumptions"]
    ].tolist() == approx([0, 0], abs=1e-6)
    assert "87.5%, 12.5%" in table.notes


@pytest.mark.parametrize(
    "stated", [{}, {6: 500}, {6: 125, 12: 500, 18: 875}], ids=["whole", "written", "earned"]
)
def test_a_policy_years_premium_is_earned_however_it_is_stated(stated):
    rows = BOOK.assign(premium=AGE.map(stated).fillna(1000), origin_basis="policy")
    found = estimate(rows, method="paid_cape_cod").reserves
    assert found["premium"].tolist() == approx([1000, 1000, 875, 125])
    assert found["reserve"].sum() == approx(390)


def test_shorter_policies_earn_sooner():
    found = estimate(BOOK, origin_basis="policy", policy_months=6).reserves
    assert found["ultimate"].tolist() == approx([600, 600, 600, 150])


def test_each_segment_has_its_own_basis():
    rows = pd.concat(
        [BOOK.assign(segment=b, origin_basis=b) for b in ("policy", "report")], ignore_index=True
    )
    earned = {block.segments: block.earned[-1] for block in triangles_of(rows, None, ReserveSettings())}
    assert earned == {("policy",): 0.125, ("report",): 0.5}
