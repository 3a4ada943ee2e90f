"""Simulated inputs for all seven rating studies, at the simulated book's frequencies and claim sizes."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng

from statplan.arrays import Array
from statplan.data.coverages import COVERAGES
from statplan.data.simulator import LAST_YEAR, LOSS_RATIO

LIABILITY = [coverage for coverage in COVERAGES if not coverage.physical_damage]
FREQUENCY = sum(coverage.frequency for coverage in LIABILITY)
ACCIDENT_LIMIT = 250_000
OPERATORS = {"senior": 0.8, "adult": 0.95, "business": 1.2, "young occasional": 1.5, "young principal": 2.1}
OPERATOR_SHARES = [0.16, 0.58, 0.1, 0.09, 0.07]
VEHICLES = ("small", "family", "estate", "sports", "pickup", "van")
DRIVER_SHAPE = 1.5  # as Bailey found for insured cars
FLEET_SHAPE = 6.0

SETTINGS = f"""\
[rating.experience]
accident_limit = {ACCIDENT_LIMIT}
formula = "primary_capped"  # as a filed plan would be: a larger claim never lowers a modification

[rating.retro]
premium_bands = [10000, 20000, 40000, 80000, 160000, 320000]
"""


def simulate_rating_inputs(seed: int = 1) -> dict[str, pd.DataFrame]:
    """The input tables, by name."""
    return {
        "class_experience": _classes(default_rng([seed, 10])),
        "claim_counts": _drivers(default_rng([seed, 11])),
        **_fleets(default_rng([seed, 12])),
        **_terms(),
    }


def write_rating_inputs(inputs: Path, seed: int = 1) -> None:
    for name, table in simulate_rating_inputs(seed).items():
        table.to_csv(inputs / f"{name}.csv", index=False)


def _claim_sizes(rng: Generator, count: int) -> Array:
    chances = [coverage.frequency / FREQUENCY for coverage in LIABILITY]
    scale, shape = rng.choice([(c.scale, c.shape) for c in LIABILITY], count, p=chances).T
    return np.minimum(scale * rng.pareto(shape), ACCIDENT_LIMIT).round()


def _claims(rng: Generator, expected: Array) -> tuple[np.ndarray, Array]:
    """Each claim's row and its amount."""
    row = np.repeat(np.arange(len(expected)), rng.poisson(expected))
    return row, _claim_sizes(rng, len(row))


def _classes(rng: Generator, years: int = 7) -> pd.DataFrame:
    """Operators are the groups, and vehicles the cross groups. Current rates know only the group."""
    operator, vehicle, year = np.indices((len(OPERATORS), len(VEHICLES), years)).reshape(3, -1)
    member = operator * len(VEHICLES) + vehicle
    cars = 90_000 * np.array(OPERATOR_SHARES)[:, None] * rng.dirichlet([2] * len(VEHICLES), len(OPERATORS))
    exposure = (cars.ravel()[member] * 1.04 ** (year + 1 - years)).round(1)
    relativity = np.array(list(OPERATORS.values()))[operator]
    row, amounts = _claims(rng, exposure * FREQUENCY * relativity * rng.gamma(40, 1 / 40, cars.size)[member])
    group = pd.Series(np.array(list(OPERATORS))[operator])
    return pd.DataFrame(
        {
            "class": group + ", " + np.array(VEHICLES)[vehicle],
            "group": group,
            "cross_group": np.array(VEHICLES)[vehicle],
            "period": LAST_YEAR + 1 - years + year,
            "exposure": exposure,
            "losses": np.bincount(row, amounts, len(exposure)),
            "current_rate": (FREQUENCY * amounts.mean() * relativity).round(),
        }
    )


def _drivers(rng: Generator, drivers: int = 20_000, years: int = 6) -> pd.DataFrame:
    """Each year one driver in eight takes on a new hazard, so that old records fade."""
    operator = rng.choice(len(OPERATORS), drivers, p=OPERATOR_SHARES)[:, None]
    spell = (rng.random((drivers, years)) < 1 / 8).cumsum(axis=1)
    hazard = np.take_along_axis(
        rng.gamma(DRIVER_SHAPE, 1 / DRIVER_SHAPE, (drivers, years + 1)), spell, axis=1
    )
    joined = np.maximum(rng.uniform(-4 * years, years, (drivers, 1)), 0)
    exposure = np.clip(np.arange(1, years + 1) - joined, 0, 1).round(2)
    frequency = sum(coverage.frequency * coverage.take_up for coverage in COVERAGES[:4])
    claims = rng.poisson(exposure * hazard * frequency * np.array(list(OPERATORS.values()))[operator])
    driver, year = np.nonzero(exposure)
    return pd.DataFrame(
        {
            "risk": np.char.mod("D%05d", driver),
            "class": np.array(list(OPERATORS))[operator[driver, 0]],
            "period": LAST_YEAR + 1 - years + year,
            "exposure": exposure[driver, year],
            "claims": claims[driver, year],
        }
    )


def _fleets(rng: Generator, fleets: int = 1_500, years: int = 3) -> dict[str, pd.DataFrame]:
    fleet, year = np.indices((fleets, years)).reshape(2, -1)
    vehicles = np.ceil(rng.lognormal(3.6, 1.2, fleets) + 4)[fleet]
    row, amounts = _claims(rng, vehicles * FREQUENCY * rng.gamma(FLEET_SHAPE, 1 / FLEET_SHAPE, fleets)[fleet])
    costliness = rng.gamma(12, 1 / 12, fleets)[fleet[row]]  # fleets differ in their claims' size too
    amounts = np.minimum(amounts * costliness, ACCIDENT_LIMIT).round()
    terms = pd.DataFrame({"risk": np.char.mod("F%04d", fleet), "period": LAST_YEAR + 1 - years + year})
    expected = (vehicles * FREQUENCY * _claim_sizes(rng, 100_000).mean()).round()
    losses = np.bincount(row, amounts, len(terms))
    return {
        "risk_experience": terms.assign(expected_losses=expected),
        "risk_claims": terms.iloc[row].assign(amount=amounts),
        "loss_ratios": pd.DataFrame({"premium": (expected / LOSS_RATIO).round(), "losses": losses}),
    }


def _terms() -> dict[str, pd.DataFrame]:
    """What an actuary would type in."""
    applicants = pd.DataFrame(
        [
            ("adult, no record", "adult", 1_080, 0, 0),
            ("adult, three clean years", "adult", 1_080, 3, 0),
            ("adult, two claims in three years", "adult", 1_080, 3, 2),
            ("young principal, no record", "young principal", 2_060, 0, 0),
            ("young principal, a claim last year", "young principal", 2_060, 1, 1),
        ],
        columns=["applicant", "class", "premium", "record_years", "record_claims"],
    )
    plans = pd.DataFrame(
        [
            ("medium fleet", "linear", 75_000, 0.6, 1.5, None),
            ("large fleet", "linear", 400_000, 0.5, 1.4, None),
            ("large fleet, curved", "curved", 400_000, 0.5, 1.4, 0.7),
            ("large fleet, dividend", "dividend", 400_000, 0.7, 1.0, None),
        ],
        columns=["plan", "form", "premium", "minimum", "maximum", "power"],
    )
    margins = {
        "case": ["injury", "property_damage", "physical_damage"],
        "target": [0.025, 0.04, 0.05],
        "forecast_error": [0.14, 0.07, 0.09],
    }
    mix = {
        "line": ["private cars", "fleets"],
        "rate": [0.02, 0.11],
        "expected_premium": [80e6, 20e6],
        "actual_premium": [76e6, 27e6],
    }
    cessions = pd.DataFrame({"case": ["a quarter ceded", "half ceded"], "cession": [0.25, 0.5]})
    return {
        "applicants": applicants.assign(claim_cost=7_000),
        "retro_plans": plans.assign(
            expected_loss_ratio=LOSS_RATIO, expense_ratio=0.22, loss_conversion=1.1, tax_multiplier=1.03
        ),
        "margin_targets": pd.DataFrame(margins),
        "treaty_mix": pd.DataFrame(mix).assign(treaty="motor excess"),
        "inuring_cessions": cessions.assign(
            premium=5e6,
            loss_ratio=LOSS_RATIO,
            expense_ratio=0.28,
            retention=250_000,
            policy_limit=2e6,
            mean_claim=30_000,
            claim_cv=4.0,
        ),
    }
