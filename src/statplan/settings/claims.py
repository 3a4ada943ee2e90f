"""The keys under [inputs.claims] that say what a claim file's rows mean."""

from datetime import date
from typing import Literal

from pydantic import Field

from statplan.settings.section import Section

Absent = Literal["closed_at_incurred", "closed_at_paid", "unchanged"]
Valuations = Literal["month", "quarter", "half_year", "year"] | list[date] | dict[str, list[date]]
Moving = Literal["paid", "case_reserve", "alae_paid", "alae_reserve", "incurred", "claim_count"]
Posting = Literal["paid", "case_reserve", "alae_paid", "alae_reserve", "recovery", "ignore"]


class Transactions(Section):
    """A ledger with one column of amounts, and another that says what each amount is."""

    type: str = Field(description="Header of the column that names the kind of transaction")
    amount: str = Field(description="Header of the column of amounts")
    kinds: dict[str, Posting] = Field({}, description="A kind as written = what its amounts change")


class ClaimMeaning(Section):
    movements: bool | list[Moving] | None = Field(
        None, description="For claims: the columns that are changes, not balances; true for all of them"
    )
    absent: Absent | None = Field(
        None, description="For claims: what became of an open claim that is missing from a later valuation"
    )
    valuations: Valuations | None = Field(
        None,
        description="For claims: when balances are known, even if no row has that date. "
        "A spacing, a list of dates, or segment = its dates",
    )
    threshold: float | None = Field(
        None, gt=0, description="For claims: the size from which a listing of large losses is complete"
    )
    follow_claims: bool | None = Field(
        None,
        description="For claims: true if a claim number that leaves one coverage or segment and appears "
        "in another is the same claim, false if it is a further one",
    )
    recoveries: Literal["subtract", "ignore"] | None = Field(
        None, description="For claims: whether to take the file's recoveries off paid"
    )
    transactions: Transactions | None = Field(
        None, description="For claims: a ledger with a column for the kind of transaction"
    )
