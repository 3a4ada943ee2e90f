"""Steps that reserve salvage and subrogation, and allocated and unallocated expense."""

from collections import defaultdict
from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError, SettingsError, suggest
from statplan.reserving import expenses
from statplan.reserving.cells import dated_cells
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.reserving.valuation import ORIGIN, with_discounted
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.tables import OUTPUTS
from statplan.tasks.gate import Book

TITLES = {"salvage": "salvage and subrogation", "alae": "allocated expense", "ulae": "unallocated expense"}


def reserve_expenses(
    run: Run, book: Book, triangles: Artefact, losses: Outputs, curve: Artefact, as_of: date
) -> list[Outputs]:
    """Parts of `reserves` and `cash_flows`, if any of the three is asked for."""
    settings = run.settings.reserve
    if settings.alae.include and settings.include_alae and "triangles" not in book:
        raise SettingsError(
            "reserve.alae.include is true, but the triangles built from claims already hold allocated "
            "expense. Set reserve.include_alae = false, so that it is not reserved twice."
        )
    if not (settings.salvage.include or settings.alae.include or settings.ulae):
        return []
    keys = settings.only(*TRIANGLE_KEYS, *TITLES, "runoff_years")
    return [estimate_expenses(run, triangles, losses["reserves"], losses["cash_flows"], curve, as_of, keys)]


@step("Reserve salvage and expenses")
def estimate_expenses(
    work: Work,
    triangles: Artefact,
    reserves: Artefact,
    cash_flows: Artefact,
    curve: Artefact,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    rows, losses, calendar = work.read(triangles), work.read(reserves), calendar_of(settings)
    found = []
    for kind, column in expenses.COLUMNS.items():
        if getattr(settings, kind).include:
            _require_known(kind, losses, settings)
            blocks = triangles_of(rows, as_of, settings)
            own = [expenses.by_ratio(kind, block, rows, losses, settings, calendar) for block in blocks]
            if not any(each.tables for each in own):
                raise InputError(
                    f"reserve.{kind}.include is true, but the triangles have no {column} beside paid at "
                    f"{as_of}. "
                    f'Name its column under [inputs.triangles], as columns.{column} = "…".'
                )
            found += own
    if settings.ulae:
        cells = dated_cells(rows, calendar).query(f"month <= {month_number(as_of)}")
        found.append(expenses.unallocated(settings.ulae, cells, losses, work.read(cash_flows), calendar))
    parts = defaultdict(list)
    for each in found:
        work.note(*each.notes)
        for name, table in each.tables.items():
            parts[name].append(table)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    flows = tables["cash_flows"]
    flows["discount_factor"] = Discounter.from_frame(work.read(curve))(flows["years"])
    tables["reserves"] = with_discounted(tables["reserves"], flows)
    for name, table in tables.items():
        work.save(name, table.sort_values(list(OUTPUTS[name].key) or [*ORIGIN, "years"]))


def _require_known(kind: str, losses: pd.DataFrame, settings: ReserveSettings) -> None:
    for number, typed in enumerate(getattr(settings, kind).ratios, 1):
        for column, codes in (("segment", [typed.segment]), ("origin", typed.origin or [])):
            for code in set(codes) - {None, *losses[column]}:
                unknown = f'there is no {column} "{code}". {suggest(code, set(losses[column]))}'
                raise SettingsError(f"reserve.{kind}.ratios[{number}]: {unknown}")
