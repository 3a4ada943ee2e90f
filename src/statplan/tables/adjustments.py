"""Tables of tax discounting, the impact of discounting, and the adjustment for growth."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table, year

LINE = Column(
    "line", "text", "Line of business for tax: a segment, or as in reserve.tax.lines", default="all"
)
ACCIDENT_YEAR = year("accident_year", "Accident year", required=True)
TAX_YEAR = year("tax_year", "Year at whose end the losses are unpaid", required=True)
BASIS = Column(
    "basis", "text", "undiscounted, selected (the run's rate or curve), or a rate of reserve.impact"
)
RATE = Column("rate", "number", "That rate; blank for selected")

INPUTS = (
    Table(
        "tax_factors",
        "a published §846 discount factor",
        (
            ACCIDENT_YEAR,
            TAX_YEAR,
            Column(
                "factor", "number", "0.984640, or as printed, 98.4640", required=True, minimum=0, maximum=100
            ),
            LINE,
        ),
        key=("line", "accident_year", "tax_year"),
    ),
)

OUTPUTS = (
    Table(
        "tax_reserves",
        "an accident year's unpaid losses, discounted for US federal income tax",
        (
            SEGMENT,
            ACCIDENT_YEAR,
            TAX_YEAR,
            LINE,
            Column("reserve", "money", "Undiscounted reserve"),
            Column("factor", "number", "Tax discount factor"),
            Column("discounted", "money", "Reserve times factor"),
            Column(
                "source",
                "text",
                "published: from `tax_factors`; estimate: from the book's own pattern, not for a return",
                values=("published", "estimate"),
            ),
        ),
        key=("segment", "accident_year"),
    ),
    Table(
        "discounted_loss_ratios",
        "a segment's latest year, with its lifetime claims, on one basis",
        (
            SEGMENT,
            BASIS,
            RATE,
            Column("origins", "text", "The origins that make up the latest year"),
            Column("premium", "money", "Their earned premium"),
            Column("losses", "money", "Their payments to date, and their reserve on this basis"),
            Column("loss_ratio", "number", "Losses over premium"),
        ),
        key=("segment", "basis"),
    ),
    Table(
        "discount_impact",
        "the whole book on one basis",
        (
            BASIS,
            RATE,
            Column("loss_ratio", "number", "Of the latest year"),
            Column("expense_ratio", "number", "As in reserve.impact"),
            Column("combined_ratio", "number", "Their sum"),
            Column("reserve", "money", "Reserve for all origins"),
            Column("surplus", "money", "Surplus with the discount added, before tax"),
            Column("written_premium", "money", "As in reserve.impact"),
            Column("premium_to_surplus", "number", "Written premium over surplus"),
        ),
        key=("basis",),
    ),
    Table(
        "growth_adjustments",
        "an origin under a method that allows for how its exposure is spread",
        (
            SEGMENT,
            ORIGIN,
            Column("method", "text", "Reserving method"),
            Column("growth", "number", "McClenahan's g: yearly growth of exposure within the origin"),
            Column("decay", "number", "McClenahan's a"),
            Column("accident_month", "number", "Gogol's method: mean months into the origin of its exposure"),
            Column("unadjusted", "number", "The chain ladder's factor to ultimate"),
            Column("adjusted", "number", "That factor, adjusted"),
        ),
        key=("segment", "origin", "method"),
    ),
)
