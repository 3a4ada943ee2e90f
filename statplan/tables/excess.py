"""Tables of the excess study."""

from statplan.tables.schema import ORIGIN, SEGMENT, Column, Table

INPUTS = (
    Table(
        "size_of_loss",
        "a size interval at a valuation; built from `claims` if absent",
        (
            ORIGIN,
            Column("age", "integer", "Months from the start of the origin", required=True, minimum=1),
            Column("lower", "money", "Lower end of the interval", required=True, minimum=0),
            Column("upper", "money", "Upper end; blank for the top interval", minimum=0),
            Column("claims", "number", "Occurrences in the interval", required=True, minimum=0),
            Column("losses", "money", "Their reported losses, from the ground up", required=True),
            Column("alae", "money", "Their allocated expense"),
            SEGMENT,
        ),
        key=("segment", "origin", "age", "lower"),
    ),
    Table(
        "excess_factors",
        "an observed factor; built from `size_of_loss` if absent",
        (
            Column("retention", "money", "Retention", required=True, minimum=0),
            Column("age_from", "integer", "Earlier age, in months", required=True, minimum=1),
            Column("age_to", "integer", "Later age, in months", required=True, minimum=1),
            Column("factor", "number", "Age-to-age factor of losses above the retention", required=True),
            SEGMENT,
        ),
        key=("segment", "retention", "age_from"),
    ),
)

OUTPUTS: tuple[Table, ...] = ()
