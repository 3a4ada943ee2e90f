"""Triangles and link ratios in their usual shape: an origin a row, an age a column."""

from dataclasses import replace

import numpy as np
import pandas as pd

from statplan.reports.exhibits import Field, Tabulation, in_order, shade
from statplan.reports.formats import COUNT, FACTOR, MONEY, words
from statplan.reports.results import Results
from statplan.reserving.triangles import Triangles, triangles_of
from statplan.settings.reserve import TRIANGLE_KEYS, ReserveSettings

KEYS = [Field("segment", "Segment"), Field("origin", "Origin")]
MEASURES = {"paid": MONEY, "incurred": MONEY, "reported_claims": COUNT, "closed_claims": COUNT}
FACTOR_ROWS = {
    "volume_all": "By volume, all",
    "volume_5": "By volume, latest 5",
    "volume_3": "By volume, latest 3",
    "simple_all": "Simple, all",
    "simple_5": "Simple, latest 5",
    "simple_3": "Simple, latest 3",
    "medial_5": "Medial, latest 5",
    "indicated": "Indicated",
    "selected": "Selected",
    "to_ultimate": "To ultimate",
}
COLUMNS = 16  # a triangle of no more is shown whole on the page
LEAST_SPREAD = 0.005  # ratios that all but agree are not worth shading


def triangles(run: Results, by_size: list[str]) -> dict[str, Tabulation]:
    """Each measure's cumulative amounts, as the methods saw them."""
    if "triangles" not in run:
        return {}
    calendar = ReserveSettings.model_construct(
        **{key: run.setting(f"reserve.{key}") for key in TRIANGLE_KEYS}
    )
    blocks = triangles_of(run["triangles"], run.manifest.as_of, calendar)
    tabulations = {}
    for measure, style in MEASURES.items():
        cells = pd.concat([_cells(block, measure) for block in blocks]).dropna(axis=1, how="all")
        if cells.columns.size:
            rows = in_order(cells.dropna(how="all").reset_index(), "segment", by_size)
            fields = [*KEYS, *(Field(age, str(age), style) for age in sorted(cells.columns))]
            note = "Cumulative, by age in months. An empty cell is unknown."
            title = f"{words(measure)} triangle"
            tabulations[measure] = Tabulation(title, rows, fields, note, keys=2, place="workbook", blank="")
    return tabulations


def triangle_of(whole: Tabulation, segment: str) -> Tabulation:
    """For the page. Of many ages it shows one a year, so that the triangle keeps its shape."""
    triangle = whole.part(whole.title, segment=segment)
    origin, *ages = triangle.fields
    yearly = [age for age in ages if (ages[-1].name - age.name) % 12 == 0]
    if len(ages) > COLUMNS and len(yearly) < len(ages):
        cut = f" One age a year is shown; all {len(ages)} are in exhibits.xlsx, sheet “{triangle.sheet}”."
        rows = triangle.rows.dropna(subset=[age.name for age in yearly], how="all")
        triangle = replace(triangle, rows=rows, fields=[origin, *yearly], note=triangle.note + cut)
    return replace(triangle, limit=60)


def link_ratios_of(whole: Tabulation, segment: str) -> Tabulation:
    """For the page. Of many intervals it leaves out the last ones, in which nothing develops."""
    ratios = whole.part(whole.title, segment=segment)
    intervals = [column.name for column in ratios.fields[1:] if column.name != "Tail"]
    moving = np.flatnonzero((ratios.rows[intervals] - 1).abs().max() >= 0.0005)
    kept = min(max(moving.max(initial=0) + 1, COLUMNS), 4 * COLUMNS)
    if later := intervals[kept:]:
        flat = ", in which every ratio is 1.000," if moving.max(initial=0) < kept else ""
        cut = f" The intervals from {later[0]} on{flat} are in exhibits.xlsx, sheet “{ratios.sheet}”."
        fields = [column for column in ratios.fields if column.name not in later]
        ratios = replace(ratios, fields=fields, note=ratios.note + cut)
    return replace(ratios, limit=len(ratios.rows))


def _cells(block: Triangles, measure: str) -> pd.DataFrame:
    """The tabulation of ages, and beside it the latest amounts where those lie off the tabulation."""
    latest, latest_age = block.latest[measure][block.present], block.latest_age[measure][block.present]
    ages = np.union1d(block.ages, latest_age)
    cells = np.full((len(latest), len(ages)), np.nan)
    cells[:, np.searchsorted(ages, block.ages)] = block.values[measure][block.present]
    known = np.flatnonzero(np.isfinite(latest))
    cells[known, np.searchsorted(ages, latest_age[known])] = latest[known]
    return pd.DataFrame(cells, pd.MultiIndex.from_frame(block.by_origin()), ages.tolist())


def link_ratios(run: Results, by_size: list[str]) -> dict[str, Tabulation]:
    """Each measure's ratios, shaded and with exclusions struck out, above the factors selected."""
    factors = dict(list(run["development"].groupby("measure")))
    return {
        measure: _link_ratios(measure, ratios, factors[measure], by_size)
        for measure, ratios in sorted(
            run["link_ratios"].groupby("measure"), key=lambda group: group[0] != "paid"
        )
    }


def _link_ratios(measure: str, ratios: pd.DataFrame, factors: pd.DataFrame, by_size: list[str]) -> Tabulation:
    ratios, factors = ratios.assign(interval=_intervals(ratios)), factors.assign(interval=_intervals(factors))
    used = ratios["used"].astype(bool)
    column = ratios["ratio"].where(used).groupby([ratios["segment"], ratios["interval"]])
    spread = column.transform("std").clip(lower=LEAST_SPREAD).where(column.transform("count") > 2)
    departure = (ratios["ratio"] - column.transform("mean")) / spread
    ratios["mark"] = shade(departure.to_frame(), (0.8, 1.3, 1.9)).iloc[:, 0].where(used, "struck")

    averages = factors.rename(columns=FACTOR_ROWS).melt(
        ["segment", "interval"], list(FACTOR_ROWS.values()), "origin", "ratio"
    )
    averages["mark"] = np.where(averages["origin"] == "Selected", "strong", "")
    cells = pd.concat([ratios[averages.columns], averages])
    names = in_order(cells[["segment", "origin"]].drop_duplicates(), "segment", by_size)
    wide = (
        cells.set_index(["segment", "origin", "interval"]).unstack().reindex(pd.MultiIndex.from_frame(names))
    )
    order = factors.assign(tail=factors["age_to"].isna()).sort_values(["tail", "age_from", "age_to"])[
        "interval"
    ]
    marks = wide["mark"].reset_index(drop=True)
    marks["origin"] = np.where(names["origin"].isin(["Indicated", "Selected", "To ultimate"]), "strong", "")
    return Tabulation(
        f"{words(measure)} link ratios",
        wide["ratio"].reset_index(),
        [*KEYS, *(Field(interval, interval, FACTOR) for interval in order.unique())],
        "By age in months. Orange ratios are above the others of their age, and blue ones below; "
        "a ratio that is struck out was left out of the selected factor.",
        marks=marks,
        keys=2,
        place="workbook",
        source="link_ratios",
        blank="",
    )


def _intervals(rows: pd.DataFrame) -> pd.Series:
    return (
        (rows["age_from"].astype("string") + "–" + rows["age_to"].astype("string"))
        .fillna("Tail")
        .astype("str")
    )
