"""Maps of the index, the territories and the movers."""

from itertools import pairwise

import numpy as np
import pandas as pd

from statplan.reports.charts import PALE, PINK, Chart
from statplan.reports.territory.drawing import Atlas, ramp

BLUES = ("#2166ac", "#5a9fcd", "#9cc8e2", "#d7e8f2")
ORANGES = ("#fde5c3", "#fbbf74", "#e8892b", "#b35806")
LIGHT_TO_DARK = ("#fdf6c9", "#cdeab4", "#8fd3b9", "#55bcc4", "#2f9bc4", "#3a72b5", "#44509f")
MOST_COLOURS = 20


def index_map(atlas: Atlas, towns: pd.DataFrame) -> Chart:
    index = towns["final_index"].to_numpy(float)
    # Equal ratios either side of 1, wide enough that the end classes hold about a town in ten.
    step = max(np.quantile(np.abs(np.log(index[index > 0])), 0.9) / 3, 0.012)
    breaks = np.exp(step * np.arange(-3, 4)).round(2)
    between = [f"{low:.2f} to {high:.2f}" for low, high in pairwise(breaks)]
    labels = [f"Under {breaks[0]:.2f}", *between, f"{breaks[-1]:.2f} or more"]
    classes = np.where(np.isfinite(index), np.searchsorted(breaks, index, side="right"), -1)
    fills = enumerate(zip(labels, BLUES + ORANGES, strict=True))
    colouring = [(label, fill, classes == number) for number, (label, fill) in fills][::-1]
    note = "Expected losses for each unit of exposure, net of the class mix. The whole book is 1."
    return atlas.map("Map of the final index", "Final index", [*colouring, ("None", PALE, classes < 0)], note)


def territory_map(atlas: Atlas, towns: pd.DataFrame, territories: pd.DataFrame) -> Chart:
    apart = territories["district"].astype(bool)
    ordinary = territories["territory"][~apart].to_numpy(int)
    groups = np.array_split(ordinary, min(len(ordinary), MOST_COLOURS)) if len(ordinary) else []
    colouring = [
        (_span(group), fill, towns["territory"].isin(group).to_numpy(bool))
        for group, fill in zip(groups, ramp(LIGHT_TO_DARK, len(groups)), strict=True)
    ]
    if apart.any():
        districts = territories["territory"][apart].to_numpy(int)
        colouring.append(
            (f"Districts {_span(districts)}", PINK, towns["territory"].isin(districts).to_numpy(bool))
        )
    numbers = towns["territory"].astype("string").fillna("").tolist()
    return atlas.map(
        "Map of the territories", "Territory", colouring[::-1], "After limits and pins.", numbers
    )


def _span(numbers: np.ndarray) -> str:
    return str(numbers[0]) if len(numbers) == 1 else f"{numbers.min()}–{numbers.max()}"


def movers_map(atlas: Atlas, towns: pd.DataFrame) -> Chart:
    steps = towns["steps"].to_numpy(float, na_value=np.nan)
    colouring = [
        ("Up 2 or more", ORANGES[2], steps >= 2),
        ("Up 1", "#fcd49b", steps == 1),
        ("No move", "#e8ebee", steps == 0),
        ("Down 1", "#b9d9ea", steps == -1),
        ("Down 2 or more", BLUES[1], steps <= -2),
        ("No territory today", "#aab3bc", np.isnan(steps)),
    ]
    return atlas.map("Map of the movers", "Territories moved", colouring, "From today's territory.")
