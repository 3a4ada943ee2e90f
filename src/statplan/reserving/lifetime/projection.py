"""Reserves for claimants who are paid for life, and their split by reinsurance layer (Snader 1987)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from statplan.arrays import Array, ratio
from statplan.errors import MethodError
from statplan.reserving.discounting import Discounter
from statplan.reserving.lifetime.mortality import survival
from statplan.settings.lifetime import LifetimeSettings

STREAMS = ("medical", "indemnity")
DEFAULTS = {
    "segment": "all",
    "sex": "all",
    "paid": 0.0,
    "other_claims": 0.0,  # incurred on the occurrence's claims that are not lifetime ones
    "medical": 0.0,
    "indemnity": 0.0,
    "mortality_multiple": 1.0,
    "extra_mortality": 0.0,
    "years_left": np.nan,
    "indemnity_to_age": np.inf,
    "years_stale": 0.0,  # since the amounts were stated
}


class Cover(NamedTuple):
    """A reinsurance layer: a share of each occurrence between two amounts."""

    lower: float
    upper: float = np.inf
    share: float = 1.0
    segment: str | None = None
    claims: tuple[str, ...] | None = None  # the claimants covered; by default all


@dataclass(frozen=True)
class Basis:
    """The assumptions. Each what-if, and each stage of the roll-forward, is a variation of one."""

    settings: LifetimeSettings
    mortality: pd.DataFrame
    discounter: Discounter  # for a stream with no interest of its own
    inflation_shift: float = 0.0
    interest_shift: float = 0.0
    mortality_multiple: float = 1.0
    elapsed: float = 0.0  # years since these assumptions were set; inflation by year has moved on

    def inflation(self, stream: str, years: Array) -> Array:
        rates = getattr(self.settings, f"{stream}_inflation") or {1: 0.0}
        if self.settings.timing == "snader_appendix":  # a year's rate runs from its payment to the next
            rates = {year + 0.5 * (year > 1): rate for year, rate in rates.items()}
        shift = self.inflation_shift if stream == "medical" else 0.0
        today = _accumulate(rates, shift, np.array(self.elapsed))
        return _accumulate(rates, shift, self.elapsed + years) / today

    def factors(self, years: Array) -> Array:
        """[stream, 1, year]"""
        return np.array([[self._discount(stream, years)] for stream in STREAMS])

    def _discount(self, stream: str, years: Array) -> Array:
        if rates := getattr(self.settings, f"{stream}_interest"):
            return 1 / _accumulate(rates, self.interest_shift, years)
        return self.discounter.shifted(self.interest_shift)(years)

    def survival(self, claimants: pd.DataFrame, years: Array) -> Array:
        """[claimant, year]. One who has a fixed number of years left is not subject to the table."""
        chances = np.ones((len(claimants), len(years)))
        mortal = claimants["years_left"].isna().to_numpy()
        chances[mortal] = survival(claimants[mortal], self.mortality, years, self.mortality_multiple)
        return chances


@dataclass(frozen=True)
class Projection:
    claimants: pd.DataFrame
    years: Array  # [year]: from the valuation date to each year's payment
    scheduled: Array  # [stream, claimant, year]: paid if the claimant lives, with inflation
    probability: Array  # [claimant, year]: of payment
    factors: Array  # [stream, 1, year]: for discount
    life_expectancy: Array  # [claimant]

    @property
    def expected(self) -> Array:
        """[claimant, year]"""
        return self.scheduled.sum(axis=0) * self.probability

    @property
    def discounted(self) -> Array:
        """[claimant, year]"""
        return (self.scheduled * self.factors).sum(axis=0) * self.probability

    def by_layer(self, covers: Sequence[Cover]) -> pd.DataFrame:
        """A row for each claimant and band, from the ground up; gaps between the covers are bands too."""
        expected, discounted, parts = self.expected, self.discounted, []
        for segment, rows in self.claimants.groupby("segment").indices.items():
            ours = [cover for cover in covers if cover.segment in (None, segment)]
            edges = np.unique([0, np.inf, *(edge for cover in ours for edge in (cover.lower, cover.upper))])
            names = self.claimants[["segment", "occurrence_id", "claim_id"]].iloc[rows]
            for lower, upper in pairwise(edges):
                share, ceded = self.share_within(lower, upper)[rows], np.zeros(len(rows))
                for cover in ours:
                    if cover.lower <= lower < cover.upper:
                        ceded += cover.share * (
                            cover.claims is None or np.isin(names["claim_id"], cover.claims)
                        )
                band = names.assign(
                    lower=lower,
                    upper=upper,
                    ceded_share=ceded,
                    reserve=(share * expected[rows]).sum(axis=1),
                    discounted=(share * discounted[rows]).sum(axis=1),
                )
                parts.append(band)
        return pd.concat(parts, ignore_index=True)

    def share_within(self, lower: float, upper: float) -> Array:
        """[claimant, year]: the share of each payment that falls in a band of its occurrence."""
        before, after = self._build_up
        floor = lower or -np.inf  # recoveries may have taken the total below 0
        return ratio(after.clip(floor, upper) - before.clip(floor, upper), after - before, 0)

    @cached_property
    def _build_up(self) -> tuple[Array, Array]:
        """[claimant, year]: the occurrence's total before and after the year, if all live (section 5)."""
        occurrence = self.claimants.groupby(["segment", "occurrence_id"]).ngroup().to_numpy()
        yearly = pd.DataFrame(self.scheduled.sum(axis=0)).groupby(occurrence).transform("sum").to_numpy()
        by_occurrence = self.claimants.groupby(occurrence)
        start = by_occurrence["paid"].transform("sum") + by_occurrence["other_claims"].transform("max")
        after = start.to_numpy()[:, None] + yearly.cumsum(axis=1)
        return after - yearly, after


def project(claimants: pd.DataFrame, basis: Basis, planned: pd.DataFrame | None = None) -> Projection:
    """Each claimant's payments, year by year from the valuation date.

    `claimants` has claim_id, age and any other columns of `lifetime_claims`. `planned` has claim_id, start
    (in years from the valuation date), and the medical or indemnity that replace the usual amounts for
    the twelve months from then. All amounts are in today's money.
    """
    claimants = _completed(claimants, basis)
    if basis.settings.medical_inflation is None and _has_medical(claimants, planned):
        raise MethodError(
            "Lifetime claimants have medical payments. Set reserve.lifetime.medical_inflation, such as 0.05."
        )
    age, years_left = claimants["age"].to_numpy(), claimants[["years_left"]].to_numpy()
    horizon = max(basis.mortality["age"].max() + 2, np.nan_to_num(years_left).max(initial=0))
    start = np.arange(horizon, dtype=float)
    living = basis.survival(claimants, np.r_[0, start + 1])
    mid_year = (living[:, :-1] + living[:, 1:]) / 2
    probability = mid_year if basis.settings.timing == "mid_year" else living[:, 1:]
    years = start + (1.0 if basis.settings.timing == "year_end" else 0.5)

    fixed = np.isfinite(years_left)
    due = np.where(fixed, (years_left - start).clip(0, 1), probability > 0)  # the part of each year
    of_age = (claimants[["indemnity_to_age"]].to_numpy() - age[:, None] - start).clip(0, 1)
    scheduled = [
        _amounts(claimants, planned, stream, start)
        * np.minimum(due, of_age if stream == "indemnity" else 1)
        * basis.inflation(stream, years)
        / basis.inflation(stream, -claimants[["years_stale"]].to_numpy())
        for stream in STREAMS
    ]
    return Projection(
        claimants,
        years,
        np.array(scheduled),
        probability * (due > 0),
        basis.factors(years),
        np.where(fixed[:, 0], years_left[:, 0], mid_year.sum(axis=1)),
    )


def sensitivity(
    claimants: pd.DataFrame, basis: Basis, covers: Sequence[Cover], planned: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The rows of `Projection.by_layer` as each assumption moves alone (section 9)."""
    moves = basis.settings.sensitivity
    cases = {("selected", 0.0): (selected := project(claimants, basis, planned))}
    for shift in moves.interest:
        factors = replace(basis, interest_shift=shift).factors(selected.years)
        cases["interest", shift] = replace(selected, factors=factors)
    for shift in moves.inflation:
        cases["inflation", shift] = project(claimants, replace(basis, inflation_shift=shift), planned)
    for times in moves.mortality:
        cases["mortality", times] = project(claimants, replace(basis, mortality_multiple=times), planned)
    return pd.concat(
        varied.by_layer(covers).assign(assumption=assumption, change=change)
        for (assumption, change), varied in cases.items()
    )


def _accumulate(rates: dict[float, float], shift: float, years: Array) -> Array:
    """What 1 grows to, when each rate holds from the start of its year on, and the first before that."""
    starts = np.array(list(rates)) - 1.0
    spans = years[..., None].clip(np.r_[-np.inf, starts[1:]], np.r_[starts[1:], np.inf]) - starts
    return np.exp((spans * np.log1p(np.array(list(rates.values())) + shift)).sum(axis=-1))


def _completed(claimants: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """Every column, with blanks at their defaults."""
    claimants = claimants.reset_index(drop=True)
    defaults = DEFAULTS | {
        "occurrence_id": claimants["claim_id"],
        "mortality_table": basis.settings.mortality or basis.mortality["table"].iloc[0],
    }
    columns = {name: column.array for name, column in claimants.items()}
    for name, default in defaults.items():
        kind = float if isinstance(default, float) else object
        given = claimants.get(name, pd.Series(np.nan, claimants.index)).to_numpy(kind, na_value=np.nan)
        columns[name] = np.where(pd.isna(given), np.asarray(default, kind), given)
    return pd.DataFrame(columns | {"age": claimants["age"].to_numpy(float)})


def _has_medical(claimants: pd.DataFrame, planned: pd.DataFrame | None) -> bool:
    return any(
        rows is not None and "medical" in rows and rows["medical"].any() for rows in (claimants, planned)
    )


def _amounts(claimants: pd.DataFrame, planned: pd.DataFrame | None, stream: str, start: Array) -> Array:
    """[claimant, year]: the usual yearly amount, or for the part of a year that is planned, the plan's."""
    usual = claimants[stream].to_numpy()
    amounts = np.repeat(usual[:, None], len(start), axis=1)
    if planned is not None and stream in planned:
        plans = planned.dropna(subset=stream).merge(claimants[["claim_id"]].reset_index(names="row"))
        row = plans["row"].to_numpy()
        overlap = (1 - np.abs(plans[["start"]].to_numpy(float) - start)).clip(0)
        np.add.at(amounts, row, overlap * (plans[stream].to_numpy(float) - usual[row])[:, None])
    return amounts
