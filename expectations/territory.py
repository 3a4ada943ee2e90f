"""Checks of exposure, towns and catastrophes."""

from collections.abc import Iterator

from statplan.expectations.checks import Check, RowRule, SummaryCheck, in_order
from statplan.territory.common import NO_EXPOSURE

DIGESTS = {"experience": "experience_cells", "exposures": "exposure_cells"}

EXPOSED = "A town, coverage and year that has claims has exposure."
EXPOSE = "Supply the missing exposure, or correct the town or coverage of the claims."


def _exposure_checks(table: str) -> Iterator[Check]:
    yield SummaryCheck(
        table,
        "exposure_total_not_negative",
        "fail",
        "The exposure of a town, coverage and year does not add up to less than zero.",
        "More exposure was cancelled than was written. Look for a missing or repeated record.",
        query="gate_exposure_totals",
        column="exposure",
        minimum=-NO_EXPOSURE,
    )
    yield SummaryCheck(
        table,
        "towns_exist",
        "fail",
        "Every town is in `towns`.",
        "Add the town there, or correct its code. Codes are text, and spreadsheets drop leading zeros.",
        query="gate_unknown_towns",
        column="rows_in_towns",
        minimum=1,
        needs=("towns",),
    )
    yield SummaryCheck(
        table,
        "year_known",
        "fail",
        "Either every record has a year, or none has.",
        "Fill in the year or the dates.",
        query="gate_undated",
        column="years",
        minimum=1,
    )
    yield SummaryCheck(
        table,
        "exposure_steady",
        "warn",
        "A town's exposure moves by no more than gate.exposure_jump from one year to the next.",
        "Look for a missing or repeated file, a part year, or a town that changed its code.",
        query="gate_exposure_jumps",
        column="beyond_limit",
        maximum=NO_EXPOSURE,
    )


CHECKS: tuple[Check, ...] = (
    *_exposure_checks("experience"),
    *_exposure_checks("exposures"),
    SummaryCheck(
        "experience",
        "claims_have_exposure",
        "fail",
        EXPOSED,
        EXPOSE,
        query="gate_unexposed_experience",
        column="exposure",
        minimum=2 * NO_EXPOSURE,
    ),
    SummaryCheck(
        "claims",
        "claims_have_exposure",
        "fail",
        EXPOSED,
        EXPOSE,
        query="gate_unexposed_claims",
        column="exposure",
        minimum=2 * NO_EXPOSURE,
        needs=("exposures",),
    ),
    SummaryCheck(
        "experience",
        "claim_total_not_negative",
        "fail",
        "The claims of a town, coverage and year do not add up to less than zero.",
        "Look for a reversal whose claim is missing.",
        query="gate_claim_totals",
        column="claims",
        minimum=-NO_EXPOSURE,
    ),
    SummaryCheck(
        "experience",
        "losses_have_claims",
        "fail",
        "A town, coverage and year that has losses has claims.",
        "Losses with no claims never reach the town's index. Supply the missing counts.",
        query="gate_uncounted_losses",
        column="share",
        maximum=0.1,
    ),
    RowRule(
        "exposures",
        "ends_after_start",
        "fail",
        "Cover ends on or after its first day.",
        "Correct the dates. If day and month were swapped, set date_order for this table.",
        **in_order("start_date", "end_date"),
        shows=("town", "start_date", "end_date"),
    ),
    RowRule(
        "exposures",
        "dates_within_year",
        "warn",
        "A record that has both a year and dates lies within that year.",
        "All its exposure is counted in `year`. If that column is a policy year, leave it unmapped, "
        "and the exposure is earned from the dates.",
        holds="start_date >= make_date(year, 1, 1) and end_date <= make_date(year + 1, 1, 1)",
        shows=("town", "year", "start_date", "end_date"),
    ),
    RowRule(
        "catastrophes",
        "ends_after_start",
        "fail",
        "A catastrophe ends on or after its first day.",
        "Correct the dates. If day and month were swapped, set date_order for this table.",
        **in_order("start", "end"),
        shows=("serial", "start", "end"),
    ),
    SummaryCheck(
        "catastrophes",
        "counties_exist",
        "warn",
        "Every county in `catastrophes` is the county of a town in `towns`.",
        "Spell it as `towns` does. Otherwise the screen cannot match any town to it.",
        query="gate_catastrophe_counties",
        column="towns",
        minimum=1,
    ),
)


def catastrophe_check(significance: float) -> SummaryCheck:
    return SummaryCheck(
        "experience",
        "catastrophe_screen",
        "warn",
        "A town's physical damage claims in a month are explained by its exposure, level and season.",
        "The months are listed in `catastrophe_screen`. Where one matches a listed catastrophe, its claims "
        "are reduced to the expected number. Add any other that was a catastrophe to `catastrophes`.",
        column="adjusted_probability",
        minimum=significance,
    )
