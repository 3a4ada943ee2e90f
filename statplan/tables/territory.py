"""Tables of the territory review."""

from statplan.tables.book import CLASS_MIX, EXPOSURE, MONTH, PREMIUM
from statplan.tables.schema import COVERAGE, TOWN, Column, Table, year

INPUTS = (
    Table(
        "experience",
        "any cell, down to one policy; built from `exposures` and `claims` if absent",
        (
            TOWN,
            EXPOSURE,
            Column("claims", "number", "Number of claims", required=True),
            Column("losses", "money", "Incurred losses"),
            year("year", "Accident year"),
            MONTH,
            COVERAGE,
            *CLASS_MIX,
            PREMIUM,
        ),
    ),
    Table(
        "towns",
        "a town",
        (
            TOWN,
            Column("name", "text", "Name of the town"),
            Column("county", "text", "County", default="all"),
            Column("road_miles", "number", "Miles of road", minimum=0),
            Column("density", "number", "Traffic or population density", minimum=0),
            Column("district", "boolean", "True for a district that is set apart, as Boston's are"),
            Column("territory", "text", "Today's territory"),
            Column("latitude", "number", "Degrees north", minimum=-90, maximum=90),
            Column("longitude", "number", "Degrees east", minimum=-180, maximum=180),
        ),
        key=("town",),
        extra_columns=True,
    ),
    Table(
        "catastrophes",
        "an event, or an event in a county",
        (
            Column("serial", "text", "Serial number of the catastrophe", required=True),
            Column("start", "date", "First day", required=True),
            Column("end", "date", "Last day", required=True),
            Column("county", "text", "County struck", default="all"),
        ),
        key=("serial", "county"),
    ),
)

OUTPUTS: tuple[Table, ...] = ()
