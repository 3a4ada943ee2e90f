"""A book whose answers are known: one claim a year, each of which costs 100 and develops alike."""

import pandas as pd

PAID, INCURRED = (40, 70, 90, 100, 100), (60, 85, 100, 100, 100)
PAID_TO_DATE, RESERVE = 400, 10 + 30 + 60


def loss_runs(segment="all", years=range(2021, 2026)):
    """Every claim at each of these year-ends."""
    return pd.DataFrame(
        {
            "claim_id": f"{segment}-{origin}",
            "segment": segment,
            "coverage": "liability",
            "accident_date": f"{origin}-07-01",
            "valuation_date": f"{year}-12-31",
            "paid": PAID[year - origin],
            "case_reserve": INCURRED[year - origin] - PAID[year - origin],
        }
        for year in years
        for origin in range(2021, year + 1)
    )


def text(*frames):
    return pd.concat(frames).to_csv(index=False)


def latest(found, *columns):
    """The totals of each claim's last row."""
    last = found.frame.sort_values("valuation_date").groupby(["segment", "coverage", "claim_id"]).tail(1)
    return last[list(columns or ("paid", "case_reserve"))].sum().tolist()


def for_review(found):
    return [note.name for note in found.reading.notes if note.level == "review"]
