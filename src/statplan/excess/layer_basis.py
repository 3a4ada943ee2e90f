"""Where a segment's excess ratios and paid ratios come from: a selection, the book, or a benchmark."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.excess.benchmarks import Library
from statplan.excess.layers import LayerPatterns
from statplan.excess.pattern import ExcessPattern
from statplan.excess.ratios import (
    ExcessRatios,
    observed_excess_ratios,
    observed_paid_ratios,
    paid_to_reported,
)
from statplan.notes import Note
from statplan.settings.excess import ExcessSettings, last_for

ENOUGH_AGES = 3  # for a retention to have paid ratios of its own


@dataclass(frozen=True)
class LayerBasis:
    patterns: LayerPatterns
    observed: bool  # whether the excess ratios are the book's own, and so already limited
    paid_ratios: pd.DataFrame  # retention, age, observed, selected
    notes: list[Note]


def layer_basis(
    segment: str, pattern: ExcessPattern, triangles: pd.DataFrame, settings: ExcessSettings, library: Library
) -> LayerBasis:
    """`triangles` holds the segment's rows of `excess_triangles`, if there are any."""
    said: list[str] = []
    excess_ratio, is_own = _excess_ratios(segment, pattern, triangles, settings, library, said)
    observed = {
        retention: observed_paid_ratios(_on_cycle(rows, pattern), settings.min_claims)
        for retention, rows in (triangles.groupby("retention") if len(triangles) else ())
    }
    chosen = _paid_ratios(segment, pattern, observed, settings, library, said)
    paid = {
        retention: paid_to_reported(ratios, pattern.ages, settings.paid_decay)
        for retention, ratios in chosen.items()
    }
    patterns = LayerPatterns(pattern, excess_ratio, paid)
    parts = [
        pd.DataFrame(
            {
                "retention": retention,
                "age": pattern.ages,
                "observed": observed[retention].reindex(pattern.ages).to_numpy()
                if retention in observed
                else np.nan,
                "selected": patterns.paid_ratio(retention),
            }
        )
        for retention in sorted({*observed, *paid})
    ]
    table = pd.concat(parts, ignore_index=True) if paid else pd.DataFrame()
    return LayerBasis(patterns, is_own, table, [Note(segment, message) for message in said])


def _on_cycle(cells: pd.DataFrame, pattern: ExcessPattern) -> pd.DataFrame:
    """Without a mid-year diagonal, whose ages hold one origin each and would end the run of ratios early."""
    on_cycle = (cells["age"] - pattern.ages[0]) % (pattern.ages[1] - pattern.ages[0]) == 0
    return cells[on_cycle] if on_cycle.any() else cells


def _excess_ratios(
    segment: str,
    pattern: ExcessPattern,
    triangles: pd.DataFrame,
    settings: ExcessSettings,
    library: Library,
    said: list[str],
) -> tuple[ExcessRatios | None, bool]:
    """The ratios, and whether they are the book's own."""
    if typed := settings.selected_for(segment).excess_ratios:
        return ExcessRatios.falling(pd.Series({0.0: 1.0} | typed)), False
    observed = observed_excess_ratios(triangles, pattern) if len(triangles) else pd.Series(dtype=float)
    own = ExcessRatios.falling(observed)
    if len(own.retentions) > 1:
        if dropped := [f"{retention:,.0f}" for retention in observed.index.difference(own.retentions)]:
            said.append(
                f"The excess ratios at {', '.join(dropped)} are 0, or no lower than at the retention below. "
                "They are replaced by values interpolated or extrapolated from the other retentions."
            )
        if own.retentions[0]:
            said.append(
                "The data leave out small losses, so ground-up losses are unknown. Excess ratios and "
                "factors for layers that start at 0 cannot be given."
            )
        return own, True
    choice = last_for(segment, settings.benchmarks)
    if choice and (ratios := library.lines[choice.line].excess_ratios) is not None:
        said.append(f'The book gives no excess ratios, so those of the benchmark "{choice.line}" are used.')
        return ExcessRatios(np.append(0, ratios.index * choice.cost_index), np.append(1, ratios)), False
    said.append(
        "There are no excess ratios, so no factors for layers with an upper bound. They need claims, "
        "size_of_loss, a benchmark, or excess_ratios in excess.selected."
    )
    return None, False


def _paid_ratios(
    segment: str,
    pattern: ExcessPattern,
    observed: dict[float, pd.Series],
    settings: ExcessSettings,
    library: Library,
    said: list[str],
) -> dict[float, pd.Series]:
    """The known ratios by age, for each retention that has its own."""
    needed = min(ENOUGH_AGES, max(map(len, observed.values()), default=0)) or 1
    own = {retention: ratios for retention, ratios in observed.items() if len(ratios) >= needed}
    ground_up = {0.0: own[0.0]} if 0 in own else {}  # small losses are paid sooner, so it keeps its own
    if typed := settings.selected_for(segment).paid_ratios:
        return ground_up | {pattern.lowest: pd.Series(typed).sort_index()}
    if own and settings.paid_retention:
        nearest = min(own, key=lambda retention: abs(retention - (settings.paid_retention or 0)))
        if nearest != settings.paid_retention:
            said.append(f"The nearest paid ratios to excess.paid_retention, at {nearest:,.0f}, are used.")
        return ground_up | {min(nearest, pattern.lowest): own[nearest]}
    if own:
        if thin := [f"{retention:,.0f}" for retention in observed if retention not in own]:
            said.append(
                f"Too few occurrences exceed {', '.join(thin)} to measure paid-to-reported ratios there. "
                "A lower retention's ratios are used."
            )
        return own
    choice = last_for(segment, settings.benchmarks)
    line = library.lines[choice.line] if choice else None
    if line and line.paid_ratios is not None:
        said.append("The book gives no paid-to-reported ratios, so the benchmark's are used.")
        ages = pattern.origins.age_at(line.pattern.origins.maturity(line.paid_ratios.index))
        return {pattern.lowest: line.paid_ratios.set_axis(ages)}
    said.append(
        "There are no paid patterns. They need claims, a benchmark, or paid_ratios in excess.selected."
    )
    return {}
