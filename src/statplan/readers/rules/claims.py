"""How the table `claims` is read."""

from statplan.readers.layout.mapping import Headings, Mapping, Wanted, difference
from statplan.readers.layout.synonyms import names_in, plain
from statplan.readers.meaning.claims import settle_claims
from statplan.readers.meaning.corrections import cut_at_through
from statplan.readers.table_rules import Rules
from statplan.settings.claims import ClaimMeaning

INCURRED = names_in(
    "incurred, incurred loss, incurred losses, case incurred, reported loss, reported losses, "
    "cumulative incurred, cum incurred, incurred amount"
)


def _reserve_from_incurred(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """A loss run with paid and incurred would otherwise seem to have nothing outstanding."""
    found = [at for at in mapping.free if plain(mapping.headers[at]) in INCURRED]
    has_more = any(map(mapping.has, ("case_reserve", "alae_paid", "alae_reserve")))  # which it may include
    if len(found) == 1 and "paid" in mapping.cells and not has_more and "case_reserve" not in wanted.settled:
        mapping.operands |= {found[0], mapping.cells["paid"]}
        mapping.derive["case_reserve"] = difference(
            mapping.headers[found[0]], mapping.headers[mapping.cells["paid"]]
        )


def _guess_reserve(columns: dict[str, str], headers: list[str]) -> dict[str, str]:
    incurred = [header for header in headers if "incurred" in header.lower()]
    if len(incurred) == 1 and "paid" in columns and "case_reserve" not in columns:
        return {"case_reserve": difference(incurred[0], columns["paid"])}
    return {}


CLAIMS = Rules(
    settings=("through", *ClaimMeaning.model_fields),
    synonyms={
        "case_reserve": "case reserves, outstanding, case outstanding, outstanding loss, outstanding "
        "reserve, os, ocl",
        "alae_paid": "paid alae, dcc paid, paid dcc",
        "alae_reserve": "outstanding alae, alae outstanding, alae reserves, dcc reserve",
        "policy_date": "policy effective date, effective date, inception date",
        "report_date": "reported date, date reported, notification date, notice date",
    },
    guesses={"case_reserve": "reserve, reserves"},
    after_synonyms=(_reserve_from_incurred,),
    after_corrections=(cut_at_through,),
    last_steps=(settle_claims,),
    common=True,
    guess_derived=_guess_reserve,
)
