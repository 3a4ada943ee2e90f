"""Checks of triangles and yield curves."""

from statplan.expectations.checks import Check, RowRule, SummaryCheck, between, in_order
from statplan.reserving.periods import LAST_DAYS

CELL = ("segment", "origin", "age", "valuation")

CHECKS: tuple[Check, ...] = (
    RowRule(
        "triangles",
        "age_or_valuation",
        "fail",
        "Every row has an age or a valuation.",
        "Fill one in, or remove the row.",
        holds="age is not null or valuation is not null",
        shows=CELL,
    ),
    RowRule(
        "triangles",
        "valued_at_month_end",
        "fail",
        "A valuation is at the end of a month.",
        "Give the last day of the period, or only its month: 2024-12-31 or 2024-12.",
        holds=f"last_day(valuation) - valuation < {LAST_DAYS}",
        shows=CELL,
    ),
    RowRule(
        "triangles",
        "amounts_not_negative",
        "warn",
        "Paid and incurred to date are not negative.",
        "Recoveries can make them negative. If the amounts are increments, "
        "set cumulative = false in [inputs.triangles].",
        holds="least(paid, incurred) >= 0",
        shows=(*CELL, "paid", "incurred"),
    ),
    RowRule(
        "triangles",
        "incurred_covers_paid",
        "warn",
        "Incurred is at least paid.",
        "Incurred is paid plus case reserves. Check that the case reserve alone was not mapped to it.",
        holds="incurred >= paid - 0.005",
        shows=(*CELL, "paid", "incurred"),
    ),
    RowRule(
        "triangles",
        "closed_within_reported",
        "warn",
        "No more claims are closed than are reported.",
        "Check that both counts are cumulative.",
        **in_order("closed_claims", "reported_claims"),
        shows=(*CELL, "reported_claims", "closed_claims"),
    ),
    SummaryCheck(
        "triangles",
        "cumulative",
        "warn",
        "Paid to date goes down at no more than half of a segment's valuations.",
        "If the amounts are each period's payments, set cumulative = false in [inputs.triangles].",
        query="gate_cumulative",
        column="share_falling",
        maximum=0.5,
    ),
    RowRule(
        "yield_curve",
        "rate_plausible",
        "fail",
        "A rate lies between -10% and 100% a year.",
        "Write 4.25% or 0.0425, or set rate_unit in [inputs.yield_curve].",
        holds="rate > -0.1 and rate < 1",
        shows=("date", "tenor", "rate"),
    ),
    RowRule(
        "yield_curve",
        "tenor_in_years",
        "fail",
        "A tenor is at most 150 years.",
        "Give tenors in years, not months or days.",
        **between("tenor", maximum=150),
        shows=("date", "tenor"),
    ),
)
