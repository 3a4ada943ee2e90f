"""Steps that check a close's data and results for sense."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import Note
from statplan.reserving.triangles import triangles_of
from statplan.sense import reserves as results
from statplan.sense.claims import review_balances
from statplan.sense.triangles import review_triangles
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.manifest import Manifest
from statplan.tasks.reconcile import last_made, made_so_far

UNITS = {r"million|\bmn?\b": 1e6, r"thousand|000|\bk\b": 1e3}


@dataclass(frozen=True)
class Selection:
    reserves: Artefact  # undiscounted, so that a new rate does not check them again
    weights: Artefact
    indications: list[Artefact]


def review_losses(run: Run, triangles: Artefact, as_of: date, selected: Outputs | None = None) -> None:
    """The triangles and any claims behind them; in a close, the selected reserves too."""
    selection = None
    if selected:
        indications = made_so_far(run, "indications")
        selection = Selection(selected["undiscounted_reserves"], selected["selection_weights"], indications)
    balances, calendar = last_made(run, "claim_balances"), run.settings.reserve.only(*TRIANGLE_KEYS)
    unit, materiality = unit_of(run.settings.currency), run.settings.gate.materiality
    check_losses(run, triangles, balances, selection, as_of, calendar, unit, materiality)


def review_results(run: Run, reserves: Artefact, curve: Artefact, earlier: Manifest | None) -> None:
    """The discounting and the ranges, and the segments against the last close's."""
    tables = {name: last_made(run, name) for name in ("reserve_risk", "net_reserves", "reserve_summary")}
    before = earlier.artefact("reserve_summary") if earlier else None
    check_results(run, reserves, curve, tables, before, run.settings.gate.materiality)


def unit_of(currency: str) -> float:
    return next((unit for words, unit in UNITS.items() if re.search(words, currency, re.IGNORECASE)), 1.0)


@step("Check the losses for sense")
def check_losses(
    work: Work,
    triangles: Artefact,
    balances: Artefact | None,
    selection: Selection | None,
    as_of: date,
    settings: ReserveSettings,
    unit: float,
    materiality: float,
) -> None:
    notes = review_triangles(triangles_of(work.read(triangles), as_of, settings), not balances, unit)
    notes += review_balances(work.read(balances)) if balances else ()
    if not selection:
        work.note(*notes)
        return
    reserves, indications = work.read(selection.reserves), pd.concat(map(work.read, selection.indications))
    notes += results.against_other_evidence(reserves, indications, work.read(selection.weights))
    notes += results.no_development(reserves)
    _note_by_size(work, notes, reserves, materiality)


@step("Check the results for sense")
def check_results(
    work: Work,
    reserves: Artefact,
    curve: Artefact,
    tables: dict[str, Artefact | None],
    before: Artefact | None,
    materiality: float,
) -> None:
    origins, notes = work.read(reserves), list[Note]()
    if (work.read(curve)["rate"] > 0).all():
        notes += results.discounting(origins, "reserve")
        for part, rows in work.read(net).groupby("part") if (net := tables["net_reserves"]) else ():
            notes += results.discounting(rows, f"{part} reserve") if part != "gross" else ()
    if risk := tables["reserve_risk"]:
        notes += results.ranges(work.read(risk), origins)
    if before and (summary := tables["reserve_summary"]):
        notes += results.segments_gone(work.read(before), work.read(summary))
    _note_by_size(work, notes, origins, materiality)


def _note_by_size(work: Work, notes: Iterable[Note], reserves: pd.DataFrame, materiality: float) -> None:
    least = materiality * reserves["reserve"].abs().sum()
    work.note(*(n if n.amount is None or n.amount >= least else n._replace(level="info") for n in notes))
