"""The back-test."""

from datetime import date

from statplan.engine.flow import QUARTER, Flow
from statplan.engine.run import Run
from statplan.settings.reserve import INDICATION_KEYS, SELECTION_KEYS, TRIANGLE_KEYS
from statplan.tasks.backtest import choose_dates, refit, score_methods
from statplan.tasks.gate import validate
from statplan.tasks.ingest import ingest
from statplan.tasks.ranges import batches, simulation_settings
from statplan.tasks.reconcile_losses import reconcile_close
from statplan.tasks.sense import review_losses
from statplan.tasks.triangles import loss_triangles, settle_valuation_date


def backtest_methods(run: Run) -> None:
    """Refit on what was known at an earlier date, and score every method on the payments that followed."""
    settings = run.settings.backtest
    reserve = run.settings.reserve.model_copy(update={"ranges": settings.ranges})
    book = validate(run, ingest(run, "triangles", "claims", "exposures"))
    as_of = settle_valuation_date(run, book)
    triangles = loss_triangles(run, book, as_of)
    reconcile_close(run, as_of, triangles, None)
    review_losses(run, triangles, as_of)
    asked = run.manifest.as_of_source == "given"
    dates = choose_dates(
        run,
        triangles,
        as_of,
        asked,
        settings.only("holdout_years", "valuations"),
        reserve.only(*TRIANGLE_KEYS),
    ).facts["dates"]

    fitting = simulation_settings(reserve, *INDICATION_KEYS, *SELECTION_KEYS, "growth")
    calls = [
        (triangles, batch, day, fitting, settings.horizon_months, run.settings.seed)
        for day in map(date.fromisoformat, dates)
        for batch in batches(run, triangles, day)
    ]
    results = [
        part["backtest_results"] for part in refit.map(run, calls) if "backtest_results" in part.tables
    ]
    judged = any(
        [reserve.exclusions, reserve.factors, reserve.benchmarks, reserve.loss_ratios, reserve.selections]
    )
    score_methods(run, results, judged)


FLOW = Flow("backtest", "Reserve back-test", backtest_methods, period=QUARTER)
