"""Why the lifetime reserve moved between two closes, in the same steps as for the triangles."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from statplan.notes import Note, listed
from statplan.reserving.lifetime.projection import Basis, Projection, project
from statplan.reserving.movement import Movement, as_items
from statplan.reserving.periods import month_number
from statplan.reserving.valuation import ORIGIN

CLAIMANT = [*ORIGIN, "claim_id"]


@dataclass(frozen=True)
class Close:
    """The claimants at a valuation, each with a segment and origin, and the basis that valued them."""

    valuation: date
    claimants: pd.DataFrame
    planned: pd.DataFrame
    basis: Basis

    @cached_property
    def projection(self) -> Projection:
        return project(self.claimants, self.basis, self.planned)


def roll_lifetime(opening: Close | None, closing: Close | None, paid_before: pd.Series) -> Movement:
    """From one close to the next; either may have had no claimants.

    `paid_before` is what today's data say was paid by the opening date, by claim_id, where they say.
    """
    nobody = pd.DataFrame(columns=[*CLAIMANT, "paid", "reserve", "discounted"], dtype=float).set_index(
        CLAIMANT
    )
    before, after = (_values(close.projection) if close else nobody for close in (opening, closing))
    staying = before.index.intersection(after.index)
    restated = pd.Series(after.index.get_level_values("claim_id").map(paid_before), after.index, dtype=float)
    entering, leaving = after.drop(staying), before.drop(staying)
    paid_since = (entering["paid"] - restated.drop(staying)).fillna(0)
    parts = [
        pd.DataFrame({"payments": -paid_since, "new_business": entering["discounted"] + paid_since}),
        pd.DataFrame({"new_business": -leaving["discounted"]}),
        pd.DataFrame({"opening": before["discounted"]}),
        pd.DataFrame({"closing": after["discounted"]}),
    ]
    comparison = pd.DataFrame()
    if opening and closing and len(staying):
        old, new = before.loc[staying], after.loc[staying]
        actual = new["paid"] - restated.loc[staying].fillna(old["paid"])
        moved, expected = _revalue(opening, closing, old, new, actual)
        parts.append(moved)
        columns = {
            "opening_reserve": old["reserve"],
            "expected": expected,
            "actual": actual,
            "difference": actual - expected,
            "opening_ultimate": old["paid"] + old["reserve"],
            "ultimate": new["paid"] + new["reserve"],
        }
        comparison = pd.DataFrame(columns).groupby(ORIGIN).sum().reset_index()
    findings = {
        "{} is a new lifetime claim, so its reserve is shown under new_business. The release of its "
        "earlier reserve is shown under experience, in the ordinary segment.": entering,
        "{} is no longer listed, so its opening reserve is released under new_business.": leaving,
    }
    notes = [
        Note(str(segment), message.format(listed(claims)))
        for message, rows in findings.items()
        for segment, claims in rows.reset_index().groupby("segment")["claim_id"]
    ]
    return Movement(as_items(parts), comparison, notes)


def _revalue(
    opening: Close, closing: Close, old: pd.DataFrame, new: pd.DataFrame, actual: pd.Series
) -> tuple[pd.DataFrame, pd.Series]:
    """The movements of the claimants who are in both closes, and the payments that were expected."""
    elapsed = (month_number(closing.valuation) - month_number(opening.valuation)) / 12
    old_basis = replace(_able_to_value(opening.basis, closing.basis), elapsed=elapsed)
    now = closing.projection
    awaited, on_old_basis, at_old_rates = (
        values.loc[old.index]
        for values in (
            _values(*_run_off(opening.projection.claimants, opening.planned, old_basis)),
            _values(project(closing.claimants, old_basis, closing.planned)),
            _values(replace(now, factors=opening.basis.factors(now.years))),
        )
    )
    expected = old["reserve"] - awaited["reserve"]
    moved = {
        "payments": -actual,
        "unwind": (old["reserve"] - old["discounted"]) - (awaited["reserve"] - awaited["discounted"]),
        "experience": (actual - expected) + (on_old_basis["discounted"] - awaited["discounted"]),
        "assumptions": at_old_rates["discounted"] - on_old_basis["discounted"],
        "rates": new["discounted"] - at_old_rates["discounted"],
    }
    return pd.DataFrame(moved), expected


def _values(projection: Projection, weight: np.ndarray | float = 1.0) -> pd.DataFrame:
    rows = projection.claimants[[*CLAIMANT, "paid"]].assign(
        reserve=weight * projection.expected.sum(axis=1),
        discounted=weight * projection.discounted.sum(axis=1),
    )
    return rows.set_index(CLAIMANT)


def _run_off(claimants: pd.DataFrame, planned: pd.DataFrame, basis: Basis) -> tuple[Projection, np.ndarray]:
    """The opening claimants once `basis.elapsed` has passed, and the chance of each living that long."""
    living = basis.survival(claimants, np.array([basis.elapsed]))[:, 0]
    older = claimants.assign(
        age=claimants["age"] + basis.elapsed,
        years_left=(claimants["years_left"] - basis.elapsed).clip(0).where(living > 0, 0),
        years_stale=claimants["years_stale"] + basis.elapsed,
    )
    return project(older, basis, planned.assign(start=planned["start"] - basis.elapsed)), living


def _able_to_value(old: Basis, new: Basis) -> Basis:
    """The old basis, borrowing from the new whatever it had no need of."""
    known = old.mortality.set_index(["table", "sex", "age"])
    added = new.mortality.set_index(["table", "sex", "age"]).drop(known.index, errors="ignore")
    inflation = old.settings.medical_inflation or new.settings.medical_inflation
    return replace(
        old,
        mortality=pd.concat([known, added]).reset_index(),
        settings=old.settings.model_copy(update={"medical_inflation": inflation}),
    )
