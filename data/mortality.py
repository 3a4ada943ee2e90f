"""The US decennial life tables for 1969-71 and 1999-2001, for the whole population and by sex.

They are the work of the National Center for Health Statistics, and in the public domain. The rates are
those of tables 510-512 and 2023-2025 in the Society of Actuaries' Mortality and Other Rate Tables.
"""

from importlib.resources import files

import pandas as pd


def published_mortality() -> pd.DataFrame:
    """In the layout of the `mortality` input. The later table, which is the default, comes first."""
    with files("statplan.data").joinpath("mortality.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)
