"""Tables of the rating studies."""

from statplan.tables.schema import Column, Table

INPUTS = (
    Table(
        "class_experience",
        "a class in a period",
        (
            Column("class", "text", "Rating class", required=True),
            Column("period", "integer", "Year, or the number of the period", required=True),
            Column("exposure", "number", "Payroll, car years or other weight", required=True, minimum=0),
            Column("losses", "money", "Losses", required=True),
            Column("group", "text", "Group to which the class belongs"),
        ),
        key=("class", "period"),
    ),
)

OUTPUTS: tuple[Table, ...] = ()
