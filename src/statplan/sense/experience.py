"""Whether the experience of a territory review looks like a whole book."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import poisson

from statplan.notes import Note, listed
from statplan.sense.totals import sum_of_the_others

MEASURES = ["exposure", "claims", "losses"]
ODD, STEADY = (
    1.7,
    1.4,
)  # one year is this many times any other, while the others are within this of each other
ENOUGH_CLAIMS = 100  # in a year, for its frequency and average claim to be judged


def review_experience(cells: pd.DataFrame, unit: float = 1) -> Iterator[Note]:
    """`cells` are the period's, by segment (the coverage), town and year. `unit` is 1,000 for thousands."""
    cells = cells.dropna(subset="town")
    for coverage, rows in cells.groupby("segment"):
        whole = rows[[*MEASURES, "unexposed_claims"]].sum()
        if whole["claims"] <= 0:
            continue
        average = whole["losses"] / whole["claims"] if whole["losses"] > 0 else np.nan
        found = [*_columns_confused(whole, unit), *_unexposed(rows, whole, average), *_a_total(rows)]
        found += [*_odd_year(rows, average), *_claims_vanish(rows, average)]
        yield from (Note(str(coverage), message, "review", amount, name) for name, message, amount in found)


Found = Iterator[tuple[str, str, float]]  # a note's name, message and amount


def _columns_confused(whole: pd.Series, unit: float) -> Found:
    if whole["claims"] > whole["losses"] * unit > 0:
        message = (
            f"There are {whole['claims']:,.0f} claims, with losses of only {whole['losses']:,.0f}. If the "
            "two columns are swapped, every credibility is wrong: set `columns` for this input. If amounts "
            'are in thousands, say so in `currency`, as "USD thousands".'
        )
        yield "counts_above_money", message, whole["claims"]
    elif whole["claims"] > 3 * whole["exposure"] > 0:
        message = (
            f"There are {whole['claims']:,.0f} claims on an exposure of only {whole['exposure']:,.0f}. If "
            "the two columns are swapped, the indices are upside down: set `columns` for this input. If "
            "exposure is in thousands, set `scale`."
        )
        yield "claims_above_exposure", message, whole["losses"] or np.nan


def _unexposed(rows: pd.DataFrame, whole: pd.Series, average: float) -> Found:
    """A file that keeps all its claims on rows of their own is sound. One that does so for some is not."""
    towns = rows.groupby("town")[["claims", "unexposed_claims"]].sum()
    swayed = towns[(towns["unexposed_claims"] >= 5) & (towns["unexposed_claims"] > 0.05 * towns["claims"])]
    if len(swayed) and whole["unexposed_claims"] < 0.9 * whole["claims"]:
        message = (
            f"{whole['unexposed_claims']:,.0f} claims are on rows with no exposure, above all in "
            f"{listed(swayed.index, 4)}. If their exposure is missing or was rounded to 0, those towns' "
            "indices are too high. Supply it, or set the rows aside with `where` under [inputs.experience]."
        )
        yield "claims_without_exposure", message, whole["unexposed_claims"] * average


def _a_total(rows: pd.DataFrame) -> Found:
    towns = rows.groupby("town")[MEASURES].sum()
    if (town := sum_of_the_others(towns)) is not None:
        message = (
            f'Town "{town}" has the exposure and claims of all the other towns together. If it is their '
            "total, it distorts every index and territory. Set it aside with `exclude` for this input."
        )
        yield "sum_of_the_others", message, towns["losses"][town] or np.nan


def _odd_year(rows: pd.DataFrame, average: float) -> Found:
    years = rows.groupby("year").agg({**dict.fromkeys(MEASURES, "sum"), "part": "min"})
    years = years[years["exposure"] > 0]
    usual_claims = years["exposure"] * (years["claims"] / years["exposure"]).median()
    counted = usual_claims >= ENOUGH_CLAIMS
    figures = {  # each with the bounds beyond which a year is odd
        "exposure": (years["exposure"], 1 / ODD, ODD),
        "claim frequency": ((years["claims"] / years["exposure"])[counted], 1 / ODD, ODD),
        "average claim": ((years["losses"] / years["claims"])[counted & (years["losses"] > 0)], 0.1, 10),
    }
    for what, (values, low, high) in figures.items():
        for year, value in values.items() if len(values) >= 3 else ():
            others = values.drop(year)
            steady = others.max() < others.min() * (STEADY if high == ODD else 3)
            # A book begins or ends within a year, and the latest year's claims are not all reported.
            natural = year == values.index[-1] or (year == values.index[0] and what == "exposure")
            if steady and (
                value > high * others.max() or (value < low * others.min() and (high > ODD or not natural))
            ):
                message = (
                    f"The whole book's {what} in {year:.0f} is {value / others.median():,.3g} times that of "
                    "the other years. If a file is doubled, missing or in other units, that year is wrongly "
                    "weighted, and so are the towns that it touches. Correct it, or leave the year out with "
                    "territory.years."
                )
                yield "year_out_of_line", message, usual_claims[year] * average
                return


def _claims_vanish(rows: pd.DataFrame, average: float) -> Found:
    """A town with next to no claims in one year, though its other years and the other towns expect many."""
    claims, exposure = (
        rows.pivot_table(name, "town", "year", "sum").fillna(0) for name in ("claims", "exposure")
    )
    if claims.shape[1] < 2:
        return
    standard = exposure * claims.sum() / exposure.sum()
    other_standard = standard.rsub(standard.sum(axis=1), axis=0)
    expected = standard * claims.rsub(claims.sum(axis=1), axis=0) / other_standard.where(other_standard > 0)
    expected = np.minimum(expected, standard * 3).reindex_like(claims)  # a storm in another year is no guide
    gone = (claims < expected / 10) & (poisson.cdf(claims, expected) < 1e-3 / claims.size)
    if len(places := gone.stack()[lambda found: found].index):
        missing = (expected - claims)[gone].sum().sum()
        message = (
            f"About {missing:,.0f} claims seem to be missing, for "
            f"{listed((f'{t} in {y:.0f}' for t, y in places), 4)}: there is exposure, but next to no "
            "claims. If a file is missing or cut short, those towns' indices are too low. Add it, or leave "
            "the year out with territory.years."
        )
        yield "claims_vanish", message, missing * average
