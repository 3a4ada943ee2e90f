import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from statplan.errors import MethodError
from statplan.rating.class_scores import score_classes, underwriting_test
from statplan.rating.class_variances import Prior
from statplan.rating.classes import ONE_WAY, class_relativities, weigh_classes
from support import shared

PRIORS = [Prior("flat"), Prior("balanced"), Prior("fisher"), Prior("inverse_gamma", 2.5, 1.5, 3.0, 0.4)]


def simulate(seed=1, classes=9, periods=4):
    rng = np.random.default_rng(seed)
    member, period = np.divmod(np.arange(classes * periods), periods)
    exposure = rng.uniform(1, 10, classes)[member] * rng.uniform(0.5, 1.5, len(member))
    mean = 10 + rng.normal(0, 0.6, classes)[member] + rng.normal(0, 0.2, classes)[member] * period
    ratio = rng.normal(mean + member % 4 / 2, 1 / np.sqrt(exposure))
    frame = {"class": member.astype(str), "period": period, "exposure": exposure, "losses": ratio * exposure}
    return pd.DataFrame(frame).assign(group=(member % 4).astype(str))


def book(ratios, exposure=10.0):
    rows = [(name, t, exposure, exposure * x) for name, xs in ratios.items() for t, x in enumerate(xs)]
    return pd.DataFrame(rows, columns=["class", "period", "exposure", "losses"])


def test_buhlmann_straub_matches_the_published_hachemeister_premiums():
    wide = pd.read_csv(shared("credibility/hachemeister.csv"))
    long = pd.wide_to_long(wide, ["ratio", "weight"], "state", "period", sep=".").reset_index()
    long = long.assign(losses=long.ratio * long.weight).rename(
        columns={"state": "class", "weight": "exposure"}
    )
    answers = pd.read_csv(shared("answers/buhlmann_straub_hachemeister.csv")).set_index("quantity")["value"]
    result = weigh_classes(long, ["buhlmann_straub"])
    assert result.table["estimate"].tolist() == pytest.approx(answers["premium"].tolist(), abs=5e-4)
    assert result.variances["within_classes"][0] == pytest.approx(answers["within_variance"])
    assert result.variances["between_classes"][0] == pytest.approx(answers["between_variance"])


def test_weights_are_klugmans_formula_of_section_3_4():
    result = weigh_classes(simulate(), ["empirical_bayes"])
    volume = result.table["exposure"] * result.variances.eval("between_classes / within_classes")[0]
    assert result.table["credibility"].tolist() == pytest.approx((volume / (1 + volume)).tolist())


def brute_force(frame, design, fixed, parts, forecast, log_prior, points):
    """Section 2's matrix formulas, summed over a plain grid of σ² and every other variance."""
    y, weight = (frame.losses / frame.exposure).to_numpy(), frame.exposure.to_numpy()
    axes = [np.linspace(-1.8, 1.8, 19)] + [np.linspace(-17, 11, points)] * len(parts)
    variances = np.exp(np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes)))
    between = np.einsum("nc,cij->nij", variances[:, 1:], np.array(parts))
    total = variances[:, :1, None] * np.diag(1 / weight) + design @ between @ design.T
    inverse, x = np.linalg.inv(total), design @ fixed
    mean_variance = np.linalg.inv(x.T @ inverse @ x)
    mean = mean_variance @ x.T @ inverse @ y[:, None]
    residual = y[:, None] - x @ mean
    log_density = np.linalg.slogdet(mean_variance)[1] - np.linalg.slogdet(total)[1]
    log_density = (log_density - (residual * (inverse @ residual)).sum((1, 2))) / 2
    log_density += log_prior(*variances.T) + np.log(variances).sum(1)
    gain = between @ design.T @ inverse
    estimate = (forecast @ (fixed @ mean + gain @ residual))[..., 0]
    rest = fixed - gain @ x
    variance = between - gain @ design @ between + rest @ mean_variance @ rest.transpose(0, 2, 1)
    variance = np.einsum("ij,njk,ik->ni", forecast, variance, forecast, optimize=True)
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    expected = mass @ estimate
    return expected, np.sqrt(mass @ (variance + (estimate - expected) ** 2)), mass @ variances


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: prior.name)
def test_hierarchical_bayes_matches_brute_force_integration(prior):
    frame = simulate()
    volume = frame.groupby("class").exposure.sum().to_numpy()
    log_prior = {  # as printed in section 3.3.5
        "flat": lambda s, t: 0 * s,
        "balanced": lambda s, t: -np.log(s * (s + volume.mean() * t)),
        "fisher": lambda s, t: -np.log(s) - np.log(s[:, None] + np.outer(t, volume)).mean(1),
        "inverse_gamma": lambda s, t: -2.5 * np.log(s) - 3 * np.log(t) - 1.5 / s - 0.4 / t,
    }[prior.name]
    design = pd.get_dummies(frame["class"]).to_numpy(float)
    mean, error, variances = brute_force(
        frame, design, np.ones((9, 1)), [np.eye(9)], np.eye(9), log_prior, 90
    )
    result = weigh_classes(frame, ["hierarchical_bayes"], prior)
    assert result.table["estimate"].to_numpy() == pytest.approx(mean, rel=1e-6)
    assert result.table["std_error"].to_numpy() == pytest.approx(error, rel=1e-5)
    assert result.variances.loc[0, ["within_classes", "between_classes"]].tolist() == pytest.approx(
        variances, rel=1e-4
    )
    latest = frame.groupby("class").exposure.last().to_numpy()
    upper = mean + 1.644854 * np.sqrt(error**2 + variances[0] / latest)  # section 3.7
    assert result.table["upper"].to_numpy() == pytest.approx(upper, rel=1e-5)


def test_two_level_model_matches_brute_force_integration():
    frame = simulate(classes=8, periods=3)
    design = pd.get_dummies(frame["class"]).to_numpy(float)
    volume, group = design.T @ frame.exposure.to_numpy(), np.eye(4)[np.arange(8) % 4]

    def log_prior(s, classes, groups):
        group_volume = (1 / (s[:, None] / volume + classes[:, None])).sum(1) / 4
        return -np.log(s * (s + volume.mean() * classes) * (1 / group_volume + groups))

    parts = [np.eye(8), group @ group.T]
    mean, error, _ = brute_force(frame, design, np.ones((8, 1)), parts, np.eye(8), log_prior, 32)
    table = weigh_classes(frame, ["two_level"]).table
    assert table["estimate"].to_numpy() == pytest.approx(mean, rel=1e-4)
    assert table["std_error"].to_numpy() == pytest.approx(error, rel=2e-3)


def test_linear_trend_matches_brute_force_integration_with_a_class_of_one_period():
    frame = simulate(classes=7).iloc[:-3]
    member = pd.get_dummies(frame["class"]).to_numpy(float)
    centre = np.average(frame.period, weights=frame.exposure)
    time, weight = frame.period.to_numpy() - centre, frame.exposure.to_numpy()
    volume = member.T @ weight
    spread = (member.T @ (weight * time**2) - (member.T @ (weight * time)) ** 2 / volume)[:-1]
    mean, error, _ = brute_force(
        frame,
        np.hstack([member, member * time[:, None]]),
        block_diag(np.ones((7, 1)), np.ones((7, 1))),
        [np.diag(np.repeat(part, 7)) for part in np.eye(2)],
        np.hstack([np.eye(7), (4 - centre) * np.eye(7)]),
        lambda s, a, b: -np.log(s * (s + volume.mean() * a) * (s + spread.mean() * b)),
        32,
    )
    table = weigh_classes(frame, ["linear_trend"]).table
    assert table["estimate"].to_numpy() == pytest.approx(mean, rel=3e-4)
    assert table["std_error"].to_numpy() == pytest.approx(error, rel=5e-3)


@pytest.mark.parametrize("name", ["flat", "balanced"])
def test_iterated_estimate_solves_klugmans_equations_of_section_3_5(name):
    frame = simulate()
    result = weigh_classes(frame, ["empirical_bayes"], Prior(name))
    means = result.table.set_index("class")["estimate"]
    c = frame.exposure @ (frame.losses / frame.exposure - frame["class"].map(means)) ** 2
    d, n, k, m = ((means - means.mean()) ** 2).sum(), 36, 9, frame.exposure.sum() / 9
    delta = {
        "flat": (n - 2) * d / ((k - 1) * c),
        "balanced": max(np.roots([(k + 1) * m * c, (k - 1) * c - n * m * d, -(n + 2) * d])),
    }[name]
    assert result.variances.eval("between_classes / within_classes")[0] == pytest.approx(delta)


def test_units_row_order_and_the_numbering_of_periods_do_not_matter():
    frame = simulate(2)
    other = frame.assign(exposure=frame.exposure * 1e7, losses=frame.losses * 1e3, period=frame.period + 2020)
    first, second = weigh_classes(frame).table, weigh_classes(other.sample(frac=1, random_state=1)).table
    for column, scale in [("estimate", 1e4), ("std_error", 1e4), ("credibility", 1)]:
        assert (second[column] * scale).tolist() == pytest.approx(first[column].tolist(), rel=1e-5)


def test_relativities_average_one():
    frame = simulate()
    factors = class_relativities(frame).factors
    assert np.average(frame["class"].map(factors), weights=frame.exposure) == pytest.approx(1)


@pytest.mark.parametrize(
    ("ratios", "estimates", "credibility", "said"),
    [
        ({"a": [1, 3]}, [2], 0, "One class alone"),
        ({"a": [1], "b": [3]}, [2, 2], 0, "No class has two periods"),
        ({"a": [1, 1], "b": [3, 3]}, [1, 3], 1, "fully credible"),
        ({"a": [0, 0], "b": [0, 0]}, [0, 0], 0, "the same ratio"),
    ],
)
def test_degenerate_books_have_the_same_noted_answer_by_every_method(ratios, estimates, credibility, said):
    result = weigh_classes(book(ratios))
    assert result.table["estimate"].tolist() == pytest.approx(estimates * len(ONE_WAY))
    assert set(result.table["credibility"]) == {credibility}
    assert any(said in note.message for note in result.notes)


def test_no_variance_between_classes_gives_the_overall_mean():
    result = weigh_classes(book({"a": [1, 3], "b": [3, 1], "c": [0, 4], "d": [4, 0]}), ONE_WAY)
    assert result.table["estimate"].tolist() == pytest.approx([2] * 12)
    noted = {note.subject for note in result.notes if "No variance between" in note.message}
    assert noted == {"buhlmann_straub", "empirical_bayes"}
    assert [note.subject for note in result.notes if "the prior" in note.message] == ["hierarchical_bayes"]


def test_a_trend_over_period_codes_is_noted():
    frame = simulate()
    for periods, noted in [
        (frame.period, False),
        (frame.period.map(dict(enumerate([2311, 2312, 2401, 2402]))), True),
    ]:
        notes = weigh_classes(frame.assign(period=periods), ["linear_trend"]).notes
        assert any("jump by up to 89" in note.message for note in notes) == noted


def test_a_class_without_exposure_takes_the_mean_and_moves_no_other():
    frame = simulate().drop(columns="group")
    empty = pd.DataFrame({"class": ["new"], "period": [0], "exposure": [0.0], "losses": [7.0]})
    result = weigh_classes(pd.concat([frame, empty]))
    new = result.table["class"] == "new"
    assert result.table["estimate"][new].tolist() == pytest.approx(result.variances["mean"].tolist())
    alone = weigh_classes(frame).table["estimate"]
    assert result.table["estimate"][~new].tolist() == pytest.approx(alone.tolist())
    assert "losses of 7.00" in result.notes[0].message
    with pytest.raises(MethodError, match="any exposure"):
        weigh_classes(empty)


def test_the_flat_prior_needs_four_classes_as_in_klugmans_table_1():
    for classes, replaced in [(3, True), (4, False)]:
        notes = weigh_classes(simulate(classes=classes), ["hierarchical_bayes"], Prior("flat")).notes
        assert any("no posterior" in note.message for note in notes) == replaced


def test_underwriting_test_by_hand():
    # Scaled to 600, the entrant's rates are 120, 180 and 300: it wins two classes priced at 200 each.
    test = underwriting_test([100, 150, 350], [1, 1, 1], [2, 3, 5])
    assert test[:3] == pytest.approx((2, 150, 250 / 400))


def test_credibility_beats_the_overall_mean_on_the_seventh_year_of_workers_compensation():
    names = {"CL": "class", "YR": "period", "PR": "exposure", "LOSS": "losses"}
    result = score_classes(pd.read_csv(shared("credibility/usworkcomp.csv")).rename(columns=names), ONE_WAY)
    error = result.scores.set_index("rates")["rate_error"]
    assert error[list(ONE_WAY)].max() < error["overall_mean"]
    contests = result.contests.set_index(["established", "entrant"])
    assert contests.loc[("overall_mean", "hierarchical_bayes"), "chance"] < 0.05


def test_rates_are_not_scored_where_only_the_latest_period_has_losses():
    result = score_classes(book({"a": [0, 0, 1], "b": [0, 0, 2]}))
    assert result.scores.empty
    assert "earlier periods have no losses" in result.notes[0].message
