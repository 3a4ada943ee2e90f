"""Steps of the back-test: choose the dates, refit at each, and score."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.errors import InputError
from statplan.notes import Note, listed
from statplan.reserving.backtest import look_back
from statplan.reserving.cells import dated_cells, valuation_month
from statplan.reserving.periods import month_end
from statplan.reserving.scoring import score
from statplan.reserving.triangles import calendar_of
from statplan.settings.backtest import BacktestSettings
from statplan.settings.reserve import ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tasks.ranges import read_batch, save_exhibits

FEW_CASES = 30


@step("Choose the dates to refit at")
def choose_dates(
    work: Work,
    triangles: Artefact,
    as_of: date,
    asked: bool,
    settings: BacktestSettings,
    calendar: ReserveSettings,
) -> None:
    """A date that was `asked` for is that of the refit. Any other is the date from which to look back."""
    cells = dated_cells(work.read(triangles), calendar_of(calendar))
    cells = cells[cells["paid"].notna()]
    if cells.empty:
        raise InputError("The back-test scores payments, and the triangles hold no paid amount.")
    months, now = np.unique(cells["month"]), valuation_month(cells, as_of)
    if asked and now == months[-1]:
        earlier = f", such as {month_end(months[months < now][-1])}" if len(months) > 1 else ""
        raise InputError(
            f"Nothing is valued after {as_of}, so nothing can be scored. Give an earlier --as-of{earlier}."
        )
    if not asked:
        newest_origin_ends = (cells["start"] + cells["origin_months"]).max()
        latest = min(now - 12 * settings.holdout_years, newest_origin_ends)
        if months[0] > latest:
            raise InputError(
                f"The triangles have no valuation {settings.holdout_years} years before {as_of}. "
                "Give --as-of, or lower backtest.holdout_years."
            )
        now = int(months[months <= latest][-1])
        work.note(Note("backtest", f"No date was given for the refit, so it is {month_end(now)}."))
    wanted = range(now, now - 12 * settings.valuations, -12)
    if missing := [month_end(month) for month in wanted if month not in months]:
        work.note(Note("backtest", f"There is no valuation at {listed(missing)}, so no refit there."))
    work.facts["dates"] = [month_end(month).isoformat() for month in wanted if month in months]


@step("Refit and forecast")
def refit(
    work: Work,
    triangles: Artefact,
    segments: list[str],
    as_of: date,
    settings: ReserveSettings,
    horizon: int | None,
    seed: int,
) -> None:
    save_exhibits(work, look_back(read_batch(work, triangles, segments), as_of, settings, horizon, seed))


@step("Score the methods")
def score_methods(work: Work, parts: list[Artefact], judged: bool) -> None:
    results = pd.concat(map(work.read, parts), ignore_index=True) if parts else None
    if results is None or results["predicted"].isna().all():
        raise InputError(
            "There is nothing to score: no later payment falls at an age that the triangles had reached. "
            "Give an --as-of with two or more valuations behind it and at least one after."
        )
    scores = score(results)
    work.save("backtest_scores", scores)
    cases = int((scores["cases"] + scores["left_out"]).max())
    if cases < FEW_CASES:
        message = f"With only {cases} cases, chance decides much of the ranking. Raise backtest.valuations."
        work.note(Note("backtest", message))
    if judged:
        message = "The judgments in [reserve] are applied. Any made with hindsight flatter the scores."
        work.note(Note("backtest", message))
    work.headline("Cases scored", cases, "count")
    for best in scores.query("kind == 'point' and rank == 1").head(1).itertuples():
        work.headline(f"Least error: {best.method} (paid chain ladder = 1)", best.relative_loss, "ratio")
    for each in scores.query("kind == 'range'").itertuples():
        work.headline(f"Outcomes inside the 90% range: {each.method}", each.coverage_90, "percent")
