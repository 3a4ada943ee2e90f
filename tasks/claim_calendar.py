"""When each segment's claims are known, for the steps that build triangles from them."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Self

import pandas as pd

from statplan.notes import Level, Note, listed
from statplan.readers.meaning.description import Meaning
from statplan.readers.meaning.valuations import calendars, date_counts, dating_of, usual_gap
from statplan.reserving.periods import closes_month, month_end, month_number


@dataclass(frozen=True)
class ClaimCalendar:
    months: dict[str, list[int]]  # segment: the months at whose end its balances are known
    any_day: bool  # the claims are a ledger, which can be valued whenever a flow needs
    last_row: date
    in_runs: bool

    @classmethod
    def of(cls, dates: pd.DataFrame, meaning: Meaning, by_coverage: bool = False) -> Self:
        """From the rows of sql/claim_valuations.sql."""
        dates = dates.assign(day=dates["valuation_date"].dt.date, line=dates["segment"])
        if by_coverage:
            dates["line"] += " / " + dates["coverage"]
        # Only a full listing shows a coverage's own runs. Elsewhere it has those of its segment.
        owner = "line" if meaning.listing == "every_claim" and not meaning.valuations else "segment"
        counts = date_counts(
            dates.groupby([owner, "day"])["rows"].sum().reset_index().itertuples(index=False)
        )
        known = calendars(counts, meaning)
        months = {line: known[name] for line, name in set(zip(dates["line"], dates[owner], strict=True))}
        dating = meaning.dating or dating_of(counts, movements=False)
        return cls(
            dict(sorted(months.items())),
            dating == "days" and not meaning.valuations,
            dates["day"].max(),
            dating == "runs" or bool(meaning.valuations),
        )

    @property
    def every_month(self) -> list[int]:
        return sorted({month for months in self.months.values() for month in months})

    @property
    def latest(self) -> date:
        return month_end(max(self.every_month, default=month_number(self.last_row)))

    def every(self, step: int, now: int) -> Self:
        """A ledger's months that lie a whole number of steps from `now`, and its last."""
        if not self.any_day:
            return self
        months = {
            segment: [month for month in own if (month - now) % step == 0 or month == own[-1]]
            for segment, own in self.months.items()
        }
        return replace(self, months=months)

    def frame(self) -> pd.DataFrame:
        rows = [(segment, month) for segment, months in self.months.items() for month in months]
        return pd.DataFrame(rows, columns=["segment", "month"])

    def yearly(self, as_of: date) -> pd.DataFrame:
        """One row for each segment and year: the date at which the excess study looks at its claims.

        That is the anniversary of its latest valuation, unless the earlier ones mostly fall in another month,
        as year-end runs do before a mid-year close. The last row is always the latest valuation.
        """
        now, rows = month_number(as_of), []
        within_month = not closes_month(as_of) and self.any_day
        reach = now if closes_month(as_of) or self.any_day or self.last_row <= as_of else now - 1
        for segment, own in self.months.items():
            if not (known := [month for month in own if month <= reach]):
                continue
            last = known[-1]
            cycle = _cycle(known)
            day = as_of.day if within_month and last == now == cycle else 31
            month_day = 100 * month_end(cycle).month + day
            valued = [month for month in known[:-1] if (month - cycle) % 12 == 0]
            years = [month_end(month).year for month in (*valued, last + (cycle - last) % 12)]
            last_day = min(as_of, month_end(last))
            rows += [
                (segment, y, month_day, m, last_day) for y, m in zip(years, [*valued, last], strict=True)
            ]
        return pd.DataFrame(rows, columns=["segment", "year", "month_day", "month_number", "last_day"])

    def notes(self, now: int, lacking: str) -> list[Note]:
        """The valuations that are missing. `lacking` says what follows for a segment unknown at `now`."""
        notes = []
        for segment, own in self.months.items():
            if not (known := [month for month in own if month <= now]):
                continue
            step = usual_gap(known) or 12
            gaps = [
                month
                for before, after in pairwise(known)
                if (after - before) % step == 0
                for month in range(before + step, after, step)
            ]
            if gaps:
                message = (
                    f"No claim is valued at {listed(map(month_end, gaps), 4)}, so the balances there are "
                    "unknown and are left out of the factors. If a file is missing, add it. If nothing "
                    "moved, give the dates in inputs.claims.valuations."
                )
                level: Level = "info" if self.in_runs else "review"  # a ledger's lost month is lost for good
                notes.append(Note(segment, message, level, name="missing_valuation"))
            if known[-1] < now:
                message = (
                    f"Its claims are last valued at {month_end(known[-1])}, so {lacking}. Add its later "
                    "data, or run it apart with --as-of. If nothing has moved since, say so with "
                    "inputs.claims.valuations, or for a ledger with inputs.claims.through."
                )
                notes.append(Note(segment, message, level="review", name="segment_not_valued"))
        return notes


def _cycle(known: list[int]) -> int:
    """A month that stands for the time of year at which most valuations fall."""
    last = known[-1]
    earlier = [month for month in known if month_end(month).year < month_end(last).year]

    def years(month: int) -> int:
        return sum((other - month) % 12 == 0 for other in earlier)

    commonest = max(known[-24:] + earlier[:12], key=lambda month: (years(month), month_end(month).month))
    return last if 2 * years(last) >= years(commonest) else commonest
