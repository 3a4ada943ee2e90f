"""The data as they were read, against the totals in the user's ledger."""

import pandas as pd

from statplan.reconciliation.account import LOADED

MEASURES = ["paid", "case_reserve", "premium"]


def against_ledger(rows: pd.DataFrame, ledger: pd.DataFrame) -> pd.DataFrame:
    """Each of the ledger's totals beside the data's. `rows` is the reconciliation, and `ledger` of one date.

    A ledger's segment covers all its coverages. "all" is the whole book, unless the data have such a segment.
    """
    loaded = rows[list(LOADED)].sum(axis=1)
    totals = ledger.melt("segment", MEASURES, "measure", "ledger").dropna(subset="ledger")
    found = []
    for segment, measure in zip(totals["segment"], totals["measure"], strict=True):
        covered = (rows["segment"] == segment) | rows["segment"].str.startswith(f"{segment} / ")
        covered |= segment == "all" and not covered.any()
        found.append(loaded[covered & (rows["measure"] == measure)].sum())
    return totals.assign(data=found).eval("difference = data - ledger").sort_values(["segment", "measure"])
