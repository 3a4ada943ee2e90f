"""The accounts of triangles, claims and their premium. Months are numbered as in `reserving.periods`."""

import numpy as np
import pandas as pd

from statplan.readers.meaning.description import Meaning
from statplan.reconciliation.account import Account
from statplan.reserving.periods import Calendar

AMOUNTS = ["paid", "incurred", "premium"]
BALANCES = ("paid", "case_reserve", "losses")


def placed(rows: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Rows by origin, with the origin's `start` and `end` and, if it is dated, the row's `month`."""
    spans = {origin: calendar.span(origin) for origin in rows["origin"].unique()}
    start, length = (
        rows["origin"].map({o: span[i] for o, span in spans.items()}).astype(float) for i in (0, 1)
    )
    given = rows.reindex(columns=["age", "valuation"])
    valued = pd.to_datetime(given["valuation"]).dt
    month = (12 * valued.year + valued.month).astype(float).fillna(start + given["age"].astype(float))
    return rows.assign(start=start, end=start + length, month=month)


def last_cells(cells: pd.DataFrame, now: int) -> pd.DataFrame:
    """Each origin's last known amounts, and in `<amount>_month` when they were known."""
    known = cells[cells["month"] <= now].sort_values("month", kind="stable")
    known = known.assign(**{f"{name}_month": known["month"].where(known[name].notna()) for name in AMOUNTS})
    columns = [*AMOUNTS, *(f"{name}_month" for name in AMOUNTS), "start", "end"]
    return known.groupby(["segment", "origin"], as_index=False)[columns].last()


def triangle_account(
    cells: pd.DataFrame,
    aside: pd.DataFrame | None,
    increments: list[str],
    ordinary: pd.DataFrame | None,
    result: pd.DataFrame | None,
    now: int,
    policy_months: int = 0,
) -> Account:
    """All are `placed`. `ordinary` is the cells without lifetime claims; with no `result`, they stand."""
    account, last = Account("triangles"), last_cells(cells, now)
    has = last.groupby("segment")[["paid", "incurred"]].count() > 0
    unpaid = set(has.index[~has["paid"]])
    reserved = set(has.index[has["incurred"]]) - unpaid

    def as_balances(rows: pd.DataFrame) -> pd.DataFrame:
        outstanding = rows["incurred"].fillna(0) - rows["paid"].fillna(0)
        return rows.assign(
            case_reserve=outstanding.where(rows["segment"].isin(reserved)),
            losses=rows["incurred"].where(rows["segment"].isin(unpaid)),
        )

    def only(rows: pd.DataFrame, kept: dict[str, pd.Series]) -> pd.DataFrame:
        return as_balances(rows.assign(**{name: rows[name].where(cells) for name, cells in kept.items()}))

    current = {name: last[f"{name}_month"] == now for name in ("paid", "incurred")}
    account.enter("source", only(last, current), (*BALANCES, "premium"))
    account.enter("carried_forward", only(last, {name: ~at for name, at in current.items()}), BALANCES)
    if aside is not None:
        counted = {
            name: aside["month"] <= now if name in increments else aside["month"] == now for name in AMOUNTS
        }
        account.set_aside(only(aside, counted), (*BALANCES, "premium"))
    if ordinary is not None:
        account.enter("lifetime", as_balances(last), BALANCES, -1)
        last = last_cells(ordinary, now)
        account.enter("lifetime", as_balances(last), BALANCES)
    if result is None:
        account.enter("result", as_balances(last), (*BALANCES, "premium"))
        return account

    unvalued = {
        name: last[f"{name}_month"].groupby(last["segment"]).transform("max") < now for name in current
    }
    account.enter("left_out", only(last, unvalued), BALANCES, -1)
    account.enter("result", as_balances(result), (*BALANCES, "premium"))
    # Quarters that are added into a year give it premium only if each of them has some.
    spans = result[["segment", "start", "end"]][result["premium"].isna()]
    inside = last.merge(spans, on="segment", suffixes=("", "_year")).query("start_year <= start < end_year")
    account.enter("left_out", inside[inside["end"] - inside["start"] < 12], ["premium"], -1)
    if "and_prior" in cells:  # its premium is not that of its losses, and no method uses it
        prior = cells.loc[cells["and_prior"].eq(True).fillna(False), ["segment", "origin"]].drop_duplicates()
        account.enter("left_out", last.merge(prior), ["premium"], -1)
    account.enter_part_earned(last[last["end"] + policy_months > now], "premium")
    return account


def claims_account(
    balances: pd.DataFrame,
    aside: pd.DataFrame | None,
    meaning: Meaning,
    result: pd.DataFrame | None,
    now: int,
) -> Account:
    """`balances` is sql/claim_balances.sql. With no `result` (paid and incurred), they stand."""
    account = Account("claims")
    reserved = balances["has_reserves"].groupby(balances["segment"]).transform("any")
    balances = balances.assign(case_reserve=balances["case_reserve"].where(reserved))
    last_run = balances.groupby("segment")["month"].max()
    # A ledger's source is every movement, so nothing in it is carried forward but what `absent` adds.
    listed = (balances["month"] == balances["segment"].map(last_run)) | (not meaning.in_runs)
    in_source = balances[listed].assign(paid=balances["listed_paid"])
    account.enter("source", in_source, BALANCES)
    account.enter("carried_forward", balances, BALANCES)
    account.enter("carried_forward", in_source, BALANCES, -1)
    if aside is not None:
        account.set_aside(counted_set_aside(aside, meaning, now, last_run), BALANCES)
    account.enter("lifetime", balances[balances["lifetime"]], BALANCES, -1)
    ordinary = balances[~balances["lifetime"]]
    if result is None:
        account.enter("result", ordinary, BALANCES)
        return account
    result = result.dropna(subset="paid")
    absent = ~ordinary["segment"].isin(result["segment"]) & (ordinary["segment"].map(last_run) < now)
    account.enter("left_out", ordinary[absent], BALANCES, -1)
    outstanding = (result["incurred"] - result["paid"]).where(
        result["segment"].isin(balances["segment"][reserved])
    )
    account.enter("result", result.assign(case_reserve=outstanding), BALANCES)
    return account


def counted_set_aside(
    aside: pd.DataFrame, meaning: Meaning, now: int, last_run: pd.Series | None = None
) -> pd.DataFrame:
    """Of the claim rows set aside, the amounts that count: all movements, and the latest balances."""
    aside = aside[aside["month"] <= now]
    last = aside["month"].groupby(aside["segment"]).transform("max")
    latest = aside["month"] == (last if last_run is None else aside["segment"].map(last_run).fillna(last))
    counted = {
        name: aside[name].where(latest | (name in meaning.movements)) for name in ("paid", "case_reserve")
    }
    return aside.assign(**counted, claims=aside["rows"].where(latest & meaning.in_runs))


def sizes_account(
    sizes: pd.DataFrame,
    aside: pd.DataFrame | None,
    result: pd.DataFrame,
    calendar: Calendar,
    now: int,
    with_alae: bool,
) -> Account:
    """`size_of_loss`, against the ground-up `incurred` of each origin in the excess triangles."""

    def with_totals(rows: pd.DataFrame) -> pd.DataFrame:
        rows = placed(rows, calendar).query(f"month <= {now}")
        return rows.assign(
            losses=rows["losses"] + with_alae * rows.reindex(columns=["alae"])["alae"].fillna(0)
        )

    account, key, sizes = Account("size_of_loss"), ["segment", "origin"], with_totals(sizes)
    latest = sizes[sizes["month"] == sizes.groupby(key)["month"].transform("max")]
    current = latest["month"] == latest.groupby("segment")["month"].transform("max")
    account.enter("source", latest[current], ["losses"])
    account.enter("carried_forward", latest[~current], ["losses"])
    if aside is not None:
        aside = with_totals(aside[aside["origin"].isin(sizes["origin"])])
        account.set_aside(aside[aside["month"] == sizes["month"].max()], ["losses"])
    # Intervals that start above zero give no ground-up amount.
    partial = latest["segment"].map(sizes.groupby("segment")["lower"].min()) > 0
    absent = ~pd.MultiIndex.from_frame(latest[key]).isin(pd.MultiIndex.from_frame(result[key]))
    account.enter("left_out", latest[partial & absent], ["losses"], -1)
    account.enter("result", result.assign(losses=result["incurred"]), ["losses"])
    return account


def premium_account(
    earned: pd.DataFrame, aside: pd.DataFrame | None, result: pd.DataFrame, now: int
) -> Account:
    """The premium of `exposures` (sql/earned_totals.sql), against that of the `placed` result's origins."""
    account, measures = Account("exposures"), ["premium"]
    account.enter("source", earned, measures)
    if aside is not None:
        account.set_aside(aside, measures)
    account.enter("result", result, measures)
    valued = result.dropna(subset="paid")
    used = earned["segment"].isin(valued["segment"]) & earned["first_month"].notna()
    account.enter("left_out", earned[~used], measures, -1)
    # A segment that is not valued at the date still shows the premium that it had at its last valuation.
    account.enter("left_out", result[~result["segment"].isin(valued["segment"])], measures)
    earned, first = earned[used], valued["start"].min()
    outside = (earned["last_month"] <= first) | (earned["first_month"] > now)
    account.enter("outside_period", earned[outside], measures, -1)
    in_part = (earned["first_month"] <= first) | (earned["last_month"] > now)
    account.enter_part_earned(earned[in_part & ~outside], "premium")
    return account


def restatements(before: pd.DataFrame, after: pd.DataFrame, then: int) -> pd.DataFrame:
    """The `placed` cells that both closes have, up to the month of the earlier one, where they differ."""
    key = ["segment", "origin", "month"]
    old, new = (
        cells[cells["month"] <= then].melt(key, AMOUNTS, "measure", name).dropna(subset=name)
        for cells, name in ((before, "before"), (after, "after"))
    )
    both = old.merge(new, on=[*key, "measure"]).eval("change = after - before")
    return both[~np.isclose(both["before"], both["after"], rtol=1e-9, atol=0.005)].sort_values(
        [*key, "measure"]
    )
