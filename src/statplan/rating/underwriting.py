"""Whether to accept an applicant, and what it is worth to learn more (Jones, on Cozzolino and Freifelder)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, gammainc

from statplan.arrays import Array
from statplan.errors import MethodError
from statplan.notes import Note
from statplan.rating.hazard import Hazard
from statplan.tables.rating_choices import ClaimModel

MOST_CLAIMS = 3000  # the recursion holds a square of this side


class UnderwritingValue(NamedTuple):
    expected_frequency: float
    frequency_deviation: float
    first_year_profit: float  # Jones's R
    claim_free: float  # P(0)
    perfect_information: float  # EVPI
    hazard_information: float
    sample_information: float  # EVSI
    values: Array  # V_1, V_2, …


@dataclass(frozen=True)
class UnderwritingStudy:
    decisions: pd.DataFrame  # as the table underwriting_decisions
    horizons: pd.DataFrame  # underwriting_values
    notes: tuple[Note, ...]


def underwriting_value(
    premium: float,
    claim_cost: float,
    rate: float,
    shape: float,
    years: int = 3,
    model: ClaimModel = "gamma_poisson",
    interest: float = 0.0,
) -> UnderwritingValue:
    """`rate` and `shape` are Jones's a and b, or for the beta his c + d and c.

    The insurer sees each year's claims, and may then decline the risk for good.
    """
    if min(premium, claim_cost, rate, shape) <= 0:
        raise MethodError("The premium, claim cost, frequency and shape must be above zero.")
    mean, break_even = shape / rate, premium / claim_cost
    if model == "gamma_poisson":
        variance = mean / rate
        below, weighted = (gammainc(shape + n, rate * break_even) for n in (0, 1))
        claims = np.arange(_claims_that_matter(Hazard(mean, shape), break_even, years) + 1.0)
    elif mean < 1:
        variance = mean * (1 - mean) / (rate + 1)
        below, weighted = (betainc(shape + n, rate - shape, min(break_even, 1)) for n in (0, 1))
        claims = np.arange(years + 1.0)
    else:
        raise MethodError("The beta-Bernoulli model needs under one claim a year.")

    def profit(year: int) -> Array:
        return premium - claim_cost * (shape + claims) / (rate + year)

    # values[k, m]: the worth of m + 1 more years, from a risk that has had k claims since it was written
    values = np.zeros((len(claims), years))
    for year in reversed(range(years)):
        moves = _moves(model, rate + year, shape + claims)
        later = np.column_stack([np.zeros(len(claims)), moves @ values[:, :-1]])
        values = np.maximum(profit(year)[:, None] + later / (1 + interest), 0)
    chances, uninformed = moves[0], max(profit(0)[0], 0)
    informed = [
        chances @ np.maximum(premium - claim_cost * claims, 0),
        premium * below - claim_cost * mean * weighted,
        chances @ np.maximum(profit(1), 0),
    ]
    perfect, hazard, sample = (max(value - uninformed, 0.0) for value in informed)
    return UnderwritingValue(
        mean, variance**0.5, profit(0)[0], chances[0], perfect, hazard, sample, values[0]
    )


def value_applicants(
    applicants: pd.DataFrame, count_fits: pd.DataFrame | None = None, years: int = 3, interest: float = 0.0
) -> UnderwritingStudy:
    """Each row of the table `applicants`. One without a frequency or shape takes its class's."""
    fitted = {}
    if count_fits is not None:
        chosen = count_fits[count_fits["selected"]]
        fitted = dict(zip(chosen["class"], chosen[["frequency", "shape"]].to_numpy(), strict=True))
    notes: list[Note] = []
    decisions, horizons = [], []
    for row in applicants.fillna({"record_years": 0, "record_claims": 0}).to_dict("records"):
        name = {"applicant": row["applicant"]}
        try:
            frequency, shape = _hazard(row, fitted, notes)
            rate, shape = shape / frequency + row["record_years"], shape + row["record_claims"]
            value = underwriting_value(
                row["premium"], row["claim_cost"], rate, shape, years, row["model"], interest
            )
        except MethodError as error:
            notes.append(Note(f"applicant {row['applicant']}", f"Not valued. {error}"))
            decisions.append(name | {"model": row["model"], "years": years, "accept": None})
            continue
        figures = value._asdict()
        values = figures.pop("values")
        verdict = {"years": years, "value": values[-1], "accept": bool(values[-1] > 0)}
        decisions.append(name | {"model": row["model"]} | figures | verdict)
        horizons += [name | {"years": n, "value": worth} for n, worth in enumerate(values, 1)]
    return UnderwritingStudy(pd.DataFrame(decisions), pd.DataFrame(horizons), tuple(notes))


def _hazard(row: dict, fitted: dict[str, Array], notes: list[Note]) -> tuple[float, float]:
    frequency, shape = row["frequency"], row["shape"]
    if pd.isna(frequency) or pd.isna(shape):
        if row["class"] not in fitted:
            raise MethodError(f'Give a frequency and a shape, or claim_counts for class "{row["class"]}".')
        class_frequency, class_shape = fitted[row["class"]]
        frequency = class_frequency if pd.isna(frequency) else frequency
        if pd.isna(shape) and pd.isna(shape := class_shape):
            message = "Risks of its class are found to be alike, so its record tells nothing."
            notes.append(Note(f"applicant {row['applicant']}", message))
            shape = 1e12
    if min(frequency, shape) <= 0:
        raise MethodError("Its frequency and shape must be above zero.")
    return frequency, shape


def _claims_that_matter(hazard: Hazard, break_even: float, years: int) -> int:
    """Past this many claims the risk can never pay again, or else it will all but never have so many."""
    hopeless = max(break_even * (hazard.rate + years) - hazard.shape, break_even)
    counts = np.arange(MOST_CLAIMS)
    enough = (counts >= hopeless) | (hazard.chance_of_more(counts, years) < 1e-15)
    if not enough.any():
        raise MethodError(f"It could have over {MOST_CLAIMS:,} claims; this study is for small risks.")
    return int(enough.argmax())


def _moves(model: ClaimModel, rate: float, shapes: Array) -> Array:
    """The chance of passing in a year from each number of claims so far (row) to each other (column)."""
    added = np.arange(len(shapes)) - np.arange(len(shapes))[:, None]
    if model == "beta_bernoulli":
        chance = np.minimum(shapes / rate, 1)[:, None]
        return (added == 0) * (1 - chance) + (added == 1) * chance
    # Dropkin's sequence for the negative binomial, which stays exact however large the shape.
    ratios = np.where(added > 0, (shapes - 1) / (np.maximum(added, 1) * (rate + 1)), 1.0)
    return (added >= 0) * np.exp(np.log(ratios).cumsum(axis=1) - shapes[:, None] * np.log1p(1 / rate))
