"""The step that looks for changes in claim handling."""

from collections import defaultdict
from datetime import date

import numpy as np

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import Note
from statplan.reserving import diagnostics
from statplan.reserving.development import develop
from statplan.reserving.exhibits import by_method
from statplan.reserving.ranges.simulation import Exhibits
from statplan.reserving.triangles import triangles_of
from statplan.settings.reserve import ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.ranges import save_exhibits


@step("Look for changes in claim handling")
def diagnose(
    work: Work, triangles: Artefact, indications: Artefact, as_of: date, settings: ReserveSettings
) -> None:
    parts, notes, indicated = defaultdict(list), list[Note](), work.read(indications)
    for block in triangles_of(work.read(triangles), as_of, settings):
        parts["diagnostics"].append(diagnostics.ratio_rows(block))
        parts["calendar_effects"] += [
            diagnostics.calendar_rows(block, develop(block, on)) for on in ("paid", "incurred")
        ]
        shifts = diagnostics.shift_rows(
            block.take(block.has("paid") | block.has("incurred")), settings.severity_trend
        )
        parts["diagnostic_tests"].append(shifts)
        ultimates = by_method(block, indicated[indicated["method"].str.endswith("chain_ladder")], "ultimate")
        apart = np.nansum(np.subtract(*ultimates.values()), axis=1) if len(ultimates) == 2 else []
        notes += diagnostics.shift_notes(shifts, dict(zip(block.segments, apart, strict=False)))
    save_exhibits(work, Exhibits.stacked(parts, notes))
