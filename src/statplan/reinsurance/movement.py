"""Why the ceded and retained reserves moved between two closes. Item by item they add up to gross."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import ratio
from statplan.reserving.discounting import Discounter
from statplan.reserving.valuation import ORIGIN
from statplan.tables.reserve import ROLL_FORWARD


@dataclass(frozen=True)
class Parts:
    """One close's `net_reserves` and `net_cash_flows`."""

    reserves: pd.DataFrame
    flows: pd.DataFrame

    def of(self, part: str) -> pd.DataFrame:
        return self.reserves[self.reserves["part"] == part].dropna(subset="discounted").set_index(ORIGIN)

    def flows_of(self, part: str) -> pd.DataFrame:
        return self.flows[self.flows["part"] == part].set_index(ORIGIN)


def roll_parts(
    gross: pd.DataFrame, opening: Parts, closing: Parts, old_curve: Discounter, months: int, ages: pd.Series
) -> pd.DataFrame:
    """`net_roll_forward`, from the gross `roll_forward`. `ages` holds each accident year's age now."""
    whole = gross.groupby(["segment", "item"])["amount"].sum().unstack().reindex(columns=ROLL_FORWARD)
    unsplit = closing.of("gross").index.difference(closing.of("ceded").index).unique("segment")
    whole = whole.drop(unsplit, errors="ignore").fillna(0)
    own, total = (
        _items(part, opening, closing, old_curve, months, ages).reindex(whole.index, fill_value=0)
        for part in ("ceded", "gross")
    )
    ceded = own.reindex(columns=ROLL_FORWARD, fill_value=0.0)
    # These are measured more simply here than for gross, so the ceded part takes its share of the gross item.
    for item in ("unwind", "rates"):
        ceded[item] = whole[item] * _share(own[item], total[item])
    earned = whole["new_business"] - total["new_business"]
    ceded["new_business"] += earned * _share(own["earned"], total["earned"])
    ceded["assumptions"] = whole["assumptions"] * _share(own["staying"], total["staying"])
    ceded["experience"] = ceded["closing"] - ceded.drop(columns="closing").sum(axis=1)
    parts = {"gross": whole, "ceded": ceded, "retained": whole - ceded}
    rows = pd.concat(parts, names=["part"]).rename_axis(columns="item").stack() + 0.0
    return rows.rename("amount").reset_index().sort_values(["segment", "part"], kind="stable")


def _items(
    part: str, opening: Parts, closing: Parts, old_curve: Discounter, months: int, ages: pd.Series
) -> pd.DataFrame:
    """By segment: the items that follow from the two closes, and the amounts by which others are shared."""
    before, after = opening.of(part), closing.of(part)
    old_flows, new_flows = opening.flows_of(part), closing.flows_of(part)
    rates = new_flows["amount"] * (new_flows["discount_factor"] - old_curve(new_flows["years"]))
    rates = rates.groupby(ORIGIN).sum().reindex(after.index, fill_value=0)
    staying = before.index.intersection(after.index)
    entering, leaving = after.drop(staying), before.drop(staying)
    age = pd.Series(after.index.get_level_values("origin").map(ages), after.index, dtype=float)
    paid_since = entering["paid"].where(age.drop(staying) <= months, 0)
    growth = ratio(age[staying].clip(upper=12), (age[staying] - months).clip(upper=12), 1) - 1

    remaining = old_curve((old_flows["years"] - months / 12).clip(lower=0))
    unwind = old_flows["amount"] * (remaining - old_curve(old_flows["years"]))
    if opening.flows.empty:  # a close by release 0.1.0 has no cash flows by part
        unwind = before["discounted"]
    parts = {
        "opening": before["discounted"],
        "payments": -pd.concat([after["paid"][staying] - before["paid"][staying], paid_since]),
        "unwind": unwind,
        "rates": rates,
        "new_business": pd.concat(
            [entering["discounted"] - rates.drop(staying) + paid_since, -leaving["discounted"]]
        ),
        "earned": before["ultimate"][staying] * growth,
        "staying": after["discounted"][staying],
        "closing": after["discounted"],
    }
    return pd.DataFrame({item: amounts.groupby("segment").sum() for item, amounts in parts.items()}).fillna(0)


def _share(part: pd.Series, whole: pd.Series) -> pd.Series:
    return pd.Series(ratio(part * np.sign(whole), whole.abs(), 0), part.index)
