"""The registry: every table's columns, types, keys and meaning, declared once."""

from statplan.tables import (
    adjustments,
    book,
    excess,
    lifetime,
    ranges,
    rating,
    reconciliation,
    reinsurance,
    reserve,
    reserve_exhibits,
    territory,
    territory_evidence,
    territory_rates,
)
from statplan.tables.schema import Table

AREAS = (
    book,
    reconciliation,
    territory,
    territory_rates,
    territory_evidence,
    excess,
    reserve,
    reinsurance,
    reserve_exhibits,
    lifetime,
    adjustments,
    ranges,
    rating,
)

INPUTS: dict[str, Table] = {table.name: table for area in AREAS for table in area.INPUTS}
OUTPUTS: dict[str, Table] = {table.name: table for area in AREAS for table in area.OUTPUTS}
TABLES: dict[str, Table] = INPUTS | OUTPUTS
