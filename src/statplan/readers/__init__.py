"""Users' files in, typed tables out. `table.read_table` is the way in.

A file passes through `formats` (bytes to cells), `layout` (cells to columns), `values` (text to numbers and
dates) and `meaning` (rows to our table). What is particular to one table is in `rules`, and nowhere else.
"""
