"""Tables of lifetime claims."""

from statplan.tables.schema import Table

INPUTS: tuple[Table, ...] = ()

OUTPUTS: tuple[Table, ...] = ()
