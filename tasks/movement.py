"""Steps that explain the movement in the triangles' reserves since the last close."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import Note
from statplan.reserving import movement
from statplan.reserving.cells import dated_cells
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.reserving.valuation import ORIGIN
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.manifest import Manifest

OPENING_TABLES = (
    "reserves",
    "indications",
    "selection_weights",
    "development",
    "development_patterns",
    "discount_curve",
    "combined_weights",
)


@dataclass(frozen=True)
class EarlierClose:
    """What the movement needs of an earlier run."""

    as_of: date
    tables: dict[str, Artefact]  # a close of nothing but lifetime claims lacks some
    runoff_years: int

    @classmethod
    def of(cls, run: Manifest) -> "EarlierClose":
        assert run.as_of
        tables = {name: run.artefact(name) for name in OPENING_TABLES if name in run.tables}
        return cls(run.as_of, tables, run.settings["reserve"]["runoff_years"])

    def table(self, work: Work, name: str) -> pd.DataFrame:
        return work.read(self.tables[name]) if name in self.tables else work.empty(name).df()

    def read(self, work: Work) -> movement.Opening:
        weights = self.table(work, "selection_weights")
        return movement.Opening(
            self.as_of,
            self.table(work, "reserves").merge(weights[ORIGIN].drop_duplicates()),  # not lifetime claims
            self.table(work, "indications"),
            weights,
            self.table(work, "development_patterns"),
            Discounter.from_frame(self.table(work, "discount_curve")),
            self.runoff_years,
            self.table(work, "combined_weights"),
        )


def roll_forward(
    run: Run,
    earlier: Manifest | None,
    triangles: Artefact,
    developed: Outputs,
    discounted: Outputs,
    beside_lifetime: bool,
) -> None:
    if opening := _opening(run, earlier):
        closing = developed["development"], discounted["reserves"], discounted["cash_flows"]
        calendar = run.settings.reserve.only(*TRIANGLE_KEYS)
        assert run.as_of
        explain_movement(run, opening, triangles, *closing, run.as_of, calendar, beside_lifetime)


def roll_off_triangles(run: Run, earlier: Manifest | None) -> None:
    """The same for a close that has no triangles, in case the earlier one had."""
    opening = _opening(run, earlier)
    if opening and "selection_weights" in opening.tables:
        explain_departure(run, opening)


def _opening(run: Run, earlier: Manifest | None) -> EarlierClose | None:
    if earlier is None:
        message = f"There is no roll-forward, because no close before {run.as_of} has been published."
        run.note(Note("roll_forward", message))
        return None
    what_if = f", which was run with {'; '.join(earlier.overrides)}" if earlier.overrides else ""
    message = f"The roll-forward opens from the close at {earlier.as_of}, run {earlier.id}{what_if}."
    run.note(Note("roll_forward", message))
    return EarlierClose.of(earlier)


@step("Explain the movement")
def explain_movement(
    work: Work,
    earlier: EarlierClose,
    triangles: Artefact,
    development: Artefact,
    reserves: Artefact,
    cash_flows: Artefact,
    as_of: date,
    settings: ReserveSettings,
    beside_lifetime: bool,
) -> None:
    rows = work.read(triangles)
    then = dated_cells(rows, calendar_of(settings))["month"] == month_number(earlier.as_of)
    blocks = triangles_of(rows, as_of, settings)
    result = movement.roll_forward(
        earlier.read(work), blocks, work.read(reserves), work.read(cash_flows), rows[then]
    )
    work.save("roll_forward", result.roll_forward)
    work.save("actual_vs_expected", result.actual_vs_expected)
    work.note(*result.notes)
    work.note(*movement.moved_tails(earlier.table(work, "development"), work.read(development)))
    comparison, without = result.actual_vs_expected, ", without lifetime claims" * beside_lifetime
    work.headline(f"Payments expected since {earlier.as_of}{without}", comparison["expected"].sum(), "money")
    work.headline("Payments made on those origins", comparison["actual"].sum(), "money")


@step("Roll off the triangles")
def explain_departure(work: Work, earlier: EarlierClose) -> None:
    work.save("roll_forward", movement.roll_off(earlier.read(work)))
    message = f"The triangles of {earlier.as_of} are gone, so their reserves leave under new_business."
    work.note(Note("roll_forward", message))
