"""Today's territories, and limits on how far a town may move from them (Conger 1987, section 4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.arrays import Array, Indices, Mask, ratio
from statplan.notes import Note, listed

TOLERANCE = 1e-12
SAME_SCALE = 2  # territories, on average, between today's numbers and the new ones of like index


@dataclass(frozen=True)
class Today:
    group: Indices  # towns that share a territory today share a number; a new town joins the likeliest
    number: Indices  # on the new scale; 0 for a new town, and for a district that stands apart
    relativity: Array  # NaN for a new town


def relativities(territory: Indices, index: Array, exposure: Array) -> Array:
    """By territory number, the average index: weighted by exposure, or plain where there is none."""
    weighted = ratio(np.bincount(territory, exposure * index), np.bincount(territory, exposure))
    return np.where(
        np.isnan(weighted), ratio(np.bincount(territory, index), np.bincount(territory)), weighted
    )


def place_today(
    towns: pd.DataFrame,
    indicated: Indices,
    apart: Mask,
    top: int,
    added: int | None,
    renumber: bool,
    notes: list[Note],
) -> Today:
    """Today's territories on the scale of the `indicated` ones: from 1 to `top`, districts aside.

    A ladder that extends to the data has rungs `added` at its foot, and today's may have had more or fewer.
    """
    index, exposure = towns["final_index"].to_numpy(), towns["exposure"].to_numpy()
    written = towns["current_territory"]
    group, labels = pd.factorize(written, sort=True)
    known = group >= 0
    current = relativities(group[known], index[known], exposure[known])
    if new := listed(towns.index[~known]):
        notes.append(
            Note(
                "current territories",
                f"These towns have no current territory, so no limit applies to them: {new}.",
            )
        )
        group[~known] = _nearest(current, index[~known])

    offered = relativities(indicated[~apart], index[~apart], exposure[~apart])
    by_index = _nearest(offered, current)[group] if len(offered) else group
    numbers = np.array([int(label) if label.isdecimal() else 0 for label in labels], object)[group]
    ordinary = known & ~towns["district"].to_numpy()
    if added is not None and not renumber and ordinary.any() and numbers[ordinary].all():
        gaps = (by_index - numbers)[ordinary].astype(float)
        shift = min(round(np.average(gaps, weights=exposure[ordinary] + TOLERANCE)), added)
        if shift and np.abs(gaps - shift).mean() <= SAME_SCALE:
            numbers = np.where(ordinary, (numbers + shift).clip(1, top), numbers)
            said = (
                "The ladder begins at another rung than today's, so today's territory numbers are changed "
                f"by {shift:+} to match. That is not counted as a move."
            )
            notes.append(Note("current territories", said))
    on_scale = (numbers >= 1) & (numbers <= top)
    number = np.where(on_scale, numbers, by_index).astype(np.intp)
    why = ""
    if renumber:
        why = "renumber_current is set"
    elif not on_scale[ordinary].all():
        why = f"Today's territories are not numbered from 1 to {top}"
    elif _correlation(number[ordinary], current[group][ordinary]) < -0.8:
        why = "Today's territory numbers fall as the index rises"
    elif ordinary.any() and np.abs(number - by_index)[ordinary].mean() > SAME_SCALE:
        notes.append(
            Note(
                "current territories",
                "Today's territory numbers are far from those of new territories with a similar index, so "
                "many towns will seem to move, and a limit may hold a town at its old number. If they use "
                "another scale, set renumber_current = true.",
            )
        )
    if why:
        number = by_index
        places = sorted(set(zip(number[known & ~apart].tolist(), written[known & ~apart], strict=True)))
        moves = listed((f"{label} as {place}" for place, label in places), most=30)
        effect = "To count moves, each is matched to the new territory with the nearest index"
        notes.append(Note("current territories", f"{why}. {effect}: {moves}."))
    return Today(group, np.where(known & ~apart, number, 0), np.where(known, current[group], np.nan))


def _nearest(among: Array, values: Array) -> Indices:
    order = np.argsort(among, kind="stable")[: np.isfinite(among).sum()]
    return order[np.searchsorted((among[order][1:] + among[order][:-1]) / 2, values)]


def _correlation(one: Indices, other: Array) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if len(one) and np.ptp(one) and np.ptp(other) else 0.0


def commissioners_rule(indicated: Indices, current: Indices) -> Indices:
    """A move of one territory is not made, and a larger one becomes one."""
    move = indicated - current
    return current + np.sign(move) * (np.abs(move) > 1)


def cap_steps(indicated: Indices, current: Indices, steps: int) -> Indices:
    return current + (indicated - current).clip(-steps, steps)


def cap_rate_change(
    proposed: Indices,
    home: Indices,
    current: Array,
    index: Array,
    exposure: Array,
    lowest: float,
    highest: float,
) -> Indices:
    """Bring towns back towards `home`, a territory at a time, until each rate change is within the bounds.

    Every move shifts two relativities, so they are worked out afresh each round. Where that drift alone
    takes a town that stayed over the cap, the moves that did most to cause it are taken back.
    """
    territory = proposed.copy()
    while True:
        relativity = relativities(territory, index, exposure)[territory]
        change = relativity / current - 1
        breach = (change > highest + TOLERANCE).astype(int) - (change < lowest - TOLERANCE)
        moved = territory != home
        back = moved & (breach != 0)
        if not back.any():
            for town in np.unique(territory * (breach != 0), return_index=True)[1]:
                side = (territory == territory[town]).astype(int) - (home == territory[town])
                blame = breach[town] * side * exposure * (index - relativity[town])
                back |= (blame > 0) & (blame >= 0.8 * blame.max())
        if not back.any():
            return territory
        territory[back] += np.sign(home - territory)[back]
