"""The exhibits of Pinto and Gogol, "An Analysis of Excess Loss Development", PCAS LXXIV (1987).

They rest on ISO's bodily injury data for policy years 1972 to 1982, at 1982 costs, and on the
Reinsurance Association of America's studies as of 1984. The commercial auto factors are for accident years
1980 to 1982.
"""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from statplan.errors import MethodError, suggest
from statplan.excess.benchmarks import BenchmarkLine, Library, TailTarget
from statplan.excess.curves import fit_curve
from statplan.excess.fit import fit_excess
from statplan.excess.pattern import YEARS, ExcessPattern, Origins

LINES = ("olt", "mc", "products")  # those that the paper fits
AUTO = "auto"
POLICY_YEARS = Origins(policy=True)


def _read(name: str) -> pd.DataFrame:
    with files("statplan.data").joinpath(f"pinto_gogol_{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _rows(name: str, line: str) -> pd.DataFrame:
    if line not in LINES:
        raise MethodError(f'The paper has no line called "{line}". {suggest(line, (*LINES, AUTO))}')
    rows = _read(name)
    return rows[rows.pop("line") == line]


def observed_factors(line: str, alae: str = "included") -> pd.DataFrame:
    """Exhibit 1 (olt), 2 (mc) or 3 (products), or section 2's table (auto), as an `excess_factors` table."""
    wide = _read(AUTO).assign(alae="included") if line == AUTO else _rows("observed", line)
    rows = wide[wide.pop("alae") == alae].melt("retention", var_name="ages", value_name="factor")
    rows[["age_from", "age_to"]] = rows["ages"].str.split("-", expand=True).astype(int)
    return rows[["retention", "age_from", "age_to", "factor"]]


def fitted_factors(line: str) -> pd.DataFrame:
    """Exhibit 5 (olt), 6 (mc) or 7 (products): one row for each interval, one column for each retention."""
    return _rows("fitted", line).reset_index(drop=True)


def benchmark(line: str) -> BenchmarkLine:
    """A line's fitted pattern, with expense included, and its excess and paid-to-reported ratios."""
    if line == AUTO:  # the paper fits no curve to it, and gives no ratios
        return BenchmarkLine(fit_excess(observed_factors(line)).pattern, None, None)
    fitted, observed = fitted_factors(line), observed_factors(line)
    ground_up = np.log(observed.loc[observed["retention"] == 0, "factor"].to_numpy())
    pattern = ExcessPattern(
        ages=np.append(fitted["age_from"].iloc[0], fitted["age_to"]).astype(float),
        a=fitted["10000"].to_numpy(),
        b=fitted["b"].to_numpy(),
        base=10_000,
        lowest=10_000,
        ground_up=np.exp(fit_curve("a", ground_up, len(fitted), 12).steps),
        origins=POLICY_YEARS,
    )
    paid = _read("paid_ratios").set_index("age").get(line)  # the paper has none for products
    return BenchmarkLine(pattern, _read("excess_ratios").set_index("retention")[line], paid)


def _tail(name: str, origins: Origins) -> TailTarget:
    rows = _read(name)  # the last factor is to ultimate
    return TailTarget(
        rows["age_from"].to_numpy(float), rows["factor"][::-1].cumprod()[::-1].to_numpy(), origins
    )


@cache
def library() -> Library:
    tails = {"raa": _tail("raa", POLICY_YEARS), "raa_auto": _tail("raa_auto", YEARS)}
    return Library({line: benchmark(line) for line in (*LINES, AUTO)}, tails)
