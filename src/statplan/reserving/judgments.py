"""Where each of the actuary's judgments applies."""

import numpy as np
import pandas as pd

from statplan.arrays import Mask
from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import Exclusion, OriginJudgment, ReserveSettings, SegmentJudgment, TypedFactor


def segments_of(judgment: SegmentJudgment, triangles: Triangles) -> Mask:
    return np.array([judgment.segment in (None, segment) for segment in triangles.segments])


def origins_of(judgment: OriginJudgment, triangles: Triangles) -> Mask:
    """The [segment, origin] cells that a judgment names."""
    origins = np.isin(triangles.origins, judgment.origin or triangles.origins)
    return np.outer(segments_of(judgment, triangles), origins) & triangles.present


def ratios_of(exclusion: Exclusion, triangles: Triangles) -> Mask:
    """The [segment, origin, interval] link ratios that an exclusion names."""
    ages = np.isin(triangles.ages[:-1], exclusion.age or triangles.ages)
    return origins_of(exclusion, triangles)[..., None] & ages


def covers(named: str | None, measure: str) -> bool:
    """A judgment that names no measure is about amounts, not counts."""
    return measure == named if named else measure in ("paid", "incurred")


def review_judgments(rows: pd.DataFrame, triangles: list[Triangles], settings: ReserveSettings) -> list[Note]:
    """Refuse a judgment that names something unknown, and note one that has nothing to act on yet.

    `rows` is the whole `triangles` table, since a judgment may be about an origin after the valuation date.
    Only the kinds of judgment that `settings` still holds, after `only`, are reviewed.
    """
    known = {"segment": set(rows["segment"]), "origin": set(rows["origin"])}
    known["origin"].update(*(block.origins for block in triangles))
    notes = []
    for key in ("development", "exclusions", "factors", "loss_ratios", "selections"):
        for number, judgment in enumerate(vars(settings).get(key, []), 1):
            place, named = f"reserve.{key}[{number}]", vars(judgment)
            for kind, codes in (("segment", [named["segment"]]), ("origin", named.get("origin") or [])):
                for code in sorted(set(codes) - known[kind] - {None}):
                    raise SettingsError(f'{place}: there is no {kind} "{code}". {suggest(code, known[kind])}')
            blocks = [block for block in triangles if segments_of(judgment, block).any()]
            typed = key == "selections" and judgment.method is None
            if typed and sum(segments_of(judgment, block).sum() for block in blocks) > 1:
                raise SettingsError(f"{place}: a typed amount belongs to one segment; name it.")
            age = named.get("age")
            if age and blocks and all((age - block.ages[0]) % block.step for block in blocks):
                raise SettingsError(
                    f"{place}: no factor starts at {age} months. The ages are {listed(blocks[0].ages)}."
                )
            if not any(_acts_on(judgment, block) for block in blocks):
                notes.append(Note(place, "This judgment has no effect: it names nothing in the triangles."))
    return notes


def _acts_on(judgment: SegmentJudgment, triangles: Triangles) -> bool:
    if isinstance(judgment, TypedFactor):
        return bool(judgment.age >= triangles.ages[0])
    if isinstance(judgment, Exclusion):
        amounts = [cells for measure, cells in triangles.values.items() if covers(judgment.measure, measure)]
        return any(
            (np.isfinite(a[..., 1:] + a[..., :-1]) & ratios_of(judgment, triangles)).any() for a in amounts
        )
    return not isinstance(judgment, OriginJudgment) or bool(origins_of(judgment, triangles).any())
