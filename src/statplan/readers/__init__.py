"""Users' files in, typed tables out. `table.read_table` is the way in."""
