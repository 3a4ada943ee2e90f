"""Further tables of a close: diagnostics, weights, levels, expenses, and the accounts."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

# Patterns that end the name of a segment that is part of another.
EXPENSE_SUFFIX = r" \((?:salvage|alae|ulae)\)$"
PART_SUFFIX = r" \((?:salvage|alae|ulae|lifetime)\)$"

INPUTS: tuple[Table, ...] = ()

OUTPUTS = (
    Table(
        "combined_weights",
        "an origin's two sources in the method `combined`",
        (
            SEGMENT,
            ORIGIN,
            Column("from_paid", "money", "Reserve from payments and premium"),
            Column("from_incurred", "money", "Reserve from incurred losses and premium, on a paid basis"),
            Column("paid_weight", "number", "Weight of the first"),
            Column("incurred_weight", "number", "Weight of the second"),
            Column("reserve", "money", "Their weighted average"),
        ),
        key=("segment", "origin"),
    ),
    Table(
        "on_level",
        "an origin, if there is a trend or a history of changes",
        (
            SEGMENT,
            ORIGIN,
            Column("premium", "money", "Earned premium"),
            Column("rate_factor", "number", "Current rate level over the origin's average"),
            Column("on_level_premium", "money", "Premium at the current rate level"),
            Column("trend_factor", "number", "Loss trend to the newest origin"),
            Column("loss_factor", "number", "Effect of reserve.loss_changes since"),
        ),
        key=("segment", "origin"),
    ),
    Table(
        "diagnostics",
        "an origin at an age",
        (
            SEGMENT,
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin"),
            Column("paid_to_incurred", "number", "Paid over incurred"),
            Column("average_case", "money", "Case reserves per open claim"),
            Column("closure_rate", "number", "Closed claims over reported claims"),
            Column("paid_severity", "money", "Paid per closed claim"),
            Column("incurred_severity", "money", "Incurred per reported claim"),
        ),
        key=("segment", "origin", "age"),
    ),
    Table(
        "calendar_effects",
        "a diagonal of link ratios",
        (
            SEGMENT,
            Column("measure", "text", "Triangle", values=("paid", "incurred")),
            Column("valuation", "date", "Date at which the ratios end"),
            Column("actual", "money", "Growth along the diagonal"),
            Column("expected", "money", "Growth that the indicated factors give"),
            Column("high", "integer", "Link ratios above the median of their age"),
            Column("low", "integer", "Link ratios below it"),
            Column("p_value", "number", "Chance of so uneven a split, if the period has no effect"),
        ),
        key=("segment", "measure", "valuation"),
    ),
    Table(
        "diagnostic_tests",
        "a test for a change in claim handling",
        (
            SEGMENT,
            Column(
                "test",
                "text",
                "What is tested",
                values=("settlement_speed", "case_adequacy", "paid_to_incurred"),
            ),
            Column("change", "number", "The latest diagonal against earlier ones: 0.3 is 30% higher"),
            Column("p_value", "number", "Approximate chance of so large a change, if nothing has changed"),
            Column("significant", "boolean", "Whether it is both unlikely and large, and so draws a note"),
        ),
        key=("segment", "test"),
    ),
    Table(
        "expense_ratios",
        "an origin's salvage, allocated expense or unallocated expense",
        (
            SEGMENT,
            Column("kind", "text", "What is reserved", values=("salvage", "alae", "ulae")),
            ORIGIN,
            Column("to_date", "number", "Ratio to paid losses so far"),
            Column("indicated", "number", "That ratio, developed to ultimate"),
            Column("selected", "number", "The ratio used"),
            Column(
                "base",
                "money",
                "What it multiplies: ultimate losses; for ulae, IBNR and part of case reserves",
            ),
        ),
        key=("segment", "kind", "origin"),
    ),
    Table(
        "ulae_years",
        "a year of unallocated expense",
        (
            Column("entry", "integer", "Position in reserve.ulae, from 1"),
            Column("segment", "text", "The segment; blank for the whole book"),
            Column("method", "text", "paid_to_paid or kittel"),
            Column("year", "integer", "Calendar or fiscal year"),
            Column("expense", "money", "Unallocated expense paid in it"),
            Column("paid", "money", "Losses paid in it"),
            Column("incurred", "money", "Kittel only: losses paid, plus the rise in case reserves"),
            Column("base", "money", "Paid; for Kittel, the average of paid and incurred"),
            Column("ratio", "number", "Expense over base"),
            Column("selected", "number", "The ratio used: typed, or that of all the years together"),
        ),
        key=("entry", "year"),
    ),
    Table(
        "reserve_movement",
        "an origin's undiscounted roll-forward, signed so that the rest sum to `closing`",
        (
            SEGMENT,
            ORIGIN,
            Column("opening", "money", "Reserve at the earlier close"),
            Column("current_year", "money", "Losses incurred on this financial year's cover"),
            Column(
                "prior_year_development", "money", "Change in earlier years' ultimates; above 0 is adverse"
            ),
            Column("paid_current_year", "money", "Less payments on this year's origins"),
            Column("paid_prior_years", "money", "Less payments on earlier ones"),
            Column("transfers", "money", "A reserve that entered or left the data"),
            Column("closing", "money", "Reserve at this close"),
        ),
        key=("segment", "origin"),
    ),
    Table(
        "claims_moved_most",
        "one of the ten claims whose incurred amount moved most since the last close",
        (
            Column("rank", "integer", "1 is the largest move, up or down"),
            SEGMENT,
            Column("claim_id", "text", "Claim number"),
            Column("accident_date", "date", "Date of loss"),
            Column("opening_incurred", "money", "Incurred at the earlier close; 0 for a new claim"),
            Column("incurred", "money", "Incurred now"),
            Column("change", "money", "The difference"),
            Column("payments", "money", "Paid since the earlier close"),
        ),
        key=("rank",),
    ),
)
