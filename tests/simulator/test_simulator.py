"""The simulated book must keep its own rules, since other tests take its truth on trust."""

from collections import Counter
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from statplan.data.simulator import Storm, simulate_book
from statplan.tables import INPUTS

SMALL = {"towns": 40, "cars": 20_000, "years": 5}


@pytest.fixture(scope="module")
def book():
    return simulate_book(3, **SMALL)


def test_tables_hold_only_registered_columns_and_keep_their_keys(book):
    for name in ("towns", "exposures", "claims", "catastrophes", "yield_curve"):
        table, declared = getattr(book, name), INPUTS[name]
        assert set(table) <= set(declared.names)
        assert not (declared.key and table.duplicated(list(declared.key)).any())


def test_the_same_seed_writes_the_same_bytes(book, tmp_path):
    def written(book, name):
        book.write(tmp_path / name)
        return {path.name: path.read_bytes() for path in (tmp_path / name).rglob("*.*")}

    first = written(book, "first")
    assert first == written(simulate_book(3, **SMALL), "again")
    assert first["claims.parquet"] != written(simulate_book(4, **SMALL), "other")["claims.parquet"]


def test_every_claim_runs_off_to_its_true_ultimate(book):
    last = pd.concat([book.claims, book.truth.runoff]).groupby("claim_id").last()
    truth = book.truth.claims.set_index("claim_id")
    assert last["paid"].equals(truth["ultimate"])
    assert last["alae_paid"].equals(truth["ultimate_alae"])
    assert (last["status"] == "closed").all()
    assert book.claims["claim_id"].nunique() < len(truth)  # some are not yet reported


def test_dates_are_in_order_and_limits_hold_at_every_valuation(book):
    claims = book.claims
    dates = ["policy_date", "accident_date", "report_date", "valuation_date"]
    assert all((claims[earlier] <= claims[later]).all() for earlier, later in pairwise(dates))
    assert claims["valuation_date"].dt.is_quarter_end.all()
    highest = claims.assign(incurred=claims["paid"] + claims["case_reserve"]).groupby("claim_id")
    highest = highest.agg({"occurrence_id": "first", "limit": "first", "incurred": "max"})
    occurrences = highest.groupby("occurrence_id").agg({"limit": "first", "incurred": "sum"}).dropna()
    assert (occurrences["incurred"] <= occurrences["limit"]).all()


def test_some_claims_reopen(book):
    before = book.claims.groupby("claim_id")["status"].shift()
    assert ((before == "closed") & (book.claims["status"] == "open")).any()


def test_large_claims_settle_later_and_are_first_reserved_further_below_their_cost(book):
    injury = book.truth.claims.query("coverage == 'bodily_injury' and ultimate > 0").set_index("claim_id")
    injury["first"] = book.claims.groupby("claim_id")["case_reserve"].first() / injury["ultimate"]
    injury["days"] = (injury["settlement_date"] - injury["report_date"]).dt.days
    small, large = injury.groupby(injury["ultimate"] > 100_000)[["first", "days"]].median().to_numpy()
    assert large[0] < small[0] / 1.5
    assert large[1] > small[1] * 1.5


def test_a_storm_adds_claims_in_its_towns_and_month_and_changes_nothing_else():
    storm = Storm("S1", date(2024, 2, 28), reach=0.2, coded=0.5)
    calm, stormy = (simulate_book(5, **SMALL, storms=storms) for storms in ((), [storm]))
    pd.testing.assert_frame_equal(stormy.claims.head(len(calm.claims)), calm.claims)
    added = stormy.truth.claims.iloc[len(calm.truth.claims) :]
    assert set(added["town"]) == set(stormy.truth.storms["town"])
    assert added["accident_date"].between("2024-02-28", "2024-02-29").all()
    assert added["catastrophe"].notna().mean() == pytest.approx(0.5, abs=0.1)
    struck = stormy.towns[stormy.towns["town"].isin(added["town"])]
    assert set(stormy.catastrophes["county"]) == set(struck["county"])
    assert calm.catastrophes.empty


def test_experience_net_of_class_mix_tends_to_the_true_frequency():
    book = simulate_book(6, towns=12, cars=400_000, years=3, coverages=["collision"], storms=())
    records = book.exposures.assign(base=book.exposures["exposure"] * book.exposures["class_factor"])
    frequency = book.truth.claims.groupby("town").size() / records.groupby("town")["base"].sum()
    ratio = frequency / book.truth.coverages.set_index("town")["true_frequency"]
    assert (ratio / ratio.mean()).std() < 0.04
    assert (frequency / frequency.mean()).std() > 0.1


def test_boundaries_tile_one_connected_state(book):
    rings = [feature["geometry"]["coordinates"][0] for feature in book.boundaries["features"]]
    edges = [
        (town, frozenset(map(tuple, edge))) for town, ring in enumerate(rings) for edge in pairwise(ring)
    ]
    edges = [(town, edge) for town, edge in edges if len(edge) == 2]
    assert max(Counter(edge for _, edge in edges).values()) == 2
    towns, lines = [town for town, _ in edges], pd.factorize(pd.Series([edge for _, edge in edges]))[0]
    touching = coo_array((np.ones(len(edges)), (towns, lines)))
    assert connected_components(touching @ touching.T)[0] == 1
