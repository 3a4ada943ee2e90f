"""Steps that put ranges about the reserves. Segments go in batches, which a cluster can share."""

from datetime import date

import numpy as np
import pandas as pd

from statplan.engine.run import Run
from statplan.engine.step import step
from statplan.engine.work import Work
from statplan.notes import counted
from statplan.reserving.cells import dated_cells
from statplan.reserving.combined import combine
from statplan.reserving.discounting import Discounter
from statplan.reserving.methods import RANGE_METHODS
from statplan.reserving.periods import month_number
from statplan.reserving.ranges.margins import summarise
from statplan.reserving.ranges.regression_exhibits import regress
from statplan.reserving.ranges.simulation import Exhibits
from statplan.reserving.risk import simulate
from statplan.reserving.triangles import calendar_of, triangles_of
from statplan.settings.ranges import RiskSettings
from statplan.settings.reserve import DEVELOPMENT_KEYS, LEVEL_KEYS, TRIANGLE_KEYS, ReserveSettings
from statplan.store.artefacts import Artefact
from statplan.tables import OUTPUTS

BATCH_SEGMENTS, BATCH_ROWS = 100, 100_000


def estimate_ranges(
    run: Run, triangles: Artefact, as_of: date, reserves: Artefact, curve: Artefact, outside: list[str]
) -> None:
    settings, seed = run.settings.reserve, run.settings.seed
    if not settings.ranges:
        return
    simulated = simulate_ranges.map(
        run,
        [
            (
                triangles,
                batch,
                as_of,
                curve,
                simulation_settings(settings, *DEVELOPMENT_KEYS, *LEVEL_KEYS),
                seed,
            )
            for batch in batches(run, triangles, as_of)
        ],
    )
    moments, quantiles = ([part[name] for part in simulated] for name in ("range_moments", "range_quantiles"))
    summarise_ranges(run, moments, quantiles, reserves, settings.risk, seed, outside)


def indicate_by_regression(run: Run, triangles: Artefact, as_of: date) -> list[Artefact]:
    """Parts of `indications`, if the regression is selected or gives a range."""
    settings = run.settings.reserve
    if not settings.wants("regression"):
        return []
    fitting = settings.only(*DEVELOPMENT_KEYS, "regression")
    calls = [
        (triangles, batch, as_of, fitting, run.settings.seed) for batch in batches(run, triangles, as_of)
    ]
    return [part["indications"] for part in fit_regressions.map(run, calls)]


def indicate_combined(run: Run, triangles: Artefact, as_of: date) -> list[Artefact]:
    """Parts of `indications`, if the combined method is selected or gives a range."""
    settings = run.settings.reserve
    if not settings.wants("combined"):
        return []
    fitting = settings.only(*DEVELOPMENT_KEYS, *LEVEL_KEYS, "method", "selections")
    calls = [(triangles, batch, as_of, fitting) for batch in batches(run, triangles, as_of)]
    return [part["indications"] for part in combine_sources.map(run, calls)]


def simulation_settings(settings: ReserveSettings, *keys: str) -> ReserveSettings:
    """These keys and those that shape a range, so that a new margin or correlation draws nothing again."""
    drawn = settings.risk.without("confidence", "correlation", "correlations", "centre")
    return settings.model_copy(update={"risk": drawn}).only(*keys, "ranges", "risk", "regression")


def batches(run: Run, triangles: Artefact, as_of: date) -> list[list[str]]:
    return batch_segments(run, triangles, as_of, run.settings.reserve.only(*TRIANGLE_KEYS)).facts["batches"]


def read_batch(work: Work, triangles: Artefact, segments: list[str]) -> pd.DataFrame:
    return work.query("triangle_batch", triangles=triangles, batch=pd.DataFrame({"segment": segments})).df()


def save_exhibits(work: Work, exhibits: Exhibits) -> None:
    for name, rows in exhibits.tables.items():
        work.save(name, rows.sort_values(list(OUTPUTS[name].key)) if name in OUTPUTS else rows)
    work.note(*exhibits.notes)


@step("Put the segments in batches")
def batch_segments(work: Work, triangles: Artefact, as_of: date, settings: ReserveSettings) -> None:
    cells = dated_cells(work.read(triangles), calendar_of(settings))
    valued = (cells["month"] == month_number(as_of)) & cells[["paid", "incurred"]].notna().any(axis=1)
    rows = cells.groupby("segment").size()[valued.groupby(cells["segment"]).any()]
    load = np.maximum(rows, BATCH_ROWS // BATCH_SEGMENTS)
    work.facts["batches"] = [list(part.index) for _, part in rows.groupby((load.cumsum() - 1) // BATCH_ROWS)]


@step("Fit the regressions")
def fit_regressions(
    work: Work, triangles: Artefact, segments: list[str], as_of: date, settings: ReserveSettings, seed: int
) -> None:
    blocks = triangles_of(read_batch(work, triangles, segments), as_of, settings)
    save_exhibits(work, regress(blocks, settings, seed))


@step("Combine paid losses and case reserves")
def combine_sources(
    work: Work, triangles: Artefact, segments: list[str], as_of: date, settings: ReserveSettings
) -> None:
    found = [
        combine(block, settings)
        for block in triangles_of(read_batch(work, triangles, segments), as_of, settings)
    ]
    parts = {name: [each.tables[name] for each in found] for name in found[0].tables}
    save_exhibits(work, Exhibits.stacked(parts, [note for each in found for note in each.notes]))


@step("Estimate the ranges")
def simulate_ranges(
    work: Work,
    triangles: Artefact,
    segments: list[str],
    as_of: date,
    curve: Artefact,
    settings: ReserveSettings,
    seed: int,
) -> None:
    blocks = triangles_of(read_batch(work, triangles, segments), as_of, settings)
    save_exhibits(work, simulate(blocks, settings, Discounter.from_frame(work.read(curve)), seed))


@step("Set the ranges beside the reserves")
def summarise_ranges(
    work: Work,
    moments: list[Artefact],
    quantiles: list[Artefact],
    reserves: Artefact,
    settings: RiskSettings,
    seed: int,
    outside: list[str],
) -> None:
    frames = [pd.concat(map(work.read, parts), ignore_index=True) for parts in (moments, quantiles)]
    summary = summarise(frames[0], frames[1], work.read(reserves), settings, seed)
    save_exhibits(work, summary)
    totals = summary.tables["total_risk"].set_index("method").dropna(subset="mean")
    if totals.empty:
        return
    method = next(name for name in RANGE_METHODS if name in totals.index)
    amounts = summary.tables["total_ranges"].query("method == @method").set_index("percentile")["reserve"]
    _headline_range(work, method, totals.loc[method], amounts, outside)


def _headline_range(
    work: Work, method: str, total: pd.Series, percentiles: pd.Series, outside: list[str]
) -> None:
    """For a reader who sees only these lines: what the range is of, and what the margin is made of."""
    discounted = pd.notna(total["discounted_margin"])
    what = "reserve" if discounted or pd.notna(total["discounted_selected"]) else "IBNR"
    lacks = [counted(int(total["left_out"]), "segment")] * bool(total["left_out"])
    if lacks := lacks + outside:
        work.headline(
            f"Selected {what} in the range, without {' or '.join(lacks)}", total["selected"], "money"
        )
    work.headline(f"5th percentile of the {what} ({method})", percentiles[5], "money")
    work.headline(f"95th percentile of the {what} ({method})", percentiles[95], "money")
    if not (discounted and total["std_error"] > 1e-9 * abs(total["mean"])):
        return
    level = f"{100 * total['confidence']:g}%"
    work.headline("Chance that the selected reserve is enough", total["selected_percentile"] / 100, "percent")
    work.headline(
        f"Discounted risk margin, to bring that chance to {level}", total["discounted_margin"], "money"
    )
    apart = total["discounted_mean"] - total["discounted_selected"]
    risk = total["discounted_margin"] - apart
    if abs(apart) > abs(risk) / 2:
        work.headline(f"The range's {level} level less its mean, discounted", risk, "money")
        work.headline("The range's mean less the selected reserve, discounted", apart, "money")
