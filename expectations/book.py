"""Checks of the claim and premium records that every flow may read."""

from statplan.expectations.checks import Check, RowRule, SummaryCheck, between, in_order

DATES = "Correct the dates. If day and month were swapped, set date_order in [inputs.claims]."

CHECKS: tuple[Check, ...] = (
    RowRule(
        "claims",
        "valued_after_accident",
        "fail",
        "A claim is valued on or after the day of its accident.",
        DATES,
        **in_order("accident_date", "valuation_date"),
        shows=("claim_id", "accident_date", "valuation_date"),
    ),
    RowRule(
        "claims",
        "reported_after_accident",
        "fail",
        "A claim is reported on or after the day of its accident.",
        DATES,
        **in_order("accident_date", "report_date"),
        shows=("claim_id", "accident_date", "report_date"),
    ),
    RowRule(
        "claims",
        "policy_before_accident",
        "warn",
        "A policy takes effect on or before the day of the accident.",
        "This is normal for claims-made cover. Otherwise correct the dates.",
        **in_order("policy_date", "accident_date"),
        shows=("claim_id", "policy_date", "accident_date"),
    ),
    RowRule(
        "claims",
        "dates_plausible",
        "fail",
        "Accident and valuation dates lie between 1900 and 2100.",
        "Correct the year.",
        holds="accident_date >= date '1900-01-01' and valuation_date < date '2101-01-01'",
        shows=("claim_id", "accident_date", "valuation_date"),
    ),
    RowRule(
        "claims",
        "case_reserve_not_negative",
        "warn",
        "A case reserve is not negative.",
        "An expected recovery can make it negative. If the amounts are changes, not balances, "
        "set movements = true in [inputs.claims].",
        **between("case_reserve", minimum=-0.005),
        shows=("claim_id", "valuation_date", "case_reserve"),
    ),
    SummaryCheck(
        "claims",
        "one_accident_date",
        "warn",
        "Every row of a claim has the same accident date.",
        "Correct the date, or give the claims different numbers.",
        query="gate_accident_dates",
        column="days_apart",
        maximum=0,
    ),
)
