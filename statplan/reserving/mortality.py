"""The chance that a claimant lives to each future year (Snader 1987, section 6)."""

import numpy as np
import pandas as pd

from statplan.arrays import Array
from statplan.errors import MethodError, suggest


def death_rates(claimants: pd.DataFrame, mortality: pd.DataFrame) -> Array:
    """[claimant, year]: the standard rate at the age last birthday and each later one, ending with 1.

    Claimants need claim_id, age, sex and mortality_table. A table with no rates for a claimant's sex
    serves with its rates for `all`.
    """
    tables = {key: rows.set_index("age")["rate"] for key, rows in mortality.groupby(["table", "sex"])}
    lives = []
    for claim, age, sex, name in claimants[["claim_id", "age", "sex", "mortality_table"]].itertuples(
        index=False
    ):
        rates = tables.get((name, sex), tables.get((name, "all")))
        if rates is None:
            names = {table for table, _ in tables}
            if name not in names:
                raise MethodError(
                    f'Claim {claim}: there is no mortality table "{name}". {suggest(name, names)}'
                )
            raise MethodError(
                f'Claim {claim}: mortality table "{name}" has no rates for the sex "{sex}". '
                "Give the claimant's sex, or add rates for `all` to the table."
            )
        ages = np.arange(int(age), max(int(age), rates.index.max()) + 1)
        life = rates.reindex(ages).to_numpy(float)
        if np.isnan(life).any():
            raise MethodError(
                f'Claim {claim}: mortality table "{name}" has no rate at age {ages[np.isnan(life)][0]}, and the '
                f"claimant is {int(age)}. Extend the table, or correct the age."
            )
        lives.append(life)
    padded = np.ones((len(lives), max(map(len, lives), default=0) + 1))
    for row, life in zip(padded, lives, strict=True):
        row[: len(life)] = life
    return padded


def survival(rates: Array, age: Array, multiple: Array, extra: Array) -> Array:
    """[claimant, t]: the chance of living t = 0, 1, 2… more years from an exact `age`.

    Each death rate is times `multiple`, to at most 1, and then a share `extra` of the survivors die too.
    Deaths are spread evenly between birthdays.
    """
    impaired = np.where(rates < 1, np.minimum(rates * multiple[:, None], 1), 1)
    living = np.cumprod((1 - impaired) * (1 - extra[:, None]), axis=1)
    living = np.pad(living, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
    since_birthday = age[:, None] % 1
    living = living[:, :-1] + since_birthday * np.diff(living, axis=1)
    return living / living[:, :1]
