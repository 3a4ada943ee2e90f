"""Tables of reserve ranges and the back-test."""

from statplan.tables.schema import Table

INPUTS: tuple[Table, ...] = ()

OUTPUTS: tuple[Table, ...] = ()
