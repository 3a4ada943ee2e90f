"""Checks of lifetime claimants, mortality tables and tax factors."""

from statplan.expectations.checks import Check, RowRule, SummaryCheck, between

SEXES = "lower(sex) in ('male', 'female', 'all', 'm', 'f')"

CHECKS: tuple[Check, ...] = (
    RowRule(
        "lifetime_claims",
        "age_known",
        "fail",
        "Every claimant has a birth_date or an age.",
        "Fill in one of them.",
        holds="birth_date is not null or age is not null",
        shows=("claim_id", "birth_date", "age"),
    ),
    RowRule(
        "lifetime_claims",
        "dates_in_order",
        "fail",
        "A claimant is evaluated after being born, and after the accident.",
        "Correct the dates. A year of two digits may have been put in the wrong century.",
        holds="birth_date <= coalesce(valuation_date, accident_date + 300) "
        "and valuation_date >= accident_date",
        shows=("claim_id", "birth_date", "accident_date", "valuation_date"),
    ),
    RowRule(
        "lifetime_claims",
        "status_known",
        "fail",
        "status is open, closed or blank.",
        "Write closed for a claimant who has died or settled.",
        holds="lower(status) in ('open', 'closed')",
        shows=("claim_id", "status"),
    ),
    RowRule(
        "lifetime_claims",
        "payments_given",
        "warn",
        "An open claim has medical or indemnity payments.",
        "Give the yearly amounts, unless they are all in lifetime_payments.",
        holds="coalesce(lower(status), '') = 'closed' or coalesce(medical, 0) + coalesce(indemnity, 0) > 0",
        shows=("claim_id", "medical", "indemnity"),
    ),
    RowRule(
        "lifetime_claims",
        "multiple_plausible",
        "warn",
        "A mortality multiple is at most 20.",
        "Give 2.5 for 250% of standard mortality, and 1 for 100%.",
        **between("mortality_multiple", maximum=20),
        shows=("claim_id", "mortality_multiple"),
    ),
    *(
        RowRule(
            table,
            "sex_known",
            "fail",
            "sex is male, female, M, F or all.",
            "Correct the file, or derive the column in statplan.toml.",
            holds=SEXES,
            shows=(place, "sex"),
        )
        for table, place in (("lifetime_claims", "claim_id"), ("mortality", "age"))
    ),
    SummaryCheck(
        "lifetime_payments",
        "claimant_exists",
        "fail",
        "Every claim is in lifetime_claims.",
        "Correct the claim number, or add the claimant.",
        query="gate_lifetime_payments",
        column="unmatched",
        maximum=0,
    ),
    RowRule(
        "tax_factors",
        "factor_plausible",
        "fail",
        "A factor is between 0.2 and 1, or between 20 and 100 as a percentage.",
        "Give the discount factor, not the interest rate or the discount.",
        holds="factor between 0.2 and 1 or factor >= 20",
        shows=("line", "accident_year", "tax_year", "factor"),
    ),
)
