"""The step that rolls the ceded and retained reserves forward."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import Note, listed
from statplan.reinsurance.movement import Parts, roll_parts
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import Calendar, month_number
from statplan.store.artefacts import Artefact


@dataclass(frozen=True)
class Split:
    """A close's gross, ceded and retained parts. A close by release 0.1.0 has no cash flows."""

    as_of: date
    reserves: Artefact | None
    cash_flows: Artefact | None

    def read(self, work: Work) -> Parts:
        tables = {"net_reserves": self.reserves, "net_cash_flows": self.cash_flows}
        return Parts(*(work.read(rows) if rows else work.empty(name).df() for name, rows in tables.items()))


@step("Explain the ceded and retained movement")
def explain_parts(
    work: Work, gross: list[Artefact], opening: Split, closing: Split, old_curve: Artefact, calendar: Calendar
) -> None:
    movement, before, after = pd.concat(map(work.read, gross)), opening.read(work), closing.read(work)
    now = month_number(closing.as_of)
    ages = pd.Series({year: now - calendar.span(year)[0] for year in set(after.reserves["origin"])})
    curve, months = Discounter.from_frame(work.read(old_curve)), now - month_number(opening.as_of)
    rows = roll_parts(movement, before, after, curve, months, ages)
    work.save("net_roll_forward", rows)
    held = rows.query("part == 'gross' and item == 'opening' and amount != 0")["segment"]
    if new := sorted(set(held) - set(before.of("ceded").index.unique("segment"))):
        message = (
            f"The close at {opening.as_of} did not split {listed(new)} into ceded and retained. It opens as "
            "all retained, and its ceded reserve is shown under new_business."
        )
        work.note(Note("net_roll_forward", message))
