"""Ceded and retained reserves, and their ranges, against the known futures of simulated injury books.

python benchmarks/reinsurance_accuracy.py [BOOKS] [PROGRAMMES]

PROGRAMMES is how many of the four to run. The truth is worked out here, by applying each programme
to every occurrence's future payments.
"""

import argparse

import numpy as np
import pandas as pd

import statplan
from statplan.data.simulator import LAST_YEAR, simulate_book

CARS, YEARS, RATE, BATCH = 60_000, 12, 0.04, 10
WORKING = {"lower": 100_000, "upper": 500_000}
PROGRAMMES = {
    "750,000 excess of 250,000": [{"lower": 250_000, "upper": 1_000_000}],
    "the same after a 30% quota share": [
        {"kind": "quota_share", "share": 0.3},
        {"lower": 250_000, "upper": 1_000_000},
    ],
    "400,000 excess of 100,000, indexed": [WORKING | {"index": 0.04}],
    "400,000 excess of 100,000, with aggregate terms": [
        WORKING | {"share": 0.8, "aggregate_deductible": 3_000_000, "aggregate_limit": 5_000_000}
    ],
}
COLUMNS = ["claim_id", "occurrence_id", "accident_date", "valuation_date", "limit"]
AMOUNTS = ["paid", "case_reserve", "alae_paid", "alae_reserve"]


def payments(book):
    """Each occurrence's payments by calendar year, past and future, indexed by accident year."""
    rows = pd.concat([book.claims, book.truth.runoff]).sort_values("valuation_date", kind="stable")
    paid = rows["paid"] + rows["alae_paid"]
    paid -= paid.groupby(rows["claim_id"]).shift(fill_value=0)
    keys = [
        rows["accident_date"].dt.year.rename("origin"),
        rows["occurrence_id"],
        rows["valuation_date"].dt.year,
    ]
    wide = paid.groupby(keys).sum().unstack(fill_value=0).droplevel("occurrence_id")
    return wide.reindex(columns=range(wide.columns.min(), wide.columns.max() + 1), fill_value=0)


def truth(paid, treaties):
    """Each part's future payments, undiscounted and discounted. Only the last treaty has aggregate terms."""
    left = paid.cumsum(axis=1)
    gross, ceded = left.sum(), 0
    for treaty in treaties:
        lags = paid.columns.to_numpy() - paid.index.to_numpy()[:, None]
        index = (paid.cumsum(axis=1) / (paid / (1.0 + treaty.get("index", 0)) ** lags).cumsum(axis=1)).fillna(
            1
        )
        layer = (np.minimum(left, treaty.get("upper", np.inf) * index) - treaty.get("lower", 0) * index).clip(
            0
        )
        by_year = layer.groupby("origin").sum() - treaty.get("aggregate_deductible", 0)
        ceded += treaty.get("share", 1) * by_year.clip(0, treaty.get("aggregate_limit")).sum()
        left = left - treaty.get("share", 1) * layer
    for part, total in {"gross": gross, "ceded": ceded, "retained": gross - ceded}.items():
        future = np.diff(total.loc[LAST_YEAR:])
        yield part, future.sum(), future @ (1 + RATE) ** -(np.arange(len(future)) + 0.5)


def study(seeds, programmes):
    """One row for each programme, book and part. Each programme on each book is a segment of one close."""
    claims, treaties, true = [], [], []
    for seed in seeds:
        book = simulate_book(seed, towns=12, cars=CARS, years=YEARS, storms=(), coverages=["bodily_injury"])
        paid, rows = payments(book), book.claims[COLUMNS + AMOUNTS]
        rows = rows.assign(valuation_date=rows["valuation_date"] + pd.offsets.YearEnd(0))
        rows = rows.drop_duplicates(["claim_id", "valuation_date"], keep="last")
        for name, programme in programmes.items():
            segment = f"{name}, seed {seed}"
            claims.append(rows.assign(segment=segment))
            treaties += [treaty | {"segment": segment} for treaty in programme]
            true += [(name, segment, *row) for row in truth(paid, programme)]
    tables = statplan.estimate_reserves(
        claims=pd.concat(claims),
        treaties=treaties,
        method="incurred_chain_ladder",
        discount={"rate": RATE},
        ranges=["calibrated"],
        excess={"resamples": 0},
    ).tables
    ours = tables["net_reserves"].groupby(["segment", "part"])[["reserve", "discounted"]].sum()
    ranges = pd.concat([tables["net_ranges"], tables["reserve_ranges"].assign(part="gross")])
    ends = ranges.pivot(index=["segment", "part"], columns="percentile", values="reserve")[[5, 95]]
    rows = pd.DataFrame(true, columns=["programme", "segment", "part", "true_reserve", "true_discounted"])
    return rows.join(ours.join(ends.set_axis(["low", "high"], axis=1)), on=["segment", "part"])


def summary(scores):
    """In percent of the mean true amount: the mean error, its standard error, and one book's spread."""
    groups, columns = [scores["programme"], scores["part"]], {}
    for amount in ("reserve", "discounted"):
        true = scores[f"true_{amount}"]
        errors = ((scores[amount] - true) / true.groupby(groups).transform("mean")).groupby(
            groups, sort=False
        )
        columns |= {f"{amount} error": errors.mean(), f"{amount} s.e.": errors.sem()}
        columns[f"{amount} spread"] = errors.std()
    held = scores["true_reserve"].between(scores["low"], scores["high"])
    return (
        100 * pd.DataFrame(columns | {"in the 90% range": held.groupby(groups, sort=False).mean()})
    ).round(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("books", type=int, nargs="?", default=100)
    parser.add_argument("programmes", type=int, nargs="?", default=len(PROGRAMMES))
    given = parser.parse_args()
    seeds, chosen = range(101, 101 + given.books), dict(list(PROGRAMMES.items())[: given.programmes])
    batches = [study(seeds[start : start + BATCH], chosen) for start in range(0, given.books, BATCH)]
    print(f"{given.books} books of {CARS:,} cars and {YEARS} years")
    print(summary(pd.concat(batches, ignore_index=True)).to_string())
