"""Rules that hold under any programme. Each segment of one close has its own random treaties."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import statplan
from statplan.data.simulator import simulate_book

SEGMENTS = [f"book {number}" for number in range(12)]
YEARS = list(range(2019, 2026))
KEY = ["segment", "origin"]

pytestmark = pytest.mark.slow


def random_programme(rng, segment):
    for number in range(rng.integers(1, 5)):
        kind = rng.choice(["excess", "excess", "quota_share", "aggregate"])
        treaty = {"name": f"{segment} {number}", "segment": segment, "kind": str(kind)}
        treaty["share"] = float(rng.choice([0.3, 0.8, 1]))
        if rng.random() < 0.4:
            treaty["origin"] = rng.choice(YEARS, 4, replace=False).tolist()
        if kind == "excess":
            treaty["lower"] = float(rng.choice([0, 2e4, 5e4, 1e5]))
            treaty["upper"] = treaty["lower"] + float(rng.choice([3e4, 1e5, 1e6]))
            treaty["alae"] = str(rng.choice(["included", "pro_rata", "excluded"]))
            treaty["index"] = float(rng.choice([0, 0, 0.05]))
            if rng.random() < 0.3:
                treaty["reinstatements"] = int(rng.integers(3))
        if kind == "aggregate" or rng.random() < 0.3:
            treaty["aggregate_deductible"] = float(rng.choice([5e4, 5e5, 2e6]))
        if rng.random() < 0.3:
            treaty["aggregate_limit"] = float(rng.choice([2e5, 1e6]))
        yield treaty


@pytest.fixture(scope="module")
def close():
    books = [
        simulate_book(seed, towns=12, cars=3_000, years=7, storms=(), coverages=["bodily_injury"]).claims
        for seed in range(3)
    ]
    claims = pd.concat(books[number % 3].assign(segment=name) for number, name in enumerate(SEGMENTS))
    rng = np.random.default_rng(21)
    treaties = [treaty for name in SEGMENTS for treaty in random_programme(rng, name)]
    result = statplan.estimate_reserves(
        claims=claims,
        treaties=treaties,
        method="incurred_chain_ladder",
        discount={"rate": 0.04},
        ranges=["mack"],
        risk={"measure": "incurred"},
        excess={"resamples": 0, "trend": 0.05},
    )
    return claims, treaties, result.tables


def by_part(rows, values, *more):
    return rows.pivot(index=[*KEY, *more], columns="part", values=values).fillna(0)


def one_by_one(claims, treaties, origin, columns):
    """Each treaty's recoveries, by a plain loop over the occurrences. `columns` are loss and expense."""
    claims = claims[claims["accident_date"].dt.year == origin].sort_values("valuation_date")
    latest = claims.groupby("claim_id").last()
    sums = latest.assign(loss=latest[columns[0]].sum(axis=1), expense=latest[columns[1]].sum(axis=1))
    rows = sums.groupby("occurrence_id").agg({"accident_date": "min", "loss": "sum", "expense": "sum"})
    paid = claims.assign(paid=claims["paid"] + claims["alae_paid"], year=claims["valuation_date"].dt.year)
    paid["paid"] -= paid.groupby("claim_id")["paid"].shift(fill_value=0)
    whole = rows["loss"] + rows["expense"]
    for treaty in treaties:
        if origin not in treaty.get("origin", YEARS):
            continue
        growth = 1 + treaty.get("index", 0)
        deflated = (paid["paid"] / growth ** (paid["year"] - origin)).groupby(paid["occurrence_id"]).sum()
        deflated += (whole - paid.groupby("occurrence_id")["paid"].sum()) / growth ** (2025 - origin)
        index = (whole / deflated).fillna(1).clip(lower=1)
        lower, upper, alae = (
            treaty.get("lower", 0),
            treaty.get("upper", np.inf),
            treaty.get("alae", "included"),
        )
        size = rows["loss"] + rows["expense"] * (alae == "included")
        inside = ((np.minimum(size, upper * index) - lower * index).clip(0) / size).fillna(float(lower == 0))
        taken = rows[["loss", "expense"]].mul(inside, axis=0) * [1.0, float(alae != "excluded")]
        limit = treaty.get("aggregate_limit", np.inf)
        limit = min(limit, (1 + treaty.get("reinstatements", np.inf)) * (upper - lower))
        kept, recovered = treaty.get("aggregate_deductible", 0), 0
        turn = rows["accident_date"] if treaty["kind"] == "excess" else pd.Series(0, rows.index)
        amounts, fractions = taken.sum(axis=1).groupby(turn).sum(), {}
        for day, amount in amounts.items():
            covered = min(max(amount - kept, 0), limit)
            kept, limit, recovered = max(kept - amount, 0), limit - covered, recovered + covered
            fractions[day] = covered / amount if amount else 0
        rows[["loss", "expense"]] -= taken.mul(treaty["share"] * turn.map(fractions), axis=0)
        yield treaty["name"], treaty["share"] * recovered


@pytest.mark.parametrize(
    ("measure", "columns"),
    [
        ("paid", (["paid"], ["alae_paid"])),
        ("reported", (["paid", "case_reserve"], ["alae_paid", "alae_reserve"])),
    ],
)
def test_recoveries_to_date_are_those_of_a_loop_over_the_occurrences(close, measure, columns):
    claims, treaties, tables = close
    ours = tables["treaty_reserves"].set_index(["treaty", "origin"])[measure]
    for segment in SEGMENTS:
        own = [treaty for treaty in treaties if treaty["segment"] == segment]
        for origin in (2020, 2023):
            for name, amount in one_by_one(claims[claims["segment"] == segment], own, origin, columns):
                assert ours[name, str(origin)] == approx(amount, abs=0.01), (name, origin)


def test_the_parts_add_up_to_the_gross_cash_flows_in_every_period(close):
    tables = close[2]
    flows = by_part(tables["net_cash_flows"], "amount", "years")
    gross = tables["cash_flows"].set_index([*KEY, "years"])["amount"]
    assert (flows["ceded"] + flows["retained"])[gross.index].to_numpy() == approx(gross.to_numpy(), abs=1e-4)
    dated = tables["net_cash_flows"].eval("discounted = amount * 1.04 ** -years")
    sums = dated.groupby([*KEY, "part"])[["amount", "discounted"]].sum()
    reserves = tables["net_reserves"].set_index([*KEY, "part"])[["reserve", "discounted"]]
    assert sums.reindex(reserves.index, fill_value=0).to_numpy() == approx(reserves.to_numpy(), abs=1e-4)


def test_the_treaties_add_up_to_the_ceded_part(close):
    amounts = ["paid", "reported", "ultimate", "reserve", "discounted"]
    ceded = close[2]["net_reserves"].query("part == 'ceded'").set_index(KEY)[amounts]
    treaties = close[2]["treaty_reserves"].groupby(KEY)[amounts].sum().reindex(ceded.index, fill_value=0)
    assert treaties.to_numpy() == approx(ceded.to_numpy(), abs=1e-4)


def test_no_part_pays_against_the_direction_of_the_gross_payments(close):
    flows = by_part(close[2]["net_cash_flows"], "amount", "years")
    assert flows.mul(np.sign(flows["gross"]), axis=0).min().min() > -1e-4


def test_no_part_is_negative_or_grows_when_discounted_unless_gross_does(close):
    reserve, discounted = (by_part(close[2]["net_reserves"], name) for name in ("reserve", "discounted"))
    sound = (reserve["gross"] >= 0) & (discounted["gross"] <= reserve["gross"])
    assert sound.mean() > 0.8
    assert reserve[sound].min().min() > -1e-4
    assert (discounted - reserve)[sound].max().max() < 1e-4


def test_no_treaty_recovers_more_than_its_limit(close):
    use = close[2]["treaty_use"].dropna(subset="aggregate_limit")
    assert len(use) > 20
    assert (
        use[["paid", "reported", "ultimate"]].max(axis=1) <= use["share"] * use["aggregate_limit"] + 1e-4
    ).all()
    booked = close[2]["treaty_reserves"].merge(close[2]["treaty_use"], on=["treaty", "origin"])
    assert booked["ultimate_x"].to_numpy() == approx(booked["ultimate_y"].to_numpy(), abs=1e-3)


def test_a_deductible_costs_less_and_a_limit_more_than_at_the_mean(close):
    """Jensen's inequality."""
    use = close[2]["treaty_use"].eval("gain = ultimate - ultimate_at_mean")
    deductibles = use["gain"][use["aggregate_deductible"].notna() & use["aggregate_limit"].isna()]
    limits = use["gain"][use["aggregate_deductible"].isna() & use["aggregate_limit"].notna()]
    assert deductibles.min() > -1e-4 and deductibles.max() > 1000
    assert limits.max() < 1e-4 and limits.min() < -1000


def test_the_means_of_the_parts_ranges_add_up_to_that_of_the_gross_range(close):
    parts, gross = (close[2][name].query("percentile < 99.5") for name in ("net_ranges", "reserve_ranges"))
    means = parts.groupby(["segment", "part"])["reserve"].mean().groupby("segment").sum()
    assert means.to_numpy() == approx(
        gross.groupby("segment")["reserve"].mean()[SEGMENTS].sort_index(), rel=0.03
    )
    assert (parts.groupby(["segment", "part"])["reserve"].diff().dropna() > -1e-6).all()
