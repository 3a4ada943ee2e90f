"""How good are the combined estimate and its range? Schedule P, accident years 1988-97, refitted at 1997.

python benchmarks/combined.py
"""

from dataclasses import asdict
from datetime import date

import numpy as np
import pandas as pd
from ranges_data import meyers_200, squares, wholly_positive

from statplan.errors import MethodError
from statplan.reserving.backtest import look_back
from statplan.reserving.combined import USUAL, Combined, Spread
from statplan.reserving.ranges.calibrated import TOO_NARROW
from statplan.reserving.ranges.distributions import generator
from statplan.reserving.scoring import PINBALL_LEVELS, coverage, pinball_loss, score
from statplan.reserving.triangles import build_triangles
from statplan.settings.reserve import ReserveSettings

YEAR_END = date(1997, 12, 31)
SETTINGS = ReserveSettings(ranges=["mack", "calibrated", "combined"], risk={"draws": 4000})
FOLDS, RIVALS = 5, 30


def show(title: str, results: pd.DataFrame, segments: set[str]) -> None:
    scores = score(results[results["segment"].isin(segments)]).query("kind == 'range'")
    shown = scores[["method", "cases", "coverage_50", "coverage_90", "ks_distance", "relative_loss"]]
    print(f"\n{title}\n{shown.to_string(index=False, float_format='{:.3f}'.format)}", flush=True)


def point_errors(results: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Mean absolute error of the total paid by the tenth year."""
    total = rows[rows["age"] == 120].groupby("segment")["paid"].sum()
    points = results.query("kind == 'point'")
    errors = (points["predicted"] - points["actual"]).abs() / points["segment"].map(total)
    return errors.groupby(points["method"]).mean().sort_values()


def cross_validate(rows: pd.DataFrame, mack: pd.DataFrame, meyers: set[str], sparse: set[str]) -> None:
    """Choose the range's constants on four fifths of the insurers, and score them on the rest."""
    random = np.random.default_rng(0)
    rivals = [
        Spread(**{name: usual * 2 ** random.uniform(-0.6, 0.6) for name, usual in asdict(USUAL).items()})
        for _ in range(RIVALS)
    ]
    [triangles] = build_triangles(rows, YEAR_END)
    mack, names = mack.set_index("segment"), pd.Index(triangles.segments)
    losses, levels = np.full((2, RIVALS, len(names)), np.nan)
    for segment in np.flatnonzero(names.isin(mack.index)):
        name, actual = names[segment], mack["actual"][names[segment]]
        try:
            model = Combined(triangles.take(np.array([segment])), SETTINGS)
            for number, model.spread in enumerate(rivals):
                [draws] = model.outcomes(np.ones((1, 10, 10)), 1000, generator(1, name))
                levels[number, segment] = (draws < actual).mean()
                [loss] = pinball_loss(np.quantile(draws, PINBALL_LEVELS)[None], np.array([actual]))
                losses[number, segment] = loss / mack["scale"][name]
        except MethodError:
            continue
    insurer, insurers = pd.factorize(names.str[3:])
    fold = np.random.default_rng(0).permutation(len(insurers))[insurer] % FOLDS
    scored = np.isfinite(levels[0])
    in_meyers, thin, chosen = (
        names.isin(meyers) & scored,
        names.isin(sparse) & scored,
        np.empty(len(names), int),
    )
    for held_out in range(FOLDS):
        training = fold != held_out
        holds = [
            abs(coverage(each[training & in_meyers], 90) - 0.9) <= 0.015
            and coverage(each[training & thin], 90) >= 0.86
            for each in levels
        ]
        chosen[~training] = np.where(holds, losses[:, training & in_meyers].mean(axis=1), np.inf).argmin()
    loss, level = (each[chosen, np.arange(len(names))] for each in (losses, levels))
    relative = loss[in_meyers].mean() / (mack["pinball"] / mack["scale"])[names[in_meyers]].mean()
    print(
        f"\nHeld-out insurers: the 90% range holds {coverage(level[in_meyers], 90):.1%} of Meyers' 200 and "
        f"{coverage(level[thin], 90):.1%} of the sparse; pinball loss {relative:.3f} of Mack's"
    )


if __name__ == "__main__":
    everything, meyers = squares(), meyers_200()
    found = look_back(everything, YEAR_END, SETTINGS)
    results = found.tables["backtest_results"]
    print(point_errors(results[results["segment"].isin(meyers)], everything).round(4).to_string())
    sparse = {note.subject for note in found.notes if TOO_NARROW in note.message}
    show("Meyers' 200", results, meyers)
    show("The other wholly positive squares", results, wholly_positive(everything) - meyers)
    show("Sparse squares", results, sparse)
    cross_validate(everything, results.query("kind == 'range' and method == 'mack'"), meyers, sparse)
