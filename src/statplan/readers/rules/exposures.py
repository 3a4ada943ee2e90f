"""How the table `exposures` is read."""

from statplan.readers.layout.mapping import Headings, Mapping, Wanted
from statplan.readers.layout.page import Page
from statplan.readers.meaning import earning
from statplan.readers.table_rules import Rules


def _need_end_date(wanted: Wanted, mapping: Mapping, headings: Headings) -> None:
    """Exposure can be earned from a policy's dates, but only from both."""
    if mapping.has("start_date") and not mapping.has("year"):
        mapping.optional.add("exposure")
        mapping.also_needed.append("end_date")


def _has_policy_dates(page: Page) -> bool:
    return page.mapping.has("start_date")


EXPOSURES = Rules(
    settings=("end_date_covered",),
    synonyms={
        "start_date": "effective date, eff date, inception date, inception, policy effective date, policy "
        "start, start",
        "end_date": "expiration date, expiry date, exp date, expiry, policy expiration date, policy end, end",
    },
    after_synonyms=(_need_end_date,),
    after_corrections=(earning.align_expirations, earning.check_terms),
    after_merging=(earning.earn,),
    needs_steps=_has_policy_dates,
    common=True,
)
