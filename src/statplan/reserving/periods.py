"""The calendar of a triangle. Time is counted in whole months, so that an age is a subtraction."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta

from statplan.errors import MethodError

MONTHS_IN = {"year": 12, "half_year": 6, "quarter": 3, "month": 1}
LAST_DAYS = 4  # books close on a month's last working day, which can be this far from its end
LABEL = re.compile(r"(\d{4})(?:H([12])|Q([1-4])|-(0[1-9]|1[0-2]))?")


def month_number(day: date) -> int:
    """Months from the start of year 0 to the end of this date's month."""
    return 12 * day.year + day.month


def month_end(number: int) -> date:
    year, month = divmod(int(number) - 1, 12)
    return date(year, month + 1, monthrange(year, month + 1)[1])


def closes_month(day: date) -> bool:
    return (month_end(month_number(day)) - day).days < LAST_DAYS


def date_after(valuation: date, years: float) -> date:
    """The date that falls `years` after a month's end, counting every month as a twelfth of a year."""
    whole, part = divmod(round(12 * years, 9), 1)
    start = month_end(month_number(valuation) + int(whole))
    return start + timedelta(days=round(part * month_end(month_number(start) + 1).day))


@dataclass(frozen=True)
class Calendar:
    """How an origin's label maps to months. Shorter periods are always the calendar's."""

    first_month: int = 1  # of a yearly origin
    named_by_end: bool = False  # July 2020 to June 2021 is "2021", not "2020"

    def span(self, origin: str) -> tuple[int, int]:
        """The month number at which the origin's age is 0, and its length in months."""
        match = LABEL.fullmatch(origin)
        if not match:
            raise MethodError(f'The origin "{origin}" is not of the form 2020, 2020H1, 2020Q1 or 2020-01.')
        year, half, quarter, month = match.groups()
        if half:
            return 12 * int(year) + 6 * (int(half) - 1), 6
        if quarter:
            return 12 * int(year) + 3 * (int(quarter) - 1), 3
        if month:
            return 12 * int(year) + int(month) - 1, 1
        return 12 * int(year) + self.year_offset, 12

    def label(self, start: int, months: int) -> str:
        year, month = divmod(start, 12)
        if months == 12:
            return str((start - self.year_offset) // 12)
        if months == 6:
            return f"{year}H{month // 6 + 1}"
        return f"{year}Q{month // 3 + 1}" if months == 3 else f"{year}-{month + 1:02}"

    @property
    def year_offset(self) -> int:
        """Months from the start of a calendar year to the start of the origin that bears its name."""
        return self.first_month - 1 - (12 if self.named_by_end and self.first_month > 1 else 0)
