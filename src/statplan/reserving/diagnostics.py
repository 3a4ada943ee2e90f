"""The triangles of ratios that show whether claim handling has changed, and tests of that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtr

from statplan.arrays import Array
from statplan.notes import Note
from statplan.reserving.development import Development, link_ratios
from statplan.reserving.formulas import ratio
from statplan.reserving.periods import month_end, month_number
from statplan.reserving.triangles import Triangles

# A shift is significant if it is below one of these p-values and above its size, in logs. They are strict,
# because one origin's cells are not independent and a book has many segments.
THRESHOLDS = ((1e-3, 0.25), (1e-6, 0.10))
YOUNG = 60  # months; later cells hold too few open claims to test
FEW_CLAIMS = 10
PAID = "paid_chain_ladder, paid_bornhuetter_ferguson, paid_benktander and paid_cape_cod"
INCURRED = (
    "incurred_chain_ladder, incurred_bornhuetter_ferguson, incurred_benktander, incurred_cape_cod and "
    "case_development"
)


class Shift(NamedTuple):
    change: float  # in logs: the latest diagonal against the average of the earlier ones
    p_value: float


def claim_counts(triangles: Triangles) -> tuple[Array, Array]:
    """Closed and open claims. Either may be known only as the rest of the reported ones."""
    reported, closed = triangles.values["reported_claims"], triangles.values["closed_claims"]
    still_open = triangles.values["open_claims"]
    return (
        np.where(np.isnan(closed), reported - still_open, closed),
        np.where(np.isnan(still_open), reported - closed, still_open),
    )


def ratios(triangles: Triangles) -> dict[str, Array]:
    paid, incurred, reported = (triangles.values[name] for name in ("paid", "incurred", "reported_claims"))
    closed, still_open = claim_counts(triangles)
    return {
        "paid_to_incurred": ratio(paid, incurred),
        "average_case": ratio(incurred - paid, still_open),
        "closure_rate": ratio(closed, closed + still_open),
        "paid_severity": ratio(paid, closed),
        "incurred_severity": ratio(incurred, reported),
    }


def ratio_rows(triangles: Triangles) -> pd.DataFrame:
    found = ratios(triangles)
    cells = segment, origin, age = np.nonzero(np.isfinite(list(found.values())).any(axis=0))
    labels = {"segment": np.array(triangles.segments)[segment], "origin": np.array(triangles.origins)[origin]}
    return pd.DataFrame(labels | {"age": triangles.ages[age]} | {name: x[cells] for name, x in found.items()})


def paid_severity_trend(triangles: Triangles) -> Array:
    """[segment]: the yearly trend in paid per closed claim, from origin to origin at the same age."""
    logs = _logs(ratios(triangles)["paid_severity"])
    years = np.where(np.isfinite(logs), -triangles.current_age[:, None] / 12, np.nan)
    time = _less_age_means(years)
    return np.expm1(ratio(np.nansum(time * logs, axis=(1, 2)), np.nansum(time**2, axis=(1, 2))))


def calendar_rows(triangles: Triangles, development: Development) -> pd.DataFrame:
    """Each diagonal's growth against what the average factors expect, and a sign test of its link ratios."""
    amounts = triangles.values[development.measure]
    links = link_ratios(amounts)
    known = np.isfinite(links + development.indicated[:, None])
    segment, origin, interval = np.nonzero(known)
    rows = pd.DataFrame(
        {
            "segment": np.array(triangles.segments)[segment],
            "month": month_number(triangles.valuation)
            - triangles.current_age[origin]
            + triangles.ages[interval + 1],
            "actual": np.diff(amounts)[known],
            "expected": (amounts[..., :-1] * (development.indicated[:, None] - 1))[known],
        }
    )
    beside = links[known] - pd.Series(links[known]).groupby([segment, interval]).transform("median")
    rows = (
        rows.assign(high=beside > 1e-9, low=beside < -1e-9)
        .groupby(["segment", "month"], as_index=False)
        .sum()
    )
    fewer, count = rows[["high", "low"]].min(axis=1).to_numpy(int), (rows["high"] + rows["low"]).to_numpy(int)
    dates = {month: pd.Timestamp(month_end(month)) for month in rows["month"].unique()}
    return rows.assign(
        measure=development.measure,
        valuation=pd.to_datetime(rows["month"].map(dates)),
        p_value=np.minimum(2 * bdtr(fewer, count, 0.5), 1),
    ).drop(columns="month")


def shift_rows(triangles: Triangles, severity_trend: float | None = None) -> pd.DataFrame:
    """Whether settlement speed or case adequacy has moved. With no counts, paid to incurred is tested."""
    found, (closed, still_open) = ratios(triangles), claim_counts(triangles)
    enough = (closed >= FEW_CLAIMS) & (still_open >= FEW_CLAIMS)
    paid, incurred = triangles.values["paid"], triangles.values["incurred"]
    trend = np.log1p(
        paid_severity_trend(triangles)[:, None, None] if severity_trend is None else severity_trend
    )
    trend = trend * triangles.current_age[:, None] / 12
    tested = {
        "settlement_speed": np.where(enough, _logs(ratio(closed, still_open)), np.nan),
        "case_adequacy": np.where(enough, _logs(found["average_case"]) + trend, np.nan),
        "paid_to_incurred": np.where(incurred > 1.02 * paid, _logs(ratio(paid, incurred - paid)), np.nan),
    }
    rows = []
    for segment, name in enumerate(triangles.segments):
        for test, logs in tested.items():
            counted = test == "paid_to_incurred" and enough[segment].any()
            if not counted and (shift := _shift(triangles, logs[segment])):
                significant = any(shift.p_value < p and abs(shift.change) > size for p, size in THRESHOLDS)
                rows.append((name, test, np.expm1(shift.change), shift.p_value, significant))
    return pd.DataFrame(rows, columns=["segment", "test", "change", "p_value", "significant"])


def _shift(triangles: Triangles, logs: Array) -> Shift | None:
    """The best fit among a steady trend and a step 1, 2 or 3 years ago, on diagonals a year apart."""
    months = triangles.current_age[:, None] - triangles.ages
    usable = np.isfinite(logs) & (triangles.ages <= YOUNG)
    if not usable.any():
        return None
    years = (months - months[usable].min()) / 12
    usable &= years % 1 == 0
    observed = _less_age_means(np.where(usable, logs, np.nan))[usable]
    freedom = usable.sum() - usable.any(axis=0).sum() - 1
    if freedom < 5 or years[usable].max() < 3:
        return None
    fits = []
    for shape in (-years, *(1.0 * (years < since) for since in (1, 2, 3))):
        time = _less_age_means(np.where(usable, shape, np.nan))[usable]
        if not (spread := time @ time):
            continue
        slope = time @ observed / spread
        error = np.sqrt(((observed - slope * time) ** 2).sum() / freedom / spread) + 1e-9
        latest = years[usable] == 0
        size = shape[usable][latest].mean() - shape[usable][~latest].mean()
        fits.append(Shift(slope * size, min(4 * 2 * stdtr(freedom, -abs(slope) / error), 1)))
    return min(fits, key=lambda fit: fit.p_value, default=None)


def shift_notes(shifts: pd.DataFrame, at_stake: dict[str, float]) -> Iterator[Note]:
    """`at_stake` is each segment's distance between the paid and incurred chain ladders."""
    for segment, test, change in shifts[shifts["significant"].astype(bool)][
        ["segment", "test", "change"]
    ].to_numpy():
        moved, up = f"{abs(change):.0%} {'above' if change > 0 else 'below'}", change > 0
        bias = "overstate" if up else "understate"
        messages = {
            "settlement_speed": (
                f"Claims are being settled {'faster' if up else 'more slowly'}: closed claims per "
                f"open claim are {moved} earlier diagonals. So {PAID} {bias} the reserve, as may the paid "
                "source of combined. Compare paid_berquist_sherman."
            ),
            "case_adequacy": (
                f"Case reserves have {'strengthened' if up else 'weakened'}: after the trend in "
                f"severity, the average is {moved} earlier diagonals. So {INCURRED} {bias} the reserve, as "
                "may the incurred source of combined. Compare incurred_berquist_sherman."
            ),
            "paid_to_incurred": (
                f"Paid per unit of case reserve is {moved} earlier diagonals. Either settlement is "
                f"{'faster' if up else 'slower'}, and {PAID} {bias} the reserve; or case reserves are "
                f"{'weaker' if up else 'stronger'}, and {INCURRED} {'understate' if up else 'overstate'} it. "
                "Reported and closed claim counts would tell which."
            ),
        }
        yield Note(segment, messages[test], "review", at_stake.get(segment), f"shift_in_{test}")


def _logs(cells: Array) -> Array:
    return np.log(np.where(cells > 0, cells, np.nan))


def _less_age_means(cells: Array) -> Array:
    count = np.isfinite(cells).sum(axis=-2, keepdims=True)
    return cells - np.nansum(cells, axis=-2, keepdims=True) / np.maximum(count, 1)
