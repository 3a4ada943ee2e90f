"""Seeded books that are tiny, sparse or lopsided go through both models, and give finite rates."""

import numpy as np
import pandas as pd
import pytest

from statplan.settings.territory import TerritorySettings
from statplan.territory.book import gather_book
from statplan.territory.classes import apply_class_factors, fit_classes
from statplan.territory.costs import coverage_costs
from statplan.territory.current_rates import current_rates
from statplan.territory.fallback import failures
from statplan.territory.grouping import assign_territories
from statplan.territory.holdout import score_holdout
from statplan.territory.index import rank_towns
from statplan.territory.models import town_frequency, town_severities
from statplan.territory.rates import file_rates, premium_cap

pytestmark = pytest.mark.slow


def awkward_book(rng):
    def sometimes(values, chance=0.5):
        return values if rng.random() < chance else np.nan

    count = rng.choice([1, 2, 5, 14, 40])
    towns = pd.DataFrame(
        {"town": [f"t{n:02}" for n in range(count)], "county": rng.choice(list("abc"), count)}
    )
    towns["latitude"] = sometimes(np.where(rng.random(count) < 0.9, rng.uniform(42, 43, count), np.nan), 0.3)
    towns["longitude"], towns["density"] = (
        rng.uniform(0, 1, count),
        sometimes(rng.lognormal(3, 3, count).round()),
    )
    towns["territory"] = sometimes(rng.integers(1, 5, count).astype(str))
    towns["district"] = (rng.random(count) < 0.1) & (towns.index > 0)
    keys = [
        towns["town"],
        ["a", "b"][: rng.integers(1, 3)],
        [2020, 2021, 2022][-rng.integers(1, 4) :],
        ["x", "y"],
    ]
    cells = pd.MultiIndex.from_product(keys, names=["town", "coverage", "year", "class"]).to_frame(
        index=False
    )
    cells["exposure"] = rng.lognormal(rng.choice([0, 3, 9]), 2, len(cells)) * (rng.random(len(cells)) < 0.8)
    cells["claims"] = rng.poisson(0.1 * cells["exposure"] * rng.lognormal(0, rng.choice([0, 1]), len(cells)))
    first = cells["town"] == "t00"
    cells.loc[first, ["exposure", "claims"]] += 1
    recovered = np.where(first | (rng.random(len(cells)) < 0.9), 1, rng.choice([np.nan, 0, -1e-6]))
    cells["losses"] = sometimes(cells["claims"] * rng.lognormal(7, 1.5, len(cells)) * recovered, 0.7)
    cells["class_factor"] = sometimes(np.where(cells["class"] == "x", 0.5, 3))
    return cells.assign(premium=sometimes(cells["exposure"] * 100), symbol_factor=np.nan), towns


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_an_awkward_book_gives_finite_rates_that_balance_or_say_why_not(seed):
    cells, towns = awkward_book(np.random.default_rng(seed))
    books = [
        gather_book(one.experience, towns) for one in (apply_class_factors(cells), fit_classes(cells, towns))
    ]
    failures(*books, "regression")
    for model, book in zip(("conger", "offset"), books, strict=True):
        today = book.towns["territory"].astype(str)
        cap = 0.1 if cells["premium"].any() else None
        settings = TerritorySettings(model=model, limits={"premium_change": cap})
        costs = coverage_costs(book, settings).pure_premium
        severity = town_severities(book, settings)["town"].table
        ranking = rank_towns(book, town_frequency(book, settings).table, severity, costs)
        rates = current_rates(book, costs, today)
        held = premium_cap(rates, ranking.coverages, settings)
        assignment = assign_territories(ranking.towns, settings, None, held, rates.expected_losses)
        filing = file_rates(book, ranking.coverages, assignment, held, settings)
        tables = filing.tables
        assert np.isfinite(tables["town_index"][["final_index", "std_error", "relativity"]]).all(axis=None)
        assert (tables["rating_table"]["relativity"] > 0).all()
        warned = {note.name for note in filing.notes if note.level == "review"}
        unbalanced = (tables["rate_balance"]["premium_change"].abs() > 1e-6).any()
        assert unbalanced == ("premium_not_balanced" in warned)
        assert (
            "premium_cap_exceeded" in warned
            or not (tables["town_index"]["premium_change"].abs() > 0.100001).any()
        )
        items = cells.assign(held=np.where(cells["claims"] > 3, np.nan, cells.index % 3 == 0))
        scores = score_holdout(book, items, settings, rates.relativity, today).scores
        assert scores.empty or (scores["deviance"] > -1e-6).all()
