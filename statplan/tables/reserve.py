"""Tables of the quarter close."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

INPUTS = (
    Table(
        "triangles",
        "an origin at a valuation, cumulative; built from `claims` if absent",
        (
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin", minimum=1, maximum=1800),
            Column("valuation", "period_end", "Valuation date; a bare year is its last day"),
            Column("paid", "money", "Paid to date"),
            Column("incurred", "money", "Paid plus case reserves"),
            Column("premium", "money", "Earned premium of the origin"),
            Column("exposure", "number", "Earned exposure of the origin"),
            Column("reported_claims", "number", "Claims reported to date"),
            Column("closed_claims", "number", "Claims closed to date"),
            SEGMENT,
        ),
        key=("segment", "origin", "age", "valuation"),
        one_of=(("age", "valuation"), ("paid", "incurred")),
    ),
    Table(
        "yield_curve",
        "a tenor on a date",
        (
            Column("date", "date", "Date of the curve", required=True),
            Column("tenor", "number", "Years to maturity", required=True, minimum=0),
            Column("rate", "number", "Rate a year, held as a fraction: 0.0425", required=True),
            Column(
                "basis",
                "text",
                "spot: effective annual zero-coupon rates; par: half-yearly par yields, as the Treasury's",
                default="spot",
                values=("spot", "par"),
            ),
        ),
        key=("date", "tenor"),
    ),
)

OUTPUTS: tuple[Table, ...] = ()
