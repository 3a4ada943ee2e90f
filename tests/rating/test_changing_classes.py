"""Klugman's section 5 models, against brute force and against simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from statplan.rating.class_scores import score_classes
from statplan.rating.classes import doubts, weigh_classes
from statplan.rating.posteriors import moderated_variances

pytestmark = pytest.mark.slow

CHANGING = ["unequal_variances", "parameter_uncertainty", "cross_classified", "time_series"]


def simulate(seed, classes, periods, yearly=0.0, drift=0.0, groups=0.0, shape=None, levels=(3, 4)):
    """σ² is 4 and τ² is 1. The last period is returned apart, with its true means."""
    rng = np.random.default_rng(seed)
    exposure = rng.lognormal(2, 0.7, (classes, 1)) * rng.uniform(0.5, 1.5, (classes, periods + 1))
    group, cross = np.arange(classes) % levels[0], np.arange(classes) // levels[0] % levels[1]
    level = rng.normal(20, 1, classes) + groups**0.5 * rng.normal(size=levels[0])[group]
    level += groups**0.5 * rng.normal(size=levels[1])[cross]
    steps = drift**0.5 * rng.normal(size=exposure.shape) * (np.arange(periods + 1) > 0)
    truth = level[:, None] + steps.cumsum(axis=1)
    within = 4 * (shape / rng.chisquare(shape, (classes, 1)) if shape else np.ones((classes, 1)))
    member, period = np.indices(exposure.shape)
    columns = {
        "class": member,
        "period": period,
        "exposure": exposure,
        "losses": exposure * rng.normal(truth, np.sqrt(yearly + within / exposure)),
        "group": group[member],
        "cross_group": cross[member],
        "truth": truth,
        "within": within + 0 * truth,
    }
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return frame[frame["period"] < periods], frame[frame["period"] == periods].set_index("class")


def brute_force(past, future, method, points):
    """Section 2's matrices, over a plain grid of the variance ratios, with the priors of the manual."""
    rows = pd.concat([past, future.reset_index()])
    n, time, weight = len(past), rows["period"].to_numpy(float), rows["exposure"].to_numpy()
    y = (past["losses"] / past["exposure"]).to_numpy()
    if method == "unequal_variances":
        mean = past.groupby("class")["losses"].transform("sum") / past.groupby("class")["exposure"].transform(
            "sum"
        )
        squares = (past["exposure"] * (y - mean) ** 2).groupby(past["class"])
        weight = (
            weight
            / moderated_variances(squares.sum().to_numpy(), squares.size().to_numpy() - 1)[0][rows["class"]]
        )

    def same(column):
        return np.equal.outer(rows[column].to_numpy(), rows[column].to_numpy()) * 1.0

    def information(column):
        return weight[:n].sum() / past[column].nunique()

    parts, fixed = [(same("class"), information("class"))], np.ones((len(rows), 1))
    if method == "parameter_uncertainty":
        parts.append((np.diag(np.arange(len(rows)) < n) * 1.0, weight[:n].mean()))
    if method == "cross_classified":
        parts += [(same(column), information(column)) for column in ("group", "cross_group")]
    if method == "time_series":
        own = same("class")[:n, :n] * weight[:n]
        spread = weight[:n] @ (time[:n] - own @ time[:n] / own.sum(axis=1)) ** 2 / len(future)
        parts.append((same("class") * np.outer(time, time), spread))
        parts.append((same("class") * np.minimum.outer(time, time), weight[:n].mean()))
        fixed = np.column_stack([fixed, time])
    volumes = np.array([volume for _, volume in parts])
    grid = np.stack(np.meshgrid(*[np.linspace(-8, 9, points)] * len(parts)), -1).reshape(-1, len(parts))
    ratios = np.exp(grid) / volumes
    between = np.einsum("nc,cij->nij", ratios, np.array([part for part, _ in parts]))
    total = between[:, :n, :n] + np.diag(1 / weight[:n])
    inverse, x = np.linalg.inv(total), fixed[:n]
    mean_variance = np.linalg.inv(x.T @ inverse @ x)
    mean = mean_variance @ x.T @ inverse @ y[:, None]
    residual, freedom = y[:, None] - x @ mean, n - x.shape[1]
    squares = (residual * (inverse @ residual)).sum((1, 2))
    log_density = (
        np.linalg.slogdet(mean_variance)[1] - np.linalg.slogdet(total)[1] - freedom * np.log(squares)
    )
    log_density = log_density / 2 + np.log(ratios / (1 / volumes + ratios)).sum(axis=1)
    if method in ("parameter_uncertainty", "time_series"):
        log_density -= np.log(1 / volumes[-1] + ratios[:, -1])
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    gain = between[:, n:, :n] @ inverse
    estimate, rest = (fixed[n:] @ mean + gain @ residual)[..., 0], fixed[n:] - gain @ x
    variance = between[:, n:, n:] - gain @ between[:, :n, n:] + rest @ mean_variance @ rest.transpose(0, 2, 1)
    variance = variance.diagonal(axis1=1, axis2=2)
    expected = mass @ estimate
    error = np.sqrt(mass @ (squares[:, None] / (freedom - 2) * variance + (estimate - expected) ** 2))
    yearly = ratios[:, [1]] if method == "parameter_uncertainty" else 0
    scale = np.sqrt(squares[:, None] / freedom * (variance + yearly + 1 / weight[n:]))
    return expected, error, lambda outcome: mass @ stats.t.cdf((outcome - estimate) / scale, freedom)


@pytest.mark.parametrize(("method", "points"), list(zip(CHANGING, (60, 30, 16, 16), strict=True)))
def test_each_model_matches_brute_force_integration(method, points):
    past, future = simulate(1, classes=9, periods=4, yearly=0.2, drift=0.2, groups=1, shape=4, levels=(3, 3))
    past = past.drop(index=[1, 13])  # two classes miss a period
    table = weigh_classes(past, [method], next_exposure=future["exposure"]).table
    estimate, error, chance_below = brute_force(past, future, method, points)
    assert table["estimate"].to_numpy() == approx(estimate, abs=0.005)
    assert table["std_error"].to_numpy() == approx(error, rel=0.01)
    if method != "unequal_variances":  # whose interval is wider, since each class's variance is uncertain
        assert chance_below(table["lower"].to_numpy()) == approx(0.05, abs=0.003)
        assert chance_below(table["upper"].to_numpy()) == approx(0.95, abs=0.003)


def test_pooled_variances_match_integration_over_the_inverse_gamma():
    squares, freedom = np.array([0.3, 1.0, 2.0, 5.0, 9.0, 60.0]), np.array([3, 2, 3, 4, 3, 3])
    logs = np.linspace(-12, 14, 1500)
    variance = np.exp(logs)[:, None]

    def joint(point):
        shape, scale = np.exp(point)
        return stats.invgamma.pdf(variance, shape, scale=scale) * stats.chi2.pdf(squares / variance, freedom)

    best = optimize.minimize(
        lambda point: -np.log(integrate.trapezoid(joint(point), logs, axis=0)).sum(), [0, 0]
    ).x
    precision = (joint(best) / variance).sum(axis=0) / joint(best).sum(axis=0)
    relative, _ = moderated_variances(squares, freedom)
    assert relative / relative[0] == approx(precision[0] / precision, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "truth", "variances"),
    [
        ("unequal_variances", {"shape": 5}, {}),
        ("parameter_uncertainty", {"yearly": 0.5}, {"between_periods": 0.5}),
        (
            "cross_classified",
            {"groups": 2, "levels": (20, 20)},
            {"between_groups": 2, "between_cross_groups": 2},
        ),
        ("time_series", {"drift": 0.3}, {"drift": 0.3}),
    ],
)
def test_each_model_recovers_a_simulation_and_its_intervals_hold(method, truth, variances):
    past, future = simulate(2, classes=400, periods=8, **truth)
    result = weigh_classes(past, [method], next_exposure=future["exposure"])
    found, table = result.variances.iloc[0], result.table.set_index("class")
    assert [found["within_classes"], found["between_classes"]] == approx([4, 1], rel=0.25)
    # Twenty groups measure their variance only to about a third.
    assert dict(found[list(variances)]) == approx(variances, rel=0.6 if "groups" in truth else 0.25)
    inside = (future["losses"] / future["exposure"]).between(table["lower"], table["upper"])
    assert inside.mean() == approx(0.9, abs=0.04)
    if method == "unequal_variances":
        assert np.corrcoef(np.log(table["within_variance"]), np.log(future["within"]))[0, 1] > 0.7


def kalman_forecasts(past, drift):
    """The textbook filter, told the true mean and variances."""
    mean, variance = 20.0, 1.0
    for _, rows in past.groupby("period"):
        gain = variance / (variance + 4 / rows["exposure"].to_numpy())
        mean = mean + gain * ((rows["losses"] / rows["exposure"]).to_numpy() - mean)
        variance = variance * (1 - gain) + drift
    return mean


@pytest.mark.parametrize("drift", [0.05, 0.5])
def test_the_time_series_is_within_a_tenth_of_a_filter_that_knows_the_variances(drift):
    past, future = simulate(3, classes=100, periods=7, drift=drift)
    ours = weigh_classes(past, ["time_series"]).table["estimate"]
    errors = [np.sqrt(np.mean((x - future["truth"]) ** 2)) for x in (ours, kalman_forecasts(past, drift))]
    assert errors[0] < 1.1 * errors[1]


def test_drifting_classes_get_the_time_series_recommended():
    past, _ = simulate(4, classes=60, periods=8, drift=1.0)
    result = score_classes(past, ["hierarchical_bayes", "linear_trend", "time_series"])
    assert list(result.scores.query("recommended")["rates"]) == ["time_series"]
    assert sorted(set(result.holdouts["period"])) == [5, 6, 7]

    def own_experience(period):
        before = past[past["period"] < period].groupby("class")[["losses", "exposure"]].sum()
        later = past[past["period"] == period].set_index("class")
        rate = before["losses"] / before["exposure"]
        rate *= later["losses"].sum() / (rate @ later["exposure"])
        return np.average((later["losses"] / later["exposure"] - rate) ** 2, weights=later["exposure"])

    rolling = result.scores.set_index("rates")["rolling_error"]
    assert rolling["own_experience"] == approx(np.mean([own_experience(t) for t in (5, 6, 7)]) ** 0.5)


def test_units_row_order_and_the_numbering_of_periods_change_nothing():
    past, _ = simulate(5, classes=12, periods=4, drift=0.2, groups=1)
    other = past.assign(
        losses=1e6 * past["losses"], exposure=1e3 * past["exposure"], period=past["period"] + 2020
    )
    one, two = (weigh_classes(rows, CHANGING).table for rows in (past, other.sample(frac=1, random_state=1)))
    assert list(one["method"].unique()) == CHANGING
    assert two["estimate"].to_numpy() == approx(1e3 * one["estimate"].to_numpy(), rel=1e-5)


def test_unequal_variances_on_sparse_claims_ask_for_review():
    rng = np.random.default_rng(1)
    member, period = np.indices((150, 5)).reshape(2, -1)
    exposure = rng.lognormal(2.5, 1, 150)[member]
    losses = rng.poisson(exposure * rng.gamma(3, 0.1 / 3, 150)[member]) * 1000.0
    frame = pd.DataFrame({"class": member, "period": period, "exposure": exposure, "losses": losses})
    result = weigh_classes(frame, ["hierarchical_bayes", "unequal_variances"])
    assert result.variances["balance"][0] == approx(1)  # credibility with one σ² always balances
    assert list(doubts(result, "hierarchical_bayes")) == []
    assert [note.name for note in doubts(result, "unequal_variances")] == ["class_rates_off_balance"]


def test_a_model_that_the_data_cannot_bear_is_left_out_with_a_note():
    past, _ = simulate(6, classes=6, periods=2)
    result = weigh_classes(past.assign(cross_group=past["group"] * 0))
    assert {"time_series", "cross_classified"} <= {note.subject for note in result.notes}
    assert not {"time_series", "cross_classified"} & set(result.table["method"])
