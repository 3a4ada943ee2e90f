"""Layer reserves and resampled intervals against the known truth of simulated bodily injury books.

python benchmarks/excess_accuracy.py [SEEDS]

Each seed's book is a segment of one reserve run. The rivals are worked out here, from the claims alone.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import statplan
from statplan.cli import statplan as command
from statplan.data.simulator import LAST_YEAR, simulate_book

LAYERS = [(25e3, 100e3), (100e3, 250e3), (250e3, 500e3), (500e3, 1e6), (1e6, np.inf)]
RATE = 0.05
BOOKS = {
    "90,000 cars, 12 years": (90_000, 12),
    "20,000 cars, 10 years": (20_000, 10),
    "90,000 cars, 6 years": (90_000, 6),
}
AMOUNTS = ["paid", "case_reserve", "alae_paid", "alae_reserve"]


def close(folder, books, resamples):
    """Run the quarter close on the books, with default settings but for the gross method and the layers."""
    columns = ["claim_id", "occurrence_id", "accident_date", "valuation_date", *AMOUNTS]
    claims = pd.concat([book.claims[columns].assign(segment=name) for name, book in books.items()])
    (folder / "inputs").mkdir()
    claims["valuation_date"] += pd.offsets.YearEnd(0)  # the study is yearly, and this is far less to read
    claims = claims.drop_duplicates(["segment", "claim_id", "valuation_date"], keep="last")
    claims.to_csv(folder / "inputs" / "claims.csv", index=False)
    layers = [
        f"{{ lower = {lower}{f', upper = {upper}' * bool(np.isfinite(upper))} }}" for lower, upper in LAYERS
    ]
    (folder / "statplan.toml").write_text(
        f"excess.resamples = {resamples}\n[reserve]\nmethod = 'incurred_chain_ladder'\nranges = []\n"
        f"discount.rate = {RATE}\nlayers = [{', '.join(layers)}]\n",
        encoding="utf-8",
    )
    command(["run", "reserve", "--direct", "-w", str(folder)], standalone_mode=False)


def year_end_balances(claims, columns):
    """Each occurrence's balance at each year-end, indexed by accident year."""
    rows = claims.assign(
        origin=claims["accident_date"].dt.year,
        year=claims["valuation_date"].dt.year,
        amount=claims[columns].sum(axis=1),
    ).sort_values("valuation_date")
    latest = rows.groupby(["origin", "occurrence_id", "claim_id", "year"])["amount"].last().unstack()
    every_year = latest.reindex(columns=range(rows["origin"].min(), rows["year"].max() + 1))
    return every_year.ffill(axis=1).groupby(["origin", "occurrence_id"]).sum().droplevel("occurrence_id")


def in_layer(amounts, lower, upper):
    return (amounts - lower).clip(0, upper - lower).groupby("origin").sum()


def chain_ladder(triangle):
    """Volume-weighted factors to ultimate for each origin, of a triangle by origin and calendar year."""
    cells, links = triangle.to_numpy(), []
    for lag in range(len(cells) - 1):
        earlier, later = np.diagonal(cells, lag)[:-1].sum(), np.diagonal(cells, lag + 1).sum()
        links.append(later / earlier if earlier else 1)
    return np.append(1, np.cumprod(links[::-1]))


def score(book, ours):
    """One row for each layer and origin: the true ultimate, and each estimate of it."""
    reported = year_end_balances(book.claims, AMOUNTS)
    paid = year_end_balances(pd.concat([book.claims, book.truth.runoff]), ["paid", "alae_paid"])
    for lower, upper in LAYERS:
        rows = ours[ours["lower"] == lower].set_index("origin")
        triangle, future = in_layer(reported, lower, upper), in_layer(paid, lower, upper).loc[:, LAST_YEAR:]
        payments = np.diff(future)
        latest = triangle[LAST_YEAR].to_numpy()
        yield pd.DataFrame(
            {
                "lower": lower,
                "truth": future.iloc[:, -1].to_numpy(),
                "statplan": rows["ultimate"],
                "development": rows["reported"] * rows["to_ultimate"],
                "paper_formula": rows["reported"] * rows["fitted_to_ultimate"],
                "ground_up": latest * chain_ladder(in_layer(reported, 0, np.inf)),
                "chain_ladder": latest * chain_ladder(triangle),
                "true_reserve": payments.sum(axis=1),
                "true_discounted": payments @ (1 + RATE) ** -(np.arange(payments.shape[1]) + 0.5),
            }
        ).join(rows[["reserve", "discounted", "ground_up_reserve", "ground_up_discounted"]])


def study(folder, seeds, cars, years, resamples=0):
    books = {
        f"seed {seed}": simulate_book(
            seed, towns=12, cars=cars, years=years, storms=(), coverages=["bodily_injury"]
        )
        for seed in seeds
    }
    close(folder, books, resamples)
    ours = statplan.load("layer_reserves", folder)
    scores = [
        rows.assign(segment=name)
        for name, book in books.items()
        for rows in score(book, ours[ours["segment"] == name])
    ]
    return pd.concat(scores)


def errors(scores, by):
    """Absolute errors of the ultimates by origin, as a share of the true ultimates."""
    estimates = scores[["statplan", "development", "paper_formula", "ground_up", "chain_ladder"]]
    misses = estimates.sub(scores["truth"], axis=0).abs()
    return misses.groupby(by).sum().div(scores["truth"].groupby(by).sum(), axis=0)


def coverage(development):
    """How often a seed's interval for the first factor to ultimate holds the mean fit of all the seeds."""
    first = development.query("age_from == 12 and retention > 0")
    target = np.exp(np.log(first["to_ultimate"]).groupby(first["retention"]).transform("mean"))
    return (
        target.between(first["to_ultimate_low"], first["to_ultimate_high"]).groupby(first["retention"]).mean()
    )


def report(title, scores, development):
    by_seed = errors(scores, scores["segment"])
    wins = by_seed["statplan"] < by_seed[["ground_up", "chain_ladder"]].min(axis=1)
    sums = scores.groupby("lower").sum(numeric_only=True)
    table = errors(scores, scores["lower"]).assign(
        bias=sums["statplan"] / sums["truth"] - 1,
        reserve_bias=sums["reserve"] / sums["true_reserve"] - 1,
        true_discount=1 - sums["true_discounted"] / sums["true_reserve"],
        discount=1 - sums["discounted"] / sums["reserve"],
        ground_up_discount=1 - sums["ground_up_discounted"] / sums["ground_up_reserve"],
    )
    table = pd.concat([table, errors(scores, np.full(len(scores), "all"))])
    return (
        f"\n{title}: closer than both rivals in {wins.sum()} of {len(wins)} seeds. In percent:\n"
        f"{(100 * table).round(1).to_string()}\n"
        f"Coverage of the 90% intervals: {coverage(development).round(2).to_dict()}"
    )


if __name__ == "__main__":
    seeds, reports = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 30)), []
    for title, (cars, years) in BOOKS.items():
        with tempfile.TemporaryDirectory() as folder:
            scores = study(Path(folder), seeds, cars, years, resamples=200)
            reports.append(report(title, scores, statplan.load("excess_development", folder)))
    print("\n".join(reports))
