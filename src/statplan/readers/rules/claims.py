"""How the table `claims` is read."""

from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.loss_runs import amounts, ledger, valuation
from statplan.readers.loss_runs.title_date import doubt_rows_after_title
from statplan.readers.meaning.claims import settle_claims
from statplan.readers.meaning.corrections import cut_at_through
from statplan.readers.table_rules import Rules
from statplan.settings.claims import ClaimMeaning


def _number_from_occurrence(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """A loss run with one row for each occurrence may give no other number."""
    sought = not mapping.has("claim_id") and "claim_id" not in {*wanted.settled, *mapping.rivals}
    if sought and "occurrence_id" in mapping.cells:
        mapping.cells["claim_id"] = mapping.cells["occurrence_id"]
    mapping.advice["claim_id"] = ' If each row is a claim of its own, set derive.claim_id = "source_line".'


CLAIMS = Rules(
    settings=("through", *ClaimMeaning.model_fields),
    synonyms={
        "accident_date": "date of loss, loss date, dol, acc date, date of accident, occurrence date, "
        "date of injury, injury date, doi, date of incident, incident date, date of occurrence, event date, "
        "occur date",
        "valuation_date": "valuation, evaluation date, eval date, as of, as of date, as at, val date, "
        "valued as of, valued, as at date, snapshot date, date of valuation",
        "case_reserve": "case reserves, outstanding, case outstanding, outstanding loss, outstanding "
        "reserve, os, ocl",
        "alae_paid": "paid alae, dcc paid, paid dcc",
        "alae_reserve": "outstanding alae, alae outstanding, alae reserves, dcc reserve",
        "policy_date": "policy effective date, effective date, inception date",
        "report_date": "reported date, date reported, notification date, notice date",
    },
    guesses={"claim_id": "id, id claim, number, reference, ref, file number, incident number"},
    wide=valuation.BY_VALUATION,
    after_synonyms=(
        _number_from_occurrence,
        ledger.find_transactions,
        amounts.expect_amounts,
        valuation.valuation_from_titles,
    ),
    with_values=(ledger.map_transactions, amounts.map_amounts, ledger.find_currencies),
    after_corrections=(cut_at_through, valuation.drop_unlisted),
    checks=(
        ledger.refuse_mixed_currencies,
        doubt_rows_after_title,
    ),
    last_steps=(settle_claims,),
    common=True,
)
