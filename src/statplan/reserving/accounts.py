"""The movement between two closes as the accounts show it, from their published reserves and cash flows."""

import numpy as np
import pandas as pd

from statplan.reserving.discounting import Discounter
from statplan.reserving.movement import as_items
from statplan.reserving.valuation import ORIGIN


def undiscounted_movement(before: pd.DataFrame, after: pd.DataFrame, payments: pd.DataFrame) -> pd.DataFrame:
    """Rows of `reserve_movement`, from two closes' `reserves` and any rows of `actual_vs_expected`.

    Each origin of `after` says whether it is `current` (of this financial year), whether it has `begun` since
    the earlier close, and the `growth` in its earned share since.
    """
    old, new = (rows.dropna(subset="reserve").set_index(ORIGIN) for rows in (before, after))
    origins = old.index.union(new.index)
    begun = new["begun"] & new.index.isin(old.index.unique("segment"), level="segment")
    followed = origins.isin(new.index[begun | new.index.isin(old.index)])
    old, new = old.reindex(origins), new.reindex(origins)
    opening, closing = old["reserve"].fillna(0), new["reserve"].fillna(0)
    paid = payments.set_index(ORIGIN)["actual"].reindex(origins).astype(float)
    paid = paid.fillna(new["paid"] - old["paid"].fillna(0)).where(followed, 0)
    cost = (closing - opening + paid).where(followed, 0)
    current = new["current"].eq(True) | new["begun"].eq(True)
    # An earlier policy year goes on earning, and the cost of that cover belongs to this year.
    newly_earned = (old["ultimate"] * (new["growth"] - 1)).fillna(0)
    this_year = cost.where(current, newly_earned)
    items = {
        "opening": opening,
        "current_year": this_year,
        "prior_year_development": cost - this_year,
        "paid_current_year": -paid.where(current, 0),
        "paid_prior_years": -paid.mask(current, 0),
        "transfers": (closing - opening).mask(followed, 0),
        "closing": closing,
    }
    return (pd.DataFrame(items) + 0.0).reset_index()


def expected_payments(flows: pd.DataFrame, months: int) -> pd.Series:
    """By segment and origin: what these cash flows expect in their first `months`."""
    return (flows["amount"] * _passed(flows, months)[0]).groupby([flows[key] for key in ORIGIN]).sum()


def _passed(flows: pd.DataFrame, months: int) -> tuple[pd.Series, pd.Series]:
    """The share of each payment's period that has passed after `months`, and the years to the rest."""
    years, elapsed = flows["years"].astype(float), months / 12
    half = years.groupby(flows["segment"]).transform("min")  # of a period
    start, end = (years - half).clip(lower=elapsed), (years + half).clip(lower=elapsed)
    return 1 - (end - start) / (2 * half), (start + end) / 2 - elapsed


def roll_expenses(
    before: pd.DataFrame,
    flows_before: pd.DataFrame,
    curve: Discounter,
    after: pd.DataFrame,
    flows: pd.DataFrame,
    months: int,
) -> pd.DataFrame:
    """Rows of `roll_forward` for salvage and expense, whose whole revision counts as assumptions.

    Each origin of `after` gives the `growth` in its earned share since the earlier close.
    """
    old, new = (rows.dropna(subset="discounted").set_index(ORIGIN) for rows in (before, after))
    passed, later = _passed(flows_before, months)

    def by_origin(rows: pd.DataFrame, share: pd.Series | np.ndarray, index: pd.Index) -> pd.Series:
        return (
            (rows["amount"] * share).groupby([rows[key] for key in ORIGIN]).sum().reindex(index, fill_value=0)
        )

    new = new.assign(at_old_rates=by_origin(flows, curve(flows["years"].astype(float)), new.index))
    staying = old.index.intersection(new.index)
    entering = new.drop(staying)
    expected = by_origin(flows_before, passed, staying)
    left = by_origin(flows_before, (1 - passed) * curve(later), staying)
    # Unallocated expense has no payments by origin, so it is taken to have been paid as expected.
    tracked = ~staying.get_level_values("segment").astype(str).str.endswith(" (ulae)")
    actual = (new["paid"] - old["paid"]).reindex(staying).where(tracked, expected)
    begun = (entering["age"] <= months) & entering.index.isin(old.index.unique("segment"), level="segment")
    paid_since = entering["paid"].where(begun, 0)
    # An origin in progress has earned more. That part enters at the opening ultimate, as its losses do.
    factor = (new["at_old_rates"] / new["reserve"].where(new["reserve"] != 0)).fillna(1)
    newly_earned = (old["ultimate"] * (new["growth"] - 1) * factor).reindex(staying).fillna(0)
    revalued = {
        "payments": -actual,
        "unwind": expected + left - old["discounted"].reindex(staying),
        "new_business": newly_earned,
        "experience": actual - expected,
        "assumptions": new["at_old_rates"].reindex(staying) - left - newly_earned,
    }
    parts = [
        {"opening": old["discounted"]},
        revalued,
        {"payments": -paid_since, "new_business": entering["at_old_rates"] + paid_since},
        {"new_business": -old["discounted"].drop(staying)},
        {"rates": new["discounted"] - new["at_old_rates"], "closing": new["discounted"]},
    ]
    return as_items([pd.DataFrame(part).astype(float) for part in parts])
