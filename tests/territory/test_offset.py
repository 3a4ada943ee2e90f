"""The offset model, on books whose truth is known by construction."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import nbinom

from statplan.territory.book import gather_book
from statplan.territory.classes import apply_class_factors, fit_classes
from statplan.territory.fallback import failures
from statplan.territory.index import rank_towns
from statplan.territory.offset import class_mixes, offset_frequency, offset_severity
from statplan.territory.town_effects import Weighing, regress


def codes(count):
    return [f"t{number:04}" for number in range(count)]


def counts(rng, expected, truth):
    claims = rng.poisson(expected * truth)
    return pd.DataFrame({"town": codes(len(expected)), "exposure": expected * 10, "claims": claims})


def review(cells, towns=None, complement="spatial"):
    book = gather_book(cells, towns)
    mixes = class_mixes(book)
    frequency = offset_frequency(book, mixes, complement)
    ranking = rank_towns(book, frequency.table, offset_severity(book, mixes, complement)["town"].table)
    return ranking.towns["final_index"].to_numpy(), ranking.coverages, frequency.parameters


def error(index, truth):
    return np.sqrt(np.mean((index / index.mean() - truth / truth.mean()) ** 2))


def conger_fails(cells):
    cells = cells.reset_index(drop=True)
    cells = cells.reindex(
        columns=[*dict.fromkeys([*cells, "class", "class_factor", "symbol_factor", "premium"])]
    )
    cells = cells.assign(coverage="all", year=cells.get("year", np.nan), losses=cells.get("losses", np.nan))
    books = gather_book(apply_class_factors(cells).experience), gather_book(fit_classes(cells).experience)
    notes = failures(*books, "regression")
    assert {note.level for note in notes} <= {"review"}
    return " ".join(note.message for note in notes)


def test_credibility_is_the_poisson_gamma_posterior_mean():
    # A gamma of mean 1.2 and shape 4, after 9 claims where 5 are expected: (4 + 9) / (4 / 1.2 + 5).
    weighing = Weighing(np.array([9.0]), np.array([5.0]), np.array([1.2]), np.array([0.25]))
    assert weighing.index == pytest.approx(13 / (4 / 1.2 + 5))
    assert weighing.squared_error == pytest.approx(13 / (4 / 1.2 + 5) ** 2)


def test_the_variance_matches_scipys_negative_binomial():
    rng = np.random.default_rng(0)
    expected = rng.lognormal(0, 1.5, 2000)
    actual = rng.poisson(expected * rng.gamma(5, 0.2, 2000)).astype(float)

    def misfit(logs):
        mean, shape = np.exp(logs)
        return -nbinom.logpmf(actual, shape, shape / (shape + mean * expected)).sum()

    mean, shape = np.exp(minimize(misfit, [0, 1], method="Nelder-Mead").x)
    fit = regress(Weighing(actual, expected, np.ones(2000), np.zeros(2000)))
    assert (fit.between, fit.weighing.complement[0]) == pytest.approx((1 / shape, mean), rel=0.03)


def test_thousands_of_tiny_towns_that_differ_are_told_apart_and_conger_falls_back():
    rng = np.random.default_rng(1)
    expected, truth = rng.lognormal(-1, 1.8, 3000), rng.gamma(5, 0.2, 3000)
    cells = counts(rng, expected, truth)
    index, _, parameters = review(cells)
    assert parameters["between_variance"][0] == pytest.approx(0.2, rel=0.3)
    best = (5 + cells["claims"].to_numpy()) / (5 + expected)  # with the true prior
    assert error(index, truth) < 1.02 * error(best, truth)
    assert "next to no variance" in conger_fails(cells)


def test_like_towns_stay_alike_and_conger_holds():
    rng = np.random.default_rng(2)
    cells = counts(rng, rng.lognormal(2, 1.5, 500), 1)
    assert np.std(review(cells)[0]) < 0.015
    assert conger_fails(cells) == ""


@pytest.mark.parametrize(("expected", "level"), [(20, 5), (50_000, 2)], ids=["five times", "dominant city"])
def test_one_town_apart_is_believed_and_leaves_the_rest_alike(expected, level):
    rng = np.random.default_rng(3)
    cells = counts(rng, np.r_[expected, np.full(299, 10)], np.r_[level, np.ones(299)])
    towns = cells[["town"]].assign(latitude=rng.uniform(42, 43, 300), longitude=rng.uniform(-72, -71, 300))
    index = review(cells, towns)[0]
    observed = cells["claims"][0] / expected
    assert index[0] / np.median(index) == pytest.approx(observed, rel=0.06)
    assert np.std(index[1:] / np.median(index)) < 0.05


def test_neighbours_improve_frequency_and_severity():
    rng = np.random.default_rng(4)
    towns = pd.DataFrame(
        {"town": codes(300), "latitude": rng.uniform(42, 43, 300), "longitude": rng.uniform(0, 1, 300)}
    )
    frequency, severity = (
        np.exp(0.4 * np.sin(5 * towns["latitude"])),
        np.exp(0.4 * np.sin(5 * towns["longitude"])),
    )
    cells = counts(rng, np.full(300, 15), frequency)
    cells["losses"] = rng.gamma(cells["claims"] / 2, 2000 * severity)
    near, alone = (review(cells, towns, complement)[1] for complement in ("spatial", "regression"))
    for line, truth in (("frequency_index", frequency), ("severity_index", severity)):
        assert error(near[line], truth) < 0.6 * error(alone[line], truth)


def test_a_small_towns_coverages_inform_each_other():
    rng = np.random.default_rng(5)
    truth, expected = rng.gamma(8, 1 / 8, 600), rng.lognormal(1.2, 1, 600)
    parts = [counts(rng, expected, truth).assign(coverage=name) for name in "abc"]
    together = review(pd.concat(parts))[1].query("coverage == 'a'")["frequency_index"]
    assert error(together.to_numpy(), truth) < 0.87 * error(review(parts[0])[0], truth)


def test_the_standard_error_covers_a_truth_that_the_coverages_share():
    rng = np.random.default_rng(10)
    frequency, severity = rng.gamma(30, 1 / 30, (2, 600))
    parts = [counts(rng, np.full(600, 15), frequency).assign(coverage=name) for name in "abc"]
    book = gather_book(pd.concat(part.assign(losses=rng.gamma(part["claims"], severity)) for part in parts))
    mixes = class_mixes(book, dict.fromkeys("abc", 1.0))
    tables = offset_frequency(book, mixes).table, offset_severity(book, mixes)["town"].table
    towns, truth = rank_towns(book, *tables).towns, frequency * severity
    assert ((towns["final_index"] - truth / truth.mean()).abs() < 1.96 * towns["std_error"]).mean() > 0.88


def test_one_accident_under_two_coverages_is_not_counted_as_twice_the_evidence():
    rng = np.random.default_rng(6)
    truth = rng.gamma(8, 1 / 8, 300)
    years = pd.concat(counts(rng, np.full(300, 2), truth).assign(year=year) for year in (2020, 2021, 2022))
    assert_allclose(
        review(pd.concat([years.assign(coverage=name) for name in "ab"]))[0], review(years)[0], rtol=0.02
    )


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_filed_class_factor_leaves_like_towns_alike_wherever_it_acts(share):
    rng = np.random.default_rng(7)
    factor = np.geomspace(0.6, 1.8, 40)
    cells = pd.concat(
        counts(rng, np.full(40, 20), factor**share).assign(year=y, class_factor=factor)
        for y in range(2020, 2024)
    )
    cells["losses"] = rng.gamma(cells["claims"], 4000 * cells["class_factor"] ** (1 - share))
    index, _, parameters = review(cells)
    assert parameters["frequency_share"][0] == pytest.approx(share, abs=0.1)
    assert_allclose(index, 1, atol=0.1)
    assert ("classes differ in their average claim" in conger_fails(cells)) == (share < 1)


def test_classes_with_dearer_claims_are_not_charged_to_their_towns():
    dear = np.linspace(1000, 9000, 12)
    cells = pd.concat(
        pd.DataFrame(
            {"town": codes(12), "class": name, "exposure": cars, "claims": cars / 10, "losses": cars * cost}
        )
        for name, cars, cost in (("cheap", 10_000 - dear, 200), ("dear", dear, 600))
    ).assign(coverage="all", year=2020, class_factor=np.nan, symbol_factor=np.nan)
    classed = fit_classes(cells)
    assert classed.relativities["severity"].pct_change().iloc[-1] == pytest.approx(2, rel=0.001)
    assert_allclose(review(classed.experience)[0], 1, atol=0.001)
    assert "classes differ in their average claim" in conger_fails(cells)


def test_a_slight_class_factor_cannot_place_a_tiny_town():
    rng = np.random.default_rng(8)
    factor = np.r_[np.linspace(0.97, 0.98, 50), 0.95, 1.0]
    truth = np.r_[np.linspace(0.8, 1.2, 50), 1, 1]
    cells = counts(rng, np.r_[np.full(50, 300), 0.1, 0.1], truth).assign(class_factor=factor)
    assert_allclose(review(cells)[0][-2:], 1, atol=0.03)
    assert "1% higher changes frequency by +" in conger_fails(cells)


def test_an_immature_year_counts_by_its_expected_claims():
    rng = np.random.default_rng(9)
    truth, size = rng.gamma(10, 0.1, 30), np.r_[8, np.full(29, 60)]
    mature = [counts(rng, size, truth).assign(year=year) for year in (2021, 2022, 2023)]
    last = counts(rng, size, 0.03 * truth).assign(year=2024)
    last.loc[0, "claims"] = 3
    cells = pd.concat([*mature, last])
    by_hand = cells["claims"][0].sum() / (cells["claims"].sum() * size[0] / size.sum())
    assert review(cells)[1]["actual_frequency"][0] == pytest.approx(by_hand)
    assert "full weight to 2024" in conger_fails(cells)
