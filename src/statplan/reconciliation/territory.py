"""The accounts of a territory review, by coverage."""

import pandas as pd

from statplan.reconciliation.account import Account
from statplan.territory.common import NO_EXPOSURE

MEASURES = ["exposure", "claims", "losses"]
HELD_BY = {"experience": MEASURES, "exposures": MEASURES[:1], "claims": MEASURES[1:]}
CELL = ["segment", "town", "year"]


def in_period(totals: pd.DataFrame) -> pd.DataFrame:
    """The part of sql/territory_totals.sql that the review is to use."""
    inside = totals[totals["chosen"] & (totals["part"] > 0)]
    return inside.assign(**{name: inside[name] * inside["part"] for name in MEASURES})


def territory_accounts(
    totals: pd.DataFrame,
    removed: dict[str, pd.DataFrame],
    aside: dict[str, pd.DataFrame],
    result: pd.DataFrame | None,
) -> list[Account]:
    """`removed` has what the catastrophe screen and the cap say they took from each cell of the period.

    `result` is `town_years`. With none, the data are only checked, and stand as they are.
    """
    inside = in_period(totals)
    taken = [rows.assign(claims=-rows["claims"], losses=-rows["losses"]) for rows in removed.values()]
    cells = pd.concat([inside, *taken]).groupby(CELL, dropna=False, as_index=False)[MEASURES].sum(min_count=1)
    unused = _unused(cells)
    accounts = []
    for table, rows in totals.groupby("table"):
        account, measures = Account(str(table)), HELD_BY[str(table)]
        account.enter("source", rows[~rows["carried"]], measures)
        account.enter("carried_forward", rows[rows["carried"]], measures)
        if table in aside:
            account.set_aside(aside[str(table)], measures)
        if result is None:
            account.enter("result", rows, measures)
        else:
            account.enter("left_out", rows[~rows["chosen"]], measures, -1)
            account.enter("outside_period", rows[rows["chosen"]], measures, -1)
            account.enter("outside_period", inside[inside["table"] == table], measures)
            for item, amounts in removed.items():
                account.enter(item, amounts, measures, -1)
            account.enter("left_out", unused, measures, -1)
            account.enter("result", result, measures)
        accounts.append(account)
    return accounts


def _unused(cells: pd.DataFrame) -> pd.DataFrame:
    """Cells with no town or no exposure, coverages with no claims, and losses that add up to nothing."""
    usable = cells["town"].notna() & (cells["exposure"] > NO_EXPOSURE) & ~(cells["claims"] <= -NO_EXPOSURE)
    totals = cells[MEASURES].where(usable).groupby(cells["segment"]).transform("sum")
    usable &= totals["claims"] > 0
    return pd.concat([cells[~usable], cells.loc[usable & (totals["losses"] <= 0), ["segment", "losses"]]])
