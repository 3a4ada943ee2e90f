"""The keys under [inputs.claims] that say what a claim file's rows mean."""

from datetime import date
from typing import Literal

Absent = Literal["closed_at_incurred", "closed_at_paid", "unchanged"]
Valuations = Literal["month", "quarter", "half_year", "year"] | list[date] | dict[str, list[date]]
