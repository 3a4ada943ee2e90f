"""Why the discounted reserve moved between two closes.

The opening reserve is carried to the closing one in steps. Each changes one thing and revalues: time,
then exposure, then the latest diagonal, then the factors and selections, then the curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices
from statplan.notes import Note, listed
from statplan.reserving.discounting import Discounter
from statplan.reserving.exhibits import by_method
from statplan.reserving.indications import DEVELOPED, indicate
from statplan.reserving.patterns import Pattern
from statplan.reserving.payout import paid_by, spread
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import Triangles
from statplan.reserving.valuation import ORIGIN
from statplan.tables.reserve import ROLL_FORWARD

RUN_OFF = ["share_paid", "growth", "expected", "factor", "revised_ultimate", "expected_incurred"]


@dataclass(frozen=True)
class Opening:
    """The tables that the earlier close published."""

    valuation: date
    reserves: pd.DataFrame
    indications: pd.DataFrame
    weights: pd.DataFrame
    patterns: pd.DataFrame
    discounter: Discounter
    runoff_years: int
    combined: pd.DataFrame  # combined_weights


@dataclass(frozen=True)
class Movement:
    roll_forward: pd.DataFrame
    actual_vs_expected: pd.DataFrame
    notes: list[Note]


def roll_forward(
    opening: Opening,
    triangles: list[Triangles],
    reserves: pd.DataFrame,
    cash_flows: pd.DataFrame,
    paid_before: pd.DataFrame,
) -> Movement:
    """From `opening` to the closing `reserves` and `cash_flows`.

    `paid_before` is what today's data say was paid by the opening date, by segment and origin.
    """
    before, after = (
        rows.dropna(subset="discounted").set_index(ORIGIN) for rows in (opening.reserves, reserves)
    )
    flows = cash_flows.set_index(ORIGIN)
    old_factors = opening.discounter(flows["years"])
    for name, factors in (("at_old_rates", old_factors), ("rates", flows["discount_factor"] - old_factors)):
        after[name] = (flows["amount"] * factors).groupby(ORIGIN).sum().reindex(after.index, fill_value=0)

    staying = before.index.intersection(after.index)
    entering, leaving = after.drop(staying), before.drop(staying)
    runs = [_run_off(opening, part, patterns) for part, patterns in _on_opening_patterns(opening, triangles)]
    run = pd.concat(runs or [triangles[0].by_origin()]).set_index(ORIGIN).reindex(staying, columns=RUN_OFF)
    old, new = before.loc[staying], after.loc[staying]
    restated = paid_before.set_index(ORIGIN)["paid"].reindex(staying).fillna(old["paid"])
    actual = new["paid"] - restated

    months = month_number(triangles[0].valuation) - month_number(opening.valuation)
    begun = (entering["age"] <= months) & entering.index.isin(before.index.unique("segment"), level="segment")
    paid_since = entering["paid"].where(begun, 0)
    parts = [
        pd.DataFrame({"opening": before["discounted"]}),
        _revalued(old, new, run, actual),
        pd.DataFrame({"payments": -paid_since, "new_business": entering["at_old_rates"] + paid_since}),
        pd.DataFrame({"new_business": -leaving["discounted"]}),
        pd.DataFrame({"rates": after["rates"], "closing": after["discounted"]}),
    ]
    comparison = pd.DataFrame(
        {
            "opening_reserve": old["reserve"],
            "expected": run["expected"],
            "actual": actual,
            "difference": actual - run["expected"],
            "opening_ultimate": old["ultimate"],
            "ultimate": new["ultimate"],
            "expected_incurred": run["expected_incurred"],
            "actual_incurred": new["incurred"] - old["incurred"],
            "difference_incurred": new["incurred"] - old["incurred"] - run["expected_incurred"],
        }
    )
    findings = {
        "There was no opening reserve for {}, so the closing one enters under new_business.": entering.index[
            ~begun
        ],
        "There is no closing reserve for {}, so the opening one leaves under new_business.": leaving.index,
        f"Paid to {opening.valuation} has been restated for {{}}. The effect is in experience.": staying[
            ~np.isclose(restated, old["paid"], rtol=1e-9, atol=0.005)
        ],
    }
    notes = [
        Note(str(segment), message.format(listed(origins)))
        for message, index in findings.items()
        for segment, origins in index.to_frame(index=False).groupby("segment")["origin"]
    ]
    return Movement(as_items(parts), comparison.sort_index().reset_index(), notes)


def roll_off(opening: Opening) -> pd.DataFrame:
    """`roll_forward` when there are no closing triangles: each opening reserve leaves."""
    held = opening.reserves.dropna(subset="discounted").set_index(ORIGIN)["discounted"]
    return as_items([pd.DataFrame({"opening": held, "new_business": -held})])


def as_items(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Rows of `roll_forward`, from frames indexed by segment that each have some of the items as columns.

    No item is a plug, so a sum that misses is a fault, and must not be published.
    """
    totals = pd.concat(parts).reindex(columns=ROLL_FORWARD).groupby("segment").sum() + 0.0  # no negative 0
    gap = totals.drop(columns="closing").sum(axis=1) - totals["closing"]
    if (missed := gap.abs() > 1e-8 * totals.abs().sum(axis=1) + 1e-6).any():
        raise ArithmeticError(f"The roll-forward of {missed.idxmax()} misses by {gap[missed].iloc[0]:g}")
    return totals.rename_axis(columns="item").stack().rename("amount").reset_index()


def moved_tails(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[Note]:
    """From two closes' `development`: a tail factor that has stayed the same, and now starts later."""
    old, new = (rows[rows["age_to"].isna()] for rows in (before, after))
    tails = old.merge(new, on=["segment", "measure"], suffixes=("_then", ""))
    same = np.isclose(tails["selected"], tails["selected_then"]) & (tails["selected"] != 1)
    for tail in tails[same & (tails["age_from"] > tails["age_from_then"])].itertuples():
        yield Note(
            str(tail.segment),
            f"The {tail.measure} tail is still {tail.selected:g}, but now follows age {tail.age_from} and "
            f"not {tail.age_from_then}, so development between those ages is added. That is in assumptions.",
        )


def _revalued(old: pd.DataFrame, new: pd.DataFrame, run: pd.DataFrame, actual: pd.Series) -> pd.DataFrame:
    """The items of origins that have a reserve at both dates, all on the opening curve."""
    left = old["reserve"] * (1 - run["share_paid"])
    added = old["ultimate"] * (run["growth"] - 1)  # an origin in progress has earned more
    paid_on_added = run["expected"] - old["reserve"] * run["share_paid"]
    expected_reserve = old["reserve"] + added - run["expected"]
    revised_reserve = run["revised_ultimate"] - new["paid"]
    return pd.DataFrame(
        {
            "payments": -actual,
            "unwind": (old["reserve"] - old["discounted"]) - left * (1 - run["factor"]),
            "new_business": paid_on_added + (added - paid_on_added) * run["factor"],
            "experience": (actual - run["expected"]) + (revised_reserve - expected_reserve) * run["factor"],
            "assumptions": new["at_old_rates"] - revised_reserve * run["factor"],
        }
    )


def _on_opening_patterns(
    opening: Opening, triangles: list[Triangles]
) -> Iterator[tuple[Triangles, dict[str, Pattern]]]:
    """Today's segments, in groups whose opening patterns were on the same ages."""
    spans = opening.patterns.groupby("segment")["age"].agg(["min", "max", "nunique"])
    spans["step"] = (spans["max"] - spans["min"]) // (spans["nunique"] - 1)
    rows = {measure: opening.patterns[opening.patterns["measure"] == measure] for measure in DEVELOPED}
    for (first, step), group in spans.groupby(["min", "step"]):
        for block in triangles:
            part = block.take(np.isin(block.segments, group.index))
            grid = part.segments, first, step, part.origin_months, part.policy_months
            if part.segments:
                yield part, {measure: Pattern.from_frame(rows[measure], *grid) for measure in DEVELOPED}


def _run_off(opening: Opening, triangles: Triangles, patterns: dict[str, Pattern]) -> pd.DataFrame:
    """What the opening basis expected of each origin, and what it makes of the new diagonal."""
    paid, incurred, ultimate, age, premium = (
        triangles.aligned(opening.reserves, column)
        for column in ("paid", "incurred", "ultimate", "age", "premium")
    )
    new_age, pattern = triangles.latest_age["paid"], patterns["paid"]
    old_age = np.where(np.isnan(age), new_age, age).astype(int)
    earned = triangles.earned_at(old_age)
    growth = triangles.earned / earned
    share_paid = paid_by(pattern, old_age, new_age[..., None], opening.runoff_years)[0][..., 0]
    payout = spread(pattern, new_age, int(pattern.ages[1] - pattern.ages[0]), opening.runoff_years)

    volume_growth = triangles.premium / np.where(premium > 0, premium, np.nan)
    volume_growth = np.where(np.isnan(volume_growth), growth, volume_growth)
    expected = {
        method: cells * (1 if method == "average_value" else volume_growth)
        for method, cells in by_method(triangles, opening.indications, "expected").items()
    }
    again = indicate(triangles, patterns=patterns, expected=expected).ultimates
    first = by_method(triangles, opening.indications, "ultimate")
    share_reported = _share_reported(patterns["incurred"], old_age, triangles.latest_age["incurred"])
    if "combined" in first:
        # Like Bornhuetter-Ferguson, each source passes on its own surprise and keeps its view of the rest.
        again["combined"] = first["combined"] * growth
        for measure, then, share in (("paid", paid, share_paid), ("incurred", incurred, share_reported)):
            surprise = triangles.latest[measure] - then - (first["combined"] / earned - then) * share
            again["combined"] += np.nan_to_num(
                triangles.aligned(opening.combined, f"{measure}_weight") * surprise
            )
    revised = ultimate * growth  # a typed amount, or a model that can only be refitted whole, stands
    for method, weight in by_method(triangles, opening.weights, "weight").items():
        if method in again and method in first:
            revised = revised + np.nan_to_num(weight * (again[method] - first[method] * growth))
    return triangles.by_origin(
        share_paid=share_paid,
        growth=growth,
        expected=(ultimate / earned - paid) * share_paid,
        factor=(payout.shares * opening.discounter(payout.years)).sum(axis=-1),
        revised_ultimate=revised,
        expected_incurred=(ultimate / earned - incurred) * share_reported,
    )


def _share_reported(pattern: Pattern, ages: Indices, later: Indices) -> Array:
    """The share of the IBNR held at `ages` that the incurred pattern reports by `later`."""
    before = pattern.developed(ages)
    left = np.where(np.abs(1 - before) < 1e-9, np.inf, 1 - before)
    return np.clip((pattern.developed(later) - before) / left, 0, 1)
