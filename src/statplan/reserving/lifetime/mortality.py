"""The chance that a claimant lives to each future year (Snader 1987, section 6)."""

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import MethodError, suggest


def survival(claimants: pd.DataFrame, mortality: pd.DataFrame, years: Array, multiple: float = 1.0) -> Array:
    """[claimant, year]: the chance of living so many more `years`.

    Each death rate is times the claimant's multiple, to at most 1, and then the share `extra_mortality`
    of the survivors die too. Deaths are spread evenly between birthdays.
    """
    rates = _death_rates(claimants, mortality)
    multiples = multiple * claimants[["mortality_multiple"]].to_numpy()
    impaired = np.where(rates < 1, np.minimum(rates * multiples, 1), 1)
    living = np.cumprod((1 - impaired) * (1 - claimants[["extra_mortality"]].to_numpy()), axis=1)
    since_birthday = claimants["age"].to_numpy() % 1
    chances = np.empty((len(claimants), len(years)))
    for row, (lives, part) in enumerate(zip(living, since_birthday, strict=True)):
        alive = np.interp(part + np.r_[0, years], np.arange(len(lives) + 1), np.r_[1, lives])
        chances[row] = alive[1:] / alive[0]
    return chances


def _death_rates(claimants: pd.DataFrame, mortality: pd.DataFrame) -> Array:
    """[claimant, year]: the table's rate at the age last birthday and each later one, and then 1.

    A table with no rates for a claimant's sex serves with its rates for `all`.
    """
    tables = {}
    for key, rows in mortality.groupby(["table", "sex"]):
        tables[key] = np.r_[np.full(rows["age"].max() + 1, np.nan), 1]
        tables[key][rows["age"]] = rows["rate"]
    padded = np.ones((len(claimants), mortality["age"].max() + 2))
    lives = claimants[["claim_id", "age", "sex", "mortality_table"]].itertuples(index=False)
    for row, (claim, age, sex, name) in zip(padded, lives, strict=True):
        place, rates = (
            f'Claim {claim}: mortality table "{name}"',
            tables.get((name, sex), tables.get((name, "all"))),
        )
        if name not in (names := {table for table, _ in tables}):
            raise MethodError(f"{place} does not exist. {suggest(name, names)}")
        if rates is None:
            raise MethodError(
                f'{place} has no rates for the sex "{sex}". Give the sex, or add rates for all.'
            )
        life = rates[int(age) :] if 0 <= age < len(rates) else np.array([np.nan])
        if np.isnan(life).any():
            raise MethodError(
                f"{place} has no rate at age {int(age) + np.isnan(life).argmax()}, and the claimant is "
                f"{int(age)}. Extend the table, or correct the age."
            )
        row[: len(life)] = life
    return padded
