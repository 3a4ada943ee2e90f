"""The catastrophe screen: months in which a town has more claims than calm weather could bring."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from statplan.notes import Note, listed
from statplan.territory.common import NO_EXPOSURE, named_among, totals
from statplan.territory.expected_claims import calm_benchmark, calm_cost, upper_tail

CELL = ["town", "coverage", "year", "month"]


@dataclass(frozen=True)
class Screen:
    flags: pd.DataFrame  # as the table `catastrophe_screen`
    tested: pd.DataFrame | None  # the least likely months, each with its `adjusted_probability`
    notes: list[Note]


def screen_catastrophes(
    experience: pd.DataFrame,
    catastrophes: pd.DataFrame | None = None,
    towns: pd.DataFrame | None = None,
    coverages: Sequence[str] = ("comprehensive", "collision"),
    significance: float = 0.01,
) -> Screen:
    """The frames have the columns of the input tables so named. No frame is changed."""
    notes: list[Note] = []
    rows = experience.reindex(columns=[*CELL, "exposure", "claims", "losses", "catastrophe"])
    rows = rows.astype({"year": float, "month": float, "losses": float, "catastrophe": str})
    events = pd.DataFrame() if catastrophes is None else catastrophes
    events = events.reindex(columns=["serial", "start", "end", "county"]).fillna({"county": "all"})
    county = pd.Series() if towns is None or "county" not in towns else towns.set_index("town")["county"]

    is_coded = rows["catastrophe"].isin(events["serial"].astype(str))
    coded = _coded(rows[is_coded])
    if unlisted := listed(sorted(rows.loc[~is_coded, "catastrophe"].dropna().unique())):
        notes.append(
            Note("catastrophes", f"Claims coded to serials that are not listed stay in: {unlisted}.")
        )
    rows.loc[is_coded, ["claims", "losses"]] = 0.0

    parts, tested = [], None
    present = named_among(rows["coverage"].unique(), coverages)
    for coverage, part in rows[rows["coverage"].isin(present)].groupby("coverage"):
        dated = part["year"].notna() & part["month"].notna()
        if part.loc[dated, "claims"].sum() <= 0:
            notes.append(Note(str(coverage), "No claim has a month, and yearly data cannot be screened."))
            continue
        if undated := part.loc[~dated, "claims"].sum():
            notes.append(Note(str(coverage), f"{undated:,.0f} claims have no month, and are not screened."))
        parts.append(_test_months(part[part["year"].notna()], events, county).assign(coverage=coverage))
    if not present:
        why = "No coverage is among territory.catastrophe_coverages, so none is screened."
        yearly = (
            " The data have no months, and yearly data cannot be screened."
            if rows["month"].isna().all()
            else ""
        )
        notes.append(Note("catastrophe screen", why + yearly))
    elif absent := listed(name for name in coverages if not named_among(present, [name])):
        notes.append(Note("catastrophe screen", f"The book lacks these catastrophe_coverages: {absent}."))

    flags = coded
    if parts:
        cells = pd.concat(parts, ignore_index=True)
        cells["adjusted_probability"] = _allow_for_many(cells)
        cells["found_by"] = "count"
        _test_together(cells, significance)
        tested = cells[cells["adjusted_probability"] < 1].sort_values(["adjusted_probability", *CELL])
        unusual = _act(tested[tested["adjusted_probability"] < significance])
        coded = coded.merge(cells[[*CELL, "expected"]], how="left")
        flags = pd.concat([coded, unusual])
    flags = flags.sort_values([*CELL, "found_by", "serial"], ignore_index=True)
    return Screen(flags, tested, notes + _summary(flags))


def remove_catastrophes(experience: pd.DataFrame, flags: pd.DataFrame) -> pd.DataFrame:
    """The experience, with a row of negative claims and losses for each removal."""
    removed = flags[flags["action"] == "removed"]
    offsets = removed[CELL].assign(
        exposure=0.0, claims=-removed["claims_removed"], losses=-removed["losses_removed"]
    )
    return pd.concat([experience, offsets], ignore_index=True) if len(offsets) else experience


def _coded(rows: pd.DataFrame) -> pd.DataFrame:
    cells = rows.groupby([*CELL, "catastrophe"], as_index=False, dropna=False)[["claims", "losses"]].sum(
        min_count=1
    )
    cells = cells.rename(columns={"catastrophe": "serial", "losses": "losses_removed"})
    return cells.assign(claims_removed=cells["claims"], action="removed", found_by="code")


def _act(unusual: pd.DataFrame) -> pd.DataFrame:
    in_event = unusual["serial"].notna()
    return unusual[[*CELL, "claims", "expected", "serial", "probability", "found_by"]].assign(
        action=np.where(in_event, "removed", "review"),
        claims_removed=(unusual["claims"] - unusual["expected"]).where(in_event, 0),
        losses_removed=(unusual["losses"] - unusual["expected_losses"]).clip(lower=0).where(in_event, 0),
    )


def _summary(flags: pd.DataFrame) -> list[Note]:
    notes = []
    for serial, part in flags[flags["action"] == "removed"].groupby("serial"):
        amounts = (
            f"{part['claims_removed'].sum():,.0f} claims and losses of {part['losses_removed'].sum():,.0f}"
        )
        notes.append(
            Note(f"catastrophe {serial}", f"{amounts} are removed, in {part['town'].nunique():,} towns.")
        )
    review = flags[flags["action"] == "review"]
    if len(review):
        months = listed(
            sorted({f"{y:.0f}-{m:02.0f}" for y, m in zip(review["year"], review["month"], strict=True)})
        )
        message = (
            f"{review['town'].nunique():,} towns have months with unusually many claims that match no listed "
            "catastrophe. The claims stay in the review"
        )
        notes.append(Note("catastrophe screen", f"{message}: {months}. See `catastrophe_screen`."))
    return notes


def _allow_for_many(cells: pd.DataFrame) -> pd.Series:
    """Probabilities adjusted for the number of months tested.

    Half the significance goes to all the months, and half to the few under a listed catastrophe. Once a
    catastrophe has shown itself in a coverage, each town found there makes the next likelier (Benjamini and
    Hochberg), which is what finds the small ones.
    """
    in_event = cells["serial"].notna()
    adjusted = 2 * cells["probability"] * np.where(in_event, in_event.sum(), len(cells))
    for _, struck in cells.sort_values("probability", ascending=False).groupby(["serial", "coverage"]):
        stepped = (struck["probability"] * len(struck) / np.arange(len(struck), 0, -1)).cummin()
        adjusted[struck.index] = stepped.clip(lower=adjusted[struck.index].min())
    return adjusted.clip(upper=1)


def _test_together(cells: pd.DataFrame, significance: float) -> None:
    """Hail that is plain in comprehensive may show in collision only when the struck towns are added up.

    So where a listed catastrophe was found in a town and month, its other coverages are tested as one.
    """
    in_event = cells[cells["serial"].notna()]
    least = in_event.groupby(["town", "year", "month"])["adjusted_probability"].transform("min")
    rest = in_event[(least < significance) & (in_event["adjusted_probability"] >= significance)]
    pooled = rest.groupby(["serial", "coverage"])[["claims", "expected", "variance"]].transform("sum")
    chance = upper_tail(*pooled.to_numpy().T)
    found = (chance < significance) & (rest["claims"] > rest["expected"])
    cells.loc[rest.index[found], "adjusted_probability"] = np.maximum(chance, least[rest.index])[found]
    cells.loc[rest.index[found], "found_by"] = "together"


def _test_months(rows: pd.DataFrame, events: pd.DataFrame, county: pd.Series) -> pd.DataFrame:
    """One row for each town and month of a coverage that has exposure."""
    town, towns = pd.factorize(rows["town"], sort=True)
    year, years = pd.factorize(rows["year"], sort=True)
    shape = len(towns), len(years), 13  # month 0 holds what has no month
    cell = np.ravel_multi_index((town, year, rows["month"].fillna(0).to_numpy(int)), shape)
    exposure, claims, losses = (
        totals(cell, rows[name].fillna(0), math.prod(shape)).reshape(shape)
        for name in ("exposure", "claims", "losses")
    )
    average = exposure.sum(axis=2, keepdims=True) / 12
    exposure = exposure[..., 1:] + exposure[..., :1] / 12
    claims, losses = claims[..., 1:].clip(0), losses[..., 1:]
    exposure = np.where(exposure > NO_EXPOSURE, exposure, average * (claims > 0) * (average > NO_EXPOSURE))

    serial = np.full(claims.shape, None, object)
    months = 12 * years.to_numpy()[:, None] + np.arange(12)
    counties = county.reindex(towns).fillna("all").to_numpy()
    for event in events.sort_values(["start", "serial"], ascending=False).itertuples():
        start, end = (12 * day.year + day.month - 1 for day in map(pd.Timestamp, (event.start, event.end)))
        struck = (counties == event.county) | (event.county == "all")
        serial[struck[:, None, None] & (months >= start) & (months <= end)] = str(event.serial)

    benchmark = calm_benchmark(exposure, claims, pd.notna(serial))
    cost = calm_cost(claims, losses, benchmark.calm) if rows["losses"].notna().any() else np.nan
    place, when, month = at = np.nonzero(exposure)
    return pd.DataFrame(
        {
            "town": towns[place],
            "year": years[when],
            "month": month + 1.0,
            "claims": claims[at],
            "losses": losses[at],
            "expected": benchmark.expected[at],
            "variance": benchmark.variance[at],
            "expected_losses": (benchmark.expected * cost)[at],
            "probability": benchmark.probability[at],
            "serial": pd.array(serial[at], "str"),
        }
    )
