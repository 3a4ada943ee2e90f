"""Tables that support a close's selections: diagnostics, weights and levels."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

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
)
