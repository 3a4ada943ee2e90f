"""A simulated book as a statistical agent would get it: records in the plan `simulated_motor`."""

from collections.abc import Iterable, Iterator

import pandas as pd

PLAN = "simulated_motor"
SEGMENTS = ("injury", "property_damage", "physical_damage")
COVERAGES = ("bodily_injury", "no_fault", "property_damage", "collision", "comprehensive")
PAID, RESERVES = ["paid", "alae_paid"], ["case_reserve", "alae_reserve"]


def every_valuation(changes: pd.DataFrame, dates: Iterable[pd.Timestamp]) -> Iterator[pd.DataFrame]:
    """For each date, the latest row of every claim listed by then, from rows given only when it changes."""
    changes = changes.sort_values(["claim_id", "valuation_date"])
    until = changes.groupby("claim_id")["valuation_date"].shift(-1)
    for day in dates:
        yield changes[(changes["valuation_date"] <= day) & ~(until <= day)].assign(valuation_date=day)


def as_reported(changes: pd.DataFrame) -> pd.DataFrame:
    """At each valuation, the payments since the last, and the reserves of every claim that has any."""
    changes = changes.sort_values(["claim_id", "valuation_date"]).assign(moved=lambda c: c["valuation_date"])
    changes[PAID] -= changes.groupby("claim_id")[PAID].shift(fill_value=0)
    parts = []
    for rows in every_valuation(changes, sorted(changes["valuation_date"].unique())):
        moved = rows["moved"] == rows["valuation_date"]
        rows.loc[~moved, PAID] = 0
        parts.append(rows[moved | rows[RESERVES].any(axis=1)].drop(columns="moved"))
    return pd.concat(parts, ignore_index=True)


def submission(year: int, month: int, exposures: pd.DataFrame, reported: pd.DataFrame) -> str:
    """That month's records, of the exposures and of the claims `as_reported`."""
    booked = f"{'1234567890-&'[month - 1]}{year % 100:02}"
    earned = exposures[(exposures["year"] == year) & (exposures["month"] == month)]
    valued = reported["valuation_date"].dt
    losses = reported[(valued.year == year) & (valued.month == month)]

    def opening(kind: str, town: str, segment: str, coverage: str) -> str:
        return f"{kind}{booked}{town:4}{SEGMENTS.index(segment) + 1}{COVERAGES.index(coverage) + 1}"

    records = [
        opening("E", row.town, row.segment, row.coverage)
        + zoned(row.exposure, 9, 3)
        + zoned(row.premium, 11, 2)
        + f"{1000 * row.class_factor:04.0f}{1000 * row.symbol_factor:04.0f}"
        for row in earned.itertuples()
    ]
    for row in losses.fillna({"catastrophe": ""}).itertuples():
        claim = (
            f"{row.claim_id:8}{row.occurrence_id:8}{row.accident_date:%m%d%y}{row.policy_date:%m%d}"
            f"{row.policy_date.year % 10}{row.report_date:%m%d%y}"
            f"{'' if pd.isna(row.limit) else zoned(row.limit, 8):8}{row.catastrophe:8}{row.status[0].upper()}"
        )
        amounts = {"P": (row.paid, row.alae_paid), "O": (row.case_reserve, row.alae_reserve)}
        for kind in [kind for kind, pair in amounts.items() if any(pair)] or ["P"]:
            figures = "".join(zoned(amount, 9) for amount in amounts[kind])
            records.append(opening(kind, row.town, row.segment, row.coverage) + claim + figures)
    totals = zoned(earned["premium"].sum(), 13, 2) + zoned(losses["paid"].sum(), 12)
    return "".join(f"{record:100}\n" for record in [*records, f"T{booked:9}{len(records):08}{totals}"])


def zoned(amount: float, length: int, decimals: int = 0) -> str:
    """A negative amount has its sign overpunched on its last digit."""
    digits = f"{abs(amount) * 10**decimals:0{length}.0f}"
    return digits[:-1] + "}JKLMNOPQR"[int(digits[-1])] if amount < 0 else digits
