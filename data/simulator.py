"""A seeded, simulated book of motor insurance, with the truth that the methods try to find."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng

from statplan.arrays import Array, Indices
from statplan.data.claim_lives import simulate_claims
from statplan.data.coverages import COVERAGES, Coverage
from statplan.data.state import State, simulate_state
from statplan.database import connect, identifier, literal

LAST_YEAR = 2025
VALUATION = pd.Timestamp(LAST_YEAR, 12, 31)
LOSS_RATIO = 0.66  # before allocated expense, averaged over the pricing cycle
EVERY_COVERAGE = tuple(coverage.name for coverage in COVERAGES)
TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


@dataclass(frozen=True)
class Storm:
    """A storm lasts three days, or until its month ends, and strikes the towns nearest a random one."""

    serial: str = "CAT-23"
    start: date = date(2023, 7, 14)
    reach: float = 0.08  # share of the state's towns that are struck
    strength: float = 20.0  # added comprehensive claims, as a multiple of the month's usual number
    listed: bool = True  # whether it is in `catastrophes`
    coded: float = 0.0  # share of its occurrences that carry the serial

    @property
    def end(self) -> pd.Timestamp:
        start = pd.Timestamp(self.start)
        return min(start + pd.Timedelta(days=2), start + pd.offsets.MonthEnd(0))


@dataclass(frozen=True)
class Truth:
    towns: pd.DataFrame  # town, true_index: pure premium net of class and symbol mix, statewide 1
    coverages: pd.DataFrame  # town, coverage, true_frequency, true_severity: relativities, net likewise
    claims: pd.DataFrame  # every claim, reported or not: its dates, ultimate, ultimate_alae and storm
    storms: pd.DataFrame  # serial, town, year, month, listed
    runoff: pd.DataFrame  # the rows that the book's `claims` will gain after the last valuation


@dataclass(frozen=True)
class SimulatedBook:
    """Input tables under their own names. A claim has a row only for a quarter in which it moved."""

    towns: pd.DataFrame
    boundaries: dict[str, Any]
    exposures: pd.DataFrame
    claims: pd.DataFrame
    catastrophes: pd.DataFrame
    yield_curve: pd.DataFrame
    truth: Truth

    def write(self, inputs: Path) -> None:
        """Write the input files, and none of the truth, into a workspace's `inputs` folder."""
        (inputs / "yield_curve").mkdir(parents=True, exist_ok=True)
        self.yield_curve.to_csv(inputs / "yield_curve" / "simulated.csv", index=False)
        self.towns.to_csv(inputs / "towns.csv", index=False)
        (inputs / "towns.geojson").write_text(json.dumps(self.boundaries), encoding="utf-8")
        if len(self.catastrophes):
            self.catastrophes.to_csv(inputs / "catastrophes.csv", index=False)
        _write_parquet(self.exposures, inputs / "exposures.parquet")
        _write_parquet(self.claims, inputs / "claims.parquet")


def simulate_book(
    seed: int = 1,
    *,
    towns: int = 360,
    cars: float = 90_000,
    years: int = 12,
    storms: Sequence[Storm] = (Storm(),),
    coverages: Sequence[str] = EVERY_COVERAGE,
    growth: float = 0.04,
    spatial: float = 0.12,
    misrating: float = 0.03,
) -> SimulatedBook:
    """A book of `years` accident years, valued each quarter up to the end of 2025.

    `cars` are those insured at the end, after `growth` each year. `spatial` is the standard deviation
    of the part of log frequency that is smooth over the map, and `misrating` that of the noise in today's
    territories. Storms only add claims: the same seed without them gives the same book in calm weather.
    """
    state = simulate_state(default_rng([seed, 0]), towns, cars, spatial, misrating)
    months = np.arange(f"{LAST_YEAR + 1 - years}-01", f"{LAST_YEAR + 1}-01", dtype="datetime64[M]")
    insured = _cars_insured(default_rng([seed, 1]), state, months, cars, growth)
    storms = [storm for storm in storms if np.datetime64(storm.start, "M") in months]
    struck = [_footprint(default_rng([seed, 2, n]), state, storm) for n, storm in enumerate(storms)]

    exposures, calm, stormy = [], [], []
    for column, coverage in enumerate(COVERAGES):
        if coverage.name not in coverages:
            continue
        rng = default_rng([seed, 3, column])
        cells = _cells(rng, state, coverage, months, insured)
        exposures.append(cells.drop(columns=["place", "first_day", "days", "expected", "severity"]))
        calm.append(simulate_claims(rng, coverage, _occurrences(rng, cells)))
        for storm, places in zip(storms, struck, strict=True):
            if coverage.storm:
                stormy.append(
                    simulate_claims(rng, coverage, _storm_occurrences(rng, cells, coverage, storm, places))
                )

    claims, balances = _number(calm + stormy)
    known = balances["valuation_date"] <= VALUATION
    hits = _hits(state, storms, struck)
    listed = hits.loc[hits["listed"], ["serial", "start", "end", "county"]].drop_duplicates(ignore_index=True)
    truth = Truth(
        towns=state.towns[["town"]].assign(true_index=state.index),
        coverages=_true_relativities(state, coverages),
        claims=claims,
        storms=hits[["serial", "town", "year", "month", "listed"]],
        runoff=balances[~known].reset_index(drop=True),
    )
    return SimulatedBook(
        state.towns,
        state.boundaries,
        pd.concat(exposures, ignore_index=True),
        balances[known].reset_index(drop=True),
        listed,
        _yield_curve(default_rng([seed, 4]), months),
        truth,
    )


def _time(months: np.ndarray) -> Array:
    """The middle of each month, in years."""
    return 1970 + (months.astype(int) + 0.5) / 12


def _cars_insured(rng: Generator, state: State, months: np.ndarray, cars: float, growth: float) -> Array:
    """By town and month. Each town grows at a rate of its own."""
    rates = growth + rng.normal(0, 0.008, (len(state.share), 1))
    return cars * state.share[:, None] * (1 + rates) ** (_time(months) - LAST_YEAR - 1)


def _cells(
    rng: Generator, state: State, coverage: Coverage, months: np.ndarray, insured: Array
) -> pd.DataFrame:
    """One row for each town and month: the exposure record, and the occurrences to be expected."""
    column = COVERAGES.index(coverage)
    place, period = np.indices(insured.shape).reshape(2, -1)
    year, month = 1970 + months.astype(int) // 12, 1 + months.astype(int) % 12
    exposure = np.maximum((insured.ravel() * coverage.take_up / 12).round(3), 0.001)
    class_factor = (state.class_factor[place] * rng.normal(1, 0.005, len(place))).round(3)
    symbol_factor = state.symbol_factor[place].round(3) if coverage.physical_damage else 1.0

    season = np.exp(coverage.season * np.cos(2 * np.pi * (month - coverage.peak_month) / 12))
    weather = rng.gamma(900, 1 / 900, len(months))  # shared by the whole state
    frequency = (
        coverage.frequency * (season / season.mean() * weather)[period] * state.frequency[place, column]
    )
    cycle = 1 + 0.05 * np.sin(2 * np.pi * _time(months) / 8)
    rate = coverage.pure_premium(_time(months)) / LOSS_RATIO * cycle
    return pd.DataFrame(
        {
            "town": state.towns["town"].array.take(place),
            "year": year[period],
            "month": month[period],
            "segment": coverage.segment,
            "coverage": coverage.name,
            "exposure": exposure,
            "class_factor": class_factor,
            "symbol_factor": symbol_factor,
            "premium": (exposure * class_factor * symbol_factor * rate[period] * state.charged[place]).round(
                2
            ),
            "place": place,
            "first_day": months.astype("datetime64[D]")[period],
            "days": pd.DatetimeIndex(months).days_in_month.to_numpy()[period],
            "expected": exposure * class_factor * frequency * rng.gamma(60, 1 / 60, len(place)),
            "severity": symbol_factor * state.severity[place, column],
        }
    )


def _occurrences(rng: Generator, cells: pd.DataFrame) -> pd.DataFrame:
    drawn = cells.iloc[np.repeat(np.arange(len(cells)), rng.poisson(cells["expected"]))]
    day = (rng.random(len(drawn)) * drawn["days"].to_numpy()).astype("timedelta64[D]")
    return drawn[["segment", "coverage", "town", "severity"]].assign(accident_date=drawn["first_day"] + day)


def _footprint(rng: Generator, state: State, storm: Storm) -> Indices:
    sites = state.towns[["longitude", "latitude"]].to_numpy()
    distance = np.linalg.norm(sites - rng.choice(sites[~state.towns["district"]]), axis=1)
    return np.sort(distance.argsort()[: max(1, round(storm.reach * len(sites)))])


def _storm_occurrences(
    rng: Generator, cells: pd.DataFrame, coverage: Coverage, storm: Storm, places: Indices
) -> pd.DataFrame:
    hit = cells[
        cells["place"].isin(places) & (cells["first_day"] == pd.Timestamp(storm.start.replace(day=1)))
    ]
    hit = hit.assign(
        first_day=np.datetime64(storm.start),
        days=storm.end.day - storm.start.day + 1,
        expected=hit["expected"] * storm.strength * coverage.storm,
    )
    occurrences = _occurrences(rng, hit).assign(storm=storm.serial)
    return occurrences.assign(
        catastrophe=occurrences["storm"].where(rng.random(len(occurrences)) < storm.coded)
    )


def _hits(state: State, storms: Sequence[Storm], struck: Sequence[Indices]) -> pd.DataFrame:
    rows = [
        (
            storm.serial,
            pd.Timestamp(storm.start),
            storm.end,
            storm.start.year,
            storm.start.month,
            storm.listed,
            *town,
        )
        for storm, places in zip(storms, struck, strict=True)
        for town in state.towns[["town", "county"]].to_numpy()[places]
    ]
    names = ["serial", "start", "end", "year", "month", "listed", "town", "county"]
    return pd.DataFrame(rows, columns=names).astype({"listed": bool})


def _number(batches: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Join the batches, giving claims and occurrences their numbers and each balance its claim's details."""
    starts = np.cumsum([0, *(len(claims) for claims, _ in batches)])
    claims = pd.concat([claims for claims, _ in batches], ignore_index=True)
    balances = pd.concat([balances for _, balances in batches], ignore_index=True)
    occurrence = claims.pop("occurrence") + np.repeat(starts[:-1], np.diff(starts))
    claim = balances.pop("claim") + np.repeat(starts[:-1], [len(rows) for _, rows in batches])

    claims.insert(0, "claim_id", pd.array([f"C{number:07}" for number in range(len(claims))], dtype="str"))
    claims.insert(
        1, "occurrence_id", pd.array([f"E{number:07}" for number in occurrence.tolist()], dtype="str")
    )
    for name in ("storm", "catastrophe"):
        claims[name] = claims.get(name, pd.Series(dtype="str"))
    details = claims.drop(columns=["settlement_date", "ultimate", "ultimate_alae", "storm"]).iloc[claim]
    balances["status"] = pd.array(["closed", "open"], dtype="str").take(balances.pop("open").to_numpy(int))
    return claims, details.reset_index(drop=True).join(balances)


def _true_relativities(state: State, coverages: Sequence[str]) -> pd.DataFrame:
    parts = [
        state.towns[["town"]].assign(
            coverage=coverage.name,
            true_frequency=state.frequency[:, column],
            true_severity=state.severity[:, column],
        )
        for column, coverage in enumerate(COVERAGES)
        if coverage.name in coverages
    ]
    return pd.concat(parts, ignore_index=True)


def _yield_curve(rng: Generator, months: np.ndarray) -> pd.DataFrame:
    """Spot rates at each quarter-end, from a long rate and a slope that wander about their means."""
    dates = months[2::3] + 1 - np.timedelta64(1, "D")
    lags = np.subtract.outer(np.arange(len(dates)), np.arange(len(dates)))
    level, slope = (np.tril(0.85 ** np.abs(lags)) @ rng.normal(0, 0.0028, (len(dates), 2)) + [0.045, 0.012]).T
    rates = level[:, None] - slope[:, None] * (1 - np.exp(-TENORS / 2.5)) / (TENORS / 2.5)
    return pd.DataFrame(
        {
            "date": dates.repeat(len(TENORS)),
            "tenor": np.tile(TENORS, len(dates)),
            "rate": rates.clip(0.001).round(5).ravel(),
        }
    )


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    types = {"M": "date", "O": "varchar"}  # a column of text may be wholly blank
    columns = ", ".join(
        f"{identifier(name)}::{types[dtype.kind]} as {identifier(name)}"
        if dtype.kind in types
        else identifier(name)
        for name, dtype in table.dtypes.items()
    )
    with connect(threads=1) as connection:  # one thread writes the same bytes every time
        connection.register("book", table)
        connection.execute(f"copy (select {columns} from book) to {literal(path)} (format parquet)")
