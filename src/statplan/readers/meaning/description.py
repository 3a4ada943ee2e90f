"""What a table's rows mean. The readers settle it, and the code after them guesses nothing."""

from datetime import date
from typing import Literal

from pydantic import Field

from statplan.notes import counted, listed
from statplan.settings.claims import Absent, Valuations
from statplan.settings.section import Section

Dating = Literal["runs", "months", "days"]
Listing = Literal["every_claim", "open_claims", "changes"]

LISTINGS = {
    "every_claim": "every claim listed in each",
    "open_claims": "closed claims left off later ones",
    "changes": "a claim listed only when it changes",
}
ABSENCES = {
    "closed_at_incurred": "A claim that drops off is closed at its last incurred amount.",
    "closed_at_paid": "A claim that drops off is closed at what it had paid.",
    "unchanged": "A claim that is not listed keeps its last balances.",
}


class Meaning(Section):
    """Each field comes from the settings, or from evidence in the data. None means that neither says.

    A table that was read by release 0.1.0 has the defaults.
    """

    through: date | None = None  # the data are complete to this date
    movements: list[str] = Field([])  # columns that the files give as changes; the table holds their balances
    amounts: dict[str, str] = Field({})  # our column: the headers that it was read from

    # Claims
    dating: Dating | None = None  # rows are dated at loss runs, by accounting month, or on any day
    runs: int = 0  # how many valuation dates there are, where rows are dated at runs
    last_date: date | None = None  # of any row
    valuations: Valuations | None = None  # as declared
    year_end_month: int = 12
    listing: Listing | None = None
    absent: Absent | None = None
    threshold: float | None = None  # only claims that have reached this size are listed

    @property
    def in_snapshots(self) -> bool:
        """Whether a claim that is missing from a run cannot simply have stood still."""
        return self.listing in ("every_claim", "open_claims")

    @property
    def in_runs(self) -> bool:
        """Whether the rows are balances, at a series of loss runs."""
        return self.dating == "runs" and not self.movements

    def sentences(self) -> list[str]:
        """How the data were read, in a few plain lines."""
        said = []
        if self.dating == "runs" and self.movements:
            said.append(f"{counted(self.runs, 'valuation')}, the last at {self.last_date}.")
        elif self.dating == "runs":
            listing = f", with {LISTINGS[self.listing]}" if self.listing and self.runs > 1 else ""
            said.append(f"{counted(self.runs, 'loss run')}, the last at {self.last_date}{listing}.")
        elif self.dating:
            by = "accounting month" if self.dating == "months" else "transaction"
            said.append(f"Rows are dated by {by}, the last at {self.last_date}.")
        if self.movements:
            said.append(f"Added up from movements: {listed(self.movements)}.")
        if self.absent:
            said.append(ABSENCES[self.absent])
        if self.amounts:
            said.append("; ".join(f"{name} is {text}" for name, text in self.amounts.items()) + ".")
        if self.threshold:
            said.append(f"Only claims that have reached {self.threshold:,.0f} are listed.")
        if self.through:
            said.append(f"Complete to {self.through}.")
        return said
