"""Do the ranges hold? Paid losses of Schedule P, scored by the product's own back-test.

python benchmarks/ranges_calibration.py
"""

from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pandas as pd
from ranges_data import meyers_200, squares, wholly_positive
from scipy.special import ndtri

from statplan.reserving.backtest import look_back
from statplan.reserving.development import develop
from statplan.reserving.ranges.calibrated import TOO_NARROW, USUAL, Calibrated, Prior
from statplan.reserving.ranges.distributions import generator, lognormal
from statplan.reserving.ranges.runoff import Runoff
from statplan.reserving.ranges.simulation import Exhibits
from statplan.reserving.scoring import PINBALL_LEVELS, coverage, ks_distance, pinball_loss, score
from statplan.reserving.triangles import build_triangles
from statplan.settings.reserve import ReserveSettings

SHOWN = ["method", "cases", "coverage_50", "coverage_90", "coverage_98", "ks_distance", "relative_loss"]
YEAR_END = date(1997, 12, 31)
FOLDS, PRIORS = 5, 30


def backtest(rows: pd.DataFrame, as_of: date, ranges: list[str]) -> pd.DataFrame:
    return range_results(look_back(rows, as_of, ReserveSettings(ranges=ranges)))


def range_results(found: Exhibits) -> pd.DataFrame:
    return found.tables["backtest_results"].query("kind == 'range'")


def show(title: str, results: pd.DataFrame, segments: set[str]) -> None:
    scores = score(results[results["segment"].isin(segments)])
    print(f"\n{title}\n{scores[SHOWN].to_string(index=False, float_format='{:.3f}'.format)}", flush=True)


def against_macks_lognormal_ultimate(results: pd.DataFrame, rows: pd.DataFrame) -> float:
    """Meyers puts Mack's lognormal on the ultimate, and we on the reserve. This is the loss against his."""
    mack, ours = (results[results["method"] == name].set_index("segment") for name in ("mack", "calibrated"))
    diagonal = rows[rows["origin"].astype(int) + rows["age"] // 12 == YEAR_END.year + 1]
    paid = diagonal.groupby("segment")["paid"].sum()[mack.index]
    ultimates = lognormal(
        (mack["predicted"] + paid).to_numpy(), mack["std_error"].to_numpy(), ndtri(PINBALL_LEVELS)
    )
    theirs = pinball_loss(ultimates, (mack["actual"] + paid).to_numpy()) / mack["scale"]
    return (ours["pinball"] / ours["scale"]).mean() / theirs.mean()


def rival_priors() -> list[Prior]:
    """Every constant drawn afresh, between half and twice its value. The product's own set is not one."""
    random = np.random.default_rng(0)
    drawn = [
        {name: usual * 2 ** random.uniform(-1, 1) for name, usual in asdict(USUAL).items()}
        for _ in range(PRIORS)
    ]
    return [replace(Prior(**each), power=random.uniform(1, 2)) for each in drawn]


def cross_validate(rows: pd.DataFrame, mack: pd.DataFrame, meyers: set[str], positive: set[str]) -> None:
    """Choose a prior on four fifths of the insurers, and score it on all the lines of the rest."""
    [triangles] = build_triangles(rows, YEAR_END)
    runoff, names = Runoff(triangles, develop(triangles)), pd.Index(triangles.segments)
    mack = mack.set_index("segment").loc[names]
    actual, scale = mack["actual"].to_numpy(), mack["scale"].to_numpy()
    histories, ones = [runoff.history(segment) for segment in range(len(names))], np.ones((1, 10, 10))
    losses, levels = np.empty((2, PRIORS, len(names)))
    for number, prior in enumerate(rival_priors()):
        draws = np.vstack(
            [Calibrated(each, prior).outcomes(ones, 2000, generator(1, each.name)) for each in histories]
        )
        losses[number] = pinball_loss(np.quantile(draws, PINBALL_LEVELS, axis=1).T, actual) / scale
        levels[number] = (draws < actual[:, None]).mean(axis=1)

    insurer, insurers = pd.factorize(names.str[3:])
    fold = np.random.default_rng(0).permutation(len(insurers))[insurer] % FOLDS
    in_meyers, scored = names.isin(meyers), names.isin(positive)
    chosen = np.empty(len(names), dtype=int)
    for held_out in range(FOLDS):
        training = scored & (fold != held_out)
        holds = np.array([abs(coverage(each[training], 90) - 0.9) <= 0.02 for each in levels])
        chosen[fold == held_out] = np.where(holds, losses[:, training].mean(axis=1), np.inf).argmin()

    def figures(loss: np.ndarray, level: np.ndarray) -> list[float]:
        relative = loss[scored].mean() / (mack["pinball"] / scale)[scored].mean()
        return [ks_distance(level[in_meyers]), coverage(level[in_meyers], 90), relative]

    each = np.array([figures(*pair) for pair in zip(losses, levels, strict=True)])
    own = np.arange(len(names))
    table = pd.DataFrame(
        [figures(losses[chosen, own], levels[chosen, own]), *np.quantile(each, [0, 0.5, 1], axis=0)],
        ["held-out insurers", "least of any prior", "median prior", "most of any prior"],
        ["ks_distance", "coverage_90", "relative_loss"],
    )
    print(f"\nCross-validated by insurer, among {PRIORS} other priors\n{table.round(3)}")


if __name__ == "__main__":
    everything = squares()
    meyers, positive = meyers_200(), wholly_positive(everything)
    sound = everything[everything["segment"].isin(meyers | positive)]
    two = ["mack", "calibrated"]
    found = look_back(everything, YEAR_END, ReserveSettings(ranges=[*two, "bootstrap", "regression"]))
    results = range_results(found)
    show("Meyers' 200, at 1997", results, meyers)
    show("Wholly positive squares, at 1997", results, positive)
    relative = against_macks_lognormal_ultimate(results[results["segment"].isin(positive)], sound)
    print(f"Calibrated, against Mack with a lognormal ultimate: {relative:.3f}")
    answered = results.dropna(subset="predicted").query("method == 'calibrated'")["segment"]
    sparse = {note.subject for note in found.notes if TOO_NARROW in note.message}
    show("Every square that the range's note calls sparse", results, sparse)
    show("Every other square that has a calibrated range", results, set(answered) - sparse)
    for year in (1995, 1993, 1991):
        show(f"Wholly positive squares, at {year}", backtest(sound, date(year, 12, 31), two), positive)
    show(
        "The same, origins from 1993, at 1997",
        backtest(sound.query("origin >= '1993'"), YEAR_END, two),
        positive,
    )
    show(
        "The same, with no premium, at 1997", backtest(sound.drop(columns="premium"), YEAR_END, two), positive
    )
    cross_validate(sound, results.query("method == 'mack'"), meyers, positive)
