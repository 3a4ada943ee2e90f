"""What discounting does to reported results (D'Arcy 1988, Tables III to V)."""

import numpy as np
import pandas as pd

from statplan.notes import Note, listed
from statplan.reserving.periods import Calendar
from statplan.reserving.valuation import ORIGIN, with_discounted
from statplan.settings.adjustments import ImpactSettings
from statplan.tables.reserve_exhibits import PART_SUFFIX


def on_each_basis(reserves: pd.DataFrame, cash_flows: pd.DataFrame, rates: list[float]) -> pd.DataFrame:
    """The origins of `reserves` once for each basis, with `discounted` on that basis."""
    parts = [
        reserves.assign(basis="undiscounted", rate=0.0, discounted=reserves["reserve"]),
        reserves.assign(basis="selected", rate=np.nan),
    ]
    for name, rate in {f"{100 * rate:g}%": rate for rate in rates}.items():
        flows = cash_flows.assign(discount_factor=(1 + rate) ** -cash_flows["years"])
        parts.append(
            with_discounted(reserves.drop(columns="discounted"), flows).assign(basis=name, rate=rate)
        )
    return pd.concat(parts, ignore_index=True)


def latest_loss_ratios(bases: pd.DataFrame, calendar: Calendar) -> tuple[pd.DataFrame, list[Note]]:
    """The latest year's loss ratio by segment and basis. What is already paid is not discounted."""
    spans = np.array([calendar.span(origin) for origin in bases["origin"]]).reshape(-1, 2)
    end = pd.Series(spans.sum(axis=1), bases.index)
    newest = end.groupby(spans[:, 1]).transform("max")  # among origins of the same length
    latest = bases[end > newest - 12].assign(
        segment=bases["segment"].str.replace(PART_SUFFIX, "", regex=True),
        losses=bases["paid"] + bases["discounted"],
    )
    unknown = latest["losses"].isna().groupby(latest["segment"]).transform("any")
    latest["losses"] = latest["losses"].mask(unknown)
    rows = latest.groupby(["segment", "basis", "rate"], dropna=False, sort=False)
    table = rows[["premium", "losses"]].sum(min_count=1)
    first, last = rows["origin"].min(), rows["origin"].max()
    table["origins"] = first.where(first == last, first + " to " + last)
    priced = latest.groupby(ORIGIN)["premium"].count().gt(0).groupby("segment").all()
    table = table.reset_index()
    table["loss_ratio"] = table["losses"] / table["premium"].where(
        (table["premium"] > 0) & table["segment"].map(priced)
    )
    left_out = table.loc[table["loss_ratio"].isna(), "segment"].unique()
    notes = []
    if len(left_out) and table["loss_ratio"].notna().any():
        message = (
            f"The loss ratio leaves out {listed(left_out)}, whose latest year lacks premium or a reserve."
        )
        notes.append(Note("discount_impact", message))
    return table.dropna(subset="loss_ratio").sort_values("segment", kind="stable"), notes


def book_impact(bases: pd.DataFrame, loss_ratios: pd.DataFrame, settings: ImpactSettings) -> pd.DataFrame:
    """One row a basis. The discount goes to surplus whole, as in the paper: no tax is taken from it."""
    by_basis = bases.groupby("basis", sort=False)
    table = pd.DataFrame(
        {"rate": by_basis["rate"].first(), "reserve": by_basis["discounted"].sum(min_count=1)}
    )
    year = loss_ratios.groupby("basis")[["losses", "premium"]].sum()
    table["loss_ratio"] = year["losses"] / year["premium"]
    given = settings.model_dump(include={"expense_ratio", "surplus", "written_premium"})
    table = table.assign(**pd.Series(given, dtype=float))
    table["combined_ratio"] = table["loss_ratio"] + table["expense_ratio"]
    table["surplus"] += table["reserve"]["undiscounted"] - table["reserve"]
    table["premium_to_surplus"] = table["written_premium"] / table["surplus"].where(table["surplus"] > 0)
    return table.reset_index()
