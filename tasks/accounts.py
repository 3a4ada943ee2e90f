"""Steps for the finance director: the undiscounted roll-forward, and the claims that moved most."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.reserving import accounts
from statplan.reserving.discounting import Discounter
from statplan.reserving.periods import month_number
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact, Outputs
from statplan.store.manifest import Manifest
from statplan.tables.reserve_exhibits import EXPENSE_SUFFIX

OPENING = ("reserves", "cash_flows", "discount_curve")


def account_for_movement(
    run: Run,
    earlier: Manifest | None,
    parts: list[Outputs],
    triangles: Artefact | None,
    claims: Artefact | None,
    as_of: date,
) -> None:
    """`parts` hold all the closing reserves and their cash flows."""
    if earlier is None or earlier.as_of is None:
        return
    settings = run.settings.reserve
    opening = {name: earlier.artefact(name) for name in OPENING}
    closing = {name: [part[name] for part in parts] for name in ("reserves", "cash_flows")}
    closing["actual_vs_expected"] = [
        made["actual_vs_expected"] for _, made in run.done if "actual_vs_expected" in made.tables
    ]
    roll_undiscounted(run, opening, closing, triangles, earlier.as_of, as_of, settings.only(*TRIANGLE_KEYS))
    if claims:
        find_largest_moves(run, claims, earlier.as_of, as_of, settings.include_alae)


@step("Roll the undiscounted reserve forward")
def roll_undiscounted(
    work: Work,
    opening: dict[str, Artefact],
    closing: dict[str, list[Artefact]],
    triangles: Artefact | None,
    earlier: date,
    as_of: date,
    settings: ReserveSettings,
) -> None:
    before, calendar = work.read(opening["reserves"]), calendar_of(settings)
    after, flows, payments = (
        pd.concat([*map(work.read, parts)] or [work.empty(name).df()], ignore_index=True)
        for name, parts in (
            (name, closing[name]) for name in ("reserves", "cash_flows", "actual_vs_expected")
        )
    )
    now, then = month_number(as_of), month_number(earlier)
    start = after["origin"].map({origin: calendar.span(origin)[0] for origin in after["origin"].unique()})
    year_began = now - 1 - (now - 1 - calendar.year_offset) % 12
    after = after.assign(current=start >= year_began, begun=start >= then, growth=1.0)
    for block in triangles_of(work.read(triangles), as_of, settings) if triangles else ():
        earned = block.earned_at(block.current_age - (now - then))
        growth = dict(zip(block.origins, block.earned / np.where(earned > 0, earned, np.nan), strict=True))
        own = after["segment"].str.replace(EXPENSE_SUFFIX, "", regex=True).isin(block.segments)
        after.loc[own, "growth"] = after["origin"][own].map(growth)

    before_expenses, after_expenses = _expenses(before), _expenses(after)
    if len(before_expenses) or len(after_expenses):
        curve = Discounter.from_frame(work.read(opening["discount_curve"]))
        flows_before = _expenses(work.read(opening["cash_flows"]))
        rolled = accounts.roll_expenses(
            before_expenses, flows_before, curve, after_expenses, _expenses(flows), now - then
        )
        work.save("roll_forward", rolled)
        expected = accounts.expected_payments(
            flows_before[flows_before["segment"].str.endswith("(ulae)")], now - then
        )
        payments = pd.concat([payments, expected.rename("actual").reset_index()])
    movement = accounts.undiscounted_movement(before, after, payments)
    work.save("reserve_movement", movement)
    work.headline(
        "Prior-year development (above 0 is adverse)", movement["prior_year_development"].sum(), "money"
    )


def _expenses(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["segment"].str.contains(EXPENSE_SUFFIX)]


@step("Find the claims that moved most")
def find_largest_moves(work: Work, claims: Artefact, earlier: date, as_of: date, include_alae: bool) -> None:
    months = {"earlier": month_number(earlier), "now": month_number(as_of)}
    work.save(
        "claims_moved_most",
        work.query("claims_moved_most", claims=claims, include_alae=include_alae, **months),
    )
