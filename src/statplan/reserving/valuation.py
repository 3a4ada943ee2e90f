"""Present values of dated cash flows: by origin, by segment, and under other rates and timings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.reserving.discounting import Discounter

ORIGIN = ["segment", "origin"]
OUTSIZED = 20  # an ultimate of this many times the premium and the losses to date is hard to believe
MATERIAL = 0.02  # of the other segments' reserves


def with_discounted(reserves: pd.DataFrame, cash_flows: pd.DataFrame) -> pd.DataFrame:
    """The reserves and their present values. One that is unknown stays unknown."""
    present = (cash_flows["amount"] * cash_flows["discount_factor"]).rename("discounted")
    reserves = reserves.join(present.groupby([cash_flows[key] for key in ORIGIN]).sum(), on=ORIGIN)
    return reserves.assign(discounted=reserves["discounted"].fillna(0).where(reserves["reserve"].notna()))


def summarise(reserves: pd.DataFrame, cash_flows: pd.DataFrame) -> pd.DataFrame:
    """Each segment's totals, over the origins that have an ultimate."""
    columns = ["premium", "paid", "incurred", "ultimate", "reserve", "ibnr", "discounted"]
    amounts = reserves[columns].where(reserves["ultimate"].notna(), axis=0)
    summary = amounts.groupby(reserves["segment"]).sum(min_count=1)
    summary["discount"] = summary["reserve"] - summary["discounted"]
    summary["origins_left_out"] = reserves["reserve"].isna().groupby(reserves["segment"]).sum()
    return summary.join(durations(cash_flows, cash_flows["segment"])).reset_index()


def outsized(summary: pd.DataFrame) -> pd.Series:
    """By segment, largest first: reserves that are hard to believe, and large enough to sway the total."""
    rows = summary.set_index("segment")
    size, seen = rows["reserve"].abs(), rows[["premium", "paid", "incurred"]].abs().max(axis=1)
    doubtful = (rows["ultimate"] > OUTSIZED * seen) & (seen > 0)
    doubtful |= (rows["ultimate"] < 0) & (rows["paid"] > 0)
    swaying = doubtful & (size > MATERIAL * size[~doubtful].sum())
    return rows["reserve"][swaying].sort_values(key=abs, ascending=False)


def durations(cash_flows: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Macaulay's duration, and the modified one: the share of value lost for each unit rise in rates."""
    present = cash_flows["amount"] * cash_flows["discount_factor"]
    timed = present * cash_flows["years"]
    terms = {"duration": timed, "modified_duration": timed / (1 + _implied_rate(cash_flows))}
    value = present.groupby(groups).sum()
    return pd.DataFrame(terms).groupby(groups).sum().div(value.where(value > 0), axis=0)


def sensitivity(
    cash_flows: pd.DataFrame, discounter: Discounter, rates: Sequence[float], timing: Sequence[float]
) -> pd.DataFrame:
    """Each segment's discounted reserve if rates shift, or if the time to every payment is stretched."""
    years, rate = cash_flows["years"].to_numpy(), _implied_rate(cash_flows)
    on_curve = np.isclose(rate, discounter.rate(years), rtol=0, atol=1e-12)  # else at a claim's own interest

    def value(factors: Array) -> pd.Series:
        return (cash_flows["amount"] * factors).groupby(cash_flows["segment"]).sum()

    scenarios = {("rate", change): (1 + rate + change) ** -years for change in rates}
    for change in timing:
        later = years * (1 + change)
        scenarios["timing", change] = np.where(on_curve, discounter(later), (1 + rate) ** -later)
    base = value(cash_flows["discount_factor"].to_numpy())
    parts = [
        pd.DataFrame({"discounted": value(factors), "difference": value(factors) - base})
        .assign(scenario=scenario, change=change)
        .reset_index()
        for (scenario, change), factors in scenarios.items()
    ]
    return pd.concat(parts).sort_values(["segment", "scenario", "change"]) if parts else pd.DataFrame()


def _implied_rate(cash_flows: pd.DataFrame) -> Array:
    years = cash_flows["years"].to_numpy(float)
    return cash_flows["discount_factor"].to_numpy(float) ** (-1 / np.where(years > 0, years, np.inf)) - 1
