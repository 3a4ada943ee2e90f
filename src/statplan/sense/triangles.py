"""Whether triangles look like a book of insurance."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.notes import Note, listed
from statplan.reserving.triangles import Triangles
from statplan.sense import diagonals
from statplan.sense.diagonals import Movements, lower_median
from statplan.sense.totals import sum_of_the_others

LOSS_RATIOS = (0.02, 5.0)  # beyond these, premium and losses are hardly of one book, or in one unit
ORIGIN_LOSS_RATIO = 20.0


def review_triangles(blocks: Sequence[Triangles], supplied: bool, unit: float = 1) -> list[Note]:
    """`unit` is what 1 stands for: 1,000 if amounts are in thousands."""
    notes: list[Note] = []
    for block in blocks:
        paid, incurred = Movements(block, "paid"), Movements(block, "incurred")
        for moves in (paid, incurred):
            notes += [*diagonals.nothing_moved(moves), *diagonals.everything_moved(moves)]
            notes += [*diagonals.one_cell_jumped(moves), *_origin_out_of_scale(moves)]
            notes += (
                diagonals.valuation_missing(moves) if supplied else ()
            )  # the claims' reader says so itself
        notes += [*diagonals.often_falls(paid), *diagonals.never_slows(paid)]
        notes += [*_paid_above_incurred(block), *_counts_above_money(block, unit), *_premium(block)]
        notes += [*_not_valued(block), *_origins_missing(block)] if supplied else ()
    notes += _segments_counted_twice(blocks)
    # Paid and incurred mostly go wrong together, and once is enough to say so.
    return list({(note.subject, note.name): note for note in reversed(notes)}.values())[::-1]


def _losses(block: Triangles) -> Array:
    """[segment, origin]: incurred to date, or paid where that is unknown or more."""
    return np.fmax(block.latest["paid"], block.latest["incurred"])


def _origins(block: Triangles, chosen: np.ndarray) -> str:
    return listed(np.array(block.origins)[chosen], 4)


def _origin_out_of_scale(moves: Movements) -> Iterator[Note]:
    """An origin far larger or smaller than its neighbour at the same age, where the others are alike."""
    block, cells = moves.block, moves.cells
    if len(block.origins) < 4:
        return
    age = (np.isfinite(cells[:, 1:] + cells[:, :-1]) * np.arange(cells.shape[2])).argmax(axis=2)[..., None]
    later, earlier = (np.take_along_axis(side, age, 2)[..., 0] for side in (cells[:, 1:], cells[:, :-1]))
    # A book that starts or stops has no losses in years that have no premium.
    idle = (
        (block.premium[:, 1:] <= 0) | (block.premium[:, :-1] <= 0) | ~(np.nancumsum(earlier > 0, axis=1) > 0)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.abs(np.log(np.maximum(later, 1e-9) / np.maximum(earlier, 1e-9)))
        growth = np.abs(np.diff(np.log(block.premium), axis=1))
    idle |= (
        (np.log(3) < steps) & (steps < np.log(100)) & (steps - growth < np.log(4))
    )  # premium changed as much
    steps = np.where(idle | ((later <= 0) & (earlier <= 0)), np.nan, steps)
    wild = steps > np.maximum(np.log(8), 8 * lower_median(steps, axis=1))[:, None]
    tame = np.isfinite(steps) & ~wild
    found = wild & ((wild.sum(axis=1) <= 2) & (tame.sum(axis=1) >= np.minimum(wild.sum(axis=1), 2)))[:, None]
    found &= (np.where(tame, steps, 0).max(axis=1) < np.log(3))[:, None]
    for segment, at in moves.worst(found, later - earlier):
        message = (
            f"{moves.measure.capitalize()} for {block.origins[at[1] + 1]} is {later[at]:,.0f}, against "
            f"{earlier[at]:,.0f} for {block.origins[at[1]]} at the same age, though the other origins are "
            "alike. If one is in other units, or its claims are missing, its reserve is wrong in proportion. "
            "Correct the data, or choose another method for it in reserve.selections."
        )
        yield Note(segment, message, "review", later[at] - earlier[at], "origin_out_of_scale")


def _paid_above_incurred(block: Triangles) -> Iterator[Note]:
    outstanding = block.latest["incurred"] - block.latest["paid"]
    short = -np.where(outstanding < 0, outstanding, 0).sum(axis=1)
    held = np.where(outstanding > 0, outstanding, 0).sum(axis=1)
    for at in np.flatnonzero((short > held / 4) & (short > 0.02 * np.nansum(block.latest["paid"], axis=1))):
        message = (
            f"Paid is above incurred for {_origins(block, outstanding[at] < 0)}, by {short[at]:,.0f}. If "
            "the two columns are swapped, or case reserves alone were read as incurred, every method is "
            "wrong. Set `columns` for this input."
        )
        yield Note(block.segments[at], message, "review", short[at], "paid_above_incurred")


def _counts_above_money(block: Triangles, unit: float) -> Iterator[Note]:
    counts, losses = np.nansum(block.latest["reported_claims"], axis=1), np.nansum(_losses(block), axis=1)
    for at in np.flatnonzero((counts > losses * unit) & (losses > 0)):
        message = (
            f"{counts[at]:,.0f} claims are reported, with losses of only {losses[at]:,.0f}. If that column "
            "holds money, the methods miss it: map it to incurred in `columns`. If amounts are in "
            'thousands, say so in `currency`, as "USD thousands".'
        )
        yield Note(block.segments[at], message, "review", counts[at], "counts_above_money")


def _premium(block: Triangles) -> Iterator[Note]:
    losses, earning = np.nan_to_num(_losses(block)), block.premium > 0
    premium = np.where(earning, block.premium, 0)
    covered, bare = (losses * earning).sum(axis=1), (losses * ~earning).sum(axis=1)
    # Early years often come without premium. It is the later ones that the methods need it for.
    gone = ~earning & (losses > 0) & np.maximum.accumulate(earning, axis=1)
    for at in np.flatnonzero(gone.any(axis=1) & (bare > 0.02 * covered)):
        amount = losses[at][gone[at]].sum()
        message = (
            f"There is no premium for {_origins(block, gone[at])}, which had losses of {amount:,.0f}, though "
            "earlier origins have some. Methods that use premium give too little there, or nothing. Add it."
        )
        yield Note(block.segments[at], message, "review", amount, "premium_vanishes")
    whole, each = ratio(covered, premium.sum(axis=1), np.nan), ratio(losses, premium, np.nan)
    mature = (earning & (block.current_age >= 36)).any(axis=1) & (covered > 0)
    absurd = (whole > LOSS_RATIOS[1]) | ((whole < LOSS_RATIOS[0]) & mature)
    usual = lower_median(each, axis=1)[:, None]
    swollen = (premium > 50 * lower_median(np.where(earning, premium, np.nan), axis=1)[:, None]) & (
        each < usual / 50
    )
    odd = (each > ORIGIN_LOSS_RATIO) | swollen
    # One wild origin can make the whole look absurd. If the rest are plausible, it alone is named.
    rest = ratio((losses * (earning & ~odd)).sum(axis=1), (premium * ~odd).sum(axis=1), np.nan)
    few = odd.any(axis=1) & (LOSS_RATIOS[0] <= rest) & (rest <= LOSS_RATIOS[1])
    for at in np.flatnonzero(absurd | odd.any(axis=1)):
        origins = earning[at] if absurd[at] and not few[at] else odd[at]
        amount, earned = losses[at][origins].sum(), premium[at][origins].sum()
        message = (
            f"Losses to date are {amount / earned:,.1%} of premium for {_origins(block, origins)}. If the "
            "two are in different units, or of different business, every method that uses premium is wrong. "
            "Set `scale` or `columns` for this input."
        )
        yield Note(block.segments[at], message, "review", max(amount, earned), "loss_ratio_absurd")


def _not_valued(block: Triangles) -> Iterator[Note]:
    cells = np.fmax(block.values["paid"], block.values["incurred"])
    known = np.isfinite(cells)
    last = np.take_along_axis(cells, (known * np.arange(known.shape[2])).argmax(axis=2)[..., None], 2)[..., 0]
    for at in np.flatnonzero(~block.valued.any(axis=1) & known.any(axis=(1, 2))):
        amount = np.nansum(last[at])
        message = (
            f"This segment has no valuation at {block.valuation}, so the totals hold no reserve for it. Its "
            f"losses were {amount:,.0f} when it was last valued. Add the missing data, or run as of an "
            "earlier date."
        )
        yield Note(block.segments[at], message, "review", amount, "segment_not_valued")
    # An origin that has reached the last age of a fixed window, as in Schedule P, is no longer valued.
    oldest = np.maximum(block.latest_age["paid"], block.latest_age["incurred"]).max(axis=1, keepdims=True)
    for measure in ("paid", "incurred"):
        ages = np.where(np.isfinite(block.latest[measure]), block.latest_age[measure], 0)
        stale = (
            (ages > 0)
            & (ages < block.current_age)
            & (ages < np.minimum(oldest, ages.max(axis=1, keepdims=True)))
        )
        for at in np.flatnonzero(stale.any(axis=1)):
            amount = block.latest[measure][at][stale[at]].sum()
            message = (
                f"{measure.capitalize()} at {block.valuation} is missing for {_origins(block, stale[at])}. "
                f"An earlier amount, {amount:,.0f} in all, is developed instead, so the reserve includes "
                "whatever was paid since. Add the missing rows, or run as of an earlier date."
            )
            yield Note(block.segments[at], message, "review", amount, "origin_not_valued")


def _origins_missing(block: Triangles) -> Iterator[Note]:
    present, valued = block.present, block.valued.any(axis=1)
    between = (
        np.maximum.accumulate(present, axis=1) & np.maximum.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    )
    holes = between & ~present
    usual = lower_median(np.where(present, _losses(block), np.nan), axis=1)
    for at in np.flatnonzero(valued & holes.any(axis=1) & (4 * holes.sum(axis=1) <= present.sum(axis=1))):
        message = (
            f"There are no rows for {_origins(block, holes[at])}, so it has no reserve. Add them if it had "
            "business."
        )
        yield Note(block.segments[at], message, "review", usual[at] * holes[at].sum(), "origin_missing")
    # A book in run-off lacks more and more origins. One that lacks just the newest has more likely lost it.
    newest = np.where(present, block.current_age, np.inf).min(axis=1)
    for at in np.flatnonzero(valued & (newest > block.origin_months) & (newest <= 2 * block.origin_months)):
        message = (
            f"There are no rows for the origin after {_origins(block, block.current_age == newest[at])}, so "
            f"accidents from then to {block.valuation} have no reserve. Add them, unless the business has "
            "ended."
        )
        yield Note(block.segments[at], message, "review", usual[at], "origin_missing")


def _segments_counted_twice(blocks: Sequence[Triangles]) -> Iterator[Note]:
    rows = pd.concat(block.by_origin(losses=_losses(block)) for block in blocks)
    by_origin = rows.pivot_table("losses", "segment", "origin", "sum").fillna(0)
    if (total := sum_of_the_others(by_origin)) is not None:
        message = (
            "In every origin its losses are the sum of the other segments'. If it is their total, the "
            "reserve is counted twice. Set it aside with `exclude` for this input."
        )
        yield Note(total, message, "review", by_origin.loc[total].sum(), "sum_of_the_others")
    # Round figures can agree by chance, so look only at those with some digits to them.
    detailed = by_origin[((by_origin % 10).round(2) != 0).sum(axis=1) >= 3]
    for segment, row in detailed[detailed.duplicated()].iterrows():
        message = (
            "In every origin its losses are the same as those of "
            f'"{(detailed == row).all(axis=1).idxmax()}". If it is a copy, the reserve is counted twice. '
            "Set it aside with `exclude` for this input."
        )
        yield Note(str(segment), message, "review", row.sum(), "segment_copied")
