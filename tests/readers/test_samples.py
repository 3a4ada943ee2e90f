"""Every Friedland and prism sample in chainladder loads, or stops with a remedy that works."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from reading import read
from statplan.errors import InputError
from statplan.reserving.indications import indicate
from statplan.reserving.triangles import build_triangles

pytestmark = pytest.mark.slow

DATA = Path(find_spec("chainladder").origin).parent / "utils" / "data"


def following_remedies(folder, path):
    settings = f"path = '{path}'\n"
    for _ in range(3):
        try:
            return read(folder, "triangles", settings=settings).frame
        except InputError as error:
            settings += error.args[0].choices[0].setting + "\n"
    raise AssertionError(settings)


@pytest.mark.parametrize("path", sorted(DATA.glob("friedland_*.csv")), ids=lambda path: path.stem)
def test_friedlands_claims_are_money_and_her_counts_are_counts(tmp_path, path):
    source, cells = pd.read_csv(path), following_remedies(tmp_path, path)
    headers = {
        "Paid Claims": "paid",
        "Reported Claims": "incurred",
        "Gross Reported Claims": "incurred",
        "Reported Claim Counts": "reported_claims",
        "Closed Claim Counts": "closed_claims",
        "Open Claim Counts": "open_claims",
    }
    expected = {name: source[header].sum() for header, name in headers.items() if header in source}
    assert expected and {name: cells[name].sum() for name in expected} == pytest.approx(expected)
    assert not cells.duplicated(["segment", "origin", "valuation"]).any()


@pytest.mark.parametrize("path", sorted(DATA.glob("prism_*.csv")), ids=lambda path: path.stem)
def test_prisms_increments_give_the_chain_ladder_at_their_own_grain(tmp_path, path):
    source = pd.read_csv(path)
    start, end = (pd.PeriodIndex(source[name], freq="M").astype(int) for name in ("origin", "development"))
    step = {"m": 1, "q": 3, "s": 6, "y": 12}[path.stem[-1]]
    steps = source.assign(start=start, lag=(end - start) // step).pivot(
        index="start", columns="lag", values="Paid"
    )
    paid = steps.reindex(columns=range(120 // step)).fillna(0).cumsum(axis=1)
    last = (end.max() - paid.index) // step
    factors = [
        paid.loc[last > lag, lag + 1].sum() / paid.loc[last > lag, lag].sum() for lag in paid.columns[:-1]
    ]
    reserve = sum(
        paid.iloc[at, lag] * (pd.Series(factors[lag:], dtype=float).prod() - 1) for at, lag in enumerate(last)
    )

    [triangles] = build_triangles(following_remedies(tmp_path, path))
    assert triangles.latest["paid"].sum() == pytest.approx(source["Paid"].sum())
    assert indicate(triangles).ultimates["paid_chain_ladder"].sum() - source["Paid"].sum() == pytest.approx(
        reserve
    )
