"""Judgments that were made at an earlier close, and must mean the same at this one."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from statplan.errors import SettingsError
from statplan.notes import Note
from statplan.reserving.judgments import origins_of, segments_of
from statplan.reserving.triangles import Triangles
from statplan.settings.reserve import ReserveSettings
from statplan.settings.reserve_judgments import Exclusion, Selection, TypedFactor

SPAN_COLUMNS = ["setting", "segment", "entry", "age", "age_to"]


@dataclass(frozen=True)
class Earlier:
    valuation: date
    settings: ReserveSettings
    spans: pd.DataFrame  # `judgment_spans`
    reserves: pd.DataFrame


def open_ended(settings: ReserveSettings) -> Iterator[tuple[str, int, TypedFactor | Exclusion]]:
    """The judgments that run from an age to "the next", which depends on the grid."""
    for key in ("factors", "exclusions"):
        for number, judgment in enumerate(getattr(settings, key)):
            if judgment.age and not judgment.age_to and not getattr(judgment, "to_ultimate", None):
                yield key, number, judgment


def entry_of(judgment: TypedFactor | Exclusion) -> str:
    """What identifies a judgment from one close to the next, though its value or reason may change."""
    origins = getattr(judgment, "origin", None) or []
    return " ".join(
        [judgment.measure or "amounts", *origins, getattr(judgment, "diagonal", None) or ""]
    ).strip()


def spans_on_grid(settings: ReserveSettings, steps: dict[str, int]) -> pd.DataFrame:
    """Rows of `judgment_spans`, where each judgment spans one of its segment's `steps`."""
    rows = [
        (key, segment, entry_of(judgment), judgment.age, (judgment.age or 0) + step)
        for key, _, judgment in open_ended(settings)
        for segment, step in steps.items()
        if judgment.segment in (None, segment)
    ]
    return pd.DataFrame(rows, columns=SPAN_COLUMNS).drop_duplicates()


def keep_spans(
    settings: ReserveSettings, blocks: list[Triangles], earlier: Earlier | None
) -> tuple[dict[str, list], pd.DataFrame, list[Note]]:
    """The factors and exclusions, each with the span that it had; `judgment_spans`; and notes."""
    steps = {segment: block.step for block in blocks for segment in block.segments}
    spans = spans_on_grid(settings, steps)
    before = (
        {tuple(row[:-1]): int(row[-1]) for row in earlier.spans[SPAN_COLUMNS].to_numpy()} if earlier else {}
    )
    spans["age_to"] = [before.get(tuple(row[:-1]), row[-1]) for row in spans.to_numpy()]
    entries = {key: [[each] for each in getattr(settings, key)] for key in ("factors", "exclusions")}
    notes = []
    for key, number, judgment in open_ended(settings):
        place, age, entry = f"reserve.{key}[{number + 1}]", judgment.age or 0, entry_of(judgment)
        ends = {
            s: before.get((key, s, entry, age), age + steps[s])
            for s in steps
            if judgment.segment in (None, s)
        }
        changed = {segment: end for segment, end in ends.items() if end != age + steps[segment]}
        for segment, end in changed.items():
            others = spans.query("setting == @key and segment == @segment and entry == @entry")["age"]
            if key == "factors" and ((end - age) % steps[segment] or others.between(age + 1, end - 1).any()):
                raise SettingsError(
                    f"{place} ran from {age} to {end} months at the last close, but the ages of {segment} "
                    f"are now {steps[segment]} months apart. Say where it ends: add age_to = "
                    f"{age + steps[segment]} if it is meant for the new ages, or set reserve.valuation_grain."
                )
            message = (
                f"The ages of {segment} are now {steps[segment]} months apart. This entry still runs from "
                f"{age} to {end} months, as it did before. Add age_to = {end} to say so."
            )
            notes.append(Note(place, message))
        if changed:
            entries[key][number] = [
                judgment.model_copy(update={"segment": segment, "age_to": end})
                for segment, end in ends.items()
            ]
    return {key: [one for each in lists for one in each] for key, lists in entries.items()}, spans, notes


def hold_ultimates(
    settings: ReserveSettings, blocks: list[Triangles], earlier: Earlier | None
) -> tuple[list[Selection], list[Note]]:
    """The selections. A typed reserve that the earlier close used becomes the ultimate that it gave."""
    selections, notes = list(settings.selections), []
    for number, choice in enumerate(settings.selections):
        place = f"reserve.selections[{number + 1}]"
        for block in (block for block in blocks if segments_of(choice, block).any()):
            cell = origins_of(choice, block)
            if choice.reserve is None or choice.as_of or cell.sum() != 1:
                continue
            held = _ultimate_then(choice, block, earlier)[cell][0]
            if not earlier or np.isnan(held):
                message = f"This typed reserve has no as_of, so it is taken to be that of {block.valuation}."
                notes.append(Note(place, message))
                continue
            paid = block.latest["paid"][cell][0]
            ultimate = max(held, paid) if choice.reserve >= 0 else held
            selections[number] = choice.model_copy(update={"reserve": None, "ultimate": float(ultimate)})
            message = (
                f"The typed reserve of {choice.reserve:,.0f} was already used at {earlier.valuation}, and is "
                f"true at one date only. That close's ultimate of {held:,.0f} is held, which leaves a "
                f"reserve of {ultimate - paid:,.0f}. Type today's reserve with as_of = {block.valuation}, or "
                "an ultimate."
            )
            notes.append(Note(place, message, "review", choice.reserve, "typed_reserve_carried"))
    return selections, notes


def _ultimate_then(choice: Selection, block: Triangles, earlier: Earlier | None) -> np.ndarray:
    """[segment, origin]: the earlier ultimates, if that close had the same typed reserve."""
    if earlier and any(
        (then.origin, then.reserve) == (choice.origin, choice.reserve)
        and then.as_of in (None, earlier.valuation)
        and (origins_of(then, block) & origins_of(choice, block)).any()
        for then in earlier.settings.selections
    ):
        return block.aligned(earlier.reserves.query("method == 'typed'"), "ultimate")
    return np.full(block.present.shape, np.nan)
