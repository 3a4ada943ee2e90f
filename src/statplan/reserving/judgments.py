"""Where each of the actuary's judgments applies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from statplan.arrays import Array, Mask
from statplan.errors import SettingsError, suggest
from statplan.notes import Note, listed
from statplan.reserving.periods import Calendar, month_number
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import (
    AgedJudgment,
    Exclusion,
    OriginJudgment,
    SegmentJudgment,
    Selection,
    TypedFactor,
)


def segments_of(judgment: SegmentJudgment, triangles: Triangles) -> Mask:
    return np.array([judgment.segment in (None, segment) for segment in triangles.segments])


def origins_of(judgment: OriginJudgment, triangles: Triangles) -> Mask:
    """The [segment, origin] cells that a judgment names."""
    origins = np.isin(triangles.origins, judgment.origin or triangles.origins)
    if isinstance(judgment, AgedJudgment):
        ages = triangles.current_age
        origins &= (ages >= (judgment.min_age or 0)) & (ages <= (judgment.max_age or np.inf))
    return np.outer(segments_of(judgment, triangles), origins) & triangles.present


def ratios_of(exclusion: Exclusion, triangles: Triangles) -> Mask:
    """The [segment, origin, interval] link ratios that an exclusion names."""
    named, starts, ends = origins_of(exclusion, triangles)[..., None], triangles.ages[:-1], triangles.ages[1:]
    if exclusion.age and exclusion.age_to:
        named = named & (ends > exclusion.age) & (starts < exclusion.age_to)
    else:
        named = named & np.isin(starts, exclusion.age or starts)
    if exclusion.diagonal:
        first, months = Calendar().span(exclusion.diagonal)
        valued = month_number(triangles.valuation) - triangles.current_age[:, None] + ends
        named &= (valued > first) & (valued <= first + months)
    return named


def applies_at(choice: Selection, triangles: Triangles) -> bool:
    return not choice.as_of or month_number(choice.as_of) == month_number(triangles.valuation)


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
    notes: list[Note] = []
    if (stated_at := vars(settings).get("expected_at")) and stated_at not in known["origin"]:
        raise SettingsError(
            f'reserve.expected_at: there is no origin "{stated_at}". {suggest(stated_at, known["origin"])}'
        )
    for key in (
        "development",
        "exclusions",
        "factors",
        "benchmarks",
        "loss_ratios",
        "rate_changes",
        "loss_changes",
        "selections",
    ):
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
            spanned = key == "exclusions" and named["age_to"]
            if age and blocks and not spanned and all((age - block.ages[0]) % block.step for block in blocks):
                raise SettingsError(
                    f"{place}: no factor starts at {age} months. The ages are {listed(blocks[0].ages)}."
                )
            if key == "factors":
                notes += _review_span(place, judgment, blocks)
            if key == "selections" and blocks and not applies_at(judgment, blocks[0]):
                notes.append(Note(place, f"This selection is for {judgment.as_of}, so it is not used."))
            elif not any(_acts_on(judgment, block) for block in blocks):
                message = "This judgment has no effect: it names nothing in the triangles at this date."
                notes.append(Note(place, message, "review", name="judgment_unused"))
    return notes


def _review_span(place: str, typed: TypedFactor, blocks: list[Triangles]) -> Iterator[Note]:
    """Stop at a span that the grid cannot hold. Ask about a factor that fits another span far better."""
    for block in blocks:
        start, off_grid = divmod(typed.age - block.ages[0], block.step)
        span = (typed.age_to or typed.age + block.step) - typed.age
        if span % block.step or (off_grid and start >= 0):
            segment = np.array(block.segments)[segments_of(typed, block)][0]
            raise SettingsError(
                f"{place} runs from {typed.age} to {typed.age + span} months, but the ages of {segment} are "
                f"{listed(block.ages, 4)}. Change the entry, or set reserve.valuation_grain."
            )
        other = 12 if span == block.step else block.step
        if (
            not typed.factor
            or other == span
            or not 0 <= start < len(block.ages) - max(span, other) // block.step
        ):
            continue
        for segment in np.flatnonzero(segments_of(typed, block)):
            amounts = block.values[typed.measure][segment]
            own, rival = (
                _growth(amounts[:, start], amounts[:, start + n // block.step]) for n in (span, other)
            )
            if abs(typed.factor - own) > max(3 * abs(typed.factor - rival), 0.02):
                message = (
                    f"The typed factor {typed.factor:g} is applied from {typed.age} to {typed.age + span} "
                    f"months, where {block.segments[segment]} shows {own:.3f}. It is much closer to the "
                    f"{rival:.3f} from {typed.age} to {typed.age + other}. If that was meant, set age_to = "
                    f"{typed.age + other}."
                )
                yield Note(place, message, "review", name="typed_factor_span")


def _growth(start: Array, end: Array) -> float:
    both = np.isfinite(start + end)
    return end[both].sum() / start[both].sum() if start[both].sum() > 0 else np.nan


def _acts_on(judgment: SegmentJudgment, triangles: Triangles) -> bool:
    if isinstance(judgment, TypedFactor):
        return bool(judgment.age >= triangles.ages[0])
    if isinstance(judgment, Exclusion):
        amounts = [cells for measure, cells in triangles.values.items() if covers(judgment.measure, measure)]
        return any(
            (np.isfinite(a[..., 1:] + a[..., :-1]) & ratios_of(judgment, triangles)).any() for a in amounts
        )
    return not isinstance(judgment, OriginJudgment) or bool(origins_of(judgment, triangles).any())
