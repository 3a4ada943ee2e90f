"""Each method is one record in statplan.reserving.methods."""

import pytest

from statplan.reports.reserve.methods import described
from statplan.reserving.methods import POINT_METHODS, RANGE_METHODS, load
from support import ROOT


def test_every_record_names_code_that_exists():
    named = [code for each in POINT_METHODS.values() for code in (each.formula, each.expects)]
    named += [each.model for each in RANGE_METHODS.values()]
    assert all(callable(load(code)) for code in named if code)


@pytest.mark.parametrize("name", sorted({*POINT_METHODS, *RANGE_METHODS}))
def test_every_method_is_in_the_manual_and_is_described_once_in_reports(name):
    manual = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs/methods").glob("*.md"))
    assert name.removeprefix("paid_").removeprefix("incurred_") in manual
    assert len(described({name})) == 1
