"""Tables that tie a run's results to its source, to the ledger and to the close before."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

MEASURES = ("paid", "case_reserve", "premium", "exposure", "claims", "losses")
DIFFERENCES = {
    "set_aside": "Rows that the settings filter out, exclude, supersede or drop as repeats",
    "carried_forward": "Claims or origins that are not in the latest valuation, at their last balances",
    "outside_period": "Before or after the period that is studied, or not yet earned",
    "catastrophes": "Taken out by the catastrophe screen",
    "capped": "The part of large losses above the cap",
    "lifetime": "Lifetime claims, which are valued apart from the triangles",
    "left_out": "Cannot be used: a segment not valued at the date, or claims with no town or no exposure",
}

INPUTS = (
    Table(
        "ledger_totals",
        "a segment's totals in your ledger, which a close must tie to",
        (
            Column("valuation", "period_end", "Date of the totals", required=True),
            SEGMENT,
            Column("paid", "money", "Paid to date, on the origins that are in the data"),
            Column("case_reserve", "money", "Case reserves"),
            Column("premium", "money", "Premium of all the periods that are in the data"),
        ),
        key=("segment", "valuation"),
        one_of=(("paid", "case_reserve", "premium"),),
    ),
)

OUTPUTS = (
    Table(
        "reconciliation",
        "a segment's amount, from source to result; each difference is signed, so that the row adds up",
        (
            Column("table", "text", "Input table"),
            Column("segment", "text", "Segment; in a territory review, the coverage"),
            Column("measure", "text", "What is added up; losses are incurred", values=MEASURES),
            Column("source", "number", "In the files at the valuation date; of loss runs, in the latest one"),
            *(Column(name, "number", meaning) for name, meaning in DIFFERENCES.items()),
            Column("unexplained", "number", "What is left. Anything but 0 stops the run, unless waived"),
            Column("result", "number", "In the run's published tables"),
            Column("ledger", "number", "In `ledger_totals`, for this segment and date"),
            Column("restated", "number", "How far the data now differ from the last close's, at its date"),
        ),
        key=("table", "segment", "measure"),
    ),
    Table(
        "restatements",
        "a cell of the triangles that has changed since the last close",
        (
            SEGMENT,
            ORIGIN,
            Column("valuation", "date", "Date of the cell"),
            Column("measure", "text", "Triangle", values=("paid", "incurred", "premium")),
            Column("before", "money", "As the last close had it"),
            Column("after", "money", "As it is now"),
            Column("change", "money", "After less before"),
        ),
        key=("segment", "origin", "valuation", "measure"),
    ),
)
