"""A scheduled close stops if any one segment's data have not arrived."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import LateData
from statplan.notes import Note, counted, listed
from statplan.reserving.cells import dated_cells
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import calendar_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest

QUARTER, RECENT = 3, 36  # months


def require_every_segment(
    run: Run, triangles: Artefact, claims: Artefact | None, earlier: Manifest | None, as_of: date
) -> None:
    """`claims` is given if the triangles were built from them."""
    if not run.awaits_data:
        return
    opening = (
        [earlier.artefact(table) for table in ("reserves", "selection_weights")]
        if earlier and "selection_weights" in earlier.tables
        else []
    )
    calendar = run.settings.reserve.only(*TRIANGLE_KEYS)
    late = find_late_segments(run, triangles, claims, opening, as_of, calendar).facts["late"]
    for ended in run.settings.schedule.ended:
        # With reserve.by_coverage a segment is named "auto / injury", and "auto" ends all its coverages.
        for segment in [name for name in late if ended.segment in (name, name.partition(" / ")[0])]:
            run.note(Note(segment, f"It {late.pop(segment)}, and is declared ended: {ended.reason}"))
    if late:
        found = listed(f'"{segment}" {why}' for segment, why in late.items())
        raise LateData(
            f"This scheduled run values {as_of}, but the data for {counted(len(late), 'segment')} have not "
            f"arrived: {found}. Add the new data and retry. If a segment will report no more, declare it "
            "under [[schedule.ended]] in statplan.toml, with its `segment` and a `reason`. "
            "Nothing was published."
        )


@step("Look for late segments")
def find_late_segments(
    work: Work,
    triangles: Artefact,
    claims: Artefact | None,
    opening: list[Artefact],
    as_of: date,
    settings: ReserveSettings,
) -> None:
    now = month_number(as_of)
    cells = dated_cells(work.read(triangles), calendar_of(settings))
    cells = cells[cells["month"] <= now]
    if claims:
        last = quiet_segments(work.query("claim_months", claims=claims).df(), now)
    else:
        # The reserve needs paid, so a segment that reports paid is late even if its incurred has come.
        paid, incurred = (
            cells.dropna(subset=m).groupby("segment")["month"].max() for m in ("paid", "incurred")
        )
        last = {name: month for name, month in paid.combine_first(incurred).items() if month < now}
    late = {segment: f"ends at {month_end(int(month))}" for segment, month in sorted(last.items())}
    if opening:
        reserves, weights = map(work.read, opening)
        held = set(reserves["segment"][reserves["reserve"].fillna(0) != 0]) & set(weights["segment"])
        for segment in sorted(held - set(cells["segment"])):
            late[segment] = "had a reserve at the last close and now has no rows"
    work.facts["late"] = late


def quiet_segments(months: pd.DataFrame, now: int) -> dict[str, int]:
    """Each segment's last month with a claim row, if it has been quiet for longer than is usual for it.

    Transactions need not fall in the last month. So a segment is late once it has been quiet for as long as
    the longest gap between its recent rows, or for a whole quarter.
    """
    quiet = {}
    for segment, days in months.groupby("segment")["last_day"]:
        active = np.sort([month_number(day) for day in days])
        gaps = np.diff(active[active >= active[-1] - RECENT])
        if now - active[-1] >= min(gaps.max() if gaps.size else QUARTER, QUARTER):
            quiet[str(segment)] = int(active[-1])
    return quiet
