"""The measured figures of the rating pages: held-out years of public data, and simulated truths."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from statplan.data.rating_book import simulate_rating_inputs
from statplan.rating.claim_counts import study_claim_counts
from statplan.rating.class_scores import score_classes
from statplan.rating.classes import ONE_WAY, weigh_classes
from statplan.rating.hazard import Hazard
from statplan.rating.loss_ratios import FITS, study_loss_ratios

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "credibility"


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.5g}'.format)}")


def drifting_classes(books=20, classes=50, periods=7, within=4.0):
    """The time series' error in next period's true means, over that of a filter that knows the variances."""
    rng, rows = np.random.default_rng(1), []
    member, period = np.indices((classes, periods)).reshape(2, -1)
    for drift, _ in product((0.02, 0.1, 0.5), range(books)):
        exposure = rng.lognormal(2, 0.7, (classes, 1)) * np.ones(periods)
        steps = rng.normal(0, drift**0.5, (classes, periods))
        truth = np.column_stack([rng.normal(20, 1, classes), steps]).cumsum(axis=1)
        observed = rng.normal(truth[:, :-1], np.sqrt(within / exposure))
        mean, variance = 20.0, 1.0
        for ratio, weight in zip(observed.T, exposure.T, strict=True):
            gain = variance / (variance + within / weight)
            mean, variance = mean + gain * (ratio - mean), variance * (1 - gain) + drift
        frame = pd.DataFrame({"class": member, "period": period, "exposure": exposure.ravel()})
        frame["losses"] = (exposure * observed).ravel()
        table = weigh_classes(frame, ["hierarchical_bayes", "time_series"]).table
        estimates = dict(table.pivot(index="class", columns="method", values="estimate"), kalman=mean)
        rows.append({"drift": drift} | {k: np.mean((x - truth[:, -1]) ** 2) for k, x in estimates.items()})
    errors = pd.DataFrame(rows).groupby("drift").mean() ** 0.5
    show("Error over the Kalman filter's, on drifting classes", errors.div(errors["kalman"], axis=0))


def workers_compensation():
    names = {"CL": "class", "YR": "period", "PR": "exposure", "LOSS": "losses"}
    experience = pd.read_csv(PUBLIC / "usworkcomp.csv").rename(columns=names)
    choice = score_classes(experience.query("period <= 6")).scores.set_index("rates")
    show("Workers' compensation, the choice on years 1 to 6", choice[["rolling_error", "recommended"]])
    result = score_classes(experience)
    contests = result.contests.query("established == 'overall_mean'").set_index("entrant")["loss_ratio"]
    show("Workers' compensation, year 7", result.scores.set_index("rates").assign(against_mean=contests))


def class_coverage(books=300, classes=6, periods=3):
    """How often 1.645 standard errors hold the true mean, where classes are few."""
    rng, inside = np.random.default_rng(1), []
    member, period = np.divmod(np.arange(classes * periods), periods)
    for _ in range(books):
        truth, exposure = rng.normal(10, 0.5, classes), rng.lognormal(0, 1, classes)[member]
        losses = exposure * rng.normal(truth[member], exposure**-0.5)
        frame = pd.DataFrame({"class": member, "period": period, "exposure": exposure, "losses": losses})
        table = weigh_classes(frame, ONE_WAY).table
        errors = table["estimate"] - truth[table["class"]]
        inside.append(table.assign(inside=errors.abs() < 1.645 * table["std_error"], squared_error=errors**2))
    show(
        "True class means inside a 90% interval",
        pd.concat(inside).groupby("method")[["inside", "squared_error"]].mean(),
    )


def french_panel():
    names = {"IDpol": "risk", "Year": "period", "NbClaim": "claims", "Expo": "exposure"}
    panel = pd.read_csv(PUBLIC / "fremotor2freq9907b.csv.gz").rename(columns=names)

    def records(rows):
        return rows.groupby("risk")[["claims", "exposure"]].sum()

    show("French panel", study_claim_counts(records(panel)).fits)
    earlier, latest = records(panel[panel["period"] < 2007]), records(panel[panel["period"] == 2007])
    fit = study_claim_counts(earlier).fits.query("selected").iloc[0]
    renewed = latest.join(earlier.add_suffix("_before"), how="inner")
    modification = Hazard(fit["frequency"], fit["shape"]).modification(
        renewed["claims_before"], renewed["exposure_before"]
    )
    expected = renewed["exposure"] * modification
    renewed["expected"] = expected * renewed["claims"].sum() / expected.sum()
    groups = renewed.groupby(pd.cut(modification, [0, 0.5, 0.75, 1, 1.5, 2.5, np.inf]))
    totals = groups[["claims", "expected", "exposure"]].sum()
    level = renewed["claims"].sum() / renewed["exposure"].sum()
    relative = totals[["expected", "claims"]].div(totals["exposure"] * level, axis=0)
    show(f"Relative frequency in 2007 by modification, {len(renewed):,} renewed policies", relative)


def size_of_count_tests(books=1000, risks=3000):
    """How often a true model is rejected at 5%, with exposures from 0.1 to 6 years."""
    rng, rejected = np.random.default_rng(1), []
    for _ in range(books):
        exposure = rng.uniform(0.1, 6, risks).round(1)
        alike, varied = (
            study_claim_counts(
                pd.DataFrame({"claims": rng.poisson(0.2 * exposure * hazard), "exposure": exposure})
            ).fits
            for hazard in (1.0, rng.gamma(1.5, 1 / 1.5, risks))
        )
        rejected.append([alike["p_value"][0], varied["p_value"][2], alike["poisson_p_value"][0]])
    rates = (
        pd.DataFrame(rejected, columns=["Poisson χ²", "negative binomial χ²", "likelihood ratio"]) < 0.05
    ).mean()
    show("True models rejected at 5%", rates)


def insurance_charges(books=10):
    errors = []
    for seed in range(books):
        fleets = simulate_rating_inputs(seed)["loss_ratios"]
        for fit in FITS:
            charges = study_loss_ratios(fleets, fit).charges.query("entry_ratio == 1")
            errors.append(charges.assign(fit=fit, error=charges["curve_charge"] - charges["observed"]))
    by_fit = pd.concat(errors).groupby("fit")
    show("Charge at an entry ratio of 1, simulated fleets", by_fit[["observed", "error"]].mean())


if __name__ == "__main__":
    if PUBLIC.exists():
        workers_compensation()
        french_panel()
    drifting_classes()
    class_coverage()
    size_of_count_tests()
    insurance_charges()
