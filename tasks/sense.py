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
from statplan.store.artefacts import Artefact
from statplan.store.manifest import Manifest
from statplan.tasks.reconcile import last_made, made_so_far

UNITS = {r"million|\bmn?\b": 1e6, r"thousand|000|\bk\b": 1e3}


@dataclass(frozen=True)
class Estimates:
    reserves: Artefact
    indications: list[Artefact]
    weights: Artefact
    curve: Artefact
    risk: list[Artefact]
    net: Artefact | None
    earlier: Artefact | None  # the last close's `reserve_summary`
    segments: Artefact  # and this one's


def review_losses(
    run: Run,
    triangles: Artefact,
    as_of: date,
    reserves: Artefact | None = None,
    earlier: Manifest | None = None,
) -> None:
    """The triangles and any claims behind them; in a close, the `reserves` too."""
    estimates = None
    if reserves:
        weights, curve, summary = (
            made_so_far(run, name)[-1] for name in ("selection_weights", "discount_curve", "reserve_summary")
        )
        indications, risk = made_so_far(run, "indications"), made_so_far(run, "reserve_risk")
        before = earlier.artefact("reserve_summary") if earlier else None
        estimates = Estimates(
            reserves, indications, weights, curve, risk, last_made(run, "net_reserves"), before, summary
        )
    check_for_sense(
        run,
        triangles,
        last_made(run, "claim_balances"),
        estimates,
        as_of,
        run.settings.reserve.only(*TRIANGLE_KEYS),
        unit_of(run.settings.currency),
        run.settings.gate.materiality,
    )


def unit_of(currency: str) -> float:
    return next((unit for words, unit in UNITS.items() if re.search(words, currency, re.IGNORECASE)), 1.0)


@step("Check for sense")
def check_for_sense(
    work: Work,
    triangles: Artefact,
    balances: Artefact | None,
    estimates: Estimates | None,
    as_of: date,
    settings: ReserveSettings,
    unit: float,
    materiality: float,
) -> None:
    notes = review_triangles(triangles_of(work.read(triangles), as_of, settings), not balances, unit)
    notes += review_balances(work.read(balances)) if balances else ()
    least = 0.0
    if estimates:
        reserves = work.read(estimates.reserves)
        notes += _review_estimates(work, reserves, estimates)
        least = materiality * reserves["reserve"].abs().sum()
    work.note(
        *(
            note if note.amount is None or note.amount >= least else note._replace(level="info")
            for note in notes
        )
    )


def _review_estimates(work: Work, reserves: pd.DataFrame, estimates: Estimates) -> Iterable[Note]:
    indications = pd.concat(map(work.read, estimates.indications))
    yield from results.against_other_evidence(reserves, indications, work.read(estimates.weights))
    yield from results.no_development(reserves)
    if (work.read(estimates.curve)["rate"] > 0).all():
        yield from results.discounting(reserves, "reserve")
        for part, rows in work.read(estimates.net).groupby("part") if estimates.net else ():
            yield from results.discounting(rows, f"{part} reserve") if part != "gross" else ()
    if estimates.risk:
        yield from results.ranges(pd.concat(map(work.read, estimates.risk), ignore_index=True), reserves)
    if estimates.earlier:
        yield from results.segments_gone(work.read(estimates.earlier), work.read(estimates.segments))
