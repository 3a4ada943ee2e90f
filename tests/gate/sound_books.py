"""Small simulated books with nothing wrong in them."""

import numpy as np
import pandas as pd

FIRST, LAST = 2018, 2025


def loss_runs(seed, claims=200):
    """Every claim at each year-end. A claim is paid in equal parts until it closes."""
    rng = np.random.default_rng(seed)
    book = pd.DataFrame({"origin": np.repeat(np.arange(FIRST, LAST + 1), claims)})
    book["claim_id"] = [f"C{number:05}" for number in book.index]
    book["cost"] = rng.lognormal(9, 0.7, len(book))
    book["years"] = 1 + rng.binomial(6, 0.35, len(book))
    book["adequacy"] = rng.uniform(0.6, 1.1, len(book))
    rows = book.merge(pd.DataFrame({"year": range(FIRST, LAST + 1)}), how="cross").query("year >= origin")
    paid = rows["cost"] * np.minimum((rows["year"] - rows["origin"] + 1) / rows["years"], 1)
    reserve = ((rows["cost"] - paid) * rows["adequacy"]).round(2)
    return pd.DataFrame(
        {
            "claim_id": rows["claim_id"],
            "accident_date": rows["origin"].astype(str) + "-06-15",
            "valuation_date": rows["year"].astype(str) + "-12-31",
            "paid": paid.round(2),
            "case_reserve": reserve,
            "status": np.where(reserve > 0, "open", "closed"),
        }
    ).reset_index(drop=True)


def triangle(seed):
    runs = loss_runs(seed).eval("incurred = paid + case_reserve")
    runs = runs.assign(
        origin=runs["accident_date"].str[:4].astype(int), valuation=runs["valuation_date"].str[:4].astype(int)
    )
    cells = runs.groupby(["origin", "valuation"], as_index=False).agg(
        paid=("paid", "sum"), incurred=("incurred", "sum"), reported_claims=("paid", "size")
    )
    return cells.assign(premium=3_000_000.0, reported_claims=cells["reported_claims"].astype(float))


def experience(seed, towns=30):
    """Four years of towns that differ in size and in frequency."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame({"town": [f"T{n:02}" for n in range(towns)], "size": rng.uniform(600, 3000, towns)})
    rows = places.assign(risk=rng.lognormal(0, 0.2, towns)).merge(
        pd.DataFrame({"year": range(2022, 2026)}), how="cross"
    )
    rows["exposure"] = (rows["size"] * rng.uniform(0.95, 1.05, len(rows))).round(1)
    rows["claims"] = rng.poisson(0.08 * rows["exposure"] * rows["risk"]).astype(float)
    rows["losses"] = rng.gamma(rows["claims"], 3000).round(2)
    return rows.drop(columns=["size", "risk"])
