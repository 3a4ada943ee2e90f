"""Tables of reinsurance: treaties, and the gross, ceded and retained parts of the reserves."""

from dataclasses import replace

from statplan.tables import reserve
from statplan.tables.excess import AGE, BOUNDS
from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

YEAR = replace(ORIGIN, meaning="Accident year")
TREATY = Column("treaty", "text", "Name of the treaty, or bounds of the layer")
PART = Column("part", "text", "The part", values=("gross", "ceded", "retained"))
PAID = Column("paid", "money", "Paid to date")
REPORTED = Column("reported", "money", "Paid and case reserves")
RESERVES = (
    Column("ultimate", "money", "Ultimate losses"),
    Column("reserve", "money", "Ultimate less paid"),
    Column("discounted", "money", "Present value of the reserve"),
)
PAYMENT = (
    Column("pay_date", "date", "Middle of the period in which it falls"),
    Column("years", "number", "Years from the valuation date"),
    Column("amount", "money", "Expected payment"),
    Column("discount_factor", "number", "Present value of 1 paid then"),
)
PERCENTILE = (
    PART,
    Column("method", "text", "The method of the gross range"),
    Column("percentile", "number", "From 1 to 99.5"),
    Column("reserve", "money", "The part's reserve at that percentile of its own distribution"),
    Column("discounted", "money", "The same for its present value"),
)

INPUTS = (
    replace(
        next(table for table in reserve.INPUTS if table.name == "triangles"),
        name="net_triangles",
        row="an origin at a valuation, cumulative and net of reinsurance",
    ),
)

OUTPUTS = (
    Table(
        "net_reserves",
        "a part of an accident year; ceded and retained add up to gross",
        (SEGMENT, YEAR, PART, PAID, *RESERVES, REPORTED),
        key=("segment", "origin", "part"),
    ),
    Table(
        "net_cash_flows",
        "a part of a future payment; in each period, ceded and retained add up to gross",
        (SEGMENT, YEAR, PART, *PAYMENT),
        key=("segment", "origin", "part", "years"),
    ),
    Table(
        "treaty_reserves",
        "what a segment's accident year recovers from a treaty, after all of its terms",
        (TREATY, SEGMENT, YEAR, PAID, REPORTED, *RESERVES),
        key=("treaty", "segment", "origin"),
    ),
    Table(
        "treaty_use",
        "a treaty in an accident year, over all the segments that it covers",
        (
            TREATY,
            YEAR,
            Column("segments", "text", "The segments covered"),
            Column(
                "kind", "text", "Its kind", values=("excess", "quota_share", "aggregate", "net_triangles")
            ),
            Column("lower", "money", "Retention of each occurrence, before any index"),
            Column("upper", "money", "Where its layer ends; blank if unlimited"),
            Column("share", "number", "Share placed"),
            Column("aggregate_deductible", "money", "Kept from the year's losses to the treaty"),
            Column("aggregate_limit", "money", "The most covered in the year, with all reinstatements"),
            Column("paid_losses", "money", "Paid losses to the treaty, before aggregate terms and the share"),
            Column("reported_losses", "money", "The same, with case reserves"),
            Column("ultimate_losses", "money", "The same, expected at ultimate"),
            Column("paid", "money", "Recoveries on paid losses"),
            Column("reported", "money", "Recoveries on paid losses and case reserves"),
            Column("ultimate", "money", "Expected ultimate recoveries"),
            Column(
                "ultimate_at_mean", "money", "For comparison: the aggregate terms applied to ultimate_losses"
            ),
            Column("limit_used", "number", "Share of the aggregate limit that reported losses have used"),
            Column("chance_exhausted", "number", "Chance that the aggregate limit is used up in the end"),
            Column("reinstatement_paid", "money", "Reinstatement premium due on paid losses"),
            Column("reinstatement_ultimate", "money", "Expected ultimate reinstatement premium"),
        ),
        key=("treaty", "origin", "segments"),
    ),
    Table(
        "layer_reserves",
        "a layer of ground-up occurrences in an accident year, before its share and any aggregate terms",
        (
            SEGMENT,
            *BOUNDS,
            YEAR,
            AGE,
            Column("share", "number", "Share ceded, by excess treaties and quota shares together"),
            Column("method", "text", "How the ultimate is found"),
            PAID,
            REPORTED,
            Column("fitted_to_ultimate", "number", "The layer's factor from the excess curves"),
            Column("to_ultimate", "number", "That factor, weighted with the layer's own development"),
            Column("expected", "money", "Expected ultimate, for Bornhuetter-Ferguson"),
            *RESERVES,
            Column("ground_up_reserve", "money", "The reserve, had the ground-up reported pattern been used"),
            Column("ground_up_discounted", "money", "Its present value by the ground-up paid pattern"),
            Column("missed", "money", "Discounted less ground_up_discounted"),
            Column("indicated", "money", "The layer's own reserve, before it is fitted to the gross one"),
        ),
        key=("segment", "lower", "origin"),
    ),
    Table(
        "layer_cash_flows",
        "a future payment in one of `layer_reserves`",
        (SEGMENT, *BOUNDS, YEAR, *PAYMENT),
        key=("segment", "lower", "origin", "years"),
    ),
    Table(
        "net_roll_forward",
        "a movement in one part's discounted reserve, signed so that the rest sum to `closing`",
        (
            SEGMENT,
            PART,
            Column("item", "text", "Cause", values=reserve.ROLL_FORWARD),
            Column("amount", "money", "Amount"),
        ),
        key=("segment", "part", "item"),
    ),
    Table(
        "net_ranges",
        "a percentile of a segment's ceded or retained reserve",
        (SEGMENT, *PERCENTILE),
        key=("segment", "part", "method", "percentile"),
    ),
    Table(
        "net_total_ranges",
        "a percentile of the ceded or retained total; lifetime claims are not in it",
        (*PERCENTILE, Column("segments", "integer", "Segments added up")),
        key=("part", "method", "percentile"),
    ),
)
