"""The excess study's step for large deductibles."""

import numpy as np
import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import SettingsError
from statplan.excess.limited import develop_limited
from statplan.notes import Note
from statplan.store.artefacts import Artefact
from statplan.tasks.excess_segments import SegmentTables, patterns_in
from statplan.tasks.excess_triangles import Occurrences


@step("Develop the limited losses")
def limited_factors(
    work: Work,
    limits: list[float],
    triangles: Artefact,
    cost_levels: Artefact,
    occurrences: Occurrences | None,
    curves: Artefact,
    alae: str,
) -> None:
    """Occurrences are cut at each limit. Size intervals are interpolated between the study's retentions."""
    cells = work.read(triangles)
    if occurrences:
        cuts = work.read(cost_levels).merge(pd.DataFrame({"retention": np.union1d(0, limits)}), how="cross")
        cells = occurrences.triangles(work, cuts.eval("deflated = retention * relativity"), alae).df()
    patterns, tables = dict(patterns_in(work, curves)), SegmentTables("limited_development", "limited_losses")
    for segment, rows in cells.groupby("segment"):
        if not (rows.query("retention == 0")["reported"] > 0).any():
            work.note(Note(segment, "Limited losses need losses from the ground up, and the data have none."))
            continue
        if max(limits) > rows["retention"].max():
            raise SettingsError(
                f"excess.limits: {max(limits):,.0f} is above the highest retention that size_of_loss gives "
                f"for {segment}, {rows['retention'].max():,.0f}. Add a higher one to excess.retentions."
            )
        for limit in limits:
            study = develop_limited(rows, limit, patterns.get(segment))
            tables.add("limited_development", segment, study.factors)
            tables.add("limited_losses", segment, study.losses)
    tables.save(work)
